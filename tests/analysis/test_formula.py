import math
from pathlib import Path

import pytest
import scipy.linalg
import sympy
from oracles import MODELS, UNIT, close

from reliacli.analysis.sweeps import tasks
from reliacli.engines.algebra import inversion, rational
from reliacli.engines.algebra.terms import S, T
from reliacli.model.expressions.inequalities import with_values

PAIR = MODELS / "notes-like-units.yaml"
WITHIN = tasks.within


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Starting a process and importing sympy for each test would take a minute in all."""
    monkeypatch.setattr(tasks, "within", lambda _seconds, function, *args: function(*args))


def same(text, expected):
    def parsed(written):
        return sympy.sympify(written.replace("lambda", "lam"), {name: sympy.Symbol(name) for name in "ABCDE"})

    return sympy.simplify(parsed(text) - parsed(expected)) == 0


def test_factors_are_written_positive(relia):
    Path("covered.yaml").write_text("parameters: {a: 2, c: 0.9}\ntransitions: {x -> y: (1 - c)*a}\ndown: [y]\n")
    assert relia("formula covered.yaml -m mttf").text("formula") == ["1/(a*(1 - c))"]


def test_the_textbook_forms(relia):
    assert relia("formula", UNIT, "-m availability,mttf").text("formula") == ["mu/(lambda + mu)", "1/lambda"]
    assert relia("formula", PAIR, "-m mttf").text("formula") == ["(3*lambda + mu)/(2*lambda**2)"]
    assert relia("formula", UNIT, "--states --set mu=3").text("formula") == ["3/(lambda + 3)", "lambda/(lambda + 3)"]
    assert same(
        relia("formula", UNIT, "-m availability --laplace").text("formula")[0], "(s + mu)/(s*(s + lambda + mu))"
    )


def test_the_bridge_polynomial(relia):
    expected = "A*B + D*E + A*C*E + B*C*D - A*B*D*E - A*B*C*E - A*B*C*D - A*C*D*E - B*C*D*E + 2*A*B*C*D*E"
    assert same(relia("formula", MODELS / "notes-bridge.yaml").text("formula")[0], expected)


def test_rules_and_dependent_components(relia):
    model = (
        "parameters: {a: 1, b: 2}\n"
        "components: {u: {count: 2, active: 1, failure_rate: a, repair_rate: b}}\n"
        "crews: 1\n"
        "up: u\n"
    )
    mttf, availability = relia("formula", model, "-m mttf,availability").text("formula")
    assert same(mttf, "(2*a + b)/a**2") and same(availability, "b*(a + b)/(a**2 + a*b + b**2)")


def test_a_symbol_whose_value_is_zero_still_counts(relia):
    model = "parameters: {a: 0}\ndown: [y]\ntransitions: {x -> y: a, y -> x: 1}\n"
    assert relia("formula", model, "-m availability").text("formula") == ["1/(a + 1)"]


def test_repeated_roots(relia):
    model = "parameters: {a: 2}\ndown: [w]\ntransitions: {x -> y: a, y -> z: a, z -> w: a}\n"
    assert same(relia("formula", model, "-m reliability").text("formula")[0], "(1 + a*t + a**2*t**2/2)*exp(-a*t)")
    assert same(
        relia("formula", model, "-m reliability --keep none").text("formula")[0], "(1 + 2*t + 2*t**2)*exp(-2*t)"
    )


def test_python_output_runs_and_matches_the_engine(relia):
    names = {}
    exec(relia.raw("formula", PAIR, "-m reliability --format python").out, names)
    assert [names["reliability_t"](t=700, lambda_=0.01, mu=0.5)] == close(
        relia("solve", PAIR, "-m reliability --t 700")["reliability"]
    )
    source = relia.raw(
        "formula", MODELS / "pandey-kalra.yaml", "-m availability --time --keep none --format python"
    ).out
    exec(source, names)
    assert "sin(" in source and [names["availability_t"](7)] == close([0.41588909894107673], 1e-10)


def test_a_damped_oscillation_in_symbols(relia):
    names, model = {}, "parameters: {a: 1}\nup: [x]\ntransitions: {x -> y: a, y -> z: a, z -> x: a}\n"
    exec(relia.raw("formula", model, "-m availability --time --format python").out, names)
    assert [names["availability_t"](t=1, a=2)] == close([(1 + 2 * math.exp(-3) * math.cos(math.sqrt(3))) / 3])


def test_latex(relia):
    assert r"\frac{\mu}{\lambda + \mu}" in relia.raw("formula", UNIT, "--format latex").out


def test_a_wrong_formula_is_never_shown(relia, monkeypatch):
    monkeypatch.setattr(rational, "tidy", lambda term: term * sympy.Rational(1000001, 1000000))
    assert relia("formula", UNIT, "-m mttf").refused("does not agree")


def test_algebra_is_stopped_on_time(relia, monkeypatch):
    monkeypatch.setattr(tasks, "within", WITHIN)
    assert relia("formula", MODELS / "temraz.yaml", "--timeout 0.5").refused("within 0.5 s", "--keep")


@pytest.mark.parametrize(
    ("model", "variance"),
    [
        ("parameters: {p: 0.1}\ndown: [b]\ntransitions: {a -> b: p}\n", 1 / 0.3**2),
        ("discrete: true\nparameters: {p: 0.1}\ndown: [b]\ntransitions: {a -> b: p}\n", 0.7 / 0.3**2),
    ],
)
def test_variance_of_exponential_and_geometric_times(relia, model, variance):
    [formula] = relia("formula", model, "-m ttf_variance").text("formula")
    assert eval(formula, {"p": 0.3}) == pytest.approx(variance, rel=1e-14)


@pytest.mark.parametrize(
    ("condition", "rates"),
    [
        ("x > 0 and log(x) < 1", [2, 2, 1, 2]),
        ("x <= 0 or log(x) > 1", [1, 1, 2, 1]),
        ("not (x > 0 and log(x) > 0 and log(log(x)) < 0)", [1, 1, 2, 1]),
        ("x != 0 and 1/x > 0.4", [2, 2, 1, 2]),
    ],
)
def test_python_output_meets_a_guard_before_what_it_guards(relia, condition, rates):
    model = f"parameters: {{x: 2}}\ndown: [b]\ntransitions: {{a -> b: 'if({condition}, 1, 2)'}}\n"
    names = {}
    exec(relia.raw("formula", model, "-m mttf --format python").out, names)
    assert [1 / names["mttf"](x) for x in (-1, 0, 2, 3)] == rates


def test_a_curve_holds_on_both_sides_of_a_choice_in_a_rate(relia):
    model = "parameters: {x: -1, mu: 3}\ntransitions: {a -> b: 1, b -> a: 'mu*if(x > 0, 1, 2)', b -> c: 1}\ndown: [c]\n"
    names = {}
    exec(relia.raw("formula", model, "-m reliability --format python").out, names)
    for x, repair in ((1, 3), (-1, 6)):
        survival = scipy.linalg.expm([[-1, 1], [repair, -1 - repair]])[0].sum()
        assert [names["reliability_t"](t=1, x=x, mu=3)] == close([survival])


def test_a_pair_of_poles_may_rest_on_a_comparison_that_is_undefined():
    x, y = sympy.symbols("x y", real=True)
    product = sympy.Piecewise((1, (y >= 1) & (sympy.log(x) < 1)), (2, True))
    values = {x: sympy.Integer(-1), y: sympy.Integer(0)}
    curve = with_values(inversion.exactly(1 / (S**2 + 3 * S + product), values), values)
    assert [float(curve.subs(T, 1))] == close([math.exp(-1) - math.exp(-2)])
