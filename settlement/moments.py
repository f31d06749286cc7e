"""The paper's formulas for each account's mean profit and its exposure to the wind. The ledger never uses them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts
from settlement.outcome import Controls, Recourse, Schedule
from settlement.prices import Prices


@dataclass(frozen=True, eq=False)
class Exposure:
    """The part of an hour's profit that is affine in the errors: money per MW of error (account x farm)."""

    accounts: Ints
    per_mw: Floats


def profit_at(hour: Hour, schedule: Schedule, prices: Prices, wind_mw: Floats, actions: Recourse) -> Floats:
    """An hour's profit (account x outcome) for winds and actions with a column for each outcome.

    At the forecast and the nominal actions this is CCO's expected profit; at SO's scenarios, each one's profit.
    """
    generators, farms, loads = hour.generators, hour.renewables, hour.loads
    output_mw, scheduled_mw = schedule.generator_mw[:, None], schedule.wind_mw[:, None]
    delivered_mw = wind_mw - actions.spill_mw
    generator_revenue = (
        prices.generator_day_ahead(generators.bus) * output_mw
        + prices.up(generators.bus) * actions.up_mw
        - prices.down(generators.bus) * actions.down_mw
    )
    generator_cost = (
        generators.fixed_cost[:, None]
        + generators.cost[:, None] * output_mw
        + generators.up_cost[:, None] * actions.up_mw
        - generators.down_saving[:, None] * actions.down_mw
    )
    farm_revenue = prices.renewable_day_ahead(farms.bus) * scheduled_mw
    farm_revenue = farm_revenue + prices.renewable_real_time(farms.bus) * (delivered_mw - scheduled_mw)
    load_surplus = prices.curtailment(loads.bus) * actions.curtailment_mw
    load_surplus = load_surplus - prices.load_day_ahead(loads.bus) * loads.demand_mw[:, None]
    paid = generator_revenue.sum(axis=0) + farm_revenue.sum(axis=0) + load_surplus.sum(axis=0)
    farm_profit = farm_revenue - farms.cost[:, None] * delivered_mw
    revenue, cost = _equipment_money(hour, schedule, prices.day_ahead)
    equipment_profit = np.repeat((revenue - cost)[:, None], len(paid), axis=1)
    return np.vstack(
        [
            -paid - revenue.sum(),
            generator_revenue - generator_cost,
            farm_profit,
            load_surplus,
            equipment_profit,
        ]
    )


def _equipment_money(hour: Hour, schedule: Schedule, day_ahead: Floats) -> tuple[Floats, Floats]:
    """The revenue and the cost of each store, then of each link."""
    links = hour.links
    start, end = day_ahead[links.from_bus], day_ahead[links.to_bus]
    stored = day_ahead[hour.storage.bus] * (schedule.discharge_mw - schedule.charge_mw)
    linked = (links.efficiency * end - start) * schedule.forward_mw
    linked += (links.efficiency * start - end) * schedule.backward_mw
    return np.append(stored, linked), _equipment_cost(hour, schedule)


def _equipment_cost(hour: Hour, schedule: Schedule) -> Floats:
    sent_mw = schedule.forward_mw + schedule.backward_mw
    return np.append(hour.storage.cost * schedule.discharge_mw, hour.links.cost * sent_mw)


def expected_profit(hour: Hour, schedule: Schedule, prices: Prices, nominal: Recourse) -> Floats:
    """CCO's expected profit by account: errors have mean zero, so every action is at its nominal value."""
    actions = Recourse(*(values[:, None] for values in vars(nominal).values()))
    return profit_at(hour, schedule, prices, hour.renewables.forecast_mw[:, None], actions)[:, 0]


def exposure(accounts: Accounts, hour: Hour, prices: Prices, controls: Controls) -> Exposure:
    """The vector a in "profit = mean + a . errors", for each account that responds."""
    generators, farms, rows = hour.generators, hour.renewables, controls.generators
    buses = generators.bus[rows]
    generator_revenue = -prices.up(buses) * controls.up - prices.down(buses) * controls.down
    generator_cost = (
        -generators.up_cost[rows, None] * controls.up - generators.down_saving[rows, None] * controls.down
    )
    delivered = np.diag(1 - controls.spill)
    farm_revenue = prices.renewable_real_time(farms.bus) * delivered
    load_surplus = -prices.curtailment(hour.loads.bus[controls.loads]) * controls.curtailment
    administrator = -(generator_revenue.sum(axis=0) + farm_revenue.sum(axis=0) + load_surplus.sum(axis=0))
    farm_profit = farm_revenue - farms.cost[:, None] * delivered
    responders = [
        np.array([ADMINISTRATOR_ACCOUNT]),
        accounts.generators[rows],
        accounts.renewables,
        accounts.loads[controls.loads],
    ]
    return Exposure(
        np.concatenate(responders),
        np.vstack([administrator, generator_revenue - generator_cost, farm_profit, load_surplus]),
    )


def operating_cost(hour: Hour, schedule: Schedule, wind_mw: Floats, actions: Recourse) -> Floats:
    """The programs' objective, fixed costs included, for one outcome or for a column each."""
    generators = hour.generators
    return (
        generators.fixed_cost.sum()
        + _equipment_cost(hour, schedule).sum()
        + generators.cost @ schedule.generator_mw
        + generators.up_cost @ actions.up_mw
        - generators.down_saving @ actions.down_mw
        + hour.renewables.cost @ (wind_mw - actions.spill_mw)
        + hour.loads.curtailment_cost @ actions.curtailment_mw
    )


def scenario_moments(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of each row over SO's scenarios."""
    mean = values @ probabilities
    return mean, (values - mean[:, None]) ** 2 @ probabilities


def congestion_rent(
    hour: Hour, day_ahead: Floats, real_time: Floats, flow_mw: Floats, change_mw: Floats
) -> float:
    """The second witness of the administrator's expected profit: price differences times line flows."""
    start, end = hour.lines.from_bus, hour.lines.to_bus
    return float(
        (day_ahead[end] - day_ahead[start]) @ flow_mw + (real_time[end] - real_time[start]) @ change_mw
    )
