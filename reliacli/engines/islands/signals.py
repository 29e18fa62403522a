"""A non-negative function of time that is read off some parts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from reliacli.arrays import Array
from reliacli.engines.parts.part import Instants, Part, Timing

if TYPE_CHECKING:
    from reliacli.markov.drifting import Stretches

SIGNAL_CELLS = 4_000_000  # numbers that the parts hold at once
CELLS_FOR_A_PART = 1500  # allowed beyond that: each pass calls every part, so their number must not grow with the parts
MOST_SIGNAL_CELLS = 40_000_000  # a third of a gigabyte


def _distinct_parts(tops: Iterable[Part]) -> list[Part]:
    seen: dict[int, Part] = {}
    pending = list(tops)
    while pending:
        part = pending.pop()
        if id(part) not in seen:
            seen[id(part)] = part
            pending += part.members
    return list(seen.values())


@dataclass(frozen=True)
class Signal:
    """Each term is a part with a weight for each outcome, or with `of_flows` for each move."""

    terms: Sequence[tuple[Part, Array]]
    batch: int
    of_flows: bool = False
    constant: float = 0.0
    may_vanish: bool = False  # a row may be 0 in all states, which an outcome's chance is not
    is_error: bool = False  # stands for the estimated error of that function
    stretches: Stretches | None = None  # of the periods of events, for a nearby calendar

    @cached_property
    def timing(self) -> Timing:
        timing = Timing.joined(part.timing for part, _ in self.terms)
        if self.stretches is None:
            return timing
        calendars = (calendar for part, _ in self.terms for calendar in part.calendars_with(self.stretches))
        return replace(timing, calendars=tuple(calendars))

    @cached_property
    def points_at_once(self) -> int:
        parts = len(_distinct_parts(part for part, _ in self.terms))
        cells = max(SIGNAL_CELLS, min(CELLS_FOR_A_PART * parts, MOST_SIGNAL_CELLS))
        return max(1, cells // (self.batch * (1 + sum(part.width for part, _ in self.terms))))

    @cached_property
    def jumps(self) -> bool:
        """Whether it counts moves that are made at instants, which have no rate."""
        return self.of_flows and any(weights[part.jumping].any() for part, weights in self.terms)

    def surely_recurs(self) -> Array:
        """(batch, 1): where its long run is above 0, however small, since every unit keeps making all its moves.

        Where that is not so, nothing is claimed. Only for a signal without calendars.
        """
        tops = [part for part, weights in self.terms if weights.any()]
        recurs = np.full((self.batch, 1), bool(tops) and not self.may_vanish)
        long_run = Instants(np.array([np.inf]), flows=self.of_flows)
        for unit in (part for part in _distinct_parts(tops) if not part.members):
            chances = unit.at(long_run)
            recurs &= (chances.outcomes > 0).all(0)
            if self.of_flows:
                recurs &= (chances.flows > 0).all(0) & bool(unit.moves.size)
        return recurs

    def settling_time(self) -> float:
        return max((part.settling_time() for part, _ in self.terms), default=0.0)

    def error(self) -> Signal:
        return replace(self, is_error=True)

    def _values(self, when: Instants) -> Array:
        total = np.full((self.batch, when.size), self.constant)
        for part, weights in self.terms:
            counted = np.flatnonzero(weights)
            if len(counted):
                chances = part.at(when)
                total += np.tensordot(
                    weights[counted], (chances.flows if self.of_flows else chances.outcomes)[counted], 1
                )
        return total

    def at(self, when: Instants) -> Array:
        """(batch, points)"""
        stride = max(1, self.points_at_once // max(1, len(when.origins)))
        if when.phases is None and len(when.offsets) > stride:
            pieces = (replace(when, offsets=when.offsets[i : i + stride]) for i in range(0, len(when.offsets), stride))
            found = [self.at(piece).reshape(self.batch, -1, len(piece.offsets)) for piece in pieces]
            return np.concatenate(found, axis=2).reshape(self.batch, -1)
        when = when if when.flows == self.of_flows else replace(when, flows=self.of_flows)
        when = when if self.stretches is None else replace(when, stretches=self.stretches)
        values = self._values(when)
        if not self.is_error:
            return values
        # All weights and chances are non-negative, so no errors in the parts can do more than all at their largest.
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.abs(self._values(replace(when, inflated=True)) - values), posinf=0)
