"""The paper's figures, and those that an independent LP gave for its cases and for RTS-GMLC."""

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from scenarios.builtin import PAPER_CASES, published_figures
from sim.jobs import reproduce
from tests.helpers.commands import gridsettle

COSTS = {
    "bus": [3447.0809, 3658.9093, 3500.0037, 3699.4093],
    "system": [3412.8201, 3658.9093, 3464.8616, 3699.4093],
}
# Mean and sampling spread over 12 seeds: the day-ahead price, and the real-time price's mean and std.
SO_PRICES = {
    "paper-1": [(25.61, 0.07), (25.61, 0.07), (1.83, 0.10)],
    "paper-2": [(25.00, 0.0), (25.00, 0.0), (5.91, 0.20)],
    "paper-3": [(25.72, 0.07), (25.32, 0.10), (3.87, 0.17)],
    "paper-4": [(25.00, 0.0), (24.23, 0.05), (7.97, 0.04)],
}


@pytest.mark.parametrize("balancing", COSTS)
def test_least_costs(balancing):
    costs = [sim.clear(case, balancing=balancing).expected_cost for case in PAPER_CASES]
    assert costs == approx(COSTS[balancing], abs=1e-4)


def test_the_printed_epsilon_costs_less():
    assert gridsettle("clear", "paper-1", "--epsilon", 0.025, "--json").json["expected_cost"] == approx(
        3425.0978, abs=1e-4
    )


@pytest.mark.parametrize("case", PAPER_CASES)
def test_published_cco_figures(case):
    ours = gridsettle("clear", case, "--json").json["participants"]
    for figure, by_name in published_figures()[case]["cco"].items():
        assert {name: ours[name][figure] for name in by_name} == approx(by_name, abs=0.01)


def test_reproduce_explains_the_corrections_and_marks_a_wrong_figure(monkeypatch):
    figures = published_figures()
    figures["paper-2"]["cco"]["profit_std"]["L2"] += 0.02
    monkeypatch.setattr(reproduce, "published_figures", lambda: figures)
    outcome = gridsettle("reproduce", "--seeds", 2)
    assert outcome.status == 1
    assert "119 of the paper's 120 CCO figures" in outcome.out
    assert "36.32 (36.34) *" in outcome.out
    assert all(printed in outcome.out for printed in ("epsilon = 0.025", "W2 = 80 MW", "70 MW load at bus 2"))
    assert "standard deviations of ours" in outcome.out


def test_the_high_renewable_price():
    table = sim.clear("paper-1", renewable_price="high").participants
    assert table.loc[["W2", "W3"], "profit_mean"].tolist() == approx([862.5, 1600.0])
    assert table.loc["L2", "day_ahead_price"] == approx(24.41, abs=0.005)
    assert table.loc["administrator", "profit_std"] == approx(34.03, abs=0.005)


@pytest.mark.parametrize(
    ("case", "highest"),
    [("paper-1", [25, 20]), ("paper-2", [0, 0]), ("paper-3", [23.75, 18.5]), ("paper-4", [0, 0])],
)
def test_renewable_price_ranges(case, highest):
    cleared = gridsettle("clear", case, "--ranges", "--json").json
    for farm, high in zip(("W2", "W3"), highest, strict=True):
        assert cleared["participants"][farm]["real_time_price_range"] == approx([0, high], abs=1e-6)
    assert ("renewable_price" in cleared["findings"]) == any(highest)


def test_a_quantity_range_and_the_money_between_the_ends():
    cleared = sim.clear("paper-1", ranges=True)
    assert cleared.to_dict()["participants"]["G3"]["day_ahead_mw_range"] == approx([9.955, 30], abs=1e-3)
    assert "low end" in cleared.findings["renewable_price"]
    assert "2,462.50 more" in cleared.findings["renewable_price"]


@pytest.mark.parametrize("case", PAPER_CASES)
def test_so_prices_lie_within_their_sampling_spread(case):
    bus = gridsettle("compare", case, "--draws", 10, "--json").json["so"]["buses"]["2"]
    ours = [bus[key] for key in ("day_ahead_price", "real_time_price_mean", "real_time_price_std")]
    for value, (mean, spread) in zip(ours, SO_PRICES[case], strict=True):
        assert value == approx(mean, abs=3 * spread + 0.005)


def test_halving_the_reserves_turns_case_1_into_case_2():
    points = gridsettle("sweep", "paper-1", "reserve-scale", 1, 0.5, "--json").json["points"]
    assert [point["expected_cost"] for point in points] == approx(COSTS["bus"][:2], abs=1e-4)
    assert points[1]["participants"]["G2"]["analytic_mean"] == approx(242.5)


@pytest.mark.parametrize(
    ("balancing", "first_hour", "day"),
    [("bus", 82_743.84, 2_231_947.92), ("system", 69_791.52, 1_970_955.07)],
)
def test_rts_gmlc_on_the_first_of_july(rts, balancing, first_hour, day):
    cleared = sim.clear(rts, balancing=balancing)
    assert cleared.expected_cost == approx(first_hour, abs=0.01)
    assert cleared.hours["expected_cost"].sum() == approx(day, abs=0.01)
    assert ("--balancing system" in cleared.findings.get("spill", "")) == (balancing == "bus")


def test_rts_gmlc_without_uncertainty(rts):
    assert sim.sweep(rts, "sigma_scale", [0], draws=2).summary.loc[0, "expected_cost"] == approx(
        1_916_251.50, abs=0.01
    )


def test_a_week_of_rts_gmlc_is_valid():
    options = ["--balancing", "bus", "--start", "2020-07-01", "--days", 7, "--draws", 1000]
    run = gridsettle("run", "rts-gmlc", *options, "--json").json
    assert run["valid"] and run["revenue_adequate"] and run["cost_recovery"]
    assert run["days"]["1"]["expected_cost"] == approx(2_231_947.92, abs=0.01)


def test_rts_gmlc_is_valid_under_system_balancing(rts):
    run = sim.run(rts, days=2, draws=500, step_minutes=15)
    assert run.valid and run.revenue_adequate and run.cost_recovery
    assert run.participants.loc["administrator", "analytic_std"] > 1000
    assert not run.violations["above_epsilon"].any()


def test_a_replay_meets_the_measured_wind(rts):
    run = sim.run(rts, days=2, replay=True)
    measured_mw = np.concatenate([rts.day(day).actual_mw for day in range(2)])
    assert run.valid is None and run.options["step_minutes"] == 5 and run.options["limits"] == "physical"
    assert run.days["wind_mwh"].sum() == approx(measured_mw.sum() / 12)
    assert "fitted on the period replayed" in run.findings["fitted"]
    # A cut symmetric sigma understates the upside.
    crossed = run.violations.groupby("limit")["crossed"].sum()
    assert crossed["above_margin"] > 3 * crossed["short_of_margin"]


def test_without_a_preferred_dispatch_the_cost_and_bus_prices_stay_and_less_is_left_to_real_time():
    market = load_market("paper-1")
    free = sim.clear(build_market(**market_tables(market) | {"preferred_dispatch": None}))
    held = sim.clear(market)
    assert free.expected_cost == approx(held.expected_cost)
    for price in ("day_ahead_price", "real_time_price", "reserve_adder"):
        assert free.buses[price].tolist() == approx(held.buses[price].tolist())
    # The reserve adder is paid on every nominal MW, so the choice among optima moves money.
    columns = ["up_mw", "down_mw", "profit_mean"]
    up_mw, down_mw, moved = held.participants.loc["G3", columns] - free.participants.loc["G3", columns]
    assert moved == approx(100.22, abs=0.005)
    assert moved == approx((up_mw + down_mw) * held.buses.loc["3", "reserve_adder"])
