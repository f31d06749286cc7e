"""A long hour is seen to advance."""

import threading

import highspy

import sim
from sim.lp.activity import Activity


def test_a_long_hour_is_named_while_it_is_solved_and_the_quicker_way_is_told_once(monkeypatch, capsys):
    monkeypatch.setattr("sim.study.progress._SECONDS_BETWEEN_LINES", 0.001)
    monkeypatch.setattr("sim.lp.activity._LONG_SECONDS", 0)
    looks, describe, run = threading.Semaphore(0), Activity.describe, highspy.Highs.run

    def until_seen(highs):
        while looks.acquire(blocking=False):
            pass
        assert looks.acquire(timeout=60) and looks.acquire(timeout=60)
        return run(highs)

    monkeypatch.setattr(Activity, "describe", lambda self: (describe(self), looks.release())[0])
    monkeypatch.setattr(highspy.Highs, "run", until_seen)
    sim.clear("paper-2", balancing="system", progress=True)
    shown = capsys.readouterr().err
    assert "hour 1 of day 1" in shown and "solver round 1" in shown and "solver round 2" in shown
    assert shown.count("--line-room gross is quicker") == 1
