"""One writer to a run folder."""

from __future__ import annotations

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from scenarios.problems import InputError
from sim.study.files import writing_to

LOCK_FILE = ".lock"
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK_FILE)
    # Where the system lacks the call altogether, filelock warns, and the file's presence is the lock.
    with writing_to(folder), warnings.catch_warnings(record=True) as warned:
        warnings.filterwarnings("always", "flock not supported")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise _taken(folder, by_presence=bool(warned)) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            raise InputError(
                f"this file system gives no locks ({error.strerror}), so a second writer could not be kept out",
                "Choose an --out on a local disk, and copy the folder here when the run has ended",
                str(folder),
            ) from None
    try:
        yield
    finally:
        lock.release()


def _taken(folder: Path, by_presence: bool) -> InputError:
    if by_presence:
        return InputError(
            "this file system gives no locks, and this file says that a process is or was writing to the folder",
            "If none is running, delete the file and repeat the command",
            str(folder / LOCK_FILE),
        )
    cause = "another gridsettle process is writing to this folder"
    return InputError(cause, "Wait for it to end, or choose another --out", str(folder))
