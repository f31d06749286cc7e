"""The long tables by hour, held against the network's equations and the ledger."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables, with_settings
from sim.schemes import MODULES
from sim.study import spool
from tests.helpers.banded_markets import coupled_market
from tests.helpers.market_examples import table
from tests.helpers.random_markets import random_market
from tests.sim.schemes.test_coupled_days import offshore_market, one_bus
from tests.test_stored_formats import FORMAT_2

each_scheme = pytest.mark.parametrize("scheme", MODULES)
BOTH = ["day_ahead_mw", "settled_mw"]


@pytest.fixture(scope="module")
def compared():
    """Lines, stores and lossy links, over two days of two blocks of draws, in half-hours."""
    market = with_settings(coupled_market(1), hours=2)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sim.jobs.simulate.block_size", lambda market: 4)
        patch.setattr("sim.study.totals._DAYS_A_SPOOLING", 1)
        return market, sim.compare(market, schemes=MODULES, scenarios=3, days=2, draws=6, step_minutes=30)


def assert_flows_follow(market, run):
    """Kirchhoff's laws: the flows leave each bus as its injections do, and are differences of angles."""
    lines, count = market.lines, len(market.buses)
    incidence = np.eye(count)[lines.from_bus] - np.eye(count)[lines.to_bus]
    for key in BOTH:
        at_bus = run.dispatch.groupby(["day", "hour", "bus"], observed=False)[key].sum().unstack()
        flow_mw = run.flows.pivot(index=["day", "hour"], columns="line", values=key)[list(lines.name)]
        assert flow_mw.to_numpy() @ incidence == approx(at_bus[list(market.buses)].to_numpy(), abs=1e-5)
        drops = (flow_mw.to_numpy() * lines.reactance).T
        assert incidence @ np.linalg.lstsq(incidence, drops)[0] == approx(drops, abs=1e-5)


@each_scheme
def test_each_hour_balances_and_the_flows_follow(compared, scheme):
    market, run = compared[0], compared[1].runs[scheme]
    assert run.dispatch.groupby(["day", "hour"])[BOTH].sum().to_numpy() == approx(0, abs=1e-5)
    assert (run.flows["settled_mw"] - run.flows["day_ahead_mw"]).abs().max() > 0.1
    assert_flows_follow(market, run)


@each_scheme
def test_the_tables_multiply_out_to_the_ledger(compared, scheme):
    run = compared[1].runs[scheme]
    dispatch, charges = run.dispatch, run.charges["day_ahead_energy"].drop("administrator")
    money = (
        (dispatch["day_ahead_mw"] * dispatch["day_ahead_price"])
        .groupby(dispatch["name"], observed=True)
        .sum()
    )
    assert (money / 2).to_dict() == approx(charges.to_dict(), abs=1e-4)

    at_bus_price = dispatch[dispatch["kind"] == "generator"].merge(run.prices, on=["day", "hour", "bus"])
    assert at_bus_price["day_ahead_price_x"].tolist() == approx(at_bus_price["day_ahead_price_y"].tolist())
    assert (run.flows["shadow_price"] > 1e-6).sum() == run.lines["binding_hours"].sum() > 0

    by_kind, system = dispatch.groupby("kind", observed=True)[BOTH].sum() / 2, run.system["mean"]
    assert by_kind.loc["renewable", "settled_mw"] == approx(system["wind_mwh"] - system["spill_mwh"])
    assert np.diff(by_kind.loc["load"]).item() == approx(system["curtailment_mwh"], abs=1e-6)


def test_a_committed_day_balances_and_only_running_units_are_scheduled():
    options = {"schemes": MODULES, "scenarios": 2, "draws": 3, "days": 2, "hours": 3, "look_ahead": 0}
    market = load_market("example-units")
    comparison = sim.compare(market, **options)
    for run in comparison.runs.values():
        assert_flows_follow(market, run)
        bill = (run.reserves["price"] * run.reserves["held_mw"]).sum() / 2
        assert run.charges["held_reserve"].clip(0).sum() == approx(bill, abs=1e-4)
    rows = zip(market.generators.name, market.unit_of_generator, strict=True)
    unit_of = {name: market.units.name[unit] for name, unit in rows if unit >= 0}
    held = comparison.dispatch.assign(unit=comparison.dispatch["name"].map(unit_of)).merge(
        comparison.commitment
    )
    most_mw = held.groupby("on")["day_ahead_mw"].max()
    assert most_mw[False] == 0 < most_mw[True]


def test_a_comparison_gives_each_table_by_scheme(compared):
    comparison = compared[1]
    for name in ("dispatch", "flows", "prices"):
        stacked = getattr(comparison, name)
        for scheme, run in comparison.runs.items():
            rows = stacked[stacked["scheme"] == scheme].drop(columns="scheme").reset_index(drop=True)
            pd.testing.assert_frame_equal(rows, getattr(run, name))


def test_a_replay_by_hand():
    """The wind falls 20 MW short in the second hour. The line is full, so the dear unit makes that up."""
    times = pd.date_range("2024-10-27", periods=2, freq="h", tz="UTC")  # both are 03:00 in Athens
    market = build_market(
        table("name bus capacity_mw cost up_mw", ("cheap", "a", 200, 10, 50), ("dear", "b", 200, 40, 50)),
        table("name bus demand_mw", ("town", "b", 100)),
        table("name bus forecast_mw sigma_mw", ("wind", "b", 40, 5)),
        table("name from_bus to_bus reactance limit_mw", ("ab", "a", "b", 0.1, 70)),
        series={"renewables.actual_mw": pd.DataFrame({"wind": [40.0, 20.0]}, times)},
        settings={"hours": 2, "timezone": "Europe/Athens"},
    )
    run = sim.run(market, scheme="conventional", replay=True)
    late = run.dispatch[run.dispatch["time"] == times[1]].set_index("name")
    assert late["day_ahead_mw"].to_dict() == approx({"cheap": 60, "dear": 0, "wind": 40, "town": -100})
    assert late["settled_mw"].to_dict() == approx({"cheap": 70, "dear": 10, "wind": 20, "town": -100})
    assert run.flows[BOTH].to_numpy() == approx(np.array([[60, 60], [60, 70]]))
    assert run.prices["settled_price_mean"].tolist() == approx([10, 10, 10, 40])
    assert run.flows["time"].tolist() == run.prices["time"][::2].tolist() == times.tolist()


@pytest.mark.parametrize("scheme", ["conventional", "cco"])
def test_a_link_that_goes_short_takes_only_what_came(scheme):
    series = {"renewables.actual_mw": pd.DataFrame({"wind": [10.0]}, pd.DatetimeIndex(["2024-01-01"]))}
    run = sim.run(
        build_market(**market_tables(offshore_market()) | {"series": series}), scheme=scheme, replay=True
    )
    at_sea = run.dispatch[run.dispatch["bus"] == "sea"].set_index("name")
    assert at_sea["settled_mw"].to_dict() == approx({"wind": 10, "cable": -10})
    assert run.days["undelivered_mwh"].item() == approx(-at_sea.loc["cable", "day_ahead_mw"] - 10)


def test_linear_controls_and_fixed_actions_are_in_the_dispatch():
    market = random_market(3, hours=2)
    assert_flows_follow(market, sim.run(market, draws=5))


def test_every_table_by_hour_has_a_time_only_where_the_market_has_series():
    dated, plain = sim.run(one_bus([50, 150], cost=0), draws=1), sim.run("paper-1", draws=1)
    for frame in (dated.dispatch, dated.prices, dated.storage, dated.hours):
        assert (frame["time"].dt.hour + 1 == frame["hour"]).all()
    assert not any("time" in frame for frame in (plain.dispatch, plain.flows, plain.prices, plain.commitment))


def test_an_older_folder_has_empty_tables():
    comparison = sim.open_run(FORMAT_2 / "comparison")
    assert comparison.dispatch.empty and comparison.first.flows.empty and "on" in comparison.commitment


def test_a_long_table_leaves_memory_and_is_read_by_day(monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES_IN_MEMORY", 1000)
    values, kept = np.random.default_rng(0).random((60, 5000)), spool.Spool()
    for day, mw in enumerate(values):
        if day == 10:
            tracemalloc.start()
        kept.add(pd.DataFrame({"day": day, "mw": mw}))
    held_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held_bytes < values.nbytes / 5 and len(kept.finish()) == values.size
    assert kept.read([3, 40])["mw"].tolist() == values[[3, 40]].ravel().tolist() and kept.read([99]).empty


def test_a_result_can_be_pickled_and_outlives_its_folder(tmp_path, without_reports):
    run = sim.run(load_market("paper-1"), draws=2, out=tmp_path)
    opened, stored = sim.open_run(tmp_path), pd.read_parquet(tmp_path / "flows.parquet")
    (tmp_path / "flows.parquet").unlink()
    for result in (pickle.loads(pickle.dumps(run)), opened, replace(run)):
        pd.testing.assert_frame_equal(result.flows, stored)


@pytest.mark.parametrize(("readings", "step_minutes"), [(120, 1), (8, 15)])
def test_a_replay_takes_readings_that_are_not_whole_minutes_apart(readings, step_minutes):
    times = pd.date_range("2024-01-01", periods=readings, freq=pd.Timedelta(hours=1) / readings)
    market = build_market(
        table("name bus capacity_mw cost up_mw down_mw", ("G", 1, 100, 20, 30, 30)),
        table("name bus demand_mw", ("L", 1, 80)),
        table("name bus forecast_mw sigma_mw", ("W", 1, 20, 3)),
        series={"renewables.actual_mw": pd.DataFrame({"W": np.linspace(10, 40, readings)}, times)},
    )
    run = sim.run(market, replay=True)
    assert run.options["step_minutes"] == step_minutes and run.system.loc["wind_mwh", "mean"] == approx(25)
