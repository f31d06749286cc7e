"""What each participant injected and each line carried, hour by hour, as sold and as settled.

Injections stand in the order of generators, farms, loads, stores, links' from-buses and links' to-buses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Market
from settlement.groups import participant_tables
from settlement.outcome import Reading
from sim.dayahead.day import DayAhead
from sim.dayahead.network import Network, sum_by
from sim.realtime.cover import equipment_intake
from sim.realtime.gauges import UNBALANCED_MW
from sim.realtime.loop import Controller, Metered
from sim.study.long_table import by_day

_WHEN = ("day", "hour", "time")
# The tables that can be too long for memory, and their columns.
TRAIL_COLUMNS = {
    "dispatch": (*_WHEN, "name", "kind", "bus", "day_ahead_mw", "settled_mw", "day_ahead_price"),
    "flows": (*_WHEN, "line", "day_ahead_mw", "settled_mw", "shadow_price"),
    "commitment": (*_WHEN, "unit", "on"),
    "reserves": (*_WHEN, "name", "price", "held_mw", "shortage_mw"),
}


@dataclass(frozen=True, eq=False)
class Trail:
    """Of one day, as hour x injection or hour x line. What real time changed is summed over the draws."""

    sold_mw: Floats
    price: Floats
    change_mw: Floats
    flow_mw: Floats
    shadow_price: Floats
    flow_change_mw: Floats

    def __add__(self, block: Trail) -> Trail:
        return replace(
            self,
            change_mw=self.change_mw + block.change_mw,
            flow_change_mw=self.flow_change_mw + block.flow_change_mw,
        )


def trail_tables(
    market: Market, days: Sequence[int], trails: Sequence[Trail], draw_count: int
) -> dict[str, pd.DataFrame]:
    when = by_day(days, [{"hour": np.arange(len(trail.sold_mw)) + 1} for trail in trails])
    whole = Trail(*map(np.vstack, zip(*(vars(trail).values() for trail in trails), strict=True)))

    def table(labels: dict[str, Sequence[str]], **figures: Floats) -> pd.DataFrame:
        hour, row = np.indices(figures["settled_mw"].shape).reshape(2, -1)
        return pd.DataFrame(
            {key: column.to_numpy(np.int32)[hour] for key, column in when.items()}
            | {key: pd.Categorical(texts, list(dict.fromkeys(texts)))[row] for key, texts in labels.items()}
            | {key: values.ravel() + 0.0 for key, values in figures.items()}
        )

    injecting = [*participant_tables(market).items(), ("link", market.links)]
    who: dict[str, Sequence[str]] = {
        "name": [name for _, rows in injecting for name in rows.name],
        "kind": [kind for kind, rows in injecting for _ in rows.name],
        "bus": [market.buses[bus] for bus in _buses(market)],
    }
    return {
        "dispatch": table(
            who,
            day_ahead_mw=whole.sold_mw,
            settled_mw=whole.sold_mw + whole.change_mw / draw_count,
            day_ahead_price=whole.price,
        ),
        "flows": table(
            {"line": market.lines.name},
            day_ahead_mw=whole.flow_mw,
            settled_mw=whole.flow_mw + whole.flow_change_mw / draw_count,
            shadow_price=whole.shadow_price,
        ),
    }


class TrailMeter:
    def __init__(self, market: Market, hour_count: int, draw_count: int) -> None:
        self._buses, self._draw_count = _buses(market), draw_count
        self._first_farm, self._first_load, self._first_store = np.cumsum(
            list(map(len, (market.generators, market.renewables, market.loads)))
        )
        self._sold_mw, self._price, self._change_mw = np.zeros((3, hour_count, len(self._buses)))

    def record(self, metered: Metered) -> None:
        period, controller = metered.period, metered.controller
        if period.minute == 0:
            self._sold_mw[period.hour], self._price[period.hour] = _sales(controller)
            self._add(period.hour, 1.0, controller.steady, controller.schedule.wind_mw)
        self._add(period.hour, period.minutes / 60, metered.response.reading, controller.schedule.wind_mw)

    def trail(self, network: Network, cleared: Sequence[DayAhead]) -> Trail:
        change_mw = self._change_mw.copy()
        if self._first_store < len(self._buses):
            for hour_mw, hour in zip(change_mw, cleared, strict=True):
                hour_mw[self._first_store :] = self._undelivered_mw(network, hour, hour_mw)
        return Trail(
            self._sold_mw,
            self._price,
            change_mw,
            np.array([hour.flow_mw[:, 0] for hour in cleared]),
            np.array([hour.line_price for hour in cleared]),
            network.flow_change_mw(network.at_buses(self._buses, change_mw.T)).T,
        )

    def _add(self, hour: int, share: float, meter: Reading, sold_wind_mw: Floats) -> None:
        def total(power_mw: Floats) -> Floats:
            return power_mw.sum(axis=1) * (share * self._draw_count / power_mw.shape[1])

        change_mw = self._change_mw[hour]
        change_mw[meter.generators] += total(meter.up_mw) - total(meter.down_mw)
        if len(meter.farms):
            delivered_mw = total(meter.wind_mw) - total(meter.spill_mw)
            change_mw[self._first_farm + meter.farms] += delivered_mw - total(sold_wind_mw[meter.farms, None])
        if len(meter.loads):
            change_mw[self._first_load + meter.loads] += total(meter.curtailment_mw)

    def _undelivered_mw(self, network: Network, hour: DayAhead, change_mw: Floats) -> Floats:
        """No meter says which store or link went short, so those of an island share by what they were due."""
        islands, due_mw = network.island_of_bus[self._buses], equipment_intake(hour.inputs, hour.schedule)[1]
        takers, count = islands[self._first_store :], islands.max() + 1
        short_mw, all_due_mw = -sum_by(islands, change_mw, count), sum_by(takers, due_mw, count)
        is_short = (short_mw > UNBALANCED_MW) & (all_due_mw > 0)
        return due_mw * np.divide(short_mw, all_due_mw, out=np.zeros(count), where=is_short)[takers]


def _buses(market: Market) -> Ints:
    tables = (market.generators, market.renewables, market.loads, market.storage)
    return np.concatenate([*(table.bus for table in tables), market.links.from_bus, market.links.to_bus])


def _sales(controller: Controller) -> tuple[Floats, Floats]:
    """What each injection sold a day ahead, and at what price."""
    hour, schedule, prices = controller.inputs, controller.schedule, controller.prices
    links, forward_mw, backward_mw = hour.links, schedule.forward_mw, schedule.backward_mw
    sales = (
        (schedule.generator_mw, prices.generator_day_ahead(hour.generators.bus)),
        (schedule.wind_mw, prices.renewable_day_ahead(hour.renewables.bus)),
        (-hour.loads.demand_mw, prices.load_day_ahead(hour.loads.bus)),
        (schedule.discharge_mw - schedule.charge_mw, prices.day_ahead[hour.storage.bus]),
        (links.efficiency * backward_mw - forward_mw, prices.day_ahead[links.from_bus]),
        (links.efficiency * forward_mw - backward_mw, prices.day_ahead[links.to_bus]),
    )
    return np.concatenate([mw for mw, _ in sales]), np.concatenate([price.ravel() for _, price in sales])
