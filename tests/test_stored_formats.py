"""Folders of every released format keep opening. They are in tests/stored, and are never rewritten."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from scenarios.market.build import fingerprint
from tests.helpers.market_examples import format_2_inputs, format_3_inputs, full_inputs

STORED = Path(__file__).parent / "stored" / "format-1"
FORMAT_2, FORMAT_3 = STORED.with_name("format-2"), STORED.with_name("format-3")
SCHEMES = ("cco", "so", "conventional", "banded")


def test_a_market_folder_with_every_input_opens_whole():
    stored, made = load_market(STORED / "market"), build_market(**full_inputs())
    assert stored.settings == made.settings
    assert market_tables(stored)["series"].keys() == market_tables(made)["series"].keys()
    assert fingerprint(stored) == fingerprint(made)


@pytest.mark.parametrize("name", ["run", "comparison"])
def test_a_run_folder_opens_with_every_table_and_gives_a_report(name, tmp_path):
    result = sim.open_run(STORED / name)
    tables = json.loads((STORED / name / "summary.json").read_text())["tables"]
    assert all(isinstance(getattr(result, table), pd.DataFrame) for table in tables)
    assert len(result.participants) == len(pd.read_csv(STORED / name / "participants.csv"))
    sim.write_report(result, tmp_path / "report.html")
    assert "Who carries the risk?" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["administrator", "W1"])
def test_statements_replay_the_stored_draws(name):
    daily = sim.open_run(STORED / "run").daily.set_index(["day", "name"])
    profits = [sim.statement(STORED / "run", name, day=2, draw=draw).profit for draw in (1, 2, 3)]
    assert np.ptp(profits) > 1 and np.mean(profits) == approx(
        daily.loc[(2, name), "empirical_mean"], abs=1e-4
    )

    draws = pd.read_parquet(STORED / "comparison" / "draws").set_index(["draw", "name"])
    for scheme in ("cco", "so"):
        profit = sim.statement(STORED / "comparison", name, draw=2, scheme=scheme).profit
        assert profit == approx(draws.loc[(2, name), f"{scheme}_profit"], abs=1e-4)


def test_a_market_folder_of_format_2_opens_whole():
    stored, made = load_market(FORMAT_2 / "market"), build_market(**format_2_inputs())
    assert stored.settings == made.settings and fingerprint(stored) == fingerprint(made)
    assert stored.labels == {"fuel": {"G1": "coal", "G2": "=gas", "W1": "wind", "W2": "wind"}}
    assert stored.line_labels == {"voltage": {"A": "380"}} and stored.bus_labels["zone"]["3"] == "east"
    assert "These figures are made up." in stored.notes


def test_a_comparison_of_format_2_opens_with_every_table_and_gives_a_report(tmp_path):
    folder = FORMAT_2 / "comparison"
    comparison, summary = sim.open_run(folder), json.loads((folder / "summary.json").read_text())
    assert tuple(comparison.runs) == SCHEMES and "--by fuel" in comparison.made_by["command"]
    for result, stored in (
        (comparison, summary),
        *((comparison.runs[name], summary[name]) for name in SCHEMES),
    ):
        assert all(isinstance(getattr(result, table), pd.DataFrame) for table in stored["tables"])
        assert result.groups.index.tolist() == ["=gas", "coal", "wind", "(no fuel)"]
    assert {"storage", "links", "bands"} <= comparison.banded.further.keys()
    sim.write_report(comparison, tmp_path / "report.html")
    assert "These figures are made up." in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("scheme", SCHEMES)
def test_statements_replay_the_stored_draws_of_format_2(scheme):
    folder = FORMAT_2 / "comparison"
    draws = pd.read_parquet(folder / "draws").set_index(["day", "draw", "name"])[f"{scheme}_profit"]
    for name, members in {
        "administrator": ["administrator"],
        "W1": ["W1"],
        "South": ["G2", "S1", "DC"],
    }.items():
        profit = sim.statement(folder, name, day=2, draw=3, scheme=scheme).profit
        assert profit == approx(sum(draws[2, 3, member] for member in members), abs=1e-4)


def test_a_stray_file_named_like_a_later_table_does_not_close_an_older_folder(tmp_path):
    folder = shutil.copytree(FORMAT_2 / "market", tmp_path / "market")
    (folder / "reserve.csv").write_text("hour,mw\n1,50\n")
    assert any("read only under the name reserves" in note for note in load_market(folder).notes)


def test_a_market_folder_of_format_3_opens_whole():
    stored, made = load_market(FORMAT_3 / "market"), build_market(**format_3_inputs())
    assert stored.settings == made.settings and fingerprint(stored) == fingerprint(made)


def test_a_run_of_format_3_opens_with_every_table_and_gives_a_report(tmp_path):
    run = sim.open_run(FORMAT_3 / "run")
    tables = json.loads((FORMAT_3 / "run" / "summary.json").read_text())["tables"]
    assert {"commitment", "reserves"} <= tables.keys()
    assert all(isinstance(getattr(run, table), pd.DataFrame) for table in tables)
    assert (run.days[["starts", "make_whole_paid", "reserve_bill"]].sum() > 0).all()
    sim.write_report(run, tmp_path / "report.html")
    assert "The commitment of 2 units" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("day", [1, 2])
def test_statements_replay_the_stored_plans_and_draws_of_format_3(day):
    daily = sim.open_run(FORMAT_3 / "run").daily.set_index(["day", "name"])["empirical_mean"]
    holders = {name: [name] for name in ("administrator", "Peaker", "Town", "Wind")}
    for name, rows in (holders | {"Coal": ["Coal base", "Coal top"]}).items():
        profits = [sim.statement(FORMAT_3 / "run", name, day=day, draw=draw).profit for draw in (1, 2)]
        assert np.mean(profits) == approx(sum(daily[day, row] for row in rows), abs=1e-4)


@pytest.mark.parametrize("scheme", ["conventional", "cco"])
def test_a_comparison_of_format_3_replays_under_its_own_rules(scheme):
    folder = FORMAT_3 / "midnight"
    run = sim.open_run(folder).runs[scheme]
    sold_mw = run.hourly("dispatch").pivot(index=["day", "hour"], columns="name", values="day_ahead_mw")
    assert sold_mw["Slow"].tolist() == approx([30, 20, 40, 40])  # past its ramp of 10 at midnight
    assert sold_mw["Wind"].max() == approx({"conventional": 20, "cco": 30}[scheme])  # the forecast is 20
    assert run.days["reserve_shortage_mwh"].sum() == approx({"conventional": 5, "cco": 0}[scheme])
    for row in pd.read_parquet(folder / "draws").query("draw == 2").to_dict("records"):
        profit = sim.statement(folder, row["name"], day=row["day"], draw=2, scheme=scheme).profit
        assert profit == approx(row[f"{scheme}_profit"], abs=1e-4)


@pytest.mark.parametrize(("owner", "start_cost"), [("North", 1000), ("South", 0)])
def test_a_shared_unit_of_format_3_keeps_its_start_cost_on_its_first_row(owner, start_cost):
    folder = FORMAT_3 / "owners"
    statements = [sim.statement(folder, owner, draw=draw) for draw in (1, 2)]
    stored = sim.open_run(folder).owners.loc[owner, "empirical_mean"]
    assert np.mean([statement.profit for statement in statements]) == approx(stored, abs=1e-4)
    lines = statements[0].lines.reindex(columns=["detail", "amount"])
    assert -lines.loc[lines["detail"] == "start", "amount"].sum() == start_cost


def test_an_overloaded_run_of_format_3_replays_with_its_penalties_in_the_prices():
    folder = FORMAT_3 / "overloaded"
    stored = sim.open_run(folder)
    assert (stored.days[["overload_mwh", "undelivered_mwh"]] > 0).all(axis=None)
    statements = [sim.statement(folder, "administrator", draw=draw) for draw in range(1, 9)]
    mean = stored.participants.loc["administrator", "empirical_mean"]
    assert np.mean([statement.profit for statement in statements]) == approx(mean, abs=1e-4)
    assert max(statement.lines["price"].max() for statement in statements) > 3 * 500  # VOLL is 500
