"""What a cluster's worker runs, and how it shows that it holds the same program as the client."""

import hashlib
import pickle
from pathlib import Path

from sim.study.manifest import versions

_ROOT = Path(__file__).parents[2]
_PACKAGES = ("scenarios", "settlement", "sim")


def _source_digest() -> str:
    """Every commit between two releases has the same version number, so the source itself is compared."""
    files = (path for package in _PACKAGES for path in (_ROOT / package).rglob("*.py"))
    names = (path.relative_to(_ROOT).as_posix() for path in files)
    digest = hashlib.sha256()
    for name in sorted(name for name in names if "/." not in name):  # editors keep copies under hidden names
        digest.update(name.encode() + b"\0" + (_ROOT / name).read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()[:12]


# Taken on import: a worker goes on with the code it has loaded when other code is installed beneath it.
_VERSIONS = versions()
_VERSIONS["gridsettle"] += f" (source {_source_digest()})"


def loaded_versions() -> dict[str, str]:
    return _VERSIONS


def run_if_same(gridsettle: str, call: bytes) -> tuple[dict[str, str], object]:
    """The call stays in bytes until the check has passed, since another build may misread it."""
    return _VERSIONS, pickle.loads(call)() if gridsettle == _VERSIONS["gridsettle"] else None
