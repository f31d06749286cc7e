"""The arithmetic by which case files convert their units: constants, and columns times a constant."""

import ast
import operator
import re
from collections.abc import Callable, Mapping

import numpy as np

from scenarios.arrays import Floats

UNSIGNED = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
NAME = r"[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
INDEX = r"\((?P<rows>[^(),]++),(?P<columns>[^()]++)\)"
OPERAND = re.compile(rf"(?P<number>{UNSIGNED})|(?P<name>{NAME})(?:\s*+{INDEX})?")
LONGEST_EXPRESSION = 300
FUNCTIONS = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}


def _numbered(names: str, *numbers: int) -> dict[str, int]:
    return dict(zip(names.split(), numbers, strict=True))


# What each of MATPOWER's index functions returns, in its order.
COLUMN_NAMES = {
    "idx_bus": _numbered(
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        *(*range(1, 5), *range(1, 18)),
    ),
    "idx_brch": _numbered(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        *(*range(1, 12), *range(14, 20), 12, 13, 20, 21),
    ),
    "idx_gen": _numbered(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        *(*range(1, 11), *range(22, 26), *range(11, 22)),
    ),
    "idx_cost": _numbered("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", 1, 2, *range(1, 6)),
}

# The numbers that a name stands for, as row x column, or None if it stands for none.
Lookup = Callable[[str], Floats | None]


class NotArithmeticError(Exception):
    """The text is other code, or it has no finite value."""


def constant(text: str, lookup: Lookup) -> float:
    value = evaluate(text, lookup)
    if value.ndim:
        raise NotArithmeticError
    return float(value)


def evaluate(text: str, lookup: Lookup) -> Floats:
    """A constant, which has no axes, or whole columns of a matrix times a constant."""
    operands: dict[str, Floats] = {}

    def set_aside(match: re.Match[str]) -> str:
        if match[0] in FUNCTIONS and lookup(match[0]) is None:
            return match[0]
        operands[key := f"x{len(operands)}"] = _operand(match, lookup)
        return f" {key} "

    if len(text) > LONGEST_EXPRESSION:
        raise NotArithmeticError
    # With its operands set aside, the formula is Python's too. It is parsed, and never run.
    formula = re.sub(r"\.(?=[*/^])", "", OPERAND.sub(set_aside, text))
    if re.search(r"[^\w\s()+\-*/^]|\*\*", formula):
        raise NotArithmeticError
    try:
        tree = ast.parse(" ".join(formula.replace("^", "**").split()), mode="eval")
    except SyntaxError:
        raise NotArithmeticError from None
    with np.errstate(all="ignore"):
        return _value(tree.body, operands)


def _value(node: ast.expr, operands: Mapping[str, Floats]) -> Floats:
    match node:
        case ast.Name(id=key) if key in operands:
            value = operands[key]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
            value = _value(operand, operands) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.Call(func=ast.Name(id=name), args=[argument]) if name in FUNCTIONS:
            if (value := FUNCTIONS[name](_value(argument, operands))).ndim:
                raise NotArithmeticError
        case ast.BinOp(op=sign) if type(sign) in OPERATORS:
            left, right = _value(node.left, operands), _value(node.right, operands)
            # MATLAB reads a chain of powers from the left, and Python from the right.
            is_chain = isinstance(sign, ast.Pow) and any(
                isinstance(part, ast.Pow) for part in ast.walk(node.right)
            )
            if is_chain or not _only_scales(sign, left, right):
                raise NotArithmeticError
            value = OPERATORS[type(sign)](left, right)
        case _:
            raise NotArithmeticError
    if not value.ndim and not np.isfinite(value):
        raise NotArithmeticError
    return value


def _only_scales(sign: ast.operator, left: Floats, right: Floats) -> bool:
    if isinstance(sign, ast.Mult):
        return not (left.ndim and right.ndim)
    if isinstance(sign, ast.Div):
        return not right.ndim and bool(right)
    return not (left.ndim or right.ndim)


def _operand(match: re.Match[str], lookup: Lookup) -> Floats:
    if match["number"]:
        return np.array(float(match["number"]))
    values = lookup(match["name"])
    if values is None:
        if match[0] == "pi":
            return np.array(np.pi)
        raise NotArithmeticError
    if match["rows"]:
        values = values[:, places(match["columns"], values.shape[1], lookup)]
        if match["rows"].strip() == ":":
            return values
        values = values[places(match["rows"], len(values), lookup)]
    if values.size != 1:
        raise NotArithmeticError
    return values.reshape(())


def places(index: str, count: int, lookup: Lookup) -> list[int]:
    """The places, from zero, that an index such as `3`, `3:4` or `[PD, QD]` picks out of `count`."""
    picked: list[int] = []
    for word in re.sub(r"\s*+:\s*+", ":", index).strip().strip("[]").replace(",", " ").split():
        ends = [constant(end, lookup) for end in word.split(":")]
        if len(ends) > 2 or not all(end.is_integer() and 1 <= end <= count for end in ends):
            raise NotArithmeticError
        picked += range(int(ends[0]) - 1, int(ends[-1]))
    return picked
