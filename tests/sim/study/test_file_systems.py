"""A run folder after a power cut, and on file systems that lack something."""

import errno
import os
import stat
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.study.store import sole_writer
from tests.helpers.commands import gridsettle

pytestmark = pytest.mark.usefixtures("without_reports")


def state(path):
    """What a sync puts on the disk: a file's bytes, or a folder's names and the files they stand for."""
    if path.is_file():
        return path.read_bytes()
    return {entry.name: entry.stat().st_ino for entry in path.iterdir() if not entry.name.startswith(".")}


def failing_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs the path of a descriptor")
def test_everything_is_on_the_disk_before_the_summary_says_so(tmp_path, monkeypatch):
    on_disk, lost_at_summary = {}, []

    def lost():
        paths = [tmp_path, *(path for path in tmp_path.rglob("*") if not path.name.startswith("."))]
        return [path for path in paths if on_disk.get(path.stat().st_ino) != state(path)]

    def fsync(descriptor):
        path = Path(f"/proc/self/fd/{descriptor}").resolve()
        on_disk[path.stat().st_ino] = state(path)
        if path.name.endswith("summary.json"):
            lost_at_summary.append(lost())

    monkeypatch.setattr("os.fsync", fsync)
    for days in (1, 2):  # a new run, then one that replaces its files
        sim.compare("paper-1", out=tmp_path / "new" / "run", days=days, draws=5, scenarios=3)
        assert lost() == []
    assert lost_at_summary == [[], []]


def test_a_file_system_that_cannot_sync_folders_still_takes_a_run(tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            failing_with(errno.EINVAL)()

    monkeypatch.setattr("os.fsync", fsync)
    run = sim.run("paper-1", out=tmp_path, draws=5)
    assert sim.open_run(tmp_path).participants.equals(run.participants)


@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_that_refuses_locks_is_named_as_the_cause(tmp_path, monkeypatch, number):
    monkeypatch.setattr("fcntl.flock", failing_with(number))
    outcome = gridsettle("run", "paper-1", "--out", tmp_path)
    assert outcome.status == 2 and "gives no locks" in outcome.err and "local disk" in outcome.err


def test_without_the_call_to_lock_a_second_writer_is_still_kept_out(tmp_path, monkeypatch):
    monkeypatch.setattr("fcntl.flock", failing_with(errno.ENOSYS))
    arguments = ("run", "paper-1", "--draws", 5, "--out", tmp_path)
    with sole_writer(tmp_path):
        outcome = gridsettle(*arguments)
    assert outcome.status == 2 and ".in-use: this file system gives no locks" in outcome.err
    assert gridsettle(*arguments).status == 0


def test_a_part_holds_no_option_of_numpy_as_an_array(tmp_path):
    sim.run("paper-1", out=tmp_path, draws=5)
    with np.load(next(tmp_path.glob("parts/*.npz"))) as part:
        assert "key" in part.files and "allow_pickle" not in part.files
