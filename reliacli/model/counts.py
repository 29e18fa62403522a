"""How many units each component has, for given parameters."""

from __future__ import annotations

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.errors import ReliaError
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.expressions.scope import COUNT, NON_NEGATIVE, POSITIVE, PROBABILITY, RATE, REAL, Domain, Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.timeline import moves


def unit_counts(system: ComponentSystem, scope: Scope) -> dict[str, int]:
    """The counts, once the votes, crews, shocks and rates that go with them are checked."""
    key = unit_counts, id(system)
    if key not in scope.memo or scope.memo[key][0] is not system:  # ids from another process mean nothing here
        scope.memo[key] = system, _checked_counts(system, scope)  # held, so that its id stays its own
    return scope.memo[key][1]


def _checked(scope: Scope, expression: Expression, domain: Domain = REAL) -> Array:
    """No values for what moves with the time, if none is given: whoever follows it checks it then."""
    if scope.time is None and moves(scope, expression):
        return np.zeros(0)
    return scope.numbers(expression, domain)


def _require_fixed(scope: Scope, component: Component) -> None:
    of_tests = (value for test in component.tests for value in (test.every, test.first, test.coverage))
    for expression in (component.count, *of_tests):
        if moves(scope, expression):
            remedy = "Let a rate, 'needed', 'active' or the condition depend on it instead."
            raise ReliaError(f"{expression.what} cannot depend on the time", expression.where, remedy)


def _check_data_sheet(component: Component, scope: Scope) -> None:
    for share in component.shares:
        values = _checked(scope, share)
        if len(outside := np.flatnonzero((values < 0) | (values > 1))):
            message = f"{share.what} is {values[outside[0]]:g}{scope.circumstance(outside[0])}, which is outside [0, 1]"
            raise ReliaError(message, share.where, "Write a share as 0.1 or as 10%.")
    if component.safe_rate is not None:
        _checked(scope, component.safe_rate, RATE)
    for test in component.tests:
        scope.numbers(test.every, POSITIVE)
        scope.numbers(test.first, NON_NEGATIVE)


def _excess(asked: Array, units: int, scope: Scope) -> str:
    """Words for the first point at which more units are asked for than there are."""
    if not (asked > units).any():
        return ""
    point = int((asked > units).argmax())
    return f"{int(asked[point])} of only {units} units{scope.circumstance(point)}"


def _checked_counts(system: ComponentSystem, scope: Scope) -> dict[str, int]:
    for component in system.components.values():
        _require_fixed(scope, component)
    counts = {name: scope.whole(component.count) for name, component in system.components.items()}
    largest = system.components[max(counts, key=lambda name: counts[name])]
    limits.enforce(sum(counts.values()), limits.UNITS, "units", largest.count.where)
    for vote in system.votes:
        if excess := _excess(_checked(scope, vote.least, COUNT), scope.whole(vote.most), scope):
            raise ReliaError(
                f"atleast asks for {excess}", vote.least.where, "k cannot be above n: lower k or add units."
            )
    for name, component in system.components.items():
        needed = component.needed
        if needed and (excess := _excess(_checked(scope, needed, COUNT), counts[name], scope)):
            raise ReliaError(f"{name} needs {excess}", needed.where, "Lower 'needed', or raise 'count'.")
    _check_values(system, scope)
    return counts


def _check_values(system: ComponentSystem, scope: Scope) -> None:
    """The crews, rates and probabilities that do not depend on the state."""
    crews = [system.crews, *(pool.crews for pool in system.crew_pools())]
    for number in (*crews, *(component.active for component in system.components.values())):
        if number is not None:
            _checked(scope, number, COUNT)
    shock_rates = [shock.rate for shock in system.shocks]
    unit_rates = [rate for component in system.components.values() for rate in component.rates]
    for rate in shock_rates + unit_rates:
        if not system.reads_state(rate):
            _checked(scope, rate, RATE)
    for component in system.components.values():
        if component.unreliability and not (component.is_timed or component.lacks_probability):
            _checked(scope, component.unreliability, PROBABILITY)
    for component in system.components.values():
        _check_data_sheet(component, scope)
    for shock in system.shocks:
        for chance in filter(None, shock.hits.values()):
            if len(_checked(scope, chance, PROBABILITY)):
                scope.chances(chance)
