"""The simulator and the exact engines, held against each other. Seeds are fixed, so these cannot flicker."""

import math

import pytest
from oracles import MODELS, UNIT, close

OVER_TIME = "unavailability,mean_unavailability,expected_failures,unreliability"
CREW = """
components:
  A: {count: 3, active: 2, %s, standby_failure_rate: 0.05, %s}
  B: {failure_rate: "if(A >= 2, 0.1, 0.4)", repair_rate: 1}
crews: 1
suspend_when_down: true
shocks: {hit: {rate: 0.1, hits: {A: 0.3, B: 0.5}}}
up: A >= 2 or (A and B)
"""
MEMORYLESS = CREW % ("failure_rate: 0.25", "repair_rate: 0.5")
DISGUISED = CREW % ("life: {weibull: {shape: 1, scale: 4}}", "repair: {gamma: {shape: 1, scale: 2}}")


def assert_within_limits(simulated, exact):
    for name in exact.rows[0].keys() - {"t"}:
        for low, value, high in zip(simulated[f"{name}_lower"], exact[name], simulated[f"{name}_upper"]):
            assert low <= value <= high, name
            assert high - low < 0.7 * value or not value, name


@pytest.mark.parametrize(
    ("model", "question"),
    [
        (
            MODELS / "pandey-kalra-general.yaml",
            f"-m {OVER_TIME},p:C,mttf,ttf_variance,uptime_to_failure,hazard --t 3,20",
        ),
        (MODELS / "machine-steps.yaml", f"-m {OVER_TIME},mttf,density,failure_frequency --t 1,5"),
        (MODELS / "safety-2oo3.yaml", f"-m {OVER_TIME} --set lambda_d=3e-4 --t 6000,15000"),
        (MODELS / "notes-bridge.yaml", "-m reliability,unreliability"),
        (UNIT, "-m reward:cost,total:cost,failure_frequency --set lambda=0.2 --t 9"),
        (MEMORYLESS, f"-m {OVER_TIME},mttf --t 2,10"),
        (
            "down: [b]\ntransitions: {a -> b: 0.5}\nevents: {e: {every: 0.1, probability: 0.5, moves: {b: a}}}\n",
            f"-m {OVER_TIME} --t 0.3,0.95",
        ),
        (
            (
                "components: {u: {count: 2, life: {weibull: {shape: 3, scale: 5}},"
                " repair: {uniform: {min: 1, max: 3}}}}\n"
                "up: u\n"
            ),
            "-m unavailability,expected_failures --t 6,20",
        ),
    ],
)
def test_simulation_agrees_with_the_exact_engines(relia, model, question):
    simulated = relia("simulate", model, question, "--runs 30000 --confidence 0.9999")
    assert_within_limits(simulated, relia("solve", model, question))


@pytest.mark.parametrize(
    "question", [f"-m {OVER_TIME},mttf --t 2,10 --runs 20000", "-m availability,mut,mdt,mtbf,failure_rate --runs 1000"]
)
def test_units_with_their_own_clocks_agree_with_the_chain(relia, question):
    exact = relia("solve", MEMORYLESS, question.partition("--runs")[0])
    assert_within_limits(relia("simulate", DISGUISED, question, "--confidence 0.9999"), exact)


@pytest.mark.parametrize(
    ("model", "question"),
    [
        (MEMORYLESS, f"-m {OVER_TIME},mttf --t 2,10"),
        (MODELS / "safety-2oo3.yaml", f"-m {OVER_TIME} --set lambda_d=3e-4 --t 6000,15000"),
        (
            (
                "discrete: true\n"
                "variables: {x: {max: 2}}\n"
                "rules: [{when: x < 2, rate: 0.4, set: {x: x + 1}}]\n"
                "down: x == 2\n"
            ),
            f"-m {OVER_TIME} --t 3",
        ),
    ],
)
def test_rules_are_simulated_without_building_their_chain(relia, monkeypatch, model, question):
    monkeypatch.setattr("reliacli.engines.samplers.TABULATED", 0)
    assert_within_limits(relia("simulate", model, question, "--confidence 0.9999"), relia("solve", model, question))


def test_a_repair_clock_keeps_running_while_the_spare_fails(relia):
    model = (
        "components: {u: {count: 2, active: 1, failure_rate: 0.5, repair: {deterministic: {time: 1}}}}\n"
        "crews: 1\n"
        "up: u\n"
    )
    result = relia("simulate", model, "-m availability,mttf --runs 3000 --confidence 0.9999")
    for name, value in (("availability", 1 / (0.5 + math.exp(-0.5))), ("mttf", 2 + 2 / -math.expm1(-0.5))):
        assert result[f"{name}_lower"][0] < value < result[f"{name}_upper"][0] < 1.2 * value


def test_no_failure_seen_gives_an_upper_bound(relia):
    question = "--set lambda=1e-12 -m unreliability,expected_failures,mean_unavailability --t 1 --runs 1000"
    result = relia("simulate", UNIT, question, "--plain")
    assert result["unreliability"] + result["unreliability_lower"] == [0, 0]
    assert result["unreliability_upper"] + result["mean_unavailability_upper"] == close([1 - 0.025**0.001] * 2)
    assert result["expected_failures_upper"] == close([-math.log(0.025) / 1000]) and "go by the limits" in result.err


def test_a_system_that_stays_down_has_no_availability_at_all(relia):
    result = relia("simulate", MODELS / "notes-engine.yaml", "-m availability,unavailability --runs 500")
    assert result["availability"] + result["availability_lower"] + result["unavailability"] == [0, 0, 1]


def test_a_life_that_outlasts_the_work_gets_only_a_lower_limit(relia, monkeypatch):
    monkeypatch.setattr("reliacli.analysis.monte_carlo.run_design.LIFE_WORK", 1)
    result = relia("simulate", MODELS / "disk-array.yaml", "-m mttf --runs 100")
    assert result.text("mttf") == [""] and result["mttf_upper"] == [math.inf] and result["mttf_lower"][0] > 0


def test_a_horizon_that_is_too_short_is_noticed(relia):
    assert "still drift" in relia("simulate", UNIT, "-m availability --set mu=1e-3 --horizon 300").err


def test_seeds(relia):
    first, again, other = (relia("simulate", UNIT, "--t 500 --seed", seed).out for seed in (3, 3, 4))
    assert first == again != other


def test_an_endless_simulation_is_refused(relia):
    assert relia("simulate", UNIT, "--t 1e23").refused("events")
