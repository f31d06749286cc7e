"""From a window's solution to the day's plan."""

from __future__ import annotations

import numpy as np

from sim.commitment.diagnose import explain
from sim.commitment.midnight import held_generators, held_units
from sim.commitment.plan import DayPlan, State
from sim.commitment.prices import relaxed_prices
from sim.commitment.priorities import best_plan
from sim.commitment.search import Found, Search
from sim.commitment.window import Window
from sim.dayahead.grid import Grid


def plan_day(grid: Grid, index: int, before: State, foresight: bool) -> DayPlan:
    settings, whole = grid.market.settings, Window.of(grid, index, before, foresight)
    search = Search(whole)
    found = best_plan(search, settings.gap)
    if found is None and len(whole.hours) > whole.own_hours:
        # Shedding and dumping cannot mend everything, such as a ramp that a later hour's capacity breaks.
        search = Search(Window.of(grid, index, before, foresight, looks_ahead=False))
        found = best_plan(search, settings.gap)
    if found is None:
        raise explain(whole, index)
    return _plan(search, found, index, settings.pricing == "relaxed" and not foresight)


def _plan(search: Search, found: Found, index: int, is_priced: bool) -> DayPlan:
    model, program, window = search.model, search.program, search.model.window
    before, own, last = window.before, window.own_hours, window.own_hours - 1
    hours, switching_cost = np.zeros((2, len(window.hours), len(before.hours)))
    output_mw = np.zeros(len(before.hours))
    for u, fleet in zip(model.m.fleet.values(), model.fleets, strict=True):
        counts = found.values[program.columns(u.on)].round().astype(np.int64)
        hours[:, fleet.members], switching_cost[:, fleet.members] = fleet.share_out(counts)
        above_mw = program.evaluate(model.above_mw(fleet, last), found.values) / max(counts[last], 1)
        output_mw[fleet.members] = fleet.min_mw[last] + np.clip(above_mw, 0, fleet.range_mw[last])
    on, level_mwh = hours > 0, before.level_mwh
    if len(level_mwh):
        by_hour = found.values[program.columns(model.m.level_mwh)].reshape(len(level_mwh), -1)
        level_mwh = by_hour[:, last].clip(0, window.day.storage.energy_mwh[last])
    market, generator_mw = window.grid.market, np.full(len(window.day.generators), np.nan)
    is_held = held_generators(market, index)
    for offer in model.others:
        if is_held[offer.row]:
            generator_mw[offer.row] = program.evaluate(model.output_mw(offer, last), found.values)
    price, reserve_price = relaxed_prices(window) if is_priced else np.zeros((2, 0, 0))
    return DayPlan(
        before=before,
        after=State(hours[last], np.where(on[last], output_mw, 0.0), level_mwh, generator_mw),
        on=on[:own],
        switching_cost=switching_cost[:own],
        gap=found.gap,
        cost=program.evaluate(model.running_cost, found.values) + float(switching_cost[:own].sum()),
        relaxed_price=price,
        relaxed_reserve_price=reserve_price,
        is_held_at_midnight=held_units(market, index, on[last], output_mw),
        stops_at_midnight=on[last] & ~on[own : own + 1].all(axis=0),
    )
