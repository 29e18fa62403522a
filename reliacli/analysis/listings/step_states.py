"""The states and groups of a chain in steps: how likely each is, and how often it is left."""

from __future__ import annotations

import numpy as np

from reliacli.analysis.listings.chain_states import TIMED_STATES, StateRows
from reliacli.arrays import Array, quiet
from reliacli.engines.protocol import FOREVER, Problem
from reliacli.engines.steps.step_building import step_builder
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Reward
from reliacli.markov.steps.step_process import step_process
from reliacli.model.timeline import Dependence

MOST_STATE_STEPS = 300_000  # states times steps, in the long run; each pair is counted on its own: some ten seconds
BY_GROUPS = "Name the states of interest under 'groups', and use `relia solve -m p:NAME{}`."


@quiet
def step_rows(problem: Problem, asked_times: Array | None) -> StateRows:
    if problem.dependence is Dependence.FREE:
        raise Unsolvable("`states` takes no values that depend on t", remedy=BY_GROUPS.format(" --t TIMES"))
    times = FOREVER if asked_times is None else asked_times
    finite = np.isfinite(times)
    builder = step_builder(problem.system, problem.scope, float(times.max()))
    if obstacle := builder.obstacle():
        raise obstacle
    steps = builder.chain(False, problem.most_states)
    if steps.size > TIMED_STATES or (not finite.all() and steps.size * len(steps.ends) > MOST_STATE_STEPS):
        raise Unsolvable(f"{steps.size:,} states are too many to list through these steps", remedy=BY_GROUPS.format(""))
    labels = steps.chain.labels
    groups = {key[2:]: label for key, label in labels.items() if key.startswith("p:")}
    sets = [*np.eye(steps.size, dtype=bool), *groups.values()]
    rewards = [Reward(each, leaving) for leaving in (False, True) for each in sets]
    process = step_process(steps)
    both = Value.of(np.empty((len(times), len(rewards))))
    if finite.any():
        curves = process.curves(rewards, times[finite], False)
        both[finite] = Value.of(curves.at, curves.at_error)[0]
    if not finite.all():
        both[~finite] = Value.of(np.concatenate([process.long_run_rate(reward) for reward in rewards]))
    probability = both[:, : len(sets)].floored(False)
    frequency = both[:, len(sets) :].floored(False)
    figures = {"probability": probability, "frequency": frequency}
    if asked_times is None:
        figures["duration"] = probability.over(frequency)
        figures["cycle_time"] = Value.of(np.ones(len(sets))).over(frequency)
    is_averaged = not finite.all() and not process.has_limit(rewards[0])
    return StateRows(builder.builder.state_names(labels["code"]) + list(groups), figures, process.accuracy, is_averaged)
