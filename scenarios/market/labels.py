"""A user's own columns, such as `fuel`: how they are told from misspelt ones, and kept as text."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from scenarios.limits import check_limit
from scenarios.market.schema import LAST_COMMON_FORMAT, TABLES, Table
from scenarios.names import (
    UNPRINTABLE,
    first_repeat,
    fold,
    fold_key,
    listed,
    misspelling_of,
    natural_order,
    quoted,
    suggestion,
    tidy,
)
from scenarios.problems import Mistakes
from scenarios.tables.frames import Origin, as_text
from scenarios.tables.units import is_unit, refuse_mixed_currencies, refuse_other_scale

Labels = Mapping[str, Mapping[str, str]]  # by column, then by the row's name; an empty cell is left out
LABELLED_TABLES = ("generators", "loads", "renewables", "lines", "storage", "links", "buses", "parties")
# From format 4, a header that starts like this is a label, however much the rest is like a real column's.
LABEL_MARK = "label:"
# What other tools call the optional columns, whose defaults would otherwise apply unnoticed.
_OTHER_NAMES = {
    "limit_mw": ("rate", "rate_a", "ratea", "s_nom", "fmax"),
    "min_mw": ("pmin", "minimum", "minimum_output", "min_output", "min_power", "min_load"),
    "capacity_mw": ("pmax", "p_max", "p_nom", "installed", "nameplate", "cap", "max"),
    "curtailment_cost": ("voll", "value_of_lost_load"),
    "cost": ("price", "offer", "bid", "mc"),
    "up_mw": ("reserve", "reserves"),
    "standing_loss": ("self_discharge",),
    "start_mwh": ("initial", "initial_level", "initial_soc", "soc_initial", "e_initial"),
    "efficiency": ("eff", "loss", "losses"),
    "charge_efficiency": ("eff", "eta", "rte"),
}
# Words that show a column to be meant as the key, or as one with the key among its words.
_TELLING_WORDS = {
    **{word: {word} for word in ("curtailment", "efficiency", "ramp")},
    "limit_mw": {"rating", "capacity", "max", "maximum", "ntc"},
}
# Words that make another quantity of a column's name: min_up_time is not min_mw.
_OTHER_QUANTITY = {"time", "hours", "factor", "year", "id", "code", "centre", "center", "startup", "capital"}
_TEXT_COLUMNS = ("name", "owner", "distribution", "direction", "zone")
# What units.csv holds, as other tools and people head it.
_OF_UNITS = re.compile(
    r"(?:(?:hot|warm|cold)_)?(?:start|shut|stop)_?(?:up|down)?_(?:costs?|limit)|(?:startup|shutdown)$"
    r"|min(?:imum)?_?(?:up|down|on|off|run)(?:_?(?:time|h|hours?|hrs?))?$|must_?run|quick_?start|committable"
)


def belongs_to_units(header: str) -> bool:
    return bool(_OF_UNITS.match("_".join(_words(header))))


def _words(header: str) -> list[str]:
    """A header's words, without a unit in brackets or at its end."""
    bare = re.sub(r"[(\[].*", "", fold(header)) or fold(header)
    words = re.findall(r"[^\W_]+", bare)
    while len(words) > 1 and words[-1] != "min" and (is_unit(words[-1]) or words[-1] in ("in", "per")):
        words.pop()
    return words


def _holds_numbers(cells: Iterable[str]) -> bool:
    return any(re.fullmatch(r"[-+]?[\d., ]*\d ?%?", cell) for cell in cells)


def _column_meant(
    header: str, cells: Sequence[str], known: Collection[str], absent: Collection[str]
) -> str | None:
    words = _words(header)
    stem, stems = "_".join(words), {"_".join(_words(name)): name for name in known}
    same_letters = (name for other, name in stems.items() if sorted(other) == sorted(stem))
    if near := stems.get(stem) or next(same_letters, None):
        return near
    near = misspelling_of(header, known) or stems.get(misspelling_of(stem, stems) or "")
    # Numbers headed `power` are not a slip for the text column `owner`.
    if near and not (near in _TEXT_COLUMNS and near[0] != stem[0] and _holds_numbers(cells)):
        return near
    if len(stem) > 3 and (near := next((name for name in absent if name.startswith(stem)), None)):
        return near
    if _OTHER_QUANTITY.intersection(words) or not _holds_numbers(cells):
        return None
    for name in absent:
        own = set(_words(name))
        if (
            own <= set(words)
            or own >= set(words)
            or any(_TELLING_WORDS.get(key, set()).intersection(words) for key in (name, *own))
            or stem in _OTHER_NAMES.get(name, ())
        ):
            return name
    return None


def _refuse_misspelt(header: str, meant: str, is_given: bool, origin: Origin) -> None:
    mend = (
        f"The table has {meant} already, so remove this one"
        if is_given
        else f"Write {quoted(meant)} if that is what you meant, with its numbers in that column's unit"
    )
    remedy = f"{mend}; to keep it as a label, give it a name less like that"
    raise origin.error(f"there is no column called {quoted(header)}", remedy)


def _check_stated_units(header: str, cells: Sequence[str], origin: Origin) -> None:
    if not any(cells):
        refuse_other_scale(header, origin)  # a note in the header's row
    elif all(is_unit(cell) for cell in cells if cell):
        refuse_mixed_currencies(cells, origin)
        for position, cell in enumerate(cells):
            refuse_other_scale(cell, origin, position)


def _later_columns(key: str, at_format: int) -> dict[str, int]:
    """The columns of a table that are not read at this format, with the format that brought each."""
    table = TABLES.get(key, Table)
    return {name: one.since for name, one in table.columns().items() if name not in table.columns(at_format)}


def later_column_notes(key: str, headers: Iterable[str], origin: Origin, at_format: int) -> list[str]:
    later = _later_columns(key, at_format)
    if not (names := [name for name in map(fold_key, headers) if name in later]):
        return []
    return [
        f"{origin.source}: {listed(names)} stayed {'labels, and change' if names[1:] else 'a label, and changes'} "
        f"no result. Set format = {max(map(later.__getitem__, names))} to have {'them' if names[1:] else 'it'} read."
    ]


def split_labels(
    key: str,
    frame: pd.DataFrame,
    origin: Origin,
    mistakes: Mistakes,
    at_format: int,
    also: Collection[str] = (),
) -> tuple[pd.DataFrame, dict[str, list[str]]]:
    """The frame's known columns, and the text of the user's own. One that seems misspelt is a mistake."""
    known, later = [*TABLES.get(key, Table).columns(at_format), *also], _later_columns(key, at_format)
    keys = [fold_key(str(header)) for header in frame.columns]
    own = [position for position, name in enumerate(keys) if name not in known]
    if not own:
        return frame, {}
    check_limit("labels in a table", len(own), origin.source, "Remove the columns that you do not group by")
    if (at := first_repeat(keys)) is not None:
        raise origin.error(f"the column {keys[at]} appears twice", "Keep one of them")
    labels, absent = {}, [name for name in known if name not in keys]
    for position in own:
        header = tidy(" ".join(str(frame.columns[position]).split()))
        texts = (UNPRINTABLE.sub(" ", as_text(cell)) for cell in frame.iloc[:, position].tolist())
        cells = [tidy(" ".join(text.split())) for text in texts]
        is_marked = at_format > LAST_COMMON_FORMAT and header.startswith(LABEL_MARK)
        header = header.removeprefix(LABEL_MARK).strip() if is_marked else header
        if not _words(header) or UNPRINTABLE.search(header):
            raise origin.error(f"a column cannot be called {quoted(header)}", "Give it a name, or remove it")
        is_misplaced = key == "generators" and belongs_to_units(header)  # a note says where it belongs
        meant = None if is_misplaced or is_marked else _column_meant(header, cells, known, absent)
        with mistakes.gathering(*([f"{key}.{meant}"] if meant in absent else [])):
            if key not in LABELLED_TABLES and (since := later.get(keys[position])):
                raise origin.error(f"format {at_format} has no column {header}", f"Set format = {since}")
            if key not in LABELLED_TABLES:
                remedy = suggestion(meant or fold_key(header), absent)
                raise origin.error(f"there is no column called {quoted(header)}", remedy)
            if meant:
                _refuse_misspelt(header, meant, meant in keys, origin)
            _check_stated_units(header, cells, origin)
            labels[header] = cells
    return frame.iloc[:, [position for position, name in enumerate(keys) if name in known]], labels


def by_name(names: Sequence[str], columns: Mapping[str, Sequence[str]]) -> Labels:
    return {
        header: {name: text for name, text in zip(names, cells, strict=True) if text}
        for header, cells in columns.items()
    }


def label_column(labels: Labels, key: str) -> Mapping[str, str]:
    """The column of this name, however it is spelt. It is empty if there is none."""
    return next((texts for header, texts in labels.items() if fold_key(header) == key), {})


def joined_labels(tables: Iterable[Labels]) -> Labels:
    """Several tables' labels as one. `Fuel` and `fuel` are one column, spelt as it first came."""
    spelling: dict[str, str] = {}
    joined: dict[str, dict[str, str]] = {}
    for labels in tables:
        for header, texts in labels.items():
            joined.setdefault(spelling.setdefault(fold_key(header), header), {}).update(texts)
    headers = [header for header, texts in joined.items() if texts]
    return {headers[at]: joined[headers[at]] for at in natural_order(headers)}


def with_labels(key: str, frame: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A table's frame with its rows' labels. One that a later format would not take for a label is marked."""
    later = _later_columns(key, LAST_COMMON_FORMAT)
    known = TABLES.get(key, Table).columns()
    for header, texts in labels.items():
        if any(cells := [texts.get(name, "") for name in frame["name"]]):
            is_mistakable = header.startswith(LABEL_MARK) or (
                not belongs_to_units(header) and _column_meant(header, cells, known, later)
            )
            frame[LABEL_MARK + header if is_mistakable else header] = pd.Series(cells, dtype=str)
    return frame


def fuel_labels(labels: Labels) -> Mapping[str, str]:
    return label_column(labels, "fuel") or label_column(labels, "carrier")
