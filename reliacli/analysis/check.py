"""`check`: is the model valid, how large is it, and which plan will `solve` follow."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from reliacli import limits
from reliacli.analysis.listings.island_facts import island_facts
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.building import WholeChain
from reliacli.engines.islands.engine import IslandEngine
from reliacli.engines.plan import Step, modest, plan
from reliacli.engines.protocol import Fact
from reliacli.engines.quantity import RELIABILITY, UNAVAILABILITY
from reliacli.errors import Unsolvable
from reliacli.model import roles
from reliacli.model.counts import unit_counts
from reliacli.model.timing import distribution
from reliacli.table import Column, Table

MATRIX_STATES = 2000  # a dense table of more could not be read


def _step_facts(step: Step) -> Iterator[Fact]:
    step, facts = step.described()
    yield "engine", step.method
    if step.reasons:
        yield "why", "; ".join(step.reasons)
    yield from facts


def _life_facts(step: Step) -> Iterator[Fact]:
    try:
        for name, value in _step_facts(step):
            yield f"first-failure {name}", value
    except Unsolvable:
        yield "first-failure states", f"over {step.problem.most_states:,}"


def _plan_facts(question: Question) -> Iterator[Fact]:
    problem = replace(question.problem, may_bound=True)
    (whole,) = plan(problem, [UNAVAILABILITY])
    yield from _step_facts(whole)
    has_life = not problem.system.unstated_condition
    if has_life and whole.untried:  # otherwise its one chain, or nothing, serves the first failure too
        (life,) = plan(modest(problem), [RELIABILITY])
        yield from _life_facts(life)
    if isinstance(whole.engine, IslandEngine):
        yield from island_facts(modest(problem), whole.engine.assembly.tied_by_members())
    elif not (problem.dependence or problem.system.has_one_offs):
        yield from island_facts(modest(problem), {})


def _validated(question: Question) -> Iterator[Fact]:
    """The values that no engine need touch before it solves are checked here."""
    scope = question.scope
    if question.problem.system.unstated_condition:
        yield "up", "not stated: most measures need --up or --down"
    for timing in roles.distributions(question.model):
        distribution(timing, scope)
    if system := question.problem.system.of_components():
        yield "components", len(system.components)
        yield "units", sum(unit_counts(system, scope).values())
    elif (listed := question.problem.system.of_listed_states()) and listed.has_clocks and listed.events:
        yield "states", WholeChain.of(question.problem, "this system").chain.size


def _facts(question: Question) -> Table:
    model = question.model
    about = {"description": model.description, "source": model.source}
    rows = [
        *((key, " ".join(text.split())) for key, text in about.items() if text),
        ("valid", "yes"),
        ("time unit", model.clock_unit),
        ("parameters", len(model.parameters)),
        *_validated(question),
        *_plan_facts(question),
    ]
    names = Column("property", [name for name, _ in rows], role="label")
    return Table([names, Column("value", [str(value) for _, value in rows], role="label")], picture="none")


def _matrix(question: Question) -> Table:
    question.require_constant("--matrix", "`relia check` describes its chain, and `relia states` lists its states.")
    whole = WholeChain.of(question.problem, "--matrix")
    chain = whole.chain
    if chain.clocks:
        remedy = "`relia export --to dot` shows its transitions."
        raise Unsolvable("a model with general clocks has no generator", remedy=remedy)
    limits.enforce(chain.size, MATRIX_STATES, "states for --matrix", remedy="`relia export` writes the whole model.")
    matrix = (chain.transitions if chain.discrete else chain.transitions.without_loops()).dense()[0]
    if not chain.discrete:
        matrix -= np.diag(matrix.sum(1))
    names = whole.names()
    corner = "state" if "state" not in names else "from state"
    return Table([Column(corner, names, role="label"), *map(Column, names, matrix.T)], picture="none")


def check(question: Question, matrix: bool = False) -> Table:
    if matrix and question.points > 1:
        raise Unsolvable("--matrix shows one generator", remedy="Use --set in place of --sweep.")
    return question.each(_matrix if matrix else _facts)
