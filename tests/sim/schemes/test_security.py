"""N-1 security, against plain programs and load flows that have one copy of the grid for each lost line."""

from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

import sim
from scenarios import build_market, market_tables, with_settings
from scenarios.market.schema import Lines
from scenarios.market.variants import with_distribution
from scenarios.problems import InfeasibleError, InputError
from scenarios.wind.draws import drawn_scenarios
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.dispatch import foresight_cost
from sim.dayahead.grid import Grid
from sim.dayahead.limits import Limits, worst_excess
from sim.schemes import MODULES
from sim.schemes.interface import SchemeOptions, scheme_called
from tests.helpers import plain_banded, plain_day
from tests.helpers.banded_markets import coupled_market, met_by, winds_to_try
from tests.helpers.market_examples import table
from tests.helpers.random_markets import edited, random_market, small_market
from tests.sim.schemes.test_banded_claims import check_claims
from tests.sim.schemes.test_coupled_days import cleared_day
from tests.sim.schemes.test_large_programs import as_large, assert_same  # noqa: F401
from tests.sim.schemes.test_ties import ways_to_solve


def secured(market, seed, shift_deg=0.0, **settings):
    """With a parallel line, a spur whose loss would split the grid, and a line whose loss is not guarded."""
    tables, random = market_tables(market), np.random.default_rng(seed)
    more = table(
        "name from_bus to_bus reactance limit_mw shift_deg",
        ("parallel", "1", "0", 0.25, 30, shift_deg),
        ("spur", "2", "end", 0.1, 20, 0.0),
    )
    lines = pd.concat([tables["lines"], more], ignore_index=True)
    lines["emergency_limit_mw"] = lines["limit_mw"] * random.choice([np.nan, 1.1, 1.4], len(lines))
    lines["contingency"] = lines.index != 1
    pond = table("name bus capacity_mw cost", ("Pond", "end", 40, 5))
    tables |= {"lines": lines, "buses": None, "generators": pd.concat([tables["generators"], pond])}
    return with_settings(build_market(**tables), security="n-1", **settings)


@cache
def meshed(seed, shift_deg=0.0, **settings):
    return secured(random_market(seed, tied=seed % 3 == 2, balancing="system"), seed, shift_deg, **settings)


def some(lines, rows):
    return Lines(**{key: np.asarray(cells)[..., rows] for key, cells in vars(lines).items()})


def copies(market):
    """The lines that are left in each copy of the grid, the whole one first."""
    lines, every = market.lines, np.arange(len(market.lines))

    def island_count(rows):
        joined = np.zeros((len(market.buses),) * 2)
        joined[lines.from_bus[rows], lines.to_bus[rows]] = 1
        return connected_components(joined, directed=False)[0]

    left = (np.delete(every, lost) for lost in np.flatnonzero(lines.contingency))
    return [every, *(rows for rows in left if island_count(rows) == island_count(every))]


def on_copies(market, function):
    return [function(replace(market, lines=some(market.lines, rows))) for rows in copies(market)]


@pytest.fixture
def plain(monkeypatch):
    """Makes a plain program whose lines are those of all the copies, each copy with angles of its own."""
    sent = plain_day.per_mw_sent
    for module in (plain_day, plain_banded):
        monkeypatch.setattr(
            module,
            "per_mw_sent",
            lambda market, *ends: np.vstack(on_copies(market, lambda its: sent(its, *ends))),
        )

    def make(kind, market, *arguments):
        program = kind(market, *arguments)
        lines = some(program.day.lines, np.concatenate(copies(market)))
        is_whole = np.arange(len(lines)) < len(market.lines)
        limit_mw = np.where(is_whole, lines.limit_mw, lines.emergency_limit_mw)
        program.day = replace(program.day, lines=replace(lines, limit_mw=limit_mw))

        def flows(injections, shift_deg=None):
            def of(copy):
                program.market = copy
                return kind.flows(program, injections, 0.0 if shift_deg is None else copy.lines.shift_deg)

            flow = np.concatenate(on_copies(market, of))
            program.market = market
            return flow

        program.flows = flows
        return program

    return make


def overloads_after_a_loss_mw(market, export_mw):
    """Each line's worst (line x case), by a load flow on each copy."""
    emergency_mw, buses = market.day(0).lines.emergency_limit_mw[0], np.arange(len(market.buses))
    worst_mw = np.zeros((len(market.lines), export_mw.shape[1]))
    for rows, ptdf in zip(
        copies(market), on_copies(market, lambda its: plain_day.per_mw_sent(its, buses, 0)), strict=True
    ):
        if len(rows) < len(market.lines):
            worst_mw[rows] = np.maximum(worst_mw[rows], np.abs(ptdf @ export_mw) - emergency_mw[rows, None])
    return worst_mw


def two_lines(local_mw=100, emergency_mw=75, **more):
    market = small_market(
        [("Far", "1", 200, 10), ("Near", "2", local_mw, 40)],
        [("Town", "2", 100)],
        lines=[("North", "1", "2", 60), ("South", "1", "2", 60)],
    )
    market = edited(market, "lines", emergency_limit_mw=[emergency_mw, 90])
    return build_market(**market_tables(market) | more)


@pytest.mark.parametrize("scheme", MODULES)
def test_two_like_lines(scheme):
    assert sim.clear(two_lines(), scheme=scheme).expected_cost == approx(1000)
    cleared = sim.clear(two_lines(), scheme=scheme, security="n-1")
    assert cleared.expected_cost == approx(1750)
    ((name, limit),) = cleared.binding_lines.iterrows()
    assert name == "North after the loss of South"
    assert limit[["day_ahead_flow_mw", "limit_mw", "shadow_price", "rent"]].tolist() == approx(
        [75, 75, 30, 2250]
    )


@pytest.mark.parametrize(
    ("scheme", "cost"), [("conventional", 1_925_548.14), ("cco", 2_060_044.09), ("banded", 1_993_894.09)]
)
def test_a_day_of_rts_gmlc_costs_what_an_independent_program_found(rts, scheme, cost):
    market = with_settings(
        with_distribution(rts, "beta"), start="2020-07-01", balancing="system", security="n-1"
    )
    assert sim.clear(market, scheme=scheme).hours["expected_cost"].sum() == approx(cost, abs=0.01)


@pytest.mark.parametrize(
    ("scheme", "seed", "line_room"),
    [
        ("conventional", 0, "net"),
        ("so", 1, "net"),
        ("cco", 0, "net"),
        ("banded", 1, "net"),
        ("cco", 2, "gross"),
    ],
)
def test_the_cost_is_that_of_a_plain_program(plain, scheme, seed, line_room):
    market = meshed(seed, shift_deg=0.5 * seed, line_room=line_room, band_edges=(1.0,))
    grid = Grid.of(market)
    program = {
        "conventional": (plain_day.PlainDay, market),
        "so": (plain_day.PlainSo, market, drawn_scenarios(grid.errors, market.day(0), 0, 4)),
        "cco": (plain_day.PlainCco, market),
        "banded": (plain_banded._PlainBanded, market),
    }[scheme]
    outlook = cleared_day(scheme, grid)[1]
    assert outlook.hours["expected_cost"].sum() == approx(plain(*program).least_cost(), abs=1e-4)
    assert (outlook.binding["numbers"] >= len(market.lines)).any()


def test_a_coupled_day_and_its_foresight_cost_what_plain_programs_do(plain):
    market = secured(coupled_market(0), 0)
    grid, program = Grid.of(market), plain(plain_day.PlainForesight, market)
    cost = cleared_day("conventional", grid)[1].hours["expected_cost"].sum()
    assert cost == approx(plain(plain_day.PlainDay, market).least_cost(), abs=1e-4)
    actual_mw = 0.7 * program.day.renewables.forecast_mw[:, None]
    program.day = replace(program.day, actual_mw=actual_mw)
    assert foresight_cost(grid, replace(market.day(0), actual_mw=actual_mw)) == approx(
        program.least_cost(), abs=1e-4
    )


def test_the_commitment_is_the_best_of_all_patterns(plain):
    market, start_cost, costs = meshed(1, gap=0.0), np.array([300, 900]), []
    rows = np.argsort(market.generators.cost)[1:3]
    units = pd.DataFrame(
        {"name": np.array(market.generators.name)[rows], "start_cost": start_cost, "initial_h": -1}
    )
    for on in product((0, 1), repeat=2):
        capacity_mw = market.generators.capacity_mw.copy()
        capacity_mw[rows] *= on
        held = edited(market, "generators", capacity_mw=capacity_mw)
        costs.append(plain(plain_day.PlainDay, held).least_cost() + start_cost @ on)
    market = build_market(**market_tables(market) | {"units": units})
    assert commit_day(Grid.of(market), 0, first_state(market)).cost == approx(min(costs))


def test_a_unit_is_committed_for_security_alone():
    market = two_lines(units=table("name start_cost initial_h", ("Near", 5, -1)))
    assert [sim.clear(market, security=its).expected_cost for its in ("none", "n-1")] == approx([1000, 1755])


@pytest.mark.parametrize("scheme", ["conventional", "so", "cco", "banded"])
def test_the_guarantees_stand_and_signed_prices_add_up_to_each_lmp(scheme):
    for market in map(meshed, range(5)):
        grid = Grid.of(market)
        cleared, outlook = cleared_day(scheme, grid)
        producers = outlook.mean[1 : 1 + len(market.generators) + len(market.renewables)]
        assert min(outlook.mean[0], *producers) > -1e-4
        assert outlook.mean[0] == approx(outlook.hours["congestion_rent"].sum(), abs=1e-4)
        limits, price = cleared.hours[0].limits, cleared.hours[0].day_ahead_price
        assert price == approx(
            price[0] - limits.signed_price @ Limits(grid.network, limits.numbers).shift_factors(), abs=1e-5
        )


def exports_mw(market, hour, meter):
    export_mw = np.zeros((len(market.buses), meter.wind_mw.shape[1]))
    for buses, power_mw in (
        (market.generators.bus, hour.schedule.generator_mw[:, None]),
        (market.generators.bus[meter.generators], meter.up_mw - meter.down_mw),
        (market.renewables.bus, meter.wind_mw - meter.spill_mw),
        (market.loads.bus, -market.loads.demand_mw[:, None]),
        (market.loads.bus[meter.loads], meter.curtailment_mw),
    ):
        np.add.at(export_mw, buses, power_mw)
    return export_mw


@pytest.mark.parametrize("seed", range(4))
def test_the_bands_keep_every_limit_after_any_loss_in_any_wind(seed):
    market = meshed(seed, line_room=("net", "gross")[seed % 2])
    check_claims(market)
    cleared = cleared_day("banded", Grid.of(market))[0]
    (met,) = met_by(cleared, market, winds_to_try(cleared))
    assert overloads_after_a_loss_mw(market, exports_mw(market, cleared.hours[0], met.reading)).max() < 1e-6
    assert not met.gauged["overload_after_loss_mwh"].any()


@pytest.mark.parametrize("seed", range(3))
def test_a_redispatch_is_secure_and_pays_alike_from_a_region_or_afresh(seed):
    market, wind_mw = meshed(seed), np.random.default_rng(seed).uniform(0, 100, (3, 30))
    cleared = cleared_day("conventional", Grid.of(market))[0]
    (met,) = met_by(cleared, market, [wind_mw])
    overload_mw = overloads_after_a_loss_mw(market, exports_mw(market, cleared.hours[0], met.reading))
    assert met.gauged["overload_after_loss_mwh"] == approx(overload_mw.sum(axis=0), abs=1e-4)
    for draw in (19, 29):
        (alone,) = met_by(cleared, market, [wind_mw[:, [draw]]])
        assert [its[0] for its in alone.profit.values()] == approx(
            [its[draw] for its in met.profit.values()], abs=1e-3
        )


def counterflow():
    """A third of the plant's output less the farm's crosses the one of Left and Right that is not lost."""
    lines = [
        ("Left", "1", "2", 20),
        ("Right", "1", "2", 20),
        ("Direct", "1", "3", 999),
        ("On", "2", "3", 999),
    ]
    market = small_market([("Plant", "1", 90, 10)], [("Town", "3", 150)], [("Farm", "2", 60, 0)], lines)
    return with_settings(
        edited(market, "lines", contingency=lambda rows: rows.limit_mw == 20), security="n-1"
    )


@pytest.mark.parametrize("scheme", MODULES)
def test_an_overload_after_a_loss_is_metered_apart(scheme):
    market = counterflow()
    options = SchemeOptions(scenario_count=1, replay=True, limits="physical")
    cleared = scheme_called(scheme).clear(Grid.of(market), market.day(0), options, lambda: None)
    (met,) = met_by(cleared, market, [np.array([[60.0, 30, 15, 0]])])
    assert met.gauged["overload_after_loss_mwh"] == approx([0, 0, 2 * 5, 2 * 10])
    assert not met.gauged["overload_mwh"].any()


@pytest.mark.parametrize("scheme", ["cco", "banded"])
def test_ties_are_broken_alike_by_any_method_and_as_on_a_large_grid(as_large, scheme):  # noqa: F811
    market = meshed(2)
    first, *others = (cleared_day(scheme, grid)[1].mean for grid in ways_to_solve(market))
    assert np.abs(others - first).max() < 1e-3
    assert_same(as_large(market, scheme=scheme), sim.clear(market, scheme=scheme))


def test_the_worst_excess_of_any_injections_names_its_limit_and_hour():
    market = with_settings(two_lines(), security="n-1", hours=3)
    for security, sent_mw, worst in (
        ("n-1", [10, 75, -75], None),
        ("n-1", [10, -80, 76], (5, "North after the loss of South", 1)),
        ("none", [10, -80, 130], (5, "North", 2)),
    ):
        grid = Grid.of(with_settings(market, security=security))
        found = worst_excess(grid.network, market.day(0).lines, np.outer([1.0, -1.0], sent_mw))
        assert found == approx(worst) if worst else found is None


def test_an_emergency_limit_below_the_normal_one_is_refused_only_under_n_1():
    market = two_lines(emergency_mw=50)
    assert sim.clear(market).expected_cost == approx(1000)
    cause = "emergency_limit_mw of 'North' is 50, below its limit_mw of 60"
    with pytest.raises(InputError, match=cause):
        sim.clear(market, security="n-1")
    with pytest.raises(InputError, match=cause):
        two_lines(emergency_mw=50, settings={"security": "n-1"})


@pytest.mark.parametrize("units", [None, table("name start_cost", ("Near", 5))])
def test_a_day_that_only_n_1_makes_infeasible_names_the_pair(units):
    with pytest.raises(
        InfeasibleError, match=r"under N-1 security.*After the loss of line South, line North"
    ) as error:
        sim.clear(two_lines(local_mw=20, units=units), security="n-1")
    assert "loss of line North" not in str(error.value)
    assert units is not None or "raise its emergency_limit_mw to 80," in str(error.value)
    with pytest.raises(InfeasibleError, match="limit_mw") as error:
        sim.clear(edited(two_lines(local_mw=20, units=units), "lines", limit_mw=30), security="n-1")
    assert "emergency" not in str(error.value)
