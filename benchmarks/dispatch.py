"""Against PyPSA's deterministic dispatch. Each side is one whole process, with its imports and its reading."""

import compileall
import logging
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import scenarios
import settlement
import sim
from benchmarks.measure import Ratio, check_same, peak_gb, side_by_side
from scenarios import Market, load_market

_DISPATCH = """
import sys, pypsa
network = pypsa.Network(sys.argv[1])
status = network.optimize(log_to_console=False, include_objective_constant=False, progress=False)
assert status == ("ok", "optimal"), status
print(network.objective)
"""


def month() -> Iterator[Ratio]:
    market, costs = load_market("rts-gmlc"), []
    for package in (sim, settlement, scenarios):  # as installing would, and did for PyPSA
        compileall.compile_dir(package.__path__[0], quiet=1)
    with TemporaryDirectory() as folder:
        path = Path(folder, "month.nc")
        pypsa_network(market, range(market.day_hours[0].start, market.day_hours[29].stop)).export_to_netcdf(
            path
        )

        def dispatch() -> None:
            done = subprocess.run([sys.executable, "-c", _DISPATCH, path], capture_output=True, check=True)
            costs.append(float(done.stdout.split()[-1]))

        command = "run rts-gmlc --days 30 --draws 100 --balancing system"
        pypsa, ours = side_by_side(dispatch, partial(peak_gb, command), repeats=5)
    certain = sim.sweep(market, "sigma_scale", [0], days=30, draws=1, workers=2, balancing="bus")
    check_same(30 * certain.summary.loc[0, "expected_cost"], costs[0], 1e-7)
    yield Ratio("30 days of RTS-GMLC under system on one worker, against PyPSA", ours, pypsa, 0.6)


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
