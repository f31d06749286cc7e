"""Stores, links and ramps, under every scheme."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import Assumptions, build_market, load_market, market_tables
from scenarios.wind.draws import drawn_scenarios
from sim.dayahead.grid import Grid
from sim.schemes import MODULES
from sim.schemes.interface import SchemeOptions, scheme_called
from sim.schemes.prediction import DayPrediction
from sim.schemes.uplift import DayWithUplift
from tests.helpers.banded_markets import coupled_market
from tests.helpers.market_examples import table
from tests.helpers.plain_day import PlainCco, PlainDay, PlainSo
from tests.helpers.random_markets import edited
from tests.sim.schemes.test_ties import joined, ways_to_solve
from tests.sim.study.test_run_folder import assert_same

each_scheme = pytest.mark.parametrize("scheme", MODULES)


def cleared_day(scheme, grid):
    cleared = scheme_called(scheme).clear(
        grid, grid.market.day(0), SchemeOptions(scenario_count=4), lambda: None
    )
    return cleared, DayPrediction.of(DayWithUplift.of(cleared), grid.accounts)


@cache
def varied(seed):
    """Seeds differ in their balancing, in whether any error is skewed, and in what the stores must do."""
    tables = market_tables(coupled_market(seed))
    tables["settings"] = dict(tables["settings"]) | {"balancing": ["system", "bus"][seed // 2 % 2]}
    if seed % 3 == 0:
        tables["renewables"]["distribution"] = "normal"
    tables["storage"] = tables["storage"].assign(inflow_mw=[0, 4], cost=[1, 0], discharge_efficiency=[0.9, 1])
    tables["links"]["cost"] = [0.5, 0]
    return build_market(**tables)


def one_bus(demand_mw, generators=(("cheap", 1, 100, 10), ("dear", 1, 100, 50)), **store):
    times = pd.date_range("2024-01-01", periods=len(demand_mw), freq="h")
    return build_market(
        table("name bus capacity_mw cost", *generators),
        table("name bus demand_mw", ("town", 1, np.nan)),
        storage=table("name bus energy_mwh discharge_mw", ("battery", 1, 40, 30)).assign(**store)
        if store
        else None,
        series={"loads.demand_mw": pd.DataFrame({"town": demand_mw}, times)},
        settings={"hours": len(demand_mw)},
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("scheme", ["cco", "so", "conventional"])
def test_the_cost_is_that_of_a_plain_pyomo_program(scheme, seed):
    market = varied(seed)
    grid = Grid.of(market)
    scenarios = drawn_scenarios(grid.errors, market.day(0), 0, 4)
    plain = {"cco": PlainCco(market), "so": PlainSo(market, scenarios), "conventional": PlainDay(market)}[
        scheme
    ]
    assert cleared_day(scheme, grid)[1].hours["expected_cost"].sum() == approx(plain.least_cost(), abs=1e-4)


@each_scheme
def test_stores_balance_ramps_hold_and_nobody_expects_to_lose_over_the_day(scheme):
    moved_mwh = ramps_reached = 0
    for market in map(varied, range(8)):
        grid, stores = Grid.of(market), market.storage
        cleared, outlook = cleared_day(scheme, grid)
        charge, discharge, level, output = (
            np.array([getattr(hour.schedule, key) for hour in cleared.hours])
            for key in ("charge_mw", "discharge_mw", "level_mwh", "generator_mw")
        )
        kept = np.roll(level, 1, axis=0) * (1 - stores.standing_loss)
        kept[0] = np.where(np.isnan(stores.start_mwh), kept[0], stores.start_mwh)
        inflow_used = (
            level - kept - charge * stores.charge_efficiency + discharge / stores.discharge_efficiency
        )
        assert (inflow_used > -1e-6).all() and (inflow_used < stores.inflow_mw + 1e-6).all()
        assert (level > -1e-6).all() and (level < stores.energy_mwh + 1e-6).all()
        slack_mw = market.generators.ramp_up_mw - np.abs(np.diff(output, axis=0))
        assert slack_mw.min() > -1e-6
        moved_mwh, ramps_reached = moved_mwh + charge.sum(), ramps_reached + (slack_mw < 1e-6).sum()

        assert np.delete(outlook.mean[: len(grid.accounts)], grid.accounts.loads).min() > -1e-4
        assert outlook.mean[0] == approx(outlook.hours["congestion_rent"].sum(), abs=1e-4)
    assert moved_mwh > 10 and ramps_reached > 3, "the stores and ramps should matter"


@pytest.mark.parametrize("seed", [0, 1, 3])
@pytest.mark.parametrize("scheme", ["cco", "so", "conventional"])
def test_the_money_is_the_same_in_any_order_from_any_reference_bus_and_by_any_method(scheme, seed):
    def money(grid):
        cleared, outlook = cleared_day(scheme, grid)
        schedules = (vars(hour.schedule).values() for hour in cleared.hours)
        return joined([outlook.mean, np.sqrt(outlook.variance), outlook.day_ahead_price], *schedules)

    market = varied(seed)
    first = money(Grid.of(market))
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(money(grid), first, rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_the_ledger_agrees_with_the_formulas(seed):
    run = sim.run(varied(seed), draws=3000, step_minutes=30)
    assert run.valid and run.participants.loc["Dam", "empirical_mean"] > 1
    assert run.links[["forward_mw", "backward_mw"]].to_numpy().sum() > 1


@each_scheme
def test_a_battery_earns_the_difference_in_price(scheme, tmp_path, without_reports):
    market = one_bus([50, 140], charge_efficiency=0.8, cost=1)
    run = sim.run(market, scheme=scheme, draws=1, out=tmp_path)
    assert run.expected_cost == approx(10 * 180 + 24 + 50 * 16)
    assert run.storage[["level_mwh", "price"]].to_numpy().ravel() == approx([24, 10, 0, 50])
    assert run.participants.loc["battery", ["kind", "empirical_mean"]].tolist() == ["storage", approx(876)]
    lines = sim.statement(tmp_path, "battery").lines
    assert lines["amount"].tolist() == approx([-300, 1200, -24])
    assert_same(run, sim.open_run(tmp_path))


def test_twin_stores_share_pro_rata():
    tables = market_tables(one_bus([50, 120], cost=0))
    tables["storage"] = table("name bus energy_mwh discharge_mw", ("a", 1, 10, 10), ("b", 1, 30, 30))
    stored = sim.clear(build_market(**tables)).storage.query("hour == 2")
    assert stored["discharge_mw"].tolist() == approx([5, 15])


def test_a_forced_level_can_break_the_guarantee_and_make_whole_shows_it():
    run = sim.run(one_bus([50, 50], start_mwh=0, end_mwh=20), draws=1)
    assert run.participants.loc["battery", "make_whole"] == approx(200) and not run.cost_recovery
    assert "a level that a store must" in run.findings["cost_recovery"]


def test_a_loss_in_one_hour_is_no_broken_guarantee():
    cleared = sim.clear(one_bus([50, 140], cost=0))
    assert cleared.participants.loc["battery", ["profit_mean", "make_whole"]].tolist() == approx([-300, 0])


def test_charging_and_discharging_at_once_is_said():
    market = one_bus([50, 50], generators=[("subsidised", 1, 100, -10)], charge_efficiency=0.5)
    assert "battery charges and discharges at once in 2" in sim.run(market, draws=1).findings["storage"]


def test_an_hour_may_have_no_load():
    assert sim.run(one_bus([0, 130], cost=0), draws=1).expected_cost == approx(1300)


def test_a_ramp_of_zero_on_a_fixed_output_ties_no_hours():
    market = edited(one_bus([130, 130]), "generators", min_mw=[100, 0], ramp_up_mw=[0, np.inf])
    assert sim.clear(market).hours["day_ahead_price"].tolist() == approx([50, 50])


def offshore_market():
    return build_market(
        table("name bus capacity_mw cost", ("gas", "shore", 100, 30)),
        table("name bus demand_mw", ("town", "shore", 80)),
        table("name bus forecast_mw sigma_mw", ("wind", "sea", 50, 5)),
        links=table("name from_bus to_bus limit_mw", ("cable", "sea", "shore", 100)),
        settings={"hours": 1, "renewable_price": "low"},
    )


@pytest.mark.parametrize(
    ("scheme", "sold_mw"), [("conventional", 50), ("cco", 50 - 5 * 2.326348), ("banded", 0)]
)
def test_wind_that_fails_a_link_is_reported_and_costed_as_load_shed(scheme, sold_mw):
    actual_mw = pd.DataFrame({"wind": [10.0]}, pd.date_range("2024-01-01", periods=1, freq="h"))
    market = build_market(
        **market_tables(offshore_market()) | {"series": {"renewables.actual_mw": actual_mw}}
    )
    run, short_mw = sim.run(market, scheme=scheme, replay=True), max(sold_mw - 10, 0)
    assert run.system.loc["cost", "mean"] == approx(30 * (80 - sold_mw) + 1000 * short_mw)
    assert (f"went short of {short_mw:.2f} MWh" in run.findings.get("undelivered", "")) == (short_mw > 0)


def test_an_island_without_load_passes_its_adders_on_through_its_link():
    run = sim.run(offshore_market())
    assert run.valid and run.hours["load_adder"].iloc[0] < 0
    assert run.hours["expected_spill_mw"].iloc[0] == approx(5 * 2.3263, abs=1e-3), "the link answers no error"


@each_scheme
@pytest.mark.parametrize(
    ("market", "words"),
    [
        (lambda: one_bus([50, 50], start_mwh=0, end_mwh=40, charge_mw=15), "Store battery would need 10 MWh"),
        (lambda: one_bus([200, 220], cost=0), "Store battery would need 20 MWh"),
        (lambda: one_bus([50, 240], cost=0), "hour 2 of.*short of 10 MW"),
        (
            lambda: edited(one_bus([10, 70]), "generators", ramp_up_mw=[20, 0], capacity_mw=[100, 0]),
            "Generator cheap would have to rise 40 MW more than its ramp limit of 20 MW into hour 2",
        ),
    ],
)
def test_an_infeasible_day_names_the_store_the_ramp_or_the_hour(scheme, market, words):
    with pytest.raises(sim.InfeasibleError, match=words):
        sim.clear(market(), scheme=scheme)


def test_ranges_take_the_whole_day_into_account():
    cleared = sim.clear(one_bus([50, 130], cost=0), hour=2, ranges=True)
    assert cleared.buses.loc["1", ["day_ahead_price_low", "day_ahead_price_high"]].tolist() == approx(
        [10, 50]
    )


def test_workers_and_resuming_give_the_same_result(tmp_path, without_reports):
    market, options = (
        coupled_market(1, hours=4),
        {"hours": 2, "draws": 20, "scenarios": 3, "schemes": list(MODULES)},
    )
    whole = sim.compare(market, days=2, **options)
    sim.compare(market, days=1, out=tmp_path, **options)
    assert_same(whole, sim.compare(market, days=2, out=tmp_path, workers=2, **options))


def test_rts_gmlc_with_its_battery_and_link_and_beta_errors():
    market = load_market("rts-gmlc", Assumptions(all_equipment=True))
    run = sim.run(market, distribution="beta")
    assert run.expected_cost == approx(2_007_655.23, abs=0.005) and run.valid and run.cost_recovery
