"""Many figures as one signal, with a row of the batch for each, so that they are averaged over time together."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.islands.signals import Signal
from reliacli.engines.parts.part import Chances, Instants, Part


class _Rows(Part):
    """Its one outcome, and its one move, hold the figures."""

    outcomes = 1

    def __init__(self, members: Sequence[Part], figures: Callable[[Instants], Array], held: int) -> None:
        self.members = members
        self.figures = figures
        self.held = held

    @property
    def moves(self) -> Array:
        return np.zeros((2, 1), int)

    @property
    def jumping(self) -> Array:
        return np.array([any(member.jumping.any() for member in self.members)])

    @property
    def width(self) -> int:
        return self.held

    def _chances(self, when: Instants) -> Chances:
        figures = self.figures(when)[None]
        return Chances(figures, figures)


def signal_of_rows(
    members: Sequence[Part], figures: Callable[[Instants], Array], rows: int, of_flows: bool = False, held: int = 0
) -> Signal:
    """`figures` reads the members, at one parameter value, and holds about `held` other numbers for each point."""
    width = (held + sum(member.width for member in members)) // rows
    return Signal([(_Rows(members, figures, width), np.ones(1))], rows, of_flows, may_vanish=True)


def spread(values: Array, when: Instants) -> Array:
    """What a part gives at one parameter value, as (rows, points)."""
    values = values[:, 0]
    return values if values.shape[1] == when.size else np.repeat(values, when.size, axis=1)
