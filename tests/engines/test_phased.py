"""Systems that come apart, under phases and profiles, against the exponentials of their whole generator."""

from itertools import product
from math import exp, expm1
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

LENGTHS = [1, 2.5, 4]
PHASES = "phases: {p0: 1, p1: 2.5, p2: 4}\n"
COUNTS = {"a": 3, "b": 1, "c": 2}
FAILURE = {"a": [0.1, 0.01, 0.03], "b": [0.02] * 3, "c": [0, 0.05, 0.05]}
CONDITIONS = ["a >= 3 or b and c >= 1", "a + 2*c >= 3", "b and a >= 2 or c >= 2"]
TIMES = [0.5, 1, 1.25, 7.5, 7.75, 18.5]
STATES = [dict(zip(COUNTS, up)) for up in product(*(range(count, -1, -1) for count in COUNTS.values()))]


def close(values, rel=1e-10):
    return pytest.approx(values, rel=rel, abs=0)


def by_phase(values):
    return f'"if(p0, {values[0]}, if(p1, {values[1]}, {values[2]}))"'


def generator(failure, repair):
    rates = np.zeros((len(STATES), len(STATES)))
    for (row, state), name in product(enumerate(STATES), COUNTS):
        for change, rate in ((-1, state[name] * failure[name]), (1, (COUNTS[name] - state[name]) * repair)):
            if rate:
                rates[row, STATES.index(state | {name: state[name] + change})] = rate
    return rates - np.diag(rates.sum(1))


def followed(steps, time, until_failure=False):
    """At a time: the chance of being up and the rate of failing; up to it: the time up and the failures."""
    size = len(STATES)
    chances, now, uptime, failures = np.eye(size)[0], 0, 0, 0
    was_up = np.zeros(size, bool)
    for place in range(1000):
        length, rates, condition = steps[place % len(steps)]
        up = np.array([bool(eval(condition, dict(state))) for state in STATES])
        failing = up * (rates @ ~up)
        failures += chances @ (was_up & ~up)
        if until_failure:
            chances, rates = chances * up, rates * up * up[:, None]
        both = expm(np.block([[rates, np.eye(size)], [np.zeros((size, 2 * size))]]) * min(length, time - now))
        chances, spent = np.split(chances @ both[:size], 2)
        uptime, failures, now, was_up = uptime + spent @ up, failures + spent @ failing, now + length, up
        if now >= time:
            return chances @ up, chances @ failing, uptime, failures
    raise AssertionError


def phased(repair):
    lines = [
        f"  {name}: {{count: {count}, failure_rate: {by_phase(FAILURE[name])}, repair_rate: {by_phase(repair)}}}\n"
        if any(repair)
        else f"  {name}: {{count: {count}, failure_rate: {by_phase(FAILURE[name])}}}\n"
        for name, count in COUNTS.items()
    ]
    rates = [generator({name: each[phase] for name, each in FAILURE.items()}, repair[phase]) for phase in range(3)]
    return f"{PHASES}components:\n{''.join(lines)}up: {by_phase(CONDITIONS)}\n", list(zip(LENGTHS, rates, CONDITIONS))


def compare_with_repair(relia, text, steps, times):
    names = "availability,failure_frequency,mean_availability,expected_failures"
    found = relia("solve", text, f"-m {names} --t {','.join(map(str, times))}")
    expected = np.array([followed(steps, time) for time in times]).T
    expected[2] /= times
    for name, values in zip(names.split(","), expected):
        assert found[name] == close(values.tolist())


def test_a_mission_of_counted_units_needs_no_chain(relia):
    text, steps = phased([0, 0, 0])
    found = relia("solve", text, f"-m reliability,density,mttf --t {','.join(map(str, TIMES))} --max-states 2")
    expected = np.array([followed(steps, time, until_failure=True) for time in TIMES])
    assert found["reliability"] == close(expected[:, 0].tolist())
    assert found["density"] == close(expected[:, 1].tolist())
    assert found["mttf"][0] == close(followed(steps, 450, until_failure=True)[2])


def test_repairable_units_cross_at_boundaries_too(relia):
    text, steps = phased([0, 1, 0.5])
    compare_with_repair(relia, text, steps, TIMES)
    cycle = np.subtract(followed(steps, 82.5), followed(steps, 75)) / 7.5
    found = relia("solve m.yaml -m mean_availability,mean_failure_frequency")
    assert found["mean_availability"] + found["mean_failure_frequency"] == close(cycle[2:].tolist())


def test_a_capacity_against_many_loads(relia):
    loads = [(7 * step % 31) / 4 for step in range(31)]
    Path("load.csv").write_text("load\n" + "\n".join(map(str, loads)))
    lines = [f"  {name}: {{count: {count}, failure_rate: 0.05, repair_rate: 0.2}}\n" for name, count in COUNTS.items()]
    text = "parameters: {load: {profile: load.csv, step: 0.25}}\n"
    text += f"components:\n{''.join(lines)}up: a + 2*c + 3*b >= load\n"
    rates = generator(dict.fromkeys(COUNTS, 0.05), 0.2)
    compare_with_repair(relia, text, [(0.25, rates, f"a + 2*c + 3*b >= {load}") for load in loads], [1, 15.875])


def test_a_unit_that_is_needed_later_fails_the_mission_just_after_the_boundary(relia):
    text = "phases: {idle: 5, work: 1}\nup: idle or x >= 1\n"
    text += "components: {x: {count: 3, life: {weibull: {shape: 2, scale: 1e6}}}}\n"
    found = relia("solve", text, "-m unreliability --t 5,5.5,11,11.5")
    assert found["unreliability"] == close([0, *(-(expm1(-((time / 1e6) ** 2)) ** 3) for time in (5.5, 6, 11.5))])


def test_pairs_with_crews_by_day_are_not_multiplied_out(relia):
    def pairs(count):
        lines = (f"  p{i}: {{count: 2, failure_rate: 0.01, repair_rate: 0.5, crew: c{i}}}\n" for i in range(count))
        crews = ", ".join(f"c{i}: light" for i in range(count))
        needs = " and ".join(f"p{i} >= 1" for i in range(count))
        return f"phases: {{light: 16, dark: 8}}\ncomponents:\n{''.join(lines)}crews: {{{crews}}}\nup: {needs}\n"

    options = "-m availability,reliability --t 10,30"
    alone = relia("solve", pairs(1), options)
    many = relia("solve", pairs(30), options)
    for name in ("availability", "reliability"):
        assert many[name] == close([value**30 for value in alone[name]])


@pytest.mark.parametrize("command", ["cuts", "importance"])
def test_a_condition_in_steps_has_no_one_structure(relia, command):
    relia(command, phased([0, 0, 0])[0], "--t 1").refused("no one structure", "--up")


def test_the_condition_of_one_phase_has_cut_sets(relia):
    found = relia("cuts", phased([0, 0, 0])[0], "--t 2 --up a>=3")
    assert found["probability"] == close([1 - exp(-0.11)] * 3)


def test_a_rate_that_is_negative_in_one_phase_says_when(relia):
    text = PHASES + f"components: {{x: {{failure_rate: {by_phase([1, 1, -1])}}}}}\n"
    relia("solve", text, "-m reliability --t 1").refused("negative", "t = 3.5")


def test_a_long_list_of_times_does_not_hide_the_start_from_new(relia):
    Path("load.csv").write_text("load\n" + "\n".join(str(0.5 + step / 100) for step in range(30)))
    text = "parameters: {load: {profile: load.csv, step: 1}}\nup: g >= load\n"
    text += "components: {g: {count: 3, failure_rate: 0.01, repair_rate: 10}}"
    times = 0.01 + 30 * np.arange(201)
    found = relia("solve", text, "-m unavailability --t 0.01:6000.01:30")
    assert found["unavailability"] == close(((-np.expm1(-10.01 * times) / 1001) ** 3).tolist())


def test_a_fixed_life_that_ends_with_a_later_phase_ends_within_it(relia):
    text = "phases: {p: 0.1, q: 0.6}\nup: if(p, a and b, b)\n"
    text += "components: {a: {life: {deterministic: {time: 0.8}}}, b: {failure_rate: 1e-3}}"
    found = relia("solve", text, "-m reliability,mttf --t 0.75,1")
    assert found["reliability"] == close([exp(-7.5e-4), 0])
    assert found["mttf"][0] == close(-1e3 * expm1(-8e-4))


def test_loads_that_need_the_same_units_share_one_look(relia):
    loads = [0.6 + step % 3 + step / 100 for step in range(27)]
    Path("load.csv").write_text("load\n" + "\n".join(map(str, loads)))
    lines = [f"  {name}: {{count: {count}, failure_rate: 0.5}}\n" for name, count in COUNTS.items()]
    text = f"parameters: {{load: {{profile: load.csv, step: 0.25}}}}\ncomponents:\n{''.join(lines)}"
    steps = [(0.25, generator(dict.fromkeys(COUNTS, 0.5), 0), f"a + b + c >= {load}") for load in loads]
    found = relia("solve", text + "up: a + b + c >= load\n", "-m mttf")
    assert found["mttf"][0] == close(followed(steps, 30, until_failure=True)[2])


def test_a_phase_that_is_too_short_to_be_seen_is_refused(relia):
    text = "phases: {wait: 1, demand: x, rest: 2}\nparameters: {x: 1e-13}\nup: if(demand, a and b, b)\n"
    text += "components: {a: {failure_rate: 0.1}, b: {failure_rate: 0.1}}\n"
    assert relia("solve", text, "-m reliability --t 2")["reliability"] == close([exp(-0.3)])
    assert relia("solve", text, "-m reliability --t 2 --set x=1e-15").refused("so short", "longer")
