"""Outages that are stated, and outages that are drawn. test_enumeration.py checks plans with the former."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, with_settings
from scenarios.problems import InfeasibleError, InputError
from sim.commitment.outages import OutageHistory
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table
from tests.sim.commitment.test_stage import COAL, GAS, market_of

pytestmark = pytest.mark.usefixtures("without_reports")
FAILING = {"outage_rate": 0.3, "repair_h": 3}


def test_an_outage_overrides_must_run_the_minimum_up_time_and_the_stop_limit():
    unit = {
        "name": "Coal",
        "min_up_h": 4,
        "min_down_h": 2,
        "stop_limit_mw": 40,
        "start_cost": 70,
        "initial_h": -9,
    }
    series = {"units.available": {"Coal": [1, 0, 1, 1]}, "units.must_run": {"Coal": [1, 1, 0, 0]}}
    run = sim.run(market_of([COAL, GAS], [unit], [90] * 4, series=series), scheme="conventional", draws=1)
    assert run.hourly("commitment")["on"].tolist() == [True, False, False, True]
    assert run.days["cost"].item() == approx(2 * (900 + 70) + 2 * 4500)


@pytest.mark.parametrize(
    ("available", "on", "hours", "look_ahead_h"),
    [
        ("10101111", "10000111", 8, 0),  # a second outage does not lengthen the wait
        ("11101111", "11100001", 2, 0),  # over two midnights
        ("10111111", "10000111", 4, 2),
        ("10000011", "10000011", 4, 0),
    ],
)
def test_a_unit_that_must_run_waits_out_its_minimum_down_time_after_an_outage(
    available, on, hours, look_ahead_h
):
    """It is dearer than Gas, so it runs only because it must."""
    unit = {"name": "Coal", "must_run": True, "min_down_h": 4}
    series = {"units.available": {"Coal": list(map(int, available))}}
    market = market_of([COAL | {"cost": 99}, GAS], [unit], [90] * 8, series=series)
    market = with_settings(market, hours=hours, look_ahead_h=look_ahead_h)
    run = sim.run(market, scheme="conventional", draws=1, days=8 // hours)
    assert run.hourly("commitment")["on"].tolist() == [digit == "1" for digit in on]


def test_availability_may_be_written_as_any_number_is():
    def market(*cells):
        series = {"units.available": {"Coal": cells}}
        return market_of([COAL, GAS], [{"name": "Coal"}], [90] * len(cells), series=series)

    assert market("1E+00", "0.00", "1,0", "0e0").day(0).units.available[:, 0].tolist() == [1, 0, 1, 0]
    with pytest.raises(InputError, match="neither true nor false"):
        market("1", "1e1")


def test_a_unit_that_is_out_offers_no_quick_start():
    tables = {"renewables": table("name bus forecast_mw sigma_mw capacity_mw", ("Wind", 1, 50, 10, 100))}
    units = [{"name": "Gas", "quick_start": True, "start_cost": 100, "initial_h": -1}]
    series = {"units.available": {"Gas": [1, 0]}}
    market = market_of([GAS], units, [50, 50], series=series, tables=tables)
    gas = sim.run(market, scheme="conventional", draws=20).hourly("dispatch").query("name == 'Gas'")
    assert (gas["settled_mw"] > 0).tolist() == [True, False]


def test_a_day_that_an_outage_leaves_short_names_it():
    market = market_of([COAL], [{"name": "Coal"}], [90, 90], series={"units.available": {"Coal": [1, 0]}})
    with pytest.raises(InfeasibleError, match=r"hour 2 .* short of 90 MW.*outages are of Coal"):
        sim.clear(market)


def undated(generators, **settings):
    loads = table("name bus demand_mw", ("Town", 1, 90))
    return build_market(pd.DataFrame(generators).assign(bus=1), loads, settings={"outages": True} | settings)


@pytest.mark.parametrize(("rate", "repair_h"), [(0.1, 6), (0.4, 1.5)])
def test_drawn_outages_have_their_rate_and_mean_length(rate, repair_h):
    market = undated([COAL | {"outage_rate": rate, "repair_h": repair_h}, GAS], hours=168)
    is_out = np.array([OutageHistory(market, seed, 1).window(0)[:, 0] for seed in range(1000)])
    for share in (is_out.mean(axis=1), is_out[:, 0]):  # from the first hour on
        assert abs(share.mean() - rate) < 4 * share.std() / np.sqrt(len(share))
    is_repaired = ~is_out[:, 1:][is_out[:, :-1]]
    assert abs(is_repaired.mean() - 1 / repair_h) < 4 * is_repaired.std() / np.sqrt(len(is_repaired))


def test_a_history_depends_on_the_seed_and_the_name_alone():
    alone = OutageHistory(undated([COAL | FAILING, GAS]), 5, 2).window(1)[:, 0]
    market = undated([COAL | FAILING, COAL | FAILING | {"name": "A"}, GAS])
    another, same, _ = OutageHistory(market, 5, 9).window(1).T
    assert (same == alone).all() and (another != alone).any()
    assert (OutageHistory(market, 6, 9).window(1)[:, 1] != alone).any()


def test_a_rate_that_outages_so_short_cannot_reach_is_refused():
    with pytest.raises(InputError, match=r"Coal.*repair_h to 4 or more"):
        sim.clear(undated([COAL | {"outage_rate": 0.8, "repair_h": 2}, GAS]))


def test_a_generator_that_is_out_loses_its_minimum_ramps_and_fixed_cost(tmp_path):
    coal = COAL | FAILING | {"fixed_cost": 7, "ramp_up_mw": 5, "ramp_down_mw": 5}
    run = sim.run(undated([coal, GAS], hours=6), scheme="conventional", days=4, draws=1, out=tmp_path)
    out_h = run.further["outages"].groupby("day").size().reindex(range(1, 5), fill_value=0)
    assert 0 < out_h.sum() < 24 and run.days["cost"].tolist() == approx(
        list(4500 * out_h + 907 * (6 - out_h))
    )
    day = int(out_h.idxmax())
    assert sim.statement(tmp_path, "Gas", day=day).production_cost == approx(4500 * out_h[day])


def test_schemes_and_foresight_share_the_history_and_a_longer_run_keeps_it(tmp_path):
    tables = {"renewables": table("name bus forecast_mw sigma_mw", ("Wind", 1, 10, 0))}
    series = {"renewables.actual_mw": {"Wind": [10] * 12}}
    market = market_of(
        [COAL, GAS],
        [{"name": "Coal", "outage_rate": 0.5, "repair_h": 1.25}],
        [90] * 12,
        4,
        series=series,
        tables=tables,
    )
    options = {"schemes": "conventional,cco", "replay": True, "outages": True, "out": tmp_path}
    first = sim.compare(market, days=2, **options).cco.further["outages"]
    both = sim.compare(market, days=3, **options)
    out = both.cco.further["outages"]
    assert (
        len(first) and first.equals(out[out["day"] < 3]) and out.equals(both.conventional.further["outages"])
    )
    assert [both.foresight_cost, *both.overview["cost"]] == approx([(800 * 12 + 3200 * len(out)) / 3] * 3)


def test_asking_for_outages_with_no_rate_gives_a_note():
    assert "No outage is drawn" in " ".join(
        gridsettle("clear", "paper-1", "--outages", "--json").json["notes"]
    )


def test_a_unit_whose_capacity_is_below_its_minimum_is_out():
    unit, series = {"name": "Coal", "min_down_h": 2, "initial_h": 1}, {"Coal": [100, 10, 100, 100]}
    market = market_of([COAL, GAS], [unit], [90, 90, 50, 90], series={"generators.capacity_mw": series})
    assert sim.clear(market).commitment["on"].tolist() == [True, False, False, True]
