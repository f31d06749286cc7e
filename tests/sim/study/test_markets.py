"""Comparisons of markets: paired draws, participants that a market lacks, and a folder with several markets."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables, with_settings, write_market
from scenarios.wind.draws import drawn_scenarios, drawn_wind
from scenarios.wind.errors import ErrorModel, ScoreOrder
from sim import plots
from sim.report.choices import described
from sim.report.result_tables import gains_tables
from sim.results.findings import answers
from sim.schemes import MODULES
from tests.helpers.commands import gridsettle
from tests.helpers.market_examples import table

FARMS = "name bus forecast_mw sigma_mw capacity_mw"


def small(name, hours=2, **added):
    tables = {
        "generators": table(
            "name bus capacity_mw cost up_mw down_mw up_cost down_saving owner",
            ("Coal", "1", 90, 20, 30, 30, 24, 17, "Thermal"),
            ("Gas", "2", 120, 45, 60, 60, 50, 41, "Thermal"),
        ),
        "loads": table("name bus demand_mw", ("Town", "2", 170)),
        "renewables": table(FARMS, ("Hill", "1", 30, 4, 60), ("Sea", "2", 20, 3, 50)),
        "lines": table("name from_bus to_bus reactance limit_mw", ("A", "1", "2", 0.1, 100)),
        "correlation": pd.DataFrame([[1, 0.6], [0.6, 1]], ["Hill", "Sea"], ["Hill", "Sea"]),
    }
    tables |= {key: pd.concat([tables.get(key), rows], ignore_index=True) for key, rows in added.items()}
    settings = {"name": name, "hours": hours, "autocorrelation": 0.5, "balancing": "system"}
    return build_market(**tables, settings=settings)


BASE = small("base")
# Its names come first, so that every other row moves.
WINDY = small(
    "More wind",
    renewables=table(FARMS + " owner", ("Bay", "0", 25, 5, 60, "New Co")),
    lines=table("name from_bus to_bus reactance limit_mw", ("B", "0", "2", 0.1, 20)),
)


def wind_by_name(market, order, stream):
    errors, day = ErrorModel(market, order), market.day(0)
    if stream == "scenarios":
        wind_mw = drawn_scenarios(errors, day, 3, 400).wind_mw
    else:
        wind_mw = np.array(list(drawn_wind(errors, day, 3, range(400), 30)))
    return dict(zip(market.source_names, wind_mw.swapaxes(0, 1), strict=True))


@pytest.mark.parametrize("stream", ["draws", "scenarios"])
def test_an_independent_farm_or_load_leaves_the_draws_of_the_others_alone(stream):
    shops, works = (table("name bus demand_mw sigma_mw", (name, "1", 9, 1)) for name in ("Shops", "Works"))
    first = small("first", loads=works)
    more = small("more", loads=pd.concat([shops, works]), renewables=table(FARMS, ("Bay", "1", 25, 5, 60)))
    own, order = wind_by_name(first, None, stream), ScoreOrder.of(first)
    borrowed, unpaired = wind_by_name(more, order, stream), wind_by_name(more, None, stream)
    for name in ("Hill", "Sea", "Works"):
        assert (wind_by_name(first, order, stream)[name] == own[name]).all()
        assert borrowed[name] == approx(own[name], abs=1e-9)
        assert unpaired[name] != approx(own[name], abs=1)
        assert wind_by_name(first, ScoreOrder.of(more), stream)[name] == approx(unpaired[name], abs=1e-9)
    assert borrowed["Bay"][0].std() == approx(5, rel=0.15)
    correlation = pd.DataFrame({name: mw[0] for name, mw in borrowed.items()}).corr()
    assert all(correlation[name].drop(name).abs().max() < 4 / 400**0.5 for name in ("Bay", "Shops"))


def test_a_new_farm_draws_alike_in_every_market_that_has_it_and_in_any_batch():
    both = small("both", renewables=table(FARMS, ("Alp", "1", 9, 1, 20), ("Bay", "1", 25, 5, 60)))
    order = ScoreOrder.of(BASE)
    bay_mw = wind_by_name(WINDY, order, "draws")["Bay"]
    assert wind_by_name(both, order, "draws")["Bay"] == approx(bay_mw)
    late = next(drawn_wind(ErrorModel(WINDY, order), WINDY.day(0), 3, range(390, 400), 30))
    assert late[0] == approx(bay_mw[0, 390:])


def test_a_generator_that_never_runs_changes_no_profit_on_any_draw():
    dear = small("dear", generators=table("name bus capacity_mw cost", ("Aged", "1", 50, 1e5)))
    comparison = sim.compare(BASE, dear, schemes=MODULES, draws=20, scenarios=5)
    assert list(comparison.runs) == [
        f"{market}_{scheme}" for market in ("base", "dear") for scheme in MODULES
    ]
    assert comparison.dear_so.title == "dear (SO)"
    assert "Aged" in [row[0] for row in gains_tables(comparison, 3)[0].rows]  # since it is what was added
    for scheme in MODULES:
        before, after = (comparison.draws[f"{market}_{scheme}_profit"] for market in ("base", "dear"))
        assert before.std() > 0 and after.tolist() == approx(before.tolist(), abs=1e-4)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("markets") / "run"
    return folder, sim.compare(BASE, WINDY, draws=30, days=2, by="kind", out=folder)


def test_the_first_column_is_its_own_run_and_whoever_it_lacks_makes_zero(stored):
    folder, comparison = stored
    alone = sim.run(BASE, draws=30, days=2, by="kind")
    assert comparison.base.participants["empirical_mean"].equals(alone.participants["empirical_mean"])
    assert comparison.participants.loc["Bay", ["base_mean", "base_std", "kind"]].tolist() == [
        0,
        0,
        "renewable",
    ]
    for rows in (comparison.participants, comparison.owners, comparison.groups, comparison.system):
        assert rows["difference"].tolist() == approx(
            (rows["base_mean"] - rows["more_wind_mean"]).tolist(), abs=1e-6
        )
    assert comparison.owners.loc["New Co", "difference"] == approx(
        comparison.participants.loc["Bay", "difference"]
    )

    draws = pd.read_parquet(folder / "draws").query("name == 'administrator'")
    gaps = (draws["base_profit"] - draws["more_wind_profit"]).groupby(draws["day"])
    row = comparison.participants.loc["administrator"]
    half_width = 2.0017 * (gaps.var().mean() / 60) ** 0.5  # Student's t with 58 degrees of freedom
    assert row["difference_high"] - row["difference"] == approx(half_width, rel=1e-4) and half_width > 0
    wind = pd.read_parquet(folder / "wind").set_index("name")
    assert wind.loc["Sea", "more_wind_wind_mw"].tolist() == approx(wind.loc["Sea", "wind_mw"].tolist())
    assert not wind.loc["Bay", "wind_mw"].any() and wind.loc["Bay", "more_wind_wind_mw"].all()


def test_a_statement_replays_any_market_of_the_folder(stored):
    folder, comparison = stored
    assert json.loads((folder / "manifest.json").read_text())["score_order"] == [["Hill", "Sea"], []]
    draws = comparison.draws.set_index(["day", "draw", "name"])
    for name, market, key in (
        ("Sea", None, "base"),
        ("Sea", "more wind", "more_wind"),
        ("Bay", "more_wind", "more_wind"),
    ):
        statement = sim.statement(folder, name, day=2, draw=7, market=market)
        assert statement.profit == approx(draws.loc[(2, 7, name), f"{key}_profit"])
    assert "in More wind under CCO" in gridsettle("statement", folder, "Bay", "--market", "More wind").out
    with pytest.raises(sim.InputError, match=r"'base' has no participant 'Bay'.*--market"):
        sim.statement(folder, "Bay")
    with pytest.raises(sim.InputError, match=r"no market 'calm'\. Choose from base, More wind"):
        sim.statement(folder, "Sea", market="calm")


def test_the_folder_opens_as_a_report_a_workbook_and_pictures(stored, tmp_path):
    folder, comparison = stored
    opened = sim.open_run(folder)
    assert opened.to_dict() == comparison.to_dict() and set(opened.prices["market"]) == {"base", "more_wind"}
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Which market costs least?" in page and "Who gains and who loses, per day" in page
    winner = comparison.participants["difference"].idxmin()
    assert f"Under More wind, {winner} gains most" in comparison.findings["load_payments"]
    sim.export(folder, tmp_path / "run.xlsx")
    gains = pd.read_excel(tmp_path / "run.xlsx", "Gains", header=3).set_index("name")
    assert gains.loc["Bay", "more_wind_gain"] == approx(
        comparison.more_wind.participants.loc["Bay", "empirical_mean"]
    )
    for plot in (plots.risk, plots.prices_by_bus, plots.profit_differences, plots.money_flow):
        assert plot(opened).axes
    assert plots.paired_profits(opened, "Bay").axes


def test_workers_resume_it_and_a_change_to_any_market_is_noticed(stored, tmp_path, without_reports):
    options = {"draws": 30, "by": "kind", "out": tmp_path}
    sim.compare(BASE, WINDY, **options)
    resumed = sim.compare(BASE, WINDY, days=2, workers=2, **options)
    assert "reused 1 finished part" in resumed.notes[-1]
    assert resumed.participants.equals(stored[1].participants)
    for other, words in (
        (with_settings(WINDY, epsilon=0.02), "in More wind, epsilon was"),
        (small("More wind"), "in More wind, the market's tables or series have changed"),
        (small("other"), "the list of markets was base, More wind and is now base, other"),
    ):
        with pytest.raises(sim.InputError, match=words):
            sim.compare(BASE, other, days=2, **options)


def test_a_case_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_market(BASE, "base")
    (tmp_path / "wind").mkdir()
    (tmp_path / "wind" / "market.toml").write_text('base = "../base"\n')
    (tmp_path / "wind" / "renewables.csv").write_text("name,bus,forecast_mw,sigma_mw\nBay,2,25,5\n")
    command = ("compare", "base", "wind", "--schemes", "conventional", "--draws", "9")
    printed = gridsettle(*command, "--json").json
    assert printed["made_by"]["command"] == " ".join(["gridsettle", *command])
    assert printed["base"]["options"]["markets"] == {
        "base": "base",
        "wind_2": "wind",
    }  # a run folder has its own wind/
    row = printed["participants"]["Bay"]
    lines = [line.split() for line in gridsettle(*command).out.splitlines()]
    shown = next(words for words in lines if words[:2] == ["Bay", "renewable"])
    gain, half_width = row["wind_2_mean"], row["difference_high"] - row["difference"]
    assert [float(word.replace(",", "")) for word in shown[2:]] == approx([0, gain, half_width], abs=0.5)


def test_markets_of_one_name_are_numbered():
    comparison = sim.compare(BASE, with_settings(BASE, epsilon=0.05), draws=2)
    assert [run.title for run in comparison.runs.values()] == ["base", "base 2"]
    assert "epsilon 0.01 in base and 0.05 in base 2" in described(comparison)


def test_markets_must_cover_the_same_hours():
    example = load_market("example")
    for first, other, words in (
        (
            BASE,
            small("long", hours=3),
            "2 hours without dates in 'base', and 3 hours without dates in 'long'",
        ),
        (example, with_settings(example, start="2030-03-05"), "from 2030-03-04 .* from 2030-03-05"),
        (example, BASE, "24 hours from 2030-03-04 .* 2 hours without dates"),
    ):
        with pytest.raises(sim.InputError, match=words):
            sim.compare(first, other)


def test_given_scenarios_serve_markets_with_the_same_farms(tmp_path, without_reports):
    scenarios = table("scenario Hill Sea", (1, 25, 18), (2, 35, 22))
    larger = small("larger", loads=table("name bus demand_mw", ("Mill", "1", 20)))
    comparison = sim.compare(BASE, larger, schemes="so", scenarios=scenarios, draws=2, out=tmp_path)
    profit = comparison.draws.set_index(["draw", "name"]).loc[(2, "Sea"), "larger_profit"]
    assert sim.statement(tmp_path, "Sea", draw=2, market="larger").profit == approx(profit)
    with pytest.raises(sim.InputError, match="markets whose farms differ"):
        sim.compare(BASE, WINDY, schemes="so", scenarios=scenarios)


def test_two_that_tie_for_the_cheapest_are_not_ranked():
    larger = small("larger", loads=table("name bus demand_mw", ("Mill", "1", 20)))
    assert sim.compare(BASE, larger, BASE, draws=2).findings["cost"].startswith("Base and base 3 each cost")


def test_a_dask_cluster_gives_the_same_comparison(stored):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        comparison = sim.compare(
            BASE, WINDY, draws=30, days=2, by="kind", scheduler=cluster.scheduler_address
        )
    assert comparison.participants.equals(stored[1].participants)


def test_an_infeasible_market_is_named():
    stuck = small("stuck", generators=table("name bus capacity_mw min_mw cost", ("Atom", "1", 900, 900, 5)))
    with pytest.raises(sim.InfeasibleError, match=r"^In stuck: "):
        sim.compare(BASE, stuck, draws=2)


def test_each_market_has_its_own_commitment_and_its_own_foresight(tmp_path, without_reports):
    tables = market_tables(with_settings(load_market("example-units"), hours=3, look_ahead_h=0))
    tables["generators"]["cost"] *= 0.9
    markets = with_settings(load_market("example-units"), hours=3, look_ahead_h=0), build_market(**tables)
    options = {"replay": True, "days": 2, "start": "2030-03-04"}
    comparison = sim.compare(*markets, schemes="conventional", out=tmp_path, **options)
    for market, run in zip(markets, comparison.runs.values(), strict=True):
        alone = sim.compare(market, schemes="conventional,cco", **options).conventional
        assert run.commitment.equals(alone.commitment) and run.foresight_cost == alone.foresight_cost
        name = run.participants.index[1]
        profit = run.daily.set_index(["day", "name"]).loc[(2, name), "empirical_mean"]
        assert sim.statement(tmp_path, name, day=2, market=run.market).profit == approx(profit)
    assert comparison.overview["over_foresight"].tolist() == approx(
        [run.system.loc["cost", "mean"] - run.foresight_cost for run in comparison.runs.values()]
    )
    assert len({run.foresight_cost for run in comparison.runs.values()}) == 2


@pytest.mark.parametrize(("share_of_difference", "is_close"), [(0.6, True), (0.1, False)])
def test_a_difference_within_the_two_gaps_is_too_close_to_call(stored, share_of_difference, is_close):
    comparison = sim.open_run(stored[0])
    for run in comparison.runs.values():
        gap = share_of_difference * comparison.system.loc["cost", "difference"]
        run.days["commitment_gap"] = gap / run.days["cost"]
    answer = answers(comparison)["cost"]
    assert ("too close to call" in answer.short) == ("too close to call" in answer.text) == is_close
    assert answer.figures.loc["give or take (commitment gaps)", "base"] == approx(2 * gap)
