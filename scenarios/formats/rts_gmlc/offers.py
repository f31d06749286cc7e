"""The offers of RTS-GMLC's generators, from their heat rates."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.formats.assumptions import Assumptions
from scenarios.formats.curves import piecewise_curve
from scenarios.formats.rts_gmlc.cells import optional_numbers
from scenarios.formats.rts_gmlc.series import Pointers, Profile, joined
from scenarios.names import listed
from scenarios.tables.cells import RawTable

RESERVE_MINUTES = 10
FREE_TYPES = ("PV", "RTPV", "HYDRO", "ROR")


def _heat_rate_curves(units: RawTable) -> tuple[Floats, Floats]:
    """Unit x point: output as a share of PMax, and the cost per MWh of the piece that ends there."""
    count = next(n for n in range(len(units.columns) + 1) if not units.find(f"Output_pct_{n}"))
    shares = np.full((len(units), count), np.nan)
    btu_per_kwh = shares.copy()
    for point in range(count):
        shares[:, point] = optional_numbers(units, f"Output_pct_{point}", np.nan)
        btu_per_kwh[:, point] = optional_numbers(units, f"HR_incr_{point}" if point else "HR_avg_0", np.nan)
    fuel_price = optional_numbers(units, "Fuel Price $/MMBTU", np.nan)
    return shares, btu_per_kwh * fuel_price[:, None] / 1000 + optional_numbers(units, "VOM", 0.0)[:, None]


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
    return ends, costs


def _hull(ends: Floats, costs: Floats, start: float = 0.0) -> tuple[Floats, Floats]:
    """Each segment of the lower convex hull from `start` to PMax: its share of PMax, and its cost."""
    points = np.append(0.0, ends)
    hull = piecewise_curve(points, np.append(0.0, np.cumsum(costs * np.diff(points))), start, 1.0)
    return np.diff(hull.points_mw[:, 0]), hull.slopes[:, 0]


def _minimum_and_increments(ends: Floats, costs: Floats, minimum: float) -> tuple[Floats, Floats]:
    """The pieces as they stand, unless the increments' costs fall or they stop short of PMax."""
    if ends[-1] == 1 and (np.diff(costs[1:] if minimum > 0 else costs) >= 0).all():
        return np.diff(ends, prepend=0.0), costs
    shares, slopes = _hull(ends, costs, minimum)
    return (np.append(minimum, shares), np.append(costs[0], slopes)) if minimum > 0 else (shares, slopes)


def read_offers(
    units: RawTable,
    offering: pd.DataFrame,
    pointers: Pointers,
    series: dict[str, pd.DataFrame],
    notes: list[str],
    assumptions: Assumptions,
) -> pd.DataFrame:
    """An offer for each segment of a thermal unit, and one for each free unit."""
    points, slopes = _heat_rate_curves(units)
    ramp_mw = RESERVE_MINUTES * optional_numbers(units, "Ramp Rate MW/Min", 0.0)
    offers, steady = [], []
    capacity, lowest, reserve = (dict[str, Profile]() for _ in range(3))
    for row, unit, bus, kind, capacity_mw, at in offering.itertuples(name=None):
        minimum = 0.0
        if kind in FREE_TYPES:
            shares, costs, reserve_mw = np.ones(1), np.zeros(1), capacity_mw * assumptions.commitment
        elif assumptions.commitment:
            ends, costs = _pieces(units, at, points[at], slopes[at])
            minimum, reserve_mw = min(ends[0], 1.0) if points[at, 0] > 0 else 0.0, capacity_mw
            shares, costs = _minimum_and_increments(ends, costs, minimum)
        else:
            shares, costs = _hull(*_pieces(units, at, points[at], slopes[at]))
            reserve_mw = min(ramp_mw[at], capacity_mw)
        available = pointers.series("DAY_AHEAD", "Generator", "PMax MW", unit)
        for number, (share, cost) in enumerate(zip(shares, costs, strict=True), 1):
            name, size_mw = unit if len(shares) == 1 else f"{unit}.{number}", share * capacity_mw
            is_fixed = number == 1 and minimum > 0
            min_mw, up_mw = (size_mw, 0.0) if is_fixed else (0.0, share * reserve_mw)
            offers.append((row, name, bus, size_mw, min_mw, cost, up_mw, unit))
            if available is not None:
                capacity[name] = available.scaled(share)
                lowest |= {name: capacity[name]} if is_fixed else {}
                reserve |= {name: capacity[name]} if assumptions.commitment and not is_fixed else {}
        if kind in FREE_TYPES and available is None:
            steady.append(unit)
    hourly = {"capacity_mw": capacity, "min_mw": lowest, "up_mw": reserve, "down_mw": reserve}
    for column, profiles in hourly.items():
        if profiles:
            series[f"generators.{column}"] = joined(profiles)
    if steady:
        notes.append(f"No day-ahead series for {listed(steady, 5)}: PMax MW is offered in every hour.")
    columns = ["row", "name", "bus", "capacity_mw", "min_mw", "cost", "up_mw", "owner"]
    frame = pd.DataFrame(offers, columns=columns).set_index("row")
    frame.attrs["source"] = units.source
    cost, premium = frame["cost"], assumptions.premium * frame["cost"].abs()
    return frame.assign(down_mw=frame["up_mw"], up_cost=cost + premium, down_saving=cost - premium)
