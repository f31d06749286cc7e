"""The answer of a comparison in plain words, by topic."""

from __future__ import annotations

import numpy as np

from scenarios.market.schema import ADMINISTRATOR
from sim.results.cautions import WHY_SHED
from sim.results.comparison import Comparison
from sim.results.display import NOBODY_AT_RISK
from sim.results.run import Run, telling_spread, tells_by_formulas
from sim.words import HALF_CENT, called, capitalised, counted, joined, number, percent


def comparison_findings(comparison: Comparison) -> dict[str, str]:
    runs = list(comparison.runs.values())
    sentences = {
        "cost": f"Serving the load costs {_against(comparison, 'cost')}.",
        "foresight": _foresight(comparison),
        "load_payments": f"Loads pay {_against(comparison, 'load_payments')}.",
        "solvency": f"The administrator makes {joined(list(map(_administrator, runs)))}.",
        "cost_recovery": _recovery_under_each(runs),
        "risk": _widest_under_each(runs),
        "prices": " ".join(map(_prices, runs)),
        "load_shed": _under_each(runs, "load_shed").replace(f"{WHY_SHED} ", ""),
        "undelivered": _under_each(runs, "undelivered"),
        "formulas": _under_each([run for run in runs if run.valid is False], "formulas"),
    }
    for run in runs:
        sentences |= {topic: s for topic, s in run.design.compared(run.scheme, run.findings).items() if s}
    sentences["storage"] = _under_each(runs, "storage")
    for topic in ("readings", "fitted", "skipped"):
        sentences[topic] = next((run.findings[topic] for run in runs if topic in run.findings), "")
    return {topic: sentence for topic, sentence in sentences.items() if sentence}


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


def _foresight(comparison: Comparison) -> str:
    if (cost := comparison.foresight_cost) is None:
        return (
            "No dispatch could serve the measured wind, even had it been known."
            if _replays(comparison)
            else ""
        )
    excess = [
        f"{number(row.over_foresight)}{f' ({row.over_foresight_share:z.1%})' if cost else ''} "
        f"under {run.design.title}"
        for run, row in zip(comparison.runs.values(), comparison.overview.itertuples(), strict=True)
    ]
    return f"With perfect foresight it would cost {number(cost)} a day. The excess over that is {joined(excess)}."


def _replays(comparison: Comparison) -> bool:
    return comparison.first.options["replay"]


def _administrator(run: Run) -> str:
    row = run.participants.loc[ADMINISTRATOR]
    losses = percent(row["loss_probability"])
    return f"{number(row['empirical_mean'])} a day under {run.design.title} (a loss on {losses} of days)"


def _under_each(runs: list[Run], topic: str) -> str:
    """Each scheme's sentence on a topic, with equal ones said once."""
    titles: dict[str, list[str]] = {}
    for run in runs:
        if topic in run.findings:
            titles.setdefault(run.findings[topic], []).append(run.design.title)
    return " ".join(f"{capitalised(joined(whose))}: {sentence}" for sentence, whose in titles.items())


def _recovery_under_each(runs: list[Run]) -> str:
    if all(run.cost_recovery for run in runs):
        return f"{runs[0].findings['cost_recovery'].rstrip('.')} under {'either' if len(runs) == 2 else 'any of them'}."
    return _under_each(runs, "cost_recovery")


def _widest_under_each(runs: list[Run]) -> str:
    if max(telling_spread(run).max() for run in runs) <= HALF_CENT:
        return NOBODY_AT_RISK
    told = [run for run in runs if tells_by_formulas(run)]
    return f"The widest {'predicted ' if told else ''}spread of profit is {joined(list(map(_widest, told or runs)))}."


def _widest(run: Run) -> str:
    spread = telling_spread(run)
    who = f"{called(spread.idxmax())}'s ({number(spread.max())})" if spread.max() > HALF_CENT else "nobody's"
    return f"{who} under {run.design.title}"


def _prices(run: Run) -> str:
    whose, table = f"Under {run.design.title}", run.price_distribution
    if run.design.fixes_prices:
        return f"{whose}, real-time prices are fixed before the wind is known."
    reached = table["share"].cumsum()
    low, high = (number(table["price"].iloc[reached.searchsorted(share)]) for share in (0.005, 0.995))
    where = f"is {low}" if low == high else f"lies between {low} and {high}"
    source = f", from {counted(run.options['scenarios'], 'scenario')}," if run.design.needs_scenarios else ""
    return f"{whose}, the demand-weighted price{source} {where} for 99% of the time."
