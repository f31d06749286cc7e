"""The result of `compare`. Money is per day; docs/outputs.md describes every column."""

from collections.abc import Collection
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from scenarios.market.model import Market
from scenarios.market.schema import ADMINISTRATOR
from sim.results.display import html_summary
from sim.results.run import Hourly, Run, member, riskiest, scalars_of
from sim.results.tables import COMPARISON_TABLES, short_tables
from sim.words import HALF_CENT, joined, speaking_of

Markets = dict[Run, Market]  # the market of each of a result's runs


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Hourly):
    """Columns on the same wind, each a market under a scheme. A difference is the first's figure less another's."""

    market: str
    findings: dict[str, str]
    notes: list[str]

    runs: dict[str, Run]  # by column, in the order named. Each is also an attribute
    participants: pd.DataFrame
    owners: pd.DataFrame
    system: pd.DataFrame
    draws: pd.DataFrame  # the first draws of each day; a run folder has them all
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    made_by: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    dearest_hours: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __getattr__(self, name: str) -> Run:
        return member(self, "runs", name)

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))

    @property
    def foresight_cost(self) -> float | None:
        """In a replay: a day's mean cost in the first market, had the wind been known."""
        return self.first.foresight_cost

    @property
    def has_several_markets(self) -> bool:
        return bool(self.first.options["markets"])

    @property
    def overview(self) -> pd.DataFrame:
        """A row for each column of the comparison."""
        runs = self.runs.values()
        table = pd.DataFrame(map(overview_row, runs), pd.Index(list(self.runs), name=self.label))
        if (foresight := pd.Series([run.foresight_cost for run in runs], table.index, float)).notna().any():
            table.insert(1, "over_foresight", table["cost"] - foresight)
            table.insert(
                2, "over_foresight_share", table["over_foresight"] / foresight.abs().replace(0, np.nan)
            )
        return table

    @property
    def label(self) -> str:
        """The heading over the runs' keys, where they stand one under another."""
        return "market" if self.has_several_markets else "scheme"

    def hourly(self, table: str, days: Collection[int] | None = None) -> pd.DataFrame:
        return self._stacked([run.hourly(table, days) for run in self.runs.values()])

    @cached_property
    def prices(self) -> pd.DataFrame:
        return self._stacked([run.prices for run in self.runs.values()])

    @cached_property
    def months(self) -> pd.DataFrame:
        return self._stacked([run.months for run in self.runs.values()])

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        stacked = pd.concat([table for table in tables if len(table)] or tables, ignore_index=True)
        codes = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        stacked.insert(0, self.label, pd.Categorical.from_codes(codes, list(self.runs)))
        return stacked

    def against_first(self, table: pd.DataFrame, scheme: str) -> pd.DataFrame:
        """One scheme's paired columns of a table such as `participants`, under the same names for any scheme."""
        names = {
            column: key for key, column in paired_columns(tuple(self.runs), scheme).items() if column in table
        }
        return table[list(names)].rename(columns=names)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the long tables."""
        tables = short_tables(self, COMPARISON_TABLES)
        foresight = {"foresight_cost": self.foresight_cost} if self.first.options["replay"] else {}
        return (
            scalars_of(self) | {name: run.to_dict() for name, run in self.runs.items()} | tables | foresight
        )

    def __repr__(self) -> str:
        titles = joined(list(dict.fromkeys(run.design.title for run in self.runs.values())))
        return "\n".join([f"Comparison of {titles} on {self.market}", *self.findings.values()])

    def _repr_html_(self) -> str:
        means, stds = ([f"{name}_{key}" for name in self.runs] for key in ("mean", "std"))
        profits = riskiest(self.participants, stds)[["kind", *means, *stds]]
        return html_summary(self.findings.values(), {"Per day": self.overview, "Profit per day": profits})


def in_its_words(result: Run | Comparison, has_demand: bool = False) -> AbstractContextManager[None]:
    return speaking_of(farm_fuels(pd.concat([run.participants for run in runs_of(result)])), has_demand)


def farm_fuels(participants: pd.DataFrame) -> list[str]:
    labels = participants.loc[participants["kind"] == "renewable"].filter(["fuel"]).astype(str)
    return list(map(" ".join, labels.to_numpy()))


def runs_of(result: Run | Comparison) -> list[Run]:
    return list(result.runs.values()) if isinstance(result, Comparison) else [result]


def column_noun(runs: list[Run]) -> str:
    """What a sentence calls one of the things compared."""
    if not runs[0].options["markets"]:
        return "design"
    return "market" if len(runs[0].options["schemes"]) == 1 else "combination"


def stds_by_kind(runs: list[Run]) -> pd.DataFrame:
    """The participants' settled standard deviations, added up with no netting, under each run's title."""
    sums = {run.title: run.participants.groupby("kind")["empirical_std"].sum() for run in runs}
    table = pd.DataFrame(sums).fillna(0.0)
    # Stores and links mostly keep to their schedules, and then need no row.
    equipment = [
        kind for kind in table.index.intersection(["storage", "link"]) if table.loc[kind].max() > HALF_CENT
    ]
    return table.filter(["renewable", "generator", *equipment, "load", "party", "administrator"], axis=0)


def half_width(comparison: Comparison, measure: str, one: Run, other: Run) -> float:
    """Half of the 95% interval of their difference. Where neither is the first, draws give only a bound."""
    if one.options["draws"] == 1:
        gaps = one.days[measure] - other.days[measure]
        return stdtrit(len(gaps) - 1, 0.975) * gaps.sem()
    rows = (
        comparison.against_first(comparison.system, run.column).loc[measure]
        for run in (one, other)
        if run is not comparison.first
    )
    return sum(row["difference_high"] - row["difference"] for row in rows)


def commitment_gaps(one: Run, other: Run) -> float:
    """The money a day by which their plans together may miss the cheapest. A plan that they share cancels out."""
    runs = [run for run in (one, other) if one.market != other.market and "commitment_gap" in run.days]
    return sum((run.days["commitment_gap"] * run.days["cost"].abs()).mean() for run in runs)


def paired_columns(schemes: tuple[str, ...], other: str) -> dict[str, str]:
    """The columns that set `other` against the first scheme. The second scheme has the plainest names."""
    is_second = other == schemes[1]
    prefix = "" if is_second else f"{other}_"
    return {
        **{key: prefix + key for key in ("difference", "difference_low", "difference_high")},
        "first_pays_more": f"{schemes[0]}_pays_more" if is_second else f"{other}_pays_less",
        "other_pays_more": f"{other}_pays_more",
    }


def overview_row(run: Run) -> dict[str, float]:
    mean, table, prices = run.system["mean"], run.participants, run.price_distribution
    gaps = prices["price"] - prices["price"] @ prices["share"]
    a_day = run.days.mean(numeric_only=True)
    # Linear controls count the limits that they cross, and do not meter by how much.
    is_metered = run.options["limits"] == "physical" or run.design.holds_limits
    return {
        "cost": mean["cost"],
        "load_payments": mean["load_payments"],
        "wind_profit": table.loc[table["kind"] == "renewable", "empirical_mean"].sum(),
        "spill_mwh": mean["spill_mwh"],
        "curtailment_mwh": mean["curtailment_mwh"],
        "administrator_mean": table.loc[ADMINISTRATOR, "empirical_mean"],
        "administrator_loss_probability": table.loc[ADMINISTRATOR, "loss_probability"],
        "real_time_price_std": float(np.sqrt(gaps**2 @ prices["share"])),
        "overload_mwh": mean["overload_mwh"] if is_metered else np.nan,
        "undelivered_mwh": a_day.get("undelivered_mwh", np.nan),
        "make_whole_paid": a_day.get("make_whole_paid", 0.0),
        "reserve_bill": a_day.get("reserve_bill", 0.0),
        "net_load_payments": run.net_load_payments,
        "co2_t": mean.get("co2_t", np.nan),
        "rights_funded_share": np.nan if run.rights_funded_share is None else run.rights_funded_share,
    }
