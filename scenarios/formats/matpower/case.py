"""A MATPOWER case as a market of one hour, by MATPOWER's own DC convention."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.angles import AngleLimits
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import Curve, made_convex, piecewise_curve, polynomial_curve
from scenarios.formats.matpower.mfile import Field, Matrix, parse_case
from scenarios.formats.offers import (
    EITHER_WAY,
    FARM_FUEL,
    TOO_LOW,
    GridTables,
    Unit,
    block_count,
    without_huge,
)
from scenarios.formats.transfers import Transfer, add_transfers
from scenarios.limits import check_limit
from scenarios.market.checks import LARGEST_NUMBER, badly_sized, size_problem
from scenarios.market.model import Market
from scenarios.names import first_repeat, listed
from scenarios.problems import InputError
from scenarios.tables.frames import Origin, first_true
from scenarios.tables.text import read_text

# The columns that are read, counted from 1 as MATPOWER's manual does.
COST_COLUMNS = {"model": 1, "n": 4}
DC_LINE_COLUMNS = {"fbus": 1, "tbus": 2, "status": 3, "Pmin": 10, "Pmax": 11, "loss0": 16, "loss1": 17}
COLUMNS = {
    "baseMVA": {"value": 1},
    "bus": {"bus_i": 1, "type": 2, "Pd": 3, "Gs": 5},
    "gen": {"bus": 1, "status": 8, "Pmax": 9, "Pmin": 10},
    "branch": {"fbus": 1, "tbus": 2, "x": 4, "rateA": 6, "rateC": 8, "ratio": 9, "angle": 10, "status": 11},
    "gencost": COST_COLUMNS,
}
ANGLE_COLUMNS = slice(11, 13)  # angmin and angmax, which format 1 lacks
DC_GRID_FIELDS = ("dcbranch", "branchdc")  # the two spellings of the AC/DC extensions
MOST_FIELDS_LISTED = 30
ISOLATED = 4
PIECEWISE, POLYNOMIAL = 1, 2
MOST_COEFFICIENTS = 10


def read_matpower(path: str | Path, assumptions: Assumptions | None = None) -> Market:
    """Read a `.m` case file. The market's notes list what was left out or assumed."""
    assumptions, grid = assumptions or Assumptions(), GridTables([])
    case = parse_case(read_text(path, grid.notes), str(path), grid.notes)
    bus, gen, branch, gencost, base = (
        _matrix(case, name, str(path)) for name in ("bus", "gen", "branch", "gencost", "baseMVA")
    )
    if base.values.shape != (1, 1) or not 1 / LARGEST_NUMBER <= base.values[0, 0] <= LARGEST_NUMBER:
        cause = f"{base.name} is not one number above zero"
        raise InputError(cause, "Set it to the base, often 100", base.file, case["baseMVA"].line)
    _note_unread(grid, case)
    in_service = _add_buses(grid, bus)
    _add_lines(grid, branch, in_service, base.values[0, 0])
    add_dc_lines(grid, case, in_service)
    units = _units(grid, gen, gencost, _fuels(case, gen), in_service, block_count(assumptions))
    grid.add_units(units, str(path), assumptions)
    return grid.market(name=Path(path).stem, hours=1, base_mva=base.values[0, 0])


def _matrix(case: Mapping[str, Field], name: str, file: str) -> Matrix:
    if name not in case:
        remedy = "Add the units' costs" if name == "gencost" else "Give a whole MATPOWER case"
        raise InputError(f"the file does not set mpc.{name}, which a market needs", remedy, file)
    return case[name].matrix(COLUMNS[name])


def _add_rows(
    grid: GridTables, key: str, matrix: Matrix, kept: Flags, **columns: Sequence[str] | Floats
) -> None:
    cells = {name: np.asarray(values)[kept] for name, values in columns.items()}
    grid.add(key, Origin(matrix.file, matrix.lines[kept]), cells)


def _add_buses(grid: GridTables, bus: Matrix) -> dict[str, bool]:
    """Add the buses and their loads. Returns whether each bus is in service."""
    check_limit("buses", len(bus), bus.file)
    names, kinds = bus_names(bus, "bus_i"), bus["type"]
    if (at := first_repeat(names)) is not None:
        raise bus.error(at, f"the bus number {names[at]} is repeated", "Give each bus its own")
    if (at := first_true(~np.isin(kinds, (1, 2, 3, ISOLATED)))) is not None:
        raise bus.error(at, f"bus {names[at]} has the type {kinds[at]:g}", "Write 1, 2, 3, or 4 for isolated")
    live = kinds != ISOLATED
    demand_mw, shunt_mw = (np.where(live, usable_column(bus, label, live), 0.0) for label in ("Pd", "Gs"))
    total_mw = demand_mw + shunt_mw
    _add_rows(grid, "buses", bus, live, name=names)
    _add_rows(
        grid, "loads", bus, total_mw != 0, name=[f"load{n}" for n in names], bus=names, demand_mw=total_mw
    )
    grid.note("Left out the isolated buses (type 4), and any load at them", list(compress(names, ~live)))
    text = f"Shunts (Gs) add {shunt_mw.sum():,.6g} MW in all to the load at these buses"
    grid.note(text, list(compress(names, shunt_mw != 0)))
    return dict(zip(names, live.tolist(), strict=True))


def _add_lines(grid: GridTables, branch: Matrix, in_service: dict[str, bool], base_mva: float) -> None:
    starts, ends = bus_names(branch, "fbus"), bus_names(branch, "tbus")
    names = branch_names("line", starts, ends)
    kept = usable_column(branch, "status") != 0
    kept &= at_live_bus(branch, starts, in_service) & at_live_bus(branch, ends, in_service)
    unlimited = (branch["rateA"] == 0) | (branch["rateA"] > LARGEST_NUMBER)
    reactance, ratio = (np.where(kept, usable_column(branch, label, kept), 1.0) for label in ("x", "ratio"))
    reactance, shift_deg = reactance * np.where(ratio == 0, 1.0, ratio), usable_column(branch, "angle", kept)
    ratings_mw = np.where(unlimited, np.inf, usable_column(branch, "rateA", kept & ~unlimited))
    angles = AngleLimits(
        *_angle_limits_deg(branch, kept), np.where(kept, shift_deg, 0.0), reactance / base_mva
    )
    limits_mw = angles.flow_limits_mw(grid, names, ratings_mw)
    emergency_mw = np.where(branch["rateC"] > LARGEST_NUMBER, np.inf, branch["rateC"])
    _add_rows(
        grid,
        "lines",
        branch,
        kept,
        name=names,
        from_bus=starts,
        to_bus=ends,
        reactance=reactance,
        limit_mw=limits_mw,
        emergency_limit_mw=np.where((emergency_mw > 0) & (emergency_mw != limits_mw), emergency_mw, np.nan),
        shift_deg=shift_deg,
    )
    text = "Left out the branches that are out of service or at an isolated bus"
    grid.note(text, list(compress(names, ~kept)))


def _angle_limits_deg(branch: Matrix, kept: Flags) -> tuple[Floats, Floats]:
    """Two zeros mean no limit, and so does a whole turn or more."""
    limits = branch.values[:, ANGLE_COLUMNS]
    least, most = limits.T if limits.shape[1] == 2 else np.zeros((2, len(branch)))
    is_limited = kept & ((least != 0) | (most != 0))
    if (at := first_true(is_limited & (least > most))) is not None:
        cause = f"angmin in {branch.name} is {least[at]:g}, above its angmax of {most[at]:g}"
        raise branch.error(at, cause, "Lower angmin or raise angmax")
    least_deg = np.where(is_limited & (least > -360), least, -np.inf)
    return least_deg, np.where(is_limited & (most < 360), most, np.inf)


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
    names, buses = [f"gen{row + 1}" for row in range(len(gen))], bus_names(gen, "bus")
    kept = (usable_column(gen, "status") > 0) & at_live_bus(gen, buses, in_service)
    text = "Left out the units that are out of service or at an isolated bus"
    grid.note(text, list(compress(names, ~kept)))
    is_farm = np.array([bool(FARM_FUEL.search(fuel)) for fuel in fuels], dtype=bool) & (gen["Pmax"] > 0)
    min_mw, max_mw, reach_mw = _output_limits(grid, gen, names, kept, is_farm)
    units, overlong = [], []
    for row in np.flatnonzero(kept).tolist():
        numbers, padding = cost_numbers(gencost, row, names[row])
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
    unlimited = kept & ~is_farm & (gen["Pmax"] > LARGEST_NUMBER)
    min_mw, max_mw = usable_column(gen, "Pmin", kept), usable_column(gen, "Pmax", kept & ~unlimited)
    reach_mw = grid.tables["loads"]["demand_mw"].abs().sum() + np.abs(min_mw[kept]).sum()
    reach_mw *= grid.sent_per_mw()
    ample_mw = min(2 * reach_mw, LARGEST_NUMBER)
    text = f"A Pmax of Inf became {ample_mw:,.10g} MW, more than the grid can take"
    grid.note(text, list(compress(names, unlimited)))
    if (at := first_true(kept & (min_mw > max_mw))) is not None:
        cause = f"Pmin of {names[at]} is {min_mw[at]:g}, above its Pmax of {max_mw[at]:g}"
        raise gen.error(at, cause, "Lower Pmin or raise Pmax")
    return min_mw, np.where(unlimited, ample_mw, max_mw), reach_mw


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
        "reactive power and its costs, voltages, ramp rates, start-up and shut-down costs."
    )
    direct_current = [field.name for name, field in case.items() if name in DC_GRID_FIELDS]
    grid.note("The branches of DC grids were left out, so they carry no power", direct_current)
    known = (*COLUMNS, *DC_GRID_FIELDS, "dcline", "dclinecost", "version", "genfuel")
    if unread := [field.name for name, field in case.items() if name not in known]:
        grid.notes.append(f"Not read: {listed(unread, MOST_FIELDS_LISTED)}.")


def add_dc_lines(grid: GridTables, case: Mapping[str, Field], in_service: dict[str, bool]) -> None:
    """A line takes Pf at its from bus, and gives `Pf - loss0 - loss1 * Pf` at its to bus."""
    if "dcline" not in case:
        add_transfers(grid, case["bus"].file, [])
        return
    dcline = case["dcline"].matrix(DC_LINE_COLUMNS)
    starts, ends = bus_names(dcline, "fbus"), bus_names(dcline, "tbus")
    names = branch_names("dcline", starts, ends)
    kept = usable_column(dcline, "status") > 0
    kept &= at_live_bus(dcline, starts, in_service) & at_live_bus(dcline, ends, in_service)
    text = "Left out the DC lines that are out of service or at an isolated bus"
    grid.note(text, list(compress(names, ~kept)))
    constant_mw = np.where(kept, usable_column(dcline, "loss0", kept), 0.0)
    text = f"Constant losses (loss0) of {constant_mw.sum():,.6g} MW in all were left out"
    grid.note(text, list(compress(names, constant_mw != 0)), TOO_LOW)
    efficiency = 1 - usable_column(dcline, "loss1", kept)
    if (at := first_true(kept & (efficiency <= 0))) is not None:
        cause = f"loss1 of {names[at]} is {dcline['loss1'][at]:g}, so nothing would arrive"
        raise dcline.error(at, cause, "Write a share, such as 0.01 for 1%")
    if (at := first_true(kept & ~(dcline["Pmin"] <= dcline["Pmax"]))) is not None:
        cause = f"Pmin of {names[at]} is {dcline['Pmin'][at]:g}, and its Pmax is {dcline['Pmax'][at]:g}"
        raise dcline.error(at, cause, "Give two numbers, the lower as Pmin")
    costs, transfers = _dc_line_costs(grid, case.get("dclinecost"), names, kept), []
    for row in np.flatnonzero(kept).tolist():
        limits = without_huge(np.array([[dcline["Pmin"][row]], [dcline["Pmax"][row]]]))
        # MATPOWER holds a negative limit at the to bus.
        min_mw, max_mw = np.where(limits < 0, limits / efficiency[row], limits)
        place = (names[row], int(dcline.lines[row]), starts[row], ends[row])
        transfers.append(Transfer(*place, min_mw, max_mw, efficiency[row], costs[row, None]))
    add_transfers(grid, dcline.file, transfers)


def _dc_line_costs(grid: GridTables, field: Field | None, names: Sequence[str], kept: Flags) -> Floats:
    """Each line's cost per MWh: a polynomial's linear term, or the slope between a curve's ends."""
    slopes, simplified = np.zeros(len(names)), []
    if field is None:
        return slopes
    if len(costs := field.matrix(COST_COLUMNS)) != len(names):
        cause = f"{costs.name} has {len(costs)} rows for {len(names)} DC lines"
        raise InputError(cause, "Give one row of costs for each", field.file, field.line)
    for row in np.flatnonzero(kept).tolist():
        numbers, _ = cost_numbers(costs, row, names[row])
        if costs["model"][row] == POLYNOMIAL:
            slopes[row] = numbers[-2] if len(numbers) > 1 else 0.0
            is_exact = np.count_nonzero(numbers) == np.count_nonzero(slopes[row])
        else:
            points_mw, values = numbers[::2], numbers[1::2]
            slopes[row] = (values[-1] - values[0]) / max(points_mw[-1] - points_mw[0], 1 / LARGEST_NUMBER)
            is_exact = np.allclose(values, slopes[row] * points_mw)
        if not is_exact:
            simplified.append(names[row])
    text = f"A link has one cost per MWh, so the rest of its curve in {costs.name} was left out"
    grid.note(text, simplified, EITHER_WAY)
    return slopes


def usable_column(matrix: Matrix, label: str, used: Flags | bool = True) -> Floats:
    """One column, whose numbers must be usable in the rows that are used."""
    values = matrix[label]
    if (at := first_true(badly_sized(values) & used)) is not None:
        raise matrix.error(at, f"{label} in {matrix.name} is {values[at]:g}", size_problem(values[at])[1])
    return values


def bus_names(matrix: Matrix, label: str) -> list[str]:
    numbers = matrix[label]
    if (at := first_true(~((numbers >= 0) & (numbers < 2**53) & (numbers == np.floor(numbers))))) is not None:
        raise matrix.error(at, f"{label} in {matrix.name} is {numbers[at]:g}", "Write a whole bus number")
    return list(map(str, numbers.astype(np.int64).tolist()))


def at_live_bus(matrix: Matrix, buses: Sequence[str], in_service: dict[str, bool]) -> Flags:
    if (at := next((row for row, bus in enumerate(buses) if bus not in in_service), None)) is not None:
        cause = f"{matrix.name} names bus {buses[at]}, which is not among the buses"
        raise matrix.error(at, cause, "Correct the number, or add the bus")
    return np.array([in_service[bus] for bus in buses], dtype=bool)


def branch_names(word: str, starts: Sequence[str], ends: Sequence[str]) -> list[str]:
    """Parallel branches are numbered whatever their status, so that switching one renames no other."""
    seen: Counter[str] = Counter()
    names = []
    for start, end in zip(starts, ends, strict=True):
        seen[name := f"{word}{start}-{end}"] += 1
        names.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return names


def cost_numbers(costs: Matrix, row: int, name: str) -> tuple[Floats, Floats]:
    """The coefficients or the points of one row, and the numbers that pad it."""
    model, count, numbers = costs["model"][row], costs["n"][row], costs.values[row, 4:]
    if model not in (PIECEWISE, POLYNOMIAL):
        cause = f"the cost model of {name} is {model:g}"
        raise costs.error(row, cause, "Write 1 for piecewise linear, or 2 for polynomial")
    least, most = (2, len(numbers) // 2) if model == PIECEWISE else (0, min(len(numbers), MOST_COEFFICIENTS))
    what = "points" if model == PIECEWISE else "coefficients"
    if not (least <= count <= most and count.is_integer()):
        cause = f"the cost of {name} claims {count:g} {what}, but its row can hold {least} to {most}"
        raise costs.error(row, cause, "Correct n, in the fourth column")
    used, padding = np.split(numbers, [int(count) * (2 if model == PIECEWISE else 1)])
    if (at := first_true(badly_sized(used))) is not None:
        raise costs.error(row, f"the cost of {name} holds {used[at]:g}", size_problem(used[at])[1])
    return used, padding
