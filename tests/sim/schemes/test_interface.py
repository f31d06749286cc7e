"""Any scheme, alone or beside any others, through the one loop and ledger."""

import json
import re
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import sim
from scenarios import load_market
from sim.schemes import MODULES
from sim.study.plan import Study
from tests.helpers.commands import gridsettle
from tests.helpers.plain_day import PlainDay

SOURCE = Path(sim.__file__).parents[1]


def test_a_new_design_is_one_module_and_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(MODULES, "cautious", "tests.helpers.own_scheme")
    alone = gridsettle("run", "paper-1", "--scheme", "cautious", "--draws", 50, "--verbose")
    assert alone.status == 0 and "It left 57.25 MWh unsold." in alone.out

    outcome = gridsettle(
        "compare", "paper-1", "--schemes", "cco,cautious", "--draws", 50, "--out", tmp_path, "--json"
    )
    assert outcome.json["cautious"]["findings"]["formulas"] == "No verdict, because caution has no formula."
    assert "It left 57.25 MWh unsold." in (tmp_path / "report.html").read_text(encoding="utf-8")
    stored = sim.open_run(tmp_path).draws.query("name == 'W3' and draw == 7")["cautious_profit"].item()
    assert sim.statement(tmp_path, "W3", draw=7, scheme="cautious").profit == approx(stored)


def test_no_scheme_is_named_outside_its_folder():
    """But where released folders are kept working, and in the paper's own tables of its two markets."""
    allowed = ("sim/schemes/", "sim/study/released.py", "sim/jobs/reproduce.py")
    names = "|".join(MODULES)
    named = re.compile(rf"""["']({names})(_\w+)?["']|sim\.schemes\.({names})\b""")
    files = [path for top in ("sim", "settlement", "scenarios") for path in (SOURCE / top).rglob("*.py")]
    found = {path.relative_to(SOURCE).as_posix() for path in files if named.search(path.read_text("utf-8"))}
    assert found and [path for path in sorted(found) if not path.startswith(allowed)] == []


def test_each_scheme_of_a_comparison_is_that_scheme_run_alone_and_differences_are_against_the_first():
    names, options = ["conventional", "so", "cco", "banded"], {"draws": 200, "seed": 4}
    result = sim.compare("paper-3", schemes=names, scenarios=20, **options)
    assert result.overview.index.tolist() == names and result.foresight_cost is None
    for name in names:
        alone = sim.run(
            "paper-3", scheme=name, limits="physical", scenarios=20 if name == "so" else None, **options
        )
        pd.testing.assert_frame_equal(alone.participants, getattr(result, name).participants)
        assert result.overview.loc[name, "cost"] == alone.system.loc["cost", "mean"]
    for name in names[1:]:
        gap = result.participants["conventional_mean"] - result.participants[f"{name}_mean"]
        assert result.against_first(result.participants, name)["difference"].tolist() == approx(
            gap.tolist(), abs=1e-6
        )


@pytest.mark.parametrize("scheme", MODULES)
def test_clear_and_sweep_take_any_scheme(scheme):
    few = ["--scenarios", 10] * (scheme == "so")
    cleared = gridsettle("clear", "paper-1", "--scheme", scheme, *few, "--json").json
    swept = gridsettle(
        "sweep", "paper-1", "sigma-scale", 0, 1, "--scheme", scheme, *few, "--draws", 20, "--json"
    ).json
    certain, uncertain = (point["expected_cost"] for point in swept["points"])
    assert uncertain == approx(cleared["expected_cost"]) and certain == approx(
        PlainDay(load_market("paper-1")).least_cost()
    )


def test_a_default_comparison_gives_the_keys_and_figures_that_were_stored(monkeypatch):
    monkeypatch.setattr("sim.jobs.simulate.Study", partial(Study, run_format=1))
    folder = SOURCE / "tests" / "stored" / "format-1" / "comparison"
    options = json.loads((folder / "manifest.json").read_text())["options"]
    stored, again = sim.open_run(folder), sim.compare(folder / "market", **options)
    for old, new in ((stored, again), (stored.cco, again.cco), (stored.so, again.so)):
        assert old.findings.keys() <= new.findings.keys()
        for name in ("participants", "system"):
            was, now = getattr(old, name), getattr(new, name)  # which may have more rows and columns
            pd.testing.assert_frame_equal(was, now.loc[was.index, was.columns], check_dtype=False, atol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["run", "--scheme", "nodal"], "no scheme called 'nodal'. Choose from cco, so"),
        (["compare", "--schemes", "cco"], "two or more different schemes"),
        (["compare", "--schemes", "cco,so,cco"], "two or more different schemes"),
        (["run", "--scenarios", 5], "only the scheme so clears on them"),
        (["clear", "--scheme", "conventional", "--ranges"], "gives no ranges"),
    ],
)
def test_a_wrong_choice_is_refused(arguments, words):
    outcome = gridsettle(*arguments, "paper-1")
    assert outcome.status == 2 and words in outcome.err
