"""Dask clusters with something wrong: each is a scheduler and workers on this machine, started here."""

import json
import logging
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path
from threading import Thread

import pytest
from distributed import Client

import sim
from sim.study import cluster, remote
from tests.sim.study.test_run_folder import assert_same
from tests.sim.study.test_workers import part_count, wait_until

pytestmark = pytest.mark.usefixtures("without_reports")
ROOT = Path(sim.__file__).parents[1]
LOCAL = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
OPTIONS = {"days": 3, "draws": 5}


class Machines:
    """Each process imports gridsettle from the folder it is given. The scheduler has none."""

    def __init__(self, folder):
        self.processes, self.bare = [], folder / "bare"
        self.bare.mkdir()
        (self.bare / "sim.py").write_text("raise ModuleNotFoundError(\"No module named 'sim'\")")
        self.scratch, file = folder, folder / "scheduler.json"
        self.scheduler = self._start("scheduler", self.bare, "--port", "0", "--scheduler-file", file)
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self, source):
        return self._start("worker", source, self.address, "--no-nanny", "--nthreads", "1")

    def _start(self, role, source, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOCAL, *map(str, arguments)]
        settings = {"PYTHONPATH": str(source), "DASK_TEMPORARY_DIRECTORY": str(self.scratch)}
        self.processes.append(subprocess.Popen(command, cwd=source, env=os.environ | settings))
        return self.processes[-1]

    def begin_run(self, **options):
        """In a thread that cannot keep the tests from ending, should it hang."""
        outcome = Future()

        def run():
            try:
                outcome.set_result(sim.run("paper-1", scheduler=self.address, **OPTIONS | options))
            except BaseException as error:  # noqa: BLE001 - handed to the test
                outcome.set_exception(error)

        Thread(target=run, daemon=True).start()
        return lambda: outcome.result(timeout=120)


@pytest.fixture
def machines(tmp_path):
    started = Machines(tmp_path)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.fixture
def other_build(tmp_path):
    """The same version number, and one character more."""
    folder = tmp_path / "other"
    for package in ("sim", "settlement", "scenarios"):
        shutil.copytree(ROOT / package, folder / package)
    with (folder / "settlement" / "__init__.py").open("a") as file:
        file.write("#")
    return folder


def has_said_it_waits(caplog, machines):
    return lambda: f"no workers. Start one with 'dask worker {machines.address}'" in caplog.text


@pytest.mark.parametrize(
    ("source", "words"), [("bare", "lacks gridsettle.*No module named 'sim'"), ("other", "has gridsettle")]
)
def test_an_unfit_worker_is_named_whenever_it_joins(machines, other_build, tmp_path, caplog, source, words):
    out, message = tmp_path / "run", rf"the worker tcp://127\.0\.0\.1:\d+ {words}.*restart the workers"
    result = machines.begin_run(out=out)
    wait_until(has_said_it_waits(caplog, machines))
    machines.add_worker(tmp_path / source)
    with pytest.raises(sim.InputError, match=message):
        result()
    assert part_count(out) == 0
    with pytest.raises(sim.InputError, match=message):
        machines.begin_run(out=tmp_path / "never begun")()
    assert not (tmp_path / "never begun").exists()


def test_a_run_waits_aloud_for_workers_and_can_lose_its_scheduler(machines, tmp_path, caplog, monkeypatch):
    monkeypatch.setitem(remote.loaded_versions(), "scipy", "0.1")
    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [caplog.handler])
    result = machines.begin_run()
    wait_until(has_said_it_waits(caplog, machines))
    machines.add_worker(ROOT)
    assert_same(result(), sim.run("paper-1", **OPTIONS))
    assert caplog.text.count("and this machine has 0.1") == 1

    out = tmp_path / "run"
    result = machines.begin_run(out=out, days=1000)
    wait_until(lambda: part_count(out) >= 1)
    machines.scheduler.kill()
    with pytest.raises(sim.GridsettleError, match=r"scheduler.*was lost.*the same command resumes"):
        result()
    days = part_count(out) + 1
    assert_same(sim.run("paper-1", out=out, draws=5, days=days), sim.run("paper-1", draws=5, days=days))
    assert "Traceback" not in caplog.text


def test_no_wait_is_endless(machines, tmp_path, caplog, monkeypatch):
    out = tmp_path / "run"
    with monkeypatch.context() as patch, pytest.raises(sim.GridsettleError, match=r"no workers.*resumes"):
        patch.setattr(cluster, "_PATIENCE_SECONDS", 0)
        machines.begin_run(out=out)()

    first, second = machines.add_worker(ROOT), machines.add_worker(ROOT)
    with Client(machines.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        client.run(
            remote.loaded_versions
        )  # importing it can keep a worker silent for longer than is allowed here
    monkeypatch.setattr(cluster, "_ANSWER_SECONDS", 3)
    monkeypatch.setattr(cluster, "_SECONDS_BETWEEN_ROLL_CALLS", 0.1)
    first.send_signal(signal.SIGSTOP)
    assert_same(machines.begin_run(out=out)(), sim.run("paper-1", **OPTIONS))
    assert "does not answer" in caplog.text

    result = machines.begin_run(out=out, days=1000)
    wait_until(lambda: part_count(out) > OPTIONS["days"])
    second.send_signal(signal.SIGSTOP)
    with pytest.raises(sim.GridsettleError, match=r"none has answered.*the same command resumes"):
        result()
