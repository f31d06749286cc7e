"""All that the commitment's equations are built from. Windows of equal shape share one compiled program.

Demand, wind, the sizes of whatever is no unit, and the inherited state are not part of it. Prices and the units'
sizes are, so a market in which those change from day to day is compiled for each day.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scenarios.arrays import Floats
from sim.commitment.fleets import ByHour, Fleet, form_fleets
from sim.commitment.window import Window


class Seller(NamedTuple):
    """A farm, or a load that may be shed."""

    bus: int
    cost: ByHour


class Other(NamedTuple):
    """A generator outside a unit."""

    row: int
    bus: int
    cost: ByHour
    has_minimum: bool
    is_ramped: bool
    offers_all: tuple[str, ...]  # the directions in which its offer of reserve covers its range
    offers_any: tuple[str, ...]


class Store(NamedTuple):
    bus: int
    cost: ByHour
    charge_efficiency: float
    discharge_efficiency: float
    standing_loss: float
    has_start: bool  # or else it begins as it ends
    holding_h: tuple[tuple[str, float], ...]  # each direction that it offers, and how long it must sustain it


class Link(NamedTuple):
    from_bus: int
    to_bus: int
    cost: ByHour
    efficiency: float


class Requirement(NamedTuple):
    direction: str
    may_hold: tuple[bool, ...]  # by generator and then store
    is_everywhere: bool  # any generator may hold it
    shortage_cost: float


@dataclass(frozen=True)
class Shape:
    hours: range
    own_hours: int
    for_prices: bool
    island_of_bus: tuple[int, ...]
    generator_count: int
    fleets: tuple[Fleet, ...]
    others: tuple[Other, ...]
    farms: tuple[Seller, ...]
    loads: tuple[Seller, ...]
    stores: tuple[Store, ...]
    links: tuple[Link, ...]
    requirements: tuple[Requirement, ...]
    directions: tuple[str, ...]  # in which anything is held
    wind_weights: tuple[float, ...]
    dumps_from: tuple[int, ...]  # by wind
    slack_cost: float

    @classmethod
    def of(cls, window: Window, for_prices: bool) -> Shape:
        day, market = window.day, window.grid.market
        farms, loads, links, needs = day.renewables, day.loads, day.links, day.reserves
        may_hold = np.hstack([market.may_hold, market.store_may_hold])
        return cls(
            window.hours,
            window.own_hours,
            for_prices,
            tuple(window.grid.network.island_of_bus.tolist()),
            len(day.generators),
            tuple(form_fleets(window)),
            _others(window),
            tuple(map(Seller, farms.bus.tolist(), _by_row(farms.cost))),
            tuple(map(Seller, loads.bus.tolist(), _by_row(loads.curtailment_cost))),
            _stores(window),
            tuple(
                map(
                    Link,
                    links.from_bus.tolist(),
                    links.to_bus.tolist(),
                    _by_row(links.cost),
                    links.efficiency.tolist(),
                )
            ),
            tuple(
                Requirement(
                    way,
                    tuple(may_hold[r].tolist()),
                    bool(market.may_hold[r].all()),
                    float(needs.shortage_cost[r]),
                )
                for r, way in enumerate(needs.direction)
            ),
            tuple(sorted({*needs.direction, *["up"] * bool(window.headroom_mw.any())})),
            tuple(wind.weight for wind in window.winds),
            # A load's surplus may go uncovered in any hour.
            tuple(0 if np.any(wind.more_demand_mw) else window.dumps_from for wind in window.winds),
            window.slack_cost,
        )


def _others(window: Window) -> tuple[Other, ...]:
    rows = window.day.generators
    offered_mw, range_mw = {"up": rows.up_mw, "down": rows.down_mw}, rows.capacity_mw - rows.min_mw
    offers_all = {way: mw >= range_mw for way, mw in offered_mw.items()}
    is_ramped = np.isfinite(rows.ramp_up_mw) | np.isfinite(rows.ramp_down_mw)
    return tuple(
        Other(
            row,
            int(rows.bus[row]),
            tuple(rows.cost[:, row].tolist()),
            bool(rows.min_mw[:, row].any()),
            bool(is_ramped[:, row].any()),
            tuple(way for way, is_whole in offers_all.items() if is_whole[:, row].all()),
            tuple(way for way, mw in offered_mw.items() if mw[:, row].any()),
        )
        for row in np.flatnonzero(window.grid.market.unit_of_generator < 0).tolist()
    )


def _stores(window: Window) -> tuple[Store, ...]:
    stores, market = window.day.storage, window.grid.market
    offered_mw = {"up": stores.up_mw, "down": stores.down_mw}
    return tuple(
        Store(
            int(stores.bus[k]),
            cost,
            float(stores.charge_efficiency[k]),
            float(stores.discharge_efficiency[k]),
            float(stores.standing_loss[k]),
            not np.isnan(window.start_mwh[k]),
            tuple((way, float(market.holding_h(way)[k])) for way, mw in offered_mw.items() if mw[:, k].any()),
        )
        for k, cost in enumerate(_by_row(stores.cost))
    )


def _by_row(by_hour: Floats) -> list[ByHour]:
    return list(map(tuple, by_hour.T.tolist()))
