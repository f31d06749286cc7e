"""The questions that open the report, each with a short answer and the findings behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison
from sim.results.run import Run, telling_spread
from sim.words import HALF_CENT, called

Tone = Literal["good", "bad", "caution", "plain"]
_FORMULAS, _SOLVENCY = "Do the formulas hold?", "Does the administrator stay solvent?"
_RISK = "Who carries the risk?"


@dataclass(frozen=True)
class Answer:
    question: str
    short: str
    tone: Tone
    findings: list[str]


def answers(result: Run | Comparison) -> list[Answer]:
    found = result.findings
    if isinstance(result, Run):
        return [
            Answer(_FORMULAS, *_verdict(result), [found["formulas"]]),
            Answer(_SOLVENCY, *_solvency(result), [found["solvency"]]),
            Answer(_RISK, _most_exposed(result), "plain", [found["risk"]]),
        ]
    cco, so = result.cco, result.so
    (cco_solvency, cco_tone), (so_solvency, so_tone) = _solvency(cco), _solvency(so)
    solvency, tone = _under_each(cco_solvency, so_solvency), cco_tone if cco_tone == so_tone else "caution"
    distances = [f"{run.scheme.upper()}: {run.findings['formulas']}" for run in (cco, so)]
    return [
        Answer(
            "Which market costs less?", _cheaper(result), "plain", [found["cost"], found["load_payments"]]
        ),
        Answer(_SOLVENCY, solvency, tone, [found["solvency"]]),
        Answer(_RISK, _under_each(_most_exposed(cco), _most_exposed(so)), "plain", [found["risk"]]),
        Answer(_FORMULAS, *_verdict(cco), distances),
    ]


def _verdict(run: Run) -> tuple[str, Tone]:
    if run.valid is None:
        return "No verdict", "plain"
    return ("Yes", "good") if run.valid else ("No", "bad")


def _solvency(run: Run) -> tuple[str, Tone]:
    """The guarantee is about expectations, so a ledger that plainly loses money is said to."""
    row = run.participants.loc[ADMINISTRATOR]
    if not run.revenue_adequate:
        return ("No", "bad") if row["analytic_mean"] < -HALF_CENT else ("Not on every day", "caution")
    if run.options["replay"] and row["empirical_mean"] < -HALF_CENT:
        return "Expected to, but it lost money", "caution"
    if row["mean_high"] < -HALF_CENT:
        return "Expected to, but it loses money", "caution"
    return ("Yes, on average" if row["loss_probability"] else "Yes"), "good"


def _most_exposed(run: Run) -> str:
    spread = telling_spread(run)
    if spread.max() <= HALF_CENT:
        return "Nobody"
    name = spread.idxmax()
    return f"Chiefly {called(name)}"


def _cheaper(comparison: Comparison) -> str:
    cost, bills = (_lower(comparison.system.loc[measure]) for measure in ("cost", "load_payments"))
    return f"To run: {cost}\nFor loads: {bills}"


def _lower(row: pd.Series) -> str:
    if abs(row["difference"]) <= HALF_CENT:
        return "neither"
    if pd.isna(row["difference_low"]):
        return "one day cannot tell"
    if row["difference_low"] <= 0 <= row["difference_high"]:
        return "too close to call"
    return "SO" if row["difference"] > 0 else "CCO"


def _under_each(cco: str, so: str) -> str:
    return f"{cco}, under both" if cco == so else f"CCO: {cco}\nSO: {so}"
