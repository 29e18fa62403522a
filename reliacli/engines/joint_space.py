"""The states of rules that come from sub-models: variables that start together, and events with no remainder."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reliacli.arrays import Array
from reliacli.floats import NEAR_UNDERFLOW
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.chain import Chain, Transitions
from reliacli.model.definition import Event
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.scope import PROBABILITY
from reliacli.model.expressions.tree import Expression


class JointSpace(Space):
    def _start_chance(self, chance: Expression) -> Array:
        """(batch, 1). Its factors have been checked; their product may be smaller than any number of a model."""
        value = np.asarray(approximate(self.scope.evaluate(chance.tree)), float)
        return np.broadcast_to(np.where(value < NEAR_UNDERFLOW, 0.0, value), (self.scope.size, 1))

    def starts(self) -> dict[str, tuple[Array, Array]]:
        """Of variables that start together, the first carries the digits of them all, as in a state's code."""
        found = super().starts()
        for variables, chances in self.system.starts:
            places = [self.strides[name] // self.strides[variables[0]] for name in variables]
            packed = [sum(value * place for value, place in zip(values, places)) for values in chances]
            weights = np.hstack([self._start_chance(chance) for chance in chances.values()])
            possible = weights.any(0)
            probabilities = weights[:, possible] / weights.sum(1, keepdims=True)
            found[variables[0]] = np.array(packed, self.dtype)[possible], probabilities
        return found


def _by_rules_alone(event: Event, space: Space, codes: Array, sources: Array) -> Transitions:
    order = np.argsort(codes)
    frame = Frame(space.scope, space.decode(codes[sources]), space.dynamics)
    pieces = []
    for rule in event.rules:
        rows, weight = space.enabled(rule, frame, PROBABILITY)
        targets = codes.searchsorted(space.moved(rule, frame, rows, codes[sources]), sorter=order)
        pieces.append(Transitions(len(codes), sources[rows], order[targets].astype(np.int32), weight))
    return Transitions.joined(pieces)


def without_false_remainders(chain: Chain, space: Space) -> Chain:
    """A remainder of 1e-16 from rounding would swamp a true chance of 1e-20 that no copy moves."""
    events = list(chain.events)
    for index, event in enumerate(space.system.events):
        if event.is_exhaustive and len(sources := np.unique(events[index].transitions.source)):
            transitions = _by_rules_alone(event, space, chain.labels["code"], sources)
            events[index] = events[index]._replace(transitions=transitions)
    return replace(chain, events=tuple(events))
