"""One result, whoever does the work and however often it is cut short."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import psutil
import pytest
from distributed import LocalCluster

import sim
from scenarios import write_market
from sim.study.files import written
from tests.helpers.commands import gridsettle
from tests.helpers.random_markets import random_market
from tests.sim.study.test_run_folder import assert_same

pytestmark = pytest.mark.usefixtures("without_reports")
OPTIONS = {"days": 20, "draws": 66_000}  # two blocks a day


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers") / "market"
    write_market(random_market(2, hours=2, balancing="system", autocorrelation=0.5), folder)
    return folder


@pytest.fixture(scope="module")
def unbroken(market):
    return sim.run(market, **OPTIONS)


@pytest.fixture
def ctrl_c_interrupts():
    """Tests started in the background inherit an ignored SIGINT, and would pass that on."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def part_count(folder):
    return len(list(folder.glob("parts/day-*")))


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def test_two_workers_give_what_one_gives(market, unbroken):
    assert_same(sim.run(market, workers=2, **OPTIONS), unbroken)
    alone, shared = (sim.compare(market, days=3, draws=50, scenarios=5, workers=count) for count in (1, 2))
    assert_same(shared, alone)


def test_a_dask_cluster_that_loses_a_worker_gives_the_same(market, unbroken, tmp_path):
    killed_after = []
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:

        def kill_a_worker():
            wait_until(lambda: part_count(tmp_path) >= 3)
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            killed_after.append(part_count(tmp_path))

        killer = threading.Thread(target=kill_a_worker)
        killer.start()
        run = sim.run(market, scheduler=cluster.scheduler_address, out=tmp_path, **OPTIONS)
        killer.join()
    assert killed_after[0] < part_count(tmp_path)
    assert_same(run, unbroken)


def test_a_scheduler_that_is_no_address_is_explained():
    outcome = gridsettle("run", "paper-1", "--scheduler", "nonsense://x")
    assert outcome.status == 2 and "no Dask scheduler answers" in outcome.err


@pytest.mark.parametrize(
    ("cut", "status", "words"),
    [
        (lambda parent: parent.kill(), -signal.SIGKILL, ""),
        (lambda parent: os.killpg(parent.pid, signal.SIGINT), 130, "the same command resumes"),
        (lambda parent: parent.children()[-1].kill(), 1, "A worker process died"),
    ],
    ids=["kill -9", "Ctrl-C", "dead worker"],
)
def test_a_run_that_was_cut_short_resumes(market, unbroken, tmp_path, ctrl_c_interrupts, cut, status, words):
    arguments = ["run", market, "--days", OPTIONS["days"], "--draws", OPTIONS["draws"], "--out", tmp_path]
    command = [sys.executable, "-m", "sim.cli", *map(str, arguments), "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        wait_until(lambda: part_count(tmp_path) >= 3 or process.poll() is not None)
        parent = psutil.Process(process.pid)
        workers = parent.children()
        cut(parent)
        said = process.communicate()[1]
    assert process.returncode == status and words in said and "Traceback" not in said
    wait_until(lambda: all(map(has_ended, workers)))
    assert 3 <= part_count(tmp_path) < 40
    assert "reused" in gridsettle(*arguments).err
    assert_same(sim.open_run(tmp_path), unbroken)


def test_ctrl_c_waits_until_a_file_is_whole(tmp_path, ctrl_c_interrupts):
    with pytest.raises(KeyboardInterrupt), written(tmp_path / "part") as draft:
        signal.raise_signal(signal.SIGINT)
        draft.write_text("whole")
    assert (tmp_path / "part").read_text() == "whole"
