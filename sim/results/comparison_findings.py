"""The answer of a comparison in plain words, by topic."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from scenarios.arrays import Floats
from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from sim.results.cautions import WHY_SHED, sellers, shed_loads
from sim.results.commitment_findings import shortage
from sim.results.comparison import Comparison
from sim.results.display import NOBODY_AT_RISK
from sim.results.findings import settled_losses
from sim.results.run import Run, telling_spread, tells_by_formulas
from sim.words import (
    HALF_CENT,
    TRACE_MWH,
    called,
    capitalised,
    counted,
    energy,
    joined,
    number,
    paragraph,
    percent,
    said,
)


def comparison_findings(
    comparison: Comparison, market: Market, shed_mwh: Mapping[str, Floats]
) -> dict[str, str]:
    """`shed_mwh` is a day's mean, by scheme and load."""
    runs = list(comparison.runs.values())
    sentences = {
        "cost": f"Serving the load costs {_against(comparison, 'cost')}.",
        "ranking": _ranking(comparison),
        "foresight": _foresight(comparison),
        "load_payments": f"Loads pay {_against(comparison, 'load_payments')}.",
        "make_whole": _of_which(comparison, "make_whole_paid", "Make-whole payments to units"),
        "reserves": _of_which(comparison, "reserve_bill", "Payments for held reserve"),
        "reserve_shortage": paragraph(*under_each((run, shortage(run.days)) for run in runs)),
        "solvency": f"The administrator makes {joined(list(map(_administrator, runs)))}.",
        "cost_recovery": _losses(runs, market),
        "risk": _widest_under_each(runs),
        "prices": paragraph(
            *(_prices(run) for run in runs if not run.design.fixes_prices), _fixed_prices(runs)
        ),
        "load_shed": _shed(runs, market, shed_mwh),
        "undelivered": _repeated(runs, "undelivered"),
        "formulas": _repeated([run for run in runs if run.valid is False], "formulas"),
        **_designs_own(runs),
        "storage": _repeated(runs, "storage"),
    }
    for topic in ("commitment", "readings", "fitted", "unused_days", "skipped"):
        sentences[topic] = next((run.findings[topic] for run in runs if topic in run.findings), "")
    return said(sentences)


def under_each(texts: Iterable[tuple[Run, str]]) -> list[str]:
    """Each text once, after the schemes of which it is true."""
    return [f"{capitalised(whose)}: {text}" for text, whose in _shared(texts).items() if text]


def _each_under(texts: Iterable[tuple[Run, str]]) -> str:
    return "; ".join(f"{text} under {whose}" for text, whose in _shared(texts).items())


def _shared(texts: Iterable[tuple[Run, str]]) -> dict[str, str]:
    titles: dict[str, list[str]] = {}
    for run, text in texts:
        titles.setdefault(text, []).append(run.design.title)
    return {text: joined(whose) for text, whose in titles.items()}


def _against(comparison: Comparison, measure: str) -> str:
    system, (first, *others) = comparison.system, comparison.runs.values()

    def other(run: Run) -> str:
        gap, low, high = comparison.against_first(system, run.scheme).loc[measure]
        way, low, high = ("less", low, high) if gap > 0 else ("more", -high, -low)
        interval = f" (95% interval {number(low)} to {number(high)})" if np.isfinite(low) else ""
        mean = number(system.loc[measure, f"{run.scheme}_mean"])
        return f"{mean} under {run.design.title}, which is {number(abs(gap))} {way}{interval}"

    own = f"{number(system.loc[measure, f'{first.scheme}_mean'])} a day under {first.design.title}"
    return (" and " if len(others) == 1 else "; ").join([own, *map(other, others)])


def _ranking(comparison: Comparison) -> str:
    """Only where a scheme did not deliver the same service as the others might."""
    table, faults = comparison.overview.sort_values("cost", kind="stable"), {}
    titles = {name: comparison.runs[name].design.title for name in table.index}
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
    return paragraph(*sentences)


def _of_which(comparison: Comparison, column: str, what: str) -> str:
    if (amounts := comparison.overview[column]).max() <= HALF_CENT:
        return ""
    each = _each_under((run, number(amounts[name])) for name, run in comparison.runs.items())
    return f"{what} are part of what loads pay. In a day they come to {each}."


def _foresight(comparison: Comparison) -> str:
    if (cost := comparison.foresight_cost) is None:
        return (
            "No dispatch could serve the measured wind, even had it been known."
            if comparison.first.options["replay"]
            else ""
        )
    excess = [
        f"{number(row.over_foresight)}{f' ({row.over_foresight_share:z.1%})' if cost else ''} "
        f"under {run.design.title}"
        for run, row in zip(comparison.runs.values(), comparison.overview.itertuples(), strict=True)
    ]
    return paragraph(
        f"With perfect foresight it would cost {number(cost)} a day. The excess over that is {joined(excess)}.",
        "Foresight has a commitment of its own, with its own gap and look-ahead, so a scheme can cost a little less."
        if "starts" in comparison.first.days and (comparison.overview["over_foresight"] < 0).any()
        else "",
    )


def _administrator(run: Run) -> str:
    row = run.participants.loc[ADMINISTRATOR]
    losses = percent(row["loss_probability"])
    return f"{number(row['empirical_mean'])} a day under {run.design.title} (a loss on {losses} of days)"


def _repeated(runs: list[Run], topic: str) -> str:
    return paragraph(*under_each((run, run.findings.get(topic, "")) for run in runs))


def _designs_own(runs: list[Run]) -> dict[str, str]:
    texts: dict[str, dict[Run, str]] = {}
    for run in runs:
        for own, topic in run.design.compared.items():
            by_run = texts.setdefault(topic.format(name=run.scheme), {})
            by_run[run] = paragraph(by_run.get(run, ""), run.findings.get(own, ""))
    return {topic: paragraph(*under_each(by_run.items())) for topic, by_run in texts.items()}


def _losses(runs: list[Run], market: Market) -> str:
    nobody, losses = (
        f"No {sellers(market)} lost money on any day",
        {run: settled_losses(run, market) for run in runs},
    )
    if not any(losses.values()):
        return f"{nobody} under {'either' if len(runs) == 2 else 'any of them'}."
    return paragraph(*under_each((run, text or f"{nobody}.") for run, text in losses.items()))


def _shed(runs: list[Run], market: Market, shed_mwh: Mapping[str, Floats]) -> str:
    total_mwh = {run: mwh for run in runs if (mwh := shed_mwh[run.scheme].sum()) > TRACE_MWH}
    if not total_mwh:
        return ""
    most = max(total_mwh, key=total_mwh.__getitem__)
    amounts = joined([f"{energy(mwh)} a day under {run.design.title}" for run, mwh in total_mwh.items()])
    which = f"Under {most.design.title} it" if len(total_mwh) > 1 else "It"
    return f"Load is shed: {amounts}. {which} is from {shed_loads(market, shed_mwh[most.scheme])}. {WHY_SHED}"


def _widest_under_each(runs: list[Run]) -> str:
    if max(telling_spread(run).max() for run in runs) <= HALF_CENT:
        return NOBODY_AT_RISK
    told = [run for run in runs if tells_by_formulas(run)]
    return f"The widest {'predicted ' if told else ''}spread of profit is {joined(list(map(_widest, told or runs)))}."


def _widest(run: Run) -> str:
    spread = telling_spread(run)
    who = f"{called(spread.idxmax())}'s ({number(spread.max())})" if spread.max() > HALF_CENT else "nobody's"
    return f"{who} under {run.design.title}"


def _fixed_prices(runs: list[Run]) -> str:
    titles = joined([run.design.title for run in runs if run.design.fixes_prices])
    return f"Under {titles}, real-time prices are fixed before the wind is known." if titles else ""


def _prices(run: Run) -> str:
    whose, table = f"Under {run.design.title}", run.price_distribution
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    source = f", from {counted(run.options['scenarios'], 'scenario')}," if run.design.needs_scenarios else ""
    return f"{whose}, the demand-weighted real-time price{source} {where} for 99% of the time."
