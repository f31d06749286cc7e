"""The first question: which design costs least, how sure that is, and what flatters a cost."""

from __future__ import annotations

import numpy as np
import pandas as pd

from sim.report.columns import heading, words_for
from sim.results.comparison import Comparison, overview_row, reach, runs_of
from sim.results.run import Run
from sim.words import HALF_CENT, about, capitalised, joined, paragraph, roughly

_TROUBLE = ["overload_mwh", "undelivered_mwh", "curtailment_mwh"]
_OVER_FORESIGHT = "% over perfect foresight"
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
            rows[_OVER_FORESIGHT] = 100 * (rows["Cost"] - foresight) / abs(foresight)
    trouble, parts = means.loc[_TROUBLE], means.loc[_PARTS_OF_THE_BILL]
    rows |= {capitalised(heading(key)): row for key, row in trouble.iterrows() if row.max() >= HALF_CENT}
    rows["Loads pay"] = means.loc["load_payments"]
    rows |= {f"of which {words_for(key)}": row for key, row in parts.iterrows() if row.max() >= HALF_CENT}
    return pd.DataFrame(rows, index=means.columns).T


def caption(result: Run | Comparison) -> str:
    runs = runs_of(result)
    days, rows = runs[0].days, figures(result).index
    gap = days["commitment_gap"].max() if "commitment_gap" in days else 0.0
    plan = "All share one plan of which units run," if len(runs) > 1 else "The plan of which units run is"
    return paragraph(
        "Daily means. Cost is production plus load shed; loads also pay everyone's profit.",
        "Perfect foresight knows the wind a day ahead." * (_OVER_FORESIGHT in rows),
        "Make-whole covers the losses of units that were told to run."
        * any("make-whole" in row for row in rows),
        f"{plan} proved within {roughly(gap)} of the cheapest." * bool(gap > 0),
    )


def cheapest(result: Run | Comparison) -> list[Run]:
    return sorted(runs_of(result), key=lambda run: round(_cost(run), 2))


def caveat(run: Run) -> str:
    """Undelivered energy costs as load shed, so it flatters nothing."""
    means, title = overview_row(run), run.design.title
    overload_mwh, short_mwh = means["overload_mwh"], means["undelivered_mwh"]
    by = f"{about(overload_mwh)} MWh a day of line overload" if overload_mwh >= HALF_CENT else ""
    if np.isnan(overload_mwh) and run.violations["crossed"].any():
        by = "crossed limits, which linear controls allow"
    return paragraph(
        f"The cost under {title} is flattered by {by}." if by else "",
        f"Under {title}, stores and links go {about(short_mwh)} MWh a day short, which costs as load shed."
        if short_mwh >= HALF_CENT
        else "",
    )


def in_words(result: Run | Comparison) -> tuple[str, str]:
    """The short answer, and a sentence or two."""
    best, *others = cheapest(result)
    amount = f"{about(_cost(best))} a day"
    if not isinstance(result, Comparison):
        planned = "predicted a day ahead" if best.design.has_formulas else "of the day-ahead schedule"
        return amount, paragraph(
            f"That is what was settled once the wind was known. The cost {planned} was {about(best.expected_cost)}.",
            caveat(best),
        )
    gaps = {run: _cost(run) - _cost(best) for run in others}
    if max(gaps.values()) <= HALF_CENT:
        return "No difference", paragraph(f"Each costs {amount}.", caveat(best))
    margin = {run: reach(result, "cost", best, run) for run in others}
    close = [run for run in others if not gaps[run] > max(margin[run], HALF_CENT)]
    short = capitalised(joined([run.design.title for run in (best, *close)]))
    second = others[0]
    if np.isnan(margin[second]):
        short, sure = "One day cannot tell", "A single outcome does not show how much of that is chance."
    else:
        short = f"{short} are too close to call" if close else short
        chance = "Another sample of days" if best.options["draws"] == 1 else "Other draws of the wind"
        sure = f"{chance} could move that by up to {about(margin[second])} (a 95% interval), so it "
        sure += "may be chance." if second in close else "is unlikely to be chance."
        if rest := [run.design.title for run in close if run is not second]:
            sure += f" By the table's intervals, {joined(rest)} may be as cheap too."
    share = f" ({roughly(gaps[second] / _cost(best))})" if _cost(best) > HALF_CENT else ""
    lead = f"{about(gaps[second])}{share} less than the next, {second.design.title}"
    return short, paragraph(
        f"{capitalised(best.design.title)} costs {amount}. That is {lead}.", sure, caveat(best)
    )


def _cost(run: Run) -> float:
    return run.system.loc["cost", "mean"]
