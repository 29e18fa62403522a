"""Independent copies of a sub-model within each simulated run."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.simulation.run_time import SIMULTANEOUS, WAIT
from reliacli.markov.simulation.walkers import State, Walker

ARRAYS_PER_COPY = 2  # whether it is down, and until when


class CopyWalks:
    """Each copy is a run of its own walker, one step ahead: it is known when it will leave its present state.

    Its arrays are kept in the state of the run that holds it, as (..., copies, runs).
    """

    def __init__(self, name: str, walker: Walker, count: int) -> None:
        self.walker = walker
        self.count = count
        self.width = count * (walker.width + ARRAYS_PER_COPY)
        self._down = f"{name}:down"
        self._due = f"{name}:due"
        self._wait = f"{name}:wait"
        self._prefix = f"{name}/"

    def start(self, random: Generator, runs: int) -> State:
        inner = self.walker.start(random, self.count * runs)
        labels, due = self.walker.step(inner, np.zeros(self.count * runs), random)
        flat = {self._prefix + key: values for key, values in inner.items()}
        flat |= {self._down: labels["down"], self._due: due}
        state = {key: values.reshape(*values.shape[:-1], self.count, runs).copy() for key, values in flat.items()}
        return state | {self._wait: np.full(runs, np.inf)}

    def working(self, state: State) -> Array:
        return self.count - state[self._down].sum(0)

    def due(self, state: State) -> Array:
        return state[self._due].min(0)

    def latest_wait(self, state: State) -> Array:
        """That of the copy which moved last. If it is brief, nothing else is likely to come before its end."""
        return state[self._wait]

    def advance(self, state: State, runs: Array, random: Generator) -> None:
        """In some runs, take the next transition. Copies that share its instant, as at an event, move together."""
        if not len(runs):
            return
        due = state[self._due][:, runs]
        copies, columns = np.nonzero(due <= due.min(0) * SIMULTANEOUS)
        rows = runs[columns]
        inner = {
            key.removeprefix(self._prefix): values[..., copies, rows]
            for key, values in state.items()
            if key.startswith(self._prefix)
        }
        labels, until = self.walker.step(inner, due[copies, columns], random)
        for key, values in inner.items():
            state[self._prefix + key][..., copies, rows] = values
        state[self._down][copies, rows] = labels["down"]
        state[self._due][copies, rows] = until
        state[self._wait][runs] = np.inf
        np.minimum.at(state[self._wait], rows, labels[WAIT])
