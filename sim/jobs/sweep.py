"""The same run, or comparison, at several values of one parameter."""

import math
from collections.abc import Callable, Iterable, Mapping, Sized
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from types import UnionType
from typing import Any, Union, Unpack, get_args, get_origin, get_type_hints

import numpy as np

from scenarios.limits import LIMITS, check_limit
from scenarios.market.build import build_market, market_tables, with_settings
from scenarios.market.model import Market
from scenarios.market.schema import TABLES, Settings
from scenarios.market.variants import scaled
from scenarios.names import fold_key, listed, nearest, quoted
from scenarios.paths import user_path
from scenarios.problems import InfeasibleError, InputError
from scenarios.tables.files import write_csv
from sim.jobs.overrides import SETTING_OF_OPTION, MarketSource, Overrides
from sim.jobs.simulate import RunOptions, market_for, planner_for, prepared, studies_of
from sim.results.comparison import Comparison
from sim.results.run import Run
from sim.results.sweep import Point, Sweep, ranking_finding, tables_of
from sim.schemes import DEFAULT
from sim.schemes.interface import scheme_name
from sim.study.driver import begun_ahead
from sim.study.files import writing_to, written
from sim.study.options import scheme_names
from sim.study.progress import show_progress

_SCALED = {
    "sigma_scale": ["renewables.sigma_mw"],
    "reserve_scale": ["generators.up_mw", "generators.down_mw"],
    "start_cost_scale": ["units.start_cost", "units.warm_start_cost", "units.hot_start_cost"],
}
_MOST_OPEN = 64  # values under way at once, since each holds a lock on its folder
_OPTION_OF_SETTING = {setting: option for option, setting in SETTING_OF_OPTION.items()}
_COLUMNS = [
    f"{key}.{name}"
    for key, table in TABLES.items()
    for name, column in table.columns().items()
    if column.kind == "number" and not column.is_flag
]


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
    points, infeasible = _settled(markets, parameter, names, own, folder)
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


def _settled(
    markets: dict[float, Market], parameter: str, schemes: tuple[str, ...], options: Any, folder: Path | None
) -> tuple[dict[float, Point], dict[str, str]]:
    """One value after another, while spare workers commit the days of the next few."""
    points, infeasible = {}, {}
    with (
        planner_for(options) as planner,
        ExitStack() as unfinished,
        show_progress("Sweeping", options.get("progress", False)) as reached,
    ):

        def prepare(value: float) -> tuple[float, ExitStack, Callable[[], Run | Comparison]]:
            own = options | {"progress": False, "out": folder and folder / f"{parameter}={value:.12g}"}
            sources, held = [markets[value]], unfinished.enter_context(ExitStack())
            return (
                value,
                held,
                held.enter_context(prepared(studies_of(sources, own, schemes), sources, own, planner)),
            )

        for value, held, settle in begun_ahead(
            map(prepare, markets), lambda: min(planner.executor.ahead(), _MOST_OPEN)
        ):
            try:
                with held:
                    points[value] = Point(settle())
            except InfeasibleError as error:
                infeasible[f"{value:g}"] = f"At {parameter} {value:g}: {error}"
            reached((len(points) + len(infeasible)) / len(markets))
    return points, infeasible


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


def _numeric(hints: Mapping[str, Any]) -> dict[str, type]:
    return {name: kind for name, hint in hints.items() for kind in (int, float) if _takes(hint, kind)}


def _takes(hint: Any, kind: type) -> bool:
    return kind in (get_args(hint) if isinstance(hint, UnionType) or get_origin(hint) is Union else (hint,))


_OPTIONS = _numeric(get_type_hints(Overrides))
_NUMBERS = _numeric({name: entry.annotation for name, entry in Settings.model_fields.items()}) | _OPTIONS


def markets_at(
    source: MarketSource, parameter: str, values: list[float], options: Any
) -> dict[float, Market]:
    """All are built before any is run, so that a value which makes no market is refused at once."""
    option = _OPTION_OF_SETTING.get(parameter, parameter)
    _check(parameter, values)
    if options.get(option) is not None:
        raise InputError(f"{parameter} is both swept and fixed", f"Leave out --{option.replace('_', '-')}")
    market = market_for(source, options)
    check_limit("values in a sweep times numbers in the market", len(values) * _number_count(market))
    if parameter in (*_COLUMNS, "start_cost_scale"):
        _check_column(market, *_SCALED.get(parameter, [parameter])[0].split("."))

    def at(value: float) -> Market:
        if parameter not in _NUMBERS:
            return _scaled(market, _SCALED.get(parameter, [parameter]), value)
        number = _NUMBERS[parameter](value)
        if option in _OPTIONS:  # it may steer how the source is read
            return market_for(source, options | {option: number})
        return with_settings(market, **{parameter: number})

    markets = {}
    for value in values:
        try:
            markets[value] = at(value)
        except InputError as error:
            together = "".join(f", or {name}" for name, columns in _SCALED.items() if parameter in columns)
            cause = f"at {parameter} {value:g}: {error}"
            raise InputError(cause, f"Or sweep other values{together}") from None
    return markets


def _number_count(market: Market) -> int:
    tables = market_tables(market)
    return sum(
        frame.size
        for frame in (*(tables[key] for key in TABLES if key in tables), *tables["series"].values())
    )


def _check(parameter: str, values: list[float]) -> None:
    if parameter not in (known := [*_SCALED, *_NUMBERS, *_COLUMNS]):
        table = parameter.partition(".")[0]
        choices = [key for key in _COLUMNS if key.startswith(f"{table}.")]
        choices = choices or [*_SCALED, *_NUMBERS, "a TABLE.COLUMN such as lines.limit_mw"]
        near = nearest(parameter, known)
        remedy = f"Did you mean {near}? If not, choose" if near else "Choose"
        raise InputError(f"{quoted(parameter)} cannot be swept", f"{remedy} one of {', '.join(choices)}")
    if not values or not all(0 <= value < math.inf for value in values):
        raise InputError(f"the values to sweep are {values}", "Give one or more numbers, none below zero")
    if _NUMBERS.get(parameter) is int and any(value % 1 for value in values):
        raise InputError(f"the values of {parameter} are {values}", "Give whole numbers")


def _check_column(market: Market, key: str, name: str) -> None:
    """A factor that would leave cells as they are, in silence, is refused."""
    table, series = getattr(market, key), market.series_of(key).get(name)
    values = np.array((market.unrounded_units if key == "units" else {}).get(name, getattr(table, name)))
    if series is not None:
        values[series.rows] = np.where(np.isfinite(series.values), np.abs(series.values), 0).max(axis=0)
    if (leaders := table.columns()[name].follows) and np.isnan(values).any():
        empty = listed(np.array(table.name)[np.isnan(values)].tolist(), 3)
        cause = f"{key}.{name} is empty for {empty}, where it follows {leaders[0]}"
        raise InputError(cause, f"Fill it in, or sweep {key}.{leaders[0]}")
    if not values[np.isfinite(values)].any():
        cause = f"no factor would change {key}.{name}: it has no finite value but zero in this market"
        raise InputError(cause, "Give it values in the market, or sweep something else")


def _scaled(market: Market, columns: list[str], factor: float) -> Market:
    tables = market_tables(market)

    for column in columns + ["lines.emergency_limit_mw"] * ("lines.limit_mw" in columns):
        key, name = column.split(".")
        if name in tables[key]:  # a ramp may have only its series
            tables[key][name] = scaled(tables[key][name], factor)
        if column in tables["series"]:
            tables["series"][column] = scaled(tables["series"][column], factor)
    return build_market(**tables, verbatim=True)
