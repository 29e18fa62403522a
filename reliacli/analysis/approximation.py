"""`solve --approximate`: the textbook's series-parallel equations, beside the exact figures.

Each minimal cut set is a parallel group, with U = product of lambda r and rate U times the sum of 1/r.
The cut sets are in series, so both add up.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from reliacli.analysis import measures
from reliacli.analysis.sweeps.columns import measure_table
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array, quiet
from reliacli.engines.failures.counting import CountedStructure, MinimalSets
from reliacli.engines.failures.set_chances import Products, textbook_unit
from reliacli.engines.protocol import Problem
from reliacli.engines.value import Value
from reliacli.errors import ReliaError, Unsolvable
from reliacli.table import Column, Table

DEFAULT = ("failure_rate", "mdt", "unavailability", "annual_downtime")
AVAILABILITIES = ("availability", "mean_availability", "steady_availability")
DEVIATION_ROUNDING = 1e-14  # of the ratio of two figures, and so the absolute error of a deviation


def _approximate(problem: Problem) -> dict[str, Array]:
    structure = CountedStructure(problem)
    minimal = MinimalSets.of(structure)
    if minimal is None:
        message = "--approximate needs a coherent structure, in which no failure helps"
        raise Unsolvable(message, structure.system.conditions.down.where)
    down, rate = np.array(Products(minimal, partial(textbook_unit, structure)).sums())[:, None]
    with np.errstate(all="ignore"):
        return {
            **dict.fromkeys(("unavailability", "mean_unavailability"), down),
            **dict.fromkeys(AVAILABILITIES, 1 - down),
            **dict.fromkeys(("failure_rate", "failure_frequency", "mean_failure_frequency"), rate),
            **dict.fromkeys(("mut", "mtbf"), 1 / rate),
            "mdt": down / rate,
            "annual_downtime": down * measures.HOURS_PER_YEAR,
        }


def _complement(exact: Column, figures: dict[str, Array]) -> Array | None:
    return figures["unavailability"] if exact.name in AVAILABILITIES else None


@quiet
def _deviation(rough: Column, exact: Column) -> Column:
    ratio = Value.of(rough.values).over(Value.of(exact.values, exact.error))
    gap = np.where(rough.values == exact.values, 0.0, ratio.value - 1)
    return Column(f"{exact.name}_deviation", gap, "relative", error=ratio.error + DEVIATION_ROUNDING)


def approximate(question: Question, names: Sequence[str] = ()) -> Table:
    system = question.problem.system.of_components()
    if system is None or system.dependence:
        raise ReliaError(
            "--approximate needs a model of independent components", remedy="Drop it for the exact figures."
        )
    if question.asked_times is not None:
        raise ReliaError("--approximate gives long-run figures", remedy="Drop --t.")
    parts = [_approximate(single.problem) for single in question.singles(by_time=False)]
    asked = measures.listed(question.model, names or DEFAULT)
    for measure in asked:
        if measure.own or measure.name not in parts[0]:
            remedy = f"Drop --approximate, or ask for one of: {', '.join(parts[0])}."
            raise ReliaError(f"the textbook has no approximation of {measure.name}", remedy=remedy)
    request = Request(asked, question.times, question.most_states)
    table = measure_table(question, asked, evaluate(question.model, question.varied, request, question.workers))
    exact, keys = table.columns[-len(asked) :], table.columns[: -len(asked)]
    figures = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    rough = [Column(x.name, figures[x.name], x.unit, complement=_complement(x, figures)) for x in exact]
    table.columns = [*keys, *rough]
    for figure, right in zip(rough, exact):
        table.columns += [replace(right, name=f"{right.name}_exact"), _deviation(figure, right)]
    return table
