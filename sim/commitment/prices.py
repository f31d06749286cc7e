"""Relaxed prices: the duals of the forecast's program, with its integers relaxed."""

from __future__ import annotations

from scenarios.arrays import Floats
from sim.commitment.search import Search
from sim.commitment.window import Window
from sim.dayahead.lines import REACHED_MW
from sim.dayahead.tie_rules import day_ahead_prices_by_name
from sim.lp.ties import DualGoal, break_price_ties


def relaxed_prices(window: Window) -> tuple[Floats, Floats]:
    """Of energy (hour x bus) and of reserve (hour x requirement), in the day's own hours.

    Among the optimal duals: the energy prices of least magnitude, then by name, and then the least reserve prices.
    """
    search = Search(window.as_priced(), for_prices=True)
    m, program, cheapest = search.model.m, search.program, search.relaxation()
    while search.lines.watch(cheapest.values, -REACHED_MW):  # a line that is just full may have a price too
        cheapest = search.relaxation()
    energy, reserve = (
        program.rows(family).reshape(-1, len(window.hours))[:, : window.own_hours].T
        for family in (m.wind[0].balance, m.requirement)
    )
    rules = [
        [goal(rows.ravel())]
        for rows in (energy, reserve)
        for goal in (DualGoal.least_magnitude, day_ahead_prices_by_name)
    ]
    duals = break_price_ties(program.lp, cheapest, rules).duals
    return duals[energy] + 0.0, duals[reserve].clip(0) + 0.0
