"""A PyPSA network, exported as a netCDF file or a CSV folder, as a market."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scenarios.formats.assumptions import Assumptions
from scenarios.formats.offers import EITHER_WAY, GridTables, block_count
from scenarios.formats.pypsa.branches import BASE_MVA, add_branches, add_links
from scenarios.formats.pypsa.carbon import carbon_price
from scenarios.formats.pypsa.components import Component, PypsaNetwork
from scenarios.formats.pypsa.generators import read_units
from scenarios.formats.pypsa.left_out import account_for_the_rest
from scenarios.formats.pypsa.snapshots import Snapshots
from scenarios.formats.pypsa.source import CsvFolder, NetworkSource
from scenarios.formats.pypsa.storage import add_storage
from scenarios.market.model import Market
from scenarios.tables.files import read_table

CALENDAR_DAY_HOURS, LONGEST_DAY_HOURS = 24, 168
_LONG_DAY_NOTE = (
    "Stores, ramps or units couple the network's hours, so they are all cleared as one day. "
    "--hours, or more than one of --days, cuts them into shorter days, which are cleared apart."
)


def is_pypsa_folder(path: str | Path) -> bool:
    """A market's own tables have some of the same file names, but none of PyPSA's marks."""
    folder = Path(path)
    if not (folder / "buses.csv").is_file():
        return False
    if (folder / "network.csv").is_file() or (folder / "snapshots.csv").is_file():
        return True
    generators = folder / "generators.csv"
    return generators.is_file() and read_table(generators, expect=("p_nom",)).find("p_nom") is not None


def read_pypsa(path: str | Path, assumptions: Assumptions | None = None) -> Market:
    """Read a CSV folder or a netCDF file. The market's notes list what was left out or assumed."""
    path, assumptions = Path(path), assumptions or Assumptions()
    if path.is_dir():
        return _read(CsvFolder(path), path.resolve().name, assumptions)
    from scenarios.formats.pypsa.netcdf import open_netcdf

    with open_netcdf(path) as source:
        return _read(source, path.stem, assumptions)


def _read(source: NetworkSource, file_name: str, assumptions: Assumptions) -> Market:
    notes: list[str] = []
    network = PypsaNetwork(source, assumptions.capacities, notes)
    grid = GridTables(notes, network.snapshots.times, taken=network.taken)
    carbon = carbon_price(grid, network, assumptions.co2_price)
    _add_buses(grid, network["buses"])
    add_branches(grid, network)
    _add_loads(grid, network)
    add_storage(grid, network, carbon)
    add_links(grid, network)
    units = read_units(grid, network, block_count(assumptions), carbon)
    account_for_the_rest(grid, network)
    grid.add_units(units, network["generators"].origin.source, assumptions)
    name, (hours, is_whole) = network.attribute("name"), _day_length(grid, network.snapshots)
    has_units, has_stores = (len(grid.tables[key]) for key in ("units", "storage"))
    market = grid.market(
        name=file_name if name in ("", "Unnamed Network") else name,
        hours=hours,
        base_mva=BASE_MVA,
        co2_price_in_offers=carbon.in_offers,
        # With a look-ahead, stores would carry over, and a cyclic one would begin half full.
        look_ahead_h=0 if is_whole and has_units and has_stores else None,
    )
    return replace(market, long_day_note=_LONG_DAY_NOTE) if _LONG_DAY_NOTE in market.notes else market


def _add_buses(grid: GridTables, buses: Component) -> None:
    if not len(buses):
        raise buses.origin.error("the network has no buses", "Add them, and export it again")
    places = {axis: buses.text(axis, "0") for axis in "xy"}  # as text, since a bad one must not stop a run
    is_placed = not {*places["x"], *places["y"]} <= {"0", "0.0"}
    grid.add("buses", buses.origin, {"name": buses.names} | (places if is_placed else {}))


def _add_loads(grid: GridTables, network: PypsaNetwork) -> None:
    loads = network["loads"]
    signs = loads.numbers("sign", -1.0)
    columns = {
        "name": network.names(loads),
        "bus": loads.bus_names("bus", network["buses"]),
        "demand_mw": [-sign * power for sign, power in zip(signs, loads.hourly("p_set", 0.0), strict=True)],
    }
    grid.add("loads", loads.origin, columns)


def _day_length(grid: GridTables, snapshots: Snapshots) -> tuple[int, bool]:
    """Days are cleared apart, so coupled hours are kept in one day if they fit. Also says whether they did."""
    times, coupled_hours = snapshots.times, snapshots.pass_hours
    has_units = len(grid.tables["units"]) > 0
    is_coupled = has_units or len(grid.tables["storage"]) > 0 or "ramp_up_mw" in grid.tables["generators"]
    is_whole = is_coupled and coupled_hours <= LONGEST_DAY_HOURS
    hours = coupled_hours if is_whole else min(len(times), CALENDAR_DAY_HOURS)
    days = -(-len(times) // hours)
    if hours == CALENDAR_DAY_HOURS and grid.series and times[0].hour:
        if is_whole and snapshots.passes == 1:
            hours += 1  # a day of 24 hours would end at midnight
        else:
            is_whole, days = False, len(np.unique(times.date))
    if is_whole and hours > CALENDAR_DAY_HOURS:
        repeated = f"Each run through the snapshots is cleared as one day of {hours} hours."
        grid.notes.append(_LONG_DAY_NOTE if snapshots.passes == 1 else repeated)
    if is_coupled and not is_whole:
        joined = (
            "Units and stores carry over, and see only --look-ahead hours past each day."
            if has_units
            else "No ramp or store joins two days: a cyclic store ends each day where it began, and any other "
            "starts from what is left of its initial level, which is shared evenly among the hours."
        )
        grid.notes.append(
            f"{EITHER_WAY} The network's {coupled_hours:,} hours were cut into days of {hours} hours (--hours, "
            f"up to {LONGEST_DAY_HOURS}), which are cleared apart. {joined}"
        )
    if days > 1:
        left_h = 0 if grid.series else len(times) % hours
        cut = f", if the last is cut to {left_h} hours" if left_h else ""
        grid.notes.append(f"The network's {len(times):,} hours make {days:,} days (--days){cut}.")
    return hours, is_whole
