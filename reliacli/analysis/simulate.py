"""`simulate`: the measures of `solve` by Monte Carlo, with confidence limits."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import islice

import numpy as np

from reliacli import limits
from reliacli.analysis import measures
from reliacli.analysis.measures import MEASURES, Measure
from reliacli.analysis.monte_carlo import rare_events, tallies
from reliacli.analysis.monte_carlo.confidence import Estimates
from reliacli.analysis.monte_carlo.joint_limits import Estimate
from reliacli.analysis.monte_carlo.run_design import design_of, has_no_long_run
from reliacli.analysis.monte_carlo.tallies import Design, Tally, as_ratio
from reliacli.analysis.sweeps.columns import default_measures, laid_out
from reliacli.analysis.sweeps.question import Question
from reliacli.engines.quantity import MEAN_LIFE, Kind
from reliacli.model import roles
from reliacli.model.timeline import Dependence
from reliacli.table import Column, Table, stacked

SPLIT_REMARK = "Rare events were estimated by splitting, with forced failures; --plain turns that off."


def _defaults(question: Question) -> list[Measure]:
    """Those of `solve`, without the summary that would make a short simulation long."""
    short = (x for x in default_measures(question) if not any(y.of_trips or y.is_whole_life for y in x.quantities))
    if np.isinf(question.times).any():
        short = (
            x for x in short if question.scope.timed.keys().isdisjoint(roles.behind(question.model, x.expressions))
        )
    curves = [x for x in short if (not has_no_long_run(question, x) if x.own else x.quantity.over_time)]
    if question.problem.dependence is Dependence.FREE and question.asked_times is None:
        return measures.listed(question.model, ["mttf"])
    if question.problem.system.unstated_condition:
        return curves
    if question.asked_times is not None or question.model.is_timeless or MEASURES["pfd_avg"] in curves:
        return curves
    return [*curves, *(MEASURES[name] for name in ("mut", "mdt") if name not in question.model.measures)]


def _sides_of_tests(question: Question, asked: Sequence[Measure]) -> list[str]:
    models = (model for system in question.problem.system.nested() for model in system.submodels)
    kinds = {quantity.kind for measure in asked for quantity in measure.quantities}
    if any(model.is_read_before_events for model in models) and Kind.AT in kinds:
        return ["at the instant of a test, this is the value just after it; `relia solve` gives the one just before"]
    return []


def _rare_life(design: Design, runs: int, seed: int, confidence: float) -> Estimate | None:
    is_asked = any(measure.quantity == MEAN_LIFE for measure in design.measures)
    return rare_events.mean_life(design, runs, seed, confidence) if is_asked else None


def _without_life(design: Design) -> Design:
    return design._replace(measures=[measure for measure in design.measures if measure.quantity != MEAN_LIFE])


def _tallies(question: Question, designs: list[Design], runs: int, seed: int) -> Iterator[Tally]:
    """Of the plain runs of each design. The blocks of them all are shared among the workers."""
    firsts = [range(0, runs, design.block_runs) for design in designs]
    tasks = [
        (design, min(design.block_runs, runs - first), [seed, 1, first])
        for design, own in zip(designs, firsts)
        for first in own
    ]
    blocks = iter(question.workers.run(tallies.run_block, tasks, "simulating"))
    for own in firsts:
        yield reduce(Tally.merged, islice(blocks, len(own)))


def _columns(question: Question, measure: Measure, estimate: Estimate) -> list[Column]:
    value, lower, upper = (np.broadcast_to(x, len(question.times)) for x in estimate)
    unit = measure.unit_in(question.model)
    is_constant = question.asked_times is not None and not measure.quantity.over_time
    return [
        Column(measure.name, value, unit, "constant" if is_constant else "figure"),
        Column(f"{measure.name}_lower", lower, unit, "limit"),
        Column(f"{measure.name}_upper", upper, unit, "limit"),
    ]


def _remarks(question: Question, designs: list[Design]) -> list[str]:
    """On how the figures were taken from the runs."""
    found = []
    unit = question.model.clock_unit
    spans = sorted({(design.settled[0], design.settled[-1]) for design in designs if len(design.settled)})
    texts = [f"{start:g} to {end:g} {unit}" for start, end in spans]
    if texts:
        span = texts[0] if len(texts) == 1 else f"{texts[0]} in the shortest runs, and {texts[-1]} in the longest"
        found.append(f"Long-run values are averages over t from {span}; --horizon moves the end.")
    has_windows = any(x.finite.any() and any(map(tallies.is_rate_at_a_time, x.quantities)) for x in designs)
    if has_windows and not question.model.discrete:
        found.append(f"A rate at t is counted over t +- {tallies.WINDOW:.0%}, and is left empty at t = 0.")
    return found


def simulate(
    question: Question,
    names: Sequence[str],
    runs: int,
    seed: int,
    confidence: float,
    horizon: str | None = None,
    plain: bool = False,
) -> Table:
    limits.enforce(runs * question.points, limits.RUNS, "runs")
    asked = [as_ratio(x) for x in (measures.listed(question.model, names) if names else _defaults(question))]
    designs = [design_of(single, asked, runs, seed, horizon) for single in question.singles(by_time=False)]
    lives = [None if plain else _rare_life(design, runs, seed, confidence) for design in designs]
    designs = [_without_life(design) if life else design for design, life in zip(designs, lives)]
    blocks = []
    notes: list[str] = []
    events = 0
    is_split = any(lives)
    for design, life, tally in zip(designs, lives, _tallies(question, designs, runs, seed)):
        tally, split, doubts = (tally, {}, []) if plain else rare_events.sharpened(design, tally, runs, seed)
        estimates = Estimates(design, tally, confidence, split)
        columns = []
        for measure in asked:
            estimate = life if life and measure.quantity == MEAN_LIFE else estimates.of(measure)
            columns += _columns(question, measure, estimate)
        blocks.append(columns)
        notes += doubts + estimates.warnings()
        events += tally.transitions
        is_split |= any(chosen.any() for chosen in split.values())
    table = laid_out(question, stacked(blocks), notes + _sides_of_tests(question, asked))
    table.footer = [f"{confidence * 100:g} % confidence limits from {runs:,} runs ({events:,} events), seed {seed}."]
    table.footer += [SPLIT_REMARK] * is_split + _remarks(question, designs)
    return table
