"""Where emergency limits come from, and how they follow a change of the normal limit."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from scenarios import build_market, load_market, market_tables, write_market
from scenarios.market.build import lowest_format
from sim.jobs.sweep import markets_at
from tests.helpers import matpower_examples
from tests.helpers.market_examples import table
from tests.scenarios.formats.test_cases import case

HOURS = pd.date_range("2030-03-04", periods=2, freq="h", name="time")
INF = np.inf


def base():
    """Line c has no emergency limit, d has one by the hour, and e has no normal limit."""
    rows = zip("abcde", (60, 40, 30, 20, INF), (75, 60, np.nan, np.nan, INF), strict=True)
    return build_market(
        table("name bus capacity_mw cost", ("G", "1", 200, 10)),
        table("name bus demand_mw", ("L", "2", 100)),
        lines=table("name limit_mw emergency_limit_mw", *rows).assign(
            from_bus="1", to_bus="2", reactance=0.1
        ),
        series={"lines.emergency_limit_mw": pd.DataFrame({"d": [22, 30]}, HOURS)},
    )


def emergency_mw(market):
    return market.day(0).lines.emergency_limit_mw.T


def test_a_sweep_of_the_limit_scales_the_emergency_limit():
    (market,) = markets_at(base(), "lines.limit_mw", [2.0], {}).values()
    assert emergency_mw(market) == approx(2 * emergency_mw(base()))


@pytest.mark.parametrize(
    ("files", "changed"),
    [
        ({"lines": "name,limit_mw\nA,120\nc,90\nd,10\ne,50\n"}, {0: 150, 2: 90, 3: [11, 15], 4: 50}),
        ({"lines": "name,limit_mw,emergency_limit_mw\na,120,130\nb,inf,\n"}, {0: 130, 1: INF}),
        ({"lines": "name,limit_mw,scale\na,120,2\n"}, {0: 300}),
        (
            {"lines.limit_mw": pd.DataFrame({"A": [12, 120], "d": [40, 0]}, HOURS).to_csv()},
            {0: [15, 150], 3: [44, 0]},
        ),
    ],
)
def test_a_case_that_changes_the_limit_alone_scales_the_emergency_limit(tmp_path, files, changed):
    write_market(base(), tmp_path / "base")
    expected = emergency_mw(base())
    for row, mw in changed.items():
        expected[row] = mw
    assert emergency_mw(load_market(case(tmp_path / "case", "../base", **files))) == approx(expected)


def test_matpower_gives_rate_c_unless_it_is_zero(tmp_path):
    def read(*rates):
        rows = [f"1 2 0.01 0.1 0 30 35 {rate} 0 0 1 -360 360" for rate in rates]
        (tmp_path / "case.m").write_text(matpower_examples.case(branch=rows))
        return load_market(tmp_path / "case.m")

    assert emergency_mw(read(45, 0, "Inf", 20))[:, 0].tolist() == [45, 30, INF, 20]
    assert lowest_format(read(0, 30)) < 4


def test_rts_gmlc_gives_its_long_term_emergency_rating(rts):
    first = market_tables(rts)["lines"].set_index("name").loc["A1"]
    assert (first["limit_mw"], first["emergency_limit_mw"]) == (175, 193)
