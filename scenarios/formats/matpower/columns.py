"""What the matrices of a MATPOWER case share: checked numbers, buses, names and rows of costs."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.matpower.mfile import Matrix
from scenarios.market.checks import badly_sized, size_problem
from scenarios.tables.frames import first_true

COST_COLUMNS = {"model": 1, "n": 4}
PIECEWISE, POLYNOMIAL = 1, 2
MOST_COEFFICIENTS = 10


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
