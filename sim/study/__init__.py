"""Monte Carlo over days: tasks, statistics, verdicts and the run folder."""
