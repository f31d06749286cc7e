"""A MATPOWER case as a market of one hour, by MATPOWER's own DC convention."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import Curve, made_convex, piecewise_curve, polynomial_curve
from scenarios.formats.matpower.mfile import Field, Matrix, parse_case
from scenarios.formats.offers import FARM_FUEL, GridTables, Unit, block_count
from scenarios.limits import check_limit
from scenarios.market.checks import LARGEST_NUMBER, badly_sized, size_problem
from scenarios.market.model import Market
from scenarios.names import first_repeat, listed
from scenarios.problems import InputError
from scenarios.tables.files import read_text
from scenarios.tables.frames import Origin, first_true

# The columns that are read, counted from 1 as MATPOWER's manual does.
COLUMNS = {
    "baseMVA": {"value": 1},
    "bus": {"bus_i": 1, "type": 2, "Pd": 3, "Gs": 5},
    "gen": {"bus": 1, "status": 8, "Pmax": 9, "Pmin": 10},
    "branch": {"fbus": 1, "tbus": 2, "x": 4, "rateA": 6, "ratio": 9, "angle": 10, "status": 11},
    "gencost": {"model": 1, "n": 4},
}
# MATPOWER's own, and the two spellings of the AC/DC extensions.
DC_LINE_FIELDS = ("dcline", "dcbranch", "branchdc")
MOST_FIELDS_LISTED = 30
ISOLATED = 4
PIECEWISE, POLYNOMIAL = 1, 2
MOST_COEFFICIENTS = 10


def read_matpower(path: str | Path, assumptions: Assumptions | None = None) -> Market:
    """Read a `.m` case file. The market's notes list what was left out or assumed."""
    assumptions, grid = assumptions or Assumptions(), GridTables([])
    case = parse_case(read_text(path, grid.notes), str(path))
    bus, gen, branch, gencost, base = (
        _matrix(case, name, str(path)) for name in ("bus", "gen", "branch", "gencost", "baseMVA")
    )
    if base.values.shape != (1, 1) or not 1 / LARGEST_NUMBER <= base.values[0, 0] <= LARGEST_NUMBER:
        cause = f"{base.name} is not one number above zero"
        raise InputError(cause, "Set it to the base, often 100", base.file, case["baseMVA"].line)
    _note_unread(grid, case)
    in_service = _add_buses(grid, bus)
    _add_lines(grid, branch, in_service)
    units = _units(grid, gen, gencost, _fuels(case, gen), in_service, block_count(assumptions))
    return grid.market(
        units, str(path), assumptions, name=Path(path).stem, hours=1, base_mva=base.values[0, 0]
    )


def _matrix(case: Mapping[str, Field], name: str, file: str) -> Matrix:
    if name not in case:
        remedy = "Add the units' costs" if name == "gencost" else "Give a whole MATPOWER case"
        raise InputError(f"the file does not set mpc.{name}, which a market needs", remedy, file)
    return case[name].matrix(COLUMNS[name])


def _column(matrix: Matrix, label: str, used: Flags | bool = True) -> Floats:
    """One column, whose numbers must be usable in the rows that are used."""
    values = matrix[label]
    if (at := first_true(badly_sized(values) & used)) is not None:
        raise matrix.error(at, f"{label} in {matrix.name} is {values[at]:g}", size_problem(values[at])[1])
    return values


def _bus_names(matrix: Matrix, label: str) -> list[str]:
    numbers = matrix[label]
    if (at := first_true(~((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))))) is not None:
        raise matrix.error(at, f"{label} in {matrix.name} is {numbers[at]:g}", "Write a whole bus number")
    return list(map(str, numbers.astype(np.int64).tolist()))


def _at_live_bus(matrix: Matrix, buses: Sequence[str], in_service: dict[str, bool]) -> Flags:
    if (at := next((row for row, bus in enumerate(buses) if bus not in in_service), None)) is not None:
        cause = f"{matrix.name} names bus {buses[at]}, which is not among the buses"
        raise matrix.error(at, cause, "Correct the number, or add the bus")
    return np.array([in_service[bus] for bus in buses], dtype=bool)


def _add_rows(
    grid: GridTables, key: str, matrix: Matrix, kept: Flags, **columns: Sequence[str] | Floats
) -> None:
    cells = {name: np.asarray(values)[kept] for name, values in columns.items()}
    grid.add(key, Origin(matrix.file, matrix.lines[kept]), cells)


def _add_buses(grid: GridTables, bus: Matrix) -> dict[str, bool]:
    """Add the buses and their loads. Returns whether each bus is in service."""
    check_limit("buses", len(bus), bus.file)
    names, kinds = _bus_names(bus, "bus_i"), bus["type"]
    if (at := first_repeat(names)) is not None:
        raise bus.error(at, f"the bus number {names[at]} is repeated", "Give each bus its own")
    if (at := first_true(~np.isin(kinds, (1, 2, 3, ISOLATED)))) is not None:
        raise bus.error(at, f"bus {names[at]} has the type {kinds[at]:g}", "Write 1, 2, 3, or 4 for isolated")
    live = kinds != ISOLATED
    demand_mw, shunt_mw = (np.where(live, _column(bus, label, live), 0.0) for label in ("Pd", "Gs"))
    total_mw = demand_mw + shunt_mw
    _add_rows(grid, "buses", bus, live, name=names)
    _add_rows(
        grid, "loads", bus, total_mw != 0, name=[f"load{n}" for n in names], bus=names, demand_mw=total_mw
    )
    grid.note("Left out the isolated buses (type 4), and any load at them", list(compress(names, ~live)))
    grid.note(
        f"Shunts (Gs) add {shunt_mw.sum():,.6g} MW in all to the load at these buses",
        list(compress(names, shunt_mw != 0)),
    )
    return dict(zip(names, live.tolist(), strict=True))


def _line_names(starts: Sequence[str], ends: Sequence[str]) -> list[str]:
    """Parallel branches are numbered whatever their status, so that switching one renames no other."""
    seen: Counter[str] = Counter()
    names = []
    for start, end in zip(starts, ends, strict=True):
        seen[name := f"line{start}-{end}"] += 1
        names.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return names


def _add_lines(grid: GridTables, branch: Matrix, in_service: dict[str, bool]) -> None:
    starts, ends = _bus_names(branch, "fbus"), _bus_names(branch, "tbus")
    names = _line_names(starts, ends)
    kept = _column(branch, "status") != 0
    kept &= _at_live_bus(branch, starts, in_service) & _at_live_bus(branch, ends, in_service)
    unlimited = (branch["rateA"] == 0) | (branch["rateA"] > LARGEST_NUMBER)
    reactance, ratio = (np.where(kept, _column(branch, label, kept), 1.0) for label in ("x", "ratio"))
    _add_rows(
        grid,
        "lines",
        branch,
        kept,
        name=names,
        from_bus=starts,
        to_bus=ends,
        reactance=reactance * np.where(ratio == 0, 1.0, ratio),
        limit_mw=np.where(unlimited, np.inf, _column(branch, "rateA", kept & ~unlimited)),
        shift_deg=_column(branch, "angle", kept),
    )
    grid.note(
        "Left out the branches that are out of service or at an isolated bus", list(compress(names, ~kept))
    )


def _fuels(case: Mapping[str, Field], gen: Matrix) -> list[str]:
    if (genfuel := case.get("genfuel")) is None:
        return [""] * len(gen)
    if len(fuels := genfuel.words()) != len(gen):
        cause = f"{genfuel.name} names {len(fuels)} fuels for the {len(gen)} rows of {gen.name}"
        raise InputError(cause, "Give one quoted fuel for each unit", genfuel.file, genfuel.line)
    return fuels


def _units(
    grid: GridTables,
    gen: Matrix,
    gencost: Matrix,
    fuels: Sequence[str],
    in_service: dict[str, bool],
    blocks: int,
) -> list[Unit]:
    if len(gencost) not in (len(gen), 2 * len(gen)):
        cause = f"{gencost.name} has {len(gencost)} rows for the {len(gen)} rows of {gen.name}"
        line = int(gencost.lines[0]) if len(gencost) else None
        raise InputError(cause, "Give one row of costs for each unit", gencost.file, line)
    names, buses = [f"gen{row + 1}" for row in range(len(gen))], _bus_names(gen, "bus")
    kept = (_column(gen, "status") > 0) & _at_live_bus(gen, buses, in_service)
    grid.note(
        "Left out the units that are out of service or at an isolated bus", list(compress(names, ~kept))
    )
    is_farm = np.array([bool(FARM_FUEL.search(fuel)) for fuel in fuels], dtype=bool) & (gen["Pmax"] > 0)
    min_mw, max_mw, reach_mw = _output_limits(grid, gen, names, kept, is_farm)
    units, overlong = [], []
    for row in np.flatnonzero(kept).tolist():
        numbers, padding = _cost_numbers(gencost, row)
        curve = _curve(gencost, row, numbers, (min_mw[row], max_mw[row], reach_mw), blocks)
        units.append(Unit(names[row], buses[row], int(gen.lines[row]), curve, bool(is_farm[row])))
        if np.nan_to_num(padding).any():
            overlong.append(names[row])
    grid.note(f"Numbers past the n that a row of {gencost.name} declares were left out", overlong)
    return units


def _output_limits(
    grid: GridTables, gen: Matrix, names: Sequence[str], kept: Flags, is_farm: Flags
) -> tuple[Floats, Floats, float]:
    """Pmin, Pmax and the most the grid can take. An unlimited unit gets a capacity that cannot bind."""
    unlimited = kept & ~is_farm & (gen["Pmax"] == np.inf)
    min_mw, max_mw = _column(gen, "Pmin", kept), _column(gen, "Pmax", kept & ~unlimited)
    reach_mw = grid.tables["loads"]["demand_mw"].abs().sum() + np.abs(min_mw[kept]).sum()
    ample_mw = min(2 * reach_mw, LARGEST_NUMBER)
    grid.note(
        f"A Pmax of Inf became {ample_mw:,.10g} MW, more than the grid can take",
        list(compress(names, unlimited)),
    )
    if (at := first_true(kept & (min_mw > max_mw))) is not None:
        cause = f"Pmin of {names[at]} is {min_mw[at]:g}, above its Pmax of {max_mw[at]:g}"
        raise gen.error(at, cause, "Lower Pmin or raise Pmax")
    return min_mw, np.where(unlimited, ample_mw, max_mw), reach_mw


def _cost_numbers(gencost: Matrix, row: int) -> tuple[Floats, Floats]:
    """The coefficients or the points of one row, and the numbers that pad it."""
    model, count, numbers = gencost["model"][row], gencost["n"][row], gencost.values[row, 4:]
    if model not in (PIECEWISE, POLYNOMIAL):
        cause = f"the cost model of gen{row + 1} is {model:g}"
        raise gencost.error(row, cause, "Write 1 for piecewise linear, or 2 for polynomial")
    least, most = (2, len(numbers) // 2) if model == PIECEWISE else (0, min(len(numbers), MOST_COEFFICIENTS))
    what = "points" if model == PIECEWISE else "coefficients"
    if not (least <= count <= most and count.is_integer()):
        cause = f"the cost of gen{row + 1} claims {count:g} {what}, but its row can hold {least} to {most}"
        raise gencost.error(row, cause, "Correct n, in the fourth column")
    used, padding = np.split(numbers, [int(count) * (2 if model == PIECEWISE else 1)])
    if (at := first_true(badly_sized(used))) is not None:
        raise gencost.error(row, f"the cost of gen{row + 1} holds {used[at]:g}", size_problem(used[at])[1])
    return used, padding


def _curve(
    gencost: Matrix, row: int, numbers: Floats, limits_mw: tuple[float, float, float], blocks: int
) -> Curve:
    min_mw, max_mw, reach_mw = limits_mw
    if gencost["model"][row] == POLYNOMIAL:
        coefficients = list(numbers[::-1, None]) or [np.zeros(1)]
        curve = polynomial_curve(coefficients, np.array([min_mw]), np.array([max_mw]), blocks, reach_mw)
        return made_convex(curve)
    if (np.diff(numbers[::2]) < 1 / LARGEST_NUMBER).any():
        cause = f"the MW of the cost points of gen{row + 1} do not rise"
        raise gencost.error(row, cause, "List the points as MW, cost, MW, cost, from the lowest output up")
    return piecewise_curve(numbers[::2], numbers[1::2], min_mw, max_mw)


def _note_unread(grid: GridTables, case: Mapping[str, Field]) -> None:
    grid.notes.append(
        "The case is read as one hour of a lossless DC grid with every unit in service running. Left out: "
        "reactive power and its costs, voltages, angle limits, ramp rates, start-up and shut-down costs."
    )
    direct_current = [field.name for name, field in case.items() if name in DC_LINE_FIELDS]
    grid.note("DC lines were left out, so they carry no power", direct_current)
    known = (*COLUMNS, *DC_LINE_FIELDS, "version", "genfuel")
    if unread := [field.name for name, field in case.items() if name not in known]:
        grid.notes.append(f"Not read: {listed(unread, MOST_FIELDS_LISTED)}.")
