"""The balance equations of a large chain that mixes well: a quick solution, and then a proof of its every entry.

The unknowns are the flows y through the states, so the equations are A y = 0 with A = I - P', for the jump
probabilities P. Gauss-Seidel sweeps find the order of magnitude of each flow, and BiCGSTAB, preconditioned by the
same sweeps and scaled by those magnitudes, finds the digits. Nothing in that is trusted.

The proof holds the flow through one state, the anchor, fixed. Without its row and column A is an M-matrix, whose
inverse is non-negative. So if A z >= |A y| in every other row, no flow is wrong by more than its entry of z.
A rough solution for z is enough. It is about the residual times the number of jumps since the anchor was left,
so no proof is found for a metastable chain, which is left to `regeneration`.
"""

from __future__ import annotations

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from reliacli import accuracy, progress
from reliacli.arrays import Array, quiet
from reliacli.floats import EPSILON
from reliacli.markov.chain import Transitions
from reliacli.markov.steady.attempts import is_worth_sweeping_before_lu
from reliacli.markov.steady.bicgstab import Operator, Stalled, solved
from reliacli.markov.steady.relaxation import Relaxation

TOLERANCE = accuracy.ITERATIVE / 4  # leaves room for a ratio of two values, each from two solves
AIMED_ERROR = TOLERANCE / 20  # each further digit takes only a few sweeps
FAINT_FLOW = 1e-290  # of the largest flow; a smaller one is solved for only to within this
SWEEPS_PER_LOOK = 4  # at how the magnitudes move; a look costs about a sweep
SETTLED_FACTOR = 1.2  # magnitudes that a sweep changes by less than this will do as scales
CLOSELY_SETTLED_FACTOR = 1.003  # those of a chain that diffuses creep on for hundreds of sweeps
DRIFT_SETTLED_FACTOR = 1.0001  # a deep chain that drifts gains digits faster by plain sweeps, up to here
DRIFT_SWEEPS_PER_LEVEL = 2  # in all, once it has settled in one for each level
ROUGH_RESIDUAL = 1e-4  # relative; flows that balance so well will do for the anchor and for z
LEAST_RESIDUAL = 8 * EPSILON  # relative: the rounding of a sweep
GAIN_PER_ROUND = 1e-10  # beyond this the residual that BiCGSTAB carries along parts from the true one
LARGEST_FALL = 1e-3  # of a flow in one round, which keeps it positive
MAJORANT_RESIDUAL = 0.25  # relative; a sweep's residual is at least half the true one, so this leaves A z positive
MOST_RESCALINGS = 8  # of BiCGSTAB, each with new scales; a chain that mixes well takes two or three
LEAST_PATIENCE = 40  # steps; BiCGSTAB's residual rises and falls on its way
MOST_SWEEPS = 5000  # in all; the usual benchmark chains take 100 to 300, and a walk in a cube of side 40 some 3,000


class Proven(NamedTuple):
    values: Array  # (1, n); those below UNDERFLOW are only within that
    error: float  # relative


@quiet
def stationary(transitions: Transitions) -> Proven | None:
    """The distribution of an irreducible chain, or None if it cannot be proven to TOLERANCE.

    For one batch point without loops. Breadth-first order is quickest.
    """
    if (found := _proven_times(transitions)) is None:
        return None
    times, errors = found
    summing = EPSILON * np.log2(transitions.size)
    return _quotient(times, errors, times.sum(), errors.sum() + summing * times.sum())


@quiet
def visits(transitions: Transitions, leak: Array, start: Array) -> Proven | None:
    """Likewise the mean time in each state before the `leak` (1, n) is taken, from a non-negative `start` (1, n).

    The leak is led to an added state 0, which starts the chain again. The mean times are then ratios of stationary
    probabilities, so a rare leak is no harder than a common one.
    """
    if not start.any():
        return None
    leaking = np.flatnonzero(leak[0]).astype(np.int32)
    starting = np.flatnonzero(start[0]).astype(np.int32)
    size = transitions.size + 1
    largest = start.max()
    renewed = Transitions.joined(
        [
            Transitions(size, transitions.source + 1, transitions.target + 1, transitions.weight),
            Transitions(size, leaking + 1, np.zeros_like(leaking), leak[:, leaking]),
            Transitions(size, np.zeros_like(starting), starting + 1, start[:, starting] / largest),
        ]
    )
    if (found := _proven_times(renewed)) is None:
        return None
    times, errors = found
    return _quotient(times[1:], errors[1:], times[0] / largest, errors[0] / largest)


def _quotient(times: Array, errors: Array, divisor: float, its_error: float) -> Proven | None:
    values = times / divisor
    significant = errors / divisor > accuracy.UNDERFLOW
    error = (errors / times).max(where=significant, initial=0) + its_error / divisor + 2 * EPSILON
    return Proven(values[None], float(error)) if error <= TOLERANCE and np.isfinite(values.sum()) else None


def _proven_times(transitions: Transitions) -> tuple[Array, Array] | None:
    """A multiple (n,) of the stationary distribution, and a bound on each entry's error. All states reach state 0."""
    if find_spec("pyamg") is None:
        return None
    with progress.working("solving for the long run") as report:
        equations = Relaxation(transitions, MOST_SWEEPS, report)
        try:
            flows, errors = _proven_flows(equations)
        except Stalled:
            return None
    return flows / equations.outflow, errors / equations.outflow


def _proven_flows(equations: Relaxation) -> tuple[Array, Array]:
    flows = _rough_flows(equations)
    anchor = int(flows.argmax())
    majorant = _majorant(equations, flows, anchor)
    significant = flows > accuracy.UNDERFLOW
    jumps = (_anchored(majorant, flows, anchor) / flows).max(where=significant, initial=1)
    if not jumps * LEAST_RESIDUAL < TOLERANCE:
        raise Stalled
    flows = _balanced(equations, flows, max(AIMED_ERROR / jumps, LEAST_RESIDUAL))
    return flows, error_bounds(equations, flows, _anchored(majorant, flows, anchor), anchor)


def error_bounds(equations: Relaxation, flows: Array, majorant: Array, anchor: int) -> Array:
    """How far any flows are from the true ones that agree with them at the anchor, where the `majorant` z is 0."""
    residual, rounding = equations.imbalance(flows)
    most_residual = np.abs(residual) + rounding
    excess, rounding = equations.imbalance(majorant)
    least_excess = excess - rounding
    most_residual[anchor] = 0
    least_excess[anchor] = 1
    if not (least_excess.min() > 0 and majorant.min() >= 0):
        raise Stalled
    return majorant * (most_residual / least_excess).max()


def _patience(equations: Relaxation) -> int:
    """A sweep may carry an error back by only one level."""
    return max(LEAST_PATIENCE, equations.depth)


def _scales(flows: Array) -> Array:
    return np.maximum(flows, FAINT_FLOW)


def _rough_flows(equations: Relaxation) -> Array:
    flows = np.zeros(equations.size)
    flows[0] = 1
    equations.sweep(flows, first=1)
    if is_worth_sweeping_before_lu(equations.width, equations.depth):
        equations.most_sweeps = equations.depth
        _settle(equations, flows, DRIFT_SETTLED_FACTOR)
        equations.most_sweeps = DRIFT_SWEEPS_PER_LEVEL * equations.depth
        return flows
    _settle(equations, flows, SETTLED_FACTOR)
    try:
        return _balanced(equations, flows, ROUGH_RESIDUAL)
    except Stalled:
        if equations.depth < LEAST_PATIENCE:  # too shallow to diffuse
            raise
        before = equations.sweeps
        _settle(equations, flows, CLOSELY_SETTLED_FACTOR)
        if equations.sweeps - before < _patience(equations):  # the scales were not at fault
            raise
    return _balanced(equations, flows, ROUGH_RESIDUAL)


def _settle(equations: Relaxation, flows: Array, factor: float) -> None:
    """Sweep the flows, in place, until none changes by more than the factor. The largest is then 1."""
    while True:
        for _ in range(SWEEPS_PER_LOOK - 1):
            equations.sweep(flows)
        flows /= flows.max()
        before = flows.copy()
        equations.sweep(flows)
        change = _scales(flows) / _scales(before)
        flows += before  # a mean of two damps the cycles that sweeps can fall into
        flows /= flows.max()
        if not max(change.max(), 1 / change.min()) > factor:
            return


def _scaled_operator(equations: Relaxation, scales: Array) -> Operator:
    """What a sweep takes away from a vector, both in units of the scales."""

    def apply(vector: Array, result: Array) -> None:
        np.multiply(vector, scales, out=result)
        equations.sweep(result)
        result /= scales
        np.subtract(vector, result, out=result)

    return apply


def _balanced(equations: Relaxation, flows: Array, goal: float) -> Array:
    """Flows of which a sweep changes none by more than the relative `goal`."""
    for _ in range(MOST_RESCALINGS):
        scales = _scales(flows)
        swept = flows.copy()
        equations.sweep(swept)
        residual = (swept - flows) / scales
        worst = np.abs(residual).max()
        if worst <= goal:
            return swept
        target = max(goal / 2, worst * GAIN_PER_ROUND)
        correction = solved(_scaled_operator(equations, scales), residual, target, _patience(equations))
        flows = np.maximum(flows + correction * scales, flows * LARGEST_FALL)
        equations.sweep(flows)
    raise Stalled


def _majorant(equations: Relaxation, flows: Array, anchor: int) -> Array:
    """A vector z for which A z is about the flows, in all states but the anchor."""
    scales = _scales(flows)
    sources = scales * equations.relative_rounding
    sources[anchor] -= sources.sum()  # A is singular, and can only move flow about
    residual = np.zeros(equations.size)
    equations.sweep(residual, sources)
    residual /= scales
    operator = _scaled_operator(equations, scales)
    return scales * solved(operator, residual, MAJORANT_RESIDUAL, _patience(equations))


def _anchored(majorant: Array, flows: Array, anchor: int) -> Array:
    """Less the multiple of the flows that makes it 0 at the anchor. The better they balance, the less A z changes."""
    shifted = majorant - flows * (majorant[anchor] / flows[anchor])
    shifted[anchor] = 0
    return shifted
