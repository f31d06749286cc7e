"""A day with its commitment held: what every scheme is given in place of the market's own day."""

from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.held import Held, UnitLimits
from scenarios.market.model import Day
from scenarios.market.schema import Generators, Storage
from sim.commitment.outages import out_by_name, with_outages
from sim.commitment.plan import DayPlan

# The prices too, so that rows which stay idle all day pool and leave the programs smaller.
_WHILE_ON = ("capacity_mw", "min_mw", "fixed_cost", "up_mw", "down_mw", "cost", "up_cost", "down_saving")


def hold(day: Day, plan: DayPlan, unit_of_generator: Ints) -> Day:
    day, on = with_outages(day, plan.drawn_out, unit_of_generator), plan.on
    rows = (unit_of_generator[:, None] == np.arange(len(day.units))) * 1.0  # generator x unit
    is_idle = ~on @ rows.T > 0
    held = Held(
        on,
        is_idle,
        _limits(day, plan, rows),
        plan.switching_cost * on,
        plan.switching_cost * ~on,
        plan.starts,
        float((on & ~plan.was_on).sum(axis=0) @ day.units.start_co2_t),
        plan.gap,
        plan.relaxed_price,
        plan.relaxed_reserve_price,
        _shares(plan, rows),
        out_by_name(day, plan.drawn_out),
        plan.tie_rank,
        bool(plan.before.level_mwh.size),
    )
    return replace(day, generators=_offers(day, is_idle, rows), storage=_stores(day.storage, plan), held=held)


def _shares(plan: DayPlan, rows: Floats) -> Floats:
    """A plan of run format 3 has none, and charges each unit's first row."""
    return rows.T * plan.unit_share if plan.unit_share.size else (rows * (rows.cumsum(axis=0) == 1)).T


def _offers(day: Day, is_idle: Flags, rows: Floats) -> Generators:
    """An idle unit offers nothing, unless it can start quickly. Then all its capacity is up reserve."""
    generators, units = day.generators, day.units
    columns: dict[str, Any] = {name: np.where(is_idle, 0.0, getattr(generators, name)) for name in _WHILE_ON}
    full_mw = np.where(rows.any(axis=1), generators.capacity_mw.clip(0), 0.0)
    hour_cost = (generators.cost * full_mw + generators.fixed_cost) @ rows + units.start_cost / units.min_up_h
    price = np.divide(hour_cost, full_mw @ rows, out=np.zeros_like(hour_cost), where=full_mw @ rows > 0)
    stands_by = is_idle & ((units.quick_start * units.available) @ rows.T > 0)
    for name, offer in {"capacity_mw": full_mw, "up_mw": full_mw, "up_cost": price @ rows.T}.items():
        columns[name] = np.where(stands_by, offer, columns[name])
    return replace(generators, **columns)


def _limits(day: Day, plan: DayPlan, rows: Floats) -> UnitLimits:
    """A generator whose ramp crosses midnight stands after the units, as one of its own."""
    generators = day.generators
    limits_mw = np.concatenate([_unit_limits_mw(day, plan), _generator_limits_mw(day, plan)], axis=2)
    reach_mw, ceiling_mw, floor_mw, up_mw, down_mw = limits_mw

    def by_holder(mw: Floats) -> Floats:
        return np.hstack([np.where(rows.any(axis=1), mw, 0.0) @ rows, mw])

    least_mw, most_mw = by_holder(generators.min_mw), by_holder(generators.capacity_mw)
    # A ramp that no output could reach would tie the hours together for nothing.
    up_mw[1:][up_mw[1:] >= most_mw[1:] - least_mw[:-1]] = np.inf
    down_mw[1:][down_mw[1:] >= most_mw[:-1] - least_mw[1:]] = np.inf
    may_bind = (np.minimum(reach_mw, ceiling_mw) < most_mw) | (floor_mw > least_mw)
    is_limited = (may_bind | (np.minimum(up_mw, down_mw) < np.inf)).any(axis=0)
    of_units, of_generators = np.split(np.cumsum(is_limited) * is_limited, [len(day.units)])
    position = (rows @ of_units + of_generators).astype(np.int64) - 1
    return UnitLimits(position, *limits_mw[:, :, is_limited])


def _unit_limits_mw(day: Day, plan: DayPlan) -> Floats:
    """In the order of `UnitLimits`."""
    units, on, was_on, before_mw = day.units, plan.on, plan.was_on, plan.before.output_mw
    stays_on = np.vstack([on[1:] | (units.available[1:] == 0), on[-1:]])  # an outage overrides the stop limit
    stays_on[-1, np.flatnonzero(plan.stops_at_midnight)] = False
    last_mw = np.where(on & ~stays_on, units.stop_limit_mw, np.inf)
    reach_mw = np.minimum(
        np.where(on & ~was_on, units.start_limit_mw, np.inf), last_mw + units.stop_reserve_mw
    )
    ceiling_mw, floor_mw = np.where(units.stop_reserve_mw > 0, last_mw, np.inf), np.full(on.shape, -np.inf)
    up_mw, down_mw = (np.where(on & was_on, mw, np.inf) for mw in (units.ramp_up_mw, units.ramp_down_mw))
    reach_mw[0] = np.fmin(reach_mw[0], before_mw + up_mw[0])
    floor_mw[0] = np.fmax(floor_mw[0], before_mw - down_mw[0])
    up_mw[0] = down_mw[0] = np.inf
    held = np.flatnonzero(plan.is_held_at_midnight)
    ceiling_mw[-1, held] = floor_mw[-1, held] = plan.after.output_mw[held]
    return np.array([reach_mw, ceiling_mw, floor_mw, up_mw, down_mw])


def _generator_limits_mw(day: Day, plan: DayPlan) -> Floats:
    """Likewise. Within the day its ramps bind as they do with no commitment."""
    generators, before_mw, after_mw = day.generators, plan.before.generator_mw, plan.after.generator_mw
    none_mw = np.full(generators.capacity_mw.shape, np.inf)
    ceiling_mw, floor_mw = none_mw.copy(), -none_mw
    known, held = np.flatnonzero(~np.isnan(before_mw)), np.flatnonzero(~np.isnan(after_mw))
    ceiling_mw[0, known] = before_mw[known] + generators.ramp_up_mw[0, known]
    floor_mw[0, known] = before_mw[known] - generators.ramp_down_mw[0, known]
    ceiling_mw[-1, held] = floor_mw[-1, held] = after_mw[held]
    return np.array([none_mw, ceiling_mw, floor_mw, none_mw, none_mw])


def _stores(stores: Storage, plan: DayPlan) -> Storage:
    """The day begins and ends at the planned levels, so that midnight neither makes nor loses energy."""
    if not plan.before.level_mwh.size:
        return stores
    start_mwh, end_mwh = (
        np.broadcast_to(mwh, stores.energy_mwh.shape)
        for mwh in (plan.before.level_mwh * (1 - stores.standing_loss), plan.after.level_mwh)
    )
    return replace(stores, start_mwh=start_mwh, end_mwh=end_mwh)
