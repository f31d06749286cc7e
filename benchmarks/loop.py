"""The SimPy loop and the ledger against plain NumPy, from a cleared day to every draw's profits, on one core."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Ratio, check_same, side_by_side
from scenarios import load_market
from scenarios.arrays import Floats
from settlement.actions import actions_of
from settlement.ledger import MICROS
from settlement.moments import profit_at
from sim.study.options import make_options
from sim.study.part import one_thread
from sim.study.plan import Study, block_size
from sim.study.task import Task, settle


def against_numpy() -> Iterator[Ratio]:
    for name, draws, at_most in (("paper-1", 1_000_000, 2), ("rts-gmlc", 10_000, 1 / 3)):
        market = load_market(name)
        study = Study(market, make_options(market, 1, draws, 0, None, None, False, None), block_size(market))
        tasks = [study.task(key) for key in study.task_keys()]
        with one_thread():
            check_same(_loop(tasks).std(), _plain(tasks).std(), 0.05)
            ours, plain = side_by_side(partial(_loop, tasks), partial(_plain, tasks), repeats=5)
        yield Ratio(f"{draws:,} draws of {name}, against NumPy", ours, plain, at_most)


def _loop(tasks: list[Task]) -> Floats:
    """The varying part of the administrator's profit by draw."""
    return np.concatenate([settle(task, "cco").ledger.profits()[2][0] for task in tasks]) / MICROS


def _plain(tasks: list[Task]) -> Floats:
    """Every row's action and profit for every draw, in the same blocks: no books, and no limits counted."""
    random, profits = np.random.default_rng(0), []
    errors, cleared = tasks[0].grid.errors, tasks[0].cleared("cco")[0].cleared.hours
    mixing, persistence = np.linalg.cholesky(errors.correlation), errors.autocorrelations[0]
    for task in tasks:
        shape = (len(mixing), len(task.draws))
        profit, score = 0.0, None
        for h in cleared:
            fresh = mixing @ random.standard_normal(shape)
            score = fresh if score is None else persistence * score + np.sqrt(1 - persistence**2) * fresh
            farms, actions, controls = h.inputs.renewables, actions_of(h.inputs), h.controls
            error_mw = errors.sigma_mw(farms)[:, None] * score
            shares = np.zeros((len(actions), len(farms)))
            shares[controls.rows], shares[actions.errors.own] = controls.shares, np.diag(controls.own_share)
            action_mw = h.nominal_mw[:, None] - actions.sign[:, None] * shares @ error_mw
            profit += profit_at(
                h.inputs, h.schedule, h.prices, farms.forecast_mw[:, None] + error_mw, action_mw
            )
        profits.append(np.asarray(profit)[0])
    return np.concatenate(profits)
