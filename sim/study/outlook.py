"""What a cleared day promises before any wind is met: expected profits, their variances, prices and rents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Day, Hour
from scenarios.wind.draws import Scenarios
from settlement import moments
from settlement.prices import renewable_adders
from sim.dayahead.grid import Grid
from sim.schemes.cco.market import CcoHour
from sim.schemes.so.market import SoHour

BINDING_PRICE = 1e-6


@dataclass(frozen=True, eq=False)
class Outlook:
    mean: Floats  # by participant, then owner
    variance: Floats
    hours: dict[str, Floats]  # named figures, by hour
    day_ahead_price: Floats  # hour x bus
    real_time_price_mean: Floats
    real_time_price_std: Floats
    binding_hours: Floats  # by line
    line_price_sum: Floats
    line_rent: Floats


def cco_outlook(grid: Grid, day: Day, cleared: Sequence[CcoHour], step_minutes: int) -> Outlook:
    accounts, errors = grid.accounts, grid.errors
    mean = sum(moments.expected_profit(h.inputs, h.schedule, h.prices, h.nominal) for h in cleared)
    exposures = [moments.exposure(accounts, h.inputs, h.prices, h.controls) for h in cleared]
    covariance = errors.covariance_by_lag(len(cleared), step_minutes)
    variance = moments.profit_variance(accounts, exposures, errors.sigma_mw(day.renewables), covariance)
    real_time = np.array([h.duals.real_time for h in cleared])
    return Outlook(
        accounts.with_owners @ mean,
        variance,
        _by_name([cco_figures(grid, h) for h in cleared]),
        np.array([h.duals.day_ahead for h in cleared]),
        real_time,
        np.zeros_like(real_time),
        *_line_totals(cleared),
    )


def cco_figures(grid: Grid, cleared: CcoHour) -> dict[str, float]:
    hour, nominal, duals, prices = cleared.inputs, cleared.nominal, cleared.duals, cleared.prices
    farms, day_ahead_mw = hour.renewables, cleared.flow_mw[:, 0]
    delivered_mw, change_mw = farms.forecast_mw - nominal.spill_mw, cleared.flow_mw[:, 1] - day_ahead_mw
    price_range = renewable_adders(hour, duals, "high") - renewable_adders(hour, duals, "low")
    return {
        "expected_cost": float(moments.operating_cost(hour, cleared.schedule, farms.forecast_mw, nominal)),
        **_common_figures(hour, duals.day_ahead, duals.real_time, nominal.spill_mw, nominal.curtailment_mw),
        "congestion_rent": moments.congestion_rent(
            hour, duals.day_ahead, duals.real_time, day_ahead_mw, change_mw
        ),
        "load_adder": float(demand_weights(hour, len(duals.day_ahead)) @ prices.load_adder),
        "renewable_revenue": float(prices.renewable_real_time(farms.bus)[:, 0] @ delivered_mw),
        "renewable_price_range_money": float(price_range @ delivered_mw),
        "farms_with_cut_sigma": float(grid.errors.is_cut(farms).sum()),
    }


def so_outlook(grid: Grid, cleared: Sequence[SoHour], scenarios: Scenarios) -> Outlook:
    chances = scenarios.probabilities
    profit = np.zeros((len(grid.accounts), len(chances)))
    figures, price_moments = [], []
    for so_hour, wind_mw in zip(cleared, scenarios.wind_mw, strict=True):
        hour, schedule = so_hour.inputs, so_hour.schedule
        actions, prices = so_hour.on_scenarios(wind_mw)
        profit += moments.profit_at(hour, schedule, prices, wind_mw, actions)
        price_moments.append(moments.scenario_moments(prices.real_time, chances))
        spill_mw, curtailment_mw = actions.spill_mw @ chances, actions.curtailment_mw @ chances
        figures.append(
            {
                "expected_cost": float(moments.operating_cost(hour, schedule, wind_mw, actions) @ chances),
                **_common_figures(hour, prices.day_ahead, price_moments[-1][0], spill_mw, curtailment_mw),
                "congestion_rent": float(so_hour.line_rent.sum()),
            }
        )
    price_mean, price_variance = np.swapaxes(price_moments, 0, 1)
    return Outlook(
        *moments.scenario_moments(grid.accounts.with_owners @ profit, chances),
        _by_name(figures),
        np.array([h.day_ahead_price for h in cleared]),
        price_mean,
        np.sqrt(price_variance),
        *_line_totals(cleared),
    )


def demand_weights(hour: Hour, bus_count: int) -> Floats:
    """Each bus's share of the demand, by which bus prices are averaged."""
    demand_mw = np.bincount(hour.loads.bus, np.abs(hour.loads.demand_mw), bus_count)
    return demand_mw / demand_mw.sum()


def _common_figures(
    hour: Hour, day_ahead: Floats, real_time: Floats, spill_mw: Floats, curtailment_mw: Floats
) -> dict[str, float]:
    weights = demand_weights(hour, len(day_ahead))
    return {
        "demand_mw": float(hour.loads.demand_mw.sum()),
        "forecast_mw": float(hour.renewables.forecast_mw.sum()),
        "expected_spill_mw": float(spill_mw.sum()),
        "expected_curtailment_mw": float(curtailment_mw.sum()),
        "day_ahead_price": float(weights @ day_ahead),
        "real_time_price": float(weights @ real_time),
    }


def _by_name(hours: list[dict[str, float]]) -> dict[str, Floats]:
    return {name: np.array([figures[name] for figures in hours]) for name in hours[0]}


def _line_totals(cleared: Sequence[CcoHour | SoHour]) -> tuple[Floats, Floats, Floats]:
    price = np.array([h.line_price for h in cleared])
    rent = np.array([h.line_rent for h in cleared])
    return (price > BINDING_PRICE).sum(axis=0, dtype=float), price.sum(axis=0), rent.sum(axis=0)
