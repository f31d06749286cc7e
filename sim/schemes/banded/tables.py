"""The banded market's own tables: each farm's bands, and who answers them."""

import numpy as np
import pandas as pd

from scenarios.wind.bands import SHORTFALL, Bands
from settlement.actions import actions_of
from settlement.bands import BandPlan
from sim.schemes.banded.market import BandedHour
from sim.schemes.interface import Columns

_SHOWN = ["name", "band", "side", "start_mw", "width_mw", "answered_mw", "fill", "price"]


def band_labels(plan: BandPlan) -> list[str]:
    """Such as "shortfall 1", counted outwards from the border. A plan's bands stand in that order."""
    run = 2 * plan.source + (plan.side != SHORTFALL)
    ranks = np.arange(len(run)) - np.searchsorted(run, run) + 1
    return [f"{side} {rank}" for side, rank in zip(_sides(plan).tolist(), ranks.tolist(), strict=True)]


def _sides(plan: BandPlan) -> np.ndarray:
    return np.where(plan.side == SHORTFALL, "shortfall", "surplus")


def band_columns(cleared: BandedHour, bands: Bands, index: int) -> Columns:
    """A row for each band of one hour. Prices are those at the source's bus, and a load's forecast is an injection."""
    plan, farms = cleared.plan, cleared.inputs.sources
    origin_mw = cleared.inputs.source_origin_mw[plan.source]
    at, bus = (index, plan.source, plan.slot), farms.bus[plan.source]
    return {
        "hour": np.full(len(bus), index + 1),
        "name": np.array(farms.name, str)[plan.source],
        "band": np.array(band_labels(plan), str),
        "side": _sides(plan),
        "border_mw": bands.border_mw[index, plan.source] + origin_mw,
        "start_mw": bands.start_mw[at] + 0.0,
        "width_mw": bands.width_mw[at],
        "answered_mw": plan.answered_mw,
        "fill": bands.expected_fill[at],
        "price": plan.price[bus, np.arange(len(bus))] + 0.0,
        "day_ahead_price": cleared.day_ahead_price[bus] + 0.0,
        "forecast_mw": farms.forecast_mw[plan.source] + origin_mw,
    }


def clearing_tables(cleared: BandedHour, bands: Bands, index: int) -> dict[str, pd.DataFrame]:
    table = pd.DataFrame(band_columns(cleared, bands, index))
    plan, hour, actions = cleared.plan, cleared.inputs, actions_of(cleared.inputs)
    named = [(name, action.shown) for action in actions.span for name in getattr(hour, action.table).name]
    band, answer = np.nonzero(plan.answer_mw.T)
    rows = plan.rows[answer]
    responder, action = np.array(named, str).reshape(-1, 2)[rows].T
    answers = {
        "farm": table["name"].to_numpy()[band],
        "band": table["band"].to_numpy()[band],
        "responder": responder,
        "action": action,
        "mw": plan.answer_mw[answer, band],
        "price": plan.price[actions.bus[rows], band] + 0.0,
    }
    return {"bands": table[_SHOWN], "answers": pd.DataFrame(answers)}
