"""Units and reserve requirements: which generators each concerns, and the rules that they keep."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from scenarios.arrays import Flags, Ints
from scenarios.limits import check_limit
from scenarios.market.checks import check_order, over_time, require, rows_where
from scenarios.market.equipment import Check, Timed
from scenarios.market.labels import Labels, label_column
from scenarios.market.model import Market
from scenarios.market.rows import Draft
from scenarios.market.schema import RAMP_COLUMNS, Generators, Reserves, Storage, Units
from scenarios.names import fold, listed, locate, nearest, quoted
from scenarios.problems import InputError, refuse_each
from scenarios.tables.frames import Origin, each_true, frozen

_START_KINDS = (("hot_start_cost", "warm_after_h"), ("warm_start_cost", "cold_after_h"))


def with_whole_hours(units: Units) -> Units:
    """Rounded up, but not for the last digit of a product such as 0.1 x 30."""
    given = (units.min_up_h, units.min_down_h)
    up_h, down_h = (frozen(np.maximum(np.ceil(hours.round(9)), 1)) for hours in given)
    return replace(units, min_up_h=up_h, min_down_h=down_h)


def unit_positions(generators: Generators, labels: Labels, units: Units) -> Ints:
    """The unit that each row's `unit` column names, or else the one of the row's own name, or else -1."""
    if not len(units):
        return frozen(np.full(len(generators), -1))
    stated = label_column(labels, "unit")
    by_label = locate([stated.get(name, "") for name in generators.name], units.name)
    by_name, namesakes = np.full(len(generators), -1), locate(units.name, generators.name)
    # A unit that has rows takes no other whose name differs from its own in letter case.
    namesakes[np.isin(np.arange(len(units)), by_label) & ~np.isin(units.name, generators.name)] = -1
    by_name[namesakes[namesakes >= 0]] = np.flatnonzero(namesakes >= 0)
    return frozen(np.where(by_label >= 0, by_label, by_name))


def holders(
    rows: Generators | Storage, buses: Sequence[str], bus_labels: Labels, reserves: Reserves
) -> Flags:
    """Requirement x row: whether the row is in the requirement's zone."""
    check_limit("requirements times generators", len(reserves) * len(rows))
    may_hold = np.ones((len(reserves), len(rows)), dtype=bool)
    zone_of_bus = label_column(bus_labels, "zone")
    zones = np.array([fold(zone_of_bus.get(bus, "")) for bus in buses])[rows.bus]
    for row, zone in enumerate(reserves.zone):
        if zone:
            may_hold[row] = zones == fold(zone)
    return frozen(may_hold)


def _check_start_costs(units: Units, origin: Origin) -> None:
    for pair in _START_KINDS:
        for given, lacking in (pair, pair[::-1]):
            is_whole = np.isnan(getattr(units, given)) | ~np.isnan(getattr(units, lacking))
            require(units, given, is_whole, f"Give its {lacking} too, or empty this cell", origin)
    for warmer, colder in combinations(("hot_start_cost", "warm_start_cost", "start_cost"), 2):
        check_order(units, warmer, colder, origin, {})
    check_order(units, "warm_after_h", "cold_after_h", origin, {})


def _check_initial_hours(units: Units, origin: Origin) -> None:
    hours = units.initial_h
    remedy = "Give the whole hours it has been on, such as 5, or off, such as -5, or empty the cell"
    require(units, "initial_h", np.isnan(hours) | ((hours != 0) & (hours == np.round(hours))), remedy, origin)


def _check_initial_output(units: Units, origin: Origin) -> None:
    is_empty = np.isnan(units.initial_mw)
    remedy = "Give its initial_h too, since the first hour is otherwise free, or empty this cell"
    require(units, "initial_mw", is_empty | ~np.isnan(units.initial_h), remedy, origin)
    remedy = "Its initial_h says that it is off, so empty this cell, or make initial_h positive"
    require(units, "initial_mw", is_empty | (units.initial_mw == 0) | (units.initial_h >= 0), remedy, origin)


def unit_checks(units: Units, origin: Origin) -> Iterator[Check]:
    for check in (_check_start_costs, _check_initial_hours, _check_initial_output):
        yield partial(check, units, origin)


def _check_each_has_rows(market: Market, labels: Labels, origin: Origin) -> None:
    free = [market.generators.name[row] for row in each_true(market.unit_of_generator < 0)]
    stated = label_column(labels, "unit")
    for_units = [stated.get(name, name) for name in free]

    def error(name: str, at: int) -> InputError:
        near = nearest(name, for_units)
        guess = "" if near is None else f"Write {quoted(near)} if that is what you meant. "
        remedy = f"{guess}Give it a generator's name, or write its name in the column unit of its generators"
        return origin.error(f"the unit {quoted(name)} has no row among the generators", remedy, at)

    rowless = np.setdiff1d(np.arange(len(market.units)), market.unit_of_generator).tolist()
    refuse_each(error(market.units.name[at], at) for at in rowless)


def _check_one_bus(market: Market, origin: Origin) -> None:
    rows, first_row = market.generators, dict[int, int]()
    firsts = [first_row.setdefault(unit, row) for row, unit in enumerate(market.unit_of_generator.tolist())]
    bus, first_bus = rows.bus, rows.bus[firsts]
    refuse_each(
        origin.error(
            f"{quoted(rows.name[at])} is at bus {quoted(market.buses[bus[at]])}, but {quoted(rows.name[firsts[at]])} "
            f"of the same unit is at {quoted(market.buses[first_bus[at]])}",
            "Put a unit's rows at one bus, or make them two units",
            at,
        )
        for at in each_true(
            (market.unit_of_generator >= 0) & (bus != first_bus) & (np.minimum(bus, first_bus) >= 0)
        )
    )


def _check_left_to_unit(market: Market, column: str, origin: Origin, series: Timed) -> None:
    """A row in a unit may not have its own value of a column that the unit has."""
    is_default = Generators.columns()[column].is_default
    refuse_each(
        origin.error(
            f"{quoted(market.generators.name[at])} has its own {column}, but is in the unit "
            f"{quoted(market.units.name[market.unit_of_generator[at]])}",
            f"Give the unit that {column} in the units table, and remove the row's own, with any series of it",
            at,
        )
        for at in rows_where(market.generators, (column,), series, lambda cells: ~is_default(cells)).tolist()
        if market.unit_of_generator[at] >= 0
    )


def check_minimums(market: Market, origin: Origin, series: Timed) -> None:
    """A series may take a unit's capacity below its minimum, which puts the unit out in those hours."""
    varying = {
        row for name in series.keys() & {"min_mw", "capacity_mw"} for row in series[name].rows.tolist()
    }
    excused = varying.intersection(each_true(market.unit_of_generator >= 0))
    check_order(market.generators, "min_mw", "capacity_mw", origin, series, excused)


def hours_below_minimum(market: Market) -> Flags:
    """Hour x unit, with a single hour if there are no series: a row's capacity is below its minimum."""
    series, columns = market.series_of("generators"), ("min_mw", "capacity_mw")
    rows = rows_where(market.generators, columns, series, np.greater)
    below = np.zeros((len(market.times) or 1, len(market.units)), dtype=bool)
    low_mw, high_mw = (over_time(market.generators, name, rows, series) for name in columns)
    for unit, hours in zip(market.unit_of_generator[rows], (low_mw > high_mw).T, strict=True):
        below[:, unit] |= hours
    return below


def membership_checks(market: Market, generators: Draft, units: Origin, series: Timed) -> Iterator[Check]:
    """Of the units against their rows. The series are the generators'."""
    if len(market.units):
        yield partial(_check_each_has_rows, market, generators.labels, units)
        yield partial(_check_one_bus, market, generators.origin)
        for column in (*RAMP_COLUMNS, "outage_rate", "repair_h"):
            yield partial(_check_left_to_unit, market, column, generators.origin, series)


def check_directions(reserves: Reserves, origin: Origin) -> None:
    refuse_each(
        origin.error(f"{quoted(name)} has the direction {quoted(direction)}", "Write up or down", at)
        for at, (name, direction) in enumerate(zip(reserves.name, reserves.direction, strict=True))
        if direction not in ("up", "down")
    )


def with_known_zones(reserves: Reserves, bus_labels: Labels, origin: Origin) -> Reserves:
    """`all` means every bus, unless it is a zone's name."""
    known = dict.fromkeys(label_column(bus_labels, "zone").values())
    folded = set(map(fold, known))
    zones = tuple("" if fold(zone) == "all" and "all" not in folded else zone for zone in reserves.zone)
    choices = f"Use one of {listed(known)}" if known else "Add a column zone to the buses table (buses.csv)"
    refuse_each(
        origin.error(
            f"{quoted(reserves.name[at])} is for the zone {quoted(zone)}, which no bus has",
            f"{choices}, or empty the cell for all buses",
            at,
        )
        for at, zone in enumerate(zones)
        if zone and fold(zone) not in folded
    )
    return replace(reserves, zone=zones)
