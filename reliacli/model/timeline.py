"""How a system's expressions depend on the time since the start."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.model.definition import System
from reliacli.model.expressions.arithmetic import decimals
from reliacli.model.expressions.scope import POSITIVE, Scope
from reliacli.model.expressions.stepped import AT_BOUNDARY, step_at
from reliacli.model.expressions.tree import Expression, Node, names_behind, reads_time

STEPPED = ("phase", "profile")  # the operators that read the time and move in steps
EXACT_DENOMINATOR = 10**20  # tells 1/3 from its eighty digits
SHORTEST_PHASE = 5 * AT_BOUNDARY  # of its end: the middle of a shorter one would count as in the phase before


class Dependence(IntEnum):
    NONE = 0
    STEPS = 1  # through phases and profiles alone, which repeat
    FREE = 2  # in any other way, so that there is no long run


def _behind(system: System, scope: Scope, expressions: Iterable[Expression]) -> list[Expression]:
    """With the blocks and the time-dependent parameters that they read."""
    listed = list(expressions)
    definitions = {name: block for each in system.nested() for name, block in each.blocks.items()} | dict(scope.timed)
    return listed + [definitions[name] for name in sorted(names_behind(listed, definitions) & definitions.keys())]


def _readings(expression: Expression) -> Iterator[Node]:
    """The phases, the profiles and the bare times in it."""
    pending = [expression.tree]
    while pending:
        node = pending.pop()
        if node.op == "time" or node.op in STEPPED:
            yield node
        else:
            pending += node.args


def dependence(system: System, scope: Scope, expressions: Iterable[Expression] | None = None) -> Dependence:
    """Of some of its expressions; by default of all but the probabilities of components, which are parts apart."""
    if expressions is None:
        systems = filter(None, (each.of_components() for each in system.nested()))
        chances = {id(part.unreliability) for each in systems for part in each.components.values()}
        expressions = (expression for expression in system.expressions() if id(expression) not in chances)
    kinds = {node.op for expression in _behind(system, scope, expressions) for node in _readings(expression)}
    if "time" in kinds:
        return Dependence.FREE
    return Dependence.STEPS if kinds else Dependence.NONE


def moves(scope: Scope, expression: Expression) -> bool:
    """Whether one that cannot read the state depends on the time. It takes no look at the rest of the system."""
    return reads_time(expression.tree, scope.timed)


def stepped_terms(system: System, scope: Scope, expressions: Iterable[Expression]) -> list[Node]:
    """The phases and the profiles that they read."""
    nodes = (node for expression in _behind(system, scope, expressions) for node in _readings(expression))
    return list(dict.fromkeys(node for node in nodes if node.op in STEPPED))


def step_ends(system: System, scope: Scope, expressions: Iterable[Expression]) -> set[tuple[Fraction, ...]]:
    """For each list of phases and each profile that they read, the ends of its steps. The last is its period."""
    found = set()
    for expression in _behind(system, scope, expressions):
        for node in _readings(expression):
            if node.op in STEPPED:
                found.add(_ends(node, expression, scope))
    return found


def _ends(node: Node, within: Expression, scope: Scope) -> tuple[Fraction, ...]:
    def exactly(tree: Node) -> Fraction:
        return Fraction(scope.at(1).decimal(within.derive(tree), POSITIVE)).limit_denominator(EXACT_DENOMINATOR)

    pace = exactly(node.args[0])  # not 1 in a sub-model with another unit of time
    ends = tuple(accumulate(map(exactly, node.args[2:]))) if node.op == "phase" else node.args[1].value.ends
    if node.op == "phase" and any(end - start <= SHORTEST_PHASE * end for start, end in pairwise((0, *ends))):
        message = "a phase is so short that its end cannot be told from its start"
        raise Unsolvable(message, within.where, f"Make it longer than {SHORTEST_PHASE:g} of the time at which it ends.")
    return tuple(end / pace for end in ends)


def places_in(profile: Node, scope: Scope, times: Array) -> Array:
    """The number of its step at each time."""
    clock, table = profile.args
    return step_at(replace(scope, time=times).evaluate(clock), table.value.rounded[0])


def exactly_at(scope: Scope, times: Array) -> Scope:
    """With a point for each of a column of times. It is in decimals, so that 1 - coverage keeps its digits."""
    profiles = {
        name: np.array(each.tree.args[1].value.values)[places_in(each.tree, scope, times)]
        for name, each in scope.timed.items()
        if each.tree.op == "profile"
    }
    others = {name: each for name, each in scope.timed.items() if name not in profiles}
    with_profiles = replace(scope.extended(profiles, {}), timed=others)
    return replace(with_profiles.at(decimals(times)), timed=scope.timed)


def entries_at(profile: Node, scope: Scope, times: Array) -> Array:
    """Numbers for its values as written, which may differ where their doubles do not."""
    values = profile.args[1].value.values
    numbers = {value: number for number, value in enumerate(dict.fromkeys(values))}
    return np.array([numbers[value] for value in values])[places_in(profile, scope, times)]
