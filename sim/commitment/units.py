"""A unit's equations, in Pyomo. Each fleet has a block `u`, and its output has a block `d` in each wind.

Output is the minimum times `on`, plus what each offer gives `above` it. docs/commitment.md credits the forms.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from pyomo.core import Block, Integers, NonNegativeReals, Var, quicksum

from sim.commitment.fleets import Fleet, Offer
from sim.commitment.midnight import ROUNDING_MW
from sim.commitment.program import all_of


def add_switching(u: Block, fleet: Fleet, hours: range) -> None:
    rules, size, before = fleet.rules, fleet.size, fleet.hours_before
    most = [size * available for available in rules.available]
    # After an outage, a unit that must run first waits out its minimum down time.
    waits = {t: outages for t in hours if rules.must_run[t] and any(outages := fleet.recent_outages(t))}
    least = [size * rules.must_run[t] * (t not in waits) for t in hours]
    u.on = on = Var(hours, within=Integers, bounds=lambda _, t: (least[t], most[t]))
    u.start, u.stop = start, stop = Var(hours, bounds=lambda _, t: (0, most[t])), Var(hours, bounds=(0, size))
    if fleet.begins_free:
        start[0].setub(0)
    if fleet.begins_free or fleet.output_before_mw > fleet.stop_limit_mw(-1) + ROUNDING_MW:
        stop[0].setub(0)

    def was_on(t: int) -> Any:
        return on[t - 1] if t else on[0] if fleet.begins_free else int((before > 0).sum())

    def recent(switches: Var, hours_before: list[float], t: int, length_h: float) -> Any:
        """How many switched in the hours up to t, in this window or before it."""
        earlier = sum(0 < held_h < length_h - t for held_h in hours_before)
        return quicksum(switches[s] for s in range(max(t + 1 - int(length_h), 0), t + 1)) + earlier

    on_h, off_h = before.tolist(), (-before).tolist()
    u.switch = all_of(on[t] - was_on(t) == start[t] - stop[t] for t in hours)
    up_h = [min(rules.min_up_h, t + 1 - fleet.available_since(t)) for t in hours]  # an outage ends it early
    u.min_up = all_of(recent(start, on_h, t, up_h[t]) <= on[t] for t in hours)
    u.min_down = all_of(recent(stop, off_h, t, rules.min_down_h) <= size - on[t] for t in hours)
    u.must_run = all_of(
        on[t] + quicksum(stop[s] for s in out_hours) + earlier >= size
        for t, (out_hours, earlier) in waits.items()
    )


def add_switching_cost(u: Block, fleet: Fleet, hours: range) -> Any:
    """Every start is charged as cold. One that is matched with a recent stop earns the difference back."""
    rules, off_h = fleet.rules, -float(fleet.hours_before[0])
    stops = {s: u.stop[s] for s in hours} | ({-off_h: 1} if off_h > 0 else {})
    saving = {
        (s, t): rules.start_cost - fleet.start_cost(t - s)
        for s in (stops if fleet.start_cost(rules.min_down_h) < rules.start_cost else ())
        for t in hours
        if t - s >= rules.min_down_h and fleet.start_cost(t - s) < rules.start_cost
    }
    u.restart = Var(list(saving), within=NonNegativeReals)
    after_stop, at_start = defaultdict(list), defaultdict(list)
    for (s, t), restart in u.restart.items():
        after_stop[s].append(restart)
        at_start[t].append(restart)
    u.one_restart_a_stop = all_of(quicksum(restarts) <= stops[s] for s, restarts in after_stop.items())
    u.one_restart_a_start = all_of(quicksum(restarts) <= u.start[t] for t, restarts in at_start.items())
    cold = quicksum(rules.start_cost * u.start[t] + rules.stop_cost * u.stop[t] for t in hours)
    return cold - quicksum(saving[pair] * restart for pair, restart in u.restart.items())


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
    # An unknown output before the first hour is NaN, which passes neither test.
    if (most_mw := fleet.output_before_mw + rules.ramp_up_mw - low[0]) < size[0]:
        d.first_ramp_up = all_of([reach[0] <= most_mw * u.on[0]])
    if (least_mw := fleet.output_before_mw - rules.ramp_down_mw - low[0]) > 0:
        d.first_ramp_down = all_of([above[0] >= least_mw * u.on[0]])


def add_reach(d: Block, fleet: Fleet, above: list[Any], holdable: list[list[Any]], hours: range) -> list[Any]:
    """Output above the minimum plus up reserve, for a unit whose limits may leave less than its rows could hold."""
    d.reach_mw = Var(hours, within=NonNegativeReals)
    d.reach_floor = all_of(d.reach_mw[t] >= above[t] for t in hours)
    d.reach_ceiling = all_of(
        d.reach_mw[t] <= above[t] + quicksum(by_hour[t] for by_hour in holdable)
        for t in hours
        if any(offer.reserve_mw["up"][t] < offer.range_mw[t] for offer in fleet.offers)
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
