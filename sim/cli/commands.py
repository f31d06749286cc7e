"""The subcommands, but for `fit`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Exit, Option

import sim
from sim.cli.options import (
    By,
    Json,
    Out,
    SchemeName,
    market_overrides,
    market_source,
    run_options,
    scenario_options,
    sharing,
)
from sim.schemes import DEFAULT, DEFAULT_PAIR, MODULES

RunFolder = Annotated[Path, Argument(metavar="DIR", help="A folder written by run or compare with --out.")]
Verbose = Annotated[bool, Option("--verbose", help="Print every finding and note, and more tables.")]
StoredScheme = Annotated[
    str | None, Option(metavar="|".join(MODULES), help="Which scheme of a comparison; the first by default.")
]
StoredMarket = Annotated[
    str | None, Option(metavar="NAME", help="Which market of a comparison; the first by default.")
]
Owner = Annotated[bool, Option("--owner", help="NAME is the owner, not the participant so named.")]
DayNumber = Annotated[str, Option(metavar="N|DATE", help="The day, from 1.")]
INTERRUPTED = 130

_simulating = sharing(
    market=market_source, options=run_options, scenarios=scenario_options, overrides=market_overrides
)


@_simulating
def run(
    scheme: SchemeName = DEFAULT,
    *,
    options: Any,
    scenarios: Any,
    by: By = None,
    out: Out = None,
    overrides: Any,
    market: Any,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Clear, simulate, settle and validate: the main job."""
    with _resumable(out):
        _finish(
            sim.run(scheme=scheme, by=by, out=out, **market, **options, **scenarios, **overrides),
            as_json,
            verbose,
        )


@_simulating
def compare(
    schemes: Annotated[
        str | None,
        Option(
            "--schemes",
            "--scheme",
            metavar="A,B,...",
            help=f"Any of {', '.join(MODULES)}.  "
            f"[default: {','.join(DEFAULT_PAIR)} for one market, {DEFAULT} for several]",
        ),
    ] = None,
    *,
    options: Any,
    scenarios: Any,
    by: By = None,
    out: Out = None,
    overrides: Any,
    market: Any,
    others: Annotated[
        list[str] | None, Argument(metavar="[MARKET]...", help="More markets, such as cases of the first.")
    ] = None,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Settle several markets, several designs, or both, on the same wind. Differences are against the first."""
    given = {"schemes": schemes, "by": by, "out": out, **market, **options, **scenarios, **overrides}
    with _resumable(out):
        result = sim.compare(given.pop("market"), *others or (), **given)
        _finish(result, as_json, verbose)
    if any(run.valid is False for run in result.runs.values()):
        raise Exit(1)


@sharing(market=market_source, scenarios=scenario_options, overrides=market_overrides)
def clear(
    day: DayNumber = "1",
    hour: Annotated[int, Option(help="The hour to show, from 1.")] = 1,
    ranges: Annotated[bool, Option("--ranges", help="Add each figure's interval over all optima.")] = False,
    scheme: Annotated[
        str | None,
        Option(metavar="|".join(MODULES), help=f"The market design: {DEFAULT}, or a run folder's first."),
    ] = None,
    in_market: StoredMarket = None,
    seed: Annotated[int, Option(help="Seed of SO's scenarios.")] = 0,
    *,
    scenarios: Any,
    overrides: Any,
    market: Any,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Clear the day-ahead stage alone: dispatch, LMPs and predicted profits. MARKET may be a run folder."""
    _finish(
        sim.clear(
            day=day,
            hour=hour,
            in_market=in_market,
            ranges=ranges,
            scheme=scheme,
            seed=seed,
            progress=True,
            **market,
            **scenarios,
            **overrides,
        ),
        as_json,
        verbose,
    )


def _value(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise BadParameter(f"{text!r} is neither a number nor an option of sweep.") from None


@_simulating
def sweep(
    market: Any,
    parameter: Annotated[
        str,
        Argument(
            metavar="PARAMETER",
            help="A numeric setting or option, such as epsilon. Or sigma-scale, reserve-scale, start-cost-scale "
            "or a TABLE.COLUMN such as lines.limit_mw, on which each value is a factor.",
        ),
    ],
    values: Annotated[list[float], Argument(metavar="VALUE...", parser=_value, help="The values to try.")],
    scheme: SchemeName = DEFAULT,
    schemes: Annotated[
        str | None, Option(metavar="A,B,...", help="Compare these at each value, instead of one --scheme.")
    ] = None,
    *,
    options: Any,
    scenarios: Any,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help="Keep the tables, a plot and each value's run here. The same command resumes."
        ),
    ] = None,
    overrides: Any,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Vary one input, and see how cost, prices, profits and the ranking of schemes follow."""
    given = {"scheme": scheme, "schemes": schemes, "out": out, **market, **options, **scenarios, **overrides}
    with _resumable(out, "the plot", "costs.png"):
        result = sim.sweep(parameter=parameter, values=values, **given)
        _finish(result, as_json, verbose)
    if not result.summary["valid"].all():
        raise Exit(1)


def reproduce(
    seeds: Annotated[int, Option(help="Samples of 1,000 scenarios behind SO's figures.")] = 12,
    as_json: Json = False,
) -> None:
    """Show the paper's tables beside ours."""
    _finish(sim.reproduce(seeds=seeds, progress=True), as_json)


@sharing(market=market_source, overrides=market_overrides)
def convert(
    market: Any,
    path: Annotated[Path, Argument(metavar="DIR", help="A new folder, or a workbook ending in .xlsx.")],
    overrides: Any,
    as_json: Json = False,
    verbose: Verbose = False,
) -> None:
    """Write any market as a folder or a workbook to edit."""
    from sim.report.terminal import print_notes

    written = sim.convert(path=path, **market, **overrides)
    print_notes(written.notes, fold=not verbose)
    _say_written(path, as_json, market=written.settings.name, notes=written.notes)


def statement(
    folder: RunFolder,
    name: Annotated[
        str,
        Argument(
            metavar="NAME", help="A participant, a unit, an owner, or administrator for the market operator."
        ),
    ],
    day: DayNumber = "1",
    draw: Annotated[int, Option(help="The draw, from 1.")] = 1,
    scheme: StoredScheme = None,
    market: StoredMarket = None,
    owner: Owner = False,
    as_json: Json = False,
) -> None:
    """Show one participant's postings for one day and draw."""
    _finish(
        sim.statement(folder, name, day=day, draw=draw, scheme=scheme, market=market, owner=owner), as_json
    )


def explain(
    folder: RunFolder,
    bus: Annotated[str | None, Option(metavar="B", help="The bus; by default the dearest.")] = None,
    name: Annotated[
        str | None,
        Option("--name", metavar="NAME", help="Instead of a bus: a participant, a unit or an owner."),
    ] = None,
    day: Annotated[
        str | None, Option(metavar="N|DATE", help="By default the bus's dearest day, or NAME's worst.")
    ] = None,
    hour: Annotated[int | None, Option(help="From 1; by default the bus's dearest hour.")] = None,
    scheme: StoredScheme = None,
    market: StoredMarket = None,
    owner: Owner = False,
    as_json: Json = False,
) -> None:
    """Say why an LMP was what it was, or how a participant's day differed from its usual one."""
    _finish(
        sim.explain(
            folder, bus=bus, name=name, day=day, hour=hour, scheme=scheme, market=market, owner=owner
        ),
        as_json,
    )


def report(folder: RunFolder, as_json: Json = False) -> None:
    """Write a stored run as one HTML page that works offline."""
    path = folder / "report.html"
    sim.write_report(sim.open_run(folder), path)
    _say_written(path, as_json)


def export(
    folder: RunFolder,
    path: Annotated[Path, Argument(metavar="FILE.xlsx", help="A new workbook, or one that export wrote.")],
    as_json: Json = False,
) -> None:
    """Write a stored run's findings, assumptions and tables as one workbook."""
    from sim.report.terminal import print_notes

    notes = sim.export(folder, path, progress=True)
    print_notes(notes)
    _say_written(path, as_json, notes=notes)


ALL = (run, clear, compare, sweep, reproduce, convert, statement, explain, report, export)


def _finish(result: Any, as_json: bool, verbose: bool = True) -> None:
    from sim.cli.summaries import print_result
    from sim.report.terminal import print_json, print_notes

    print_notes(getattr(result, "notes", ()), fold=not verbose)
    if as_json:
        print_json(result.to_dict())
    else:
        print_result(result, verbose)
    if getattr(result, "valid", None) is False:
        raise Exit(1)


def _say_written(path: Path, as_json: bool, **more: Any) -> None:
    from sim.report.terminal import print_json

    if as_json:
        print_json({"path": str(path), **more})
    else:
        print(f"Wrote {path}")


@contextmanager
def _resumable(out: Path | None, what: str = "the report", file: str = "report.html") -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        kept = "With --out, finished work" if out is None else f"The work finished in {out}"
        print(f"Interrupted. {kept} is kept, and the same command resumes it.", file=sys.stderr)
        raise Exit(INTERRUPTED) from None
    if out is not None:
        print(f"The tables are in {out}, and {what} is {out / file}", file=sys.stderr)
