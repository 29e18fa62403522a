"""The methods for times too late to step to. Each error estimate is held against the true error."""

import mpmath as mp
import numpy as np
import pytest
from oracles import close, generator, transient
from scipy.sparse import csr_array

from reliacli.markov.chain import Chain, Reward, Transitions
from reliacli.markov.process import Process
from reliacli.markov.transient import projection, strips
from reliacli.markov.transient.late import arnoldi, chebyshev, strides
from reliacli.markov.transient.late.reduction import StateReduction
from reliacli.markov.transient.late.resolvent import resolvent
from reliacli.markov.transient.methods import TRANSIENT_METHODS, TransientProblem, solve

STIFF = {(0, 1): 1.0, (1, 0): 2.0, (1, 2): 1e-13, (2, 1): 1e-14, (2, 3): 1e-30, (3, 0): 1.0}


def edges(rates):
    source, target = np.array(list(rates), np.int32).T
    return Transitions(int(target.max()) + 1, source, target, np.array([list(rates.values())], float))


def ring(size, rate=1.0):
    return {(k, (k + 1) % size): rate for k in range(size)}


def first(size):
    return np.eye(1, size)[0]


def poisson_term(count, mean):
    return mp.exp(-mp.mpf(mean)) * mp.mpf(mean) ** count / mp.factorial(count)


def on_ring(size, state, time):
    laps = int(time / size)
    return sum(poisson_term(state + lap * size, time) for lap in range(max(laps - 30, 0), laps + 30))


def assert_honest(values, errors, expected):
    expected = np.array(expected, float)
    assert (np.abs(values - expected) <= errors).all()
    assert (errors <= 1e-8 * expected).all()


def by_krylov(transitions, rates, time):
    operator = resolvent(transitions, arnoldi.SHIFT / time)
    everywhere = np.ones(transitions.size, bool)
    wanted = np.ones((2, 1, len(rates)), bool)
    return arnoldi.estimate(operator, first(transitions.size), rates, everywhere, np.array([time]), False, wanted)


@pytest.mark.parametrize("size, degree", [(900, 2), (500, 40)])
def test_reduction_keeps_a_leak_that_the_diagonal_would_lose(size, degree):
    """Each state has the same rates in as out, so after 1e20 jumps all have had the same time."""
    rng = np.random.default_rng(size)
    targets = np.concatenate([np.roll(np.arange(size), 1), *(rng.permutation(size) for _ in range(degree - 1))])
    rates = csr_array((np.repeat(rng.uniform(1, 2, degree), size), (np.tile(np.arange(size), degree), targets)))
    assert StateReduction(rates, np.full(size, 1e-20)).visits(first(size)) == close([1e20 / size] * size, 1e-13)
    leak, start = rng.uniform(0.1, 1, (2, size))
    expected = np.linalg.solve((np.diag(rates.sum(1) + leak) - rates.toarray()).T, start)
    assert StateReduction(rates, leak).visits(start) == close(expected, 1e-12)


@pytest.mark.parametrize("time", [1e3, 1e13, 1e15])
def test_each_method_follows_a_stiff_chain_with_a_rare_state(time):
    chain, expected = edges(STIFF), transient(generator(STIFF, 4), time)
    found = by_krylov(chain, np.eye(4), time)
    # Slow modes that nearly coincide widen Arnoldi's estimate; the steps then take over.
    assert (np.abs(found.values[:, 0] - np.array(expected, float)) <= found.errors[:, 0]).all()
    operator = resolvent(chain, chebyshev.STEP_SHIFT * 4 / time)
    assert_honest(*chebyshev.estimate(operator, first(4), np.eye(4), time, 4, False), expected)
    assert_honest(*strips.estimate(chain, first(4), np.eye(4), time, False, np.ones((2, 4), bool), 1e10), expected)


def test_arnoldi_finds_an_oscillation_that_has_lasted_for_hundreds_of_laps():
    found = by_krylov(edges(ring(1000)), np.eye(1, 1000, 400), 2e5)
    assert_honest(found.values[0, 0], found.errors[0, 0], [on_ring(1000, 400, 2e5)])
    assert found.frequency >= 2 * np.pi / 1000


def test_chebyshev_steps_reach_the_far_tail_of_a_drift():
    operator = resolvent(edges({(k, k + 1): 1 for k in range(150)}), chebyshev.STEP_SHIFT * 40 / 400)
    values, errors = chebyshev.estimate(operator, first(151), np.eye(1, 151, 149), 400, 40, False)
    assert_honest(values[0], errors[0], [poisson_term(149, 400)])


def test_strips_drop_less_for_a_tiny_value_on_a_cycle():
    rates, wanted = np.eye(1, 600, 350), np.ones((2, 1), bool)
    values, errors = strips.estimate(edges(ring(600)), first(600), rates, 610, False, wanted, 1e10)
    assert_honest(values[0], errors[0], [on_ring(600, 350, 610)])
    assert strips.estimate(edges(ring(600)), first(600), rates, 610, False, wanted, 1e5) is None


def discrete_curves(probabilities, state, times):
    transitions = edges(probabilities)
    chain = Chain(transitions, first(transitions.size)[None], {}, discrete=True)
    sparse = [row for row in TRANSIENT_METHODS if row.name in ("resolvent", "sparse squaring")]
    process = Process(chain)
    reward_rates = process.reward_rates([Reward(np.arange(chain.size) == state)])
    curves = solve(TransientProblem(chain, reward_rates, np.array(times), lambda: process.analysis), sparse).curves
    return curves.at[0, :, 0], curves.total[0, :, 0]


def test_a_long_period_is_followed_exactly():
    at, total = discrete_curves(ring(700), 3, [7e14 + 3, 7e14 + 4])
    assert at == close([1, 0])
    assert total == close([1e12, 1e12 + 1])


def test_a_nearly_periodic_chain_goes_on_alternating():
    """The last state of a path, and the one before it, swap at all but one step in 2^30."""
    stay, steps = 2.0**-30, [2**29, 2**29 + 1]
    path = {(k, k + 1): 1 for k in range(600)}
    pair = {(600, 601): 1 - stay, (601, 600): 1 - stay, (600, 600): stay, (601, 601): stay}
    at, total = discrete_curves(path | pair, 600, np.array(steps, float) + 600)
    mode = 2 * mp.mpf(stay) - 1
    assert at == close(((1 + mode**k) / 2 for k in steps), 1e-8)
    assert total == close(((k + (1 - mode**k) / (1 - mode)) / 2 for k in steps), 1e-8)


def test_no_stride_is_offered_while_a_sharp_pulse_goes_round():
    laps_of_two_lengths = ring(500) | {(0, 1): 0.5, (0, 2): 0.5}
    assert strides.stride(edges(laps_of_two_lengths), first(500)) is None


def test_unlikely_states_are_left_out_within_a_bound():
    """Eleven units that fail rarely and independently; the reward is that the first two are down."""
    states, failure, time = np.arange(2**11), 1e-5, 30.0
    targets = np.concatenate([states ^ 1 << unit for unit in range(11)])
    sources = np.tile(states, 11)
    transitions = Transitions(len(states), sources, targets, np.where(targets > sources, failure, 1.0)[None])
    chain, both_down = Chain(transitions, first(len(states))[None], {}), states & 3 == 3
    smaller = projection.project(chain, both_down[:, None] * 1.0, time)
    assert smaller.chain.size < chain.size / 2
    curves = Process(smaller.chain).curves(
        [Reward(rates) for rates in smaller.reward_rates[0].T], np.array([time]), False
    )
    value, lost = curves.at[0, 0]
    assert 0 < lost < projection.MOST_LOST_SHARE * value
    assert [value] == close([(failure / (1 + failure) * -mp.expm1(-(1 + failure) * time)) ** 2], 1e-9)
