"""Sub-models and named crews as one chain and as simulated runs, against chains in which every copy is listed."""

import itertools
import math
from pathlib import Path

import numpy as np
import pytest
from oracles import close, discounted, generator, long_run, reachable_chain

from reliacli.analysis.export import for_prism
from reliacli.analysis.sweeps.question import Question
from reliacli.engines import building, samplers
from reliacli.engines.building import builder_of
from reliacli.engines.chains import ChainEngine
from reliacli.engines.islands.engine import IslandEngine
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import UNAVAILABILITY
from reliacli.model.expressions.scope import bind
from reliacli.model.readers.loading import load

MODELS = """
models:
  blade:
    transitions: {ok -> slow: 0.5, slow -> ok: 2, slow -> failed: 1, failed -> ok: 3}
    down: [failed]
  counter:
    variables: {wear: {max: 2}}
    rules:
      - {when: wear < 2, rate: 0.5*(wear + 1), set: {wear: wear + 1}}
      - {when: wear > 0, rate: wear + 1, set: {wear: 0}}
    down: wear == 2
  pair:
    components: {unit: {count: 2, needed: 1, failure_rate: 0.5, repair_rate: 2}}
    crews: 1
  rack:
    components: {card: {model: blade, count: 2, needed: 1}}
  used:
    transitions: {ok -> slow: 0.5, slow -> failed: 1, failed -> ok: 3}
    initial: {ok: 0.5, slow: 0.3, failed: 0.2}
    down: [failed]
  spare:
    components: {seal: {unreliability: 0.1}, card: {model: used, count: 2, needed: 1}}
  tested:
    transitions: {ok -> hidden: 0.4, repair -> ok: 3}
    events:
      test: {every: 1, moves: {hidden: {repair: 0.7}, ok: {repair: 0.1}}}
      overhaul: {every: 1.5, moves: {hidden: ok}}
    down: [hidden, repair]
  bank:
    components: {valve: {model: tested, count: 2, needed: 1}}
  ageing:
    transitions:
      ok -> failed: {weibull: {shape: 2, scale: 2}}
      failed -> ok: {deterministic: {time: 0.5}}
    down: [failed]
  shed:
    components: {engine: {model: ageing, count: 2, needed: 1}}
"""
BLADE = {0: {1: 0.5}, 1: {0: 2, 2: 1}, 2: {0: 3}}
MOVES = {  # of those with three states, of which the last is down
    "blade": BLADE,
    "counter": {0: {1: 0.5}, 1: {0: 2, 2: 1}, 2: {0: 3}},
    "pair": {0: {1: 1}, 1: {0: 2, 2: 0.5}, 2: {1: 2}},
}
CREWS = """
crews: {fitters: 1, electricians: 1}
components:
  a: {failure_rate: 1, repair_rate: 2, crew: fitters}
  b: {count: 2, failure_rate: 0.5, REPAIR, crew: electricians}
  c: {failure_rate: 2, repair_rate: 4, crew: fitters}
  d: {count: 2, failure_rate: 1, repair_rate: 1}
up: (a or b >= 2) and (c or d)
"""


def system_of(model, count, needed, extra=""):
    return f"{MODELS}components:\n  x: {{model: {model}, count: {count}, needed: {needed}}}\n{extra}"


def problem_of(text, tmp_path, times=(0.7, 3.0)):
    path = tmp_path / "whole.yaml"
    path.write_text(text)
    model = load(str(path))
    return Problem(model.system, bind(model), np.array(times))


def each_moves(moves, state):
    for place, own in enumerate(state):
        for target, rate in moves[own].items():
            yield (*state[:place], target, *state[place + 1 :]), rate


def mttf(start, successors, is_failed):
    rates, states = reachable_chain(start, lambda state: () if is_failed(state) else successors(state))
    times = discounted(generator(rates, len(states)))
    return sum(time for time, state in zip(times, states) if not is_failed(state))


def unavailability(start, successors, is_down):
    rates, states = reachable_chain(start, successors)
    return sum(share for share, state in zip(long_run(generator(rates, len(states))), states) if is_down(state))


@pytest.mark.parametrize("counted_states", [100, 1])
@pytest.mark.parametrize("model", MOVES)
def test_first_failure_among_like_copies(relia, monkeypatch, model, counted_states):
    monkeypatch.setattr(building, "COUNTED_STATES", counted_states)
    expected = mttf((0, 0, 0), lambda state: each_moves(MOVES[model], state), lambda state: state.count(2) > 1)
    assert relia("solve", system_of(model, 3, 2), "-m mttf")["mttf"] == close([expected])


def test_a_rate_reads_a_submodel(relia):
    def successors(state):
        *blades, fan = state
        yield from (((*moved, fan), rate) for moved, rate in each_moves(BLADE, blades))
        yield (*blades, 1 - fan), 5 if fan else 0.25 * (1 + blades.count(2))

    text = system_of("blade", 2, 1, "  fan: {failure_rate: 0.25*(1 + failed(x)), repair_rate: 5}\n")
    expected = unavailability((0, 0, 0), successors, lambda state: state[2] or state[:2] == (2, 2))
    assert relia("solve", text, "-m unavailability")["unavailability"] == close([expected])


def test_each_pool_serves_its_own_components_in_order(relia):
    def successors(state):
        a, b, c, d = state
        rates = [(1 - a, 2 * a), (0.5 * (2 - b), 3 * min(b, 1)), (2 * (1 - c), 4 * c * (1 - a)), (2 - d, d)]
        for place, both in enumerate(rates):
            for step, rate in zip((1, -1), both):
                yield (*state[:place], state[place] + step, *state[place + 1 :]), rate

    expected = mttf((0, 0, 0, 0), successors, lambda x: (x[0] and x[1]) or (x[2] and x[3] == 2))
    assert relia("solve", CREWS.replace("REPAIR", "repair_rate: 3"), "-m mttf")["mttf"] == close([expected])


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("model", ["blade", "counter", "pair", "rack", "used", "spare", "tested", "bank"])
def test_one_chain_agrees_with_islands(tmp_path, model, count):
    problem = problem_of(system_of(model, count, 1, "  y: {model: used}\n"), tmp_path)
    whole, apart = (
        each(problem).solve([UNAVAILABILITY]).values[UNAVAILABILITY] for each in (ChainEngine, IslandEngine)
    )
    assert list(whole.value[0]) == close(apart.value[0], rel=1e-9)
    builder = builder_of(problem.system, problem.scope)
    assert builder.chain(False, 1000).size == builder.most_states


def test_like_copies_are_counted(tmp_path):
    problem = problem_of(system_of("blade", 14, 2), tmp_path)
    builder = builder_of(problem.system, problem.scope)
    assert builder.most_states == builder.chain(False, 1000).size == math.comb(16, 2)


def test_a_nearly_certain_event_keeps_the_chance_that_it_misses_every_copy(tmp_path):
    text = """
models:
  valve:
    transitions: {ok -> hidden: 0}
    initial: hidden
    events: {test: {every: 1, moves: {hidden: {ok: 1 - MISS}}}}
    down: [hidden]
components: {x: {model: valve, count: 3, needed: 1}}
"""
    for miss in (1e-10, 3e-9, 7e-8):
        problem = problem_of(text.replace("MISS", repr(miss)), tmp_path, [1.5])
        found = ChainEngine(problem).solve([UNAVAILABILITY]).values[UNAVAILABILITY]
        assert list(found.value[0]) == close([miss**3])


def test_copies_move_together_at_an_event(relia):
    """Two copies that change places are never both down."""
    text = """
models:
  shift:
    transitions: {day -> night: 0}
    initial: {day: 0.5, night: 0.5}
    events: {swap: {every: 1, moves: {day: night, night: day}}}
    down: [night]
components: {x: {model: shift, count: 2, needed: 1}}
"""
    assert relia("solve", text, "-m reliability --t 0.5,5")["reliability"] == close([0.75, 0.5])


def test_formula_keeps_the_parameters_of_a_submodel(relia):
    text = """
parameters: {a: 2, b: 5}
models: {unit: {parameters: {l: 1, m: 1}, transitions: {ok -> out: l, out -> ok: m}, down: [out]}}
components: {x: {model: unit, count: 2, needed: 1, set: {l: a, m: b}}}
"""
    import sympy

    (formula,) = relia("formula", text, "-m mttf").text("formula")
    a, b = sympy.symbols("a b")
    assert sympy.simplify(sympy.sympify(formula) - (3 * a + b) / (2 * a**2)) == 0
    (formula,) = relia("formula", text, "-m availability").text("formula")
    assert sympy.simplify(sympy.sympify(formula) - (1 - (a / (a + b)) ** 2)) == 0


def test_the_form_for_prism_counts_generated_submodels(tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_text(system_of("pair", 1000, 2))
    assert len(for_prism(Question(load(path))).system.variables) == 2


def test_a_general_clock_within_a_submodel_is_named(relia):
    assert relia("solve", system_of("shed", 2, 1), "-m mttf").refused("two clocks", "engine", "x#", "relia simulate")


def agrees(relia, text, measures, times="", runs=2000):
    exact = relia("solve", text, f"-m {measures} {times}")
    found = relia("simulate", text, f"-m {measures} {times} --runs {runs} --seed 1 --confidence 0.999")
    for name in measures.split(","):
        for lower, value, upper in zip(found[f"{name}_lower"], exact[name], found[f"{name}_upper"], strict=True):
            assert lower <= value <= upper < lower + 0.4 * value, name


@pytest.mark.parametrize("model", ["rack", "spare", "tested"])
@pytest.mark.parametrize(("solved", "tabulated", "merged"), [(0, 0, 2000), (0, 0, 0)])
def test_every_walker_agrees_with_solve(relia, monkeypatch, model, solved, tabulated, merged):
    monkeypatch.setattr(samplers, "SOLVED_STATES", solved)
    monkeypatch.setattr(samplers, "TABULATED", tabulated)
    monkeypatch.setattr(samplers, "MERGED_UNITS", merged)
    text = system_of(model, 2, 1, "  y: {failure_rate: 0.1, repair_rate: 1}\n")
    agrees(relia, text, "availability,mean_availability,reliability", "--t 1,3.2")


def test_general_clocks_in_nested_submodels_beside_events_are_simulated(relia):
    others = "  y: {model: tested}\n  z: {life: {weibull: {shape: 2, scale: 3}}, repair_rate: 2}\n"
    agrees(
        relia, system_of("shed", 2, 2, others), "availability,mean_availability,mean_failure_frequency", "--t 0.7,3.2"
    )


def test_the_simulated_long_run_of_submodels(relia):
    agrees(relia, system_of("ageing", 3, 2, "  y: {model: tested}\n"), "mean_unavailability,mut,mdt", runs=100)


def test_the_unit_walker_serves_each_pool(relia):
    exact = relia("solve", CREWS.replace("REPAIR", "repair_rate: 3"), "-m availability --t 2")["availability"]
    text = CREWS.replace("REPAIR", "repair: {weibull: {shape: 1, scale: 1/3}}")
    found = relia("simulate", text, "-m availability --t 2 --runs 20000 --seed 1 --confidence 0.999")
    assert found["availability_lower"] <= exact <= found["availability_upper"]


def test_a_slow_submodel_gets_the_start_up_warning(relia):
    text = system_of("ageing", 1, 1, "  y: {failure_rate: 1000, repair_rate: 1000}\n")
    assert "too short for x to settle" in relia("simulate", text, "-m availability --runs 20").err


def test_a_million_copies_are_refused_at_once(relia):
    text = system_of("blade", 1000000, 2)
    assert relia("simulate", text, "--t 1").refused("1,000,000 units", "relia solve")
    assert relia("solve", system_of("rack", 1000000, 2), "-m mttf").refused("--max-states")


@pytest.mark.parametrize("model", MOVES)
def test_storm_reads_the_export(relia, model):
    stormpy = pytest.importorskip("stormpy")
    Path("m.prism").write_text(relia.raw("export", system_of(model, 3, 2), "--to prism").out)
    program = stormpy.parse_prism_program("m.prism", prism_compatibility=True)
    properties = stormpy.parse_properties('T=? [F "down"]', program)
    chain = stormpy.build_model(program, properties)
    found = stormpy.model_checking(chain, properties[0])[chain.initial_states[0]]
    expected = mttf((0, 0, 0), lambda state: each_moves(MOVES[model], state), lambda state: state.count(2) > 1)
    assert [float(found)] == close([expected], rel=1e-5)


@pytest.mark.parametrize(("model", "cause"), [("used", "random initial"), ("bank", "events"), ("shed", "exponential")])
def test_what_prism_cannot_say_is_refused(relia, model, cause):
    outcome = relia.raw("export", system_of(model, 2, 1), "--to prism")
    assert outcome.code and cause in outcome.err and not outcome.out


def test_a_block_diagram_shows_models_and_votes(relia):
    text = system_of("blade", 3, 2, "  y: {vote: 1oo2, failure_rate: 1}\n  z: {model: pair}\n")
    for language, label in itertools.product(("dot", "mermaid"), (" blade (2 of 3)", "y (1 of 2)", " pair")):
        assert label in relia.raw("export", text, "--to", language).out


def test_a_tag_is_not_taken_for_a_numbered_copy(relia):
    model = """
models:
  unit:
    variables: {x: {max: 1}}
    clocks: {idle: {deterministic: {time: 1}}}
    rules: [{when: x == 0, rate: 1, set: {x: 1}}, {when: x == 2, clock: idle, set: {x: 0}}]
    down: x
components:
  p: {model: unit, count: 2}
  p#1: {model: unit}
  q: {failure_rate: "if(p or p#1, 0, 1)"}
up: p or p#1 or q
"""
    assert relia("solve", model, "-m mttf")["mttf"] == close([1 / 3 + 1 / 2 + 1 + 1])


def binomial_tail(above, count, chance):
    return sum(math.comb(count, k) * chance**k * (1 - chance) ** (count - k) for k in range(above + 1, count + 1))


def test_many_copies_may_have_outcomes_below_the_range_of_a_model(relia):
    model = """
models:
  unit:
    transitions: {a -> b: 0}
    initial: {a: 1 - 1e-12, b: 1e-12}
    events: {blow: {every: 1, moves: {a: {b: 1e-12}}}}
    down: [b]
components: {p: {model: unit, vote: 19oo20}, q: {failure_rate: "if(p, 0, 1)"}}
"""
    expected = [binomial_tail(1, 20, chance) for chance in (1e-12, 2e-12 - 1e-24)]
    assert relia("solve", model, "-m unavailability --t 0,1 --up p")["unavailability"] == close(expected, 1e-9)


def test_a_shock_may_have_outcomes_below_the_range_of_a_model(relia):
    model = "components: {v: {vote: 95oo100, failure_rate: 0}}\nshocks: {s: {rate: 1, hits: {v: 1%}}}"
    expected = sum(binomial_tail(5, 100, 1 - 0.99**shocks) / math.factorial(shocks) for shocks in range(30)) / math.e
    assert relia("solve", model, "-m unavailability --t 1")["unavailability"] == close([expected])
