"""A PyPSA network's committable generators, as rows of a market's units table."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.offers import EITHER_WAY, TOO_HIGH, TOO_LOW, GridTables
from scenarios.formats.pypsa.components import Component
from scenarios.formats.pypsa.parts import TRACE, PypsaNetwork, scaled

_SWITCHES = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}
# The first versions of PyPSA in which a committable generator's ramp may be a series; in which a start or stop
# limit binds without a ramp, and in the first snapshot; and in which down_time_before overrides up_time_before.
RAMP_SERIES_BIND_FROM, LIMITS_BIND_ALONE_FROM, DOWN_TIME_WINS_FROM = (1, 0), (1, 1), (1, 4)


def ramp_shares(network: PypsaNetwork, way: str) -> tuple[list[Floats], Floats]:
    """Shares of p_nom: the ramp by snapshot, and the limit on a start or stop. Given one, the other is 1."""
    generators, attribute = network["generators"], f"ramp_limit_{way}"
    ramps, switch = generators.by_snapshot(attribute, math.inf), generators.numbers(_SWITCHES[way], math.inf)
    if network.version < RAMP_SERIES_BIND_FROM:
        rows = zip(
            generators.flags("committable"), generators.numbers(attribute, math.inf), ramps, strict=True
        )
        ramps = [np.full(1, steady) if is_unit else ramp for is_unit, steady, ramp in rows]
    if network.version < LIMITS_BIND_ALONE_FROM:
        has_ramp = np.array([np.isfinite(ramp).any() for ramp in ramps], dtype=bool)
        switch = np.where(has_ramp, switch, math.inf)
    ramps = [
        np.where(np.isfinite(ramp), ramp, 1.0 if limit < math.inf else math.inf)
        for ramp, limit in zip(ramps, switch, strict=True)
    ]
    is_ramped = np.array([np.isfinite(ramp).all() for ramp in ramps], dtype=bool)
    return ramps, np.where(np.isinf(switch) & is_ramped, 1.0, switch)


def in_mw(size_mw: float, shares: Floats) -> Floats:
    is_limited = np.isfinite(shares)
    return np.where(is_limited, scaled(size_mw, np.where(is_limited, shares, 0.0)), math.inf)


def units_table(
    grid: GridTables, network: PypsaNetwork, is_unit: Flags, size_mw: Floats, lowest_mw: Floats
) -> dict[str, Any]:
    """Columns by generator, but for the ramps and `must_run`. `size_mw` is negative for one that consumes."""
    generators, step_h = network["generators"], network.snapshots.shortest_h  # PyPSA's times count snapshots
    up_h, down_h = (
        np.maximum(np.floor(generators.numbers(f"min_{way}_time", 0.0) * step_h + TRACE), 1)
        for way in _SWITCHES
    )
    on_h, off_h = (
        np.ceil(generators.numbers(f"{way}_time_before", float(way == "up")) * step_h) for way in _SWITCHES
    )
    if network.version < DOWN_TIME_WINS_FROM:
        # Such a unit began on, and stopped at once only if it still owed time off.
        owes = generators.numbers("min_down_time", 0.0) > generators.numbers("down_time_before", 0.0)
        is_both = is_unit & (on_h > 0) & (off_h > 0)
        text = f"These units begin on despite their down_time_before, as in {network.optimiser}"
        grid.note(text, generators.where(is_both & ~owes))
        text = f"These units begin off. In {network.optimiser} they begin on, and must stop at once"
        grid.note(text, generators.where(is_both & owes), TOO_LOW)
        off_h = np.where(is_both & ~owes, 0.0, off_h)
    initial_h = np.where(off_h > 0, -off_h, np.where(on_h > 0, on_h, -down_h))
    columns = {
        "start_cost": _switching_cost(grid, generators, is_unit, "start_up_cost"),
        "stop_cost": _switching_cost(grid, generators, is_unit, "shut_down_cost"),
        "min_up_h": up_h,
        "min_down_h": down_h,
        "initial_h": initial_h,
        "initial_mw": np.where(
            initial_h > 0, generators.numbers("p_init") * generators.numbers("sign", 1.0), np.nan
        ),
    }
    is_forced, is_limited = np.zeros((2, len(generators)), dtype=bool)
    for way, column in (("up", "start_limit_mw"), ("down", "stop_limit_mw")):
        ramps, switch = ramp_shares(network, way)
        limit_mw = np.concatenate([np.zeros(0), *map(in_mw, np.abs(size_mw), switch[:, None])])
        columns[column] = np.where((size_mw > 0) & (step_h >= 1), limit_mw, math.inf)
        is_limited |= switch < 1
        grid.note(
            f"{_SWITCHES[way]} was left out where there is no ramp_limit_{way}, as {network.optimiser} leaves it out",
            generators.where(is_unit & np.isinf(switch) & (generators.numbers(_SWITCHES[way], 1.0) < 1)),
        )
        with np.errstate(invalid="ignore"):  # no limit, less no limit
            is_forced |= (switch - [ramp.min() for ramp in ramps]) * np.abs(size_mw) > lowest_mw + TRACE
    if network.version < LIMITS_BIND_ALONE_FROM:
        grid.note(
            f"ramp_limit_start_up binds in the first hour here, and did not in {network.optimiser}",
            generators.where(is_unit & (initial_h < 0) & (columns["start_limit_mw"] < size_mw)),
            TOO_HIGH,
        )
    _note_differences(grid, network, is_unit, is_forced, is_limited & (size_mw < 0))
    return columns


def _switching_cost(grid: GridTables, generators: Component, is_unit: Flags, attribute: str) -> Floats:
    cells = generators.by_snapshot(attribute, 0.0)
    least, most = (np.array([end(cell) for cell in cells]) for end in (np.min, np.max))
    grid.note(
        f"The {attribute} varies, and its least was taken",
        generators.where(is_unit & (least < most)),
        TOO_LOW,
    )
    grid.note(f"A negative {attribute} was taken as 0", generators.where(is_unit & (least < 0)), TOO_HIGH)
    return np.maximum(least, 0.0)


def _note_differences(
    grid: GridTables, network: PypsaNetwork, is_unit: Flags, is_forced: Flags, consumes: Flags
) -> None:
    generators, snapshots = network["generators"], network.snapshots
    grid.note(
        "PyPSA's ramp rows force a unit's first output up to ramp_limit_shut_down less ramp_limit_down, and its "
        "last up to ramp_limit_start_up less ramp_limit_up, with a missing limit counted as 1. That was left out",
        generators.where(is_unit & is_forced),
        TOO_LOW,
    )
    text = "Limits on starts and stops were left out for units that consume"
    grid.note(text, generators.where(is_unit & consumes), TOO_LOW)
    grid.note(
        "Units start, stop and ramp by the hour here, and by the snapshot in PyPSA",
        generators.where(is_unit & (not snapshots.is_hourly)),
        EITHER_WAY if (snapshots.edges % 1).any() else TOO_LOW,
    )
    grid.note(
        "PyPSA weights no start or stop. Here each run through the snapshots pays its own, from where the last ended",
        generators.where(is_unit & (snapshots.passes > 1)),
        EITHER_WAY,
    )
