"""The banded market against the figures of an independent program, and as a user meets it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from scenarios.market.schema import DISTRIBUTIONS
from scenarios.problems import InfeasibleError
from sim.dayahead.line_room import Room
from sim.schemes import MODULES
from sim.schemes.banded import scheme
from tests.helpers.banded_markets import awkward_market, cleared_day, coupled_market, met_by, one_bus_market
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market
from tests.sim.study.test_verdict import failing, with_distributions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def congested_case_3():
    return edited(load_market("paper-3"), "lines", limit_mw=[100, 60, 60])


def measured(market, **actual_mw):
    """One hour, with a reading for each equal part of it."""
    actual = pd.DataFrame(actual_mw)
    actual.index = pd.date_range("2024-01-01", periods=len(actual), freq=f"{60 // len(actual)}min")
    return build_market(**market_tables(market) | {"series": {"renewables.actual_mw": actual}})


def test_one_bus():
    cleared = sim.clear(one_bus_market(), scheme="banded")
    bands, participants = cleared.bands.set_index("band"), cleared.participants
    assert cleared.expected_cost == approx(1501.1275, abs=5e-5)
    assert cleared.buses["day_ahead_price"].item() == approx(20)
    assert list(bands.index) == ["shortfall 1", "shortfall 2", *(f"surplus {n}" for n in (1, 2, 3, 4))]
    assert bands["width_mw"].tolist() == approx([20, 10, 20, 20, 20, 10])
    assert bands["fill"].tolist() == approx(
        [0.372579, 0.079601, 0.297970, 0.098703, 0.015499, 0.000414], abs=5e-7
    )
    assert bands["price"].tolist()[:4] == approx([31.6914, 60, 10.7, 0], abs=5e-5)
    assert participants.loc["Farm", "profit_std"] == approx(407, abs=1)

    answers = cleared.answers.set_index(["band", "responder", "action"])["mw"]
    assert answers["shortfall 2"].to_dict() == approx({("Base", "up"): 5, ("Peak", "up"): 5})
    assert participants.loc["Base", "up_mw"] == approx(20 * 0.372579 + 5 * 0.079601, abs=1e-4)
    assert participants.loc["Farm", "spill_mw"] == approx(
        10 * 0.098703 + 20 * 0.015499 + 10 * 0.000414, abs=1e-4
    )


def test_one_bus_in_three_winds():
    market = one_bus_market()
    (met,) = met_by(cleared_day(market), market, [np.array([[0.0, 20.0, 60.0]])])
    assert met.profit["Base"] == approx([333.83, 76.91, 186], abs=0.005)
    assert met.profit["Farm"] == approx([-633.83, 283.09, 814], abs=0.005)


def test_a_farm_with_a_cost():
    cleared = sim.clear(one_bus_market(cost=18), scheme="banded")
    assert cleared.expected_cost == approx(1984.78, abs=0.005)
    assert cleared.participants.loc["Farm", "profit_mean"] == approx(15.22, abs=0.005)


@pytest.mark.parametrize(("case", "cost"), [(1, 3353.61), (2, 3405.02), (3, 3370.79), (4, 3419.88)])
def test_the_papers_cases(case, cost):
    cleared = sim.clear(f"paper-{case}", scheme="banded")
    assert cleared.expected_cost == approx(cost, abs=0.005) and cleared.binding_lines.empty


def test_case_3_with_a_binding_line():
    cleared = sim.clear(congested_case_3(), scheme="banded")
    assert cleared.expected_cost == approx(3378.4528, abs=5e-5)
    rents = cleared.participants.loc["administrator", "profit_mean"], cleared.lines.loc["2-3", "rent"]
    assert rents == approx((113.78, 113.78), abs=0.005)
    assert cleared.buses["day_ahead_price"].tolist() == approx([26.0327, 26.6649, 25.4006], abs=5e-5)
    answers = cleared.answers.query("farm == 'W3' and band == 'surplus 1'")
    prices = dict(zip(cleared.participants.loc[answers["responder"], "bus"], answers["price"], strict=True))
    assert prices == approx({"2": 19.9507, "3": 15.9453}, abs=5e-5)


@pytest.mark.parametrize(("all_equipment", "cost"), [(False, 1_972_041.94), (True, 1_971_588.96)])
def test_rts_gmlc_on_the_first_of_july(all_equipment, cost):
    options = {"distribution": "beta", "start": "2020-07-01", "all_equipment": all_equipment}
    run = sim.run("rts-gmlc", scheme="banded", replay=True, **options)
    assert run.expected_cost == approx(cost, abs=0.005)
    assert run.hours["administrator_worst"].min() > -1e-3 and run.system.loc["overload_mwh", "mean"] == 0


def test_band_edges_are_a_setting():
    tables = market_tables(one_bus_market())
    cleared = sim.clear(build_market(**tables | {"settings": {"band_edges": [0.5]}}), scheme="banded")
    assert cleared.bands["width_mw"].tolist() == approx([10, 20, 10, 60])


@pytest.mark.parametrize("farms", [None, table("name bus forecast_mw sigma_mw", ("Sun", 1, 30, 0))])
def test_with_no_error_it_is_the_plain_dispatch(farms):
    market = build_market(**market_tables(one_bus_market()) | {"renewables": farms, "correlation": None})
    run = sim.run(market, scheme="banded", draws=5)
    assert run.valid and run.bands.empty and run.expected_cost == approx(2000 if farms is None else 1400)
    assert sim.clear(market, scheme="banded").answers.empty


def test_an_infeasible_hour_is_explained():
    with pytest.raises(InfeasibleError, match="short of 70 MW"):
        sim.clear(edited(one_bus_market(), "loads", demand_mw=300), scheme="banded")


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_verdict_holds_with_correlation_and_autocorrelation(distribution):
    market = with_distributions(random_market(2, hours=2, autocorrelation=0.8), distribution)
    assert sim.run(market, scheme="banded", draws=10_000, step_minutes=15).valid


def test_the_verdict_holds_with_awkward_farms_and_coupled_hours():
    run = sim.run(coupled_market(0), scheme="banded", draws=20_000)
    assert run.valid
    for measure, expected in (("cost", "expected_cost"), ("spill_mwh", "expected_spill_mw")):
        mean, std = run.system.loc[measure]
        assert mean == approx(run.hours[expected].sum(), abs=4 * std / 20_000**0.5)


def test_the_verdict_applies_in_a_comparison():
    comparison = sim.compare(congested_case_3(), schemes="cco,banded", draws=2000)
    assert comparison.runs["banded"].valid and comparison.runs["cco"].valid is None
    assert "lost money in no hour" in comparison.findings["banded_every_draw"]


def test_a_variance_that_ignores_the_covariance_between_bands_is_caught(monkeypatch):
    right = scheme.profit_variance

    def band_by_band(accounts, exposures, features):
        spreads = [
            right(accounts, [replace(hour, per_mw=hour.per_mw * alone) for hour in exposures], features)
            for alone in np.eye(exposures[0].per_mw.shape[-1])
        ]
        return replace(right(accounts, exposures, features), variance=sum(each.variance for each in spreads))

    assert sim.run(one_bus_market(), scheme="banded", draws=5000).valid
    monkeypatch.setattr(scheme, "profit_variance", band_by_band)
    assert failing(sim.run(one_bus_market(), scheme="banded", draws=5000)) == {"Base", "Farm"}


def test_lines_that_keep_no_room_for_the_bands_are_caught_by_the_meters(monkeypatch):
    monkeypatch.setattr(Room, "_weights", lambda room, hour: np.zeros((2, room.rule.shortfall.shape[1])))
    run = sim.run(congested_case_3(), scheme="banded")
    assert "Lines were overloaded" in run.findings["uncovered"]


def test_a_band_that_never_fills_has_a_price_that_covers_its_answers():
    """Uniform errors end at 1.73 sigma, so this farm's output never falls to its schedule limit."""
    market = edited(congested_case_3(), "renewables", distribution="uniform", schedule_limit_mw=[20, 50])
    cleared = sim.clear(market, scheme="banded")
    assert cleared.bands.query("side == 'shortfall'")["fill"].tolist() == [0, 0]
    offers = market_tables(market)["generators"].set_index("name")["up_cost"]
    answers = cleared.answers.query("action == 'up'")
    assert len(answers) and (answers["price"].to_numpy() >= offers[answers["responder"]] - 1e-3).all()
    assert sim.run(market, scheme="banded").valid


def test_a_statement_has_a_line_for_each_band_used(tmp_path, without_reports):
    run = sim.run(
        measured(one_bus_market(), Farm=[0, 60]), scheme="banded", replay=True, out=tmp_path / "run"
    )
    lines = sim.statement(tmp_path / "run", "Farm").lines.query("charge == 'imbalance'")
    assert lines["detail"].tolist() == [
        f"Farm {band}" for band in ("shortfall 1", "shortfall 2", "surplus 1", "surplus 2")
    ]
    assert lines["quantity_mwh"].tolist() == approx([-10, -5, 10, 2.5])
    assert lines["price"].tolist() == approx([31.6914, 60, 10.7, 0], abs=5e-5)
    traded = lines["quantity_mwh"].abs()
    assert run.buses["settled_price_mean"].item() == approx(traded @ lines["price"] / traded.sum())
    assert run.bands["price"].tolist()[:4] == approx(lines["price"].tolist())


def test_shed_load_is_recorded():
    market = edited(edited(one_bus_market(), "generators", up_mw=[25, 0]), "loads", curtailment_cost=70)
    run = sim.run(measured(market, Farm=[0]), scheme="banded", replay=True)
    assert run.hours["curtailment_mwh"].item() == approx(5) and "from Load" in run.findings["load_shed"]
    assert run.system.loc["cost", "mean"] == approx(70 * 20 + 25 * 24 + 5 * 70)


def sun_and_town():
    """A full line carries 30 MW from a farm with no error, at a price of 0, to a town where it is 50."""
    return build_market(
        table("name bus capacity_mw cost", ("Gas", 2, 100, 50)),
        table("name bus demand_mw", ("Town", 2, 80)),
        table("name bus forecast_mw sigma_mw", ("Sun", 1, 40, 0)),
        table("name from_bus to_bus reactance limit_mw", ("Line", 1, 2, 0.1, 30)),
        settings={"hours": 1},
    )


def test_a_farm_with_no_bands_that_errs_is_covered_at_the_day_ahead_price(tmp_path, without_reports):
    run = sim.run(measured(sun_and_town(), Sun=[55, 10]), scheme="banded", replay=True, out=tmp_path / "run")
    mean = run.system["mean"]
    assert mean[["spill_mwh", "curtailment_mwh", "uncovered_shortfall_mwh"]].tolist() == approx(
        [12.5, 10, 10]
    )
    lines = sim.statement(tmp_path / "run", "Town").lines.set_index("detail")
    assert lines.loc["outside the bands", ["quantity_mwh", "price"]].tolist() == approx([10, 50])
    assert run.hours["administrator_worst"].item() == approx(50 * 30 - 50 * 10)
    assert "fell short of their schedules by 10.00 MWh" in run.findings["uncovered"]


def test_a_loss_from_a_farm_with_no_bands_is_explained():
    """Its shortfall is made up from the spill of a farm that is paid more."""
    tables = market_tables(sun_and_town())
    tables["renewables"] = table(
        "name bus forecast_mw sigma_mw cost", ("Sun", 1, 40, 0, 0), ("Wave", 2, 40, 0, 60)
    )
    tables["loads"] = table("name bus demand_mw", ("Town", 2, 80), ("Works", 1, 10))
    tables["lines"]["limit_mw"] = 5
    market = measured(build_market(**tables | {"correlation": None}), Sun=[0], Wave=[40])
    findings = sim.run(market, scheme="banded", replay=True).findings
    assert "most in hour 1 of 2024-01-01 00:00: 500.00" in findings["every_draw"]
    assert "a farm with no bands" in findings["every_draw"] and "overloaded by 5.00" in findings["uncovered"]


def test_missing_wind_that_no_load_can_cover_is_refused_with_a_remedy_that_works():
    market = edited(edited(sun_and_town(), "generators", min_mw=-30), "loads", demand_mw=10)
    with pytest.raises(InfeasibleError, match=r"out of balance by 20 MW.*negative min_mw"):
        sim.run(measured(market, Sun=[0]), scheme="banded", replay=True)
    sim.run(measured(edited(market, "generators", min_mw=0), Sun=[0]), scheme="banded", replay=True)


@pytest.mark.parametrize("scheme", MODULES)
def test_certain_wind_that_was_sold_to_a_link_and_did_not_come_costs_as_load_shed(scheme):
    market = build_market(
        table("name bus capacity_mw cost up_mw", ("Gas", "main", 200, 50, 100)),
        table("name bus demand_mw curtailment_cost", ("Town", "main", 90, 400)),
        table("name bus forecast_mw sigma_mw capacity_mw", ("Sun", "isle", 30, 0, 60)),
        links=table("name from_bus to_bus limit_mw", ("Cable", "isle", "main", 100)),
        settings={"hours": 1},
    )
    run = sim.run(measured(market, Sun=[27]), scheme=scheme, replay=True)
    assert run.system.loc["cost", "mean"] == approx(60 * 50 + 3 * 400)
    assert "went short of 3.00 MWh" in run.findings["undelivered"]


def test_a_loss_from_a_phase_shifter_is_explained():
    """The shift drives 15 MW round the loop, so the dear bus must export to keep line A within its limit."""
    market = build_market(
        table("name bus capacity_mw cost", ("Cheap", 1, 100, 10), ("Dear", 2, 100, 50)),
        table("name bus demand_mw", ("L1", 1, 50), ("L2", 2, 50)),
        table("name bus forecast_mw sigma_mw", ("W", 1, 20, 2)),
        table(
            "name from_bus to_bus reactance limit_mw shift_deg",
            ("A", 1, 2, 0.1, 10, 0),
            ("B", 1, 2, 0.1, 100, np.degrees(0.03)),
        ),
        settings={"hours": 1},
    )
    run = sim.run(market, scheme="banded")
    assert run.valid and run.hours["administrator_worst"].item() == approx(-40 * 10, abs=1e-3)
    assert "a phase shift (B)" in run.findings["every_draw"]


def test_a_minimum_output_costs_its_unit_and_not_the_administrator():
    run = sim.run(edited(awkward_market(0), "generators", min_mw=10), scheme="banded")
    assert "a minimum output" in run.findings["cost_recovery"]
    assert "lost money in no hour" in run.findings["every_draw"]
