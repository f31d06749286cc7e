"""The main job: clear each day, meet the wind, settle, and hold the ledger against the formulas."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import Unpack

import pandas as pd

from scenarios.formats.scenario_table import ScenarioTable, read_scenario_table
from scenarios.market.model import Market
from scenarios.names import listed
from scenarios.paths import user_path
from sim.jobs.overrides import MarketSource, Overrides, market_with
from sim.results.display import counted
from sim.results.folder import save_result
from sim.results.run import Comparison, Run
from sim.results.tabulate import tabulate
from sim.study.driver import carry_out
from sim.study.executors import open_executor
from sim.study.options import default_scenarios, make_options
from sim.study.plan import Study, block_size
from sim.study.progress import show_progress
from sim.study.store import PartStore, open_store


class RunOptions(Overrides, total=False):
    days: int
    draws: int | None
    seed: int
    step_minutes: int | None
    limits: str | None
    replay: bool
    skip_infeasible: bool
    workers: int
    scheduler: str | None
    out: str | Path | None
    progress: bool


def run(market: MarketSource, **options: Unpack[RunOptions]) -> Run:
    """Settle the chance-constrained market over many draws of many days.

    days, draws, seed: 1 day of 1,000 draws from seed 0, unless given.
    step_minutes: the real-time step, which must divide an hour; 60, or the data's own in a replay.
    limits: "linear" counts each crossed limit and gives a verdict; "physical" enforces the limits.
    replay: meet the market's measured output instead of drawn errors, by default under physical limits.
    epsilon, balancing, renewable_price, start: override the market's settings.
    skip_infeasible: list infeasible days and go on, instead of raising InfeasibleError.
    workers, scheduler: run in this many local processes, or on the Dask cluster at this address.
    out: a folder for the tables and the report. The same call on the same folder resumes.
    progress: show a progress bar.
    """
    result = _simulate(market_for(market, options), options, None)
    assert isinstance(result, Run)
    return result


def compare(
    market: MarketSource,
    *,
    scenarios: int | str | Path | pd.DataFrame | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Settle CCO and the stochastic (SO) market on the same wind, by default under physical limits.

    scenarios: how many to draw for SO, or a table of them. The other options are those of `run`.
    """
    chosen = market_for(market, options)
    if isinstance(scenarios, str | Path | pd.DataFrame):
        result = _simulate(chosen, options, read_scenario_table(scenarios, chosen))
    else:
        result = _simulate(chosen, options, default_scenarios(chosen) if scenarios is None else scenarios)
    assert isinstance(result, Comparison)
    return result


def market_for(source: MarketSource, options: RunOptions) -> Market:
    own = RunOptions.__annotations__.keys() - Overrides.__annotations__.keys()
    overrides = {key: value for key, value in options.items() if key not in own}
    return market_with(source, overrides)


def _simulate(market: Market, given: RunOptions, scenarios: int | ScenarioTable | None) -> Run | Comparison:
    table = scenarios if isinstance(scenarios, ScenarioTable) else None
    options = make_options(
        market,
        given.get("days", 1),
        given.get("draws"),
        given.get("seed", 0),
        given.get("step_minutes"),
        given.get("limits"),
        given.get("replay", False),
        scenarios.count if isinstance(scenarios, ScenarioTable) else scenarios,
    )
    if table is not None:
        for day in range(options.days):
            table.for_day(market.day(day))  # a day that the table lacks is refused before any work
    study, out = Study(market, options, block_size(market), table), given.get("out")
    with (
        open_executor(given.get("workers", 1), given.get("scheduler")) as executor,
        nullcontext() if out is None else open_store(user_path(out), study) as store,
    ):
        with show_progress("Settling", given.get("progress", False)) as reached:
            totals = carry_out(study, executor, store, given.get("skip_infeasible", False), reached)
        result = tabulate(study, totals, [*market.notes, *(table.notes if table else ())])
        if store is not None:
            _store(result, store)
    return result


def _store(result: Run | Comparison, store: PartStore) -> None:
    from sim.report.page import write_report  # Matplotlib is slow to import

    save_result(result, store.folder)
    write_report(result, store.folder / "report.html")
    # Noted only now, so that the folder ends the same as after an unbroken run.
    if store.reused:
        result.notes.append(f"{store.folder}: reused {counted(store.reused, 'finished part')}.")
    if store.damaged:
        result.notes.append(
            f"{store.folder}: found {listed(store.damaged, 3)} damaged, and did that work again."
        )
