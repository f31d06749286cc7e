"""The hedged market: the banded market's money, at the cost of the best redispatch."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import sim
from scenarios import build_market, with_settings
from scenarios.market.variants import with_distribution
from sim.commitment.hold import hold
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from sim.schemes.banded.scheme import BandedDay
from sim.schemes.hedged.scheme import HedgedDay, HedgedResponse
from sim.schemes.interface import SchemeOptions
from tests.helpers.banded_markets import (
    awkward_market,
    coupled_market,
    market_with_units,
    met_by,
    one_bus_market,
    winds_to_try,
)
from tests.helpers.market_examples import table
from tests.helpers.plain_day import PlainDay
from tests.sim.schemes.test_banded import measured
from tests.sim.schemes.test_banded_claims import SLACK_MONEY, check_limits


def plain_redispatch_costs(market, cleared, winds_mw):
    """What real time adds to the cost of the schedule, for each wind."""
    hour, schedule, links, plain = cleared.inputs, cleared.schedule, cleared.inputs.links, PlainDay(market)
    scheduled = [
        (hour.generators.bus, schedule.generator_mw),
        (hour.loads.bus, -hour.loads.demand_mw),
        (hour.storage.bus, schedule.discharge_mw - schedule.charge_mw),
        (links.from_bus, links.efficiency * schedule.backward_mw - schedule.forward_mw),
        (links.to_bus, links.efficiency * schedule.forward_mw - schedule.backward_mw),
    ]
    costs = [plain.redispatch(hour, schedule.generator_mw, scheduled, wind_mw)[-1] for wind_mw in winds_mw.T]
    plain.m.cost = pyo.Objective(expr=sum(costs))
    assert pyo.check_optimal_termination(pyo.SolverFactory("highs").solve(plain.m))
    return np.array(list(map(pyo.value, costs)))


def lost_load_cost(hour, meter):
    """As load x draw."""
    cost = np.zeros((len(hour.loads), meter.wind_mw.shape[1]))
    cost[meter.loads] = hour.loads.curtailment_cost[meter.loads, None] * meter.curtailment_mw
    return cost


def real_time_cost(hour, meter):
    units, rows = hour.generators, meter.generators
    cost = units.up_cost[rows] @ meter.up_mw - units.down_saving[rows] @ meter.down_mw
    return (
        cost
        + hour.renewables.cost @ (meter.wind_mw - meter.spill_mw)
        + lost_load_cost(hour, meter).sum(axis=0)
    )


def check_claims(market, day=None):
    """Returns the saving on each wind tried."""
    grid, day = Grid.of(market), day or market.day(0)
    banded, hedged = (kind(grid, day, SchemeOptions()) for kind in (BandedDay, HedgedDay))
    winds_mw, savings = [wind_mw[:, ::5] for wind_mw in winds_to_try(banded)], []
    for cleared, asked, done in zip(
        hedged.hours, *(met_by(d, market, winds_mw) for d in (banded, hedged)), strict=True
    ):
        hour = cleared.inputs
        check_limits(market, cleared, done.reading)
        assert not done.gauged["overload_mwh"].any()
        cost = real_time_cost(hour, done.reading)
        assert cost[::5] == approx(
            plain_redispatch_costs(market, cleared, done.reading.wind_mw[:, ::5]), abs=SLACK_MONEY
        )

        saving = real_time_cost(hour, asked.reading) - cost
        more_lost = lost_load_cost(hour, done.reading) - lost_load_cost(hour, asked.reading)
        gains = {"administrator": saving, **dict(zip(hour.loads.name, more_lost, strict=True))}
        for name, profit in done.profit.items():
            assert profit == approx(asked.profit[name] + gains.get(name, 0), abs=SLACK_MONEY)
        assert min(saving.min(), done.profit["administrator"].min()) > -SLACK_MONEY
        savings.extend(saving)
    return np.array(savings)


def test_sellers_keep_their_banded_profits_and_the_administrator_the_saving_of_a_plain_redispatch():
    savings = [check_claims(awkward_market(seed)) for seed in range(6)]
    assert sum(saving.mean() > 1 for saving in savings) > 3


@pytest.mark.parametrize("seed", range(2))
def test_the_claims_hold_with_stores_links_ramps_and_an_island(seed):
    assert check_claims(coupled_market(seed)).max() > 1


@pytest.mark.parametrize("seed", range(2))
def test_the_claims_hold_with_units_and_requirements(seed):
    market = market_with_units(seed)
    grid = Grid.of(market)
    day = hold(market.day(0), commit_day(grid, 0, first_state(market)), market.unit_of_generator)
    assert day.held.on.any() and (day.held.is_idle * day.generators.up_mw).any()
    assert check_claims(market, day).max() > 1


def test_held_reserve_and_make_whole_are_the_banded_markets():
    result = sim.compare(market_with_units(0), schemes="banded,hedged", draws=100, workers=1)
    assert result.hedged.valid and result.hedged.hours["administrator_worst"].min() > -SLACK_MONEY
    paid = [run.charges[["held_reserve", "make_whole_paid"]] for run in result.runs.values()]
    assert paid[0].equals(paid[1]) and (paid[1].max() > 1).all()
    draws = result.draws[result.draws["name"].str.match("[GW]")]
    assert draws["hedged_profit"].to_numpy() == approx(draws["banded_profit"].to_numpy(), abs=SLACK_MONEY)


def test_a_wind_of_60_on_one_bus_and_its_statements(tmp_path, without_reports):
    """The bands ask Base for 20 + 10 / 2 MW less and spill the rest. The redispatch takes all 30."""
    market = measured(one_bus_market(), Farm=[60])
    result = sim.compare(market, schemes="banded,hedged", replay=True, out=tmp_path)
    assert result.overview["cost"].tolist() == approx([1000, 920])
    profit = result.participants.loc[["Base", "Farm", "administrator"]]
    assert profit["banded_mean"].tolist() == approx([186, 814, 0], abs=0.005)
    assert profit["hedged_mean"].tolist() == approx([186, 814, 80], abs=0.005)
    assert "saved 80.00 a day" in result.findings["hedged_saving"]

    lines = sim.statement(tmp_path, "administrator", scheme="hedged").lines.query("charge == 'redispatch'")
    assert lines[["name", "detail"]].to_numpy().tolist() == [["Base", "down"], ["Farm", "wind"]]
    assert lines[["quantity_mwh", "price", "amount"]].to_numpy() == approx(
        np.array([[5, 16, 80], [-5, 0, 0]])
    )


def test_an_hour_of_short_steps_is_the_mean_of_its_winds():
    market, winds_mw = (
        awkward_market(2),
        np.array([[5, 90, 30, 60], [0, 0, 0, 0], [70, 10, 0, 40], [0, 80, 20, 95.0]]),
    )
    winds_mw[1] = market.renewables.forecast_mw[1]
    (each,) = met_by(HedgedDay(Grid.of(market), market.day(0), SchemeOptions()), market, [winds_mw])
    replayed = measured(market, **dict(zip(market.renewables.name, winds_mw, strict=True)))
    run = sim.run(replayed, scheme="hedged", replay=True)
    assert run.options["step_minutes"] == 15 and run.charges["redispatch"]["administrator"] > 1
    means = {name: profit.mean() for name, profit in each.profit.items()}
    assert run.participants["empirical_mean"].to_dict() == approx(means, abs=SLACK_MONEY)


@pytest.mark.parametrize(("market", "step_minutes"), [(awkward_market(0), 20), (coupled_market(1), 60)])
def test_a_run_is_valid_and_its_verdict_leaves_out_those_whom_the_saving_reaches(market, step_minutes):
    run = sim.run(market, scheme="hedged", draws=300, step_minutes=step_minutes, workers=1)
    rows = run.participants
    assert run.valid and "leaves out the market operator and loads" in run.findings["formulas"]
    assert rows["valid"].isna().tolist() == rows["kind"].isin(["administrator", "load"]).tolist()
    assert run.hours["profit_moved"].max() < 1e-5 and "made its banded profit" in run.findings["profits_kept"]
    assert "lost money in no hour" in run.findings["every_draw"]


def test_a_planted_error_in_a_farms_variance_is_caught(monkeypatch):
    market, spread = one_bus_market(), HedgedDay.profit_variance
    farm = np.array(Grid.of(market).accounts.names) == "Farm"

    def wider(day, *which):
        return replace(true := spread(day, *which), variance=true.variance * (1 + 0.2 * farm))

    assert sim.run(market, scheme="hedged", draws=10_000, workers=1).valid
    monkeypatch.setattr(HedgedDay, "profit_variance", wider)
    run = sim.run(market, scheme="hedged", draws=10_000, workers=1)
    assert run.valid is False and "the predicted ones for Farm over" in run.findings["formulas"]


def test_a_redispatch_that_is_not_paid_is_caught_on_the_ledger(monkeypatch):
    monkeypatch.setattr(HedgedResponse, "_post_redispatch", lambda *_: None)
    run = sim.run(measured(one_bus_market(), Farm=[60]), scheme="hedged", replay=True)
    assert "profit by 80.00 in hour 1 of 2024-01-01" in run.findings["profits_kept"]


def test_a_loss_from_a_farm_with_no_bands_is_explained():
    """The bands would leave the link 3 MW short. The redispatch buys that at 80, and the farm pays 50."""
    market = build_market(
        table("name bus capacity_mw cost up_mw", ("Gas", "main", 200, 50, 0), ("Diesel", "isle", 10, 80, 10)),
        table("name bus demand_mw", ("Town", "main", 90)),
        table("name bus forecast_mw sigma_mw", ("Sun", "isle", 30, 0)),
        links=table("name from_bus to_bus limit_mw", ("Cable", "isle", "main", 100)),
        settings={"hours": 1},
    )
    findings = sim.run(measured(market, Sun=[27]), scheme="hedged", replay=True).findings
    assert (
        "cost the market operator 240.00 a day more" in findings["saving"] and "undelivered" not in findings
    )
    assert (
        "90.00. The promise does not cover this run, because a farm with no bands" in findings["every_draw"]
    )


def twelve_days(market):
    """The runs, their days, and the mean saving of the redispatch."""
    market, options = (
        with_distribution(market, "beta"),
        {"scheme": "hedged", "replay": True, "step_minutes": 60},
    )
    runs = [sim.run(market, start=f"2020-{month:02}-15", **options) for month in range(1, 13)]
    saving = np.mean([run.charges["redispatch"]["administrator"] for run in runs])
    return runs, pd.concat([run.days for run in runs]), saving


def test_twelve_measured_days_of_rts_gmlc_with_and_without_the_saving(rts):
    """An independent LP gave the hedged and the banded costs, which depend a little on ties."""
    runs, days, saving = twelve_days(rts)
    assert days["expected_cost"].mean() == approx(1_274_075.4, abs=0.05) and not days["overload_mwh"].any()
    assert days["cost"].mean() == approx(1_201_452, rel=0.002)
    assert days["cost"].mean() + saving == approx(1_227_532, rel=0.005)
    assert min(run.hours["administrator_worst"].min() for run in runs) > -1e-3


def test_the_twelve_days_with_gross_room(rts):
    _, days, saving = twelve_days(with_settings(rts, line_room="gross"))
    assert [days["cost"].mean(), days["cost"].mean() + saving] == approx([1_201_847, 1_228_762], abs=1)
