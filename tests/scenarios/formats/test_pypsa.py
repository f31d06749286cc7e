"""PyPSA networks, exported by PyPSA and held to its own optimisation."""

import shutil

import numpy as np
import pandas as pd
import pypsa
import pytest

import sim
from scenarios import Assumptions, InputError, load_market, write_market
from scenarios.market.build import fingerprint
from tests.helpers.pypsa_examples import SOLVED, TWO_LOADS, day_cost, generator, reader, snapshots

pytestmark = pytest.mark.filterwarnings("ignore:::pypsa.networks", "ignore::FutureWarning")


def meshed_network():
    """Two voltage levels in one loop, so that every reactance, tap and shift moves the cost."""
    network = pypsa.Network(name="meshed")
    network.set_snapshots(pd.date_range("2024-03-01", periods=6, freq="h"))

    def hourly(*values):
        return pd.Series(values, network.snapshots, dtype=float)

    network.add("Bus", ["north", "east", "west"], v_nom=380)
    network.add("Bus", ["town", "port"], v_nom=110)
    network.add(
        "Line", "ne", bus0="north", bus1="east", x=30, s_nom=200, s_max_pu=hourly(1, 1, 0.7, 1, 0.8, 1)
    )
    typed = {"type": "Al/St 240/40 4-bundle 380.0", "length": 300, "num_parallel": 2}
    network.add("Line", "nw", bus0="north", bus1="west", s_nom=400, **typed)
    network.add("Line", "ew", bus0="east", bus1="west", x=50, s_nom=np.inf)
    network.add("Line", "tp", bus0="town", bus1="port", x=6, s_nom=50, s_max_pu=0.7)
    network.add("Line", "off", bus0="north", bus1="east", x=1, s_nom=900, active=False)
    network.add(
        "Transformer", "tp", bus0="east", bus1="town", x=0.1, s_nom=150, tap_ratio=1.08, phase_shift=2
    )
    network.add("Transformer", "t2", bus0="west", bus1="port", type="160 MVA 380/110 kV", tap_position=3)
    network.add("Generator", "coal", bus="north", p_nom=600, marginal_cost=20, p_min_pu=0.1)
    network.add("Generator", "east", bus="east", p_nom=300, marginal_cost=hourly(50, 55, 60, 45, 70, 52))
    network.add("Generator", "peaker", bus="town", p_nom=200, marginal_cost=120)
    network.add("Generator", "chp", bus="port", p_nom=50, marginal_cost=90, p_set=hourly(5, 5, 9, 9, 0, 5))
    network.add("Generator", "export", bus="west", p_nom=40, sign=-1, marginal_cost=-35)
    network.add("Generator", "shedding", bus="port", p_nom=1e6, sign=1e-3, marginal_cost=0.3)
    network.add("Generator", "retired", bus="town", p_nom=500, active=False)
    wind = hourly(0.9, 0.1, 0.5, 0, 1, 0.3)
    network.add("Generator", "farm", bus="west", p_nom=120, carrier="onwind", p_max_pu=wind, marginal_cost=1)
    network.add("Load", "east", bus="east", p_set=hourly(150, 220, 300, 260, 180, 90))
    network.add("Load", "town", bus="town", p_set=hourly(90, 130, 170, 160, 120, 60))
    network.add("Load", "port", bus="port", p_set=40)
    network.add("Load", "rooftops", bus="town", p_set=8, sign=1)
    return network


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """The network after PyPSA's optimisation, and a folder with its exports from before and after."""
    network, folder = meshed_network(), tmp_path_factory.mktemp("pypsa")
    network.export_to_csv_folder(folder / "before")
    assert network.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    network.export_to_csv_folder(folder / "after")
    network.export_to_netcdf(folder / "after.nc")
    return network, folder


@pytest.mark.parametrize("export", ["before", "after", "after.nc"])
def test_a_network_clears_to_the_cost_and_prices_of_pypsa(solved, export):
    network, folder = solved
    assert day_cost(folder / export) == pytest.approx(network.objective, abs=0.01)
    prices = network.buses_t.marginal_price.iloc[0]
    assert prices.round(3).nunique() == len(prices)
    assert sim.clear(folder / export).buses["day_ahead_price"].to_dict() == pytest.approx(prices.to_dict())


def test_a_netcdf_file_and_a_folder_are_the_same_market(solved):
    folder = solved[1]
    assert fingerprint(load_market(folder / "after.nc")) == fingerprint(load_market(folder / "after"))


def test_the_converted_folder_clears_to_the_same_cost(solved, tmp_path):
    network, folder = solved
    write_market(load_market(folder / "before"), tmp_path / "market")
    assert day_cost(tmp_path / "market") == pytest.approx(network.objective, abs=0.01)


def test_a_wind_carrier_makes_a_farm_whose_sigma_follows_its_series(solved):
    market = load_market(solved[1] / "before", Assumptions(sigma_share=0.1))
    farms = market.day(0).renewables
    assert (market.settings.name, farms.name) == ("meshed", ("farm",))
    assert farms.forecast_mw[:, 0] == pytest.approx([108, 12, 60, 0, 120, 36])
    assert farms.sigma_mw == pytest.approx(farms.forecast_mw / 10)
    assert (farms.capacity_mw == 120).all()


def test_the_notes_list_what_was_renamed_or_left_out(solved):
    notes = " ".join(load_market(solved[1] / "after").notes)
    for words in (
        "load east",
        "transformer tp",
        "inactive lines: off",
        "generators: retired",
        "fixes it: chp",
    ):
        assert words in notes
    assert "rename it" not in notes
    assert "generators-p.csv" not in notes


def test_types_are_read_from_the_folder_where_pypsa_is_not_installed(solved, tmp_path, monkeypatch):
    network, folder = solved
    monkeypatch.setattr("scenarios.formats.pypsa.branches.find_spec", lambda name: None)
    with pytest.raises(InputError, match="export_standard_types=True"):
        load_market(folder / "before")
    network.export_to_csv_folder(tmp_path, export_standard_types=True)
    assert day_cost(tmp_path) == pytest.approx(network.objective, abs=0.01)


def test_a_folder_saved_again_by_a_german_spreadsheet_clears_the_same(solved, tmp_path):
    network, folder = solved
    shutil.copytree(folder / "before", tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*.csv"):
        pd.read_csv(path, index_col=0).to_csv(path, sep=";", decimal=",", encoding="utf-8-sig")
    assert day_cost(tmp_path) == pytest.approx(network.objective, abs=0.01)


@pytest.fixture
def small(tmp_path):
    return reader(tmp_path)


@pytest.mark.parametrize(
    ("files", "cost", "note"),
    [
        (snapshots("2024-01-01 00:00,3", "2024-01-01 03:00,2") | TWO_LOADS, 300 + 400, "repeated for each"),
        (snapshots("2024-01-01 00:00,9", "2024-01-01 01:00,9") | TWO_LOADS, 9 * 300, "9 times over"),
        (snapshots("t1,1", "t2,1") | TWO_LOADS, 300, "have no dates"),
        (snapshots("wet-3/1,1", "dry-3/2,1") | TWO_LOADS, 300, "have no dates"),
        ({"loads-p_set": ",gone,d\n0,99,10"}, 100, "name none of the loads: gone."),
        ({"loads": "name,bus\ncity,b", "loads-p_set": ",citty\n0,9"}, 0, "If citty is city, rename it"),
        (
            snapshots("2024-01-01 00:00:00,1", "2024-01-01 01:00:00,2")
            | {"loads-p_set": ",d\n2024-01-01T01:00,10\n2024-01-01T00:00,30"},
            300 + 2 * 100,
            "matched to them",
        ),
        (
            {"loads": "name"}
            | {"generators": "name,bus,p_nom,marginal_cost,sign\ng,a,9,10,1\nbid,b,5,-30,-1"},
            -100,
            "no fixed load",
        ),
        (generator("marginal_cost_quadratic", "0.1"), 500 + (160 + 360) / 2, "cut into 5 blocks"),
        (generator("e_sum_max", "5"), 500, "e_sum_max was left out"),
        (generator("capital_cost", "5"), 500, "Not read of the generators: capital_cost."),
        (generator("p_maxpu", "0.1"), 500, "p_maxpu (if it is p_max_pu, rename it)"),
        ({"loads-pset": ",d\n0,10"}, 500, "loads-pset.csv (if it is p_set, rename it)"),
        ({"loads-q_set": ",d\n0,10"}, 500, "Not read of the loads: loads-q_set.csv."),
        ({"storage_units": "name,bus\nlake,a"}, 500, "storage units of no capacity: lake"),
        (
            {"global_constraints": "name,constant\nco2,0"},
            500,
            "too low. Left out the global constraints: co2",
        ),
        ({"processes": "name,bus0,bus1\nkiln,a,b"}, 500, "Left out the processes: kiln"),
        (
            {"lines": "name,bus0,bus1,x,s_nom,s_nom_extendable,s_nom_opt\nab,a,b,0.1,1,True,60"},
            500,
            "fixed at their s_nom_opt: ab",
        ),
    ],
)
def test_what_a_market_cannot_hold_is_noted(small, files, cost, note):
    market = small(files)
    assert note in " ".join(market.notes)
    assert day_cost(market) == pytest.approx(cost)


def test_a_generators_carrier_is_a_label(solved):
    assert load_market(solved[1] / "before").labels == {"carrier": {"farm": "onwind"}}


def test_flows_between_dc_buses_divide_by_resistance(small):
    lines = "name,bus0,bus1,r,s_nom\nab,a,b,2,100"
    market = small({"buses": "name,carrier,v_nom\na,DC,100\nb,DC,100", "lines": lines})
    assert market.lines.reactance == pytest.approx([2 * 100 / 100**2])


@pytest.mark.parametrize(
    ("files", "file", "cause"),
    [
        ({"loads": "name,bus,p_set\nd,c,50"}, "loads", "'c', which is not one of the buses"),
        ({"loads": "name,bus,p_set\nd,b,5\nd,a,5"}, "loads", "'d' is repeated"),
        ({"lines": "name,bus0,bus1,s_nom\nab,a,b,100"}, "lines", "reactance of 'ab' comes to 0"),
        ({"transformers": "name,bus0,bus1,x\nt,a,b,0.1"}, "transformers", "reactance of 't' comes to inf"),
        ({"lines": "name", "links": "name,bus0,bus1,bus2\nchp,a,b,b"}, "links", "'chp' are all that"),
        (generator("p_nom_extendable", "True"), "generators", "no optimised capacity"),
        (generator("p_min_pu,p_max_pu", "0.6,0.5"), "generators", "above p_max_pu"),
        (generator("marginal_cost_quadratic", "-1"), "generators", "not convex"),
        (generator("sign", "0"), "generators", "sign of 'g' is 0"),
        (generator("active", "maybe"), "generators", "active is 'maybe'"),
        ({"generators-marginal_cost-pw": "name,g"}, "generators-marginal_cost-pw", "piecewise"),
        (snapshots("t1,1", "t2,-1"), "snapshots", "objective is -1"),
        (snapshots("t1,0", "t2,0"), "snapshots", "no weight"),
        ({"scenarios": "scenario,weight\nwet,0.5\ndry,0.5"}, "scenarios", "has scenarios"),
        (generator("p_nom_extendable", "True") | {"generators-p": ",g\n0,50"}, "generators", "no optimised"),
        (generator("p_nom_extendable,p_nom_min", "True,5") | SOLVED, "generators", "no optimised"),
        ({"snapshots": ",period,timestep,objective\n0,2030,now,1"}, "snapshots", "investment periods"),
        (TWO_LOADS, "loads-p_set", "2 rows for the 1 snapshots"),
        ({"loads-p_set": ",d\nlater,10"}, "loads-p_set", "no row is labelled 'now'"),
        (
            {"links-efficiency-pw": "name,c", "links": "name,bus0,bus1\nc,a,b"},
            "links-efficiency-pw",
            "piecewise",
        ),
        (
            {"stores-marginal_cost-pw": "name,s", "stores": "name,bus,e_nom\ns,a,5"},
            "stores-marginal_cost-pw",
            "piecewise",
        ),
        ({"loads-p_set": ",d\n0,nan"}, "loads-p_set", "p_set of 'd' is empty"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(small, files, file, cause):
    with pytest.raises(InputError) as refusal:
        small(files)
    assert cause in refusal.value.cause
    assert refusal.value.file.endswith(f"{file}.csv")
