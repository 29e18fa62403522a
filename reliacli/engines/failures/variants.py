"""A system with the rate of one cause of failure at 0, and all other rates as they are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from reliacli.model import channels
from reliacli.model.component_systems import Component, ComponentSystem
from reliacli.model.definition import System
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, call, minus, number
from reliacli.model.timeline import moves


class _Mode(NamedTuple):
    """A way in which a unit fails dangerously."""

    name: str
    rate_field: str  # of a component
    beta_field: str  # of its common cause


HIDDEN = _Mode("hidden", "hidden_rate", "du")
REVEALED = _Mode("revealed", "life", "dd")
MODES = HIDDEN, REVEALED


class Variant(NamedTuple):
    component: str  # with the path through its sub-models
    cause: str
    system: ComponentSystem


def has_causes(system: System) -> bool:
    return any(component.is_channel for component in channels.all_components(system))


def _rate_and_beta(component: Component, mode: _Mode) -> tuple[Expression | None, Expression | None]:
    written = getattr(component, mode.rate_field)
    rate = written if isinstance(written, Expression) else None
    return rate, component.beta and getattr(component.beta, mode.beta_field)


def _only(component: Component, mode: _Mode, is_common: bool) -> Component:
    """Of the failures in one mode, only the common-cause ones are left, or only the independent ones."""
    rate, beta = _rate_and_beta(component, mode)
    if rate is None:
        return component
    common = beta.tree if beta else number(0)
    share = common if is_common else minus(number(1), common)
    changes: dict[str, Any] = {mode.rate_field: rate.derive(call("*", rate.tree, share))}
    if component.beta and beta:
        changes["beta"] = component.beta._replace(**{mode.beta_field: beta.derive(number(int(is_common)))})
    return replace(component, **changes)


def _finder(component: Component, layer: channels.Layer, scope: Scope) -> str:
    if not layer.found_by:
        return "never found"
    periods = (component.tests[place].every for place in layer.found_by)
    return f"test every {min(periods, key=scope.number).text}"


def _independent_causes(component: Component, mode: _Mode, scope: Scope) -> Iterator[tuple[str, Component]]:
    if mode is REVEALED:
        yield "revealed independent", _only(component, mode, is_common=True)
        return
    for place, layer in enumerate(channels.layers(component, scope)):
        yield f"hidden independent, {_finder(component, layer, scope)}", replace(component, spared_layer=place)


def _causes(component: Component, system: ComponentSystem, scope: Scope) -> Iterator[tuple[str, Component]]:
    """Those whose rate is not 0 already, each with the component that lacks it."""
    component = _counting_beta(component, scope)
    for mode in MODES:
        rate, beta = _rate_and_beta(component, mode)
        if rate is None or not (system.reads_state(rate) or moves(scope, rate) or scope.number(rate)):
            continue
        common = scope.decimal(beta) if beta else 0
        if common < 1:
            yield from _independent_causes(component, mode, scope)
        if common > 0:
            yield f"{mode.name} common cause", _only(component, mode, is_common=False)


def _counting_beta(component: Component, scope: Scope) -> Component:
    """A single unit has no other to fail with, so all its failures are independent."""
    return component if scope.whole(component.count) > 1 else replace(component, beta=None)


def _with(system: ComponentSystem, component: Component) -> ComponentSystem:
    return replace(system, components=system.components | {component.name: component})


def _holding(component: Component, inner: ComponentSystem) -> Component:
    assert component.model is not None
    return replace(component, model=replace(component.model, system=inner))


def variants(system: ComponentSystem, scope: Scope) -> Iterator[Variant]:
    """One for each cause of each component that has a hidden failure rate or a beta."""
    for name, component in system.components.items():
        if component.model and (inner := component.model.system.of_components()):
            for path, cause, changed in variants(inner, scope):
                yield Variant(f"{name}.{path}", cause, _with(system, _holding(component, changed)))
        elif component.is_channel:
            for cause, lacking in _causes(component, system, scope):
                yield Variant(name, cause, _with(system, lacking))


def _independent(component: Component, scope: Scope) -> Component:
    if component.model and (inner := component.model.system.of_components()):
        return _holding(component, without_common_causes(inner, scope) or inner)
    component = _counting_beta(component, scope)
    for mode in MODES if component.beta else ():
        component = _only(component, mode, is_common=False)
    return component


def without_common_causes(system: ComponentSystem, scope: Scope) -> ComponentSystem | None:
    """None if no component has a beta."""
    if not any(component.beta for component in channels.all_components(system)):
        return None
    return replace(system, components={name: _independent(each, scope) for name, each in system.components.items()})
