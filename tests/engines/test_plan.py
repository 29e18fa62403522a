"""`check` prints the plan that `solve` follows, and a refusal quotes it."""

import pytest
from oracles import MODELS, UNIT

from reliacli import load, loads
from reliacli.engines.engine_table import Form
from reliacli.engines.plan import plan
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import RELIABILITY, UNAVAILABILITY
from reliacli.model.expressions.scope import bind

CREW = "components: {a: {count: 40, failure_rate: 1, repair_rate: 2}}\ncrews: 1\nup: a\n"


def methods(model, form=Form.VALUES):
    return [step.method for step in plan(Problem(model.system, bind(model)), [UNAVAILABILITY, RELIABILITY], form)]


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        (UNIT, ["Markov chain"] * 2),
        (MODELS / "notes-bridge.yaml", ["decision diagram"] * 2),
        (MODELS / "notes-reduction.yaml", ["decision diagram", "Markov chain"]),
        (MODELS / "pandey-kalra-general.yaml", ["semi-Markov process"] * 2),
        (MODELS / "wearing-bearings.yaml", ["simulation only"] * 2),
    ],
)
def test_check_prints_the_plan(relia, file, expected):
    assert methods(load(file)) == expected
    facts = dict(zip(*map(relia("check", file).text, ("property", "value"))))
    assert [facts["engine"], facts.get("first-failure engine", facts["engine"])] == expected


def test_each_form_has_its_engines():
    assert methods(loads(CREW), Form.SAMPLES) == ["simulation"]
    assert methods(loads(CREW), Form.FORMULA) == ["linear algebra"] * 2
    assert methods(load(MODELS / "notes-bridge.yaml"), Form.FORMULA) == ["reliability polynomial"] * 2


def test_a_refusal_quotes_the_plan(relia):
    result = relia("solve", CREW, "-m availability --max-states 10")
    assert result.refused("41 states", "Plan: Markov chain; not by a decision diagram: they share repair crews")
