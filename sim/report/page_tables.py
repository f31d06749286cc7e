"""The tables that only the page shows."""

from __future__ import annotations

from sim.report.result_tables import KINDS, group_tables, profit_tables
from sim.report.tables import Table, tabled
from sim.results.comparison import Comparison
from sim.results.run import Run

MOST_ROWS = 1000  # keeps the page of any market small
MOST_OPEN_ROWS = 16  # a longer table starts folded


def account_tables(result: Run | Comparison) -> list[Table]:
    views = [(result.participants, "participants", MOST_OPEN_ROWS)]
    if len(result.participants) > MOST_OPEN_ROWS:
        views.append((result.participants, "participants", MOST_ROWS))
    if len(result.owners):
        views.append((result.owners, "owners", MOST_ROWS))
    return group_tables(result, MOST_ROWS) + [
        table for view in views for table in profit_tables(result, *view)
    ]


def charges_table(run: Run, under: str = "") -> Table:
    by_kind = run.charges.groupby(run.participants["kind"], sort=False).sum().rename(index=KINDS)
    title = f"Received per day{under}; a payment is negative"
    return tabled(title, by_kind.assign(profit=by_kind.sum(axis=1)))


def lines_tables(run: Run) -> list[Table]:
    return [tabled("Lines at their limit, by rent", run.lines).cut(MOST_ROWS)] if len(run.lines) else []
