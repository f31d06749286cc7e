import gc
import weakref

from sim.lp import garbage


class Cycle:
    def __init__(self):
        self.itself = self


def test_a_cycle_is_freed_when_a_collection_is_due_and_not_again_at_once(monkeypatch):
    monkeypatch.setattr(garbage, "_due_seconds", 0.0)
    gc.disable()
    try:
        first = weakref.ref(Cycle())
        garbage.collect_if_due()
        second = weakref.ref(Cycle())
        garbage.collect_if_due()
        assert first() is None and second() is not None
    finally:
        gc.enable()
