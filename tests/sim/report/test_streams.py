"""Commands whose output has a narrow encoding, or nowhere to go."""

import io
import json
import os
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pandas as pd
import pytest

import sim
from scenarios import build_market, write_market
from sim.cli import app, main

pytestmark = pytest.mark.usefixtures("without_reports")
needs_full_device = pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is full")
NAMES = ["Bełchatów", "Кола", "三峡", "G4"]
LOADS = {"name": ["Town"], "bus": "A", "demand_mw": 25}


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streams") / "market"
    generators = pd.DataFrame({"name": NAMES, "bus": "A", "capacity_mw": 10, "cost": [1, 2, 3, 4]})
    write_market(build_market(generators=generators, loads=pd.DataFrame(LOADS)), folder)
    return folder


def status_and_errors(out, *arguments):
    with redirect_stdout(out), redirect_stderr(io.StringIO()) as err, pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code, err.getvalue()


def printed_in(encoding, *arguments):
    out = io.TextIOWrapper(io.BytesIO(), encoding)
    status, err = status_and_errors(out, *arguments)
    assert status == 0, err
    return out.buffer.getvalue().decode(encoding), err


def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    return os.fdopen(writing, "w")


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "koi8-r", "shift_jis", "utf-8", "utf-16"])
def test_any_encoding_shows_every_name(market, encoding):
    text, err = printed_in(encoding, "clear", market)
    assert all(name.encode(encoding, "backslashreplace").decode(encoding) in text for name in NAMES)
    assert ("PYTHONIOENCODING" in err) != encoding.startswith("utf")
    text, err = printed_in(encoding, "clear", market, "--json")
    assert all(name in str(json.loads(text)) for name in NAMES) and "PYTHONIOENCODING" not in err


def test_columns_stay_in_line_when_names_become_codes(market):
    rows = [line for line in printed_in("ascii", "clear", market)[0].splitlines() if "|generator" in line]
    assert len(rows) == len(NAMES) and len({row.index("|generator") for row in rows}) == 1


def test_text_outside_tables_is_shown_too(tmp_path):
    assert r"\u041a\u043e" in printed_in("cp1252", "convert", "paper-1", tmp_path / "Кола")[0]


@needs_full_device
@pytest.mark.parametrize("buffering", [1, 1 << 20], ids=["at once", "at the end"])
def test_lost_output_has_its_own_status(tmp_path, buffering):
    sim.run("paper-1", draws=5, out=tmp_path)
    jobs = [["clear", "paper-1"], ["run", "paper-1"], ["statement", tmp_path, "G1"], ["report", tmp_path]]
    helps = [[command.callback.__name__, "--help"] for command in app.registered_commands]
    for arguments in [["--version"], *helps, *jobs, *([*job, "--json"] for job in jobs)]:
        with Path("/dev/full").open("w", buffering) as full:
            status, err = status_and_errors(full, *arguments)
        assert status == 2 and "standard output cannot be written: No space left" in err, arguments
        with closed_pipe() as pipe:
            assert status_and_errors(pipe, *arguments) == (141, ""), arguments


def test_output_that_was_closed_from_the_start_is_named():
    status, err = status_and_errors(None, "clear", "paper-1")
    assert status == 2 and "it is closed" in err


@needs_full_device
def test_python_adds_nothing_as_it_ends():
    command = [sys.executable, "-m", "sim.cli"]
    buffered = {"env": os.environ | {"PYTHONUNBUFFERED": ""}, "text": True}
    with Path("/dev/full").open("w") as full, closed_pipe() as pipe:
        for out, status, lines in ((full, 2, 1), (pipe, 141, 0)):
            done = subprocess.run([*command, "--version"], stdout=out, stderr=subprocess.PIPE, **buffered)
            assert (done.returncode, len(done.stderr.splitlines())) == (status, lines)
        assert subprocess.run([*command, "no-such-command"], stderr=full, **buffered).returncode == 2


def test_a_missing_argument_is_named():
    status, err = status_and_errors(io.StringIO(), "run")
    assert status == 2 and "Missing argument" in err
