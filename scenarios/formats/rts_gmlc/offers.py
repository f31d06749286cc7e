"""The offers of RTS-GMLC's generators, from their heat rates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import piecewise_curve
from scenarios.formats.offers import EITHER_WAY, note_on, reserve_prices
from scenarios.formats.rts_gmlc.cells import FREE_TYPES, co2_t_per_mmbtu, optional_numbers
from scenarios.formats.rts_gmlc.series import Pointers, Profile, joined
from scenarios.names import listed
from scenarios.tables.cells import RawTable

RESERVE_MINUTES = 10
PMIN_ROUNDING_MW = 0.05  # a first point that is this near to PMin MW is the same point, written as a share
HIGHEST_SHARE = 1.5  # a curve may run a little past PMax, but a point beyond this is a percentage or MW


def _heat_rate_curves(units: RawTable) -> tuple[Floats, Floats, Floats]:
    """Unit x point: output as a share of PMax, and the cost and the CO2 per MWh of the piece that ends there."""
    count = next(n for n in range(len(units.columns) + 1) if not units.find(f"Output_pct_{n}"))
    shares = np.full((len(units), count), np.nan)
    btu_per_kwh = shares.copy()
    for point in range(count):
        shares[:, point] = optional_numbers(units, f"Output_pct_{point}", np.nan)
        btu_per_kwh[:, point] = optional_numbers(units, f"HR_incr_{point}" if point else "HR_avg_0", np.nan)
    fuel_price = optional_numbers(units, "Fuel Price $/MMBTU", np.nan)
    costs = btu_per_kwh * fuel_price[:, None] / 1000 + optional_numbers(units, "VOM", 0.0)[:, None]
    return shares, costs, btu_per_kwh * co2_t_per_mmbtu(units)[:, None] / 1000


def _pieces(units: RawTable, position: int, shares: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """Each piece of a unit's curve from the origin: where it ends as a share of PMax, and its cost."""
    given = shares > 0
    ends, costs = shares[given], costs[given]
    if not given.any() or not np.isfinite([*costs, *ends]).all() or (np.diff(ends) <= 0).any():
        raise units.origin.error(
            "the unit has no usable heat-rate curve",
            "Give it a Fuel Price $/MMBTU and rising Output_pct points, each with its heat rate, "
            f"or a Unit Type of {', '.join(('WIND', *FREE_TYPES))}",
            position,
        )
    if ends[-1] > HIGHEST_SHARE:
        cause = f"an Output_pct is {ends[-1]:g}, though these are shares of PMax MW"
        raise units.origin.error(cause, "Write 0.4 for 40%, and 1 for full output", position)
    return ends, costs


def _hull(ends: Floats, costs: Floats, start: float = 0.0) -> tuple[Floats, Floats]:
    """Each segment of the lower convex hull from `start` to PMax: its share of PMax, and its cost."""
    points = np.append(0.0, ends)
    hull = piecewise_curve(points, np.append(0.0, np.cumsum(costs * np.diff(points))), start, 1.0)
    return np.diff(hull.points_mw[:, 0]), hull.slopes[:, 0]


def _minimum(
    units: RawTable, position: int, lowest_mw: float, capacity_mw: float, first_share: float
) -> float:
    """The minimum output as a share of PMax. Without a PMin MW it is the curve's first point."""
    if lowest_mw < 0 or lowest_mw > capacity_mw:
        cause = f"PMin MW is {lowest_mw:g}, and PMax MW is {capacity_mw:g}"
        raise units.origin.error(cause, "Give a PMin MW from 0 to PMax MW", position)
    is_elsewhere = abs(lowest_mw - first_share * capacity_mw) > PMIN_ROUNDING_MW
    return lowest_mw / capacity_mw if is_elsewhere else min(first_share, 1.0)


def _minimum_and_increments(ends: Floats, costs: Floats, minimum: float) -> tuple[Floats, Floats, bool]:
    """The minimum at its average cost, then the pieces above it. Says whether those had to become their hull."""
    starts = np.append(0.0, ends[:-1])
    is_above = ends > minimum
    shares, slopes = (ends - np.maximum(starts, minimum))[is_above], costs[is_above]
    if is_changed := bool(ends[-1] != 1 or (np.diff(slopes) < 0).any()):
        shares, slopes = _hull(ends, costs, minimum)
    if not minimum:
        return shares, slopes, is_changed
    used = np.diff(np.minimum(np.append(starts, np.inf), minimum))
    return np.append(minimum, shares), np.append(costs @ (used / minimum), slopes), is_changed


def _mean_rates(points: Floats, rates: Floats, shares: Floats) -> Floats:
    """Over each of a unit's offers in turn, from its curve's pieces. The last piece runs on to PMax."""
    starts = np.append(0.0, points[points > 0][:-1])
    covered = (np.cumsum(shares)[:, None] - starts).clip(0, np.diff(starts, append=np.inf))
    return np.diff(covered @ rates[points > 0], prepend=0.0) / shares


def _derated(available: Profile, sizes_mw: Floats) -> list[Profile]:
    """A committed unit loses its dearest offers first, and the last takes whatever lies above PMax."""
    starts_mw, most_mw = np.cumsum(sizes_mw) - sizes_mw, np.append(sizes_mw[:-1], np.inf)
    return [
        replace(available, mw=np.clip(available.mw - start_mw, 0.0, size_mw))
        for start_mw, size_mw in zip(starts_mw, most_mw, strict=True)
    ]


def read_offers(
    units: RawTable,
    offering: pd.DataFrame,
    pointers: Pointers,
    series: dict[str, pd.DataFrame],
    notes: list[str],
    assumptions: Assumptions,
) -> pd.DataFrame:
    """An offer for each segment of a thermal unit, and one for each free unit."""
    points, slopes, tonnes = _heat_rate_curves(units)
    ramp_mw = RESERVE_MINUTES * optional_numbers(units, "Ramp Rate MW/Min", 0.0)
    lowest_mw, running_cost = optional_numbers(units, "PMin MW", np.nan), optional_numbers(units, "VOM", 0.0)
    offers, steady, changed = [], [], []
    capacity, in_service = dict[str, Profile](), dict[str, Profile]()
    for row, unit, bus, kind, capacity_mw, at in offering.itertuples(name=None):
        minimum, reserve_mw = 0.0, capacity_mw * assumptions.commitment
        if kind in FREE_TYPES:
            shares, costs = np.ones(1), running_cost[[at]]
        elif assumptions.commitment:
            ends, costs = _pieces(units, at, points[at], slopes[at])
            minimum = _minimum(units, at, lowest_mw[at], capacity_mw, ends[0] * (points[at, 0] > 0))
            shares, costs, is_changed = _minimum_and_increments(ends, costs, minimum)
            changed += [unit] * is_changed
        else:
            shares, costs = _hull(*_pieces(units, at, points[at], slopes[at]))
            reserve_mw = min(ramp_mw[at], capacity_mw)
        names = [unit if len(shares) == 1 else f"{unit}.{number + 1}" for number in range(len(shares))]
        rates = np.zeros(1) if kind in FREE_TYPES else _mean_rates(points[at], tonnes[at], shares)
        for name, share, cost, rate in zip(names, shares, costs, rates, strict=True):
            size_mw, is_fixed = share * capacity_mw, name == names[0] and minimum > 0
            min_mw, up_mw = (size_mw, 0.0) if is_fixed else (0.0, share * reserve_mw)
            offers.append((row, name, bus, size_mw, min_mw, cost, up_mw, unit, rate))
        if (available := pointers.series("DAY_AHEAD", "Generator", "PMax MW", unit)) is None:
            steady += [unit] * (kind in FREE_TYPES)
        elif assumptions.commitment and kind not in FREE_TYPES:
            blocks = list(zip(names, _derated(available, shares * capacity_mw), strict=True))
            capacity |= blocks[1:] if minimum else blocks
            can_run = (available.mw > 0) & (available.mw >= minimum * capacity_mw - PMIN_ROUNDING_MW)
            in_service[unit] = replace(available, mw=can_run * 1.0)
        else:
            capacity |= {name: available.scaled(share) for name, share in zip(names, shares, strict=True)}
    for column in ("capacity_mw", "up_mw", "down_mw") if assumptions.commitment else ("capacity_mw",):
        series |= {f"generators.{column}": joined(capacity)} if capacity else {}
    series |= {"units.available": joined(in_service)} if in_service else {}
    if steady:
        notes.append(f"No day-ahead series for {listed(steady, 5)}: PMax MW is offered in every hour.")
    text = "Where heat rates fall or do not end at PMax MW, the curve's convex hull up to PMax MW was taken"
    notes += note_on(text, changed, EITHER_WAY)
    columns = ["row", "name", "bus", "capacity_mw", "min_mw", "cost", "up_mw", "owner", "co2_t_per_mwh"]
    frame = pd.DataFrame(offers, columns=columns).set_index("row")
    frame.attrs["source"] = units.source
    up_cost, down_saving = reserve_prices(frame["cost"].to_numpy(float), assumptions.premium)
    return frame.assign(down_mw=frame["up_mw"], up_cost=up_cost, down_saving=down_saving)
