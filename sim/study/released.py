"""What keeps run folders of format 1 working. They know two kinds of run, and name neither."""

from __future__ import annotations

from typing import Any

_RUN, _COMPARISON = ("cco",), ("cco", "so")


def with_later_options(options: dict[str, Any]) -> dict[str, Any]:
    """A stored run's options, with those that it implies where it names none."""
    return {"schemes": list(_RUN if options.get("scenarios") is None else _COMPARISON), "by": None} | options
