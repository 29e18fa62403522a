"""The first place in a range where a function crosses its bound.

A scan brackets the crossings that it can see. Before the first of them, every place that can hide another is
looked at closely: the edges of stretches without a value, the boundaries of smooth pieces, the ends, and each
valley or peak that points towards the bound. Without a crossing, the closest approach is among the points tried.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from reliacli.floats import EPSILON, NEAR_UNDERFLOW

POINTS = 17  # tried across a range, evenly and again logarithmically
DOUBLINGS = 2  # of their number, before it is said that there is no crossing
CHEAP_POINTS = 257  # where one solution gives them all, as it does for times
SECTIONS = 16  # into which a bracket is then cut at once
WIDE = 100  # ends this many times apart are also scanned logarithmically
DECADES = 12  # that such a scan covers if an end is 0
ROUGH_RESOLUTION = 0.02  # relative width to which a valley of a rough function is followed
ROUGH_ROOT = 1e-7  # and a root
SHARP_ROOT = 1e-15  # that of any other root: about the least that Brent's method takes
MOST_ROOT_STEPS = 2000  # enough to bisect the whole range of doubles, as a jump at 0 needs
MARGIN = 1e-12  # relative distance at which a point is clearly on one side of a boundary
INSET = 1e-5  # share of the way to the next point at which the slope at an end shows
MOST_BOUNDARIES = 6  # between two points of the scan; each costs six values
MOST_SCANNED_BREAKPOINTS = 10_000  # the hours of a year are within it
CLOSER_LOOKS = (0.2, 0.03)  # relative reach of each further scan around a best point among small valleys
MOST_WALKS = 20  # from one answer to a better one among the boundaries that were left out
GOLDEN = (3 - math.sqrt(5)) / 2  # share of the longer side at which a golden section cuts
TIE = 1e-14  # relative difference that is only rounding


class Height(NamedTuple):
    """The excess over the bound is relative and levels off far from it; the value and its complement do not."""

    excess: float
    value: float
    complement: float  # infinite unless the value is a probability
    noise: float
    error: float = 0.0  # the part of the noise that a method has estimated, beyond its rounding

    @property
    def is_at_bound(self) -> bool:
        """Whether its error hides on which side it is. An excess is about half of the relative distance."""
        return 2 * abs(self.excess) * min(abs(self.value), self.complement) < self.error

    @property
    def exists(self) -> bool:
        return not math.isnan(self.excess)

    def distance(self) -> tuple[float, ...]:
        """Sorts by nearness to the bound."""
        if not self.exists:
            return (math.inf,)
        side = math.copysign(1, self.excess)
        return abs(self.excess), side * self.value, -side * self.complement

    def gap(self, other: Height) -> float:
        if self.complement < 0.5 and math.isfinite(other.complement):
            return abs(self.complement - other.complement)
        return 0.0 if self.value == other.value else abs(self.value - other.value)

    def ties(self, other: Height) -> bool:
        return self.gap(other) <= TIE * min(abs(self.value), self.complement)


class Terrain(NamedTuple):
    """A range, and what is known of a function on it beforehand."""

    start: float
    stop: float
    piece: Callable[[float], Hashable]  # the same for points of one smooth piece
    breakpoints: Sequence[float] = ()  # further boundaries of pieces, in order from the start
    is_rough: bool = False  # it has small jumps everywhere, so that a closer look shows nothing more
    is_cheap: bool = False  # many points together cost little more than one


class _NoValue(Exception):
    """A root search met a point at which the function does not exist."""


def _spread(start: float, stop: float, count: int) -> list[float]:
    low, high = sorted((start, stop))
    points = np.linspace(low, high, count)[1:-1]
    if low >= 0 and high > WIDE * low:
        points = np.append(points, np.geomspace(low or high / 10**DECADES, high, count)[bool(low) : -1])
    return [start, stop, *(float(f"{point:.15g}") for point in points)]


def sections(a: float, b: float, count: int) -> list[float]:
    """The points that cut a bracket into equal parts, from a to b, as far as floats can."""
    return [x for x in dict.fromkeys(np.linspace(a, b, count + 1).tolist()) if x not in (a, b)]


def change_of_label(inside: float, outside: float, label: Callable[[float], Hashable]) -> tuple[float, float]:
    """By bisection, two close points: one with the label of `inside`, and one without."""
    own = label(inside)
    least = EPSILON**2 * abs(outside - inside)  # a change at 0 has no relative width
    while abs(outside - inside) > max(EPSILON * abs(inside), least):
        middle = (inside + outside) / 2
        if label(middle) == own:
            inside = middle
        else:
            outside = middle
    return inside, outside


class Scan:
    """`heights` is told whether its points are optional."""

    def __init__(self, heights: Callable[[list[float], bool], list[Height]], terrain: Terrain) -> None:
        start, stop = terrain.start, terrain.stop
        self.terrain = terrain
        self.rough = terrain.is_rough
        self.heights = heights
        self.piece = terrain.piece
        self.start = start
        self.stop = stop
        self.direction = 1 if stop > start else -1
        self.negligible = 2 * abs(stop - start) / 10**DECADES  # so close to 0, solvers are slow or fail
        if start * stop > 0:
            self.negligible = min(self.negligible, abs(start) / 2, abs(stop) / 2)
        self.stops_at_crossing = True
        self.tried: dict[float, Height] = {}
        self.settled: set[float] = {start, stop}  # a valley whose lowest point is one of these has been followed
        self.crowded: list[float] = []  # where boundaries were left out
        self.crosses_again = False
        self.crosses_gap = False  # the first crossing is across a stretch without values

    def _spread(self, count: int) -> list[float]:
        """The points of a rough function are slow, so it gets half as many."""
        return _spread(self.start, self.stop, count // 2 + 1 if self.rough else count)

    def _try(self, points: Iterable[float], optional: bool = True) -> None:
        low, high = sorted((self.start, self.stop))
        if new := [x for x in dict.fromkeys(points) if x not in self.tried and low <= x <= high]:
            self.tried |= zip(new, self.heights(new, optional))

    def _at(self, point: float) -> Height:
        self._try([point])
        return self.tried[point]

    def _points(self) -> list[float]:
        return sorted(self.tried, reverse=self.direction < 0)

    def _crossings(self) -> list[tuple[float, float]]:
        valid = [(point, self.tried[point].excess) for point in self._points() if self.tried[point].exists]
        return [(a, b) for (a, x), (b, y) in pairwise(valid) if x * y <= 0 and x != y]

    def _before_crossing(self) -> list[float]:
        """The points as far as the end of the first bracket."""
        points = self._points()
        crossings = self._crossings() if self.stops_at_crossing else []
        return points[: points.index(crossings[0][1]) + 1] if crossings else points

    def _is_past_crossing(self, point: float) -> bool:
        return (point - self._before_crossing()[-1]) * self.direction >= 0

    def _edge(self, inside: float, outside: float) -> float:
        def exists(point: float) -> bool:
            return abs(point) > self.negligible and self._at(point).exists

        if not self.terrain.is_cheap:
            return change_of_label(inside, outside, exists)[0]
        while points := [point for point in sections(inside, outside, SECTIONS) if abs(point) > self.negligible]:
            self._try(points)
            inside, outside = next(
                (a, b) for a, b in pairwise([inside, *points, outside]) if b == outside or not exists(b)
            )
        return inside

    def _follow_edges(self) -> None:
        """Of the stretches without a value."""
        for a, b in pairwise(self._before_crossing()):
            wide = abs(b - a) > max(self.negligible, MARGIN * abs(a))
            if self.tried[a].exists != self.tried[b].exists and wide and not self._is_past_crossing(a):
                inside, outside = (a, b) if self.tried[a].exists else (b, a)
                known = set(self.tried)
                edge = self._edge(inside, outside)
                self.settled |= {x for x in self.tried.keys() - known if abs(x - edge) < INSET * abs(b - a)}

    def _around_breakpoints(self) -> list[float]:
        """Each with a point on either side, one that shows the slope there, and one half-way to the next."""
        breakpoints = self.terrain.breakpoints[:MOST_SCANNED_BREAKPOINTS]
        self.crowded += self.terrain.breakpoints[MOST_SCANNED_BREAKPOINTS : MOST_SCANNED_BREAKPOINTS + 1]
        close = [point * (1 + side * MARGIN) for point in breakpoints for side in (-1, 0, 1)]
        self.settled.update(close)
        stretches = pairwise([self.start, *breakpoints, self.stop]) if breakpoints else ()
        return close + [a + share * (b - a) for a, b in stretches for share in (INSET, 0.5, 1 - INSET)]

    def _follow_boundaries(self, a: float, b: float) -> bool:
        """The first few on the way from a to b. Returns whether those were all."""
        direction = math.copysign(1, b - a)
        inset = INSET * (b - a)
        for _ in range(MOST_BOUNDARIES):
            if (b - a) * direction <= 0 or self.piece(a) == self.piece(b):
                return True
            before, after = change_of_label(a, b, self.piece)
            margin = MARGIN * abs(after) * direction
            close = [before - margin, before, after, after + margin]
            self._try([before - inset, *close, after + inset])
            self.settled.update(close)
            a = after + margin
        return self.piece(a) == self.piece(b)

    def _descent(self, a: float, best: float, b: float) -> Iterator[list[float]]:
        """Golden-section search towards the bound. It only compares, so kinks, jumps and gaps do not mislead it.

        It yields the points that must be tried before it goes on.
        """
        side = self.tried[best].excess
        least = EPSILON**2 * abs(b - a)
        while abs(b - a) > max(EPSILON * abs(best), least):
            if self.rough and abs(b - a) < ROUGH_RESOLUTION * abs(best):
                break
            if self.tried[best].ties(self.tried[a]) and self.tried[best].ties(self.tried[b]):
                break
            if abs(a - best) > abs(b - best):
                a, b = b, a
            point = best + GOLDEN * (b - best)
            yield [point]
            if self.tried[point].excess * side <= 0:
                break
            if self.tried[point].distance() < self.tried[best].distance():
                a, best = best, point
            else:
                b = point
        self.settled.add(best)

    def _descent_by_sections(self, a: float, best: float, b: float) -> Iterator[list[float]]:
        """The same in fewer steps of more points. It stops well within the noise."""
        side = self.tried[best].excess
        # A point right beside the best would differ from it only by rounding, and could close the bracket wrongly.
        while points := [x for x in sections(a, b, SECTIONS) if abs(x - best) > abs(b - a) / (4 * SECTIONS)]:
            here = self.tried[best]
            if all(here.ties(self.tried[x]) or here.gap(self.tried[x]) <= here.noise / SECTIONS for x in (a, b)):
                break
            if abs(b - a) <= self.negligible and min(abs(a), abs(b)) <= self.negligible:
                break
            yield points
            if any(self.tried[point].excess * side <= 0 for point in points):
                break
            inner = sorted({*points, best})
            best = min(inner, key=lambda point: self.tried[point].distance())
            row = [min(a, b), *inner, max(a, b)]
            a, b = row[row.index(best) - 1], row[row.index(best) + 1]
        self.settled.add(best)

    def _wall(self, points: list[float], middle: int, step: int) -> float:
        """Of a valley: the first point that way that noise cannot have put above its lowest."""
        here = self.tried[points[middle]]
        place = middle + step
        while 0 < place < len(points) - 1 and here.gap(self.tried[points[place]]) <= here.noise:
            place += step
        return points[place]

    def _follow_valleys(self) -> None:
        """All of them in step, so that their points are solved together."""
        points = self._points()
        valleys = []
        for place, (a, middle, b) in enumerate(zip(self._before_crossing()[:-1], points[1:], points[2:]), 1):
            here = self.tried[middle]
            sides = self.tried[a], self.tried[b]
            if middle in self.settled or not all(here.excess * side.excess > 0 for side in sides):
                continue
            lowest = all(here.distance() <= side.distance() for side in sides)
            if lowest and any(here.gap(side) > here.noise for side in sides):
                valleys.append((self._wall(points, place, -1), middle, self._wall(points, place, 1)))
        has_few = self.terrain.is_cheap and len(valleys) <= CHEAP_POINTS
        descents = [(self._descent_by_sections if has_few else self._descent)(*valley) for valley in valleys]
        while wanted := [point for descent in descents for point in next(descent, [])]:
            self._try(wanted)

    def _root(self, a: float, b: float) -> float:
        from scipy.optimize import brentq

        def excess(point: float) -> float:
            self._try([point], optional=False)
            if not self.tried[point].exists:
                raise _NoValue
            return 0.0 if self.rough and self.tried[point].is_at_bound else self.tried[point].excess

        tolerance = ROUGH_ROOT if self.rough else SHARP_ROOT
        return float(brentq(excess, a, b, xtol=NEAR_UNDERFLOW, rtol=tolerance, maxiter=MOST_ROOT_STEPS))

    def _search(self) -> None:
        points = self._spread(CHEAP_POINTS if self.terrain.is_cheap else POINTS)
        self._try(points + self._around_breakpoints(), optional=False)
        points = self._points()
        if not self.rough:
            self._try([points[0] + INSET * (points[1] - points[0]), points[-1] + INSET * (points[-2] - points[-1])])
        self._follow_edges()
        for a, b in pairwise(points):
            is_at_breakpoint = {a, b} <= self.settled and abs(b - a) < 2 * MARGIN * abs(a)
            if is_at_breakpoint or self.piece(a) == self.piece(b):
                continue
            if self._is_past_crossing(a):
                break
            worthwhile = (self.tried[a].exists or self.tried[b].exists) and max(abs(a), abs(b)) > self.negligible
            if worthwhile and not self._follow_boundaries(a, b):
                self.crowded.append(a)
        self._follow_valleys()
        for doubling in range(1, 1 + (0 if self.rough or self.terrain.is_cheap else DOUBLINGS)):
            if self.stops_at_crossing and self._crossings():
                break
            self._try(self._spread((POINTS - 1) * 2**doubling + 1))
            self._follow_edges()
            self._follow_valleys()

    def _first_root(self) -> float | None:
        while crossings := self._crossings():
            a, b = crossings[0]
            self.crosses_again = any(later not in (a, b) for later, _ in crossings[1:])
            self.crosses_gap = any(min(a, b) < point < max(a, b) for point in self.tried)
            if self.crosses_gap:
                return b
            try:
                return self._root(a, b)
            except _NoValue:
                self._follow_edges()
        return None

    def survey(self) -> None:
        """Look at the whole range, so that each stretch on either side of the bound has a point."""
        self.stops_at_crossing = False
        self._search()

    def closest_approach(self, known: Iterable[float]) -> None:
        """Of a function that has no crossing, with some points to start from."""
        self._try(known)
        self.first_crossing()

    def look_around_closest(self) -> None:
        """For a function with valleys that are narrower than the steps of the scan."""
        for reach in CLOSER_LOOKS:
            best = min(self.tried, key=lambda point: self.tried[point].distance())
            self._try(sections(best * (1 - reach), best * (1 + reach), 2 * SECTIONS + 1))
            self._follow_valleys()

    def first_crossing(self) -> float | None:
        """Where boundaries were left out, those around the answer are followed for as long as that improves it."""
        self._search()
        root = self._first_root()
        visited: set[Hashable] = set()
        while self.crowded and len(visited) < MOST_WALKS:
            focus = min(self.tried, key=lambda point: self.tried[point].distance()) if root is None else root
            if (piece := self.piece(focus)) in visited:
                break
            visited.add(piece)
            if self._follow_boundaries(focus, self.start) and root is not None:
                self.crowded.clear()
            if root is None:
                self._follow_boundaries(focus, self.stop)
            self._follow_valleys()
            root = self._first_root()
        self.crowded = [point for point in self.crowded if not self._is_past_crossing(point)]
        return root
