"""seek, sensitivity, study and check."""

import math

import mpmath as mp
import pytest
from oracles import MODELS, UNIT, close, discounted, generator

VOTING = MODELS / "notes-voting.yaml"
PARALLEL = """
parameters: {lambda: 1e-6, mu: 1, omega: 0, idle: 2, twice: 2*lambda}
down: [4]
transitions: {0 -> 1: 2*twice, 1 -> 2: 3*lambda, 2 -> 3: twice, 3 -> 4: lambda, 1 -> 0: mu, 2 -> 1: 2*mu, 3 -> 2: 3*mu,
  4 -> 3: 4*mu, 0 -> 4: omega}
"""


def test_seek_finds_a_root_near_one(relia):
    result = relia("seek", VOTING, "--set k=1 --set n=10 --vary r=0.5:1 --target reliability>=1-1e-30")
    assert result["r"] == close([0.999], 1e-13)


def test_seek_passes_over_invalid_values_and_knows_whole_numbers(relia):
    assert relia("seek", VOTING, "--set k=3 --vary n=1:20 --target reliability>=0.99")["n"] == [7]


def test_seek_the_longest_repair_time_in_hours_of_downtime(relia):
    model = "time_unit: yr\nparameters: {r: 1}\ncomponents: {A: {mttf: 1, repair_time: r}}\nup: A\n"
    result = relia("seek", model, "--vary r=0:1", ["--target", "annual_downtime <= 30 min"])
    assert result["r"] == close([1 / (2 * 8760 - 1)]) and result["annual_downtime"][0] <= 0.5 * (1 + 1e-12)


def test_seek_lands_on_the_met_side_of_a_jump(relia):
    result = relia("seek", MODELS / "notes-station.yaml", "--vary load=0:12 --target reliability>=0.9")
    assert result["load"] + result["reliability"] == close([7, 0.902])


def test_an_unreachable_target_gives_the_best_value(relia):
    assert relia("seek", VOTING, "--vary r=0:0.5 --target reliability>=0.9").refused(
        "not met", "0.5 at r = 0.5", code=1
    )


def test_sensitivity_of_a_huge_mttf_through_derived_and_zero_parameters(relia):
    def mttf(failure, repair, shock):
        rates = {(i, i + 1): (4 - i) * failure for i in range(4)} | {(i, i - 1): i * repair for i in range(1, 4)}
        return mp.lu_solve(-generator(rates | {(0, 4): shock}, 5)[:4, :4], mp.ones(4, 1))[0]

    point = (mp.mpf("1e-6"), 1, 0)
    assert [mttf(*point)] == close([sum(discounted(generator({(0, 1): 1 / mttf(*point)}, 2))[:1])])
    result = relia("sensitivity", PARALLEL, "-m mttf")
    assert result.text("parameter") == ["lambda", "mu", "omega", "idle"] and "warning" not in result.err
    assert result["derivative"] == close(
        [*(mp.diff(mttf, point, order) for order in ((1, 0, 0), (0, 1, 0), (0, 0, 1))), 0], 1e-7
    )


def test_sensitivity_of_an_availability_that_rounds_to_one(relia):
    assert relia("sensitivity", PARALLEL, "-m availability")["derivative"][:1] == close(
        [-4e-18 / (1 + 1e-6) ** 5], 1e-7
    )


@pytest.mark.parametrize(("value", "slope"), [("1e-12", -1), ("0", -1), ("1", -0.25)])
def test_sensitivity_to_a_rate_that_barely_matters(relia, value, slope):
    model = f"parameters: {{a: {value}}}\ndown: [y]\ntransitions: {{x -> y: 1 + a}}\n"
    assert relia("sensitivity", model, "-m mttf")["derivative"] == close([slope], 1e-7)


def test_sensitivity_at_the_edge_of_a_range_and_without_whole_numbers(relia):
    result = relia("sensitivity", VOTING, "-m reliability --set k=3 --set r=1")
    assert result["derivative"] == close([3], 1e-7) and "steps: k, n" in result.err
    assert relia("sensitivity", VOTING, "-m reliability --set k=2 --set r=1")["derivative"] == [0]


def test_sensitivity_with_events_and_clocks(relia):
    model = "parameters: {T: 100}\ndown: [b]\ntransitions: {a -> b: 0.001}\nevents: {e: {every: T, moves: {b: a}}}\n"
    slope = mp.diff(lambda period: 1 + mp.expm1(-period / 1000) * 1000 / period, 100)
    assert relia("sensitivity", model)["derivative"] == close([slope], 1e-7)
    timed = "parameters: {T: 8}\ndown: [b]\ntransitions: {a -> b: 0.05, b -> a: {weibull: {shape: 2, scale: T}}}\n"
    assert relia("sensitivity", timed, "-m mdt")["derivative"] == close([math.gamma(1.5)], 1e-7)


def test_a_jump_has_no_derivative(relia):
    result = relia("sensitivity", UNIT, "-m availability --set lambda=0 --set mu=0")
    assert result.text("derivative")[0] == "" and "no derivative in lambda" in result.err


def test_a_study_has_the_known_bias_and_error(relia):
    result = relia("study", UNIT, "-m failure_rate --estimate lambda --n 10,40 --runs 20000")
    for n, true, bias, mse, bias_se, mse_se in zip(
        *(result[x] for x in ("n", "true", "bias", "mse", "mean_se", "mse_se"))
    ):
        assert [true] == close([1e-3])
        assert abs(bias - 1e-3 / (n - 1)) < 4 * bias_se < bias / 2
        assert abs(mse - 1e-6 * (n + 2) / (n - 1) / (n - 2)) < 4 * mse_se < mse / 4


def test_a_mean_time_is_estimated_by_its_average(relia):
    result = relia("study", MODELS / "notes-four-in-series.yaml", "-m mttf --estimate life --n 3 --runs 2000")
    assert abs(result["bias"][0]) < 4 * result["mean_se"][0] < 150


def test_check_names_the_engine_the_classes_and_the_matrix(relia):
    def facts(model):
        return dict(zip(*map(relia("check", model).text, ("property", "value"))))

    assert (
        facts("states: [a, b, c, d]\nup: [a]\ntransitions: {a -> b: 1, a -> c: 1}\n").items()
        >= {"closed classes": "2", "unreachable states": "d"}.items()
    )
    assert (
        facts(MODELS / "notes-reduction.yaml").items()
        >= {"engine": "decision diagram", "first-failure engine": "Markov chain"}.items()
    )
    assert facts(MODELS / "standby-pumps.yaml").items() >= {"engine": "Markov chain", "states": "8"}.items()
    assert relia("check", UNIT, "--matrix").out == "state,working,failed\nworking,-0.001,0.001\nfailed,0.1,-0.1\n"
