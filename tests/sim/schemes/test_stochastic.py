"""The SO market, its redispatch on fresh draws, and the comparison with CCO."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import load_market, with_settings
from scenarios.wind.draws import Scenarios, drawn_scenarios, drawn_wind
from settlement import moments
from settlement.ledger import MICROS, Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import RealTimeDay
from sim.realtime.redispatch import Redispatch
from sim.schemes.prediction import DayPrediction
from sim.schemes.so.scheme import SoDay, clear_so_day
from sim.schemes.uplift import DayWithUplift
from tests.helpers.commands import gridsettle
from tests.helpers.plain_programs import plain_so_cost
from tests.helpers.random_markets import edited, random_market, small_market
from tests.helpers.readings import spelt_out
from tests.sim.schemes.test_guarantees import injections
from tests.sim.schemes.test_ties import ways_to_solve

MARKETS = ["paper-1", "paper-4", *range(10)]


def cleared_so(market, count=12, seed=0):
    """A day cleared on scenarios of unequal probability."""
    market = load_market(market) if isinstance(market, str) else market
    market = random_market(market, tied=market % 2, hours=2) if isinstance(market, int) else market
    grid, day = Grid.of(market), market.day(0)
    wind_mw = drawn_scenarios(grid.errors, day, seed, count).wind_mw
    scenarios = Scenarios(wind_mw, np.random.default_rng(seed).dirichlet(np.full(count, 2)))
    cleared = SoDay(grid, day, scenarios)
    return grid, scenarios, cleared.hours, DayPrediction.of(DayWithUplift.of(cleared), grid.accounts)


def settled(grid, cleared, wind_mw):
    """Profits as account x draw, the metered periods and the gauges."""
    count, periods = wind_mw.shape[2], []
    ledger, gauges = Ledger(grid.accounts, count), Gauges(grid.market, count, 60)
    RealTimeDay(ledger, 60, periods.append).run([Redispatch(hour, gauges) for hour in cleared], iter(wind_mw))
    steady, rows, added = ledger.profits()
    profit = np.repeat(steady[:, None], count, axis=1)
    profit[rows] += added
    return profit / MICROS, periods, gauges


def cost_by_draw(period):
    hour, reading = period.controller.inputs, spelt_out(period.response.reading)
    units = hour.generators
    return (
        units.cost @ period.controller.schedule.generator_mw
        + units.up_cost[reading.generators] @ reading.up_mw
        - units.down_saving[reading.generators] @ reading.down_mw
        + hour.renewables.cost @ (reading.wind_mw - reading.spill_mw)
        + hour.loads.curtailment_cost[reading.loads] @ reading.curtailment_mw
    )


@pytest.mark.parametrize("market", MARKETS)
def test_the_cost_is_that_of_a_plain_pyomo_program(market):
    grid, scenarios, _, outlook = cleared_so(market)
    cost = outlook.hours["expected_cost"]
    assert cost[-1] == approx(
        plain_so_cost(grid.market, scenarios.wind_mw[-1], scenarios.probabilities), abs=1e-5
    )


def test_the_cost_on_rts_gmlc_is_that_of_a_plain_pyomo_program(rts):
    grid, scenarios, _, outlook = cleared_so(with_settings(rts, start="2020-11-26", hours=2), count=6)
    cost = outlook.hours["expected_cost"]
    assert cost[1] == approx(
        plain_so_cost(grid.market, scenarios.wind_mw[1], scenarios.probabilities, 1), abs=1e-3
    )


@pytest.mark.parametrize("market", MARKETS)
def test_its_own_scenarios_settle_to_the_formulas_and_keep_the_guarantees(market):
    grid, scenarios, cleared, outlook = cleared_so(market)
    count = len(grid.accounts)
    profit, _, _ = settled(grid, cleared, scenarios.wind_mw)
    mean, variance = moments.scenario_moments(profit, scenarios.probabilities)
    assert mean == approx(outlook.mean[:count], abs=1e-4)
    assert np.sqrt(variance) == approx(np.sqrt(outlook.variance[:count]), abs=1e-4)
    assert mean[: grid.accounts.loads[0]].min() > -1e-4
    assert mean[0] == approx(outlook.hours["congestion_rent"].sum(), abs=1e-4)


@pytest.mark.parametrize("market", MARKETS)
def test_reused_bases_cost_what_a_fresh_lp_costs(market):
    grid, _, cleared, _ = cleared_so(market)
    farms = cleared[0].inputs.renewables
    errors = np.random.default_rng(1).normal(size=(len(farms), 400)) * np.linspace(0, 3, 400)
    wind_mw = (farms.forecast_mw[:, None] + farms.sigma_mw[:, None] * errors).clip(
        0, farms.capacity_mw[:, None]
    )
    _, (period,), gauges = settled(grid, cleared[:1], wind_mw[None])
    assert np.abs(injections(grid.market, period).sum(axis=0)).max() < 1e-6
    cost = cost_by_draw(period)
    # The later draws are the ones that meet bases found for others.
    for draw in np.flatnonzero(gauges.energy_mwh["overload_mwh"] == 0)[::-20]:
        fresh = plain_so_cost(grid.market, wind_mw[:, [draw]], [1.0], schedule=cleared[0].schedule)
        assert cost[draw] == approx(fresh, abs=1e-4)


@pytest.mark.parametrize("market", MARKETS)
def test_a_real_time_price_is_the_value_of_more_wind(market):
    grid, _, cleared, _ = cleared_so(market)
    farms, nudge_mw = cleared[0].inputs.renewables, 1e-4
    wind_mw = next(drawn_wind(grid.errors, grid.market.day(0), 3, range(50), 60)).clip(1)
    _, (period,), gauges = settled(grid, cleared[:1], wind_mw[None])
    _, (windier,), _ = settled(
        grid, cleared[:1], (wind_mw + nudge_mw * (np.arange(len(farms)) == 0)[:, None])[None]
    )
    value = (period.response.prices.real_time[farms.bus[0]] - farms.cost[0]).clip(0)
    within_limits = gauges.energy_mwh["overload_mwh"] == 0
    saving = (cost_by_draw(period) - cost_by_draw(windier)) / nudge_mw
    assert saving[within_limits] == approx(value[within_limits], abs=1e-3)


def test_a_draw_settles_the_same_whatever_came_before_it():
    grid, _, cleared, _ = cleared_so(3)
    wind_mw = np.array(list(drawn_wind(grid.errors, grid.market.day(0), 3, range(200), 60))).clip(0)
    forward, backward = (settled(grid, cleared, wind)[0] for wind in (wind_mw, wind_mw[:, :, ::-1]))
    np.testing.assert_allclose(forward, backward[:, ::-1], rtol=0, atol=1e-4)


def test_splitting_a_scenario_changes_nothing():
    whole = pd.DataFrame(
        {"scenario": list("abc"), "probability": [0.5, 0.3, 0.2], "W2": [30, 40, 25], "W3": [80, 95, 50]}
    )
    halves = pd.concat([whole, whole.iloc[:1].assign(scenario="d")]).assign(
        probability=[0.25, 0.3, 0.2, 0.25]
    )
    first, second = (sim.compare("paper-2", scenarios=table, draws=50).so for table in (whole, halves))
    pd.testing.assert_frame_equal(first.participants, second.participants)
    pd.testing.assert_frame_equal(first.buses, second.buses)


def test_scenarios_come_from_a_stream_apart_from_the_draws():
    market = load_market("paper-1")
    errors, day = Grid.of(market).errors, market.day(0)
    scenarios, draws = (
        drawn_scenarios(errors, day, 0, 2000).wind_mw[0],
        next(drawn_wind(errors, day, 0, range(2000), 60)),
    )
    assert abs(np.corrcoef(scenarios[0], draws[0])[0, 1]) < 0.08


def test_the_comparison_is_what_its_stored_draws_say(tmp_path):
    result = sim.compare(random_market(4, hours=2), scenarios=20, days=2, draws=400, out=tmp_path)
    draws, wind = (pd.read_parquet(tmp_path / name) for name in ("draws", "wind"))
    draws = draws.assign(gap=draws["cco_profit"] - draws["so_profit"])
    for name, rows in draws.groupby("name", observed=True):
        ours = result.participants.loc[name]
        assert ours["difference"] == approx(rows["gap"].mean(), abs=1e-6)
        error = np.sqrt(rows.groupby("day")["gap"].var().mean() / 800)
        assert ours["difference_high"] - ours["difference"] == approx(1.963 * error, rel=1e-3, abs=1e-6)
        assert ours["cco_pays_more"] == approx((rows["gap"] > 0.005).mean())
        assert ours["so_loss_probability"] == approx((rows["so_profit"] < -0.005).mean())
        worst = rows["cco_profit"].nsmallest(40).mean()
        assert ours["cco_worst_5pct_mean"] == approx(worst, abs=0.01 * rows["cco_profit"].std() + 1e-6)
    assert result.system.loc["wind_mwh", "difference"] == approx(0, abs=1e-9)
    assert result.system.loc["wind_mwh", "so_mean"] == approx(wind["wind_mw"].sum() / 800)
    row = draws.query("name == 'W1' and day == 2 and draw == 77").iloc[0]
    for scheme in ("cco", "so"):
        assert sim.statement(tmp_path, "W1", day=2, draw=77, scheme=scheme).profit == approx(
            row[f"{scheme}_profit"]
        )


def test_compare_takes_a_file_of_scenarios_and_keeps_it(tmp_path):
    path, out = tmp_path / "scenarios.csv", tmp_path / "out"
    path.write_text("scenario,probability,W2,W3\ncalm,0.25,20,60\nwindy,0.75,40,90\n")
    assert (
        "2 scenarios"
        in gridsettle("compare", "paper-1", "--scenario-file", path, "--draws", 20, "--out", out).out
    )
    path.write_text(path.read_text().replace("20,60", "20,61"))
    assert (
        "scenarios have changed"
        in gridsettle("compare", "paper-1", "--scenario-file", path, "--draws", 20, "--out", out).err
    )
    assert gridsettle("statement", out, "G2", "--scheme", "so").status == 0


def test_compare_replays_measured_wind_on_rts_gmlc(rts):
    result = sim.compare(with_settings(rts, hours=2), days=2, scenarios=4, replay=True)
    assert result.system.loc["wind_mwh", "difference"] == approx(0, abs=1e-6)
    assert result.system.loc["wind_mwh", "so_mean"] == approx(rts.day(0).actual_mw[:4].sum() / 12 / 2)


def test_a_real_time_price_that_is_not_unique_is_the_nearest_to_the_day_ahead_price():
    units, loads = [("G", 1, 300, 20), ("H", 2, 300, 30)], [("L", 1, 150), ("M", 2, 150)]
    market = small_market(units, loads, [("W", 1, 50, 5)], [("full", 1, 2, 50)])
    market = edited(
        market, "generators", up_mw=[50, 0], down_mw=[50, 0], up_cost=[22, 30], down_saving=[18, 30]
    )
    buses = sim.compare(market, scenarios=20, draws=100).so.buses
    assert buses.loc["2", ["day_ahead_price", "settled_price_mean"]].tolist() == approx([30, 30])
    assert buses.loc["1", "settled_price_std"] > 1


@pytest.mark.parametrize("market", range(1, 10, 2))
def test_fresh_draws_settle_the_same_whichever_way_the_solver_goes(market):
    def prices_and_profits(grid):
        day = grid.market.day(0)
        cleared = list(clear_so_day(grid, day, drawn_scenarios(grid.errors, day, 0, 6)))
        wind_mw = np.array(list(drawn_wind(grid.errors, day, 3, range(40), 60))).clip(0)
        profit, periods, _ = settled(grid, cleared, wind_mw)
        return np.vstack([profit, *(period.response.prices.real_time for period in periods)])

    market = random_market(market, tied=True)
    expected = prices_and_profits(Grid.of(market))
    for grid in ways_to_solve(market):
        assert prices_and_profits(grid) == approx(expected, abs=1e-4)
