"""MATPOWER cases small enough to solve by hand."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

import sim
from scenarios import Assumptions, InputError, write_market
from scenarios.formats.curves import piecewise_curve, polynomial_curve
from scenarios.problems import InfeasibleError
from tests.helpers.matpower_examples import (
    EVERYTHING,
    TWO_BUS_COST,
    branch,
    bus,
    case,
    dcline,
    gen,
    linear,
    reader,
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return reader(tmp_path_factory.mktemp("matpower"))


def cost_of(market):
    return sim.clear(market).expected_cost


def prices_of(market):
    return sim.clear(market).buses["day_ahead_price"].to_dict()


def note_on(market, words):
    (note,) = [note for note in market.notes if words in note]
    return note


@pytest.mark.parametrize(
    ("second", "base", "transfer_mw"),
    [
        (branch(), 100, 60),
        (branch(tap=2), 100, 45),
        (branch(x=-0.3), 100, 20),
        (branch(shift=-1), 100, 60 + 1000 * math.radians(1)),
        (branch(2, 1, shift=-1), 100, 60 - 1000 * math.radians(1)),
        (branch(shift=-1, tap=2), 400, 45 + 2000 * math.radians(1)),
        (branch(status=0), 100, 30),
        (branch(x=0, rate="NaN", status=0), 100, 30),
    ],
)
def test_a_parallel_branch_carries_its_share(read, second, base, transfer_mw):
    market = read(case(branch=[branch(rate=30), second], base=base))
    assert cost_of(market) == pytest.approx(10 * transfer_mw + 30 * (100 - transfer_mw))


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        pytest.param({"branch": [branch(rate=0)]}, 1000, id="rateA of 0"),
        pytest.param({"branch": [branch(rate="Inf")]}, 1000, id="rateA of Inf"),
        pytest.param({"branch": [branch()], "gen": [gen(1, "Inf"), gen(2)]}, 1000, id="Pmax of Inf"),
        pytest.param({"branch": [branch()], "gen": [gen(1, 1e12), gen(2)]}, 1000, id="a vast Pmax"),
        pytest.param({"bus": [bus(1), bus(2)], "gen": [gen(1), gen(2, 0, -20)]}, -400, id="only a bid"),
        pytest.param({"branch": []}, 3000, id="no branches"),
        pytest.param({"bus": [bus(1), bus(2, load=100, shunt=5)]}, TWO_BUS_COST + 150, id="shunt"),
        pytest.param({"bus": [bus(1, load=-12), bus(2, load=100)]}, TWO_BUS_COST - 120, id="negative load"),
        pytest.param({"gen": [gen(1), gen(2, low=90)]}, 100 + 2700, id="minimum output"),
        pytest.param({"gen": [gen(1, status=0), gen(2)]}, 3000, id="status 0"),
        pytest.param({"gen": [gen(1, status=-1), gen(2)]}, 3000, id="negative status"),
        pytest.param({"bus": [bus(1, load=7, kind=4), bus(2, load=100)]}, 3000, id="isolated bus"),
        pytest.param(
            {"gen": [gen(1), gen(2), gen(1, 0, -40)], "gencost": [linear(10), linear(30), linear(25)]},
            TWO_BUS_COST + 40 * (10 - 25),
            id="a load that bids",
        ),
    ],
)
def test_equipment_is_read_as_matpower_reads_it(read, changes, cost):
    assert cost_of(read(case(**changes))) == pytest.approx(cost)


@pytest.mark.parametrize(
    ("costs", "cost_of_70_mw"),
    [
        pytest.param("2 0 0 2 30 0 0 0 0", 2100, id="padded"),
        pytest.param("2 0 0 2 30 0 99", 2100, id="padded with more than zeros"),
        pytest.param("2 500 200 3 0 30 45", 2145, id="constant kept, start-up left out"),
        pytest.param("2 0 0 3 0.1 20 5", 0.1 * 70**2 + 20 * 70 + 5, id="quadratic"),
        pytest.param("2 0 0 4 0.001 0 20 0", 0.001 * 70**3 + 20 * 70, id="cubic"),
        pytest.param("1 0 0 3 0 0 50 1000 200 7000", 1000 + 20 * 40, id="piecewise"),
        pytest.param("1 0 0 2 10 500 20 700", 700 + 50 * 20, id="carried on past its points"),
        pytest.param("1 0 0 3 0 0 100 4000 200 6000", 70 * 30, id="not convex"),
    ],
)
def test_a_cost_curve(read, costs, cost_of_70_mw):
    # With 20 blocks of 5 MW, the dispatch falls on a corner, where blocks and polynomial meet.
    market = read(case(gencost=[linear(10), costs]), cost_blocks=20)
    assert cost_of(market) == pytest.approx(300 + cost_of_70_mw)


def test_reactive_costs_are_not_taken_for_active_ones(read):
    market = read(case(gencost=[linear(10), linear(30), linear(1), linear(2)]))
    assert cost_of(market) == pytest.approx(TWO_BUS_COST)


def test_blocks_share_an_owner_and_the_note_bounds_their_error(read):
    market = read(case(gen=[gen(1), gen(2, 84)], gencost=[linear(10), "2 0 0 3 0.1 20 0"]), cost_blocks=3)
    assert market.generators.name == ("gen1", "gen2.1", "gen2.2", "gen2.3")
    assert market.generators.owner == ("", "gen2", "gen2", "gen2")
    # 70 MW is the middle of a block, where a chord is furthest from the parabola.
    excess = cost_of(market) - (300 + 0.1 * 70**2 + 20 * 70)
    assert f"at most about {excess:.2f} an hour: gen2." in note_on(market, "3 blocks")


def test_a_huge_unit_spends_its_blocks_on_outputs_the_grid_can_take(read):
    market = read(case(gen=[gen(1), gen(2, 5000)], gencost=[linear(10), "2 0 0 3 0.1 20 0"]))
    assert market.generators.capacity_mw[1:] == pytest.approx([20] * 5 + [4900])
    assert cost_of(market) == pytest.approx(300 + 0.1 * (60**2 + 80**2) / 2 + 20 * 70)
    assert "at most about 10.00 an hour" in note_on(market, "5 blocks")


def cheapest_fill(blocks, output_mw):
    low, high, price, fixed = (blocks[key][:, 0] for key in ("min_mw", "capacity_mw", "cost", "fixed_cost"))
    cost, left_mw = fixed.sum() + price @ low, output_mw - low.sum()
    for block in np.argsort(price):
        step_mw = min(left_mw, high[block] - low[block])
        cost, left_mw = cost + step_mw * price[block], left_mw - step_mw
    return cost


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.integers(-100, 100), st.integers(0, 100), st.integers(0, 5), st.integers(-30, 30), st.booleans())
def test_blocks_cost_what_their_curve_does(low, width, square, slope, as_points):
    def exact(mw):
        return square * mw**2 + slope * mw + 11

    corners = np.linspace(low, low + width, 5)
    if as_points and width:
        curve = piecewise_curve(corners, exact(corners), low, low + width)
    else:
        terms = [np.array([float(term)]) for term in (11, slope, square)]
        curve = polynomial_curve(terms, corners[:1], corners[-1:], 4)
    blocks = curve.blocks()
    assert (blocks["min_mw"].sum(), blocks["capacity_mw"].sum()) == pytest.approx((low, low + width))
    assert [cheapest_fill(blocks, mw) for mw in corners] == pytest.approx(exact(corners), abs=1e-6)


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 50), st.integers(-9, 9)), min_size=1, max_size=8))
def test_the_hull_of_a_curve_is_the_isotonic_regression_of_its_slopes(pieces):
    widths_mw, slopes = np.array(pieces, dtype=float).T
    corners_mw, costs = np.cumsum([[0, *widths_mw], [0, *(widths_mw * slopes)]], axis=1)
    hull = piecewise_curve(corners_mw, costs, 0, corners_mw[-1])
    expected = np.cumsum([0, *(widths_mw * isotonic_regression(slopes, weights=widths_mw).x)])
    assert [hull.cost_at(mw)[0] for mw in corners_mw] == pytest.approx(expected, abs=1e-6)
    assert hull.hull_error == pytest.approx((costs - expected).max(), abs=1e-6)


def test_a_congested_triangle_has_a_negative_price(read):
    market = read(
        case(
            bus=[bus(1), bus(2), bus(3, load=100)],
            gen=[gen(1, 100), gen(2, 100), gen(3, 100)],
            branch=[branch(1, 2), branch(2, 3), branch(1, 3, rate=10)],
            gencost=[linear(10), linear(20), linear(100)],
        )
    )
    assert cost_of(market) == pytest.approx(7600)
    assert prices_of(market)["1"] == pytest.approx(-60)


def test_islands_clear_apart(read):
    market = read(case(bus=[bus(1, load=20), bus(2, load=100)], branch=[branch(status=0)]))
    assert prices_of(market) == pytest.approx({"1": 10, "2": 30})


def test_load_behind_too_small_a_line_names_the_line(read):
    with pytest.raises(InfeasibleError, match=r"(?s)(?=.*hour 1)(?=.*line1-2)(?=.*50(\.0+)? MW)"):
        sim.clear(read(case(gen=[gen(1), gen(2, status=0)], branch=[branch(rate=50)])))


WINDY = case(
    gen=[gen(1), gen(2), gen(2, 20), gen(2, 10)],
    gencost=[linear(-10), linear(30), linear(0), linear(2)],
    tail="mpc.genfuel = {\n'coal';\n'ng';\n'Wind';\n'solar';\n};\n",
)


def test_wind_and_solar_become_farms(read):
    market = read(WINDY)
    assert (market.generators.name, market.renewables.name) == (("gen1", "gen2"), ("gen3", "gen4"))
    assert "no forecast error" in note_on(market, "are farms")
    assert cost_of(market) == pytest.approx(-10 * 30 + 2 * 10 + 30 * 40)


def test_options_supply_what_the_format_lacks(read):
    market = read(WINDY, sigma_share=0.1, reserve_share=0.25, reserve_premium=0.2, curtailment_cost=400)
    units = market.generators
    assert market.renewables.sigma_mw == pytest.approx([2, 1])
    assert [*units.up_mw, *units.down_mw] == pytest.approx([50] * 4)
    assert [*units.up_cost, *units.down_saving] == pytest.approx([-8, 36, -12, 24])
    assert market.loads.curtailment_cost == pytest.approx([400])


def test_curtailment_is_dearer_than_any_offer_unless_told_otherwise(read):
    dear = case(gencost=[linear(10), linear(5000)])
    assert read(dear).loads.curtailment_cost == pytest.approx([50_000])
    assert "below the dearest offer" in note_on(read(dear, curtailment_cost=100), "Shedding")


@pytest.mark.parametrize(
    "option", [{"sigma_share": 10}, {"reserve_share": math.nan}, {"cost_blocks": 0}, {"curtailment_cost": -1}]
)
def test_an_option_out_of_range_is_refused(option):
    with pytest.raises(InputError, match="--" + next(iter(option)).replace("_", "-")):
        Assumptions(**option)


@pytest.mark.parametrize(
    ("words", "ending"),
    [
        ("lossless DC grid", "start-up and shut-down costs."),
        ("isolated buses", ": 4."),
        ("Shunts (Gs) add 2 MW", ": 2."),
        ("Left out the branches", ": line1-2.2, line3-4."),
        ("Left out the units", ": gen4, gen5."),
        ("neither produce nor consume", ": gen6."),
        ("cut into 5 blocks", ": gen1."),
        ("not convex", "at most 300 an hour: gen7."),
        ("are farms", ": gen3."),
        ("minimum output was left out", ": gen3."),
        ("Left out the DC lines", ": dcline1-2."),
        ("(loss0) of 2 MW", ": dcline1-3."),
        ("a flow that it must carry", ": dcline1-3."),
        ("Not read", ": mpc.reserves.req."),
        ("No unit offers reserve", "gives them some."),
        ("Shedding load costs 1,000", "(--curtailment-cost)."),
    ],
)
def test_the_notes_list_what_was_left_out_or_assumed(read, words, ending):
    assert note_on(read(EVERYTHING), words).endswith(ending)


def test_a_changed_or_skipped_number_is_noted(read):
    market = read(case(gen=[gen(1, "Inf"), gen(2)], gencost=[linear(10), "2 0 0 2 0.1 30 5"]))
    assert note_on(market, "Pmax of Inf became 200 MW").endswith(": gen1.")
    assert note_on(market, "past the n").endswith(": gen2.")


def test_the_converted_folder_clears_to_the_same_result(read, tmp_path):
    market = read(EVERYTHING, sigma_share=0.1, reserve_share=0.2)
    write_market(market, tmp_path / "folder")
    imported, converted = sim.clear(market), sim.clear(tmp_path / "folder")
    assert converted.expected_cost == imported.expected_cost
    assert converted.buses.equals(imported.buses)
    assert converted.participants.equals(imported.participants)


TWO_DEGREES_MW = math.radians(2) * 100 / 0.1


@pytest.mark.parametrize(
    ("line", "flow_mw"),
    [
        (branch(angles="-2 2"), TWO_DEGREES_MW),
        (branch(2, 1, angles="-2 2"), TWO_DEGREES_MW),
        (branch(x=0.05, tap=2, angles="-2 2"), TWO_DEGREES_MW),
        (branch(shift=-1, angles="-3 1"), TWO_DEGREES_MW),
        (branch(rate=20, angles="-2 2"), 20),
        (branch(angles="0 0"), 100),
    ],
)
def test_an_angle_limit_limits_the_flow(read, line, flow_mw):
    market = read(case(branch=[line]))
    assert cost_of(market) == pytest.approx(10 * flow_mw + 30 * (100 - flow_mw))
    assert not any("may pass" in note for note in market.notes)


@pytest.mark.parametrize("angles", ["-360 2", "-9 2", "0 30"])
def test_a_line_whose_angle_limits_differ_by_direction_is_named(read, angles):
    assert note_on(read(case(branch=[branch(angles=angles)])), "may pass").endswith(": line1-2.")


@pytest.mark.parametrize(
    ("matrices", "saving"),
    [
        ({"dcline": [dcline()]}, 50 * 20),
        ({"dcline": [dcline(high="Inf")]}, 70 * 20),
        ({"dcline": [dcline(2, 1)]}, 0),
        ({"dcline": [dcline(2, 1, low=-40)]}, 40 * 20),
        ({"dcline": [dcline(status=0)]}, 0),
        ({"dcline": [dcline(loss1=0.1)]}, 45 * 30 - 50 * 10),
        ({"dcline": [dcline(2, 1, low=-36, loss1=0.1)]}, 40 * 30 - 36 * 10),
        ({"dcline": [dcline()], "dclinecost": [linear(4)]}, 50 * 16),
        ({"dcline": [dcline()], "dclinecost": ["1 0 0 2 0 0 50 200"]}, 50 * 16),
    ],
)
def test_a_dc_line_carries_power_as_matpower_defines_it(read, matrices, saving):
    assert cost_of(read(case(**matrices))) == pytest.approx(TWO_BUS_COST - saving)


def test_a_curved_cost_of_a_dc_line_is_named(read):
    market = read(case(dcline=[dcline()], dclinecost=["2 0 0 3 0.1 4 0"]))
    assert note_on(market, "mpc.dclinecost was left out").endswith(": dcline1-2.")


@pytest.mark.parametrize("option", [{"capacities": "existing"}, {"all_equipment": True}])
def test_an_option_of_another_format_is_refused(read, option):
    with pytest.raises(InputError, match="take --" + next(iter(option)).replace("_", "-")):
        read(case(), **option)
