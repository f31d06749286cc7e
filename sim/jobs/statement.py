"""One participant's postings for one day and draw of a stored run, found by replaying the draw from its seed."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scenarios.arrays import Floats
from scenarios.market.model import Day
from scenarios.names import fold_key, locate, quoted, suggestion
from scenarios.paths import user_path
from scenarios.problems import InfeasibleError, InputError
from settlement.accounts import ADMINISTRATOR_ACCOUNT, Accounts
from settlement.ledger import MICROS, Charge, Entry, Ledger
from sim.commitment.stage import needs_commitment
from sim.results.comparison import runs_of
from sim.results.display import html_summary, records
from sim.results.findings.losses import units_of_rows
from sim.results.folder import SUMMARY_FILE, open_run
from sim.results.run import scalars_of
from sim.schemes.interface import scheme_called
from sim.study.part import one_thread
from sim.study.plan import Key, Study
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
    scheme = study.options.schemes[0] if scheme is None else fold_key(scheme)
    if scheme not in study.options.schemes:
        remedy = f"Choose {' or '.join(study.options.schemes)}; compare --schemes settles several"
        raise InputError(f"the run has no scheme {quoted(scheme)}", remedy, str(folder))
    block, within = divmod(_position("draw", draw, study.options.draws), study.block_size)
    key = Key(_day_index(study, day), block)
    store = PartStore(folder)
    part, plans = store.load(key), [store.load_plan(study, key.day)] if needs_commitment(study.market) else []
    if part is None or None in plans:
        raise _not_settled(study.market.day_label(key.day), folder)
    task = study.task(key, plans)
    name, holders = _holders(study, task.grid.accounts, name, owner)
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


def _position(what: str, number: int, count: int) -> int:
    if not isinstance(number, Integral) or not 1 <= number <= count:
        raise InputError(f"the run has no {what} {number}", f"Choose one from 1 to {count}")
    return int(number) - 1


def _day_index(study: Study, day: int | str | date) -> int:
    if isinstance(day, Integral) or str(day).removeprefix("-").isdecimal():
        return _position("day", int(str(day)), study.options.days)
    labels = [study.market.day_label(index) for index in range(study.options.days)]
    if str(day) not in labels:
        remedy = f"Choose one from 1 to {len(labels)}, or from {labels[0]} to {labels[-1]}"
        raise InputError(f"the run has no day {quoted(day)}", remedy)
    return labels.index(str(day))


def _holders(study: Study, accounts: Accounts, name: str, owner: bool) -> tuple[str, set[int]]:
    """A unit comes before a row of its own that shares its name, and after any other participant."""
    units, known = units_of_rows(study.market), dict[str, set[int]]()
    for account, row in enumerate(() if owner else accounts.names):
        if row in units:
            known.setdefault(units[row], set()).add(account)
    known |= {row: {n} for n, row in enumerate(() if owner else accounts.names) if units.get(row) != row}
    if (at := locate([name], list(known))[0]) >= 0:
        return list(known.items())[at]
    if (at := locate([name], accounts.owners)[0]) < 0:
        names = (*known, *accounts.owners)
        remedy = suggestion(name, names).removesuffix(", or remove it") if names else "Leave out --owner"
        whose = f"the market {quoted(study.market.settings.name)}" if study.market_key else "the run"
        remedy += ". --market chooses another market" * bool(study.market_key)
        raise InputError(f"{whose} has no {'owner' if owner else 'participant'} {quoted(name)}", remedy)
    return accounts.owners[at], {n for n, its in enumerate(accounts.owner_of) if its == accounts.owners[at]}


def _not_settled(day: str, folder: Path) -> InputError | InfeasibleError:
    skipped = runs_of(open_run(folder))[0].skipped_days if (folder / SUMMARY_FILE).exists() else {}
    if day in skipped:
        return InfeasibleError(f"The run skipped {day} as infeasible, so it has no postings. {skipped[day]}")
    cause = f"{day} is not settled here: the run is unfinished, or the day's files are damaged"
    return InputError(cause, "Repeat the command that wrote the folder", str(folder))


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
    """The administrator's are the other side of everyone's, but for contracts, where each side has its own."""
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
