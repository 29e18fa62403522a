"""Maximum-likelihood fits, their confidence limits, and draws that carry their uncertainty."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property, partial
from operator import itemgetter
from typing import TYPE_CHECKING

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.errors import Unsolvable
from reliacli.stats.distributions import FAMILIES
from reliacli.stats.sample import Sample

if TYPE_CHECKING:
    from reliacli.stats.estimation.coordinates import Coordinates
    from reliacli.stats.estimation.held import HeldLikelihood
    from reliacli.stats.estimation.likelihood import Likelihood, Peak
    from reliacli.stats.estimation.posterior import Posterior

FITTED = ("exponential", "weibull", "lognormal", "normal", "gamma")
SPREADS = {"weibull": "shape", "lognormal": "sigma", "normal": "sd", "gamma": "shape"}
PILOT_RECORDS = 4000  # the search runs on this many failures and survivors; Newton's method finishes on all
INFORMATION_STEP = 5e-5  # of the central difference of the gradient, between truncation and rounding
LEAST_INFORMATION = 1e-9  # a smaller curvature cannot be told from the error of that difference: the likelihood is flat
SIMPLEX_TOLERANCE = 1e-6  # well within the reach of Newton's method, and above the noise of comparing values
MOST_SIMPLEX_STEPS = 5000  # a clear maximum takes about a hundred
NEWTON_TOLERANCE = 1e-9  # of the last step, a hundredth of the accuracy that a fit promises
MOST_NEWTON_STEPS = 30  # from the simplex's answer a clear maximum takes a handful
STEPS_PER_INFORMATION = 4  # it costs four gradients on all the records, so Newton's method reuses it


class Method(Enum):
    """Of confidence limits."""

    AUTO = "auto"  # exact ones where there are any, or else the likelihood ratio, adjusted for few failures
    LIKELIHOOD_RATIO = "likelihood-ratio"
    WALD = "wald"


@dataclass(frozen=True, eq=False)
class Fit:
    """Its limits come from either the `peak` of the likelihood or an `exact` confidence distribution.

    The latter gives a set of parameters for each level of confidence; the higher the level, the shorter the life.
    """

    family: str
    sample: Sample
    estimates: Array
    log_likelihood: float
    peak: Peak | None = None
    exact: Callable[[Array], Array] | None = None  # no closure, since a model takes its fits to worker processes
    held: tuple[str, ...] = ()
    method: Method = Method.AUTO

    @property
    def names(self) -> tuple[str, ...]:
        return FAMILIES[self.family].parameter_names()

    @property
    def free(self) -> int:
        """The number of parameters that were estimated."""
        return len(self.estimates) - len(self.held)

    @property
    def aic(self) -> float:
        return 2 * self.free - 2 * self.log_likelihood

    @property
    def is_adjusted(self) -> bool:
        return self.method is Method.AUTO and self.free == 2

    @property
    def _kind(self) -> type[Coordinates]:
        from reliacli.stats.estimation.coordinates import COORDINATES

        return COORDINATES[self.family]

    @cached_property
    def posterior(self) -> Posterior | None:
        from reliacli.stats.estimation.posterior import Posterior

        return None if self.peak is None else Posterior(self.peak, self.sample.failures)

    def _exact_sets(self, levels: Array) -> Array:
        return self.exact(levels) if self.exact else np.tile(self.estimates, (len(levels), 1))

    def _critical_deviance(self, confidence: float) -> float:
        from reliacli.stats.estimation import profile

        if self.is_adjusted:
            return profile.adjusted_deviance(confidence, self.sample.failures)
        return profile.chi_square_deviance(confidence)

    def limits(self, confidence: float) -> Array:
        """Two-sided: a row of lower limits of the parameters, and one of upper. Those of a held one are its value."""
        if self.peak is None:
            tail = (1 - confidence) / 2
            return np.sort(self._exact_sets(np.array([tail, 1 - tail])), axis=0)
        from reliacli.stats.estimation import profile, wald

        if self.method is not Method.WALD:
            return profile.limits(self.peak, self._critical_deviance(confidence))
        found = np.tile(self.estimates, (2, 1))
        for index in self.peak.likelihood.directions():
            is_positive = index != self._kind.signed_index
            found[:, index] = wald.limits(self.peak, itemgetter(index), confidence, is_positive)
        return found

    @quiet
    def life(self, probability: Array, parameters: Array | None = None) -> Array:
        """The times by which these shares have failed. A normal is fitted over the whole line, unlike a model's."""
        return self._kind.life(probability, self.estimates if parameters is None else parameters)

    def life_limits(self, probability: Array, confidence: float) -> Array:
        """Rows of lower and upper limits of those times."""
        if self.peak is not None:
            from reliacli.stats.estimation import profile, wald

            if self.method is Method.WALD:
                lives = [partial(self.life, share) for share in probability]
                return np.array([wald.limits(self.peak, x, confidence, self._kind.is_logarithmic) for x in lives]).T
            if self.free == 2:
                critical = self._critical_deviance(confidence)
                return np.array([profile.quantile_limits(self.peak, share, critical) for share in probability]).T
        # A life moves one way with a single free parameter.
        return np.sort([self.life(probability, end) for end in self.limits(confidence)], axis=0)

    def draw(self, random: np.random.Generator, size: int) -> Array:
        """Parameter sets, (size, parameters), whose quantiles are confidence limits."""
        if self.posterior is None:
            return self._exact_sets(random.random(size))
        return self.posterior.draw(random, size)

    def take(self, name: str, parameters: Array) -> Array:
        """One parameter, or the mean life, of each set."""
        if name in self.names:
            return parameters[:, self.names.index(name)]
        return np.array([FAMILIES[self.family](*row).moments()[0] for row in parameters.tolist()])


def _rate_quantile(sample: Sample, time_on_test: float, level: Array) -> Array:
    """Chi-square limits of a rate. If the test ended on the clock, upper ones allow for one more failure."""
    from scipy import special

    ended_on_clock = sample.lower[sample.censored].max(initial=0) > sample.lower[sample.exact].max(initial=0)
    events = sample.failures + ((level > 0.5) & ended_on_clock)
    return np.where(events > 0, special.gammaincinv(events, level), 0.0) / time_on_test


def _rate_sets(sample: Sample, time_on_test: float, levels: Array) -> Array:
    return _rate_quantile(sample, time_on_test, levels)[:, None]


def _exponential(sample: Sample) -> Fit:
    time = sample.time_on_test
    rate = sample.failures / time
    log_likelihood = sample.failures * (math.log(rate) - 1) if rate else 0.0
    return Fit("exponential", sample, np.array([rate]), log_likelihood, exact=partial(_rate_sets, sample, time))


def _evenly_spaced(sample: Sample) -> Sample:
    """As many failures in as much time, which has the same exponential likelihood, and none at time 0."""
    mean = np.array([sample.time_on_test / sample.failures])
    return Sample(mean, mean, np.array([float(sample.failures)]))


@quiet
def _weibayes(sample: Sample, shape: float) -> Fit:
    """A Weibull life to the power of its shape is exponential, so a known shape leaves only a rate to estimate."""
    watched = sample.select(sample.lower > sample.entered)
    longest = watched.lower.max()  # as the unit of time, it keeps the powers from overflowing
    after_entry = -np.expm1(shape * np.log(watched.entered / watched.lower))
    time = float(((watched.lower / longest) ** shape * after_entry * watched.count).sum())
    rate = np.float64(sample.failures / time)
    failed = sample.select(sample.exact)
    log_hazards = np.log(rate * shape / longest) + (shape - 1) * np.log(failed.lower / longest)
    log_likelihood = float(log_hazards @ failed.count) - sample.failures
    estimates = _weibull_sets(shape, longest, np.array([rate]))[0]
    exact = partial(_weibayes_sets, sample, time, shape, longest)
    return Fit("weibull", sample, estimates, log_likelihood, exact=exact, held=("shape",))


@quiet
def _weibull_sets(shape: float, time_unit: float, rates: Array) -> Array:
    return np.column_stack([np.full(len(rates), shape), time_unit * rates ** (-1 / shape)])


def _weibayes_sets(sample: Sample, time_on_test: float, shape: float, time_unit: float, levels: Array) -> Array:
    return _weibull_sets(shape, time_unit, _rate_quantile(sample, time_on_test, levels))


def _surviving_sets(likelihood: HeldLikelihood, endless: Array, levels: Array) -> Array:
    return np.array([likelihood.surviving_with(1 - level) if level > 0.5 else endless for level in levels])


def _without_failures(sample: Sample, family: str, name: str, value: float) -> Fit:
    """With the spread held, a life is ruled out if it would hardly have let all these units survive."""
    likelihood = _held_likelihood(sample, family, name, value)
    endless = np.full(2, np.inf)
    endless[likelihood.index] = value
    return Fit(family, sample, endless, 0.0, exact=partial(_surviving_sets, likelihood, endless), held=(name,))


def _all_held(sample: Sample, family: str, held: Mapping[str, float]) -> Fit:
    from reliacli.stats.estimation.likelihood import Likelihood, coordinates_for

    names = FAMILIES[family].parameter_names()
    values = np.array([held[name] for name in names])
    if family == "exponential" and not sample.grouped:
        log_likelihood = sample.failures * math.log(values[0]) - values[0] * sample.time_on_test
        return Fit(family, sample, values, log_likelihood, held=names)
    likelihood = Likelihood.of(sample, coordinates_for(sample, family))
    return Fit(family, sample, values, likelihood.value(likelihood.coordinates.point_of(values)), held=names)


def _held_likelihood(sample: Sample, family: str, name: str, value: float) -> HeldLikelihood:
    from reliacli.stats.estimation.held import HeldLikelihood
    from reliacli.stats.estimation.likelihood import Likelihood, coordinates_for

    whole = Likelihood.of(sample, coordinates_for(sample, family))
    return HeldLikelihood.along(whole, FAMILIES[family].parameter_names().index(name), value)


def _thinned(sample: Sample) -> Sample:
    """Runs of neighbouring records, each stood for by its middle one."""
    if sample.truncated:  # neighbours in time may have entered at any age
        return sample
    parts = []
    for part in (sample.select(sample.censored), sample.select(~sample.censored)):
        if size := len(part.count):
            first = np.arange(0, size, math.ceil(size / PILOT_RECORDS))
            middle = (first + np.append(first[1:], size)) // 2
            parts.append((part.lower[middle], part.upper[middle], np.add.reduceat(part.count, first)))
    return Sample(*map(np.concatenate, zip(*parts)))


def _information(likelihood: Likelihood, point: Array) -> Array:
    """The observed information: minus the Hessian of the log-likelihood."""
    steps = INFORMATION_STEP * np.eye(len(point))
    slopes = np.array([likelihood.gradient(point - step) - likelihood.gradient(point + step) for step in steps])
    return (slopes + slopes.T) / (4 * INFORMATION_STEP)


def _check_identifiable(sample: Sample, family: str, held: Mapping[str, float]) -> None:
    if family not in ("normal", "exponential") and (sample.upper == 0).any():
        raise Unsolvable(f"a {family} distribution cannot fail at time 0", remedy="Give that failure as an interval.")
    spread = SPREADS.get(family)
    hold = f"hold the {spread}, with --fix {spread}=VALUE or a model's 'fix'"
    if sample.time_on_test == 0 and not sample.grouped:
        cause = "every record ends at its entry" if sample.truncated else "every time is 0"
        raise Unsolvable(f"{cause}, so no rate can be estimated")
    if sample.failures == 0 and spread and spread not in held:
        remedy = f"An exponential fit bounds the rate. To bound a {family} life, {hold}."
        raise Unsolvable(f"a {family} fit needs failures, and there are none", remedy=remedy)
    # If one instant agrees with every record, ever narrower distributions fit ever better.
    if not held and (sample.time_on_test == 0 or (spread and sample.lower.max() <= sample.upper.min())):
        remedy = "It needs failures at two different times, or a survivor after a failure."
        remedy += f" Or {hold}." if spread else ""
        raise Unsolvable(f"the records do not determine a {family} distribution", remedy=remedy)


def fit(sample: Sample, family: str, held: Mapping[str, float] | None = None, method: Method = Method.AUTO) -> Fit:
    """The maximum-likelihood fit of the parameters that are not held. Raises Unsolvable if the records give none.

    Without failures the likelihood has no peak, so the limits are exact whatever the method.
    """
    sample = sample.merged()
    held = held or {}
    _check_identifiable(sample, family, held)
    if len(held) == len(FAMILIES[family].parameter_names()):
        return _all_held(sample, family, held)
    if not sample.grouped and (method is Method.AUTO or sample.failures == 0):
        if family == "exponential":
            return _exponential(sample)
        if family == "weibull" and "shape" in held:
            return _weibayes(sample, held["shape"])
    if sample.failures == 0:
        return _without_failures(sample, family, SPREADS[family], held[SPREADS[family]])
    searched = _evenly_spaced(sample) if family == "exponential" and not sample.grouped else sample
    peak = _peak(*_likelihoods(searched, family, held))
    if peak is None:
        message = f"the {family} likelihood has no clear maximum for these records"
        raise Unsolvable(message, remedy="Try another distribution.")
    return Fit(family, sample, peak.likelihood.parameters(peak.point), peak.top, peak, held=tuple(held), method=method)


def _likelihoods(sample: Sample, family: str, held: Mapping[str, float]) -> tuple[Likelihood, Likelihood]:
    """That of all the records, and a pilot in the same coordinates."""
    from reliacli.stats.estimation.held import HeldLikelihood
    from reliacli.stats.estimation.likelihood import Likelihood, coordinates_for

    likelihood = Likelihood.of(sample, coordinates_for(sample, family))
    pilot = Likelihood.of(_thinned(sample), likelihood.coordinates)
    if not held:
        return likelihood, pilot
    ((name, value),) = held.items()
    index = FAMILIES[family].parameter_names().index(name)
    held_pilot = HeldLikelihood.along(pilot, index, value).centred()
    return replace(HeldLikelihood.along(likelihood, index, value), origin=held_pilot.origin), held_pilot


def _peak(likelihood: Likelihood, pilot: Likelihood) -> Peak | None:
    """None if there is no clear one. The Nelder-Mead simplex finds it from afar.

    Newton's method then solves for a zero gradient, which places the peak to nearly all digits, where comparing
    values of the likelihood would give only half of them.
    """
    from scipy import optimize

    from reliacli.stats.estimation.likelihood import Peak

    start = np.zeros(len(likelihood.directions()))
    options = {
        "initial_simplex": np.vstack([start, np.eye(len(start))]),
        "xatol": SIMPLEX_TOLERANCE,
        "fatol": np.inf,
        "maxiter": MOST_SIMPLEX_STEPS,
    }
    with np.errstate(all="ignore"):
        point = optimize.minimize(lambda x: -pilot.value(x), start, method="Nelder-Mead", options=options).x
        information = _information(pilot, point)
        for steps in range(1, MOST_NEWTON_STEPS + 1):
            if not (np.isfinite(information).all() and np.linalg.eigvalsh(information).min() > LEAST_INFORMATION):
                break
            step = np.linalg.solve(information, likelihood.gradient(point))
            point = point + step
            if np.abs(step).max() < NEWTON_TOLERANCE * max(1, np.abs(point).max()):
                covariance = np.linalg.inv(_information(likelihood, point))
                return Peak(likelihood, pilot, point, covariance)
            if steps % STEPS_PER_INFORMATION == 0:
                information = _information(likelihood, point)
    return None
