"""The steps of several lists of phases and profiles, taken together."""

from __future__ import annotations

import math
from collections.abc import Collection
from fractions import Fraction

from reliacli.markov.periodic import in_ticks

Ends = tuple[Fraction, ...]  # of the steps of one list; the last is its period


def step_count(lists: Collection[Ends], until: Fraction) -> Fraction:
    """About how many steps end up to a time."""
    return sum((until / ends[-1] * len(ends) for ends in lists), Fraction(0))


def common_ends(lists: Collection[Ends], until: Fraction) -> Ends:
    """Of all their steps before a time, and then that time."""
    scale = math.lcm(until.denominator, *{end.denominator for ends in lists for end in ends})
    (last,) = in_ticks([until], scale)
    ticks = {last}
    for ends in (in_ticks(each, scale) for each in lists):
        ticks.update(start + end for start in range(0, last, ends[-1]) for end in ends if start + end < last)
    return tuple(Fraction(tick, scale) for tick in sorted(ticks))
