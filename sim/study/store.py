"""The run folder while it is written: one writer, a copy of the inputs, and a file for each finished task."""

import errno
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import pyarrow as pa
from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from scenarios.arrays import Floats
from scenarios.formats.folder import read_folder
from scenarios.formats.load import write_market
from scenarios.formats.scenario_table import read_scenario_table
from scenarios.market.build import first_days
from scenarios.names import listed, locate, quoted
from scenarios.problems import InputError
from scenarios.tables.files import write_csv
from sim.commitment.plan import DayPlan
from sim.study.files import UNFINISHED_PREFIX, flatten, make_folder, sync, unflatten, writing_to, written
from sim.study.manifest import MANIFEST_FILE, Manifest, check_same_study, read_manifest
from sim.study.part import DRAW_TABLES, Part
from sim.study.plan import Key, Study
from sim.study.released import as_committed

_MARKET_FOLDER, _SCENARIO_FILE, _PARTS_FOLDER, _PLANS_FOLDER = "market", "scenarios.csv", "parts", "plans"
_DAMAGE = (
    OSError,
    ValueError,
    KeyError,
    EOFError,
    NotImplementedError,
    BadZipFile,
    zlib.error,
    pa.ArrowException,
)
LOCK_FILES = _LOCK_FILE, _MARKER_FILE = ".lock", ".in-use"
_LOCKS_REFUSED = (errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


class PartStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: list[str] = []
        self.reused = 0

    def has(self, key: Key) -> bool:
        return self._path(_PARTS_FOLDER, key).exists()

    def load(self, key: Key) -> Part | None:
        """None for a part that is damaged. Both kinds of file carry checksums."""
        path = self._path(_PARTS_FOLDER, key)
        try:
            part: Part = unflatten(Part, _checked_arrays(path, key))
            for name in DRAW_TABLES if part.differences else ():
                path = self._path(name, key)
                part.by_draw[name] = pd.read_parquet(path, page_checksum_verification=True)
        except _DAMAGE:
            self.damaged.append(path.relative_to(self.folder).as_posix())
            return None
        self.reused += 1
        return part

    def load_money(self, key: Key, column: str) -> tuple[Floats, Floats] | None:
        """A part's `line_sums` and `profit_by_hour` alone, which is many times quicker. Older parts lack the second."""
        try:
            with np.load(self._path(_PARTS_FOLDER, key)) as arrays:
                by_charge, by_hour = (
                    arrays[f"/schemes/{column}/line_sums"],
                    f"/schemes/{column}/profit_by_hour",
                )
                return by_charge, arrays.get(by_hour, by_charge[:0])
        except _DAMAGE:
            return None

    def save(self, key: Key, part: Part) -> None:
        """The summary goes last, since it is what marks the task as done."""
        for name, frame in part.by_draw.items():
            with written(self._path(name, key)) as draft:
                frame.to_parquet(draft, write_page_checksum=True)
        with written(self._path(_PARTS_FOLDER, key)) as draft:
            np.savez_compressed(draft, allow_pickle=False, key=key, **flatten(replace(part, by_draw={})))

    def load_plan(self, study: Study, day: int, foresight: bool = False) -> DayPlan | None:
        """None for a plan that is missing or damaged."""
        path = self._plan_path(study, day, foresight)
        try:
            return unflatten(DayPlan, _checked_arrays(path, (day, foresight))) if path.exists() else None
        except _DAMAGE:
            self.damaged.append(path.relative_to(self.folder).as_posix())
            return None

    def save_plan(self, study: Study, day: int, foresight: bool, plan: DayPlan) -> None:
        with written(self._plan_path(study, day, foresight)) as draft:
            np.savez_compressed(draft, allow_pickle=False, key=(day, foresight), **flatten(plan))

    def drop_plans(self, study: Study, days: range) -> None:
        for day, foresight in product(days, (False, True)):
            self._plan_path(study, day, foresight).unlink(missing_ok=True)

    def _plan_path(self, study: Study, day: int, foresight: bool) -> Path:
        return (
            self.folder
            / _own(study.market_key, _PLANS_FOLDER)
            / f"day-{day + 1:06}{'-foresight' * foresight}.npz"
        )

    def _path(self, kind: str, key: Key) -> Path:
        suffix = "npz" if kind == _PARTS_FOLDER else "parquet"
        return self.folder / kind / f"day-{key.day + 1:06}-block-{key.block + 1:04}.{suffix}"


def _checked_arrays(path: Path, key: tuple[int, int]) -> dict[str, np.ndarray]:
    with path.open("rb") as file:
        arrays = dict(np.load(file))
    if tuple(arrays["key"]) != key:
        raise KeyError(key)
    return arrays


@contextmanager
def open_store(folder: Path, studies: Sequence[Study]) -> Iterator[PartStore]:
    """Take a new, empty or matching folder for these studies, and hold it against other writers."""
    with writing_to(folder):
        _stored_manifest(folder)  # before the lock file, which must not land among someone else's files
        make_folder(folder)
    with sole_writer(folder):
        store = PartStore(folder)
        with writing_to(folder):
            _adopt(store, studies)
        yield store


def stored_study(folder: Path, market: str | None = None) -> Study:
    """Of the run's first market, or of the one with this name or key."""
    manifest = read_manifest(folder)
    names = manifest.options.markets or {"": manifest.market}
    at = 0 if market is None else locate([market], list(names.values()))[0]
    if at < 0 and market not in names:
        cause = f"the run has no market {quoted(market)}"
        raise InputError(cause, f"Choose from {listed(names.values())}", str(folder))
    key = list(names)[at] if at >= 0 else str(market)
    # As it was run, whatever a reader now mends.
    copy = as_committed(read_folder(folder / _own(key, _MARKET_FOLDER), verbatim=True), manifest.format)
    scenarios = folder / _own(key, _SCENARIO_FILE)
    table = read_scenario_table(scenarios, copy) if manifest.scenario_fingerprint else None
    return Study(
        copy, manifest.options, manifest.block_size, table, manifest.format, key, manifest.score_order
    )


def _own(market_key: str, name: str) -> str:
    """Each of several markets has its own file or folder. No key has a hyphen, so no column's folder is so named."""
    return f"{market_key}-{name}" if market_key else name


def _stored_manifest(folder: Path) -> Manifest | None:
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file, and a run needs a folder", "Choose another --out", str(folder))
    names = [entry.name for entry in folder.iterdir()] if folder.exists() else []
    if all(name in (*LOCK_FILES, UNFINISHED_PREFIX + MANIFEST_FILE) for name in names):
        return None
    if MANIFEST_FILE not in names:
        cause = "the folder holds files that are not a run's, so nothing was written"
        raise InputError(cause, "Choose a new or empty folder for --out", str(folder))
    return read_manifest(folder)


def _adopt(store: PartStore, studies: Sequence[Study]) -> None:
    folder, days = store.folder, studies[0].options.days
    stored, wanted = _stored_manifest(folder), Manifest.of(studies)
    if stored is not None:
        check_same_study(folder, stored, wanted, studies)
        if later := [day for day in range(days, stored.options.days) if store.has(Key(day, 0))]:
            cause = f"the folder holds {later[-1] + 1} days, more than the {days} asked for"
            raise InputError(cause, "Ask for at least as many, or choose another --out", str(folder))
        for study in studies:  # the manifest will no longer vouch for their inputs
            store.drop_plans(study, range(days, stored.options.days))
    with written(folder / MANIFEST_FILE) as draft:
        draft.write_text(wanted.model_dump_json(indent=2) + "\n", encoding="utf-8")
    for study in studies:
        _copy_market(folder, study)
        if study.scenario_table is not None:
            with written(folder / _own(study.market_key, _SCENARIO_FILE)) as draft:
                write_csv(study.scenario_table.frame(), draft)


def _copy_market(folder: Path, study: Study) -> None:
    """Keep the run's days, so that any draw can be replayed when the source has moved or changed."""
    copy = folder / _own(study.market_key, _MARKET_FOLDER)
    draft = folder / (UNFINISHED_PREFIX + _MARKET_FOLDER)
    shutil.rmtree(draft, ignore_errors=True)
    write_market(first_days(study.market, study.options.days), draft / "new")
    for path in draft.rglob("*"):
        sync(path)
    if copy.exists():
        copy.rename(draft / "old")
    (draft / "new").rename(copy)
    sync(folder)
    shutil.rmtree(draft)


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
