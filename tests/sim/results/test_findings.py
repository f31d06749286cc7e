"""What a result says is true of it, and is said alike under every scheme."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market
from sim.results.findings import answers
from sim.results.findings.commitment import plan
from sim.results.findings.losses import settled_losses
from sim.schemes import MODULES
from tests.helpers.market_examples import table

FARM = "name bus forecast_mw sigma_mw capacity_mw distribution"


def replayed(generators, farms, series, lines=None, **settings):
    """Days of one hour, with 100 MW of load at bus b."""
    return build_market(
        generators,
        table("name bus demand_mw", ("town", "b", 100)),
        table(FARM, *farms),
        lines,
        series={
            key: pd.DataFrame(columns).set_axis(
                pd.date_range("2024-01-01", periods=len(pd.DataFrame(columns)), freq="h")
            )
            for key, columns in series.items()
        },
        settings={"hours": 1, "balancing": "system", **settings},
    )


def gas():
    return table("name bus capacity_mw cost up_mw down_mw", ("gas", "b", 200, 30, 100, 100))


def test_who_lost_money_is_the_same_test_under_every_scheme():
    """Coal must run. It loses 10 on each MWh while gas is cheap, and gains more than that once gas is dear."""
    units = pd.concat([gas(), table("name bus capacity_mw cost min_mw", ("coal", "b", 20, 40, 20))])
    series = {"generators.cost": {"gas": [30, 90]}, "renewables.actual_mw": {"wind": [20, 20]}}
    market = replayed(units, [("wind", "b", 20, 0, 50, "normal")], series)
    comparison = sim.compare(market, schemes=MODULES, scenarios=2, replay=True, days=2)
    sentence = "As settled, coal lost 200.00 on 1 of 2 days."
    assert all(run.findings["cost_recovery"].endswith(sentence) for run in comparison.runs.values())
    assert comparison.findings["cost_recovery"].partition(": ")[2] == sentence


def test_the_luck_of_the_draws_is_no_loss():
    run = sim.run(market := load_market("paper-1"), draws=100)
    unlucky, losing = (
        replace(run, daily=run.daily.assign(empirical_mean=mean, empirical_std=10)) for mean in (-2, -5)
    )
    assert not settled_losses(unlucky, market) and "lost 5.00" in settled_losses(losing, market), (
        "the standard error is 1"
    )


@pytest.mark.parametrize(("wind_errors", "is_advised"), [("normal", True), ("beta", False)])
def test_beta_errors_are_advised_only_where_they_would_help(wind_errors, is_advised):
    """No distribution fits an error around the sun's forecast of zero."""
    farms = [("sun", "b", 0, 5, 50, "normal"), ("wind", "b", 10, 6, 80, wind_errors)]
    market = replayed(gas(), farms, {"renewables.actual_mw": {"sun": [0], "wind": [70]}})
    findings = sim.run(market, replay=True).findings
    for topic in ("sigma_cut", "margins"):
        assert ("for wind, add --distribution beta" in findings[topic]) == is_advised
        assert ("--distribution" in findings[topic]) == is_advised


def test_an_overload_stands_beside_the_cost_that_it_bought():
    """The wind falls 30 MW short behind a line with 10 MW to spare."""
    lines = table("name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, 70))
    series = {"renewables.actual_mw": {"wind": [10]}}
    market = replayed(gas().assign(bus="a"), [("wind", "b", 40, 2, 80, "normal")], series, lines)
    comparison = sim.compare(market, schemes="conventional,cco", replay=True)
    overload_mwh = 20 - comparison.overview.loc["cco", "curtailment_mwh"]
    assert overload_mwh > 1 and comparison.overview["overload_mwh"].tolist() == approx([0, overload_mwh])
    said, header = comparison.findings["ranking"], list(answers(comparison)["cost"].figures.index)
    assert f"order is CCO and conventional, but CCO overloads lines by {overload_mwh:.2f} MWh" in said
    assert said.endswith("is conventional.")
    assert header.index("Cost") < header.index("Line overload MWh") < header.index("Loads pay")
    unmetered = sim.compare(market, schemes="conventional,cco", replay=True, limits="linear")
    assert unmetered.overview["overload_mwh"].isna().tolist() == [False, True]


def test_a_replay_of_one_day_says_how_many_it_left():
    market = replayed(
        gas(), [("wind", "b", 20, 2, 50, "normal")], {"renewables.actual_mw": {"wind": [20, 21, 19]}}
    )
    said = sim.compare(market, schemes="cco,conventional", replay=True).findings["unused_days"]
    assert "2 later measured days unused. --days 3" in said
    assert (
        "unused_days" not in sim.run(market, replay=True, days=3).findings | sim.run(market, draws=2).findings
    )


def with_a_unit(must_run=False, requirement_mw=10):
    """Coal's first 30 MW lose 600 at the price of 30, its next 20 gain 400, and a start costs 100."""
    rows = [
        ("block", "b", 30, 50, 30, 0, "coal"),
        ("top", "b", 20, 10, 0, 0, "coal"),
        ("gas", "b", 60, 30, 0, 15, ""),
    ]
    return build_market(
        table("name bus capacity_mw cost min_mw up_mw unit", *rows),
        table("name bus demand_mw", ("town", "b", 90)),
        units=table("name start_cost initial_h must_run", ("coal", 100, -5, must_run)),
        reserves=table("name requirement_mw shortage_cost", ("spin", requirement_mw, 7)),
        settings={"hours": 1},
    )


def test_a_unit_that_is_made_whole_has_lost_nothing_though_one_of_its_rows_has():
    comparison = sim.compare(with_a_unit(), schemes=MODULES, scenarios=1, draws=2)
    assert comparison.participants.loc["block", "cco_mean"] == approx(-400)
    assert comparison.findings["cost_recovery"].endswith(
        "No generator or farm has a mean loss beyond chance on any day, with each unit's offers taken together."
    )
    assert comparison.cco.findings["cost_recovery"].endswith("expects a loss, once uplift is paid.")
    assert comparison.overview["make_whole_paid"].tolist() == approx([300] * len(MODULES))
    assert (
        "300.00 under CCO" in comparison.findings["make_whole"]
        and "1 start" in comparison.findings["commitment"]
    )
    assert comparison.commitment["on"].tolist() == [True] * len(MODULES)
    header = list(answers(comparison)["cost"].figures.index)
    assert header[header.index("Loads pay") + 1] == "of which uplift"


def test_a_unit_that_must_run_is_named_with_its_net_loss():
    said = sim.run(with_a_unit(must_run=True), draws=2).findings
    assert said["cost_recovery"].startswith(
        "coal expects a loss, because of a unit that must run. Making them"
    )
    assert "300.00 a day" in said["cost_recovery"] and said["make_whole"] == "No unit is paid uplift."
    settled = sim.run(with_a_unit(must_run=True), scheme="conventional", draws=2).findings["cost_recovery"]
    assert settled == "As settled, coal lost 300.00."


def test_a_shortage_of_reserve_is_said_with_the_bill():
    run = sim.run(with_a_unit(requirement_mw=20), draws=2)
    assert run.reserves[["price", "held_mw", "shortage_mw"]].iloc[0].tolist() == approx([7, 15, 5])
    assert "pay 105.00 a day" in run.findings["reserves"] and "by 5.00 MWh" in run.findings["reserves"]
    assert run.charges.loc["town", "held_reserve"] == approx(-105) == -run.days["reserve_bill"].item()
    said = sim.compare(with_a_unit(requirement_mw=20), schemes="conventional,banded", draws=2).findings
    assert said["reserves"].endswith("they come to 105.00 under conventional and banded.")
    assert said["reserve_shortage"].startswith("Conventional and banded: Reserve falls short")


def test_a_gap_over_the_setting_is_said():
    days = pd.DataFrame(
        {"label": ["Mon", "Tue"], "starts": 1, "make_whole_paid": 0, "commitment_gap": [0.005, 0.03]}
    )
    over, within = (plan(rows, with_a_unit()) for rows in (days, days[:1]))
    assert "over the setting of 1.00% on 1 of 2 days, and most on Tue" in over and "3.00%" in over
    assert "within 0.50% of the cheapest" in within
