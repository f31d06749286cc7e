"""One input varied, under one scheme or several."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables, with_settings
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, small_market
from tests.sim.results.test_findings import with_a_unit

PAIR = ["conventional", "cco"]


def two_buses():
    """Of 100 MW, the wind brings 20 and the dear unit at most 60. The line brings the rest, at 10 against 50."""
    units, lines = [("cheap", "a", 200, 10), ("dear", "b", 60, 50)], [("ab", "a", "b", 40)]
    return small_market(units, [("town", "b", 100)], [("wind", "b", 20, 0)], lines)


def test_a_column_is_scaled_and_an_infeasible_value_does_not_stop_the_rest():
    swept = sim.sweep(two_buses(), "lines.limit_mw", [1, 0.25, 2], schemes=PAIR, draws=2)
    assert swept.summary["settled_cost"].to_dict() == approx(
        {(value, scheme): cost for value, cost in ((1, 2400), (2, 800)) for scheme in PAIR}
    )
    assert list(swept.infeasible) == ["0.25"] and "Line ab" in swept.infeasible["0.25"]
    assert "does not change" in swept.findings["ranking"] and "alike" in swept.findings["ranking"]
    point = swept.to_dict()["points"][1]
    assert (point["value"], point["scheme"]) == (1, "cco")
    assert point["participants"]["administrator"]["empirical_mean"] == approx(40 * 40)


def test_a_factor_reaches_the_series_and_leaves_the_unlimited_so():
    tables = market_tables(two_buses())
    tables["lines"] = table(
        "name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, np.inf), ("bc", "b", "c", 0.1, 5)
    )
    tables["series"] = {"loads.demand_mw": pd.DataFrame({"town": [120.0]}, pd.DatetimeIndex(["2024-01-01"]))}
    market = build_market(**tables)
    assert sim.sweep(market, "loads.demand_mw", [0.5], draws=1).summary["settled_cost"].item() == approx(400)
    assert sim.sweep(market, "lines.limit_mw", [0], draws=1).summary["settled_cost"].item() == approx(1000)


@pytest.mark.parametrize(("name", "value"), [("hours", 2), ("autocorrelation", 0.9)])
def test_a_setting_is_given_each_value(name, value):
    market, options = with_settings(load_market("paper-1"), hours=3), {"draws": 20}
    swept, run = (
        sim.sweep(market, name, [value], **options),
        sim.run(with_settings(market, **{name: value}), **options),
    )
    pd.testing.assert_frame_equal(swept.participants.loc[value], run.participants)
    assert not run.participants.equals(sim.run(market, **options).participants)


def test_the_settled_cost_moves_where_the_day_ahead_cost_cannot():
    summary = sim.sweep("paper-1", "sigma_scale", [0.5, 2], scheme="conventional", draws=100).summary
    assert summary["expected_cost"].nunique() == 1 and summary["settled_cost"].diff().iloc[1] > 10


def test_a_change_of_ranking_is_said_and_so_is_a_close_one():
    """On a tight line, CCO overloads it where the conventional market sheds load."""
    tables = market_tables(edited(two_buses(), "generators", up_mw=[100, 0], down_mw=[100, 0]))
    tables["renewables"]["sigma_mw"] = 2.0
    tables["lines"]["limit_mw"] = 100.0
    tables["series"] = {
        "renewables.actual_mw": pd.DataFrame({"wind": [10.0]}, pd.DatetimeIndex(["2024-01-01"]))
    }
    swept = sim.sweep(
        build_market(**tables), "lines.limit_mw", [0.85, 1], schemes=PAIR, replay=True, balancing="system"
    )
    cost = swept.summary["settled_cost"]
    assert cost[0.85, "cco"] < cost[0.85, "conventional"] and cost[1, "cco"] > cost[1, "conventional"]
    said = swept.findings["ranking"]
    assert (
        "cost changes." in said
        and "0.85 it is CCO, then conventional; at lines.limit_mw 1 it is conv" in said
    )
    assert "At 0.85 and 1, chance could swap" in said, "one day is no sample"
    assert any(note.startswith("At lines.limit_mw 0.85") and "CCO overloads" in note for note in swept.notes)


def test_out_keeps_the_tables_the_plot_and_each_run(tmp_path, without_reports):
    command = (
        "sweep",
        "paper-1",
        "generators.up_mw",
        1,
        2,
        "--schemes",
        ",".join(PAIR),
        "--draws",
        5,
        "--out",
    )
    first = gridsettle(*command, tmp_path)
    assert first.status == 0 and "The ranking by settled cost" in first.out
    stored = pd.read_csv(tmp_path / "summary.csv", index_col=[0, 1])["settled_cost"]
    assert stored[2].to_dict() == approx(
        sim.open_run(tmp_path / "generators.up_mw=2").overview["cost"].to_dict()
    )
    assert (tmp_path / "costs.png").read_bytes().startswith(b"\x89PNG")
    assert gridsettle(*command, tmp_path).out == first.out

    other = gridsettle("sweep", "paper-1", "epsilon", 0.02, "--out", tmp_path)
    assert other.status == 2 and "other than a sweep of epsilon" in other.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lines.limit", 1], "Did you mean lines.limit_mw?"),
        (["balancing", 1], "cannot be swept. Choose one of sigma_scale"),
        (["hours", 1.5], "whole numbers"),
        (["epsilon", 0.01, 0.7], "at epsilon 0.7"),
        (["look_ahead_h", 1, "--look-ahead", 2], "Leave out --look-ahead"),
        (["storage.energy_mwh", 2], "no factor would change"),
        (["epsilon", 0.01, "--scheme", "so", "--schemes", "cco,so"], "Choose one"),
    ],
)
def test_what_cannot_be_swept_is_refused(arguments, words):
    outcome = gridsettle("sweep", "paper-1", *arguments)
    assert outcome.status == 2 and words in outcome.err


def test_a_column_that_follows_another_is_not_scaled_in_silence():
    with pytest.raises(sim.InputError, match="empty for cheap, dear, where it follows cost"):
        sim.sweep(two_buses(), "generators.up_cost", [2])


def test_all_kinds_of_start_can_be_scaled_together():
    market = edited(with_a_unit(), "units", hot_start_cost=80, warm_after_h=9)
    with pytest.raises(sim.InputError, match="or start_cost_scale"):
        sim.sweep(market, "units.start_cost", [0.5])
    summary = sim.sweep(market, "start_cost_scale", [0.5, 1], draws=1).summary
    assert summary["make_whole_paid"].tolist() == approx([240, 280])


def test_a_ramp_that_has_only_a_series_is_scaled():
    hours = pd.date_range("2024-01-01", periods=2, freq="h")
    series = {"loads.demand_mw": {"town": [10, 50]}, "generators.ramp_up_mw": {"cheap": 10}}
    market = build_market(
        table("name bus capacity_mw cost", ("cheap", 1, 100, 10), ("dear", 1, 100, 50)),
        table("name bus", ("town", 1)),
        series={key: pd.DataFrame(columns, hours) for key, columns in series.items()},
    )
    summary = sim.sweep(market, "generators.ramp_up_mw", [1, 4], draws=1).summary
    assert summary["settled_cost"].tolist() == approx([1800, 600])


def test_a_factor_takes_no_row_of_a_market_for_a_total():
    rows = table("name bus capacity_mw cost", ("G1", 1, 50, 20), ("G2", 1, 50, 20), ("Total", 1, 100, 5))
    market = build_market(
        rows, table("name bus demand_mw", ("town", 1, 10)), settings={"hours": 1}, verbatim=True
    )
    assert sim.sweep(market, "generators.cost", [1], draws=1).summary["settled_cost"].item() == approx(50)
