"""The first question: which design costs least, how sure that is, and what flatters or swells a cost."""

from __future__ import annotations

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from sim.results.comparison import (
    Comparison,
    Markets,
    column_noun,
    commitment_gaps,
    half_width,
    overview_row,
    runs_of,
)
from sim.results.findings.answer import Answer, Tone
from sim.results.run import Run
from sim.words import (
    HALF_CENT,
    TRACE_MWH,
    Caution,
    about,
    capitalised,
    energy,
    joined,
    number,
    paragraph,
    roughly,
)

_TROUBLE = {
    "overload_mwh": "Line overload MWh",
    "undelivered_mwh": "Undelivered energy MWh",
    "curtailment_mwh": "Load shed MWh",
}
_PARTS_OF_THE_BILL = {"make_whole_paid": "of which uplift", "reserve_bill": "of which held reserve"}
_OVER_FORESIGHT = "% over perfect foresight"
_MUCH_IDLE = 0.1  # of the difference in cost between the two cheapest designs


def cost(result: Run | Comparison) -> Answer:
    question = (
        "What does it cost?"
        if isinstance(result, Run)
        else f"Which {column_noun(runs_of(result))} costs least?"
    )
    tone: Tone = "caution" if _caveat(_from_cheapest(result)[0]) else "plain"
    figures = _figures(result)
    return Answer(question, *_in_words(result), _caption(runs_of(result), figures.index), figures, tone)


def _figures(result: Run | Comparison) -> pd.DataFrame:
    """Means a day, with a column for each scheme. Trouble that never came up has no row."""
    runs = runs_of(result)
    means = pd.DataFrame({run.title: overview_row(run) for run in runs})

    def if_any(names: dict[str, str]) -> list[tuple[str, pd.Series]]:
        return [(name, means.loc[key]) for key, name in names.items() if means.loc[key].max() >= HALF_CENT]

    def against(base: Run, measure: str, name: str) -> list[tuple[str, pd.Series]]:
        """Each scheme's figure less the base's, which is the sign of every difference shown."""
        assert isinstance(result, Comparison)
        widths = pd.Series({r.title: half_width(result, measure, base, r) for r in runs if r is not base})
        change = means.loc[measure] - means.loc[measure, base.title]
        return [(name, change), *[("give or take (95%)", widths)] * bool(widths.notna().all())]

    costs, bills = [("Cost", means.loc["cost"])], [("Loads pay", means.loc["load_payments"])]
    bills += if_any(_PARTS_OF_THE_BILL)
    if isinstance(result, Comparison):
        cheapest = _from_cheapest(result)[0]
        costs += against(cheapest, "cost", "Above the cheapest")
        if (
            gaps := pd.Series({r.title: commitment_gaps(cheapest, r) for r in runs if r is not cheapest})
        ).any():
            costs.append(("give or take (commitment gaps)", gaps))
        if any(run.foresight_cost for run in runs):
            costs.append(
                (_OVER_FORESIGHT, 100 * result.overview["over_foresight_share"].set_axis(means.columns))
            )
        bills += against(result.first, "load_payments", f"Bill less {result.first.title}'s")
    if means.loc["co2_t"].abs().max() > 0:
        costs.append(("CO2 tonnes", means.loc["co2_t"]))
    net = ("Bill net of operator profit", means.loc["net_load_payments"])
    names, rows = zip(*costs, *if_any(_TROUBLE), *bills, net, strict=True)
    return pd.DataFrame([row.reindex(means.columns) for row in rows], list(names))


def _caption(runs: list[Run], rows: pd.Index) -> str:
    gap = max(np.max(run.days.get("commitment_gap", 0.0)) for run in runs)
    plan = "All share one unit commitment," if len(runs) > 1 else "The unit commitment is"
    plan = "Each market has its own unit commitment," if runs[0].options["markets"] else plan
    return paragraph(
        "Daily means. Cost is production plus load shed; loads also pay everyone's profit.",
        "Perfect foresight knows the wind a day ahead." * (_OVER_FORESIGHT in rows),
        "Uplift covers the losses of units that were told to run." * any("uplift" in row for row in rows),
        f"{plan} proved within {roughly(gap)} of the cheapest." * bool(gap > 0),
    )


def _from_cheapest(result: Run | Comparison) -> list[Run]:
    return sorted(runs_of(result), key=lambda run: round(_cost(run), 2))


def _caveat(run: Run) -> str:
    """Undelivered energy costs as load shed, so it flatters nothing."""
    means, title = overview_row(run), run.title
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


def _in_words(result: Run | Comparison) -> tuple[str, str]:
    """The short answer, and a sentence or two."""
    best, *others = _from_cheapest(result)
    amount = f"{about(_cost(best))} a day"
    if not isinstance(result, Comparison):
        planned = "predicted a day ahead" if best.design.has_formulas else "of the day-ahead schedule"
        return amount, paragraph(
            f"Serving the load costs {amount}, as settled. The cost {planned} was {about(best.expected_cost)}.",
            _caveat(best),
        )
    gaps = {run: _cost(run) - _cost(best) for run in others}
    if max(gaps.values()) <= HALF_CENT:
        return "No difference", paragraph(f"Each costs {amount}.", _caveat(best))
    margin = {run: half_width(result, "cost", best, run) for run in others}
    plans = {run: commitment_gaps(best, run) for run in others}
    close = [run for run in others if not gaps[run] > max(margin[run] + plans[run], HALF_CENT)]
    short = capitalised(joined([run.title for run in (best, *close)]))
    if gaps[second := others[0]] <= HALF_CENT:
        same = capitalised(joined([best.title, *(run.title for run in others if gaps[run] <= HALF_CENT)]))
        return f"{short} are too close to call", paragraph(f"{same} each cost {amount}.", _caveat(best))
    if np.isnan(margin[second]):
        short, sure = "One day cannot tell", "A single outcome does not show how much of that is chance."
    else:
        short = f"{short} are too close to call" if close else short
        chance = "Another sample of days" if best.options["draws"] == 1 else "Other draws of the wind"
        sure = f"{chance} could move that by up to {about(margin[second])} (a 95% interval), so it "
        sure += "is unlikely to be chance." if gaps[second] > margin[second] else "may be chance."
        if rest := [run.title for run in close if run is not second]:
            sure += f" By the table's intervals, {joined(rest)} may be as cheap too."
    if plans[second] > HALF_CENT:
        sure += (
            f" The two commitments may miss the cheapest plans by {about(plans[second])} a day between them"
        )
        sure += ", so it is too close to call." if second in close else "."
        sure += " A smaller --gap may settle it." * (second in close and not gaps[second] <= margin[second])
    share = f" ({roughly(gaps[second] / _cost(best))})" if _cost(best) > HALF_CENT else ""
    lead = f"{about(gaps[second])}{share} less than the next, {second.title}"
    return short, paragraph(f"{capitalised(best.title)} costs {amount}. That is {lead}.", sure, _caveat(best))


def _cost(run: Run) -> float:
    return run.system.loc["cost", "mean"]


def emissions(result: Run | Comparison, markets: Market | Markets) -> str:
    if not any((tonnes := {run: run.system.loc["co2_t", "mean"] for run in runs_of(result)}).values()):
        return ""
    least, *others = sorted(tonnes, key=tonnes.__getitem__)
    amount = f"{about(tonnes[least])} tonnes of CO2 a day"
    if isinstance(result, Run) or isinstance(markets, Market):
        return f"Generators emit {amount}."
    gap, margin = tonnes[others[0]] - tonnes[least], half_width(result, "co2_t", least, others[0])
    if gap < TRACE_MWH:
        return f"Generators emit {amount} under {least.title}, and the same under {others[0].title}."
    lacks_rates = not tonnes[least] and not markets[least].day(0).generators.co2_t_per_mwh.any()
    return paragraph(
        f"Generators emit least under {least.title}: {amount}. That is {about(gap)} less than under the next, "
        f"{others[0].title}, and {'is unlikely to' if gap > margin else 'may'} be chance.",
        f"But no generator in {least.market} has a co2_t_per_mwh." * lacks_rates,
        "Other commitments within the gap could move it by more than chance."
        * bool(commitment_gaps(least, others[0]) > HALF_CENT),
    )


def ranking(comparison: Comparison, _: Markets) -> str:
    """Only where a scheme did not deliver the same service as the others might."""
    table, faults = comparison.overview.sort_values("cost", kind="stable"), {}
    titles = {name: comparison.runs[name].title for name in table.index}
    for name, overload_mwh, short_mwh in table[["overload_mwh", "undelivered_mwh"]].itertuples():
        parts = [f"overloads lines by {energy(overload_mwh)} a day"] * (overload_mwh > TRACE_MWH)
        parts += [f"leaves stores and links {energy(short_mwh)} a day short"] * (short_mwh > TRACE_MWH)
        if parts:
            faults[name] = f"{titles[name]} {joined(parts)}"
    if not faults:
        return ""
    sentences = [
        f"From the cheapest, the order is {joined(list(titles.values()))}, but {'; '.join(faults.values())}."
    ]
    if table["overload_mwh"].max() > TRACE_MWH:
        sentences.append("An overload is not in the cost, so it can flatter a scheme.")
    if table.index[0] in faults and (sound := table.index.drop(list(faults)).tolist()):
        sentences.append(f"The cheapest that keeps its lines and deliveries is {titles[sound[0]]}.")
    return Caution(paragraph(*sentences))


def foresight(comparison: Comparison, _: Markets) -> str:
    runs = runs_of(comparison)
    if not runs[0].options["replay"] or runs[0].options["skip_foresight"]:
        return ""
    texts = {run.market: _excess([other for other in runs if other.market == run.market]) for run in runs}
    return paragraph(
        *(f"In {name}: " * (len(texts) > 1) + text for name, text in texts.items()),
        "Foresight has a commitment of its own, with its own gap and look-ahead, so a scheme can cost a little less."
        if any("starts" in run.days and _cost(run) < (run.foresight_cost or -np.inf) for run in runs)
        else "",
    )


def _excess(runs: list[Run]) -> str:
    """Of one market's runs."""
    if (cost := runs[0].foresight_cost) is None:
        return "No dispatch could serve the measured wind, even had it been known."
    excess = [
        f"{number(over)}{f' ({over / abs(cost):z.1%})' if cost else ''} under {title}"
        for title, over in ((run.design.title, _cost(run) - cost) for run in runs)
    ]
    return f"With perfect foresight it would cost {number(cost)} a day. The excess over that is {joined(excess)}."


def idle_capacity(comparison: Comparison, _: Markets) -> str:
    """Only where it could decide which design costs least."""
    best, second, *_others = _from_cheapest(comparison)
    gap = _cost(second) - _cost(best)
    idle = pd.DataFrame(
        {run.title: run.days[["idle_mwh", "idle_value"]].mean() for run in runs_of(comparison)}
    )
    idle = idle.loc[:, idle.loc["idle_value"] > max(_MUCH_IDLE * gap, HALF_CENT)]
    if idle.empty:
        return ""
    each = [
        f"{about(mwh)} MWh a day under {title}, worth up to {about(value)}"
        for title, (mwh, value) in idle.items()
    ]
    return Caution(
        "Cheaper capacity stood idle in real time because it offers no reserve, while dearer reserve ran or load was "
        f"shed: {'; '.join(each)}. The two cheapest {column_noun(runs_of(comparison))}s differ by {about(gap)}. "
        "If it can respond, give it up_mw."
    )
