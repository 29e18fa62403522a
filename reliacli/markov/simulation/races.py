"""A step as a race between rates, clocks and the calendar, laid open so that a caller can decide who wins.

The state of a run holds the age of each clock, not the time that it has left, so copies of a run part at once.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array, quiet
from reliacli.errors import ReliaError
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.simulation.outlook import Outlook, Risks
from reliacli.markov.simulation.run_time import SIMULTANEOUS, WAIT, FixedTimes, first_of, slack_of
from reliacli.markov.simulation.walkers import Calendar, State, starting_values
from reliacli.model.definition import ONE_MOVE_REMEDY, Rule
from reliacli.model.expressions.scope import PROBABILITY
from reliacli.model.timing import distribution
from reliacli.stats.distributions import Distribution

AGE = ":age"  # in a state: of each clock
NO_MOVE = -1
FALSE_REMAINDER = 1e-14  # what rounding may leave of probabilities that sum to 1


class Clocks(NamedTuple):
    """Like clocks, (clocks, runs)."""

    distribution: Distribution
    ages: Array
    running: Array


class Field(NamedTuple):
    """What may happen next in each run. Moves are numbered through the rates, the clocks and the outcomes."""

    frame: Frame
    labels: dict[str, Array]
    rates: Risks
    clocks: list[Clocks]
    deadline: Array  # the next event, or the pause of the outlook
    outcomes: Array  # (moves, runs): the probability of each at the deadline; the last changes nothing
    movers: Sequence[Array]  # what the race needs to know again when it makes a move


class Winners(NamedTuple):
    """One for each run of the next step."""

    parent: Array  # its run in the field
    move: Array
    clock: Array  # which of the like clocks, if one has fired
    wait: Array
    until: Array


class Race(Protocol):
    width: int  # numbers per run
    fixed_times: FixedTimes

    def start(self, random: Generator, runs: int) -> State: ...

    def line_up(self, state: State, now: Array) -> Field: ...

    def finish(self, field: Field, state: State, winners: Winners, random: Generator) -> None:
        """Make the moves, in a state that has a column for each winner."""


def pick(weights: Array, random: Generator) -> Array:
    """For each column a row, in proportion to its weight."""
    bounds = weights.cumsum(0)
    return (bounds[:-1] <= random.random(weights.shape[1]) * bounds[-1]).sum(0)


@quiet
def residual(clock: Distribution, ages: Array, exposure: Array) -> Array:
    """The time in which the cumulative hazard of clocks of some ages grows by `exposure`."""
    log_survival = clock.log_survival(ages) - exposure
    is_early = log_survival > -1
    times = np.empty(len(ages))
    times[is_early] = clock.quantile(-np.expm1(log_survival[is_early]))
    times[~is_early] = clock.inverse_survival(np.exp(log_survival[~is_early]))
    return np.maximum(times - ages, 0)


class RuleRace:
    """`restarted` names the clocks that start afresh at every move but those of events."""

    def __init__(self, space: Space, restarted: Collection[str] = ()) -> None:
        self.space = space
        system, scope = space.system, space.scope
        needed = space.dynamics | space.blocks_for(system.conditions)
        self.blocks = {name: block for name, block in system.blocks.items() if name in needed}
        self.plain = [] if system.discrete else [rule for rule in system.rules if not rule.general_clock]
        self.users: dict[str, list[Rule]] = {}
        self.distributions: dict[str, Distribution] = {}
        for rule in system.rules:
            if clock := rule.general_clock:
                self.users.setdefault(clock.name, []).append(rule)
                self.distributions[clock.name] = distribution(clock, scope)
        self.fixed_times = FixedTimes(self.distributions.values())
        self.restarted = np.array([name in restarted for name in self.users], bool)
        self.events = [system.rules] * system.discrete + [event.rules for event in system.events]
        self.calendar = Calendar.of_rules(space, with_steps=system.discrete)
        self.scheduled = [rule for rules in self.events for rule in rules]
        self.width = len(system.variables) + len(self.blocks) + len(system.rules) + len(self.scheduled)

    def start(self, random: Generator, runs: int) -> State:
        ages = {AGE: np.zeros((len(self.users), runs))}
        return starting_values(self.space, random, runs) | self.calendar.start(runs) | ages

    def _outlook(self, values: dict[str, Array], now: Array) -> Outlook:
        return Outlook(Frame(self.space.scope, values, self.blocks))

    def _frame_at(self, frame: Frame, times: Array) -> Frame:
        """The same states at the times of their events."""
        return frame

    def _changes(self, rule: Rule, frame: Frame, rows: Array, times: Array) -> dict[str, Array]:
        return self.space.changes(rule, frame, rows)

    def _chances(self, rules: Sequence[Rule], frame: Frame, taking_part: Array) -> Array:
        chances = np.zeros((len(rules), frame.size))
        for index, rule in enumerate(rules):
            rows = np.flatnonzero(frame.truth(rule.when) & taking_part)
            rows, chance = self.space.weighted(rule, frame, PROBABILITY, rows)
            chances[index, rows] = chance[0]
        return chances

    def _users_enabled(self, name: str, outlook: Outlook) -> Array:
        rules = self.users[name]
        enabled = np.array([outlook.truth(rule.when) for rule in rules])
        if (counts := enabled.sum(0)).max(initial=0) > 1:
            row = int(counts.argmax())
            second = rules[np.flatnonzero(enabled[:, row])[1]]
            message = f"two moves use the clock {name}{outlook.frame.describe(row)}"
            raise ReliaError(message, second.where, ONE_MOVE_REMEDY)
        return enabled

    def _outcomes(self, frame: Frame, event: Array) -> Array:
        rows = []
        for index, rules in enumerate(self.events):
            meets = event == index
            rows.append(self._chances(rules, frame, meets) if meets.any() else np.zeros((len(rules), frame.size)))
            if rules:
                self.space.check_shares(rows[-1].sum(0)[None], frame, rules[-1])
        left = np.ones(frame.size) - sum(each.sum(0) for each in rows)
        return np.vstack([*rows, np.where(left > FALSE_REMAINDER, left, 0.0)])

    def line_up(self, state: State, now: Array) -> Field:
        system = self.space.system
        outlook = self._outlook({name: state[name].copy() for name in system.variables}, now)
        frame = outlook.frame
        labels = outlook.labels(system.conditions)
        enabled = [self._users_enabled(name, outlook) for name in self.users]
        clocks = []
        for index, clock in enumerate(self.distributions.values()):
            running = enabled[index].sum(0) > 0
            state[AGE][index] *= running
            clocks.append(Clocks(clock, state[AGE][index : index + 1], running[None]))
        rates = outlook.rates([(rule.weight, outlook.truth(rule.when)) for rule in self.plain])
        deadline, event = self.calendar.upcoming(state, outlook.pause)
        outcomes = self._outcomes(self._frame_at(frame, deadline) if self.events else frame, event)
        return Field(frame, labels, rates, clocks, deadline, outcomes, [event, *enabled])

    def _apply(self, rule: Rule, frame: Frame, state: State, winners: Winners, chosen: Array) -> None:
        if len(chosen):
            for name, values in self._changes(rule, frame, winners.parent[chosen], winners.until[chosen]).items():
                state[name][chosen] = values

    def finish(self, field: Field, state: State, winners: Winners, random: Generator) -> None:
        parent, move = winners.parent, winners.move
        event, *enabled = field.movers
        first_clock = len(self.plain)
        first_outcome = first_clock + len(self.users)
        for index, clocks in enumerate(field.clocks):
            goes_on = clocks.running[0, parent] & (move != first_clock + index)
            if self.restarted[index]:
                goes_on &= (move == NO_MOVE) | (move >= first_outcome)
            state[AGE][index] = np.where(goes_on, state[AGE][index] + winners.wait, 0.0)
        users = list(self.users.values())
        for made in np.flatnonzero(np.bincount(move - NO_MOVE)[1:]).tolist():
            chosen = np.flatnonzero(move == made)
            if made < first_clock:
                self._apply(self.plain[made], field.frame, state, winners, chosen)
            elif made < first_outcome:
                for rule, is_enabled in zip(users[made - first_clock], enabled[made - first_clock]):
                    self._apply(rule, field.frame, state, winners, chosen[is_enabled[parent[chosen]]])
            elif made - first_outcome < len(self.scheduled):
                self._apply(self.scheduled[made - first_outcome], field.frame, state, winners, chosen)
        self.calendar.meet(state, np.where(move >= first_outcome, event[parent], -1))


class RaceWalker:
    """Lets each race take its own course."""

    def __init__(self, race: RuleRace) -> None:
        self.race = race
        self.width = race.width
        self.start = race.start
        self._slacks = np.array([0.0, *map(slack_of, race.distributions.values())])[:, None]

    @quiet
    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        field = self.race.line_up(state, now)
        runs = len(now)
        waits = np.full((len(field.clocks) + 1, runs), np.inf)
        waits[0] = field.rates.waits(random.standard_exponential(field.rates.shape)).min(0)
        rates = field.rates.hazards(waits[0])
        for index, (clock, ages, running) in enumerate(field.clocks, 1):
            exposure = random.standard_exponential(int(running.sum()))
            waits[index, running[0]] = residual(clock, ages[running], exposure)
        wait = waits.min(0)
        due = self.race.fixed_times.after(now, wait)
        is_deadline = field.deadline * SIMULTANEOUS < due
        first = np.where(is_deadline, len(waits), first_of(waits, self._slacks))
        until = np.minimum(due, field.deadline)
        move = len(rates) + first - 1 + is_deadline * pick(field.outcomes, random)
        if len(rates):
            move = np.where(first == 0, pick(rates, random), move)
        move[np.isinf(until)] = NO_MOVE
        winners = Winners(np.arange(runs), move, np.zeros(runs, int), np.where(is_deadline, until - now, wait), until)
        self.race.finish(field, state, winners, random)
        return field.labels | {WAIT: np.where(is_deadline, np.inf, wait)}, until
