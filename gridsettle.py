"""gridsettle's Python API: the public names of `sim` and `scenarios`, each imported on first use."""

from typing import TYPE_CHECKING, Any

import scenarios as _scenarios
import sim as _sim

if TYPE_CHECKING:
    from scenarios import *  # noqa: F403
    from sim import *  # noqa: F403

__all__ = sorted({*_sim.__all__, *_scenarios.__all__})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_sim if name in _sim.__all__ else _scenarios, name)


def __dir__() -> list[str]:
    return __all__
