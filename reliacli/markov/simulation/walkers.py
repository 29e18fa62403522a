"""One step of many simulated runs at once, for listed states and for rules."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.random import Generator

from reliacli.arrays import Array
from reliacli.markov.build.space import Frame, Space
from reliacli.markov.chain import Chain, Transitions
from reliacli.markov.simulation.run_time import SIMULTANEOUS, WAIT, FixedTimes
from reliacli.model.definition import BEYOND_ALL_TIME, Rule
from reliacli.model.expressions.scope import NON_NEGATIVE, POSITIVE, PROBABILITY, RATE

State = dict[str, Array]  # the last axis of each array runs over the runs
NEVER = BEYOND_ALL_TIME / 10  # an event that happens once has a longer period


class Walker(Protocol):
    width: int  # numbers per run, to size the blocks of runs

    def start(self, random: Generator, runs: int) -> State: ...

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        """Take one transition in every run, in place.

        Returns the labels of the states left, with WAIT among them, and when they are left.
        """


class Calendar:
    """Which event each run meets next. A run counts the events of each kind that it has met."""

    def __init__(self, firsts: Sequence[float], periods: Sequence[float]) -> None:
        self.first = np.array(firsts, float)[:, None]
        self.every = np.array(periods, float)[:, None]

    @classmethod
    def of_rules(cls, space: Space, with_steps: bool = False) -> Calendar:
        """`with_steps` makes each step of a discrete model an event, which comes before all others."""
        steps = [1.0] if with_steps else []
        firsts = [space.scope.number(event.first, NON_NEGATIVE) for event in space.system.events]
        periods = [space.scope.number(event.every, POSITIVE) for event in space.system.events]
        return cls(steps + firsts, steps + periods)

    def start(self, runs: int) -> State:
        return {":met": np.zeros((len(self.first), runs))} if len(self.first) else {}

    def upcoming(self, state: State, until: Array) -> tuple[Array, Array]:
        """The sooner of `until` and the next event, and which event that is; -1 for none. It yields in a tie."""
        if not len(self.first):
            return until, np.full(len(until), -1)
        due = self.first + state[":met"] * self.every
        due[due >= NEVER] = np.inf
        which = (due <= due.min(0) * SIMULTANEOUS).argmax(0)
        soonest = due[which, np.arange(len(until))]
        return np.minimum(until, soonest), np.where(soonest * SIMULTANEOUS < until, which, -1)

    def meet(self, state: State, event: Array) -> None:
        if len(self.first):
            rows = np.flatnonzero(event >= 0)
            state[":met"][event[rows], rows] += 1

    def interrupt(self, state: State, until: Array) -> tuple[Array, Array]:
        """As `upcoming`, and the runs meet their events."""
        until, event = self.upcoming(state, until)
        self.meet(state, event)
        return until, event


def holding_times(outflow: Array, discrete: bool, random: Generator) -> Array:
    """For each total rate an exponential time, or for each probability of leaving a geometric number of steps.

    An outflow of 0 gives inf. log1p keeps the digits of a probability that 1 - p would round away.
    """
    draws = random.standard_exponential(len(outflow))
    with np.errstate(divide="ignore"):
        if not discrete:
            return draws / outflow
        rate_per_step = np.abs(np.log1p(-np.minimum(outflow, 1)))
        return np.floor(draws / rate_per_step) + 1


class _Choice:
    """Picks one of a state's transitions in proportion to its weight."""

    def __init__(self, transitions: Transitions) -> None:
        transitions = transitions.select(transitions.weight[0] > 0)
        order = np.argsort(transitions.source, kind="stable")
        self.outflow = transitions.outflow()[0]
        self.bounds = np.cumsum(transitions.weight[0, order] / self.outflow[transitions.source[order]])
        self.target = np.append(transitions.target[order], 0)
        counts = np.bincount(transitions.source, minlength=transitions.size)
        self.before = np.cumsum(counts > 0) - 1.0  # the probabilities of each earlier state add 1 to the bounds
        self.last = np.cumsum(counts) - 1
        self.first = self.last - counts + 1

    def pick(self, states: Array, random: Generator) -> Array:
        edges = self.bounds.searchsorted(self.before[states] + random.random(len(states)))
        return self.target[np.clip(edges, self.first[states], self.last[states])]


class ChainWalker:
    """A state's clocks keep running through an event that leaves the run where it is."""

    width = 8  # the state and the temporary arrays of a step

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        transitions = chain.transitions
        timed = list(chain.clocks)
        is_loop = transitions.source == transitions.target
        restarts_clocks = np.isin(transitions.source, transitions.source[timed])
        memoryless = ~is_loop | restarts_clocks
        memoryless[timed] = False
        self.choice = _Choice(transitions.select(memoryless))
        self.event_choices = [_Choice(event.transitions) for event in chain.events]
        firsts = [float(event.first) for event in chain.events]
        periods = [float(event.every) for event in chain.events]
        self.calendar = Calendar(firsts, periods)
        self.fixed_times = FixedTimes(chain.clocks.values())
        self.labels = {key: label.ravel() for key, label in chain.labels.items() if key != "code"}

    def start(self, random: Generator, runs: int) -> State:
        at = random.choice(self.chain.size, runs, p=self.chain.initial[0])
        return {"at": at} | self._next_transition(at, np.zeros(runs), random) | self.calendar.start(runs)

    def _next_transition(self, at: Array, now: Array, random: Generator) -> State:
        """When each run will leave the state it has just entered, and for which."""
        wait = holding_times(self.choice.outflow[at], self.chain.discrete, random)
        target = self.choice.pick(at, random)
        for transition, clock in self.chain.clocks.items():
            rows = np.flatnonzero(at == self.chain.transitions.source[transition])
            clock_times = clock.draw(random, len(rows))
            sooner = clock_times < wait[rows]
            wait[rows[sooner]] = clock_times[sooner]
            target[rows[sooner]] = self.chain.transitions.target[transition]
        return {"due": self.fixed_times.after(now, wait), "target": np.where(np.isinf(wait), at, target), WAIT: wait}

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        left = state["at"]
        at = state["target"].copy()
        until, event = self.calendar.interrupt(state, state["due"])
        for index, choice in enumerate(self.event_choices):
            at[event == index] = choice.pick(left[event == index], random)
        wait = state[WAIT]
        following = self._next_transition(at, until, random)
        if self.event_choices:
            wait = np.where(event < 0, wait, np.inf)
            stays = (event >= 0) & (at == left)
            following = {key: np.where(stays, state[key], values) for key, values in following.items()}
        state.update(following, at=at)
        return {key: label[left] for key, label in self.labels.items()} | {WAIT: wait}, until


def starting_values(space: Space, random: Generator, runs: int) -> State:
    """A value that is drawn for a variable may carry the digits of those that follow it."""
    drawn = {name: random.choice(values, runs, p=p[0] / p.sum()) for name, (values, p) in space.starts().items()}
    for variables, _ in space.system.starts:
        values = space.decode(drawn[variables[0]] * space.strides[variables[0]])
        drawn |= {name: values[name] for name in variables}
    return drawn


def _chosen_rules(bounds: Array, draws: Array, taking_part: Array) -> Array:
    """The rule between whose cumulative weights each draw falls; one past the last for a run that takes no part."""
    return (bounds[1:] <= np.where(taking_part, draws, np.inf)).sum(0)


class RuleWalker:
    """Evaluates the rules as it goes, so the state space may be of any size.

    This is Gillespie's direct method (J. Phys. Chem. 81, 1977): a holding time from the total rate, and then
    one rule in proportion to its rate.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        system = space.system
        scope = space.scope
        needed = space.dynamics | space.blocks_for(system.conditions)
        self.blocks = {name: block for name, block in system.blocks.items() if name in needed}
        self.calendar = Calendar.of_rules(space)
        state_names = {*system.variables, *system.blocks}
        domain = PROBABILITY if system.discrete else RATE
        constant_rules = (rule for rule in system.rules if state_names.isdisjoint(rule.weight.names()))
        self.constants = {id(rule): scope.number(rule.weight, domain) for rule in constant_rules}
        self.width = len(system.variables) + len(self.blocks) + len(system.rules)

    def start(self, random: Generator, runs: int) -> State:
        return starting_values(self.space, random, runs) | self.calendar.start(runs)

    def _weights(self, rules: Sequence[Rule], are_probabilities: bool, frame: Frame) -> Array:
        """Cumulative over the rules, (rules + 1, runs)."""
        bounds = np.zeros((len(rules) + 1, frame.size))
        for index, rule in enumerate(rules):
            domain = PROBABILITY if are_probabilities else RATE
            if (constant := self.constants.get(id(rule))) is not None:
                np.add(bounds[index], frame.truth(rule.when) * constant, out=bounds[index + 1])
            else:
                rows, weight = self.space.enabled(rule, frame, domain)
                bounds[index + 1] = bounds[index]
                bounds[index + 1, rows] += weight[0]
            if are_probabilities:
                self.space.check_shares(bounds[index + 1][None], frame, rule)
        return bounds

    def _apply(self, rules: Sequence[Rule], chosen: Array, frame: Frame, state: State) -> None:
        """`chosen` is each run's rule, or len(rules) for none."""
        narrow = chosen.astype(np.uint16 if len(rules) < 2**16 else int)  # numpy sorts 16 bits in linear time
        order = np.argsort(narrow, kind="stable")
        ends = np.cumsum(np.bincount(chosen, minlength=len(rules)))
        for rule, rows in zip(rules, np.split(order, ends)):
            if len(rows):
                for name, values in self.space.changes(rule, frame, rows).items():
                    state[name][rows] = values

    def step(self, state: State, now: Array, random: Generator) -> tuple[dict[str, Array], Array]:
        system = self.space.system
        frame = Frame(self.space.scope, {name: state[name].copy() for name in system.variables}, self.blocks)
        bounds = self._weights(system.rules, system.discrete, frame)
        outflow = bounds[-1]
        wait = holding_times(outflow, system.discrete, random)
        until, event = self.calendar.interrupt(state, now + wait)
        draws = random.random(frame.size)
        self._apply(system.rules, _chosen_rules(bounds, draws * outflow, event < 0), frame, state)
        for index, each in enumerate(system.events):
            bounds = self._weights(each.rules, True, frame)
            self._apply(each.rules, _chosen_rules(bounds, draws, event == index), frame, state)
        labels = {key: label.ravel() for key, label in frame.labels(system.conditions).items()}
        return labels | {WAIT: np.where(event < 0, wait, np.inf)}, until
