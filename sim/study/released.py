"""What keeps run folders of format 1 working. They know two kinds of run, and name neither."""

from __future__ import annotations

from typing import Any

_RUN, _COMPARISON = ("cco",), ("cco", "so")


def with_schemes(options: dict[str, Any]) -> dict[str, Any]:
    """A stored run's options, with the schemes that they imply if they name none."""
    return {"schemes": list(_RUN if options.get("scenarios") is None else _COMPARISON)} | options


def fits_format_1(schemes: tuple[str, ...]) -> bool:
    return schemes in (_RUN, _COMPARISON)
