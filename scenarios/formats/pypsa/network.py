"""A PyPSA network, exported with `export_to_csv_folder`, as a market."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import polynomial_curve
from scenarios.formats.offers import FARM_FUEL, GridTables, Unit, block_count
from scenarios.formats.pypsa.branches import BASE_MVA, add_branches, capacity
from scenarios.formats.pypsa.files import Component, read_snapshots
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from scenarios.names import listed, quoted
from scenarios.problems import InputError
from scenarios.tables.files import read_table
from scenarios.tables.frames import first_true

READ = ("buses", "lines", "transformers", "generators", "loads")
CONVERTERS = ("links", "processes")
LEFT_OUT = (*CONVERTERS, "storage_units", "stores", "shunt_impedances", "global_constraints")


def is_pypsa_folder(path: str | Path) -> bool:
    """A market's own tables have some of the same file names, but none of PyPSA's marks."""
    folder = Path(path)
    if not (folder / "buses.csv").is_file():
        return False
    if (folder / "network.csv").is_file() or (folder / "snapshots.csv").is_file():
        return True
    generators = folder / "generators.csv"
    return generators.is_file() and read_table(generators, expect=("p_nom",)).find("p_nom") is not None


def read_pypsa(path: str | Path, assumptions: Assumptions | None = None) -> Market:
    """Read a PyPSA CSV folder. The market's notes list what was left out or assumed."""
    folder, assumptions = Path(path), assumptions or Assumptions()
    notes: list[str] = []
    snapshots = read_snapshots(folder / "snapshots.csv", notes)
    grid = GridTables(notes, snapshots.times)
    parts = {kind: Component(folder, kind, snapshots, notes) for kind in (*READ, *LEFT_OUT)}
    buses, lines, transformers, generators, loads = (parts[kind] for kind in READ)
    if not len(buses):
        raise buses.origin.error("the network has no buses", "Export it with export_to_csv_folder")
    grid.add("buses", buses.origin, {"name": buses.names})
    add_branches(grid, buses, lines, transformers)
    _refuse_needed_converters(parts)
    units = _units(grid, generators, buses, block_count(assumptions))
    _add_loads(grid, loads, buses, generators)
    _note_left_out(grid, parts)
    name, hours = _network_name(folder), min(len(snapshots.times), 24)
    return grid.market(
        units, generators.origin.source, assumptions, name=name, hours=hours, base_mva=BASE_MVA
    )


def _network_name(folder: Path) -> str:
    if (folder / "network.csv").is_file():
        table = read_table(folder / "network.csv", expect=("name",))
        names = table.text("name") if table.find("name") else []
        if names and names[0] not in ("", "Unnamed Network"):
            return names[0]
    return folder.resolve().name


def _add_loads(grid: GridTables, loads: Component, buses: Component, generators: Component) -> None:
    signs = loads.numbers("sign", -1.0)
    columns = {
        "name": loads.names_apart_from([*generators.names, ADMINISTRATOR], "load"),
        "bus": [buses.names[bus] for bus in loads.look_up("bus", buses)],
        "demand_mw": [-sign * power for sign, power in zip(signs, loads.hourly("p_set", 0.0), strict=True)],
    }
    grid.add("loads", loads.origin, columns)


def _output_limits(grid: GridTables, generators: Component, nominal: Floats) -> list[tuple[Floats, Floats]]:
    """Each generator's lowest and highest p, in PyPSA's own unit and sign."""
    committable = generators.flags("committable")
    grid.note(
        "Commitment, with its minimum outputs and its costs, was left out", generators.where(committable)
    )
    low_pu, high_pu = generators.hourly("p_min_pu", 0.0), generators.hourly("p_max_pu", 1.0)
    set_points = generators.hourly("p_set")
    limits = []
    for row, point in enumerate(set_points):
        low = nominal[row] * (np.minimum(low_pu[row], 0.0) if committable[row] else low_pu[row])
        high = nominal[row] * high_pu[row]
        if (low > high).any():
            cause = f"p_min_pu times p_nom of {quoted(generators.names[row])} is above p_max_pu times p_nom"
            raise generators.origin.error(cause, "Lower p_min_pu or raise p_max_pu, in any series too", row)
        limits.append((np.where(np.isnan(point), low, point), np.where(np.isnan(point), high, point)))
    is_set = [not np.isnan(point).all() for point in set_points]
    grid.note("Output was fixed at p_set, as PyPSA's optimisation fixes it", generators.where(is_set))
    return limits


def _units(grid: GridTables, generators: Component, buses: Component, blocks: int) -> list[Unit]:
    """PyPSA's p times `sign` is the power in MW that a generator injects."""
    _check_costs_and_signs(generators)
    nominal = capacity(grid, generators, "p_nom", generators.numbers("p_nom", 0.0))
    signs, carriers = generators.numbers("sign", 1.0), generators.text("carrier")
    linear, quadratic = (
        generators.hourly(cost, 0.0) for cost in ("marginal_cost", "marginal_cost_quadratic")
    )
    bus_of, rows = generators.look_up("bus", buses), generators.rows
    units = []
    for row, (low, high) in enumerate(_output_limits(grid, generators, nominal)):
        name, sign = generators.names[row], signs[row]
        if (quadratic[row] < 0).any():
            cause = f"marginal_cost_quadratic of {quoted(name)} is negative, so its cost is not convex"
            raise generators.origin.error(cause, "Make it zero or more", row)
        min_mw, max_mw = (sign * low, sign * high) if sign > 0 else (sign * high, sign * low)
        coefficients = [np.zeros(1), linear[row] / sign, quadratic[row] / sign**2]
        curve = polynomial_curve(coefficients, min_mw, max_mw, blocks)
        is_farm = bool(FARM_FUEL.search(carriers[row]) and (min_mw >= 0).all())
        units.append(Unit(name, buses.names[bus_of[row]], rows[row], curve, is_farm, sign * nominal[row]))
    return units


def _check_costs_and_signs(generators: Component) -> None:
    if (piecewise := generators.folder / "generators-marginal_cost-pw.csv").exists():
        remedy = "Split each such generator into several with plain marginal costs"
        raise InputError("piecewise marginal costs are not read", remedy, str(piecewise))
    if (at := first_true(np.abs(generators.numbers("sign", 1.0)) < 1 / LARGEST_NUMBER)) is not None:
        raise generators.origin.error(f"sign of {quoted(generators.names[at])} is 0", "Write 1 or -1", at)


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


def _islands(bus_count: int, pairs: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(pairs.shape[1]), (pairs[0], pairs[1])), shape=(bus_count, bus_count))
    return connected_components(graph, directed=False)[1]


def _refuse_needed_converters(parts: dict[str, Component]) -> None:
    """A link beside the lines, or to a store, can be left out. One that alone joins participants cannot."""
    buses, converters = parts["buses"], [parts[kind] for kind in CONVERTERS if len(parts[kind])]
    if not converters:
        return
    wires = np.hstack([_ports(parts[kind], buses) for kind in ("lines", "transformers")])
    ports = [_ports(converter, buses) for converter in converters]
    wired, linked = _islands(len(buses), wires), _islands(len(buses), np.hstack([wires, *ports]))
    occupied = np.concatenate([parts[kind].look_up("bus", buses) for kind in ("generators", "loads")])
    is_split: Flags = (
        np.bincount(np.unique([linked[occupied], wired[occupied]], axis=1)[0], minlength=len(buses)) > 1
    )
    for converter, (start, end, rows) in zip(converters, ports, strict=True):
        if (at := first_true((wired[start] != wired[end]) & is_split[linked[start]])) is not None:
            raise converter.origin.error(
                f"{converter.kind} such as {quoted(converter.names[rows[at]])} are all that joins some "
                "generators or loads to the rest, and a market has only lines",
                "Replace them by lines, generators or loads, or set active to False to clear the parts apart",
                rows[at],
            )


def _note_left_out(grid: GridTables, parts: dict[str, Component]) -> None:
    generators = parts["generators"]
    ramps = zip(generators.hourly("ramp_limit_up"), generators.hourly("ramp_limit_down"), strict=True)
    ramped = [not (np.isnan(up).all() and np.isnan(down).all()) for up, down in ramps]
    grid.note("Ramp limits were left out", generators.where(ramped))
    least_mwh, most_mwh = (
        generators.numbers("e_sum_min", -math.inf),
        generators.numbers("e_sum_max", math.inf),
    )
    grid.note(
        "Energy limits (e_sum_min, e_sum_max) were left out",
        generators.where(np.isfinite(least_mwh) | np.isfinite(most_mwh)),
    )
    grid.note("Maintenance was left out", generators.where(generators.flags("maintainable")))
    for kind in LEFT_OUT:
        grid.note(f"Left out the {kind.replace('_', ' ')}", parts[kind].names)
    for kind in READ:
        grid.note(f"Left out the inactive {kind}", parts[kind].inactive)
        grid.notes.extend(parts[kind].table_notes())
        if unread := parts[kind].unread():
            grid.notes.append(f"Not read of the {kind}: {listed(unread)}.")
