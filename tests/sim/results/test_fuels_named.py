"""Solar and hydro with errors are not called wind."""

import re

import pytest
from matplotlib.text import Text

import sim
from scenarios import load_market
from sim import plots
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


@pytest.mark.parametrize("fuel", ["solar", "wind"])
def test_so_do_a_clearing_a_sweep_and_the_plots(fuel, capsys):
    market = edited(load_market("paper-1"), "renewables", fuel=fuel)
    comparison = sim.compare(market, schemes=["cco", "banded"], draws=20)
    figures = [plot(comparison) for plot in (plots.overview, plots.risk, plots.paired_profits)]
    figures.append(plots.agreement(run=comparison.cco))
    texts = [" ".join(text.get_text() for text in figure.findobj(Text)) for figure in figures]
    print_result(sim.sweep(market, "epsilon", [0.01], draws=20))
    texts.append(capsys.readouterr().out)
    texts.append(sim.clear(edited(market, "renewables", sigma_mw=30)).findings["sigma_cut"])
    assert [text for text in texts if bool(re.search(r"\bwind\b", text, re.I)) != (fuel == "wind")] == []
