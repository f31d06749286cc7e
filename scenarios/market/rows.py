"""The tables of a market from frames: their columns, names and buses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats
from scenarios.limits import LIMITS, check_limit
from scenarios.market.checks import badly_sized
from scenarios.market.labels import Labels, by_name, later_column_notes, split_labels
from scenarios.market.schema import (
    ADMINISTRATOR,
    AMOUNTS,
    ROW_WORDS,
    TABLES,
    Column,
    Table,
)
from scenarios.names import (
    first_repeat,
    fold,
    fold_key,
    listed,
    locate,
    natural_order,
    nearest,
    quoted,
)
from scenarios.problems import InputError, Mistakes, refuse_each
from scenarios.tables.frames import (
    Origin,
    as_text,
    each_true,
    flag_cells,
    frozen,
    named_columns,
    number_cells,
    text_cells,
)
from scenarios.tables.totals import is_total_of, rows_to_keep

_SUMMABLE = (*AMOUNTS, "per start")


@dataclass(frozen=True, eq=False)
class Draft:
    """A table sorted by name, whose buses are still names and whose numbers are not yet checked."""

    cells: dict[str, Any]
    origin: Origin
    labels: Labels
    left_out: Sequence[str]  # the names of rows that were totals

    @property
    def names(self) -> tuple[str, ...]:
        return self.cells["name"]


def required_text(columns: Mapping[str, pd.Series], name: str, origin: Origin) -> list[str]:
    if name not in columns:
        raise origin.error(f"the column {name} is missing", "Add it")
    texts = text_cells(columns[name], name, origin)
    if "" in texts:
        at = texts.index("")
        row = "a row" if name == "name" else quoted(columns["name"].iloc[at])
        raise origin.error(f"{row} has no {name}", "Fill it in, or remove the row", at)
    return texts


def _cells(columns: Mapping[str, pd.Series], name: str, column: Column, count: int, origin: Origin) -> Any:
    """One column in the frame's order, with defaults in its empty cells."""
    if column.kind == "number":
        values = columns[name].to_numpy() if name in columns else np.full(count, np.nan)
        return values if column.default is None else np.where(np.isnan(values), column.default, values)
    if column.default is None:
        return required_text(columns, name, origin) if count else []
    texts = text_cells(columns[name], name, origin) if name in columns else [""] * count
    return [text or column.default for text in texts]


def _series_means(names: Sequence[str], frame: object) -> Floats:
    """For each name, the mean of its series, or NaN. Means add up as the hours do."""
    means = np.full(len(names), np.nan)
    if isinstance(frame, pd.DataFrame) and len(frame):
        numbers = frame.select_dtypes("number")
        rows, values = locate(list(map(as_text, numbers.columns)), names), numbers.to_numpy(float)
        means[rows[rows >= 0]] = values.sum(axis=0, where=np.isfinite(values))[rows >= 0] / len(values)
    return means


def _rows_but_totals(
    key: str,
    columns: Mapping[str, pd.Series],
    labels: Mapping[str, list[str]],
    series: Mapping[str, pd.DataFrame],
    origin: Origin,
    notes: list[str],
) -> Flags | None:
    """None if the table has no names, buses or amounts, which show its totals."""
    declared = TABLES[key].columns()
    texts = {
        name: text_cells(cells, name, origin)
        for name, cells in columns.items()
        if declared[name].kind != "number"
    }
    places = [name for name, one in declared.items() if one.kind == "bus" and one.default is None]
    names = texts.pop("name", [])
    buses = texts.pop(places[0], None) if places else [" "] * len(names)  # a table without buses is one place
    summable = [name for name, one in declared.items() if one.unit in _SUMMABLE]
    if not names or not buses or not summable:
        return None
    cells = np.column_stack([columns.get(name, np.full(len(names), np.nan)) for name in summable])
    means = np.column_stack([_series_means(names, series.get(name)) for name in summable])
    # Where a row has both a cell and a series, its total may be of either.
    both = np.where(np.isnan([cells, means]), [means, cells], [cells, means])
    readings = list(np.where(badly_sized(both), 0, both))
    # A requirement for all zones may well equal one zone's, so that alone is no ground to refuse it.
    groups = [buses, *texts.values(), *labels.values()]
    return rows_to_keep(names, groups, readings, origin, notes, may_refuse=bool(places))


def series_but_totals(frame: pd.DataFrame, draft: Draft, origin: Origin, notes: list[str]) -> pd.DataFrame:
    headers = list(map(as_text, frame.columns))
    if (known := locate(headers, draft.names) >= 0).all() or not known.any():
        return frame
    columns = [cells for name, cells in draft.cells.items() if name != "name" and isinstance(cells, tuple)]
    groups = set().union(*columns, *(texts.values() for texts in draft.labels.values()))
    means = _series_means(headers, frame)
    is_total = ~known & (locate(headers, draft.left_out) >= 0)
    for at in each_true(~known):
        is_total[at] |= is_total_of(headers[at], groups, means[at], means[known])
    if names := list(map(quoted, compress(headers, is_total))):
        notes.append(f"{origin.source}: left out the column {listed(names, 5)} as a total of others.")
    return frame.iloc[:, ~is_total]


def _read_numbers(
    key: str, columns: dict[str, pd.Series], origin: Origin, mistakes: Mistakes, summable: bool
) -> None:
    """In place. A column that cannot be read is taken out."""
    for name, column in TABLES[key].columns().items():
        if name in columns and column.kind == "number" and (column.unit in _SUMMABLE) == summable:
            with mistakes.gathering(f"{key}.{name}"):
                read = flag_cells if column.is_flag else number_cells
                cells = columns.pop(name)
                columns[name] = pd.Series(read(cells, origin), cells.index, copy=False)


def draft_table(
    key: str,
    frame: pd.DataFrame | None,
    series: Mapping[str, pd.DataFrame],
    notes: list[str],
    verbatim: bool,
    mistakes: Mistakes,
    at_format: int,
) -> Draft:
    """Sort a frame by name and fill its defaults. A column with a series need not be in the frame."""
    frame = pd.DataFrame() if frame is None else frame
    origin, declared = Origin.of(frame, key), TABLES[key].columns()
    if (what := ROW_WORDS.get(key, key)) in LIMITS:
        check_limit(what, len(frame), origin.source)
    frame, labels = split_labels(key, frame, origin, mistakes, at_format)
    if not verbatim:
        notes += later_column_notes(key, labels, origin, at_format)
    columns, count, left_out = named_columns(frame, declared, origin), len(frame), []
    own = f". The table has {listed(list(map(quoted, labels)), 5)}, unknown to the format" if labels else ""
    for name, column in declared.items():
        with mistakes.gathering(f"{key}.{name}"):
            if (
                count
                and column.default is None
                and name not in columns
                and name not in series
                and mistakes.has_read(f"{key}.{name}")
            ):
                raise origin.error(f"the column {name} is missing", f"Add it: {column.meaning}{own}")
    if not mistakes.has_read(
        *(f"{key}.{name}" for name, one in declared.items() if one.kind != "number" and one.default is None)
    ):
        mistakes.refuse()  # nothing more can be said of rows without names or buses
    _read_numbers(key, columns, origin, mistakes, summable=True)
    is_kept = None if verbatim else _rows_but_totals(key, columns, labels, series, origin, notes)
    if is_kept is not None and not is_kept.all():
        kept, left_out = np.flatnonzero(is_kept), text_cells(columns["name"].iloc[~is_kept], "name", origin)
        columns = {name: cells.iloc[kept] for name, cells in columns.items()}
        labels = {header: list(compress(texts, is_kept)) for header, texts in labels.items()}
        origin, count = origin.reordered(kept), len(kept)
    _read_numbers(key, columns, origin, mistakes, summable=False)  # a total may have a dash for its cost
    cells = {name: _cells(columns, name, column, count, origin) for name, column in declared.items()}
    if (at := first_repeat(cells["name"])) is not None:
        raise origin.error(f"the name {quoted(cells['name'][at])} is repeated", "Rename one of them", at)
    labelled = by_name(cells["name"], labels)
    order = natural_order(cells["name"])
    positions = np.array(order, dtype=np.int64)
    for name, values in cells.items():
        is_text = isinstance(values, list)
        cells[name] = tuple(map(values.__getitem__, order)) if is_text else frozen(values[positions])
    for name in cells.keys() & {"distribution", "direction"}:
        cells[name] = tuple(map(fold_key, cells[name]))
    return Draft(cells, origin.reordered(positions), labelled, left_out)


def check_participant_names(drafts: Sequence[Draft]) -> None:
    """Each name is an account of the ledger, so no two tables may share one."""
    taken: dict[str, str] = {}
    for draft in drafts:
        for column in ("name", "owner"):
            lowered = [text.lower() for text in draft.cells[column]]
            if ADMINISTRATOR in lowered:
                cause = f"the {column} {ADMINISTRATOR!r} is kept for the market's own account"
                raise draft.origin.error(cause, "Choose another", lowered.index(ADMINISTRATOR))
        if shared := taken.keys() & draft.names:
            name = min(shared)
            cause = f"the name {quoted(name)} is already used in {taken[name]}"
            raise draft.origin.error(cause, "Rename one of them", draft.names.index(name))
        taken |= dict.fromkeys(draft.names, draft.origin.source)


def listed_buses(frame: pd.DataFrame | None, mistakes: Mistakes, at_format: int) -> tuple[list[str], Labels]:
    if frame is None:
        return [], {}
    origin = Origin.of(frame, "buses")
    frame, labels = split_labels("buses", frame, origin, mistakes, at_format)
    if not mistakes.has_read("buses.name"):
        mistakes.refuse()
    columns = named_columns(frame, ("name",), origin)
    names = required_text(columns, "name", origin) if len(frame) else []
    if (at := first_repeat(names)) is not None:
        raise origin.error(f"the bus {quoted(names[at])} is repeated", "Keep one of them", at)
    return names, by_name(names, labels)


def _unlisted_ends(branches: Draft, known: Sequence[str]) -> list[str]:
    ends = [*branches.cells["from_bus"], *branches.cells["to_bus"]]
    if all(fold(end).isdecimal() for end in ends):
        ends = [end.removesuffix(".0") for end in ends]  # as exports write a column of whole numbers
    unlisted = [end for end, position in zip(ends, locate(ends, known), strict=True) if position < 0]
    added = list(dict.fromkeys(unlisted))
    folded = list(map(fold, added))
    if (at := first_repeat(folded)) is not None:
        cause = f"the buses {quoted(added[folded.index(folded[at])])} and {quoted(added[at])} are spelt alike"
        remedy = "Spell one bus one way, or list both in the buses table"
        raise branches.origin.error(cause, remedy, ends.index(added[at]) % len(branches.names))
    return added


def known_buses(
    declared: Sequence[str], branches: Sequence[Draft], participants: Sequence[Draft]
) -> tuple[str, ...]:
    """The listed buses and the ends of lines and links. With neither, the one bus that most rows name."""
    names = list(declared)
    for draft in branches:
        names += _unlisted_ends(draft, names)
    if not names:
        named = pd.Series([bus for draft in participants for bus in draft.cells.get("bus", ())])
        names = named.mode().tolist()[:1]
    check_limit("buses", len(names), branches[0].origin.source)
    return tuple(names[position] for position in natural_order(names))


def _unknown_bus(draft: Draft, bus: str, buses: Sequence[str], at: int) -> InputError:
    near = nearest(bus, buses)
    mend = "Correct it" if near is None else f"Write {quoted(near)} if that is what you meant"
    cause = f"{quoted(draft.names[at])} is at the unknown bus {quoted(bus)}, which no line reaches"
    remedy = f"{mend}, or add or correct a line to it, or list it in the buses table (buses.csv) as an island"
    return draft.origin.error(cause, remedy, at)


def finish_table(key: str, draft: Draft, buses: Sequence[str], mistakes: Mistakes) -> Table:
    """The table, with positions in place of bus names. An unknown bus is a mistake, and stands as -1."""
    cells = dict(draft.cells)
    for name in (name for name, column in TABLES[key].columns().items() if column.kind == "bus"):
        cells[name] = frozen(locate(draft.cells[name], buses))
        if mistakes.has_read("buses"):
            with mistakes.gathering(f"{key}.{name}"):
                refuse_each(
                    _unknown_bus(draft, draft.cells[name][at], buses, at) for at in each_true(cells[name] < 0)
                )
    return TABLES[key](**cells)
