"""The result of `run`. Money is per day; docs/outputs.md describes every column."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import pandas as pd

from scenarios.market.schema import ADMINISTRATOR
from scenarios.problems import InputError
from sim.results.display import html_summary, plain_value
from sim.results.tables import RUN_TABLES, short_tables
from sim.schemes.interface import Scheme, scheme_called
from sim.study.hourly import HOURLY_COLUMNS
from sim.study.options import Options
from sim.study.spool import Spool

_ENOUGH_OUTCOMES = 20

_HOLDERS = ("further", "trail", "runs")  # fields that are dictionaries of tables or of results
_HEADLINE = ["kind", "analytic_mean", "empirical_mean", "analytic_std", "empirical_std", "loss_probability"]


class Hourly(ABC):
    """The longest tables, which are read when first asked for. One that the result lacks has no rows."""

    @abstractmethod
    def hourly(self, table: str, days: Collection[int] | None = None) -> pd.DataFrame:
        """Read "dispatch", "flows", "commitment" or "reserves", for these days alone if given."""

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        return self.hourly("dispatch")

    @cached_property
    def flows(self) -> pd.DataFrame:
        return self.hourly("flows")

    @cached_property
    def commitment(self) -> pd.DataFrame:
        return self.hourly("commitment")

    @cached_property
    def reserves(self) -> pd.DataFrame:
        return self.hourly("reserves")


@dataclass(frozen=True, eq=False, repr=False)
class Run(Hourly):
    """One market under one scheme, settled over many draws and days."""

    market: str
    scheme: str
    settings: dict[str, Any]  # the market's
    options: dict[str, Any]  # the run's
    valid: bool | None  # None where no verdict applies
    revenue_adequate: bool | None  # the market operator expects no loss on any day; None without formulas
    cost_recovery: bool | None  # nor does any generator, farm, store or link
    expected_cost: float
    findings: dict[str, str]  # the answer in words, by topic
    notes: list[str]  # what was assumed or left out on the way
    skipped_days: dict[str, str]  # why each was infeasible

    participants: pd.DataFrame
    owners: pd.DataFrame
    charges: pd.DataFrame
    system: pd.DataFrame
    days: pd.DataFrame
    buses: pd.DataFrame
    lines: pd.DataFrame
    violations: pd.DataFrame
    price_distribution: pd.DataFrame
    convergence: pd.DataFrame
    quantiles: pd.DataFrame
    daily: pd.DataFrame
    hours: pd.DataFrame
    prices: pd.DataFrame
    further: dict[str, pd.DataFrame] = field(default_factory=dict)  # long tables that only some runs have
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)  # by options["by"]; no rows without it
    made_by: dict[str, str] = field(default_factory=dict)  # "version" and "command"
    trail: dict[str, Spool] = field(default_factory=dict)  # behind `hourly`
    # Folders of formats 1 to 3 lack these.
    warnings: list[str] = field(default_factory=list)  # the topics of the findings that qualify the figures
    shed_loads: pd.DataFrame = field(default_factory=pd.DataFrame)
    dearest_hours: pd.DataFrame = field(default_factory=pd.DataFrame)
    months: pd.DataFrame = field(default_factory=pd.DataFrame)
    contracts: pd.DataFrame = field(default_factory=pd.DataFrame)
    # Of the transmission rights that the market operator sold; None if there are none.
    rights_feasible: bool | None = None
    rights_funded_share: float | None = None

    def __getattr__(self, name: str) -> pd.DataFrame:
        return member(self, "further", name)

    @property
    def design(self) -> Scheme:
        return scheme_called(self.scheme)

    @cached_property
    def column(self) -> str:
        """Its key in a comparison."""
        keys = {name: key for key, name in self.options["markets"].items()}
        return Options(**self.options).column(keys.get(self.market, ""), self.scheme)

    @property
    def title(self) -> str:
        """What sets it apart in a comparison: its scheme, its market, or both."""
        if not self.options["markets"]:
            return self.design.title
        return self.market + f" ({self.design.title})" * (len(self.options["schemes"]) > 1)

    @property
    def foresight_cost(self) -> float | None:
        """In a compared replay: a day's mean cost in its market, had the wind been known."""
        costs = self.days.get("foresight_cost")
        return None if costs is None else plain_value(float(costs.mean(skipna=False)))

    @property
    def net_load_payments(self) -> float:
        """What loads pay a day, less the market operator's profit, which real markets hand back to them."""
        operator = settled_in_market(self)[ADMINISTRATOR]
        return float(self.system.loc["load_payments", "mean"] - operator)

    def hourly(self, table: str, days: Collection[int] | None = None) -> pd.DataFrame:
        if table not in HOURLY_COLUMNS:
            raise InputError(f"hourly() has no table {table!r}", f"Choose from {', '.join(HOURLY_COLUMNS)}")
        if table in self.trail:
            return self.trail[table].read(days)
        return pd.DataFrame(
            columns=[key for key in HOURLY_COLUMNS[table] if key != "time" or key in self.hours]
        )

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: everything but the long tables."""
        net = {"net_load_payments": self.net_load_payments}
        return scalars_of(self) | net | short_tables(self, RUN_TABLES)

    def __repr__(self) -> str:
        return "\n".join([f"Run of {self.market} ({self.design.title})", *self.findings.values()])

    def _repr_html_(self) -> str:
        return html_summary(
            self.findings.values(), {"Profit per day": riskiest(self.participants)[_HEADLINE]}
        )


def settled_in_market(run: Run) -> pd.Series:
    """Each participant's mean profit a day before contracts, which older runs lack."""
    return run.participants["empirical_mean"] - run.charges.get("contracts", 0.0)


def expected_in_market(days: pd.DataFrame) -> pd.Series:
    """The market operator's expected profit by day, likewise."""
    return days["administrator_analytic_mean"] - days.get("administrator_contracts", 0.0)


def scalars_of(result: Any) -> dict[str, Any]:
    """A result's fields that are neither tables nor results."""
    values = {
        entry.name: getattr(result, entry.name) for entry in fields(result) if entry.name not in _HOLDERS
    }
    return {name: value for name, value in values.items() if not isinstance(value, pd.DataFrame)}


def member(result: Any, holder: str, name: str) -> Any:
    """An entry of one of a result's dictionaries, asked for as an attribute."""
    members = vars(result).get(holder, {})  # unpickling asks before there is any field
    if name not in members:
        raise AttributeError(f"this {type(result).__name__} has no {name!r}")
    return members[name]


def riskiest(table: pd.DataFrame, stds: list[str] | None = None, most: int = 16) -> pd.DataFrame:
    """A small table whole. Of a large one, the market operator and then those with the largest standard deviations."""
    if len(table) <= most:
        return table
    std = table[stds or ["analytic_std", "empirical_std"]].max(axis=1)
    std[table["kind"] == "administrator"] = float("inf")
    return table.loc[std.sort_values(ascending=False, kind="stable").index[:most]]


def plants(participants: pd.DataFrame) -> pd.Series:
    """Each one's plant, or its own name. An importer writes the steps of one offer as OWNER.1, OWNER.2 and so on."""
    names, owners = participants.index.to_series(), participants["owner"]
    is_step = (names.str.replace(r"\.\d+$", "", regex=True) == owners) & ~owners.isin(names)
    is_step &= participants["kind"] == "generator"
    return owners.where(is_step.groupby(owners).transform("all"), names)


def by_plant(result: Any) -> pd.DataFrame:
    """A run's or a comparison's participants, with each plant's row of `owners` in place of its steps."""
    table, names = result.participants, plants(result.participants)
    if (is_whole := names == names.index).all():
        return table
    whole = result.owners.loc[names[~is_whole].unique()].assign(kind="generator")
    return pd.concat([table[is_whole], whole]).loc[names.unique()].rename_axis("name")


def as_one(result: Any) -> str:
    """What a count of `by_plant` must say of itself."""
    return ", with a plant's offers as one" * (by_plant(result) is not result.participants)


def fuels(run: Run, otherwise: pd.Series) -> pd.Series:
    fuel = run.participants.get("fuel", otherwise)
    return fuel.where(fuel != "", otherwise)


def has_few_outcomes(run: Run) -> bool:
    return run.options["draws"] * len(run.days) < _ENOUGH_OUTCOMES
