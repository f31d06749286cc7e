"""Solar and hydro with errors are not called wind."""

import re

import pytest

import sim
from sim.cli.summaries import print_result
from tests.helpers.random_markets import edited, random_market


@pytest.mark.parametrize(
    ("fuels", "words"), [(["PV", "Hydro", "Solar"], "solar and hydro"), (["Wind", "", "offwind"], "wind")]
)
def test_a_summary_names_what_errs(fuels, words, capsys):
    market = edited(random_market(0), "renewables", fuel=fuels)
    print_result(sim.compare(market, schemes=["cco", "banded"], draws=20), True)
    text = " ".join(capsys.readouterr().out.split())
    assert f"Curtailed {words} MWh" in text
    assert bool(re.findall(r"\bwind\b", text, re.IGNORECASE)) == (words == "wind"), text
