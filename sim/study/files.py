"""Write a file whole or not at all, and keep a part's arrays in one."""

import errno
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from scenarios.problems import InputError

UNFINISHED_PREFIX = ".unfinished-"  # readers of a Parquet folder skip names that start with a dot
# Windows cannot open a folder, and some network file systems cannot sync one.
_NO_FOLDER_SYNC = (errno.EACCES, errno.EBADF, errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP)


@contextmanager
def written(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once it is whole and on the disk."""
    draft = path.with_name(UNFINISHED_PREFIX + path.name)
    with _ctrl_c_delayed(), writing_to(path):
        make_folder(path.parent)
        try:
            yield draft
            sync(draft)
            draft.replace(path)
            sync(path.parent)
        finally:
            draft.unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in new:
        sync(path.parent)


def sync(path: Path) -> None:
    """Put a file's content on the disk, or a folder's names. A power cut can undo either without the other."""
    is_folder = path.is_dir()
    try:
        descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if not is_folder or error.errno not in _NO_FOLDER_SYNC:
            raise


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Check the free space and the permissions, then repeat the command. Finished work is kept"
        raise InputError(f"this cannot be written: {error.strerror or error}", remedy, str(path)) from None


@contextmanager
def _ctrl_c_delayed() -> Iterator[None]:
    """A library that is interrupted in the middle of a file raises errors of its own while it cleans up."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) is None:
        yield
        return
    held: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
        if held:
            signal.raise_signal(signal.SIGINT)


def flatten(value: Any, path: str = "") -> dict[str, np.ndarray]:
    """The arrays within dataclasses and dictionaries, keyed like `/schemes/cco/profit/total`."""
    if not is_dataclass(value) and not isinstance(value, dict):
        return {path: np.asarray(value)}
    members = value if isinstance(value, dict) else vars(value)
    return {
        key: array
        for name, inner in members.items()
        for key, array in flatten(inner, f"{path}/{name}").items()
    }


def unflatten(kind: Any, arrays: Mapping[str, np.ndarray], path: str = "") -> Any:
    """Undo `flatten`, guided by the annotations of `kind`."""
    if get_origin(kind) is dict:
        inside = (key.removeprefix(f"{path}/").split("/")[0] for key in arrays if key.startswith(f"{path}/"))
        return {
            name: unflatten(get_args(kind)[1], arrays, f"{path}/{name}") for name in dict.fromkeys(inside)
        }
    if isinstance(kind, type) and is_dataclass(kind):
        # A field with a default may be younger than the file.
        stored = [f.name for f in fields(kind) if _is_required(f) or _holds(arrays, f"{path}/{f.name}")]
        return kind(**{name: unflatten(_hints(kind)[name], arrays, f"{path}/{name}") for name in stored})
    return kind(arrays[path]) if kind in (int, float) else arrays[path]


def _is_required(field: Field[Any]) -> bool:
    return field.default is MISSING and field.default_factory is MISSING


def _holds(arrays: Mapping[str, np.ndarray], path: str) -> bool:
    return path in arrays or any(key.startswith(f"{path}/") for key in arrays)


_hints = cache(get_type_hints)
