"""Derivatives beside and at kinks and jumps: the stated error against closed forms."""

import math
import random
import re

import mpmath as mp
import pytest
from oracles import close

PROOF_TEST = "parameters: {T: 8760}\ndown: [b]\ntransitions: {a -> b: 1e-6}\nevents: {e: {every: T, moves: {b: a}}}\n"
FIXED_REPAIR = "parameters: {T: 10}\ndown: [b]\ntransitions: {a -> b: 0.05, b -> a: {deterministic: {time: T}}}\n"
TWO_TESTS = """
parameters: {T: 1000}
down: [b]
transitions: {a -> b: 1e-4}
events: {one: {every: T, moves: {b: a}}, other: {every: 3000, moves: {b: a}}}
"""


def failing_at(rate):
    return f"parameters: {{x: 1}}\ndown: [b]\ntransitions: {{a -> b: '{rate}'}}\n"


def check_claim(result, truth):
    """The true error is within 1e-7, or within what the warning admits. Returns the relative error."""
    error = abs(result["derivative"][0] - truth)
    admitted = re.search(r"only to within (\S+)", result.err)
    rounding = 10  # the printed digits stop where the error begins
    assert error <= (rounding * float(admitted[1]) if admitted else 1e-7 * abs(truth)), result
    return error / abs(truth)


def slopes(result, of_interval=False):
    """A test interval has the slope above in its row."""
    assert ("Its row has the slope above" in result.err) == of_interval
    assert (result.text("derivative") == [""]) != of_interval
    return [float(x) for x in re.search(r"slope (\S+) below and (\S+) above", result.err).groups()]


def downtime(stretch, rate):
    return stretch + mp.expm1(-rate * stretch) / rate


def offsets(seed, decades):
    draw = random.Random(seed)
    return [side * draw.uniform(1, 9) * 10.0**-decade for decade in decades for side in (-1, 1)]


@pytest.mark.parametrize(
    ("rate", "below", "above"),
    [
        ("max(x, 3*x - 2)", lambda x: x, lambda x: 3 * x - 2),
        ("min(x, 1 + (x - 1)*0.9999)", lambda x: x, lambda x: 1 + (x - 1) * mp.mpf("0.9999")),
        ("x + abs(x - 1)/2", lambda x: (x + 1) / 2, lambda x: (3 * x - 1) / 2),
        ("if(x < 1, x, 2*x^2)", lambda x: x, lambda x: 2 * x**2),
        ("x + floor(x)/1e6", lambda x: x, lambda x: x + mp.mpf("1e-6")),
    ],
)
def test_beside_a_branch(relia, rate, below, above):
    for offset in offsets(rate, (2, 4, 7, 11)):
        x = repr(1 + offset)
        truth = mp.diff(lambda x, side=above if offset > 0 else below: 1 / side(x), mp.mpf(x))
        assert check_claim(relia("sensitivity", failing_at(rate), f"-m mttf --set x={x}"), truth) < 1e-7


@pytest.mark.parametrize("tests", [8, 1000])
def test_beside_a_test_instant(relia, tests):
    rate = mp.mpf("1e-6")
    for offset in offsets(tests, (2, 8)):
        t = 8760 * (tests + offset)
        done = math.floor(tests + offset)
        mean = mp.diff(lambda T, t=t, n=done: (n * downtime(T, rate) + downtime(t - n * T, rate)) / t, 8760)
        check_claim(relia("sensitivity", PROOF_TEST, f"-m mean_unavailability --t {t!r}"), mean)
        point = -done * rate * mp.exp(-rate * (t - done * 8760))
        assert check_claim(relia("sensitivity", PROOF_TEST, f"-m unavailability --t {t!r}"), point) < 1e-7


@pytest.mark.parametrize("t", [10.001, 19.9])
def test_beside_the_end_of_a_fixed_repair(relia, t):
    def availability(T):
        return mp.exp(-t / 20) + (t - T) / 20 * mp.exp(-(t - T) / 20)

    assert check_claim(relia("sensitivity", FIXED_REPAIR, f"-m availability --t {t}"), mp.diff(availability, 10)) < 1e-4


def test_beside_the_tie_of_two_fixed_times(relia):
    model = "parameters: {T: 9.99}\ndown: [b, c]\n"
    model += "transitions: {a -> b: {deterministic: {time: T}}, a -> c: {deterministic: {time: 10}}}\n"
    assert relia("sensitivity", model, "-m mttf")["derivative"] == close([1], 1e-7)


def test_a_branch_that_depends_on_the_state(relia):
    model = "parameters: {x: 2}\nvariables: {n: {max: 3}}\ndown: n == 3\n"
    model += "rules: [{when: n < 3, rate: 'min(n + 1, x)', set: {n: n + 1}}]\n"
    assert relia("sensitivity", model, "-m mttf --set x=2.00001")["derivative"] == close([-1 / 2.00001**2], 1e-7)
    assert slopes(relia("sensitivity", model, "-m mttf")) == close([-0.5, -0.25], 1e-6)


@pytest.mark.parametrize("rate", ["max(x, 3*x - 2)", "2*x - 1 + sqrt((x - 1)^2)"])
def test_a_kink_has_two_slopes_and_no_derivative(relia, rate):
    assert slopes(relia("sensitivity", failing_at(rate), "-m mttf")) == close([-1, -3], 1e-6)


def test_a_kink_at_zero(relia):
    assert slopes(relia("sensitivity", failing_at("1 + abs(x)"), "-m mttf --set x=0")) == close([1, -1], 1e-6)


def test_branches_that_join_smoothly_have_a_derivative(relia):
    result = relia("sensitivity", failing_at("if(x < 1, 2*x - 1, x^2)"), "-m mttf")
    assert result["derivative"] == close([-2], 1e-7) and "warning" not in result.err


def test_at_a_test_instant(relia):
    result = relia("sensitivity", PROOF_TEST, "-m mean_unavailability --t 70080")
    chance = -math.expm1(-8760e-6)
    assert (
        slopes(result, of_interval=True) == pytest.approx([chance / 8760, 0], rel=1e-6, abs=0)
        and "t = 70080" in result.err
    )
    assert "it jumps" in relia("sensitivity", PROOF_TEST, "-m unavailability --t 70080").err


def test_a_small_jump_has_no_derivative(relia):
    result = relia("sensitivity", failing_at("x + if(x < 1, 0, 1e-9)"), "-m mttf")
    assert result.text("derivative") == [""] and "it jumps" in result.err


def test_tests_that_coincide(relia):
    def down(first, second):
        return downtime(first, mp.mpf("1e-4")) * 2 + sum(downtime(x, mp.mpf("1e-4")) for x in second)

    below = mp.diff(lambda T: down(T, [T, 3000 - 3 * T, 500]) / 3500, 1000)
    above = mp.diff(lambda T: down(T, [3000 - 2 * T, 3 * T - 3000, 3500 - 3 * T]) / 3500, 1000)
    result = relia("sensitivity", TWO_TESTS, "--t 3500")
    assert slopes(result, of_interval=True) == close([below, above], 1e-6)
    assert result["derivative"] == close([above], 1e-6)
    assert "out of step" in relia("sensitivity", TWO_TESTS).err


def test_a_negative_measure_that_cancels_has_its_elasticity(relia):
    model = "parameters: {x: 1e-3}\ndown: [b]\ntransitions: {a -> b: x, b -> a: 1}\n"
    result = relia("sensitivity", model + "measures: {gap: unavailability - 0.001}\n", "-m gap")
    assert result["elasticity"] == close([-1000 / 1.001], 1e-7)
