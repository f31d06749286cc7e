"""What must hold on any market, tried on seeded random congested ones."""

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import with_settings
from settlement.ledger import Charge, Ledger
from sim.dayahead.grid import Grid
from sim.realtime.gauges import Gauges
from sim.realtime.loop import RealTimeDay
from sim.schemes.cco.agc import LinearAgc, PhysicalAgc
from sim.schemes.cco.market import clear_cco_day
from tests.helpers.plain_programs import plain_dcco_cost
from tests.helpers.random_markets import edited, random_market
from tests.helpers.readings import spelt_out

each_seed = pytest.mark.parametrize("seed", range(12))
each_balancing = pytest.mark.parametrize("balancing", ["bus", "system"])


def metered_day(market, agc, errors_in_sigmas, step_minutes=30):
    """Every period of a day through the SimPy loop, on wide errors. Returns the hour, the periods and the books."""
    grid, day, random = Grid.of(market), market.day(0), np.random.default_rng(0)
    cleared, farms, periods = list(clear_cco_day(grid, day)), day.renewables, []
    gauges, ledger = Gauges(market, 300, step_minutes), Ledger(grid.accounts, 300)
    error_mw = errors_in_sigmas * farms.sigma_mw[0, :, None] * random.normal(size=(60, len(farms), 300))
    wind_mw = farms.forecast_mw[0, :, None] + error_mw
    if agc is PhysicalAgc:
        wind_mw = wind_mw.clip(0, farms.capacity_mw[0, :, None])
    controllers = [agc(hour, grid.network, gauges) for hour in cleared]
    for controller in controllers:
        controller.holds_prices = False  # so that each interval is metered by itself
    RealTimeDay(ledger, step_minutes, periods.append).run(controllers, iter(wind_mw))
    return cleared[0], periods, ledger


def actions(period):
    """Up, down, delivered wind and curtailment of every row, as row x draw."""
    hour, reading = period.controller.inputs, spelt_out(period.response.reading)
    up, down = np.zeros((2, len(hour.generators), reading.wind_mw.shape[1]))
    curtailed = np.zeros((len(hour.loads), reading.wind_mw.shape[1]))
    steady = period.controller.steady
    for meter in (reading, *([] if steady is None else [spelt_out(steady)])):
        up[meter.generators] += meter.up_mw
        down[meter.generators] += meter.down_mw
        curtailed[meter.loads] += meter.curtailment_mw
    return up, down, reading.wind_mw - reading.spill_mw, curtailed


def injections(market, period):
    hour, (up, down, delivered, curtailed) = period.controller.inputs, actions(period)
    injection = np.zeros((len(market.buses), up.shape[1]))
    np.add.at(injection, hour.generators.bus, period.controller.schedule.generator_mw[:, None] + up - down)
    np.add.at(injection, hour.renewables.bus, delivered)
    np.add.at(injection, hour.loads.bus, curtailed - hour.loads.demand_mw[:, None])
    return injection


def incidence(market):
    return np.eye(len(market.buses))[market.lines.from_bus] - np.eye(len(market.buses))[market.lines.to_bus]


@each_seed
@each_balancing
def test_the_cost_is_that_of_a_plain_pyomo_program(seed, balancing):
    market = random_market(seed, tied=seed % 2, balancing=balancing)
    assert sim.clear(market).expected_cost == approx(plain_dcco_cost(market), abs=1e-5)


@each_balancing
def test_a_warm_hour_of_rts_gmlc_costs_what_a_plain_pyomo_program_gives(rts, balancing):
    market = with_settings(rts, balancing=balancing, start="2020-11-26")
    assert sim.clear(market, hour=18).expected_cost == approx(plain_dcco_cost(market, hour=17), abs=1e-3)


@each_balancing
@pytest.mark.parametrize("end", ["low", "high"])
def test_the_administrator_gets_the_rent_and_no_producer_expects_a_loss(balancing, end):
    rents = []
    for seed in range(40):
        cleared = sim.clear(random_market(seed, tied=seed % 2), balancing=balancing, renewable_price=end)
        table, lines, buses = cleared.participants, cleared.lines, cleared.buses
        gap = buses.loc[lines["to_bus"]].to_numpy() - buses.loc[lines["from_bus"]].to_numpy()
        day_ahead, real_time = (
            gap[:, buses.columns.get_loc(f"{key}_price")] for key in ("day_ahead", "real_time")
        )
        rent = (day_ahead - real_time) @ lines["day_ahead_flow_mw"] + real_time @ lines["real_time_flow_mw"]
        assert table.loc["administrator", "profit_mean"] == approx(rent, abs=1e-5)
        assert cleared.binding_lines["rent"].sum() == approx(rent, abs=1e-5)
        assert table.loc[table["kind"] != "load", "profit_mean"].min() > -1e-5
        rents.append(rent)
    assert np.mean(np.array(rents) > 1) > 0.8, "the markets should be congested"


@each_seed
def test_system_balancing_never_costs_more(seed):
    bus, system = (sim.clear(random_market(seed), balancing=way).expected_cost for way in ("bus", "system"))
    assert system <= bus + 1e-6


@pytest.mark.parametrize("seed", range(6))
@each_balancing
def test_nudging_a_load_moves_the_cost_by_its_bus_price(seed, balancing):
    market, nudge_mw = random_market(seed, balancing=balancing), 1e-3
    cleared = sim.clear(market)
    for load, bus in enumerate(market.loads.bus):
        step = nudge_mw * (np.arange(len(market.loads)) == load)
        less, more = (
            sim.clear(edited(market, "loads", demand_mw=market.loads.demand_mw + sign * step)).expected_cost
            for sign in (-1, 1)
        )
        price = cleared.buses["day_ahead_price"].iloc[bus]
        assert (cleared.expected_cost - less) / nudge_mw == approx(price, abs=1e-3)
        assert (more - cleared.expected_cost) / nudge_mw == approx(price, abs=1e-3)


@each_seed
def test_energy_balances_at_every_bus_in_every_interval(seed):
    market = random_market(seed, hours=2)
    cleared, periods, _ = metered_day(market, LinearAgc, errors_in_sigmas=3)
    assert [(period.period.hour, period.period.minute) for period in periods] == [
        (0, 0),
        (0, 30),
        (1, 0),
        (1, 30),
    ]
    for period in periods:
        assert np.abs(injections(market, period) - incidence(market).T @ cleared.flow_mw[:, 1:]).max() < 1e-6


@each_seed
def test_system_balancing_balances_and_its_line_counts_are_true(seed):
    market = random_market(seed, balancing="system", epsilon=0.2)
    _, periods, _ = metered_day(market, LinearAgc, errors_in_sigmas=2)
    injection = np.hstack([injections(market, period) for period in periods])
    assert np.abs(injection.sum(axis=0)).max() < 1e-6
    per_angle = incidence(market) / market.lines.reactance[:, None]
    flow_mw = per_angle @ np.linalg.pinv(incidence(market).T @ per_angle) @ injection
    gauges = periods[0].controller._limits._gauges
    counted = gauges.crossed[:, gauges.first["flow"] :][:, : len(market.lines)].sum(axis=0)
    assert counted.tolist() == (np.abs(flow_mw) > market.lines.limit_mw[:, None] + 1e-6).sum(axis=1).tolist()


@each_seed
@each_balancing
def test_physical_limits_hold_far_in_the_tails(seed, balancing):
    market = random_market(seed, balancing=balancing)
    cleared, periods, _ = metered_day(market, PhysicalAgc, errors_in_sigmas=6)
    units, loads = cleared.inputs.generators, cleared.inputs.loads
    for period in periods:
        up, down, delivered, curtailed = actions(period)
        assert np.abs(injections(market, period).sum(axis=0)).max() < 1e-6
        for power_mw, highest_mw in (
            (up, units.up_mw[:, None]),
            (down, units.down_mw[:, None]),
            (cleared.schedule.generator_mw[:, None] + up - down, units.capacity_mw[:, None]),
            (delivered, period.response.reading.source_mw),
            (curtailed, loads.demand_mw[:, None]),
        ):
            assert power_mw.min() > -1e-6 and (power_mw - highest_mw).max() < 1e-6


@each_seed
def test_every_charge_sums_to_zero_in_every_draw(seed):
    _, _, ledger = metered_day(random_market(seed, balancing="system"), LinearAgc, errors_in_sigmas=2)
    everyone = np.arange(len(ledger.accounts))
    for line in set(Charge) - {Charge.PRODUCTION_COST}:
        assert not ledger.total((line,), everyone).any()
    assert ledger.total((Charge.IMBALANCE,), everyone[1:]).any()


@each_seed
@each_balancing
def test_a_run_is_valid_and_crosses_no_limit_too_often(seed, balancing):
    market = random_market(seed, hours=3, autocorrelation=0.7 * (seed % 2), epsilon=0.05)
    run = sim.run(market, draws=4000, step_minutes=20, balancing=balancing)
    assert run.valid and run.revenue_adequate and run.cost_recovery
    assert not run.violations["above_epsilon"].any()
    assert run.violations["rate"].max() == approx(0.05, abs=0.015)
    owned = run.participants.groupby("owner")["empirical_mean"].sum()
    assert run.owners["empirical_mean"].to_dict() == approx(owned.drop("").to_dict())
    assert run.charges.sum(axis=1).tolist() == approx(run.participants["empirical_mean"].tolist(), abs=1e-6)
