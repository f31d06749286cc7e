"""The rules that only one kind of row keeps: generators, lines, farms, stores and links."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.market.checks import LARGEST_NUMBER, TimedColumn, check_order, over_time, require, rows_where
from scenarios.market.islands import islands
from scenarios.market.model import HourlyColumn, series_of
from scenarios.market.schema import (
    DISTRIBUTIONS,
    Generators,
    Lines,
    Links,
    Renewables,
    Reserves,
    Storage,
    Table,
    Units,
)
from scenarios.names import listed, quoted, suggestion
from scenarios.problems import refuse_each
from scenarios.tables.frames import Origin, each_true

Check = Callable[[], None]
Timed = Mapping[str, TimedColumn]  # a table's series, by column


def _check_ends(table: Lines | Links, buses: Sequence[str], origin: Origin) -> None:
    kind = "line" if isinstance(table, Lines) else "link"
    refuse_each(
        origin.error(
            f"the {kind} {quoted(table.name[at])} joins bus {quoted(buses[table.to_bus[at]])} to itself",
            f"Correct one end, or remove the {kind}",
            at,
        )
        for at in each_true(table.from_bus == table.to_bus)
    )


def _check_reactances(lines: Lines, origin: Origin) -> None:
    refuse_each(
        origin.error(
            f"the line {quoted(lines.name[at])} has a reactance of {lines.reactance[at]:g}",
            "Merge its two buses, or give it a small reactance such as 0.0001",
            at,
        )
        for at in each_true(np.abs(lines.reactance) < 1 / LARGEST_NUMBER)
    )


def _check_distributions(farms: Renewables, origin: Origin) -> None:
    refuse_each(
        origin.error(
            f"{quoted(name)} has the unknown distribution {quoted(shape)}",
            suggestion(shape, DISTRIBUTIONS),
            at,
        )
        for at, (name, shape) in enumerate(zip(farms.name, farms.distribution, strict=True))
        if shape not in DISTRIBUTIONS
    )


def check_beta_farms(farms: Renewables, origin: Origin, series: Mapping[str, HourlyColumn]) -> None:
    refuse_each(
        origin.error(
            f"{quoted(farms.name[at])} has beta errors, which end at its capacity, but no capacity_mw",
            "Give it a finite capacity_mw in every hour, or another distribution",
            at,
        )
        for at in rows_where(farms, ("capacity_mw",), series, np.isinf).tolist()
        if farms.distribution[at] == "beta"
    )


def _pays_without_end(cost: Floats, discharge_mw: Floats, charge_mw: Floats) -> Flags:
    return (cost < 0) & np.isinf(discharge_mw) & ~np.isfinite(charge_mw)


def _check_bounded_stores(stores: Storage, origin: Origin, series: Timed) -> None:
    refuse_each(
        origin.error(
            f"the store {quoted(stores.name[at])} has a negative cost, no loss and no limit on its power, "
            "so it would earn without end by charging and discharging at once",
            "Give it a finite discharge_mw, or a cost of zero or more",
            at,
        )
        for at in rows_where(
            stores, ("cost", "discharge_mw", "charge_mw"), series, _pays_without_end
        ).tolist()
        if stores.charge_efficiency[at] * stores.discharge_efficiency[at] == 1
    )


def _storage_checks(stores: Storage, origin: Origin, series: Timed) -> Iterator[Check]:
    for column in ("charge_efficiency", "discharge_efficiency"):
        share = getattr(stores, column)
        remedy = "Make it a share above 0 and at most 1, such as 0.9"
        yield partial(require, stores, column, (share > 0) & (share <= 1), remedy, origin)
    loss = stores.standing_loss
    remedy = "Make it a share from 0 to below 1, such as 0.001"
    yield partial(require, stores, "standing_loss", (loss >= 0) & (loss < 1), remedy, origin)
    # A level is asked for in one hour of a day, so a store whose size varies is held to its largest.
    largest_mwh = stores.energy_mwh.copy()
    if (sizes := series.get("energy_mwh")) is not None:
        largest_mwh[sizes.rows] = sizes.values.max(axis=0)
    for column in ("start_mwh", "end_mwh"):
        levels = {column: series[column]} if column in series else {}
        yield partial(
            check_order, replace(stores, energy_mwh=largest_mwh), column, "energy_mwh", origin, levels
        )
    yield partial(_check_bounded_stores, stores, origin, series)


def _sends_both_ways(forward_mw: Floats, reverse_mw: Floats) -> Flags:
    return (forward_mw > 0) & (reverse_mw != 0)


def _check_link_efficiencies(links: Links, origin: Origin, series: Timed) -> None:
    require(links, "efficiency", links.efficiency > 0, "Make it a share above 0, such as 0.97", origin)
    one_way = np.ones(len(links), dtype=bool)
    one_way[rows_where(links, ("limit_mw", "reverse_limit_mw"), series, _sends_both_ways)] = False
    remedy = (
        "Make it a share of at most 1, such as 0.97, or make the link one-way with a reverse_limit_mw of 0"
    )
    require(links, "efficiency", one_way | (links.efficiency <= 1), remedy, origin)


def _freely_joined(bus_count: int, lines: Lines, series: Timed) -> Ints:
    """By bus, a number that it shares with those that lines let it send any amount to."""
    is_free = np.ones(len(lines), dtype=bool)
    is_free[rows_where(lines, ("limit_mw",), series, np.isfinite)] = False
    free = islands(bus_count, lines.from_bus[is_free], lines.to_bus[is_free])
    # A limited line that closes a loop takes a share of the flow, and so may bound it.
    closes_no_loop = np.sum(~is_free) == free.max() - islands(bus_count, lines.from_bus, lines.to_bus).max()
    return free if closes_no_loop else np.arange(bus_count)


def check_bounded_links(links: Links, lines: Lines, bus_count: int, origin: Origin, timed: Timed) -> None:
    """Refuse an unlimited, lossless loop that costs less than nothing, as Bellman and Ford find it."""
    series = series_of("links", timed)
    rows = rows_where(
        links, ("limit_mw", "reverse_limit_mw"), series, lambda *mw: np.isinf(mw[0]) | np.isinf(mw[1])
    )
    rows = rows[links.efficiency[rows] == 1]
    cost, forward_mw, reverse_mw = np.broadcast_arrays(
        *(over_time(links, column, rows, series) for column in ("cost", "limit_mw", "reverse_limit_mw"))
    )
    if not (cost < 0).any():
        return
    limit_mw = np.hstack([forward_mw, np.where(np.isnan(reverse_mw), forward_mw, reverse_mw)])
    arc_cost = np.unique(
        np.where(np.isinf(limit_mw), np.tile(cost, 2), np.inf), axis=0
    ).T  # arc x kind of hour
    group = _freely_joined(bus_count, lines, series_of("lines", timed))
    buses, tails = np.unique(group[[*links.from_bus[rows], *links.to_bus[rows]]], return_inverse=True)
    heads, distance = np.roll(tails, len(rows)), np.zeros((len(buses), arc_cost.shape[1]))
    for _ in buses:
        reached = distance[tails] + arc_cost
        if not (reached < distance[heads] - 1 / LARGEST_NUMBER).any():
            return
        np.minimum.at(distance, heads, reached)
    paid = rows[(cost < 0).any(axis=0)]
    raise origin.error(
        f"with a negative cost on {listed([quoted(links.name[row]) for row in paid], 5)}, "
        "a flow round unlimited links and lines would earn without end",
        "Give those links finite limits, or a cost of zero or more",
        int(paid[0]),
    )


def _check_outages(table: Generators | Units, origin: Origin) -> None:
    rate, repair_h = table.outage_rate, table.repair_h
    remedy = "Make it a share from 0 to below 1, such as 0.05 for 5%"
    require(table, "outage_rate", (rate >= 0) & (rate < 1), remedy, origin)
    remedy = "Give its repair_h too, the mean length of an outage in hours, or empty this cell"
    require(table, "outage_rate", (rate == 0) | ~np.isnan(repair_h), remedy, origin)
    require(table, "repair_h", (rate == 0) | (repair_h >= 1), "Make it one hour or more", origin)


def equipment_checks(table: Table, buses: Sequence[str], origin: Origin, series: Timed) -> Iterator[Check]:
    """The checks of a table's own kind, each of which raises what it finds."""
    if isinstance(table, Generators | Units):
        yield partial(_check_outages, table, origin)
    elif isinstance(table, Lines):
        yield partial(_check_ends, table, buses, origin)
        yield partial(_check_reactances, table, origin)
    elif isinstance(table, Renewables):
        remedy = "Make it more than 4, or a sample's variance has no finite standard deviation"
        yield partial(_check_distributions, table, origin)
        yield partial(require, table, "degrees_of_freedom", table.degrees_of_freedom > 4, remedy, origin)
        yield partial(check_beta_farms, table, origin, series)
    elif isinstance(table, Storage):
        yield from _storage_checks(table, origin, series)
    elif isinstance(table, Reserves):
        remedy = "Make it more than zero, such as 0.25 for a quarter of an hour"
        yield partial(require, table, "duration_h", ~(table.duration_h <= 0), remedy, origin)
    elif isinstance(table, Links):
        yield partial(_check_ends, table, buses, origin)
        yield partial(_check_link_efficiencies, table, origin, series)
