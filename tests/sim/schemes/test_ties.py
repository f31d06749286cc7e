"""One answer, however the inputs are ordered and whichever way the solver goes."""

from dataclasses import replace

import highspy
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse

import sim
from scenarios import build_market, load_market, market_tables, with_settings
from scenarios.wind.draws import drawn_scenarios
from settlement import moments
from sim.dayahead.grid import Grid, SolverChoices
from sim.dayahead.network import Network
from sim.lp import ties
from sim.lp.highs import NoSolutionError, RoundingError, Solution
from sim.lp.solver import LinearProgram
from sim.schemes.cco.scheme import CcoDay
from sim.schemes.interface import SchemeOptions
from sim.schemes.prediction import DayPrediction
from sim.schemes.so.scheme import SoDay
from sim.schemes.uplift import DayWithUplift
from tests.helpers.random_markets import random_market


def shuffled(market):
    tables = market_tables(market)
    for key in ("generators", "loads", "renewables", "lines", "buses"):
        tables[key] = tables[key].sample(frac=1, random_state=1)
    return build_market(**tables)


def ways_to_solve(market):
    grid = Grid.of(market)
    yield Grid.of(shuffled(market))
    yield replace(grid, network=Network(market, reference_bus=len(market.buses) - 1))
    yield replace(grid, choices=SolverChoices(warm_start=False))
    yield replace(grid, choices=SolverChoices(method="ipm"))


def joined(*groups):
    return np.concatenate([np.ravel(values) for group in groups for values in group])


def cco_figures(grid):
    day = grid.market.day(0)
    cleared = CcoDay(grid, day, SchemeOptions(), lambda: None)
    figures = [np.sqrt(cleared.profit_variance().variance)]
    for h in cleared.hours:
        per_error = np.zeros((len(grid.accounts), len(day.renewables)))
        exposure = moments.exposure(h.inputs, h.prices, h.controls)
        per_error[exposure.accounts] = exposure.per_mw
        prices = replace(
            h.prices,
            up_adder=h.prices.up_adder[day.generators.bus],
            down_adder=h.prices.down_adder[day.generators.bus],
        )
        profit = moments.expected_profit(h.inputs, h.schedule, h.prices, h.nominal_mw)
        figures.append(joined(*(vars(part).values() for part in (h.schedule, prices)), [h.nominal_mw]))
        figures.append(joined([profit, per_error, h.controls.own_share, h.flow_mw, h.limits.rent]))
    return joined(figures)


def so_figures(grid, count):
    day = grid.market.day(0)
    scenarios = drawn_scenarios(grid.errors, day, 0, count)
    cleared = SoDay(grid, day, scenarios)
    outlook = DayPrediction.of(DayWithUplift.of(cleared), grid.accounts)
    by_hour = ([*vars(h.schedule).values(), h.day_ahead_price, h.case_price] for h in cleared.hours)
    return joined([outlook.mean, np.sqrt(outlook.variance)], *by_hour)


def with_varying_load(market):
    """Several different hours, so that a warm start has somewhere else to start from."""
    tables, times = market_tables(market), pd.date_range("2024-01-01", periods=3, freq="h")
    demand = pd.DataFrame(np.outer([1, 0.5, 0.75], market.loads.demand_mw), times, market.loads.name)
    return build_market(
        **tables | {"series": {"loads.demand_mw": demand}, "settings": dict(market.settings) | {"hours": 3}}
    )


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("balancing", ["bus", "system"])
def test_cco_with_tied_offers(seed, balancing):
    market = with_varying_load(random_market(seed, tied=True, balancing=balancing))
    first = cco_figures(Grid.of(market))
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(cco_figures(grid), first, rtol=0, atol=1e-4)


@pytest.mark.parametrize("balancing", ["bus", "system"])
def test_cco_on_rts_gmlc(rts, balancing):
    market = with_settings(rts, balancing=balancing, start="2020-11-26", hours=6)
    first = cco_figures(Grid.of(market))
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(cco_figures(grid), first, rtol=0, atol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_so_with_tied_offers(seed):
    market = with_varying_load(random_market(seed, tied=True))
    first = so_figures(Grid.of(market), 8)
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(so_figures(grid, 8), first, rtol=0, atol=1e-4)


def test_so_on_rts_gmlc(rts):
    market = with_settings(rts, start="2020-11-26", hours=2)
    first = so_figures(Grid.of(market), 5)
    for grid in ways_to_solve(market):
        np.testing.assert_allclose(so_figures(grid, 5), first, rtol=0, atol=1e-4)


@pytest.mark.parametrize(("key", "name"), [("generators", "G3"), ("renewables", "W3"), ("loads", "L2")])
def test_twins_earn_the_same_and_a_double_earns_double(key, name):
    tables = market_tables(load_market("paper-2")) | {"preferred_dispatch": None}
    row = tables[key][tables[key]["name"] == name]
    sizes = [column for column in row if column.endswith("_mw")]
    parts = [
        row.assign(name=f"{name}{part}", **(row[sizes] * share))
        for part, share in zip("abc", (0.25, 0.25, 0.5), strict=True)
    ]
    tables[key] = pd.concat([tables[key].drop(row.index), *parts], ignore_index=True)
    table = sim.clear(build_market(**tables)).participants[["profit_mean", "profit_std", "day_ahead_mw"]]
    assert table.loc[f"{name}a", "profit_mean"] != approx(0)
    assert table.loc[f"{name}a"].tolist() == approx(table.loc[f"{name}b"].tolist())
    assert table.loc[f"{name}c"].tolist() == approx((2 * table.loc[f"{name}a"]).tolist())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("balancing", ["bus", "system"])
def test_each_chosen_figure_lies_in_its_range(seed, balancing):
    market = random_market(seed, tied=True, balancing=balancing)
    cleared, low = sim.clear(market, ranges=True), sim.clear(market, renewable_price="low")
    for table in (cleared.buses, cleared.participants):
        for key in [column.removesuffix("_low") for column in table if column.endswith("_low")]:
            assert not (table[key] < table[f"{key}_low"] - 1e-6).any()
            assert not (table[key] > table[f"{key}_high"] + 1e-6).any()
    farms = list(market.renewables.name)
    lowest = cleared.participants.loc[farms, "real_time_price_low"]
    assert (low.participants.loc[farms, "real_time_price"] >= lowest - 1e-6).all()


def test_a_gain_from_rounding_does_not_make_the_price_program_unbounded():
    lp = LinearProgram(sparse.csr_array([[1.0, -1.0]]), "simplex")
    lp.cost, lp.upper = np.array([20.0, -20.0000005]), np.array([np.inf, np.inf, 0.0])
    with pytest.raises(RoundingError):
        lp.solve()
    assert ties.solve_for_duals(lp, []).row_duals == approx([20], abs=1e-5)
    lp.cost[1] = -20.01
    with pytest.raises(RoundingError):
        ties.solve_for_duals(lp, [])


def test_nor_does_a_gain_from_rounding_between_columns_that_may_move_either_way():
    """As many answers to a farm do, on a large grid. They can bear no charge for moving."""
    lp = LinearProgram(sparse.csr_array([[1.0, -1.0]]), "simplex")
    lp.cost, lp.upper = np.array([20.0, -20.0000005]), np.array([np.inf, np.inf, 0.0])
    lp.lower = -lp.upper
    assert ties.solve_for_duals(lp, []).row_duals == approx([20], abs=1e-5)
    assert np.isinf(lp.lower[:2]).all() and np.isinf(lp.upper[:2]).all()


def test_the_price_program_is_tried_again_when_highs_gives_up(monkeypatch):
    lp = LinearProgram(sparse.csr_array([[1.0, -1.0]]), "simplex")
    lp.cost, lp.upper = np.array([20.0, -20.0]), np.array([np.inf, np.inf, 0.0])
    run, skipped = highspy.Highs.run, [None, None]  # the warm solve and the cold one end without a status
    monkeypatch.setattr(highspy.Highs, "run", lambda highs: skipped.pop() if skipped else run(highs))
    assert ties.solve_for_duals(lp, []).row_duals == approx([20], abs=1e-5)
    assert not skipped


def test_a_value_just_past_its_bound_leaves_the_dispatch_rule_a_point():
    lp = LinearProgram(sparse.csr_array([[1.0, 1.0]]), "simplex")
    lp.upper = np.array([9.0, 9.0, 0.0])
    lp.solve()
    lp.lower[2] = lp.upper[2] = -5e-7
    with pytest.raises(NoSolutionError):
        lp.solve()
    ties.keep_to_optimal_points(lp, Solution(np.array([0.0, -5e-7, -5e-7]), np.array([1.0, 0.0, 0.0]), 2))
    assert lp.solve().values == approx([0, -5e-7, -5e-7], abs=1e-12)


def test_duals_of_the_wrong_sign_are_moved_into_the_costs():
    lp = LinearProgram(sparse.csr_array([[1.0, 2.0]]), "simplex")
    lp.cost, lp.lower, lp.upper = np.array([3.0, 4.5]), np.zeros(3), np.full(3, 9.0)
    # The row and the first column lie between their bounds, and the second column at its lower one.
    ties.keep_to_optimal_duals(lp, Solution(np.array([1.0, 0.0, 1.0]), np.array([1.0, 0.5, 2.0]), 2))
    assert lp.cost.tolist() == [0, 0.5]


def test_a_share_just_past_its_bound_leaves_the_even_rule_a_point():
    """Three shares add up to 5, and the first is at least 3. The answer before misses both by a trace."""
    lp = LinearProgram(
        sparse.csr_array([[1.0, 1, 1, 0], [-1, 0, 0, 1], [0, -1, 0, 1], [0, 0, -1, 1]]), "simplex"
    )
    lp.cost, lp.lower = np.array([0.0, 0, 0, 1]), np.array([3.0, 0, 0, 0, 5, 0, 0, 0])
    lp.upper = np.array([9, 9, 9, np.inf, 5, np.inf, np.inf, np.inf])
    values, duals = np.array([3 - 5e-7, 2, 0, 3, 5 - 5e-7, 5e-7, 1, 3]), np.array([1.0, 0, 0, 0, 0, 1, 0, 0])
    evened = ties.even_out(lp, Solution(values, duals, 4), np.arange(3), np.arange(1, 4), lp.solve)
    assert evened.values[:3] == approx([3, 1, 1], abs=1e-6)
