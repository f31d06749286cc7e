"""The day-ahead stage: programs, solver and tie rules."""

import sys
from importlib import import_module


def _import_pyomo_lightly() -> None:
    """Pyomo loads all of scipy.stats if it finds SciPy imported, and otherwise waits until it needs it.

    Nothing here makes it need it, and the load takes a third of a short command's time.
    """
    scipy = import_module("scipy")
    del sys.modules["scipy"]
    try:
        import_module("pyomo.common.dependencies")
    finally:
        sys.modules["scipy"] = scipy


_import_pyomo_lightly()
