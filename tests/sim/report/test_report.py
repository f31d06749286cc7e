"""The HTML report and its plots: what they say, and that odd runs and names do not break them."""

import re
from base64 import b64decode
from dataclasses import replace
from functools import cache
from html.parser import HTMLParser
from itertools import combinations, pairwise
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

import sim
from scenarios import build_market
from sim import plots
from sim.cli.summaries import print_result
from sim.plots.money import cost_by_source
from sim.results.comparison import runs_of
from sim.results.findings import answers
from sim.results.run import by_plant
from sim.words import about
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table
from tests.helpers.report_examples import (
    EXAMPLES,
    FORMULA,
    HOURS,
    MARKET_NAME,
    SCRIPT,
    example,
    one_bus,
    report_html,
)

pytestmark = pytest.mark.filterwarnings("ignore:Glyph .* missing from")


class Page(HTMLParser):
    """A report as its reader meets it: the text, the table rows, and each picture's text by its title."""

    def __init__(self, result):
        super().__init__()
        self.tags, self.texts, self.pictures, self.rows, self.answers = set(), [], {}, [], []
        self._into = None
        self.feed(report_html(result))
        self.text = " ".join(self.texts)
        self.unfolded = self.text.partition("Every finding")[0]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        given = dict(attributes)
        if tag == "img":
            svg = ElementTree.fromstring(b64decode(given["src"].partition(",")[2]))
            self.pictures[given["alt"]] = [each.text for each in svg.findall(".//{*}text")]
        if tag == "tr":
            self.rows.append([])
        is_answer = given.get("class", "").startswith("short")
        self._into = self.rows[-1] if tag in ("th", "td") else self.answers if is_answer else None
        if self._into is not None:
            self._into.append("")

    def handle_endtag(self, tag):
        self._into = None

    def handle_data(self, data):
        self.texts.append(data.strip())
        if self._into is not None:
            self._into[-1] += data

    def row(self, name, heading):
        """The first row of this name under this heading, as a dictionary."""
        start = next(at for at, row in enumerate(self.rows) if heading in row)
        return dict(zip(self.rows[start], next(r for r in self.rows[start:] if r[0] == name), strict=True))


@cache
def page(name):
    return Page(example(name))


def with_row(run, name, **figures):
    participants = run.participants.copy()
    participants.loc[name, list(figures)] = list(figures.values())
    return replace(run, participants=participants)


def row_names(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def drawn(figure, label):
    handles, labels = figure.axes[0].get_legend_handles_labels()
    return handles[labels.index(label)]


@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("name", [name for name in EXAMPLES if name != "skipped day"])
def test_every_kind_of_run_gives_a_page_with_all_its_findings_and_no_missing_number(name):
    report, result = page(name), example(name)
    findings = [text for each in (result, *runs_of(result)) for text in each.findings.values()]
    assert [text for text in [*findings, *result.notes] if text not in report.text] == []
    assert f"gridsettle {result.made_by['version']}" in report.text
    assert result.made_by["command"] in " ".join(report.text.split())
    in_pictures = [text for texts in report.pictures.values() for text in texts]
    assert "The market operator's running balance" in in_pictures
    assert not re.findall(r"\b(?:nan|inf|None|NA)\b", " ".join([report.text, *in_pictures]))


def every_plot():
    """The page draws only a few of them."""
    replay, four, compared = example("replay"), example("four"), example("compared replay")
    results = {"overview": compared, "paired_profits": compared, "profit_differences": compared}
    results |= {"price_against_error": four, "real_time_prices": four, "convergence": example("paper")}
    results |= {"store_level": four.cco, "link_flow": four.cco, "grid_map": example("rts-gmlc")}
    names = (name for name in plots.__all__ if name not in ("sweep_costs", "week"))
    return [*(getattr(plots, name)(results.get(name, replay)) for name in names), plots.week(replay, 4.2)]


def test_the_overview_stacks_the_loads_bill_where_there_are_side_payments():
    compared = example("five with units")
    _, bill, *others = plots.overview(compared).axes
    energy, make_whole, reserve, _ = ([bar.get_width() for bar in bars] for bars in bill.containers)
    assert make_whole == pytest.approx(compared.overview["make_whole_paid"].tolist(), abs=0.01)
    paid = [
        -run.participants.query("kind == 'load'")["empirical_mean"].sum() for run in compared.runs.values()
    ]
    assert np.sum([energy, make_whole, reserve], axis=0) == pytest.approx(paid, abs=0.02)
    assert len(others) == 2 and len(plots.overview(example("comparison")).axes) == 3


def test_no_text_in_a_picture_is_clipped_and_no_dates_overlap():
    for figure in [*every_plot(), plots.week(example("five with units"), 4.2)]:
        box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
        assert min(box.x0, box.y0, *(figure.get_size_inches() - box.max)) >= 0, figure.get_label()
        ticks = figure.axes[0].get_xticklabels()
        dates = [tick.get_window_extent() for tick in ticks if tick.get_text().startswith("2024-")]
        assert all(left.x1 < right.x0 for left, right in pairwise(dates)), figure.get_label()


def test_a_run_shows_the_papers_figures_and_leaves_out_what_it_lacks():
    report = page("paper")
    assert report.answers[0] == "3,450 a day"  # the paper's 3,447.08
    assert report.answers[2:] == ["Yes, on average", "Chiefly the market operator", "On no line"]
    assert "Do settled profits match the formulas? Yes" in report.texts
    assert report.text.index("Valid: settled profits match") < report.text.index("What does it cost?")
    assert report.row("administrator", "Agrees")["Std dev, predicted"] == "303.03"
    assert report.row("G3", "Agrees")["Mean, predicted"] == "100.22"
    assert report.row("L2", "Agrees")["Losing days"] == ""
    assert not {
        "When and where is the LMP highest?",
        "LMPs and full lines",
        "Days skipped as infeasible",
    } & set(report.texts)
    assert "congestion" not in answers(example("one draw"))


def test_a_comparison_answers_in_order_and_folds_the_rest():
    report, comparison = page("four"), example("four")
    assert [text for text in report.texts if text.endswith("?")] == [
        "Which design costs least?",
        "Who wins and who loses, against conventional?",
        "Does the market operator stay solvent?",
        "Who carries the risk?",
        "Where is the grid congested?",
        "When and where is the LMP highest?",
    ]
    assert report.row("Cost", "Banded")["Banded"] == f"{comparison.banded.system.loc['cost', 'mean']:,.0f}"
    assert not re.findall(r"\d,\d{3}\.\d", report.unfolded.partition("Before you quote")[0])
    assert len(report.pictures) == 4
    # The store buys 30 MWh at 20 and sells them at 50.
    assert report.row(SCRIPT, "Charged MWh")["Mean price received"] == "50.00"
    assert report.row(SCRIPT, "Mean, conventional")["Mean, conventional"] == "900.00"
    assert report.row(SCRIPT, "Kind")["Kind"] == "storage"
    assert report.row("gas", "Mean, SO")["Mean, SO"] == f"{comparison.groups.loc['gas', 'so_mean']:,.2f}"


def test_a_gain_is_positive_and_the_sides_add_up_to_the_saving():
    comparison = example("comparison")
    gains, mean = answers(comparison)["load_payments"].figures["SO"], comparison.system
    saving, relief = (
        mean.loc[["cost", "load_payments"], "cco_mean"] - mean.loc[["cost", "load_payments"], "so_mean"]
    )
    assert relief < 0 < saving and gains["Loads"] == pytest.approx(relief)
    lost_load = [
        run.system.loc["cost", "mean"] + run.charges["production_cost"].sum() for run in runs_of(comparison)
    ]
    assert gains[~gains.index.str.startswith("of which")].sum() == pytest.approx(
        saving + lost_load[1] - lost_load[0]
    )
    members = gains[gains.index.str.startswith("of which")]
    assert members.sum() == pytest.approx(gains["Farms"] + gains["Generators"], abs=0.05)
    report = page("comparison")
    assert report.answers[:2] == ["SO", "Farms gain most, loads lose most"]
    assert ["Farms", f"+{gains['Farms']:,.0f}"] in report.rows
    assert float(report.row("W3", "SO less CCO")["SO less CCO"].replace(",", "")) > 0


def test_what_flatters_a_cost_and_what_swells_a_bill_stand_beside_them():
    comparison = example("comparison")
    days = comparison.so.days.assign(undelivered_mwh=4.0, make_whole_paid=70.0, reserve_bill=30.0)
    system = comparison.so.system.copy()
    system.loc["overload_mwh", "mean"] = 12.3
    runs = {name: replace(run, days=days) for name, run in comparison.runs.items()}
    runs["so"] = replace(runs["so"], system=system)
    answer = answers(replace(comparison, runs=runs))["cost"]
    assert "SO is flattered by 12.3 MWh a day of line overload." in answer.text
    assert "4 MWh a day short, which costs as load shed" in answer.text
    assert answer.tone == "caution"
    assert answer.figures["SO"].iloc[3:5].tolist() == [12.3, 4]
    assert answer.figures.index[6] == "Loads pay" and answer.figures["SO"].iloc[7:9].tolist() == [70, 30]


def test_the_congested_line_its_map_and_the_week_are_those_of_a_market_solved_by_hand():
    # 60 MW cross from a price of 10 to one of 30 in the second hour; the first needs only 40.
    market = build_market(
        buses=table("name x y", ("A", 0, 0), ("B", 3, 4)),
        generators=table(
            "name bus capacity_mw cost fuel", ("G", "A", 99, 10, "_coal"), ("H", "B", 99, 30, FORMULA)
        ),
        loads=table("name bus demand_mw", ("L", "B", 1)),
        lines=table("name from_bus to_bus reactance limit_mw", ("AB", "A", "B", 0.1, 60)),
        series={"loads.demand_mw": pd.DataFrame({"L": [40, 100]}, HOURS[:2])},
    )
    run = sim.run(market, draws=1)
    answer = answers(run)["congestion"]
    assert "AB, between buses A and B, is full 50% of the time." in answer.text
    assert answer.figures.to_numpy().tolist() == [[pytest.approx(1200)]]
    axes = plots.grid_map(run).axes[0]
    assert axes.collections[1].get_segments()[0].tolist() == [[0, 0], [3, 4]]
    assert {text.get_text() for text in axes.texts} == {"AB", "A: 10.00", "B: 20.00"}
    week = plots.week(run)
    outlines = [
        set(map(tuple, drawn(week, f" {name}").get_paths()[0].vertices)) for name in ("_coal", FORMULA)
    ]
    assert outlines[0] == {(0, 0), (1, 0), (2, 0), (0, 40), (1, 40), (1, 60), (2, 60)}
    assert outlines[1] == {(0, 40), (1, 40), (1, 60), (2, 60), (1, 100), (2, 100)}
    assert list(week.axes[1].lines[0].get_ydata()) == [10, 10, 30, 30]
    assert week._repr_png_()[0].startswith(b"\x89PNG")


def test_the_highest_price_has_its_hour_bus_and_cause_and_flattens_no_other():
    demand_mw = np.full(len(HOURS), 50.0)
    demand_mw[8 * 24 + 17] = 150
    offers = table("name bus capacity_mw cost", ("Base", "A", 100, 20), ("Peak", "A", 100, 900))
    series = {"loads.demand_mw": pd.DataFrame({"L": demand_mw}, HOURS)}
    market = build_market(offers, table("name bus demand_mw", ("L", "A", 1)), series=series)
    report = Page(run := sim.run(market, days=9, draws=1, step_minutes=60))
    assert report.answers[-1] == "900.00 at bus A, in hour 18 of 2024-03-09"
    assert (
        "set by Peak's offer of 900.00" in report.unfolded and "from the dearest 2 hours" in report.unfolded
    )
    (texts,) = (texts for title, texts in report.pictures.items() if title.startswith("Dispatch"))
    assert {"900.00 at bus A, hour 18", "Weighted by demand; 1 hour above the scale", "12"} <= set(texts)
    assert 20 < plots.week(run).axes[1].get_ylim()[1] < 40


@pytest.mark.parametrize(("width_inches", "fewest_buses"), [(4.2, 30), (11, 60)])
def test_the_map_names_full_lines_and_buses_with_no_overlap(width_inches, fewest_buses):
    figure = plots.grid_map(run := example("rts-gmlc"), width_inches)
    FigureCanvasAgg(figure).draw()
    labels = figure.axes[0].texts
    names = {label.get_text().partition(":")[0] for label in labels}
    full = run.branches[run.branches["name"].isin(run.lines.index)]
    assert len(full) and {*full["name"], *full["from_bus"], *full["to_bus"]} <= names
    assert len(names & set(run.buses.index)) >= fewest_buses
    assert not any(a.overlaps(b) for a, b in combinations(map(Text.get_window_extent, labels), 2))


def test_the_cost_has_a_picture_and_a_gain_within_its_interval_is_not_stated_flatly():
    bars = cost_by_source(run := example("paper")).axes[0].patches
    assert sum(bar.get_width() for bar in bars) == pytest.approx(run.system.loc["cost", "mean"], abs=0.05)
    assert "What the cost is made of" in page("paper").pictures
    assert (
        "Extra cost (%), with its 95% interval"
        in page("comparison").pictures["Cost over the cheapest scheme"]
    )
    comparison = example("comparison")
    table = comparison.participants
    wide = table.assign(difference_high=table["difference_high"] + 1e4 * (table["kind"] == "renewable"))
    assert (
        answers(replace(comparison, participants=wide))["load_payments"].short
        == "Farms may gain most, loads lose most"
    )
    assert "may" in page("compared replay").answers[1]  # a single day has no interval


def test_the_bars_are_the_hours_on_and_loads_pay_the_ledgers_make_whole_and_reserve():
    comparison = example("five with units")
    axes, plan = plots.week(comparison).axes[2], comparison.first.commitment
    names = [label.get_text() for label in axes.get_yticklabels()]
    bars = axes.collections[0].get_segments()
    on = {
        (names[int(row)], hour + 1)
        for (start, row), (stop, _) in bars
        for hour in range(int(start), int(stop))
    }
    assert on == set(plan.loc[plan["on"] > 0, ["unit", "hour"]].itertuples(index=False, name=None))
    assert 0 < len(on) < len(plan)
    paid = -comparison.first.charges[comparison.participants["kind"] == "load"].sum()
    shown = answers(comparison)["cost"].figures.loc["Loads pay":"of which held reserve"].iloc[:, 0].tolist()
    assert shown == pytest.approx([paid.sum(), paid["make_whole_paid"], paid["held_reserve"]])


@pytest.mark.parametrize(
    ("value", "words"),
    [(1_330_641, "1.33 million"), (999_600, "1 million"), (-23_346, "-23,300"), (-0.001, "0")],
)
def test_prose_has_round_figures(value, words):
    assert about(value) == words


def test_a_scheme_without_formulas_predicts_nothing():
    report = page("conventional alone")
    assert report.answers[2] == "Yes" and "Do settled profits match the formulas" not in report.text
    shown = [cell for row in [*report.rows, *report.pictures.values()] for cell in row]
    assert [text for text in shown if "predicted" in text] == []
    assert "Balancing" not in report.text


def test_a_compared_replay_shows_the_cost_with_foresight():
    report, comparison = page("compared replay"), example("compared replay")
    cost, foresight = comparison.so.system.loc["cost", "mean"], comparison.foresight_cost
    assert report.row("% over perfect foresight", "SO")["SO"] == f"{100 * (cost / foresight - 1):.2f}"
    assert report.answers[0] == "One day cannot tell"


def test_a_replay_claims_no_agreement_and_warns_of_its_skipped_day():
    report = page("replay")
    assert "Do settled profits match the formulas? No verdict" in report.texts
    assert "agrees" not in report.text.lower().rpartition("terms explained")[0]
    assert report.text.index("Skipped as infeasible") < report.text.index("What does it cost?")


def test_a_large_market_is_mapped_and_listed_in_full():
    report, names = page("rts-gmlc"), by_plant(example("rts-gmlc")).index
    assert "LMPs and full lines" in report.pictures
    assert set(names) <= {row[0] for row in report.rows}
    assert (
        f"all {len(names)} participants, with a plant's" in report.text
        and f"Of {len(names)} part" in report.text
    )
    assert {"Binding hours in all", "Rent a day"} <= {cell for row in report.rows for cell in row}
    drawn_names = {*names, *example("rts-gmlc").owners.index} & set(report.pictures["Who carries the risk"])
    assert len(drawn_names) == 10 and not any("." in name for name in drawn_names)


def test_the_terminal_gives_a_plants_own_figures_in_place_of_its_steps(capsys):
    run = example("rts-gmlc")
    table = by_plant(run)
    assert table["empirical_mean"].sum() == pytest.approx(run.participants["empirical_mean"].sum())
    assert table.loc["118_CC_1", "empirical_std"] == run.owners.loc["118_CC_1", "empirical_std"]
    print_result(run, verbose=True)
    shown = capsys.readouterr().out.partition("summed by kind")[0]
    assert re.search(r"^\d+_(CC|STEAM|CT)_\d ", shown, re.M) and not re.search(r"_\d\.\d", shown)
    assert by_plant(example("replay")) is example("replay").participants  # an owner of two plants


def test_numbered_farms_of_one_owner_are_not_shown_as_a_generator():
    farms = table("name bus forecast_mw sigma_mw owner", ("Sea.1", 1, 9, 0, "Sea"), ("Sea.2", 1, 9, 0, "Sea"))
    rows = table("name bus capacity_mw cost", ("G", 1, 50, 20)), table("name bus demand_mw", ("L", 1, 30))
    run = sim.run(build_market(*rows, farms, settings={"hours": 1}), draws=1)
    assert by_plant(run) is run.participants


def test_a_full_link_is_congestion():
    answer = answers(example("four"))["congestion"]
    assert answer.short == "On a link, but on no line" and f"Link {FORMULA} fills" in answer.text


def test_chiefly_is_said_only_of_most():
    comparison = example("comparison")

    def changed(run, rents):
        spread = run.participants["kind"].map({"administrator": 5.0, "renewable": 1.5, "generator": 0.75})
        lines = pd.DataFrame({"rent": rents, "binding_hours": 1}, run.branches["name"][: len(rents)])
        return replace(run, lines=lines, participants=run.participants.assign(empirical_std=spread.fillna(0)))

    runs = {"cco": changed(comparison.cco, [3.0, 4.0, 2.0]), "so": changed(comparison.so, [9.0])}
    found, (first, second, _) = answers(replace(comparison, runs=runs)), runs["cco"].lines.index
    assert found["congestion"].short == f"CCO: on 3 lines, led by {second}\nSO: chiefly on line {first}"
    assert found["risk"].short.startswith("Chiefly the market operator and ")


def test_names_stay_text():
    report = page("replay")
    assert not report.tags & {"script", "i"}
    assert {SCRIPT, FORMULA, "<img src=x>", MARKET_NAME} <= set(report.texts)
    assert {SCRIPT, FORMULA} <= set(report.pictures["Who carries the risk"])
    assert "bus $a_$" in row_names(plots.prices_by_bus(example("replay")))


def test_a_name_in_a_title_is_no_formula():
    figure = plots.profit_distribution(example("skipped day"), FORMULA)
    assert figure.get_label() == f"Daily profit: {FORMULA}"
    figure.draw_without_rendering()


def test_a_failed_check_is_answered_no_and_drawn_first_and_an_unknown_finding_is_shown():
    wrong = {"empirical_mean": 510.0, "mean_low": 509.0, "mean_high": 511.0, "valid": False}
    run = replace(with_row(example("paper"), "G1", **wrong), valid=False)
    report = Page(replace(run, findings=run.findings | {"novel": "A topic that the page does not know."}))
    assert "A topic that the page does not know." in report.text
    assert (
        "Do settled profits match the formulas? No" in report.texts
        and report.row("G1", "Agrees")["Agrees"] == "no"
    )
    assert report.text.index(run.findings["formulas"]) < report.text.index("What does it cost?")
    assert drawn(plots.agreement(run), "disagrees")
    assert row_names(plots.agreement(run))[0] == "G1"


def test_an_administrator_that_loses_money_is_not_called_solvent():
    lost = with_row(example("replay"), "administrator", empirical_mean=-1.0, mean_low=-2.0)
    assert answers(lost)["solvency"].short == "Expected to, but it lost money"
    calm = example("no farms")
    assert page("no farms").answers[2:4] == ["Yes", "Nobody"]
    short = replace(with_row(calm, "administrator", analytic_mean=-1.0), revenue_adequate=False)
    assert answers(short)["solvency"].short == "No"


def test_a_breached_limit_is_not_hidden_by_higher_rates_that_are_chance():
    run = example("paper")
    last = run.violations.iloc[-1]
    flagged = run.violations.assign(above_epsilon=run.violations.index == last.name)
    figure = plots.violations(replace(run, violations=flagged))
    assert (
        row_names(figure)[0] == f"{last['name']}: curtailed wind ceiling" and last["limit"] == "spill_ceiling"
    )
    assert len(drawn(figure, "above it")) == 1


def test_the_money_flow_is_that_of_a_market_solved_by_hand():
    # Two hours of 100 MW at a price of 30: 60 MW cost 10, and 40 MW cost 30.
    units = table("name bus capacity_mw cost", ("A", 1, 60, 10), ("B", 1, 60, 30))
    figure = plots.money_flow(sim.run(one_bus(generators=units, renewables=None), draws=1))
    assert [bar.get_width() for bar in figure.axes[0].patches] == [6000, 3600, 2400, 0, 0]


def test_the_histogram_is_that_of_the_draws():
    run = sim.compare("paper-1", draws=1000, scenarios=5, limits="linear")
    profit = run.draws.loc[run.draws["name"] == "administrator", "cco_profit"]
    figure = plots.profit_distribution(run.cco)
    percent, edges, _ = drawn(figure, "settled").get_data()
    # The run keeps quantiles, not draws, so the share below an edge is known to the gap between two of them.
    resolution = run.cco.quantiles["share"].diff().max()
    below = [(profit < edge).mean() for edge in edges[1:-1]]
    assert len(profit) == 1000
    assert percent.cumsum() / 100 == pytest.approx([*below, 1], abs=resolution)
    money, curve = drawn(figure, "predicted, if normal").get_data()
    density = np.exp(-0.5 * (money / 303.03) ** 2) / (303.03 * np.sqrt(2 * np.pi))
    assert curve == pytest.approx(
        100 * density * (edges[1] - edges[0]), abs=0.05
    )  # a bin's middle for its mean


def test_the_running_balance_adds_up_the_days():
    run = example("replay")
    profit = run.daily.loc[run.daily["name"] == "administrator", "empirical_mean"]
    day, balance = drawn(plots.balance(run), "settled").get_data()
    assert list(day) == [0, 1, 2, 4, 5, 6, 7, 8, 9]
    assert balance == pytest.approx([0, *profit.cumsum()], abs=0.005)


def test_a_projected_hedged_day_counts_the_saving():
    run = sim.run("paper-4", scheme="hedged", draws=200)
    operator = run.participants.loc["administrator"]
    assert operator["empirical_mean"] > operator["analytic_mean"] + 1
    day, balance = drawn(plots.balance(run), "settled mean").get_data()
    assert balance == pytest.approx(day * operator["empirical_mean"], abs=0.01)


def test_the_price_line_breaks_at_a_skipped_day():
    day, price = drawn(plots.prices_over_time(example("skipped day")), "day-ahead").get_data()
    (gap,) = np.flatnonzero(pd.isna(price))
    assert (day[gap - 1], day[gap + 1]) == pytest.approx((2.5, 3.5))


def test_the_command_rewrites_the_same_bytes_whatever_the_users_style(tmp_path):
    assert (
        gridsettle("run", "paper-2", "--scheme", "conventional", "--draws", 20, "--out", tmp_path).status == 0
    )
    first = (path := tmp_path / "report.html").read_bytes()
    path.unlink()
    with matplotlib.rc_context({"axes.facecolor": "black", "font.family": "serif"}):
        assert gridsettle("report", tmp_path).status == 0
    assert path.read_bytes() == first


def test_plots_share_a_figure_through_panels():
    figure = Figure(figsize=(8.4, 3.5))
    left, right = figure.subfigures(1, 2)
    assert plots.risk(example("paper"), panel=left) is plots.balance(example("paper"), panel=right) is figure
    assert left.axes[0].bbox.x1 < figure.bbox.width / 2 < right.axes[0].bbox.x0


def test_a_plot_with_nothing_to_show_says_why():
    figure = plots.profit_distribution(example("paper"), "G1")
    assert (figure.axes, figure.texts[-1].get_text()) == ([], "It was 500.00 in every draw.")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plots.profit_distribution(example("paper"), "g3"), "Did you mean 'G3'"),
        (lambda: plots.convergence(example("comparison")), "Pass its .cco or its .so"),
        (lambda: plots.overview(example("paper")), "result of compare"),
        (lambda: plots.convergence(example("compared replay")), "Pass its .banded or its .so"),
        (lambda: plots.profit_differences(example("four"), "conventional"), "Choose cco or so or banded"),
        (lambda: plots.store_level(example("four").cco, "Cheap"), "no store called 'Cheap'"),
        (lambda: plots.agreement(example("paper"), "median"), "Choose mean or std"),
        (lambda: sim.write_report("runs/paper", "report.html"), "compare or open_run"),
    ],
)
def test_a_wrong_argument_gets_a_remedy(call, message):
    with pytest.raises(sim.InputError, match=message):
        call()
