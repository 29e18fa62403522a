"""Rare events and the time in simulations, against closed forms."""

import math

import pytest

from reliacli import loads
from reliacli.analysis.simulate import simulate
from reliacli.analysis.sweeps.question import Question
from reliacli.errors import ReliaError

DISKS = """
components: {disk: {count: 20, failure_rate: 1e-6, repair: {deterministic: {time: 100}}}}
down: failed(disk) > 3
"""
WEARING = "components: {unit: {count: 3, needed: 1, life: {weibull: {shape: 2, scale: 1e4}}}}"
PAIR = "transitions: {two -> one: 2e-7, one -> two: 1, one -> none: 1e-7}\ndown: [none]"
ROOT = "transitions: {up -> dead: 0.05/sqrt(t)}\ndown: [dead]"
JUMP = "components: {unit: {failure_rate: 'if(t > 30, 0.02, 0)'}}"
PHASED = "phases: {a: 10, b: 10}\ncomponents: {unit: {count: 2, failure_rate: 0.05}}\nup: unit >= if(a, 1, 2)"
TWO_PATHS = """
components:
  a: {count: 2, failure_rate: 1e-7, repair: {deterministic: {time: 5}}}
  b: {count: 3, failure_rate: 5e-6, repair: {lognormal: {mu: 2, sigma: 1}}}
up: a and b
"""
LONG_AND_BRIEF = """
components:
  a: {count: 4, failure_rate: 1e-6, repair: {deterministic: {time: 1000}}}
  b: {failure_rate: 1e-8, repair: {deterministic: {time: 1e-4}}}
up: a and b
"""
PULSE = "transitions: {a -> b: 1e-3, a -> c: 1e-9*exp(-(100*(t - 5))^2)}\ndown: [c]"
STEEP = "transitions: {up -> dead: 6e-30*t^5}\ndown: [dead]"
# The quick rule is enabled only at the last instant.
AT_THE_END = """
variables: {x: {min: 0, max: 2, initial: 0}}
rules:
- {when: x == 0, rate: 0.1, set: {x: 1}}
- {when: x == 1 and t >= 10, rate: 1, set: {x: 2}}
- {when: x == 1 and t > 0, rate: 1e-25, set: {x: 2}}
down: x == 2
"""
# With no crew after 16, a unit is down at 24 if it has failed since 6.
NIGHT_OFF = """
phases: {day: 16, night: 8}
crews: 2*day
components: {unit: {count: 2, needed: 1, failure_rate: 1e-7, repair: {deterministic: {time: 10}}}}
"""
BROKEN = 100 / (1e6 + 100)
DISKS_DOWN = sum(math.comb(20, k) * BROKEN**k * (1 - BROKEN) ** (20 - k) for k in range(4, 21))


def estimate(text, measure, time, plain=False, seed=1, confidence=0.999):
    question = Question.parse(loads(text), time)
    table = simulate(question, [measure], 2000, seed, confidence, plain=plain)
    columns = {column.name: column.values[0] for column in table.columns}
    return columns[f"{measure}_lower"], columns[f"{measure}_upper"], " ".join(table.footer)


@pytest.mark.parametrize(
    ("text", "measure", "time", "exact", "is_rare"),
    [
        (DISKS, "unavailability", "5000", DISKS_DOWN, True),
        (LONG_AND_BRIEF, "mean_unavailability", "5000", 1e-12 * (1 + 0.84 * 0.996), True),
        (WEARING, "unreliability", "10", (-math.expm1(-1e-6)) ** 3, True),
        (PAIR, "mttf", None, (1 + 3e-7) / 2e-14, True),
        (STEEP, "unreliability", "1,10000", 1e-30, True),
        (AT_THE_END, "unreliability", "10", 1e-24 / math.e, True),
        (NIGHT_OFF, "unavailability", "24", 18e-7**2, True),
        (ROOT, "unreliability", "100", -math.expm1(-1), False),
        (JUMP, "unreliability", "80", -math.expm1(-1), False),
        (PHASED, "unreliability", "10", math.expm1(-0.5) ** 2, False),
        (PHASED, "unreliability", "12", -math.expm1(-1.2), False),
    ],
)
def test_limits_are_close_around_the_exact_value(text, measure, time, exact, is_rare):
    lower, upper, footer = estimate(text, measure, time)
    assert exact / 2 < lower < exact < upper < 2 * exact
    assert ("splitting" in footer) == is_rare


def test_limits_hold_over_seeds_where_two_paths_lead_to_a_state_read_late():
    exact = sum((load / (1 + load)) ** count for load, count in [(5e-7, 2), (5e-6 * math.exp(2.5), 3)])
    limits = [estimate(TWO_PATHS, "unavailability", "50000", seed=seed, confidence=0.95) for seed in range(6)]
    assert sum(exact / 2 < lower < exact < upper < 2 * exact for lower, upper, _ in limits) >= 5


def test_a_rare_pulse_beside_a_steady_rate_counts_with_its_tails():
    lower, upper, _ = estimate(PULSE, "unreliability", "10")
    exact = 1e-11 * math.sqrt(math.pi) * math.exp(-5e-3)
    assert 0.9 * exact < lower < exact < upper < 1.1 * exact


def test_plain_runs_give_only_an_upper_limit():
    lower, upper, footer = estimate(DISKS, "unreliability", "5000", plain=True)
    assert lower == 0
    assert upper > 1e-3
    assert "splitting" not in footer


def test_a_rate_that_turns_negative_is_refused_with_its_time():
    with pytest.raises(ReliaError, match=r"negative.* after t = 10\n"):
        estimate("transitions: {up -> dead: 0.01*(10 - t)}\ndown: [dead]", "unreliability", "20")


def test_a_short_window_whose_place_depends_on_the_state():
    text = """
variables: {x: {min: 0, max: 2, initial: 0}}
rules:
- {when: x < 1, rate: 1e-3, set: {x: 1}}
- {when: x == 1, rate: "if(abs(t - 5.013 - x) < 0.001, 0.1, 1e-12)", set: {x: 2}}
down: x == 2
"""
    low, high, _ = estimate(text, "unreliability", "10")
    exact = math.expm1(-6.013e-3) * math.expm1(-2e-4)
    assert 0.7 * exact < low < exact < high < 1.3 * exact


def test_no_remark_is_lost_in_a_long_sweep(relia):
    model = "parameters: {q: 1}\ntransitions: {up -> down: q, down -> up: 1}\ndown: [down]"
    shown = relia("simulate", model, "-m unreliability,mdt --sweep q=1,0.5,0.2,0.1,1e-9 --t 1 --runs 200")
    assert "splitting" in shown.err
    assert shown.err.count("Long-run values") == 1
    assert "in the longest" in shown.err
