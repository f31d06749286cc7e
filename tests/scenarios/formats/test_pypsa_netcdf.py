"""PyPSA's netCDF files: random networks with every kind of equipment, older layouts and damage."""

import subprocess
import sys

import netCDF4
import numpy as np
import pandas as pd
import pytest

from scenarios import InputError, load_market
from scenarios.market.build import fingerprint
from tests.helpers.pypsa_examples import day_cost

pytestmark = pytest.mark.filterwarnings("ignore:::pypsa.networks", "ignore::FutureWarning")


def random_network(seed, hours):
    """A ring of three buses, a fourth behind two links, and a tank behind two more."""
    draw = np.random.default_rng(seed).uniform
    network = pytest.importorskip("pypsa", reason="the oldest libraries are tried without PyPSA").Network()
    network.set_snapshots(pd.date_range("2024-03-01 06:00", periods=hours, freq="h"))

    def series(low, high, names):
        return pd.DataFrame(draw(low, high, (hours, len(names))), network.snapshots, names)

    def add(kind, names, **attributes):
        """A pair is a range to draw from."""
        drawn = {key: draw(*ends, len(names)) for key, ends in attributes.items() if isinstance(ends, tuple)}
        network.add(kind, names, **attributes | drawn)

    buses = ["a", "b", "c", "d"]
    add("Bus", [*buses, "tank"], v_nom=220)
    add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=(5, 20), s_nom=(20, 50))
    add("Load", buses, bus=buses, p_set=series(10, 90, buses))
    ramps = {"ramp_limit_up": (0.05, 0.2), "ramp_limit_down": (0.05, 0.2)}
    add("Generator", ["coal", "gas"], bus=["a", "d"], p_nom=(80, 150), marginal_cost=(10, 40), **ramps)
    add("Generator", buses, bus=buses, p_nom=np.inf, marginal_cost=series(50, 150, buses))
    add("Generator", ["farm"], bus="b", carrier="wind", p_nom=(50, 150), p_max_pu=series(0, 1, ["farm"]))
    units = ["pump", "battery", "dam"]
    add(
        "StorageUnit",
        units,
        bus=buses[1:],
        p_nom=(10, 30),
        max_hours=(1, 3),
        p_min_pu=(-1, -0.3),
        p_max_pu=series(0.5, 1, units),
        efficiency_store=(0.8, 1),
        efficiency_dispatch=(0.8, 1),
        standing_loss=(0, 0.05),
        marginal_cost=(0, 3),
        inflow=series(0, 8, units) * [0, 0, 1],
        state_of_charge_initial=[draw(0, 10), 0, draw(0, 10)],
        cyclic_state_of_charge=[False, True, False],
    )
    level = {"e_cyclic": True} if seed % 2 else {"e_initial": (0, 10)}
    add("Store", ["tank"], bus="tank", e_nom=(30, 60), e_max_pu=series(0.5, 1, ["tank"]), **level)
    links = ["ad", "dc", "fill", "empty"]
    add(
        "Link",
        links,
        bus0=["a", "d", "c", "tank"],
        bus1=["d", "c", "tank", "c"],
        p_nom=(10, 30),
        p_min_pu=[-1, -0.5, 0, 0],
        p_max_pu=series(0.5, 1, links),
        efficiency=[1, *draw(0.8, 1, 3)],
        marginal_cost=[0, *draw(0, 2, 3)],
    )
    return network


@pytest.mark.parametrize(("seed", "hours"), [(0, 6), (1, 24), (2, 30)])
def test_a_random_network_costs_what_pypsa_finds(tmp_path, seed, hours):
    network = random_network(seed, hours)
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "folder")
    assert network.optimize(log_to_console=False, include_objective_constant=False) == ("ok", "optimal")
    market = load_market(tmp_path / "network.nc")
    assert day_cost(market) == pytest.approx(network.objective, abs=0.01)
    assert fingerprint(load_market(tmp_path / "folder")) == fingerprint(market)
    assert "Not read" not in " ".join(market.notes)


def write_by_hand(path, **changes):
    """As early versions of PyPSA write it: dates on the axis, one weighting, and text as characters."""
    variables = {
        "snapshots": (("snapshots",), [0, 120]),
        "snapshots_weightings": (("snapshots",), [2.0, 2.0]),
        "buses_i": (("buses_i",), ["Köln"]),
        "generators_i": (("generators_i",), ["g"]),
        "generators_bus": (("generators_i",), ["Köln"]),
        "generators_p_nom": (("generators_i",), np.float32([100])),
        "generators_marginal_cost": (("generators_i",), [10]),
        "loads_i": (("loads_i",), [7]),
        "loads_bus": (("loads_i",), ["Köln"]),
        "loads_t_p_set_i": (("loads_t_p_set_i",), [7]),
        "loads_t_p_set": (("snapshots", "loads_t_p_set_i"), [[10.0], [20.0]]),
    }
    with netCDF4.Dataset(path, "w") as dataset:
        for name, variable in (variables | changes).items():
            if variable is None:
                continue
            axes, values = variable[0], np.array(variable[1])
            if values.dtype.kind == "U":
                axes, values = (*axes, "letters"), np.char.encode(values).astype("S8")[:, None].view("S1")
            for axis, size in zip(axes, values.shape, strict=True):
                if axis not in dataset.dimensions:
                    dataset.createDimension(axis, size)
            dataset.createVariable(name, values.dtype, axes)[:] = values
        dataset["snapshots"].units = "minutes since 2013-05-01 00:00:00"
    return path


def test_an_early_layout_is_read(tmp_path):
    market = load_market(write_by_hand(tmp_path / "old.nc"))
    assert (market.settings.name, market.buses, market.loads.name) == ("old", ("Köln",), ("7",))
    assert f"{market.times[-1]:%Y-%m-%d %H}" == "2013-05-01 03"
    assert day_cost(market) == pytest.approx(600)


def test_reading_needs_no_pypsa_and_other_formats_need_no_netcdf(tmp_path):
    program = (
        "import sys, scenarios, scenarios.formats.pypsa.network; assert 'netCDF4' not in sys.modules;"
        "sys.modules['pypsa'] = sys.modules['xarray'] = None; scenarios.load_market(sys.argv[1])"
    )
    subprocess.run([sys.executable, "-c", program, write_by_hand(tmp_path / "old.nc")], check=True)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"buses_i": None}, "no PyPSA network"),
        ({"loads_t_p_set_i": None}, "damaged"),
        ({"loads_bus": (("loads_i",), ["Bonn"])}, "'Bonn', which is not one of the buses"),
        ({"snapshots_period": (("snapshots",), [2030, 2040])}, "investment periods"),
        ({"scenario": (("scenario",), ["wet", "dry"])}, "has scenarios"),
        ({"generators_pw_marginal_cost": (("breakpoint",), [1.0])}, "piecewise"),
    ],
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load_market(write_by_hand(tmp_path / "odd.nc", **changes))
    assert "odd.nc" in refusal.value.file


@pytest.mark.parametrize("kept", [0, 5, 500, -500])
def test_a_file_cut_short_is_refused(tmp_path, kept):
    path = write_by_hand(tmp_path / "cut.nc")
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=r"cut\.nc"):
        load_market(path)
