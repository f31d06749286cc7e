"""What is noted as the real-time loop settles each period: system totals, prices, the loads' bill and idle capacity."""

from collections import Counter

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.model import Market
from settlement.actions import MARKET_CHARGES, SHED, SPILL, UNCOVERED, WIND
from settlement.ledger import MICROS, Ledger
from sim.realtime.gauges import UNBALANCED_MW
from sim.realtime.loop import Metered
from sim.schemes.prediction import demand_weights
from sim.study.hourly import DispatchMeter

_SAME_PRICE = 1e-6


class Recorder:
    def __init__(self, market: Market, hour_count: int, ledger: Ledger, watches_administrator: bool) -> None:
        bus_count, draw_count = len(market.buses), ledger.draw_count
        self.shed_mwh = np.zeros((hour_count, len(market.loads)))  # summed over the draws
        self.administrator_worst = np.zeros(hour_count if watches_administrator else 0)  # over the draws
        self._ledger, self._balance = ledger, np.zeros(1, np.int64)
        self.wind_mwh, self.spill_mwh, self.curtailment_mwh, self.curtailment_cost = np.zeros((4, draw_count))
        self.uncovered_mwh = np.zeros(draw_count)  # of loads' surpluses. It costs as load shed does
        self.price_squares = np.zeros(bus_count)  # summed over the hours and draws
        self.price_by_hour = np.zeros((hour_count, bus_count))  # summed over the draws
        self.meter = DispatchMeter(market, hour_count, draw_count)
        self.co2_t = np.zeros(draw_count)  # of output, without starts
        self.price_hours: Counter[float] = Counter()  # of the demand-weighted price, summed over draws

    def record(self, metered: Metered) -> None:
        hours = metered.period.minutes / 60
        hour = metered.controller.inputs
        reading = metered.response.reading
        self.meter.record(metered)
        if hour.generators.co2_t_per_mwh.any():
            self.co2_t += hours * self._co2_t_an_hour(metered)
        self.wind_mwh += hours * reading.source_mw[reading.actions.errors.span[WIND]].sum(axis=0)
        self.spill_mwh += hours * reading.of(SPILL)[1].sum(axis=0)
        loads, uncovered_mw = reading.of(UNCOVERED)
        if len(loads):
            self.uncovered_mwh += hours * uncovered_mw.sum(axis=0)
            self.curtailment_cost += hours * hour.loads.curtailment_cost[loads] @ uncovered_mw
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

    def _co2_t_an_hour(self, metered: Metered) -> Floats:
        controller, accounts = metered.controller, self._ledger.accounts
        rate = np.zeros(len(accounts))
        rate[accounts.generators] = controller.inputs.generators.co2_t_per_mwh
        return rate[accounts.generators] @ controller.schedule.generator_mw + sum(
            rate[meter.actions.account[meter.rows]] @ meter.injected_mw
            for meter in filter(None, (metered.response.reading, controller.steady))
        )


def _coarse(price: Floats) -> Floats:
    """Cents below 100 and four digits above, so that the number of levels stays bounded."""
    scale = 10.0 ** (3 - np.floor(np.log10(np.maximum(np.abs(price), 10.0))))
    return np.round(price * scale) / scale + 0.0


class BillAndIdle:
    """By hour, summed over the draws. The bill leaves out what the ledger held before the first hour."""

    def __init__(self, hour_count: int, ledger: Ledger, island_of_bus: Ints) -> None:
        self.by_hour = {key: np.zeros(hour_count) for key in ("energy_bill", "idle_mwh", "idle_value")}
        self._ledger, self._island_of_bus = ledger, island_of_bus
        self._paid = self._paid_so_far()

    def record(self, metered: Metered) -> None:
        period = metered.period
        if period.minute + period.minutes == 60:
            before, self._paid = self._paid, self._paid_so_far()
            self.by_hour["energy_bill"][period.hour] = self._paid - before
        for key, by_draw in zip(("idle_mwh", "idle_value"), self._idle(metered), strict=True):
            self.by_hour[key][period.hour] += by_draw.sum() * period.minutes / 60

    def _paid_so_far(self) -> float:
        return -self._ledger.total(MARKET_CHARGES, self._ledger.accounts.loads).sum()

    def _idle(self, metered: Metered) -> Floats:
        """The MW with no reserve offer that could have replaced dearer actions, and the saving, each by draw."""
        controller, found = metered.controller, np.zeros((2, self._ledger.draw_count))
        offers = controller.inputs.generators
        spare_mw = offers.capacity_mw - controller.schedule.generator_mw
        if not (idle := np.flatnonzero((offers.up_mw == 0) & (spare_mw > UNBALANCED_MW))).size:
            return found
        buses, cost, used_mw = _dearer_actions(metered, offers.up_cost[idle].min(), found.shape[1])
        for island in np.unique(self._island_of_bus[buses]):
            acting = self._island_of_bus[buses] == island
            rows = idle[self._island_of_bus[offers.bus[idle]] == island]
            reaches = _is_not_behind_a_full_line(metered, rows, buses[acting], used_mw[acting])
            found += _replaced(
                offers.up_cost[rows], spare_mw[rows, None] * reaches, cost[acting], used_mw[acting]
            )
        return found


def _dearer_actions(metered: Metered, least_cost: float, draw_count: int) -> tuple[Ints, Floats, Floats]:
    """The bus, the cost and the MW by draw of each up reserve and each load shed that costs more than this."""
    found = []
    for meter in filter(None, (metered.response.reading, metered.controller.steady)):
        actions, rows = meter.actions, meter.rows
        kept = (actions.sign[rows] > 0) & (actions.offer[rows] > least_cost)
        kept &= (meter.action_mw > UNBALANCED_MW).any(axis=1)
        used_mw = np.broadcast_to(meter.action_mw[kept].clip(0), (kept.sum(), draw_count))
        found.append((actions.bus[rows[kept]], actions.offer[rows[kept]], used_mw))
    buses, cost, used_mw = map(np.concatenate, zip(*found, strict=True))
    return buses, cost, used_mw


def _is_not_behind_a_full_line(metered: Metered, rows: Ints, buses: Ints, used_mw: Floats) -> Flags:
    """As generator x draw, by LMPs. Fixed real-time prices know nothing of a draw, so the day ahead's must do."""
    offers, prices = metered.controller.inputs.generators, metered.response.prices
    if not metered.controller.holds_prices:
        is_wanted = prices.real_time[offers.bus[rows]] > offers.up_cost[rows, None] + _SAME_PRICE
        return np.broadcast_to(is_wanted, (len(rows), used_mw.shape[1]))
    lowest = np.where(used_mw > UNBALANCED_MW, prices.day_ahead[buses, None], np.inf).min(axis=0)
    return prices.day_ahead[offers.bus[rows], None] >= lowest - _SAME_PRICE


def _replaced(idle_cost: Floats, idle_mw: Floats, used_cost: Floats, used_mw: Floats) -> Floats:
    """Match the cheapest idle MW with the dearest used, while that saves money. Gives the MW and the saving."""
    costs = np.append(idle_cost, used_cost)
    order = np.argsort(costs, kind="stable")
    steps = np.diff(costs[order])
    # Between each two costs in order: the idle MW that cost less, and the used MW that cost more.
    cheaper_mw = np.vstack([idle_mw, 0 * used_mw])[order].cumsum(axis=0)[:-1]
    dearer_mw = used_mw.sum(axis=0) - np.vstack([0 * idle_mw, used_mw])[order].cumsum(axis=0)[:-1]
    matched_mw = np.minimum(cheaper_mw, dearer_mw)
    return np.array([matched_mw[steps > _SAME_PRICE].max(axis=0, initial=0.0), steps @ matched_mw])
