"""System totals and prices, noted as the real-time loop settles each period."""

from __future__ import annotations

from collections import Counter

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Market
from settlement.actions import SHED, SPILL, WIND
from settlement.ledger import MICROS, Ledger
from sim.realtime.loop import Metered
from sim.schemes.outlook import demand_weights
from sim.study.hourly import DispatchMeter


class Recorder:
    def __init__(self, market: Market, hour_count: int, ledger: Ledger, watches_administrator: bool) -> None:
        bus_count, draw_count = len(market.buses), ledger.draw_count
        self.shed_mwh = np.zeros((hour_count, len(market.loads)))  # summed over the draws
        self.administrator_worst = np.zeros(hour_count if watches_administrator else 0)  # over the draws
        self._ledger, self._balance = ledger, np.zeros(1, np.int64)
        self.wind_mwh, self.spill_mwh, self.curtailment_mwh, self.curtailment_cost = np.zeros((4, draw_count))
        self.price_squares = np.zeros(bus_count)  # summed over the hours and draws
        self.price_by_hour = np.zeros((hour_count, bus_count))  # summed over the draws
        self.meter = DispatchMeter(market, hour_count, draw_count)
        self.price_hours: Counter[float] = Counter()  # of the demand-weighted price, summed over draws

    def record(self, metered: Metered) -> None:
        hours, hour, reading = (
            metered.period.minutes / 60,
            metered.controller.inputs,
            metered.response.reading,
        )
        self.meter.record(metered)
        self.wind_mwh += hours * reading.source_mw[reading.actions.errors.span[WIND]].sum(axis=0)
        self.spill_mwh += hours * reading.of(SPILL)[1].sum(axis=0)
        for meter in filter(None, (reading, metered.controller.steady)):
            loads, shed_mw = meter.of(SHED)
            if len(loads):
                self.curtailment_mwh += hours * shed_mw.sum(axis=0)
                self.shed_mwh[metered.period.hour, loads] += hours * len(self.wind_mwh) * shed_mw.mean(axis=1)
                self.curtailment_cost += hours * hour.loads.curtailment_cost[loads] @ shed_mw

        if len(self.administrator_worst) and metered.period.minute + metered.period.minutes == 60:
            before, self._balance = self._balance, self._ledger.administrator_balance()
            self.administrator_worst[metered.period.hour] = (self._balance - before).min() / MICROS

        price = metered.response.prices.real_time
        hours_each = hours * len(self.wind_mwh) / price.shape[1]
        self.price_by_hour[metered.period.hour] += hours_each * price.sum(axis=1)
        self.price_squares += hours_each * np.einsum("ij,ij->i", price, price)
        levels, counts = np.unique(_coarse(demand_weights(hour, len(price)) @ price), return_counts=True)
        self.price_hours.update(dict(zip(levels.tolist(), (hours_each * counts).tolist(), strict=True)))


def _coarse(price: Floats) -> Floats:
    """Cents below 100 and four digits above, so that the number of levels stays bounded."""
    scale = 10.0 ** (3 - np.floor(np.log10(np.maximum(np.abs(price), 10.0))))
    return np.round(price * scale) / scale + 0.0
