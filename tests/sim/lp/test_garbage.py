"""A solver holds much memory in few objects. Python counts objects, so in a cycle it would be freed too late."""

import gc
import weakref

import highspy
import pytest

import sim
from tests.helpers.banded_markets import coupled_market


@pytest.mark.parametrize(
    ("market", "options"),
    [
        (lambda: "example-units", {"schemes": ["conventional", "so", "banded"], "scenarios": 2, "hours": 3}),
        (lambda: coupled_market(0), {"schemes": ["cco", "banded"], "balancing": "system"}),
    ],
    ids=["committed", "with stores and line room"],
)
def test_every_solver_is_freed_without_the_garbage_collector(monkeypatch, market, options):
    made, make = [], highspy.Highs.__init__
    monkeypatch.setattr(highspy.Highs, "__init__", lambda its: made.append(weakref.ref(its)) or make(its))
    gc.disable()
    try:
        sim.compare(market(), draws=5, **options)
        assert made and not any(solver() for solver in made)
    finally:
        gc.enable()
