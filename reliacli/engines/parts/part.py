"""What every part offers: the chances of its outcomes at given times, the flows between them, and its timing."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array

if TYPE_CHECKING:
    from reliacli.markov.drifting import Stretches

Rank = tuple[int, ...]  # of jumps at one instant, those of lower rank come first
BOUNDARY: Rank = (10**9,)  # of a step: it comes just after its instant, and so after every event there
SILENT: Rank = (10**9 + 1,)  # of a boundary at which only rates change, so that nothing jumps
BESIDE_JUMP = 1e-13  # relative: a step that clears the rounding of a jump's time, and changes no digit otherwise
FAILURE = np.array([[0], [1]])  # the moves of a part that works, in outcome 0, until it fails
FAILURE_AND_REPAIR = np.array([[0, 1], [1, 0]])


def outcome_count(classes: Array) -> int:
    """Of a part whose states are in these classes. A condition that never changes still has two."""
    return max(2, int(classes.max()) + 1)


class Jump(NamedTuple):
    """Just before, or just after, the jumps of one rank."""

    rank: Rank
    after: bool = False

    def has_happened(self, rank: Rank) -> bool:
        return rank <= self.rank if self.after else rank < self.rank


@dataclass(frozen=True, eq=False)
class Instants:
    """When a part is looked at, and what is wanted of it. An infinite time stands for the long-run average.

    With `origins`, the points are each origin plus each offset, as if no event came after the origin.
    With `phases`, all is in the long run, and a part whose period is listed is at those places in its cycle.
    With a `jump`, the flows are the chances that this jump makes each move, not rates.
    """

    offsets: Array
    origins: Sequence[Fraction] = ()
    phases: Mapping[Fraction, Phases] | None = None
    jump: Jump | None = None
    flows: bool = False
    inflated: bool = False  # add its error to every value, where a method estimates that
    stretches: Stretches | None = None  # of the periods of events, for a nearby calendar

    @property
    def size(self) -> int:
        return len(self.offsets) * max(1, len(self.origins))

    @cached_property
    def times(self) -> Array:
        if self.phases is not None:
            return np.full(self.size, np.inf)
        return np.add.outer(np.array(self.origins, float), self.offsets).ravel() if self.origins else self.offsets

    def select(self, rows: Array) -> Instants:
        """Those of some origins, or else some of the points. Its phases must be those of its origins."""
        if not self.origins:
            return replace(self, offsets=self.offsets[rows])
        origins = [self.origins[row] for row in rows.tolist()]
        phases = self.phases and dict.fromkeys(self.phases, Phases(origins, self.offsets, slice(None)))
        return replace(self, origins=origins, phases=phases)

    def beside(self, rank: Rank) -> Array:
        """The times, moved to the right side of a part's own jumps."""
        if self.jump is None:
            return self.times
        return self.times * (1 + (BESIDE_JUMP if self.jump.has_happened(rank) else -BESIDE_JUMP))


class Phases(NamedTuple):
    """Places in the periodic regime: each origin plus each offset. `picked` names one for each point."""

    origins: Sequence[Fraction]
    offsets: Array
    picked: Array | slice


class Chances(NamedTuple):
    """The last two axes of each broadcast to (batch, points)."""

    outcomes: Array  # (outcomes, ...): probabilities
    flows: Array  # (moves, ...): how often each move is made, per unit of time; valid only if they were asked for


NO_FLOWS = np.zeros((0, 1, 1))


class Schedule(NamedTuple):
    """A periodic event."""

    rank: Rank
    first: Fraction
    every: Fraction

    def between(self, begin: Fraction, end: Fraction) -> list[Fraction]:
        """Its instants after `begin` and up to `end`."""
        counts = range(max(0, (begin - self.first) // self.every + 1), (end - self.first) // self.every + 1)
        return [self.first + count * self.every for count in counts]

    def crossed(self, begin: Fraction, end: Fraction) -> list[Fraction]:
        """The same for the boundaries of steps, which are crossed just after their instants."""
        counts = range(max(0, -((self.first - begin) // self.every)), -((self.first - end) // self.every))
        return [self.first + count * self.every for count in counts]


class Calendar(NamedTuple):
    """The events of one chain, after each `period` of which it has the same regime."""

    schedules: tuple[Schedule, ...]
    period: Fraction
    copies: int = 1

    @property
    def is_of_steps(self) -> bool:
        """Whether it has the boundaries of phases or profiles, and not events."""
        return self.schedules[0].rank in (BOUNDARY, SILENT)


@dataclass(frozen=True)
class Timing:
    """Where in time a part changes, and how well that is known."""

    shortest: float = np.inf  # the time scale of its quickest smooth change
    breakpoints: Array = field(default_factory=lambda: np.empty(0))  # at which, or between which, it changes sharply
    jumps: tuple[tuple[Rank, Array], ...] = ()  # the instants of moves at fixed times, apart from events
    calendars: tuple[Calendar, ...] = ()
    # Standard deviations by which large counts lie above their thresholds, (thresholds, batch, points).
    scores: tuple[Callable[[Instants], Array], ...] = ()
    clockworks: int = 0  # parts whose fixed times repeat for ever, so that they never settle
    is_estimated: bool = False  # whether its values at finite times carry errors of their own
    accuracy: float = accuracy.DIRECT

    @classmethod
    def joined(cls, timings: Iterable[Timing]) -> Timing:
        each = [STILL, *timings]
        breakpoints = [x.breakpoints for x in each if len(x.breakpoints)]
        return cls(
            min(x.shortest for x in each),
            np.unique(np.concatenate(breakpoints)) if breakpoints else STILL.breakpoints,
            tuple(jump for x in each for jump in x.jumps),
            tuple(calendar for x in each for calendar in x.calendars),
            tuple(score for x in each for score in x.scores),
            sum(x.clockworks for x in each),
            any(x.is_estimated for x in each),
            max(x.accuracy for x in each),
        )


STILL = Timing()  # of a part that never changes


class Part(ABC):
    """Its outcomes are numbered, and where they have an order, a higher one is worse."""

    outcomes: int = 2
    members: Sequence[Part] = ()  # the parts that it is made of
    _last: tuple[Instants, Chances] | None = None

    @property
    @abstractmethod
    def moves(self) -> Array:
        """(2, moves): from which outcome to which it can go."""

    @abstractmethod
    def _chances(self, when: Instants) -> Chances: ...

    def at(self, when: Instants) -> Chances:
        """Several conditions may read one part at the same instants, so its last answer is kept."""
        if self._last is None or self._last[0] is not when:
            self._last = when, self._chances(when)
        return self._last[1]

    @property
    def jumping(self) -> Array:
        """Which of the moves can be made at an instant that is known beforehand."""
        return np.zeros(self.moves.shape[1], bool)

    @property
    def recovers(self) -> bool:
        return bool((self.moves[1] < self.moves[0]).any())

    @cached_property
    def timing(self) -> Timing:
        return Timing.joined(member.timing for member in self.members) if self.members else STILL

    def is_smooth_over(self, length: float) -> bool:
        """Whether a quadrature on cells no longer than this can do without its breakpoints."""
        return False

    def calendars_with(self, stretches: Stretches) -> tuple[Calendar, ...]:
        """Those of its timing, if the periods of its events were stretched."""
        return tuple(calendar for member in self.members for calendar in member.calendars_with(stretches))

    def settling_time(self) -> float:
        """After which whatever dies away is below the range of floating point."""
        return max((member.settling_time() for member in self.members), default=0.0)

    @property
    def width(self) -> int:
        """About how many numbers it holds for each point."""
        return self.outcomes + sum(member.width for member in self.members)
