"""Simulated runs of models that read the time, against closed forms."""

from math import exp, expm1

import numpy as np
import pytest

from reliacli import loads
from reliacli.analysis.simulate import simulate
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.timed_runs.integral_tables import IntegralTable, resolved
from reliacli.errors import ReliaError


def mortal(rate):
    return f"transitions: {{up -> dead: '{rate}'}}\ndown: [dead]\n"


SHIFTS = "phases: {day: 16, night: 8}\n"
FIXED = "{deterministic: {time: 10}}"
# It fails at 10. Its repair gets 6 h before the night, and ends at 28.
NIGHT_OFF = SHIFTS + f"components: {{unit: {{life: {FIXED}, repair: {FIXED}}}}}\ncrews: day"
# The first unit starts at 6 and the spare at 16, so the last fails at 26.
LATE_SPARE = f"components: {{unit: {{count: 2, active: 't > 6', life: {FIXED}}}}}\nup: unit >= 1"
TWO_CLOCKS = f"""
clocks: {{first: {FIXED}, second: {{deterministic: {{time: 15}}}}}}
transitions:
  a -> b: {{clock: first}}
  a -> c: {{clock: second}}
  b -> c: {{clock: second}}
  c -> dead: t/100
down: [dead]
"""
TICKS = "discrete: true\n" + mortal("t/10")
EARNING = mortal("0.1") + "rewards: {pay: {up: t}}"


def limits(text, measure, time):
    table = simulate(Question.parse(loads(text), time), [measure], 2000, 1, 0.999)
    columns = {column.name: column.values[0] for column in table.columns}
    return columns[f"{measure}_lower"], columns[f"{measure}_upper"]


@pytest.mark.parametrize(
    ("text", "measure", "time", "exact"),
    [
        (mortal("if(abs(t - 503.3) < 0.01, 50, 1e-4)"), "reliability", "1000", exp(-1.1)),
        (mortal("if(abs(t - 503.3) < 0.01, 1e-4, 1e-9)"), "unreliability", "1000", -expm1(-3e-6)),
        (mortal("0.1*t^(-0.9)"), "reliability", "1", exp(-1)),
        (mortal("if(t < 1, 0.05*(1 - t)^(-0.95), 0)"), "reliability", "2", exp(-1)),
        (mortal("if(t < 1, 0.05/(1 - t), 0)"), "unreliability", "2", 1),
        (mortal("if(t > 5, exp(-1e10*(t - 5)), 1)*0.1"), "reliability", "6", exp(-0.5)),
        (mortal("t > 50") + "rewards: {pay: {dead: exp(-t)}}", "total:pay", "90", exp(-50) / 2),
        (mortal("if(t > 5, 0.1*(t - 5)^(-0.8), 0)"), "reliability", "6", exp(-0.5)),
        (mortal("0.01 - t/1000"), "reliability", "10", exp(-0.05)),
        (SHIFTS + mortal("1e-6*(1 + day)"), "mttf", None, 6e5),
        (NIGHT_OFF, "mean_unavailability", "30", 18 / 30),
        (LATE_SPARE, "mean_availability", "30", 26 / 30),
        (TWO_CLOCKS, "reliability", "20", exp(-(20**2 - 15**2) / 200)),
        (TICKS, "reliability", "3", 0.9 * 0.8 * 0.7),
        (EARNING, "total:pay", "10", 100 * (1 - 2 / exp(1))),
        (EARNING, "reward:pay", "10", 10 / exp(1)),
    ],
)
def test_limits_are_close_around_the_exact_value(text, measure, time, exact):
    lower, upper = limits(text, measure, time)
    assert 0.8 * exact < lower <= exact * (1 + 1e-12)
    assert exact * (1 - 1e-12) <= upper < 1.2 * exact


@pytest.mark.parametrize(("start", "shape"), [(0, 0.05), (0, 0.5), (0, 3.5), (5, 0.2)])
def test_a_table_has_the_integral_of_a_weibull_hazard_and_its_inverse(start, shape):
    table = IntegralTable(resolved(lambda t: shape * (t - start) ** (shape - 1), np.array([start, start + 2.0])))
    ages = np.array([0.01, 0.3, 1.9])
    assert table.at(start + ages) == pytest.approx(ages**shape, rel=1e-6, abs=0)
    assert table.inverse(ages**shape) == pytest.approx(start + ages, rel=1e-5, abs=0)


def test_a_table_has_the_tails_of_a_short_peak():
    table = IntegralTable(resolved(lambda t: np.exp(-((100 * (t - 5)) ** 2)), np.array([0, 4.99, 5.01, 10])))
    assert table.whole == pytest.approx(np.sqrt(np.pi) / 100, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("text", "measure", "time", "complaint"),
    [
        (mortal("t"), "mdt", None, "no long run"),
        (SHIFTS + mortal("day"), "unavailability", "inf", "no long-run value"),
        ("components: {unit: {unreliability: 1 - exp(-t)}}", "unavailability", "1", "not say when the unit fails"),
    ],
)
def test_refusals(text, measure, time, complaint):
    with pytest.raises(ReliaError, match=complaint):
        limits(text, measure, time)


TENTH = "{deterministic: {time: 0.1}}"
HOUR = "{deterministic: {time: 1}}"
THREE_TENTHS = "{deterministic: {time: 0.3}}"
# The third tenth ends just as its rival is due, and comes first.
COUNTING = """
variables: {n: {max: 3}, lost: {max: 1}}
down: lost == 1
rules:
  - {when: n < 3, clock: tenth, set: {n: n + 1}}
"""
RIVAL_CLOCK = f"clocks: {{tenth: {TENTH}, rival: {THREE_TENTHS}}}{COUNTING}"
RIVAL_CLOCK += "  - {when: n < 3%s, clock: rival, set: {lost: 1}}"
RIVAL_EVENT = f"clocks: {{tenth: {TENTH}}}{COUNTING}"
RIVAL_EVENT += "events: {rival: {at: 0.3, moves: [{when: n < 3, set: {lost: 1}}]}}"
# The spare is mended at 0.1 + 0.2, just as the main unit fails.
JUST_MENDED = f"""
components:
  spare: {{life: {TENTH}, repair: {{deterministic: {{time: 0.2}}}}}}
  main: {{life: {THREE_TENTHS}}}
up: spare or main
"""
RARELY = "transitions: {a -> b: 1e-17, b -> a: %s}\ndown: [b]"
LATE_RACE = "transitions: {a -> b: 1e-17, b -> c: %s, b -> a: %s}\ndown: [c]\n"


@pytest.mark.parametrize(
    ("text", "measure", "time", "exact"),
    [
        (RIVAL_CLOCK % "", "unavailability", "1", 0),
        (RIVAL_CLOCK % " and t < 5", "unavailability", "1", 0),
        (RIVAL_EVENT, "unavailability", "1", 0),
        (JUST_MENDED, "unreliability", "0.35", 0),
        (RARELY % 1, "mean_unavailability", "1e18", 1e-17),
        (f"components: {{unit: {{failure_rate: 1e-17, repair: {HOUR}}}}}", "mean_unavailability", "1e18", 1e-17),
        (RARELY % 1 + "\nrewards: {cost: {b: 2 + 1/(1 + t)}}", "total:cost", "1e18", 20),
        (LATE_RACE % (1, "{clock: fix}") + f"clocks: {{fix: {HOUR}}}", "mttf", None, 1e17 / -expm1(-1)),
        (LATE_RACE % (1, "'3 + 1/(1 + t)'"), "mttf", None, 4e17),
        (
            SHIFTS + "transitions: {a -> b: 0.1, b -> a: 'if(day, 1e18, 0.4)'}\ndown: [b]",
            "unavailability",
            "24",
            -0.2 * expm1(-4),
        ),
    ],
)
def test_the_rounding_of_the_time_decides_nothing(text, measure, time, exact):
    table = simulate(Question.parse(loads(text), time), [measure], 200, 1, 0.999)
    columns = {column.name: column.values[0] for column in table.columns}
    assert columns[measure] == pytest.approx(exact, rel=0.3, abs=0)
    assert columns[f"{measure}_lower"] <= exact <= columns[f"{measure}_upper"]


def test_fixed_times_do_not_drift_over_many_cycles():
    model = loads(f"transitions: {{a -> b: {THREE_TENTHS}, b -> a: {THREE_TENTHS}}}\ndown: [b]")
    table = simulate(Question.parse(model, "214.5"), ["expected_failures"], 10, 1, 0.95, plain=True)
    assert [column.values[0] for column in table.columns if column.name == "expected_failures"] == [358]
