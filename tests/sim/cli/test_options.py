"""What the manual says of the commands and their output."""

import inspect
from typing import get_args

import pytest
from typer.main import get_command

import sim
from sim.cli import app
from tests.helpers.commands import gridsettle

COMMANDS = get_command(app).commands


def keywords(function):
    names = set()
    for parameter in inspect.signature(function, eval_str=True).parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD:
            names |= get_args(parameter.annotation)[0].__annotations__.keys()
        else:
            names.add(parameter.name)
    return names


def options(command):
    """But for those that only choose what is printed."""
    given = [one for one in COMMANDS[command].params if one.param_type_name == "option"]
    return [one for one in given if one.name not in ("as_json", "verbose")]


@pytest.mark.parametrize("command", [name for name in COMMANDS if options(name)])
def test_every_option_is_a_keyword_of_its_function(command):
    spelt = {one.opts[0].removeprefix("--").replace("-", "_") for one in options(command)}
    assert {{"step": "step_minutes"}.get(name, name) for name in spelt} <= keywords(getattr(sim, command))


@pytest.mark.parametrize("command", ["run", "compare", "clear", "sweep", "convert"])
def test_a_function_that_takes_a_market_takes_every_option_at_once(command, tmp_path):
    given = {one.name: one.default for one in options(command)}
    given |= {key: 2 for key in ("draws", "scenarios") if key in given}
    given |= {"scheme": "so"} if "scheme" in given else {}
    arguments = {"sweep": ["epsilon", [0.02]], "convert": [tmp_path]}.get(command, [])
    assert "paper-1" in repr(getattr(sim, command)("paper-1", *arguments, **given))


@pytest.mark.parametrize(
    ("values", "words"),
    [([1, -0.5], "none below zero"), (["-1e-3"], "none below zero"), ([1, "--drws"], "'--drws' is neither")],
)
def test_a_bad_value_to_sweep_is_named(values, words):
    outcome = gridsettle("sweep", "paper-1", "sigma-scale", *values)
    assert outcome.status == 2 and words in outcome.err


def test_the_json_has_the_distribution_of_prices():
    printed = gridsettle("run", "paper-4", "--scheme", "so", "--scenarios", 5, "--draws", 50, "--json").json
    shares = [level["share"] for level in printed["price_distribution"]]
    assert len(shares) > 1 and sum(shares) == pytest.approx(1)


def test_a_short_replay_says_that_its_count_of_the_riskless_is_predicted():
    replayed, drawn = (
        sim.run("example", hours=2, **wind).findings["risk"] for wind in ({"replay": True}, {"draws": 50})
    )
    assert (
        "are predicted to carry no such risk" in replayed
        and "carry no such risk" in drawn
        and "predicted" not in drawn
    )
