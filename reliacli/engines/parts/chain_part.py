"""A Markov chain as a part: its outcomes are classes of its states."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from reliacli import accuracy
from reliacli.arrays import Array
from reliacli.engines.parts.part import NO_FLOWS, Calendar, Chances, Instants, Part, Rank, Schedule, Timing
from reliacli.engines.parts.units import DECAYS
from reliacli.markov import drifting, graph
from reliacli.markov.chain import Chain, Reward, Transitions, sum_by
from reliacli.markov.process import Process
from reliacli.markov.transient.ladder import Ladder

OUTCOME = "outcome"  # the label of each state's class


class Lumping:
    """The moves between the classes of a chain's states."""

    def __init__(self, chain: Chain, outcomes: int) -> None:
        self.outcomes = outcomes
        transitions = chain.all_transitions()
        codes = self._codes(chain, transitions)
        self.codes = np.unique(codes[(codes >= 0) & transitions.weight.any(0)])
        self.moves = np.array(np.divmod(self.codes, outcomes))
        at_events = [self._codes(chain, x.transitions)[x.transitions.weight.any(0)] for x in chain.events]
        self.jumping = np.isin(self.codes, np.concatenate([np.empty(0, int), *at_events]))

    def _codes(self, chain: Chain, transitions: Transitions) -> Array:
        """Of the move that each transition makes; -1 within a class."""
        source, target = (chain.labels[OUTCOME][end].astype(int) for end in (transitions.source, transitions.target))
        return np.where(source == target, -1, source * self.outcomes + target)

    def membership(self, chain: Chain) -> Array:
        """(batch, outcomes, states)"""
        members = chain.labels[OUTCOME] == np.arange(self.outcomes)[:, None]
        return np.broadcast_to(members.astype(float), (chain.batch, *members.shape))

    def weights(self, chain: Chain, transitions: Transitions) -> Array:
        """With which each state makes each move, (batch, moves, states)."""
        codes = self._codes(chain, transitions)
        made = np.isin(codes, self.codes)
        cells = self.codes.searchsorted(codes[made]) * chain.size + transitions.source[made]
        if not len(cells):
            return np.zeros((chain.batch, len(self.codes), chain.size))
        weights = sum_by(cells, transitions.weight[:, made], len(self.codes) * chain.size)
        return weights.reshape(chain.batch, -1, chain.size)


class _Plain:
    """The rows of the batch that have the same transitions, for a chain without events."""

    def __init__(self, process: Process, lumping: Lumping) -> None:
        self.process = process
        self.chain = process.chain
        self.lumping = lumping

    @cached_property
    def ladder(self) -> Ladder:
        return Ladder(self.chain.transitions.without_loops().dense())

    def _rewards(self, flowing: Transitions | None) -> Array:
        """(batch, outcomes and then moves, states)"""
        membership = self.lumping.membership(self.chain)
        if flowing is None:
            return membership
        return np.concatenate([membership, self.lumping.weights(self.chain, flowing)], axis=1)

    def _average(self, flows: bool) -> Array:
        occupancy = self.process.long_run
        shares = (self.lumping.membership(self.chain) @ occupancy.time[..., None])[..., 0]
        made = [self.lumping.weights(self.chain, occupancy.counts).sum(-1)] if flows else []
        return np.concatenate([shares, *made], axis=1)

    def _curves(self, rewards: Array, times: Array) -> Array:
        if self.chain.size <= accuracy.DIRECT_STATES and not self.chain.events:
            return self.ladder.distributions(self.chain.initial, times) @ rewards.mT
        return self.process.curves([Reward(rewards[:, index]) for index in range(rewards.shape[1])], times, False).at

    def _after(self, distributions: Array, rewards: Array, offsets: Array) -> Array:
        """At each offset from each of some distributions (batch, origins, states)."""
        ahead = self.ladder.expectations(rewards, offsets)
        values = distributions @ ahead.reshape(len(ahead), -1, self.chain.size).mT
        return values.reshape(len(ahead), -1, rewards.shape[1])

    def _flowing(self, when: Instants) -> Transitions | None:
        if not when.flows:
            return None
        transitions = self.chain.transitions
        return transitions if when.jump is None else transitions.select(np.zeros(len(transitions.source), bool))

    def values(self, when: Instants, ranks: Sequence[Rank]) -> Array:
        """(batch, points, outcomes and then moves)"""
        rewards = self._rewards(self._flowing(when))
        if when.origins and when.phases is None and self.chain.size <= accuracy.DIRECT_STATES:
            starts = self.ladder.distributions(self.chain.initial, np.array(when.origins, float))
            return self._after(starts, rewards, when.offsets)
        finite = np.isfinite(when.times)
        values = np.zeros((self.chain.batch, len(finite) if finite.any() else 1, rewards.shape[1]))
        if not finite.all():
            values[:] = self._average(when.flows)[:, None]
            values[..., self.lumping.outcomes :] *= when.jump is None
        if finite.any():
            values[:, finite] = self._curves(rewards, when.times[finite])
        return values

    def settling_time(self) -> float:
        analysis = self.process.analysis
        if not analysis.transient.any():
            return 0.0
        return float((DECAYS + 2 * self.chain.size) / analysis.decay_rate().min())  # a stage adds a mean time or so


class _Periodic(_Plain):
    def __init__(self, chain: Chain, lumping: Lumping, cycles: int = 1) -> None:
        from reliacli.markov.snapshots import Snapshots

        self.snapshots = Snapshots.of(chain, cycles)
        super().__init__(self.snapshots, lumping)
        self._known: tuple[object, Array] | None = None  # a quadrature asks for the same origins again and again

    @property
    def ladder(self) -> Ladder:
        return self.snapshots.ladder

    def _average(self, flows: bool) -> Array:
        """A life that surely ends needs no walk through its calendar."""
        if not self.chain.is_life or self.snapshots.analysis.recurrent[:-1].any():
            return super()._average(flows)
        no_moves = np.zeros((self.chain.batch, len(self.lumping.codes) if flows else 0))
        return np.concatenate([self.lumping.membership(self.chain)[..., -1], no_moves], axis=1)

    def values(self, when: Instants, ranks: Sequence[Rank]) -> Array:
        phases = None if when.phases is None else when.phases.get(self.snapshots.period)
        if phases is None and (when.phases is not None or not when.origins):
            return super().values(when, ranks)
        origins, offsets, index = phases or (when.origins, when.offsets, slice(None))
        flowing = self._flowing(when)
        done = None
        if when.jump is not None:
            done = [when.jump.has_happened(rank) for rank in ranks]
            if when.flows and when.jump.rank in ranks:
                flowing = self.chain.events[ranks.index(when.jump.rank)].transitions
        key = origins, phases is not None, done
        if self._known is None or self._known[0] != key:
            self._known = key, self.snapshots.distributions(*key)
        return self._after(self._known[1], self._rewards(flowing), offsets)[:, index]

    def settling_time(self) -> float:
        return float(self.snapshots.origin) + float(self.snapshots.period) * (super().settling_time() + 1)


class LumpedChain:
    """The solution of a chain, which like parts share."""

    def __init__(self, chain: Chain, outcomes: int) -> None:
        self.chain = chain
        self.lumping = Lumping(chain, outcomes)
        self._last: tuple[Instants, Array] | None = None
        self._nearby: dict[drifting.Stretches, LumpedChain] = {}

    @cached_property
    def _structures(self) -> list[tuple[Array, Chain]]:
        return [(rows, graph.pruned(part)) for rows, part in self.chain.by_structure()]

    @cached_property
    def _periodic(self) -> list[_Periodic]:
        """All with one period."""
        pieces = [_Periodic(part, self.lumping) for _, part in self._structures]
        cycles = math.lcm(*(piece.snapshots.cycles_per_regime() for piece in pieces))
        return pieces if cycles == 1 else [_Periodic(part, self.lumping, cycles) for _, part in self._structures]

    @property
    def period(self) -> Fraction:
        """Of the regime of a chain with events."""
        return self._periodic[0].snapshots.period

    @cached_property
    def pieces(self) -> Sequence[_Plain]:
        """One for each structure in the batch."""
        if self.chain.events:
            return self._periodic
        return [_Plain(Process(part), self.lumping) for _, part in self._structures]

    def retimed(self, stretches: drifting.Stretches | None) -> LumpedChain:
        if stretches is None or not self.chain.events:
            return self
        if stretches not in self._nearby:
            periods = {event.every for event in self.chain.events}
            if not any(stretch.changes for stretch in stretches if stretch.period in periods):
                return self
            self._nearby[stretches] = LumpedChain(drifting.retimed(self.chain, stretches), self.lumping.outcomes)
        return self._nearby[stretches]

    def values(self, when: Instants, ranks: Sequence[Rank]) -> Array:
        """(outcomes and then moves, batch, points)"""
        if self._last is None or self._last[0] is not when or when.jump is not None:
            found = [piece.values(when, ranks) for piece in self.pieces]
            rows = np.argsort(np.concatenate([rows for rows, _ in self._structures]))
            self._last = when, np.moveaxis(found[0] if len(found) == 1 else np.concatenate(found)[rows], -1, 0)
        return self._last[1]


def with_outcomes(chain: Chain, classes: Array) -> Chain:
    return replace(chain, labels={"failed": chain.labels["failed"], OUTCOME: classes.astype(np.int32)})


def fingerprint(chain: Chain) -> tuple[object, ...]:
    """Equal for chains with equal numbers, whatever their states are called."""
    every = chain.all_transitions()
    arrays = every.source, every.target, every.weight, chain.initial, chain.labels[OUTCOME]
    calendar = tuple((event.first, event.every, len(event.transitions.source)) for event in chain.events)
    clocks = tuple(chain.clocks.items()), tuple(chain.clock_names.items())
    return *(array.tobytes() for array in arrays), calendar, clocks, chain.is_life


class ChainPart(Part):
    def __init__(self, solution: LumpedChain, ranks: Sequence[Rank]) -> None:
        """`ranks` are those of its events."""
        self.solution = solution
        self.ranks = ranks
        self.outcomes = solution.lumping.outcomes

    @property
    def moves(self) -> Array:
        return self.solution.lumping.moves

    @property
    def jumping(self) -> Array:
        return self.solution.lumping.jumping

    @property
    def width(self) -> int:
        return self.outcomes + self.moves.shape[1] + min(self.solution.chain.size, accuracy.DIRECT_STATES) // 4

    def _chances(self, when: Instants) -> Chances:
        values = self.solution.retimed(when.stretches).values(when, self.ranks)
        return Chances(values[: self.outcomes], values[self.outcomes :] if when.flows else NO_FLOWS)

    @cached_property
    def timing(self) -> Timing:
        solution = self.solution
        chain = solution.chain
        promised = max(piece.process.accuracy for piece in solution.pieces)
        schedules = tuple(Schedule(rank, event.first, event.every) for rank, event in zip(self.ranks, chain.events))
        fastest = chain.transitions.outflow().max()
        calendars = (Calendar(schedules, solution.period),) if schedules else ()
        return Timing(1 / fastest if fastest else np.inf, calendars=calendars, accuracy=promised)

    def calendars_with(self, stretches: drifting.Stretches) -> tuple[Calendar, ...]:
        return ChainPart(self.solution.retimed(stretches), self.ranks).timing.calendars

    def settling_time(self) -> float:
        return max(piece.settling_time() for piece in self.solution.pieces)
