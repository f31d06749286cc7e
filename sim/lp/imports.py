"""Pyomo imports scipy.stats as soon as it sees SciPy imported. That takes most of a second, and is not needed here."""

import sys
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec


def import_pyomo_and_scipy() -> None:
    """Pyomo first, then SciPy straight from the path. Pyomo still fetches the rest if it ever uses SciPy itself."""
    if "scipy" in sys.modules:
        return
    import_module("pyomo.common.dependencies")
    spec = PathFinder.find_spec("scipy")
    if spec is None or spec.loader is None or "scipy" in sys.modules:
        return
    sys.modules["scipy"] = scipy = module_from_spec(spec)
    try:
        spec.loader.exec_module(scipy)
    except BaseException:
        del sys.modules["scipy"]
        raise
