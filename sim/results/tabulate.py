"""A study's totals as a Run or a Comparison."""

from dataclasses import asdict, replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios.market.labels import fuel_labels
from scenarios.market.model import Market
from settlement.accounts import Accounts
from settlement.contract_terms import Legs
from sim.commitment.notes import seams_notes
from sim.results import contracts, operation
from sim.results.comparison import Comparison, Markets, paired_columns
from sim.results.findings import with_findings
from sim.results.findings.bill import dearest_hours_table
from sim.results.findings.verdict import rent_is_matched
from sim.results.profits import Profits
from sim.results.run import Run, expected_in_market
from sim.schemes.interface import scheme_called
from sim.study.part import SYSTEM_MEASURES
from sim.study.plan import Study
from sim.study.statistics import Sample
from sim.study.totals import Totals
from sim.words import HALF_CENT, joined

_CONFIDENCE = 0.95
_PAIRED = {
    "mean": "empirical_mean",
    "std": "empirical_std",
    "loss_probability": "loss_probability",
    "worst_5pct_mean": "worst_5pct_mean",
}


def tabulate(notes: dict[Study, list[str]], totals: Totals, made_by: dict[str, str]) -> Run | Comparison:
    """`notes` are those of each study, in their order."""
    markets = {
        replace(_run(study, totals, scheme, its), made_by=made_by): study.market
        for study, its in notes.items()
        for scheme in study.options.schemes
    }
    return _comparison(markets, totals) if totals.options.is_comparison else next(iter(markets))


def _run(study: Study, all_totals: Totals, scheme: str, notes: list[str]) -> Run:
    market, options, totals = study.market, study.options, all_totals.schemes[study.column(scheme)]
    accounts = Accounts(market, options.by)
    design, has_verdict = scheme_called(scheme), not options.why_no_verdict(scheme)
    trail = totals.finished_spools(market, all_totals.days)
    legs = Legs(market, accounts)
    profits = Profits(market, accounts, legs, totals, design)
    participants, owners, groups = profits.tables(has_verdict)
    if fuels := fuel_labels(market.labels):
        participants["fuel"] = [fuels.get(name, "") for name in participants.index]
    hours = operation.hours_table(market, all_totals.days, totals)
    prices = operation.prices_table(market, hours, totals)
    days = operation.days_table(
        market, [market.day_label(day) for day in all_totals.days], hours, profits, totals
    )
    if options.has_foresight:
        days["foresight_cost"] = totals.foresight_costs
    if has_rights := legs.is_issued.any():
        days = days.assign(
            **contracts.funding(days, hours, totals), **contracts.feasibility(market, legs, days.index - 1)
        )
    agrees = bool(participants["valid"].all() and owners["valid"].all() and rent_is_matched(days).all())
    further = operation.further_tables(market, all_totals.days, totals)
    if seams := all_totals.seams[study.market_key]:
        further["seams"] = pd.concat(seams.values(), ignore_index=True)
    notes = [*notes, *seams_notes(market, options.days, options.stretch, seams)]
    run = Run(
        market=market.settings.name,
        scheme=scheme,
        settings=market.settings.model_dump(mode="json", exclude={"name"}),
        options=asdict(options) | {"schemes": list(options.schemes)},
        valid=agrees if has_verdict else None,
        revenue_adequate=bool((expected_in_market(days) > -HALF_CENT).all()),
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
        lines=operation.lines_table(market, all_totals.days, totals),
        violations=operation.violations_table(market, totals, options.replay),
        price_distribution=operation.price_distribution_table(totals),
        convergence=profits.convergence(),
        quantiles=profits.quantiles(),
        daily=profits.daily(days.index.tolist()),
        hours=hours,
        prices=prices,
        further=further,
        trail=trail,
        shed_loads=operation.shed_loads_table(market, totals),
        contracts=contracts.contracts_table(market, legs, totals),
        rights_feasible=not days["rights_excess_mw"].any() if has_rights else None,
        rights_funded_share=contracts.funded_share(days) if has_rights else None,
        months=profits.months([_month(market, day) for day in all_totals.days]),
    )
    run = run if design.has_formulas else _without_formulas(run)
    run = replace(run, dearest_hours=dearest_hours_table({run: market}))
    return with_findings(run, {run: market})


def _month(market: Market, day: int) -> str:
    """The one in which the day begins. A market without dates has months of 30 days."""
    return market.day_label(day)[: len("2020-07")] if market.series else f"month {day // 30 + 1}"


def _without_formulas(run: Run) -> Run:
    """Its draws were summed about the day-ahead stage's money, which predicts nothing."""

    def blanked(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(
            **{
                key: np.nan
                for key in table
                if "analytic" in key or key in ("make_whole", "administrator_contracts")
            }
        )

    tables = {
        name: blanked(getattr(run, name)) for name in ("participants", "owners", "groups", "days", "daily")
    }
    return replace(run, revenue_adequate=None, cost_recovery=None, **tables)


def _comparison(markets: Markets, totals: Totals) -> Comparison:
    runs, (first, *others) = {run.column: run for run in markets}, markets
    tables = {key: _side_by_side(runs, key) for key in ("participants", "owners", "groups")}
    system = {f"{column}_{key}": run.system[key] for key in ("mean", "std") for column, run in runs.items()}
    paired: dict[str, np.ndarray] = {}
    for other in others:
        names = paired_columns(tuple(runs), other.column)
        gaps = Sample.stack(totals.differences[f"profit of {other.column}"])
        draws_in_all = gaps.count * len(totals.days)
        paired |= {names[key]: values for key, values in _difference(gaps).items()}
        paired[names["first_pays_more"]] = gaps.positive.sum(axis=0) / draws_in_all
        paired[names["other_pays_more"]] = gaps.negative.sum(axis=0) / draws_in_all
        gaps = Sample.stack(totals.differences[f"system of {other.column}"])
        system |= {names[key]: values for key, values in _difference(gaps).items()}
    ends = np.cumsum([len(table) for table in tables.values()])
    participants, owners, groups = (
        table.join(
            pd.DataFrame({key: values[end - len(table) : end] for key, values in paired.items()}, table.index)
        )
        for table, end in zip(tables.values(), ends, strict=True)
    )
    comparison = Comparison(
        joined(list(totals.options.markets.values())) or first.market,
        {},
        _notes(list(markets)),
        runs,
        participants,
        owners,
        pd.DataFrame(system, pd.Index(SYSTEM_MEASURES, name="measure")),
        pd.concat(totals.first_draws, ignore_index=True),
        groups,
        first.made_by,
        dearest_hours=dearest_hours_table(markets),
    )
    return with_findings(comparison, markets)


def _side_by_side(runs: dict[str, Run], key: str) -> pd.DataFrame:
    """Each name that any of the runs has in this table. It makes zero where it is lacking."""
    tables = {column: getattr(run, key) for column, run in runs.items()}
    labels = pd.concat(table.filter(["kind", "owner", "group"]) for table in tables.values())
    labels = labels[~labels.index.duplicated()]
    figures = {
        f"{column}_{short}": table[own].reindex(labels.index, fill_value=0.0)
        for short, own in _PAIRED.items()
        for column, table in tables.items()
    }
    return labels.join(pd.DataFrame(figures))


def _notes(runs: list[Run]) -> list[str]:
    """Each once, after its markets' names unless it is true of all."""
    notes = {run.market: run.notes for run in runs}
    whose = {note: [name for name, its in notes.items() if note in its] for run in runs for note in run.notes}
    return [f"In {joined(names)}: " * (len(names) < len(notes)) + note for note, names in whose.items()]


def _difference(gaps: Sample) -> dict[str, np.ndarray]:
    """The mean paired difference and its interval. With one draw a day, the days are the sample."""
    days, mean = len(gaps.offset), gaps.offset.mean(axis=0)
    if gaps.count > 1:
        variance, freedom = gaps.variance.mean(axis=0), days * (gaps.count - 1)
    else:
        variance, freedom = ((gaps.offset - mean) ** 2).sum(axis=0) / max(days - 1, 1), days - 1
    half_width = stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(variance / (days * gaps.count))
    return {"difference": mean, "difference_low": mean - half_width, "difference_high": mean + half_width}
