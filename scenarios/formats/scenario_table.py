"""A user's own wind scenarios for the stochastic market, from a table."""

import hashlib
import json
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.limits import check_limit
from scenarios.market.checks import badly_sized, size_problem
from scenarios.market.hourly import TIME
from scenarios.market.model import Day, Market
from scenarios.names import first_repeat, fold, listed, locate, natural_order, quoted, suggestion
from scenarios.tables.cells import RawTable, data_headers, frame_table
from scenarios.tables.clutter import check_cells
from scenarios.tables.files import read_table
from scenarios.tables.frames import Origin, first_true, frozen, text_cells
from scenarios.tables.steps import HOUR
from scenarios.tables.totals import refuse_totals
from scenarios.tables.zones import time_zone
from scenarios.wind.draws import Scenarios, forecast_injections_mw

SCENARIO, PROBABILITY, HOUR_OF_DAY = "scenario", "probability", "hour"
_KEY_COLUMNS = (SCENARIO, PROBABILITY, HOUR_OF_DAY, TIME)
_PROBABILITY_TOLERANCE = 1e-6
_LAST_HOUR = 1_000_000


@dataclass(frozen=True)
class _Clock:
    """How a table names its hours. A period is an hour of the day, or seconds since 1970, or always zero."""

    column: str | None
    zone: tzinfo

    def periods_of(self, day: Day) -> Ints:
        if self.column == TIME:
            return np.array([time.timestamp() for time in day.times or ()], dtype=np.int64)
        return np.arange(1, day.hour_count + 1) if self.column else np.zeros(day.hour_count, dtype=np.int64)

    def cells(self, periods: Ints) -> pd.Index:
        if self.column == TIME:
            return pd.to_datetime(periods, unit="s", utc=True).tz_convert(self.zone)
        return pd.Index(periods)

    def phrase(self, period: int) -> str:
        cell = self.cells(np.array([period]))[0]
        if self.column == TIME:
            return f" for {cell:%Y-%m-%d %H:%M %Z}"
        return f" for hour {cell}" if self.column else ""


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioTable:
    """Checked scenarios, sorted by name. Make one with `read_scenario_table`."""

    notes: tuple[str, ...]
    _names: tuple[str, ...]
    _farms: tuple[str, ...]  # and then the uncertain loads that have a column
    _clock: _Clock
    _periods: Ints
    _probabilities: Floats
    _wind_mw: Floats  # period x farm x scenario
    _origin: Origin  # its rows go by period, then scenario

    def __repr__(self) -> str:
        return f"ScenarioTable({self.count} scenarios, {len(self._farms)} farms)"

    @property
    def count(self) -> int:
        return len(self._names)

    @property
    def fingerprint(self) -> str:
        """A SHA-256 of all that can affect a result."""
        digest = hashlib.sha256(json.dumps([self._farms, self._clock.column, self._wind_mw.shape]).encode())
        for values in (self._periods, self._probabilities, self._wind_mw):
            digest.update(values.astype("<f8").tobytes())
        return digest.hexdigest()

    def for_day(self, day: Day) -> Scenarios:
        """The day's scenarios. Refuses a day that the table does not cover, or whose capacity it exceeds."""
        wanted = self._clock.periods_of(day)
        positions = pd.Index(self._periods).get_indexer(pd.Index(wanted))
        if (at := first_true(positions < 0)) is not None:
            cause = f"there are no scenarios{self._clock.phrase(wanted[at])}, which {day.label} needs"
            raise self._origin.error(cause, "Add a row for it to every scenario")
        wind_mw = self._wind_mw[positions]
        capacity_mw = day.renewables.capacity_mw
        count = len(day.renewables)
        if (at := first_true(is_above := wind_mw[:, :count] > capacity_mw[:, :, None])) is not None:
            hour, farm, scenario = map(int, np.unravel_index(at, is_above.shape))
            raise self._origin.error(
                f"the wind of {quoted(self._farms[farm])} is {wind_mw[hour, farm, scenario]} MW, "
                f"above its capacity of {capacity_mw[hour, farm]} MW in {day.hour(hour).label}",
                "Lower it, or raise the farm's capacity_mw",
                positions[hour] * self.count + scenario,
            )
        injected_mw = forecast_injections_mw(day)[..., None].repeat(self.count, axis=2)
        wind_mw[:, count:] *= -1
        injected_mw[:, locate(self._farms, day.sources.name)] = wind_mw
        return Scenarios(injected_mw, self._probabilities / self._probabilities.sum())

    def frame(self) -> pd.DataFrame:
        """The table by scenario and then hour, in a form that reads back the same."""
        period_count = len(self._periods)
        keys = pd.DataFrame({SCENARIO: self._names, PROBABILITY: self._probabilities})
        keys = keys.loc[keys.index.repeat(period_count)].reset_index(drop=True)
        if self._clock.column:
            keys[self._clock.column] = self._clock.cells(np.tile(self._periods, self.count))
        wind_mw = self._wind_mw.transpose(2, 0, 1).reshape(len(keys), -1)
        return pd.concat([keys, pd.DataFrame(wind_mw, columns=self._farms, copy=True)], axis="columns")


def read_scenario_table(source: str | Path | pd.DataFrame, market: Market) -> ScenarioTable:
    """Read scenarios from a CSV, Excel or JSON file, or from a DataFrame.

    The columns are `scenario`, optionally `probability`, optionally `hour` or `time`, and one for each
    farm with its available wind in MW. An uncertain load may have one too, with its demand.
    """
    farms = market.source_names
    if isinstance(source, pd.DataFrame):
        table = frame_table(source, "the scenario table")
    else:
        table = read_table(source, expect=(*_KEY_COLUMNS, *farms))
    headers = _match_headers(table, farms, market.renewables.name)
    if certain := [name for name in farms if name not in headers]:
        table.notes.append(
            f"{table.source} omits {listed(certain, 5)}: every scenario has their forecast demand."
        )
    farms = tuple(name for name in farms if name in headers)
    if not len(table):
        raise table.origin.error("the table has no scenarios", "Add a row for each")
    column = next((name for name in (HOUR_OF_DAY, TIME) if name in headers), None)
    clock = _Clock(column, time_zone(market.settings.timezone))
    names, scenario_of_row = _scenario_names(table, headers[SCENARIO])
    check_cells(table, {headers[farm]: "MW" for farm in farms})
    columns_mw = [_wind_mw(table, headers[farm], farm) for farm in farms]
    refuse_totals([names[position] for position in scenario_of_row], columns_mw, table.origin)
    periods, period_of_row = np.unique(_periods(table, headers, market), return_inverse=True)
    rows = _row_grid(period_of_row * len(names) + scenario_of_row, names, periods, clock, table.origin)
    probabilities = _probabilities(table, headers.get(PROBABILITY), rows, names)
    wind_mw = np.stack([column_mw[rows] for column_mw in columns_mw], axis=1)
    scenarios = ScenarioTable(
        (*table.notes, *_unused_notes(periods, clock, market, table.source)),
        names,
        farms,
        clock,
        periods,
        frozen(probabilities),
        frozen(wind_mw),
        table.origin.reordered(rows.ravel()),
    )
    if market.series is None:  # every day is alike, so nothing need wait for a run
        scenarios.for_day(market.day(0))
    return scenarios


def _match_headers(table: RawTable, farms: tuple[str, ...], needed: tuple[str, ...]) -> dict[str, str]:
    """The header of each key column, farm and uncertain load. Only the farms are `needed`."""
    origin, known, headers = table.origin, (*_KEY_COLUMNS, *farms), data_headers(table)
    if not farms:
        raise origin.error("the market has no farms, so it has no use for scenarios", "Leave the table out")
    if clash := next((farm for farm in farms if fold(farm) in _KEY_COLUMNS), None):
        raise origin.error(f"the farm {quoted(clash)} has the name of another column", "Rename the farm")
    positions = locate(headers, known)
    names = [known[position] for position in positions if position >= 0]
    if (at := first_true(positions < 0)) is not None:
        remedy = suggestion(headers[at], [name for name in known if name not in names])
        raise origin.error(f"there is no farm or column called {quoted(headers[at])}", remedy)
    if (at := first_repeat(names)) is not None:
        raise origin.error(f"the column {quoted(names[at])} appears twice", "Keep one of them")
    if SCENARIO not in names:
        raise origin.error(f"the column {SCENARIO} is missing", "Add it, with a name or number for each")
    if absent := next((farm for farm in needed if farm not in names), None):
        raise origin.error(f"the farm {quoted(absent)} has no column", "Give every farm its wind in MW")
    if set(farms).isdisjoint(names):
        raise origin.error("no load has a column", f"Give {quoted(farms[0])} its demand in MW")
    if HOUR_OF_DAY in names and TIME in names:
        raise origin.error(f"the table has both {HOUR_OF_DAY} and {TIME}", "Keep one of them")
    return dict(zip(names, headers, strict=True))


def _scenario_names(table: RawTable, header: str) -> tuple[tuple[str, ...], Ints]:
    """The sorted names, and the position among them of each row's."""
    texts = text_cells(pd.Series(table.text(header), dtype=object), SCENARIO, table.origin)
    if "" in texts:
        raise table.origin.error("a row has no scenario", "Fill it in, or remove the row", texts.index(""))
    distinct = list({fold(text): text for text in sorted(set(texts))}.values())
    check_limit("scenarios", len(distinct), table.source)
    names = tuple(distinct[position] for position in natural_order(distinct))
    return names, locate(texts, names)


def _periods(table: RawTable, headers: dict[str, str], market: Market) -> Ints:
    if HOUR_OF_DAY in headers:
        hours = table.numbers(headers[HOUR_OF_DAY])
        if (at := first_true(~((hours >= 1) & (hours <= _LAST_HOUR) & (hours == hours.round())))) is not None:
            cause = f"the hour {size_problem(hours[at])[0]}"
            raise table.origin.error(cause, "Number the hours of the day 1, 2, 3 and so on", at)
        return hours.astype(np.int64)
    if TIME not in headers:
        return np.zeros(len(table), dtype=np.int64)
    if market.series is None:
        remedy = f"Number the hours of the day in a column {HOUR_OF_DAY} instead"
        raise table.origin.error("the table has times, but the market has no series and so no dates", remedy)
    times = table.times(headers[TIME], market.settings.timezone)
    if (at := first_true((times - market.series.first_hour) % HOUR != pd.Timedelta(0))) is not None:
        cause = f"{quoted(table.text(headers[TIME])[at])} is not the start of one of the market's hours"
        raise table.origin.error(cause, "Give one row an hour for each scenario", at)
    return times.as_unit("s").asi8


def _row_grid(slots: Ints, names: tuple[str, ...], periods: Ints, clock: _Clock, origin: Origin) -> Ints:
    """The table's row for each period x scenario. A slot counts along that grid, and needs just one row."""

    def row_of(slot: int, how_many: str) -> str:
        period, scenario = divmod(slot, len(names))
        return f"the scenario {quoted(names[scenario])} has {how_many} row{clock.phrase(periods[period])}"

    if (at := first_repeat(slots.tolist())) is not None:
        remedy = "Keep one of them" if clock.column else f"Keep one, or add a column {HOUR_OF_DAY} or {TIME}"
        raise origin.error(row_of(slots[at], "a second"), remedy, at)
    order = np.argsort(slots)
    if len(slots) < len(periods) * len(names):
        empty = np.setdiff1d(np.arange(len(slots) + 1), slots)[0]
        raise origin.error(row_of(empty, "no"), "Give every scenario the same hours")
    return order.reshape(len(periods), len(names))


def _probabilities(table: RawTable, header: str | None, rows: Ints, names: tuple[str, ...]) -> Floats:
    if header is None:
        return np.full(len(names), 1 / len(names))
    values = table.numbers(header)
    if (at := first_true(~((values > 0) & (values <= 1 + _PROBABILITY_TOLERANCE)))) is not None:
        cause = f"the probability {size_problem(values[at])[0]}"
        raise table.origin.error(cause, "Write a number above 0 and at most 1 on every row", at)
    probabilities = values[rows[0]]
    if (at := first_true(values[rows] != probabilities)) is not None:
        row, scenario = int(rows.flat[at]), at % len(names)
        cause = f"the scenario {quoted(names[scenario])} has the probabilities {probabilities[scenario]}"
        raise table.origin.error(f"{cause} and {values[row]}", "Write the same on all its rows", row)
    if abs(probabilities.sum() - 1) > _PROBABILITY_TOLERANCE:
        cause = f"the scenarios' probabilities sum to {probabilities.sum():.9g}"
        raise table.origin.error(cause, "Make them sum to 1, or remove the column to make them equal")
    return probabilities


def _wind_mw(table: RawTable, header: str, farm: str) -> Floats:
    values = table.numbers(header)
    if (at := first_true(badly_sized(values) | (values < 0))) is not None:
        cause = f"the wind of {quoted(farm)} {size_problem(values[at])[0]}"
        raise table.origin.error(cause, "Write the available MW, from zero to the farm's capacity", at)
    return values + 0.0  # one zero, so that equal tables have equal bytes


def _unused_notes(periods: Ints, clock: _Clock, market: Market, source: str) -> list[str]:
    if clock.column == TIME:
        unused = np.setdiff1d(periods, [int(time.timestamp()) for time in market.times])
    else:
        unused = periods[periods > max(map(len, market.day_hours), default=market.settings.hours)]
    if not len(unused):
        return []
    more = f" and {len(unused) - 1:,} more" if len(unused) > 1 else ""
    return [f"{source}: left out the rows{clock.phrase(unused[0])}{more}, which the market does not have."]
