"""PyPSA's netCDF files: older layouts, fill values and damage."""

import subprocess
import sys

import netCDF4
import numpy as np
import pytest

from scenarios import InputError, load_market
from tests.helpers.pypsa_examples import day_cost

FILL = -7777.0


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
            fill = FILL if values.dtype == np.float64 else None
            dataset.createVariable(name, values.dtype, axes, fill_value=fill)[:] = values
        dataset["snapshots"].units = "minutes since 2013-05-01 00:00:00"
    return path


def test_an_early_layout_is_read(tmp_path):
    market = load_market(write_by_hand(tmp_path / "old.nc"))
    assert (market.settings.name, market.buses, market.loads.name) == ("old", ("Köln",), ("7",))
    assert f"{market.times[-1]:%Y-%m-%d %H}" == "2013-05-01 03"
    assert day_cost(market) == pytest.approx(600)


def test_a_fill_value_is_an_empty_cell_in_a_column_and_in_a_series(tmp_path):
    filled = {
        "generators_ramp_limit_up": (("generators_i",), [FILL]),
        "generators_t_p_set_i": (("generators_t_p_set_i",), ["g"]),
        "generators_t_p_set": (("snapshots", "generators_t_p_set_i"), [[FILL], [20.0]]),
    }
    assert day_cost(load_market(write_by_hand(tmp_path / "filled.nc", **filled))) == pytest.approx(600)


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
        ({"snapshots_weightings": (("snapshots",), [2.0, FILL])}, "weightings is nan"),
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
