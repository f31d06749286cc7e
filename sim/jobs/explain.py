"""Why a bus's LMP or a participant's day came out as it did. It reads a stored run, and solves nothing."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.market.model import Market
from scenarios.names import locate, quoted, suggestion
from scenarios.paths import user_path
from scenarios.problems import InputError
from settlement.accounts import Accounts
from settlement.ledger import Charge
from sim.jobs.stored import chosen_scheme, day_index, holders_of, not_settled
from sim.report.columns import words_for
from sim.results.display import html_summary, records
from sim.results.folder import open_column
from sim.results.lmp import Lmp, dearest, in_hour, lacks_limits
from sim.results.run import Run, member, scalars_of
from sim.study.plan import Key, Study
from sim.study.store import PartStore, stored_study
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
    said,
)

_USUAL_DAYS = 31  # the nearest, so that a day is set against its own season
_MOST_NAMED = 3
_AGAIN = "Run the study again into a new folder"


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """Each table is an attribute: `parts`, `offers` and `reserves` of a bus, `charges` and `hours` of a participant."""

    market: str
    scheme: str
    bus: str | None
    name: str | None
    day: int
    day_label: str
    hour: int | None
    price: float | None  # the bus's day-ahead LMP
    profit: float | None  # the participant's in that day, as a mean over the draws
    findings: dict[str, str]
    notes: list[str]
    further: dict[str, pd.DataFrame]

    def __getattr__(self, name: str) -> pd.DataFrame:
        return member(self, "further", name)

    def to_dict(self) -> dict[str, Any]:
        return scalars_of(self) | {key: records(table) for key, table in self.further.items()}

    def __repr__(self) -> str:
        return "\n".join(self.findings.values())

    def _repr_html_(self) -> str:
        return html_summary(self.findings.values(), {capitalised(key): t for key, t in self.further.items()})


def explain(
    folder: str | Path,
    *,
    bus: str | int | None = None,
    name: str | None = None,
    day: int | str | date | None = None,
    hour: int | None = None,
    scheme: str | None = None,
    market: str | None = None,
    owner: bool = False,
) -> Explanation:
    """A bus's day-ahead LMP, or with `name` the profit of a participant, a unit or an owner.

    What is left out is taken at its extreme: the dearest bus, day and hour, or the participant's worst day.
    day, scheme, market, owner: as for `statement`. Hours count from 1.
    """
    if bus is not None and name is not None:
        raise InputError("both --bus and --name were given", "Choose one")
    if owner and name is None:
        raise InputError("--owner needs a name", "Give the owner with --name")
    folder = user_path(folder)
    study = stored_study(folder, market)
    run = open_column(folder, study.column(chosen_scheme(study, scheme, folder)))
    hours = run.hours
    if day is not None:
        index = day_index(study.market, study.options.days, day)
        if (hours := hours[hours["day"] == index + 1]).empty:
            raise not_settled(study.market.day_label(index), folder)
    if hour is not None and hour not in hours["hour"].tolist():
        raise InputError(f"the run has no hour {hour}", f"Choose one from 1 to {hours['hour'].max()}")
    days = hours.loc[hours["hour"] == (hour or 1), "day"]
    if name is None:
        return _of_bus(run, study.market, bus, days, hour)
    return _of_participant(
        run, study, folder, *holders_of(study, Accounts(study.market), name, owner), days, hour
    )


def _of_bus(
    run: Run, market: Market, bus: str | int | None, days: pd.Series, hour: int | None
) -> Explanation:
    prices = run.prices[run.prices["day"].isin(days)]
    if bus is not None:
        if (at := locate([str(bus)], market.buses)[0]) < 0:
            remedy = suggestion(str(bus), market.buses).removesuffix(", or remove it")
            raise InputError(f"the run has no bus {quoted(bus)}", remedy)
        prices = prices[prices["bus"] == market.buses[at]]
    row = dearest(prices if hour is None else prices[prices["hour"] == hour])
    day, hour, bus = int(row["day"]), int(row["hour"]), str(row["bus"])
    lmp, label = Lmp.of(run, market, day, hour, market.buses.index(bus)), run.days.loc[day, "label"]
    usual = run.buses.loc[bus, "day_ahead_price"]
    reserves = in_hour(run.hourly("reserves", [day]), day, hour).loc[:, "name":]
    reserves = reserves[reserves["price"] > HALF_CENT].astype({"name": str}).reset_index(drop=True)
    findings = {
        "price": f"In hour {hour} of {label} under {run.title}, the day-ahead LMP at bus {bus} is {number(lmp.price)}. "
        f"Its mean over the run is {number(usual)}.",
        "cause": lmp.in_words(),
        "reserves": paragraph(
            *(
                f"Reserve {each.name} has a price of {number(each.price)}"
                + f", and is {number(each.shortage_mw)} MW short" * (each.shortage_mw > 0)
                + "."
                for each in reserves.itertuples()
            )
        ),
        "real_time": _in_real_time(run, market, row),
    }
    lacks = ["each binding limit's own term"] * lacks_limits(run) + ["the offers"] * (
        "dispatch" not in run.trail
    )
    notes = [f"This folder's format is too old to give {joined(lacks)}. {_AGAIN}."] * bool(lacks)
    tables = {"parts": lmp.parts, "offers": lmp.offers, "reserves": reserves}
    return Explanation(
        run.market, run.scheme, bus, None, day, label, hour, lmp.price, None, said(findings), notes, tables
    )


def _in_real_time(run: Run, market: Market, row: pd.Series) -> str:
    """Quick starts and load shed. A design that plans for the wind has priced their chance a day ahead."""
    day, hour = int(row["day"]), int(row["hour"])
    dispatch, on = (in_hour(run.hourly(table, [day]), day, hour) for table in ("dispatch", "commitment"))
    output_mw, called_on = dispatch.loc[dispatch["kind"] == "generator", "settled_mw"].to_numpy(), []
    for unit in np.flatnonzero(~on["on"].to_numpy(bool)):
        if (mwh := output_mw[market.unit_of_generator == unit].sum()) > TRACE_MWH:
            called_on.append(f"{energy(mwh)} from a quick start of {market.units.name[unit]}")
    if (mwh := np.sum(in_hour(run.hours, day, hour).get("curtailment_mwh", 0.0))) > TRACE_MWH:
        called_on.append(f"{energy(mwh)} of load shed")
    mean = ", as a mean over the draws" * (run.options["draws"] > 1)
    enters = f"{capitalised(run.design.title)} prices the chance of that a day ahead."
    return paragraph(
        f"In real time the LMP was {number(row['settled_price_mean'])}{mean}."
        if "settled_price_mean" in row
        else "",
        f"The hour took {joined(called_on)}." if called_on else "",
        (enters if run.design.has_formulas else "That does not enter the day-ahead LMP.")
        if called_on
        else "",
    )


def _of_participant(
    run: Run, study: Study, folder: Path, name: str, holders: set[int], days: pd.Series, hour: int | None
) -> Explanation:
    names = run.participants.index[sorted(holders)]
    profits = run.daily[run.daily["name"].isin(names)].groupby("day")["empirical_mean"].sum()
    day = int(profits[days.to_numpy()].round(2).idxmin())
    near = sorted(profits.index, key=lambda other: abs(other - day))[:_USUAL_DAYS]
    by_charge, by_hour = zip(
        *(_money(study, folder, run.column, other, holders) for other in near), strict=True
    )
    charges, hours = _against_usual(by_charge), _against_usual(by_hour)
    charges.insert(0, "charge", [Charge(at).name.lower() for at in charges.index])
    charges = charges[charges[["amount", "usual"]].any(axis=1)].reset_index(drop=True)
    hours = hours.join(_energy(run, names, day))
    hours.insert(0, "hour", hours.index + 1)
    (profit, usual), label = charges[["amount", "usual"]].sum(), run.days.loc[day, "label"]
    mean = f", as a mean over {counted(run.options['draws'], 'draw')}" * (run.options["draws"] > 1)
    span = "the run's" if len(near) == len(profits) else "the nearest"
    findings = {
        "profit": paragraph(
            f"On {label} under {run.title}, {called(name)} made a profit of {number(profit)}{mean}.",
            f"Its usual day, the mean of {span} {len(near)} days, makes {number(usual)}."
            if len(near) > 1
            else "The run has no other day to set it against.",
        ),
        "charges": _largest("charge", charges["difference"].set_axis(charges["charge"].map(words_for))),
        "hours": _largest("hour", hours["difference"].set_axis([f"hour {n}" for n in hours["hour"]])),
    }
    if hour is not None and len(hours):
        amount, usual = map(number, hours.loc[hour - 1, ["amount", "usual"]])
        findings["hour"] = f"In hour {hour} it made {amount}, against a usual {usual}."
    notes = [
        f"This folder's format is too old to give profit by hour, which statement lists. {_AGAIN}."
    ] * hours.empty
    tables = {"charges": charges, "hours": hours}
    return Explanation(
        run.market,
        run.scheme,
        None,
        name,
        day,
        label,
        hour,
        None,
        float(profit),
        said(findings),
        notes,
        tables,
    )


def _money(
    study: Study, folder: Path, column: str, day: int, holders: set[int]
) -> tuple[pd.Series, pd.Series]:
    """A day's profit by charge and by hour, as a mean over its draws."""
    blocks = [PartStore(folder).load_money(Key(day - 1, n), column) for n in range(study.block_count)]
    if None in blocks:
        raise not_settled(study.market.day_label(day - 1), folder)
    by_charge, by_hour = (
        pd.Series(np.sum(sums, axis=0)[:, list(holders)].sum(axis=1)) / study.options.draws
        for sums in zip(*filter(None, blocks), strict=True)
    )
    return by_charge, by_hour


def _against_usual(days: tuple[pd.Series, ...]) -> pd.DataFrame:
    """The first day against the mean of all. A day counts as zero in an hour that a change of the clocks took."""
    table = pd.concat(days, axis=1).fillna(0.0)
    amount, usual = table[0], table.mean(axis=1)
    return pd.DataFrame({"amount": amount, "usual": usual, "difference": amount - usual}) + 0.0


def _energy(run: Run, names: pd.Index, day: int) -> pd.DataFrame:
    """By hour: what these injected, and the mean LMPs at their buses. The market operator has none."""
    dispatch = run.hourly("dispatch", [day])
    dispatch = dispatch[dispatch["name"].isin(names)]
    prices = run.prices[(run.prices["day"] == day) & run.prices["bus"].isin(dispatch["bus"])]
    tables = (
        dispatch.groupby("hour")[["day_ahead_mw", "settled_mw"]].sum(),
        prices.filter(["hour", "day_ahead_price", "settled_price_mean"]).groupby("hour").mean(),
    )
    return pd.concat(tables, axis=1).rename(index=lambda hour: hour - 1)


def _largest(noun: str, differences: pd.Series) -> str:
    sizes = differences.abs().round(2)
    named = [f"{name} ({differences[name]:+,.2f})" for name in sizes[sizes > 0].nlargest(_MOST_NAMED).index]
    return f"By {noun}, it differs most in {joined(named)}." if named else ""
