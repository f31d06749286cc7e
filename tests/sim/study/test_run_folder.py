"""Run folders: what they keep, what they refuse, and how they resume."""

import errno
import json
from contextlib import nullcontext
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock
from pytest import approx

import sim
from scenarios import load_market, write_market
from tests.helpers.commands import gridsettle
from tests.helpers.random_markets import edited, random_market, small_market

pytestmark = pytest.mark.usefixtures("without_reports")
OPTIONS = {"days": 3, "draws": 40, "seed": 5}


def assert_same(first, second):
    for name in (field.name for field in fields(first) if field.name != "notes"):
        one, other = getattr(first, name), getattr(second, name)
        if isinstance(one, pd.DataFrame):
            pd.testing.assert_frame_equal(one, other, check_exact=True, obj=name)
        elif name == "trail":
            assert list(one) == list(other)
            for key in one:
                pd.testing.assert_frame_equal(first.hourly(key), second.hourly(key), check_exact=True)
        elif name in ("runs", "further"):
            assert list(one) == list(other)
            for key in one:
                (assert_same if name == "runs" else pd.testing.assert_frame_equal)(one[key], other[key])
        else:
            assert one == other


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "job", [sim.run, lambda *a, **k: sim.compare(*a, scenarios=5, **k)], ids=["run", "compare"]
)
def test_a_folder_opens_as_the_result_that_wrote_it(tmp_path, job):
    result = job(random_market(1, hours=2), out=tmp_path, **OPTIONS)
    assert_same(sim.open_run(tmp_path), result)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert manifest["format"] == 4 and manifest["options"]["seed"] == 5 and "highspy" in manifest["versions"]


def test_names_that_look_like_formulas_or_numbers_stay_text(tmp_path):
    names = ["007", "=SUM(A1)", "@G", "NA"]
    market = edited(random_market(1), "generators", owner=lambda table: np.resize(names, len(table)))
    result = sim.run(market, out=tmp_path, draws=5)
    assert "'=SUM(A1)" in (tmp_path / "owners.csv").read_text(encoding="utf-8-sig")
    assert set(names) <= set(sim.open_run(tmp_path).owners.index)
    assert_same(sim.open_run(tmp_path), result)


def test_raising_the_days_extends_a_run(tmp_path, rts):
    sim.run(rts, out=tmp_path, days=1, draws=5, balancing="bus")
    longer = sim.run(rts, out=tmp_path, days=2, draws=5, balancing="bus")
    assert "reused 1 finished part" in longer.notes[-1]
    assert_same(longer, sim.run(rts, days=2, draws=5, balancing="bus"))
    with pytest.raises(sim.InputError, match="holds 2 days, more than the 1"):
        sim.run(rts, out=tmp_path, days=1, draws=5, balancing="bus")


def test_a_draw_is_the_same_whatever_the_number_of_draws(tmp_path):
    market = random_market(3, hours=2, autocorrelation=0.5)
    for draws in (7, 66_000):
        sim.run(market, out=tmp_path / str(draws), draws=draws, step_minutes=30)
    few, many = (sim.statement(tmp_path / name, "administrator", draw=7).lines for name in ("7", "66000"))
    pd.testing.assert_frame_equal(few, many, atol=2e-6)


def test_statements_add_up_to_the_run(tmp_path):
    run = sim.run(random_market(4, hours=2, balancing="system"), out=tmp_path, draws=3)
    for name in ("administrator", "W1", "L0", "North"):
        statements = [sim.statement(tmp_path, name, draw=draw) for draw in (1, 2, 3)]
        mean = pd.concat([run.participants, run.owners]).loc[name, "empirical_mean"]
        assert np.mean([statement.profit for statement in statements]) == approx(mean, abs=1e-6)
        lines = statements[0].lines
        assert (lines["quantity_mwh"] * lines["price"]).tolist() == approx(lines["amount"].tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["G22"], "G2"),
        (["G2", "--draw", 6], "from 1 to 5"),
        (["G2", "--day", "2020-01-01"], "has no day"),
        (["G2", "--day=--1"], "has no day"),
        (["G2", "--scheme", "so"], "compare --schemes settles several"),
    ],
)
def test_a_statement_that_the_run_lacks_is_refused(tmp_path, arguments, words):
    sim.run("paper-1", out=tmp_path, draws=5)
    outcome = gridsettle("statement", tmp_path, *arguments)
    assert outcome.status == 2 and words in outcome.err


@pytest.mark.parametrize(
    ("loads", "more_mw", "is_noticed"), [(2, 1e-4, True), (300, 1e-4, False), (300, 0.01, True)]
)
def test_a_statement_allows_for_rounding_on_a_large_grid_alone(tmp_path, loads, more_mw, is_noticed):
    market = small_market([("G", 1, 9000, 30)], [(f"L{n}", 1, 12.5) for n in range(loads)])
    sim.run(market, out=tmp_path, draws=1)
    table = tmp_path / "market" / "loads.csv"
    table.write_bytes(table.read_bytes().replace(b"12.5", str(12.5 + more_mw).encode(), 1))
    with pytest.raises(sim.InputError, match="has been edited") if is_noticed else nullcontext():
        assert sim.statement(tmp_path, "L0").payments == pytest.approx(-375, abs=0.01)


def test_a_statement_notices_an_edited_market(tmp_path):
    sim.run("paper-1", out=tmp_path, draws=5)
    loads = tmp_path / "market" / "loads.csv"
    loads.write_bytes(loads.read_bytes().replace(b"200", b"190"))
    with pytest.raises(sim.InputError, match="has been edited"):
        sim.statement(tmp_path, "G2")


@pytest.mark.parametrize("name", ["thesis.tex", "manifest.json"])
def test_a_folder_with_other_files_is_left_alone(tmp_path, name):
    (tmp_path / name).write_text('{"mine": true}')
    before = contents(tmp_path)
    for command in (
        ["run", "paper-1", "--out", tmp_path],
        ["convert", "paper-1", tmp_path],
        ["report", tmp_path],
    ):
        assert gridsettle(*command).status == 2
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seed": 6}, "seed was 5 and is now 6"),
        ({"epsilon": 0.02}, "epsilon was 0.01"),
        ({"draws": 41}, "draws was 40"),
    ],
)
def test_changed_options_are_named(tmp_path, change, words):
    sim.run("paper-1", out=tmp_path, **OPTIONS)
    before = contents(tmp_path)
    with pytest.raises(sim.InputError, match=words):
        sim.run("paper-1", out=tmp_path, **OPTIONS | change)
    assert contents(tmp_path) == before


def test_a_run_of_an_older_format_is_not_said_to_go_on_by_repeating(tmp_path):
    sim.run("paper-1", out=tmp_path, **OPTIONS)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format": 4', '"format": 2'))
    with pytest.raises(sim.InputError, match=r"format was 2 and is now 4\. Choose another --out"):
        sim.run("paper-1", out=tmp_path, **OPTIONS)


def test_a_changed_market_is_noticed(tmp_path):
    market = load_market("paper-1")
    write_market(market, tmp_path / "market")
    sim.run(tmp_path / "market", out=tmp_path / "run", **OPTIONS)
    with pytest.raises(sim.InputError, match="tables or series have changed"):
        sim.run(edited(market, "loads", demand_mw=[70, 201]), out=tmp_path / "run", **OPTIONS)


@pytest.mark.parametrize("damage", ["cut", "flipped", "swapped"])
def test_a_damaged_part_is_named_and_done_again(tmp_path, damage):
    whole = sim.run("paper-1", out=tmp_path, **OPTIONS)
    first, second, _ = sorted((tmp_path / "parts").iterdir())
    stored = bytearray(second.read_bytes())
    stored[len(stored) // 2 : len(stored) // 2 + 200] = bytes(200)
    second.write_bytes(
        {"cut": second.read_bytes()[:500], "flipped": stored, "swapped": first.read_bytes()}[damage]
    )
    again = sim.run("paper-1", out=tmp_path, **OPTIONS)
    assert f"parts/{second.name} damaged" in again.notes[-1]
    assert_same(again, whole)


def test_an_edited_table_and_a_later_format_are_explained(tmp_path):
    sim.run("paper-1", out=tmp_path, draws=5)
    (tmp_path / "participants.csv").write_text("name\n")
    with pytest.raises(sim.InputError, match=r"participants\.csv.*has changed"):
        sim.open_run(tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"format": 4', '"format": 99', 1))
    with pytest.raises(sim.InputError, match=r"format 99.*Upgrade"):
        sim.open_run(tmp_path)


def test_a_second_writer_is_turned_away(tmp_path):
    with FileLock(tmp_path / ".lock"):
        outcome = gridsettle("run", "paper-1", "--out", tmp_path)
    assert outcome.status == 2 and "another gridsettle process" in outcome.err


@pytest.mark.parametrize("syncs_that_fit", [0, 1, 3, 11, 15, 35])
def test_a_run_resumes_after_a_full_disk(tmp_path, monkeypatch, syncs_that_fit):
    room = iter(range(syncs_that_fit))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", fsync)
        with pytest.raises(sim.InputError, match=r"No space left.*repeat the command"):
            sim.run("paper-1", out=tmp_path / "broken", **OPTIONS)
    for name in ("broken", "unbroken"):
        sim.run("paper-1", out=tmp_path / name, **OPTIONS)
    assert contents(tmp_path / "broken") == contents(tmp_path / "unbroken")


def test_a_tilde_that_names_no_user_is_part_of_the_folder_s_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert gridsettle("run", "paper-1", "--draws", 5, "--out", "~results").status == 0
    assert gridsettle("statement", "~results", "G2").status == 0 and (tmp_path / "~results").is_dir()
