"""Results as JSON, and as HTML for Jupyter."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd

from sim.words import number

_MOST_HTML_ROWS = 20


def plain_value(value: Any) -> Any:
    """None in place of what JSON cannot hold."""
    return None if pd.isna(value) or (isinstance(value, float) and math.isinf(value)) else value


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [{key: plain_value(value) for key, value in row.items()} for row in frame.to_dict("records")]


def plain(frame: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """A table as JSON: an object for each row, under the row's name."""
    return dict(zip(map(str, frame.index), records(frame), strict=True))


def html_summary(sentences: Iterable[str], tables: Mapping[str, pd.DataFrame]) -> str:
    """Users' text is escaped, and hidden from the TeX renderer that would act on its dollar signs."""
    parts = [f"<p>{escape(sentence)}</p>" for sentence in sentences]
    for title, frame in tables.items():
        table = frame.to_html(max_rows=_MOST_HTML_ROWS, float_format=number, na_rep="")
        parts.append(f"<h4>{escape(title)}</h4>{table}")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
