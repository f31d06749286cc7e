"""Against PyPSA's deterministic dispatch. Each side is one whole process, with its imports and its reading."""

import compileall
import logging
import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import scenarios
import settlement
import sim
from benchmarks.measure import Ratio, check_same, median_ratio, peak_gb
from scenarios import Market, load_market

_SCIGRID = "GRIDSETTLE_SCIGRID"
_DISPATCH = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
status = network.optimize(log_to_console=False, include_objective_constant=False, progress=False)
assert status == ("ok", "optimal"), status
print(network.objective)
"""


def month() -> Iterator[Ratio]:
    market = load_market("rts-gmlc")
    certain = sim.sweep(market, "sigma_scale", [0], days=30, draws=1, workers=2, balancing="bus")
    with TemporaryDirectory() as folder:
        path, hours = Path(folder, "month.nc"), range(market.day_hours[0].start, market.day_hours[29].stop)
        pypsa_network(market, hours).export_to_netcdf(path)
        yield _against_pypsa(
            "30 days of RTS-GMLC under system on one worker",
            "run rts-gmlc --days 30 --draws 100 --balancing system",
            partial(_dispatch, path, 30 * certain.summary.loc[0, "expected_cost"]),
            at_most=0.5,
        )


def real_grid() -> Iterator[Ratio]:
    if path := scigrid_path():
        dispatch = partial(_dispatch, path, sim.clear(path).hours["expected_cost"].sum())
        command = f"run {shlex.quote(str(path))}"
        yield _against_pypsa("scigrid-de as published", command, dispatch, at_most=1)
        command += " --sigma-share 0.1 --reserve-share 0.2 --balancing bus"
        yield _against_pypsa("scigrid-de with errors under bus", command, dispatch, at_most=3)


def scigrid_path() -> Path | None:
    if path := os.environ.get(_SCIGRID):
        return Path(path)
    print(
        f"       scigrid-de is skipped: set {_SCIGRID} to the path of PyPSA's example network scigrid-de.nc"
    )
    return None


def _against_pypsa(what: str, command: str, dispatch: Callable[[], None], at_most: float) -> Ratio:
    for package in (sim, settlement, scenarios):  # as installing would, and did for PyPSA
        compileall.compile_dir(package.__path__[0], quiet=1)
    return median_ratio(f"{what}, against PyPSA", partial(peak_gb, command), dispatch, at_most)


def _dispatch(path: Path, our_cost: float) -> None:
    done = subprocess.run([sys.executable, "-c", _DISPATCH, path], capture_output=True, check=True)
    check_same(our_cost, float(done.stdout.split()[-1]), 1e-7)


def pypsa_network(market: Market, hours: range) -> Any:
    """The same offers, lines and demand, with the wind at its forecast. Phase shifts are left out."""
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    network, buses, lines = pypsa.Network(), np.array(market.buses), market.lines
    network.set_snapshots(range(len(hours)))
    network.add("Bus", buses)
    ends = {"bus0": buses[lines.from_bus], "bus1": buses[lines.to_bus]}
    network.add("Line", list(lines.name), **ends, x=lines.reactance, s_nom=lines.limit_mw)

    def hourly(names: tuple[str, ...], values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, network.snapshots, list(names))

    units, farms = market.by_hour(market.generators, hours), market.by_hour(market.renewables, hours)
    for table, low_mw, high_mw in ((units, units.min_mw, units.capacity_mw), (farms, 0, farms.forecast_mw)):
        size_mw = np.maximum(np.abs(high_mw).max(axis=0), 1.0)
        shares = {"p_min_pu": low_mw / size_mw + 0 * high_mw, "p_max_pu": high_mw / size_mw}
        columns = {key: hourly(table.name, values) for key, values in shares.items()}
        network.add(
            "Generator",
            list(table.name),
            bus=buses[table.bus],
            p_nom=size_mw,
            marginal_cost=table.cost[0],
            **columns,
        )
    loads = market.by_hour(market.loads, hours)
    network.add("Load", list(loads.name), bus=buses[loads.bus], p_set=hourly(loads.name, loads.demand_mw))
    return network
