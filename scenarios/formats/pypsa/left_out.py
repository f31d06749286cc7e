"""All that a PyPSA network holds and a market cannot: refused, or named with its effect on the cost."""

import math
from collections.abc import Iterable

import numpy as np

from scenarios.arrays import Flags
from scenarios.formats.offers import EITHER_WAY, TOO_HIGH, TOO_LOW, GridTables
from scenarios.formats.pypsa import attributes
from scenarios.formats.pypsa.components import Component, PypsaNetwork
from scenarios.names import listed, misspelling_of, quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true

MOST_ATTRIBUTES_LISTED = 60
# A generator's efficiency counts only under a CO2 price, which refuses it in turn.
_HARMLESS_CURVES = (
    ("generators", "efficiency-pw"),
    *((kind, "capital_cost-pw") for kind in attributes.MODELLED),
)


def account_for_the_rest(grid: GridTables, network: PypsaNetwork) -> None:
    for kind in attributes.MODELLED:
        part = network[kind]
        _refuse(part)
        for attribute, default in attributes.UNMODELLED.get(kind, {}).items():
            too_low, too_high = _effects(network, part, attribute, default)
            text = f"{attribute} was left out for these {part.label}"
            grid.note(text, part.where(too_low & ~too_high), TOO_LOW)
            grid.note(text, part.where(too_high & ~too_low), TOO_HIGH)
            grid.note(text, part.where(too_low & too_high), EITHER_WAY)
        grid.note(f"Left out the inactive {part.label}", part.inactive)
        grid.notes.extend(part.table_notes())
        _note_unread(grid, network, part)
    grid.note("Left out the processes", network["processes"].names, TOO_HIGH)
    grid.note(
        "Left out the shunt impedances, as PyPSA's optimisation does", network["shunt_impedances"].names
    )


def _refuse(part: Component) -> None:
    for key in part.varying:
        if key.endswith("-pw") and len(part) and (part.kind, key) not in _HARMLESS_CURVES:
            attribute = key.removesuffix("-pw")
            remedy = f"Remove the curve, and give a plain {attribute} to each row, or to a row for each piece"
            cause = f"a piecewise {attribute} is not read"
            raise InputError(cause, remedy, part.source.place(part.kind, key))
    for attribute in attributes.REFUSED.get(part.kind, ()):
        if (at := first_true(part.numbers(attribute, 0.0) != 0)) is not None:
            cause = f"{quoted(part.names[at])} has a {attribute}, which a market's {part.label} cannot have"
            raise part.origin.error(cause, "Set it to 0", at)


def _effects(network: PypsaNetwork, part: Component, attribute: str, default: float) -> tuple[Flags, Flags]:
    """By row, whether the cost may be too low without the attribute, and whether it may be too high."""
    if default is False:
        is_set = part.flags(attribute)
        # Maintenance lifts a minimum output too, and a unit that is on can earn a negative stand-by cost.
        easing, sign = ("p_min_pu", 1) if attribute == "maintainable" else ("stand_by_cost", -1)
        return is_set, is_set & _ever(sign * cell > 0 for cell in part.by_snapshot(easing, 0.0))
    cells = network.set_points(part) if attribute == "p_set" else part.by_snapshot(attribute, default)
    if default == 0:
        return _ever(cell > 0 for cell in cells), _ever(cell < 0 for cell in cells)
    return _ever(map(np.isfinite, cells)), np.zeros(len(cells), dtype=bool)


def _ever(rows: Iterable[Flags]) -> Flags:
    return np.array([row.any() for row in rows], dtype=bool)


def _note_unread(grid: GridTables, network: PypsaNetwork, part: Component) -> None:
    columns, series = attributes.accounted_for(part.kind)
    unread = {name: name for name in part.columns_beyond(columns)}
    unread |= {name: key.removesuffix("-pw") for key, name in part.varying.items() if key not in series}
    unread = {
        name: attribute for name, attribute in unread.items() if not attributes.RESULTS.fullmatch(attribute)
    }
    known = {*attributes.DEPENDENT.get(part.kind, "").replace("*", "").split(), *columns}
    unknown = [
        name for name, key in unread.items() if not (key in known or attributes.NO_EFFECT.fullmatch(key))
    ]
    absent = columns.difference(part.columns) | series.difference(part.varying)
    slips = {name: meant for name in unknown if (meant := misspelling_of(unread[name], absent))}
    names = [f"{name} (if it is {meant}, rename it)" for name, meant in slips.items()]
    if names := names + [name for name in unread if name not in slips]:
        grid.notes.append(f"Not read of the {part.label}: {listed(names, MOST_ATTRIBUTES_LISTED)}.")
    if attributes.KNOWN_VERSION < network.version < (math.inf, 0):
        text = f"This reader knows older versions, and {network.optimiser} may heed these of the {part.label}"
        grid.note(text, unknown, EITHER_WAY)
