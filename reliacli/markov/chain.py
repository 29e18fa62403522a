"""A chain as arrays. The first axis of every number runs over a batch of parameter values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliacli.accuracy import DIRECT, UNDERFLOW
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.stats.distributions import Distribution

if TYPE_CHECKING:
    from scipy.sparse import csr_array

SIGNIFICANT_FLOOR = 1e-250  # a test of convergence passes over smaller entries, whose terms may have underflowed
RAISED_AGREEMENT = DIRECT / 10  # between two solutions, relative; finer than any accuracy that is promised


def too_faint() -> Unsolvable:
    return Unsolvable(
        f"the long run depends on a chance below {UNDERFLOW:g}, the range of floating point",
        remedy="Ask for a measure at a finite --t, such as reliability or availability.",
    )


def confirmed(values: Array, raised: Array) -> Array:
    """The values, if they are the same with every chance that has underflowed raised to the most it can be."""
    if not np.allclose(values, raised, rtol=RAISED_AGREEMENT, atol=UNDERFLOW):
        raise too_faint()
    return values


def sum_by(index: Array, values: Array, size: int) -> Array:
    """Add up values (batch, k) that share an index (k,), into (batch, size)."""
    if len(values) == 1:
        return np.bincount(index, values[0], size).astype(float, copy=False)[None]
    batch = len(values)
    cells = (np.arange(batch)[:, None] * size + index).ravel()
    sums = np.bincount(cells, values.ravel(), batch * size)
    return sums.astype(float, copy=False).reshape(-1, size)


@dataclass(frozen=True)
class Transitions:
    """Weighted edges among `size` states. Edges may repeat."""

    size: int
    source: Array
    target: Array
    weight: Array  # (batch, edges)

    @classmethod
    def joined(cls, parts: list[Transitions]) -> Transitions:
        source = np.concatenate([part.source for part in parts])
        target = np.concatenate([part.target for part in parts])
        weight = np.concatenate([part.weight for part in parts], axis=1)
        return cls(parts[0].size, source, target, weight)

    def select(self, edges: Array) -> Transitions:
        """The edges where a mask is true."""
        if edges.all():
            return self
        return Transitions(self.size, self.source[edges], self.target[edges], self.weight[:, edges])

    def at_points(self, rows: Array) -> Transitions:
        """For some rows of the batch."""
        return replace(self, weight=self.weight[rows])

    def without_loops(self) -> Transitions:
        return self.select(self.source != self.target)

    def renumbered(self, number: Array, size: int) -> Transitions:
        return Transitions(size, number[self.source], number[self.target], self.weight)

    def among(self, inside: Array) -> tuple[Transitions, Array]:
        """The transitions within a set of states, and each one's total weight out of the set."""
        if inside.all():
            return self, np.zeros((len(self.weight), self.size))
        starts_inside = inside[self.source]
        ends_inside = inside[self.target]
        number = (np.cumsum(inside) - 1).astype(self.source.dtype)
        leak = self.select(starts_inside & ~ends_inside).outflow()[:, inside]
        return self.select(starts_inside & ends_inside).renumbered(number, int(inside.sum())), leak

    @cached_property
    def earliest_predecessors(self) -> Array:
        """For each state the earliest one with a transition into it, or itself if there is no earlier one."""
        earliest = np.arange(self.size, dtype=self.source.dtype)
        np.minimum.at(earliest, self.target, self.source)
        return earliest

    def counted(self, exposure: Array) -> Transitions:
        """Weighted by how often each is made, given the time in each state or the visits to it, (batch, size)."""
        return replace(self, weight=exposure[:, self.source] * self.weight)

    def outflow(self) -> Array:
        return sum_by(self.source, self.weight, self.size)

    def push(self, vectors: Array) -> Array:
        """vectors @ matrix, for (batch, size) vectors."""
        return sum_by(self.target, vectors[:, self.source] * self.weight, self.size)

    def dense(self) -> Array:
        cells = self.source.astype(np.int64) * self.size + self.target
        return sum_by(cells, self.weight, self.size**2).reshape(-1, self.size, self.size)

    def inflow_matrix(self, tidy: bool = True) -> csr_array:
        """The transposed matrix of the first batch point: a row holds the transitions into a state.

        Unless `tidy`, rows are not sorted and may repeat an entry, which is quicker and will do for products.
        """
        from scipy.sparse import coo_array

        ends = self.target.astype(np.int32, copy=False), self.source.astype(np.int32, copy=False)
        entries = coo_array((self.weight[0], ends), shape=(self.size, self.size))
        entries.has_canonical_format = not tidy
        return entries.tocsr()


class Periodic(NamedTuple):
    """An event. Its transitions have probabilities; for each state they sum to 1, staying put included."""

    first: Fraction
    every: Fraction
    transitions: Transitions
    is_one_off: bool = False


class Reward(NamedTuple):
    """A quantity to follow: a weight for being in each state, or the rate of leaving a set of states."""

    states: Array  # (size,) or (batch, size)
    leaving: bool = False

    def per_state(self, transitions: Transitions) -> Array:
        """Its rate in each state, (batch, size)."""
        if self.leaving:
            return transitions.select(self.states[transitions.source] & ~self.states[transitions.target]).outflow()
        return np.broadcast_to(self.states.astype(float), (len(transitions.weight), transitions.size))


class Occupancy(NamedTuple):
    """Time spent in each state and the number of times each transition is made, in all or per unit of time."""

    time: Array
    counts: Transitions
    raised: Occupancy | None = None  # see `confirmed`

    def of(self, reward: Reward) -> Array:
        values = (reward.per_state(self.counts) if reward.leaving else self.time * reward.states).sum(-1)
        return values if self.raised is None else confirmed(values, self.raised.of(reward))

    def by_state(self) -> Array:
        """The time in each state and the exits from it, (2, batch, size)."""
        values = np.array([self.time, self.counts.without_loops().outflow()])
        return values if self.raised is None else confirmed(values, self.raised.by_state())


class Curves(NamedTuple):
    """Rewards at some times and accumulated up to them, each (batch, times, rewards)."""

    at: Array
    total: Array
    at_error: Array | None = None
    total_error: Array | None = None
    relative_error: float = 0.0  # of the method, where it gives no estimate for each value


@dataclass(frozen=True)
class Chain:
    """The weights of `transitions` are rates, or in a discrete chain probabilities that sum to 1 for each state.

    `labels` holds a value per state under each key: 'down', 'failed', 'p:GROUP', 'reward:NAME' and 'code',
    which identifies the state in its model. A transition listed in `clocks` is timed by that distribution, and has
    the weight 1. Its clock starts afresh in each state, unless the transition is also in `clock_names`: a named clock
    runs on into a state that has a transition of the same name, except when it has just fired.
    """

    transitions: Transitions
    initial: Array
    labels: dict[str, Array]
    discrete: bool = False
    events: tuple[Periodic, ...] = ()
    clocks: dict[int, Distribution] = field(default_factory=dict)
    is_life: bool = False  # whether all failed states have been merged into the last one
    clock_names: dict[int, str] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.transitions.size

    @property
    def batch(self) -> int:
        return len(self.initial)

    def all_transitions(self) -> Transitions:
        if not self.events:
            return self.transitions
        return Transitions.joined([self.transitions, *(event.transitions for event in self.events)])

    def with_transitions(self, kept: Array) -> Chain:
        position = np.cumsum(kept) - 1 if self.clocks else kept
        clocks = {int(position[edge]): clock for edge, clock in self.clocks.items() if kept[edge]}
        names = {int(position[edge]): name for edge, name in self.clock_names.items() if kept[edge]}
        return replace(self, transitions=self.transitions.select(kept), clocks=clocks, clock_names=names)

    def _events_with(self, change: Callable[[Transitions], Transitions]) -> tuple[Periodic, ...]:
        return tuple(event._replace(transitions=change(event.transitions)) for event in self.events)

    def by_structure(self) -> Iterator[tuple[Array, Chain]]:
        """Split the batch into parts with the same transitions and starting states; yields each one's batch rows."""
        groups = self._rows_by_structure()
        for rows in groups:
            part = self if len(groups) == 1 else self._at_points(rows)
            yield rows, part._without_zero_weights()

    def _rows_by_structure(self) -> list[Array]:
        if self.batch > 1:
            present = np.concatenate([self.all_transitions().weight, self.initial], axis=1) > 0
            varying = present.any(0) & ~present.all(0)
            if varying.any():
                patterns = np.packbits(present[:, varying], axis=1)
                kinds = np.unique(patterns, axis=0, return_inverse=True)[1].ravel()
                return [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        return [np.arange(self.batch)]

    def _without_zero_weights(self) -> Chain:
        """For a batch of one structure, so that its first point speaks for all."""
        events = self._events_with(lambda transitions: transitions.select(transitions.weight[0] > 0))
        return replace(self, events=events).with_transitions(self.transitions.weight[0] > 0)

    def _at_points(self, rows: Array) -> Chain:
        return replace(
            self,
            transitions=self.transitions.at_points(rows),
            initial=self.initial[rows],
            labels={key: label[rows] if label.ndim == 2 else label for key, label in self.labels.items()},
            events=self._events_with(lambda transitions: transitions.at_points(rows)),
        )

    def restricted(self, states: Array) -> Chain:
        """The chain on some states, in their given order. No transition may lead out of them."""
        number = np.full(self.size, -1, np.int32)
        number[states] = np.arange(len(states))

        def restrict(transitions: Transitions) -> Transitions:
            return transitions.select(number[transitions.source] >= 0).renumbered(number, len(states))

        kept = self.with_transitions(number[self.transitions.source] >= 0)
        return replace(
            kept,
            transitions=kept.transitions.renumbered(number, len(states)),
            initial=self.initial[:, states],
            labels={key: label[..., states] for key, label in self.labels.items()},
            events=self._events_with(restrict),
        )

    def until_failure(self) -> Chain:
        """The chain that stops at its first failure, in an added last state. Old failed states are cut off."""
        failed = self.labels["failed"]
        last = self.size
        size = self.size + 1
        number = np.where(failed, last, np.arange(self.size)).astype(np.int32)
        stay = Transitions(size, np.array([last], np.int32), np.array([last], np.int32), np.ones((self.batch, 1)))

        def stop_at_failure(transitions: Transitions) -> Transitions:
            living = transitions.select(~failed[transitions.source])
            return Transitions.joined([living.renumbered(number, size), stay])

        kept = self.with_transitions(~failed[self.transitions.source])
        transitions = kept.transitions.renumbered(number, size)
        return replace(
            kept,
            transitions=Transitions.joined([transitions, stay]) if self.discrete else transitions,
            initial=sum_by(number, self.initial, size),
            labels={"failed": np.arange(size) == last, "down": np.append(self.labels["down"], True)},
            events=self._events_with(stop_at_failure),
            is_life=True,
        )
