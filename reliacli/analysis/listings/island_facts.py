"""What `check` says of the islands: how large each is, and what ties it together. Like ones share a line."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from reliacli.engines.islands.setting import Setting
from reliacli.engines.islands.sources import TiedSource
from reliacli.engines.protocol import Fact, Problem
from reliacli.engines.truncation.truncating import obstacle_to_bounds
from reliacli.errors import Unsolvable
from reliacli.markov.build.too_large import TooLarge
from reliacli.model.component_systems import Component
from reliacli.model.counts import unit_counts
from reliacli.model.definition import GeneratedSystem
from reliacli.model.islands import Island, islands, restricted

KINDS_SHOWN = 8  # of island, each on a line
MEMBERS_SHOWN = 4  # of an island, or of its ties

Sources = Mapping[tuple[str, ...], TiedSource]  # by the members of their islands


class Described(NamedTuple):
    island: Island
    states: float  # infinite if there are too many to build; 0 if it is no chain
    text: str

    @property
    def kind(self) -> tuple[object, ...]:
        """Equal for islands that differ only in their names."""
        members = set(self.island.members)
        words = tuple(word for word in re.findall(r"\w+", " ".join(self.island.ties)) if word not in members)
        wording = re.sub(r"\d+", "", " ".join(words)) if words else self.text
        return len(members), self.states, wording


def _some(names: Sequence[str], separator: str = ", ") -> str:
    more = f"{separator}... ({len(names):,} in all)" if len(names) > MEMBERS_SHOWN else ""
    return separator.join(names[:MEMBERS_SHOWN]) + more


def _size(states: float, problem: Problem) -> str:
    if not states:
        return "no Markov chain"
    if states < math.inf:
        return f"{states:,} state{'s' * (states > 1)}"
    size = f"over {problem.most_states:,} states"
    return size if obstacle_to_bounds(problem.system) else f"{size}, which `solve` bounds beyond --max-states"


def _chain_states(problem: Problem) -> float:
    setting = Setting(problem.scope, problem.times, problem.most_states)
    if setting.obstacle(problem.system, "this system"):
        return 0
    if setting.is_varying(problem.system):
        from reliacli.engines.varying.varying_chain import VaryingChain

        with suppress(TooLarge):
            return VaryingChain(problem.system, problem.scope, False, problem.most_states).size
        return math.inf
    builder = setting.any_builder(problem.system)
    try:
        return builder.chain(False, problem.most_states).size
    except Unsolvable:
        return math.inf


def _sub_model(problem: Problem) -> str:
    system = problem.system.of_expressions()
    if system is None:
        return _size(_chain_states(problem), problem)
    within = list(_described(system, problem, {}))
    largest = max(within, key=lambda each: each.states)
    if len(within) == 1:
        return f"one island ({largest.text})"
    return f"{len(within):,} islands (the largest is {_some(largest.island.members)}: {largest.text})"


def _units(component: Component, count: int, problem: Problem) -> str:
    units = "1 unit" if count == 1 else f"{count:,} independent units"
    if component.model is None:
        return f"{_size(count + 1, problem)}; {units}"
    inner = _sub_model(replace(problem, system=component.model.system))
    return f"{_size(count + 1, problem)}; {units} of the sub-model {component.model.name}, which has {inner}"


def _tied(island: Island, problem: Problem, source: TiedSource | None) -> Described:
    """`problem` is that of the island alone."""
    try:
        states = source.whole_chain().size if source else _chain_states(problem)
        size = _size(states, problem)
    except TooLarge:
        states = math.inf
        size = "too large to build, so `solve` bounds it from its likeliest states"
    return Described(island, states, f"{size}; tied: {_some(island.ties, '; ')}")


def _described(system: GeneratedSystem, problem: Problem, built: Sources) -> Iterator[Described]:
    found = islands(system, problem.scope)
    tied = [island.members for island in found if island.ties]
    chains = iter(restricted(system, tied, [None] * len(tied)))
    components = system.of_components()
    for island in found:
        if island.ties:
            yield _tied(island, replace(problem, system=next(chains)), built.get(island.members))
        elif components:
            component = components.components[island.members[0]]
            count = unit_counts(components, problem.scope)[component.name]
            yield Described(island, count + 1, _units(component, count, problem))


def island_facts(problem: Problem, built: Sources) -> Iterator[Fact]:
    """The largest first. `built` has those that the plan has already made."""
    system = problem.system.of_expressions()
    if system is None:
        return
    kinds: dict[object, list[Described]] = {}
    for each in _described(system, problem, built):
        kinds.setdefault(each.kind, []).append(each)
    ranked = sorted(kinds.values(), key=lambda like: -like[0].states)
    yield "islands", sum(map(len, ranked))
    first = 1
    for like in ranked[:KINDS_SHOWN]:
        members = _some(like[0].island.members)
        if len(like) == 1:
            yield f"island {first}", f"{members}: {like[0].text}"
        else:
            yield f"islands {first}-{first + len(like) - 1}", f"each like {members}: {like[0].text}"
        first += len(like)
    if others := ranked[KINDS_SHOWN:]:
        yield (
            "other islands",
            f"{sum(map(len, others)):,}, of which the largest has {_size(others[0][0].states, problem)}",
        )
