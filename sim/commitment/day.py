"""From a window's solution to the day's plan and its relaxed prices."""

from dataclasses import replace

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.names import listed
from scenarios.problems import InfeasibleError
from sim.commitment import model, units
from sim.commitment.diagnose import explain
from sim.commitment.midnight import held_generators, held_units
from sim.commitment.outages import out_by_name
from sim.commitment.plan import DayPlan, State
from sim.commitment.priorities import best_plan, break_ties, tie_rank
from sim.commitment.search import Found, Search
from sim.commitment.window import Window
from sim.dayahead.limits import REACHED_MW
from sim.dayahead.tie_rules import day_ahead_prices_by_name
from sim.lp.activity import ACTIVITY
from sim.lp.ties import DualGoal, break_price_ties


def plan_day(whole: Window, alone: Window, index: int, drawn_out: Flags) -> DayPlan:
    """`alone` is the same day without its look-ahead."""
    what = f"committing {alone.day.label}{' with foresight' if whole.has_foresight else ''}"
    with ACTIVITY.of(
        what, "Committing units takes time. A wider --gap or a shorter --look-ahead is quicker."
    ):
        return _plan_day(whole, alone, index, drawn_out)


def _plan_day(whole: Window, alone: Window, index: int, drawn_out: Flags) -> DayPlan:
    settings = whole.grid.market.settings
    search = Search(whole)
    found = best_plan(search, settings.gap)
    if found is None and len(whole.hours) > whole.own_hours:
        # Shedding and dumping cannot mend everything, such as a ramp that a later hour's capacity breaks.
        search = Search(alone)
        found = best_plan(search, settings.gap)
    if found is None:
        error, out = explain(whole, index), list(out_by_name(whole.day, drawn_out))
        raise InfeasibleError(f"{error} The day's outages are of {listed(out, 5)}.") if out else error
    plan = _plan(search, break_ties(search, found), whole, drawn_out[: whole.own_hours])
    if settings.pricing == "relaxed" and not whole.has_foresight:
        price, reserve_price = relaxed_prices(search.window)
        plan = replace(plan, relaxed_price=price, relaxed_reserve_price=reserve_price)
    return plan


def _plan(search: Search, found: Found, whole: Window, drawn_out: Flags) -> DayPlan:
    m, program, window = search.m, search.program, search.window
    before, own, last = window.before, window.own_hours, window.own_hours - 1
    hours, switching_cost = np.zeros((2, len(window.hours), len(before.hours)))
    output_mw = np.zeros(len(before.hours))
    for u, fleet in zip(m.fleet.values(), search.shape.fleets, strict=True):
        counts = found.values[program.columns(u.on)].round().astype(np.int64)
        hours[:, fleet.members], switching_cost[:, fleet.members] = fleet.share_out(counts, window)
        above_mw = program.evaluate(units.above_mw(m.wind[0], fleet, last), found.values) / max(
            counts[last], 1
        )
        output_mw[list(fleet.members)] = fleet.min_mw[last] + np.clip(above_mw, 0, fleet.range_mw[last])
    on, level_mwh = hours > 0, before.level_mwh
    if len(level_mwh):
        by_hour = found.values[program.columns(m.level_mwh)].reshape(len(level_mwh), -1)
        level_mwh = by_hour[:, last].clip(0, window.day.storage.energy_mwh[last])
    generator_mw, is_held = np.full(len(window.day.generators), np.nan), held_generators(whole)
    for other in search.shape.others:
        if is_held[other.row]:
            generator_mw[other.row] = program.evaluate(model.output_mw(m, other.row, last), found.values)
    was_out = _off_since_outage(window, hours[last])
    return DayPlan(
        before=before,
        after=State(hours[last], np.where(on[last], output_mw, 0.0), level_mwh, generator_mw, was_out),
        on=on[:own],
        switching_cost=switching_cost[:own],
        gap=found.gap,
        cost=program.evaluate(m.running_cost, found.values) + float(switching_cost[:own].sum()),
        relaxed_price=np.zeros((0, 0)),
        relaxed_reserve_price=np.zeros((0, 0)),
        is_held_at_midnight=held_units(whole, on[last], output_mw),
        stops_at_midnight=on[last]
        & ~on[own : own + 1].all(axis=0)
        & whole.day.units.available[own : own + 1].all(axis=0),
        drawn_out=drawn_out,
        unit_share=_unit_shares(window),
        tie_rank=tie_rank(window),
    )


def _off_since_outage(window: Window, hours_at_midnight: Floats) -> Flags:
    """By unit: whether it is off at midnight, and was stopped by an outage."""
    stop_hour, was_out = window.own_hours + hours_at_midnight, np.zeros(len(hours_at_midnight), bool)
    was_out[np.flatnonzero(window.before.is_off_since_outage)] = True
    today = np.flatnonzero((hours_at_midnight < 0) & (stop_hour >= 0))
    was_out[today] = window.day.units.available[stop_hour[today].astype(int), today] == 0
    return was_out & (hours_at_midnight < 0)


def _unit_shares(window: Window) -> Floats:
    """Owners share a unit's starts, stops and uplift by capacity. Each owner's share stands at its first row."""
    generators, unit_of = window.day.generators, window.grid.market.unit_of_generator
    size_mw = generators.capacity_mw[: window.own_hours].clip(0).sum(axis=0)
    shares = np.zeros(len(generators))
    for unit in range(len(window.day.units)):
        rows, first_row = np.flatnonzero(unit_of == unit), dict[str, int]()
        sizes_mw = size_mw[rows] if size_mw[rows].any() else np.ones(len(rows))
        for row, share in zip(rows.tolist(), sizes_mw / sizes_mw.sum(), strict=True):
            shares[first_row.setdefault(generators.owner[row], row)] += share
    return shares


def relaxed_prices(window: Window) -> tuple[Floats, Floats]:
    """Of energy (hour x bus) and of reserve (hour x requirement), in the day's own hours.

    Among the optimal duals: the energy prices of least magnitude, then by name, and then the least reserve prices.
    """
    search = Search(window.as_priced(), for_prices=True)
    m, program, cheapest = search.m, search.program, search.relaxation()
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
