"""What is shown of schemes follows from their attributes and their tables, never from their names."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import sim
from sim import plots
from sim.cli.summaries import print_result
from sim.plots.subjects import schemes_of
from sim.report.glossary import manual_page
from sim.results.findings import answers
from sim.schemes import MODULES
from sim.schemes.conventional.scheme import Conventional
from tests.helpers.market_examples import table
from tests.helpers.report_examples import FORMULA, SCRIPT, equipped, example, one_bus

ROOT = Path(sim.__file__).parents[1]


class Fifth(Conventional):
    title, summary = "the fifth", "A design that nothing else has heard of."


def printed(result, capsys):
    print_result(result, verbose=True)
    return capsys.readouterr().out


def row(text, title, name):
    """The cells of the first line below the title that starts with the name."""
    return next(line for line in text.partition(title)[2].splitlines() if line.startswith(name)).split()


def test_no_file_names_a_scheme():
    titles = "|".join(run.design.title for run in example("four").runs.values() if run.design.in_full)
    named = re.compile(rf"""["'.]({"|".join(MODULES)})\b|\b({titles})\b""")
    files = [
        path
        for folder in ("report", "plots", "results/findings")
        for path in (ROOT / "sim" / folder).rglob("*.[ph][yt]*")
    ]
    sources = {path: path.read_text(encoding="utf-8") for path in files if path.suffix != ".pyc"}
    assert len(sources) > 20
    assert [name for name, text in sources.items() if named.search(text)] == []


def test_a_fifth_design_gets_a_title_a_colour_and_a_glossary_entry(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "fifth_design", SimpleNamespace(SCHEME=Fifth()))
    monkeypatch.setitem(MODULES, "fifth", "fifth_design")
    comparison = sim.compare(one_bus(), schemes="fifth,conventional", draws=5)
    assert (
        row(printed(comparison, capsys), "side by side", "Cost")[1]
        == f"{comparison.overview['cost'].iloc[0]:,.2f}"
    )
    assert schemes_of(comparison)[0].color not in {scheme.color for scheme in schemes_of(example("four"))}
    assert "| The fifth | A design that nothing else has heard of. |" in manual_page()


def test_the_manuals_glossary_is_the_packages():
    stored = (ROOT / "docs" / "glossary.md").read_text(encoding="utf-8")
    assert stored == manual_page(), "Run: python -m sim.report.glossary > docs/glossary.md"


def test_four_schemes_fit_a_hundred_columns_and_use_the_glossarys_words(capsys):
    comparison = example("four")
    text = printed(comparison, capsys).partition(comparison.findings["cost"])[0]
    assert max(map(len, text.splitlines()[1:])) <= 100
    assert not re.findall(r"analytic|empirical|spread|spill|curtailment|make-whole", text)
    assert text.splitlines()[2].startswith("The schemes side by side")
    assert row(text, "side by side", "Cost")[-1] == f"{comparison.overview.loc['banded', 'cost']:,.2f}"
    assert (
        row(text, "groups by fuel", "gas")[1] == f"{comparison.groups.loc['gas', 'conventional_mean']:,.2f}"
    )
    gap = comparison.banded.system["mean"]["cost"] - comparison.conventional.system["mean"]["cost"]
    assert f"{gap:,.2f}" in text.partition("The system")[2].split()


def test_the_cheapest_scheme_is_named_only_if_the_days_agree():
    replay = example("replay")

    def cheapest(*daily_costs):
        runs = {}
        for name, costs in zip(MODULES, daily_costs, strict=False):
            system = replay.system.copy()
            system.loc["cost", "mean"] = np.mean(costs)
            runs[name] = replace(replay, scheme=name, system=system, days=replay.days.assign(cost=costs))
        return answers(replace(example("four"), runs=runs))["cost"].short

    wobble = np.tile([-50.0, 50.0], 4)
    assert cheapest(200 + 0 * wobble, 101 + wobble, 100 + wobble) == "Conventional"
    assert (
        cheapest(200 + 0 * wobble, 101 - wobble, 100 + wobble) == "Conventional and SO are too close to call"
    )


def test_a_clearing_shows_the_adders_that_explain_what_loads_pay(capsys):
    text = printed(sim.clear("paper-1"), capsys)
    day_ahead, *_, load_adder = map(float, row(text, "Buses", "2")[1:])
    assert "reserve" in text.partition("Buses")[2].splitlines()[1]
    assert load_adder != 0
    assert float(row(text, "Participants", "L3")[3]) == pytest.approx(day_ahead + load_adder, abs=0.011)


def test_skewed_errors_show_an_adder_each_way(capsys):
    market = one_bus(
        generators=table(
            "name bus capacity_mw cost up_mw down_mw up_cost down_saving",
            ("Base", 1, 100, 20, 25, 30, 24, 16),
            ("Peak", 1, 100, 50, 60, 60, 60, 45),
        ),
        loads=table("name bus demand_mw curtailment_cost", ("L", 1, 100, 1000)),
        renewables=table("name bus forecast_mw sigma_mw capacity_mw", ("W", 1, 30, 20, 100)),
    )
    text = printed(sim.clear(market, distribution="beta", epsilon=0.01), capsys)
    assert row(text, "Buses", "1")[-3:-1] == ["11.27", "20.00"]


def test_a_clearing_shows_its_equipment_and_any_further_table(capsys):
    clearing = sim.clear(equipped(), scheme="banded", hour=4)
    novel = {"novel_things": table("thing size_mw", ("kite", 1.5))}
    text = printed(replace(clearing, further=clearing.further | novel), capsys)
    assert row(text, "Stores and links", SCRIPT)[1:] == ["storage", "B", "10.00", "50.00", "20.00", "500.00"]
    assert row(text, "Stores and links", FORMULA)[-3:] == ["80.00", "20.00", "2,400.00"]
    assert row(text, "Bands", "W")[1:3] == ["shortfall", "1"] and "Answers" in text
    assert row(text, "Novel things", "kite") == ["kite", "1.50"]


def test_the_steps_are_the_prices_that_the_ledger_posts(tmp_path, without_reports):
    # The schedule limit moves the border between shortfall and surplus off the forecast.
    farms = table("name bus forecast_mw sigma_mw capacity_mw schedule_limit_mw", ("W", 1, 30, 8, 60, 26))
    run = sim.run(one_bus(renewables=farms, settings={"hours": 1}), scheme="banded", draws=4, out=tmp_path)
    (steps,) = plots.price_against_error(run).axes[0].get_legend_handles_labels()[0]
    ends_mw, prices = (values.reshape(-1, 2) for values in steps.get_data())
    for draw, error_mw in enumerate(run.price_sample["error_mw"], 1):
        used_mw = np.diff(np.sort([np.clip(-4, *ends_mw.T), np.clip(error_mw, *ends_mw.T)], axis=0), axis=0)[
            0
        ]
        lines = sim.statement(tmp_path, "W", draw=draw).lines
        posted = lines.loc[lines["charge"] == "imbalance", "amount"].sum()
        drawn = np.sign(error_mw + 4) * np.nansum(used_mw * prices[:, 0])
        assert posted == pytest.approx(drawn, abs=0.005 * used_mw.sum() + 1e-5) and posted != 0


def test_a_stores_level_and_a_links_flow_are_drawn_with_their_prices():
    run = example("four").conventional
    level, price = (axes.patches[0].get_data().values for axes in plots.store_level(run).axes)
    assert (list(level), list(price)) == ([10, 20, 30, 20, 10, 0], [20] * 3 + [50] * 3)
    flow, gap = (axes.patches[0].get_data().values for axes in plots.link_flow(run).axes)
    assert (list(flow), list(gap)) == ([50] * 3 + [80] * 3, [0] * 3 + [30] * 3)
