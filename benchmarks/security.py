"""What N-1 security adds to a day, and the same dispatch by PyPSA's security-constrained optimisation."""

import logging
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sim
from benchmarks.dispatch import scigrid_path
from benchmarks.measure import Ratio, check_same, median_ratio
from scenarios import build_market, load_market, market_tables, with_settings
from sim.schemes import MODULES

_GUARDED = 15


def rts_days() -> Iterator[Ratio]:
    market = with_settings(load_market("rts-gmlc"), start="2020-07-01", balancing="system")
    for scheme in MODULES:
        run = partial(sim.run, market, scheme=scheme, distribution="beta", draws=100)
        what = f"a day of RTS-GMLC under {scheme} with N-1, against none"
        yield median_ratio(what, partial(run, security="n-1"), run, at_most=2, runs=3)


def against_pypsa() -> Iterator[Ratio]:
    """The first snapshot, with the three lines raised that PyPSA's own test raises. Neither side's reading is timed."""
    if (path := scigrid_path()) is None:
        return
    import pypsa

    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore", FutureWarning)
    network: Any = pypsa.Network(path)
    network.set_snapshots(network.snapshots[:1])
    network.lines.loc[["316", "527", "602"], "s_nom"] = 1200
    guarded = network.lines.index[:_GUARDED]
    with TemporaryDirectory() as folder:
        network.export_to_netcdf(Path(folder, "hour.nc"))
        tables = market_tables(load_market(Path(folder, "hour.nc")))
    tables["lines"]["contingency"] = tables["lines"]["name"].isin(guarded)
    clear = partial(sim.clear, build_market(**tables), scheme="conventional", security="n-1")
    cost = clear().expected_cost

    def theirs() -> None:
        network.optimize.optimize_security_constrained(branch_outages=guarded, log_to_console=False)
        check_same(cost, network.objective, 1e-7)

    what = f"an hour of scigrid-de with {_GUARDED} guarded lines, which costs {cost:,.2f}, against PyPSA"
    yield median_ratio(what, clear, theirs, at_most=1, runs=3)
