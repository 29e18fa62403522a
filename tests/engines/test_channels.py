"""Components with hidden failures, common causes and tests, against a chain that follows each unit."""

import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.stats import binom

WORKS, REVEALED = "works", "revealed"  # any other state of a unit is the least coverage that finds its failure
MISSION = 25


def random_channel(seed):
    rng = random.Random(seed)
    count = rng.randint(1, 3)
    tests = [
        {"every": rng.choice([3, 6, 12]), "coverage": rng.choice([0.5, 0.8, 1]), "stagger": rng.random() < 0.4}
        | ({"first": rng.choice([0, 1, 14])} if rng.random() < 0.3 else {})
        for _ in range(rng.randint(0, 2))
    ]
    rates = {"lambda_du": rng.choice([0.01, 0.03]), "lambda_dd": rng.choice([0, 0.02])}
    channel = {"count": count, "needed": rng.randint(1, count), "tests": tests, **rates}
    if rng.random() < 0.7:
        channel["repair_rate"] = 0.7
    if count > 1 and rng.random() < 0.7:
        channel["beta"] = {"du": 0.1, "dd": rng.choice([0, 0.3])}
    return channel, rng.choice([1, count])


def unit_by_unit(channel, crews):
    """The mean unavailability and failure frequency over the mission."""
    count, repair = channel["count"], channel.get("repair_rate", 0)
    beta = channel.get("beta", {"du": 0, "dd": 0})
    levels = sorted({1, *(test["coverage"] for test in channel["tests"])})
    modes = [(level, (level - below) * channel["lambda_du"], beta["du"]) for below, level in zip([0, *levels], levels)]
    modes.append((REVEALED, channel["lambda_dd"], beta["dd"]))
    states = list(itertools.product([WORKS, REVEALED, *levels], repeat=count))
    place = {state: index for index, state in enumerate(states)}

    def moved(state, units, new):
        return place[tuple(new if unit in units else old for unit, old in enumerate(state))]

    rates = np.zeros((len(states), len(states)))
    for index, state in enumerate(states):
        working = [unit for unit in range(count) if state[unit] == WORKS]
        for mode, rate, share in modes:
            rates[index, moved(state, working, mode)] += share * rate
            for unit in working:
                rates[index, moved(state, [unit], mode)] += (1 - share) * rate
        for unit in [unit for unit in range(count) if state[unit] == REVEALED][:crews]:
            rates[index, moved(state, [unit], WORKS)] += repair
    down = np.array([state.count(WORKS) < channel["needed"] for state in states])
    generator = np.pad(rates - np.diag(rates.sum(1)), (0, 2))
    generator[:-2, -2:] = np.transpose([down, ~down * (rates @ down)])

    calendar = [(Fraction(MISSION), 0, 0)]
    for test, unit in itertools.product(channel["tests"], range(count)):
        turn = Fraction(test["every"], count) * test["stagger"]
        first = test.get("first", turn or test["every"]) + unit * turn
        times = (first + cycle * test["every"] for cycle in range(MISSION))
        calendar += [(time, unit, test["coverage"]) for time in times if time < MISSION]
    vector, now = np.eye(len(generator))[0], 0
    for time, unit, coverage in sorted(calendar):
        vector, now = (vector @ expm(generator * float(time - now)) if time > now else vector), time
        for index, state in enumerate(states):
            if state[unit] in levels and state[unit] <= coverage:
                vector[moved(state, [unit], REVEALED if repair else WORKS)] += vector[index]
                vector[index] = 0
    return vector[-2:] / MISSION


@pytest.mark.parametrize("seed", range(30))
def test_random_channels(relia, seed):
    channel, crews = random_channel(seed)
    text = json.dumps({"components": {"a": channel}, "crews": crews}) + "\n"
    result = relia("solve", text, f"-m PFDavg,PFH --t {MISSION}")
    assert result["pfd_avg"] + result["pfh"] == approx(unit_by_unit(channel, crews), rel=1e-10, abs=0)


def mean_of_vote(count, needed, rate, interval):
    nodes, weights = np.polynomial.legendre.leggauss(40)
    return weights @ binom.sf(count - needed, count, -np.expm1(-rate * interval * (nodes + 1) / 2)) / 2


@pytest.mark.parametrize(("count", "needed"), [(3, 2), (5000, 4990)])
def test_a_vote_of_any_size(relia, count, needed):
    text = f"components: {{a: {{vote: {needed}oo{count}, lambda_du: 1e-7, tests: 1 yr}}}}\n"
    result = relia("solve", text)
    expected = mean_of_vote(count, needed, 1e-7, 8760)
    assert result["pfd_avg"] + result["risk_reduction"] == approx([expected, 1 / expected], rel=1e-10, abs=0)


def test_a_channel_in_a_sub_model_with_its_own_unit(relia):
    inner = "{time_unit: d, components: {a: {lambda_du: 0.024, lambda_s: 0.48, mttr: 1e-30, tests: 2}}}"
    result = relia("solve", f"components: {{x: {{model: {inner}, vote: 2oo2}}, y: {{model: {inner}}}}}\nup: x\n")
    assert result["pfd_avg"] == approx([mean_of_vote(2, 2, 0.001, 48)], rel=1e-10, abs=0)
    assert result["spurious_trip_rate"] == approx([0.02], rel=1e-10, abs=0)


def test_a_common_cause_of_plain_units(relia):
    text = "components: {a: {vote: 1oo2, failure_rate: 0.01, beta: 20%}}\n"
    own, common = np.exp(-0.008 * 30), np.exp(-0.002 * 30)
    assert relia("solve", text, "-m reliability --t 30")["reliability"] == approx([common * own * (2 - own)], rel=1e-11)


def test_another_logic_of_trips(relia):
    units = ", ".join(f"{name}: {{lambda_du: 1e-6, lambda_s: 0.01, mttr: 10, tests: 100}}" for name in "abc")
    text = f"components: {{{units}}}\ntrips: atleast(2, tripped(a, b, c))\n"
    tripped = 0.1 / 1.1
    expected = 3 * tripped * (1 - tripped) ** 2 * 2 * 0.01
    assert relia("solve", text, "-m spurious_trip_rate")["spurious_trip_rate"] == approx([expected], rel=1e-11, abs=0)


def test_a_sweep_of_coverages_through_their_order(relia):
    text = (
        "parameters: {c: 1}\n"
        "components: {a: {lambda_du: 0.01, tests: [{every: 5, coverage: c}, {every: 10, coverage: 0.5}]}}\n"
    )
    tests = (
        [{"every": 5, "coverage": c, "stagger": False}, {"every": 10, "coverage": 0.5, "stagger": False}]
        for c in (0.2, 0.5, 1)
    )
    expected = [
        unit_by_unit({"count": 1, "needed": 1, "lambda_du": 0.01, "lambda_dd": 0, "tests": x}, 1)[0] for x in tests
    ]
    assert relia("solve", text, f"-m pfd_avg --t {MISSION} --sweep c=0.2,0.5,1")["pfd_avg"] == approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize("beside", ["{failure_rate: 0.001, mttr: 5}", "{life: {weibull: {shape: 2, scale: 90}}}"])
def test_a_simulation_covers_the_exact_value(relia, beside):
    text = f"components: {{a: {{vote: 2oo3, lambda_du: 0.02, mttr: 2, tests: 10}}, b: {beside}}}\n"
    (exact,) = relia("solve", text, "--t 30")["pfd_avg"]
    result = relia("simulate", text, "--t 30 --runs 4000 --seed 1 --confidence 0.999")
    assert 0.8 * exact < result["pfd_avg_lower"][0] < exact < result["pfd_avg_upper"][0] < 1.2 * exact


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("vote: 4oo3, lambda_du: 1e-6, tests: 1 yr", ["needs 4 of 3"]),
        ("vote: 1oo2, lambda_du: 1e-6, tests: 1 yr, beta: 10", ["beta of a is 10", "10%"]),
        ("lambda_du: 1e-6, tests: {every: 1 yr, coverage: 90}", ["coverage", "outside [0, 1]"]),
        ("lambda_du: 1e-6", ["never found", "--t"]),
        ("lambda_du: 1e-6, tests: {every: 1 yr, coverage: 90%}", ["10% of the hidden failures", "--t"]),
        ("lambda_du: 1e-6, lambda_dd: 1e-6, tests: 1 yr", ["never repaired", "mttr"]),
        ("lambda_du: 1e-6, tests: 1/yr", ["time"]),
        ("lambda_du: 1e-6, tests: 0", ["interval"]),
        ("lambda_du: 1e-6, hidden_failure_rate: 1e-6, tests: 1 yr", ["lambda_du"]),
        ("failure_rate: 1e-6, tests: 1 yr", ["no hidden failures", "lambda_du"]),
        ("count: 2, lambda_du: 1e-6, lambda_dd: 1e-6, mttr: 8, beta: {du: 0.1}, tests: 1", ["no 'dd'"]),
        ("lambda_du: 1e-6, tests: 1 yr, repair: {deterministic: {time: 8}}", ["exponential"]),
    ],
)
def test_bad_input_names_its_line(relia, keys, words):
    assert relia("solve", f"components:\n  a: {{{keys}}}\n").refused("m.yaml:2:", *words)


def test_a_coverage_that_is_one_but_for_rounding_finds_all(relia):
    model = "components:\n  a: {lambda_du: 1, tests: {every: 1, coverage: 3*(1/3)}}"
    assert relia("solve", model, "-m pfd_avg")["pfd_avg"] == pytest.approx(
        [0.36787944117144233], rel=1e-11, abs=0
    )  # 1/e


def test_a_gate_takes_measures_in_any_case(relia):
    text = "components: {a: {lambda_du: 1e-6, tests: 1 yr}}\n"
    for command in ("solve", "sil"):
        assert [relia(command, text, f"--require PFDavg<{bound}").code for bound in (1e-2, 1e-3)] == [0, 1]


@pytest.mark.parametrize("beside", ["", ", z: {count: 600, needed: 599, failure_rate: 1e-7, mttr: 1}"])
@pytest.mark.parametrize("name, values", [("n", (1, 2, 3)), ("c", (0, 0.5, 1)), ("b", (0, 0.1)), ("T", (100, 400))])
def test_a_point_of_a_sweep_does_not_take_the_chain_of_the_last(relia, beside, name, values):
    """Each is compared with a model that has the number written in, and other names."""
    tests = "[{{every: {T}, coverage: {c}}}, {{every: 400}}]"
    channel = "{{count: {n}, needed: 1, lambda_du: 1e-4, mttr: 8, beta: {b}, tests: " + tests + "}}"
    defaults = {"n": 2, "c": 0.5, "b": 0.1, "T": 100}
    by_name = channel.format(**{key: key for key in defaults})
    model = f"parameters: {json.dumps(defaults)}\ncomponents: {{a: {by_name}{beside}}}\n"
    swept = relia("solve", model, f"-m pfd_avg --sweep {name}={','.join(map(str, values))}")["pfd_avg"]
    for place, value in enumerate(values):
        written = f"components: {{a{place}: {channel.format(**defaults | {name: value})}{beside}}}\n"
        assert relia("solve", written, "-m pfd_avg")["pfd_avg"] == approx([swept[place]], rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "timed",
    [
        "components: {a: {lambda_du: 1e-6, lambda_s: 1e-5, mttr: 8, tests: 1 yr}}\ntrips: t > 5 and tripped(a)\n",
        "components: {a: {lambda_du: 1e-6, lambda_s: 1e-5*(t > 5), mttr: 8, tests: 1 yr}}\n",
        "components: {u: {model: {components: {a: {lambda_du: 1e-6, lambda_s: 1e-5*(t > 5), tests: 1 yr}}}}}\n",
    ],
)
def test_safe_failures_that_read_the_time_leave_the_dangerous_ones_alone(relia, timed):
    assert relia("solve", timed, "-m mttf")["mttf"] == approx([1e6], rel=1e-11)
    assert relia("solve", timed, "-m spurious_trip_rate --t 4")["spurious_trip_rate"] == [0]
    assert relia("solve", timed, "-m spurious_trip_rate --t 10")["spurious_trip_rate"][0] > 0
