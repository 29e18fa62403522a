"""Read a network's links, and write connected(a, b) as plain and/or blocks."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from reliacli import limits
from reliacli.errors import ReliaError, suggest
from reliacli.model.component_systems import Link
from reliacli.model.expressions.tree import Node, all_of, any_of, name, number
from reliacli.model.readers.yaml.document import Entry

JOINT = re.compile(r"\s*(<->|↔|[-–—]+>|[→⟶➔]|--|—|–)\s*")
TWO_WAY = {"<->", "↔", "--", "—", "–"}
# Part of one of these is taken for the name of a node, rightly in 0V---5V.
OTHER_JOINT = re.compile(r"<(?!->)[-–—]+>?|[-–—]{3,}(?![-–—]*>)|[-–—]+>>+")
HOW_TO_LINK = "'a -- b' for both ways or 'a -> b' for one way"
MOST_WAYS = limits.NODES // 10  # each is a block of several values


def read_links(entries: dict[str, Entry], parts: Collection[str], warnings: list[str]) -> tuple[Link, ...]:
    links = []
    for part, entry in entries.items():
        if part not in parts:
            raise ReliaError(f"unknown component '{part}' in 'links'", entry.key, suggest(part, parts, "components"))
        for item in entry.items(f"the links of {part}") or [entry]:
            written = item.text(f"the link of {part}")
            pieces = JOINT.split(written)
            if len(pieces) != 3 or not all(pieces) or any(map(OTHER_JOINT.fullmatch, written.split())):
                raise ReliaError(f"'{item.value}' is not a link", item.where, f"Write {HOW_TO_LINK}.")
            if OTHER_JOINT.search(written):
                warnings.append(
                    f"{item.where}: '{written}' is read as a link of the nodes '{pieces[0]}' and '{pieces[2]}'. "
                    f"Write {HOW_TO_LINK}, with the spaces"
                )
            links.append(Link(part, pieces[0], pieces[2], pieces[1] in TWO_WAY))
    return tuple(links)


def _ranks(links: Sequence[Link], start: str) -> dict[str, int]:
    """The nodes joined to `start`, whatever the direction, numbered in breadth-first order."""
    neighbours = defaultdict(list)
    for link in links:
        neighbours[link.tail].append(link.head)
        neighbours[link.head].append(link.tail)
    rank = {start: 0}
    queue = [start]
    for node in queue:
        for other in neighbours[node]:
            if other not in rank:
                rank[other] = len(rank)
                queue.append(other)
    return rank


def connection(links: Sequence[Link], start: str, goal: str, label: str) -> tuple[dict[str, Node], tuple[str, ...]]:
    """Blocks, the last of them called `label`, that tell whether `goal` can be reached from `start`.

    Inner nodes are removed one by one, those with the fewest neighbours first, and each way through
    a removed node becomes a link of its own. Also returns the links' components, nearest first.
    """
    rank = _ranks(links, start)
    links = sorted((link for link in links if link.tail in rank), key=lambda x: sorted((rank[x.tail], rank[x.head])))
    blocks: dict[str, Node] = {}
    leaving: dict[str, dict[str, Node]] = {node: {} for node in (*rank, goal)}
    entering: dict[str, dict[str, Node]] = {node: {} for node in leaving}

    def join(tail: str, head: str, way: Node) -> None:
        if head in (tail, start) or tail == goal:
            return
        block = f"{label}:{len(blocks)}"
        blocks[block] = any_of([way, leaving[tail][head]] if head in leaving[tail] else [way])
        limits.enforce(len(blocks), MOST_WAYS, "ways through the network", remedy="It is too densely meshed.")
        leaving[tail][head] = entering[head][tail] = name(block)

    for link in links:
        join(link.tail, link.head, name(link.component))
        if link.two_way:
            join(link.head, link.tail, name(link.component))
    inner = [node for node in reversed(rank) if node not in (start, goal)]
    while inner:
        node = min(inner, key=lambda x: len(entering[x]) * len(leaving[x]))
        inner.remove(node)
        for head in leaving[node]:
            del entering[head][node]
        for tail, arrival in entering[node].items():
            del leaving[tail][node]
            for head, departure in leaving[node].items():
                join(tail, head, all_of([arrival, departure]))
    blocks[label] = leaving[start].get(goal, number(int(start == goal)))
    return blocks, tuple(link.component for link in links)
