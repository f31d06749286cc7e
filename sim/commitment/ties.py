"""Choose among equally cheap plans, so that nobody's money depends on the solver's path."""

from collections import defaultdict
from contextlib import suppress
from itertools import combinations

import numpy as np

from scenarios.arrays import Ints
from scenarios.names import natural_order
from sim.commitment.search import Found, Search
from sim.commitment.window import Window
from sim.lp.highs import NoSolutionError, RoundingError
from sim.lp.weights import rising_by_name

_ROUNDING = 1e-10


def break_ties(search: Search, found: Found) -> Found:
    """No plan that is chosen here costs more, or is shorter of reserve."""
    search.cap(search.model.m.shortage_mwh, search.amount(search.model.m.shortage_mwh, found))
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
    model, alike = search.model, defaultdict(list)
    for u, fleet in zip(model.m.fleet.values(), model.fleets, strict=True):
        alike[fleet.likeness].append((search.program.columns(u.on), fleet.hours_before[0] > 0))
    for t in range(model.window.own_hours):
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
    model, last = search.model, search.model.window.own_hours - 1
    goals = []
    stores, generators = np.arange(len(model.day.storage)), tie_rank(model.window)
    for variable, rank in ((model.m.level_mwh, stores), (model.m.wind[0].above_mw, generators)):
        rows, hours = np.array(list(variable), int).reshape(-1, 2).T
        weights = rising_by_name(len(rank), 0)[::-1][rank[rows]] * (hours == last)
        goals.append(np.zeros(len(search.program.lower)))
        goals[-1][search.program.columns(variable)] = -weights
    return search.among_cheapest(found, goals)
