"""gridsettle's Python API: the public names of `sim` and `scenarios`, each imported on first use."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scenarios import *  # noqa: F403
    from sim import *  # noqa: F403


def _check_not_hidden(package: str) -> None:
    """Python looks beside the user's script first. Taking the name back would break their own imports."""
    found, ours = find_spec(package), Path(__file__).resolve().parent / package / "__init__.py"
    if found is not None and found.origin is not None and Path(found.origin).resolve() != ours:
        theirs = Path(found.origin).parent if found.submodule_search_locations else found.origin
        raise ImportError(
            f"{theirs} hides gridsettle's own package '{package}'. Rename it, or run from another folder."
        )


for _package in ("sim", "scenarios", "settlement"):
    _check_not_hidden(_package)
_sim, _scenarios = import_module("sim"), import_module("scenarios")
__all__ = sorted({*_sim.__all__, *_scenarios.__all__})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_sim if name in _sim.__all__ else _scenarios, name)


def __dir__() -> list[str]:
    return __all__
