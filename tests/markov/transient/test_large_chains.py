"""The methods for large chains and the choice among them, on units whose joint chain has a closed form."""

from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from oracles import close, discounted, generator, outcomes, transient

from reliacli.errors import Unsolvable
from reliacli.markov.chain import Chain, Reward, Transitions
from reliacli.markov.process import Process
from reliacli.markov.transient.methods import TRANSIENT_METHODS, TransientProblem, solve


def tracked(pairs, least):
    """A rule model of independent units. Every guard reads them all, so that they share one chain."""
    failed = " + ".join(f"x{i}" for i in range(len(pairs)))
    lines = ["variables: {" + ", ".join(f"x{i}: {{max: 1}}" for i in range(len(pairs))) + "}", "rules:"]
    for i, (failure, repair) in enumerate(pairs):
        lines.append(f"- {{when: x{i} == 0 and {failed} < {len(pairs)}, rate: {failure}, set: {{x{i}: 1}}}}")
        lines.append(f"- {{when: x{i} == 1 and {failed} > 0, rate: {repair}, set: {{x{i}: 0}}}}")
    return "\n".join([*lines, f"down: {failed} >= {least}\n"])


def joint_chain(pairs, least):
    """The same as arrays: the bits of a state's number are its failed units."""
    states = np.arange(2 ** len(pairs))
    bits = [states >> unit & 1 for unit in range(len(pairs))]
    targets = np.concatenate([states ^ 1 << unit for unit in range(len(pairs))])
    rates = np.concatenate([np.array(pair, float)[bit] for pair, bit in zip(pairs, bits)])
    transitions = Transitions(len(states), np.tile(states, len(pairs)), targets, rates[None])
    return Chain(transitions, (states == 0)[None] * 1.0, {"down": sum(bits) >= least})


def downtime_problem(chain, times):
    process = Process(chain)
    reward_rates = process.reward_rates([Reward(chain.labels["down"])])
    return TransientProblem(chain, reward_rates, np.array(times, float), lambda: process.analysis)


def rows_named(*names):
    return [method for method in TRANSIENT_METHODS if method.name in names]


def unavailability(pairs, least, time):
    counts = [mp.mpf(1)]
    for failure, repair in ((mp.mpf(a), mp.mpf(b)) for a, b in pairs):
        q = failure / (failure + repair) * -mp.expm1(-(failure + repair) * mp.mpf(time))
        counts = [a * (1 - q) + b * q for a, b in zip([*counts, 0], [0, *counts])]
    return sum(counts[least:])


def lumped(units, least, failure, repair):
    rates = {(i, i + 1): (units - i) * mp.mpf(failure) for i in range(least)}
    return generator(rates | {(i, i - 1): i * mp.mpf(repair) for i in range(1, least)}, least + 1)


def test_one_run_serves_tiny_values_and_settles_for_long_horizons(relia):
    pairs, times = [(f"{i}e-5", 1 + i / 8) for i in range(1, 13)], ["0.001", "3", "87600", "1e23", "inf"]
    result = relia("solve", tracked(pairs, 7), "-m unavailability,mean_unavailability --t", ",".join(times))
    assert result["unavailability"] == close((unavailability(pairs, 7, t) for t in times), 1e-8)
    problem = downtime_problem(joint_chain(pairs, 7), times[:-1])
    assert solve(problem).curves.at[0, :, 0] == close((unavailability(pairs, 7, t) for t in times[:-1]), 1e-8)
    assert 0 < problem.uniformisation.steps < 2000
    with mp.workdps(25):
        missing = mp.quad(
            lambda t: 1 - unavailability(pairs, 7, t) / unavailability(pairs, 7, "inf"), [0, 2, 5, 12, 50]
        )
    assert result["mean_unavailability"][2:3] == close([unavailability(pairs, 7, "inf") * (1 - missing / 87600)], 1e-8)


def test_a_stiff_life_reaches_its_quasi_stationary_regime(relia):
    life, times = lumped(13, 7, "1e-5", 1), ["1", "1000", "1e31", "3e32"]
    result = relia(
        "solve", tracked([("1e-5", 1)] * 13, 7), "-m mttf,unreliability,reliability,hazard --t", ",".join(times)
    )
    states = [transient(life, t)[0] for t in times]
    assert result["mttf"][:1] == close([sum(discounted(life)[:-1])], 1e-8)
    assert result["unreliability"] == close((p[-1] for p in states), 1e-8)
    assert result["reliability"] == close((sum(p[:-1]) for p in states), 1e-8)
    assert result["hazard"] == close((p[-2] * mp.mpf("7e-5") / sum(p[:-1]) for p in states), 1e-8)


SLOW_AND_FAST = [("1e-9", "1e-8"), ("3e-7", "1e-7"), ("1e-6", "2e-5")] + [(f"{i}e-2", 1) for i in range(1, 10)]


@pytest.mark.parametrize("other", ["resolvent", "dense squaring"])
def test_a_chain_that_never_settles_changes_method(other):
    """The other method claims to cost 1,000 steps, which cuts the trial short."""
    pairs, times = SLOW_AND_FAST[: 10 if other == "resolvent" else 9], ["2", "4e6", "1e7"]
    problem = downtime_problem(joint_chain(pairs, 5), times)
    cheap = rows_named(other)[0]._replace(cost=lambda problem: 1000 * problem.uniformisation.step_cost)
    curves = solve(problem, [rows_named("uniformisation")[0], cheap]).curves
    assert curves.at[0, :, 0] == close((unavailability(pairs, 5, t) for t in times), 1e-8)
    assert problem.uniformisation.steps == 1000


@pytest.mark.parametrize("name", ["dense squaring", "resolvent", "uniformisation"])
def test_each_method_alone_is_within_the_error_that_it_states(name):
    pairs, times = [(f"{i}e-1", 1) for i in range(1, 10)], [0, 2, 5]
    curves = solve(downtime_problem(joint_chain(pairs, 3), times), rows_named(name)).curves
    assert curves.relative_error <= 1.1e-8
    assert curves.at[0, :, 0] == close((unavailability(pairs, 3, t) for t in times), curves.relative_error)


LATE = ["resolvent", "sparse squaring", "resolvent"]
LAST = ["sparse squaring", "uniformisation"]


@pytest.mark.parametrize(
    "units, discrete, expected",
    [
        (8, False, ["dense squaring", "dense squaring"]),
        (9, False, ["uniformisation", "dense squaring", *LATE, "dense squaring", *LAST]),
        (12, False, ["uniformisation", *LATE, "dense squaring", *LAST]),
        (13, True, ["uniformisation", *LATE, *LAST]),
    ],
)
def test_methods_are_tried_in_order_and_then_the_chain_is_refused(units, discrete, expected):
    chain = replace(joint_chain([(1 / units, 1 / units)] * units, 1), discrete=discrete)
    tried = []
    giving_up = [row._replace(solve=lambda *_, name=row.name: tried.append(name)) for row in TRANSIENT_METHODS]
    with pytest.raises(Unsolvable, match=f"{2**units:,} states neither settles nor can be stepped to t = 50"):
        solve(downtime_problem(chain, [50]), giving_up)
    assert tried == expected


def test_uniformisation_goes_on_from_its_trial_when_the_others_give_up():
    pairs = SLOW_AND_FAST[:9]
    problem = downtime_problem(joint_chain(pairs, 5), [200])
    trial, last_resort = rows_named("uniformisation")
    steps_at_handover = []
    failing = rows_named("resolvent")[0]._replace(
        cost=lambda problem: 100 * problem.uniformisation.step_cost,
        solve=lambda problem, _: steps_at_handover.append(problem.uniformisation.steps),
    )
    curves = solve(problem, [trial, failing, last_resort]).curves
    assert steps_at_handover == [100]
    assert curves.at[0, :, 0] == close([unavailability(pairs, 5, 200)], 1e-8)


def test_a_tiny_value_at_an_early_time_gets_the_steps_that_it_needs():
    """A Poisson count reaches 95 in a time of 45, after a trial of 100 steps that was meant for a later time."""
    states = np.arange(601)
    counting = Transitions(601, states[:-1], states[1:], np.ones((1, 600)))
    problem = downtime_problem(Chain(counting, (states == 0)[None] * 1.0, {"down": states >= 95}), [45, 500])
    assert not problem.uniformisation.run(100)
    assert list(problem.tally.pending()) == [False, True]
    assert problem.tally.values[0, 0] == close([mp.gammainc(95, 0, 45, regularized=True)], 1e-9)


def test_a_large_discrete_chain_steps_and_settles(relia):
    model = """
discrete: true
variables: {x: {max: 3500}}
rules: [{when: x < 3500, rate: 0.25, set: {x: x + 1}}, {when: x > 0, rate: 0.5, set: {x: 0}}]
down: x >= 20
"""
    vector = np.eye(60)[0]
    for _ in range(30):
        vector = np.append(0.75 * vector[0] + 0.5 * vector[1:].sum(), 0.25 * vector[1:] + 0.25 * vector[:-1])
    result = relia("solve", model, "-m unavailability --t 19,30,1e12,inf")
    assert result["unavailability"] == close([0, vector[20:].sum(), 3.0**-20, 3.0**-20], 1e-8)


def test_the_oracle_itself_agrees_with_enumeration():
    pairs = [(1, 2), (3, 4), (5, 6)]
    brute = sum(p for failed, p in outcomes([mp.mpf(a) / (a + b) for a, b in pairs]) if sum(failed) >= 2)
    assert [unavailability(pairs, 2, "inf")] == close([brute])
