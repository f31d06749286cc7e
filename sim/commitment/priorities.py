"""Which plan is taken: what ranks before cost, and which of equally cheap plans.

A look-ahead's last resorts rank first, and then a shortage of reserve. Ties go by name, so that nobody's money depends
on the solver's path.
"""

from collections import defaultdict
from contextlib import suppress
from itertools import combinations

import numpy as np
from pyomo.core import Var, quicksum

from scenarios.arrays import Ints
from scenarios.names import natural_order
from sim.commitment.search import Found, NodeLimitError, Search, dearest_within
from sim.commitment.window import Window
from sim.lp.highs import NoSolutionError, RoundingError
from sim.lp.weights import rising_by_name

_NO_ENERGY_MWH, _ROUNDING = 1e-6, 1e-10
_FEW_NODES = 200  # for a search that ranks plans, and proves no gap
_TIGHTER = (1, 1 / 2, 1 / 4, 1 / 16, 0)  # shares of the gap, until a plan is proved in or out


def best_plan(search: Search, gap: float) -> Found | None:
    """A look-ahead that shed or dumped to save money would leave the next day, which may not, with no plan."""
    m = search.m
    last_resorts = (m.unbalanced_mwh, m.firm_shortage_mwh)
    for total in last_resorts:
        search.cap(total, 0.0)
    found = _least_short(search, gap)
    if found is not None or len(search.window.hours) == search.window.own_hours:
        return found
    for total in last_resorts:
        search.cap(total, np.inf)
    for total in last_resorts:
        if (least := _least(search, total)) is None:
            return None
        search.cap(total, least.cost)
    return _least_short(search, gap)


def _least_short(search: Search, gap: float) -> Found | None:
    """Of the plans that can be proved within the gap, one with the least shortage in the day's own hours.

    A few MW short cost the plan little, but set the price of all that hour's energy.
    """
    shortage = search.m.shortage_mwh
    if np.isinf(search.window.day.reserves.shortage_cost).all():
        return search.solve(gap)
    if (relaxed := search.relaxed()) is None:
        return None
    enough = dearest_within(gap, relaxed.cost)
    covered = _with_at_most(search, 0.0, gap, None, enough, nodes=0)
    if covered and (covered := covered._replace(bound=relaxed.cost)).gap <= gap:
        return covered
    cheapest = search.solve(gap, covered)
    if cheapest is None or search.amount(shortage, cheapest) <= _NO_ENERGY_MWH:
        return cheapest

    least = None if covered else _least(search, shortage, cheapest, _FEW_NODES)
    least_mwh = least.cost if least else 0.0
    for share in _TIGHTER:
        if share < 1:
            cheapest = search.solve(gap * share, cheapest) or cheapest
        if search.amount(shortage, cheapest) <= least_mwh + _NO_ENERGY_MWH:
            return cheapest
        if not covered or covered._replace(bound=cheapest.bound).gap > gap:
            covered = _with_at_most(
                search, least_mwh, gap * share, covered, dearest_within(gap, cheapest.bound)
            )
        if covered and (proved := covered._replace(bound=cheapest.bound)).gap <= gap:
            return proved
        is_out = not covered or covered.bound > dearest_within(gap, cheapest.cost)
        if is_out or not gap or cheapest.gap > gap * share:  # the last, if the nodes ran out
            break
    return _less_short(search, gap, cheapest)


def _less_short(search: Search, gap: float, cheapest: Found) -> Found:
    """Where the least shortage of all costs more than the gap allows: the least that does not."""
    m = search.m
    cheapest = search.solve(0.0, cheapest, nodes=_FEW_NODES) or cheapest
    if cheapest.gap > gap:
        return cheapest
    most = max(dearest_within(gap, cheapest.bound), cheapest.cost + _ROUNDING * (1 + abs(cheapest.cost)))
    search.program.cap_cost(most)
    least = _least(search, m.shortage_mwh, cheapest, _FEW_NODES) or cheapest
    # A scheme clears the held day at least cost, so only that dispatch's shortage counts.
    plans = (cheapest, search.held(least.values, cheapest.bound))
    return min(plans, key=lambda plan: round(search.amount(m.shortage_mwh, plan) / _NO_ENERGY_MWH))


def _with_at_most(
    search: Search,
    shortage_mwh: float,
    gap: float,
    start: Found | None,
    enough: float,
    nodes: int | None = None,
) -> Found | None:
    search.cap(search.m.shortage_mwh, shortage_mwh)
    try:
        return search.solve(gap, start, enough, nodes)
    except NodeLimitError:
        return None
    finally:
        search.cap(search.m.shortage_mwh, np.inf)


def _least(search: Search, total: Var, start: Found | None = None, nodes: int | None = None) -> Found | None:
    """A plan with the least of this total, which stands as its cost."""
    search.program.minimise(total)
    least = search.solve(0.0, start and Found(start.values, search.amount(total, start), 0.0), nodes=nodes)
    search.program.minimise(search.m.cost)
    return least


def break_ties(search: Search, found: Found) -> Found:
    """No plan that is chosen here costs more, or is shorter of reserve."""
    search.cap(search.m.shortage_mwh, search.amount(search.m.shortage_mwh, found))
    with suppress(NoSolutionError, RoundingError):  # the plan as it stands is as good
        found = _like_units_by_name(search, found)
        found = _midnight_by_name(search, found)
    return found


def tie_rank(window: Window) -> Ints:
    """Each generator's place by name. A unit's rows stand at the unit's name, cheapest first."""
    rows, units, unit_of = window.day.generators, window.day.units, window.grid.market.unit_of_generator
    by_offer = np.lexsort([mw.mean(axis=0) for mw in (rows.capacity_mw, rows.min_mw, rows.cost)]).tolist()
    names = [rows.name[row] if unit_of[row] < 0 else units.name[unit_of[row]] for row in by_offer]
    return np.argsort(np.take(by_offer, natural_order(names)))


def _like_units_by_name(search: Search, found: Found) -> Found:
    """Of like units, the first by name starts first and stops last, wherever that costs nothing.

    A fleet sees to that itself. These are the units that ramps, limits or start costs keep apart.
    """
    window, alike = search.window, defaultdict(list)
    for u, fleet in zip(search.m.fleet.values(), search.shape.fleets, strict=True):
        alike[fleet.likeness].append((search.program.columns(u.on), fleet.hours_before(window)[0] > 0))
    for t in range(window.own_hours):
        for units in alike.values():
            for (first, first_was_on), (second, second_was_on) in combinations(units, 2):
                on = found.values[[first, second]].round()
                were_alike = on[0, t - 1] == on[1, t - 1] if t else first_was_on == second_was_on
                if not were_alike or on[0, t] >= on[1, t]:
                    continue
                values = found.values.copy()
                values[[second[t:], first[t:]]] = on[:, t:]
                with suppress(NoSolutionError):
                    swapped = search.held(values, found.bound)
                    found = swapped if swapped.cost <= found.cost + _ROUNDING * abs(found.cost) else found
    return found


def _midnight_by_name(search: Search, found: Found) -> Found:
    """What the next day inherits: stores end as full as they can, and the first generator by name gives most."""
    m, last, goals = search.m, search.window.own_hours - 1, []
    stores, generators = np.arange(len(search.shape.stores)), tie_rank(search.window)
    for variable, rank in ((m.level_mwh, stores), (m.wind[0].above_mw, generators)):
        weights = rising_by_name(len(rank), 0)[::-1][rank].tolist()
        total = quicksum(
            -weight * variable[row, last] for row, weight in enumerate(weights) if (row, last) in variable
        )
        goals.append(search.program.linear(total)[0])
    return search.among_cheapest(found, goals)
