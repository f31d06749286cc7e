"""What each participant injected and each line carried, hour by hour, as sold and as settled.

Injections stand in the order of generators, farms, loads, stores, links' from-buses and links' to-buses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Market
from settlement.actions import STORE_ACTIONS
from settlement.groups import participant_tables
from settlement.outcome import Reading, injection_buses
from sim.dayahead.day import DayAhead
from sim.dayahead.limits import line_and_lost
from sim.dayahead.lines import LimitPrices
from sim.dayahead.network import Network, sum_by
from sim.realtime.cover import equipment_intake
from sim.realtime.gauges import UNBALANCED_MW
from sim.realtime.loop import Metered
from sim.schemes.prediction import BINDING_PRICE
from sim.study.long_table import by_day

_WHEN = ("day", "hour", "time")
# The tables that can be too long for memory, and their columns.
HOURLY_COLUMNS = {
    "dispatch": (*_WHEN, "name", "kind", "bus", "day_ahead_mw", "settled_mw", "day_ahead_price"),
    "flows": (*_WHEN, "line", "day_ahead_mw", "settled_mw", "shadow_price"),
    "commitment": (*_WHEN, "unit", "on"),
    "reserves": (*_WHEN, "name", "price", "held_mw", "shortage_mw"),
}


@dataclass(frozen=True, eq=False)
class HourlyDispatch:
    """Of one day, as hour x injection or hour x line. What real time changed is summed over the draws."""

    sold_mw: Floats
    price: Floats
    change_mw: Floats
    flow_mw: Floats
    shadow_price: Floats
    flow_change_mw: Floats
    lost_line: Ints = field(default_factory=lambda: np.zeros((0, 0), np.int64))  # only under N-1
    # What stores with offers gave and took in answer, in MWh, and its cost at those offers. As hour x 3 x store.
    store_answers: Floats = field(default_factory=lambda: np.zeros((0, 3, 0)))

    def __add__(self, block: HourlyDispatch) -> HourlyDispatch:
        return replace(
            self,
            change_mw=self.change_mw + block.change_mw,
            flow_change_mw=self.flow_change_mw + block.flow_change_mw,
            store_answers=self.store_answers + block.store_answers,
        )


def hourly_tables(
    market: Market, days: Sequence[int], trails: Sequence[HourlyDispatch], draw_count: int
) -> dict[str, pd.DataFrame]:
    when = by_day(days, [{"hour": np.arange(len(trail.sold_mw)) + 1} for trail in trails])
    whole = HourlyDispatch(*map(np.vstack, zip(*(vars(trail).values() for trail in trails), strict=True)))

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
        "bus": [market.buses[bus] for bus in injection_buses(market)],
    }
    tables = {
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
    if whole.lost_line.size:
        tables["flows"]["lost_line"] = pd.Categorical.from_codes(
            whole.lost_line.ravel() + 1, ["", *market.lines.name]
        )
    return tables


def _by_line(limits: LimitPrices, network: Network) -> tuple[Floats, Ints]:
    """The sum of each line's shadow prices and, under N-1, the loss behind the largest of them, or -1."""
    line, lost = line_and_lost(limits.numbers, network.line_count)
    worst_loss = np.full(network.line_count if len(network.guarded) else 0, -1)
    for at in np.argsort(limits.shadow_price, kind="stable") if len(worst_loss) else ():
        if limits.shadow_price[at] > BINDING_PRICE:
            worst_loss[line[at]] = lost[at]
    return sum_by(line, limits.shadow_price, network.line_count), worst_loss


class DispatchMeter:
    def __init__(self, market: Market, hour_count: int, draw_count: int) -> None:
        self._buses, self._draw_count = injection_buses(market), draw_count
        self._first_store = len(market.generators) + len(market.renewables) + len(market.loads)
        self._sold_mw, self._price, self._change_mw = np.zeros((3, hour_count, len(self._buses)))
        self._store_answers = np.zeros((hour_count, 3, len(market.storage) * market.has_store_offers))

    def record(self, metered: Metered) -> None:
        period, controller = metered.period, metered.controller
        hour, schedule, change_mw = controller.inputs, controller.schedule, self._change_mw[period.hour]
        if period.minute == 0:
            self._sold_mw[period.hour] = schedule.injection_mw(hour)
            self._price[period.hour] = controller.prices.of_injections(hour)
            if controller.steady is not None:
                self._add(period.hour, 1.0, controller.steady)
        reading, hours = metered.response.reading, period.minutes / 60
        self._add(period.hour, hours, reading)
        sources = reading.actions.errors.account - 1
        change_mw[sources] -= hours * self._draw_count * self._sold_mw[period.hour, sources]

    def trail(self, network: Network, cleared: Sequence[DayAhead]) -> HourlyDispatch:
        change_mw = self._change_mw.copy()
        if self._first_store < len(self._buses):
            for hour_mw, hour in zip(change_mw, cleared, strict=True):
                hour_mw[self._first_store :] += self._undelivered_mw(network, hour, hour_mw)
        price, lost = map(np.array, zip(*(_by_line(hour.limits, network) for hour in cleared), strict=True))
        return HourlyDispatch(
            self._sold_mw,
            self._price,
            change_mw,
            np.array([hour.flow_mw[:, 0] for hour in cleared]),
            price,
            network.flow_change_mw(network.at_buses(self._buses, change_mw.T)).T,
            lost,
            self._store_answers,
        )

    def _add(self, hour: int, hours: float, meter: Reading) -> None:
        total_mw = meter.injected_mw.sum(axis=1) * (hours * self._draw_count / meter.injected_mw.shape[1])
        np.add.at(self._change_mw[hour], meter.actions.account[meter.rows] - 1, total_mw)
        for way, action in enumerate(STORE_ACTIONS if self._store_answers.size else ()):
            stores, part = meter.of(action)[0], meter.parts[action]
            self._store_answers[hour, way, stores] += action.sign * total_mw[part]
            self._store_answers[hour, 2, stores] += meter.actions.offer[meter.rows[part]] * total_mw[part]

    def _undelivered_mw(self, network: Network, hour: DayAhead, change_mw: Floats) -> Floats:
        """No meter says which store or link went short, so those of an island share by what they were due."""
        islands, due_mw = network.island_of_bus[self._buses], equipment_intake(hour.inputs, hour.schedule)[1]
        takers, count = islands[self._first_store :], islands.max() + 1
        short_mw, all_due_mw = -sum_by(islands, change_mw, count), sum_by(takers, due_mw, count)
        is_short = (short_mw > UNBALANCED_MW) & (all_due_mw > 0)
        return due_mw * np.divide(short_mw, all_due_mw, out=np.zeros(count), where=is_short)[takers]
