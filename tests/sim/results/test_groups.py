"""--by: profits summed by a column, against the sums of the stored draws."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from settlement.groups import group_members
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import equipped_inputs
from tests.sim.study.test_run_folder import assert_same, contents

pytestmark = pytest.mark.usefixtures("without_reports")


def fuelled(fuels=("gas", "gas", "=coal", "")):
    tables = market_tables(load_market("paper-1"))
    tables["generators"]["Fuel"] = fuels
    tables["generators"]["owner"] = ["A", "B", "A", "B"]
    tables["renewables"]["fuel"] = "wind"
    tables["correlation"] = pd.DataFrame([[1, -0.6], [-0.6, 1]], ["W2", "W3"], ["W2", "W3"])
    return build_market(**tables)


def test_a_group_s_figures_are_those_of_its_summed_draws(tmp_path):
    comparison = sim.compare(fuelled(), by="FUEL", draws=200, scenarios=10, out=tmp_path)
    assert comparison.groups.index.tolist() == ["=coal", "gas", "wind", "(no Fuel)"]
    draws = pd.read_parquet(tmp_path / "draws")
    draws["group"] = draws["name"].astype(str).map(comparison.participants["group"])
    summed = draws[draws["group"] != ""].groupby(["group", "draw"])[["cco_profit", "so_profit"]].sum()
    for scheme, run in comparison.runs.items():
        profit = summed[f"{scheme}_profit"].groupby("group")
        assert run.groups["empirical_mean"].to_dict() == approx(profit.mean().to_dict())
        assert comparison.groups[f"{scheme}_std"].to_dict() == approx(profit.std().to_dict(), abs=1e-6)
    gap = (summed["cco_profit"] - summed["so_profit"]).groupby("group").mean()
    assert comparison.groups["difference"].to_dict() == approx(gap.to_dict(), abs=1e-6)
    assert_same(sim.open_run(tmp_path), comparison)


def test_the_predicted_spread_of_a_group_is_settled_and_is_no_sum_of_spreads():
    run = sim.run(fuelled(), by="fuel", draws=50_000, renewable_price="high")
    wind, farms = run.groups.loc["wind"], run.participants.loc[["W2", "W3"], "analytic_std"]
    assert run.groups["valid"].all() and wind["analytic_std"] == approx(wind["empirical_std"], rel=0.02)
    assert farms.min() > 1 and wind["analytic_std"] == approx(np.sqrt(farms @ farms - 1.2 * farms.prod()))


def test_groups_change_no_other_figure():
    plain, grouped = (sim.run(fuelled(), by=by, draws=50) for by in (None, "owner"))
    pd.testing.assert_frame_equal(grouped.participants.drop(columns="group"), plain.participants)
    pd.testing.assert_frame_equal(grouped.groups.iloc[:2, 1:], plain.owners.iloc[:, 1:])
    assert plain.groups.empty and grouped.groups.index[-1] == "(no owner)"


def test_a_group_needs_what_its_members_need_to_be_made_whole():
    tables = market_tables(fuelled())
    tables["generators"]["fixed_cost"] = [0, 5000, 0, 0]
    run = sim.run(build_market(**tables), by="kind", draws=2)
    assert run.groups.loc["generator", "make_whole"] == approx(run.participants["make_whole"].sum())
    assert run.groups["empirical_mean"].sum() == approx(run.participants["empirical_mean"].sum())


def test_a_bus_lends_its_label_and_a_link_needs_it_at_both_ends():
    inputs = equipped_inputs()
    inputs["buses"] = pd.DataFrame({"name": [1, 2, 3], "zone": ["west", "east", "east"]})
    inputs["loads"]["zone"] = ["own", None]
    market = build_market(**inputs)
    assert group_members(market, "zone") == {
        "east": ["G2", "W2", "W3", "S1", "DC"],
        "own": ["L1"],
        "west": ["G10", "W1", "L2", "S2"],
    }
    assert group_members(market, "bus")["(no bus)"] == ["DC"]


def test_an_unknown_column_lists_the_known():
    with pytest.raises(sim.InputError, match=r"no column 'feul'.*kind, owner, bus, Fuel"):
        sim.run(fuelled(), by="feul")


def test_the_json_has_the_groups():
    printed = gridsettle("run", "paper-1", "--by", "bus", "--draws", 5, "--json").json
    assert list(printed["groups"]) == ["1", "2", "3"] and printed["options"]["by"] == "bus"


@pytest.mark.parametrize(
    ("market", "by", "words"),
    [
        (fuelled(), "kind", "--by was Fuel and is now kind"),
        (fuelled(), None, "--by was Fuel and is now left out"),
        (fuelled(["gas", "oil", "oil", ""]), "fuel", "column Fuel has changed"),
    ],
)
def test_a_folder_is_not_resumed_with_other_groups(tmp_path, market, by, words):
    sim.run(fuelled(), by="fuel", draws=5, out=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(sim.InputError, match=words):
        sim.run(market, by=by, draws=5, out=tmp_path)
    assert contents(tmp_path) == before
    assert "reused" in sim.run(fuelled(), by="fuel", draws=5, days=2, out=tmp_path).notes[-1]
