"""Build only the states that the chain is likely to visit on a way out from its start."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.markov.build.explore import FRAME_STATES, FRONTIER_COST, labels_of, starting_states
from reliacli.markov.build.firing import Frames
from reliacli.markov.build.levels import Levels
from reliacli.markov.build.space import Frame
from reliacli.markov.chain import Chain, Transitions
from reliacli.markov.truncation.truncated import Truncated
from reliacli.model.expressions.scope import RATE

FOLLOWED_SHARE = 0.2  # of the threshold: a state is entered in several ways, so less likely ways are followed too
LAYER_COST = FRONTIER_COST // 4  # the fixed cost of a layer, in states; these cost more than those of a whole chain


class _Outgoing(NamedTuple):
    """Transitions out of a layer, whose targets have no numbers yet."""

    source: Array
    code: Array  # of the target
    rate: Array
    chance: Array  # of being made on the way out
    rise: Array  # the most levels that it gains


class _Layer(NamedTuple):
    codes: Array
    chances: Array  # of reaching each state without going back to an earlier layer
    leak: Array
    climb: Array
    level: Array
    stopped: Array

    @classmethod
    def of(cls, codes: Array, chances: Array) -> _Layer:
        size = len(codes)
        return cls(codes, chances, np.zeros(size), np.zeros(size), np.zeros(size, int), np.zeros(size, bool))


class LikeliestStates:
    """Breadth first, keeping the states whose chance is at least `threshold`. `horizon` is the last time of interest.

    The chances only guide the choice: whatever is left out is counted as a leak, so any choice gives true bounds.
    """

    def __init__(self, levels: Levels, threshold: float, horizon: float, most_states: int, most_work: float) -> None:
        self.levels = levels
        self.space = levels.space
        self.threshold = threshold
        self.horizon = horizon
        self.most_states = most_states
        self.most_work = most_work
        self.work = 0  # in states
        self.is_cut_short = False  # by one of the two limits
        self._known = np.empty(0, self.space.dtype)  # the codes, sorted
        self._numbers = np.empty(0, np.int32)  # of those states
        self._failure_blocks = self.space.blocks_for([self.space.system.conditions.failed])

    def _fire(self, layer: _Layer, places: Array) -> Iterator[_Outgoing]:
        """The transitions worth following from some states of a layer. The others are added to its leak."""
        space = self.space
        values = space.decode(layer.codes[places])
        layer.level[places] = self.levels.of(values)
        if self.levels.until_failure:
            failed = Frame(space.scope, values, self._failure_blocks).truth(space.system.conditions.failed)
            layer.stopped[places] = failed
            alive = np.flatnonzero(~failed)
            places = places[alive]
            values = {name: column[alive] for name, column in values.items()}
        if not len(places):
            return
        frame = Frame(space.scope, values, space.dynamics)
        enabled = [space.enabled(rule, frame, RATE) for rule in space.system.rules]
        exit_rates = np.full(frame.size, 1 / self.horizon)
        for rows, rates in enabled:
            np.add.at(exit_rates, rows, rates[0])
        time = layer.chances[places] / np.where(exit_rates > 0, exit_rates, 1)
        codes = layer.codes[places]
        leak, climb = np.zeros((2, frame.size))
        for rule, step, (rows, (rates,)) in zip(space.system.rules, self.levels.steps, enabled):
            chances = time[rows] * rates
            rise = max(float(step.high), 0.0)
            if rise:
                is_followed = chances >= FOLLOWED_SHARE * self.threshold
                lost = np.where(is_followed, 0.0, rates)
                np.add.at(leak, rows, lost)
                np.add.at(climb, rows, lost * rise)
                followed = np.flatnonzero(is_followed)
                rows, rates, chances = rows[followed], rates[followed], chances[followed]
            if len(rows):
                targets = space.moved(rule, frame, rows, codes)
                yield _Outgoing(places[rows], targets, rates, chances, np.full(len(rows), rise, np.float32))
        layer.leak[places] = leak
        layer.climb[places] = climb

    def _add(self, codes: Array) -> Array:
        """Number new codes, which are sorted."""
        numbers = np.arange(len(codes), dtype=np.int32) + len(self._known)
        places = self._known.searchsorted(codes)
        self._known = np.insert(self._known, places, codes)
        self._numbers = np.insert(self._numbers, places, numbers)
        self.work += len(codes) + LAYER_COST
        return numbers

    def _admit(self, outgoing: _Outgoing) -> tuple[Array, _Layer]:
        """The number of each transition's target, or -1; and the next layer."""
        codes, kinds = np.unique(outgoing.code, return_inverse=True)
        chances = np.bincount(kinds, outgoing.chance, len(codes))
        places = np.minimum(self._known.searchsorted(codes), len(self._known) - 1)
        numbers = np.where(self._known[places] == codes, self._numbers[places], np.int32(-1))
        new = np.flatnonzero((numbers < 0) & (chances >= self.threshold))
        room = max(0, int(min(self.most_states - len(self._known), self.most_work - self.work)))
        if len(new) > room:
            self.is_cut_short = True
            new = np.sort(new[np.argsort(-chances[new], kind="stable")[:room]])
        numbers[new] = self._add(codes[new])
        return numbers[kinds], _Layer.of(codes[new], chances[new])

    def _expand(self, layer: _Layer, first: int) -> tuple[Transitions, _Layer]:
        size = len(layer.codes)
        found = [_Outgoing(np.empty(0, np.int32), layer.codes[:0], np.empty(0), np.empty(0), np.empty(0, np.float32))]
        for begin in range(0, size, FRAME_STATES):
            found += self._fire(layer, np.arange(begin, min(begin + FRAME_STATES, size), dtype=np.int32))
        outgoing = _Outgoing(*map(np.concatenate, zip(*found)))
        targets, following = self._admit(outgoing)
        lost = np.where(targets < 0, outgoing.rate, 0.0)
        layer.leak[:] += np.bincount(outgoing.source, lost, size)
        layer.climb[:] += np.bincount(outgoing.source, lost * outgoing.rise, size)
        sources = outgoing.source + np.int32(first)
        kept = np.flatnonzero((targets >= 0) & (targets != sources))
        return Transitions(0, sources[kept], targets[kept], outgoing.rate[kept][None]), following

    def build(self) -> Truncated:
        starts, (probabilities,) = starting_states(self.space, self.most_states)
        layer = _Layer.of(starts[::-1], probabilities[::-1])
        self._add(layer.codes)
        layers = []
        pieces = []
        ends = [(0, 0)]
        with progress.working("building the likeliest states") as report:
            while len(layer.codes):
                states, edges = ends[-1]
                piece, following = self._expand(layer, states)
                layers.append(layer)
                pieces.append(piece)
                ends.append((states + len(layer.codes), edges + len(piece.source)))
                layer = following
                report(len(self._known))
        every = _Layer(*map(np.concatenate, zip(*layers)))
        joined = Transitions.joined(pieces)
        transitions = Transitions(len(every.codes), joined.source, joined.target, joined.weight)
        initial = np.zeros((1, transitions.size))
        initial[0, : len(starts)] = layers[0].chances
        chain = Chain(transitions, initial, labels_of(Frames(self.space), every.codes))
        return Truncated(chain, every.leak, every.climb, every.level, every.stopped, ends[1:])
