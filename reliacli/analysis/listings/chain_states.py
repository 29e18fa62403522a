"""The states and groups of one chain: how likely each is, and how often it is left."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reliacli import limits
from reliacli.arrays import Array, quiet
from reliacli.engines.building import WholeChain
from reliacli.engines.processes import process_of
from reliacli.engines.value import Value
from reliacli.errors import Unsolvable
from reliacli.markov.chain import Occupancy, Reward
from reliacli.markov.process import Process

TIMED_STATES = 2000  # over time, every state has two curves of its own
MOST_STATE_ROWS = 10 * limits.ROWS  # states times times; a row of these costs no solving of its own
UNVISITED = {"duration": np.nan, "cycle_time": np.inf}  # the other figures of a state that is never reached are 0


class StateRows(NamedTuple):
    names: list[str]
    figures: dict[str, Value]  # (times, names)
    accuracy: float
    is_averaged: bool  # whether the long run has no limit, but only an average


def _shares(occupancy: Occupancy, groups: list[Array]) -> tuple[Array, Array]:
    """Time in, and exits from, each state and then each group."""
    state_time, state_exits = occupancy.by_state()[:, 0]
    time = np.append(state_time, [occupancy.of(Reward(group))[0] for group in groups])
    exits = [occupancy.of(Reward(group, leaving=True))[0] for group in groups]
    return time, np.append(state_exits, exits)


def _long_run(process: Process, groups: list[Array]) -> dict[str, Value]:
    time, exits = _shares(process.long_run, groups)
    ever, ever_exits = _shares(process.recurring, groups)
    probability = Value.of(time).floored(ever > 0)
    frequency = Value.of(exits).floored(ever_exits > 0)
    duration = probability.over(frequency)
    if np.isnan(duration.value).any():  # for what is not visited in the long run, the mean stay on the way there
        size = process.chain.size
        fallback = np.divide(*_shares(process.occupancy(np.ones((1, size))), groups))
        depends_on_past = process.chain.events or process.chain.clock_names
        if depends_on_past or np.isnan(duration.value[size:]).any():
            first = 0 if depends_on_past else size
            fallback[first:] = np.where(ever > 0, np.nan, np.divide(*_shares(process.passage, groups)))[first:]
        duration = duration.where(~np.isnan(duration.value), Value.of(fallback))
    cycle = Value.of(np.ones(len(time))).over(frequency)
    return {"probability": probability, "frequency": frequency, "duration": duration, "cycle_time": cycle}


def _over_time(process: Process, groups: list[Array], times: Array) -> dict[str, Value]:
    """Figures (times, states and groups)."""
    finite = np.isfinite(times)
    if process.chain.size > TIMED_STATES and finite.any():
        raise Unsolvable(
            f"`states --t` takes up to {TIMED_STATES:,} states", remedy="Name groups, and use `solve -m p:NAME`."
        )
    found = {
        name: Value.of(np.empty((len(times), process.chain.size + len(groups))))
        for name in ("probability", "frequency")
    }
    if finite.any():
        sets = [*np.eye(process.chain.size, dtype=bool), *groups]
        curves = process.curves(
            [Reward(each, leaving) for leaving in (False, True) for each in sets], times[finite], False
        )
        both = Value.of(curves.at, curves.at_error).floored(False)[0]
        found["probability"][finite] = both[:, : len(sets)]
        found["frequency"][finite] = both[:, len(sets) :]
    if not finite.all():
        long_run = _long_run(process, groups)
        for name, figure in found.items():
            figure[~finite] = long_run[name]
    return found


@quiet
def chain_rows(whole: WholeChain, asked_times: Array | None) -> StateRows:
    listed = whole.chain
    chain = whole.reachable()
    process = process_of(chain)
    keys = [key for key in chain.labels if key.startswith("p:")]
    groups = [chain.labels[key] for key in keys]
    names = whole.names() + [key[2:] for key in keys]
    times = 1 if asked_times is None else len(asked_times)
    limits.enforce(len(names) * times, MOST_STATE_ROWS, "rows")
    found = _long_run(process, groups) if asked_times is None else _over_time(process, groups, asked_times)
    reached = np.arange(chain.size) if chain is listed else chain.labels["code"]
    rows = np.append(reached, listed.size + np.arange(len(keys)))
    figures = {name: Value.of(np.full((times, len(names)), UNVISITED.get(name, 0.0))) for name in found}
    for name, figure in found.items():
        figures[name][:, rows] = figure
    is_long_run = asked_times is None or np.isinf(asked_times).any()
    is_averaged = is_long_run and (chain.events or not process.has_limit(Reward(np.arange(chain.size))))
    return StateRows(names, figures, process.accuracy, bool(is_averaged))
