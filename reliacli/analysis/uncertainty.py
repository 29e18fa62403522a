"""`solve --interval`: carry the uncertainty of parameters through to the measures."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from copy import deepcopy
from dataclasses import replace
from decimal import Decimal
from functools import partial

import numpy as np

from reliacli import limits
from reliacli.analysis import measures
from reliacli.analysis.measures import Measure
from reliacli.analysis.sweeps.columns import column_doubts, column_of
from reliacli.analysis.sweeps.draws import UNDEFINED_AT_DRAWS, keeping_digits
from reliacli.analysis.sweeps.evaluation import Answer, Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.value import Value
from reliacli.errors import ReliaError
from reliacli.model import deviates, roles
from reliacli.model.definition import DistributionSpec, Estimate, Model, Parameter
from reliacli.model.expressions.scope import PROBABILITY, RATE, Scope, bind
from reliacli.model.expressions.tree import call, in_dependency_order
from reliacli.model.timing import distribution
from reliacli.table import Column, Table, stacked

NEGLIGIBLE_DRAW = 1e-100  # a gamma or beta of small shape gives values that the solvers would refuse as out of range
FEWEST_OUTSIDE = 20  # draws beyond the two limits; with fewer, a limit is mostly chance
MOST_DRAWN_VALUES = 25 * limits.ROWS  # of a measure, which are all held for their quantiles
SIDES = ("lower", "upper")


def _in_drawing_order(question: Question) -> dict[str, Parameter]:
    """As listed, but with the deviates last, each after those that its arguments read."""
    parameters = question.model.parameters
    reads = question.model.definitions()
    specs = {name: spec for name, parameter in parameters.items() if (spec := deviates.of(parameter))}
    for name, spec in specs.items():
        reads[name] = reads[name].derive(call("+", *(each.tree for each in spec.parameters.values())))
    late = [name for name in in_dependency_order(reads, "parameters") if name in specs]
    return {name: parameters[name] for name in [*(name for name in parameters if name not in specs), *late]}


def _ceilings(model: Model) -> dict[str, float]:
    """Of the parameters that are themselves a rate or a probability."""
    found = {}
    rates = [*roles.rates(model), *(x.value for x in model.requirements if x.domain == RATE)]
    probabilities = [*roles.probabilities(model), *(x.value for x in model.requirements if x.domain == PROBABILITY)]
    for expressions, ceiling in ((rates, np.inf), (probabilities, 1.0)):
        for tree in (expression.tree for expression in expressions):
            while tree.op == "name" and tree.value in model.parameters:
                found[tree.value] = ceiling
                tree = model.parameters[tree.value].value.tree
    return found


def _scope_of(spec: DistributionSpec, question: Question, drawn: dict[str, Array], runs: int) -> Scope:
    if roles.behind(question.model, spec.parameters.values()).isdisjoint(drawn):
        return replace(question.scope, size=runs)
    return bind(question.model, question.varied | drawn, runs)


def _draws(question: Question, runs: int, seed: int, notes: list[str]) -> dict[str, Array]:
    """Deviates come as decimals at once, since the arguments of later ones may read them."""
    ceilings = _ceilings(question.model)
    random = np.random.default_rng(seed)
    found = {}
    joint: dict[int, Array] = {}
    streams: dict[Hashable, np.random.Generator] = {}  # copies of one parameter get the same random numbers
    for name, parameter in _in_drawing_order(question).items():
        doubt = parameter.uncertainty if name not in question.varied else None
        if isinstance(doubt, DistributionSpec):
            origin = parameter.origin or name
            stream = deepcopy(streams[origin]) if origin in streams else random
            streams.setdefault(origin, deepcopy(random))
            if not deviates.of(parameter):
                found[name] = distribution(doubt, question.scope).draw(stream, runs)
                continue
            drawn = deviates.draw(doubt, _scope_of(doubt, question, found, runs), stream)
            kept = np.clip(drawn, 0, ceilings[name]) if name in ceilings else drawn
            if moved := np.count_nonzero(kept != drawn):
                notes.append(f"{moved:,} draws of {name} are outside its range, and are taken at the nearest end")
            found[name] = np.array([Decimal(x if abs(x) >= NEGLIGIBLE_DRAW else 0) for x in kept.tolist()], object)
        elif isinstance(doubt, Estimate):
            if id(doubt.fit) not in joint:
                joint[id(doubt.fit)] = doubt.fit.draw(random, runs)
            found[name] = doubt.fit.take(doubt.take, joint[id(doubt.fit)])
    if not found:
        remedy = "Give one as {data: failures.csv} or {value: 1e-3, error_factor: 3}; in Open-PSA, as a deviate."
        raise ReliaError(
            f"--interval needs an uncertain parameter, and {question.model.file} has none left", remedy=remedy
        )
    return keeping_digits(question, found)


def _cautions(question: Question, confidence: float) -> list[str]:
    """Of the fits whose spread is too uncertain for the draws to reach their limit."""
    vague = []
    for name, parameter in question.model.parameters.items():
        doubt = parameter.uncertainty if name not in question.varied else None
        if isinstance(doubt, Estimate) and doubt.fit.posterior and doubt.fit.posterior.beyond > (1 - confidence) / 2:
            vague.append(name)
    if not vague:
        return []
    return [
        f"the records behind {', '.join(vague)} hardly bound the spread of the life: the intervals may be too narrow"
    ]


def _ends_of_phases(single: Question, drawn: Collection[str]) -> Array:
    if uncertain := roles.behind(single.model, single.model.phases.values(), single.varied).intersection(drawn):
        message = f"the phases have no fixed ends, as '{min(uncertain)}' is uncertain"
        raise ReliaError(message, remedy="Give the times with --t.")
    return single.at_ends_of_phases().times


def _quantiles(draws: Value, levels: list[float]) -> Value:
    """Over the first axis. With every draw moved by its error, a quantile moves at least as far as by the true ones."""
    quantiles = partial(np.quantile, q=levels, axis=0, method="closest_observation")
    found = quantiles(draws.value)
    if not draws.error.any():
        return Value.of(found)
    with np.errstate(invalid="ignore"):
        error = np.maximum(quantiles(draws.value + draws.error) - found, found - quantiles(draws.value - draws.error))
    return Value(found, np.nan_to_num(error))


def _limit_columns(figure: Column, measure: Measure, answer: Answer, confidence: float, times: int) -> list[Column]:
    """At one point of a sweep."""
    levels = [(1 - confidence) / 2, (1 + confidence) / 2]
    shape = (len(levels), times)
    bounds = _quantiles(answer[measure], levels).spread(shape)
    complement = answer.complement(measure)
    opposites = complement and _quantiles(complement, levels[::-1]).spread(shape)
    return [
        column_of(f"{figure.name}_{side}", bounds[row], opposites and opposites[row], figure.unit, "limit")
        for row, side in enumerate(SIDES)
    ]


def with_intervals(question: Question, table: Table, confidence: float, runs: int, seed: int) -> Table:
    """Follow each measure in a table from `solve` by its equal-tailed interval."""
    if runs * (1 - confidence) < FEWEST_OUTSIDE:
        remedy = f"Use --runs {int(FEWEST_OUTSIDE / (1 - confidence)) + 1} or more."
        raise ReliaError(f"{runs} runs are too few for this interval", remedy=remedy)
    results = table.having("figure", "constant")
    asked = measures.all_named(question.model, [column.name for column in results])
    limits.enforce(runs * len(question.times), MOST_DRAWN_VALUES, "runs times times", remedy="Use fewer --runs.")
    blocks: list[list[list[Column]]] = [[] for _ in results]  # for each measure and point, its two limits
    accuracy = table.accuracy
    clipped: list[str] = []
    for single in question.singles(by_time=False):
        draws = _draws(single, runs, seed, clipped)
        varied = single.repeated(runs) | draws
        times = _ends_of_phases(single, draws) if table.having("label") else question.times
        answer = evaluate(question.model, varied, Request(asked, times, question.most_states), question.workers)
        accuracy = max(accuracy, answer.accuracy)
        for figure, measure, own in zip(results, asked, blocks):
            own.append(_limit_columns(figure, measure, answer, confidence, len(times)))
    columns = table.having("setting", "label", "axis")
    notes = [*table.notes, *_cautions(question, confidence), *dict.fromkeys(clipped)]
    for figure, own in zip(results, blocks):
        lower, upper = stacked(own)
        columns += [figure, lower, upper]
        notes += column_doubts(lower, UNDEFINED_AT_DRAWS) + column_doubts(upper, UNDEFINED_AT_DRAWS)
    footer = f"{confidence * 100:g} % intervals from {runs:,} draws of the uncertain parameters, seed {seed}."
    return replace(table, columns=columns, notes=notes, footer=[*table.footer, footer], accuracy=accuracy)
