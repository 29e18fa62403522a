"""An export means what the model means: in doubles, in rationals, and to Storm."""

import math
import random
import re
from fractions import Fraction
from itertools import product
from pathlib import Path

import pytest
from oracles import MODELS

from reliacli.output import prism_expressions

DECIMAL = """
variables: {x: {min: 0, max: 4}}
rules:
  - {when: x < 4, rate: 1, set: {x: x + 1}}
  - {when: x > 0, rate: 0.7, set: {x: x - 1}}
down: x*0.1 > 0.3
"""
GRID = """
parameters: {tenth: 0.1, none: 0}
variables: {x: {min: 0, max: 7}, y: {min: -2, max: 3}}
blocks: {load: x*tenth, limit: 3*tenth}
rules:
  - {when: x < 7, rate: 1, set: {x: (x*0.1 + 0.1)*10}}
  - {when: y < 3, rate: 1, set: {y: y + 1}}
down: x == 7
rewards:
"""
STATES = list(product(range(8), range(-2, 4)))
EDGES = {
    "load > limit": lambda x, y: x > 3,
    "x*0.1 + 0.2 == 0.3": lambda x, y: x == 1,
    "floor(x*0.7/0.1)": lambda x, y: 7 * x,
    "ceil(x*0.1*3/0.3)": lambda x, y: x,
    "floor(x/2) + (x/2 == 1.5)": lambda x, y: x // 2 + (x == 3),
    "x*100000*100000*(y + 2)": lambda x, y: x * (y + 2) * 10**10,
    "x*2000000000 + 2000000000 > 5e9": lambda x, y: x > 1,
    "1 - 0.999999999999 + x": lambda x, y: 1e-12 + x,
    "x > 0 and 0.3/x < 0.1": lambda x, y: x > 3,
    "if(none > 0, x*(1/none), x)": lambda x, y: x,
    "sqrt(x)^2 >= 3": lambda x, y: x >= 3,
    "if(x*0.5, 2, 3)": lambda x, y: 2 if x else 3,
    "y^2/4 + exp(y) + log(x + 1) + abs(y)": lambda x, y: y * y / 4 + math.exp(y) + math.log(x + 1) + abs(y),
    "1e-30*x": lambda x, y: 1e-30 * x,
}


def random_amount(rng, depth):
    """Not negative, so that nothing cancels."""
    if not depth:
        return rng.choice(["x", "(y + 2)", "x*0.1", "(y + 2)*0.3", "x/3", "0.1", "0.3", "0.6", "0.7", "1.2"])
    a, b = random_amount(rng, depth - 1), random_amount(rng, rng.randrange(depth))
    tests = [f"({a} {op} {b})" for op in ("<", "<=", ">", ">=", "==", "!=")]
    return rng.choice([f"({a} + {b})", f"({a})*({b})", f"floor(10*{a})", f"ceil({a}/0.1)", f"min({a}, {b})", *tests])


def in_rationals(text):
    code = re.sub(r"[\d.]+", lambda found: f"F('{found[0]}')", text)
    return eval(f"lambda x, y: {code}", {"F": Fraction, "floor": math.floor, "ceil": math.ceil})


RNG = random.Random(11)
CASES = EDGES | {text: in_rationals(text) for text in (random_amount(RNG, 1 + i % 3) for i in range(60))}


def in_python(text):
    """An exported expression, in which every operation has its own brackets."""
    parts = []
    while found := re.search(r"\(([^()]*)\)", text):
        inner = re.sub(r"(.*) \? (.*) : (.*)", r"\2 if \1 else \3", found[1])
        parts.append(f"({inner})")
        text = f"{text[: found.start()]}@{len(parts) - 1}@{text[found.end() :]}"
    while "@" in text:
        text = re.sub(r"@(\d+)@", lambda found: parts[int(found[1])], text)
    for prism, python in {
        " = ": " == ",
        "(!": "(not ",
        "&": "and",
        "|": "or",
        "true": "True",
        "false": "False",
    }.items():
        text = text.replace(prism, python)
    return compile(re.sub(r"\b\d+(\.\d+)?e[-+]\d+|\b\d+\.\d+", r"real('\g<0>')", text), "export", "eval")


@pytest.fixture(params=["written out", "as formulas"])
def exported(relia, request, monkeypatch):
    if request.param == "as formulas":
        monkeypatch.setattr(prism_expressions, "MOST_PIECES", 0)
    rewards = "".join(f'  r{i}: "{text}"\n' for i, text in enumerate(CASES))
    result = relia.raw("export", GRID + rewards, "--to prism -o m.prism")
    assert result.code == 0, result.err
    assert ("too many cases" in result.err) == (request.param == "as formulas")
    return Path("m.prism").read_text()


def expected(function):
    return pytest.approx([float(function(Fraction(x), Fraction(y))) for x, y in STATES], rel=1e-12, abs=0)


@pytest.mark.parametrize("real", [float, Fraction])
def test_expressions_keep_their_values(exported, real):
    functions = {"real": real, "floor": math.floor, "ceil": math.ceil, "log": math.log}
    states = [functions | {"v_x": x, "v_y": y} for x, y in STATES]
    for name, text in re.findall(r"formula (\w+) = (.*);", exported):
        for state in states:
            state[name] = eval(in_python(text), state)
    rewards = map(in_python, re.findall(r"^  true : (.*);", exported, re.MULTILINE))
    for (text, function), code in zip(CASES.items(), rewards, strict=True):
        assert [float(eval(code, state)) for state in states] == expected(function), text


def test_a_decimal_threshold_becomes_a_whole_one(relia):
    assert 'label "down" = (v_x >= 4);' in relia.raw("export", DECIMAL, "--to prism").out


def test_integers_stay_within_32_bits(relia):
    text = relia.raw("export", DECIMAL + "rewards: {r: x*100000*100000}", "--to prism").out
    assert re.search(r"true : \(+1\.0 \* ", text)
    assert relia.raw("export", DECIMAL.replace("max: 4", "max: 1e10"), "--to prism").refused("32-bit")


def built_by_storm():
    stormpy = pytest.importorskip("stormpy", "2.0")
    program = stormpy.parse_prism_program("m.prism", prism_compatibility=True)
    options = stormpy.BuilderOptions(build_full=True)
    options.set_exploration_checks()
    options.set_build_state_valuations()
    return stormpy, program, stormpy.build_model(program, options=options)


def test_storm_gives_expressions_the_same_values(exported):
    _, program, chain = built_by_storm()
    x, y = (program.modules[0].get_integer_variable(name).expression_variable for name in ("v_x", "v_y"))
    values = chain.state_valuations
    index = {(values.get_value(i, x), values.get_value(i, y)): i for i in range(chain.nr_states)}
    for i, (text, function) in enumerate(CASES.items()):
        rewards = chain.reward_models[f"reward_r{i}"].state_rewards
        assert [rewards[index[state]] for state in STATES] == expected(function), text


def down_by_storm(steps):
    stormpy, program, chain = built_by_storm()
    [question] = stormpy.parse_properties(f'P=? [F<={steps} "down"]', program)
    return float(stormpy.model_checking(chain, question)[chain.initial_states[0]])


UNGUARDED = """
variables: {x: {max: 3}}
rules: [{rate: (3 - x)*0.1, set: {x: x + 1}}, {rate: x*0.2, set: {x: x - 1}}]
down: x/10 >= 0.1 + 0.2
"""
SHARES = """
components: {a: {count: 3, failure_rate: 0.1, repair_rate: 1}, b: {count: 2, failure_rate: 0.2, repair_rate: 1}}
crews: 1
up: 0.1*a + 0.7*b >= 0.8
"""


@pytest.mark.parametrize(
    "model", [DECIMAL, UNGUARDED, "discrete: true" + UNGUARDED, SHARES, MODELS / "verma-reddy-series.yaml"]
)
def test_storm_solves_an_export_to_the_same_answer(relia, model):
    assert relia.raw("export", model, "--to prism -o m.prism").code == 0
    assert relia("solve", model, "-m unreliability --t 5")["unreliability"] == pytest.approx([down_by_storm(5)], 1e-5)


@pytest.mark.parametrize(
    ("model", "fault"),
    [
        ("initial: {a: 0.5}\ntransitions: {a -> b: 1}", "sum to 0.5"),
        ("discrete: true\ntransitions: {a -> b: 0.7, a -> c: 0.7}", "sum to 1.4"),
    ],
)
def test_listed_probabilities_are_checked_before_an_export(relia, model, fault):
    assert relia.raw("export", f"{model}\ndown: [b]\n", "--to prism").refused(fault)


def test_the_rate_of_a_rule_that_is_switched_off_is_not_read(relia):
    model = "parameters: {n: 1}\n" + DECIMAL.replace("when: x > 0, rate: 0.7", "when: n > 1, rate: 1/(n - 1)")
    assert relia.raw("export", model, "--to prism").out.count("->") == 1
