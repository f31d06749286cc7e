"""The same run, or comparison, at several values of one parameter."""

from __future__ import annotations

from collections.abc import Iterable, Sized
from itertools import islice
from pathlib import Path
from typing import Any, Unpack

from scenarios.limits import LIMITS, check_limit
from scenarios.names import fold_key, quoted
from scenarios.paths import user_path
from scenarios.problems import InfeasibleError, InputError
from scenarios.tables.files import write_csv
from sim.jobs.overrides import MarketSource, Overrides
from sim.jobs.simulate import RunOptions, compare, run
from sim.jobs.sweep_parameters import markets_at
from sim.results.sweep import Point, Sweep, ranking_finding, tables_of
from sim.schemes import DEFAULT
from sim.schemes.interface import scheme_name
from sim.study.files import writing_to, written
from sim.study.options import scheme_names
from sim.study.progress import show_progress


def sweep(
    market: MarketSource,
    parameter: str,
    values: Iterable[float],
    *,
    scheme: str = DEFAULT,
    schemes: str | Iterable[str] | None = None,
    **options: Unpack[RunOptions],
) -> Sweep:
    """Run the market at each value of one parameter, on the same draws.

    parameter: a numeric setting or option, such as "epsilon". Or "sigma_scale", "reserve_scale",
        "start_cost_scale" or a table's column such as "lines.limit_mw", on which each value is a factor.
    schemes: compare these at each value, instead of running one `scheme`.
    out: a folder for the tables, a plot and each value's run folder. The other options are those of `run`, but `by`.
    """
    numbers = _numbers(values)
    if options.get("by") is not None:
        raise InputError("a sweep sums profits by kind alone", "Leave out `by`, or call run at each value")
    if not isinstance(kinds := options.get("without"), str | None):
        options["without"] = list(kinds)  # it is read for each value
    parameter, names = fold_key(parameter), _names(scheme, schemes)
    markets = markets_at(market, parameter, numbers, options)
    folder = None if (out := options.get("out")) is None else _own_folder(user_path(out), parameter)
    own: Any = {key: value for key, value in options.items() if key not in Overrides.__annotations__}
    points, infeasible = {}, {}
    with show_progress("Sweeping", options.get("progress", False)) as reached:
        for done, (value, variant) in enumerate(markets.items(), 1):
            own |= {"progress": False, "out": folder and folder / f"{parameter}={value:.12g}"}
            try:
                points[value] = Point(
                    compare(variant, schemes=names, **own)
                    if names[1:]
                    else run(variant, scheme=names[0], **own)
                )
            except InfeasibleError as error:
                infeasible[f"{value:g}"] = f"At {parameter} {value:g}: {error}"
            reached(done / len(markets))
    if not points:
        raise InfeasibleError(next(iter(infeasible.values())))
    first = next(iter(markets.values()))
    notes = [note for note in first.notes if all(note in variant.notes for variant in markets.values())]
    notes += [
        f"At {parameter} {value:g}: {text}"
        for value, point in points.items()
        for text in (*markets[value].notes, *point.cautions)
        if text not in notes
    ]
    summary, participants = tables_of(points, parameter, names)
    findings = {"ranking": ranking_finding(points, parameter)} if names[1:] else {}
    result = Sweep(
        first.settings.name,
        parameter,
        infeasible,
        notes,
        summary,
        participants,
        names[0],
        list(names),
        findings,
    )
    if folder is not None:
        _save(result, folder)
    return result


def _numbers(values: Iterable[float]) -> list[float]:
    """Each once. A text is refused, though its characters may be numbers."""
    most = LIMITS["values in a sweep"]
    try:
        numbers = None if isinstance(values, str | bytes) else list(map(float, islice(values, most + 1)))
    except (TypeError, ValueError, OverflowError):
        numbers = None
    if numbers is None:
        raise InputError(f"the values to sweep are {quoted(values)}", "Give a list of numbers")
    check_limit("values in a sweep", len(values) if isinstance(values, Sized) else len(numbers))
    return list(dict.fromkeys(numbers))


def _names(scheme: str, schemes: str | Iterable[str] | None) -> tuple[str, ...]:
    if schemes is None:
        return (scheme_name(scheme),)
    if scheme_name(scheme) != DEFAULT:
        raise InputError("both --scheme and --schemes were given", "Choose one")
    spellings = schemes.split(",") if isinstance(schemes, str) else list(schemes)
    return (scheme_name(spellings[0]),) if len(spellings) == 1 else scheme_names(spellings)


def _own_folder(folder: Path, parameter: str) -> Path:
    """New, empty, or left by a sweep of this parameter."""
    if folder.exists():
        with writing_to(folder):
            names = [entry.name for entry in folder.iterdir()] if folder.is_dir() else [""]
        if names and not any(name.startswith(f"{parameter}=") for name in names):
            cause = f"this holds something other than a sweep of {parameter}, so nothing was written"
            raise InputError(cause, "Choose a new or empty folder for --out", str(folder))
    return folder


def _save(result: Sweep, folder: Path) -> None:
    from sim.plots import sweep_costs  # Matplotlib is slow to import

    for name in ("summary", "participants"):
        with written(folder / f"{name}.csv") as draft:
            write_csv(getattr(result, name), draft)
    with written(folder / "findings.txt") as draft:
        sentences = [*result.findings.values(), *result.infeasible.values(), *result.notes]
        draft.write_text("".join(f"{sentence}\n" for sentence in sentences), encoding="utf-8")
    with written(folder / "costs.png") as draft:
        sweep_costs(result).savefig(draft, dpi=200)
