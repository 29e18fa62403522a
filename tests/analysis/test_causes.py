"""`importance` and `cuts` on safety functions, against a chain that follows each unit on its own."""

from itertools import product

import numpy as np
import pytest
from oracles import close
from scipy.linalg import expm

MODEL = """
components:
  valve: {vote: 2oo3, lambda_du: 0.05, lambda_dd: 0.2, mttr: 0.1, beta: {du: 10%, dd: 5%},
          tests: [{every: 1, coverage: 60%}, {every: 2, coverage: LAST}]}
  sensor: {lambda_du: 0.01, tests: 1}
"""
WORKS, IN_REPAIR, *HIDDEN = range(5)  # hidden until the first test, until the second, and for ever
STATES = list(product(range(5), repeat=3))
FAILED = np.array(STATES) != WORKS
NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)
SETTLED = 12  # periods of the short test, after which the start has no effect on the digits compared


def rates_of(last):
    """By cause: whether it is common, and the rate into each condition of a unit."""
    hidden = dict(zip(HIDDEN, 0.05 * np.diff([0, 0.6, last, 1])))
    causes = [(False, {kind: 0.9 * rate}) for kind, rate in hidden.items() if rate]
    causes.append((True, {kind: 0.1 * rate for kind, rate in hidden.items()}))
    return [*causes, (False, {IN_REPAIR: 0.95 * 0.2}), (True, {IN_REPAIR: 0.05 * 0.2})]


def generator(causes):
    matrix = np.zeros((len(STATES), len(STATES)))

    def add(state, units, kind, rate):
        target = tuple(kind if unit in units else old for unit, old in enumerate(state))
        matrix[STATES.index(state), STATES.index(target)] += rate

    for state in STATES:
        working = [unit for unit in range(3) if state[unit] == WORKS]
        for is_common, rates in causes:
            for units, (kind, rate) in product([working] if is_common else [[x] for x in working], rates.items()):
                add(state, units, kind, rate)
        for unit in range(3):
            if state[unit] == IN_REPAIR:
                add(state, [unit], WORKS, 10)
    return matrix - np.diag(matrix.sum(1))


def history(causes, start, end, sensor_rate=0.01):
    """The joint chances of (sensor works or not, valves' state), averaged from start to end; and the valves' rates."""
    matrix = generator(causes)
    values, vectors = (NODES + 1) / 2, np.eye(len(STATES))[:1]
    step = expm(matrix)
    starts = []
    for time in range(1, end + 1):
        starts.append(vectors[0])
        found = HIDDEN[: 2 - time % 2]
        targets = [STATES.index(tuple(IN_REPAIR if x in found else x for x in state)) for state in STATES]
        vectors = np.bincount(targets, (vectors @ step)[0], len(STATES))[None]
    first = np.mean(starts[start:], axis=0)  # the sensor is as new at each whole time
    within = np.array([first @ expm(matrix * value) for value in values])
    sensor_failed = -np.expm1(-sensor_rate * values)
    return np.array([1 - sensor_failed, sensor_failed]) * WEIGHTS / 2 @ within, matrix


VALVES_DOWN = FAILED.sum(1) >= 2
DOWN = np.array([VALVES_DOWN, np.ones(len(STATES), bool)])


def pfd_and_pfh(causes, start, end, sensor_rate=0.01):
    joint, matrix = history(causes, start, end, sensor_rate)
    leaving = matrix[:, VALVES_DOWN].sum(1) + sensor_rate
    return np.array([joint[DOWN].sum(), (joint[0] * leaving)[~VALVES_DOWN].sum()])


def model(last):
    return MODEL.replace("LAST", str(last))


MISSION = 0.9, "--t 3", 0, 3
REGIME = 1, "", SETTLED, SETTLED + 2


@pytest.mark.parametrize("last, times, start, end", [MISSION, REGIME])
def test_importance_is_of_the_averages(relia, last, times, start, end):
    joint, _ = history(rates_of(last), start, end)
    failed = np.broadcast_to(FAILED[:, 0], joint.shape)
    risk = joint[DOWN].sum()
    if_failed, if_working = (joint[DOWN & side].sum() / joint[side].sum() for side in (failed, ~failed))
    result = relia("importance", model(last), times)
    valve = [result[name][0] for name in ("birnbaum", "fussell_vesely", "raw", "rrw")]
    through = joint[failed & VALVES_DOWN].sum() / risk
    assert valve == close([if_failed - if_working, through, if_failed / risk, risk / if_working], rel=1e-8)
    assert "PFDavg" in result.err


@pytest.mark.parametrize("last, times, start, end", [MISSION, REGIME])
def test_a_cut_set_is_averaged_as_a_whole_and_shows_its_common_cause(relia, last, times, start, end):
    causes = rates_of(last)
    independent = [cause for cause in causes if not cause[0]]
    pair, apart = (history(x, start, end)[0][:, FAILED[:, :2].all(1)].sum() for x in (causes, independent))
    sensor = 1 + np.expm1(-0.01) / 0.01
    result = relia("cuts", model(last), times)
    assert result.text("components")[:2] == ["sensor", "valve[1] valve[2]"]
    assert result["probability"] == close([sensor, pair, pair, pair], rel=1e-8)
    assert result["share"][:1] == close([sensor / (sensor + 3 * pair)], rel=1e-8)
    assert result["common_cause"] == close([0, *[1 - apart / pair] * 3], rel=1e-8)


def test_the_share_of_a_cause_is_the_fall_without_it(relia):
    causes = rates_of(0.9)
    without = [pfd_and_pfh([x for x in causes if x is not cause], 0, 3) for cause in causes]
    shares = 1 - np.array([*without, pfd_and_pfh(causes, 0, 3, sensor_rate=0)]) / pfd_and_pfh(causes, 0, 3)
    result = relia("importance", model(0.9), "--t 3 --causes")
    assert result.text("component") == ["valve"] * 6 + ["sensor"]
    assert result.text("cause")[2:4] == ["hidden independent, never found", "hidden common cause"]
    assert result["pfd_share"] == close(list(shares[:, 0]), rel=1e-8)
    assert result["pfh_share"] == close(list(shares[:, 1]), rel=1e-8)


def test_people_are_shown_the_causes_unasked(relia):
    shown = relia.raw("importance", model(1)).out
    assert all(words in shown for words in ("birnbaum", "hidden common cause", "relative fall", "PFDavg"))


@pytest.mark.parametrize("command", ["importance", "importance --causes", "cuts"])
def test_failures_that_are_never_found_need_a_mission(relia, command):
    relia(command, model(0.9)).refused("valve", "--t")


def test_any_model_has_either_an_average_or_an_instant(relia):
    plain = "components: {a: {count: 2, needed: 1, failure_rate: 1}}\n"
    at_one = np.expm1(-1) ** 2
    assert relia("cuts", plain, "--t 1")["probability"] == close([at_one])
    assert relia("cuts", plain, "--t 1 --mean")["probability"] == close([1 + 2 * np.expm1(-1) - np.expm1(-2) / 2])
    tested = "components: {a: {vote: 1oo2, lambda_du: 1, tests: 2}}\n"
    assert relia("cuts", tested, "--t 3 --instant")["probability"] == close([at_one])
    relia("cuts", tested, "--instant").refused("--t")
    relia("importance", plain, "--causes").refused("Drop --causes")


def test_so_many_tested_units_that_they_are_counted_still_fail(relia):
    text = "components: {a: {count: 20, needed: 19, lambda_du: 1e-4, tests: 1000}}\n"
    fails = -np.expm1(-0.05 * (NODES + 1))
    down = 1 - (1 - fails) ** 20 - 20 * fails * (1 - fails) ** 19
    assert relia("cuts", text)["probability"] == close([WEIGHTS @ fails**2 / 2] * 190)
    if_failed = WEIGHTS @ (fails * (1 - (1 - fails) ** 19)) / (WEIGHTS @ fails)
    assert relia("importance", text)["raw"] == close([if_failed / (WEIGHTS @ down / 2)])


def test_a_test_ends_a_set_once_though_sets_differ_in_their_number_of_its_units(relia):
    text = "components:\n  a: {count: 2, model: {components: {x: {lambda_du: 0.1, tests: 2}}}}\n"
    text += "  b: {unreliability: 0.5}\nup: 2*a + b >= 3\n"
    fails = -np.expm1(-0.1 * (NODES + 1))
    one, both = (WEIGHTS @ fails**units / (-np.expm1(-0.2)) ** units for units in (1, 2))
    assert relia("cuts", text)["duration"] == close([one, one, both])


def test_hidden_failures_at_a_rate_in_steps_are_refused_however_many_the_units(relia):
    text = "phases: {p: 1, q: 2}\ncomponents: {a: {count: 20, lambda_du: 0.01*p, tests: 2}}\n"
    assert relia("cuts", text).refused("move in steps", "sensitivity")


def test_a_cause_whose_rate_moves_in_steps_has_its_share(relia):
    text = "phases: {p: 1, q: 2}\ncomponents: {a: {failure_rate: 0.01*q, mttr: 2, beta: 0.1}}\n"
    assert relia("importance", text, "--causes")["pfd_share"] == close([1])
