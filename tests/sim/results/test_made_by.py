"""The command that a result names makes that result again."""

import json
import shlex
import shutil
from importlib.metadata import version

import pandas as pd
import pytest

import sim
from tests.helpers.commands import gridsettle
from tests.test_stored_formats import STORED

pytestmark = pytest.mark.usefixtures("without_reports")


def repeated(result, **paths):
    words = [paths.get(word, word) for word in shlex.split(result.made_by["command"])[1:]]
    return gridsettle(*words, "--json").json


def test_a_call_names_the_command_that_gives_the_same(tmp_path):
    sim.convert("paper-1", folder := tmp_path / "Ann's market")
    options = {"step_minutes": 30, "epsilon": 0.02, "without": iter(["ramps"]), "seed": 3, "by": "bus"}
    run = sim.run(folder, scheme="so", scenarios=4, draws=5, out=tmp_path / "run", **options)
    assert run.made_by["version"] == version("gridsettle") and "--out" not in run.made_by["command"]
    assert repeated(run) == json.loads(json.dumps(run.to_dict()))
    assert sim.open_run(tmp_path / "run").made_by == run.made_by


def test_a_command_is_named_without_its_defaults():
    printed = gridsettle("compare", "paper-1", "--scenarios", 3, "--draws", 4, "--days", 1, "--json").json
    assert printed["made_by"]["command"] == "gridsettle compare paper-1 --draws 4 --scenarios 3"


@pytest.mark.parametrize("name", ["run", "comparison"])
def test_a_folder_without_a_command_is_given_one_that_repeats_it(name):
    result = sim.open_run(STORED / name)
    again = pd.DataFrame(repeated(result, MARKET=STORED / name / "market")["system"]).T
    assert result.made_by["version"] == "0.1.0"
    assert again.loc[result.system.index].iloc[:, 0].tolist() == pytest.approx(
        result.system.iloc[:, 0].tolist()
    )


def test_a_damaged_record_is_explained(tmp_path):
    shutil.copytree(STORED / "run", tmp_path / "run")
    (tmp_path / "run" / "made_by.json").write_text("[]")
    with pytest.raises(sim.InputError, match=r"made_by\.json.*damaged"):
        sim.open_run(tmp_path / "run")
