"""Folders of every released format keep opening. They are in tests/stored, and are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import build_market, load_market, market_tables
from scenarios.market.build import fingerprint
from tests.helpers.market_examples import full_inputs

STORED = Path(__file__).parent / "stored" / "format-1"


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
