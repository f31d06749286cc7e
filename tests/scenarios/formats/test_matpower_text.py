"""The text of a MATPOWER case: other spellings, refusals and damage."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios import InputError
from scenarios.market.build import fingerprint
from tests.helpers.matpower_examples import EVERYTHING, branch, bus, case, dcline, gen, linear, reader


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return reader(tmp_path_factory.mktemp("matpower"))


SPELLINGS = {
    "comments between rows": lambda text: text.replace(";\n", "; % wind's 1 2 3; ]\n% 4 5 6;\n\n"),
    "a fuel in a comment": lambda text: text.replace(";\n", "; % PV\n"),
    "a block comment": lambda text: text + "%{\nmpc.baseMVA = 1;\nmpc.bus(:, 3) = 0;\n%}\n",
    "commas": lambda text: re.sub(r"(?<=\d) (?=[-\d])", ", ", text),
    "rows without semicolons": lambda text: text.replace(";", ""),
    "a matrix on one line": lambda text: text.replace("\n\t", " "),
    "continued lines": lambda text: text.replace(" 230 ", " ... kV next\n 230 "),
    "exponents": lambda text: text.replace(" 100 ", " 1.E+2 ").replace(" 0.1 ", " .1 "),
    "another variable": lambda text: text.replace("mpc", "grid"),
    "format 1": lambda text: text.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch, gencost]"),
    "no header": lambda text: text.partition("\n")[2],
    "a closing end": lambda text: text + "end\n",
    "syntax inside names": lambda text: text + "mpc.bus_name = {'it''s 5% = }'; \"b]; ...\"};\n",
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "a code page": lambda text: f"% Réseau à deux nœuds\n{text}".encode("cp1252"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_another_spelling_gives_the_same_market(read, spelling):
    assert fingerprint(read(SPELLINGS[spelling](case()))) == fingerprint(read(case()))


IN_KW = {"bus": [bus(1, kind=3), bus(2, load=100_000)]}
OHMS_AND_KW = """%% convert from ohms and kW
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;  % in V
watts = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / watts);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


@pytest.mark.parametrize(
    "text",
    [
        case(OHMS_AND_KW, branch=[branch(x=52.9, rate=30)], **IN_KW),
        case("mpc.bus(:,3) = mpc.bus(:,3)/1000;", **IN_KW),
        case("mpc.bus(:, 3:4) = 1e-3 * mpc.bus(:, 3 : 4)", **IN_KW),
        case("define_constants; k = 10^-3, mpc.bus(:, PD) = mpc.bus(:, PD) .* k;", **IN_KW),
        case("mpc.bus(:,3) = mpc.bus(:,3)./10; mpc.bus(:,3) = -mpc.bus(:,3) / -10^2;", **IN_KW),
        case("[a, b, c, d, e, f, P] = idx_bus;\nmpc.bus(:, P) = mpc.bus(:, P) / (999 + 1);", **IN_KW),
        case(
            "pf = 1e-3;\nmpc.bus(:,4) = mpc.bus(:,3) * sin(acos(pf));\nmpc.bus(:,3) = mpc.bus(:,3) * pf;",
            **IN_KW,
        ),
        case("define_constants\nmpc.gen(:, PMAX) = mpc.gen(:, PMAX) * 2;", gen=[gen(1, 100), gen(2, 100)]),
        case(base="300/3", branch=[branch(x="1/sqrt(100)", rate=30)]),
    ],
    ids=lambda text: "",
)
def test_scaling_by_a_constant_is_read(read, text):
    market = read(text)
    assert market.settings.base_mva == 100
    assert market.loads.demand_mw == pytest.approx([100])
    assert market.lines.reactance == pytest.approx([0.1])
    assert market.generators.capacity_mw == pytest.approx([200, 200])


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, 3) = mpc.bus(:, 3) + 5;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) .^ 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) .* mpc.bus(:, 8);",
        "mpc.bus(:, 3) = 1 ./ mpc.bus(:, 3);",
        "mpc.bus(:, 3) = sqrt(mpc.bus(:, 3));",
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2^3^2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * 2^(3)^2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * unknown;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * rand(1);",
        "mpc.bus(:, 3) = mpc.bus(:, 3)' * 2;",
        "mpc.bus(:, 3) = mpc.bus(:, 3:4) * 2;",
        "mpc.bus(:, 99) = mpc.bus(:, 3) * 2;",
        "mpc.bus(:, 3) = [];",
        "mpc.bus(2, 3) = 0;",
        "if 0, mpc.bus(:, 3) = mpc.bus(:, 3) * 2; end",
        "for k = 1:2\nmpc.bus(:, 3) = mpc.bus(:, 3) * 2;\nend",
    ],
)
def test_other_code_is_refused_by_its_line(read, code):
    with pytest.raises(InputError, match="savecase") as refusal:
        read(case(code))
    assert refusal.value.row == case().count("\n") + 1


@pytest.mark.parametrize(
    ("text", "cause", "culprit"),
    [
        (case(branch=[branch(angles="77 5")]), "above its angmax", "77"),
        (case(dcline=[dcline(low=77)]), "Pmin of dcline1-2 is 77", "77"),
        (case(dcline=[dcline(loss1=77)]), "nothing would arrive", "77"),
        (case("mpc.branch(:, 4) = 2 + mpc.branch(:, 4);"), "changes the case by code", "= 2 +"),
        (case("mpc = scale_load(2, mpc);"), "code is never run", "scale_load"),
        (case("mpc.baseMVA = 10;"), "already set in row 3", "= 10;"),
        (case().replace("];", "] / 1000;", 1), "code is never run", "mpc.bus"),
        (case().replace("];", "]';", 1), "code is never run", "mpc.bus"),
        (case().replace("];", "", 1), "not closed", "mpc.bus"),
        (case(base=0), "not one number above zero", "baseMVA"),
        (case(branch=[branch(x="1/z")]), "not a plain number", "1/z"),
        (case(branch=[branch(x=0)]), "'line1-2' has a reactance of 0", "0.01 0 "),
        (case(branch=[branch(rate=-5)]), "limit_mw of 'line1-2' is -5", "-5"),
        (case(branch=[branch(end=77)]), "bus 77, which is not among the buses", "77"),
        (case(branch=["1 2 0 0.77"]), "has 4 columns", "0.77"),
        (case().replace("2 1 100 0", "2 1 100"), "has 12 numbers", "2 1 100"),
        (case(bus=[bus(1), bus(2, load="NaN")]), "Pd in mpc.bus is nan", "NaN"),
        (case(bus=[bus(1), bus(2), bus(2, load=77)]), "bus number 2 is repeated", "77"),
        (case(bus=[bus(1), bus(2.5)]), "bus_i in mpc.bus is 2.5", "2.5"),
        (case(bus=[bus(1), bus(2, kind=77)]), "has the type 77", "77"),
        (case(gen=[gen(1), gen(2, 50, 77)]), "above its Pmax", "77"),
        (case(gencost=[linear(77)]), "1 rows for the 2 rows", "77"),
        (case(gencost=[linear(10), "77 0 0 2 1 0"]), "cost model of gen2", "77"),
        (case(gencost=[linear(10), "2 0 0 3 77 0"]), "claims 3 coefficients", "77"),
        (case(gencost=[linear(10), "1 0 0 2 77 0 5 9"]), "do not rise", "77"),
        (case("mpc.genfuel = {'wind'};"), "1 fuels for the 2 rows", "genfuel"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_refusal_names_the_cause_and_the_line(read, text, cause, culprit):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        read(text)
    assert refusal.value.file.endswith("small.m")
    assert culprit in text.split("\n")[refusal.value.row - 1]


def test_a_case_without_costs_is_refused(read):
    with pytest.raises(InputError, match=r"does not set mpc\.gencost"):
        read(case().partition("mpc.gencost")[0])


def assert_market_or_input_error(read, text):
    try:
        market = read(text, sigma_share=0.1, reserve_share=0.1)
    except InputError as error:
        assert error.file.endswith("small.m") and error.cause and error.remedy
    else:
        units = market.generators
        assert np.isfinite([units.cost, units.fixed_cost, units.min_mw, units.capacity_mw]).all()
        assert (units.min_mw <= units.capacity_mw).all()


DEBRIS = [*"[]{}();,'\"%#=.-+e \n\r\v\0é٣", "...", "%{\n", "mpc.", "mpc.gen = [];", "end", "return", ""]
ODD_NUMBERS = ["0", "-1", "1", "2", "4", "0.5", "1e9", "-1e9", "1e-320", "1e308", "1e999", "-Inf", "NaN"]
NUMBER_SPANS = [match.span() for match in re.finditer(r"-?[\d.]*\d", EVERYTHING)]
damage = settings(derandomize=True, database=None, deadline=None, max_examples=100)


def patched(text, patches):
    for (start, end), new in sorted(patches, reverse=True):
        text = text[:start] + new + text[end:]
    return text


@pytest.mark.filterwarnings("error")
@damage
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(EVERYTHING)), st.sampled_from([0, 1, 3, 40, 999]), st.sampled_from(DEBRIS)
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_text_ends_in_a_market_or_a_clear_error(read, cuts):
    patches = [((start, start + length), debris) for start, length, debris in cuts]
    assert_market_or_input_error(read, patched(EVERYTHING, patches))


@pytest.mark.filterwarnings("error")
@damage
@given(st.dictionaries(st.sampled_from(NUMBER_SPANS), st.sampled_from(ODD_NUMBERS), min_size=1, max_size=6))
def test_odd_numbers_end_in_a_market_or_a_clear_error(read, numbers):
    assert_market_or_input_error(read, patched(EVERYTHING, numbers.items()))
