"""What an engine can be asked for. Every measure is made of these."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from reliacli.model.definition import Conditions
    from reliacli.model.expressions.tree import Expression


@dataclass(frozen=True)
class StateSet:
    """The states that carry a label, or all the others."""

    name: str
    is_group: bool = False  # a state or group that the model names, not its down or failed states
    negated: bool = False

    def __invert__(self) -> StateSet:
        return replace(self, negated=not self.negated)

    @property
    def label(self) -> str:
        """Its key among a chain's labels."""
        return f"p:{self.name}" if self.is_group else self.name

    def expression(self, conditions: Conditions) -> Expression:
        """That of its label, whether or not it is negated."""
        if self.is_group:
            return conditions.groups[self.name]
        return conditions.down if self.name == DOWN.name else conditions.failed


DOWN = StateSet("down")
FAILED = StateSet("failed")
UP = ~DOWN
ALIVE = ~FAILED


@dataclass(frozen=True)
class Probability:
    """Of being in some states."""

    states: StateSet


@dataclass(frozen=True)
class Frequency:
    """Of entering some states from outside them."""

    states: StateSet


@dataclass(frozen=True)
class RewardRate:
    name: str

    @property
    def label(self) -> str:
        return f"reward:{self.name}"


@dataclass(frozen=True)
class Time:
    """The constant 1, whose total is the time itself."""


Subject = Probability | Frequency | RewardRate | Time


class Kind(Enum):
    """How a subject is taken over time. In a life, the system stops at its first failure."""

    AT = "at each time"
    MEAN = "averaged up to each time"
    TOTAL = "summed up to each time"
    STEADY = "averaged over the long run"
    LIFE_AT = "in a life, at each time"
    HAZARD = "in a life, at each time, given survival"
    LIFE_TOTAL = "summed over a life: the mean"
    LIFE_VARIANCE = "summed over a life: the variance"


class Quantity(NamedTuple):
    kind: Kind
    subject: Subject
    of_trips: bool = False  # of the system's safe failures, where down is tripped

    @property
    def over_time(self) -> bool:
        return self.kind is not Kind.STEADY and not self.is_whole_life

    @property
    def is_whole_life(self) -> bool:
        return self.kind in (Kind.LIFE_TOTAL, Kind.LIFE_VARIANCE)

    @property
    def of_life(self) -> bool:
        return self.is_whole_life or self.kind in (Kind.LIFE_AT, Kind.HAZARD)

    @property
    def is_frequency(self) -> bool:
        return isinstance(self.subject, Frequency)

    @property
    def complement(self) -> Quantity | None:
        """For a probability, the chance of the opposite."""
        if self.kind is Kind.TOTAL or self.is_whole_life or not isinstance(self.subject, Probability):
            return None
        return self._replace(subject=Probability(~self.subject.states))


UNAVAILABILITY = Quantity(Kind.AT, Probability(DOWN))
RELIABILITY = Quantity(Kind.LIFE_AT, Probability(ALIVE))
DENSITY = Quantity(Kind.LIFE_AT, Frequency(FAILED))
HAZARD = Quantity(Kind.HAZARD, Frequency(FAILED))
MEAN_LIFE = Quantity(Kind.LIFE_TOTAL, Probability(ALIVE))
