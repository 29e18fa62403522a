"""Random deviates: uncertain values that stand at their mean until they are drawn."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.model.definition import DistributionSpec, Parameter, Requirement
from reliacli.model.expressions.scope import NON_NEGATIVE, POSITIVE, REAL, Domain, Scope
from reliacli.model.expressions.tree import Node, call, minus, number

ERROR_FACTOR = Domain(lambda x: x >= 1, "is below 1", "It is the upper limit over the median.")
LEVEL = Domain(lambda x: (x > 0.5) & (x < 1), "is not between 0.5 and 1", "For the 95th percentile, write 0.95.")
RISING = Domain(lambda x: x > 0, "is zero or negative", "Each bound must be above the one before.")
TWO = number(2)


class Family(NamedTuple):
    tag: str
    domains: dict[str, Domain]  # of its arguments, in order
    mean: Callable[..., Node]
    draw: Callable[..., Array]  # from a generator and its arguments, each with a value for every run


def _by_error_factor(random: np.random.Generator, mean: Array, error_factor: Array, level: Array) -> Array:
    from scipy.special import ndtri

    sigma = np.log(error_factor) / ndtri(level)
    return random.lognormal(np.log(mean) - sigma**2 / 2, sigma)


def _histogram_mean(lowest: Node, *bins: Node) -> Node:
    bounds = [lowest, *bins[::2]]
    areas = (call("*", minus(high, low), value) for (low, high), value in zip(pairwise(bounds), bins[1::2]))
    return call("/", call("+", *areas), minus(bounds[-1], lowest))


def _from_histogram(random: np.random.Generator, lowest: Array, *bins: Array) -> Array:
    """The value of the bin in which a uniform point falls."""
    bounds = np.array(bins[::2])
    chosen = (random.uniform(lowest, bounds[-1]) > bounds).sum(0)
    return np.array(bins[1::2])[chosen, np.arange(len(chosen))]


def _weighted_mean(lowest: Node, *bins: Node) -> Node:
    ends = pairwise([lowest, *bins[::2]])
    moments = (call("*", call("+", low, high), weight) for (low, high), weight in zip(ends, bins[1::2]))
    return call("/", call("+", *moments), call("*", TWO, call("+", *bins[1::2])))


def _by_weight(random: np.random.Generator, lowest: Array, *bins: Array) -> Array:
    """A uniform point of a bin that is chosen by its weight."""
    bounds = np.array([lowest, *bins[::2]])
    reached = np.cumsum(bins[1::2], axis=0)
    chosen = (random.uniform(0, reached[-1]) > reached).sum(0)
    runs = np.arange(len(chosen))
    return random.uniform(bounds[chosen, runs], bounds[chosen + 1, runs])


FAMILIES = {
    "uniform deviate": Family(
        "uniform-deviate",
        {"bound 0": REAL, "bound 1": REAL},
        lambda low, high: call("/", call("+", low, high), TWO),
        np.random.Generator.uniform,
    ),
    "normal deviate": Family(
        "normal-deviate",
        {"mean": REAL, "standard deviation": POSITIVE},
        lambda mean, _: mean,
        np.random.Generator.normal,
    ),
    "lognormal deviate": Family(
        "lognormal-deviate",
        {"mu": REAL, "sigma": POSITIVE},
        lambda mu, sigma: call("exp", call("+", mu, call("/", call("^", sigma, TWO), TWO))),
        np.random.Generator.lognormal,
    ),
    "lognormal deviate by its error factor": Family(
        "lognormal-deviate",
        {"mean": POSITIVE, "error factor": ERROR_FACTOR, "level": LEVEL},
        lambda mean, *_: mean,
        _by_error_factor,
    ),
    "gamma deviate": Family(
        "gamma-deviate",
        {"shape": POSITIVE, "scale": POSITIVE},
        lambda shape, scale: call("*", shape, scale),
        np.random.Generator.gamma,
    ),
    "beta deviate": Family(
        "beta-deviate",
        {"alpha": POSITIVE, "beta": POSITIVE},
        lambda alpha, beta: call("/", alpha, call("+", alpha, beta)),
        np.random.Generator.beta,
    ),
    "histogram": Family("histogram", {}, _histogram_mean, _from_histogram),
    "weighted histogram": Family("histogram", {}, _weighted_mean, _by_weight),
}


def of(parameter: Parameter) -> DistributionSpec | None:
    doubt = parameter.uncertainty
    return doubt if isinstance(doubt, DistributionSpec) and doubt.family in FAMILIES else None


def requirements(spec: DistributionSpec) -> list[Requirement]:
    found = [Requirement(spec.parameters[key], domain) for key, domain in FAMILIES[spec.family].domains.items()]
    found += [Requirement(value, NON_NEGATIVE) for key, value in spec.parameters.items() if key.startswith("weight")]
    bounds = [value for key, value in spec.parameters.items() if key.startswith("bound")]
    for low, high in pairwise(bounds):
        step = high._replace(tree=minus(high.tree, low.tree), what=f"the step up to {high.what}")
        found.append(Requirement(step, RISING))
    return found


def draw(spec: DistributionSpec, scope: Scope, random: np.random.Generator) -> Array:
    """One value for each point of the scope."""
    for requirement in requirements(spec):
        scope.numbers(requirement.value, requirement.domain)
    return FAMILIES[spec.family].draw(random, *map(scope.numbers, spec.parameters.values()))
