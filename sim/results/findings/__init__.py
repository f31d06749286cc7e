"""What a result says in words. Each finding is worded once, and the terminal, the report and the workbook repeat it.

To add one, write a function that gives its sentence, or "" where it has nothing to say, and add a line to TOPICS.
A sentence that is a `Caution` is a warning, which even the shortest summary shows.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import pandas as pd

from scenarios.market.model import Market
from sim.results.comparison import Comparison, Markets, in_its_words, runs_of
from sim.results.findings import (
    bill,
    commitment,
    contracts,
    cost,
    inputs,
    losses,
    risk,
    service,
    stores,
    verdict,
)
from sim.results.findings.answer import Answer, under_each
from sim.results.findings.highest_price import highest_price_and_cause
from sim.results.run import Run
from sim.schemes.interface import Evidence
from sim.study.options import Options
from sim.words import Caution, paragraph, said, worded

Result = TypeVar("Result", Run, Comparison)
_MUCH_SHED = 1e-3  # of demand


class Topic(NamedTuple):
    of_run: Callable[[Run, Market], str] | None
    # "each" repeats every run's sentence after its title, and "once" one that all the runs of a market share.
    of_comparison: Callable[[Comparison, Markets], str] | str | None


def _of_days(finding: Callable[[pd.DataFrame, Market], str]) -> Callable[[Run, Market], str]:
    return lambda run, market: finding(run.days, market)


# They follow the answers, which are findings too, and the designs' own findings follow them.
TOPICS = {
    "formulas": Topic(verdict.verdict, verdict.failed_verdicts),
    "skipped": Topic(inputs.skipped, "once"),
    "emissions": Topic(cost.emissions, cost.emissions),
    "ranking": Topic(None, cost.ranking),
    "foresight": Topic(None, cost.foresight),
    "highest_price": Topic(highest_price_and_cause, highest_price_and_cause),
    "dearest_hours": Topic(bill.in_dearest_hours, bill.in_dearest_hours),
    "idle_capacity": Topic(None, cost.idle_capacity),
    "cost_recovery": Topic(losses.cost_recovery, losses.under_each_scheme),
    "contracts": Topic(contracts.largest_payment, "each"),
    "rights": Topic(contracts.rights, contracts.rights),
    "commitment": Topic(_of_days(commitment.plan), "once"),
    "outages": Topic(inputs.outages, "once"),
    "security": Topic(lambda _, market: service.security(market), "once"),
    "overload_after_loss": Topic(service.overload_after_loss, "each"),
    "make_whole": Topic(_of_days(commitment.uplift), commitment.uplift_compared),
    "reserves": Topic(_of_days(commitment.reserves), commitment.reserves_compared),
    "reserve_shortage": Topic(None, commitment.shortages),
    "prices": Topic(None, bill.real_time_prices),
    "load_shed": Topic(service.load_shed, service.load_shed_compared),
    "uncovered_demand": Topic(service.uncovered_demand, "each"),
    "undelivered": Topic(service.undelivered, "each"),
    "storage": Topic(lambda run, _: service.burning_stores(run.further.get("storage")), "each"),
    "drift": Topic(stores.drift, "each"),
    "drift_ranking": Topic(None, stores.drift_and_ranking),
    "stored_energy": Topic(stores.stored_energy, stores.stored_energy_compared),
    "readings": Topic(inputs.impossible_readings, "once"),
    "fitted": Topic(inputs.fitted, "once"),
    "unused_days": Topic(inputs.unused_days, "once"),
}


def answers(result: Run | Comparison) -> dict[str, Answer]:
    """The questions that open every summary. They need only the tables, so a run of any format answers them."""
    runs = runs_of(result)
    found = {
        "cost": cost.cost(result),
        "load_payments": bill.gains(result) if isinstance(result, Comparison) else bill.earnings(result),
        "solvency": risk.solvency(runs),
        "risk": risk.risk(runs),
    }
    has_grid = any(len(run.buses) > 1 for run in runs)
    return found | ({"congestion": service.congestion(runs)} if has_grid else {})


def warnings_of(result: Run | Comparison) -> tuple[list[str], list[str]]:
    """Those that a reader must have before any answer, and the others."""
    runs = runs_of(result)
    comes_first = {
        "formulas": any(run.valid is False for run in runs),
        "skipped": True,
        "load_shed": any(
            run.days["curtailment_mwh"].sum() > _MUCH_SHED * run.hours["demand_mw"].sum() for run in runs
        ),
    }
    first = [text for topic, text in result.findings.items() if comes_first.get(topic)]
    return first, [result.findings[topic] for topic in result.warnings if not comes_first.get(topic)]


def with_findings(result: Result, markets: Markets) -> Result:
    """A comparison's runs must have theirs already."""
    sentences = {topic: answer.text for topic, answer in answers(result).items()}
    if losing := [market for run, market in markets.items() if run.revenue_adequate is False]:
        causes = dict.fromkeys(map(risk.deficit_cause, losing))
        sentences["solvency"] = Caution(paragraph(sentences["solvency"], *causes))
    sentences |= (
        _of_run(result, markets[result]) if isinstance(result, Run) else _of_comparison(result, markets)
    )
    warnings = [topic for topic, text in sentences.items() if text and isinstance(text, Caution)]
    with in_its_words(result, any(len(market.uncertain_loads) for market in markets.values())):
        findings = {topic: worded(text) for topic, text in said(sentences).items()}
    found: dict[str, Any] = {"findings": findings, "warnings": warnings}
    return replace(result, **found)


def _of_run(run: Run, market: Market) -> dict[str, str]:
    options = Options(**run.options).for_scheme()
    tables = run.system["mean"], run.violations, run.charges
    own = run.design.findings(Evidence(market, options, run.hours, len(run.days), *tables))
    return {key: topic.of_run(run, market) for key, topic in TOPICS.items() if topic.of_run} | own


def _of_comparison(comparison: Comparison, markets: Markets) -> dict[str, str]:
    runs, sentences = runs_of(comparison), {}
    for key, (_, how) in TOPICS.items():
        if callable(how):
            sentences[key] = how(comparison, markets)
        elif how == "each":
            sentences[key] = paragraph(*under_each((run, _said(run, key)) for run in runs))
        elif how == "once":
            sentences[key] = _once_a_market(runs, key)
    own: dict[str, dict[Run, str]] = {}
    for run in runs:
        for own_key, key in run.design.compared.items():
            by_run = own.setdefault(key.format(name=run.scheme), {})
            by_run[run] = paragraph(by_run.get(run, ""), _said(run, own_key))
    return sentences | {key: paragraph(*under_each(by_run.items())) for key, by_run in own.items()}


def _once_a_market(runs: list[Run], topic: str) -> str:
    texts: dict[str, str] = {}
    for run in runs:
        texts[run.market] = texts.get(run.market) or _said(run, topic)
    if len(set(texts.values())) == 1:
        return texts[runs[0].market]
    return paragraph(*(paragraph(f"In {name}:", text) for name, text in texts.items() if text))


def _said(run: Run, topic: str) -> str:
    return (Caution if topic in run.warnings else str)(run.findings.get(topic, ""))
