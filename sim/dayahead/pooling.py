"""Identical offers at one bus enter a program as one pool, and share what it gets pro rata."""

from __future__ import annotations

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Day
from scenarios.market.schema import Generators, Table
from settlement.actions import actions_in
from sim.dayahead.network import sum_by


class Pools:
    """Rows with the same bus and prices, whose sizes (hour x row) stay in proportion all day.

    Rows that carry something from hour to hour (`coupled`) must also keep the same shares of their pool.
    Pools stand in the order of their first rows or those rows' `rank`, or else in that of their buses and
    numbers, which no name moves.
    """

    def __init__(
        self,
        buses: Ints,
        prices: list[Floats],
        sizes: list[Floats],
        alone: Flags,
        coupled: Flags | bool = False,
        by_name: bool = True,
        rank: Ints | None = None,
    ) -> None:
        is_given = np.isfinite(sizes)
        finite = np.where(is_given, sizes, 0.0)
        scale = np.abs(finite).sum(axis=0)
        # An idle row has no proportions. Give it those of a plain offer, so that solar pools at night too.
        shapes = np.divide(finite, scale, out=np.zeros_like(finite), where=scale > 0)
        shapes[0][scale == 0] = 1.0
        apart = np.where(alone, np.arange(len(buses)), -1)
        course = np.divide(scale, scale.max(axis=0), out=np.zeros_like(scale), where=coupled & (scale > 0))
        signatures = (
            np.vstack([buses, apart, *prices, *shapes.round(12), *is_given, course.round(12)]).T + 0.0
        )
        pool_of: dict[bytes, int] = {}
        self.pool = np.array(
            [pool_of.setdefault(row.tobytes(), len(pool_of)) for row in signatures], np.int64
        )
        self.first = np.unique(self.pool, return_index=True)[1]
        order = np.argsort(self.first if rank is None else rank[self.first])
        if not by_name:
            numbers = np.vstack([buses, *prices, *shapes.round(12)])[:, self.first]
            order = np.lexsort(np.vstack([numbers, self.total(scale)])[::-1])
        self.pool, self.first = np.argsort(order)[self.pool], self.first[order]
        pooled_scale = self.total(scale)[:, self.pool]
        equal_shares = np.broadcast_to(1 / np.bincount(self.pool)[self.pool], scale.shape)
        self.share = np.divide(scale, pooled_scale, out=equal_shares.copy(), where=pooled_scale > 0)

    def __len__(self) -> int:
        return len(self.first)

    def followed_by(self, count: int) -> Pools:
        """With so many more rows, each in a pool of its own."""
        longer, new = copy(self), np.arange(count)
        longer.pool, longer.first = (
            np.append(self.pool, len(self) + new),
            np.append(self.first, len(self.pool) + new),
        )
        longer.share = np.pad(self.share, ((0, 0), (0, count)), constant_values=1.0)
        return longer

    def total(self, by_row: Floats) -> Floats:
        """Sum a size (hour x row) over each pool."""
        return sum_by(self.pool, by_row.T, len(self)).T

    def split(self, hour: int, by_pool: Floats) -> Floats:
        """Hand each row its share of its pool's quantity. Further axes are kept."""
        return (by_pool[self.pool].T * self.share[hour]).T


@dataclass(frozen=True, eq=False)
class DayPools:
    generators: Pools
    renewables: Pools
    loads: Pools
    storage: Pools
    links: Pools


def has_ramp(generators: Generators) -> Flags:
    """Whether each generator (of hour x row) has a ramp limit that its range of output could reach."""
    low_mw, high_mw = generators.min_mw, generators.capacity_mw
    up = generators.ramp_up_mw[1:] < high_mw[1:] - low_mw[:-1]
    down = generators.ramp_down_mw[1:] < high_mw[:-1] - low_mw[1:]
    return np.logical_or.reduce(up | down)


def pool_day(day: Day, wind_sizes_mw: list[Floats], alone: Collection[str], farms_by_name: bool) -> DayPools:
    """Pool a day's offers. Farms pool only if `wind_sizes_mw` are in proportion too, and uncertain loads never."""
    generators = day.generators
    farms = day.renewables
    loads = day.loads
    stores = day.storage
    links = day.links
    ramped = has_ramp(generators)
    ramps_mw = [np.where(ramped, mw, np.inf) for mw in (generators.ramp_up_mw, generators.ramp_down_mw)]

    held, alone = day.held, {*alone, *day.sources.name[len(farms) :]}
    idle_mw = [] if held is None else [np.where(held.is_idle, generators.capacity_mw, 0.0)]
    is_limited = held is not None and held.limits.unit_of_generator >= 0

    def is_alone(table: Table) -> Flags:
        return np.array([name in alone for name in table.name], bool)

    def of_actions(table: str, column: str) -> list[Floats]:
        return [getattr(getattr(day, table), getattr(action, column)) for action in actions_in(table)]

    return DayPools(
        Pools(
            generators.bus,
            [generators.cost, *of_actions("generators", "offer")],
            [
                generators.capacity_mw,
                generators.min_mw,
                *of_actions("generators", "limit"),
                *ramps_mw,
                *idle_mw,
            ],
            is_alone(generators) | is_limited,
            ramped,
            rank=held.tie_rank if held is not None and held.tie_rank.size else None,
        ),
        Pools(
            farms.bus,
            [farms.cost],
            [farms.schedule_limit_mw, *(mw[:, : len(farms)] for mw in wind_sizes_mw)],
            is_alone(farms),
            by_name=farms_by_name,
        ),
        Pools(loads.bus, of_actions("loads", "offer"), of_actions("loads", "limit"), is_alone(loads)),
        Pools(
            stores.bus,
            [
                stores.cost,
                stores.charge_efficiency,
                stores.discharge_efficiency,
                stores.standing_loss,
                *of_actions("storage", "offer"),
            ],
            [
                stores.energy_mwh,
                stores.charge_mw,
                stores.discharge_mw,
                stores.inflow_mw,
                stores.start_mwh,
                stores.end_mwh,
                *of_actions("storage", "limit"),
            ],
            is_alone(stores),
            coupled=True,
        ),
        Pools(
            links.from_bus,
            [links.to_bus.astype(float), links.cost, links.efficiency],
            [links.limit_mw, links.reverse_limit_mw],
            is_alone(links),
        ),
    )
