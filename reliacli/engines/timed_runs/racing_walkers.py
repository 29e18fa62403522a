"""One step of many simulated runs of rules that read the time."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.engines.timed_runs.moving_values import MovingOutlook, Timescape
from reliacli.engines.timed_runs.timed_frame import TimedFrame
from reliacli.errors import ReliaError
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.outlook import Outlook
from reliacli.markov.simulation.run_time import SIMULTANEOUS, WAIT, FixedTimes, first_of, slack_of
from reliacli.markov.simulation.walkers import Calendar, State, starting_values
from reliacli.model.definition import ONE_MOVE_REMEDY, Rule
from reliacli.model.expressions.scope import PROBABILITY
from reliacli.model.timing import distribution

CLOCKS = ":clocks"  # in a run's state: the time that each clock has left; inf while it is idle


class _RuleRuns:
    def __init__(self, space: Space, timescape: Timescape) -> None:
        self.space = space
        self.timescape = timescape
        system = space.system
        self.calendar = Calendar.of_rules(space)
        self.width = len(system.variables) + len(system.blocks) + 2 * len(system.rules)

    def start(self, random: Generator, runs: int) -> State:
        return starting_values(self.space, random, runs) | self.calendar.start(runs)

    def _instant(self, state: State, rows: Array, times: Array) -> TimedFrame:
        system = self.space.system
        return TimedFrame(self.space.scope, {x: state[x][rows] for x in system.variables}, system.blocks, times[rows])

    def _by_chance(self, rules: Sequence[Rule], state: State, rows: Array, times: Array, random: Generator) -> None:
        """In some runs, apply at most one of the rules, whose weights are probabilities."""
        if not len(rows):
            return
        frame = self._instant(state, rows, times)
        draws = random.random(len(rows))
        total = np.zeros(len(rows))
        for rule in rules:
            enabled, chances = self.space.enabled(rule, frame, PROBABILITY)
            chosen = enabled[(total[enabled] <= draws[enabled]) & (draws[enabled] < total[enabled] + chances[0])]
            total[enabled] += chances[0]
            self.space.check_shares(total[None], frame, rule)
            if len(chosen):
                for name, values in self.space.changes(rule, frame, chosen).items():
                    state[name][rows[chosen]] = values

    def _meet_events(self, state: State, due: Array, random: Generator) -> tuple[Array, Array]:
        """When each run moves, and whether an event has come before its transition."""
        until, event = self.calendar.interrupt(state, due)
        for index, each in enumerate(self.space.system.events):
            self._by_chance(each.rules, state, np.flatnonzero(event == index), until, random)
        return until, event >= 0


class TickWalker(_RuleRuns):
    """For discrete time. The step from t - 1 to t has the probabilities of t."""

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        system = self.space.system
        frame = self._instant(state, np.arange(len(now)), now)
        labels = Outlook(frame).labels(system.conditions)
        until, has_event = self._meet_events(state, np.floor(now) + 1, random)
        self._by_chance(system.rules, state, np.flatnonzero(~has_event), until, random)
        return labels | {WAIT: np.full(len(now), np.inf)}, until


class RacingWalker(_RuleRuns):
    """Each rule is given a wait until it would fire, and the first does. At one instant, the first listed.

    `restarting` names the clocks that any transition starts afresh, as it does a distribution on a listed transition.
    """

    def __init__(self, space: Space, timescape: Timescape, restarting: Collection[str] = ()) -> None:
        super().__init__(space, timescape)
        rules = space.system.rules
        clocks = {clock.name: clock for rule in rules if (clock := rule.general_clock)}
        self.distributions = [distribution(clock, space.scope) for clock in clocks.values()]
        self.fixed_times = FixedTimes(self.distributions)
        self.places = {name: place for place, name in enumerate(clocks)}
        self.slacks = np.zeros((len(rules) + 1, 1))  # of the wait of each rule, and of none
        for index, rule in enumerate(rules):
            if clock := rule.general_clock:
                self.slacks[index] = slack_of(self.distributions[self.places[clock.name]])
        self.restarting = np.array([name in restarting for name in clocks], bool)
        self.sets_by_time = [any(timescape.moves(x.tree) for x in rule.updates.values()) for rule in rules]

    def start(self, random: Generator, runs: int) -> State:
        return super().start(random, runs) | {CLOCKS: np.full((len(self.places), runs), np.inf)}

    def _check_one_move_each(self, enabled: list[Array], frame: Frame) -> None:
        users: dict[str, list[tuple[Rule, Array]]] = {}
        for rule, holds in zip(self.space.system.rules, enabled):
            if rule.clock is None:
                continue
            for earlier, held in users.setdefault(rule.clock.name, []):
                if (both := holds & held).any():
                    message = f"{earlier.label} and {rule.label} both use the clock '{rule.clock.name}'"
                    remedy = f"Narrow a rule's 'when'. {ONE_MOVE_REMEDY}"
                    raise ReliaError(message + frame.describe(int(both.argmax())), rule.where, remedy)
            users[rule.clock.name].append((rule, holds))

    def _wind_clocks(self, clocks: Array, enabled: list[Array], random: Generator) -> None:
        """Stop those that no enabled rule uses, and start the others if they are idle."""
        is_used = np.zeros(clocks.shape, bool)
        for rule, holds in zip(self.space.system.rules, enabled):
            if clock := rule.general_clock:
                is_used[self.places[clock.name]] |= holds
        clocks[~is_used] = np.inf
        for left, used, time in zip(clocks, is_used, self.distributions):
            fresh = np.flatnonzero(used & np.isinf(left))
            left[fresh] = time.draw(random, len(fresh))

    def _fire(self, index: int, state: State, frame: Frame, rows: Array, until: Array) -> None:
        rule = self.space.system.rules[index]
        if self.sets_by_time[index]:
            changes = self.space.changes(rule, self._instant(state, rows, until), np.arange(len(rows)))
        else:
            changes = self.space.changes(rule, frame, rows)
        for name, values in changes.items():
            state[name][rows] = values
        if clock := rule.general_clock:
            state[CLOCKS][self.places[clock.name], rows] = np.inf
        state[CLOCKS][np.ix_(self.restarting, rows)] = np.inf

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        system = self.space.system
        outlook = MovingOutlook(self.timescape, {name: state[name].copy() for name in system.variables}, now)
        labels = outlook.labels(system.conditions)
        enabled = [outlook.truth(rule.when) for rule in system.rules]
        self._check_one_move_each(enabled, outlook.frame)
        clocks = state[CLOCKS]
        self._wind_clocks(clocks, enabled, random)

        no_rule = len(system.rules)
        waits = np.full((no_rule + 1, len(now)), np.inf)
        for index, (rule, holds) in enumerate(zip(system.rules, enabled)):
            if clock := rule.general_clock:
                waits[index] = np.where(holds, clocks[self.places[clock.name]], np.inf)
            else:
                waits[index] = outlook.waits(rule.weight, holds, random)
        wait = waits.min(0)
        due = self.fixed_times.after(now, wait)
        until, has_event = self._meet_events(state, np.minimum(due, outlook.pause), random)
        fires = ~has_event & np.isfinite(until) & (due <= outlook.pause * SIMULTANEOUS)
        elapsed = np.where(fires, wait, until - now)
        np.maximum(np.subtract(clocks, elapsed, out=clocks, where=np.isfinite(clocks)), 0, out=clocks)
        first = np.where(fires, first_of(waits, self.slacks), no_rule)
        for index in np.flatnonzero(np.bincount(first)[:no_rule]).tolist():
            self._fire(index, state, outlook.frame, np.flatnonzero(first == index), until)
        return outlook.closed(labels | {WAIT: np.where(fires, wait, np.inf)}, until), until
