"""A case's changes, laid over the tables of its base. The result is then checked as any market is."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Ints
from scenarios.market.build import market_tables
from scenarios.market.checks import badly_sized
from scenarios.market.hourly import check_cover, step_of, timed_column
from scenarios.market.labels import LABEL_MARK, split_labels
from scenarios.market.model import Market
from scenarios.market.rows import required_text
from scenarios.market.schema import (
    ACTUAL,
    AMOUNTS,
    NEWEST_MARKET_FORMAT,
    PARTICIPANT_TABLES,
    SERIES_KEYS,
    TABLE_KEYS,
    TABLES,
    Column,
    Settings,
    Table,
    series_column,
)
from scenarios.market.side_tables import PREFERRED_COLUMNS
from scenarios.market.variants import scaled, series_for_dates
from scenarios.names import first_repeat, fold_key, listed, locate, nearest, quoted
from scenarios.problems import Mistakes, refuse_each
from scenarios.tables.frames import IN_BASE, Origin, each_true, first_true, flag_cells, named_columns
from scenarios.tables.steps import HOUR
from scenarios.tables.totals import is_summary, refuse_totals
from scenarios.tables.zones import time_zone

CHANGE_COLUMNS = {
    "remove": Column("number", "drops the row", default=0.0, is_flag=True),
    "scale": Column("number", "multiplies the row's MW and MWh", default=1.0),
}


def _respelt(names: Sequence[str], known: Sequence[str]) -> list[str]:
    return [name if at < 0 else known[at] for name, at in zip(names, locate(names, known), strict=True)]


class Changes:
    """The tables and series of a base, as a case's own frames change them."""

    def __init__(self, base: Market, source: str, settings: Settings, notes: list[str]) -> None:
        self._base, self._source, self._settings, self._notes = base, source, settings, notes
        tables = market_tables(base)
        self._frames = {key: tables[key] for key in TABLE_KEYS if tables.get(key) is not None} | tables[
            "series"
        ]
        self._before = dict(self._frames)
        self._origins = {key: Origin(f"{key} of the base {source}") for key in TABLE_KEYS | SERIES_KEYS}
        self._removed: dict[str, list[str]] = {}  # by table
        self._factors: dict[str, pd.Series] = {}  # by table, then by name
        self._filled: dict[str, list[str]] = {}  # the names whose cells the case fills, by `table.column`

    def frames_with(self, own: Mapping[str, pd.DataFrame], mistakes: Mistakes) -> dict[str, pd.DataFrame]:
        """The whole market. Each frame knows the case's file and row behind every row that the case touches."""
        for key in (key for key in (*TABLES, "buses") if key in own):
            with mistakes.gathering():
                self._change_rows(key, own[key], mistakes)
        mistakes.refuse()
        self._drop_emptied_units()
        self._drop_references()
        self._check_removed_buses()
        side_tables = {
            "correlation": self._change_correlation,
            "error_samples": self._change_samples,
            "preferred_dispatch": self._change_preferred,
        }
        for key, frame in own.items():
            with mistakes.gathering():
                if key in SERIES_KEYS:
                    self._change_series(key, frame)
                elif key in side_tables:
                    side_tables[key](frame)
        mistakes.refuse()
        self._scale_emergency_limits(own)
        self._scale()
        self._check_series(own)
        for key, frame in self._frames.items():
            self._origins[key].mark(frame)
        return self._frames

    def _names(self, key: str) -> list[str]:
        return list(self._frames[key]["name"]) if key in self._frames else []

    def _put(self, key: str, frame: pd.DataFrame, own: Origin, positions: Ints) -> None:
        """`positions` give each row's place in the case's own frame, or -1."""
        assert own.rows is not None
        rows = np.append(own.rows, IN_BASE)[positions]
        self._frames[key], self._origins[key] = frame, Origin(own.source, rows, self._origins[key].source)

    def _keep_rows(self, key: str, is_kept: Flags) -> None:
        self._removed.setdefault(key, []).extend(self._frames[key]["name"][~is_kept])
        self._frames[key] = self._frames[key][is_kept]
        self._origins[key] = self._origins[key].reordered(np.flatnonzero(is_kept))

    def _change_rows(self, key: str, frame: pd.DataFrame, mistakes: Mistakes) -> None:
        origin, declared = Origin.of(frame, key), TABLES.get(key, Table).columns()
        whole = self._frames.get(key, pd.DataFrame({"name": []})).astype(object).set_index("name")
        whole.columns = [
            name if name in declared else LABEL_MARK + name.removeprefix(LABEL_MARK) for name in whole.columns
        ]
        given = self._given_cells(key, frame, whole.columns, mistakes)
        given.index = pd.Index(_respelt(list(given.index), list(whole.index)))
        if (at := first_repeat(list(given.index))) is not None:
            raise origin.error(f"the name {quoted(given.index[at])} is repeated", "Keep one row for it", at)
        self._check_new_rows(key, given, origin)
        is_removed, factors = given.pop("remove") == 1, given.pop("scale").dropna()
        if (at := first_true(badly_sized(factors.to_numpy()) | (factors < 0).to_numpy())) is not None:
            cause = f"the scale of {quoted(factors.index[at])} is {factors.iloc[at]:g}"
            remedy = "Make it a factor of zero or more, such as 1.1"
            raise origin.error(cause, remedy, given.index.get_loc(factors.index[at]))
        whole = whole.reindex(whole.index.union(given.index, sort=False))
        for name, cells in given.items():
            filled = cells.dropna()
            whole[name] = (
                filled.astype(object)
                .reindex(whole.index)
                .where(whole.index.isin(filled.index), whole.get(name))
            )
            self._filled[f"{key}.{name}"] = list(filled.index)
        numbers = {name: float for name in whole if name in declared and declared[name].kind == "number"}
        self._put(
            key, whole.astype(numbers).reset_index(names="name"), origin, given.index.get_indexer(whole.index)
        )
        self._keep_rows(key, ~whole.index.isin(given.index[is_removed]))
        self._factors[key] = factors

    def _given_cells(
        self, key: str, frame: pd.DataFrame, base_headers: Collection[str], mistakes: Mistakes
    ) -> pd.DataFrame:
        """By name, with NaN for an empty cell, and with every label marked as one."""
        origin, declared = Origin.of(frame, key), TABLES.get(key, Table).columns() | CHANGE_COLUMNS
        in_base = {fold_key(header): header for header in base_headers}

        def as_in_base(header: str) -> str:
            return in_base.get(fold_key(LABEL_MARK + header.removeprefix(LABEL_MARK)), header)

        frame = frame.rename(columns=lambda header: header if header in declared else as_in_base(header))
        frame, labels = split_labels(key, frame, origin, mistakes, NEWEST_MARKET_FORMAT, CHANGE_COLUMNS)
        columns = named_columns(frame, declared, origin)
        cells: dict[str, Any] = dict.fromkeys(CHANGE_COLUMNS, np.nan)
        cells |= {
            name: flag_cells(one, origin) if declared[name].is_flag else one.to_numpy()
            for name, one in columns.items()
            if name != "name"
        }
        if "owner" in cells:
            owners = {owner for table in TABLES for owner in getattr(getattr(self._base, table), "owner", ())}
            cells["owner"] = _respelt(list(cells["owner"]), sorted(owners))
        cells |= {LABEL_MARK + header: texts for header, texts in labels.items()}
        given = pd.DataFrame(cells, required_text(columns, "name", origin))
        return given.mask(given == "")

    def _check_new_rows(self, key: str, given: pd.DataFrame, origin: Origin) -> None:
        """A name that the base lacks is most likely misspelt, unless its row has what a new one needs."""
        known, declared = self._names(key), TABLES.get(key, Table).columns()
        is_new = ~given.index.isin(known)
        amounts = [
            given[name].to_numpy() for name in given if name in declared and declared[name].unit in AMOUNTS
        ]
        refuse_totals(list(given.index.where(is_new, "")), amounts, origin)
        needs = {
            "so it cannot be removed": given["remove"] == 1,
            "so it cannot be scaled": given["scale"].notna(),
            **{
                f"and a new row needs its {name}": given.reindex(columns=[name])[name].isna()
                for name, column in declared.items()
                if column.default is None and not column.hourly and name != "name"
            },
        }
        lacks = pd.DataFrame(needs)

        def remedy(name: str) -> str:
            near = nearest(name, known)
            guess = "" if near is None else f"Write {quoted(near)} if that is what you meant. "
            return f"{guess}The base has {listed(known, 5) or 'none'}"

        refuse_each(
            origin.error(
                f"{quoted(given.index[at])} is not among the base's {key}, {lacks.iloc[at].idxmax()}",
                remedy(given.index[at]),
                at,
            )
            for at in each_true(is_new & lacks.any(axis=1).to_numpy())
        )

    def _drop_emptied_units(self) -> None:
        """A unit goes with its last generator. Its generators do not go with it."""
        base, gone = self._base, self._removed.get("generators", [])
        staying = base.unit_of_generator[~np.isin(base.generators.name, gone)]
        has_rows = dict(zip(base.units.name, np.isin(np.arange(len(base.units)), staying), strict=True))
        if freed := [name for name in self._removed.get("units", []) if has_rows[name]]:
            self._notes.append(
                f"The case removes the units {listed(freed, 5)} but not their generators, which are now always on."
            )
        stated = self._frames["generators"].rename(columns=fold_key).get(f"{LABEL_MARK}unit", pd.Series())
        names = self._names("units")
        claimed = _respelt([*stated.dropna(), *self._names("generators")], names)
        if emptied := [name for name in names if not has_rows.get(name, True) and name not in claimed]:
            self._keep_rows("units", ~np.isin(names, emptied))
            self._notes.append(
                f"The case removes every generator of {listed(emptied, 5)}, so such a unit is gone too."
            )

    def _drop_references(self) -> None:
        """What the base's series and side tables say of rows that are removed."""
        for key in self._frames.keys() & SERIES_KEYS:
            gone = self._removed.get(key.partition(".")[0], [])
            self._frames[key] = self._frames[key].drop(columns=gone, errors="ignore")
        gone = [name for key, names in self._removed.items() if key in PARTICIPANT_TABLES for name in names]
        for key, axes in (("correlation", (0, 1)), ("error_samples", (1,))):
            for axis in axes if key in self._frames else ():
                self._frames[key] = self._frames[key].drop(gone, axis=axis, errors="ignore")
        if (preferred := self._frames.get("preferred_dispatch")) is not None:
            self._frames["preferred_dispatch"] = preferred[~preferred["name"].isin(gone)]

    def _check_removed_buses(self) -> None:
        """The end of a line would bring one back unnoticed."""
        if not (gone := self._removed.get("buses")):
            return
        for key in (key for key in TABLES if key in self._frames):
            frame = self._frames[key]
            for name in (name for name, one in TABLES[key].columns().items() if one.kind == "bus"):
                buses = list(frame.get(name, pd.Series()).fillna(""))
                if (at := first_true(locate(buses, gone) >= 0)) is not None:
                    cause = (
                        f"{quoted(frame['name'].iloc[at])} is at {quoted(buses[at])}, a bus that is removed"
                    )
                    raise self._origins[key].error(cause, "Remove or move that row too in the case", at)

    def _change_series(self, key: str, frame: pd.DataFrame) -> None:
        names, zone = self._names(key.partition(".")[0]), time_zone(self._settings.timezone)
        unknown = frame.columns[locate(list(frame.columns), names) < 0]
        if len(unknown) < frame.shape[1] and (totals := list(filter(is_summary, unknown))):
            self._notes.append(f"{frame.attrs['source']}: left out the column {listed(totals)} as a total.")
            frame = frame.drop(columns=totals)
        own = timed_column(key, frame, names, zone, self._notes)
        new = pd.DataFrame(own.values, own.times, [names[row] for row in own.rows])
        rest = self._frames.get(key, pd.DataFrame()).drop(columns=new.columns, errors="ignore")
        positions = np.arange(len(new))
        if rest.size:
            first, end = rest.index[0], rest.index[0] + len(self._base.times) * HOUR
            check_cover(own, step_of(own), first, end)
            if own.times[-1] >= end:
                cause = f"the series runs past the base's, which end at {end:%Y-%m-%d %H:%M %Z}"
                raise own.origin.error(cause, "Give the base's hours", int(own.times.searchsorted(end)))
            # Measurements may come at different steps. Each value holds through its own.
            count = np.lcm(len(new), len(rest))
            positions, of_rest = (np.arange(count) * len(one) // count for one in (new, rest))
            times = pd.date_range(first, end, periods=count + 1)[:-1]
            parts = (rest.iloc[of_rest].set_axis(times), new.iloc[positions].set_axis(times))
            new = pd.concat(parts, axis="columns")
        self._put(key, new, own.origin, positions)

    def _change_correlation(self, frame: pd.DataFrame) -> None:
        """Each cell that is filled, and its mirror image."""
        origin, old = Origin.of(frame, "correlation"), self._frames.get("correlation", pd.DataFrame())
        known = [name for key in PARTICIPANT_TABLES for name in self._names(key)]
        rows, columns = (pd.Index(_respelt(list(names), known)) for names in frame.axes)
        if rows.has_duplicates or columns.has_duplicates:
            raise origin.error("a name appears twice", "Keep one row and one column for each")
        names = old.index.union(rows, sort=False).union(columns, sort=False)
        given = pd.DataFrame(frame.to_numpy(), rows, columns).reindex(index=names, columns=names)
        independent = pd.DataFrame(np.eye(len(names)), names, names)
        whole = given.fillna(given.T).fillna(old).fillna(independent)
        self._put("correlation", whole, origin, rows.get_indexer(names))

    def _change_samples(self, frame: pd.DataFrame) -> None:
        new = frame.set_axis(_respelt(list(frame.columns), self._names("renewables")), axis="columns")
        old = self._frames.get("error_samples", pd.DataFrame()).drop(columns=new.columns, errors="ignore")
        whole = pd.concat([old, new.reset_index(drop=True)], axis="columns")
        positions = np.where(whole.index < len(new), whole.index, -1)
        self._put("error_samples", whole, Origin.of(frame, "error_samples"), positions)

    def _change_preferred(self, frame: pd.DataFrame) -> None:
        key = "preferred_dispatch"
        origin, old = Origin.of(frame, key), self._frames.get(key, frame[:0])
        columns = named_columns(frame, PREFERRED_COLUMNS, origin)
        names = _respelt(required_text(columns, "name", origin), list(old["name"]))
        given = set(zip(names, map(fold_key, required_text(columns, "quantity", origin)), strict=True))
        old = old.loc[[entry not in given for entry in zip(old["name"], old["quantity"], strict=True)]]
        positions = np.append(np.full(len(old), -1), np.arange(len(frame)))
        self._put(
            key, pd.DataFrame(pd.concat([old, pd.DataFrame(columns)], ignore_index=True)), origin, positions
        )

    def _scale_emergency_limits(self, own: Mapping[str, pd.DataFrame]) -> None:
        """Where the case changes a line's limit_mw alone, its emergency limit keeps its ratio to it."""
        keys, lines = ("lines.limit_mw", "lines.emergency_limit_mw"), self._names("lines")
        normal, emergency = (
            {*self._filled.get(key, ()), *_respelt(list(own.get(key, ())), lines)} for key in keys
        )

        def value_mw(frames: Mapping[str, pd.DataFrame], key: str, name: str) -> Any:
            cells = frames["lines"].set_index("name").get(key.partition(".")[2], {})
            return frames[key][name] if name in frames.get(key, ()) else np.float64(cells.get(name, np.nan))

        for name in sorted((normal - emergency) & {*lines} & {*self._base.lines.name}):
            values = [
                value_mw(self._frames, keys[0], name),
                *(value_mw(self._before, key, name) for key in keys),
            ]
            times = next((its.index for its in values if isinstance(its, pd.Series)), None)
            new_mw, old_mw, old_emergency_mw = (
                pd.Series(its, [0] if times is None else times) for its in values
            )
            if old_emergency_mw.isna().all():
                continue
            # A limit of 0 or inf has no ratio, and then the two limits are one.
            ratio = (old_emergency_mw / old_mw).where(old_mw.between(0, np.inf, "neither"), 1.0)
            mw, rows = (new_mw * ratio).fillna(np.inf), self._frames["lines"]
            if times is None:
                rows.loc[rows["name"] == name, "emergency_limit_mw"] = mw.iloc[0]
            else:
                self._frames[keys[1]] = self._frames.get(keys[1], pd.DataFrame()).assign(**{name: mw})

    def _scale(self) -> None:
        for table, factors in self._factors.items():
            rows = self._frames[table]
            for name, column in TABLES.get(table, Table).columns().items():
                if column.unit in AMOUNTS and name in rows:
                    rows = rows.assign(
                        **{name: scaled(rows[name], factors.reindex(rows["name"], fill_value=1).to_numpy())}
                    )
            self._frames[table] = rows
            for key in self._frames.keys() & SERIES_KEYS:
                if key.startswith(f"{table}.") and series_column(key).unit in AMOUNTS:
                    series = self._frames[key]
                    self._frames[key] = scaled(series, factors.reindex(series.columns, fill_value=1))

    def _check_series(self, own: Collection[str]) -> None:
        for key, names in self._filled.items():
            if key in self._frames and (hidden := [name for name in names if name in self._frames[key]]):
                self._notes.append(
                    f"The case's {key.partition('.')[2]} of {listed(hidden, 5)} changes nothing, because the series "
                    f"{key} is used in its place. Give a scale, or a series of that name."
                )
        farms = self._names("renewables") if ACTUAL in self._frames and ACTUAL not in own else []
        if unmeasured := [name for name in farms if name not in self._frames[ACTUAL]]:
            del self._frames[ACTUAL]
            self._notes.append(
                f"The case has no measured output for {listed(unmeasured, 5)}, so the base's was left out "
                f"and it cannot be replayed. Add series/{ACTUAL}.csv with a column for each new farm."
            )
        series = {key: frame for key, frame in self._frames.items() if key in SERIES_KEYS}
        self._frames |= series_for_dates(self._base, self._frames["loads"], series)
