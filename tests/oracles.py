"""Independent answers: Markov chains in mpmath with hundreds of digits, by the plainest methods."""

import itertools
from pathlib import Path

import mpmath as mp
import pytest

MODELS = Path(__file__).parents[1] / "models"
UNIT = MODELS / "unit.yaml"
mp.mp.dps = 120


def close(expected, rel=1e-11, abs=0):
    return pytest.approx([float(x) for x in expected], rel=rel, abs=abs, nan_ok=True)


def listed(rates, down, size, extra=""):
    """A model with states 0, 1, ... from {(source, target): rate}."""
    moves = ", ".join(f"{i} -> {j}: {rate}" for (i, j), rate in rates.items())
    return f"states: {list(range(size))}\ndown: {sorted(down)}\ntransitions: {{{moves}}}\n{extra}"


def generator(rates, size, absorbing=()):
    matrix = mp.zeros(size)
    for (i, j), rate in rates.items():
        if i not in absorbing:
            matrix[i, j] += mp.mpf(rate)
            matrix[i, i] -= mp.mpf(rate)
    return matrix


def transient(matrix, time):
    """From state 0: the distribution at a time, and its integral up to then."""
    size = matrix.rows
    whole = mp.zeros(size + 1)
    whole[1:, 1:], whole[0, 1] = matrix, 1
    result = mp.expm(whole * mp.mpf(time))
    return list(result[1, 1:]), list(result[0, 1:])


def discounted(matrix, power=1):
    """From state 0, the resolvent at s = 1e-90: the time in each state, unless that is infinite."""
    with mp.workdps(400):
        row = mp.eye(matrix.rows)[0, :]
        for _ in range(power):
            row = mp.lu_solve((mp.mpf("1e-90") * mp.eye(matrix.rows) - matrix).T, row.T).T
        return list(row)


def long_run(matrix):
    return [x * mp.mpf("1e-90") if x > 1e40 else mp.mpf(0) for x in discounted(matrix)]


def finite(value):
    return value if value < 1e80 else mp.inf


def reachable_chain(start, successors):
    """{(i, j): rate} and the states, from a function that yields (state, rate)."""
    states, rates = [start], {}
    for state in states:
        for target, rate in successors(state):
            if rate and target != state:
                if target not in states:
                    states.append(target)
                key = states.index(state), states.index(target)
                rates[key] = rates.get(key, 0) + mp.mpf(rate)
    return rates, states


def outcomes(chances):
    """Each combination of failed units, with its probability."""
    for failed in itertools.product((0, 1), repeat=len(chances)):
        yield failed, mp.fprod(q if down else 1 - q for q, down in zip(chances, failed))
