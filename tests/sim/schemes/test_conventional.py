"""The conventional market, and the cost with perfect foresight."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables, with_settings
from settlement.ledger import Charge
from sim.dayahead.dispatch import foresight_cost
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.redispatch import Redispatch
from sim.schemes import MODULES
from sim.schemes.conventional.scheme import clear_conventional_day
from tests.helpers.banded_markets import coupled_market
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table
from tests.helpers.plain_day import PlainDay, PlainForesight
from tests.helpers.plain_programs import plain_so_cost
from tests.helpers.random_markets import edited, random_market, small_market
from tests.helpers.readings import spelt_out
from tests.sim.schemes.test_guarantees import injections
from tests.sim.schemes.test_stochastic import cost_by_draw, settled
from tests.sim.schemes.test_ties import ways_to_solve

TWO_WINDS = pd.DataFrame({"scenario": ["high", "low"], "probability": [0.6, 0.4], "W": [50, 10]})


def two_buses():
    return build_market(
        table(
            "name bus capacity_mw cost up_mw up_cost down_mw down_saving",
            ("G1", 1, 100, 35, 20, 40, 40, 34),
            ("G2", 1, 110, 30, 0, 30, 0, 30),
            ("G3", 2, 50, 10, 0, 10, 0, 10),
        ),
        table("name bus demand_mw curtailment_cost", ("L1", 1, 80, 200), ("L2", 2, 90, 200)),
        table("name bus forecast_mw sigma_mw capacity_mw", ("W", 1, 34, 19.6, 50)),
        table("name from_bus to_bus reactance limit_mw", ("line", 1, 2, 0.1, 100)),
        settings={"hours": 1},
    )


def measured(market, *days_mw):
    """Days of one hour each, with these outputs of the farms."""
    times = pd.date_range("2024-01-01", periods=len(days_mw), freq="h")
    series = {"renewables.actual_mw": pd.DataFrame(list(days_mw), times, market.renewables.name)}
    return build_market(**market_tables(market) | {"series": series})


def scheduled_mw(cleared):
    return cleared.participants.loc[["G1", "G2", "G3", "W"], "day_ahead_mw"].tolist()


def test_two_buses_under_the_conventional_market():
    cleared = sim.clear(two_buses(), scheme="conventional")
    assert scheduled_mw(cleared) == approx([0, 86, 50, 34]) and cleared.expected_cost == approx(3080)
    run = sim.run(measured(two_buses(), [50], [10]), scheme="conventional", replay=True, days=2)
    assert run.days["cost"].tolist() == approx([3080, 4680]) and run.expected_cost == approx(3080)
    assert run.price_distribution["price"].tolist() == [0, 200]
    assert (
        "2.00 MWh a day" in run.findings["load_shed"]
        and "most in hour 1 of 2024-01-01 01:00" in run.findings["load_shed"]
    )


def test_two_buses_under_so():
    cleared = sim.clear(two_buses(), scheme="so", scenarios=TWO_WINDS)
    assert scheduled_mw(cleared) == approx([40, 70, 50, 10]) and cleared.expected_cost == approx(3184)


def test_it_predicts_nothing_and_gives_no_verdict():
    run = gridsettle("run", "paper-1", "--scheme", "conventional", "--json").json
    assert [run[key] for key in ("valid", "revenue_adequate", "cost_recovery")] == [None] * 3
    farm = run["participants"]["W3"]
    assert farm["analytic_mean"] is None and farm["analytic_std"] is None and farm["empirical_std"] > 100


@pytest.mark.parametrize("seed", range(8))
def test_both_stages_cost_what_plain_programs_do_and_the_books_balance(seed):
    market = random_market(seed, tied=seed % 2)
    market = edited(market, "renewables", schedule_limit_mw=market.renewables.forecast_mw * [0.5, 1, 2])
    assert sim.clear(market, scheme="conventional").expected_cost == approx(PlainDay(market).least_cost())

    grid = Grid.of(market)
    cleared = list(clear_conventional_day(grid, market.day(0)))
    wind_mw = np.random.default_rng(seed).uniform(0, 100, (3, 30))
    profit, (period,), gauges = settled(grid, cleared, wind_mw[None])
    assert np.abs(injections(market, period).sum(axis=0)).max() < 1e-6
    cost, reading = cost_by_draw(period), spelt_out(period.response.reading)
    lost_load = market.loads.curtailment_cost[reading.loads] @ reading.curtailment_mw
    assert profit.sum(axis=0) == approx(lost_load - cost, abs=1e-3)
    for draw in np.flatnonzero(gauges.energy_mwh["overload_mwh"] == 0)[::-10]:
        fresh = plain_so_cost(market, wind_mw[:, [draw]], [1.0], schedule=cleared[0].schedule)
        assert cost[draw] == approx(fresh, abs=1e-4)


def test_every_charge_sums_to_zero_over_the_participants():
    charges = sim.run(random_market(3, hours=2), scheme="conventional", draws=50, step_minutes=30).charges
    payments = charges.drop(columns=Charge.PRODUCTION_COST.name.lower())
    assert payments.sum().abs().max() < 1e-6 and payments["imbalance"].abs().max() > 1


@pytest.mark.parametrize("seed", [1, 3, 5])
def test_ties_are_broken_the_same_way_whichever_way_the_solver_goes(seed):
    def money(grid):
        cleared = list(clear_conventional_day(grid, grid.market.day(0)))
        return settled(grid, cleared, np.random.default_rng(0).uniform(0, 100, (1, 3, 20)))[0]

    market = random_market(seed, tied=True)
    for grid in ways_to_solve(market):
        assert money(grid) == approx(money(Grid.of(market)), abs=1e-4)


def test_foresight_is_the_dispatch_of_the_wind_that_came():
    result = sim.compare(
        measured(two_buses(), [50], [10]), schemes="conventional,so", scenarios=TWO_WINDS, replay=True, days=2
    )
    assert result.first.days["foresight_cost"].tolist() == approx([2600, 3800])
    assert result.to_dict()["foresight_cost"] == approx(3200)
    assert result.overview.loc["conventional", "over_foresight"] == approx((3080 + 4680) / 2 - 3200)


def test_foresight_sheds_load_where_the_wind_that_came_is_too_little():
    market = measured(small_market([("G", 1, 60, 20)], [("L", 1, 100)], [("W", 1, 50, 0)]), [30])
    result = sim.compare(market, schemes=["conventional", "cco"], replay=True)
    assert result.foresight_cost == approx(60 * 20 + 10 * 1000)


def test_foresight_deploys_reserve_on_top_of_a_ramp():
    """Coal must give 10 MW and then 70. It is scheduled at 50 and 60, with all 40 MW down and then 10 MW up."""
    coal = {"up_mw": 30, "up_cost": 13, "down_mw": 40, "down_saving": 9, "ramp_up_mw": 10}
    units = [("Coal", 1, 200, 10), ("Gas", 1, 200, 100)]
    market = small_market(units, [("L", 1, 100)], [("W", 1, 50, 5)], hours=2)
    market = edited(market, "generators", **{key: [value, None] for key, value in coal.items()})
    market = with_measured_wind(market, [[90], [30]])
    assert foresight_cost(Grid.of(market), market.day(0)) == approx(110 * 10 - 40 * 9 + 10 * 13)


def test_foresight_sheds_load_that_is_cheaper_to_shed_than_to_serve():
    market = measured(small_market([("G", 1, 100, 50)], [("L", 1, 100)], [("W", 1, 50, 5)]), [30])
    market = edited(market, "loads", curtailment_cost=20)
    assert foresight_cost(Grid.of(market), market.day(0)) == approx(70 * 20)


def with_measured_wind(market, wind_mw):
    tables, times = market_tables(market), pd.date_range("2024-01-01", periods=len(wind_mw), freq="h")
    actual = {"renewables.actual_mw": pd.DataFrame(wind_mw, times, market.renewables.name)}
    return build_market(**tables | {"series": (tables["series"] or {}) | actual})


@pytest.mark.parametrize("seed", range(4))
def test_no_scheme_that_keeps_its_limits_costs_less_than_foresight(seed):
    """With ramps, stores and links. Two loads are cheap to shed. An odd seed adds a requirement."""
    reserves = table("name requirement_mw", ("Up", 60)) if seed % 2 else None
    market = build_market(**market_tables(coupled_market(seed)) | {"reserves": reserves})
    random = np.random.default_rng(seed)
    market = edited(market, "loads", curtailment_cost=lambda t: t["curtailment_cost"].mask(t.index < 2, 25))
    farms = market.day(0).renewables
    market = with_measured_wind(
        market, farms.forecast_mw + farms.sigma_mw * random.uniform(-1, 1, farms.sigma_mw.shape)
    )
    result = sim.compare(market, schemes=MODULES, scenarios=4, replay=True, workers=1)
    assert result.foresight_cost == approx(PlainForesight(market).least_cost())
    kept = result.overview.query("overload_mwh == 0 and undelivered_mwh == 0")
    assert len(kept) >= 4 and kept["over_foresight"].min() > -1e-4


def test_twelve_measured_days_of_rts_gmlc(rts):
    """An independent LP gave these. The conventional market's cost depends a little on ties."""
    costs = []
    for month in range(1, 13):
        market = with_settings(rts, start=f"2020-{month:02}-15")
        foresight = foresight_cost(Grid.of(market), market.day(0))
        costs.append(
            [
                foresight,
                sim.run(market, scheme="conventional", replay=True, step_minutes=60).system.loc[
                    "cost", "mean"
                ],
            ]
        )
    foresight, conventional = np.mean(costs, axis=0)
    assert foresight == approx(1_176_045, abs=0.5) and conventional == approx(1_214_641, rel=0.005)


def test_rounding_in_the_schedule_moves_no_price_when_the_forecast_comes_true(monkeypatch):
    """The line is full. A trace short of that, it could carry no price."""
    market = small_market([("G", 2, 100, 30)], [("L", 2, 80)], [("W", 1, 60, 0)], [("line", 1, 2, 50)])
    market = edited(market, "generators", up_mw=10.0, down_mw=10.0, up_cost=40.0, down_saving=-5.0)
    grid = Grid.of(market)
    (hour,) = clear_conventional_day(grid, market.day(0))
    assert hour.day_ahead_price == approx([0, 30])
    off = replace(hour.schedule, generator_mw=np.array([30 + 5e-7]), wind_mw=np.array([50 - 5e-7]))
    monkeypatch.setattr("sim.dayahead.large.MANY_ROWS", 0)
    response = Redispatch(replace(hour, schedule=off), Gauges(market, 1, 60)).respond(np.array([[60.0]]))
    assert response.prices.real_time[:, 0] == approx([0, 30])


def test_the_redispatch_finds_no_slope_for_a_farm_that_keeps_to_its_forecast():
    market = random_market(0)
    (hour,) = clear_conventional_day(Grid.of(market), market.day(0))
    winds_mw = market.renewables.forecast_mw[:, None] + np.array([[0, 1e-3, -1e-3], [0, 0, 0], [0, 0, 0]])
    redispatch = Redispatch(hour, Gauges(market, 3, 30))
    redispatch.respond(winds_mw)
    assert {region.slopes.shape[1] for region in redispatch._regions} == {1}

    later_mw = winds_mw + np.array([[0], [2e-3], [0]])  # a later batch, in which another farm errs
    found, expected = (
        spelt_out(its.respond(later_mw).reading)
        for its in (redispatch, Redispatch(hour, Gauges(market, 3, 30)))
    )
    for action in ("up_mw", "down_mw", "spill_mw", "curtailment_mw"):
        assert getattr(found, action) == approx(getattr(expected, action), abs=1e-9)
