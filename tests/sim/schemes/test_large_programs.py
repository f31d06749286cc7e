"""Pairs that join by their duals, as on a large grid, give the answer of a program that holds them all."""

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import with_settings
from scenarios.problems import InfeasibleError
from sim.dayahead import pairs
from tests.helpers.banded_markets import coupled_market
from tests.helpers.plain_programs import plain_dcco_cost
from tests.helpers.random_markets import edited, random_market

each_room = pytest.mark.parametrize("line_room", ["net", "gross"])


@pytest.fixture
def as_large(monkeypatch):
    def clear(market, **options):
        searches, search = [], pairs.Answers.add_promising
        with monkeypatch.context() as patch:
            patch.setattr(pairs, "FEW_PAIRS", 0)
            patch.setattr(pairs, "MANY_PAIRS", 0)
            patch.setattr(
                pairs.Answers, "add_promising", lambda *its: searches.append(search(*its)) or searches[-1]
            )
            cleared = sim.clear(market, **options)
        assert any(searches)
        return cleared

    return clear


def assert_same(cleared, expected):
    for table in ("participants", "buses", "lines", "hours"):
        pd.testing.assert_frame_equal(getattr(cleared, table), getattr(expected, table), rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("tied", [False, True])
def test_the_same_money_and_the_plain_program_s_cost(as_large, seed, tied):
    market = random_market(seed, tied=tied, farms=1 + seed % 6, balancing="system")
    cleared = as_large(market)
    assert_same(cleared, sim.clear(market))
    assert cleared.expected_cost == approx(plain_dcco_cost(market), rel=1e-8)


@each_room
def test_warm_hours_of_rts_gmlc_whose_margins_change(as_large, rts, line_room):
    market = with_settings(rts, start="2020-11-26", hours=3, line_room=line_room)
    assert_same(as_large(market, hour=3, distribution="beta"), sim.clear(market, hour=3, distribution="beta"))


def test_banded_hours_that_start_cold_pay_what_warm_ones_do(as_large, rts):
    market, options = with_settings(rts, start="2020-11-26", hours=2), {"scheme": "banded", "hour": 2}
    assert_same(as_large(market, **options), sim.clear(market, **options))


@pytest.mark.parametrize("seed", range(2))
def test_ranges(as_large, seed):
    market = random_market(seed, tied=True, balancing="system")
    assert_same(as_large(market, ranges=True), sim.clear(market, ranges=True))


@each_room
@pytest.mark.parametrize("options", [{"scheme": "banded"}, {"balancing": "system"}], ids=str)
@pytest.mark.parametrize("market", [lambda: random_market(1, tied=True), lambda: coupled_market(0)])
def test_each_program_and_coupled_days(as_large, market, options, line_room):
    market = with_settings(market(), line_room=line_room)
    assert_same(as_large(market, **options), sim.clear(market, **options))


def test_an_infeasible_hour_is_explained_alike(as_large):
    market = edited(
        random_market(0, balancing="system"), "loads", demand_mw=lambda loads: loads.demand_mw * 9
    )
    with pytest.raises(InfeasibleError) as plain:
        sim.clear(market)
    with pytest.raises(InfeasibleError) as large:
        as_large(market)
    assert str(large.value) == str(plain.value)
