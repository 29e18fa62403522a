"""Where the time may be read and where it may not."""

import math

import pytest

UNIT = "components:\n  p: {%s}\nup: p\n"
LISTED = "transitions: {u -> x: 0.01, x -> u: %s}\ndown: [x]\n"
RULES = "variables: {x: {%s}}\nrules: [{when: x < 1, rate: 1, set: {x: 1}}]\ndown: x == 1\n"
GROWING = "parameters: {v: 1 + floor(t)}\n"


@pytest.mark.parametrize("name", ["v", "d"])  # d is also a unit of time
def test_a_probability_reads_a_parameter_that_moves(relia, name):
    model = f"parameters: {{{name}: t/10}}\n" + UNIT % f"unreliability: 0.001*t*{name}"
    assert relia("solve", model, "--t 4 -m unavailability")["unavailability"] == pytest.approx(
        [0.0016], rel=1e-9, abs=0
    )


def test_an_event_that_no_survivor_meets(relia):
    model = GROWING + LISTED % 1 + "events: {e: {every: 3, probability: v/20, moves: {x: u}}}\n"
    assert relia("solve", model, "--t 7 -m reliability")["reliability"] == pytest.approx(
        [math.exp(-0.07)], rel=1e-9, abs=0
    )


def test_formula_ignores_a_moving_parameter_that_nothing_reads(relia):
    assert relia.raw("formula", GROWING + LISTED % 1).code == 0


@pytest.mark.parametrize("command", ["solve --t 7", "simulate --t 7", "check"])
@pytest.mark.parametrize(
    "model",
    [
        UNIT % "life: {weibull: {shape: 2, scale: v}}",
        LISTED % "{deterministic: {time: v}}",
        "events: {e: {every: v, moves: {x: u}}}\n" + LISTED % 1,
        RULES % "min: 0, max: v, initial: 0",
        RULES % "min: 0, max: 9, initial: v",
    ],
)
def test_what_must_be_fixed_is_refused_with_its_line(relia, command, model):
    assert relia(command, GROWING + model).refused("m.yaml:", "cannot depend on the time", "Give it a fixed value")


@pytest.mark.parametrize(
    ("model", "command", "words"),
    [
        (GROWING + UNIT % "unreliability: v/100", "solve --t 4", "only through a parameter"),
        (GROWING + UNIT % "unreliability: v/100", "states --t 4", "in a chain"),
        ("phases: {d: 5, other: 5}\n" + UNIT % "unreliability: 0.001*t*d", "solve --t 4", "cannot read a phase"),
    ],
)
def test_probabilities_that_cannot_be_followed(relia, model, command, words):
    assert relia(command, model).refused("m.yaml:3", words, "failure_rate")


@pytest.mark.parametrize(
    ("formula", "area"),
    [
        ("if((t - 437)^2 < 1, 0.5, 0)", 1),
        ("if(t*(874 - t) > 190968, 0.5, 0)", 1),
        ("0.5*floor(abs(t*(874 - t))/190968)", 1),
        ("0.5*exp(-(100*(t - 437))^2)", math.sqrt(math.pi) / 200),
        ("0.5*exp(-1e7*t)", 5e-8),
        ("0.5*exp(1e4*(t*(874 - t) - 190969))", math.sqrt(math.pi) / 200),
    ],
)
def test_a_short_rise_of_a_probability_counts_in_its_mean(relia, formula, area):
    found = relia("solve", UNIT % f"unreliability: '0.001 + {formula}'", "--t 1000 -m mean_unavailability")
    assert found["mean_unavailability"] == pytest.approx([0.001 + area / 1000], rel=1e-9, abs=0)


def test_each_point_of_a_sweep_has_its_own_window(relia):
    model = "parameters: {c: 1}\n" + UNIT % "unreliability: '0.5*floor(abs(t*(2*c - t))/(c^2 - 1))'"
    found = relia("solve", model, "--t 800 -m mean_unavailability --sweep c=411,437,450")
    assert found["mean_unavailability"] == pytest.approx([1 / 800] * 3, rel=1e-9, abs=0)


def test_too_many_steps_bar_the_mean_but_not_the_value(relia):
    model = UNIT % "unreliability: 't - floor(t)'"
    assert relia("solve", model, "--t 100000.25 -m unavailability")["unavailability"] == [0.25]
    assert relia("solve", model, "--t 100000.25 -m mean_unavailability").refused("too many steps", "earlier --t")


def test_a_weight_is_never_rounded_to_nothing(relia):
    model = "components: {a: {unreliability: 0.1}, b: {unreliability: 0.2}}\nup: 1e-40*a + b > 0\n"
    assert relia("solve", model, "-m unavailability").refused("too small", "`or`")
