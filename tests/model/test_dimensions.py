"""A time where a rate is due, or the reverse, wherever the value comes from; and advice that keeps the meaning."""

import pytest
from oracles import UNIT, close

from reliacli import loads
from reliacli.model.dimensions.inference import infer

PAIR = """
parameters: {lambda: 1e-3, mu: 0.1, life: 500, half: mu/2, T: 1 yr, base: 1e-3/h}
components: {a: {count: 2, failure_rate: 2*lambda, repair_rate: half}, b: {mttf: life, repair_rate: 1/T}}
up: a and b
"""


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("solve", ["--set", "mu=20 h"], ["mu = 20 h", "repair_rate of a (m.yaml:3", "1/(20 h)"]),
        ("solve", ["--set", "lambda=2*T"], ["failure_rate of a", "a time, not a rate"]),
        ("solve", ["--set", "life=3/yr"], ["mttf of b", "a rate, not a time"]),
        ("solve", ["--set", "T=50 FIT"], ["T = 50 FIT"]),
        ("solve", ["--set", "base=5 d"], ["base is a rate in m.yaml"]),
        ("solve", ["--sweep", "mu=0.1,10h:20h:5h"], ["mu = 10h"]),
        ("seek", ["--vary", "mu=1h:9h", "--target", "mdt<=1"], ["mu = 1h"]),
        ("solve", ["--t", "2/yr"], ["is a rate, not a time"]),
    ],
)
def test_options_get_the_checks_of_the_file(relia, command, options, words):
    assert relia(command, PAIR, options).refused(*words)


def test_the_remedy_gives_the_right_value(relia):
    assert relia("solve", UNIT, "-m mdt", ["--set", "mu=1/(20 h)"])["mdt"] == close([20])
    assert relia("solve", PAIR, "-m mttf --sweep life=1yr:100yr:x10 --set lambda=0")["mttf"] == close(
        [8760, 87600, 876000]
    )


def test_a_multiple_of_a_time_as_a_rate_is_pointed_out(relia):
    assert "m.yaml:3:42: by its units" in relia("solve", PAIR.replace("lambda: 1e-3", "lambda: 1000 h")).err
    assert "by its units" not in relia("solve", PAIR.replace("2*lambda", "lambda*T*mu")).err


@pytest.mark.parametrize(("key", "meant"), [("MTTR", "repair_time"), ("failure_time", "mttf"), ("mdt", "repair_time")])
def test_a_suggestion_keeps_the_meaning(relia, key, meant):
    result = relia("solve", f"components: {{a: {{{key}: 8}}}}\nup: a\n")
    assert result.refused("Did you mean") and (f"'{meant}'?" in result.err or f"'{key.lower()}'?" in result.err)
    assert relia("solve", UNIT, "-m mttr").refused("Did you mean 'mdt'?")


def test_a_variable_may_have_the_name_of_a_unit(relia):
    model = "variables: {d: {max: 1, initial: 1}}\nrules: [{rate: 2*d, set: {d: 0}}]\nup: d\n"
    assert relia("solve", model, "-m mttf") == (0, "mttf\n0.5\n", "")


@pytest.mark.parametrize(
    ("value", "power"),
    [("1 d + 2", 1), ("sqrt(2 h*8 h)/(1 d*1 h)", -1), ("if(1 < 2, 2 h, 3 h)/(1 yr)", None), ("(4 h)^1.5", None)],
)
def test_the_power_that_a_value_states(value, power):
    model = loads(f"parameters:\n  x: {value}\ntransitions: {{a -> b: 1}}\nup: a")
    assert infer(model).powers.get("x") == power
