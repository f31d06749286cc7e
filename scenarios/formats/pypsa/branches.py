"""A PyPSA network's lines and transformers, with the reactances that its linear power flow gives them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.angles import AngleLimits
from scenarios.formats.offers import GridTables
from scenarios.formats.pypsa.components import Component
from scenarios.formats.pypsa.parts import Network, scaled
from scenarios.formats.pypsa.source import CsvFolder
from scenarios.market.checks import badly_sized
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true

BASE_MVA = 100.0
# The first versions of PyPSA whose optimisation heeds phase_shift, and v_ang_max.
SHIFTS_BIND_FROM, ANGLES_BIND_FROM = (1, 3), (1, 4)


@dataclass(frozen=True, eq=False)
class Branches:
    component: Component
    reactance: Floats  # per unit of BASE_MVA
    rating_mva: Floats
    shift_deg: Floats
    is_ac: Flags | bool = True


def add_branches(grid: GridTables, network: Network) -> None:
    """Add lines and transformers alike as the market's lines."""
    buses, lines, transformers = network["buses"], network["lines"], network["transformers"]
    for component in (lines, transformers):
        is_typed = np.array(list(map(bool, component.text("type"))), dtype=bool)
        component.leave_out(
            is_typed & (component.numbers("num_parallel", 1.0) == 0), "whose num_parallel is 0"
        )
    with np.errstate(all="ignore"):  # a division by zero is refused below, naming its row
        both = (_lines(grid, lines, buses), _transformers(grid, transformers))
    if network.version < SHIFTS_BIND_FROM:
        shifted = transformers.where(both[1].shift_deg != 0)
        grid.note(f"phase_shift was left out, as {network.optimiser} leaves it out", shifted)
        both[1].shift_deg[:] = 0.0
    for branches in both:
        _check_reactance(branches)
    columns = {
        "name": lines.names + transformers.names_apart_from(lines.names, "transformer"),
        "from_bus": lines.bus_names("bus0", buses) + transformers.bus_names("bus0", buses),
        "to_bus": lines.bus_names("bus1", buses) + transformers.bus_names("bus1", buses),
        "reactance": np.concatenate([branches.reactance for branches in both]),
        "limit_mw": [limit for branches in both for limit in _limits_mw(grid, network, branches)],
        "shift_deg": np.concatenate([branches.shift_deg for branches in both]),
    }
    grid.add("lines", Origin(str(network.source.path)), columns)


def _limits_mw(grid: GridTables, network: Network, branches: Branches) -> list[Floats]:
    component = branches.component
    ratings_mva = network.capacity(component, "s_nom", branches.rating_mva)
    grid.note(
        f"An s_nom of 0, PyPSA's default, lets nothing flow; s_nom = inf lifts the limit of these {component.label}",
        component.where(ratings_mva == 0),
    )
    limits_mw = list(map(scaled, ratings_mva, component.hourly("s_max_pu", 1.0)))
    most_deg = np.where(branches.is_ac, component.numbers("v_ang_max", math.inf), math.inf)
    if network.version < ANGLES_BIND_FROM:
        limited = component.where(np.isfinite(most_deg))
        grid.note(f"v_ang_max was left out, as {network.optimiser} leaves it out", limited)
        return limits_mw
    angles = AngleLimits(-most_deg, most_deg, branches.shift_deg, branches.reactance / BASE_MVA)
    widest_mw = angles.flow_limits_mw(grid, component.names, np.array([limit.max() for limit in limits_mw]))
    return list(map(np.minimum, limits_mw, widest_mw))


def _lines(grid: GridTables, lines: Component, buses: Component) -> Branches:
    """On a bus whose carrier is not AC, flows divide by resistance instead."""
    typed, values = _type_values(grid, lines, "line_types", ("x_per_length", "r_per_length"))
    length_km = lines.numbers("length", 0.0) / lines.numbers("num_parallel", 1.0)
    x_ohm, r_ohm = (
        np.where(typed, values[f"{z}_per_length"] * length_km, lines.numbers(z, 0.0)) for z in "xr"
    )
    start = lines.look_up("bus0", buses)
    is_ac = np.array(buses.text("carrier", "AC"))[start] == "AC"
    reactance = np.where(is_ac, x_ohm, r_ohm) * BASE_MVA / buses.numbers("v_nom", 1.0)[start] ** 2
    return Branches(
        lines, reactance, lines.numbers("s_nom", 0.0, unlimited=True), np.zeros(len(lines)), is_ac
    )


def _transformers(grid: GridTables, transformers: Component) -> Branches:
    attributes = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")
    typed, values = _type_values(grid, transformers, "transformer_types", attributes)
    typed_x = (
        np.sqrt(values["vsc"] ** 2 - values["vscr"] ** 2) / 100 / transformers.numbers("num_parallel", 1.0)
    )
    typed_tap = (
        1 + (transformers.numbers("tap_position", 0.0) - values["tap_neutral"]) * values["tap_step"] / 100
    )
    own_x = transformers.numbers("x", 0.0) * transformers.numbers("tap_ratio", 1.0)
    rating_mva = np.where(typed, values["s_nom"], transformers.numbers("s_nom", 0.0))
    reactance = np.where(typed, typed_x * typed_tap, own_x) * BASE_MVA / rating_mva
    shift_deg = np.where(typed, values["phase_shift"], _steady_shift_deg(grid, transformers))
    return Branches(transformers, reactance, rating_mva, shift_deg)


def _steady_shift_deg(grid: GridTables, transformers: Component) -> Floats:
    shifts_deg = transformers.hourly("phase_shift", 0.0)
    if (at := first_true(np.array([np.ptp(shift) > 0 for shift in shifts_deg], dtype=bool))) is not None:
        cause = f"the phase_shift of {quoted(transformers.names[at])} varies, but a market's is fixed"
        raise transformers.origin.error(cause, "Give it one value in place of its series", at)
    is_free = transformers.numbers("phase_shift_min", 0.0) < transformers.numbers("phase_shift_max", 0.0)
    grid.note("Phase shifts that PyPSA would optimise were fixed at phase_shift", transformers.where(is_free))
    return np.array([shift[0] for shift in shifts_deg])


def _check_reactance(branches: Branches) -> None:
    component = branches.component
    if (at := first_true(badly_sized(branches.reactance) | (branches.reactance == 0))) is not None:
        raise component.origin.error(
            f"the reactance of {quoted(component.names[at])} comes to {branches.reactance[at]:g}",
            "Check x (r, if its buses' carrier is not AC), v_nom and a transformer's s_nom; "
            "with a type, check length and num_parallel",
            at,
        )


def _type_values(
    grid: GridTables, branches: Component, kind: str, attributes: tuple[str, ...]
) -> tuple[Flags, dict[str, Floats]]:
    """Which rows have a type, and its values by row. PyPSA leaves its standard types out of an export."""
    wanted = branches.text("type")
    known = {"": np.zeros(len(attributes))}
    for source in (branches.source, _standard_types()):
        if source is not None and (missing := set(wanted).difference(known)):
            types = Component(source, kind, branches.snapshots, grid.notes)
            values = np.column_stack([types.numbers(attribute, 0.0) for attribute in attributes])
            found = {name: row for name, row in zip(types.names, values, strict=True) if name in missing}
            known |= found
            if source is not branches.source:
                grid.note("Standard types were read from the installed PyPSA", found)
    if (at := next((row for row, name in enumerate(wanted) if name not in known), None)) is not None:
        raise branches.origin.error(
            f"the type {quoted(wanted[at])} is not among the network's {kind}, nor those of an installed PyPSA",
            "Export the network with export_standard_types=True",
            at,
        )
    by_row = np.array([known[name] for name in wanted]).reshape(len(wanted), len(attributes))
    return np.array(list(map(bool, wanted)), dtype=bool), dict(zip(attributes, by_row.T, strict=True))


def _standard_types() -> CsvFolder | None:
    """Found without importing PyPSA, which is slow and need not be installed."""
    spec = find_spec("pypsa")
    return CsvFolder(Path(spec.origin).parent / "data" / "standard_types") if spec and spec.origin else None
