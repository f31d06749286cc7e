"""Against Egret's tight formulation, on HiGHS at the same gap. Each side's time is the CPU's, to build and to solve."""

import logging
import time
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from benchmarks.measure import Ratio, check_same
from benchmarks.references import pglib_path
from scenarios import Assumptions, Market, load_market
from scenarios.market.build import with_settings
from sim.commitment.plan import State
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid

_DAYS = 7


def against_egret() -> Iterator[Ratio]:
    yield week(date(2020, 7, 4))
    yield instance("rts_gmlc/2020-07-06")
    yield instance("ca/2014-09-01_reserves_3")


def week(eve: date) -> Ratio:
    """Egret has no free first hour, so both sides begin from our commitment of the day before."""
    market = with_settings(load_market("rts-gmlc", Assumptions(commitment=True)), start=eve)
    grid = Grid.of(market)
    before = commit_day(grid, 0, first_state(market)).after

    def ours(index: int, state: State) -> tuple[float, State]:
        plan = commit_day(grid, index, state)
        return plan.cost, plan.after

    def cost(commit: Callable[[int, State], tuple[float, State]]) -> float:
        total, state = 0.0, before
        for index in range(1, 1 + _DAYS):
            its_cost, state = commit(index, state)
            total += its_cost
        return total

    what = f"committing the week of RTS-GMLC after {eve}, against Egret"
    return _race(what, market, partial(cost, ours), partial(cost, partial(_egret_day, market)), 0.25)


def instance(name: str) -> Ratio:
    from egret.parsers.pglib_uc_parser import create_ModelData

    market, data = load_market(pglib_path(name)), create_ModelData(pglib_path(name))
    return _race(
        f"pglib-uc's {name}, against Egret",
        market,
        lambda: commit_day(Grid.of(market), 0, first_state(market)).cost,
        lambda: _solved(data, market, "copperplate_power_flow").data["system"]["total_cost"],
        1.0,
    )


def _race(
    what: str, market: Market, ours: Callable[[], float], theirs: Callable[[], float], at_most: float
) -> Ratio:
    import_module("egret.models.unit_commitment")  # before the clock starts

    seconds, costs = [], []
    for job in (ours, theirs):
        start = time.process_time()
        costs.append(job())
        seconds.append(time.process_time() - start)
    check_same(*costs, 2 * market.settings.gap)
    return Ratio(f"{what} (costs {costs[0]:,.0f} and {costs[1]:,.0f})", *seconds, at_most)


def _solved(data: Any, market: Market, network: str) -> Any:
    from egret.models.unit_commitment import solve_unit_commitment

    logging.disable(logging.WARNING)
    options = {"mip_rel_gap": market.settings.gap, "threads": 1}
    return solve_unit_commitment(
        data, "highs", solver_tee=False, solver_options=options, network_constraints=network
    )


def _egret_day(market: Market, index: int, before: State) -> tuple[float, State]:
    """The cost of the day's own hours, and the state after them."""
    solved = _solved(_egret_data(market, index, before), market, "btheta_power_flow")
    own, units = (
        len(market.day_hours[index]),
        [solved.data["elements"]["generator"][n] for n in market.units.name],
    )
    on, output_mw, *costs = (
        np.array([unit[key]["values"][:own] for unit in units]).T
        for key in ("commitment", "pg", "commitment_cost", "production_cost")
    )
    hours = before.hours
    for sign in np.where(on > 0.5, 1, -1):
        hours = np.where(hours * sign > 0, hours + sign, sign)
    return float(np.sum(costs)), State(hours, output_mw[-1] * (hours > 0), before.level_mwh)


def _egret_data(market: Market, index: int, before: State) -> Any:
    """The same window, for a market like RTS-GMLC: no ramps, and no cost but the units'."""
    from egret.data.model_data import ModelData

    day, buses = market.window(index), market.buses
    rows, farms, units, loads, lines = day.generators, day.renewables, day.units, day.loads, day.lines

    def series(values: np.ndarray) -> dict[str, Any]:
        return {"data_type": "time_series", "values": values.tolist()}

    def free(bus: int, low_mw: np.ndarray, high_mw: np.ndarray) -> dict[str, Any]:
        return {
            "generator_type": "renewable",
            "bus": buses[bus],
            "p_min": series(low_mw),
            "p_max": series(high_mw),
        }

    def thermal(unit: int) -> dict[str, Any]:
        its = np.flatnonzero(market.unit_of_generator == unit)
        mw, cost = (
            np.cumsum(part[0, its]).tolist() for part in (rows.capacity_mw, rows.capacity_mw * rows.cost)
        )
        limits = ("p_max", "ramp_up_60min", "ramp_down_60min", "startup_capacity", "shutdown_capacity")
        return dict.fromkeys(limits, mw[-1]) | {
            "generator_type": "thermal",
            "bus": buses[rows.bus[its[0]]],
            "p_min": mw[0],
            "p_cost": {
                "data_type": "cost_curve",
                "cost_curve_type": "piecewise",
                "values": [*zip(mw, cost, strict=True)],
            },
            "startup_cost": [(int(units.min_down_h[unit]), float(units.start_cost[unit]))],
            "min_up_time": int(units.min_up_h[unit]),
            "min_down_time": int(units.min_down_h[unit]),
            "initial_status": int(np.clip(before.hours[unit], -1000, 1000)),
            "initial_p_output": float(
                np.clip(before.output_mw[unit], mw[0], mw[-1]) * (before.hours[unit] > 0)
            ),
        }

    generators = {name: thermal(unit) for unit, name in enumerate(units.name)}
    for n in np.flatnonzero(market.unit_of_generator < 0):
        generators[rows.name[n]] = free(rows.bus[n], rows.min_mw[:, n], rows.capacity_mw[:, n])
    for n, offered_mw in enumerate(np.minimum(farms.forecast_mw, farms.schedule_limit_mw).T):
        generators[farms.name[n]] = free(farms.bus[n], 0 * offered_mw, offered_mw)
    elements = {
        "bus": {name: {} for name in buses},
        "generator": {name: its | {"in_service": True} for name, its in generators.items()},
        "load": {
            name: {"bus": buses[loads.bus[n]], "in_service": True, "p_load": series(loads.demand_mw[:, n])}
            for n, name in enumerate(loads.name)
        },
        "branch": {
            name: {
                "from_bus": buses[lines.from_bus[n]],
                "to_bus": buses[lines.to_bus[n]],
                "branch_type": "line",
            }
            | {"reactance": float(lines.reactance[n]), "rating_long_term": float(lines.limit_mw[0, n])}
            | {"in_service": True, "angle_diff_min": -90, "angle_diff_max": 90}
            for n, name in enumerate(lines.name)
        },
    }
    system = {
        "time_keys": list(range(day.hour_count)),
        "time_period_length_minutes": 60,
        "baseMVA": market.settings.base_mva,
        "reference_bus": buses[0],
        "reference_bus_angle": 0.0,
        "reserve_requirement": series(day.reserves.requirement_mw[:, 0]),
        "reserve_shortfall_cost": float(day.reserves.shortage_cost[0]),
        "load_mismatch_cost": float(loads.curtailment_cost.max()),
    }
    return ModelData({"elements": elements, "system": system})
