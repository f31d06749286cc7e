"""A unit's equations, in Pyomo. Each fleet has a block `u`, and its output has a block `d` in each wind.

Output is the minimum times `on`, plus what each offer gives `above` it. docs/commitment.md credits the forms.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Block, Integers, NonNegativeReals, Var, quicksum

from scenarios.arrays import Floats
from sim.commitment.compiler import all_of, between, given
from sim.commitment.fleets import Fleet, Offer
from sim.commitment.midnight import ROUNDING_MW
from sim.commitment.window import Window

_ON, _OFF = 1, -1  # the signs of a state's hours


def add_switching(u: Block, fleet: Fleet, hours: range) -> None:
    rules, size = fleet.rules, fleet.size
    most = [size * available for available in rules.available]
    # After an outage, a unit that must run first waits out its minimum down time.
    waits = {t: outages for t in hours if rules.must_run[t] and any(outages := fleet.recent_outages(t))}
    least = [size * rules.must_run[t] * (t not in waits) for t in hours]

    def may_stop_at_once(window: Window) -> bool:
        is_too_high = fleet.output_before_mw(window) > fleet.stop_limit_mw(-1) + ROUNDING_MW
        return not (fleet.begins_free(window) or is_too_high)

    u.on = on = Var(hours, within=Integers, bounds=lambda _, t: (least[t], most[t]))
    u.start = start = between(hours, read=lambda w: (0, [most[0] * (not fleet.begins_free(w)), *most[1:]]))
    u.stop = stop = between(hours, read=lambda w: (0, [size * may_stop_at_once(w)] + [size] * len(hours[1:])))

    u.begins_free = given(read=fleet.begins_free)
    u.on_before = given(read=lambda w: (fleet.hours_before(w) > 0).sum())
    # A free first hour counts as its own hour before, and `on_before` is then zero.
    was_on = [u.begins_free * on[0] + u.on_before, *(on[t] for t in hours[:-1])]
    u.switch = all_of(on[t] - was_on[t] - start[t] + stop[t] == 0 for t in hours)

    up_h = [min(rules.min_up_h, t + 1 - fleet.available_since(t)) for t in hours]  # an outage ends it early
    down_h = [rules.min_down_h] * len(hours)
    u.started_before, u.stopped_before = _earlier(fleet, _ON, up_h), _earlier(fleet, _OFF, down_h)
    u.min_up = all_of(_recent(start, u.started_before, t, up_h[t]) <= on[t] for t in hours)
    u.min_down = all_of(_recent(stop, u.stopped_before, t, down_h[t]) <= size - on[t] for t in hours)
    u.must_run = all_of(
        on[t] + quicksum(stop[s] for s in out_hours) + earlier >= size
        for t, (out_hours, earlier) in waits.items()
    )


def _recent(switches: Var, earlier: Var, t: int, length_h: float) -> Any:
    """How many switched in so many hours up to t, in this window or before it."""
    within = quicksum(switches[s] for s in range(max(t + 1 - int(length_h), 0), t + 1))
    return within + earlier[t] if t in earlier else within


def _earlier(fleet: Fleet, sign: int, length_h: list[float]) -> Var:
    """For each hour whose length reaches back before the window: how many were switched on there, or off."""
    reach_h = {t: its_h - t for t, its_h in enumerate(length_h) if its_h > t}

    def count(window: Window) -> list[int]:
        held_h = (sign * fleet.hours_before(window)).tolist()
        return [sum(0 < its_h < back_h for its_h in held_h) for back_h in reach_h.values()]

    return given(list(reach_h), read=count)


def add_switching_cost(u: Block, fleet: Fleet, hours: range) -> Any:
    """Every start is charged as cold. One that is matched with a recent stop earns the difference back."""
    rules = fleet.rules
    cold = quicksum(rules.start_cost * u.start[t] + rules.stop_cost * u.stop[t] for t in hours)

    def saving(off_h: float) -> float:
        return max(rules.start_cost - fleet.start_cost(off_h), 0) if off_h >= rules.min_down_h else 0

    def first_savings(window: Window) -> Floats:
        """By hour, for a start that follows the stop before the window."""
        off_h = -float(fleet.hours_before(window)[0])
        return np.array([saving(off_h + t) if off_h > 0 else 0 for t in hours])

    if not saving(rules.min_down_h):
        return cold
    savings = {(s, t): money for s in hours for t in hours[s:] if (money := saving(t - s))}
    u.restart = Var(list(savings), within=NonNegativeReals)
    u.first_restart = between(hours, read=lambda w: (0, np.where(first_savings(w), np.inf, np.nan)))
    u.first_saving = given(hours, read=first_savings)
    after_stop, at_start = defaultdict(list), defaultdict(list)
    for (s, t), restart in u.restart.items():
        after_stop[s].append(restart)
        at_start[t].append(restart)
    for t, restart in u.first_restart.items():
        at_start[t].append(restart)
    u.one_restart_a_stop = all_of(quicksum(restarts) <= u.stop[s] for s, restarts in after_stop.items())
    u.one_first_restart = all_of([quicksum(u.first_restart.values()) <= 1])
    u.one_restart_a_start = all_of(quicksum(restarts) <= u.start[t] for t, restarts in at_start.items())
    saved = quicksum(savings[pair] * restart for pair, restart in u.restart.items())
    return cold - saved - quicksum(u.first_saving[t] * u.first_restart[t] for t in hours)


def above_mw(d: Block, fleet: Fleet, t: int) -> Any:
    """What a fleet gives above its minimum, in the dispatch `d`."""
    return quicksum(d.above_mw[offer.row, t] for offer in fleet.offers if offer.range_mw[t])


def add_offer_ceilings(d: Block, u: Block, fleet: Fleet, above: Var, hours: range, is_limited: bool) -> None:
    """Each offer gives at most its range times `on`, and no more than a start or a stop leaves it."""

    def ceilings(offer: Offer, t: int) -> Iterator[Any]:
        size_mw = offer.range_mw[t]
        if not is_limited:
            return iter([size_mw * u.on[t]])
        below_mw = fleet.min_mw[t] + _cheaper_mw(fleet, offer, t)
        limits_mw = fleet.rules.start_limit_mw, fleet.stop_limit_mw(t)
        return _ceilings(u, fleet, t, size_mw, *(min(max(mw - below_mw, 0), size_mw) for mw in limits_mw))

    d.offer_ceiling = all_of(
        above[offer.row, t] <= ceiling
        for offer in fleet.offers
        for t in hours
        if offer.range_mw[t]
        for ceiling in ceilings(offer, t)
    )


def _cheaper_mw(fleet: Fleet, offer: Offer, t: int) -> float:
    """What the unit uses before this offer. It may take a dearer one first, if that leaves more to hold as reserve."""
    if not fleet.fills_in_order:
        return 0.0
    place = offer.cost[t], offer.row
    return sum(other.range_mw[t] for other in fleet.offers if (other.cost[t], other.row) < place)


def _ceilings(
    u: Block, fleet: Fleet, t: int, size_mw: float, first_mw: float, last_mw: float
) -> Iterator[Any]:
    """Bounds on what is at most `size_mw` in an hour on, `first_mw` in its first hour and `last_mw` in its last."""
    whole, start, stop = size_mw * u.on[t], u.start[t], u.stop[t + 1] if t + 1 < len(u.stop) else 0
    if fleet.rules.min_up_h > 1 or max(first_mw, last_mw) == size_mw:
        yield whole - (size_mw - first_mw) * start - (size_mw - last_mw) * stop
    else:  # one hour may be both
        yield whole - (size_mw - first_mw) * start - max(first_mw - last_mw, 0) * stop
        yield whole - (size_mw - last_mw) * stop - max(last_mw - first_mw, 0) * start


def add_limits(d: Block, u: Block, fleet: Fleet, above: list[Any], reach: list[Any], hours: range) -> None:
    """Ramps and start and stop limits, on a lone unit's output above its minimum. `reach` adds its up reserve."""
    rules, low, size = fleet.rules, fleet.min_mw, fleet.range_mw
    first = [min(rules.start_limit_mw - low[t], size[t]) for t in hours]
    last = [min(fleet.stop_limit_mw(t) - low[t], size[t]) for t in hours]
    last_reach = [min(last[t] + rules.stop_reserve_mw, size[t]) for t in hours]

    def still_rising(t: int) -> Any:
        """What a unit that started a few hours ago cannot reach yet. Within its minimum time it has no other switch."""
        lags = range(1, int(min(rules.min_up_h - 1, t + 1, t + 1 - fleet.available_since(t))))
        short_mw = {t - lag: low[t] + size[t] - rules.start_limit_mw - lag * rules.ramp_up_mw for lag in lags}
        return quicksum(mw * u.start[s] for s, mw in short_mw.items() if mw > 0)

    d.ceiling = all_of(
        reach[t] + still_rising(t) <= ceiling
        for t in hours
        for ceiling in _ceilings(u, fleet, t, size[t], first[t], last_reach[t])
    )
    d.stop_ceiling = all_of(
        above[t] <= size[t] * u.on[t] - (size[t] - last[t]) * u.stop[t + 1]
        for t in hours[:-1]
        if last[t] < last_reach[t]
    )

    rise = {t: rules.ramp_up_mw - low[t] + low[t - 1] for t in hours[1:]}
    fall = {t: rules.ramp_down_mw + low[t] - low[t - 1] for t in hours[1:]}
    d.ramp_up = all_of(
        reach[t] - above[t - 1] <= rise[t] * (u.on[t] - u.start[t]) + first[t] * u.start[t]
        for t in hours[1:]
        if rise[t] < size[t]
    )
    d.ramp_down = all_of(
        above[t - 1] - above[t] <= fall[t] * (u.on[t] - u.start[t]) + last[t - 1] * u.stop[t]
        for t in hours[1:]
        if fall[t] < size[t - 1]
    )

    def first_limits_mw(window: Window) -> list[float]:
        """Each is NaN if it cannot bind, or if the output before the first hour is unknown."""
        before_mw = fleet.output_before_mw(window)
        least_mw, most_mw = before_mw - rules.ramp_down_mw - low[0], before_mw + rules.ramp_up_mw - low[0]
        return [least_mw if least_mw > 0 else np.nan, most_mw if most_mw < size[0] else np.nan]

    d.first_mw = given(["least", "most"], read=first_limits_mw)
    d.first_ramp = all_of(
        [reach[0] <= d.first_mw["most"] * u.on[0], above[0] >= d.first_mw["least"] * u.on[0]]
    )


def add_reach(d: Block, fleet: Fleet, above: list[Any], holdable: list[list[Any]], hours: range) -> list[Any]:
    """Output above the minimum plus up reserve, for a unit whose limits may leave less than its rows could hold."""
    d.reach_mw = Var(hours, within=NonNegativeReals)
    d.reach_floor = all_of(d.reach_mw[t] >= above[t] for t in hours)
    d.reach_ceiling = all_of(
        d.reach_mw[t] <= above[t] + quicksum(by_hour[t] for by_hour in holdable)
        for t in hours
        if any(offer.up_mw[t] < offer.range_mw[t] for offer in fleet.offers)
    )
    return list(d.reach_mw.values())


def add_quick_start(d: Block, u: Block, fleet: Fleet, hours: range) -> Iterator[tuple[int, Any, float]]:
    """Idle units answer the wind from rest. Gives each hour's output and its price."""
    capacity_mw = {
        t: mw for t in hours if (mw := fleet.min_mw[t] + fleet.range_mw[t]) > 0 and fleet.rules.available[t]
    }
    d.from_rest_mw = Var(list(capacity_mw), within=NonNegativeReals)
    d.from_rest_ceiling = all_of(
        d.from_rest_mw[t] <= mw * (fleet.size - u.on[t]) for t, mw in capacity_mw.items()
    )
    for t, mw in capacity_mw.items():
        full_cost = sum(offer.idling_cost[t] + offer.cost[t] * offer.range_mw[t] for offer in fleet.offers)
        yield t, d.from_rest_mw[t], (full_cost + fleet.rules.start_cost / fleet.rules.min_up_h) / mw
