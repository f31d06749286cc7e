"""Pyomo imports scipy.stats as soon as it sees SciPy imported. That takes most of a second, and is not needed here."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder


class _ScipyFinder:
    """It stands before Pyomo's finder. The import itself stays Python's, so other threads wait until it is whole."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name) if name == "scipy" else None


def import_pyomo_and_scipy() -> None:
    """Pyomo first, then SciPy straight from the path. Pyomo still fetches the rest if it ever uses SciPy itself."""
    if "scipy" in sys.modules:
        return
    import_module("pyomo.common.dependencies")
    # New lists, since another thread may be going through the old one.
    sys.meta_path = [ours := _ScipyFinder(), *sys.meta_path]
    try:
        import_module("scipy")
    finally:
        sys.meta_path = [finder for finder in sys.meta_path if finder is not ours]
