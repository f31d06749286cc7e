"""How many tasks are kept under way."""

from functools import partial

from scenarios import load_market
from sim.study.driver import carry_out
from sim.study.executors import Begun, Executor
from sim.study.options import make_options
from sim.study.plan import Study
from sim.study.planner import Planner


def test_the_tasks_under_way_follow_the_workers_as_they_join_and_leave():
    market, started, under_way = load_market("paper-1"), [], []

    def finish(call, _):
        under_way.append(len(started) - len(under_way))
        return call()

    def start(call, _):
        started.append(call)
        return Begun(lambda: False, partial(finish, call))

    executor = Executor(start, lambda: 5 if 2 <= len(under_way) < 4 else 2)
    study = Study(market, make_options(market, 10, 2, 0, None, None, False, None), 64)
    with (planner := Planner(executor)).planning([study], None) as plans:
        assert carry_out(plans, planner, None, False, lambda _: None).days == list(range(10))
    assert under_way == [2, 2, 5, 5, 4, 3, 2, 2, 2, 1]
