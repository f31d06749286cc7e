"""The findings of one cleared hour, in a run's sentences wherever they fit."""

import numpy as np
import pandas as pd

from scenarios.market.labels import fuel_labels
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from sim.results.clearing import Clearing
from sim.results.findings import commitment
from sim.results.findings.losses import expected_losses
from sim.results.findings.risk import deficit_cause
from sim.results.findings.service import burning_stores, security, shed_load
from sim.schemes.interface import Evidence, scheme_called
from sim.words import HALF_CENT, number, paragraph, said, speaking_of, worded


def clearing_findings(clearing: Clearing, evidence: Evidence, by_day: bool) -> dict[str, str]:
    """`by_day` says that the guarantees hold for the day, and not for each hour."""
    market, table, day = evidence.market, clearing.participants, _as_a_day(clearing.hours)
    shed_mw = table.loc[table["kind"] == "load", "curtailment_mw"].fillna(0.0).to_numpy()
    sentences = {
        "solvency": _solvency(market, table.loc[ADMINISTRATOR]),
        "cost_recovery": expected_losses(market, table, clearing.owners, when=" over the day" * by_day),
        "load_shed": shed_load(market, shed_mw, " expected in this hour"),
        **scheme_called(clearing.scheme).findings(evidence),
        "storage": burning_stores(clearing.further.get("storage")),
        "commitment": commitment.plan(day, market),
        "security": security(market),
        "make_whole": commitment.uplift(day, market),
        "reserves": commitment.reserves(day, market),
    }
    fuels = fuel_labels(market.labels)
    with speaking_of(
        (fuels.get(name, "") for name in market.renewables.name), bool(len(market.uncertain_loads))
    ):
        return {topic: worded(text) for topic, text in said(sentences).items()}


def _as_a_day(hours: pd.DataFrame) -> pd.DataFrame:
    """The hours' figures as the one row of a run's `days`."""
    figures = hours.sum().where(hours.columns != "commitment_gap", hours.max())
    return figures.rename({"reserve_shortage_mw": "reserve_shortage_mwh"}).to_frame().T


def _solvency(market: Market, operator: pd.Series) -> str:
    mean, std = operator["profit_mean"], operator["profit_std"]
    cause = deficit_cause(market) if mean < -HALF_CENT else ""
    if np.isnan(std):
        return paragraph(
            f"The day-ahead stage leaves the market operator {number(mean)}. Real time is not predicted.",
            cause,
        )
    return paragraph(
        f"The market operator expects {number(mean)}, with a standard deviation of {number(std)}.", cause
    )
