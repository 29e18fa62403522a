"""The likelihood of a family of two parameters, one of which is held at a given value."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import optimize

from reliacli.arrays import Array, quiet
from reliacli.stats.estimation.likelihood import Likelihood

# A held value may be far from the records, so the search starts at the best of these distances, taken both ways.
START_DISTANCES = np.geomspace(0.25, 1e9, 65)


@dataclass(frozen=True)
class HeldLikelihood(Likelihood):
    """Its one coordinate runs along the line on which parameter `index` is `held`; the other rises with it."""

    index: int
    held: float
    origin: Array
    axis: Array

    @classmethod
    @quiet
    def along(cls, whole: Likelihood, index: int, held: float) -> HeldLikelihood:
        parameters = whole.parameters(np.zeros(2))
        parameters[index] = held
        origin = whole.coordinates.point_of(parameters)
        axis = whole.coordinates.held_axis(index, origin)
        shared = {field.name: getattr(whole, field.name) for field in fields(whole)}
        return cls(**shared, index=index, held=held, origin=origin, axis=axis)

    def centred(self) -> HeldLikelihood:
        """The same, with its origin near the peak."""
        steps = np.concatenate([[0], START_DISTANCES, -START_DISTANCES])
        best = steps[np.argmax(self.values(steps))]
        return replace(self, origin=self.origin + best * self.axis)

    def whole_point(self, point: Array) -> Array:
        return (self.origin + np.multiply.outer(point[0], self.axis)).T

    def parameters(self, point: Array) -> Array:
        found = super().parameters(self.whole_point(point))
        found[self.index] = self.held
        return found

    def directions(self) -> dict[int, Array]:
        return {1 - self.index: np.ones(1)}

    def values(self, locations: Array, *others: float) -> Array:
        firsts, seconds = self.whole_point(locations[None])
        if not self.axis[1]:
            return super().values(firsts, self.origin[1])
        at = super().values
        return np.concatenate([at(np.array([first]), second) for first, second in zip(firsts, seconds)])

    def gradient(self, point: Array) -> Array:
        return np.array([super().gradient(self.whole_point(point)) @ self.axis])

    @quiet
    def surviving_with(self, probability: float) -> Array:
        """The parameters at which records without a failure have this probability, if the spread is held."""

        def excess(step: float) -> float:
            return math.exp(self.value(np.array([step]))) - probability

        reach = 1.0
        while excess(-reach) > 0 or excess(reach) < 0:
            reach *= 2
        return self.parameters(np.array([optimize.brentq(excess, -reach, reach, xtol=1e-12, maxiter=500)]))
