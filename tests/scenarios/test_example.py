"""The built-in example: safe to edit, and a place where the schemes differ."""

import pandas as pd
import pytest

import sim
from scenarios import load_market
from sim.schemes import MODULES
from tests.helpers.commands import gridsettle


@pytest.mark.parametrize("path", ["my-market", "my-market.xlsx"])
def test_a_copy_takes_its_own_name_and_says_that_it_is_made_up(tmp_path, path):
    assert gridsettle("convert", "example", tmp_path / path, "--json").json["market"] == "my-market"
    copy = load_market(tmp_path / path)
    assert copy.settings.name == "my-market" and "made up" in copy.notes[0]
    assert [len(hours) for hours in copy.day_hours] == [24] * 7


def test_an_edited_copy_inherits_no_limit(tmp_path):
    sim.convert("example", tmp_path)
    generators, farms = (pd.read_csv(tmp_path / f"{name}.csv") for name in ("generators", "renewables"))
    generators.assign(name=list("ABCDE")).iloc[1:].to_csv(tmp_path / "generators.csv", index=False)
    farms.assign(capacity_mw=[500, 400]).to_csv(tmp_path / "renewables.csv", index=False)
    market = load_market(tmp_path)
    assert market.notes == load_market("example").notes and not market.preferred_dispatch
    assert (market.day(0).renewables.schedule_limit_mw == [500, 400]).all()


def test_a_user_s_own_market_called_example_comes_first(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example").mkdir()
    assert len(load_market("example").storage) == 1
    sim.convert("paper-2", "example")
    assert sim.convert("example", "copy").settings.name == "paper-2"


def test_the_schemes_differ_as_the_walk_through_says():
    comparison = sim.compare("example", schemes=MODULES, replay=True, days=2, scenarios=10, by="fuel")
    overview = comparison.overview
    assert (overview["over_foresight"] > 0).all() and overview["cost"].idxmax() == "cco"
    assert overview["wind_profit"].idxmin() == "cco" and (overview["wind_profit"] > 10_000).all()
    assert len(comparison.banded.lines) and comparison.groups.loc["battery", "banded_mean"] > 0


def test_a_market_with_a_store_takes_few_scenarios_by_default():
    count = [
        sim.run("example", scheme="so", hours=1, draws=1, without=without).options["scenarios"]
        for without in (None, "storage")
    ]
    assert count == [50, 1000]
