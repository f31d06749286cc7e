"""What joins a PyPSA network's buses: lines and transformers, as its linear power flow has them, and links."""

import math
import re
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.angles import AngleLimits
from scenarios.formats.offers import TOO_HIGH, GridTables
from scenarios.formats.pypsa.components import Component, PypsaNetwork, power_limits, scaled
from scenarios.formats.pypsa.source import CsvFolder
from scenarios.formats.transfers import Transfer, add_transfers
from scenarios.market.checks import badly_sized
from scenarios.market.islands import islands
from scenarios.names import quoted
from scenarios.tables.frames import Origin, first_true

BASE_MVA = 100.0
# The first versions of PyPSA whose optimisation heeds phase_shift, and v_ang_max.
SHIFTS_BIND_FROM, ANGLES_BIND_FROM = (1, 3), (1, 4)


@dataclass(frozen=True, eq=False)
class Branches:
    component: Component
    x: Floats  # per unit of BASE_MVA
    r: Floats
    rating_mva: Floats
    shift_deg: Floats
    heeds_angle: Flags | bool = True


def add_branches(grid: GridTables, network: PypsaNetwork) -> None:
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
    is_ac = _in_ac_sub_network(buses, lines, transformers)
    reactances = [_reactance(branches, is_ac[branches.component.look_up("bus0", buses)]) for branches in both]
    columns = {
        "name": network.names(lines) + network.names(transformers),
        "from_bus": lines.bus_names("bus0", buses) + transformers.bus_names("bus0", buses),
        "to_bus": lines.bus_names("bus1", buses) + transformers.bus_names("bus1", buses),
        "reactance": np.concatenate(reactances),
        "limit_mw": [limit for branches in both for limit in _limits_mw(grid, network, branches)],
        "shift_deg": np.concatenate([branches.shift_deg for branches in both]),
    }
    grid.add("lines", Origin(str(network.source.path)), columns)


def _in_ac_sub_network(buses: Component, *branches: Component) -> Flags:
    """By bus. All that lines and transformers join has the carrier of its first bus."""
    is_ac = np.array(buses.text("carrier", "AC")) == "AC"
    if is_ac.all():
        return is_ac
    starts, ends = (np.concatenate([one.look_up(end, buses) for one in branches]) for end in ("bus0", "bus1"))
    island = islands(len(buses), starts, ends)
    return is_ac[np.unique(island, return_index=True)[1]][island]


def _limits_mw(grid: GridTables, network: PypsaNetwork, branches: Branches) -> list[Floats]:
    component = branches.component
    ratings_mva = network.capacity(component, "s_nom", branches.rating_mva)
    grid.note(
        f"An s_nom of 0, PyPSA's default, lets nothing flow; s_nom = inf lifts the limit of these {component.label}",
        component.where(ratings_mva == 0),
    )
    limits_mw = list(map(scaled, ratings_mva, component.hourly("s_max_pu", 1.0)))
    most_deg = np.where(branches.heeds_angle, component.numbers("v_ang_max", math.inf), math.inf)
    if network.version < ANGLES_BIND_FROM:
        limited = component.where(np.isfinite(most_deg))
        grid.note(f"v_ang_max was left out, as {network.optimiser} leaves it out", limited)
        return limits_mw
    angles = AngleLimits(-most_deg, most_deg, branches.shift_deg, branches.x / BASE_MVA)
    widest_mw = angles.flow_limits_mw(grid, component.names, np.array([limit.max() for limit in limits_mw]))
    return list(map(np.minimum, limits_mw, widest_mw))


def _lines(grid: GridTables, lines: Component, buses: Component) -> Branches:
    typed, values = _type_values(grid, lines, "line_types", ("x_per_length", "r_per_length"))
    length_km = lines.numbers("length", 0.0) / lines.numbers("num_parallel", 1.0)
    x_ohm, r_ohm = (
        np.where(typed, values[f"{z}_per_length"] * length_km, lines.numbers(z, 0.0)) for z in "xr"
    )
    start = lines.look_up("bus0", buses)
    x, r = (ohm * BASE_MVA / buses.numbers("v_nom", 1.0)[start] ** 2 for ohm in (x_ohm, r_ohm))
    bus_carriers = buses.text("carrier", "AC")
    carriers = [own or bus_carriers[bus] for own, bus in zip(lines.text("carrier"), start, strict=True)]
    rating_mva = lines.numbers("s_nom", 0.0, unlimited=True)
    return Branches(lines, x, r, rating_mva, np.zeros(len(lines)), np.array(carriers, dtype=str) == "AC")


def _transformers(grid: GridTables, transformers: Component) -> Branches:
    attributes = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")
    typed, values = _type_values(grid, transformers, "transformer_types", attributes)
    percent = {"x": np.sqrt(values["vsc"] ** 2 - values["vscr"] ** 2), "r": values["vscr"]}
    parallel, own_tap = transformers.numbers("num_parallel", 1.0), transformers.numbers("tap_ratio", 1.0)
    typed_tap = (
        1 + (transformers.numbers("tap_position", 0.0) - values["tap_neutral"]) * values["tap_step"] / 100
    )
    rating_mva = np.where(typed, values["s_nom"], transformers.numbers("s_nom", 0.0))
    x, r = (
        np.where(typed, percent[z] / 100 / parallel * typed_tap, transformers.numbers(z, 0.0) * own_tap)
        * BASE_MVA
        / rating_mva
        for z in "xr"
    )
    shift_deg = np.where(typed, values["phase_shift"], _steady_shift_deg(grid, transformers))
    return Branches(transformers, x, r, rating_mva, shift_deg)


def _steady_shift_deg(grid: GridTables, transformers: Component) -> Floats:
    shifts_deg = transformers.by_snapshot("phase_shift", 0.0)
    if (at := first_true(np.array([np.ptp(shift) > 0 for shift in shifts_deg], dtype=bool))) is not None:
        cause = f"the phase_shift of {quoted(transformers.names[at])} varies, but a market's is fixed"
        raise transformers.origin.error(cause, "Give it one value in place of its series", at)
    is_free = transformers.numbers("phase_shift_min", 0.0) < transformers.numbers("phase_shift_max", 0.0)
    text = "Phase shifts that PyPSA would optimise were fixed at phase_shift"
    grid.note(text, transformers.where(is_free), TOO_HIGH)
    return np.array([shift[0] for shift in shifts_deg])


def _reactance(branches: Branches, is_ac: Flags) -> Floats:
    """Outside an AC sub-network, flows divide by resistance instead."""
    component, reactance = branches.component, np.where(is_ac, branches.x, branches.r)
    if (at := first_true(badly_sized(reactance) | (reactance == 0))) is not None:
        counted = "x" if is_ac[at] else "r (the first bus of its sub-network is not AC)"
        raise component.origin.error(
            f"the reactance of {quoted(component.names[at])} comes to {reactance[at]:g}",
            f"Check {counted}, v_nom and a transformer's s_nom; with a type, check length and num_parallel",
            at,
        )
    return reactance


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


def add_links(grid: GridTables, network: PypsaNetwork) -> None:
    links, buses = network["links"], network["buses"]
    links.leave_out(
        links.look_up("bus0", buses) == links.look_up("bus1", buses), "from a bus to itself", TOO_HIGH
    )
    has_third_port = np.bincount(_ports(links, buses)[2], minlength=len(links)) > 1
    is_odd = has_third_port | (links.steady("efficiency", 1.0) <= 0)
    _refuse_needed_converters(network, is_odd)
    links.leave_out(is_odd, "with a third port, or an efficiency of 0 or less", TOO_HIGH)
    limits = power_limits(links, network.capacity(links, "p_nom"), links.flags("committable"))
    columns = (
        network.names(links),
        links.rows,
        links.bus_names("bus0", buses),
        links.bus_names("bus1", buses),
        [low for low, _ in limits],
        [high for _, high in limits],
        links.steady("efficiency", 1.0),
        links.hourly("marginal_cost", 0.0),
    )
    add_transfers(grid, links.origin.source, list(map(Transfer, *columns)))


def _ports(converter: Component, buses: Component) -> Ints:
    """Each pair of bus0 and another bus of a branch, link or process, as (bus0, bus, row) x pair."""
    position = {name: place for place, name in enumerate(buses.names)}
    start = converter.look_up("bus0", buses)
    pairs = [
        (start[row], position[name], row)
        for column in converter.columns
        if re.fullmatch(r"bus[1-9][0-9]*", column, re.IGNORECASE)
        for row, name in enumerate(converter.text(column))
        if name in position
    ]
    return np.array(pairs, dtype=np.int64).reshape(-1, 3).T


def _refuse_needed_converters(network: PypsaNetwork, is_odd_link: Flags) -> None:
    """A converter beside the lines can be left out. One that alone joins participants cannot."""
    buses, links, processes = network["buses"], network["links"], network["processes"]
    if not (is_odd_link.any() or len(processes)):
        return
    link_ports = _ports(links, buses)
    is_odd = is_odd_link[link_ports[2]]
    converters = {links: link_ports[:, is_odd], processes: _ports(processes, buses)}
    kept = np.hstack(
        [link_ports[:, ~is_odd], *(_ports(network[kind], buses) for kind in ("lines", "transformers"))]
    )
    wired, linked = (
        islands(len(buses), *pairs[:2]) for pairs in (kept, np.hstack([kept, *converters.values()]))
    )
    occupied = np.concatenate([network[kind].look_up("bus", buses) for kind in ("generators", "loads")])
    is_split: Flags = (
        np.bincount(np.unique([linked[occupied], wired[occupied]], axis=1)[0], minlength=len(buses)) > 1
    )
    for converter, (start, end, rows) in converters.items():
        if (at := first_true((wired[start] != wired[end]) & is_split[linked[start]])) is not None:
            raise converter.origin.error(
                f"{converter.kind} such as {quoted(converter.names[rows[at]])} are all that joins some "
                "generators or loads to the rest, and a market has only links of two ports and an efficiency above 0",
                "Replace them by such links, generators or loads, or set active to False to clear the parts apart",
                rows[at],
            )
