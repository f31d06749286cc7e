"""What a run reports of its stores: income by source, drift and stored energy."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import InputError, build_market, load_market, market_tables, with_settings, write_market
from scenarios.market.build import fingerprint
from sim import plots
from tests.helpers.market_examples import table
from tests.helpers.responding_stores import responding, three_hours


def test_answers_are_in_the_tables_the_dispatch_and_the_statement(tmp_path):
    """The battery gives 5 MW where Base has run out, and takes 10 MW of the last hour's surplus, at a price of 12."""
    run = sim.run(three_hours(), scheme="conventional", replay=True, out=tmp_path)
    answers, store = run.store_reserve, run.stores.iloc[0]
    assert (list(answers["up_mw"]), list(answers["down_mw"])) == (approx([5, 0, 0]), approx([0, 0, 10]))
    assert list(answers["drift_mwh"]) == approx([-5 / 0.9, -5 / 0.9, 9 - 5 / 0.9])
    assert (store["drift_mwh"], store["drift_value"]) == approx((9 - 5 / 0.9, 20 * (9 - 5 / 0.9)))
    assert store["drift_at_offers"] == approx(10 * 12 - 5 * 30)
    assert list(run.dispatch.loc[run.dispatch["name"] == "Battery", "settled_mw"]) == approx([5, 0, -10])
    lines = sim.statement(tmp_path, "Battery").lines.groupby("charge")["amount"].sum()
    assert (lines["up"], lines["down"]) == approx((5 * 30, -10 * 12))
    planned, settled = (patch.get_data().values for patch in plots.store_level(run).axes[0].patches)
    assert settled - planned == approx(answers["drift_mwh"].to_numpy(), abs=1e-3)
    assert "income by source" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("scheme", ["cco", "banded"])
def test_a_run_is_valid_with_correlated_errors_and_its_sources_add_up_to_the_profit(scheme):
    market = with_settings(responding(2, requirements=True), autocorrelation=0.7)
    run = sim.run(market, scheme=scheme, draws=4000, step_minutes=30)
    stores = run.stores.set_index("name")
    assert run.valid and run.participants.loc[stores.index, "analytic_std"].max() > 1
    sources = stores[["arbitrage", "held_reserve", "answering"]]
    assert sources.sum(axis=1).to_numpy() == approx(
        run.participants.loc[stores.index, "empirical_mean"].to_numpy()
    )
    assert (sources.abs().max() > 1).all()


def test_stores_answer_uncertain_loads_within_n_1_limits():
    tables = market_tables(responding(2, True))
    tables["loads"]["sigma_mw"] = 1.5
    tables["lines"]["limit_mw"] *= 2
    tables["settings"] = dict(tables["settings"]) | {"security": "n-1", "autocorrelation": 0.6}
    run = sim.run(build_market(**tables, format=4), scheme="banded", draws=2000)
    assert run.valid and (run.stores["answering"] > 1).all()


def test_free_energy_is_a_warning_and_a_fair_offer_is_none():
    def replayed(**offers):
        return sim.run(three_hours(**offers), scheme="conventional", replay=True)

    cheap = replayed(up_cost=5, down_saving=0)
    assert "drift" in cheap.warnings and "free energy" in cheap.findings["drift"]
    fair = replayed(up_cost=20 / 0.9, down_saving=20 * 0.9)  # the day-ahead price is 20 in every hour
    assert "drift" not in fair.warnings and "worth" in fair.findings["drift"]


def test_a_ranking_that_free_energy_decides_is_a_warning():
    def compared(**offers):
        return sim.compare(three_hours(**offers), schemes=["conventional", "banded"], replay=True)

    tables = market_tables(three_hours(up_cost=1, down_saving=0))
    tables["series"]["renewables.actual_mw"]["Farm"] = 30.0  # so only the redispatch touches the battery
    calm = sim.compare(build_market(**tables), schemes=["conventional", "banded"], replay=True)
    assert calm.overview["cost"].idxmin() == "conventional" and "drift_ranking" in calm.warnings
    assert "drift_ranking" not in compared().findings


def test_energy_that_a_store_began_with_is_not_passed_off_as_profit():
    times = pd.date_range("2024-01-01", periods=6, freq="h")
    market = build_market(
        table("name bus capacity_mw cost", ("cheap", 1, 100, 10), ("dear", 1, 100, 50)),
        table("name bus demand_mw", ("town", 1, np.nan)),
        storage=table("name bus energy_mwh discharge_mw", ("battery", 1, 40, 30)),
        series={"loads.demand_mw": pd.DataFrame({"town": [50, 50, 150, 150, 50, 50]}, times)},
        settings={"hours": 2, "look_ahead_h": 4},
    )
    run = sim.run(market, scheme="conventional", days=2, draws=1)
    assert run.stores.loc[0, ["stored_mwh", "stored_value"]].tolist() == approx([-20 / 2, -20 * 30 / 2])
    assert "stored_energy" in run.warnings and "used up 20" in run.findings["stored_energy"]
    assert "energy bought for a later day" in run.findings["cost_recovery"]
    both = sim.compare(market, schemes="conventional,cco", days=2, draws=1)
    assert "stored_energy" in both.warnings and both.findings["stored_energy"].count("used up 20") == 1


def test_one_option_gives_offers_and_says_what_it_assumed(tmp_path):
    market = sim.convert("example", tmp_path / "valued", storage_value=47)
    assert (market.storage.up_cost[0], market.storage.down_saving[0]) == approx((50, 44.18))
    assert any("a stored MWh is worth 47" in note for note in market.notes)
    write_market(market, tmp_path / "valued.xlsx")
    for copy in ("valued", "valued.xlsx"):
        assert (
            fingerprint(load_market(tmp_path / copy))
            == fingerprint(market)
            != fingerprint(load_market("example"))
        )
    assert sim.convert(three_hours(), tmp_path / "kept", storage_value=47).storage.up_cost[0] == 30
    with pytest.raises(InputError, match=r"has no store.*--all-equipment"):
        sim.clear("paper-1", storage_value=47)


def test_the_examples_battery_earns_from_every_source():
    stores = sim.run("example-battery", scheme="banded", replay=True, days=3).stores
    assert (stores[["arbitrage", "held_reserve", "answering"]] > 10).all(axis=None)
