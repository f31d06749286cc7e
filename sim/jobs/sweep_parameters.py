"""What a sweep can vary, and the market at each value."""

from __future__ import annotations

import math
from collections.abc import Mapping
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from scenarios.limits import check_limit
from scenarios.market.build import build_market, market_tables, with_settings
from scenarios.market.model import Market
from scenarios.market.schema import TABLES, Settings
from scenarios.market.variants import scaled
from scenarios.names import listed, nearest, quoted
from scenarios.problems import InputError
from sim.jobs.overrides import SETTING_OF_OPTION, MarketSource, Overrides
from sim.jobs.simulate import market_for

_SCALED = {
    "sigma_scale": ["renewables.sigma_mw"],
    "reserve_scale": ["generators.up_mw", "generators.down_mw"],
    "start_cost_scale": ["units.start_cost", "units.warm_start_cost", "units.hot_start_cost"],
}
_OPTION_OF_SETTING = {setting: option for option, setting in SETTING_OF_OPTION.items()}
_COLUMNS = [
    f"{key}.{name}"
    for key, table in TABLES.items()
    for name, column in table.columns().items()
    if column.kind == "number" and not column.is_flag
]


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
            raise InputError(
                f"at {parameter} {value:g}: {error}", f"Or sweep other values{together}"
            ) from None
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
