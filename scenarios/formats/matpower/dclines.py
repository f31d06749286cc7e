"""A MATPOWER case's DC lines as a market's links."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.matpower.columns import (
    COST_COLUMNS,
    POLYNOMIAL,
    at_live_bus,
    branch_names,
    bus_names,
    cost_numbers,
    usable_column,
)
from scenarios.formats.matpower.mfile import Field
from scenarios.formats.offers import EITHER_WAY, TOO_LOW, GridTables, without_huge
from scenarios.formats.transfers import Transfer, add_transfers
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.problems import InputError
from scenarios.tables.frames import first_true

COLUMNS = {"fbus": 1, "tbus": 2, "status": 3, "Pmin": 10, "Pmax": 11, "loss0": 16, "loss1": 17}


def add_dc_lines(grid: GridTables, case: Mapping[str, Field], in_service: dict[str, bool]) -> None:
    """A line takes Pf at its from bus, and gives `Pf - loss0 - loss1 * Pf` at its to bus."""
    if "dcline" not in case:
        add_transfers(grid, case["bus"].file, [])
        return
    dcline = case["dcline"].matrix(COLUMNS)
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
    costs, transfers = _costs(grid, case.get("dclinecost"), names, kept), []
    for row in np.flatnonzero(kept).tolist():
        limits = without_huge(np.array([[dcline["Pmin"][row]], [dcline["Pmax"][row]]]))
        # MATPOWER holds a negative limit at the to bus.
        min_mw, max_mw = np.where(limits < 0, limits / efficiency[row], limits)
        place = (names[row], int(dcline.lines[row]), starts[row], ends[row])
        transfers.append(Transfer(*place, min_mw, max_mw, efficiency[row], costs[row, None]))
    add_transfers(grid, dcline.file, transfers)


def _costs(grid: GridTables, field: Field | None, names: Sequence[str], kept: Flags) -> Floats:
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
