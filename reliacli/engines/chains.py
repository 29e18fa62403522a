"""The engine that builds one chain for the whole system."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.engines.building import Builder, WholeChain, batch_size, builder_of
from reliacli.engines.kept_chains import kept_chain
from reliacli.engines.processes import clocks_with_events, process_of
from reliacli.engines.protocol import Fact, Problem, Solution
from reliacli.engines.quantity import Quantity
from reliacli.engines.readings import LifeReading, Reading, SystemReading
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.markov import graph
from reliacli.markov.process import Process
from reliacli.markov.steady.long_run import LongRunAnalysis

NAMES_SHOWN = 8  # in one list of states or classes


class ChainEngine:
    """Splits a batch by structure and hands each part to its process."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.builder = builder_of(problem.system, problem.scope)

    def objection(self, quantities: Sequence[Quantity]) -> Unsolvable | None:
        system = self.problem.system
        if system.has_clocks and system.events and not system.of_components():
            return clocks_with_events()
        of_life = quantities[0].of_life
        purpose = "a first-failure measure of this system" if of_life else "this system"
        if obstacle := self.builder.obstacle(purpose, of_life):
            return obstacle
        generated = self.builder.of_rules()
        return generated.known_excess(of_life, self.problem.most_states) if generated else None

    def method(self, of_life: bool) -> str:
        system = self.problem.system
        if system.has_clocks:
            is_semi_markov = system.of_listed_states() and not system.has_named_clocks
            return "semi-Markov process" if is_semi_markov else "Markov regenerative process"
        kind = "discrete-time Markov chain" if system.discrete else "Markov chain"
        return f"{kind} with periodic events" if system.has_events else kind

    def facts(self, of_life: bool) -> Iterator[Fact]:
        whole = WholeChain.of(self.problem, "this system", until_failure=of_life)
        yield "states", whole.chain.size
        if not of_life:
            yield from _graph_facts(whole)

    def _processes(self, of_life: bool) -> Iterator[tuple[Array, Builder, Process]]:
        """Each with its rows of the batch. One at a time, so that a long sweep holds only one large chain."""
        problem = self.problem
        first = 0
        for scope in problem.scope.batches(batch_size(self.builder)):
            builder = self.builder if scope.size == problem.scope.size else builder_of(problem.system, scope)
            most = problem.most_states
            chain = builder.chain(True, most) if of_life else kept_chain(problem.system, builder, most)
            is_pruned = builder.all_reachable and scope.size == 1 and not of_life
            for rows, part in (chain.until_failure() if of_life else chain).by_structure():
                visited = part if is_pruned else graph.pruned(part, in_order=builder.all_reachable)
                yield rows + first, builder, process_of(visited)
            first += scope.size

    def solve(self, quantities: Sequence[Quantity]) -> Solution:
        points = self.problem.scope.size
        times = self.problem.times
        solution = Solution(
            {each: Value.of(np.empty((points, len(times) if each.over_time else 1))) for each in quantities}
        )
        read = LifeReading if quantities[0].of_life else SystemReading
        for rows, builder, process in self._processes(quantities[0].of_life):
            reading = read(builder, process, times)
            for quantity, value in _sharpened(reading, quantities).items():
                solution.values[quantity][rows] = value
            solution.notes += reading.notes
            solution.accuracy = max(solution.accuracy, process.accuracy)
        return solution


def _sharpened(reading: Reading, quantities: Sequence[Quantity]) -> dict[Quantity, Value]:
    """Differences that cancel on a large chain are solved again, more tightly."""
    process = reading.process
    found = reading.values(quantities)
    blurred = [quantity for quantity in reading.differences if found[quantity].misses(process.accuracy)]
    if process.chain.clocks:  # over time, their error is not that of an iteration
        blurred = [quantity for quantity in blurred if not quantity.over_time]
    if blurred and process.chain.size > accuracy.DIRECT_STATES:
        with suppress(Unsolvable):  # the first values then stand, with their fewer digits
            again = type(reading)(reading.builder, process_of(process.chain, tight=True), reading.times)
            for quantity, tight in again.values(blurred).items():
                found[quantity] = tight.where(tight.error < found[quantity].error, found[quantity])
    return found


def _graph_facts(whole: WholeChain) -> Iterator[Fact]:
    chain = whole.chain

    def listed(marked: Array) -> str:
        states = np.flatnonzero(marked)
        more = f", ... ({len(states):,} in all)" if len(states) > NAMES_SHOWN else ""
        return ", ".join(whole.names(states[:NAMES_SHOWN])) + more

    yield "transitions", len(chain.transitions.without_loops().source)
    yield "down states", int(chain.labels["down"].sum())
    analysis = LongRunAnalysis.reachable(chain.all_transitions(), chain.initial[:1])
    closed = np.unique(analysis.label[analysis.recurrent])
    yield "closed classes", len(closed)
    for number, label in enumerate(closed[:NAMES_SHOWN], 1):
        yield f"closed class {number}", listed(analysis.label == label)
    yield "unreachable states", listed(~(analysis.recurrent | analysis.transient)) or "none"
