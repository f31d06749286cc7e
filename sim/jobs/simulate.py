"""The main job: clear each day, meet the wind, settle, and hold the ledger against the formulas."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Unpack

import pandas as pd

from scenarios.limits import check_limit
from scenarios.market.model import Market
from scenarios.market.variants import with_sales_up_to_forecast
from scenarios.names import listed
from scenarios.paths import user_path
from scenarios.problems import InputError
from scenarios.wind.errors import ScoreOrder
from sim.commitment.notes import commitment_notes
from sim.jobs.market_names import by_key
from sim.jobs.overrides import MarketSource, Overrides, ScenarioSource, market_with, scenarios_for
from sim.results.comparison import Comparison
from sim.results.folder import save_result
from sim.results.made_by import made_by
from sim.results.run import Run
from sim.results.tabulate import tabulate
from sim.schemes import DEFAULT, DEFAULT_PAIR
from sim.schemes.interface import long_clearing_notes, pricing_notes, scheme_name
from sim.study.driver import carry_out
from sim.study.executors import open_executor
from sim.study.options import make_options, scheme_names
from sim.study.plan import Study, block_size
from sim.study.planner import Planner
from sim.study.progress import show_progress
from sim.study.store import PartStore, open_store
from sim.words import counted


class RunOptions(Overrides, total=False):
    days: int
    draws: int | None
    seed: int
    step_minutes: int | None
    limits: str | None
    replay: bool
    by: str | None
    skip_infeasible: bool
    skip_foresight: bool
    stretch: int | None
    workers: int
    scheduler: str | None
    out: str | Path | None
    progress: bool
    scenarios: ScenarioSource
    scenario_file: str | Path | None


def run(market: MarketSource, *, scheme: str = DEFAULT, **options: Unpack[RunOptions]) -> Run:
    """Settle one market design, by default the chance-constrained one, over many draws of many days.

    days, draws, seed: 1 day of 1,000 draws from seed 0, unless given.
    step_minutes: the real-time step, which must divide an hour; 60, or the data's own in a replay.
    limits: "linear" counts each crossed limit and gives a verdict; "physical" enforces the limits.
    replay: meet the market's measured output instead of drawn errors, by default under physical limits.
    scenarios, scenario_file: how many to draw for a scheme that clears on scenarios, or a table of them.
    epsilon, balancing, renewable_price, start, hours: override the market's settings.
    distribution: give every farm this error.
    without: leave out "storage", "links", "ramps", "commitment" or "reserves".
    look_ahead, gap, commit_for, pricing, line_room, security: override those settings too.
    headroom: more up reserve for the commitment alone to hold, in sigmas of the summed errors.
    sigma_share and the other fields of `scenarios.Assumptions`: what an import assumes.
    by: also sum the profits by this column: one of your own such as "fuel", or "kind", "owner" or "bus".
    skip_infeasible: list infeasible days and go on, instead of raising InfeasibleError.
    skip_foresight: in a compared replay, leave out perfect foresight, which takes a commitment of its own.
    stretch: commit stretches of so many days apart, each begun two days early, so that workers can share them.
    workers, scheduler: run in this many local processes, or on the Dask cluster at this address.
    out: a folder for the tables and the report. The same call on the same folder resumes.
    progress: show a progress bar.
    """
    result = _simulate([market], options, (scheme_name(scheme),))
    assert isinstance(result, Run)
    return result


def compare(
    market: MarketSource,
    *others: MarketSource,
    schemes: str | Iterable[str] | None = None,
    **options: Unpack[RunOptions],
) -> Comparison:
    """Settle each market under each design on the same wind. Several designs meet physical limits by default.

    Differences are against the first market under the first design. The options are those of `run`.
    schemes: a list, or text with commas between. By default CCO and SO for one market, and CCO for several.
    """
    if schemes is None:
        schemes = DEFAULT if others else DEFAULT_PAIR
    result = _simulate([market, *others], options, scheme_names(schemes, 1 + len(others)))
    assert isinstance(result, Comparison)
    return result


def market_for(source: MarketSource, options: RunOptions) -> Market:
    own = RunOptions.__annotations__.keys() - Overrides.__annotations__.keys()
    overrides = {key: value for key, value in options.items() if key not in own}
    return market_with(source, overrides, options.get("days", 1))


def _simulate(
    sources: Sequence[MarketSource], given: RunOptions, schemes: tuple[str, ...]
) -> Run | Comparison:
    studies = studies_of(sources, given, schemes)
    with planner_for(given) as planner, prepared(studies, sources, given, planner) as settle:
        return settle()


@contextmanager
def planner_for(given: RunOptions) -> Iterator[Planner]:
    with open_executor(given.get("workers", 1), given.get("scheduler")) as executor:
        yield Planner(executor)


@contextmanager
def prepared(
    studies: list[Study], sources: Sequence[MarketSource], given: RunOptions, planner: Planner
) -> Iterator[Callable[[], Run | Comparison]]:
    """Gives the call that settles the studies. Until it is made, the planner may commit their days ahead."""
    out, schemes = given.get("out"), studies[0].options.schemes
    slow = [note for study in studies for note in long_clearing_notes(study.market, schemes)]

    def settle() -> Run | Comparison:
        with show_progress("Settling", given.get("progress", False), list(dict.fromkeys(slow))) as reached:
            totals = carry_out(plans, planner, store, given.get("skip_infeasible", False), reached)
        notes = {study: _notes(study) for study in studies}
        result = tabulate(notes, totals, made_by(sources, schemes, given))
        if store is not None:
            _store(result, store)
        return result

    with (
        nullcontext() if out is None else open_store(user_path(out), studies) as store,
        planner.planning(studies, store) as plans,
    ):
        yield settle


def studies_of(sources: Sequence[MarketSource], given: RunOptions, schemes: tuple[str, ...]) -> list[Study]:
    if not isinstance(kinds := given.get("without"), str | None):
        given["without"] = list(kinds)  # it is read more than once
    check_limit("markets in a comparison", len(sources))
    markets = by_key([with_sales_up_to_forecast(market_for(source, given)) for source in sources], sources)
    scenarios = given.get("scenarios"), given.get("scenario_file")
    is_table = any(isinstance(source, str | Path | pd.DataFrame) for source in scenarios)
    if is_table and len({market.renewables.name for market in markets.values()}) > 1:
        cause = "one table of scenarios cannot serve markets whose farms differ"
        raise InputError(cause, "Leave it out, and give --scenarios a number to draw")
    scenario_counts, tables = zip(
        *(scenarios_for(market, *scenarios) for market in markets.values()), strict=True
    )
    options = make_options(
        markets,
        given.get("days", 1),
        given.get("draws"),
        given.get("seed", 0),
        given.get("step_minutes"),
        given.get("limits"),
        given.get("replay", False),
        scenario_counts[0],
        schemes,
        given.get("by"),
        given.get("stretch"),
        given.get("skip_foresight", False),
    )
    draws_a_block, studies = min(map(block_size, markets.values())), []
    order = ScoreOrder.of(next(iter(markets.values()))) if options.markets else None
    for (key, market), table in zip(markets.items(), tables, strict=True):
        for day in range(options.days) if table is not None else ():
            table.for_day(market.day(day))  # a day that the table lacks is refused before any work
        studies.append(Study(market, options, draws_a_block, table, market_key=key, score_order=order))
    return studies


def _notes(study: Study) -> list[str]:
    market, options, table = study.market, study.options, study.scenario_table
    notes = [*market.notes, *commitment_notes(market, options.days), *pricing_notes(market, options.schemes)]
    return [*notes, *(table.notes if table else ())]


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
