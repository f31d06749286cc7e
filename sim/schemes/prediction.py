"""What a cleared day promises before any wind is met: expected profits, their variances, prices and rents."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Hour
from settlement import moments
from settlement.accounts import Accounts
from settlement.actions import SHED, SPILL, actions_of
from settlement.contract_moments import ContractFormula
from sim.dayahead.day import DayAhead
from sim.dayahead.grid import Grid
from sim.dayahead.lines import LimitPrices
from sim.schemes.interface import ClearedDay, Columns, Further, HourPrediction
from sim.schemes.uplift import DayWithUplift

BINDING_PRICE = 1e-6


@dataclass(frozen=True, eq=False)
class ExpectedContracts:
    """What a cleared day's contracts are expected to move. The scheme has cleared it without them."""

    gains: Floats  # hour x account
    further: Further = lambda _: None
    figures: dict[str, Floats] = field(default_factory=dict)  # by hour

    @classmethod
    def of(cls, with_uplift: DayWithUplift, grid: Grid, day: Day) -> ExpectedContracts:
        gains = np.zeros((day.hour_count, len(grid.accounts)))
        if not len(day.contracts):
            return cls(gains)
        hours, payments = with_uplift.cleared.hours, with_uplift.payments
        formulas = ContractFormula.by_hour(
            grid.legs, day.contracts, np.array([h.day_ahead_price for h in hours])
        )
        on_the_side = np.zeros_like(gains) if payments is None else payments.expected(grid.accounts)
        for n, (hour, expected) in enumerate(zip(hours, with_uplift.expected, strict=True)):
            forecast_mw = actions_of(hour.inputs).errors.forecast_mw
            source_mw = forecast_mw if expected.source_mw is None else expected.source_mw
            profit = expected.profit - on_the_side[n]
            sold = moments.sales(hour.inputs, hour.schedule, source_mw, expected.action_mw, profit)
            gains[n] = formulas[n].expected(*sold)
        owed = {"rights_owed": np.array([formula.owed_on_rights for formula in formulas])}
        return cls(gains, formulas.__getitem__, owed if grid.legs.is_issued.any() else {})


@dataclass(frozen=True, eq=False)
class DayPrediction:
    mean: Floats  # by participant, then owner
    variance: Floats
    hours: dict[str, Floats]  # named figures, by hour
    day_ahead_price: Floats  # hour x bus
    real_time_price_mean: Floats
    real_time_price_std: Floats
    binding_hours: Floats  # by line, of its own limit
    line_price_sum: Floats
    line_rent: Floats
    kurtosis: Floats | float = 3.0
    tables: dict[str, Columns] = field(default_factory=dict)
    contracts: Floats = field(default_factory=lambda: np.zeros(0))  # by participant: their part of `mean`
    binding: Columns = field(default_factory=dict)  # the hour and the LimitPrices of each limit that binds

    @classmethod
    def of(
        cls, with_uplift: DayWithUplift, accounts: Accounts, contracts: ExpectedContracts | None = None
    ) -> DayPrediction:
        cleared, expected = with_uplift.cleared, with_uplift.expected
        contracts = contracts or ExpectedContracts(np.zeros((1, len(accounts))))
        hours, spread = cleared.hours, cleared.profit_variance(None, contracts.further)
        figures = list(map(hour_figures, hours, expected))
        count = len(hours[0].inputs.lines)
        line_price = np.array([hour.limits.shadow_price[:count] for hour in hours])
        return cls(
            accounts.with_owners @ (sum(hour.profit for hour in expected) + contracts.gains.sum(axis=0)),
            spread.variance,
            {name: np.array([hour[name] for hour in figures]) for name in figures[0]} | contracts.figures,
            np.array([hour.day_ahead_price for hour in hours]),
            np.array([hour.real_time_price_mean for hour in expected]),
            np.array([hour.real_time_price_std for hour in expected]),
            (line_price > BINDING_PRICE).sum(axis=0, dtype=float),
            line_price.sum(axis=0),
            np.sum([hour.limits.rent[:count] for hour in hours], axis=0),
            spread.kurtosis,
            equipment_tables(cleared) | cleared.tables() | with_uplift.tables,
            contracts.gains.sum(axis=0),
            _binding([hour.limits for hour in hours]),
        )


def _binding(hours: list[LimitPrices]) -> Columns:
    columns = {"hour": np.repeat(np.arange(len(hours)) + 1, [len(its.numbers) for its in hours])}
    columns |= {key: np.concatenate([getattr(its, key) for its in hours]) for key in vars(hours[0])}
    return {key: values[columns["shadow_price"] > BINDING_PRICE] for key, values in columns.items()}


def hour_figures(cleared: DayAhead, expected: HourPrediction) -> dict[str, float]:
    hour, span = cleared.inputs, actions_of(cleared.inputs).span
    weights = demand_weights(hour, len(cleared.day_ahead_price))
    return {
        "expected_cost": expected.cost,
        "demand_mw": float(hour.loads.demand_mw.sum()),
        "forecast_mw": float(hour.renewables.forecast_mw.sum()),
        "expected_spill_mw": float(expected.action_mw[span[SPILL]].sum()),
        "expected_curtailment_mw": float(expected.action_mw[span[SHED]].sum()),
        "day_ahead_price": float(weights @ cleared.day_ahead_price),
        "real_time_price": float(weights @ expected.real_time_price_mean),
        "congestion_rent": expected.congestion_rent,
        **expected.figures,
    }


def demand_weights(hour: Hour, bus_count: int) -> Floats:
    """Each bus's share of the demand, by which LMPs are averaged."""
    demand_mw = np.bincount(hour.loads.bus, np.abs(hour.loads.demand_mw), bus_count)
    return demand_mw / demand_mw.sum() if demand_mw.any() else np.full(bus_count, 1 / bus_count)


def equipment_tables(cleared: ClearedDay) -> dict[str, Columns]:
    hours, stores, links = cleared.hours, cleared.hours[0].inputs.storage, cleared.hours[0].inputs.links

    def table(names: tuple[str, ...], quantities: tuple[str, ...], **buses: np.ndarray) -> Columns:
        return {
            "hour": np.repeat(np.arange(len(hours)) + 1, len(names)),
            "name": np.tile(names, len(hours)),
            **{key: np.concatenate([getattr(h.schedule, key) for h in hours]) + 0.0 for key in quantities},
            **{
                key: np.concatenate([h.day_ahead_price[at] for h in hours]) + 0.0 for key, at in buses.items()
            },
        }

    tables = {}
    if len(stores):
        tables["storage"] = table(stores.name, ("charge_mw", "discharge_mw", "level_mwh"), price=stores.bus)
    if len(links):
        ends = {"from_price": links.from_bus, "to_price": links.to_bus}
        tables["links"] = table(links.name, ("forward_mw", "backward_mw"), **ends)
    return tables
