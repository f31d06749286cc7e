"""A study's totals as a Run or a Comparison."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios.market.labels import label_column
from scenarios.market.model import Market
from settlement.accounts import Accounts
from sim.results import operation
from sim.results.comparison import Comparison, paired_columns
from sim.results.findings import with_findings
from sim.results.findings.dearest_hours import dearest_hours_table
from sim.results.findings.verdict import rent_is_matched
from sim.results.profits import Profits, by_account
from sim.results.run import Run
from sim.schemes.interface import scheme_called
from sim.study.part import SYSTEM_MEASURES
from sim.study.plan import Study
from sim.study.statistics import Sample
from sim.study.totals import Totals
from sim.words import HALF_CENT

_CONFIDENCE = 0.95
_PAIRED = {
    "mean": "empirical_mean",
    "std": "empirical_std",
    "loss_probability": "loss_probability",
    "worst_5pct_mean": "worst_5pct_mean",
}


def tabulate(study: Study, totals: Totals, notes: list[str], made_by: dict[str, str]) -> Run | Comparison:
    accounts = Accounts(study.market, study.options.by)
    runs = {
        scheme: replace(_run(study, accounts, totals, scheme, notes), made_by=made_by)
        for scheme in study.options.schemes
    }
    return (
        _comparison(study, accounts, totals, runs)
        if study.options.is_comparison
        else runs[study.options.schemes[0]]
    )


def _run(study: Study, accounts: Accounts, all_totals: Totals, scheme: str, notes: list[str]) -> Run:
    market, options, totals = study.market, study.options, all_totals.schemes[scheme]
    design, has_verdict = scheme_called(scheme), not options.why_no_verdict(scheme)
    trail = totals.finished_spools(market, all_totals.days)
    profits = Profits(accounts, totals, design.more_postings_an_hour(market), design.unjudged_kinds)
    participants, owners, groups = profits.tables(has_verdict)
    if fuels := label_column(market.labels, "fuel") or label_column(market.labels, "carrier"):
        participants["fuel"] = [fuels.get(name, "") for name in participants.index]
    hours = operation.hours_table(market, all_totals.days, totals)
    prices = operation.prices_table(market, hours, totals)
    days = operation.days_table([market.day_label(day) for day in all_totals.days], hours, profits, totals)
    if options.is_comparison and options.replay:
        days["foresight_cost"] = all_totals.foresight_costs
    agrees = bool(participants["valid"].all() and owners["valid"].all() and rent_is_matched(days).all())
    run = Run(
        market=market.settings.name,
        scheme=scheme,
        settings=market.settings.model_dump(mode="json", exclude={"name"}),
        options=asdict(options) | {"schemes": list(options.schemes)},
        valid=agrees if has_verdict else None,
        revenue_adequate=bool((days["administrator_analytic_mean"] > -HALF_CENT).all()),
        cost_recovery=not participants["make_whole"].any(),
        expected_cost=float(days["expected_cost"].mean()),
        findings={},
        notes=notes,
        skipped_days={market.day_label(day): reason for day, reason in all_totals.skipped.items()},
        participants=participants,
        owners=owners,
        groups=groups,
        charges=profits.charges(),
        system=operation.system_table(totals),
        days=days,
        buses=operation.buses_table(market, prices, totals),
        lines=operation.lines_table(market, totals),
        violations=operation.violations_table(market, totals, options.replay),
        price_distribution=operation.price_distribution_table(totals),
        convergence=profits.convergence(),
        quantiles=profits.quantiles(),
        daily=profits.daily(days.index.tolist()),
        hours=hours,
        prices=prices,
        further=operation.further_tables(market, all_totals.days, totals),
        trail=trail,
        shed_loads=operation.shed_loads_table(market, totals),
        months=profits.months([_month(market, day) for day in all_totals.days]),
    )
    run = run if design.has_formulas else _without_formulas(run)
    return with_findings(replace(run, dearest_hours=dearest_hours_table([run], market)), market)


def _month(market: Market, day: int) -> str:
    """The one in which the day begins. A market without dates has months of 30 days."""
    return market.day_label(day)[: len("2020-07")] if market.series else f"month {day // 30 + 1}"


def _without_formulas(run: Run) -> Run:
    """Its draws were summed about the day-ahead stage's money, which predicts nothing."""

    def blanked(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(**{key: np.nan for key in table if "analytic" in key or key == "make_whole"})

    tables = {
        name: blanked(getattr(run, name)) for name in ("participants", "owners", "groups", "days", "daily")
    }
    return replace(run, revenue_adequate=None, cost_recovery=None, **tables)


def _comparison(study: Study, accounts: Accounts, totals: Totals, runs: dict[str, Run]) -> Comparison:
    profit = {
        f"{scheme}_{key}": np.concatenate(
            [table[column] for table in (run.participants, run.owners, run.groups)]
        )
        for key, column in _PAIRED.items()
        for scheme, run in runs.items()
    }
    system = {f"{scheme}_{key}": run.system[key] for key in ("mean", "std") for scheme, run in runs.items()}
    first, *others = runs
    for other in others:
        names, gaps = (
            paired_columns(tuple(runs), other),
            Sample.stack(totals.differences[f"profit of {other}"]),
        )
        draws_in_all = gaps.count * len(totals.days)
        profit |= {names[key]: values for key, values in _difference(gaps).items()}
        profit[names["first_pays_more"]] = gaps.positive.sum(axis=0) / draws_in_all
        profit[names["other_pays_more"]] = gaps.negative.sum(axis=0) / draws_in_all
        gaps = Sample.stack(totals.differences[f"system of {other}"])
        system |= {names[key]: values for key, values in _difference(gaps).items()}
    participants, owners, groups = by_account(accounts, profit)
    comparison = Comparison(
        runs[first].market,
        {},
        runs[first].notes,
        runs,
        participants,
        owners,
        pd.DataFrame(system, pd.Index(SYSTEM_MEASURES, name="measure")),
        pd.concat(totals.first_draws, ignore_index=True),
        groups,
        runs[first].made_by,
        dearest_hours=dearest_hours_table(list(runs.values()), study.market),
    )
    return with_findings(comparison, study.market)


def _difference(gaps: Sample) -> dict[str, np.ndarray]:
    """The mean paired difference and its interval. With one draw a day, the days are the sample."""
    days, mean = len(gaps.offset), gaps.offset.mean(axis=0)
    if gaps.count > 1:
        variance, freedom = gaps.variance.mean(axis=0), days * (gaps.count - 1)
    else:
        variance, freedom = ((gaps.offset - mean) ** 2).sum(axis=0) / max(days - 1, 1), days - 1
    half_width = stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(variance / (days * gaps.count))
    return {"difference": mean, "difference_low": mean - half_width, "difference_high": mean + half_width}
