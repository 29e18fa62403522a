"""Tell that a chain is too large without building it."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.build.boxes import Boxes, Interval, increments
from reliacli.markov.build.space import Space
from reliacli.model.definition import Rule

TRIED_VARIABLES = 200  # some thirty that move freely are enough for any limit on states


def _free_steps(space: Space, box: dict[str, Interval], label: str, rule: Rule, until_failure: bool) -> int:
    """How far a rule surely moves its one variable, a unit at a time, from anywhere in a box; with its sign."""
    step = Boxes.whole(space).of(increments(space, rule)[label])
    if step.low != step.high or abs(step.low) != 1:
        return 0
    sign = int(step.low)
    start = int(box[label].low)
    low, high = space.ranges[label]
    room = high - start if sign > 0 else start - low
    if not room:
        return 0
    steps = np.unique(np.minimum(2 ** np.arange(room.bit_length() + 1), room))

    def widened(by: Array) -> Boxes:
        ends = start + sign * by.astype(float)
        return Boxes(space, box | {label: Interval(np.minimum(ends, start), np.maximum(ends, start))})

    is_free = np.broadcast_to(widened(steps - 1).rate(rule).low > 0, steps.shape)
    if until_failure:
        is_free = is_free & ~widened(steps).of(space.system.conditions.failed.tree).possibly
    return sign * int(steps[is_free].max(initial=0))


def least_states(space: Space, until_failure: bool, enough: int) -> int:
    """The size of a box of states that are all reached, grown a variable at a time until it is above `enough`."""
    system = space.system
    space = Space(system, next(space.scope.batches(1)))
    starts = space.only_start()
    if starts is None:
        return 1
    box = {label: Interval(start, start) for label, start in starts.items()}
    own_rules = defaultdict(list)
    for rule in system.rules:
        if len(rule.updates) == 1:
            own_rules[next(iter(rule.updates))].append(rule)
    states = 1
    for label, rules in list(own_rules.items())[:TRIED_VARIABLES]:
        steps = max((_free_steps(space, box, label, rule, until_failure) for rule in rules), key=abs)
        box[label] = Interval(*sorted((starts[label], starts[label] + steps)))
        states *= abs(steps) + 1
        if states > enough:
            break
    return states
