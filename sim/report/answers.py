"""The questions that open the report, each with a short answer and the findings behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from scipy.special import stdtrit

from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison
from sim.results.comparison_findings import under_each
from sim.results.findings import verdict_in_brief
from sim.results.run import Run, telling_spread
from sim.words import HALF_CENT, called

Tone = Literal["good", "plain", "caution", "bad"]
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
    solvency = [text for topic, text in found.items() if topic == "solvency" or topic.endswith("every_draw")]
    if isinstance(result, Run):
        return [
            Answer(_FORMULAS, *_verdict(result), [found["formulas"]]),
            Answer(_SOLVENCY, *_solvency(result), solvency),
            Answer(_RISK, _most_exposed(result), "plain", [found["risk"]]),
        ]
    runs = list(result.runs.values())
    # The rest of each finding stands with the scheme's own.
    reasons = under_each((run, verdict_in_brief(run)) for run in runs)
    costs = [found[topic] for topic in ("cost", "foresight", "load_payments") if topic in found]
    exposed: list[tuple[str, Tone]] = [(_most_exposed(run), "plain") for run in runs]
    return [
        Answer("Which market costs less?", _cheaper(result), "plain", costs),
        Answer(_SOLVENCY, *_under_each(runs, list(map(_solvency, runs))), solvency),
        Answer(_RISK, _under_each(runs, exposed)[0], "plain", [found["risk"]]),
        Answer(_FORMULAS, *_under_each(runs, list(map(_verdict, runs))), reasons),
    ]


def _verdict(run: Run) -> tuple[str, Tone]:
    if not run.design.has_formulas:
        return "No formulas", "plain"
    if run.valid is None:
        return "No verdict", "plain"
    return ("Yes", "good") if run.valid else ("No", "bad")


def _solvency(run: Run) -> tuple[str, Tone]:
    """The guarantee is about expectations, so a ledger that plainly loses money is said to."""
    row = run.participants.loc[ADMINISTRATOR]
    if not run.design.has_formulas:
        if row["empirical_mean"] < -HALF_CENT:
            return "No, it lost money", "bad"
        return ("Yes, on average" if row["loss_probability"] else "Yes"), "good"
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
    return f"To run: {_lowest(comparison, 'cost')}\nFor loads: {_lowest(comparison, 'load_payments')}"


def _lowest(comparison: Comparison, measure: str) -> str:
    """The scheme with the lowest mean, and any that chance could put below it."""
    best, *others = sorted(comparison.runs.values(), key=lambda run: run.system.loc[measure, "mean"])
    gaps = [run.system.loc[measure, "mean"] - best.system.loc[measure, "mean"] for run in others]
    if max(gaps) <= HALF_CENT:
        return "no difference"
    if best.options["draws"] * len(best.days) == 1:
        return "one day cannot tell"
    close = [
        run
        for run, gap in zip(others, gaps, strict=True)
        if gap <= max(_reach(comparison, measure, best, run), HALF_CENT)
    ]
    if len(close) == len(others):
        return "too close to call"
    *titles, last = (run.design.title for run in (best, *close))
    return f"{', '.join(titles)} or {last}" if titles else last


def _reach(comparison: Comparison, measure: str, one: Run, other: Run) -> float:
    """Half of the 95% interval of their difference. Where neither is the first scheme, draws give only a bound."""
    if one.options["draws"] == 1:
        gaps = one.days[measure] - other.days[measure]
        return stdtrit(len(gaps) - 1, 0.975) * gaps.sem()
    rows = (
        comparison.against_first(comparison.system, run.scheme).loc[measure]
        for run in (one, other)
        if run is not comparison.first
    )
    return sum(row["difference_high"] - row["difference"] for row in rows)


def _under_each(runs: list[Run], verdicts: list[tuple[str, Tone]]) -> tuple[str, Tone]:
    """The worst answer sets the tone."""
    shorts, tone = (
        [short for short, _ in verdicts],
        max((tone for _, tone in verdicts), key=get_args(Tone).index),
    )
    if len(set(shorts)) == 1:
        return f"{shorts[0]}, under {'both' if len(runs) == 2 else 'all'}", tone
    return "\n".join(under_each(zip(runs, shorts, strict=True))), tone
