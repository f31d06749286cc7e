"""Nobody's money depends on what a shared unit's rows are called, or on the scale in which MW are counted."""

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, market_tables
from tests.helpers.committed_markets import committed_market
from tests.sim.commitment.test_stage import GAS, market_of, pattern

FIXED_SUMS = ("fixed_cost", "start_cost", "stop_cost", "hot_start_cost", "warm_start_cost")


def profits(market, scheme, of="participants", days=2):
    return getattr(sim.run(market, scheme=scheme, days=days, draws=2, gap=0), of)["empirical_mean"]


def scaled(market, factor):
    tables = market_tables(market)
    for frame in tables.values():
        if isinstance(frame, pd.DataFrame):
            sizes = [key for key in frame if str(key).endswith(("_mw", "_mwh")) or key in FIXED_SUMS]
            frame[sizes] *= factor
    tables["series"] = {key: series * factor for key, series in tables["series"].items()}
    return build_market(**tables)


@pytest.mark.parametrize(
    ("start_cost", "expected"), [(400, [1000 - 100, 2250 - 300]), (4000, [187.5, -187.5])]
)
def test_owners_share_a_units_start_and_uplift_by_capacity(start_cost, expected):
    """The price is 50. After the dearer start the unit is owed 750, of which Ann gets a quarter."""
    rows = [
        {"name": "a", "unit": "U", "owner": "Ann", "capacity_mw": 25, "cost": 10},
        {"name": "b", "unit": "U", "owner": "Bob", "capacity_mw": 75, "cost": 20},
    ]
    market = market_of([*rows, GAS], [{"name": "U", "start_cost": start_cost, "initial_h": -1}], [150])
    assert profits(market, "conventional", "owners", days=1).tolist() == approx(expected)


@pytest.mark.parametrize("factor", [1, 100])
def test_of_like_units_with_ramps_the_first_by_name_starts_first_and_stops_last(factor):
    rows = [{"name": name, "min_mw": 25, "capacity_mw": 50, "cost": 10, "fixed_cost": 5} for name in "ABC"]
    units = [{"name": name, "ramp_up_mw": 20, "start_cost": 1, "initial_h": -9} for name in "ABC"]
    market = market_of([*rows, GAS], units, [50, 100, 150, 100, 50, 100])
    assert pattern(scaled(market, factor)) == ["######", ".###.#", "..#..."]


@pytest.mark.parametrize(("seed", "scheme"), [(0, "cco"), (1, "conventional"), (3, "banded")])
def test_renaming_rows_and_scaling_mw_move_no_profit(seed, scheme):
    tables = market_tables(committed_market(seed))
    rows = tables["generators"]
    is_base = rows["name"].str.endswith(" base")
    rows["owner"], rows["cost"] = is_base.map({True: "Ann", False: "Bob"}), rows["cost"] - is_base
    market = build_market(**tables)
    rows["name"] = rows["name"].mask(is_base, "A " + rows["name"])
    run = sim.run(market, scheme=scheme, days=2, draws=2, gap=0)
    assert run.days["starts"].sum() > 0
    renamed = profits(build_market(**tables), scheme, "owners")
    assert renamed.to_dict() == approx(run.owners["empirical_mean"].to_dict(), abs=1e-3)
    larger = profits(scaled(market, 100), scheme) / 100
    assert larger.to_dict() == approx(run.participants["empirical_mean"].to_dict(), abs=1e-3)
