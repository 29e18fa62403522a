"""The kernels for general clocks, each on its own."""

import mpmath as mp
import numpy as np
import pytest
from oracles import close

from reliacli.errors import Unsolvable
from reliacli.markov.chain import Reward, Transitions
from reliacli.markov.clocks import renewal
from reliacli.markov.clocks.block_elimination import BlockElimination
from reliacli.markov.clocks.breakpoints import SMOOTHEST, Breakpoints
from reliacli.markov.clocks.kernel import SemiMarkovKernel
from reliacli.markov.clocks.piecewise import Piecewise
from reliacli.markov.clocks.renewal import COARSE_PANELS, FINE_PANELS, Renewal
from reliacli.stats.distributions import Deterministic, Distribution, Gamma, Uniform, Weibull

UP = np.array([True, False])
STARTS_UP = np.array([1.0, 0.0])
UNKNOWN_LIMIT = np.array([np.nan])


def kernel_of(timings):
    """From {(source, target): a rate or a distribution}."""
    source, target = np.array(list(timings)).T
    clocks = {k: timing for k, timing in enumerate(timings.values()) if isinstance(timing, Distribution)}
    rates = [1.0 if k in clocks else timing for k, timing in enumerate(timings.values())]
    return SemiMarkovKernel(Transitions(int(np.max(list(timings))) + 1, source, target, np.array([rates])), clocks)


def test_competing_weibull_clocks_of_one_shape_share_by_their_hazards():
    kernel = kernel_of({(0, 1): Weibull(2, 1), (0, 2): Weibull(2, 1e15)})
    assert kernel.moments.probability == close([1, 1e-30])
    assert kernel.moments.partial_sojourn == close([mp.gamma(1.5), 1e-30 * mp.gamma(1.5)])
    assert [kernel.moments.sojourn[0], kernel.moments.sojourn_squared[0]] == close([mp.gamma(1.5), 1])
    survival, density = kernel.curves(np.array([3.0]))
    assert survival[:, 0] == close([mp.exp(-9), 1, 1])
    assert density[:, 0] == close([6 * mp.exp(-9), 6e-30 * mp.exp(-9)])
    assert kernel.inverse_survival(float(mp.exp(-9))) == close([3, 0, 0])


def test_a_fixed_time_is_an_atom_and_shuts_out_later_clocks():
    kernel = kernel_of({(0, 1): Deterministic(2), (0, 2): 0.25, (0, 3): Uniform(3, 4)})
    (atom,) = kernel.atoms
    assert list(atom) == close([0, 2, mp.exp(-0.5)])
    assert kernel.possible.tolist() == [True, True, False]
    assert kernel.moments.probability == close([mp.exp(-0.5), -mp.expm1(-0.5), 0])
    assert kernel.moments.sojourn[:1] == close([-4 * mp.expm1(-0.5)])


def test_fixed_times_pass_a_jump_on_for_ever_and_their_rounded_sums_are_one():
    breakpoints = Breakpoints(kernel_of({(0, 1): Deterministic(0.1), (1, 0): Deterministic(0.2)}))
    times, degrees = zip(*breakpoints.between(0, 3.05))
    assert list(times) == close(k / 10 for k in range(1, 31))
    assert set(degrees) == {0}
    assert [point.time for point in breakpoints.between(0.3, 0.55)] == close([0.4, 0.5])


def test_each_random_sojourn_makes_a_breakpoint_smoother():
    breakpoints = Breakpoints(kernel_of({(0, 1): 0.5, (1, 0): Deterministic(2)}))
    assert breakpoints.between(0, 1000) == [(2 * (degree + 1), degree) for degree in range(SMOOTHEST + 1)]


def test_block_elimination_agrees_with_a_dense_solve():
    random = np.random.default_rng(0)
    source, target = random.integers(7, size=(2, 25))  # with loops and repeats
    blocks = random.uniform(-0.05, 0.05, (25, 3, 3))
    known = random.normal(size=(7, 3, 2))
    matrix = np.zeros((7, 7, 3, 3))
    np.add.at(matrix, (source, target), blocks)
    found = BlockElimination(7, source, target).solve(blocks, np.eye(3) - matrix.sum(1), known)
    expected = np.linalg.solve(np.eye(21) - matrix.transpose(0, 2, 1, 3).reshape(21, 21), known.reshape(21, 2))
    assert found.ravel() == close(expected.ravel())


def test_block_elimination_counts_the_visits_to_a_cycle_that_hardly_leaks():
    ring = BlockElimination(3, np.arange(3), np.array([1, 2, 0]))
    deficit = np.array([1e-30, 0, 0]).reshape(3, 1, 1)
    assert ring.solve(np.ones((3, 1, 1)), deficit, np.ones((3, 1, 1))).ravel() == close([3e30] * 3, 1e-14)


@pytest.mark.parametrize("precision", [FINE_PANELS, COARSE_PANELS])
def test_the_renewal_function_of_an_alternating_gamma_process(precision):
    """Failure n comes after 2n - 1 sojourns, whose sum is a gamma variable too."""
    kernel = kernel_of({(0, 1): Gamma(1.5, 1), (1, 0): Gamma(1.5, 1)})
    times = np.array([0.5, 4.0])
    solution = Renewal(kernel, [Reward(UP, leaving=True)], times, precision).solve(STARTS_UP, UNKNOWN_LIMIT)
    expected = [sum(mp.gammainc(1.5 * k, 0, t, regularized=True) for k in range(1, 40, 2)) for t in times]
    assert solution.total(times)[:, 0] == close(expected, 2 * precision.tolerance)


def fixed_repair(times):
    return Renewal(kernel_of({(0, 1): 0.5, (1, 0): Deterministic(2)}), [Reward(UP)], times, FINE_PANELS)


def test_the_renewal_solver_follows_kinks_and_stops_at_the_limit():
    times = np.array([1, 2, 5, 1e12])
    solution = fixed_repair(times).solve(STARTS_UP, np.array([0.5]))
    # Up after exactly n repairs: n failures in t - 2n of running time.
    expected = [
        sum(mp.exp(n - t / 2) * (t / 2 - n) ** n / mp.factorial(n) for n in range(t // 2 + 1)) for t in (1, 2, 5)
    ]
    assert solution.at(times)[:, 0] == close([*expected, 0.5], 4e-9)
    assert solution.edges[-1] < 1000


def test_the_renewal_solver_refuses_when_its_work_is_spent(monkeypatch):
    monkeypatch.setattr(renewal, "MOST_RENEWAL_WORK", 100)
    with pytest.raises(Unsolvable, match="still changes too sharply"):
        fixed_repair(np.array([100.0])).solve(STARTS_UP, UNKNOWN_LIMIT)


def test_a_piecewise_series_jumps_at_an_edge_and_ends_at_its_limit():
    """t on [0, 2], then 5 on [2, 3], then its limit 7."""
    series = np.array([[1.0, 1, 0, 0], [5, 0, 0, 0]])[..., None]
    curve = Piecewise(np.array([0.0, 2, 3]), series, np.array([False]), np.array([7.0]))
    times = np.array([1, 2, 2.5, 4])
    assert curve.at(times)[:, 0] == close([1, 5, 5, 7])
    assert curve.total(times)[:, 0] == close([0.5, 2, 4.5, 14])
    assert curve.slope(times)[:, 0] == close([1, 0, 0, 0])
    assert curve.unsettled(times)[:, 0] == close([0, 0, 0, 2])


def test_rounding_does_not_grow_over_a_thousand_fixed_cycles(monkeypatch):
    monkeypatch.setattr(renewal, "MOST_RENEWAL_WORK", 30_000)
    kernel = kernel_of({(0, 1): Deterministic(30), (1, 0): Deterministic(1.1)})
    times = np.array([31_110.0, 31_130.5])
    solution = Renewal(kernel, [Reward(UP)], times, FINE_PANELS).solve(STARTS_UP, UNKNOWN_LIMIT)
    assert solution.at(times)[:, 0] == close([1, 0], 1e-9)
    assert solution.total(times)[:, 0] == close([30_010, 30_030], 1e-9)
