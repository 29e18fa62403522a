"""The order in which the sparse methods are tried on a large chain, and what they may cost."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from reliacli.arrays import Array
from reliacli.markov.chain import Transitions

LU_WIDTH_PER_LEVEL = 4  # a chain no wider than so many times its depth needs too many sweeps to try them first
COSTLY_LU_WIDTH = 200  # from here the fill-in costs several times as much as a sweep for each level
MOST_DRIFT_DEPTH = 1200  # beyond this those sweeps, should they fail, add too much to the time of LU
LU_RETRIES = 5  # each with a regeneration state more, where the one before was trapped


class Budget(NamedTuple):
    """The most that each method may take on."""

    lu_width: int = 3000  # states in the widest level, up to which the fill-in is affordable
    sweep_work: float = 2e11  # transitions times regeneration states times sweeps: minutes, for one attempt
    dense_states: int = 17_000  # elimination, the last resort, takes them in a few minutes and 7 GB


USUAL_BUDGET = Budget()


class Method(Enum):
    GAUSS_SEIDEL = auto()
    SPARSE_LU = auto()


class Regenerate(Enum):
    """Where to regenerate. At first that is state 0, and a failed attempt adds the state that trapped it."""

    AS_BEFORE = auto()
    AT_LIKELIEST_STATE = auto()
    ALSO_IN_METASTABLE_SETS = auto()


class Attempt(NamedTuple):
    method: Method
    regenerate: Regenerate = Regenerate.AS_BEFORE
    most_sweeps: int = 0


# A deep chain may drift far from its start, so that excursions from there would be long.
FIRST_IF_DEEP = [Attempt(Method.SPARSE_LU, Regenerate.AT_LIKELIEST_STATE)]
# Most wide chains keep returning to their start. Those that do not have a few slow modes.
FIRST_IF_WIDE = [
    Attempt(Method.GAUSS_SEIDEL, most_sweeps=150),
    Attempt(Method.GAUSS_SEIDEL, Regenerate.ALSO_IN_METASTABLE_SETS, most_sweeps=600),
]
# Where `balance` has failed, the first sweeps will not converge either. They only show where the chain lingers.
FIRST_IF_SLOW = [Attempt(Method.GAUSS_SEIDEL, most_sweeps=40), *FIRST_IF_WIDE[1:]]
# LU takes no longer for slow modes than for fast ones.
THEN_IF_LU_FITS = [
    Attempt(Method.SPARSE_LU, Regenerate.ALSO_IN_METASTABLE_SETS),
    *[Attempt(Method.SPARSE_LU)] * (LU_RETRIES - 1),
]
# Gauss-Seidel needs no memory, and converges in the end.
THEN_ALWAYS = [Attempt(Method.GAUSS_SEIDEL, most_sweeps=1000)]
# These can take minutes: worth it for an answer, but not for more digits of one.
LAST_UNLESS_TIGHT = [
    Attempt(Method.GAUSS_SEIDEL, most_sweeps=5000),
    Attempt(Method.GAUSS_SEIDEL, most_sweeps=25_000),
]


def level_bounds(transitions: Transitions) -> Array:
    """Where the breadth-first levels begin and end, for states in that order."""
    predecessors = transitions.earliest_predecessors.astype(int)
    earliest_from_here_on = np.minimum.accumulate(predecessors[::-1])[::-1]
    bounds = [0, 1]
    while bounds[-1] < len(predecessors):
        end = int(earliest_from_here_on.searchsorted(bounds[-1]))
        bounds.append(max(bounds[-1] + 1, end))
    return np.array(bounds)


def shape(transitions: Transitions) -> tuple[int, int]:
    """The width and depth of a chain in breadth-first order."""
    bounds = level_bounds(transitions)
    return int(np.diff(bounds).max()), len(bounds)


def suits_lu(width: int, depth: int, budget: Budget = USUAL_BUDGET) -> bool:
    """Whether LU comes before any sweeps."""
    return width <= min(budget.lu_width, LU_WIDTH_PER_LEVEL * depth)


def is_worth_sweeping_before_lu(width: int, depth: int) -> bool:
    """For a deep chain that may drift one way, as a line of queues does, and then settles in a sweep for each level."""
    return suits_lu(width, depth) and width >= COSTLY_LU_WIDTH and depth <= MOST_DRIFT_DEPTH


def suits_balance(transitions: Transitions) -> bool:
    width, depth = shape(transitions)
    if is_worth_sweeping_before_lu(width, depth):
        exits = np.bincount(transitions.source, minlength=transitions.size)
        entries = np.bincount(transitions.target, minlength=transitions.size)
        return bool((exits != entries).any())  # some transitions are one-way
    return not suits_lu(width, depth)


def attempts_for(
    width: int, depth: int, tight: bool = False, budget: Budget = USUAL_BUDGET, slow: bool = False
) -> list[Attempt]:
    """For a chain with about `depth` breadth-first levels, the widest of which has `width` states."""
    first_sweeps = FIRST_IF_SLOW if slow else FIRST_IF_WIDE
    attempts = list(FIRST_IF_DEEP if suits_lu(width, depth, budget) else first_sweeps)
    if width <= budget.lu_width:
        attempts += THEN_IF_LU_FITS
    attempts += THEN_ALWAYS
    if not tight:
        attempts += LAST_UNLESS_TIGHT
    return attempts
