"""`formula`: closed forms. The algebra runs in a process of its own, so that it can be stopped on time."""

from __future__ import annotations

from collections.abc import Sequence

from reliacli import progress
from reliacli.analysis import measures
from reliacli.analysis.measures import MEASURES, Measure
from reliacli.analysis.sweeps import tasks
from reliacli.analysis.sweeps.question import Question
from reliacli.errors import ReliaError, Unsolvable, require_extra
from reliacli.model import parameters, roles, text
from reliacli.model.definition import Model
from reliacli.model.expressions import syntax
from reliacli.model.expressions.tree import reads_time
from reliacli.table import Column, Formula, Table


def _derive(*args: object) -> tuple[list[Formula], list[str]]:
    from reliacli.analysis.symbolic.derivation import derive

    return derive(*args)  # type: ignore[arg-type]


def _symbols(question: Question, keep: str | None) -> tuple[list[str], list[str]]:
    """The parameters that stay symbols; and the components whose probability is a plain number, which get one."""
    model = question.model
    system = question.problem.system.of_components()
    parts = system.components.values() if system else ()
    own = [x.name for x in parts if x.unreliability and not model.parameters.keys() & x.unreliability.names()]
    if system and (system.dependence or system.submodels or any(part.repair for part in parts)):
        own = []  # these go through a chain, whose initial state has no such symbols
    stepped = roles.structural(model)
    if keep is None:
        return [name for name in roles.independent(model) if name not in stepped and name not in question.fixed], own
    where = text.option("--keep", keep)
    pieces = [
        (name.strip(), place)
        for name, place in syntax.split(where, where.source.text, ",")
        if name.strip() not in ("", "none")
    ]
    kept = list(dict.fromkeys(parameters.named(model, *piece) for piece in pieces if piece[0] not in own))
    if shaping := [name for name in kept if name in stepped]:
        raise ReliaError(f"'{shaping[0]}' shapes the model, so it cannot stay a symbol", where, "Fix it with --set.")
    return kept, [name for name, _ in pieces if name in own]


def _defaults(question: Question, transient: bool) -> list[Measure]:
    levels = [system.of_components() for system in question.problem.system.nested()]
    parts = [part for system in filter(None, levels) for part in system.components.values()]
    if all(levels) and not any(part.repair for part in parts):
        timed = any(part.life is not None for part in parts) and not question.model.has_clocks
        return [MEASURES[name] for name in (("reliability", "mttf") if timed and not transient else ("reliability",))]
    return [
        measures.named(question.model, name)
        for name in (("availability", "reliability") if transient else ("availability", "failure_frequency", "mttf"))
    ]


def _of_states(question: Question) -> list[Measure]:
    system = question.problem.system.of_listed_states()
    if system is None:
        raise ReliaError("--states needs a model that lists its states", remedy="Name groups, and ask for -m p:NAME.")
    return measures.all_named(question.model, [f"p:{state}" for state in system.states])


def _domains(model: Model, measure: Measure, asked: list[str]) -> list[str]:
    """Of its formulas: 't', 's', or '' for the long run."""
    if model.is_timeless or not measure.quantity.over_time:
        return [""]
    is_of_life = any(x.of_life and x.over_time for x in measure.quantities)  # R(inf) says little
    needs_time = is_of_life or any(reads_time(expression.tree) for expression in measure.expressions)
    return asked or ["t" if needs_time and not model.discrete else ""]


def formula(
    question: Question, names: Sequence[str], keep: str | None, time: bool, laplace: bool, states: bool, seconds: float
) -> Table:
    require_extra("sympy", "symbolic", "`formula`")
    question.require_constant("`formula`", "`relia solve` gives the numbers.")
    asked = measures.listed(question.model, names)
    if states:
        asked += _of_states(question)
    elif not names:
        asked = _defaults(question, time or laplace)
    domains = [domain for domain, wanted in (("t", time), ("s", laplace)) if wanted]
    rows = [(measure, domain) for measure in asked for domain in _domains(question.model, measure, domains)]
    try:
        with progress.working("deriving"):
            formulas, notes = tasks.within(seconds, _derive, question, rows, *_symbols(question, keep))
    except TimeoutError:
        remedy = "Keep fewer symbols (--keep a,b), ask for fewer measures, or raise --timeout."
        raise Unsolvable(f"the algebra did not finish within {seconds:g} s", remedy=remedy) from None
    labels = [f"{measure.name}({domain})" if domain else measure.name for measure, domain in rows]
    table = question.table([Column("measure", labels, role="label"), Column("formula", formulas, role="label")], notes)
    table.picture = "none"
    return table
