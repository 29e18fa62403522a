"""`dist`: tables of a distribution."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import partial
from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.accuracy import DIRECT
from reliacli.arrays import Array, quiet
from reliacli.errors import ReliaError, suggest
from reliacli.floats import EPSILON, NEAR_OVERFLOW
from reliacli.model import grid, text
from reliacli.model.definition import DistributionSpec
from reliacli.model.expressions import syntax
from reliacli.model.expressions.scope import COUNT, NON_NEGATIVE, Scope
from reliacli.model.expressions.tree import Expression
from reliacli.model.spellings import PARAMETERISATIONS, meanings, own_parameters
from reliacli.model.timing import distribution
from reliacli.stats import binomial
from reliacli.stats.distributions import Distribution
from reliacli.stats.incomplete_gamma import poisson_masses, poisson_tails
from reliacli.table import Column, Table

EMPTY_SCOPE = Scope({})
SHOWN_DEVIATIONS = 5  # above the mean, up to which the default counts go
LAST_SURVIVAL = 0.005  # the default times go on until nearly all have failed
DEFAULT_STEPS = 20  # at most, so that the default table fits a screen
INPUT_ROUNDING = 4 * EPSILON  # relative: of a decimal as a double, and of the few operations that first use it
NO_HAZARD = 0.0  # a count has none, and no column for it
NUDGES = (1 - INPUT_ROUNDING, 1 + INPUT_ROUNDING)


class _Figures(NamedTuple):
    """An array for each, with a value for each row."""

    density: Array  # or probability
    cumulative: Array
    survival: Array
    hazard: Array
    mean: Array
    variance: Array


def _figures(*values: Array | float) -> _Figures:
    """Of which the moments are single numbers."""
    return _Figures(*np.array(np.broadcast_arrays(*values)))


@quiet
def _errors(figures: _Figures, nudged: Sequence[Callable[[float], _Figures]], at_corner: Array) -> _Figures:
    """What the rounding of the inputs does to them, where that is beyond the promise, as for a narrow peak.

    Each of `nudged` gives the figures with one input multiplied by a factor. A time that was written as a corner of
    the distribution is that corner, and is not rounded across it.
    """
    values = np.array(figures)
    total = np.zeros(values.shape)
    for with_factor in nudged:
        below, above = (np.abs(np.array(with_factor(factor)) - values) for factor in NUDGES)
        total += np.where(at_corner, np.fmin(below, above), np.fmax(below, above))
    errors = _Figures(*total)
    is_lower_tail = figures.cumulative < figures.survival  # the other tail is known as well as the smaller is
    tail_error = np.where(is_lower_tail, errors.cumulative, errors.survival)
    tail = np.minimum(figures.cumulative, figures.survival)
    total = np.array(errors._replace(cumulative=tail_error, survival=tail_error))
    sizes = np.abs(figures._replace(cumulative=tail, survival=tail))
    return _Figures(*np.where(np.isfinite(values) & (total > DIRECT * sizes), total, 0.0))


def _parameters(family: str, written: Sequence[str]) -> dict[str, Expression]:
    if family not in PARAMETERISATIONS:
        raise ReliaError(f"unknown distribution '{family}'", remedy=suggest(family, PARAMETERISATIONS, "distributions"))
    names = PARAMETERISATIONS[family][0].names
    found = {}
    places = {}
    remedy = f"Write: relia dist {family} {' '.join(f'{name}=...' for name in names)}"
    for item in written:
        where = text.option(family, item)
        (name, _), (value, value_at) = text.name_and_value(where, remedy)
        if name in found:
            raise ReliaError(f"'{name}' is given twice", where, remedy)
        places[name] = where
        found[name] = syntax.parse(value, value_at, name).check_names(())
    if not found:
        raise ReliaError(f"the {family} distribution needs {names[0]}", remedy=remedy)
    return {name: found[key] for key, name in meanings(family, places, None).items()}


def _counts(family: str, at: Array | None, last: float) -> Array:
    """Those asked for, or else all up to `last`."""
    if at is None:
        limits.enforce(last, limits.GRID_POINTS, "rows", remedy="Choose some with --at.")
        return np.arange(int(last) + 1.0)
    if (fractions := at[at != np.rint(at)]).size:
        raise ReliaError(f"a {family} variable is a whole number, and --at has {fractions[0]:g}")
    if np.isinf(at).any():
        raise ReliaError(f"a {family} variable is finite, and --at has inf")
    return at


def _moments(figures: _Figures, errors: _Figures) -> list[Column]:
    return [
        Column("mean", figures.mean, role="constant", error=errors.mean),
        Column("variance", figures.variance, role="constant", error=errors.variance),
    ]


def _count_columns(x: Array, with_factor: Callable[[float], _Figures]) -> list[Column]:
    figures = with_factor(1)
    errors = _errors(figures, [with_factor], np.zeros(len(x), bool))
    return [
        Column("x", x, role="axis"),
        Column("probability", figures.density, error=errors.density),
        Column("cumulative", figures.cumulative, error=errors.cumulative, complement=figures.survival),
        *_moments(figures, errors),
    ]


def _poisson(given: dict[str, Expression], at: Array | None) -> list[Column]:
    mean = EMPTY_SCOPE.number(given["mean"], NON_NEGATIVE)
    x = _counts("poisson", at, last=mean + SHOWN_DEVIATIONS * np.sqrt(mean) + 2)

    def with_factor(factor: float) -> _Figures:
        moved = mean * factor
        return _figures(poisson_masses(x, moved), *poisson_tails(x, moved), NO_HAZARD, moved, moved)

    return _count_columns(x, with_factor)


def _binomial(given: dict[str, Expression], at: Array | None) -> list[Column]:
    n = EMPTY_SCOPE.whole(given["n"], COUNT)
    hit, miss = (each[0] for each in EMPTY_SCOPE.chances(given["p"]))
    x = _counts("binomial", at, last=n)
    hits = np.minimum(x, n).astype(np.int64)

    def with_factor(factor: float) -> _Figures:
        shift = min(hit, miss) * (factor - 1)
        p = hit + shift
        q = miss - shift
        probability = np.where(x > n, 0.0, binomial.masses(hits, n, p, q))
        return _figures(probability, *binomial.tails(hits + 1, n, p, q), NO_HAZARD, n * p, n * p * q)

    return _count_columns(x, with_factor)


COUNTED = {"poisson": _poisson, "binomial": _binomial}


def _round_times(life: Distribution) -> Array:
    """From 0 in steps of 1, 2 or 5 times a power of ten."""
    last = float(life.inverse_survival(np.array(LAST_SURVIVAL)))
    if not 0 < last < NEAR_OVERFLOW:
        last = 1.0
    power = int(np.floor(np.log10(last / DEFAULT_STEPS)))
    step = next(digit for digit in (1, 2, 5, 10, 20) if digit * 10.0**power * DEFAULT_STEPS >= last)
    rows = int(last / (step * 10.0**power)) + 2
    return np.array([float(f"{step * row}e{power}") for row in range(rows)])


def _life_figures(life: Distribution, x: Array) -> _Figures:
    return _figures(life.density(x), life.cumulative(x), life.survival(x), life.hazard(x), *life.moments())


def _lifetime(family: str, given: dict[str, Expression], at: Array | None) -> list[Column]:
    where = next(iter(given.values())).where
    life = distribution(DistributionSpec(family, given, where), EMPTY_SCOPE)
    x = _round_times(life) if at is None else at

    def with_times(factor: float) -> _Figures:
        return _life_figures(life, x * factor)

    def with_parameter(name: str, factor: float) -> _Figures:
        return _life_figures(life.scaled_parameter(name, factor), x)

    figures = _life_figures(life, x)
    with_parameters = [partial(with_parameter, field.name) for field in fields(life)]
    errors = _errors(figures, [with_times, *with_parameters], np.isin(x, life.corners()))
    return [
        Column("x", x, role="axis"),
        Column("density", figures.density, error=errors.density),
        Column("cumulative", figures.cumulative, error=errors.cumulative, complement=figures.survival),
        Column("reliability", figures.survival, error=errors.survival, complement=figures.cumulative),
        Column("hazard", figures.hazard, error=errors.hazard),
        *_moments(figures, errors),
    ]


def dist(family: str, written: Sequence[str], at: str | None = None) -> Table:
    as_written = _parameters(family, written)
    given = own_parameters(family, as_written, f"the {family} distribution")
    x = None
    if at is not None:
        where = text.option("--at", at)
        x = np.array(grid.points(where.source.text, where, EMPTY_SCOPE), float)
        if (x < 0).any():
            raise ReliaError("a negative value", where, "These distributions start at 0.")
    columns = COUNTED[family](given, x) if family in COUNTED else _lifetime(family, given, x)
    title = f"{family}: {', '.join(f'{name} = {value.text}' for name, value in as_written.items())}"
    return Table(columns, title, picture="steps" if family in COUNTED else "curves")
