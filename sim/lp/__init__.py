"""Linear programs: from Pyomo to HiGHS, and one optimum among many. Knows nothing of markets."""
