"""Merge the parts of a diagram that depend on each other into one, whose outcomes are classes of their joint states."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import groupby

import numpy as np

from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.structure.diagram import Diagram, Layer
from reliacli.structure.nodes import FALSE, TRUE

MERGED_CELLS = 100_000_000  # nodes at which paths come to a group, times its joint states


def _followed(layers: list[Layer], entries: Array, outcomes: Mapping[int, Array]) -> Array:
    """Where each joint state leads from each entry, past some layers that are given from the top down."""
    states = len(outcomes[layers[0].part])
    if len(entries) * states > MERGED_CELLS:
        raise Unsolvable(f"the rest of the structure meets an island of {states - 1:,} states in too many ways")
    at = np.repeat(entries[:, None], states, axis=1)
    for part, nodes, children in layers:
        inside = (at >= nodes.start) & (at < nodes.stop)
        at = np.where(inside, children[np.where(inside, at - nodes.start, 0), outcomes[part]], at)
    return at


def merged(diagram: Diagram, leaders: Array, outcomes: Mapping[int, Array]) -> tuple[Diagram, dict[int, Array]]:
    """The diagram with each group in the place of its leader; and by leader, the class of each joint state.

    `leaders` gives the first part of each part's group, and has one more place for the terminals. The parts of a group
    are neighbours. `outcomes` has the outcome of each of them in each joint state; other parts stay as they are.
    """
    if not any(layer.part in outcomes for layer in diagram.layers):
        return diagram, {}
    group = leaders[diagram.part]
    entered = np.zeros(diagram.size, bool)
    entered[[FALSE, TRUE, diagram.root]] = True
    for part, _, children in diagram.layers:
        entered[children[group[children] != leaders[part]]] = True
    number = np.cumsum(entered) - 1
    layers = []
    classes = {}
    for leader, run in groupby(diagram.layers, lambda layer: int(leaders[layer.part])):
        own = list(run)[::-1]
        first = own[-1].nodes.start
        entries = first + np.flatnonzero(entered[first : own[0].nodes.stop])
        children = own[0].children
        if own[0].part in outcomes:
            children, kinds = np.unique(_followed(own, entries, outcomes), return_inverse=True, axis=1)
            classes[leader] = kinds.ravel()
        layers.append(Layer(leader, slice(number[entries[0]], number[entries[-1]] + 1), number[children]))
    return Diagram(layers, int(number[diagram.root]), diagram.parts), classes
