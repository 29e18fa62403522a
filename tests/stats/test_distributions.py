"""The time distributions, against their definitions in 90 digits."""

import mpmath as mp
import numpy as np
import pytest

from reliacli.analysis.field_data.dist import dist
from reliacli.stats.distributions import Deterministic, Erlang, Exponential, Gamma, Lognormal, Normal, Uniform, Weibull
from reliacli.stats.incomplete_gamma import poisson_masses, poisson_tails

# Each with its survival function, and times from far in the lower tail to far in the upper.
CASES = [
    (Exponential(0.5), lambda t: mp.exp(-t / 2), [1e-30, 1, 140]),
    (Weibull(2.5, 10), lambda t: mp.exp(-((t / 10) ** 2.5)), [1e-11, 8, 55]),
    (Gamma(0.5, 2), lambda t: mp.erfc(mp.sqrt(t / 2)), [1e-40, 1, 140]),
    (Gamma(400, 1), lambda t: mp.gammainc(400, t, regularized=True), [220, 400, 680]),
    (Erlang(2, 4), lambda t: (1 + t / 2) * mp.exp(-t / 2), [1e-15, 3, 150]),
    (Lognormal(1, 0.5), lambda t: mp.ncdf((1 - mp.log(t)) * 2), [0.01, 3, 800]),
    (Normal(3, 2), lambda t: mp.ncdf((3 - t) / 2) / mp.ncdf(1.5), [1e-30, 3, 26]),
    (Uniform(0, 4), lambda t: 1 - t / 4, [1e-30, 1, 4 - 2**-40]),
]
each_case = pytest.mark.parametrize(("distribution", "survival", "times"), CASES, ids=[repr(case[0]) for case in CASES])


def close(expected, rel=1e-11):
    return pytest.approx([float(value) for value in expected], rel=rel, abs=0)


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(90):
        yield


@each_case
def test_both_tails_keep_their_digits(distribution, survival, times):
    t = np.array(times, float)
    exact = [mp.mpf(time) for time in times]
    density = [-mp.diff(survival, time, h=time * mp.mpf(10) ** -30) for time in exact]
    assert distribution.survival(t) == close(survival(time) for time in exact)
    assert distribution.cumulative(t) == close(1 - survival(time) for time in exact)
    assert distribution.density(t) == close(density)
    assert distribution.hazard(t) == close(value / survival(time) for value, time in zip(density, exact))


@each_case
def test_the_inverses_give_the_times_back(distribution, survival, times):
    probabilities = np.array([float(survival(mp.mpf(time))) for time in times[1:]])
    assert distribution.inverse_survival(probabilities) == close(times[1:])
    assert distribution.quantile(1 - probabilities[:1]) == close(times[1:2])


@each_case
def test_the_ends_of_time(distribution, survival, times):
    ends = np.array([0, np.inf])
    assert distribution.survival(ends).tolist() == [1, 0]
    assert distribution.cumulative(ends).tolist() == [0, 1]


@each_case
def test_the_moments_are_integrals_of_the_survival_function(distribution, survival, times):
    with mp.workdps(15):
        pieces = [0, *times]
        mean = mp.quad(survival, pieces, maxdegree=5)
        variance = mp.quad(lambda t: 2 * t * survival(t), pieces, maxdegree=5) - mean**2
    assert list(distribution.moments()) == close([mean, variance], rel=1e-9)


@pytest.mark.parametrize("shape", [19, 21, 1e6])
def test_the_variance_of_a_narrow_weibull_does_not_cancel(shape):
    mean = mp.gamma(1 + 1 / mp.mpf(shape))
    assert list(Weibull(shape, 1).moments()) == close([mean, mp.gamma(1 + 2 / mp.mpf(shape)) - mean**2])


def test_a_gamma_beyond_underflow():
    t = np.array([2000.0])
    upper = mp.gammainc(2.5, 2000)
    assert Gamma(2.5, 1).log_survival(t) == close([mp.log(upper / mp.gamma(2.5))])
    assert Gamma(2.5, 1).hazard(t) == close([mp.mpf(2000) ** 1.5 * mp.exp(-2000) / upper])


def test_a_deterministic_time_has_passed_at_its_own_instant():
    t = np.array([np.nextafter(3, 0), 3])
    assert Deterministic(3).cumulative(t).tolist() == [0, 1]
    assert Deterministic(3).density(t).tolist() == [0, 0]


@pytest.mark.parametrize(("shape", "deviations"), [(1e5, 4.1), (1e5, 11), (1e7, 4.6), (1e11, 6)])
def test_the_lower_tail_of_a_gamma_of_large_shape(shape, deviations):
    x = round(shape - deviations * shape**0.5)
    with mp.workdps(30):
        log_gamma = mp.loggamma(shape)

        def density(u):
            return mp.exp((shape - 1) * mp.log(u) - u - log_gamma)

        at_x = density(mp.mpf(x))
        edges = [x - k * shape**0.5 for k in (10, 2, 0.5, 0)]
        below = at_x * mp.quad(lambda u: density(u) / at_x, edges, method="gauss-legendre")
    times = np.array([float(x)])
    assert Gamma(shape, 1).cumulative(times) == close([below], rel=1e-12)
    assert Gamma(shape, 1).density(times) == close([at_x], rel=1e-12)
    at_most, more = poisson_tails(np.array([shape - 1]), float(x))
    assert [*at_most, *more] == close([1 - below, below], rel=1e-12)
    assert poisson_masses(np.array([shape - 1]), float(x)) == close([at_x], rel=1e-12)


@pytest.mark.parametrize(
    ("family", "parameters", "at", "exact"),
    [
        ("normal", "mean=1.1 sd=1e-12", "1.100000000001", lambda: mp.ncdf(1)),
        ("uniform", "min=1.1 max=1.100000000001", "1.1000000000005", lambda: 0.5),
        ("weibull", "shape=1e10 scale=0.3", "0.29999999997", lambda: -mp.expm1(-((1 - mp.mpf("1e-10")) ** 10**10))),
        ("binomial", "n=1e9 p=0.5", "499999999", lambda: (1 - mp.binomial(10**9, 5 * 10**8) / mp.mpf(2) ** 10**9) / 2),
    ],
)
def test_dist_allows_for_the_rounding_of_its_inputs(family, parameters, at, exact):
    column = dist(family, parameters.split(), at).column("cumulative")
    assert abs(column.values[0] - exact()) <= column.error[0] < 0.01


@pytest.mark.parametrize("written", ["uniform min=0.1 max=0.3", "deterministic time=0.1", "erlang stages=2 mean=3"])
def test_dist_keeps_every_digit_of_a_wide_distribution_and_at_its_corners(written):
    family, *parameters = written.split()
    table = dist(family, parameters, "0,0.1,0.2,0.3,inf")
    assert not any(column.error.any() for column in table.having("figure", "constant"))
