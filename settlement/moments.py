"""The formulas for each account's mean profit and its exposure to the errors. The ledger never uses them."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.market.model import Hour
from settlement.accounts import ADMINISTRATOR_ACCOUNT, account_numbers
from settlement.actions import Actions, actions_of
from settlement.bands import BandPlan
from settlement.contract_moments import ContractFormula
from settlement.outcome import Controls, Schedule
from settlement.prices import Prices, bus_prices


@dataclass(frozen=True, eq=False)
class Exposure:
    """The part of an hour's profit that is affine in the errors: money per MW of error (account x error)."""

    accounts: Ints
    per_mw: Floats


def day_ahead_profit(hour: Hour, schedule: Schedule, prices: Prices) -> Floats:
    """By account, if every schedule is met."""
    cost = _day_ahead_cost(hour, schedule)
    revenue, at_far_ends = np.split(schedule.injection_mw(hour) * prices.of_injections(hour), [len(cost)])
    revenue[len(cost) - len(at_far_ends) :] += at_far_ends
    if len(prices.margin_mw):
        payers = account_numbers(hour)["loads"][hour.uncertain_loads]
        revenue[payers - 1] -= prices.margin_mw * prices.margin_price
    return np.concatenate([[-revenue.sum()], revenue - cost, np.zeros(len(hour.parties))])


def _day_ahead_cost(hour: Hour, schedule: Schedule) -> Floats:
    """By participant."""
    return np.concatenate(
        [
            hour.generators.fixed_cost + hour.generators.cost * schedule.generator_mw,
            hour.renewables.cost * schedule.wind_mw,
            np.zeros(len(hour.loads)),
            hour.storage.cost * schedule.discharge_mw,
            hour.links.cost * (schedule.forward_mw + schedule.backward_mw),
        ]
    )


def deviation_mw(hour: Hour, schedule: Schedule, source_mw: Floats, action_mw: Floats) -> Floats:
    """What each action injects beyond the schedule, a source's with its error. For one outcome or a column each."""
    actions = actions_of(hour)
    injected_mw = (action_mw.T * actions.sign - schedule.sold_mw(hour)).T
    injected_mw[actions.errors.own] += source_mw
    return injected_mw


def sales(
    hour: Hour, schedule: Schedule, source_mw: Floats, action_mw: Floats, profit: Floats
) -> tuple[Floats, Floats]:
    """By account, for generators and farms: what each delivers, and what it must have been paid to make this profit."""
    actions, cost = actions_of(hour), _day_ahead_cost(hour, schedule)
    injected_mw = deviation_mw(hour, schedule, source_mw, action_mw)
    delivered_mw = np.bincount(actions.account, injected_mw, len(profit)).astype(float)
    receipts = profit + np.bincount(actions.account, actions.offer * injected_mw, len(profit))
    delivered_mw[1 : len(cost) + 1] += schedule.injection_mw(hour)[: len(cost)]
    receipts[1 : len(cost) + 1] += cost
    return delivered_mw, receipts


def _real_time_profit(
    actions: Actions, rows: Ints, injected_mw: Floats, paid: Floats, contracts: ContractFormula | None
) -> Exposure:
    """Each of these actions is paid so much and bears its offer, and the market operator is the other side."""
    gained = paid - (actions.offer * actions.is_produced)[rows, None] * injected_mw
    holders = actions.account[rows]
    if contracts is not None:
        parties, passed_on = contracts.exposure(holders, injected_mw, paid)
        holders, gained = np.append(holders, parties), np.vstack([gained, passed_on])
    accounts, at = np.unique(np.append(ADMINISTRATOR_ACCOUNT, holders), return_inverse=True)
    profit = np.zeros((len(accounts), paid.shape[1]))
    np.add.at(profit, at[1:], gained)
    profit[0] -= paid.sum(axis=0)
    return Exposure(accounts, profit)


def profit_at(
    hour: Hour,
    schedule: Schedule,
    prices: Prices,
    source_mw: Floats,
    action_mw: Floats,
    contracts: ContractFormula | None = None,
) -> Floats:
    """An hour's profit (account x outcome) for sources and actions with a column for each outcome.

    At the forecast and the nominal actions this is CCO's expected profit; at SO's scenarios, each one's profit.
    Here and in the exposures, `contracts` adds only that part of their payments which moves with the errors.
    """
    actions, injected_mw = actions_of(hour), deviation_mw(hour, schedule, source_mw, action_mw)
    rows = np.flatnonzero(injected_mw.any(axis=1))
    paid = prices.of_actions(actions, rows) * injected_mw[rows]
    real_time = _real_time_profit(actions, rows, injected_mw[rows], paid, contracts)
    profit = np.repeat(day_ahead_profit(hour, schedule, prices)[:, None], injected_mw.shape[1], axis=1)
    profit[real_time.accounts] += real_time.per_mw
    return profit


def expected_profit(hour: Hour, schedule: Schedule, prices: Prices, nominal_mw: Floats) -> Floats:
    """CCO's expected profit by account: errors have mean zero, so every action is at its nominal value."""
    forecast_mw = actions_of(hour).errors.forecast_mw
    return profit_at(hour, schedule, prices, forecast_mw[:, None], nominal_mw[:, None])[:, 0]


def exposure(
    hour: Hour, prices: Prices, controls: Controls, contracts: ContractFormula | None = None
) -> Exposure:
    """The vector a in "profit = mean + a . errors", for each account that responds."""
    actions = actions_of(hour)
    rows, injected_mw = controls.injections(actions)
    return _real_time_profit(
        actions, rows, injected_mw, prices.of_actions(actions, rows) * injected_mw, contracts
    )


def band_exposure(
    hour: Hour, plan: BandPlan, slot_count: int, contracts: ContractFormula | None = None
) -> Exposure:
    """What each account makes when a band is full (account x error x slot)."""
    actions = actions_of(hour)
    by_band = _real_time_profit(actions, *_full_bands(actions, plan), contracts)
    money = np.zeros((len(by_band.accounts), len(actions.errors), slot_count))
    money[:, plan.source, plan.slot] = by_band.per_mw
    return Exposure(by_band.accounts, money)


def expected_band_profit(
    hour: Hour, schedule: Schedule, day_ahead: Floats, plan: BandPlan, fill: Floats
) -> Floats:
    """By account, from the expected fills (error x slot). With every band empty, all meet their schedules."""
    profit = day_ahead_profit(hour, schedule, bus_prices(day_ahead, day_ahead[:, None], len(hour.renewables)))
    actions, filled = actions_of(hour), fill[plan.source, plan.slot, None]
    rows, full_mw, paid = _full_bands(actions, plan)
    real_time = _real_time_profit(actions, rows, full_mw @ filled, paid @ filled, None)
    profit[real_time.accounts] += real_time.per_mw[:, 0]
    return profit


def _full_bands(actions: Actions, plan: BandPlan) -> tuple[Ints, Floats, Floats]:
    """The actions that move, and what each injects and is paid when a band is full (row x band)."""
    rows, full_mw = plan.injections(actions)
    paid = np.nan_to_num(plan.price)[actions.bus[rows]]
    paid *= full_mw
    return rows, full_mw, paid


def expected_band_actions(
    hour: Hour, schedule: Schedule, plan: BandPlan, fill: Floats, mean_source_mw: Floats
) -> Floats:
    """By action, from the expected fills (error x slot). A farm curtails whatever it does not deliver."""
    actions = actions_of(hour)
    rows, full_mw = plan.injections(actions)
    injected_mw = schedule.sold_mw(hour) + np.bincount(
        rows, full_mw @ fill[plan.source, plan.slot], len(actions)
    )
    injected_mw[actions.errors.own] -= mean_source_mw
    return actions.sign * injected_mw + 0.0


def operating_cost(hour: Hour, schedule: Schedule, source_mw: Floats, action_mw: Floats) -> Floats:
    """The programs' objective, fixed costs included, for one outcome or for a column each."""
    actions, injected_mw = actions_of(hour), deviation_mw(hour, schedule, source_mw, action_mw)
    # A farm bears its cost on its error too. A load's error costs only as far as it is shed or left uncovered.
    costed_mw = np.where(actions.is_produced, injected_mw.T, actions.sign * action_mw.T).T
    return _day_ahead_cost(hour, schedule).sum() + actions.offer @ costed_mw


def scenario_moments(values: Floats, probabilities: Floats) -> tuple[Floats, Floats]:
    """Mean and variance of each row over SO's scenarios."""
    mean = values @ probabilities
    return mean, (values - mean[:, None]) ** 2 @ probabilities


def congestion_rent(
    hour: Hour, day_ahead: Floats, real_time: Floats, flow_mw: Floats, change_mw: Floats
) -> float:
    """The cross-check of the market operator's expected profit: price differences times line flows."""
    start, end = hour.lines.from_bus, hour.lines.to_bus
    return float(
        (day_ahead[end] - day_ahead[start]) @ flow_mw + (real_time[end] - real_time[start]) @ change_mw
    )
