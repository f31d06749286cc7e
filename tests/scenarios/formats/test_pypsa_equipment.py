"""PyPSA's stores, links, ramps, weightings and capacities, in networks small enough to solve by hand."""

import math
from itertools import pairwise

import pandas as pd
import pytest

import sim
from scenarios import InputError, with_settings
from tests.helpers.pypsa_examples import SOLVED, day_cost, generator, numbered, reader, snapshots


@pytest.fixture
def small(tmp_path):
    return reader(tmp_path)


def table(name, header, *rows):
    return {name: "\n".join([f"name,{header}", *rows])}


def demand(*loads_mw, step="h", weight=1, start="2030-01-01"):
    times = pd.date_range(start, periods=len(loads_mw), freq=step)
    rows = (f"{time},{weight},{weight}" for time in times)
    return snapshots(*rows, columns="objective,stores") | {"loads-p_set": numbered("d", loads_mw)}


def two_units(column="carrier", cheap="", dear=""):
    """100 MW at 10 behind the line, and 100 MW at 50 beside the load."""
    return table(
        "generators", f"bus,p_nom,marginal_cost,{column}", f"g,a,100,10,{cheap}", f"h,b,100,50,{dear}"
    )


def battery(columns="carrier", cells=""):
    return two_units() | table("storage_units", f"bus,p_nom,{columns}", f"s,b,30,{cells}")


def tank(columns="carrier", cells=""):
    return two_units() | table("stores", f"bus,e_nom,{columns}", f"s,b,30,{cells}")


def cable(columns="carrier", cells="", ends="a,b"):
    return (
        two_units() | {"lines": "name"} | table("links", f"bus0,bus1,p_nom,{columns}", f"c,{ends},20,{cells}")
    )


def beside_a_farm(unit_mw):
    """A farm of 10 MW that may sell 100, so that shedding is open to the market."""
    return table(
        "generators", "bus,p_nom,marginal_cost,carrier,p_max_pu", f"g,a,{unit_mw},10,,1", "w,b,100,0,wind,0.1"
    )


def version(number):
    return {"network": f"name,pypsa_version\nold,{number}"}


PEAK, PEAK_FIRST, PEAK_COST = demand(50, 140), demand(140, 50), 500 + 1000 + 40 * 50
COSTS = {
    "a storage unit": (battery() | PEAK, PEAK_COST - 30 * 40),
    "its losses": (battery("efficiency_store,efficiency_dispatch", "0.9,0.5") | PEAK, PEAK_COST + 300 - 675),
    "it starts empty": (battery() | PEAK_FIRST, PEAK_COST),
    "it is cyclic": (battery("cyclic_state_of_charge", "True") | PEAK_FIRST, PEAK_COST - 30 * 40),
    "it may end empty": (battery("state_of_charge_initial", "20") | PEAK_FIRST, PEAK_COST - 20 * 50),
    "a reservoir": (battery("efficiency_store,p_min_pu,inflow", "0,0,10") | PEAK, PEAK_COST - 20 * 50),
    "it shares a name": (
        two_units() | table("storage_units", "bus,p_nom", "g,b,30") | PEAK,
        PEAK_COST - 1200,
    ),
    "a store": (tank("e_max_pu,standing_loss", "0.5,0.2") | PEAK, PEAK_COST + 150 - 12 * 50),
    "an endless store": (two_units() | table("stores", "bus,e_nom", "s,b,inf") | PEAK, 1900),
    "a stock of fuel": (tank("e_initial,marginal_cost", "30,4"), 30 * 4 + 20 * 10),
    "a link": (cable(), 20 * 10 + 30 * 50),
    "it runs one way": (cable(ends="b,a"), 50 * 50),
    "it runs backwards": (cable("p_min_pu", "-0.5", "b,a"), 10 * 10 + 40 * 50),
    "its loss and cost": (cable("efficiency,marginal_cost", "0.5,1"), 20 * 11 + 40 * 50),
    "both backwards": (cable("p_min_pu,efficiency,marginal_cost", "-1,0.5,1", "b,a"), 100 - 20 + 30 * 50),
    "a heat pump": (cable("efficiency", "2"), 20 * 10 + 10 * 50),
    "a ramp": (two_units("ramp_limit_up", "0.2") | demand(20, 90), 200 + 400 + 50 * 50),
    "a ramp down": (two_units("ramp_limit_down", "0.2") | demand(90, 20), 200 + 400 + 50 * 50),
    "a ramp is by snapshot": (two_units("ramp_limit_up", "0.2") | demand(20, 90, step="3h", weight=3), 9300),
    "two ramps in an hour": (
        two_units("ramp_limit_up", "0.1") | demand(20, 20, 90, 90, step="30min", weight=0.5),
        200 + 400 + 50 * 50,
    ),
    "undated weights": (two_units() | PEAK | snapshots("base,20", "peak,4"), 20 * 500 + 4 * 3000),
    "steps of weight 1": (demand(10, 20, step="3h"), 300),
    "a weight of 0": (demand(10, 20) | snapshots("t1,0", "t2,2"), 400),
    "one heavy snapshot": (snapshots("now,3"), 1500),
    "half hours": (demand(10, 30, 50, 70, step="30min", weight=0.5), 800),
    "rounded weights": (demand(*[40, 60] * 6, step="5min", weight=0.08333), 500),
    "broken weights": (demand(10, 20) | snapshots("t1,1.5", "t2,2.5"), 150 + 500),
    "a consumer may be off": (
        table(
            "generators",
            "bus,p_nom,marginal_cost,p_min_pu,p_max_pu,committable",
            "g,a,100,30,0,1,False",
            "flex,a,20,12,-1,-0.5,True",
        ),
        1500,
    ),
    "an infinite unit": (table("generators", "bus,p_nom,marginal_cost", "g,a,40,10", "h,a,inf,3000"), 30_400),
    "it feeds a poor link": (
        {"lines": "name"}
        | table("generators", "bus,p_nom,marginal_cost", "g,a,inf,10")
        | table("links", "bus0,bus1,p_nom,efficiency", "c,a,b,inf,0.1"),
        5000,
    ),
    "it feeds a chain of them": (
        table("buses", "v_nom", *(f"{bus},1" for bus in "abxyz"))
        | {"lines": "name"}
        | table("generators", "bus,p_nom,marginal_cost", "g,a,inf,100")
        | table(
            "links", "bus0,bus1,p_nom,efficiency", *(f"{a}{b},{a},{b},inf,0.5" for a, b in pairwise("axyzb"))
        ),
        50 * 16 * 100,
    ),
    "it fills an endless store": (
        table("generators", "bus,p_nom", "g,b,inf")
        | table("stores", "bus,e_nom", "s,b,inf")
        | demand(*[50] * 6)
        | {"generators-marginal_cost": numbered("g", [2] + [40] * 5)},
        6 * 50 * 2,
    ),
    "it sells to an endless buyer": (
        table("generators", "bus,p_nom,marginal_cost,sign", "g,a,inf,10,1", "buyer,b,inf,-30,-1")
        | table("lines", "bus0,bus1,x,s_nom", "ab,a,b,1,900"),
        900 * 10 - 850 * 30,
    ),
    "a dear link is no reason to shed": (
        {"lines": "name"}
        | beside_a_farm(100)
        | table("links", "bus0,bus1,p_nom,marginal_cost", "c,a,b,99,4000"),
        40 * 4010,
    ),
    "nor is a dear store": (
        beside_a_farm(10)
        | table("storage_units", "bus,p_nom,state_of_charge_initial,marginal_cost", "s,b,30,30,4000"),
        100 + 30 * 4000,
    ),
    "a vast storage unit": (battery("max_hours", "5e8") | PEAK, PEAK_COST - 30 * 40),
    "a vast stock": (table("stores", "bus,e_nom,e_initial,marginal_cost", "s,b,1e12,1e12,4"), 50 * 4),
    "a vast line": (table("lines", "bus0,bus1,x,s_nom,s_max_pu", "ab,a,b,1,1e9,2"), 500),
    "an hour without load": (demand(30, 0), 300),
    "a block's name is in use": (
        table(
            "generators", "bus,p_nom,marginal_cost,marginal_cost_quadratic", "g,a,50,0,0.1", "g.2,a,10,1,0"
        ),
        10 + 0.1 * 40**2,
    ),
    "a reverse link's name is in use": (
        cable("p_min_pu,efficiency,marginal_cost", "-1,0.5,1", "b,a")
        | table("loads", "bus,p_set", "c.reverse,b,50"),
        100 - 20 + 30 * 50,
    ),
    "a new name is in use": (table("loads", "bus,p_set", "g,b,5", "load g,b,6", "Administrator,b,7"), 180),
    "a line's own carrier": (
        two_units() | table("lines", "bus0,bus1,x,s_nom,v_ang_max,carrier", "ab,a,b,0.01,100,1,cable"),
        500,
    ),
    "the first bus's carrier": (
        two_units()
        | table("buses", "carrier", "a,AC", "b,district")
        | table("lines", "bus0,bus1,x,r,s_nom", "ab,a,b,1,1,10", "ba,b,a,1,0.25,99"),
        20 * 10 + 30 * 50,
    ),
    "a noisy optimum": (two_units("p_nom_extendable,p_nom_opt", "True,-2e-10", "True,80"), 2500),
    "a noisy series": (two_units("p_max_pu", "-1e-12"), 2500),
    "nothing was built": (two_units("p_nom_extendable", "True") | SOLVED, 2500),
    "a set point": (two_units("p_set", "", "30") | version("1.0.0"), 200 + 1500),
    "an old static one": (two_units("p_set", "0", "30") | version("0.35.2"), 500),
    "an old series of them": (two_units() | version("0.35.2") | {"generators-p_set": ",h\n0,30"}, 1700),
    "an angle limit": (
        two_units() | table("lines", "bus0,bus1,x,s_nom,v_ang_max", f"ab,a,b,0.01,100,{math.degrees(0.2)}"),
        20 * 10 + 30 * 50,
    ),
    "an old angle limit": (
        two_units() | table("lines", "bus0,bus1,x,s_nom,v_ang_max", "ab,a,b,0.01,100,1") | version("1.3.0"),
        500,
    ),
    "no circuits": (
        two_units()
        | table(
            "lines", "bus0,bus1,s_nom,type,length,num_parallel", "ab,a,b,99,Al/St 240/40 4-bundle 380.0,9,0"
        ),
        2500,
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", COSTS)
def test_the_cost_is_that_of_pypsas_program(small, name):
    files, cost = COSTS[name]
    assert day_cost(small(files)) == pytest.approx(cost, rel=1e-4 if name == "rounded weights" else 1e-9)


@pytest.mark.parametrize(("number", "shift_deg"), [("0.35.2", 0), ("1.2.4", 0), ("1.3.0", 5), ("", 5)])
def test_a_phase_shift_binds_from_the_version_whose_optimisation_heeds_it(small, number, shift_deg):
    market = small(table("transformers", "bus0,bus1,x,s_nom,phase_shift", "t,a,b,0.1,50,5") | version(number))
    assert market.lines.shift_deg.max() == shift_deg
    assert any("phase_shift was left out" in note for note in market.notes) == (not shift_deg)


def test_capacities_are_as_optimised_or_as_built(small):
    files = two_units("p_nom_extendable,p_nom_opt", "True,20")
    assert day_cost(small(files, capacities="optimised")) == pytest.approx(200 + 1500)
    assert day_cost(small(files, capacities="existing")) == pytest.approx(500)
    assert day_cost(small(generator("p_nom_extendable", "True"), capacities="existing")) == pytest.approx(500)
    with pytest.raises(InputError, match="existing or optimised"):
        small(files, capacities="planned")


def test_the_remedy_for_a_line_of_no_rating_works(small):
    def line(rating):
        return small(two_units() | table("lines", "bus0,bus1,x,s_nom", f"ab,a,b,1,{rating}"))

    notes = " ".join(line("").notes)
    assert "s_nom = inf" in notes and "empty cell" not in notes
    assert (day_cost(line("")), day_cost(line("inf"))) == pytest.approx((2500, 500))


@pytest.mark.parametrize(
    ("files", "lengths", "note"),
    [
        (battery() | demand(*range(36)), [36], "cleared as one day"),
        (battery() | demand(*range(24), start="2030-01-01 06:00"), [24], "cleared as one day"),
        (two_units("ramp_limit_up", "0.2") | demand(*range(12), step="3h", weight=3), [36], "as one day"),
        (battery() | demand(*range(192)), [24] * 8, "cut into days of 24 hours"),
        (cable() | demand(*range(48)), [24, 24], "48 hours make 2 days"),
        (
            battery() | PEAK | snapshots("t1,3,1", "t2,3,1", columns="objective,stores"),
            [2] * 3,
            "3 times over",
        ),
        (battery() | PEAK | snapshots("t1,1.5,1", "t2,1.5,1", columns="objective,stores"), [2], "1.5 times"),
        (demand(1, 2, 3, step="30min", weight=0.5), [2], "fill 50% of the last hour"),
    ],
)
def test_coupled_hours_stay_in_one_day_or_a_note_says_how_they_were_cut(small, files, lengths, note):
    market = small(files)
    assert list(map(len, market.day_hours)) == lengths
    assert note in " ".join(market.notes)


def test_a_long_day_gives_way_to_several_days_or_to_leaving_the_stores_out(small):
    market = small(battery() | demand(*range(1, 49)))
    assert sim.run(market, draws=1).days["hours"].tolist() == [48]
    several, plain = sim.run(market, days=2, draws=1), sim.run(market, without="storage", draws=1)
    assert (
        several.days["hours"].tolist() == [24, 24]
        and "--hours 48 clears them as one day" in several.notes[-1]
    )
    assert plain.days["hours"].tolist() == [24] and "one day" not in " ".join(plain.notes)


def test_an_initial_level_is_spent_once_however_the_days_are_cut(small):
    market = small(tank("e_initial", "30") | demand(50, 51, 52, 53))
    for hours in (4, 2, 1):
        result = sim.run(with_settings(market, hours=hours), days=4 // hours, draws=2)
        assert result.hours["expected_cost"].sum() == pytest.approx((206 - 30) * 10)


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (battery() | {"storage_units-state_of_charge_set": ",s\n0,5"}, "state_of_charge_set was left out"),
        (battery() | PEAK | {"storage_units-efficiency_store": ",s\n0,1\n1,0.5"}, "its mean was taken: s"),
        (battery("state_of_charge_initial", "99"), "brought between 0 and the store's capacity: s"),
        (tank("e_min_pu", "0.2"), "e_min_pu was left out"),
        (cable("p_min_pu", "0.2"), "must carry was left out: c"),
        (cable("bus2", "b") | table("lines", "bus0,bus1,x,s_nom", "ab,a,b,1,9"), "with a third port"),
        (two_units("ramp_limit_up,marginal_cost_quadratic", "0.2,1", ",") | PEAK, "cut into blocks"),
    ],
)
def test_what_cannot_be_modelled_is_named(small, files, note):
    assert note in " ".join(small(files).notes)


@pytest.mark.parametrize("scheme", ["cco", "conventional", "banded"])
def test_the_hours_of_a_long_snapshot_share_its_price(small, scheme):
    """A MW more in the first snapshot costs 10, and saves 40 in the second."""
    market = small(two_units("ramp_limit_up", "0.2") | demand(20, 90, step="3h", weight=3))
    prices = sim.run(market, scheme=scheme, draws=1).prices.query("bus == 'b'")
    assert prices["day_ahead_price"].tolist() == pytest.approx([-30] * 3 + [50] * 3)


def test_stores_need_weightings_in_one_proportion_and_the_remedies_work(small):
    uneven = PEAK | snapshots("t1,1,1", "t2,2,1", columns="objective,stores")
    with pytest.raises(InputError, match=r"objective weighting.*stores weighting"):
        small(battery() | uneven)
    assert day_cost(small(battery("active", "False") | uneven)) == pytest.approx(500 + 2 * 3000)
    equal = snapshots("t1,1,1", "t2,2,2", columns="objective,stores")
    assert day_cost(small(battery() | PEAK | equal)) == pytest.approx(500 + 2 * 3000 - 30 * 40)


def test_weightings_that_would_fill_the_memory_are_refused(small):
    names = [f"d{n}" for n in range(40)]
    loads = table("loads", "bus", *(f"{name},b" for name in names))
    series = {"loads-p_set": numbered(",".join(names), [",".join([mw] * 40) for mw in "12"])}
    with pytest.raises(InputError, match=r"800,000 hours.*limit"):
        small(demand(1, 2, weight=4e5) | loads | series)


def test_a_price_of_co2_is_added_by_carrier_and_efficiency(small):
    files = two_units("carrier,efficiency", "coal,0.4", "gas,0.5")
    files |= table("carriers", "co2_emissions", "coal,0.36", "gas,0.2")
    assert day_cost(small(files, co2_price="10")) == pytest.approx(50 * (10 + 9))
    assert day_cost(small(files, co2_price=100)) == pytest.approx(50 * (50 + 40))
    capped = files | table("global_constraints", "sense,mu", "cap,<=,-10")
    assert day_cost(small(capped | SOLVED, co2_price="solved")) == pytest.approx(50 * (10 + 9))
    for lacking, cause in ((capped, "not optimised"), (files | SOLVED, "no cap")):
        with pytest.raises(InputError, match=cause):
            small(lacking, co2_price="solved")
    with pytest.raises(InputError, match="a price per tonne"):
        small(files, co2_price="dear")


def unit(columns, cells):
    """100 MW at 10, of which at least half must run, beside 100 MW at 50."""
    return two_units(
        f"committable,p_min_pu,{columns}", f"True,0.5,{cells}", "False,0" + "," * len(cells.split(","))
    )


UNIT_COSTS = {
    "a start beyond its ramp": (
        unit("ramp_limit_up,ramp_limit_start_up,up_time_before", "0.1,0.7,0") | demand(10, 80),
        500 + 700 + 500,
    ),
    "a stop beyond its ramp": (unit("ramp_limit_down", "0.1") | demand(90, 0), 900),
    "all its hours are one day": (
        unit("start_up_cost", "1") | demand(*range(60, 86)),
        10 * sum(range(60, 86)),
    ),
    "it starts on": (unit("start_up_cost", "900"), 500),
    "it owes time off": (unit("down_time_before,min_down_time", "1,2") | demand(60, 61), 3000 + 610),
    "a start is no reason to shed": (
        table(
            "generators",
            "bus,p_nom,committable,start_up_cost,up_time_before,carrier,p_max_pu",
            "g,a,99,True,70000,0,,1",
            "w,b,100,False,0,0,wind,0.1",
        ),
        70_000,
    ),
    "its blocks stand by once": (unit("marginal_cost_quadratic,stand_by_cost", "0.1,7") | demand(60), 967),
    "times count snapshots": (
        unit("down_time_before,min_down_time", "1,2") | demand(60, 61, step="2h", weight=2),
        2 * (3000 + 610),
    ),
    "an outage ends its minimum time on": (
        unit("min_up_time,start_up_cost", "5,70")
        | demand(60, 61, 62)
        | {"generators-p_max_pu": numbered("g", [1, 0, 1])},
        600 + 61 * 50 + 70 + 620,
    ),
    "a start limit alone": (unit("ramp_limit_start_up", "0.6") | demand(0, 90), 600 + 30 * 50),
    "which once did not bind": (unit("ramp_limit_start_up", "0.6") | demand(0, 90) | version("1.0.7"), 900),
    "time off before": (unit("down_time_before,start_up_cost", "3,70"), 570),
    "which once left it on": (unit("down_time_before,start_up_cost", "3,70") | version("1.3.0"), 500),
    "a set point that once did not bind": (
        two_units() | demand(60, 70) | {"generators-p_set": numbered("g", [5, 5])} | version("0.20.1"),
        1300,
    ),
    "a series of ramps that once did not bind": (
        unit("start_up_cost", "0")
        | demand(50, 90)
        | {"generators-ramp_limit_up": numbered("g", [0.1, 0.1])}
        | version("0.35.2"),
        1400,
    ),
    "a ramp beyond any size": (
        table(
            "generators",
            "bus,p_nom,marginal_cost,committable,ramp_limit_up",
            "g,a,100,10,False,",
            "slack,b,8e8,900,True,1",
        )
        | demand(40, 60, step="30min", weight=0.5),
        500,
    ),
    "a set point stops and starts it": (
        unit("start_up_cost", "5000")
        | demand(60, 61, 62)
        | {"generators-p_set": numbered("g", ["nan", 0, 55])},
        600 + 61 * 50 + 5000 + 550 + 7 * 50,
    ),
}


@pytest.mark.parametrize("name", UNIT_COSTS)
def test_a_committable_generator_is_a_unit_and_leaving_that_out_costs_no_more(small, name):
    files, cost = UNIT_COSTS[name]
    market = with_settings(small(files), gap=0)
    assert day_cost(market) == pytest.approx(cost)
    assert sim.clear(market, without="commitment").hours["expected_cost"].sum() <= cost + 1e-6


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (
            unit("ramp_limit_up,ramp_limit_start_up,up_time_before", "0.6,0.6,0") | version("0.30.0"),
            "too high. ramp_limit_start_up binds in the first hour",
        ),
        (unit("down_time_before,min_down_time", "1,2") | version("1.2.0"), "too low. These units begin off"),
        (UNIT_COSTS["a set point stops and starts it"][0] | version("0.25.0"), "too high. A series of p_set"),
        (UNIT_COSTS["an outage ends its minimum time on"][0], "too low. An outage here overrides"),
    ],
)
def test_a_note_says_where_the_version_that_wrote_a_unit_would_differ(small, files, note):
    assert note in " ".join(small(files).notes)


def test_no_price_that_the_reader_makes_is_too_large_for_a_market(small):
    market = small(table("generators", "bus,p_nom,marginal_cost", "g,a,100,1e9"), reserve_share=0.1)
    assert market.generators.up_cost[0] == 1e9


def test_a_note_says_where_pypsas_ramp_rows_force_an_output_up(small):
    def is_noted(start):
        return "force" in " ".join(small(unit("ramp_limit_up,ramp_limit_start_up", f"0.2,{start}")).notes)

    assert [is_noted(start) for start in ("", 0.8, 0.7)] == [True, True, False]


def test_no_row_of_a_network_is_taken_for_a_total(small):
    market = small({"loads": "name,bus,p_set\nShell,a,10\nBP,a,20\nTotal,a,30"})
    assert market.loads.name == ("BP", "Shell", "Total")


def test_an_adder_that_no_load_can_pay_is_refused(small):
    files = table(
        "generators",
        "bus,p_nom,marginal_cost,carrier,sign,p_max_pu",
        "g,a,99,10,,1,1",
        "w,a,40,0,wind,1,0.5",
        "bid,b,50,-90,,-1,1",
    )
    assert day_cost(small(files | demand(0))) == pytest.approx(30 * 10 - 50 * 90)
    with pytest.raises(InputError, match=r"load adder.*undefined"):
        day_cost(small(files | demand(0), sigma_share=0.1, reserve_share=0.2))


def test_a_generator_named_like_a_unit_of_blocks_stays_outside_it(small):
    columns = "bus,p_nom,marginal_cost_quadratic,committable"
    market = small(table("generators", columns, "Gas,a,100,0.1,True", "gas,a,100,0,False"))
    assert market.unit_of_generator[market.generators.name.index("gas")] == -1


def test_a_bus_with_no_usable_place_is_still_read(small):
    places = small(table("buses", "x,y", "a,inf,inf", "b,8.5,")).bus_coordinates
    assert math.isnan(places[0, 0])
    assert places[1].tolist() == [8.5, 0]
