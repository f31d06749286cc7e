"""The report's pictures as functions. Each takes a result and returns a Matplotlib figure.

`panel=` draws into a subfigure of your own instead. With nothing to show, the figure holds a sentence
that says why.
"""

from sim.plots.money import balance, money_flow, profit_differences
from sim.plots.prices import prices_by_bus, prices_over_time, real_time_prices
from sim.plots.profits import daily_profit, paired_profits, profit_distribution, risk
from sim.plots.validation import agreement, convergence, violations

__all__ = [
    "agreement",
    "balance",
    "convergence",
    "daily_profit",
    "money_flow",
    "paired_profits",
    "prices_by_bus",
    "prices_over_time",
    "profit_differences",
    "profit_distribution",
    "real_time_prices",
    "risk",
    "violations",
]
