"""`dist`: tables of a distribution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from reliacli import limits
from reliacli.arrays import Array
from reliacli.errors import ReliaError, suggest
from reliacli.floats import NEAR_OVERFLOW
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


def _count_columns(x: Array, probability: Array, at_most: Array, above: Array) -> list[Column]:
    return [
        Column("x", x, role="axis"),
        Column("probability", probability),
        Column("cumulative", at_most, complement=above),
    ]


def _poisson(given: dict[str, Expression], at: Array | None) -> tuple[list[Column], float, float]:
    mean = EMPTY_SCOPE.number(given["mean"], NON_NEGATIVE)
    x = _counts("poisson", at, last=mean + SHOWN_DEVIATIONS * np.sqrt(mean) + 2)
    return _count_columns(x, poisson_masses(x, mean), *poisson_tails(x, mean)), mean, mean


def _binomial(given: dict[str, Expression], at: Array | None) -> tuple[list[Column], float, float]:
    n = EMPTY_SCOPE.whole(given["n"], COUNT)
    p, q = (each[0] for each in EMPTY_SCOPE.chances(given["p"]))
    x = _counts("binomial", at, last=n)
    hits = np.minimum(x, n).astype(np.int64)
    probability = np.where(x > n, 0.0, binomial.masses(hits, n, p, q))
    return _count_columns(x, probability, *binomial.tails(hits + 1, n, p, q)), n * p, n * p * q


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


def _lifetime(family: str, given: dict[str, Expression], at: Array | None) -> tuple[list[Column], float, float]:
    where = next(iter(given.values())).where
    life = distribution(DistributionSpec(family, given, where), EMPTY_SCOPE)
    x = _round_times(life) if at is None else at
    cumulative, survival = life.cumulative(x), life.survival(x)
    columns = [
        Column("x", x, role="axis"),
        Column("density", life.density(x)),
        Column("cumulative", cumulative, complement=survival),
        Column("reliability", survival, complement=cumulative),
        Column("hazard", life.hazard(x)),
    ]
    return columns, *life.moments()


def dist(family: str, written: Sequence[str], at: str | None = None) -> Table:
    as_written = _parameters(family, written)
    given = own_parameters(family, as_written, f"the {family} distribution")
    x = None
    if at is not None:
        where = text.option("--at", at)
        x = np.array(grid.points(where.source.text, where, EMPTY_SCOPE), float)
        if (x < 0).any():
            raise ReliaError("a negative value", where, "These distributions start at 0.")
    columns, mean, variance = COUNTED[family](given, x) if family in COUNTED else _lifetime(family, given, x)
    rows = len(columns[0].values)
    columns.append(Column("mean", np.full(rows, mean), role="constant"))
    columns.append(Column("variance", np.full(rows, variance), role="constant"))
    title = f"{family}: {', '.join(f'{name} = {value.text}' for name, value in as_written.items())}"
    return Table(columns, title, picture="steps" if family in COUNTED else "curves")
