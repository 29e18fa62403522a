"""Cut time into pieces, on each of which a model that reads `t` is taken to be constant."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from reliacli.arrays import Array, quiet
from reliacli.errors import Unsolvable
from reliacli.floats import LATEST_TIME
from reliacli.markov.build.space import Frame, Space
from reliacli.model import timeline
from reliacli.model.expressions.arithmetic import approximate
from reliacli.model.expressions.operators import COMPARISONS
from reliacli.model.expressions.scope import SMALLEST_VALUE, Scope
from reliacli.model.expressions.tree import Expression, Node, call, names_behind, number

PAST_THE_END = 1 + 1e-12  # a piece lasts this much longer, so that what is read at its end still belongs to it
VARIATION = 3e-5  # of a rate's integral up to the next time asked for: the most that its change in a piece may be worth
FIRST_PIECES = 128  # of a stretch of time, before any is halved
TOWARDS_ZERO = np.append(1e-60, 8.0 ** np.arange(-12, 0))  # shares of the first time; a hazard may be infinite at 0
INSTANT = 1e-9  # relative length of the piece that ends at a time asked for
SHORTEST = 1e-11  # relative length of a piece in which a jump counts as found
MOST_HALVINGS = 400  # enough to resolve a Weibull hazard of shape 0.05 at 0
MOST_TIME_PIECES = 200_000  # each is a step of every run
PROBED_STATES = 48  # in which the expressions are watched, if there are more
ROUNDINGS = ("floor", "ceil")


class TimedFrame(Frame):
    """States that each have their own time."""

    def __init__(
        self, scope: Scope, values: dict[str, Array], blocks: dict[str, Expression], times: Array, lenient: bool = False
    ) -> None:
        super().__init__(scope.at(times), values, blocks, lenient)
        self.times = times

    def describe(self, row: int, point: int = 0) -> str:
        return f" at t = {self.times[row]:.12g}{super().describe(row, point)}"

    def _raw(self, expression: Expression, rows: Array | None) -> Array:
        values = super()._raw(expression, None)
        if rows is not None and values.shape[-1] == self.size:
            values = values[:, rows]
        return np.where(np.abs(values) < SMALLEST_VALUE, 0, values) if values.dtype.kind == "f" else values


class Pieces(Protocol):
    def around(self, now: Array) -> tuple[Array, Array]:
        """For each time, that at which its piece is evaluated, and the end of the piece."""


class Steps:
    """Of phases and profiles. Each array has the ends of steps that repeat."""

    def __init__(self, ends: list[Array]) -> None:
        self.ends = ends

    def around(self, now: Array) -> tuple[Array, Array]:
        reached = now / np.sqrt(PAST_THE_END)
        soonest = np.full(len(now), np.inf)
        for ends in self.ends:
            cycles = np.ceil(reached / ends[-1]).clip(1) - 1
            step = ends.searchsorted(reached - cycles * ends[-1]).clip(max=len(ends) - 1)
            soonest = np.minimum(soonest, cycles * ends[-1] + ends[step])
        return np.minimum(reached, soonest) / 2 + soonest / 2, soonest * PAST_THE_END

    def between(self, start: float, end: float) -> Iterator[Array]:
        for ends in self.ends:
            _check_count((end - start) / ends[-1] * len(ends), end)
            cycles = np.arange(start // ends[-1], end // ends[-1] + 1)
            yield (cycles[:, None] * ends[-1] + ends).ravel()


def _check_count(pieces: float, end: float) -> None:
    if pieces > MOST_TIME_PIECES:
        message = f"up to t = {end:.3g} the model changes with time too often to simulate"
        raise Unsolvable(message, remedy="Ask for earlier times with --t, and for no mean life.")


def _switches(tree: Node) -> Iterator[Node]:
    """The parts of an expression that make it jump when they change."""
    for node in tree.walk():
        if node.op in COMPARISONS or node.op in ROUNDINGS:
            yield node


class Mesh:
    """For any use of the time: the midpoint rule, on pieces that are halved until little changes in each.

    It covers the times that are asked for, and doubles its reach whenever a run gets beyond it.
    """

    def __init__(self, space: Space, expressions: list[Expression], steps: Steps, times: Array) -> None:
        self.space = space
        self.steps = steps
        self.blocks = space.blocks_for(expressions)
        definitions = {**self.blocks, **space.scope.timed}
        behind = [definitions[name] for name in sorted(names_behind(expressions, definitions) & definitions.keys())]
        self.amounts = list(dict.fromkeys(expression.tree for expression in expressions))
        switches = [switch for expression in (*expressions, *behind) for switch in _switches(expression.tree)]
        self.switches = [*dict.fromkeys(switches), *(call("<", tree, number(0)) for tree in self.amounts)]
        self.states = self._probed_states()
        self.asked = np.unique(times[(times > 0) & np.isfinite(times)])
        self.ends = np.empty(0)
        self.points = np.empty(0)
        self.integrals: Array | float = 0.0  # of the size of each amount, over all pieces so far
        first, last = self.asked[[0, -1]] if len(self.asked) else (1.0, 1.0)
        self._extend(0.0, last, np.concatenate([first * TOWARDS_ZERO, self.asked * (1 - INSTANT), self.asked]))

    def _probed_states(self) -> dict[str, Array]:
        if self.space.volume <= PROBED_STATES:
            return self.space.decode(np.arange(self.space.volume))
        random = np.random.default_rng(0)
        return {
            name: np.append([low, high], random.integers(low, high + 1, PROBED_STATES))
            for name, (low, high) in self.space.ranges.items()
        }

    def _values(self, times: Array) -> tuple[Array, Array]:
        """Of the amounts and of the switches, each in every probed state: (series, times)."""
        states = {name: values[:, None, None] for name, values in self.states.items()}
        scope = replace(self.space.scope.at(times), size=1).extended(states, self.blocks)

        def table(trees: list[Node]) -> Array:
            rows = [np.asarray(approximate(scope.evaluate(tree)), float) * np.ones(len(times)) for tree in trees]
            return np.nan_to_num(np.vstack([row.reshape(-1, len(times)) for row in rows]), posinf=0, neginf=0)

        return table(self.amounts), table(self.switches)

    def _changes(self, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
        """In each piece: the integral of each amount's size, what its change is worth, and whether anything jumps."""
        early = np.where(starts > 0, starts * PAST_THE_END, ends / FIRST_PIECES)
        amounts, switches = (np.array(x) for x in zip(*map(self._values, (early, (starts + ends) / 2, ends))))
        widths = ends - starts
        jumps = np.ptp(switches, axis=0).any(0) & (starts > 0)
        return np.abs(amounts[1]) * widths, np.ptp(amounts, axis=0) * widths, jumps

    @quiet
    def _extend(self, start: float, end: float, known: Array) -> None:
        edges = np.concatenate([np.linspace(start, end, FIRST_PIECES + 1), known, *self.steps.between(start, end)])
        edges = np.unique(edges[(edges >= start) & (edges <= end)])
        starts, ends = edges[:-1], edges[1:]
        integrals = self.integrals + self._changes(starts, ends)[0].cumsum(1)
        targets = np.append(self.asked[self.asked > start], end)
        allowed = VARIATION * integrals[:, ends.searchsorted(targets)]
        found = [edges]
        for _ in range(MOST_HALVINGS):
            _, worth, jumps = self._changes(starts, ends)
            scale = allowed[:, targets.searchsorted(ends)]
            is_coarse = jumps | ((worth > scale) & (scale > SMALLEST_VALUE)).any(0)
            is_coarse &= ends - starts > SHORTEST * ends
            if not is_coarse.any():
                break
            starts, ends = starts[is_coarse], ends[is_coarse]
            middles = (starts + ends) / 2
            found.append(middles)
            _check_count(len(middles), end)
            starts, ends = np.append(starts, middles), np.append(middles, ends)
        self.integrals = integrals[:, -1:]
        self._append(np.unique(np.concatenate(found)))

    def _append(self, edges: Array) -> None:
        """Neighbours with the same values become one piece, and so do those that only led to a jump."""
        ends = edges[1:]
        points = np.where(np.isin(ends, self.asked), ends, (edges[:-1] + ends) / 2)
        amounts, switches = self._values(points)
        differs = np.append(np.diff(np.vstack([amounts, switches])).any(0), True)
        self.ends = np.append(self.ends, ends[differs] * PAST_THE_END)
        self.points = np.append(self.points, points[differs])
        _check_count(len(self.ends), edges[-1])

    def around(self, now: Array) -> tuple[Array, Array]:
        while self.ends[-1] <= min(now.max(initial=0), LATEST_TIME):
            reach = self.ends[-1] / PAST_THE_END
            self._extend(reach, 2 * reach, np.empty(0))
        piece = self.ends.searchsorted(now, "right")
        return self.points[piece.clip(max=len(self.ends) - 1)], np.append(self.ends, np.inf)[piece]


def pieces_of(space: Space, expressions: Iterable[Expression], times: Array) -> Pieces | None:
    """For the expressions that a walker evaluates; None if they do not read the time."""
    system, scope = space.system, space.scope
    listed = list(expressions)
    dependence = timeline.dependence(system, scope, listed)
    if not dependence:
        return None
    steps = Steps([np.array(ends, float) for ends in sorted(timeline.step_ends(system, scope, listed))])
    if dependence is timeline.Dependence.STEPS:
        return steps
    return Mesh(space, [each for each in listed if timeline.dependence(system, scope, [each])], steps, times)


def frame_at(
    pieces: Pieces | None, scope: Scope, values: dict[str, Array], blocks: dict[str, Expression], now: Array
) -> tuple[Frame, Array]:
    """The states as they are from `now` on, and until when that holds."""
    if pieces is None:
        return Frame(scope, values, blocks), np.full(len(now), np.inf)
    times, ends = pieces.around(now)
    return TimedFrame(scope, values, blocks, times), ends
