"""Solve the Markov renewal equations over time.

For a start in state i, an expected reward obeys V_i(t) = r_i S_i(t) + sum_j integral k_ij(u) V_j(t - u) du, where
S is the survival of the sojourn and k the density of the semi-Markov kernel. V is found panel by panel as a
Legendre series (see `galerkin`). This file chooses the panels: they are short around the breakpoints, which they
end on, and grow as V smooths out. The last terms of each series show whether a panel is short enough.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli import progress
from reliacli.arrays import Array
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Reward
from reliacli.markov.clocks.breakpoints import SAME_TIME, Breakpoints
from reliacli.markov.clocks.cycles import NO_PANEL, RepeatingEdges, cycle_period
from reliacli.markov.clocks.first_sojourn import FirstSojourn, has_bounded_rate, rates_and_exits
from reliacli.markov.clocks.galerkin import PanelEquations
from reliacli.markov.clocks.history import History
from reliacli.markov.clocks.kernel import SemiMarkovKernel
from reliacli.markov.clocks.piecewise import Piecewise
from reliacli.stats.quadrature import gauss

MOST_RENEWAL_WORK = 2_000_000  # cells of quadrature, over all panels: a few minutes
RENEWAL_FLOOR = 1e-22  # of a reward's peak: smaller values are followed to that absolute accuracy only
COUNT_FLOOR = 1e-60  # the same for a count, whose peak starts at 0: a lognormal tail takes hundreds of panels below it
LEAST_SERIES_SCALE = 1e-290  # keeps the relative error of a series that is all zeros finite
HORIZON_MARGIN = 1.001  # the last time must lie inside a panel, to be after any jump there

PANEL_SAFETY = 0.8  # of the length that would just meet the tolerance, so that few panels are rejected
MOST_PANEL_GROWTH = 4  # after a panel is accepted; the estimate says little of a much longer one
LEAST_PANEL_FACTOR = 0.1  # after a panel is rejected, for the same reason
MOST_RETRY_FACTOR = 0.5  # a rejected panel is at least halved, so that retries are few
LEAST_PANEL_ERROR = 1e-9  # in tolerances; keeps the growth after an exact panel finite
SHORTEST_PANEL = 1e-11  # of its end: accepted as it is, since rounding would blur the edges of a shorter one

EXTRA_CYCLE_TERMS = 6  # longer series follow the steep flanks of a drifting cycle without being split again and again
MOST_TRANSITIONS_FOR_CYCLE_TERMS = 50  # with more, the larger blocks cost more than the fewer panels save

LONGEST_SNAP = 1.05  # a panel may be stretched by this factor to end on a breakpoint
SHORTEST_SNAP = 0.95  # or shrunk by this one
SHARP_DEGREE = 3  # a breakpoint up to this degree is likely to spoil a panel that contains it
FORCED_EDGES = 40  # once a breakpoint has spoilt a panel, so many sharp ones get an edge without being put to the test

FORGOTTEN_SOJOURN = 1e-12  # before a sojourn is this unlikely to last, a change may still be on its way
LIMIT_TOLERANCES = 10  # a panel within so many tolerances of the long-run values is at them
NEGLIGIBLE_SHARE = 1e-15  # of a value: the most that the panels beyond reach could have added to it
LEAST_RATE_SHARE = 1e-4  # of the mean rate so far: the slope of a count is not resolved below it
LEAST_SKIPPED_RATIO = 20  # a horizon within this factor takes only a few more panels, so it is followed to the end


class Precision(NamedTuple):
    order: int  # terms in each series
    tolerance: float  # for the last of them, relative to the largest


FINE_PANELS = Precision(10, 2e-9)  # gives the values
COARSE_PANELS = Precision(8, 1e-7)  # has other edges and other errors, so it checks them


class _Panel(NamedTuple):
    begin: float
    end: float
    repeats: int  # the panel of a period before, or NO_PANEL
    is_forced: bool  # whether it was cut short to end on a sharp breakpoint


def _is_acceptable(error: Array | float, width: Array | float, end: Array | float) -> Array:
    """For one panel or several, with the error in tolerances."""
    return np.logical_or(error <= 1, width < SHORTEST_PANEL * end)


class _StepControl:
    """Where each panel ends: from the errors of those before it, the breakpoints, and the edges of a period before."""

    def __init__(self, breakpoints: Breakpoints, cycle: RepeatingEdges, first_length: float, order: int) -> None:
        self._breakpoints = breakpoints
        self._cycle = cycle
        self._length = first_length
        self._order = order
        self._edges_to_force = FORCED_EDGES
        self._rejected_end = np.inf  # of the latest panel, if it was too long

    @property
    def is_retrying(self) -> bool:
        return self._rejected_end < np.inf

    def next_panel(self, begin: float) -> _Panel:
        offered, repeats = self._cycle.offer()
        if repeats != NO_PANEL and not self.is_retrying:
            return _Panel(begin, offered, repeats, is_forced=False)
        end, is_forced = self._fresh_end(begin)
        return _Panel(begin, end if end * SAME_TIME < offered else offered, NO_PANEL, is_forced)

    def _fresh_end(self, begin: float) -> tuple[float, bool]:
        """And whether a sharp breakpoint forced it."""
        latest = min(begin + self._length * LONGEST_SNAP, self._rejected_end / SAME_TIME)
        ahead = self._breakpoints.between(begin, latest)
        if self._edges_to_force > 0:
            for time, degree in ahead:
                if degree <= SHARP_DEGREE:
                    return time, True
        if ahead and ahead[-1].time >= begin + SHORTEST_SNAP * self._length:
            return ahead[-1].time, False
        return begin + self._length, False

    def _factor(self, error: float) -> float:
        """On the length of a panel with this error, for it to meet the tolerance."""
        return PANEL_SAFETY * max(error, LEAST_PANEL_ERROR) ** (-1 / self._order)

    def accept(self, panel: _Panel, error: float) -> None:
        self._rejected_end = np.inf
        self._cycle.append(panel.end, error)
        grown = (panel.end - panel.begin) * min(max(self._factor(error), 1), MOST_PANEL_GROWTH)
        self._length = max(grown, self._length) if panel.is_forced else grown
        if panel.is_forced or panel.repeats != NO_PANEL:
            self._edges_to_force -= 1

    def reject(self, panel: _Panel, error: float) -> None:
        self._rejected_end = panel.end
        width = panel.end - panel.begin
        if inside := self._breakpoints.between(panel.begin, panel.end / SAME_TIME):
            sharpest = min(inside, key=lambda point: point.degree)
            self._length = width if sharpest.degree <= SHARP_DEGREE else sharpest.time - panel.begin
            self._edges_to_force = FORCED_EDGES
        else:
            self._length = width * min(max(self._factor(error), LEAST_PANEL_FACTOR), MOST_RETRY_FACTOR)

    def stop_forcing_edges(self) -> None:
        self._edges_to_force = 0


class Renewal:
    """The expected rewards up to the last of some times above 0. For a reward on leaving a set, V counts the exits.

    With `impulses` (transitions, m), it counts those instead.
    """

    def __init__(
        self,
        kernel: SemiMarkovKernel,
        rewards: list[Reward],
        times: Array,
        precision: Precision,
        impulses: Array | None = None,
    ) -> None:
        self._kernel = kernel
        self._times = np.unique(times)
        self._next_times = np.append(self._times, np.inf)
        self._counting = np.array([reward.leaving for reward in rewards])
        reward_rates, exits = rates_and_exits(rewards, kernel.source, kernel.target)
        impulses = exits if impulses is None else impulses
        medians = kernel.inverse_survival(0.5)
        self._shortest_median = medians[medians > 0].min()
        self._period = cycle_period(kernel)
        if self._period < np.inf and len(kernel.source) <= MOST_TRANSITIONS_FOR_CYCLE_TERMS:
            precision = precision._replace(order=precision.order + EXTRA_CYCLE_TERMS)
        self._precision = precision
        # Over many cycles a count grows large, and its slope loses digits. The rate itself is then solved for.
        as_rate = self._counting & (self._period < np.inf) & has_bounded_rate(kernel, impulses)
        self._counting &= ~as_rate
        first_sojourn = FirstSojourn(kernel, reward_rates, impulses * as_rate)
        self._equations = PanelEquations(
            first_sojourn, impulses * ~as_rate, precision.order, self._shortest_median, self._times[0], self._period
        )
        self._history = History(kernel.size, precision.order, len(rewards))
        self._reach = np.inf  # the longest lag that mattered to the latest panel
        self._peak = reward_rates.max(0)  # of each reward so far, from any start

    def solve(self, initial: Array, limits: Array) -> Piecewise:
        """From the distribution `initial`. It stops early once the rewards have stayed at their long-run `limits`.

        A limit that is not known is NaN. Refuses once MOST_RENEWAL_WORK is spent.
        """
        horizon = self._times[-1] * HORIZON_MARGIN
        memory = self._kernel.inverse_survival(FORGOTTEN_SOJOURN).sum()
        history = self._history
        order = self._precision.order
        cycle = RepeatingEdges(self._period, horizon, order)
        control = _StepControl(Breakpoints(self._kernel), cycle, self._shortest_median / 2, order)
        at_limits_since = np.inf
        with progress.working("solving the renewal equations", horizon) as report:
            while self._equations.work < MOST_RENEWAL_WORK:
                begin = history.edges[-1]
                has_settled = begin > max(2 * at_limits_since, memory)
                if begin >= horizon or (has_settled and horizon > LEAST_SKIPPED_RATIO * begin):
                    series = np.einsum("i,piam->pam", initial, history.series)
                    return Piecewise(history.edges, series, self._counting, limits)
                if not control.is_retrying and self._repeat_cycle(cycle):
                    at_limits_since = np.inf
                    control.stop_forcing_edges()
                elif (panel := self._try_panel(control)) and (panel.repeats == NO_PANEL or at_limits_since < np.inf):
                    at_limits_since = min(at_limits_since, begin) if self._is_at(limits, initial) else np.inf
                report(history.edges[-1])
        message = f"the solution still changes too sharply at t = {history.edges[-1]:g} to be followed"
        raise Unsolvable(message, remedy="Ask for earlier times or the long run, or use `relia simulate`.")

    def _try_panel(self, control: _StepControl) -> _Panel | None:
        """The next panel, if it proves short enough. It is then in the history."""
        panel = control.next_panel(self._history.edges[-1])
        width = panel.end - panel.begin
        series, scale = self._solve_panel(panel.end, panel.repeats)
        error = float(self._scaled_error(series, scale, panel.begin, width))
        if not _is_acceptable(error, width, panel.end):
            control.reject(panel, error)
            return None
        self._history.append(panel.end, series, panel.repeats)
        self._equations.keep(self._history)
        self._peak = np.maximum(self._peak, np.abs(series).max((0, 1)))
        control.accept(panel, error)
        return panel

    def _solve_panel(self, end: float, repeats: int) -> tuple[Array, Array]:
        """Its series, and their sizes (states, m). The smaller they are, the more of the past can matter to them."""
        while True:
            reach = self._reach
            series = self._equations.solve(self._history, end, reach, repeats)
            scale = self._scale(series)
            share = (scale / np.maximum(self._peak, scale)).min(1)
            self._reach = self._equations.reach(NEGLIGIBLE_SHARE * share)
            if self._reach <= reach:
                return series, scale

    def _repeat_cycle(self, cycle: RepeatingEdges) -> bool:
        """Take a whole cycle on the panels of the one before, if they are known and all still short enough."""
        history = self._history
        first = history.count
        ends = cycle.whole_cycle()
        if not self._equations.repeat_cycle(history, ends):
            return False
        series, edges = history.series[first:], history.edges[first:]
        widths = edges[1:] - edges[:-1]
        errors = self._scaled_error(series, self._scale(series), edges[:-1], widths)
        if not _is_acceptable(errors, widths, edges[1:]).all():
            history.truncate(first)
            return False
        self._equations.keep_cycle(history, len(ends))
        self._peak = np.maximum(self._peak, np.abs(series).max((0, 1, 2)))
        for end, error in zip(ends, errors.tolist()):
            cycle.append(end, error)
        return True

    def _scale(self, series: Array) -> Array:
        least = np.where(self._counting, COUNT_FLOOR, LEAST_SERIES_SCALE)
        return np.maximum(np.abs(series).max(-2), RENEWAL_FLOOR * self._peak + least)

    def _scaled_error(self, series: Array, scale: Array, begin: Array | float, width: Array | float) -> Array:
        """For one panel or several, the size of the last two terms, one even and one odd, in units of what is allowed.

        A panel that is short beside the clocks, and far from any time asked for, has little weight in the result.
        """
        to_next_time = self._next_times[self._times.searchsorted(begin * SAME_TIME, "right")] - begin
        weight = np.minimum(1, width / np.minimum(self._shortest_median, to_next_time))
        last_terms = np.abs(series[..., -2:, :]).max(-2)
        return (last_terms / scale).max((-2, -1)) * weight / self._precision.tolerance

    def _is_at(self, limits: Array, initial: Array) -> bool:
        """Whether the last panel stays at the long-run values."""
        begin, end = edges = self._history.edges[-2:]
        series = np.einsum("i,iam->am", initial, self._history.series[-1])
        panel = Piecewise(edges, series[None], self._counting, limits)
        nodes, _ = gauss(begin, end, self._precision.order)
        gap = np.abs(panel.at(nodes) - limits)
        floor = np.where(self._counting, LEAST_RATE_SHARE / end, RENEWAL_FLOOR) * self._peak
        allowed = LIMIT_TOLERANCES * self._precision.tolerance * np.maximum(limits, floor)
        return bool((gap <= allowed).all())
