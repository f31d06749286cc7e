"""A small market cleared as a large one is, by waiting pairs, sifting and faces, pays what it otherwise would."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import Assumptions, load_market, with_settings
from scenarios.problems import InfeasibleError
from sim.dayahead import large, pairs, warm_start
from sim.lp import large_ties, ties
from sim.lp.highs import RoundingError
from tests.helpers.banded_markets import awkward_market, coupled_market, market_with_units
from tests.helpers.plain_programs import plain_dcco_cost
from tests.helpers.random_markets import edited, random_market
from tests.helpers.tied_markets import tied_market

each_room = pytest.mark.parametrize("line_room", ["net", "gross"])


@pytest.fixture
def as_large(monkeypatch):
    def clear(market, **options):
        searches, search = [], pairs.Answers.add_promising
        with monkeypatch.context() as patch:
            patch.setattr(pairs, "FEW_PAIRS", 0)
            patch.setattr(pairs, "MANY_PAIRS", 0)
            patch.setattr(pairs, "_PAIRS_AT_ONCE", 100)
            patch.setattr(large, "MANY_ROWS", 0)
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


WAYS = [
    {"balancing": "bus"},
    {"balancing": "system"},
    {"scheme": "banded", "line_room": "gross"},
    {"scheme": "so", "scenarios": 3},
    {"scheme": "conventional"},
]


@pytest.fixture
def on_faces(monkeypatch):
    """The ways back to the whole program are shut."""

    def clear(market, few_pairs=10**6, **options):
        with monkeypatch.context() as patch:
            patch.setattr(large, "MANY_ROWS", 0)
            patch.setattr(pairs, "FEW_PAIRS", few_pairs)
            for name in ("_break_dispatch_ties", "_prices_on_the_whole"):
                patch.setattr(large.LargeProgram, name, None)
            return sim.clear(market, **options)

    return clear


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize(
    "market",
    [lambda: tied_market(4), lambda: tied_market(5), lambda: awkward_market(9), lambda: market_with_units(1)],
    ids=["tied and skewed", "tied with stores", "awkward", "with units"],
)
def test_faces_choose_what_the_whole_program_does(on_faces, market, options):
    assert_same(on_faces(market(), **options), sim.clear(market(), **options))


@each_room
@pytest.mark.parametrize("market", [lambda: random_market(1), lambda: coupled_market(0)])
def test_tied_pairs_that_were_waiting_join_the_faces(on_faces, market, line_room):
    market = with_settings(market(), balancing="system", line_room=line_room)
    assert_same(on_faces(market, few_pairs=0), sim.clear(market))


@pytest.mark.parametrize("options", [{"scheme": "banded"}, {"balancing": "system"}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_pairs_that_are_sifted_a_few_at_a_time_pay_the_same(monkeypatch, on_faces, options, seed):
    market = with_settings(random_market(seed, tied=seed == 2), line_room="gross")
    expected, joined, sift = sim.clear(market, **options), [], large.sift

    def counted(lp, *more):
        before = lp.column_count
        sift(lp, *more)
        joined.append(lp.column_count - before)

    monkeypatch.setattr(large, "sift", counted)
    monkeypatch.setattr(large, "MANY_TO_SIFT", 0)
    monkeypatch.setattr(pairs, "_MOST_PAIRS_A_ROUND", 3)
    assert_same(on_faces(market, few_pairs=0, **options), expected)
    assert any(joined)


def test_faces_on_rts_gmlc_with_its_store(on_faces):
    market = load_market("rts-gmlc", Assumptions(all_equipment=True))
    market = with_settings(market, start="2020-11-26", hours=6, balancing="bus")
    assert_same(on_faces(market, hour=3), sim.clear(market, hour=3))


@pytest.mark.parametrize("seed", range(4))
def test_sifting_leaves_an_optimal_basis(monkeypatch, on_faces, seed):
    is_optimal, sift = [], warm_start.sift

    def sift_and_solve(lp, *more):
        sift(lp, *more)
        left = set(lp.engine.basic())
        lp.solve()
        is_optimal.append(left == set(lp.engine.basic()))

    monkeypatch.setattr(warm_start, "sift", sift_and_solve)
    on_faces(coupled_market(seed, hours=6), balancing="bus")
    assert is_optimal == [True]


@pytest.mark.parametrize("seed", [7, 13])
def test_hours_whose_bases_do_not_add_up_to_one_for_the_day(on_faces, seed):
    market = with_settings(coupled_market(seed, hours=4), balancing="system")
    assert_same(on_faces(market), sim.clear(market))


@pytest.mark.parametrize("spoil", ["the solver gives up", "a face is too wide"])
def test_a_face_that_rounding_defeats_is_never_why_an_hour_fails(monkeypatch, spoil):
    market = with_settings(tied_market(2), balancing="bus")
    expected, around, check, refusals = (
        sim.clear(market),
        large_ties.Face.around,
        large_ties._check_within,
        [],
    )

    def spoilt(point, matrix, bounds):
        if spoil == "the solver gives up":
            refusals.append(True)
            raise RoundingError("HiGHS ended with the status 'Solve error'")
        return around(point, matrix, bounds + np.array([[-0.01], [0.01]]))

    def counted(*its):
        refusals.append(True)
        check(*its)
        refusals.pop()

    monkeypatch.setattr(large, "MANY_ROWS", 0)
    monkeypatch.setattr(large_ties.Face, "around", spoilt)
    monkeypatch.setattr(large_ties, "_check_within", counted)
    assert_same(sim.clear(market), expected)
    assert len(refusals) == 2  # of the dispatch, and of the prices


@pytest.mark.parametrize("seed", range(3))
def test_net_room_whose_price_rules_seem_unbounded_is_priced_on_faces(monkeypatch, as_large, seed):
    """As on scigrid-de from 14:00, rounding leaves a free column a gain that no charge for moving can end."""
    market, keep, faced = random_market(seed, tied=True, balancing="system"), ties.keep_to_optimal_duals, []
    expected, on_faces = sim.clear(market), large_ties.break_price_ties

    def with_rounding(lp, solution):
        keep(lp, solution)
        lp.add_columns(1, -2e-6, np.inf, lower=-np.inf)

    def restored(lp, *more):
        lp.cost[lp.cost == -2e-6] = 0.0
        faced.append(on_faces(lp, *more))
        return faced[-1]

    monkeypatch.setattr(ties, "keep_to_optimal_duals", with_rounding)
    monkeypatch.setattr(large_ties, "break_price_ties", restored)
    assert_same(as_large(market), expected)
    assert faced
