"""What a program is built from: a day's pooled offers, as a fixed layout and hourly inputs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Day
from settlement.actions import ACTIONS, DOWN, STORE_DOWN, STORE_UP, UNCOVERED, UP, Action
from settlement.prices import NO_WIND_MW
from sim.dayahead.grid import Grid
from sim.dayahead.pooling import DayPools, Pools, has_ramp

_ROUNDING_MW = 1e-10
_LEAST_SHARE = 1e-4  # a smaller entry would leave the program badly conditioned
# The variable behind each quantity of preferred_dispatch.csv.
_PREFERRED_VARIABLES = {
    ("generators", "day_ahead_mw"): "generator_mw",
    ("generators", "up_mw"): "up_mw",
    ("generators", "down_mw"): "down_mw",
    ("generators", "up_margin_mw"): "up_margin_mw",
    ("generators", "down_margin_mw"): "down_margin_mw",
    ("renewables", "day_ahead_mw"): "wind_mw",
    ("renewables", "spill_mw"): "spill_mw",
    ("renewables", "margin_mw"): "spill_margin_mw",
    ("loads", "curtailment_mw"): "curtailment_mw",
    ("loads", "margin_mw"): "curtailment_margin_mw",
}


class Store(NamedTuple):
    bus: int
    charge_efficiency: float
    discharge_efficiency: float
    standing_loss: float


class Link(NamedTuple):
    from_bus: int
    to_bus: int
    efficiency: float


class Requirement(NamedTuple):
    is_up: bool
    holders: tuple[int, ...]  # generators
    stores: tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """All that shapes a program's matrix. Days with equal layouts share one compiled program."""

    island_of_bus: tuple[int, ...]
    generator_bus: tuple[int, ...]
    farm_bus: tuple[int, ...]
    load_bus: tuple[int, ...]
    action_bus: tuple[tuple[int, ...], ...]  # by kind of action, then by pool
    action_pools: tuple[tuple[int, ...], ...]  # the pools that have it
    preferred: tuple[tuple[str, int, float], ...]  # variable, pool, MW
    stores: tuple[Store, ...]
    links: tuple[Link, ...]
    ramped: tuple[int, ...]
    has_farm_rule: bool
    requirements: tuple[Requirement, ...]
    units: tuple[tuple[int, ...], ...]  # the generators of each unit that has limits
    holding_h: tuple[tuple[float, ...], ...]  # direction x store: how long it must sustain what it holds
    # The offers of reserve that cover a generator's whole range in every hour, and so are no limit of their own.
    whole_offers: frozenset[tuple[Action, int]]

    def bus(self, action: Action) -> tuple[int, ...]:
        return self.action_bus[ACTIONS.index(action)]

    def offering(self, action: Action) -> tuple[int, ...]:
        return self.action_pools[ACTIONS.index(action)]

    @property
    def source_bus(self) -> tuple[int, ...]:
        """Of the pooled farms, and then of the uncertain loads."""
        return self.farm_bus + tuple(self.load_bus[pool] for pool in self.offering(UNCOVERED))

    @property
    def reserve_buses(self) -> list[int]:
        """Those with a generator, or with any other offer of reserve."""
        offered = (self.bus(a)[k] for a in ACTIONS if a.is_reserve for k in self.offering(a))
        return sorted({*self.generator_bus, *offered})

    def without_day_ahead_rules(self) -> Layout:
        return replace(
            self, preferred=(), has_farm_rule=False, requirements=(), units=(), whole_offers=frozenset()
        )


def lay_out(grid: Grid, day: Day, pools: DayPools) -> Layout:
    preferred = grid.market.preferred_dispatch

    def numbers(values: Ints) -> tuple[int, ...]:
        return tuple(values.tolist())

    def rows(key: str, fields: tuple[str, ...]) -> Iterator[tuple[Any, ...]]:
        table, first = getattr(day, key), getattr(pools, key).first
        return zip(*(getattr(table, field)[first].tolist() for field in fields), strict=True)

    wishes = [
        (variable, int(pool), preferred[name, quantity])
        for (table, quantity), variable in (_PREFERRED_VARIABLES.items() if preferred else ())
        for name, pool in zip(getattr(day, table).name, getattr(pools, table).pool, strict=True)
        if (name, quantity) in preferred
    ]
    generators = pools.generators.first
    has = {a: _limit_mw(day, pools, a).any(axis=0) | (not a.is_reserve) for a in ACTIONS}
    has[UNCOVERED] = np.isin(pools.loads.first, day.uncertain_loads)
    offers = {"up": (has[UP], has[STORE_UP]), "down": (has[DOWN], has[STORE_DOWN])}
    requirements = [
        Requirement(
            way == "up",
            numbers(np.flatnonzero(offers[way][0] & grid.market.may_hold[row, generators])),
            numbers(np.flatnonzero(offers[way][1] & grid.market.store_may_hold[row, pools.storage.first])),
        )
        for row, way in enumerate(day.reserves.direction)
    ]
    unit_of = np.full(1, -1) if day.held is None else day.held.limits.unit_of_generator[generators]
    range_mw = pools.generators.total(day.generators.capacity_mw - day.generators.min_mw) - _ROUNDING_MW
    is_whole = {a: (_limit_mw(day, pools, a) >= range_mw).all(axis=0) for a in (UP, DOWN)}
    return Layout(
        numbers(grid.network.island_of_bus),
        numbers(day.generators.bus[generators]),
        numbers(day.renewables.bus[pools.renewables.first]),
        numbers(day.loads.bus[pools.loads.first]),
        tuple(numbers(getattr(day, a.table).bus[getattr(pools, a.table).first]) for a in ACTIONS),
        tuple(numbers(np.flatnonzero(has[a])) for a in ACTIONS),
        tuple(wishes),
        tuple(Store(*row) for row in rows("storage", Store._fields)),
        tuple(Link(*row) for row in rows("links", Link._fields)),
        numbers(np.flatnonzero(has_ramp(day.generators)[generators])),
        not grid.farms_by_name,
        tuple(requirements),
        tuple(numbers(np.flatnonzero(unit_of == unit)) for unit in range(unit_of.max(initial=-1) + 1)),
        tuple(tuple(grid.market.holding_h(way)[pools.storage.first].tolist()) for way in offers),
        frozenset((a, i) for a, its in is_whole.items() for i in numbers(np.flatnonzero(its & has[a]))),
    )


def pooled_inputs(day: Day, pools: DayPools) -> dict[str, Floats]:
    """The model's `given` block, as hour x pool."""
    generators, farms, loads = day.generators, day.renewables, day.loads
    forecast_mw = pools.renewables.total(farms.forecast_mw)
    total_mw = forecast_mw.sum(axis=1, keepdims=True)
    return {
        "capacity_mw": pools.generators.total(generators.capacity_mw),
        "sellable_mw": pools.generators.total(sellable_mw(day)),
        "min_mw": pools.generators.total(generators.min_mw),
        "generator_cost": generators.cost[:, pools.generators.first],
        "mean_wind_mw": forecast_mw,
        "is_calm": 1.0 * (forecast_mw <= NO_WIND_MW),
        "forecast_share": (forecast_mw / total_mw.clip(NO_WIND_MW)).clip(_LEAST_SHARE),
        "schedule_limit_mw": pools.renewables.total(farms.schedule_limit_mw),
        "demand_mw": pools.loads.total(loads.demand_mw),
        "ramp_up_mw": pools.generators.total(generators.ramp_up_mw),
        "ramp_down_mw": pools.generators.total(generators.ramp_down_mw),
        "forward_limit_mw": pools.links.total(day.links.limit_mw),
        "backward_limit_mw": pools.links.total(day.links.reverse_limit_mw),
        "link_cost": day.links.cost[:, pools.links.first],
        **{a.inputs[0]: _limit_mw(day, pools, a) for a in ACTIONS},
        **{
            a.inputs[1]: getattr(getattr(day, a.table), a.offer)[:, getattr(pools, a.table).first]
            for a in ACTIONS
        },
        # A plan sheds a load for others only as far as its lowest demand.
        "curtailable_mw": pools.loads.total(loads.demand_mw.clip(0) - loads.largest_error_mw),
        "load_error_mw": np.zeros((day.hour_count, len(pools.loads))),
        **_storage_inputs(day, pools.storage),
        **_reserve_inputs(day),
    }


def _limit_mw(day: Day, pools: DayPools, action: Action) -> Floats:
    """A negative load has nothing to shed."""
    return getattr(pools, action.table).total(getattr(getattr(day, action.table), action.limit).clip(0))


def sellable_mw(day: Day) -> Floats:
    """An idle quick-start unit has its capacity only in real time."""
    capacity_mw = day.generators.capacity_mw
    return capacity_mw if day.held is None else np.where(day.held.is_idle, 0.0, capacity_mw)


def _reserve_inputs(day: Day) -> dict[str, Floats]:
    need_mw, cost = day.reserves.requirement_mw.reshape(day.hour_count, -1), day.reserves.shortage_cost
    inputs = {
        "requirement_mw": need_mw,
        "shortage_limit_mw": np.broadcast_to(np.where(np.isfinite(cost), np.inf, 0.0), need_mw.shape),
        "shortage_cost": np.broadcast_to(np.where(np.isfinite(cost), cost, 0.0), need_mw.shape),
    }
    for limit in ("reach_mw", "ceiling_mw", "floor_mw", "ramp_up_mw", "ramp_down_mw"):
        inputs[f"unit_{limit}"] = need_mw[:, :0] if day.held is None else getattr(day.held.limits, limit)
    return inputs


def energy_before_mwh(energy_mwh: Floats, start_mwh: Floats) -> Floats:
    """Each store's highest level before each hour. A day with no start follows its own last hour."""
    first_mwh = np.where(np.isnan(start_mwh), energy_mwh[-1], np.fmax(energy_mwh[0], start_mwh))
    return np.vstack([first_mwh, energy_mwh[:-1]])


def _storage_inputs(day: Day, pools: Pools) -> dict[str, Floats]:
    stores, most_mwh = day.storage, day.storage.energy_mwh.copy()
    least_mwh, loss_mwh = np.zeros((2, *most_mwh.shape))
    start_mwh, end_mwh = np.nan_to_num(stores.start_mwh[0]), stores.end_mwh[-1]
    least_mwh[-1] = np.where(np.isnan(end_mwh), start_mwh, end_mwh)
    if day.held is not None and day.held.carries_levels:
        most_mwh[-1] = end_mwh
    loss_mwh[0] = start_mwh / (1 - stores.standing_loss) - start_mwh  # by which carry.py raises a given start
    return {
        "opening_loss_mwh": pools.total(loss_mwh),
        "energy_before_mwh": pools.total(energy_before_mwh(stores.energy_mwh, stores.start_mwh[0])),
        "most_level_mwh": pools.total(most_mwh),
        "energy_mwh": pools.total(stores.energy_mwh),
        "least_level_mwh": pools.total(least_mwh),
        "inflow_mw": pools.total(stores.inflow_mw),
        "charge_limit_mw": pools.total(stores.charge_mw),
        "discharge_limit_mw": pools.total(stores.discharge_mw),
        "storage_cost": stores.cost[:, pools.first],
    }
