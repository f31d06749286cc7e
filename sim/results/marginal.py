"""The offers that may set an hour's day-ahead LMPs, read from a run's schedule. Nothing is solved."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from scenarios.arrays import Flags, Floats
from scenarios.market.model import Day, Hour, Market
from sim.results.run import Run
from sim.words import HALF_CENT, joined

_AT_A_LIMIT_MW = 1e-4
_RAMP = "its ramp, start or stop limit"


class Clue(IntEnum):
    """That an offer sets a price, from the plainest."""

    PART_LOADED_AT_ITS_OFFER = 0
    AT_ITS_OFFER = 1
    TRADES_BETWEEN_HOURS = 2
    HELD_BACK = 3
    TRADES_BETWEEN_STAGES = 4


class Candidate(NamedTuple):
    name: str
    kind: str
    injects: dict[int, float]  # by bus, for each MW more of it
    day_ahead_mw: float
    offer: float
    cause: str  # of any difference between its offer and the LMP that it gets
    evidence: Clue


def candidate_offers(run: Run, market: Market, day_number: int, index: int, lmp: Floats) -> list[Candidate]:
    """Those that are part-loaded in the hour at `index`, or whose offer is their LMP."""
    day, dispatch = market.day(day_number - 1), run.hourly("dispatch", [day_number])
    output_mw, wind_mw = (
        dispatch.loc[dispatch["kind"] == kind, "day_ahead_mw"].to_numpy().reshape(day.hour_count, -1)
        for kind in ("generator", "renewable")
    )
    on = run.hourly("commitment", [day_number])["on"].to_numpy(bool).reshape(day.hour_count, -1)
    reserves = run.hourly("reserves", [day_number])["price"].to_numpy(float).reshape(day.hour_count, -1)
    offers = [
        *_generators(run, market, day, index, lmp, output_mw, on, reserves),
        *_farms_and_loads(run, day.hour(index), lmp, wind_mw[index]),
        *_stores_and_links(run, day.hour(index), day_number, index),
    ]
    return sorted(offers, key=lambda offer: offer.evidence)


def _is_inside(mw: Floats, least_mw: Floats | float, most_mw: Floats) -> Flags:
    return (mw > least_mw + _AT_A_LIMIT_MW) & (mw < most_mw - _AT_A_LIMIT_MW)


def _generators(
    run: Run,
    market: Market,
    day: Day,
    index: int,
    lmp: Floats,
    output_mw: Floats,
    on: Flags,
    reserves: Floats,
) -> Iterator[Candidate]:
    offers, mw = day.hour(index).generators, output_mw[index]
    is_on = np.append(on[index], True)[market.unit_of_generator] & (offers.capacity_mw > offers.min_mw)
    is_part_loaded, gap = _is_inside(mw, offers.min_mw, offers.capacity_mw), lmp[offers.bus] - offers.cost
    has_ramp, is_at_ramp = _ramps(market, day, index, output_mw, on)
    # The schedule does not show a ramp across midnight, nor one that leaves room for held reserve.
    may_hide_ramp = index in (0, day.hour_count - 1) or (reserves[index : index + 2] > HALF_CENT).any()
    priced = np.flatnonzero(reserves[index] > HALF_CENT)
    sign = np.where(np.array(day.reserves.direction) == "up", 1, -1)
    for row in np.flatnonzero(is_on & (is_part_loaded | (np.abs(gap) <= HALF_CENT))):
        paid = [at for at in priced if market.may_hold[at, row] and sign[at] * gap[row] > 0]
        reserve = f"the price of reserve {joined([day.reserves.name[at] for at in paid])}"
        if abs(gap[row]) <= HALF_CENT:
            causes = []
        elif abs(abs(gap[row]) - reserves[index, paid].sum()) <= HALF_CENT:
            causes = [reserve]
        elif is_at_ramp[row]:
            causes = [_RAMP]
        else:
            possible = {
                "relaxed pricing": is_relaxed(run),
                "the room that it keeps for the wind": run.design.has_formulas,
                reserve: bool(paid),
                _RAMP: has_ramp[row] and may_hide_ramp,
            }
            causes = [cause for cause, applies in possible.items() if applies]
        at_offer = Clue.PART_LOADED_AT_ITS_OFFER if is_part_loaded[row] else Clue.AT_ITS_OFFER
        evidence = at_offer if abs(gap[row]) <= HALF_CENT else Clue.HELD_BACK
        cause = ", or ".join(causes)
        yield Candidate(
            offers.name[row], "generator", {offers.bus[row]: 1}, mw[row], offers.cost[row], cause, evidence
        )


def is_relaxed(run: Run) -> bool:
    return run.design.may_relax_prices and run.settings.get("pricing") == "relaxed"


def _ramps(market: Market, day: Day, index: int, output_mw: Floats, on: Flags) -> tuple[Flags, Flags]:
    """By generator: whether it or its unit has such a limit, and whether it reaches one, into this hour or out."""
    rows, units = market.unit_of_generator[:, None] == np.arange(len(day.units)), day.units
    unit_mw, stays_on = output_mw @ rows, on[1:] & on[:-1]
    rise_mw, unit_rise_mw = np.diff(output_mw, axis=0), np.diff(unit_mw, axis=0)
    # Between each hour and the next, by how much each limit is missed. Without a limit that is infinite.
    own_mw = np.minimum(day.generators.ramp_up_mw[1:] - rise_mw, day.generators.ramp_down_mw[1:] + rise_mw)
    units_mw = np.select(
        [stays_on, on[1:], on[:-1]],
        [
            np.minimum(units.ramp_up_mw - unit_rise_mw, units.ramp_down_mw + unit_rise_mw),
            units.start_limit_mw - unit_mw[1:],
            units.stop_limit_mw - unit_mw[:-1],
        ],
        np.inf,
    )
    limits_mw = np.min(
        [units.ramp_up_mw, units.ramp_down_mw, units.start_limit_mw, units.stop_limit_mw], axis=0
    )
    near = slice(max(index - 1, 0), index + 1)
    is_reached = (own_mw <= _AT_A_LIMIT_MW) | ((units_mw <= _AT_A_LIMIT_MW) @ rows.T)
    return np.isfinite(own_mw).any(axis=0) | (rows @ np.isfinite(limits_mw)), is_reached[near].any(axis=0)


def _farms_and_loads(run: Run, hour: Hour, lmp: Floats, wind_mw: Floats) -> Iterator[Candidate]:
    farms, loads, plans = hour.renewables, hour.loads, run.design.has_formulas
    most_mw = farms.schedule_limit_mw if plans else np.minimum(farms.forecast_mw, farms.schedule_limit_mw)
    for name, bus, mw, cost, is_part_sold in zip(
        farms.name, farms.bus, wind_mw, farms.cost, _is_inside(wind_mw, 0.0, most_mw), strict=True
    ):
        if abs(lmp[bus] - cost) <= HALF_CENT:
            evidence = Clue.PART_LOADED_AT_ITS_OFFER if is_part_sold else Clue.AT_ITS_OFFER
            yield Candidate(name, "renewable", {bus: 1}, mw, cost, "", evidence)
        elif is_part_sold:
            cause = "the real-time price that it expects" if plans else "relaxed pricing"
            yield Candidate(name, "renewable", {bus: 1}, mw, cost, cause, Clue.TRADES_BETWEEN_STAGES)
    for row in np.flatnonzero(np.abs(lmp[loads.bus] - loads.curtailment_cost) <= HALF_CENT):
        figures = -loads.demand_mw[row], loads.curtailment_cost[row]
        yield Candidate(loads.name[row], "load", {loads.bus[row]: 1}, *figures, "", Clue.AT_ITS_OFFER)


def _stores_and_links(run: Run, hour: Hour, day_number: int, index: int) -> Iterator[Candidate]:
    def scheduled(table: str, *columns: str) -> Floats:
        rows = run.further.get(table, pd.DataFrame(columns=["day", "hour", *columns]))
        return rows.loc[(rows["day"] == day_number) & (rows["hour"] == index + 1), list(columns)].to_numpy().T

    stores, (charge_mw, discharge_mw) = hour.storage, scheduled("storage", "charge_mw", "discharge_mw")
    is_part_loaded = _is_inside(charge_mw, 0.0, stores.charge_mw) | _is_inside(
        discharge_mw, 0.0, stores.discharge_mw
    )
    for row in np.flatnonzero(is_part_loaded):
        figures = discharge_mw[row] - charge_mw[row], stores.cost[row] * (discharge_mw[row] > charge_mw[row])
        holds_reserve = stores.up_mw[row] + stores.down_mw[row] > 0
        cause = "what stored energy is worth in other hours" + ", or the reserve that it offers" * bool(
            holds_reserve
        )
        evidence = Clue.TRADES_BETWEEN_HOURS
        yield Candidate(stores.name[row], "storage", {stores.bus[row]: 1}, *figures, cause, evidence)
    links, (forward_mw, backward_mw) = hour.links, scheduled("links", "forward_mw", "backward_mw")
    for mw, most_mw, start, end in (
        (forward_mw, links.limit_mw, links.from_bus, links.to_bus),
        (backward_mw, links.reverse_limit_mw, links.to_bus, links.from_bus),
    ):
        for row in np.flatnonzero(_is_inside(mw, 0.0, most_mw)):
            injects, evidence = (
                {end[row]: links.efficiency[row], start[row]: -1},
                Clue.PART_LOADED_AT_ITS_OFFER,
            )
            yield Candidate(links.name[row], "link", injects, mw[row], links.cost[row], "", evidence)
