"""The day-ahead stage alone."""

from __future__ import annotations

from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Day, Market
from scenarios.market.variants import with_sales_up_to_forecast
from scenarios.problems import InputError
from sim.commitment.hold import hold
from sim.commitment.notes import commitment_notes
from sim.commitment.outages import OutageHistory
from sim.commitment.stage import commit_day, first_state, needs_commitment
from sim.dayahead.carry import couples_hours
from sim.dayahead.grid import Grid
from sim.jobs.overrides import MarketSource, Overrides, ScenarioSource, market_with, scenarios_for
from sim.results.clearing import Clearing, bus_table, line_table, participant_tables
from sim.results.findings.clearing import clearing_findings
from sim.results.profits import make_whole
from sim.schemes import DEFAULT
from sim.schemes.interface import (
    Details,
    Evidence,
    SchemeOptions,
    long_clearing_notes,
    pricing_notes,
    scheme_called,
    scheme_name,
)
from sim.schemes.outlook import ExpectedContracts, equipment_tables, hour_figures
from sim.schemes.prospect import DayWithUplift, clear_day
from sim.study.options import checked_seed, scenario_count
from sim.study.part import one_thread
from sim.study.progress import show_progress


def clear(
    market: MarketSource,
    *,
    hour: int = 1,
    ranges: bool = False,
    scheme: str = DEFAULT,
    scenarios: ScenarioSource = None,
    scenario_file: str | Path | None = None,
    seed: int = 0,
    progress: bool = False,
    **overrides: Unpack[Overrides],
) -> Clearing:
    """Clear the first day, and give the dispatch, prices and predicted profits of one hour, counted from 1.

    ranges: add each price's and day-ahead quantity's interval over all optima.
    scheme, scenarios, scenario_file, seed and the market's overrides: as for `run`.
    """
    market, scheme = with_sales_up_to_forecast(market_with(market, overrides)), scheme_name(scheme)
    design, grid, day = scheme_called(scheme), Grid.of(market), market.day(0)
    if not isinstance(hour, Integral) or not 1 <= hour <= day.hour_count:
        raise InputError(f"{day.label} has no hour {hour}", f"Choose one from 1 to {day.hour_count}")
    count, table = scenarios_for(market, scenarios, scenario_file)
    options = SchemeOptions(
        checked_seed(seed),
        scenario_count=scenario_count(market, (scheme,), count),
        given_scenarios=None if table is None else table.for_day(day),
    )
    index, done = hour - 1, iter(np.arange(1, day.hour_count + 1) / day.hour_count)
    with one_thread():
        with show_progress("Clearing", progress, long_clearing_notes(market, [scheme])) as reached:
            if needs_commitment(market):
                drawn_out = OutageHistory(market, options.seed, 1).window(0)
                plan = commit_day(grid, 0, first_state(market), drawn_out=drawn_out)
                day = hold(day, plan, market.unit_of_generator)
            prospect = clear_day(design, grid, day, options, lambda: reached(next(done)))
        cleared, expected = prospect.cleared, prospect.expected
        by_day = couples_hours(day) or len(day.units) > 0
        details = [cleared.details(index), _held(market, day, prospect, index)]
        if ranges:
            with show_progress("Finding ranges", progress) as reached:
                details.append(cleared.ranges(index, reached))
        profits = _profits(grid, day, prospect, index, by_day)
    if not design.has_formulas:
        profits["profit_std"] = np.full_like(profits["profit_std"], np.nan)
    shown = cleared.hours[index]
    hours = pd.DataFrame(
        map(hour_figures, cleared.hours, expected), pd.RangeIndex(1, day.hour_count + 1, name="hour")
    )
    participants, owners = participant_tables(grid, shown, profits, details)
    tables = equipment_tables(cleared) | prospect.tables
    further = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    notes = [*market.notes, *commitment_notes(market, 1), *pricing_notes(market, [scheme])]
    clearing = Clearing(
        market.settings.name,
        shown.inputs.label,
        market.settings.model_dump(mode="json", exclude={"name"}),
        expected[index].cost,
        expected[index].congestion_rent,
        {},
        [*notes, *(table.notes if table else ())],
        participants,
        owners,
        bus_table(grid, shown, expected[index], details),
        line_table(grid, shown, details[0].real_time_flow_mw),
        hours,
        scheme,
        further | details[0].tables,
    )
    evidence = Evidence(market, options, hours.loc[[hour]])
    return replace(clearing, findings=clearing_findings(clearing, evidence, by_day))


def _held(market: Market, day: Day, prospect: DayWithUplift, index: int) -> Details:
    """Which generators are on, the reserve that each generator and store holds, its price, and the day's make-whole."""
    payments, columns = prospect.payments, {}
    if payments is not None and day.held is not None and len(day.units):
        columns["on"] = np.where(market.unit_of_generator < 0, np.nan, ~day.held.is_idle[index])
        columns["make_whole_paid"] = payments.make_whole
    for n, direction in enumerate(("up", "down")):
        if payments is not None and direction in day.reserves.direction:
            columns[f"held_{direction}_mw"] = payments.held_mw[n, index]
            columns[f"held_{direction}_price"] = payments.held_price[n, index]
    count = len(day.generators)
    by_kind = {key: {"generator": values[:count]} for key, values in columns.items()}
    for key in by_kind if market.has_store_offers else ():
        by_kind[key] |= {"storage": columns[key][count:]} if key.startswith("held") else {}
    return Details(by_kind)


def _profits(grid: Grid, day: Day, prospect: DayWithUplift, index: int, by_day: bool) -> dict[str, Floats]:
    """Where hours are coupled, a loss in one may buy a gain in another, so the guarantees hold by day."""
    cleared, expected, contracts = (
        prospect.cleared,
        prospect.expected,
        ExpectedContracts.of(prospect, grid, day),
    )
    guaranteed = np.sum([hour.profit for hour in expected], axis=0) if by_day else expected[index].profit
    return {
        "profit_mean": grid.accounts.with_owners @ (expected[index].profit + contracts.gains[index]),
        "profit_std": np.sqrt(cleared.profit_variance(index, contracts.further).variance),
        "make_whole": make_whole(grid.accounts, guaranteed),
    }
