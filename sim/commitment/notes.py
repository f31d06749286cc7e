"""What a user should know of the rules that the commitment did, or did not, apply to a run."""

from collections.abc import Iterator, Mapping
from itertools import compress

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from scenarios.market.variants import ramped_generators
from scenarios.names import listed
from sim.commitment.outages import draws_outages
from sim.commitment.seams import EARLY_DAYS, stretches
from sim.commitment.stage import is_optimised
from sim.dayahead.pooling import has_ramp
from sim.words import counted, paragraph


def commitment_notes(market: Market, days: int) -> Iterator[str]:
    if market.settings.headroom_sigmas and not is_optimised(market):
        yield (
            "Headroom changes nothing here. Only the commitment holds it, and this market has no unit, and no "
            "look-ahead with a store or a ramp."
        )
    if market.settings.outages and not draws_outages(market):
        yield "No outage is drawn, because no unit or generator has an outage_rate."
    units = market.units
    has_limits = np.isfinite([units.ramp_up_mw, units.ramp_down_mw, units.stop_limit_mw]).any()
    if days > 1 and not market.look_ahead_h and (has_limits or ramped_generators(market)):
        remedy = "Give a --look-ahead" if market.is_dated else "Give the market series and a --look-ahead"
        yield f"With no look-ahead, ramps and stop limits do not cross midnight. {remedy} to make them hold."
    if names := held_at_midnight(market, days):
        yield (
            f"The last hour of each day holds {listed(names, 5)} at the planned output, so that ramps hold across "
            "midnight. A generator that is held so may lose money, and is paid no uplift."
        )


def seams_notes(
    market: Market, days: int, length: int | None, jumps: Mapping[int, pd.DataFrame]
) -> Iterator[str]:
    """`jumps` is keyed by the day after each seam, and lacks a seam beside a day that has no plan."""
    first, *later = stretches(days, length)
    if not later or not is_optimised(market):
        return
    seams = {its.start: market.day_label(its.start) for its in later}
    who = [f"{name} before {seams[day]}" for day, table in jumps.items() for name in table["name"]]
    unknown = [label for day, label in seams.items() if day not in jumps]
    yield paragraph(
        f"The commitment ran in stretches of {counted(len(first), 'day')}, each begun {EARLY_DAYS} days early.",
        f"There is a seam before {listed(list(seams.values()), 5)}.",
        f"These jump there, with no cost of a start or stop and no ramp limit: {listed(who, 5)}. "
        "The table seams has each jump."
        if who
        else "Nothing jumps there." * (not unknown),
        f"What jumps before {listed(unknown, 5)} is not known, since a day beside the seam was skipped."
        if unknown
        else "",
    )


def held_at_midnight(market: Market, days: int) -> list[str]:
    if not market.look_ahead_h or not ramped_generators(market):
        return []
    is_held = np.zeros(len(market.generators), bool)
    for day in market.day_hours[1 : days + 1]:
        is_held |= has_ramp(market.by_hour(market.generators, range(day.start - 1, day.start + 1)))
    return list(compress(market.generators.name, is_held))
