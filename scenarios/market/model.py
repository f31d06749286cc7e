"""The immutable Market, and the Day of hourly numbers that is cut from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from itertools import accumulate
from operator import add
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.held import Held
from scenarios.market.schema import (
    LOAD_ERROR_SIGMAS,
    TABLES,
    Contracts,
    Generators,
    Lines,
    Links,
    Loads,
    Parties,
    Renewables,
    Reserves,
    Settings,
    Storage,
    Table,
    Units,
)
from scenarios.names import fold_key
from scenarios.problems import InputError

AnyTable = TypeVar("AnyTable", bound=Table)
AnyColumn = TypeVar("AnyColumn")
_NO_STORAGE, _NO_LINKS = Storage.empty(), Links.empty()
_NO_UNITS, _NO_RESERVES = Units.empty(), Reserves.empty()
_NO_PARTIES, _NO_CONTRACTS = Parties.empty(), Contracts.empty()
LOOK_AHEAD_WITH_UNITS_H = 24


def series_of(table: str, series: Mapping[str, AnyColumn]) -> dict[str, AnyColumn]:
    """One table's series, by column."""
    return {key.partition(".")[2]: column for key, column in series.items() if key.startswith(f"{table}.")}


def _coordinate(text: str) -> float:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        return np.nan
    return number if np.isfinite(number) else np.nan


@dataclass(frozen=True, eq=False)
class HourlyColumn:
    """The series of one column, for the rows that have one."""

    rows: Ints
    values: Floats  # hour x row


@dataclass(frozen=True, eq=False)
class Series:
    """Consecutive real hours from `first_hour` (UTC). Keys read like `loads.demand_mw`."""

    first_hour: datetime
    hour_count: int
    columns: Mapping[str, HourlyColumn]
    actual_mw: Floats | None = None  # hour x interval of the hour x farm, for every farm
    actual_demand: HourlyColumn | None = None  # its values are hour x interval of the hour x row


def _no_rows() -> Ints:
    return np.empty(0, np.int64)


class _WithErrors:
    renewables: Renewables
    loads: Loads
    uncertain_loads: Ints

    @cached_property
    def sources(self) -> Renewables:
        """All that can err: the farms, and then the uncertain loads.

        A load stands as a farm whose forecast is its largest error, and whose capacity is twice that.
        """
        loads, rows = self.loads, self.uncertain_loads
        if not len(rows):
            return self.renewables
        range_mw = loads.largest_error_mw[..., rows]
        as_farms = {
            "bus": loads.bus[rows],
            "forecast_mw": range_mw,
            "sigma_mw": range_mw / LOAD_ERROR_SIGMAS,
            "capacity_mw": 2 * range_mw,
            "schedule_limit_mw": range_mw,
        }
        numbers: dict[str, Any] = {
            key: np.concatenate([getattr(self.renewables, key), its], axis=-1)
            for key, its in as_farms.items()
        }
        names = (*self.renewables.name, *(loads.name[row] for row in rows))
        return replace(self.renewables, name=names, **numbers)

    @property
    def source_origin_mw(self) -> Floats:
        """What each of the `sources` injects when its output there is zero: nothing, or a load's highest demand."""
        highest_mw = (self.loads.demand_mw + self.loads.largest_error_mw)[..., self.uncertain_loads]
        return np.concatenate([np.zeros_like(self.renewables.forecast_mw), -highest_mw], axis=-1)


@dataclass(frozen=True, eq=False)
class Hour(_WithErrors):
    """One hour's inputs: every column is a vector by row."""

    label: str
    generators: Generators
    loads: Loads
    renewables: Renewables
    lines: Lines
    storage: Storage = _NO_STORAGE
    links: Links = _NO_LINKS
    reserves: Reserves = _NO_RESERVES
    uncertain_loads: Ints = field(default_factory=_no_rows)
    parties: Parties = _NO_PARTIES


@dataclass(frozen=True, eq=False)
class Day(_WithErrors):
    """One day's inputs. Every hourly column is resolved to an array of hour x row."""

    label: str
    seed_key: int
    times: tuple[datetime, ...] | None
    generators: Generators
    loads: Loads
    renewables: Renewables
    lines: Lines
    actual_mw: Floats | None
    storage: Storage = _NO_STORAGE
    links: Links = _NO_LINKS
    units: Units = _NO_UNITS
    reserves: Reserves = _NO_RESERVES
    held: Held | None = None  # once it is committed
    uncertain_loads: Ints = field(default_factory=_no_rows)
    actual_demand_mw: Floats | None = None  # hour x interval of the hour x uncertain load
    parties: Parties = _NO_PARTIES
    contracts: Contracts = _NO_CONTRACTS

    @property
    def hour_count(self) -> int:
        return len(self.loads.demand_mw)

    @cached_property
    def _hourly_columns(self) -> dict[type[Table], list[str]]:
        return {
            kind: [name for name, its in kind.columns().items() if its.hourly] for kind in TABLES.values()
        }

    def hour(self, index: int) -> Hour:
        def cut(table: AnyTable) -> AnyTable:
            cells = vars(table)
            return type(table)(
                **cells | {name: cells[name][index] for name in self._hourly_columns[type(table)]}
            )

        clock = "" if self.times is None else f" ({self.times[index]:%H:%M %Z})"
        label = f"hour {index + 1} of {self.label}{clock}"
        storage = cut(self.storage) if len(self.storage) else _NO_STORAGE
        links = cut(self.links) if len(self.links) else _NO_LINKS
        return Hour(
            label,
            cut(self.generators),
            cut(self.loads),
            cut(self.renewables),
            cut(self.lines),
            storage,
            links,
            cut(self.reserves) if self.reserves.name else _NO_RESERVES,
            self.uncertain_loads,
            parties=self.parties,
        )

    def with_co2_price(self, per_tonne: float | None) -> Day:
        """Only a day bears the price, and never the tables that it is cut from, so no copy can add it twice."""
        if not per_tonne:
            return self

        def raised(table: AnyTable, tonnes: Floats, *costs: str) -> AnyTable:
            return replace(table, **{name: getattr(table, name) + per_tonne * tonnes for name in costs})

        rows, units = self.generators, self.units
        return replace(
            self,
            generators=raised(rows, rows.co2_t_per_mwh, "cost", "up_cost", "down_saving"),
            units=raised(units, units.start_co2_t, "start_cost", "warm_start_cost", "hot_start_cost"),
        )

    def foreseen(self) -> tuple[Day, Floats]:
        """The day with each hour's mean measured demand as certain, and its mean measured wind (hour x farm)."""
        farms, demand_mw = self.renewables, self.loads.demand_mw.copy()
        assert self.actual_mw is not None or not len(farms), "a replay is refused without measured output"
        wind_mw = farms.forecast_mw if self.actual_mw is None else self.actual_mw.mean(axis=1)
        if self.actual_demand_mw is not None:
            demand_mw[:, self.uncertain_loads] = self.actual_demand_mw.mean(axis=1)
        loads = replace(self.loads, demand_mw=demand_mw, sigma_mw=0 * demand_mw)
        return replace(self, loads=loads), wind_mw.clip(0, farms.capacity_mw)


@dataclass(frozen=True, eq=False)
class Market:
    """A checked market. Make one with `load_market` or `build_market`, which hold the checks.

    Buses and rows are sorted by name, so that no result can depend on the order of an input's rows.
    """

    settings: Settings
    buses: tuple[str, ...]
    generators: Generators
    loads: Loads
    renewables: Renewables
    lines: Lines
    correlation: Floats  # among the farms, and then the uncertain loads
    series: Series | None = None
    preferred_dispatch: Mapping[tuple[str, str], float] = field(default_factory=dict)  # (name, quantity)
    error_samples: Mapping[str, Floats] = field(default_factory=dict)  # by farm, for `empirical` errors
    notes: tuple[str, ...] = ()  # what the reader left out or assumed
    storage: Storage = _NO_STORAGE
    links: Links = _NO_LINKS
    # The user's own columns, by column and then by name. Lines and buses may share a participant's name.
    labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    line_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    bus_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # The one of `notes` which says that a reader lengthened the day, to hold all the hours that stores couple.
    long_day_note: str = ""
    units: Units = _NO_UNITS
    reserves: Reserves = _NO_RESERVES
    unit_of_generator: Ints = field(default_factory=_no_rows)  # -1 outside any unit
    may_hold: Flags = field(default_factory=lambda: np.empty((0, 0), bool))  # requirement x generator
    is_dated: bool = False  # it has series, though a worker's copy leaves them behind
    # Columns of the units as they were given, so that a sweep or a case changes them before they are rounded.
    unrounded_units: Mapping[str, Floats] = field(default_factory=dict)
    store_may_hold: Flags = field(default_factory=lambda: np.empty((0, 0), bool))  # requirement x store
    has_store_offers: bool = False  # in any hour
    # The rows of the loads that have a sigma, a series of sigmas, or measured demand.
    uncertain_loads: Ints = field(default_factory=_no_rows)
    parties: Parties = _NO_PARTIES
    contracts: Contracts = _NO_CONTRACTS

    def __repr__(self) -> str:
        extras = {"stores": len(self.storage), "links": len(self.links)}
        extras |= {
            "units": len(self.units),
            "requirements": len(self.reserves),
            "contracts": len(self.contracts),
        }
        return (
            f"Market({self.settings.name!r}: {len(self.buses)} buses, {len(self.lines)} lines, "
            f"{len(self.generators)} generators, {len(self.renewables)} farms, {len(self.loads)} loads"
            f"{''.join(f', {count} {kind}' for kind, count in extras.items() if count)})"
        )

    @property
    def uncertain_demand(self) -> Table:
        """The uncertain loads, by name alone."""
        return Table(tuple(self.loads.name[row] for row in self.uncertain_loads))

    @property
    def source_names(self) -> tuple[str, ...]:
        """Of all that can err, in the order of `correlation`."""
        return self.renewables.name + self.uncertain_demand.name

    @property
    def look_ahead_h(self) -> int:
        """The hours past a day that its commitment sees, as far as the series go."""
        if (hours := self.settings.look_ahead_h) is None:
            hours = LOOK_AHEAD_WITH_UNITS_H if len(self.units) else 0
        return hours if self.is_dated else 0

    def holding_h(self, direction: str) -> Floats:
        """By store: the longest duration among the requirements that it may serve, or else an hour."""
        needs = self.reserves
        duration_h = needs.duration_h * [way == direction for way in needs.direction]
        longest_h = (duration_h[:, None] * self.store_may_hold).max(axis=0, initial=0.0)
        return np.where(longest_h > 0, longest_h, 1.0)

    @property
    def bus_coordinates(self) -> Floats | None:
        """Bus x 2, from the labels `x` and `y`. NaN where unknown, and None if no bus has both."""
        labels = {fold_key(header): texts for header, texts in self.bus_labels.items()}
        if "x" not in labels or "y" not in labels:
            return None
        places = np.array([[_coordinate(labels[axis].get(bus, "")) for axis in "xy"] for bus in self.buses])
        places[np.isnan(places).any(axis=1)] = np.nan
        return None if np.isnan(places).all() else places

    @cached_property
    def times(self) -> tuple[datetime, ...]:
        """The local start of every hour of the series."""
        if self.series is None:
            return ()
        zone = ZoneInfo(self.settings.timezone) if self.settings.timezone else UTC
        hours = accumulate(
            [timedelta(hours=1)] * (self.series.hour_count - 1), add, initial=self.series.first_hour
        )
        return tuple(hour.astimezone(zone) for hour in hours)

    @cached_property
    def day_hours(self) -> tuple[range, ...]:
        """The series' hours from `start` on, by day: calendar days, or runs of `hours` if that is not 24."""
        dates = [time.date() for time in self.times]
        start = self.settings.start
        if start is not None and start not in dates:
            span = f"runs from {dates[0]} to {dates[-1]}" if dates else "has no series, so it has no dates"
            raise InputError(
                f"the start date is {start}, but the market {span}",
                "Choose a date within the series, or leave the start out" if dates else "Leave the start out",
            )
        first = 0 if start is None else dates.index(start)
        if self.settings.hours == 24:
            starts = [n for n in range(first, len(dates)) if n == first or dates[n] != dates[n - 1]]
        else:
            starts = list(range(first, len(dates), self.settings.hours))
        return tuple(map(range, starts, [*starts[1:], len(dates)]))

    def series_of(self, table: str) -> dict[str, HourlyColumn]:
        return series_of(table, self.series.columns if self.series else {})

    def check_days(self, days: int) -> None:
        """Refuse a run that would outlast the series."""
        if len(self.day_hours) < days and self.series is not None:
            first = self.times[self.day_hours[0].start]
            cause = f"{days} days are needed, but the series hold {len(self.day_hours)} from {first:%Y-%m-%d}"
            raise InputError(cause, "Ask for fewer days, or start earlier")

    def day_label(self, index: int) -> str:
        if self.series is None:
            return f"day {index + 1}"
        first = self.times[self.day_hours[index].start]
        return f"{first:%Y-%m-%d}" if self.settings.hours == 24 else f"{first:%Y-%m-%d %H:%M}"

    def day(self, index: int) -> Day:
        """The day at `index`, counted from zero at the start date."""
        return self._cut(index, 0)

    def window(self, index: int) -> Day:
        """The day at `index` and its look-ahead, as far as the series go."""
        return self._cut(index, self.look_ahead_h)

    def _cut(self, index: int, extra_h: int) -> Day:
        self.check_days(index + 1)
        if self.series is None:
            hours, seed_key, times = range(self.settings.hours), index, None
        else:
            own = self.day_hours[index]
            hours = range(own.start, min(own.stop + extra_h, self.series.hour_count))
            times = self.times[hours.start : hours.stop]
            # Keyed by the calendar, so a date meets the same wind wherever a run starts.
            seed_key = times[0].astimezone(UTC).toordinal() * 24 + times[0].astimezone(UTC).hour
        actual_mw = None if self.series is None else self.series.actual_mw
        loads = self.by_hour(self.loads, hours)
        day = Day(
            self.day_label(index),
            seed_key,
            times,
            self.by_hour(self.generators, hours),
            loads,
            self.by_hour(self.renewables, hours),
            self.by_hour(self.lines, hours),
            None if actual_mw is None else actual_mw[hours.start : hours.stop],
            self.by_hour(self.storage, hours),
            self.by_hour(self.links, hours),
            self.by_hour(self.units, hours),
            self.by_hour(self.reserves, hours),
            uncertain_loads=self.uncertain_loads,
            parties=self.parties,
            contracts=self.by_hour(self.contracts, hours),
            actual_demand_mw=self._measured_demand_mw(loads.demand_mw, hours),
        )
        return (
            day
            if self.settings.co2_price_in_offers is not None
            else day.with_co2_price(self.settings.co2_price)
        )

    def _measured_demand_mw(self, forecast_mw: Floats, hours: range) -> Floats | None:
        """An uncertain load that was not measured meets its forecast."""
        if self.series is None or (measured := self.series.actual_demand) is None:
            return None
        demand_mw = forecast_mw[:, None, self.uncertain_loads].repeat(measured.values.shape[1], axis=1)
        demand_mw[..., self.uncertain_loads.searchsorted(measured.rows)] = measured.values[hours]
        return demand_mw

    def by_hour(self, table: AnyTable, hours: range) -> AnyTable:
        """A table with its hourly columns as hour x row: series laid over it, and defaults filled."""
        resolved: dict[str, Floats] = {}
        for name, column in table.columns().items():
            if not column.hourly:
                continue
            values = np.tile(getattr(table, name), (len(hours), 1))
            key = f"{type(table).__name__.lower()}.{name}"
            if self.series is not None and key in self.series.columns:
                series = self.series.columns[key]
                values[:, series.rows] = series.values[hours.start : hours.stop]
            if column.follows:
                empty = np.isnan(values)
                for leader in column.follows:
                    values = np.where(empty & ~np.isfinite(values), resolved[leader], values)
            resolved[name] = values
        return replace(table, **resolved)  # type: ignore[arg-type]
