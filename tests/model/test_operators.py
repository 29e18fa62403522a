"""Every operator of the table against everything that reads the table; and a new one, added as one row."""

import math
import re
from decimal import Decimal
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
import sympy
from oracles import close

from reliacli import loads
from reliacli.analysis.calculus.pieces import switches
from reliacli.engines.algebra.terms import Terms
from reliacli.model import text
from reliacli.model.dimensions.inference import infer
from reliacli.model.dimensions.misuse import UnitCheck
from reliacli.model.expressions import floating, syntax
from reliacli.model.expressions.arithmetic import apply
from reliacli.model.expressions.exact import EXACT
from reliacli.model.expressions.operators import OPERATORS, Operator, PrismForm
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import call, name, number, spelled
from reliacli.output import prism_expressions

TANH = Operator(
    "tanh",
    exact=lambda a: EXACT.subtract(1, EXACT.divide(2, EXACT.add(EXACT.exp(EXACT.add(a, a)), 1))),
    array=floating.in_doubles(np.tanh),
    sympy="tanh",
    prism=PrismForm(f"(1 - 2 / (pow({math.e!r}, 2 * {{0}}) + 1))"),
)


class Case(NamedTuple):
    text: str  # in x and y, as `spelled` writes it
    value: object  # the same in plain Python
    is_smooth: bool = True
    power: float = 0  # of time, when x and y are times


CASES = {
    "or": Case("x or y", lambda x, y: bool(x or y), False),
    "and": Case("x and y", lambda x, y: bool(x and y), False),
    "not": Case("not x", lambda x, y: not x, False),
    "<": Case("x < y", lambda x, y: x < y, False),
    "<=": Case("x <= y", lambda x, y: x <= y, False),
    ">": Case("x > y", lambda x, y: x > y, False),
    ">=": Case("x >= y", lambda x, y: x >= y, False),
    "==": Case("x == y", lambda x, y: x == y, False),
    "!=": Case("x != y", lambda x, y: x != y, False),
    "+": Case("x + y + 3", lambda x, y: x + y + 3, power=1),
    "neg": Case("-x", lambda x, y: -x, power=1),
    "*": Case("x * y * 3", lambda x, y: x * y * 3, power=2),
    "/": Case("x / (y + 1)", lambda x, y: x / (y + 1)),
    "^": Case("(x + y) ^ 3", lambda x, y: (x + y) ** 3, power=3),
    "if": Case("if(x, y, 7)", lambda x, y: y if x else 7, False, 1),
    "min": Case("min(x, y, 1.5)", lambda x, y: min(x, y, 1.5), False, 1),
    "max": Case("max(x, y, 1.5)", lambda x, y: max(x, y, 1.5), False, 1),
    "abs": Case("abs(x - y)", lambda x, y: abs(x - y), False, 1),
    "exp": Case("exp(x / (y + 1))", lambda x, y: math.exp(x / (y + 1))),
    "log": Case("log(x + 2)", lambda x, y: math.log(x + 2)),
    "sqrt": Case("sqrt(x)", lambda x, y: math.sqrt(x), power=0.5),
    "floor": Case("floor(x - 0.5)", lambda x, y: math.floor(x - 0.5), False, 1),
    "ceil": Case("ceil(x - 0.5)", lambda x, y: math.ceil(x - 0.5), False, 1),
    "tanh": Case("tanh(x - y)", lambda x, y: math.tanh(x - y)),
}
POINTS = list(product(range(3), repeat=2))
XS, YS = np.array(POINTS).T
each_operator = pytest.mark.parametrize("op", CASES)


@pytest.fixture(autouse=True)
def one_more_row(monkeypatch):
    monkeypatch.setitem(OPERATORS, TANH.name, TANH)


def parsed(written):
    return syntax.parse(written, text.option("--set", written), "the value")


def expected(function):
    return pytest.approx([float(function(x, y)) for x, y in POINTS], rel=1e-13, abs=1e-15)


def in_arrays(tree):
    return Scope({"x": XS, "y": YS}).evaluate(tree).astype(float).tolist()


def in_sympy(expression):
    model = loads("transitions: {a -> b: 1}\nup: a")
    symbols = dict(zip("xy", sympy.symbols("x y", real=True)))
    term = Terms(model, symbols).of(expression)
    return [float(term.subs(dict(zip(symbols.values(), point)))) for point in POINTS]


def in_prism(expression):
    """Run in Python, which needs each bracket's operators respelled, the innermost first."""
    translator = prism_expressions.Translator({"x": (0, 2), "y": (0, 2)}, Scope({}), expression)
    code = translator.amount(expression.tree).text
    for prism, python in {" = ": " == ", "(!": "(not ", "&": "and", "|": "or"}.items():
        code = code.replace(prism, python)
    while found := re.search(r"\(([^()]*)\)", code):
        inner = re.sub(r"(.*) \? (.*) : (.*)", r"\2 if \1 else \3", found[1])
        code = code.replace(found[0], f"[{inner}]")
    code = code.replace("[", "(").replace("]", ")")
    known = {"floor": math.floor, "ceil": math.ceil, "log": math.log, "true": True, "false": False}
    return [float(eval(code, known | {"v_x": x, "v_y": y})) for x, y in POINTS]


def test_every_operator_has_a_case():
    assert OPERATORS.keys() == {
        *CASES,
        "binomial",
        "sine",
        "cosine",
        "arctangent",
        "tested",
        "phase",
        "profile",
    }  # see test_openpsa_values


@each_operator
def test_it_is_parsed_and_spelled(op):
    tree = parsed(CASES[op].text).tree
    assert tree.op == op
    assert spelled(tree) == CASES[op].text


@each_operator
def test_exact_and_array_arithmetic(op):
    case = CASES[op]
    tree = parsed(case.text).tree
    exact = [Scope({"x": Decimal(x), "y": Decimal(y)}).evaluate(tree) for x, y in POINTS]
    assert all(type(value) is Decimal for value in exact)
    assert list(map(float, exact)) == expected(case.value)
    assert in_arrays(tree) == expected(case.value)
    assert OPERATORS[op].is_truth == isinstance(case.value(1, 2), bool)


@each_operator
def test_an_undefined_operand_gives_an_undefined_result(op):
    operands = OPERATORS[op].arity[0] + OPERATORS[op].folds
    assert apply(op, [Decimal("NaN")] * operands).is_nan()
    assert np.isnan(apply(op, [np.array([np.nan])] * operands)).all()


@each_operator
def test_both_arithmetics_agree_at_the_edges(op):
    edges = [math.nan, math.inf, -math.inf, 0, 1, -1, 2, -0.5]
    cases = list(product(edges, repeat=OPERATORS[op].arity[0] + OPERATORS[op].folds))
    exact = [float(apply(op, list(map(Decimal, case)))) for case in cases]
    np.testing.assert_allclose(apply(op, list(np.array(cases).T)), exact, rtol=1e-14)


@pytest.mark.parametrize(("test", "mttf"), [("x > 0 and log(x) < 1", 1 / 4), ("log(x) < 1 or x < 0", 1 / 2)])
def test_one_operand_decides_though_the_other_is_undefined(relia, test, mttf):
    model = f"parameters: {{x: -1}}\ntransitions:\n  a -> b: if({test}, 2, 4)\nup: a\n"
    assert relia("solve", model, "-m mttf")["mttf"] == close([mttf])
    assert f"1/{round(1 / mttf)}" in relia("formula", model, "-m mttf").out


@each_operator
def test_decision_diagrams(relia, op):
    case = CASES[op]
    chances = {0: 0.01, 1: 0.18, 2: 0.81}  # of so many working units
    threshold = float(np.mean([case.value(*point) for point in POINTS])) + 0.01
    model = "components: {x: {count: 2, reliability: 0.9}, y: {count: 2, reliability: 0.9}}\n"
    available = sum(chances[x] * chances[y] for x, y in POINTS if case.value(x, y) > threshold)
    result = relia("solve", f"{model}up: ({case.text}) > {threshold}\n", "-m availability")
    assert 0 < available < 1
    assert result["availability"] == close([available])


@each_operator
def test_formulas(op):
    assert in_sympy(parsed(CASES[op].text)) == expected(CASES[op].value)


@each_operator
@pytest.mark.parametrize("pieces", [1000, 0], ids=["written out", "as formulas"])
@pytest.mark.parametrize("x", ["x", "(x/2*2)"], ids=["integers", "doubles"])
def test_prism_export(monkeypatch, op, pieces, x):
    monkeypatch.setattr(prism_expressions, "MOST_PIECES", pieces)
    assert in_prism(parsed(re.sub(r"\bx\b", x, CASES[op].text))) == expected(CASES[op].value)


@each_operator
def test_dimensions(op):
    case = CASES[op]
    model = loads(f"parameters:\n  x: 1 h\n  y: 2 h\n  z: {case.text}\ntransitions: {{a -> b: 1}}\nup: a")
    assert infer(model).powers.get("z", 0) == case.power  # a plain number is left unsettled
    likely = UnitCheck(model.parameters).likely_power(parsed(case.text).tree)
    assert likely in (case.power, None)


@each_operator
def test_the_search_for_kinks(op):
    branches = [in_arrays(switch) for switch in switches(parsed(CASES[op].text).tree)]
    takes_several = any(len(set(taken)) > 1 for taken in branches)
    assert takes_several != CASES[op].is_smooth


def test_the_binomial_is_only_for_shocks(relia):
    expression = parsed("x").derive(call("binomial", number(1), name("x"), number("0.25"), number("0.75")))
    one_hit = expected(lambda x, y: x * 0.25 * 0.75 ** (x - 1))
    assert in_arrays(expression.tree) == one_hit
    assert in_sympy(expression) == one_hit
    assert in_prism(expression) == one_hit
    assert relia("solve", "transitions:\n  a -> b: binomial(1, 2, 0.5, 0.5)\nup: a\n").refused("unknown function")


def test_a_new_function_reaches_the_commands(relia):
    model = "parameters: {k: 0.5}\ntransitions: {a -> b: tanh(k)}\nup: a\n"
    assert relia("solve", model, "-m mttf")["mttf"] == close([1 / math.tanh(0.5)])
    assert "tanh(k)" in relia.raw("export", model, "--to dot").out


@pytest.mark.parametrize(("hit", "exposed"), [(330, 999), (700, 2000)])
def test_a_binomial_chance_whose_factors_leave_the_range_of_doubles(hit, exposed):
    expected = math.comb(exposed, hit) * 9 ** (exposed - hit) / 10**exposed
    assert apply("binomial", [hit, np.array([exposed]), 0.1, 0.9]) == pytest.approx([expected], rel=1e-11, abs=0)
