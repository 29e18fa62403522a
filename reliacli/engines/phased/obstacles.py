"""What keeps a system in steps from being taken apart."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from reliacli.engines.islands.setting import Setting
from reliacli.engines.quantity import Quantity
from reliacli.errors import Unsolvable
from reliacli.model.definition import System
from reliacli.model.expressions.tree import Expression


def _check_thresholds(system: System, setting: Setting) -> None:
    """That no step needs more units than there are."""
    for components in filter(None, (each.of_components() for each in system.nested())):
        needed = filter(None, (component.needed for component in components.components.values()))
        if setting.is_in_steps(components, [*needed, *(vote.least for vote in components.votes)]):
            setting.most_states_of(components)  # which counts the units in every step


def _fixed(system: System) -> Iterator[Expression]:
    """What a part takes for the same in all steps."""
    yield from system.event_times()
    yield from system.distribution_parameters()
    for components in filter(None, (each.of_components() for each in system.nested())):
        yield from filter(None, (component.unreliability for component in components.components.values()))


def obstacle_to_parts(system: System, setting: Setting) -> Unsolvable | None:
    for expression in _fixed(system):
        if setting.is_in_steps(system, [expression]):
            return Unsolvable(f"{expression.what} moves in steps", expression.where, "Use `relia simulate`.")
    _check_thresholds(system, setting)
    return None


def obstacle_to_crossings(
    system: System, setting: Setting, chains: Sequence[System], quantities: Sequence[Quantity]
) -> Unsolvable | None:
    """`chains` are the systems within it that are each solved as one."""
    if quantities[0].of_life or not any(quantity.is_frequency for quantity in quantities):
        return None
    if any(chain.has_events and setting.is_in_steps(chain) for chain in chains):
        return Unsolvable(
            "crossings are not counted in an island with both events and steps", remedy="Use `relia simulate`."
        )
    for inner in filter(None, (each.of_expressions() for each in system.nested() if each is not system)):
        if setting.is_in_steps(inner, [inner.conditions.down]):
            return Unsolvable(
                "the condition of a sub-model changes at the boundaries of steps", remedy="Use `relia simulate`."
            )
    return None
