"""What a result says is true of it, and is said alike under every scheme."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market
from sim.report.result_tables import overview_table
from sim.results.findings import settled_losses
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
    run = sim.run("paper-1", draws=100)
    unlucky, losing = (
        replace(run, daily=run.daily.assign(empirical_mean=mean, empirical_std=10)) for mean in (-2, -5)
    )
    assert not settled_losses(unlucky) and "lost 5.00" in settled_losses(losing), "the standard error is 1"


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
    assert comparison.overview["overload_mwh"].tolist() == approx([0, 20])
    said, header = comparison.findings["ranking"], overview_table(comparison).header
    assert "order is CCO and conventional, but CCO overloads lines by 20.00 MWh" in said
    assert said.endswith("is conventional.")
    assert header.index("line overload MWh") < header.index("loads pay") < header.index("farms earn")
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
