"""Finding a scheme, a day or a participant in a run folder, for the commands that look into one."""

from __future__ import annotations

from datetime import date
from numbers import Integral
from pathlib import Path

from scenarios.market.model import Market
from scenarios.names import fold_key, locate, quoted, suggestion
from scenarios.problems import InfeasibleError, InputError
from settlement.accounts import Accounts
from sim.commitment.stage import needs_commitment
from sim.results.comparison import runs_of
from sim.results.findings.losses import units_of_rows
from sim.results.folder import SUMMARY_FILE, open_run
from sim.study.plan import Key, Study
from sim.study.store import PartStore
from sim.study.task import Task


def chosen_scheme(study: Study, scheme: str | None, folder: Path) -> str:
    scheme = study.options.schemes[0] if scheme is None else fold_key(scheme)
    if scheme not in study.options.schemes:
        remedy = f"Choose {' or '.join(study.options.schemes)}; compare --schemes settles several"
        raise InputError(f"the run has no scheme {quoted(scheme)}", remedy, str(folder))
    return scheme


def stored_task(study: Study, key: Key, folder: Path) -> Task:
    """On the commitment that the run stored."""
    plans = [PartStore(folder).load_plan(study, key.day)] if needs_commitment(study.market) else []
    if None in plans:
        raise not_settled(study.market.day_label(key.day), folder)
    return study.task(key, plans)


def position(what: str, number: int, count: int, whose: str = "the run") -> int:
    if not isinstance(number, Integral) or not 1 <= number <= count:
        raise InputError(f"{whose} has no {what} {number}", f"Choose one from 1 to {count}")
    return int(number) - 1


def day_index(market: Market, count: int, day: int | str | date, whose: str = "the run") -> int:
    if isinstance(day, Integral) or str(day).removeprefix("-").isdecimal():
        return position("day", int(str(day)), count, whose)
    labels = [market.day_label(index) for index in range(count)]
    if str(day) not in labels:
        remedy = f"Choose one from 1 to {len(labels)}, or from {labels[0]} to {labels[-1]}"
        raise InputError(f"{whose} has no day {quoted(day)}", remedy)
    return labels.index(str(day))


def holders_of(study: Study, accounts: Accounts, name: str, owner: bool) -> tuple[str, set[int]]:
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


def not_settled(day: str, folder: Path) -> InputError | InfeasibleError:
    skipped = runs_of(open_run(folder))[0].skipped_days if (folder / SUMMARY_FILE).exists() else {}
    if day in skipped:
        return InfeasibleError(f"The run skipped {day} as infeasible, so it has no postings. {skipped[day]}")
    cause = f"{day} is not settled here: the run is unfinished, or the day's files are damaged"
    return InputError(cause, "Repeat the command that wrote the folder", str(folder))
