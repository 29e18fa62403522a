"""Orders in which a diagram may test the parts. Its size depends on little else.

All go depth first from the top, so that the inputs of a gate stay together, and take a network's links nearest
first. They differ in which input of a gate they visit first. On industrial fault trees each of them is at times
a hundred times better than another, so they are raced.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

Name = TypeVar("Name")


def depth_first(
    top: Sequence[Name],
    inputs: Mapping[Name, Sequence[Name]],
    priority: Callable[[Name], Any],
    fixed: Collection[Name] = (),
) -> tuple[Name, ...]:
    """The leaves, with the inputs of each gate visited by rising priority, unless the gate is `fixed`."""
    seen: dict[Name, None] = {}
    pending = sorted(top, key=priority)[::-1]
    while pending:
        name = pending.pop()
        if name in inputs and name not in seen:
            pending.extend(reversed(inputs[name] if name in fixed else sorted(inputs[name], key=priority)))
        seen[name] = None
    return tuple(name for name in seen if name not in inputs)


def leaf_counts(inputs: Mapping[Name, Sequence[Name]]) -> dict[Name, float]:
    """Below each gate, as if nothing were shared. Each gate comes after those that it reads."""
    leaves: dict[Name, float] = {}
    for gate, each in inputs.items():
        leaves[gate] = sum(leaves.get(used, 1.0) for used in each)
    return leaves


def leaf_orders(top: Sequence[str], inputs: Mapping[str, Sequence[str]], fixed: set[str]) -> list[tuple[str, ...]]:
    """The distinct candidates, the likeliest first.

    `inputs` gives those of each gate, after the gates that it reads. Those of a `fixed` gate keep their order.
    """
    readers = Counter(used for gate, each in inputs.items() if gate not in fixed for used in each)
    leaves = leaf_counts(inputs)
    priorities: list[Callable[[str], Any]] = [
        lambda name: leaves.get(name, 1),  # the smallest subtree first
        lambda name: -leaves.get(name, 1),  # the largest
        lambda name: (name not in inputs, -readers[name]),  # the most shared gate
        lambda name: 0,  # as written
    ]
    return list(dict.fromkeys(depth_first(top, inputs, priority, fixed) for priority in priorities))
