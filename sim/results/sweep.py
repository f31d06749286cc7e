"""The result of `sweep`. Money is per day; docs/outputs.md describes every column."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from sim.results.comparison import Comparison, half_width, overview_row, runs_of
from sim.results.display import html_summary, plain, records
from sim.results.run import Run, scalars_of
from sim.schemes import DEFAULT
from sim.schemes.interface import scheme_called
from sim.words import HALF_CENT, joined, paragraph

_AS_IN_THE_OVERVIEW = (
    "load_payments",
    "make_whole_paid",
    "reserve_bill",
    "overload_mwh",
    "undelivered_mwh",
    "net_load_payments",
    "co2_t",
)
_NOTED = ("ranking", "sigma_cut", "load_shed", "skipped")  # findings that qualify a value's figures
Ranking = tuple[tuple[str, ...], ...]  # schemes from the cheapest; those in one tuple cost the same


@dataclass(frozen=True, eq=False, repr=False)
class Sweep:
    """A value at which the market is infeasible has a reason instead of rows."""

    market: str
    parameter: str
    infeasible: dict[str, str]
    notes: list[str]

    summary: pd.DataFrame  # by value, and by scheme if there are several
    participants: pd.DataFrame  # likewise, and by name
    scheme: str = DEFAULT  # the first
    schemes: list[str] = field(default_factory=list)
    findings: dict[str, str] = field(default_factory=dict)

    @property
    def labelled(self) -> pd.DataFrame:
        """The summary, with values and schemes as a reader is shown them."""
        return self.summary.rename(
            index=lambda key: scheme_called(key).title if isinstance(key, str) else f"{key:g}"
        )

    def to_dict(self) -> dict[str, Any]:
        points = records(self.summary.reset_index(names=["value", *self.summary.index.names[1:]]))
        keys = self.summary.index.names
        for point, (_, rows) in zip(points, self.participants.groupby(keys, sort=False), strict=True):
            point["participants"] = plain(rows.droplevel(keys))
        return scalars_of(self) | {"points": points}

    def __repr__(self) -> str:
        return "\n".join(
            [f"Sweep of {self.parameter} on {self.market}", str(self.summary), *self.findings.values()]
        )

    def _repr_html_(self) -> str:
        sentences = [*self.findings.values(), *self.infeasible.values(), *self.notes]
        return html_summary(sentences, {f"Sweep of {self.parameter}": self.labelled})


class Point:
    """What a sweep keeps of one value's result, so that memory does not grow with the values."""

    def __init__(self, result: Run | Comparison) -> None:
        runs = sorted(runs_of(result), key=lambda run: run.system.loc["cost", "mean"])
        self.summary = {run.scheme: _summary(run) for run in runs}
        self.participants = {run.scheme: run.participants for run in runs}
        self.cautions = [result.findings[topic] for topic in _NOTED if topic in result.findings]
        costs = [row["settled_cost"] for row in self.summary.values()]
        places = pd.Series(list(self.summary)).groupby((pd.Series(costs).diff() > HALF_CENT).cumsum())
        self.ranking: Ranking = tuple(tuple(sorted(schemes)) for _, schemes in places)
        self.is_close = False  # chance could swap the cheapest with the next
        if isinstance(result, Comparison) and len(self.ranking) > 1:
            second = len(self.ranking[0])
            self.is_close = not costs[second] - costs[0] > half_width(result, "cost", runs[0], runs[second])


def tables_of(points: Mapping[float, Point], parameter: str, schemes: tuple[str, ...]) -> list[pd.DataFrame]:
    """The summary and the participants."""
    rows = {(value, scheme): point.summary[scheme] for value, point in points.items() for scheme in schemes}
    index = pd.MultiIndex.from_tuples(rows, names=[parameter, "scheme"])
    tables = [
        pd.DataFrame(list(rows.values()), index).astype({"valid": "boolean"}),
        pd.concat(
            {(value, scheme): points[value].participants[scheme] for value, scheme in rows}, names=index.names
        ),
    ]
    return tables if len(schemes) > 1 else [table.droplevel("scheme") for table in tables]


def ranking_finding(points: Mapping[float, Point], parameter: str) -> str:
    values_of: dict[Ranking, list[str]] = {}
    for value in sorted(points):
        values_of.setdefault(points[value].ranking, []).append(f"{value:g}")
    orders = [
        f"at {parameter} {joined(values)} it is {_order(ranking)}" for ranking, values in values_of.items()
    ]
    if len(points) == 1:
        verdict = "One value cannot show whether the ranking changes."
    elif len(values_of) == 1:
        verdict = "The ranking by settled cost does not change."
    else:
        stays = set.intersection(*(set(ranking[0]) for ranking in values_of))
        but = f", but nothing costs less than {scheme_called(min(stays)).title} at any value" if stays else ""
        verdict = f"The ranking by settled cost changes{but}."
    close = [f"{value:g}" for value in sorted(points) if points[value].is_close]
    return paragraph(
        verdict,
        f"From the cheapest, {'; '.join(orders)}.",
        f"At {joined(close)}, chance could swap the first two: raise --draws or --days." if close else "",
    )


def _order(ranking: Ranking) -> str:
    places = [[scheme_called(name).title for name in place] for place in ranking]
    return ", then ".join(joined(titles) + " alike" * (len(titles) > 1) for titles in places)


def _summary(run: Run) -> dict[str, Any]:
    """Schemes side by side are all given as settled, since not all predict."""
    hours, table, settled = run.hours, run.participants, overview_row(run)
    source = "analytic" if run.design.has_formulas and len(run.options["schemes"]) == 1 else "empirical"
    administrator, by_kind = table.loc[ADMINISTRATOR], table.groupby("kind")[f"{source}_mean"].sum()
    wind_mwh, real_time_price = hours["forecast_mw"].sum(), hours["real_time_price"].mean()
    spill_mwh, curtailment_mwh = hours[["expected_spill_mw", "expected_curtailment_mw"]].sum()
    if source == "empirical":
        spill_mwh, curtailment_mwh = run.days[["spill_mwh", "curtailment_mwh"]].sum()
        real_time_price = run.price_distribution.prod(axis=1).sum()
    kinds = (
        "generator",
        "renewable",
        "load",
        *(kind for kind in ("storage", "link", "party") if kind in by_kind),
    )
    return {
        "expected_cost": run.expected_cost,
        "day_ahead_price": hours["day_ahead_price"].mean(),
        "real_time_price": real_time_price,
        "load_adder": hours["load_adder"].mean() if "load_adder" in hours else 0.0,
        "spill_share": spill_mwh / wind_mwh if wind_mwh else 0.0,
        "curtailment_mwh": curtailment_mwh / len(run.days),
        **{f"{kind}_profit": by_kind.get(kind, 0.0) for kind in (*kinds, ADMINISTRATOR)},
        "administrator_std": administrator[f"{source}_std"],
        "administrator_loss_probability": administrator["loss_probability"],
        "administrator_worst_5pct_mean": administrator["worst_5pct_mean"],
        "highest_violation_rate": run.violations["rate"].to_numpy().max(initial=0.0),
        "days": len(run.days),
        "valid": run.valid,
        "settled_cost": settled["cost"],
        **{key: settled[key] for key in _AS_IN_THE_OVERVIEW},
    }
