"""Small inputs with known answers, and the awkward corners."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables, with_settings, write_market
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market, small_market


def with_demand(market, times, demand_mw, **settings):
    series = {"loads.demand_mw": pd.DataFrame({"L": demand_mw}, times)}
    return build_market(**market_tables(market) | {"series": series, "settings": settings})


def behind_a_line(demand_mw=100):
    return small_market([("G", 1, 200, 10)], [("L", 2, demand_mw)], lines=[("thin", 1, 2, 50)])


def test_a_congested_triangle_has_a_negative_price():
    units = [("A", 1, 100, 10), ("B", 2, 100, 20), ("C", 3, 100, 100)]
    lines = [("1-2", 1, 2, np.inf), ("2-3", 2, 3, np.inf), ("1-3", 1, 3, 10)]
    cleared = sim.clear(small_market(units, [("L", 3, 100)], lines=lines))
    assert cleared.expected_cost == approx(7600)
    assert cleared.buses["day_ahead_price"].tolist() == approx([-60, 20, 100])
    assert cleared.buses["energy_price"].tolist() == approx([100] * 3)
    assert cleared.buses["congestion_price"].tolist() == approx([-160, -80, 0], abs=1e-9)
    assert cleared.binding_lines["rent"].to_dict() == approx({"1-3": 2400})


def test_a_load_at_the_end_of_an_offer_takes_the_lower_price_of_its_range():
    market = small_market([("A", 1, 50, 10), ("B", 1, 50, 30)], [("L", 1, 50)])
    bus = sim.clear(market, ranges=True).to_dict()["buses"]["1"]
    assert bus["day_ahead_price"] == approx(10) and bus["day_ahead_price_range"] == approx([10, 30])


def test_an_unbounded_end_of_a_range_is_null():
    bus = sim.clear(small_market([("A", 1, 50, 10)], [("L", 1, 50)]), ranges=True).to_dict()["buses"]["1"]
    assert bus["day_ahead_price_range"] == [approx(10), None]


@pytest.mark.parametrize("step_minutes", [5, 1])
@pytest.mark.parametrize("limits", ["linear", "physical"])
def test_a_steady_hour_pays_the_same_at_any_step(step_minutes, limits):
    hourly, fine = (
        sim.compare("paper-2", scenarios=9, draws=50, step_minutes=step, limits=limits)
        for step in (60, step_minutes)
    )
    for profit in ("cco_profit", "so_profit"):
        assert fine.draws[profit].tolist() == approx(hourly.draws[profit].tolist(), abs=1e-3)


@pytest.mark.parametrize("balancing", ["bus", "system"])
def test_two_islands_each_clear_and_balance_alone(balancing):
    parts = [market_tables(random_market(seed, balancing=balancing)) for seed in (1, 2)]
    for letter, tables in zip("ab", parts, strict=True):
        tables["correlation"] = None
        for key in ("generators", "loads", "renewables", "lines", "buses"):
            for column in {"name", "bus", "from_bus", "to_bus"} & set(tables[key]):
                tables[key][column] = letter + tables[key][column]
    both = {
        key: pd.concat([tables[key] for tables in parts], ignore_index=True)
        for key in ("generators", "loads", "renewables", "lines")
    }
    market = build_market(**both, settings=parts[0]["settings"])
    together, figures = sim.clear(market).participants, ["profit_mean", "profit_std", "day_ahead_price"]
    for tables in parts:
        alone = sim.clear(build_market(**tables)).participants.iloc[1:]
        np.testing.assert_allclose(together.loc[alone.index, figures], alone[figures], atol=1e-5)
    assert sim.run(market).valid
    assert sim.compare(market, scenarios=5, draws=100).system.loc["wind_mwh", "difference"] == approx(0)


def test_a_load_behind_a_thin_line_names_the_hour_the_line_and_the_megawatts(tmp_path):
    write_market(behind_a_line(), tmp_path / "market")
    for command in ("clear", "run", "compare"):
        outcome = gridsettle(command, tmp_path / "market")
        assert outcome.status == 3 and not outcome.out
        assert "hour 1 of day 1" in outcome.err and "Line thin would have to carry 50 MW more" in outcome.err


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"capacity_mw": 70}, "short of 30 MW day-ahead"),
        ({"min_mw": 125}, "25 MW that it can neither use.*min_mw of G"),
    ],
)
def test_too_little_or_too_much_supply_is_named(columns, words):
    with pytest.raises(sim.InfeasibleError, match=words):
        sim.clear(edited(small_market([("G", 1, 200, 10)], [("L", 1, 100)]), "generators", **columns))


@pytest.mark.parametrize("workers", [1, 2])
def test_an_infeasible_day_keeps_the_days_before_it_and_can_be_skipped(tmp_path, workers):
    times = pd.date_range("2024-03-01", periods=72, freq="h")
    market = with_demand(behind_a_line(40), times, np.where(np.arange(72) == 30, 80, 40))
    options = {"days": 3, "draws": 2, "out": tmp_path, "workers": workers}
    with pytest.raises(sim.InfeasibleError, match=r"hour 7 of 2024-03-02.*30 MW.*kept in.*--skip-infeasible"):
        sim.run(market, **options)
    run = sim.run(market, skip_infeasible=True, **options)
    assert list(run.skipped_days) == ["2024-03-02"] and run.days["label"].tolist() == [
        "2024-03-01",
        "2024-03-03",
    ]
    assert run.expected_cost == approx(24 * 400) and "reused 1 finished part" in run.notes[-1]
    assert sim.statement(tmp_path, "L", day="2024-03-03").profit == approx(-24 * 400)


@pytest.mark.parametrize(("first", "hours"), [("2024-03-30", 23), ("2024-10-26", 25)])
def test_a_day_on_which_the_clock_changes_is_settled_by_real_hours(first, hours):
    times = pd.date_range(first, periods=24 + hours, freq="h", tz="Europe/Berlin")
    run = sim.run(with_demand(behind_a_line(40), times, 40, timezone="Europe/Berlin"), days=2, draws=2)
    assert run.days["hours"].tolist() == [24, hours]
    assert run.days["load_payments"].tolist() == approx([24 * 400, hours * 400])


def test_an_hour_without_load_clears_if_no_adder_is_owed():
    assert sim.clear(small_market([("G", 1, 200, 10)], [("L", 1, 0)])).expected_cost == 0


def test_a_minimum_output_gives_a_make_whole_amount_apart_from_the_postings():
    market = small_market([("Cheap", 1, 200, 10), ("Must", 1, 100, 30)], [("L", 1, 100)])
    run = sim.run(edited(market, "generators", min_mw=[0, 40]), draws=2)
    assert run.valid and not run.cost_recovery
    assert run.participants["make_whole"].to_dict() == approx(
        {"administrator": 0, "Cheap": 0, "Must": 800, "L": 0}
    )
    assert run.participants.loc["Must", "empirical_mean"] == approx(-800)
    assert "Must expects a loss, because of a minimum output" in run.findings["cost_recovery"]


def test_a_phase_shifter_that_leaves_the_administrator_short_is_named():
    # The shift drives 17.5 MW round the loop, so 15 MW must flow from the dear bus to the cheap one.
    market = small_market(
        [("A", 1, 200, 10), ("B", 2, 200, 30)],
        [("L", 1, 50), ("M", 2, 50)],
        lines=[("plain", 1, 2, 10), ("shifter", 1, 2, np.inf)],
    )
    run = sim.run(edited(market, "lines", shift_deg=[0, np.degrees(0.035)]), draws=2)
    assert run.participants.loc["administrator", "empirical_mean"] == approx(-15 * 20)
    assert not run.revenue_adequate and "A phase shift (shifter)" in run.findings["solvency"]


def test_a_sigma_too_wide_for_its_forecast_is_cut_and_counted():
    run = sim.run(edited(load_market("paper-1"), "renewables", sigma_mw=[100, 1]), renewable_price="high")
    assert run.valid and "cut in 1 of 2 farm-hours" in run.findings["sigma_cut"]
    assert run.system.loc["wind_mwh", "std"] == approx(np.hypot(34.5 / 2.3263, 1), rel=0.1)


CORNERS = {
    "no farms": lambda: small_market([("G", 1, 200, 10)], [("L", 1, 100)]),
    "no wind": lambda: small_market([("G", 1, 200, 10)], [("L", 1, 100)], [("W", 1, 0, 0)]),
    "no reserve": lambda: small_market([("G", 1, 200, 10)], [("L", 1, 100)], [("W", 1, 50, 5)]),
    "wind alone": lambda: build_market(
        table("name bus capacity_mw cost"),
        table("name bus demand_mw", ("L", 1, 30)),
        table("name bus forecast_mw sigma_mw", ("W", 1, 80, 5)),
    ),
    "a farm at an empty bus": lambda: small_market(
        [("G", 1, 200, 10)], [("L", 1, 100)], [("W", 3, 50, 5)], [("a", 1, 2, 30), ("b", 2, 3, 99)]
    ),
    "a negative load": lambda: small_market(
        [("G", 1, 200, -5)], [("L", 1, 100), ("M", 1, -20)], [("W", 1, 50, 5)]
    ),
}


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("balancing", ["bus", "system"])
def test_every_command_copes_with_a_corner(tmp_path, corner, balancing):
    folder = tmp_path / "market"
    write_market(with_settings(CORNERS[corner](), balancing=balancing, hours=2), folder)
    for command in (
        ["clear", "--ranges"],
        ["run", "--draws", 1],
        ["run", "--draws", 50, "--days", 2, "--step", 30],
        ["compare", "--draws", 50, "--scenarios", 5],
        ["sweep", "sigma-scale", 0, 2, "--draws", 20],
    ):
        outcome = gridsettle(command[0], folder, *command[1:])
        assert outcome.status == 0 and "nan" not in outcome.out.lower().split(), (command, outcome)
    assert gridsettle("run", folder, "--json").json["valid"]


def test_hours_without_wind_do_not_dilute_a_farm_s_violation_rates():
    tables = market_tables(small_market([("G", 1, 300, 20)], [("L", 1, 150)], [("PV", 1, 50, 5)], hours=24))
    sunny = pd.DataFrame({"PV": np.arange(24) // 8 == 1}, pd.date_range("2024-06-01", periods=24, freq="h"))
    series = {"renewables.forecast_mw": 50.0 * sunny, "renewables.sigma_mw": 5.0 * sunny}
    violations = sim.run(build_market(**tables | {"series": series}), draws=5000).violations
    short = violations.set_index("limit").loc["short_of_margin"]
    assert short["intervals"] == 8 * 5000 and short["rate"] == approx(0.01, abs=0.002)


def test_a_sweep_says_at_which_values_sigma_was_cut():
    said = gridsettle("sweep", "paper-1", "sigma-scale", 1, 6, "--draws", 10).err
    assert "At sigma_scale 6: Sigma was cut" in said and "At sigma_scale 1:" not in said


def test_a_line_to_a_misspelt_bus_gets_a_note():
    lines = [("one", "North", "South", 50), ("two", "North", "Suoth", 50)]
    market = small_market([("G", "North", 200, 10)], [("L", "South", 40)], lines=lines)
    (note,) = market.notes
    assert "Nothing can flow on two" in note and "'Suoth'" in note
    assert not build_market(**market_tables(market) | {"notes": ()}).notes  # which lists every bus


@pytest.mark.parametrize(("limits", "words"), [("physical", "cut to that range"), ("linear", "as it is")])
def test_a_replay_names_readings_that_cannot_be(limits, words):
    market = small_market([("G", 1, 300, 20)], [("L", 1, 150)], [("W", 1, 50, 5)], hours=4)
    tables = market_tables(edited(market, "renewables", capacity_mw=60))
    actual = pd.DataFrame({"W": [50, -999, 61, 60]}, pd.date_range("2024-06-01", periods=4, freq="h"))
    market = build_market(**tables | {"series": {"renewables.actual_mw": actual}})
    said = sim.run(market, replay=True, limits=limits).findings["readings"]
    assert "2 readings" in said and "-999.00 MW from W" in said and "01:00" in said and words in said


def test_a_few_draws_are_said_to_prove_little():
    few, many = (sim.run("paper-1", draws=draws).findings for draws in (1, 100))
    assert "prove little" in few["formulas"] and "is predicted to give" in few["risk"]
    assert "prove little" not in many["formulas"] and "predicted" not in many["risk"]
