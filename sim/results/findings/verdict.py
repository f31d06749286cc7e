"""Whether the ledger agrees with the formulas, in words."""

from collections.abc import Iterator

import pandas as pd

from scenarios.market.model import Market
from scenarios.market.schema import ON_OUTPUT
from scenarios.names import listed
from sim.results.comparison import Comparison, Markets, runs_of
from sim.results.findings.answer import under_each
from sim.results.run import Run, expected_in_market, has_few_outcomes
from sim.study.options import Options
from sim.study.verdict import FALSE_ALARM_RATE
from sim.words import HALF_CENT, PARTIES, Caution, called, counted, joined, number, paragraph

_SOLVER_PRECISION = 1e-7  # of the money that loads pay


def rent_is_matched(days: pd.DataFrame) -> pd.Series:
    """Whether the market operator's expected profit equals its cross-check, the rent from line flows."""
    gap = (expected_in_market(days) - days["congestion_rent"]).abs()
    return gap <= HALF_CENT + _SOLVER_PRECISION * days["load_payments"].abs()


def verdict(run: Run, _: Market) -> str:
    return paragraph(verdict_in_brief(run), _distance(run) if run.valid is None else _grounds(run))


def failed_verdicts(comparison: Comparison, markets: Markets) -> str:
    failed = [run for run in runs_of(comparison) if run.valid is False]
    return paragraph(*under_each((run, verdict(run, markets[run])) for run in failed))


def verdict_in_brief(run: Run) -> str:
    """The first sentence of the finding on the formulas."""
    if run.valid is None:
        return f"No verdict, because {Options(**run.options).why_no_verdict(run.scheme)}."
    return "Valid: the formulas hold." if run.valid else f"NOT VALID: {', and '.join(_failures(run))}."


def _grounds(run: Run) -> str:
    if not run.valid:
        return Caution(
            f"Chance fails {FALSE_ALARM_RATE:.1%} of runs; if another seed fails too, do not trust these figures."
        )
    weak = " So few draws prove little: raise --draws." if has_few_outcomes(run) else ""
    kinds = [PARTIES[kind] for kind in run.design.unjudged_kinds]
    if not run.design.predicts_output and run.contracts["kind"].isin(ON_OUTPUT).any():
        kinds.append("both parties to each cfd and ppa")
    left_out = f" It leaves out {joined(kinds)}." if kinds else ""
    return (
        f"Every settled mean and standard deviation agrees with its prediction over {_sample(run)}, "
        f"in a test whose false-alarm rate is {FALSE_ALARM_RATE:.1%}.{left_out}{weak}"
    )


def _failures(run: Run) -> Iterator[str]:
    table = pd.concat([run.participants, run.owners])
    if len(wrong := table.index[~table["valid"].fillna(True)]):
        yield f"the settled figures disagree with the predicted ones for {listed(wrong, 5)} over {_sample(run)}"
    if len(unmatched := run.days.loc[~rent_is_matched(run.days), "label"]):
        yield f"the market operator's expected profit is not the congestion rent on {listed(unmatched, 3)}"


def _sample(run: Run) -> str:
    return f"{counted(run.options['draws'], 'draw')} of {counted(len(run.days), 'day')}"


def _distance(run: Run) -> str:
    if not run.design.has_formulas:
        return ""
    table = run.participants[~run.participants["kind"].isin(run.design.unjudged_kinds)]
    name = (table["empirical_mean"] - table["analytic_mean"]).abs().idxmax()
    row = table.loc[name]
    if run.options["draws"] * len(run.days) == 1:
        scatter = (
            "With one outcome, a settled standard deviation is only its distance from the predicted mean"
        )
    else:
        settled, predicted = map(number, row[["empirical_std", "analytic_std"]])
        scatter = f"Its settled standard deviation is {settled} against {predicted}"
    return (
        f"Farthest from its prediction is {called(name)}: a settled mean of "
        f"{number(row['empirical_mean'])} a day against {number(row['analytic_mean'])} predicted. {scatter}."
    )
