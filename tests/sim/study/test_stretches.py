"""Chains of commitments side by side: stretches of days, foresight, and the values of a sweep."""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import InputError, build_market
from sim.commitment import day as commitment
from sim.commitment.seams import jumps
from sim.commitment.search import NodeLimitError
from sim.commitment.stage import commit_day, first_state
from sim.dayahead.grid import Grid
from sim.report.choices import choices
from sim.study.executors import Begun, Executor
from sim.study.options import make_options
from sim.study.plan import Study
from sim.study.planner import Planner
from tests.helpers.committed_markets import committed_market
from tests.sim.study.test_run_folder import assert_same

pytestmark = pytest.mark.usefixtures("without_reports")
CONVENTIONAL = {"scheme": "conventional", "draws": 1}


def dear_to_start(days=8, demand_mw=80.0):
    """`slow` runs at first. It is worth keeping on, and not worth stopping, so a free start leaves it off."""
    hours = pd.date_range("2024-01-01", periods=2 * days, freq="h")
    return build_market(
        generators=pd.DataFrame(
            {"name": ["slow", "other"], "bus": "a", "capacity_mw": 100, "min_mw": [50, 0], "cost": [21, 20]}
        ).assign(unit=["slow", None]),
        units=pd.DataFrame({"name": ["slow"], "stop_cost": 10_000, "initial_h": 5}),
        loads=pd.DataFrame({"name": ["town"], "bus": "a", "demand_mw": 80}),
        series={"loads.demand_mw": pd.DataFrame({"town": demand_mw}, hours)},
        settings={"hours": 2, "look_ahead_h": 2, "gap": 0},
    )


def test_a_unit_that_jumps_at_a_seam_is_named_and_pays_for_no_stop():
    on, off = 2 * (50 * 21 + 30 * 20), 2 * 80 * 20
    assert sim.run(dear_to_start(), days=8, **CONVENTIONAL).days["cost"].tolist() == approx([on] * 8)
    run = sim.run(dear_to_start(), days=8, stretch=2, **CONVENTIONAL)
    # The second stretch's early days are the run's first, so it knows the state. The third's are not.
    assert run.days["cost"].tolist() == approx([on] * 4 + [off] * 4)
    assert run.seams.to_numpy().tolist() == [[5, "slow", "off", -50.0, 0.0]]
    (note,) = (note for note in run.notes if "seam" in note)
    assert "2024-01-01 04:00, 2024-01-01 08:00" in note and "slow before 2024-01-01 08:00" in note
    assert "--stretch 2" in run.made_by["command"]
    assert ("Stretch", "2") in [row[:2] for row in choices(run)]


def test_a_seam_beside_a_skipped_day_is_still_told():
    market = dear_to_start(6, [80.0] * 6 + [500.0] * 2 + [80.0] * 4)
    for stretch, words in ((3, "before 2024-01-01 06:00 is not"), (2, "before 2024-01-01 08:00 is not")):
        run = sim.run(market, days=6, stretch=stretch, skip_infeasible=True, **CONVENTIONAL)
        (note,) = (note for note in run.notes if "seam" in note)
        assert words in note and "Nothing jumps" not in note


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker inherits the planted fault")
@pytest.mark.parametrize("workers", [1, 2])
def test_a_search_that_gives_up_stops_the_run_only_at_its_own_day(tmp_path, monkeypatch, workers):
    plan = commitment._plan_day

    def give_up(whole, alone, index, drawn_out):
        if index == 3:  # an early day of the last stretch, too
            raise NodeLimitError("gave up")
        return plan(whole, alone, index, drawn_out)

    monkeypatch.setattr(commitment, "_plan_day", give_up)
    with pytest.raises(NodeLimitError):
        sim.run(dear_to_start(), days=7, stretch=5, out=tmp_path, workers=workers, **CONVENTIONAL)
    assert len(list(tmp_path.glob("parts/day-*"))) == 3


def test_a_store_that_begins_at_another_level_jumps():
    market = committed_market(1)
    eve = commit_day(Grid.of(market), 0, first_state(market))
    assert jumps(market, 1, eve, eve.after).empty
    found = jumps(market, 1, eve, replace(eve.after, level_mwh=eve.after.level_mwh + 3))
    assert found["name"].tolist() == list(market.storage.name) != [] and found["jump_mwh"].tolist() == approx(
        [3]
    )


def test_stretches_are_the_same_on_workers_on_a_cluster_and_after_extending(tmp_path):
    from distributed import LocalCluster

    market, options = dear_to_start(), {"days": 7, "stretch": 3, **CONVENTIONAL}
    whole = sim.run(market, **options)
    sim.run(market, out=tmp_path, **options | {"days": 4})
    assert_same(whole, sim.run(market, out=tmp_path, workers=2, **options))
    sim.export(tmp_path, tmp_path / "run.xlsx")
    assert pd.read_excel(tmp_path / "run.xlsx", "Seams", header=3)[
        ["name", "switched"]
    ].to_numpy().tolist() == [["slow", "off"]]
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, dashboard_address=None) as cluster:
        assert_same(whole, sim.run(market, scheduler=cluster.scheduler_address, **options))
    with pytest.raises(InputError, match="stretch was 3 and is now 4"):
        sim.run(market, out=tmp_path, **options | {"stretch": 4})


def test_every_chain_is_under_way_while_the_first_is_waited_for():
    market, begun, under_way = committed_market(1), [], []

    def start(call):
        def result(meanwhile):
            meanwhile()
            under_way.append(len(begun) - len(under_way))
            return call()

        begun.append(call)
        return Begun(lambda: False, result)

    options = make_options(market, 3, None, 0, None, None, True, None, ("conventional", "cco"), stretch=2)
    studies = [Study(market, options, 1), Study(market, options, 1)]
    with Planner(Executor(start, lambda: 99)).planning(studies, None) as (plans, _):
        plans.of(0)
    assert under_way[0] == 2 * 2 * 2  # markets, stretches, and the forecast with foresight


def test_a_sweep_on_workers_is_the_same_as_on_one(tmp_path):
    options = {"days": 2, **CONVENTIONAL}
    alone = sim.sweep(dear_to_start(), "units.stop_cost", [0, 1, 2], **options)
    shared = sim.sweep(dear_to_start(), "units.stop_cost", [0, 1, 2], workers=2, out=tmp_path, **options)
    pd.testing.assert_frame_equal(alone.summary, shared.summary, check_exact=True)
    assert alone.summary["expected_cost"].tolist() == approx([3200, 3300, 3300])


def test_foresight_can_be_skipped_and_moves_nothing_else():
    options = {"schemes": "hedged,banded", "replay": True, "days": 2}
    whole, quick = (
        sim.compare(committed_market(1), skip_foresight=skips, **options) for skips in (False, True)
    )
    assert whole.foresight_cost > 0 and quick.foresight_cost is None and "foresight" not in quick.findings
    pd.testing.assert_frame_equal(whole.participants, quick.participants, check_exact=True)
    # The comparison clears the day once for both.
    alone = sim.run(committed_market(1), scheme="hedged", replay=True, days=2)
    assert np.array_equal(alone.charges, quick.runs["hedged"].charges)


@pytest.mark.parametrize(
    ("market", "stretch", "words"),
    [("paper-1", 2, "nothing is committed"), ("example-units", 0, "days in a stretch")],
)
def test_a_stretch_that_means_nothing_is_refused(market, stretch, words):
    with pytest.raises(InputError, match=words):
        sim.run(market, stretch=stretch)
