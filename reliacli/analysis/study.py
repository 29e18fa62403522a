"""`study`: how good a measure is when its rates are estimated from n observations each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.accuracy import ROUNDING, UNDERFLOW
from reliacli.analysis import measures
from reliacli.analysis.measures import Measure
from reliacli.analysis.sweeps.columns import column_doubts, column_of
from reliacli.analysis.sweeps.draws import UNDEFINED_AT_DRAWS, keeping_digits
from reliacli.analysis.sweeps.evaluation import Request, evaluate
from reliacli.analysis.sweeps.question import Question
from reliacli.analysis.sweeps.tasks import Workers
from reliacli.arrays import Array, quiet
from reliacli.engines.value import Value
from reliacli.errors import Location, ReliaError, Unsolvable
from reliacli.model import grid, parameters, roles, text
from reliacli.model.dimensions.inference import infer
from reliacli.model.dimensions.powers import Power
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import Scope
from reliacli.table import Column, Table, stacked

BLOCK = 10_000  # runs in a task
MOST_BLOCK_VALUES = 5 * limits.ROWS  # of a measure, which a task holds at once
POWERS = (1, 2, 4, 2)  # for the bias, the mse, the spread of that, and the root mean square of the solver's error


def _counts(option: str, written: str, least: int) -> list[int]:
    where = text.option(option, written)
    values = grid.points(where.source.text, where, Scope({}))
    if not all(value.is_finite() and value == int(value) and least <= value <= limits.RUNS for value in values):
        raise ReliaError(f"{option} takes whole numbers from {least} to {limits.RUNS:,}", where)
    return [int(value) for value in values]


class _Found(NamedTuple):
    """A measure, (points, times)."""

    figure: Value
    complement: Value | None
    accuracy: float

    @classmethod
    def of(cls, question: Question, measure: Measure, varied: dict[str, Array]) -> _Found:
        answer = evaluate(question.model, varied, Request([measure], question.times, question.most_states))
        figure = answer[measure]
        shape = len(figure.value), len(question.times)
        complement = answer.complement(measure)
        return cls(figure.spread(shape), complement and complement.spread(shape), answer.accuracy)

    def less(self, truth: _Found) -> Value:
        """Near 1 the digits are in the complements."""
        deviation = self.figure.plus(truth.figure.scaled(-1))
        if self.complement is None or truth.complement is None:
            return deviation
        return truth.complement.plus(self.complement.scaled(-1)).where(truth.complement.value < 0.5, deviation)


class _Cell(NamedTuple):
    n: int
    runs: int


@dataclass(frozen=True)
class _Experiment:
    """At one point of a sweep."""

    question: Question
    measure: Measure
    powers: dict[str, Power]
    truth: _Found


class _Sums(NamedTuple):
    """Over some runs and for each time, in units of `scale`, so that fourth powers stay in range."""

    scale: Array
    sums: Array  # of the deviation to each of `POWERS`; the last is that of its error

    @classmethod
    def of(cls, deviation: Value) -> _Sums:
        scale = np.maximum(np.abs(deviation.value), deviation.error).max(0).clip(UNDERFLOW)
        terms = [deviation.value / scale] * (len(POWERS) - 1) + [deviation.error / scale]
        return cls(scale, np.array([(term**power).sum(0) for term, power in zip(terms, POWERS)]))

    def plus(self, other: _Sums) -> _Sums:
        scale = np.maximum(self.scale, other.scale)
        own, others = (each.sums * (each.scale / scale) ** np.array(POWERS)[:, None] for each in (self, other))
        return _Sums(scale, own + others)


@quiet
def _block(experiment: _Experiment, n: int, runs: int, seed: list[int]) -> _Sums:
    question = experiment.question
    random = np.random.default_rng(seed)
    draws = {}
    for name, power in experiment.powers.items():
        mean_time = random.gamma(n, 1 / n, runs)  # of n exponential times, in units of the true mean
        draws[name] = float(question.scope.values[name]) * (mean_time if power == Power.TIME else 1 / mean_time)
    varied = question.repeated(runs) | keeping_digits(question, draws)
    return _Sums.of(_Found.of(question, experiment.measure, varied).less(experiment.truth))


@quiet
def _sums(experiment: _Experiment, cells: list[_Cell], seed: int, workers: Workers) -> list[_Sums]:
    """For each cell."""
    owners = []
    tasks = []
    for place, (n, runs) in enumerate(cells):
        for first in range(0, runs, BLOCK):
            owners.append(place)
            tasks.append((experiment, n, min(BLOCK, runs - first), [seed, n, runs, first]))
    totals: dict[int, _Sums] = {}
    for place, block in zip(owners, workers.run(_block, tasks, "estimating")):
        totals[place] = totals[place].plus(block) if place in totals else block
    return list(totals.values())


def _shown(figure: Value) -> Value:
    """Without an error that is less than its rounding, as that of a few runs that underflow is."""
    return figure.with_error_beyond(ROUNDING)


@quiet
def _statistics(totals: list[_Sums], runs: Array) -> dict[str, Value]:
    """Each (cells, times). Their errors follow from the root mean square of the solver's, by Cauchy-Schwarz."""
    scale = np.array([total.scale for total in totals])
    bias, square, fourth, error_square = np.stack([total.sums for total in totals], axis=1) / runs
    error = np.sqrt(error_square)
    error_of_square = error * (2 * np.sqrt(square) + error)

    def standard_error(mean: Array, mean_square: Array) -> Array:
        return np.sqrt(np.maximum(mean_square - mean**2, 0) / (runs - 1))

    def in_squared_units(value: Array) -> Value:
        return Value(value, error_of_square).scaled(scale).scaled(scale).floored(value > 0)

    found = {
        "bias": Value(bias, error).scaled(scale),
        "mse": in_squared_units(square),
        "mean_se": Value(standard_error(bias, square), error / np.sqrt(runs - 1)).scaled(scale),
        "mse_se": in_squared_units(standard_error(square, fourth)),
    }
    return {name: _shown(figure) for name, figure in found.items()}


def _study(experiment: _Experiment, cells: list[_Cell], seed: int, workers: Workers) -> list[Column]:
    question, truth = experiment.question, experiment.truth
    times = len(question.times)
    n, runs = np.array(cells).T
    found = _statistics(_sums(experiment, cells, seed, workers), runs[:, None])
    bias = found["bias"]
    true = truth.figure.spread(bias.value.shape)
    complement = truth.complement and truth.complement.spread(bias.value.shape)
    unit = experiment.measure.unit_in(question.model)
    units = dict.fromkeys(("mse", "mse_se"), unit and f"({unit})^2")
    keys = [key.take(np.tile(np.arange(times), len(cells))) for key in question.keys(with_times=True)]
    return [
        *(replace(key, role="setting") for key in keys),
        Column("n", np.repeat(n, times), role="axis"),
        Column("runs", np.repeat(runs, times), role="setting"),
        column_of("true", true, complement, unit),
        column_of("mean", _shown(true.plus(bias)), complement and complement.plus(bias.scaled(-1)), unit),
        *(column_of(name, figure, None, units.get(name, unit)) for name, figure in found.items()),
    ]


def _experiment(single: Question, measure: Measure, powers: dict[str, Power]) -> _Experiment:
    truth = _Found.of(single, measure, single.varied)
    if not np.isfinite(truth.figure.value).all():
        raise Unsolvable(f"{measure.name} is not finite for this model, so its estimates have no bias or error")
    return _Experiment(single, measure, powers, truth)


def _powers(question: Question, names: list[str], where: Location) -> tuple[dict[str, Power], list[str]]:
    """Whether each parameter is a rate or a mean time; and warnings."""
    model = question.model
    found = infer(model)
    structural = roles.structural(model)
    powers = {}
    notes = []
    for name in names:
        value = question.scope.values[name]
        power = found.powers.get(name)
        if name in structural or power == Power.NUMBER or not Decimal(0) <= value < Decimal("inf"):
            message = f"'{name}' is not a rate or a mean time, so it cannot be estimated from times"
            raise ReliaError(message, where, "Leave it out of --estimate. To see its effect, use --sweep.")
        if name in found.conflicting:
            message = f"'{name}' is used in conflicting ways, such as for both a rate and a time"
            raise ReliaError(message, where, "Give each use a parameter of its own, and estimate those.")
        unit = model.unit_of(name)
        remedy = (
            f"Give it a unit, in the file or here: --set '{name}={float(value)!r} {unit}' for a mean time, "
            f"--set '{name}={float(value)!r}/{unit}' for a rate."
        )
        if power is None and name not in found.doubtful:
            notes.append(f"'{name}' is taken for a rate, though its use does not settle that. {remedy}")
        elif power not in (Power.RATE, Power.TIME):
            raise ReliaError(f"the use of '{name}' does not tell whether it is a rate or a mean time", where, remedy)
        powers[name] = Power.TIME if power == Power.TIME else Power.RATE
    return powers, notes


def study(question: Question, names: Sequence[str], estimate: str, n: str, runs: str, seed: int) -> Table:
    model = question.model
    where = text.option("--estimate", estimate)
    asked = measures.listed(model, names or ["mean_availability" if model.events else "availability"])
    if len(asked) > 1:
        raise ReliaError(
            "`study` takes one measure at a time",
            remedy="Run it once for each; the same --seed gives the same samples.",
        )
    pieces = syntax.split(where, where.source.text, ",")
    estimated = list(dict.fromkeys(parameters.named(model, *piece) for piece in pieces))
    powers, notes = _powers(question, estimated, where)
    sizes = _counts("--n", n, 1)
    repeats = _counts("--runs", runs, 2)
    limits.enforce(len(sizes) * sum(repeats) * question.points, limits.RUNS, "runs")
    block_values = min(BLOCK, max(repeats)) * len(question.times)
    limits.enforce(block_values, MOST_BLOCK_VALUES, "runs times times", remedy="Ask for fewer times.")
    cells = [_Cell(size, count) for size in sizes for count in repeats]
    experiments = [_experiment(single, asked[0], powers) for single in question.singles(by_time=False)]
    table = question.table(stacked([_study(each, cells, seed, question.workers) for each in experiments]), notes)
    for column in table.having("figure"):
        table.notes += column_doubts(column, UNDEFINED_AT_DRAWS)
    table.accuracy = max(each.truth.accuracy for each in experiments)
    table.title += f": {asked[0].name}"
    described = [f"{name} (a mean time)" if power == Power.TIME else name for name, power in powers.items()]
    method = f"Each of {', '.join(described)} is estimated from n exponential times"
    table.footer = [f"{method}; seed {seed}. mean_se is also the standard error of the bias."]
    table.drawn = ("mean", "mse")
    return table
