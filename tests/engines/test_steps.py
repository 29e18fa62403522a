"""One chain through phases, profiles and one-off events."""

from math import exp, expm1
from pathlib import Path

import pytest
from stepped_oracle import RandomSteps

from reliacli.markov.steps import step_cycles, stretches

UPGRADE = """transitions: {old -> broken: 1e-4, new -> broken: 1e-6}
events: {upgrade: {at: 1 yr, moves: {old: new}}}
down: [broken]
"""
SHIFTS = """phases: {busy: shift, quiet: 24 h - shift}
parameters: {lambda: 1e-3, shift: 16 h}
transitions:
  working -> failed: if(busy, lambda, 0)
down: [failed]
"""


def close(values, rel=1e-10):
    return pytest.approx(values, rel=rel, abs=0)


def compare_with_exponentials(relia, seed):
    chain = RandomSteps(seed)
    times = [0.5, 1, 2, 3, 6.5, 9, 14, 50, 133.5]
    system, life = chain.history(600, False), chain.history(600, True)
    names = "availability,mean_availability,expected_failures,total:gain,reliability,mttf,ttf_variance"
    found = relia("solve", chain.text, f"-m {names} --t {','.join(map(str, times))}")
    for name, key in {"availability": "up", "expected_failures": "failures", "total:gain": "gain"}.items():
        assert found[name] == close([system[int(2 * time) - 1][key] for time in times])
    assert found["mean_availability"] == close([system[int(2 * time) - 1]["uptime"] / time for time in times])
    assert found["reliability"] == close([life[int(2 * time) - 1]["up"] for time in times])
    assert found["mttf"][0] == close(life[-1]["uptime"])
    assert found["ttf_variance"][0] == close(2 * life[-1]["moment"] - life[-1]["uptime"] ** 2, 1e-9)
    period = int(chain.lengths.sum()) * (chain.every or 1)
    found = relia("solve m.yaml -m mean_availability,mean_failure_frequency")
    for name, key in {"mean_availability": "uptime", "mean_failure_frequency": "failures"}.items():
        assert found[name] == close([(system[-1][key] - system[-1 - 2 * period][key]) / period], 1e-9)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_random_chains_agree_with_matrix_exponentials(relia, seed):
    compare_with_exponentials(relia, seed)


def without_matrices(monkeypatch):
    monkeypatch.setattr(stretches, "ALWAYS_DENSE_STATES", 0)
    monkeypatch.setattr(stretches, "DENSE_JUMP_STATES", 0)
    monkeypatch.setattr(stretches, "MOST_DENSE_STATES", 0)
    monkeypatch.setattr(step_cycles, "MOST_DENSE_STATES", 0)


def test_so_do_the_methods_for_large_chains(relia, monkeypatch):
    without_matrices(monkeypatch)
    compare_with_exponentials(relia, 4)


def test_an_event_that_happens_once(relia):
    found = relia("solve", UPGRADE, "-m reliability,mttf,hazard --t 0.5yr,3yr,inf")
    assert found["reliability"] == close([exp(-0.438), exp(-0.876 - 0.01752), 0])
    assert found["mttf"][0] == close(-expm1(-0.876) / 1e-4 + exp(-0.876) / 1e-6)
    assert found["hazard"] == close([1e-4, 1e-6, 1e-6])
    assert relia("states m.yaml --t 1yr")["probability"] == close([0, -expm1(-0.876), exp(-0.876)])


def test_without_times_each_phase_is_shown_at_its_end(relia):
    found = relia("solve", SHIFTS, "-m unreliability --sweep shift=8,16 --set lambda=1e-30")
    assert (found.text("phase"), found["t"]) == (["busy", "quiet"] * 2, [8, 24, 16, 24])
    assert found["unreliability"] == close([8e-30, 8e-30, 16e-30, 16e-30])
    assert "phase" not in relia("solve m.yaml -m mttf").rows[0]


def test_the_length_of_a_phase_has_a_derivative(relia):
    found = relia("sensitivity", SHIFTS, "-m reliability --t 70")
    assert found.text("parameter") == ["lambda", "shift"]
    assert found["derivative"] == close([-48 * exp(-0.048), -3e-3 * exp(-0.048)], 1e-7)
    assert "kink" in relia("sensitivity m.yaml -m reliability --t 16").err


def test_a_sub_model_has_its_phases_in_its_own_unit_of_time(relia):
    text = """phases: {first: 12, second: 12}
models:
  inner:
    time_unit: d
    phases: {duty: 1, rest: 2}
    parameters: {lambda: 1/d}
    transitions: {ok -> bad: duty*lambda}
    down: [bad]
components:
  unit: {model: inner, count: 2, set: {lambda: "if(first, 0.01, 0.03)/h"}, needed: 1}
  other: {failure_rate: 1e-3*(3 - unit), repair_rate: 1}
up: unit >= 1
"""
    exposures = [0.06, 0.48, 0.48 + 0.12 + 0.18]
    found = relia("solve", text, "-m unavailability,unreliability --t 6,60,90")
    assert found["unavailability"] == close([expm1(-x) ** 2 for x in exposures])
    assert found["unreliability"] == close([expm1(-x) ** 2 for x in exposures])


def with_profile(relia, table, keys=""):
    Path("p.csv").write_text(table, encoding="utf-8")
    text = f"parameters: {{rate: {{profile: p.csv{keys}}}}}\ntransitions: {{ok -> bad: rate}}\ndown: [bad]\n"
    return relia("solve", text, "-m reliability --t 60")


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("0.01\n0.01\n0.04\n", ", step: 8 h"),
        ("time,rate\n0,0.01\n8,0.01\n16,0.04\n", ""),
        ("hours,rate\n8,0.01\n16,0.01\n24,0.04\n", ""),
        ("time (min),rate (1/d)\n0,0.24\n960,0.96\n", ", period: 1 d"),
        ("start,end,rate\n0,16,0.01\n16,24,0.04\n", ""),
        ("until;rate (%)\n16;1\n24;4\n", ""),
        ("duration (h),load (MW),rate\n16,70,0.01\n8,90,0.04\n", ", column: rate"),
    ],
)
def test_the_forms_of_a_profile(relia, table, keys):
    assert with_profile(relia, table, keys)["reliability"] == close([exp(-2 * 0.48 - 0.12)])


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("start,end,rate\n0,8,1\n9,24,2\n", "", ["p.csv:3", "gap from 8 to 9 h"]),
        ("time,rate\n0,1\n1,1\n3,2\n", ", step: 1", ["p.csv:4", "gap from 2 to 3 h"]),
        ("time,rate\n0,1\n1,1\n3,2\n", "", ["p.csv:4", "gap", "period"]),
        ("time,rate\n1,1\n2,1\n4,2\n", "", ["p.csv:4", "gap from 2 to 3 h"]),
        ("time,rate\n0,1\n1,\n2,2\n", "", ["p.csv:3", "gap"]),
        ("rate\n1\n\n2\n", ", step: 1", ["p.csv:3", "gap"]),
        ("time,rate\n0,1\n2,1\n1,2\n", "", ["p.csv:4", "out of order"]),
        ("time,rate\n0,1\n8,-1\n", "", ["m.yaml:2", "negative", "from t = 8 to 16 h"]),
        ("time,a,b\n0,1,2\n8,1,2\n", "", ["p.csv:1", "column: b"]),
        ("rate\n1\n2\n", "", ["m.yaml:1", "step: 1 h"]),
    ],
)
def test_a_bad_profile_is_refused_at_its_line(relia, table, keys, words):
    assert with_profile(relia, table, keys).refused(*words)


@pytest.mark.parametrize(
    ("text", "command", "words"),
    [
        (SHIFTS, "solve --set shift=24", ["m.yaml:1", "the phase quiet is zero"]),
        (SHIFTS, "solve --set shift=t", ["m.yaml:1", "cannot depend on t"]),
        (SHIFTS, "solve --set busy=3", ["is a phase"]),
        (SHIFTS, "check --matrix", ["relia states"]),
        (UPGRADE.replace("at:", "every: 1, at:"), "solve", ["m.yaml:2", "both 'at' and 'every'"]),
    ],
)
def test_refusals(relia, text, command, words):
    name, _, options = command.partition(" ")
    assert relia(name, text, options).refused(*words)


def test_crews_and_votes_may_move_as_rates_and_conditions_do(relia):
    start = "phases: {a: 16, b: 8}\ncomponents:\n  p: {count: 3, failure_rate: 1e-2, "
    asked = "-m mean_unavailability,mttf"
    plain = relia("solve", start + "repair_rate: 0.2*a}\ncrews: 1\nup: p >= 1 + a\n", asked)
    moving = relia("solve", start + "repair_rate: 0.2, needed: 1 + a}\ncrews: a\n", asked)
    assert moving["mean_unavailability"] + moving["mttf"] == close(plain["mean_unavailability"] + plain["mttf"])
    assert relia("solve", start + "needed: 2 + 2*b}\n", asked).refused("m.yaml:3", "4 of only 3", "16 to 24 h")


def test_intervals_are_those_at_the_ends_of_the_phases(relia):
    text = SHIFTS.replace("lambda: 1e-3", "lambda: {value: 1e-3, error_factor: 2}")
    options = "-m unreliability --interval 0.5 --runs 50"
    by_phase, by_time = relia("solve", text, options), relia("solve", text, options, "--t 16,24")
    assert by_phase.text("phase") == ["busy", "quiet"]
    assert by_phase["unreliability_upper"] == by_time["unreliability_upper"]


def following_first(monkeypatch):
    monkeypatch.setattr(step_cycles, "QUICK_SECONDS", 0)
    monkeypatch.setattr(step_cycles, "SQUARING_SECONDS_PER_CUBED_STATE", 1)


METASTABLE = """phases: {day: 1, night: 1}
transitions:
  new -> good: 50
  new -> bad: 50
  good -> bad: if(day, 1e-15, 3e-15)
  bad -> good: 6e-15
down: [bad]
"""


@pytest.mark.parametrize("time", ["inf", "1e18"])
def test_a_split_between_metastable_sets_is_not_taken_for_settled(relia, monkeypatch, time):
    following_first(monkeypatch)
    assert relia("solve", METASTABLE, f"-m unavailability --t {time}")["unavailability"] == close([2 / (2 + 6)])


SLOW_LEAKS = """phases: {day: 1, night: 1}
transitions:
  new -> weak: 500
  new -> strong: 500
  weak -> broken: if(day, 1e-15, 3e-15)
  strong -> broken: 1e-17
down: [broken]
"""


def test_classes_that_leak_at_unlike_slow_rates_are_not_taken_for_settled(relia, monkeypatch):
    following_first(monkeypatch)
    assert relia("solve", SLOW_LEAKS, "-m mttf")["mttf"] == close([(1 / 2e-15 + 1 / 1e-17) / 2])
    assert relia("solve m.yaml -m reliability --t 1e16")["reliability"] == close([(exp(-20) + exp(-0.1)) / 2])


ONE_WAY = METASTABLE.replace("  bad -> good: 6e-15\n", "")


def test_nor_is_a_slow_leak_into_a_closed_class(relia, monkeypatch):
    following_first(monkeypatch)
    assert relia("solve", ONE_WAY, "-m availability --t 1e15")["availability"] == close([exp(-2) / 2])


def test_without_a_matrix_a_slow_leak_is_passed_over_only_while_it_cannot_show(relia, monkeypatch):
    without_matrices(monkeypatch)
    assert relia("solve", ONE_WAY, "-m availability --t 1e4")["availability"] == close([exp(-2e-11) / 2])
    assert relia("solve m.yaml -m availability --t 1e15").refused("do not settle", "earlier --t")


def test_levels_of_a_profile_that_share_a_double_are_told_apart(relia, tmp_path):
    (tmp_path / "c.csv").write_text("c\n0.999999999999999999\n0.9999999999999999999\n")
    model = "parameters: {c: {profile: c.csv, step: 1}}\ncomponents: {A: {failure_rate: 1 - c}}\nup: A\n"
    assert relia("solve", model, "-m unreliability --t 1,2")["unreliability"] == close([1e-18, 1.1e-18])


def test_a_long_profile_is_subtracted_from_one_in_decimals(relia, tmp_path):
    (tmp_path / "c.csv").write_text("c\n" + "".join(f"0.99999999999{step:04}\n" for step in range(300)))
    model = "parameters: {c: {profile: c.csv, step: 1}}\ncomponents: {A: {failure_rate: 1 - c}}\nup: A\n"
    assert relia("solve", model, "-m unreliability --t 1,2")["unreliability"] == close([1e-11, 1.9999e-11])
    model = model.replace("{A: {failure_rate: 1 - c}}", "{A: {failure_rate: 1e-30}, B: {failure_rate: 1e-30}}")
    model = model.replace("up: A", "up: A or B\nrewards: {loss: (1 - c)*A}")
    assert relia("solve", model, "-m total:loss --t 1,2")["total:loss"] == close([1e-11, 1.9999e-11])


@pytest.mark.parametrize("coverage", ['"if(day, 0.999999999999, 0.9999999999999)"', "{profile: c.csv, step: 1}"])
def test_a_chain_subtracts_a_moving_coverage_from_one_in_decimals(relia, tmp_path, coverage):
    (tmp_path / "c.csv").write_text("c\n0.999999999999\n0.9999999999999\n")
    model = f"phases: {{day: 1, night: 1}}\nparameters: {{c: {coverage}}}\ntransitions: {{u -> d: 1 - c}}\nup: [u]\n"
    assert relia("solve", model, "-m unreliability --t 1,2")["unreliability"] == close([1e-12, 1.1e-12])
