"""PyPSA's own table of attributes, walked so that none can move its optimum unnoticed."""

from importlib.util import find_spec
from pathlib import Path

import pandas as pd
import pytest

from scenarios import InputError
from scenarios.formats.pypsa import attributes
from scenarios.market.build import fingerprint
from tests.helpers.pypsa_examples import generator, reader, snapshots

pytestmark = pytest.mark.skipif(not find_spec("pypsa"), reason="the oldest libraries are tried without PyPSA")
BRANCH = {"bus0": "a", "bus1": "b", "x": 0.1, "s_nom": 100}
ROWS = {
    "lines": {"name": "ab", **BRANCH},
    "transformers": {"name": "t", **BRANCH, "phase_shift_max": 0.2},
    "generators": {
        "name": "g",
        "bus": "a",
        "p_nom": 100,
        "committable": True,
        "min_up_time": 2,
        "min_down_time": 2,
    },
    "loads": {"name": "d", "bus": "b", "p_set": 50},
    "storage_units": {"name": "s", "bus": "a", "p_nom": 10},
    "stores": {"name": "e", "bus": "a", "e_nom": 10},
    "links": {"name": "c", "bus0": "a", "bus1": "b", "p_nom": 10},
}
# These count only beside a type, a bus that is not AC, or a price of CO2. Other tests give them one.
CONDITIONAL = {
    "lines": {"length", "num_parallel", "r"},
    "transformers": {"tap_position", "num_parallel", "r"},
    "generators": {"efficiency"},
}


def tables():
    return Path(find_spec("pypsa").origin).parent / "data" / "component_attrs"


def inputs_of(kind):
    table = pd.read_csv(tables() / f"{kind}.csv", index_col=0).drop("name")
    return table[table["status"].str.strip().str.startswith("Input")]


@pytest.fixture
def small(tmp_path):
    return reader(tmp_path)


def test_every_kind_of_component_is_known():
    whole = {"processes", "shunt_impedances", "global_constraints"}  # each row is named in a note
    descriptions = {"line_types", "transformer_types", "networks", "sub_networks", "shapes"}
    assert {file.stem for file in tables().iterdir()} == {*attributes.MODELLED, *whole, *descriptions}


@pytest.mark.parametrize("kind", attributes.MODELLED)
def test_every_input_is_declared_and_so_is_its_series(kind):
    columns, series = attributes.accounted_for(kind)
    dependent = attributes.DEPENDENT.get(kind, "").replace("*", "").split()
    inputs = inputs_of(kind)
    heeded = inputs[
        [not (attributes.NO_EFFECT.fullmatch(name) or name in dependent) for name in inputs.index]
    ]
    assert set(heeded.index) <= columns <= set(inputs.index)
    assert set(heeded.index[heeded["type"].str.contains("series")]) <= series


@pytest.mark.parametrize("kind", ROWS)
def test_every_declared_number_changes_the_market_is_refused_or_is_named_with_a_direction(small, kind):
    def outcome(**cells):
        row = ROWS[kind] | cells
        files = {kind: f"{','.join(row)}\n{','.join(map(str, row.values()))}"}
        try:
            market = small(files | snapshots("t1,1", "t2,1"))
        except InputError as error:
            return error.cause
        return fingerprint(market), [note for note in market.notes if note.startswith("The cost may be too")]

    def odd(name, row):
        if row["type"] == "boolean":
            return str(ROWS[kind].get(name, row["default"])) != "True"
        return 3 if row["type"] == "int" else 0 if name == "phase_shift_max" else 0.37

    plain, (declared, _) = outcome(), attributes.accounted_for(kind)
    assert isinstance(plain, tuple)
    numbers = {
        name: row for name, row in inputs_of(kind).iterrows() if name in declared and row["type"] != "string"
    }
    unnoticed = {name for name, row in numbers.items() if outcome(**{name: odd(name, row)}) == plain}
    assert unnoticed == CONDITIONAL.get(kind, set())


@pytest.mark.parametrize(
    ("files", "note"),
    [
        (generator("e_sum_max", "5"), "too low. e_sum_max"),
        (generator("p_init,ramp_limit_up", "5,0.1"), "too low. p_init"),
        (generator("committable,p_nom_mod", "True,25"), "too low. Commitment"),
        ({"stores": "name,bus,e_nom,e_min_pu\ns,a,9,0.5"}, "too low. e_min_pu"),
        ({"stores": "name,bus,e_nom,e_min_pu\ns,a,9,-1"}, "too high. e_min_pu"),
        (
            generator("fuel_limit", "5") | {"network": "name,pypsa_version\nnew,9.0"},
            "too high. This reader knows older",
        ),
    ],
)
def test_a_note_says_which_way_the_cost_is_off(small, files, note):
    assert note in " ".join(small(files).notes)
