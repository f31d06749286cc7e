"""The commitment is solved once, stored with the run, and the same however the run is carried out."""

import numpy as np
import pytest
from pytest import approx

import sim
from scenarios import InputError, build_market, market_tables
from sim.commitment.stage import commitment_of
from tests.helpers.committed_markets import committed_market
from tests.sim.study.test_run_folder import assert_same

pytestmark = pytest.mark.usefixtures("without_reports")
OPTIONS = {"schemes": "conventional,banded", "replay": True}


@pytest.fixture
def solved(monkeypatch):
    """The days that are committed from now on, each with whether it is foresight's. `stop_at` interrupts one."""

    class Solved(list):
        stop_at = None

    def counted(grid, index, before, foresight, drawn_out):
        if (index, foresight) == calls.stop_at:
            raise KeyboardInterrupt
        calls.append((index, foresight))
        return commitment_of(grid, index, before, foresight, drawn_out)

    calls = Solved()
    monkeypatch.setattr("sim.study.planner.commitment_of", counted)
    return calls


def test_workers_resuming_and_extending_change_nothing_and_solve_nothing_twice(tmp_path, solved):
    market = committed_market(1)
    whole = sim.compare(market, days=3, **OPTIONS)
    assert whole.foresight_cost > 0
    solved.clear()
    solved.stop_at = (1, True)
    with pytest.raises(KeyboardInterrupt):
        sim.compare(market, days=2, out=tmp_path, **OPTIONS)
    solved.stop_at = None
    sim.compare(market, days=2, out=tmp_path, **OPTIONS)
    assert_same(whole, sim.compare(market, days=3, out=tmp_path, workers=2, **OPTIONS))
    assert sorted(solved) == [(day, foresight) for day in range(3) for foresight in (False, True)]


def test_a_statement_reads_the_stored_plan(tmp_path, solved, monkeypatch):
    market = committed_market(3)
    run = sim.run(market, scheme="banded", days=2, draws=1, out=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr("sim.commitment.day.plan_day", None)
        statements = [sim.statement(tmp_path, "administrator", day=day) for day in (1, 2)]
    assert {"held_reserve", "make_whole_paid"} <= {
        charge for its in statements for charge in its.lines["charge"]
    }
    assert np.mean([its.profit for its in statements]) == approx(run.participants["empirical_mean"].iloc[0])
    rows = [
        row for row, unit in zip(market.generators.name, market.unit_of_generator, strict=True) if unit == 1
    ]
    units = [sim.statement(tmp_path, "b", day=day) for day in (1, 2)]
    assert units[0].name == "B" and {name for its in units for name in its.lines["name"]} == set(rows)
    assert np.mean([its.profit for its in units]) == approx(run.participants["empirical_mean"][rows].sum())

    (tmp_path / "plans" / "day-000002.npz").write_bytes(b"damaged")
    with pytest.raises(InputError, match="Repeat the command"):
        sim.statement(tmp_path, "administrator", day=2)
    again = sim.run(market, scheme="banded", days=2, draws=1, out=tmp_path)
    assert "plans/day-000002.npz damaged" in again.notes[-1] and len(solved) == 3
    assert sim.statement(tmp_path, "administrator", day=2).profit == statements[1].profit


def test_a_day_that_cannot_be_committed_can_be_skipped(tmp_path):
    tables = market_tables(committed_market(0, look_ahead_h=0))
    tables["series"]["loads.demand_mw"].iloc[5] = 1000.0
    market = build_market(**tables)
    with pytest.raises(sim.InfeasibleError, match="--skip-infeasible"):
        sim.run(market, days=3, draws=1)
    run = sim.run(market, days=3, draws=1, skip_infeasible=True, out=tmp_path)
    assert run.days.index.tolist() == [1, 3]
    (day, reason), *_ = run.skipped_days.items()
    with pytest.raises(sim.InfeasibleError) as refusal:
        sim.statement(tmp_path, "administrator", day=2)
    assert str(refusal.value) == f"The run skipped {day} as infeasible, so it has no postings. {reason}"


def test_a_plan_past_the_days_asked_for_is_not_kept_for_other_inputs(tmp_path, solved):
    tables = market_tables(committed_market(0, look_ahead_h=0))
    options = {"schemes": "conventional,cco", "replay": True, "out": tmp_path}
    solved.stop_at = (1, True)  # day 2 is then planned, and not settled
    with pytest.raises(KeyboardInterrupt):
        sim.compare(build_market(**tables), days=2, **options)
    solved.stop_at = None
    sim.compare(build_market(**tables), days=1, **options)
    tables["series"]["loads.demand_mw"].iloc[4:] *= 0.5
    sim.compare(build_market(**tables), days=2, **options)
    assert solved.count((1, False)) == 2
