"""Estimates and their confidence limits, from the sums over all runs."""

from __future__ import annotations

import numpy as np

from reliacli.analysis.measures import Measure
from reliacli.analysis.monte_carlo import startup, tallies
from reliacli.analysis.monte_carlo.joint_limits import Estimate, JointLimits, Region
from reliacli.analysis.monte_carlo.tallies import Design, Tally, is_rate_at_a_time
from reliacli.arrays import Array
from reliacli.engines.quantity import DENSITY, Kind, Quantity, Time
from reliacli.stats import intervals
from reliacli.stats.intervals import Support

DRIFT = 4.5  # standard errors by which the halves of a run may differ
ROUNDED_DRIFT = 1e-12  # relative: the halves of runs that are all alike differ by their rounding
NOTABLE_BIAS = 0.25  # of the width of the limits
EDGE_MOVES = 4  # a part of a cycle at the ends of a run's average weighs as much as about this many moves


class Estimates:
    def __init__(self, design: Design, tally: Tally, confidence: float, split: dict[Quantity, Array]) -> None:
        """`split` has the columns whose samples are sums over split runs."""
        self.design = design
        self.tally = tally
        self.confidence = confidence
        self.split = split

    def _event_size(self, quantity: Quantity) -> Array | float:
        """What one failure adds to a run's sample."""
        if quantity.kind is Kind.TOTAL:
            return 1.0
        design = self.design
        times = design.question.times
        long_run = np.ptp(design.settled) if len(design.settled) else np.inf
        span = np.subtract(*design.window()[::-1]) if is_rate_at_a_time(quantity) else times
        with np.errstate(divide="ignore"):
            return 1 / long_run if quantity.kind is Kind.STEADY else 1 / np.where(np.isinf(times), long_run, span)

    def _support(self, quantity: Quantity) -> Support:
        plain = self._plain_support(quantity)
        if quantity not in self.split:
            return plain
        return Support(*(np.where(self.split[quantity], *pair) for pair in zip(Support(0.0), plain)))

    def _plain_support(self, quantity: Quantity) -> Support:
        if quantity.is_whole_life:
            return Support(0.0)
        if quantity.is_frequency and not quantity.of_life:
            return Support(0.0, step=self._event_size(quantity))
        if quantity == DENSITY:
            return Support(0.0, self._event_size(quantity), attained=True)
        if quantity.of_life:
            return Support(0.0, 1.0, attained=True)
        times = self.design.question.times
        rate = self._reward_support(quantity) if quantity.subject in self.design.ranges else Support(0.0, 1.0)
        if quantity.kind is Kind.TOTAL:
            with np.errstate(invalid="ignore"):
                least, most = (np.where(times > 0, end * times, 0.0) for end in (rate.least, rate.most))
            return rate._replace(least=least, most=most)
        if quantity.kind is Kind.AT and np.isfinite(rate.least - rate.most).all():
            return rate._replace(attained=np.isfinite(times))
        return rate

    def _reward_support(self, quantity: Quantity) -> Support:
        """Of its rate. A reward of unknown range is taken to keep its sign, if it has shown only one."""
        least, most = self.design.ranges[quantity.subject]
        grid = self.design.grid()
        columns = np.minimum(grid.searchsorted(self.design.question.times), len(grid) - 1)
        lowest, highest = self.tally.reached[str(tallies.label_of(quantity.subject))][:, columns]
        if np.isinf(most):
            gains, losses = highest.max() > 0, lowest.min() < 0
            return Support(0.0 if gains and not losses else least, 0.0 if losses and not gains else most)
        met = np.where(highest > lowest, highest - lowest, np.inf)
        return Support(least, most, depth=1 + (lowest - least) / met, height=1 + (most - highest) / met)

    def limits(self, quantity: Quantity) -> tuple[Array, Array]:
        sums = self.tally.sums[quantity]
        if quantity.subject == Time():
            return sums.mean, sums.mean
        support = self._support(quantity)
        lower, upper = intervals.mean(sums, self.confidence, support)
        if quantity not in self.tally.drift:
            return lower, upper
        fall, rise = self._still_to_come(quantity, support)
        long_run = quantity.kind is Kind.STEADY or np.isinf(self.design.question.times)
        return (
            np.where(long_run, np.maximum(lower - fall, support.least), lower),
            np.where(long_run, np.minimum(upper + rise, support.most), upper),
        )

    def _still_to_come(self, quantity: Quantity, support: Support) -> tuple[Array, Array]:
        """How far a long-run average may yet fall, and rise, in longer runs."""
        if quantity in self.design.biases:
            bias = self.design.biases[quantity]
            return np.maximum(bias, 0), np.maximum(-bias, 0)
        sums, drift = self.tally.sums[quantity], self.tally.drift[quantity]
        noise = np.sqrt(drift.variance_of_mean)
        # Runs that keep in step all cut their cycles at the same place, so that error does not average out.
        swing = np.minimum(sums.mean - support.least, support.most - sums.mean)
        edge = np.where(sums.all_alike, swing * EDGE_MOVES * sums.size / self.tally.transitions, 0.0)
        return np.fmax(-drift.mean - noise, 0) + edge, np.fmax(drift.mean - noise, 0) + edge

    def _of_own(self, measure: Measure) -> Estimate:
        estimates = [self.of(Measure("", "", quantity)) for quantity in measure.quantities]
        sums = [self.tally.sums[quantity] for quantity in measure.quantities]
        region = Region.of(estimates, sums, self.tally.products[measure.name], self.confidence)
        return JointLimits(self.design.question, measure, region, tallies.as_ratio).estimate()

    def of(self, measure: Measure) -> Estimate:
        if measure.own:
            return self._of_own(measure)
        sums = self.tally.sums
        value = sums[measure.quantity].mean
        lower, upper = self.limits(measure.quantity)
        if measure.per:
            both = (lower, upper), self.limits(measure.per)
            lower, upper = intervals.ratio(
                sums[measure.quantity], sums[measure.per], self.tally.products[measure.name], both, self.confidence
            )
            value = value / np.where(sums[measure.per].mean > 0, sums[measure.per].mean, np.nan)
        elif measure.complement and measure.complement in sums:  # the rarer of the two outcomes has the sharper limits
            low, high = self.limits(measure.complement)
            lower, upper = np.where(value > 0.5, 1 - high, lower), np.where(value > 0.5, 1 - low, upper)
            value = np.where(value > 0.5, 1 - sums[measure.complement].mean, value)
        if self.tally.unfinished and measure.quantity.is_whole_life:
            return value * np.nan, lower * (measure.quantity.kind is not Kind.LIFE_VARIANCE), upper + np.inf
        if self.tally.unfinished and measure.quantity.of_life:
            value, lower, upper = (
                np.where(np.isinf(self.design.question.times), np.nan, x) for x in (value, lower, upper)
            )
        return value * measure.factor, lower * measure.factor, upper * measure.factor

    def _is_unsettled(self, quantity: Quantity) -> bool:
        sums, drift = self.tally.sums[quantity], self.tally.drift[quantity]
        if quantity in self.design.biases:
            lower, upper = intervals.mean(sums, self.confidence, self._support(quantity))
            width = (upper - lower)[-1 if quantity.kind is Kind.STEADY else self.design.question.times.argmax()]
            return bool(abs(self.design.biases[quantity]) > NOTABLE_BIAS * width)
        noise = DRIFT * np.sqrt(drift.variance_of_mean) + ROUNDED_DRIFT * np.abs(sums.mean).max()
        return bool((np.abs(drift.mean) > noise).any())

    def _start_up_warnings(self) -> list[str]:
        design = self.design
        if not design.averaged:
            return []
        drifts = any(map(self._is_unsettled, design.averaged))
        found = ["the averages still drift, so the long-run values are biased: use a longer --horizon"] * drifts
        name, settling = startup.slowest_component(design.question)
        if settling > design.settled[0] and (drifts or not design.biases):
            horizon = 1.1 * settling * design.settled[-1] / design.settled[0]  # a tenth more, for rounding
            found.append(
                f"the runs are too short for {name} to settle, so the long-run limits may not hold:"
                f" use --horizon {horizon:.2g}, with fewer --runs if need be"
            )
        return found

    def warnings(self) -> list[str]:
        tally = self.tally
        found = self._start_up_warnings()
        if tally.unfinished:
            found.append(
                f"{tally.unfinished:,} runs had not failed when the work ran out: the life has only a lower limit"
            )
        for measure in self.design.measures:
            for quantity in measure.quantities:
                rows = self.design.question.times > 0 if quantity.over_time else slice(None)
                all_alike = tally.sums[quantity].all_alike
                if (opposite := quantity.complement) and opposite in self.split:
                    all_alike = all_alike & ~self.split[opposite]
                if quantity.subject != Time() and all_alike[rows].any():
                    found.append(f"{measure.name}: in places all runs had the same outcome, so go by the limits there")
        return found
