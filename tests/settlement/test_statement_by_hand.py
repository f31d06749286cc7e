"""The ledger alone, on quantities and prices that no solver made."""

from dataclasses import replace

import numpy as np
from pytest import approx

from scenarios import build_market
from settlement.accounts import Accounts
from settlement.actions import actions_of
from settlement.ledger import MICROS, Charge, Ledger, Period
from settlement.outcome import Reading, Schedule
from settlement.prices import bus_prices
from settlement.side_payments import SidePayments
from tests.helpers.market_examples import table

MARKET = build_market(
    table("name bus capacity_mw cost up_cost down_saving fixed_cost", ("Gas", 1, 100, 20, 24, 16, 50)),
    table("name bus demand_mw", ("City", 2, 75), ("Mill", 2, 25)),
    table("name bus forecast_mw sigma_mw cost", ("Farm", 1, 30, 5, 2)),
    table("name from_bus to_bus reactance", ("Line", 1, 2, 0.1)),
    settings={"hours": 1},
)


def lines_of(ledger, name):
    account = ledger.accounts.names.index(name)
    return [
        (entry.charge.name.lower(), entry.quantity_mwh, entry.price, entry.micros / MICROS)
        for entry in ledger.journal
        if entry.account == account
    ]


def test_a_statement_worked_by_hand():
    """Gas sells 70 MW and the farm 30. For half an hour the wind is 18 MW in one draw, and 40 in the other."""
    hour, ledger = MARKET.day(0).hour(0), Ledger(Accounts(MARKET), 2, journal_draw=0)
    schedule = Schedule(np.array([70.0]), np.array([30.0]), *np.zeros((5, 0)))
    prices = bus_prices(np.array([25.0, 30.0]), np.array([[40.0, 10.0], [44.0, 10.0]]), 1)
    prices = replace(prices, up_adder=np.array([3.0, 0.0]), load_adder=np.array([1.0, 1.0]))
    up_mw, down_mw, wind_mw, spill_mw, shed_mw = np.array(
        [[[10, 0]], [[0, 6]], [[18, 40]], [[0, 4]], [[2, 0]]], float
    )
    ledger.post_day_ahead(Period(0, 0, 60), hour, schedule, prices)
    meter = Reading(actions_of(hour), np.arange(4), np.vstack([up_mw, down_mw, spill_mw, shed_mw]), wind_mw)
    ledger.post_real_time(Period(0, 0, 30), hour, schedule, prices, meter)

    assert lines_of(ledger, "Gas") == [
        ("day_ahead_energy", 70, 25, 1750),
        ("production_cost", 70, -20, -1400),
        ("production_cost", 1, -50, -50),
        ("up", 5, 43, 215),
        ("production_cost", 5, -24, -120),
    ]
    assert lines_of(ledger, "Farm") == [
        ("day_ahead_energy", 30, 25, 750),
        ("imbalance", -6, 40, -240),
        ("production_cost", 9, -2, -18),
    ]
    assert lines_of(ledger, "City") == [("day_ahead_energy", -75, 31, -2325), ("curtailment", 1, 45, 45)]
    # The administrator takes 3,100 and pays 2,500 a day ahead. Then 240 - 215 - 45, or 30 - 30.
    assert (ledger.administrator_balance() / MICROS).tolist() == [580, 600]
    assert ledger.total(tuple(Charge), ledger.accounts.generators).tolist() == [395, 318]
    assert ledger.sums_by_hour()[0, :2].tolist() == [580 + 600, 395 + 318]


def test_side_payments_are_shared_by_demand_and_pass_through_the_administrator():
    """The second hour has no positive demand, so it is shared as the day is: 90 to 30."""
    held_mw = np.array([[[10.0], [4.0], [0.0]], [[5.0], [0.0], [0.0]]])
    held_price = np.array([[[6.0], [10.0], [9.0]], [[2.0], [0.0], [0.0]]])
    demand_mw = np.array([[75.0, 25.0], [0.0, -5.0], [15.0, 5.0]])
    starts, stops = np.array([[300.0], [0], [0]]), np.array([[0.0], [0], [20]])
    payments = SidePayments(held_mw, held_price, starts, stops, np.array([200.0]), demand_mw)
    ledger = Ledger(Accounts(MARKET), 1, journal_draw=0)
    payments.post(ledger)
    assert [amount for *_, amount in lines_of(ledger, "Gas")] == [-300, 60, 10, 40, -20, 200]
    assert [amount for *_, amount in lines_of(ledger, "Mill")] == [-17.5, -10, -50]
    profits = [0, -10, 0, -232.5, -77.5]
    assert (ledger.profits()[0] / MICROS).tolist() == profits
    assert payments.expected(ledger.accounts).sum(axis=0) == approx(profits)
    assert ledger.sums_by_hour()[:, 1].tolist() == [-300 + 60 + 10, 40, -20 + 200]
