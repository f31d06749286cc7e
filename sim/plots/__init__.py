"""Pictures of a result. Each function takes one and returns a Matplotlib figure.

`panel=` draws into a subfigure of your own instead. With nothing to show, the figure holds a sentence
that says why.
"""

from sim.plots.hourly import link_flow, store_level, week
from sim.plots.money import balance, money_flow, overview, profit_differences
from sim.plots.prices import grid_map, price_against_error, prices_by_bus, prices_over_time, real_time_prices
from sim.plots.profits import daily_profit, paired_profits, profit_distribution, risk
from sim.plots.sweep import sweep_costs
from sim.plots.validation import agreement, convergence, violations

__all__ = [
    "agreement",
    "balance",
    "convergence",
    "daily_profit",
    "grid_map",
    "link_flow",
    "money_flow",
    "overview",
    "paired_profits",
    "price_against_error",
    "prices_by_bus",
    "prices_over_time",
    "profit_differences",
    "profit_distribution",
    "real_time_prices",
    "risk",
    "store_level",
    "sweep_costs",
    "violations",
    "week",
]
