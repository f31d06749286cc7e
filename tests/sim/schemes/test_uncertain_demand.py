"""Loads with errors under every design: known figures, each design's guarantees, and the verdict."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables, with_settings
from scenarios.market.build import first_days
from scenarios.market.variants import with_demand_sigma_share
from scenarios.problems import InputError
from scenarios.wind.draws import drawn_wind
from settlement.actions import SHED, UNCOVERED
from settlement.ledger import MICROS, Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import RealTimeDay
from sim.schemes import MODULES
from sim.schemes.interface import SchemeOptions, long_clearing_notes, scheme_called
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market

BASE, PEAK = ("Base", 1, 100, 20, 25, 24, 30, 16), ("Peak", 1, 100, 50, 60, 60, 60, 45)
FARM = ("Farm", 1, 30, 10, 60)


def one_bus(demand_mw, sigma_mw, generators=(BASE, PEAK), farms=(), measured_mw=None, **more):
    series = {}
    if measured_mw is not None:
        times = pd.date_range("2024-01-01", periods=len(measured_mw), freq="h")
        series["loads.actual_mw"] = pd.DataFrame({"Load": measured_mw}, times)
    return build_market(
        table("name bus capacity_mw cost up_mw up_cost down_mw down_saving", *generators),
        table("name bus demand_mw sigma_mw", ("Load", 1, demand_mw, sigma_mw)),
        table("name bus forecast_mw sigma_mw capacity_mw", *farms),
        series=series,
        settings={"hours": 1 if measured_mw is None else len(measured_mw)},
        **more,
    )


@cache
def uncertain(seed, **settings):
    """Congested. L1 is certain, and L2's sigma is the largest allowed. Odd seeds have ties, and beta farms."""
    market = random_market(seed, tied=seed % 2, **settings)
    shares = np.random.default_rng(seed).uniform(0.01, 0.1, len(market.loads))
    shares[1:3] = 0.0, 0.25
    market = edited(market, "loads", sigma_mw=shares * market.loads.demand_mw)
    return edited(market, "renewables", distribution="beta") if seed % 4 == 1 else market


def met(market, scheme, source_mw, **options):
    """One hour through the loop: its reading, the profits (account x draw), the gauges and the controller."""
    grid, count, periods = Grid.of(market), source_mw.shape[1], []
    options = SchemeOptions(scenario_count=20, **options)
    cleared = scheme_called(scheme).clear(grid, market.day(0), options, lambda: None)
    ledger, gauges = Ledger(grid.accounts, count), Gauges(market, count, 60)
    RealTimeDay(ledger, 60, periods.append).run(
        [controller := cleared.controller(0, gauges)], iter([source_mw])
    )
    steady, varying, added = ledger.profits()
    micros = np.repeat(steady[:, None], count, axis=1)
    micros[varying] += added
    return periods[0].response.reading, micros / MICROS, gauges, controller


def outcomes(market, count=60):
    """Corners of every source's range, and points inside it."""
    day, random = market.day(0), np.random.default_rng(0)
    shares = random.random((len(day.sources), count))
    shares[:, : count // 2] = shares[:, : count // 2].round()
    return day.source_origin_mw[0, :, None] + shares * day.sources.capacity_mw[0, :, None]


def by_action(reading, controller):
    """What each action does and injects, as action x draw. A source stands at its own action."""
    both = np.zeros((2, len(reading.actions), reading.source_mw.shape[1]))
    for meter in filter(None, (reading, controller.steady)):
        both[0, meter.rows] += meter.action_mw
        both[1, meter.rows] += meter.injected_mw
    return both


@pytest.mark.parametrize(
    ("market", "scheme", "cost"),
    [
        ((80, 4), "cco", 1637.22),
        ((80, 4), "banded", 1612.77),
        ((80, 20, [BASE]), "banded", 4222.61),
        ((100, 4, [BASE, PEAK], [FARM]), "cco", 1630.64),
        ((100, 4, [BASE, PEAK], [FARM]), "banded", 1462.09),
    ],
)
def test_the_expected_costs_of_an_independent_program(market, scheme, cost):
    assert sim.clear(one_bus(*market), scheme=scheme).expected_cost == approx(cost, abs=0.005)


def test_a_load_pays_for_its_margin_and_the_operator_keeps_nothing():
    run = sim.run(one_bus(80, 4), draws=2000)
    assert run.charges.loc["Load", "margin"] == approx(-37.22, abs=0.005)
    assert run.participants.loc["administrator", "analytic_mean"] == approx(0, abs=1e-6)
    assert run.valid


@pytest.mark.parametrize("scheme", ["cco", "banded"])
def test_with_no_reserve_an_error_costs_the_value_of_lost_load_either_way(scheme):
    run = sim.run(one_bus(80, 4, [("Base", 1, 100, 20, 0, 20, 0, 20)]), scheme=scheme, draws=4000)
    # CCO plans to shed half its margin and to leave half uncovered. The bands pay for the mean absolute error.
    unanswered_mwh = 4 * 2.326348 if scheme == "cco" else 4 * (np.sqrt(2 / np.pi) - 2 * 7.145e-6)
    assert run.expected_cost == approx(1600 + 1000 * unanswered_mwh, abs=0.01)
    mean = run.system["mean"]
    assert mean[["curtailment_mwh", "uncovered_surplus_mwh"]].tolist() == approx(
        [unanswered_mwh / 2] * 2, rel=0.06
    )
    assert mean["cost"] == approx(1600 + 1000 * (mean["curtailment_mwh"] + mean["uncovered_surplus_mwh"]))
    assert run.valid
    assert "uncovered_demand" in run.warnings


@pytest.mark.parametrize(
    ("seed", "balancing"), list(enumerate(["bus", "system", "system", "bus", "system", "bus"]))
)
def test_under_cco_the_operator_expects_the_rent_and_a_margin_is_priced_at_its_cost(seed, balancing):
    market, nudge = uncertain(seed, balancing=balancing), 1e-4
    cleared = sim.clear(market)
    rows = cleared.participants
    assert rows.loc["administrator", "profit_mean"] == approx(cleared.binding_lines["rent"].sum(), abs=1e-5)
    assert rows.loc[rows["kind"] != "load", "profit_mean"].min() > -1e-5
    if seed < 2:
        step_mw = nudge * market.loads.sigma_mw * (np.arange(len(market.loads)) == 0)
        less, more = (
            sim.clear(edited(market, "loads", sigma_mw=market.loads.sigma_mw + way * step_mw)).expected_cost
            for way in (-1, 1)
        )
        slopes = (cleared.expected_cost - less) / nudge, (more - cleared.expected_cost) / nudge
        assert slopes[0] - 1e-3 <= rows.loc["L0", "margin_charge"] <= slopes[1] + 1e-3


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("scheme", MODULES)
def test_on_any_outcome_energy_balances_and_every_action_keeps_its_limits(seed, scheme):
    market = uncertain(seed, line_room="gross" if seed > 1 else "net")
    source_mw, network = outcomes(market, 10), Grid.of(market).network
    reading, _, gauges, controller = met(market, scheme, source_mw, limits="physical")
    hour, actions, (action_mw, injected_mw) = (
        controller.inputs,
        reading.actions,
        by_action(reading, controller),
    )
    demand_mw = np.repeat(hour.loads.demand_mw[:, None], source_mw.shape[1], axis=1)
    demand_mw[hour.uncertain_loads] = -source_mw[len(hour.renewables) :]
    at_buses = network.at_buses(actions.bus, injected_mw)
    at_buses += network.at_buses(hour.generators.bus, controller.schedule.generator_mw[:, None])
    at_buses -= network.at_buses(hour.loads.bus, ((hour.loads.sigma_mw == 0) * hour.loads.demand_mw)[:, None])
    assert at_buses.sum(axis=0) == approx(0, abs=1e-5)
    assert action_mw.min() > -1e-6
    assert (action_mw[actions.span[SHED]] <= demand_mw + 1e-6).all()
    assert (action_mw[actions.is_reserve] <= actions.limit_mw[actions.is_reserve, None] + 1e-6).all()
    if scheme in ("banded", "hedged"):
        assert (np.abs(network.flow_change_mw(at_buses)) <= hour.lines.limit_mw[:, None] + 1e-5).all()
        assert not gauges.energy_mwh["overload_mwh"].any()


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_the_banded_operator_never_loses_and_the_hedged_one_only_gains(seed):
    market = uncertain(seed, line_room="gross" if seed > 3 else "net")
    source_mw, accounts, net = outcomes(market, 12), Grid.of(market).accounts, {}
    for scheme in ("banded", "hedged"):
        reading, net[scheme], _, controller = met(market, scheme, source_mw)
        action_mw, span = by_action(reading, controller)[0], reading.actions.span
        lost_mw = action_mw[span[SHED]] + action_mw[span[UNCOVERED]]
        net[scheme][accounts.loads] -= market.loads.curtailment_cost[:, None] * lost_mw
    assert net["banded"][0].min() > -1e-4
    assert (net["hedged"][0] >= net["banded"][0] - 1e-4).all()
    assert net["hedged"][1:] == approx(net["banded"][1:], abs=1e-4)
    cleared = sim.clear(market, scheme="banded")
    rows = cleared.participants
    assert rows.loc[rows["kind"] != "load", "profit_mean"].min() > -1e-5


@pytest.mark.parametrize("seed", range(2))
def test_on_its_scenarios_so_expects_the_rent_and_no_producer_a_loss(seed):
    cleared = sim.clear(uncertain(seed), scheme="so", scenarios=30)
    rows = cleared.participants
    assert rows.loc["administrator", "profit_mean"] == approx(cleared.binding_lines["rent"].sum(), abs=1e-5)
    assert rows.loc[rows["kind"] != "load", "profit_mean"].min() > -1e-5


def test_a_batch_is_redispatched_as_each_of_its_draws_alone():
    market = uncertain(2)
    source_mw = outcomes(market, 16)[:, 8:]
    source_mw[-1, :4] += [-60, 60, 200, -200]  # measured demand may lie outside the model's range
    together = met(market, "conventional", source_mw)[1]
    for draw in range(5):
        assert met(market, "conventional", source_mw[:, [draw]])[1][:, 0] == approx(
            together[:, draw], abs=1e-4
        )


def correlated(seed):
    """Farms with loads, and loads with each other. The two kinds fade at different rates."""
    market = uncertain(seed, hours=3, balancing="system")
    names = list(market.source_names)
    loadings = np.where(np.arange(len(names)) < len(market.renewables), 0.6, -0.7)
    correlation = pd.DataFrame(np.outer(loadings, loadings) + np.diag(1 - loadings**2), names, names)
    market = build_market(**market_tables(market) | {"correlation": correlation})
    return with_settings(market, autocorrelation=0.5, demand_autocorrelation=0.85)


@pytest.mark.parametrize(("scheme", "seed"), [("cco", 0), ("cco", 1), ("banded", 2)])
def test_runs_end_valid(scheme, seed):
    run = sim.run(correlated(seed), scheme=scheme, draws=8000, step_minutes=30)
    assert run.valid
    assert not run.violations["above_epsilon"].any()


def test_the_verdict_fails_if_the_formulas_take_the_farms_autocorrelation_for_the_loads(monkeypatch):
    right = type(Grid.of(market := correlated(0)).errors).copula

    def wrong(*arguments):
        return replace(copula := right(*arguments), autocorrelation=0.5 + 0 * copula.autocorrelation)

    monkeypatch.setattr(type(Grid.of(market).errors), "copula", wrong)
    assert not sim.run(market, draws=8000).valid


def test_the_draws_have_the_given_correlations_and_leave_the_wind_as_it_was():
    market = correlated(0)
    tables, farms = market_tables(market), list(market.renewables.name)
    tables["loads"]["sigma_mw"], tables["correlation"] = 0.0, tables["correlation"].loc[farms, farms]
    with_loads, without = (
        np.array(list(drawn_wind(Grid.of(one).errors, one.day(0), 3, range(20_000), 20)))
        for one in (market, build_market(**tables))
    )
    assert np.array_equal(with_loads[:, : len(farms)], without)
    assert np.corrcoef(with_loads[-1]) == approx(market.correlation, abs=0.03)
    lasting = [np.corrcoef(earlier, later)[0, 1] for earlier, later in zip(*with_loads[[3, 6]], strict=True)]
    assert lasting == approx([0.5] * len(farms) + [0.85] * len(market.uncertain_loads), abs=0.03)
    error = with_loads[:, len(farms) :].T + market.loads.demand_mw[rows := market.uncertain_loads, None]
    assert np.abs(error / market.loads.sigma_mw[rows, None]).max() == approx(4)


def test_a_replay_of_demand_alone_by_hand():
    # Base answers 10 MW up, then 20 MW of room and Peak 20, then 30 MW down and 20 that nobody takes.
    comparison = sim.compare(one_bus(80, 10, measured_mw=[90, 120, 30]), replay=True, schemes=list(MODULES))
    run = comparison.runs["conventional"]
    assert run.system["mean"]["cost"] == approx(4800 + 240 + (480 + 1200) + (-480 + 20_000))
    assert run.system["mean"]["uncovered_surplus_mwh"] == approx(20)
    assert run.prices["settled_price_mean"].tolist() == approx([24, 60, -1000])
    assert run.charges.loc["Load", "imbalance"] == approx(-240 - 2400 - 30 * 1000)
    assert comparison.foresight_cost == approx(1800 + 3000 + 600)
    for other in comparison.runs.values():
        settled_mw = other.dispatch.groupby("hour")["settled_mw"].sum()
        assert settled_mw.tolist() == approx([0, 0, 0], abs=1e-6)


def test_given_scenarios_may_hold_a_loads_demand():
    scenarios = pd.DataFrame({"scenario": [1, 2], "Load": [70, 90]})
    cleared = sim.clear(one_bus(80, 4), scheme="so", scenarios=scenarios)
    assert cleared.expected_cost == approx(1600 + (10 * 24 - 10 * 16) / 2)


@pytest.mark.parametrize(
    ("demand_mw", "more"),
    [(90, 10 * 24), (70, -10 * 16), (40, -30 * 16 + 10 * 1000), (210, 6480 + 30 * 1000)],
)
def test_so_costs_a_loads_error_only_by_what_answers_it(demand_mw, more):
    scenarios = pd.DataFrame({"scenario": [1], "Load": [demand_mw]})
    base = ("Base", 1, 100, 20, 20, 24, 30, 16)
    market = one_bus(80, 4, [base, ("Peak", 1, 80, 500, 80, 75, 0, 45)])
    assert sim.clear(market, scheme="so", scenarios=scenarios).expected_cost == approx(1600 + more)


def sheds_for_a_farm():
    """Nothing but load shed can answer the farm's shortfall, and it is cheap."""
    market = one_bus(80, 5, [("Base", 1, 100, 20, 0, 20, 0, 20)], [("Farm", 1, 60, 20, 100)])
    return edited(market, "loads", curtailment_cost=np.array([15.0]))


def test_cco_counts_load_shed_against_the_demand_that_came():
    source_mw = np.array([np.linspace(-60, 160, 23).repeat(9), np.tile(np.linspace(-160, 0, 9), 23)])
    reading, _, gauges, controller = met(sheds_for_a_farm(), "cco", source_mw)
    (shed_mw,), at = by_action(reading, controller)[0][reading.actions.span[SHED]], gauges.first[SHED.name]
    below, above = (shed_mw < -1e-6).sum(), (shed_mw > 1e-6 - source_mw[1]).sum()
    assert above != (shed_mw > 80 + 1e-6).sum()
    assert gauges.crossed[:, at].tolist() == [below, above]
    assert gauges.exposed[at] == source_mw.shape[1]


def test_the_bands_shed_no_more_than_the_measured_demand():
    market, source_mw = sheds_for_a_farm(), np.array([[0.0, 0.0], [-60.0, -2.0]])
    reading, _, _, controller = met(market, "banded", source_mw, replay=True)
    assert reading.of(SHED)[1][0] == approx([60, 2])
    assert reading.of(UNCOVERED)[1].min() >= 0
    assert reading.injected_mw.sum(axis=0) + controller.schedule.generator_mw.sum() == approx([0, 0])


@pytest.mark.parametrize("option", [{"headroom": 1.0}, {"commit_for": "three-winds"}])
def test_the_commitment_counts_the_loads_errors(option):
    def hours_on(sigma_mw):
        tables = market_tables(
            one_bus(95, sigma_mw, units=table("name start_cost initial_h", ("Peak", 50, -1)))
        )
        return (
            sim.run(build_market(**tables), scheme="conventional", draws=1, **option).commitment["on"].sum()
        )

    assert (hours_on(1), hours_on(10)) == (0, 1)


def test_a_run_with_many_uncertain_loads_says_to_choose_gross_room(rts):
    market = with_demand_sigma_share(first_days(rts, 1), 0.02)
    (note,) = long_clearing_notes(market, ["cco", "conventional"])
    assert "51 uncertain loads" in note and "--line-room gross" in note
    assert not long_clearing_notes(with_settings(market, line_room="gross"), ["cco"])


def test_measured_demand_with_no_sigma_is_named_and_refused_under_linear_limits():
    market = one_bus(80, 0, measured_mw=[90, 90])
    assert any("Load is measured, but has no sigma_mw" in note for note in market.notes)
    with pytest.raises(InputError, match="linear controls cannot answer the measured demand of 'Load'"):
        sim.run(market, replay=True, limits="linear")
