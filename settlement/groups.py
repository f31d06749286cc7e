"""Participants sorted into groups by one column of the market's tables, such as `fuel`."""

from collections.abc import Sequence
from typing import Any

from scenarios.market.labels import label_column
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import fold_key, listed, natural_order, quoted
from scenarios.problems import InputError

KIND_OF_TABLE = {
    "generators": "generator",
    "renewables": "renewable",
    "loads": "load",
    "storage": "storage",
    "links": "link",
}
_ALWAYS = ("kind", "owner", "bus")


def participant_tables(market: Market) -> dict[str, Any]:
    """By kind, in the order of the accounts."""
    return {kind: getattr(market, table) for table, kind in KIND_OF_TABLE.items()}


def grouping_column(markets: Sequence[Market], spelling: str) -> str:
    """The column that the user means, as a market spells it. One of the markets must have it."""
    built_in = (*_ALWAYS, "unit") if any(len(market.units) for market in markets) else _ALWAYS
    labels = [column for market in markets for column in (*market.bus_labels, *market.labels)]
    columns = {fold_key(column): column for column in (*built_in, *labels)}
    if (key := fold_key(str(spelling))) in columns:
        return columns[key]
    cause = (
        f"{quoted(spelling)} is a column of the lines, which have no profit to sum"
        if any(key in map(fold_key, market.line_labels) for market in markets)
        else f"the market has no column {quoted(spelling)} to sum by"
    )
    raise InputError(
        cause,
        f"Choose one of {listed(columns.values(), 40)}, or add a column of your own to the "
        "participants' tables and fill it in",
    )


def _units_by_name(market: Market) -> dict[str, str]:
    """Each participant's unit. One outside any unit stands alone, under a name that no unit has."""
    rows = zip(market.generators.name, market.unit_of_generator.tolist(), strict=True)
    taken = set(market.units.name)
    alone = {
        name: f"{name} ({kind})" if name in taken else name
        for kind, table in participant_tables(market).items()
        for name in table.name
    }
    return alone | {name: market.units.name[unit] for name, unit in rows if unit >= 0}


def group_members(market: Market, column: str) -> dict[str, list[str]]:
    """Each group's participants. One without a value of its own takes its bus's, and else joins the last group."""
    key = fold_key(column)
    members = {ADMINISTRATOR: [ADMINISTRATOR]} if key == "kind" else {}
    own, at_bus = label_column(market.labels, key), label_column(market.bus_labels, key)
    if key == "unit" and (len(market.units) or not own):
        own = _units_by_name(market)
    if key == "bus":
        at_bus = {bus: bus for bus in market.buses}
    rest = f"(no {column})"
    for kind, table in (participant_tables(market) | {"party": market.parties}).items():
        ends = [getattr(table, end) for end, its in table.columns().items() if its.kind == "bus"]
        for name, owner, *buses in zip(table.name, table.owner, *ends, strict=True):
            first, *others = {at_bus.get(market.buses[bus], "") for bus in buses} or {""}
            shared = "" if others else first
            value = own.get(name) or {"kind": kind, "owner": owner}.get(key, shared) or rest
            members.setdefault(value, []).append(name)
    names = list(members)
    ordered = sorted((names[at] for at in natural_order(names)), key=lambda name: name == rest)
    return {name: members[name] for name in ordered}
