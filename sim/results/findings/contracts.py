"""What contracts move, and whether the market operator can pay the transmission rights that it sold."""

from scenarios.market.model import Market
from scenarios.names import listed
from sim.results.comparison import Comparison, runs_of
from sim.results.contracts import funded_share
from sim.results.findings.answer import under_each
from sim.results.run import Run
from sim.words import HALF_CENT, Caution, about, called, counted, paragraph, roughly


def largest_payment(run: Run, _: Market) -> str:
    if run.contracts.empty:
        return ""
    row = run.contracts.loc[run.contracts["buyer_pays"].abs().idxmax()]
    payer, payee = map(called, row[["buyer", "seller"] if row["buyer_pays"] >= 0 else ["seller", "buyer"]])
    return (
        f"Profits include {counted(len(run.contracts), 'contract')}. The largest payment is under {row.name}: "
        f"{payer} pays {payee} {about(abs(row['buyer_pays']))} a day."
    )


def rights(result: Run | Comparison, _: object) -> str:
    runs, sentences = [run for run in runs_of(result) if run.rights_feasible is not None], []
    for finding in (_feasibility, _funding):
        texts = list(map(finding, runs))
        is_of_all = len(set(texts)) == 1 and runs == runs_of(result)
        sentences += texts[:1] if is_of_all else under_each(zip(runs, texts, strict=True))
    return paragraph(*sentences)


def _feasibility(run: Run) -> str:
    if run.rights_feasible:
        return "The market operator's transmission rights (FTRs) are simultaneously feasible."
    worst = run.days.loc[run.days["rights_excess_mw"].idxmax()]
    return Caution(
        "The market operator's transmission rights (FTRs) are not simultaneously feasible: alone they pass the limit "
        f"of {worst['rights_limit']} by {worst['rights_excess_mw']:,.4g} MW on {worst['label']}."
    )


def _funding(run: Run) -> str:
    days = run.days
    if not (days["rights_owed"] > HALF_CENT).any():
        return "Their holders are owed nothing on any day."
    source = (
        "The market's own expected profit" if run.design.has_formulas else "The day-ahead congestion rent"
    )
    owed = f"the {about(days['rights_owed'].clip(lower=0).mean())} a day that they are owed"
    settled = f"As settled, the share is {roughly(funded_share(days, 'rights_funded_settled'))}."
    if (short := days.loc[days["rights_funded"] < days["rights_owed"] - HALF_CENT, "label"]).empty:
        return f"{source} funds all of {owed}. {settled}"
    return Caution(
        f"{source} funds {roughly(funded_share(days))} of {owed}, and falls short on {listed(short, 3)}. {settled}"
    )
