"""A PyPSA network's generators, with their limits, costs and ramps. The committable ones become units."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from scenarios.arrays import Flags, Floats
from scenarios.formats.curves import Curve, polynomial_curve
from scenarios.formats.offers import (
    EITHER_WAY,
    FARM_FUEL,
    NO_RAMPS,
    TOO_HIGH,
    TOO_LOW,
    GridTables,
    Unit,
    without_huge,
    worst_store_yield,
)
from scenarios.formats.pypsa.carbon import CarbonPrice
from scenarios.formats.pypsa.components import TRACE, Component, PypsaNetwork, power_limits, scaled
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.names import quoted
from scenarios.tables.frames import first_true

Limits = list[tuple[Floats, Floats]]  # each unit's lowest and highest output, by hour
SERIES_OF_A_BLOCK = 4
_SWITCHES = {"up": "ramp_limit_start_up", "down": "ramp_limit_shut_down"}
# The first versions of PyPSA in which a committable generator's ramp may be a series; in which a start or stop
# limit binds without a ramp, and in the first snapshot; and in which down_time_before overrides up_time_before.
RAMP_SERIES_BIND_FROM, LIMITS_BIND_ALONE_FROM, DOWN_TIME_WINS_FROM = (1, 0), (1, 1), (1, 4)


def read_units(grid: GridTables, network: PypsaNetwork, blocks: int, carbon: CarbonPrice) -> list[Unit]:
    """PyPSA's p times `sign` is the power in MW that a generator injects."""
    generators = network["generators"]
    nominal, signs = network.capacity(generators, "p_nom"), generators.numbers("sign", 1.0)
    if (at := first_true(np.abs(signs) < 1 / LARGEST_NUMBER)) is not None:
        raise generators.origin.error(f"sign of {quoted(generators.names[at])} is 0", "Write 1 or -1", at)
    is_unit, is_relaxed = _committable(grid, generators)
    limits, set_points = power_limits(generators, nominal, is_relaxed), network.set_points(generators)
    is_out = _out_of_service(grid, network, is_unit, limits, set_points)
    limits_mw = _made_finite(
        grid, generators, _output_limits_mw(grid, generators, limits, set_points, signs, is_out)
    )
    stand_by = [
        cost if unit else np.zeros(1)
        for unit, cost in zip(is_unit, generators.hourly("stand_by_cost", 0.0), strict=True)
    ]
    tonnes = carbon.of_generators(grid)
    charges = [carbon.per_tonne * rate if rate.any() else rate[:1] for rate in tonnes]
    curves = _curves(generators, limits_mw, stand_by, charges, blocks)
    ramps_mw = _ramps_mw(grid, network, nominal * signs, is_unit, is_relaxed)
    lowest_mw = np.abs(signs) * [low.min() for low, _ in limits]
    table = units_table(grid, network, is_unit, nominal * signs, lowest_mw)
    places = zip(
        network.names(generators), generators.bus_names("bus", network["buses"]), generators.rows, strict=True
    )
    units = []
    for row, (place, carrier) in enumerate(zip(places, generators.text("carrier"), strict=True)):
        is_farm = bool(
            FARM_FUEL.search(carrier) and (limits_mw[row][0] >= 0).all() and nominal[row] < math.inf
        )
        unit = Unit(*place, curves[row], is_farm, signs[row] * nominal[row], ramps_mw[row], carrier)
        unit = replace(unit, co2_t_per_mwh=tonnes[row] / signs[row] + 0.0)
        if is_unit[row]:
            rules = {column: cells[row] for column, cells in table.items()}
            rules["ramp_up_mw"], rules["ramp_down_mw"] = (ramp.max() for ramp in ramps_mw[row])
            rules["must_run"] = (np.abs(set_points[row]) > TRACE) * 1.0
            rules["available"] = ~is_out[row] * 1.0
            unit = replace(unit, is_farm=False, ramps_mw=NO_RAMPS, commitment=rules)
        units.append(unit)
    return units


def _committable(grid: GridTables, generators: Component) -> tuple[Flags, Flags]:
    """Those that become units, and those that PyPSA switches module by module."""
    committable = generators.flags("committable")
    is_modular = committable & (generators.numbers("p_nom_mod", 0.0) > 0)
    text = "Commitment and ramps were left out where p_nom_mod is set; write each module as a generator"
    grid.note(text, generators.where(is_modular), TOO_LOW)
    return committable & ~is_modular, is_modular


def _out_of_service(
    grid: GridTables, network: PypsaNetwork, is_unit: Flags, limits: Limits, set_points: list[Floats]
) -> list[Flags]:
    """The hours in which a unit must be off, since no output that it may have lies within its limits."""
    generators = network["generators"]
    is_out = [
        unit & ((low > high) | ((point == 0) & ((low > 0) | (high < 0))))
        for unit, (low, high), point in zip(is_unit, limits, set_points, strict=True)
    ]
    goes_out = np.array([out.any() for out in is_out], dtype=bool)
    text = "These units are not available where p_max_pu or p_set is below p_min_pu"
    grid.note(text, generators.where(goes_out))
    is_held = (generators.numbers("min_up_time", 0.0) > 1) | (ramp_shares(network, "down")[1] < 1)
    is_held |= np.array(
        [(out & (np.abs(point) > TRACE)).any() for out, point in zip(is_out, set_points, strict=True)],
        dtype=bool,
    )
    grid.note(
        "An outage here overrides min_up_time, ramp_limit_shut_down and p_set. PyPSA would stop these units "
        "sooner, or find no solution",
        generators.where(goes_out & is_held),
        TOO_LOW,
    )
    return is_out


def _output_limits_mw(
    grid: GridTables,
    generators: Component,
    limits: Limits,
    set_points: list[Floats],
    signs: Floats,
    is_out: list[Flags],
) -> Limits:
    is_set = [not np.isnan(point).all() for point in set_points]
    grid.note("Output was fixed at p_set, as PyPSA's optimisation fixes it", generators.where(is_set))
    limits_mw = []
    for ends, point, sign, out in zip(limits, set_points, signs, is_out, strict=True):
        ends_mw = [sign * np.where(np.isnan(point), end, point) for end in ends]
        low, high = (np.where(out, 0.0, end) for end in ends_mw) if out.any() else ends_mw
        limits_mw.append((low, high) if sign > 0 else (high, low))
    return limits_mw


def _curves(
    generators: Component, limits_mw: Limits, stand_by: list[Floats], charges: list[Floats], blocks: int
) -> list[Curve]:
    linear = map(np.add, generators.hourly("marginal_cost", 0.0), charges)
    squares, signs = generators.hourly("marginal_cost_quadratic", 0.0), generators.numbers("sign", 1.0)
    curves = []
    for row, (slope, square, sign) in enumerate(zip(linear, squares, signs, strict=True)):
        if (square < 0).any():
            cause = f"marginal_cost_quadratic of {quoted(generators.names[row])} is negative, so its cost is not convex"
            raise generators.origin.error(cause, "Make it zero or more", row)
        coefficients = [stand_by[row], slope / sign, square / sign**2]
        if square.any() and max(map(len, (*coefficients, *limits_mw[row]))) > 1:
            generators.snapshots.count_series(SERIES_OF_A_BLOCK * blocks)
        curves.append(polynomial_curve(coefficients, *limits_mw[row], blocks))
    return curves


def _made_finite(grid: GridTables, generators: Component, limits_mw: Limits) -> Limits:
    """An unlimited unit gets twice what all else can give or take, with room for the losses on the way."""
    gives, takes = (
        np.array([np.isinf(ends[side]).any() for ends in limits_mw], dtype=bool) for side in (1, 0)
    )
    if not (gives | takes).any():
        return limits_mw
    sizes = [np.abs(np.append(*limits)) for limits in limits_mw]
    others = [("loads", "demand_mw"), ("storage", "charge_mw"), ("links", "limit_mw")]
    if takes.any():
        others += [("storage", "discharge_mw"), ("storage", "inflow_mw"), ("storage", "start_mwh")]
    if takes.any() and gives.any():
        others += [("lines", "limit_mw"), ("links", "reverse_limit_mw")]
    peaks = np.concatenate([grid.peaks(*column) for column in others])
    reach_mw = (
        sum(size[np.isfinite(size)].max(initial=0.0) for size in sizes) + peaks[np.isfinite(peaks)].sum()
    )
    if np.isinf(grid.peaks("storage", "charge_mw")).any():  # one hour may then serve all the others
        reach_mw *= generators.snapshots.pass_hours / worst_store_yield(grid.tables)
    efficiencies = np.append(grid.peaks("links", "efficiency"), 1.0)
    room = max(grid.sent_per_mw(), 1 / efficiencies.min() ** 2) * (
        efficiencies.max() ** 2 if takes.any() else 1
    )
    ample_mw = math.ceil(min(2 * reach_mw * room, LARGEST_NUMBER))
    text = f"An infinite p_nom became {ample_mw:,} MW, more than the rest of the network can give or take"
    grid.note(text, generators.where(gives | takes))
    return [
        (np.clip(low, -ample_mw, ample_mw), np.clip(high, -ample_mw, ample_mw)) for low, high in limits_mw
    ]


def _ramps_mw(
    grid: GridTables, network: PypsaNetwork, size_mw: Floats, is_unit: Flags, is_relaxed: Flags
) -> Limits:
    """The most that each may rise and fall. PyPSA limits the change between snapshots, however long they are."""
    ups, downs = (ramp_shares(network, way)[0] for way in ("up", "down"))
    generators, snapshots, ramps_mw = network["generators"], network.snapshots, []
    steps_an_hour = max(1 / snapshots.shortest_h, 1.0)
    for size, unit, relaxed, *shares in zip(size_mw, is_unit, is_relaxed, ups, downs, strict=True):
        up, down = (in_mw(abs(size), share) for share in shares)
        up, down = (step * steps_an_hour if unit else snapshots.steps_by_hour(step) for step in (up, down))
        up, down = without_huge(up), without_huge(down)
        ramps_mw.append(NO_RAMPS if relaxed else (up, down) if size >= 0 else (down, up))
    pairs = list(zip(ups, downs, strict=True))
    varies = np.array([any((share != share[0]).any() for share in pair) for pair in pairs], dtype=bool)
    text = "A unit's ramps are fixed, so the loosest of each series was taken"
    grid.note(text, generators.where(is_unit & varies), TOO_LOW)
    is_ramped = np.array([any(np.isfinite(share[0]) for share in pair) for pair in pairs], dtype=bool)
    has_start = ~np.isnan(generators.numbers("p_init")) & is_ramped & ~is_unit
    text = "p_init was left out for generators that are not committable"
    grid.note(text, generators.where(has_start), TOO_LOW)
    return ramps_mw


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
    text = f"The {attribute} varies, and its least was taken"
    grid.note(text, generators.where(is_unit & (least < most)), TOO_LOW)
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
