"""The order in which a diagram tests the components. Its size depends on little else."""

from __future__ import annotations

from reliacli.model.definition import ComponentSystem, failed_units


def component_order(system: ComponentSystem) -> list[str]:
    """Depth first from the top, so that the inputs of a gate stay together; a network's links nearest first."""
    inputs = {name: block.names() for name, block in system.blocks.items()} | {
        name: list(links) for name, links in system.link_order.items()
    }
    order: dict[str, None] = {}
    seen = set()
    pending = [name for condition in system.conditions for name in condition.names()][::-1]
    while pending:
        name = pending.pop().removesuffix(failed_units(""))
        if name in system.components:
            order[name] = None
        elif name in inputs and name not in seen:
            seen.add(name)
            pending.extend(reversed(inputs[name]))
    return [*order, *(name for name in system.components if name not in order)]
