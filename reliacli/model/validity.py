"""What a model asks of its parameters, however they came by their values. Engines check only what they evaluate."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model import deviates, roles, timeline
from reliacli.model.definition import Model, Requirement
from reliacli.model.expressions.arithmetic import approximate, written_decimals
from reliacli.model.expressions.scope import TRUE_OR_FALSE, Domain, Scope, refuse
from reliacli.model.expressions.tree import Expression, in_dependency_order, name, names_behind, reads_time

NO_TIMES = np.zeros(0)
PHASE_LENGTH = Domain(lambda x: x > 0, "is zero or negative", "Give the phase a length, or leave it out.")
TYPE_DOMAINS = {
    "int": Domain(lambda x: x % 1 == 0, "is not a whole number", "Declare it as a double to allow that."),
    "bool": replace(TRUE_OR_FALSE, remedy="It is declared as a bool."),
}


def _check_types(model: Model, scope: Scope) -> None:
    typed = {word: parameter for word, parameter in model.parameters.items() if parameter.type in TYPE_DOMAINS}
    for word in in_dependency_order({word: parameter.value for word, parameter in typed.items()}, "parameters"):
        value = Expression(name(word), word, typed[word].value.where, f"the constant {word}")
        scope.numbers(value, TYPE_DOMAINS[typed[word].type])


def _check_phases(model: Model, scope: Scope) -> None:
    for length in (*model.phases.values(), *roles.phase_lengths(model)):
        if timeline.moves(scope, length):
            raise ReliaError(f"{length.what} cannot depend on t", length.where, "Give it a fixed time.")
        scope.numbers(length, PHASE_LENGTH)


def _requirements(model: Model, held: Collection[str]) -> Iterator[Requirement]:
    """A deviate that is `held` at some value does not read its arguments."""
    for word, parameter in model.parameters.items():
        if word not in held and (deviate := deviates.of(parameter)):
            yield from deviates.requirements(deviate)
    yield from model.requirements


def _enforce(requirement: Requirement, scope: Scope, times: Array) -> None:
    value, domain, when = requirement
    moves = reads_time(value.tree, scope.timed) or reads_time(when, scope.timed)
    if moves:
        if not len(times):
            return
        scope = replace(scope, time=written_decimals(times)[None])
    values = np.asarray(approximate(scope.evaluate(value.tree)), float)
    is_wrong = ~(np.isfinite(values) & domain.allows(values))
    if is_wrong.any():
        values, is_wrong = np.atleast_2d(*np.broadcast_arrays(values, is_wrong & (scope.evaluate(when) != 0)))
        for point, place in np.argwhere(is_wrong)[:1]:
            instant = f" at t = {times[place]:.12g}" if moves else ""
            refuse(value, values[point, place], domain, instant + scope.circumstance(point))


def asks_anything(model: Model) -> bool:
    """If not, a long sweep need not be bound just to be checked."""
    has_types = any(parameter.type in TYPE_DOMAINS for parameter in model.parameters.values())
    return has_types or bool(roles.phases(model)) or any(_requirements(model, ()))


def check(model: Model, scope: Scope, times: Array = NO_TIMES, sought: Collection[str] = ()) -> None:
    """At each point of the scope, and for what reads the time, at each of the `times` that is finite.

    The parameters that are `sought` have no values yet, so the requirements that read them must wait.
    """
    _check_phases(model, scope)
    finite = times[np.isfinite(times)]
    for requirement in _requirements(model, {*scope.varied, *sought}):
        read = requirement.value, requirement.value.derive(requirement.when)
        if not sought or names_behind(read, scope.definitions).isdisjoint(sought):
            _enforce(requirement, scope, finite)
    _check_types(model, scope)


def untyped(model: Model) -> Model:
    """For derivatives, which take a whole number such as a mean time through the values beside it."""
    parameters = {word: replace(parameter, type="double") for word, parameter in model.parameters.items()}
    return replace(model, parameters=parameters)
