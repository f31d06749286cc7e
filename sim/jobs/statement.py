"""One participant's postings for one day and draw of a stored run, found by replaying the draw from its seed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Day
from scenarios.paths import user_path
from scenarios.problems import InputError
from settlement.accounts import ADMINISTRATOR_ACCOUNT
from settlement.ledger import MICROS, Charge, Entry, Ledger
from sim.jobs.stored import chosen_scheme, day_index, holders_of, not_settled, position, stored_task
from sim.results.display import html_summary, records
from sim.results.run import scalars_of
from sim.schemes.interface import scheme_called
from sim.study.part import one_thread
from sim.study.plan import Key
from sim.study.store import PartStore, stored_study
from sim.study.task import settle
from sim.words import number

_COLUMNS = ["hour", "minute", "minutes", "name", "charge", "detail", "quantity_mwh", "price", "amount"]
# By how much a replayed day's charge may differ. On a large grid the solver's path shows in the tie rules' last digits.
_ROUNDING, _LARGE_GRID_ROUNDING, _MANY_ACCOUNTS = 1e-3, 0.05, 300


@dataclass(frozen=True, eq=False, repr=False)
class Statement:
    """An amount is what the holder receives: quantity times price. Production costs move no money."""

    name: str
    scheme: str
    day: int
    day_label: str
    draw: int
    payments: float
    production_cost: float
    profit: float
    lines: pd.DataFrame
    market: str = ""  # where the run has several

    def to_dict(self) -> dict[str, Any]:
        return scalars_of(self) | {"lines": records(self.lines)}

    def __repr__(self) -> str:
        where = f"in {self.market} " if self.market else ""
        return (
            f"{self.name}, {self.day_label}, draw {self.draw:,}, {where}under {scheme_called(self.scheme).title}: "
            f"receives {number(self.payments)} and spends {number(self.production_cost)} on production, "
            f"a profit of {number(self.profit)}."
        )

    def _repr_html_(self) -> str:
        return html_summary([repr(self)], {"Postings": self.lines})


def statement(
    folder: str | Path,
    name: str,
    *,
    day: int | str | date = 1,
    draw: int = 1,
    scheme: str | None = None,
    market: str | None = None,
    owner: bool = False,
) -> Statement:
    """The postings of a participant, a unit or an owner. Days and draws count from 1; a date will do.

    `scheme` and `market` are by default the run's own, or the first of a comparison.
    `owner` is needed only where an owner shares its name with a participant or a unit.
    """
    folder = user_path(folder)
    study = stored_study(folder, market)
    scheme = chosen_scheme(study, scheme, folder)
    block, within = divmod(position("draw", draw, study.options.draws), study.block_size)
    key = Key(day_index(study.market, study.options.days, day), block)
    if (part := PartStore(folder).load(key)) is None:
        raise not_settled(study.market.day_label(key.day), folder)
    task = stored_task(study, key, folder)
    name, holders = holders_of(study, task.grid.accounts, name, owner)
    # The whole block is replayed, since a batch's size can move the last digit of a sum.
    with one_thread():
        ledger = settle(task, scheme, journal_draw=within).ledger
    _check_replay(part.schemes[study.column(scheme)].line_sums, ledger, folder)

    entries = _entries(ledger, holders)
    cost = -sum(entry.micros for entry in entries if entry.charge == Charge.PRODUCTION_COST)
    profit = sum(entry.micros for entry in entries)
    money = ((profit + cost) / MICROS, cost / MICROS, profit / MICROS)
    lines, market = _table(entries, ledger, task.day), study.options.markets.get(study.market_key, "")
    return Statement(name, scheme, key.day + 1, task.day.label, int(draw), *money, lines, market)


def _check_replay(line_sums: Floats, ledger: Ledger, folder: Path) -> None:
    stored, replayed = line_sums / ledger.draw_count, ledger.sums_by_charge() / ledger.draw_count
    replayed = replayed[: len(stored)]  # an older folder knows fewer kinds of charge
    rounding = _LARGE_GRID_ROUNDING if replayed.shape[1] >= _MANY_ACCOUNTS else _ROUNDING
    if stored.shape != replayed.shape or not np.allclose(stored, replayed, rtol=1e-7, atol=rounding):
        raise InputError(
            "replaying the draw does not give the money that was stored, so the folder's market has been edited "
            "or the packages differ from those in manifest.json",
            "Run the study again into a new folder",
            str(folder),
        )


def _entries(ledger: Ledger, holders: set[int]) -> list[Entry]:
    """The market operator's are the other side of everyone's, but for contracts, where each side has its own."""
    own = [entry for entry in ledger.journal if entry.account in holders]
    if ADMINISTRATOR_ACCOUNT not in holders:
        return own
    return own + [
        replace(entry, quantity_mwh=-entry.quantity_mwh, micros=-entry.micros)
        for entry in ledger.journal
        if entry.charge not in (Charge.PRODUCTION_COST, Charge.CONTRACTS)
    ]


def _table(entries: list[Entry], ledger: Ledger, day: Day) -> pd.DataFrame:
    rows = [
        (
            *(entry.period.hour + 1, entry.period.minute, entry.period.minutes),
            *(ledger.accounts.names[entry.account], entry.charge.name.lower(), entry.detail),
            *(entry.quantity_mwh, entry.price, entry.micros / MICROS),
        )
        for entry in sorted(entries, key=lambda e: (e.period.hour, e.period.minute, e.account, e.charge))
    ]
    table = pd.DataFrame(rows, columns=_COLUMNS)
    if not table["detail"].any():
        del table["detail"]
    if day.times is not None:
        starts = pd.DatetimeIndex(day.times)[table["hour"].to_numpy(int) - 1]
        starts += pd.to_timedelta(table["minute"].to_numpy(int), "min")
        table.insert(0, "time", [start.isoformat(" ", "minutes") for start in starts])
    return table
