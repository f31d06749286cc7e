"""One writer to a run folder."""

from __future__ import annotations

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from scenarios.problems import InputError
from sim.study.files import writing_to

LOCK_FILES = _LOCK_FILE, _MARKER_FILE = ".lock", ".in-use"
_LOCKS_REFUSED = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    with writing_to(folder):
        lock = _locked(folder)
    try:
        yield
    finally:
        lock.release()


def _locked(folder: Path) -> BaseFileLock:
    # Some releases of filelock fall back in a way that deletes the first writer's marker.
    lock = FileLock(folder / _LOCK_FILE, fallback_to_soft=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        cause = "another gridsettle process is writing to this folder"
        raise InputError(cause, "Wait for it to end, or choose another --out", str(folder)) from None
    except OSError as error:
        if error.errno == errno.ENOSYS:
            return _marked(folder / _MARKER_FILE)
        if error.errno not in _LOCKS_REFUSED:
            raise
        raise InputError(
            f"this file system gives no locks ({error.strerror}), so a second writer could not be kept out",
            "Choose an --out on a local disk, and copy the folder here when the run has ended",
            str(folder),
        ) from None
    return lock


def _marked(marker: Path) -> BaseFileLock:
    """Where the call to lock does not exist at all, the presence of a file stands in."""
    lock = SoftFileLock(marker)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            "this file system gives no locks, and this file says that a process is or was writing to the folder",
            "If none is running, delete the file and repeat the command",
            str(marker),
        ) from None
    return lock
