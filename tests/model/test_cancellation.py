"""Formulas of the state that cancel in doubles, against exact fractions."""

from fractions import Fraction

import pytest
from oracles import close

COUNTDOWN = """
parameters: {p: 0.5}
variables: {n: {min: 0, max: 3, initial: 3}}
blocks: {spared: (1 - p)^n}
rules: [{when: n > 0, rate: RATE, set: {n: n - 1}}]
down: n == 0
"""
CHANCES = ["1e-30", "1e-14", "1e-9", "0.25"]


def mean_time(p):
    return float(sum(1 / (1 - (1 - Fraction(p)) ** n) for n in (1, 2, 3)))


@pytest.mark.parametrize("rate", ["1 - (1 - p)^n", "1 - spared", "2*(0.5 - spared/2)"])
def test_a_rate_keeps_its_digits_alone_and_in_a_sweep(relia, rate):
    model = COUNTDOWN.replace("RATE", rate)
    assert relia("solve", model, "-m mttf --sweep p=" + ",".join(CHANCES))["mttf"] == close(
        [mean_time(p) for p in CHANCES]
    )
    assert relia("solve", model, "-m mttf --set p=1e-14")["mttf"] == close([mean_time("1e-14")])


def test_a_logarithm_near_zero_keeps_its_digits(relia):
    model = COUNTDOWN.replace("RATE", "log(1 + n*p)")
    assert relia("solve", model, "-m mttf --set p=1e-20")["mttf"] == close([1e20 * (1 + 1 / 2 + 1 / 3)])


@pytest.mark.parametrize("crews", ["", "crews: 3"])
def test_a_reward_keeps_its_digits(relia, crews):
    model = f"components: {{x: {{count: 3, mttf: 9, mttr: 1}}}}\nrewards: {{risk: 1 - (1 - 1e-20)^x}}\n{crews}"
    assert relia("solve", model, "-m reward:risk")["reward:risk"] == close([2.7e-20])


@pytest.mark.parametrize("up", ["0.7*g - 2.2 + 0.1*h >= 0", "0.1*h - (2.2 - 0.7*g) >= 0", "0.1*h >= 2.2 - 0.7*g"])
def test_a_tie_is_found_whatever_the_order_of_the_terms(relia, up):
    model = "components: {g: {count: 3, mttf: 9, mttr: 1}, h: {count: 3, mttf: 9, mttr: 1}}\ncrews: 5\nup: "
    in_whole_numbers = relia("solve", model + "7*g + h >= 22", "-m availability")["availability"]
    assert relia("solve", model + up, "-m availability")["availability"] == close(in_whole_numbers)
