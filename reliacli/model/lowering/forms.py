"""The pieces from which the rules of a system of components are put together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from reliacli.model.definition import Event, JointStart, Rule, Variable
from reliacli.model.expressions.tree import Expression, Node


class Repairable(NamedTuple):
    """Like units that crews serve."""

    working: str  # the variable that counts those that work
    size: int
    broken: Node  # how many are known to have failed


@dataclass(frozen=True)
class Copies:
    """The share of a system's rules that belongs to the units of one component with a sub-model."""

    working: Node  # how many of them are up
    variables: dict[str, Variable]
    blocks: dict[str, Expression]
    rules: tuple[Rule, ...]
    events: tuple[Event, ...] = ()
    starts: tuple[JointStart, ...] = ()
    legends: dict[str, tuple[str, ...]] = field(default_factory=dict)


def inside(unit: str, own_name: str) -> str:
    """How the holder of a unit knows one of its names. No user can declare it."""
    return f"{unit}[{own_name}]"
