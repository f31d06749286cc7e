"""The day-ahead stage alone."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.limits import LIMITS
from scenarios.market.model import Day, Market
from scenarios.market.variants import with_sales_up_to_forecast
from scenarios.paths import user_path
from scenarios.problems import InputError
from sim.commitment.hold import hold
from sim.commitment.notes import commitment_notes
from sim.commitment.outages import OutageHistory
from sim.commitment.stage import commit_day, first_state, needs_commitment
from sim.dayahead.carry import couples_hours
from sim.dayahead.grid import Grid
from sim.jobs.overrides import MarketSource, Overrides, ScenarioSource, market_with, scenarios_for
from sim.jobs.stored import chosen_scheme, day_index, stored_task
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
from sim.schemes.prediction import ExpectedContracts, equipment_tables, hour_figures
from sim.schemes.uplift import DayWithUplift, clear_day
from sim.study.manifest import MANIFEST_FILE
from sim.study.options import checked_seed, scenario_count
from sim.study.part import one_thread
from sim.study.plan import Key
from sim.study.progress import show_progress
from sim.study.store import stored_study


def clear(
    market: MarketSource,
    *,
    day: int | str | date = 1,
    hour: int = 1,
    ranges: bool = False,
    scheme: str | None = None,
    in_market: str | None = None,
    scenarios: ScenarioSource = None,
    scenario_file: str | Path | None = None,
    seed: int = 0,
    progress: bool = False,
    **overrides: Unpack[Overrides],
) -> Clearing:
    """Clear a day, and give the dispatch, prices and predicted profits of one hour. Both count from 1.

    market: also a run folder, whose own commitment, settings and scenarios then apply.
    in_market: which market of such a folder, by default the first.
    ranges: add each price's and day-ahead quantity's interval over all optima.
    scheme, scenarios, scenario_file, seed and the market's overrides: as for `run`.
    """
    if isinstance(market, str | Path) and (user_path(market) / MANIFEST_FILE).is_file():
        given = {"scenarios": scenarios, "scenario_file": scenario_file, "seed": seed or None, **overrides}
        chosen = _from_run(user_path(market), day, scheme, in_market, given)
    elif in_market is not None:
        raise InputError("--in-market chooses among the markets of a run folder", "Leave it out")
    else:
        market = with_sales_up_to_forecast(market_with(market, overrides, 1 + (str(day) != "1")))
        chosen = _from_market(market, day, scheme or DEFAULT, scenarios, scenario_file, seed)
    return _cleared(chosen, hour, ranges, progress)


class _Chosen(NamedTuple):
    grid: Grid
    day_index: int
    day: Day  # it is committed later, unless it comes from a run
    scheme: str
    options: SchemeOptions
    notes: tuple[str, ...]


def _from_run(
    folder: Path, day: int | str | date, scheme: str | None, market: str | None, given: dict[str, Any]
) -> _Chosen:
    if keys := [key for key, value in given.items() if value is not None and value is not False]:
        cause = f"a run folder is cleared as it was run, so --{keys[0].replace('_', '-')} does not apply"
        raise InputError(cause, "Leave it out, or clear the market itself", str(folder))
    study = stored_study(folder, market)
    index = day_index(study.market, study.options.days, day)
    task = stored_task(study, Key(index, 0), folder)
    options = task.options.for_scheme(task.given_scenarios)
    return _Chosen(task.grid, index, task.day, chosen_scheme(study, scheme, folder), options, ())


def _from_market(
    market: Market,
    day: int | str | date,
    scheme: str,
    scenarios: ScenarioSource,
    file: str | Path | None,
    seed: int,
) -> _Chosen:
    index = day_index(market, len(market.day_hours) if market.series else LIMITS["days"], day, "the market")
    (count, table), inputs, scheme = (
        scenarios_for(market, scenarios, file),
        market.day(index),
        scheme_name(scheme),
    )
    options = SchemeOptions(
        checked_seed(seed),
        scenario_count=scenario_count(market, (scheme,), count),
        given_scenarios=None if table is None else table.for_day(inputs),
    )
    return _Chosen(Grid.of(market), index, inputs, scheme, options, tuple(table.notes) if table else ())


def _committed(grid: Grid, index: int, seed: int) -> Day:
    """Each day starts from the plan of the day before, as in a run."""
    market, state = grid.market, first_state(grid.market)
    outages = OutageHistory(market, seed, index + 1)
    for earlier in range(index + 1):
        plan = commit_day(grid, earlier, state, drawn_out=outages.window(earlier))
        state = plan.after
    return hold(market.day(index), plan, market.unit_of_generator)


def _cleared(chosen: _Chosen, hour: int, ranges: bool, progress: bool) -> Clearing:
    grid, days_before, day, scheme, options, more_notes = chosen
    market, design = grid.market, scheme_called(scheme)
    if not isinstance(hour, Integral) or not 1 <= hour <= day.hour_count:
        raise InputError(f"{day.label} has no hour {hour}", f"Choose one from 1 to {day.hour_count}")
    index, done = hour - 1, iter(np.arange(1, day.hour_count + 1) / day.hour_count)
    with one_thread():
        with show_progress("Clearing", progress, long_clearing_notes(market, [scheme])) as reached:
            if day.held is None and needs_commitment(market):
                day = _committed(grid, days_before, options.seed)
            with_uplift = clear_day(design, grid, day, options, lambda: reached(next(done)))
        cleared, expected = with_uplift.cleared, with_uplift.expected
        by_day = couples_hours(day) or len(day.units) > 0
        details = [cleared.details(index), _held(market, day, with_uplift, index)]
        if ranges:
            with show_progress("Finding ranges", progress) as reached:
                details.append(cleared.ranges(index, reached))
        profits = _profits(grid, day, with_uplift, index, by_day)
    if not design.has_formulas:
        profits["profit_std"] = np.full_like(profits["profit_std"], np.nan)
    shown = cleared.hours[index]
    hours = pd.DataFrame(
        map(hour_figures, cleared.hours, expected), pd.RangeIndex(1, day.hour_count + 1, name="hour")
    )
    participants, owners = participant_tables(grid, shown, profits, details)
    tables = equipment_tables(cleared) | with_uplift.tables
    further = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    notes = [*market.notes, *commitment_notes(market, 1), *pricing_notes(market, [scheme])]
    clearing = Clearing(
        market.settings.name,
        shown.inputs.label,
        market.settings.model_dump(mode="json", exclude={"name"}),
        expected[index].cost,
        expected[index].congestion_rent,
        {},
        [*notes, *more_notes],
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


def _held(market: Market, day: Day, with_uplift: DayWithUplift, index: int) -> Details:
    """Which generators are on, the reserve that each generator and store holds, its price, and the day's uplift."""
    payments, columns = with_uplift.payments, {}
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


def _profits(grid: Grid, day: Day, with_uplift: DayWithUplift, index: int, by_day: bool) -> dict[str, Floats]:
    """Where hours are coupled, a loss in one may buy a gain in another, so the guarantees hold by day."""
    cleared, expected, contracts = (
        with_uplift.cleared,
        with_uplift.expected,
        ExpectedContracts.of(with_uplift, grid, day),
    )
    guaranteed = np.sum([hour.profit for hour in expected], axis=0) if by_day else expected[index].profit
    return {
        "profit_mean": grid.accounts.with_owners @ (expected[index].profit + contracts.gains[index]),
        "profit_std": np.sqrt(cleared.profit_variance(index, contracts.further).variance),
        "make_whole": make_whole(grid.accounts, guaranteed),
    }
