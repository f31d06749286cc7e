"""The unit of a column: power, or energy in each interval."""

import re
from collections.abc import Sequence
from dataclasses import replace

from scenarios.formats.history.columns import Signal
from scenarios.formats.history.selection import EITHER, Selection
from scenarios.formats.history.words import CAPACITY, FORECAST, MEASURED, WARNING
from scenarios.names import quoted
from scenarios.tables.units import POWER, unit_of

_ABOUT_THE_UNIT = rf"(?i)\b(units?|einheit|in)\W+{POWER}\b|[(\[]{POWER}[)\]]"
_SHARE = r"(?i)[(\[](%|p\.?u\.?)[)\]]|(load|capacity).?factor"
_COLUMNS = ("unit", "units", "uom", "einheit")


def _stated(signal: Signal) -> str | None:
    """The unit in the header, or in a column of units, or in a title such as `All values in kW`."""
    column = next(filter(None, map(signal.batch.find, _COLUMNS)), None)
    if unit_of(signal.header) or column is None:
        titles = (line for line in signal.batch.tables[0].asides if re.search(_ABOUT_THE_UNIT, line))
        return next(filter(None, map(unit_of, [signal.header, *titles])), None)
    units = set(map(unit_of, signal.batch.text(column)[signal.rows].unique()))
    if len(units - {None}) > 1:
        raise signal.batch.error(f"{quoted(signal.header)} has several units", "Keep one with --where")
    return units.pop() if len(units) == 1 else None


def unit_for(role: str, signal: Signal, selection: Selection) -> tuple[str, str]:
    """The unit, and the words for it."""
    known = selection.unit.get(role) or _stated(signal) or selection.unit.get(EITHER)
    unit = (known or "MW").removesuffix("h") if role == CAPACITY else known or "MW"
    words = f"{unit} an interval" if unit.endswith("h") else unit
    return unit, words if known else f"{words} (assumed; see --unit)"


def with_unit_settled(selection: Selection, signals: Sequence[Signal], notes: list[str]) -> Selection:
    """A plain --unit is for columns that state none. If all do, it can only be meant to correct them."""
    for signal in signals:
        if re.search(_SHARE, signal.header) and _stated(signal) is None:
            notes.append(
                f"{WARNING}{quoted(signal.header)} seems to be a share of capacity. Convert it to MW."
            )
    given, stated = selection.unit.get(EITHER), set(map(_stated, signals))
    if given is None or None in stated or stated == {given}:
        return selection
    if len(stated) > 1:
        notes.append(
            f"{WARNING}--unit {given} was not used, since every column states its unit. To overrule one, "
            f"pass --unit {FORECAST}={given} or --unit {MEASURED}={given}."
        )
        return selection
    notes.append(f"{WARNING}the files say {stated.pop()}, but were read in {given}, as --unit asks.")
    return replace(selection, unit={FORECAST: given, MEASURED: given, **selection.unit})
