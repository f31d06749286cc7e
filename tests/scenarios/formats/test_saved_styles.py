"""A whole market, saved in any mix of the ways that people save tables, is the same market."""

import csv
import io
import random
from datetime import datetime

import pandas as pd
import pytest

from scenarios import build_market, load_market, write_market
from scenarios.market.build import fingerprint
from tests.helpers.market_examples import full_inputs

# Thousands in tables and in series, each with decimals to show its mark, and both clock changes.
INPUTS = full_inputs()
INPUTS["generators"] = INPUTS["generators"].assign(capacity_mw=[12000, 1250.5])
INPUTS["loads"] = INPUTS["loads"].assign(curtailment_cost=[1000, 1000.5])
INPUTS["series"]["loads.demand_mw"] = (INPUTS["series"]["loads.demand_mw"] * 100).round(2)
SPRING = pd.Timestamp("2024-03-30", tz="Europe/Berlin") - INPUTS["series"]["loads.demand_mw"].index[0]
MARKETS = [
    build_market(**INPUTS),
    build_market(
        **INPUTS
        | {"series": {key: frame.shift(1, SPRING) for key, frame in INPUTS["series"].items()}}
        | {"settings": {"timezone": "Europe/Berlin"}}
    ),
]
CHOICES = {
    "encoding": ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"],
    "line_end": ["\n", "\r\n", "\r"],
    "delimiter": [",", ";", "\t", "|"],
    "quoting": [csv.QUOTE_MINIMAL, csv.QUOTE_ALL],
    "thousands_and_decimal": [("", "."), ("", ","), (",", "."), (".", ","), ("\u00a0", ","), ("'", ".")],
    "header": [str, str.upper, lambda name: name.replace("_", " ").title()],
    "padding": ["", " "],
    "title": [[], [["Grid data, 2024"]], [["Source:", "survey"], []]],
    "empty_row": [[], [[]], [["", ""]]],
    "time": [
        "%Y-%m-%dT%H:%M:%S%z",
        "%Y-%m-%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M %Z",
        "%m/%d/%Y %I:%M %p",
        "%d %b %Y %H:%M",
    ],
}
TEXT_COLUMNS = {"", "name", "bus", "from_bus", "to_bus", "owner", "distribution", "quantity"}


def spelt(column, cell, style):
    if column == "time":
        return pd.Timestamp(datetime.fromisoformat(cell)).tz_convert("Europe/Berlin").strftime(style["time"])
    if column in TEXT_COLUMNS or not cell:
        return cell
    marks = dict(zip(b",.", style["thousands_and_decimal"], strict=True))
    return f"{float(cell):,}".removesuffix(".0").translate(marks)


def save_again(path, style):
    header, *body = csv.reader(io.StringIO(path.read_text(encoding="utf-8")))
    rows = [list(map(style["header"], header))]
    rows += [[spelt(column, cell, style) for column, cell in zip(header, row, strict=True)] for row in body]
    rows = [[style["padding"] + cell + style["padding"] for cell in row] for row in rows]
    with path.open("w", encoding=style["encoding"], newline="") as file:
        writer = csv.writer(
            file, delimiter=style["delimiter"], lineterminator=style["line_end"], quoting=style["quoting"]
        )
        writer.writerows(style["title"] + rows[:2] + style["empty_row"] + rows[2:] + style["empty_row"])


@pytest.mark.parametrize("seed", range(16))
def test_any_mix_of_styles_gives_the_same_market(tmp_path, seed):
    market, choose = MARKETS[seed % 2], random.Random(seed).choice
    write_market(market, tmp_path)
    for path in sorted(tmp_path.rglob("*.csv")):
        save_again(path, {key: choose(choices) for key, choices in CHOICES.items()})
    assert fingerprint(load_market(tmp_path)) == fingerprint(market)
