"""What keeps run folders of format 1 working. They know two kinds of run, and name neither."""

from __future__ import annotations

from typing import Any

from sim.study.options import Options

_RUN, _COMPARISON = ("cco",), ("cco", "so")


def with_later_options(options: dict[str, Any]) -> dict[str, Any]:
    """A stored run's options, with those that it implies where it names none."""
    return {"schemes": list(_RUN if options.get("scenarios") is None else _COMPARISON), "by": None} | options


def fits_format_1(options: Options) -> bool:
    return options.schemes in (_RUN, _COMPARISON) and options.by is None
