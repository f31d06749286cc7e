"""A PyPSA network's links. Those with two ports become a market's; the rest are left out or refused."""

from __future__ import annotations

import re

import numpy as np

from scenarios.arrays import Flags, Ints
from scenarios.formats.offers import TOO_HIGH, GridTables
from scenarios.formats.pypsa.components import Component
from scenarios.formats.pypsa.parts import PypsaNetwork, power_limits
from scenarios.formats.transfers import Transfer, add_transfers
from scenarios.market.islands import islands
from scenarios.names import quoted
from scenarios.tables.frames import first_true


def add_links(grid: GridTables, network: PypsaNetwork) -> None:
    links, buses = network["links"], network["buses"]
    links.leave_out(
        links.look_up("bus0", buses) == links.look_up("bus1", buses), "from a bus to itself", TOO_HIGH
    )
    has_third_port = np.bincount(_ports(links, buses)[2], minlength=len(links)) > 1
    is_odd = has_third_port | (links.steady("efficiency", 1.0) <= 0)
    _refuse_needed_converters(network, is_odd)
    links.leave_out(is_odd, "with a third port, or an efficiency of 0 or less", TOO_HIGH)
    limits = power_limits(links, network.capacity(links, "p_nom"), links.flags("committable"))
    columns = (
        network.names(links),
        links.rows,
        links.bus_names("bus0", buses),
        links.bus_names("bus1", buses),
        [low for low, _ in limits],
        [high for _, high in limits],
        links.steady("efficiency", 1.0),
        links.hourly("marginal_cost", 0.0),
    )
    add_transfers(grid, links.origin.source, list(map(Transfer, *columns)))


def _ports(converter: Component, buses: Component) -> Ints:
    """Each pair of bus0 and another bus of a branch, link or process, as (bus0, bus, row) x pair."""
    position = {name: place for place, name in enumerate(buses.names)}
    start = converter.look_up("bus0", buses)
    pairs = [
        (start[row], position[name], row)
        for column in converter.columns
        if re.fullmatch(r"bus[1-9][0-9]*", column, re.IGNORECASE)
        for row, name in enumerate(converter.text(column))
        if name in position
    ]
    return np.array(pairs, dtype=np.int64).reshape(-1, 3).T


def _refuse_needed_converters(network: PypsaNetwork, is_odd_link: Flags) -> None:
    """A converter beside the lines can be left out. One that alone joins participants cannot."""
    buses, links, processes = network["buses"], network["links"], network["processes"]
    if not (is_odd_link.any() or len(processes)):
        return
    link_ports = _ports(links, buses)
    is_odd = is_odd_link[link_ports[2]]
    converters = {links: link_ports[:, is_odd], processes: _ports(processes, buses)}
    kept = np.hstack(
        [link_ports[:, ~is_odd], *(_ports(network[kind], buses) for kind in ("lines", "transformers"))]
    )
    wired, linked = (
        islands(len(buses), *pairs[:2]) for pairs in (kept, np.hstack([kept, *converters.values()]))
    )
    occupied = np.concatenate([network[kind].look_up("bus", buses) for kind in ("generators", "loads")])
    is_split: Flags = (
        np.bincount(np.unique([linked[occupied], wired[occupied]], axis=1)[0], minlength=len(buses)) > 1
    )
    for converter, (start, end, rows) in converters.items():
        if (at := first_true((wired[start] != wired[end]) & is_split[linked[start]])) is not None:
            raise converter.origin.error(
                f"{converter.kind} such as {quoted(converter.names[rows[at]])} are all that joins some "
                "generators or loads to the rest, and a market has only links of two ports and an efficiency above 0",
                "Replace them by such links, generators or loads, or set active to False to clear the parts apart",
                rows[at],
            )
