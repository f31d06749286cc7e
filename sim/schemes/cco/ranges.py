"""How far each price and day-ahead quantity can move among an hour's optima."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from sim.dayahead.grid import Grid
from sim.dayahead.network import sum_by
from sim.lp import ties
from sim.lp.highs import NoSolutionError
from sim.lp.ties import DualGoal, PrimalGoal
from sim.lp.weights import irregular
from sim.schemes.cco.market import CcoMarket

# Takes members and their weights, and gives their values where the weighted sum is least.
Lowest = Callable[[Ints, Floats], Floats]

_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each as member x (low, high). An unbounded end is infinite."""

    bus_day_ahead_price: Floats
    bus_real_time_price: Floats
    farm_day_ahead_price: Floats
    farm_real_time_price: Floats
    generator_mw: Floats
    wind_mw: Floats


def optimal_ranges(grid: Grid, day: Day, hour: int, reached: Callable[[float], None]) -> Ranges:
    grid = replace(grid, farms_by_name=True)  # no tie rule narrows a range, and this keeps the farms' order
    market = CcoMarket(grid, day, unpooled={*day.generators.name, *day.renewables.name})
    (span,) = (hours for hours in market.problem.spans if hour in hours)
    market.clear(span)
    case = span.index(hour)
    staged = market.staged
    cheapest = staged.solve_cheapest()

    def duals_where_least(goals: list[DualGoal]) -> Floats:
        staged.reset()
        ties.keep_to_optimal_duals(staged.lp, cheapest)
        return ties.solve_for_duals(staged.lp, goals).duals

    def bus_price(balance: str) -> Lowest:
        at = staged.duals_at(balance)[:, case]
        return lambda buses, weights: duals_where_least([DualGoal.lowest(at[buses], weights)])[at[buses]]

    def farm_price(balance: str) -> Lowest:
        def lowest(farms: Ints, weights: Floats) -> Floats:
            duals = duals_where_least(market.renewable_price_goals(farms, case, weights, balance))
            bus, floor, ceiling = (
                duals[goal.at] for goal in market.renewable_price_goals(farms, case, 1.0, balance)
            )
            return bus - floor + ceiling

        return lowest

    def quantity(variable: str) -> Lowest:
        def lowest(rows: Ints, weights: Floats) -> Floats:
            columns = staged.columns(variable)[rows, case]
            goal = PrimalGoal(sum_by(columns, weights, columns.max() + 1))
            return staged.solve_dispatch([goal])[1].values[columns]

        return lowest

    buses, farms = grid.network.bus_count, len(day.renewables)
    # Prices come first: a search among quantities may add lines, after which `cheapest` no longer fits.
    searches = [
        (bus_price("day_ahead_balance"), buses),
        (bus_price("real_time_balance"), buses),
        (farm_price("day_ahead_balance"), farms),
        (farm_price("real_time_balance"), farms),
        (quantity("generator_mw"), len(day.generators)),
        (quantity("wind_mw"), farms),
    ]
    found = []
    for lowest, count in searches:
        found.append(np.empty((count, 2)))
        _fill(found[-1], np.arange(count), lowest)
        reached(len(found) / len(searches))
    return Ranges(*found)


def _fill(ends: Floats, members: Ints, lowest: Lowest) -> None:
    """Most members cannot move, and one irregular sum that cannot move shows it for all of them at once."""
    while len(members):
        weights = 1 + irregular(len(members), tie_seed=6)
        low, high = (_least(lowest, members, sign * weights) for sign in (1, -1))
        moved = ~(np.abs(high - low) < _SAME)
        if len(members) == 1 or not moved.any():
            ends[members] = np.sort([low, high], axis=0).T
            return
        is_unbounded = not np.isfinite([low, high]).all()
        for group in np.array_split(members[moved], 2 if is_unbounded else moved.sum()):
            _fill(ends, group, lowest)
        members = members[~moved]


def _least(lowest: Lowest, members: Ints, weights: Floats) -> Floats:
    try:
        return lowest(members, weights)
    except NoSolutionError:  # the program of small moves is infeasible just when the duals are unbounded
        return -np.inf * weights
