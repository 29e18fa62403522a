"""Random values of parameters, in a form that keeps their digits through a model's formulas."""

from __future__ import annotations

from collections.abc import Mapping

from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.model import roles
from reliacli.model.expressions.arithmetic import decimals
from reliacli.model.expressions.scope import Scope
from reliacli.model.expressions.tree import Expression, reads_time

# On positive values these keep a relative accuracy, so doubles serve, which are several times faster.
HARMLESS = ("+", "*", "/")
UNDEFINED_AT_DRAWS = "the measure has no finite value at some of the draws"


def _may_be_negative(term: Expression, scope: Scope) -> bool:
    """At the model's own values. One that reads the state or the time may be."""
    if not scope.values.keys() >= set(term.names()) or reads_time(term.tree):
        return True
    return not float(scope.evaluate(term.tree)) >= 0


def _delicate(question: Question) -> set[str]:
    """The parameters that are in a function or a difference, or in a sum that may be taken from something."""
    model = question.model
    uses = [*roles.all_expressions(model), *(measure.value for measure in model.measures.values())]
    written = [*uses, *model.definitions().values(), *roles.blocks(model).values()]
    operations = [x.derive(node) for x in written for node in x.tree.walk() if node.args]
    functions = [x for x in operations if x.tree.op not in HARMLESS]
    sums = [x for x in operations if x.tree.op == "+"]
    differences = [x for x in sums if any(_may_be_negative(x.derive(term), question.scope) for term in x.tree.args)]
    rates = set() if model.discrete else set(map(id, roles.rates(model)))
    beyond_rates = roles.behind(model, (x for x in uses if id(x) not in rates))  # a probability is taken from 1
    return roles.behind(model, functions + differences) | (roles.behind(model, sums) & beyond_rates)


def keeping_digits(question: Question, draws: Mapping[str, Array]) -> dict[str, Array]:
    """As decimals wherever a formula might cancel, as 1 - exp(-x) and 1 - 1/(1 + x) do for a small x."""
    delicate = _delicate(question)
    return {name: decimals(values) if name in delicate else values for name, values in draws.items()}
