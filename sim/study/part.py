"""What a task sends back: summaries of its draws, which add up over blocks and days."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from scenarios.arrays import Floats, Ints
from scenarios.market.held import Held
from settlement.accounts import Accounts
from settlement.actions import MARKET_CHARGES
from settlement.ledger import MICROS, Charge, Ledger
from sim.dayahead.dispatch import foresight_cost
from sim.realtime.gauges import OVERLOAD_AFTER_LOSS
from sim.schemes.interface import Columns, HourDone
from sim.schemes.prediction import DayPrediction
from sim.study.hourly import HourlyDispatch
from sim.study.long_table import long_table
from sim.study.statistics import Digest, Draws, Sample, sums_to_checkpoints
from sim.study.task import SettledDay, Task, naming, settle

DRAW_TABLES = ("draws", "wind")
_GAUGED = ("uncovered_shortfall_mwh", "uncovered_surplus_mwh", "overload_mwh")
SYSTEM_MEASURES = ("cost", "load_payments", "wind_mwh", "spill_mwh", "curtailment_mwh", *_GAUGED, "co2_t")


def _nothing() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class SchemePart:
    outlook: DayPrediction
    profit: Sample  # by participant, then owner, about the analytic mean
    digest: Digest
    system: Sample  # by SYSTEM_MEASURES, about zero
    checkpoint_sums: Floats
    line_sums: Floats  # kind of line x participant
    crossed: Ints
    exposed: Ints
    price_levels: Floats
    price_hours: Floats
    # The parts of older folders, which a statement reads, lack some of these.
    administrator_worst: Floats = field(default_factory=_nothing)  # by hour; empty unless the scheme asks
    peaks: dict[str, Floats] = field(default_factory=dict)  # by hour
    price_sample: Columns = field(default_factory=dict)
    trail: HourlyDispatch = field(default_factory=lambda: HourlyDispatch(*np.zeros((6, 0, 0))))
    # The rest are summed over the draws.
    price_by_hour: Floats = field(default_factory=_nothing)  # hour x bus
    price_squares: Floats = field(default_factory=_nothing)
    shed_by_hour_mwh: Floats = field(default_factory=_nothing)
    shed_by_load_mwh: Floats = field(default_factory=_nothing)
    undelivered_mwh: float = 0.0  # to stores and links
    by_hour: Columns = field(default_factory=dict)
    overload_after_loss_mwh: float = 0.0
    injected_mwh: Floats = field(default_factory=_nothing)  # in the order of `HourlyDispatch`
    contract_sums: Floats = field(default_factory=_nothing)
    profit_by_hour: Floats = field(default_factory=_nothing)  # hour x participant
    foresight_cost: float = np.nan  # in a compared replay, which has one draw


@dataclass(frozen=True, eq=False)
class Part:
    schemes: dict[str, SchemePart]  # by column
    # In a comparison: the first column less each other, keyed like "profit of so", and the DRAW_TABLES.
    differences: dict[str, Sample]
    by_draw: dict[str, pd.DataFrame]


def run_tasks(tasks: Sequence[Task], on_hour: HourDone = lambda: None) -> Part:
    """One block of draws, with a task for each market."""
    with one_thread():
        options, parts, profits, systems = tasks[0].options, {}, {}, {}
        # Each table's names as they first appear, which is their order in a comparison's tables.
        rows = sorted(
            dict.fromkeys(row for task in tasks for row in task.grid.accounts.rows), key=lambda row: row[0]
        )
        for task in tasks:
            accounts, foresight = task.grid.accounts, _foresight_cost(task)
            for scheme in options.schemes:
                with naming(task.market, options):
                    day = settle(task, scheme, on_hour)
                column, profit = options.column(task.market_key, scheme), _profits(accounts, day.ledger)
                systems[column] = _system(accounts, day, task.day.held)
                parts[column] = replace(
                    _summarise(task, scheme, day, profit, systems[column]), foresight_cost=foresight
                )
                if options.is_comparison:
                    profits[column] = _among(rows, accounts, profit)
        if not options.is_comparison:
            return Part(parts, {}, {})
        first, *others = parts
        differences = {
            f"{kind} of {other}": Sample.of(
                Draws.of(table[first] - table[other]), np.zeros(len(table[first]))
            )
            for kind, table in (("profit", profits), ("system", systems))
            for other in others
        }
        names = tuple(name for table, name in rows if table == 0)
        return Part(parts, differences, _draw_tables(tasks, names, profits))


def _foresight_cost(task: Task) -> float:
    if not task.options.has_foresight or task.foreseen_day is None:
        return np.nan
    return foresight_cost(task.grid, task.foreseen_day)


def _among(rows: list[tuple[int, str]], accounts: Accounts, profit: Draws) -> Floats:
    """Profit as row x draw. Whoever a market lacks makes zero there."""
    place = {row: at for at, row in enumerate(rows)}
    own, steady = np.array([place[row] for row in accounts.rows]), np.zeros(len(rows))
    steady[own] = profit.steady
    return Draws(steady, own[profit.rows], profit.values).dense()


def one_thread() -> AbstractContextManager[object]:
    """Threads only slow these small products, and would let sums depend on the machine's cores."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _profits(accounts: Accounts, ledger: Ledger) -> Draws:
    steady, varying, added = ledger.profits()
    rows, summing = accounts.affected_by(varying)
    steady = accounts.with_owners @ steady
    return Draws(steady / MICROS, rows, (steady[rows, None] + summing @ added) / MICROS)


def _system(accounts: Accounts, day: SettledDay, held: Held | None) -> Floats:
    """SYSTEM_MEASURES x draw."""
    ledger, recorder = day.ledger, day.recorder
    metered = {"uncovered_surplus_mwh": recorder.uncovered_mwh}
    production_cost = -ledger.total((Charge.PRODUCTION_COST,), np.arange(len(accounts)))
    return np.array(
        [
            production_cost + recorder.curtailment_cost + day.gauges.undelivered_cost,
            -ledger.total(MARKET_CHARGES, accounts.loads),
            recorder.wind_mwh,
            recorder.spill_mwh,
            recorder.curtailment_mwh,
            *(day.gauges.energy_mwh[name] + metered.get(name, 0.0) for name in _GAUGED),
            recorder.co2_t + (held.start_co2_t if held else 0.0),
        ]
    )


def _summarise(task: Task, scheme: str, day: SettledDay, profits: Draws, system: Floats) -> SchemePart:
    prices = day.recorder.price_hours
    trail = day.recorder.meter.trail(task.grid.network, task.cleared(scheme)[0].cleared.hours)
    return SchemePart(
        day.outlook,
        Sample.of(profits, day.outlook.mean),
        Digest.of(profits),
        Sample.of(Draws.of(system), np.zeros(len(system))),
        sums_to_checkpoints(profits, day.outlook.mean, task.draws, task.options.draws),
        day.ledger.sums_by_charge(),
        day.gauges.crossed,
        day.gauges.exposed,
        np.array(list(prices)),
        np.array(list(prices.values())),
        day.recorder.administrator_worst,
        {name: np.array(by_hour) for name, by_hour in day.gauges.peaks.items()},
        day.price_sample,
        trail,
        day.recorder.price_by_hour,
        day.recorder.price_squares,
        day.recorder.shed_mwh.sum(axis=1),
        day.recorder.shed_mwh.sum(axis=0),
        float(day.gauges.energy_mwh["undelivered_mwh"].sum()),
        day.by_hour,
        float(day.gauges.energy_mwh[OVERLOAD_AFTER_LOSS].sum()),
        (trail.sold_mw * profits.count + trail.change_mw).sum(axis=0),
        day.contract_sums,
        day.ledger.sums_by_hour(),
    )


def _draw_tables(
    tasks: Sequence[Task], names: tuple[str, ...], by_column: dict[str, Floats]
) -> dict[str, pd.DataFrame]:
    """Each column's profits (account x draw), and the wind that caused them, as long tables."""
    first, wind_mw = tasks[0], [_wind_mw(task) for task in tasks]
    draws = {"day": [first.day_number], "draw": np.array(first.draws) + 1}
    profits = {f"{column}_profit": profit[: len(names)].T for column, profit in by_column.items()}
    profits["wind_mwh"] = wind_mw[0].sum(axis=(0, 1))[:, None]
    farms = tuple(dict.fromkeys(name for task in tasks for name in task.market.renewables.name))
    winds = {}
    for task, own_mw in zip(tasks, wind_mw, strict=True):
        all_mw = np.zeros((len(first.draws), len(own_mw), len(farms)))
        all_mw[..., pd.Index(farms).get_indexer(task.market.renewables.name)] = own_mw.transpose(2, 0, 1)
        winds["wind_mw" if task is first else f"{task.market_key}_wind_mw"] = all_mw
    wind_table = long_table(draws | {"hour": np.arange(first.day.hour_count) + 1, "name": farms}, winds)
    if first.day.times is not None:
        wind_table.insert(3, "time", pd.DatetimeIndex(first.day.times)[wind_table["hour"] - 1])
    return {"draws": long_table(draws | {"name": names}, profits), "wind": wind_table}


def _wind_mw(task: Task) -> Floats:
    """As hour x farm x draw."""
    wind, intervals, farms = task.wind(), 60 // task.options.step_minutes, len(task.market.renewables)
    return np.array(
        [sum(next(wind)[:farms] for _ in range(intervals)) / intervals for _ in range(task.day.hour_count)]
    )
