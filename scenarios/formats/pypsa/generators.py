"""A PyPSA network's generators, with their limits, costs and ramps."""

from __future__ import annotations

import math

import numpy as np

from scenarios.arrays import Floats
from scenarios.formats.curves import polynomial_curve
from scenarios.formats.offers import FARM_FUEL, GridTables, Unit
from scenarios.formats.pypsa.components import Component
from scenarios.formats.pypsa.parts import Network, power_limits, scaled
from scenarios.market.checks import LARGEST_NUMBER
from scenarios.names import quoted
from scenarios.problems import InputError
from scenarios.tables.frames import first_true

Limits = list[tuple[Floats, Floats]]  # each unit's lowest and highest output, by hour


def read_units(grid: GridTables, network: Network, blocks: int) -> list[Unit]:
    """PyPSA's p times `sign` is the power in MW that a generator injects."""
    generators = network["generators"]
    _check_costs_and_signs(generators)
    nominal, signs = network.capacity(generators, "p_nom"), generators.numbers("sign", 1.0)
    limits_mw = _made_finite(grid, generators, _output_limits_mw(grid, network, nominal, signs))
    rises, falls = (_ramps_mw(generators, way, nominal * np.abs(signs)) for way in ("up", "down"))
    linear, quadratic = (
        generators.hourly(cost, 0.0) for cost in ("marginal_cost", "marginal_cost_quadratic")
    )
    buses = generators.bus_names("bus", network["buses"])
    rows, carriers = generators.rows, generators.text("carrier")
    units = []
    for row, (min_mw, max_mw) in enumerate(limits_mw):
        name, sign = generators.names[row], signs[row]
        if (quadratic[row] < 0).any():
            cause = f"marginal_cost_quadratic of {quoted(name)} is negative, so its cost is not convex"
            raise generators.origin.error(cause, "Make it zero or more", row)
        coefficients = [np.zeros(1), linear[row] / sign, quadratic[row] / sign**2]
        curve = polynomial_curve(coefficients, min_mw, max_mw, blocks)
        is_farm = bool(FARM_FUEL.search(carriers[row]) and (min_mw >= 0).all() and nominal[row] < math.inf)
        ramps_mw = (rises[row], falls[row]) if sign > 0 else (falls[row], rises[row])
        units.append(Unit(name, buses[row], rows[row], curve, is_farm, sign * nominal[row], ramps_mw))
    return units


def _check_costs_and_signs(generators: Component) -> None:
    if "marginal_cost-pw" in generators.varying:
        remedy = "Split each such generator into several with plain marginal costs"
        place = generators.source.place("generators", "marginal_cost-pw")
        raise InputError("piecewise marginal costs are not read", remedy, place)
    if (at := first_true(np.abs(generators.numbers("sign", 1.0)) < 1 / LARGEST_NUMBER)) is not None:
        raise generators.origin.error(f"sign of {quoted(generators.names[at])} is 0", "Write 1 or -1", at)


def _output_limits_mw(grid: GridTables, network: Network, nominal: Floats, signs: Floats) -> Limits:
    generators = network["generators"]
    set_points = network.set_points(generators)
    is_set = [not np.isnan(point).all() for point in set_points]
    grid.note("Output was fixed at p_set, as PyPSA's optimisation fixes it", generators.where(is_set))
    limits_mw = []
    for limits, point, sign in zip(power_limits(generators, nominal), set_points, signs, strict=True):
        low, high = (sign * np.where(np.isnan(point), limit, point) for limit in limits)
        limits_mw.append((low, high) if sign > 0 else (high, low))
    return limits_mw


def _made_finite(grid: GridTables, generators: Component, limits_mw: Limits) -> Limits:
    """An unlimited unit gets twice what all else can give or take, with room for the losses of links."""
    is_unlimited = [np.isinf(low).any() or np.isinf(high).any() for low, high in limits_mw]
    if not any(is_unlimited):
        return limits_mw
    sizes = [np.abs(np.append(*limits)) for limits in limits_mw]
    reach_mw = sum(size[np.isfinite(size)].max(initial=0.0) for size in sizes)
    for key, column in (("loads", "demand_mw"), ("storage", "charge_mw"), ("links", "limit_mw")):
        reach_mw += grid.peak_total(key, column)
    efficiency = min([1.0, *grid.tables["links"].get("efficiency", ())])
    ample_mw = math.ceil(min(2 * reach_mw / efficiency**2, LARGEST_NUMBER))
    grid.note(
        f"An infinite p_nom became {ample_mw:,} MW, more than the rest of the network can give or take",
        generators.where(is_unlimited),
    )
    return [
        (np.clip(low, -ample_mw, ample_mw), np.clip(high, -ample_mw, ample_mw)) for low, high in limits_mw
    ]


def _ramps_mw(generators: Component, way: str, nominal_mw: Floats) -> list[Floats]:
    """PyPSA limits the change from one snapshot to the next, however long they are."""
    ramps_mw = []
    for capacity_mw, shares in zip(
        nominal_mw, generators.by_snapshot(f"ramp_limit_{way}", math.inf), strict=True
    ):
        is_limited = np.isfinite(shares)
        steps_mw = np.where(is_limited, scaled(capacity_mw, np.where(is_limited, shares, 0.0)), math.inf)
        ramps_mw.append(generators.snapshots.steps_by_hour(steps_mw))
    return ramps_mw
