"""Counts that a user can make huge are refused before any work is done on them."""

from itertools import count

import pandas as pd
import pytest

from gridsettle import InputError, build_market, sweep, with_settings
from scenarios.limits import LIMITS


def rows(prefix, number, **cells):
    return pd.DataFrame({"name": [f"{prefix}{n}" for n in range(number)], **cells})


def market(**tables):
    usual = {
        "generators": rows("G", 3, bus=1, capacity_mw=9, cost=1),
        "loads": rows("L", 1, bus=1, demand_mw=5),
    }
    return build_market(**usual | tables)


@pytest.mark.parametrize(
    ("key", "what"),
    [("units", "units"), ("reserves", "requirements"), ("storage", "stores"), ("links", "links")],
)
def test_too_many_rows(key, what):
    with pytest.raises(InputError, match=f"{key}: {LIMITS[what] + 1:,} {what} is above the limit"):
        market(**{key: rows("X", LIMITS[what] + 1)})


def test_too_many_labels_or_totals():
    with pytest.raises(InputError, match="1,001 labels in a table"):
        market(loads=rows("L", 1, bus=1, demand_mw=5, **{f"tag{n}": "a" for n in range(1001)}))
    with pytest.raises(InputError, match="1,001 totals in a table"):
        market(loads=rows("Total ", 1001, bus=1, demand_mw=5))


def test_products_of_counts(monkeypatch):
    generators = rows("G", 6000, bus=1, capacity_mw=9, cost=1)
    with pytest.raises(InputError, match="6,000,000 requirements times generators"):
        market(generators=generators, reserves=rows("R", 1000, requirement_mw=1))
    with pytest.raises(InputError, match="1,008,000 units and stores times hours"):
        with_settings(market(generators=generators, units=rows("G", 6000)), hours=168)
    monkeypatch.setitem(LIMITS, "rows times hours in a day and its look-ahead", 95)
    with pytest.raises(InputError, match="96 rows times hours"):
        market()


def test_too_long_a_sweep(monkeypatch):
    for values in (range(50_000), count()):
        with pytest.raises(InputError, match="values in a sweep is above the limit of 1,000"):
            sweep(market(), "generators.cost", values)
    monkeypatch.setitem(LIMITS, "values in a sweep times numbers in the market", 100)
    with pytest.raises(InputError, match="times numbers in the market"):
        sweep(market(), "generators.cost", range(9))
