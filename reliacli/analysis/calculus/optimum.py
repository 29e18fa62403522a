"""The value at which a measure is least or greatest, among those that meet the target if there is one.

The scan for a crossing does the search, with a bound that is never reached. The true optimum lies among the values
whose measure cannot be told from the best, so the width of that stretch is the error of the position. Where the
measure is smooth, its slope then places the optimum more sharply.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from reliacli.analysis.calculus.crossing import MOST_COINCIDENCES, Crossing
from reliacli.analysis.calculus.scan import MARGIN, ROUGH_RESOLUTION, SECTIONS, Height, Scan, sections
from reliacli.analysis.calculus.trials import NOWHERE, TABLE_DIGITS, Trials

CLEARLY_WORSE = 4  # times the noise: a value that parts two optima, and is not just the ragged rim of one
FLAT = Decimal("0.02")  # relative width of a stretch of best values that is no longer one place
RIM_PARTS = 256  # each end of that stretch is found to one such part of the gap between the points of the scan
RIM_DIGITS = 3  # that this gives
SHORT_DIGITS = 12  # at most, of a round number that is tried in place of the best
FIT_SPACINGS = (100, 20)  # between the points of a fit, in errors of the rough position
FIT_PLACES = np.arange(-4, 5)
FIT_DEGREE = 5  # leaves three degrees of freedom, in which a kink shows
SLOPE_NOISE = 8  # times the noise: what it, or a kink that it hides, can add to the slope over one spacing
LEAST_FIT_STEP = 1e-6  # relative; a position that is this sharp already has its digits


class Place(NamedTuple):
    value: Decimal
    error: float = 0.0


class Rim(NamedTuple):
    """One end of a stretch of best values: the last of them, and the next value tried, if the range goes on."""

    inside: Decimal
    outside: Decimal | None


class Optimum:
    """Of the first measure of the trials."""

    def __init__(self, trials: Trials, is_minimum: bool) -> None:
        self.trials = trials
        self.measure = trials.measures[0]
        self.side = 1.0 if is_minimum else -1.0
        self.superlative = "least" if is_minimum else "greatest"

    def height(self, value: Decimal) -> Height:
        height = self.trials.height(value, self.measure)
        if not self.trials.is_met(value) or math.isnan(height.value):
            return NOWHERE
        return height._replace(excess=self.side)

    def heights(self, points: list[float], optional: bool) -> list[Height]:
        return list(map(self.height, self.trials.run_at(points, optional)))

    def _best_of(self, values: list[Decimal]) -> Decimal:
        return min(values, key=lambda value: self.height(value).distance())

    def _is_as_good(self, value: Decimal, best: Height, times_noise: float = 1) -> bool:
        height = self.height(value)
        return height.exists and best.gap(height) <= times_noise * (best.noise + height.noise)

    def _remark(self, remark: str) -> None:
        self.trials.remarks.append(remark)

    def _named(self, value: Decimal) -> str:
        return f"{self.trials.label} = {self.trials.spelled(value)}"

    def _remark_on_flat_range(self) -> None:
        among = " that meet the target" if self.trials.target else ""
        self._remark(f"{self.measure.name} is flat: within its accuracy it is the same at all values{among}")

    def _remark_on_end(self, best: Decimal, kind: str) -> None:
        has_nothing_beyond = best.is_infinite() or (best == 0 and not self.trials.names)
        beyond = "" if has_nothing_beyond else "; a better value may lie beyond it"
        self._remark(f"{self.measure.name} is {self.superlative} at an end of the {kind}, {self._named(best)}{beyond}")

    def _remark_on_equal(self, other: Decimal) -> None:
        self._remark(f"{self.measure.name} is as good at {self._named(other)}, within its accuracy; this is the first")

    def along(self, values: list[Decimal]) -> Place | None:
        """The first of the best on a grid."""
        allowed = [value for value in self.trials.along(list(dict.fromkeys(values))) if self.height(value).exists]
        if not allowed:
            return None
        best = self.height(self._best_of(allowed))
        first, *others = (value for value in allowed if self._is_as_good(value, best))
        if others and len(others) + 1 == len(allowed):
            self._remark_on_flat_range()
        elif others:
            self._remark_on_equal(others[0])
        elif first in (min(values), max(values)):
            self._remark_on_end(first, "values tried")
        return Place(first)

    def between(self) -> Place | None:
        trials = self.trials
        if trials.target:
            survey = Scan(Crossing(trials).heights, trials.terrain(trials.pieces(trials.measures[-1])))
            survey.survey()
            if survey.crowded:
                trials.remark_on_crowding(trials.measures[-1])
        pieces = trials.pieces(self.measure)
        terrain = trials.terrain(pieces)
        scan = Scan(self.heights, terrain)
        scan.closest_approach(map(float, list(trials.tried)))
        if pieces.is_in_averaged_period and not terrain.is_rough:  # it scallops as tests pass the end of the average
            scan.look_around_closest()
        if scan.crowded:
            trials.remark_on_crowding(self.measure)
        trials.run(list(trials.ends.values()), optional=True)
        best = self._best_of([*trials.tried, *trials.ends.values()])
        if not self.height(best).exists:
            return None
        if terrain.is_rough:
            return self._rough_place(best, pieces.coincidences(best))
        return self._place(self.height(best))

    def _rough_place(self, best: Decimal, coincidences: list[Decimal]) -> Place:
        """A value with few digits that was itself solved, since an average jumps wherever tests coincide."""
        low, high = sorted(self.trials.ends.values())
        reach = abs(best) * Decimal(ROUGH_RESOLUTION)
        rounded = [self.trials.rounded(best, way=way) for way in (ROUND_FLOOR, ROUND_CEILING)]
        near = [x for x in [*rounded, *coincidences[:MOST_COINCIDENCES]] if low <= x <= high]
        self.trials.run(near, optional=True)
        near += [end for end in (low, high) if abs(end - best) <= reach]
        best = self._best_of([value for value in near if self.height(value).exists] or [best])
        self._remark(
            f"{self.measure.name} jumps wherever tests coincide again and again, so this is the best of the values "
            f"tried, some {ROUGH_RESOLUTION:.0%} apart around it; give a grid to compare the intervals that you can use"
        )
        if best in (low, high):
            self._remark_on_end(best, "range")
        return Place(best)

    def _rim(self, inside: Decimal, best: Height, direction: int) -> Rim:
        beyond = [x for x in {*self.trials.tried, *self.trials.ends.values()} if (x - inside) * direction > 0]
        if not beyond:
            return Rim(inside, None)
        outside = min(beyond, key=lambda value: abs(value - inside))
        count = 2 if self.trials.names else SECTIONS  # many times cost little more than one
        for _ in range(round(math.log(RIM_PARTS, count))):
            values = self.trials.run_at(sections(float(inside), float(outside), count), optional=True)
            steps = pairwise([inside, *values, outside])
            inside, outside = next((a, b) for a, b in steps if b == outside or not self._is_as_good(b, best))
        return Rim(inside, outside)

    def _stretches(self, best: Height) -> list[list[Decimal]]:
        """The values that are as good as the best, for each optimum in order from the start of the range."""
        start, stop = self.trials.ends.values()
        ordered = sorted(self.trials.tried, reverse=stop < start)
        runs = groupby(ordered, lambda value: self._is_as_good(value, best, CLEARLY_WORSE))
        stretches = ([value for value in run if self._is_as_good(value, best)] for is_near, run in runs if is_near)
        return [stretch for stretch in stretches if stretch]

    def _is_wide(self, low: Decimal, high: Decimal) -> bool:
        start, stop = self.trials.ends.values()
        return high - low > FLAT * (abs(stop - start) if low <= 0 <= high else max(abs(low), abs(high)))

    def _place(self, best: Height) -> Place:
        trials = self.trials
        stretch, *others = self._stretches(best)
        if all(self._is_as_good(x, best) for x in trials.tried if self.height(x).exists) and len(stretch) > 1:
            low, high = min(stretch), max(stretch)
            if self._is_wide(low, high) or {low, high} == set(trials.ends.values()):
                self._remark_on_flat_range()
                return Place(stretch[0])
        if others:
            self._remark_on_equal(self._best_of(others[0]))
        found = self._best_of(stretch)
        rims = self._rim(min(stretch), best, -1), self._rim(max(stretch), best, 1)
        low, high = (rim.inside for rim in rims)
        if is_wide := self._is_wide(low, high):
            self._remark(
                f"{self.measure.name} is flat around its best: within its accuracy it is the same "
                f"from about {trials.label} = {trials.spelled(low, RIM_DIGITS)} to {trials.spelled(high, RIM_DIGITS)}"
            )
        for end in trials.ends.values():
            if end in (low, high):
                self._remark_on_end(end, "range")
                return Place(end)
        if is_wide:
            return Place(next(self._round_values(low, high, best), found))
        outer = [rim.inside if rim.outside is None else rim.outside for rim in rims]
        cliffs = [(rim.inside, x) for rim, x in zip(rims, outer) if self._is_at_cliff(rim.inside, x, best)]
        if cliffs:
            inside, outside = max(cliffs, key=lambda cliff: self.height(cliff[1]).distance())  # a pole has two
            return self._at_cliff(inside, outside, best)
        rough = Place(found, float(max(abs(outside - found) for outside in outer)))
        return next(filter(None, (self._by_slope(rough, best, spacing) for spacing in FIT_SPACINGS)), rough)

    def _by_slope(self, rough: Place, best: Height, spacing: int) -> Place | None:
        """Where a polynomial through wider points is level. None unless it fits them all to within their noise."""
        step = spacing * rough.error
        values = [self.trials.exact(float(rough.value) + step * place) for place in FIT_PLACES.tolist()]
        low, high = sorted(self.trials.ends.values())
        if not low <= values[0] < values[-1] <= high or step < LEAST_FIT_STEP * abs(float(rough.value)):
            return None
        self.trials.run(values, optional=True)
        heights = list(map(self.height, values))
        if not all(height.exists for height in heights):
            return None
        noise = max(height.noise for height in heights)
        rises = np.array([best.gap(height) for height in heights])
        curve = Polynomial.fit(FIT_PLACES, rises, FIT_DEGREE)
        curvature = float(curve.deriv(2)(0))
        if not (curvature > 0 and np.abs(curve(FIT_PLACES) - rises).max() <= noise):
            return None
        roots = curve.deriv().roots().astype(complex)
        level = float(roots[np.abs(roots).argmin()].real)
        error = step * SLOPE_NOISE * noise / curvature
        if error >= rough.error or abs(level) * step > rough.error:
            return None
        (value,) = self.trials.run_at([float(rough.value) + step * level], optional=True)
        return Place(value, error) if self._is_as_good(value, best) else None

    def _round_values(self, low: Decimal, high: Decimal, best: Height) -> Iterator[Decimal]:
        """From one to the other, that are as good as the best; those with the fewest digits first."""
        rounded = (self.trials.rounded(low, digits, ROUND_CEILING) for digits in range(1, SHORT_DIGITS + 1))
        for value in (value for value in (Decimal(0), *rounded) if low <= value <= high):
            self.trials.run([value], optional=True)
            if self._is_as_good(value, best):
                yield value

    def _is_at_cliff(self, inside: Decimal, outside: Decimal, best: Height) -> bool:
        """Whether the next value is not allowed, or is so much worse that it shows in a table."""
        height = self.height(outside)
        shown = min(abs(best.value), best.complement) / 10**TABLE_DIGITS
        is_jump = best.gap(height) > max(shown, CLEARLY_WORSE * (best.noise + height.noise))
        return not height.exists or (is_jump and abs(outside - inside) <= abs(inside) * Decimal(MARGIN))

    def _at_cliff(self, inside: Decimal, outside: Decimal, best: Height) -> Place:
        """The best is the last value before a jump, a missed target or an invalid model. Say if rounding goes over."""
        trials = self.trials
        crossing = Crossing(trials)
        is_held_by_target = outside in trials.tried and not trials.is_met(outside)
        if is_held_by_target:
            self._remark(f"the target is only just met here; without it, {self.measure.name} could be better")
        elif not self.height(outside).exists:
            self._remark(f"the best lies at an end of the values at which {self.measure.name} can be had")
        shown = trials.rounded(inside)
        low, high = sorted(trials.ends.values())
        trials.run([shown] if low <= shown <= high else [], optional=True)
        if self._is_as_good(shown, best):
            inside = shown
        elif is_held_by_target:
            crossing.look_at_rounding(inside)
        elif self.height(outside).exists:
            side = "above" if inside > outside else "below"
            self._remark(f"{self.measure.name} jumps at {self._named(inside)}; the best is just {side} that")
        return Place(inside, crossing.error(inside) if is_held_by_target else 0.0)
