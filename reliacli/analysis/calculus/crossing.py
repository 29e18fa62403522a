"""The value at which a target is just met."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import groupby, pairwise

from reliacli.accuracy import typical_error
from reliacli.analysis.calculus.scan import MARGIN, Height, Scan, change_of_label
from reliacli.analysis.calculus.trials import TABLE_DIGITS, Trials
from reliacli.analysis.sweeps.targets import BOUND_TIE

ROUNDED_DIGITS = (3, 6, 9, 12)  # tried for the place of a best value, as a flat optimum fixes only the first few
MOST_COINCIDENCES = 4  # that are tried beside an answer
SECANT_STEP = Decimal("1e-4")  # relative: nearer to a root, the error of the measure would hide its slope
CLEAR_CHANGE = 10  # times the rounding: a change that gives a slope
JUMP_SHARE = 1e-3  # of the change over a secant's step: no slope gives as much between the points beside a root


class Crossing:
    """Of the target that the trials have."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.measure = trials.measures[-1]
        self.is_rough = False  # whether a period moves against another in the long run

    def height(self, value: Decimal) -> Height:
        return self.trials.height(value, self.measure)

    def heights(self, points: list[float], optional: bool) -> list[Height]:
        return list(map(self.height, self.trials.run_at(points, optional)))

    def remark_on_holding(self) -> None:
        self.trials.remarks.append(f"{self.trials.target} holds over the whole range; this is where it is closest")

    def remark_on_crossing_again(self) -> None:
        self.trials.remarks.append(f"{self.measure.name} crosses the bound more than once; this is the first crossing")

    def along(self, values: list[Decimal]) -> Decimal | None:
        """The first on a grid that meets it. Of times that meet it from the start, the last."""
        trials = self.trials
        if trials.names:
            return next(filter(trials.is_met, trials.along(values)), None)
        previous = None
        for value in (value for value in trials.along(values) if self.height(value).exists):
            if previous is not None and trials.is_met(value) != trials.is_met(previous):
                return value if trials.is_met(value) else previous
            previous = value
        if not trials.met():
            return None
        self.remark_on_holding()
        return self.closest(trials.met())

    def closest(self, values: list[Decimal]) -> Decimal:
        """To the bound. Of a best value found between the ends, only the digits that matter are kept."""
        best = min(values, key=lambda value: self.height(value).distance())
        if not self.trials.ends or best in self.trials.ends.values():
            return best
        for digits in ROUNDED_DIGITS:
            rounded = self.trials.rounded(best, digits)
            if min(self.trials.ends.values()) <= rounded <= max(self.trials.ends.values()):
                self.trials.run([rounded], optional=True)
                is_on_same_side = self.trials.is_met(rounded) == self.trials.is_met(best)
                if self.height(rounded).ties(self.height(best)) and is_on_same_side:
                    return rounded
        return best

    def between(self) -> Decimal | None:
        """The first crossing from the start of the range."""
        trials = self.trials
        pieces = trials.pieces(self.measure)
        terrain = trials.terrain(pieces)
        self.is_rough = terrain.is_rough
        scan = Scan(self.heights, terrain)
        crossing = scan.first_crossing()
        if self.is_rough and crossing is None:
            trials.run(list(trials.ends.values()), optional=True)
        met = trials.met()
        if scan.crowded:
            trials.remark_on_crowding(self.measure)
        if crossing is None:
            if len(met) == len(trials.valid()):
                self.remark_on_holding()
            return self.closest(met) if met else None
        root = trials.exact(crossing)
        if not (self.is_rough or scan.crosses_gap) and (plateau := self.plateau(root)):
            return self.edge_of(plateau)
        if scan.crosses_again:
            self.remark_on_crossing_again()
        if self.is_rough and not scan.crosses_gap and (safe := self.surely_met(root)) is not None:
            self.look_at_coincidences(safe, pieces.coincidences(safe))
            return safe
        nearest = min(met, key=lambda value: abs(value - root), default=root)
        found = nearest if scan.crosses_gap or abs(nearest - root) <= abs(root) * Decimal(MARGIN) else root
        is_at_jump = self.jumps_over_bound(found)
        if is_at_jump and not trials.is_met(found):
            trials.remarks.append(f"{self.measure.name} jumps over the bound here, so {trials.target} does not hold")
        elif is_at_jump or pieces.is_in_averaged_period:
            self.look_at_rounding(found)
        return found

    def in_order(self) -> list[Decimal]:
        """The values at which the measure exists, from the start of the range."""
        start, stop = self.trials.ends.values()
        return sorted(self.trials.valid(), reverse=stop < start)

    def plateau(self, root: Decimal) -> list[Decimal]:
        """The values in a row with a root at which the measure stays on the bound; none unless it stays there."""
        near = [value for value in self.trials.valid() if abs(value - root) <= abs(root) * Decimal(MARGIN)]
        base = min(near, key=lambda value: abs(self.height(value).excess), default=root)
        level = self.height(base)
        if not abs(level.excess) < BOUND_TIE:
            return []
        step = abs(base) * SECANT_STEP
        if level.excess == 0:  # the search for a root stopped at once, and has not looked beside it
            low, high = sorted(self.trials.ends.values())
            self.trials.run([value for value in (base - step, base + step) if low <= value <= high], optional=True)
        runs = (list(run) for _, run in groupby(self.in_order(), lambda value: level.gap(self.height(value)) == 0))
        run = next(run for run in runs if base in run)
        width = abs(run[-1] - run[0])
        is_wide = width > step / 2 and width > CLEAR_CHANGE * self.error(base)  # rounding makes narrower ones
        return run if is_wide else []

    def edge_of(self, plateau: list[Decimal]) -> Decimal | None:
        """The first place, from a plateau on, where the target begins or ceases to be met."""
        trials = self.trials
        ordered = self.in_order()
        onward = ordered[max(0, ordered.index(plateau[0]) - 1) :]
        changes = [(a, b) for a, b in pairwise(onward) if trials.is_met(a) != trials.is_met(b)]
        if not changes:
            if not trials.is_met(plateau[0]):
                return None
            self.remark_on_holding()
            return plateau[0]
        if len(changes) > 1:
            self.remark_on_crossing_again()
        inside, outside = sorted(changes[0], key=trials.is_met, reverse=True)

        def is_met(point: float) -> bool:
            return trials.is_met(*trials.run_at([point], optional=True))

        edge = trials.exact(change_of_label(float(inside), float(outside), is_met)[0])
        found = self.without_rounding(edge)
        self.look_at_rounding(found)
        return found

    def without_rounding(self, edge: Decimal) -> Decimal:
        """A round number right beside it, if that meets the target too."""
        rounded = self.trials.rounded(edge, ROUNDED_DIGITS[-1])
        low, high = sorted(self.trials.ends.values())
        if low <= rounded <= high and abs(rounded - edge) <= abs(edge) * Decimal(MARGIN):
            self.trials.run([rounded], optional=True)
            return rounded if self.trials.is_met(rounded) else edge
        return edge

    def jumps_over_bound(self, root: Decimal) -> bool:
        here = self.height(root)
        across = [value for value in self.trials.valid() if self.height(value).excess * here.excess < 0]
        far = [value for value in across if abs(value - root) > abs(root) * SECANT_STEP]
        if not across:
            return False
        beside = min(across, key=lambda value: abs(value - root))
        further = min(far, key=lambda value: abs(value - root), default=beside)
        secant = here.gap(self.height(further))
        is_adjacent = abs(beside - root) <= abs(root) * Decimal(MARGIN)
        return is_adjacent and here.gap(self.height(beside)) > max(JUMP_SHARE * secant, CLEAR_CHANGE * here.noise)

    def look_at_rounding(self, found: Decimal) -> None:
        """An interval or a threshold is copied from the table, so say if it is shown on the wrong side."""
        shown = self.trials.rounded(found)
        if self.is_surely_met(shown) or not self.height(shown).exists:
            return
        safe = self.trials.rounded(found, way=ROUND_FLOOR if shown > found else ROUND_CEILING)
        if self.is_surely_met(safe):
            miss = f"rounded to {self.trials.spelled(shown)}, {self.trials.label} just misses the target"
            self.trials.remarks.append(f"{miss}; {self.trials.spelled(safe)} meets it")

    def is_surely_met(self, value: Decimal) -> bool:
        self.trials.run([value], optional=True)
        return self.trials.is_met(value) and not self.height(value).is_at_bound

    def surely_met(self, root: Decimal) -> Decimal | None:
        """The root, rounded towards the side that meets the target until it does so beyond its error."""
        low, high = sorted(self.trials.ends.values())
        clear = [value for value in self.trials.met() if abs(value - root) > abs(root) / 10**TABLE_DIGITS]
        clear = [value for value in clear if self.is_surely_met(value)]
        if not clear:
            return None
        inside = min(clear, key=lambda value: abs(value - root))
        margin = 2 * Decimal(self.error(root))  # the root may itself be one error beyond the bound
        start = root - margin if inside < root else root + margin
        size = self.trials.unit_size
        certain = (root / size).adjusted() - (margin / size).adjusted() if margin else TABLE_DIGITS
        for digits in range(min(TABLE_DIGITS, max(1, certain)), 0, -1):
            rounded = self.trials.rounded(start, digits, ROUND_FLOOR if inside < root else ROUND_CEILING)
            if low <= rounded <= high and self.is_surely_met(rounded):
                return rounded
        return inside

    def look_at_coincidences(self, found: Decimal, values: list[Decimal]) -> None:
        """Say where tests that coincide make an exception to the answer."""
        low, high = sorted(self.trials.ends.values())
        meeting = min(
            (x for x in self.trials.met() if abs(x - found) > found / 100), key=lambda x: abs(x - found), default=found
        )
        for value in [value for value in values if low <= value <= high and value != found][:MOST_COINCIDENCES]:
            is_expected = (value < found) == (meeting < found)
            if meeting != found and self.is_surely_met(value) != is_expected and self.height(value).exists:
                outcome = "is not met" if is_expected else "is also met"
                place = f"{self.trials.label} = {self.trials.spelled(value, 12)}"
                self.trials.remarks.append(
                    f"at exactly {place} tests coincide again and again, "
                    f"and the target {outcome}: {self.measure.name} is {self.height(value).value:.6g}"
                )

    def error(self, found: Decimal) -> float:
        """How far the error of the measure can move a root. Where the measure is all but flat, its rounding can."""
        here = self.height(found)
        rounding = typical_error(self.trials.accuracy) * min(abs(here.value), here.complement)
        others = [value for value in self.trials.valid() if abs(value - found) > abs(found) * SECANT_STEP]
        if not others or not math.isfinite(rounding):
            return 0.0
        changed = [value for value in others if here.gap(self.height(value)) > CLEAR_CHANGE * rounding]
        if not changed:
            return 0.0  # it is at the bound throughout, so any value is a root
        other = min(changed, key=lambda value: abs(value - found))
        error = (here.error + rounding) * abs(float(other - found)) / here.gap(self.height(other))
        return error if here.error or error > self.trials.accuracy * abs(float(found)) else 0.0
