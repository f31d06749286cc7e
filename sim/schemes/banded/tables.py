"""The banded market's own tables: each farm's bands, and who answers them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.wind.bands import SHORTFALL, Bands
from settlement.bands import BandPlan
from sim.schemes.banded.market import BandedHour
from sim.schemes.interface import Columns

_SHOWN = ["name", "band", "side", "start_mw", "width_mw", "answered_mw", "fill", "price"]


def band_labels(plan: BandPlan) -> list[str]:
    """Such as "shortfall 1", counted outwards from the border. A plan's bands stand in that order."""
    run = 2 * plan.farm + (plan.side != SHORTFALL)
    ranks = np.arange(len(run)) - np.searchsorted(run, run) + 1
    return [f"{side} {rank}" for side, rank in zip(_sides(plan).tolist(), ranks.tolist(), strict=True)]


def _sides(plan: BandPlan) -> np.ndarray:
    return np.where(plan.side == SHORTFALL, "shortfall", "surplus")


def band_columns(cleared: BandedHour, bands: Bands, index: int) -> Columns:
    """A row for each band of one hour. Prices are those at the farm's bus."""
    plan, farms = cleared.plan, cleared.inputs.renewables
    at, bus = (index, plan.farm, plan.slot), farms.bus[plan.farm]
    return {
        "hour": np.full(len(bus), index + 1),
        "name": np.array(farms.name, str)[plan.farm],
        "band": np.array(band_labels(plan), str),
        "side": _sides(plan),
        "border_mw": bands.border_mw[index, plan.farm],
        "start_mw": bands.start_mw[at] + 0.0,
        "width_mw": bands.width_mw[at],
        "answered_mw": plan.answered_mw,
        "fill": bands.expected_fill[at],
        "price": plan.price[bus, np.arange(len(bus))] + 0.0,
        "day_ahead_price": cleared.day_ahead_price[bus] + 0.0,
        "forecast_mw": farms.forecast_mw[plan.farm],
    }


def clearing_tables(cleared: BandedHour, bands: Bands, index: int) -> dict[str, pd.DataFrame]:
    table = pd.DataFrame(band_columns(cleared, bands, index))
    plan, units, loads = cleared.plan, cleared.inputs.generators, cleared.inputs.loads
    names = np.append(np.array(units.name, str)[plan.generators], np.array(loads.name, str)[plan.loads])
    buses = np.append(units.bus[plan.generators], loads.bus[plan.loads])
    answer_mw = np.vstack([plan.generator_mw, plan.curtailment_mw])
    band, responder = np.nonzero(answer_mw.T)
    reserve = np.where(plan.side[band] == SHORTFALL, "up", "down")
    answers = {
        "farm": table["name"].to_numpy()[band],
        "band": table["band"].to_numpy()[band],
        "responder": names[responder],
        "action": np.where(responder < len(plan.generators), reserve, "curtailment"),
        "mw": answer_mw[responder, band],
        "price": plan.price[buses[responder], band] + 0.0,
    }
    return {"bands": table[_SHOWN], "answers": pd.DataFrame(answers)}
