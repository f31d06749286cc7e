"""The banded market's formulas: profit is a constant plus a vector times the fills. The ledger never uses them."""

from __future__ import annotations

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Hour
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts
from settlement.bands import BandPlan
from settlement.moments import Exposure, expected_profit
from settlement.outcome import Recourse, Schedule
from settlement.prices import bus_prices


def expected_band_profit(
    accounts: Accounts, hour: Hour, schedule: Schedule, day_ahead: Floats, plan: BandPlan, fill: Floats
) -> Floats:
    """By account, from the expected fills (farm x slot). With every band empty, all meet their schedules."""
    idle_mw, unsold_mw = np.zeros(len(hour.generators)), hour.renewables.forecast_mw - schedule.wind_mw
    on_schedule = Recourse(idle_mw, idle_mw, unsold_mw, np.zeros(len(hour.loads)))
    profit = expected_profit(
        hour, schedule, bus_prices(day_ahead, day_ahead[:, None], len(fill)), on_schedule
    )
    exposed = band_exposure(accounts, hour, plan, fill.shape[1])
    profit[exposed.accounts] += (exposed.per_mw * fill).sum(axis=(1, 2))
    return profit


def band_exposure(accounts: Accounts, hour: Hour, plan: BandPlan, slot_count: int) -> Exposure:
    """What each account makes when a band is full (account x farm x slot)."""
    generators, farms, rows = hour.generators, hour.renewables, plan.generators
    price = np.nan_to_num(plan.price)
    generator_revenue = price[generators.bus[rows]] * (plan.up_mw - plan.down_mw)
    generator_cost = (
        generators.up_cost[rows, None] * plan.up_mw - generators.down_saving[rows, None] * plan.down_mw
    )
    erring = np.unique(plan.farm)
    delivered_mw = (erring[:, None] == plan.farm) * plan.side * plan.answered_mw
    farm_revenue = price[farms.bus[erring]] * delivered_mw
    load_surplus = price[hour.loads.bus[plan.loads]] * plan.curtailment_mw
    administrator = -(generator_revenue.sum(axis=0) + farm_revenue.sum(axis=0) + load_surplus.sum(axis=0))
    farm_profit = farm_revenue - farms.cost[erring, None] * delivered_mw
    by_band = np.vstack([administrator, generator_revenue - generator_cost, farm_profit, load_surplus])

    money = np.zeros((len(by_band), len(farms), slot_count))
    money[:, plan.farm, plan.slot] = by_band
    exposed = [accounts.generators[rows], accounts.renewables[erring], accounts.loads[plan.loads]]
    return Exposure(np.concatenate([[ADMINISTRATOR_ACCOUNT], *exposed]), money)


def expected_actions(
    hour: Hour, schedule: Schedule, plan: BandPlan, fill: Floats, mean_wind_mw: Floats
) -> Recourse:
    """By row, from the expected fills (farm x slot). A farm spills whatever it does not deliver."""
    fill = fill[plan.farm, plan.slot]
    (up_mw, down_mw), curtailment_mw = np.zeros((2, len(hour.generators))), np.zeros(len(hour.loads))
    up_mw[plan.generators], down_mw[plan.generators] = plan.up_mw @ fill, plan.down_mw @ fill
    curtailment_mw[plan.loads] = plan.curtailment_mw @ fill
    imbalance_mw = np.bincount(plan.farm, plan.side * plan.answered_mw * fill, len(mean_wind_mw))
    return Recourse(up_mw, down_mw, mean_wind_mw - schedule.wind_mw - imbalance_mw, curtailment_mw)
