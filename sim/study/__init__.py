"""Monte Carlo over days: tasks, statistics, verdicts and the run folder."""

from sim.lp.imports import import_pyomo_and_scipy

import_pyomo_and_scipy()  # for a spawned or remote worker, which starts here
