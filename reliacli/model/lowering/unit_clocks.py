"""Lives and repairs that are not exponential, as named clocks.

Units take their turn in the order of their arrival, so the first in line keeps its clock while others come and go.
A second in line has a clock too, only so that a state with two at once can be recognised and refused.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from reliacli.errors import Location, Unsolvable
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.counts import unit_counts
from reliacli.model.definition import DistributionSpec, NamedClock, Rule, StateSystem
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Node, all_of, call, name, number

SIMULATE_REMEDY = "`relia simulate` estimates the same measures for this model."
CHANGES = {"life": -1, "repair": 1}  # in the number of working units


@dataclass(frozen=True)
class UnitClock(NamedClock):
    """Its name is a phrase. When it has been idle it resumes, which no chain can show."""

    def inside(self, unit: str) -> UnitClock:
        return replace(self, name=f"{self.name} in {unit}")


def two_at_once(purpose: str, first: str, second: str, place: str, where: Location) -> Unsolvable:
    message = f"{purpose} has no exact method: two clocks that are not exponential run at once {place}"
    return Unsolvable(f"{message}, {first} and {second}", where, SIMULATE_REMEDY)


def clock_names(kind: str, label: str) -> tuple[str, str]:
    """Of the first in line, and of the second."""
    return f"the {kind} of {label}", f"the {kind} of another unit of {label}"


def clocked_steps(part: Component, kind: str, time: DistributionSpec, units: Node, when: list[Node]) -> Iterator[Rule]:
    """`units` is how many are in service, or under repair."""
    derive = part.count.derive
    updates = {part.name: derive(call("+", name(part.name), number(CHANGES[kind])))}
    for ahead, title in enumerate(clock_names(kind, part.name)):
        guard = derive(all_of([call(">", units, number(ahead)), *when]))
        clock = UnitClock(time.family, time.parameters, time.where, title)
        yield Rule(guard, derive(number(1)), updates, title, part.where, clock)


def _first_lives(system: ComponentSystem, scope: Scope) -> Iterator[tuple[str, DistributionSpec]]:
    """The general lives that run at the start, up to two of each component."""
    counts = unit_counts(system, scope)
    for label, part in system.components.items():
        if isinstance(part.life, DistributionSpec):
            active = counts[label] if part.active is None else min(counts[label], scope.whole(part.active))
            yield from ((title, part.life) for title in clock_names("life", label)[:active])


def _restarting_loop(system: StateSystem) -> Location | None:
    """A transition from a state to itself that restarts the unnamed clock of another."""
    unnamed = [move for move in system.transitions if move.has_own_clock]
    loops = (move for move in system.transitions if move.source == move.target)
    return next((x.where for x in loops if any(x.source == y.source and x is not y for y in unnamed)), None)


def plain_obstacle(whole: ComponentSystem, scope: Scope, purpose: str) -> Unsolvable | None:
    """What shows without a chain: general times that no named clock stands for, or two that start together."""
    for nested in whole.nested():
        if (listed := nested.of_listed_states()) and (where := _restarting_loop(listed)):
            message = f"{purpose} has no exact method: in a sub-model, a move to the same state restarts a general time"
            return Unsolvable(message, where, SIMULATE_REMEDY)
        system = nested.of_components()
        if system is None:
            continue
        match list(_first_lives(system, scope)):
            case [(first, life), (second, _), *_]:
                return two_at_once(purpose, first, second, "at the start", life.where)
        for shock in system.shocks:
            for part in (system.components[label] for label in shock.hits):
                if isinstance(part.life, DistributionSpec):
                    message = f"{purpose} has no exact method: the life of {part.name} is not exponential"
                    return Unsolvable(f"{message}, and the shock {shock.name} may end it", part.where, SIMULATE_REMEDY)
    return None
