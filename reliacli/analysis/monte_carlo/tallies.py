"""Simulate a block of runs and reduce it to sums, one set for each quantity."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reliacli.analysis.measures import Measure
from reliacli.analysis.monte_carlo.joint_limits import cross_products
from reliacli.analysis.sweeps.question import Question
from reliacli.arrays import Array
from reliacli.engines.engine_table import Form
from reliacli.engines.plan import plan
from reliacli.engines.quantity import (
    ALIVE,
    DENSITY,
    HAZARD,
    RELIABILITY,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    Subject,
    Time,
)
from reliacli.engines.samplers import Sampler
from reliacli.markov.simulation import histories
from reliacli.stats.intervals import Sums

WINDOW = 0.02  # a rate at t is counted over t plus or minus this share of t


def as_ratio(measure: Measure) -> Measure:
    if measure.own:
        return measure._replace(own=replace(measure.own, built_ins=tuple(map(as_ratio, measure.own.built_ins))))
    return measure._replace(quantity=DENSITY, per=RELIABILITY) if measure.quantity == HAZARD else measure


def is_rate_at_a_time(quantity: Quantity) -> bool:
    return quantity.is_frequency and quantity.kind in (Kind.AT, Kind.LIFE_AT)


def label_of(subject: Subject) -> str | None:
    """What a run records for a subject that is a function of the state."""
    match subject:
        case Probability(states):
            return f"not {states.label}" if states.negated else states.label
        case RewardRate():
            return subject.label
        case Frequency() | Time():
            return None


def key_of(subject: Subject) -> str | None:
    """What a run is asked to record for a subject. It counts its crossings from up to down unasked."""
    if isinstance(subject, Frequency) and subject.states.is_group:
        return histories.ENTERING + subject.states.label
    return label_of(subject)


def sampler_of(question: Question, quantities: list[Quantity]) -> Sampler:
    (step,) = plan(question.problem, quantities, Form.SAMPLES)
    return step.solve()


def reward_ranges(sampler: Sampler, quantities: list[Quantity]) -> dict[Subject, tuple[float, float]]:
    """The least and the greatest rate of each reward; infinite where they are not known."""
    ranges: dict[Subject, tuple[float, float]] = {}
    for subject in (quantity.subject for quantity in quantities):
        if isinstance(subject, RewardRate):
            rates = sampler.labels.get(subject.label, np.array([-np.inf, np.inf]))
            ranges[subject] = rates.min(), rates.max()
    return ranges


class Design(NamedTuple):
    """The long run is the average over `settled`: a start, a middle and an end."""

    question: Question
    measures: list[Measure]
    settled: Array
    work_per_run: float
    ranges: dict[Subject, tuple[float, float]]  # the least and the greatest rate of each reward
    biases: dict[Quantity, float]  # of the long-run averages, where they are known
    block_runs: int = 0  # that are followed together; set once the times are known

    @property
    def quantities(self) -> list[Quantity]:
        return list(dict.fromkeys(quantity for measure in self.measures for quantity in measure.quantities))

    @property
    def averaged(self) -> list[Quantity]:
        """The quantities that have a long-run value, which is taken from `settled`."""
        quantities = (
            self.quantities
            if np.isinf(self.question.times).any()
            else [x for x in self.quantities if x.kind is Kind.STEADY]
        )
        return [quantity for quantity in quantities if not quantity.of_life and quantity.subject != Time()]

    @property
    def finite(self) -> Array:
        return np.where(np.isinf(self.question.times), 0.0, self.question.times)

    def window(self) -> tuple[Array, Array]:
        times = self.finite
        return (times, times + 1) if self.question.model.discrete else (times * (1 - WINDOW), times * (1 + WINDOW))

    def grid(self) -> Array:
        timed = [quantity for quantity in self.quantities if quantity.over_time]
        ends = self.window() if any(map(is_rate_at_a_time, timed)) else ()
        return np.unique(np.concatenate([self.finite if timed else [], self.settled, *ends]))

    @property
    def to_failure(self) -> bool:
        return any(
            quantity.is_whole_life or (quantity.of_life and np.isinf(self.question.times).any())
            for quantity in self.quantities
        )


class Tally(NamedTuple):
    sums: dict[Quantity, Sums]
    products: dict[str, Array]  # for each ratio, the sum of its two samples multiplied; likewise for a model's own
    drift: dict[Quantity, Sums]  # the second half of the long run less the first
    unfinished: int
    transitions: int
    reached: dict[str, Array]  # by reward, its least and greatest rate up to each time of the design's grid

    def merged(self, other: Tally) -> Tally:
        return Tally(
            {quantity: sums.merged(other.sums[quantity]) for quantity, sums in self.sums.items()},
            {name: total + other.products[name] for name, total in self.products.items()},
            {quantity: sums.merged(other.drift[quantity]) for quantity, sums in self.drift.items()},
            self.unfinished + other.unfinished,
            self.transitions + other.transitions,
            {
                key: np.array([np.minimum(low, other.reached[key][0]), np.maximum(high, other.reached[key][1])])
                for key, (low, high) in self.reached.items()
            },
        )


class _Samples:
    def __init__(self, design: Design, runs: histories.Runs) -> None:
        self.design = design
        self.runs = runs
        self.grid = design.grid()

    def total(self, subject: Subject, times: Array) -> Array:
        columns = self.grid.searchsorted(times)
        if subject == Time():
            return np.broadcast_to(times, (len(self.runs.life), len(times)))
        return self.runs.total[key_of(subject) or histories.CROSSINGS][:, columns]

    def average(self, subject: Subject, start: Array, end: Array) -> Array:
        return (self.total(subject, end) - self.total(subject, start)) / np.where(end > start, end - start, np.nan)

    def of_life(self, quantity: Quantity) -> Array:
        life = self.runs.life[:, None]
        times = self.design.question.times
        is_alive = quantity.subject == Probability(ALIVE)
        if quantity.kind is Kind.LIFE_TOTAL:
            return life if is_alive else self.runs.uptime[:, None]
        if quantity.kind is Kind.LIFE_VARIANCE:  # half the squared gap of two runs is an unbiased sample of it
            pairs = life[: len(life) // 2 * 2].reshape(-1, 2)
            gaps = np.diff(np.nan_to_num(pairs, posinf=0))
            return np.where(np.isinf(pairs).any(1, keepdims=True), np.inf, gaps**2 / 2)
        if quantity.is_frequency:
            start, end = self.design.window()
            counted = ((life > start) & (life <= end)) / np.where(end > start, end - start, np.nan)
            return np.where(np.isinf(times), 0.0, counted)
        survives = (life > times * histories.JUST_AFTER) | np.isinf(life)
        return (survives == is_alive).astype(float)

    def of(self, quantity: Quantity) -> Array:
        """One sample per run, (runs, times) or (runs, 1)."""
        design = self.design
        subject = quantity.subject
        times = design.finite
        if quantity.of_life:
            return self.of_life(quantity)
        steady = self.average(subject, design.settled[:1], design.settled[-1:]) if len(design.settled) else np.nan
        if quantity.kind is Kind.STEADY:
            return np.asarray(steady)
        if quantity.kind is Kind.TOTAL:
            return self.total(subject, times)
        if (key := label_of(subject)) is None:
            now = self.average(subject, *design.window()) if quantity.kind is Kind.AT else np.nan
        else:
            now = self.runs.at[key][:, self.grid.searchsorted(times)]
        if quantity.kind is Kind.MEAN:
            now = np.where(times > 0, self.total(subject, times) / np.where(times > 0, times, 1), now)
        return np.where(np.isinf(design.question.times), steady, now)


def run_block(design: Design, runs: int, seed: list[int]) -> Tally:
    quantities = design.quantities
    labels = (key_of(quantity.subject) for quantity in quantities if not quantity.of_life)
    keys = list(dict.fromkeys(filter(None, labels)))
    walker = sampler_of(design.question, quantities).walker
    random = np.random.default_rng(seed)
    most_work = design.work_per_run * runs
    followed = histories.follow(walker, random, runs, design.grid(), keys, design.to_failure, most_work)
    source = _Samples(design, followed)
    samples = {quantity: source.of(quantity) for quantity in quantities}
    products = {x.name: (samples[x.quantity] * samples[x.per]).sum(0) for x in design.measures if x.per}
    products |= {x.name: cross_products(x, samples, runs, len(design.finite)) for x in design.measures if x.own}
    drift = {
        quantity: Sums.of(np.diff(source.average(quantity.subject, design.settled[:2], design.settled[1:])))
        for quantity in design.averaged
    }
    sums = {quantity: Sums.of(each) for quantity, each in samples.items()}
    return Tally(sums, products, drift, followed.unfinished, followed.transitions, followed.reached)
