"""The first question: which design costs least, how sure that is, and what flatters a cost."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sim.report.columns import heading, words_for
from sim.results.comparison import Comparison, overview_row, reach, runs_of
from sim.results.run import Run
from sim.words import HALF_CENT, about, capitalised, joined, paragraph, roughly

_FLATTERING = ["overload_mwh", "undelivered_mwh"]
_PARTS_OF_THE_BILL = ["make_whole_paid", "reserve_bill"]


def figures(result: Run | Comparison) -> pd.DataFrame:
    """Means a day, with a column for each scheme. Trouble that never came up has no row."""
    runs = runs_of(result)
    means = pd.DataFrame({run.design.title: overview_row(run) for run in runs})
    rows = {"Cost": means.loc["cost"]}
    if isinstance(result, Comparison):
        rows["Above the cheapest"] = rows["Cost"] - rows["Cost"].min()
        best = cheapest(result)[0]
        margins = {run.design.title: reach(result, "cost", best, run) for run in runs if run is not best}
        if not np.isnan(list(margins.values())).any():
            rows["give or take (95% interval)"] = pd.Series(margins)
        if foresight := result.foresight_cost:
            rows["% over perfect foresight"] = 100 * (rows["Cost"] - foresight) / abs(foresight)
    trouble = means.loc[[*_FLATTERING, "curtailment_mwh"]]
    rows |= {capitalised(heading(key)): row for key, row in trouble.iterrows() if row.max() >= HALF_CENT}
    rows["Loads pay"] = means.loc["load_payments"]
    rows |= {f"of which {words_for(key)}": means.loc[key] for key in runs[0].days.filter(_PARTS_OF_THE_BILL)}
    return pd.DataFrame(rows, index=means.columns).T


def caption(result: Run | Comparison) -> str:
    days = runs_of(result)[0].days
    gap = days["commitment_gap"].max() if "commitment_gap" in days else 0.0
    return paragraph(
        "Means a day. Cost is that of production and load shed. Loads pay the others' profits too.",
        "Make-whole covers the losses of units that were told to run." * ("make_whole_paid" in days),
        f"The units' commitment is proved within {roughly(gap)} of the best." * bool(gap > 0),
    )


def cheapest(result: Run | Comparison) -> list[Run]:
    return sorted(runs_of(result), key=lambda run: round(_cost(run), 2))


def flattered(run: Run) -> str:
    means = pd.Series(overview_row(run))[_FLATTERING]
    if np.isnan(means["overload_mwh"]) and run.violations["crossed"].any():
        return (
            f"The cost under {run.design.title} is flattered by crossed limits, which linear controls allow."
        )
    amounts = [
        f"{about(mwh)} MWh a day of {words_for(key)}" for key, mwh in means[means >= HALF_CENT].items()
    ]
    return f"The cost under {run.design.title} is flattered by {joined(amounts)}." if amounts else ""


def in_words(result: Run | Comparison) -> tuple[str, str]:
    """The short answer, and a sentence or two."""
    best, *others = cheapest(result)
    amount = f"{about(_cost(best))} a day"
    if not isinstance(result, Comparison):
        planned = "predicted a day ahead" if best.design.has_formulas else "of the day-ahead schedule"
        return amount, paragraph(
            f"That is what was settled once the wind was known. The cost {planned} was {about(best.expected_cost)}.",
            flattered(best),
        )
    gaps = {run: _cost(run) - _cost(best) for run in others}
    if max(gaps.values()) <= HALF_CENT:
        return "No difference", paragraph(f"Each costs {amount}.", flattered(best))
    margin = {run: reach(result, "cost", best, run) for run in others}
    close = [run for run in others if not gaps[run] > max(margin[run], HALF_CENT)]
    short = capitalised(joined([run.design.title for run in (best, *close)]))
    second = others[0]
    if np.isnan(margin[second]):
        short, sure = "One day cannot tell", "A single outcome does not show how much of that is chance."
    else:
        short = f"{short} are too close to call" if close else short
        chance = "Another sample of days" if best.options["draws"] == 1 else "Other draws of the wind"
        sure = f"{chance} could move that by up to {about(margin[second])} (a 95% interval), so "
        sure += (
            f"{joined([run.design.title for run in close])} may be as cheap."
            if close
            else "the lead is real."
        )
    share = f" ({roughly(gaps[second] / _cost(best))})" if _cost(best) > HALF_CENT else ""
    lead = f"{about(gaps[second])}{share} less than the next, {second.design.title}"
    return short, paragraph(
        f"{capitalised(best.design.title)} costs {amount}. That is {lead}.", sure, flattered(best)
    )


def _cost(run: Run) -> float:
    return run.system.loc["cost", "mean"]
