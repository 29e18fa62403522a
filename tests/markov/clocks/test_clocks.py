import math

import mpmath as mp
import pytest
from oracles import MODELS, close

from reliacli import loads
from reliacli.errors import Unsolvable
from reliacli.markov.build.listed import build
from reliacli.markov.clocks.semi_markov import SemiMarkovProcess
from reliacli.model.expressions.scope import bind

UNIT = "down: [down]\ntransitions:\n  up -> down: {}\n  down -> up: {}\n"
LAWS = {
    "{weibull: {shape: 0.5, scale: 2}}": lambda t: mp.exp(-mp.sqrt(t / 2)),
    "{gamma: {shape: 2.5, scale: 1}}": lambda t: mp.gammainc(2.5, t, regularized=True),
    "{erlang: {stages: 3, mean: 6}}": lambda t: mp.gammainc(3, t / 2, regularized=True),
    "{lognormal: {mu: 1, sigma: 1.2}}": lambda t: mp.ncdf((1 - mp.log(t)) / 1.2) if t else 1,
    "{normal: {mean: 2, sd: 3}}": lambda t: mp.ncdf((2 - t) / 3) / mp.ncdf(mp.mpf(2) / 3),
    "{uniform: {min: 1, max: 4}}": lambda t: min(1, max(0, (4 - t) / 3)),
    "{deterministic: {time: 4}}": lambda t: t < 4,
    "{exponential: {rate: 0.3}}": lambda t: mp.exp(-0.3 * t),
}


def fixed_repair(rate, repair, time):
    """Up at t after exactly n repairs: n failures in t - n repair of running time."""
    runs = [(n, rate * (time - n * repair)) for n in range(int(time / repair) + 1)]
    return sum(mp.exp(-x) * x**n / mp.factorial(n) for n, x in runs)


@pytest.mark.parametrize("law", LAWS)
def test_a_race_with_a_rate_in_the_long_run(relia, law):
    model = f"down: [lost]\ntransitions: {{ok -> one: 0.01, one -> ok: {law}, one -> lost: 1e-9, lost -> ok: 1}}\n"
    with mp.workdps(25):
        stay = mp.quad(lambda t: LAWS[law](t) * mp.exp(-t / 10**9), [0, 1, 4, 30, 1e3, 1e5, 1e8])
    lost = stay / 10**9
    result = relia("solve", model, "-m mttf,unavailability")
    assert result["mttf"] + result["unavailability"] == close([(100 + stay) / lost, lost / (100 + stay + lost)], 1e-9)


@pytest.mark.parametrize("law", LAWS)
def test_a_life_over_time_is_its_distribution(relia, law):
    times = [0, 0.01, 1, 3.999, 4, 9]
    result = relia("solve", UNIT.format(law, 1), "-m reliability --t", ",".join(map(str, times)))
    assert result["reliability"] == close((LAWS[law](mp.mpf(t)) for t in times), abs=1e-7)


def test_the_kinks_of_a_fixed_repair(relia):
    times = [4, 7.9999, 8, 8.0001, 16, 24.5, 100, 2000]
    model = UNIT.format(0.05, "{deterministic: {time: 8}}")
    result = relia("solve", model, "-m availability,failure_frequency --t", ",".join(map(str, times)) + ",1e23")
    expected = [*(fixed_repair(mp.mpf("0.05"), 8, mp.mpf(t)) for t in times), mp.mpf(5) / 7]
    assert result["availability"] == close(expected, abs=1e-7)
    assert result["failure_frequency"] == close((x / 20 for x in expected), abs=1e-7)


def test_a_small_unavailability_keeps_its_digits(relia):
    result = relia("solve", UNIT.format("1e-15", "{deterministic: {time: 8}}"), "-m unavailability --t 1,8,9,87600")
    assert result["unavailability"] == close(
        (1 - fixed_repair(mp.mpf("1e-15"), 8, mp.mpf(t)) for t in (1, 8, 9, 80)), 1e-6
    )


def test_erlang_clocks_equal_their_stages(relia):
    asked = "-m unavailability,mean_unavailability,expected_failures,unreliability,density,hazard,mttf,ttf_variance,mdt"
    clocks = "down: [c]\ntransitions: {a -> b: 0.2, b -> a: {erlang: {stages: 2, mean: 1}}, b -> c: 0.1, c -> a: 0.5}\n"
    stages = "down: [c]\ntransitions: {a -> b: 0.2, b -> B: 2, B -> a: 2, b -> c: 0.1, B -> c: 0.1, c -> a: 0.5}\n"
    ours, markov = (relia("solve", model, asked, "--t 0,0.5,7,600") for model in (clocks, stages))
    for name in markov.rows[0]:
        assert ours[name] == close(markov[name], 2e-6)


def test_a_singular_density_matches_laplace_inversion(relia):
    def transform(s):
        life, repair = (1 + 3 * s) ** -0.4, (1 + s / 2) ** -1.5
        return (1 - life) / s / (1 - life * repair)

    model = UNIT.format("{gamma: {shape: 0.4, scale: 3}}", "{gamma: {shape: 1.5, scale: 0.5}}")
    with mp.workdps(20):
        expected = [mp.invertlaplace(transform, t, method="talbot") for t in (0.001, 1, 10)]
    assert relia("solve", model, "-m availability --t 0.001,1,10")["availability"] == close(expected, abs=1e-7)


def test_digits_follow_the_error_estimate(relia):
    cell = relia("solve", MODELS / "pandey-kalra-general.yaml", "-m availability --t 7").text("availability")[0]
    assert 8 <= len(cell) <= 11
    assert abs(float(cell) - 0.34577670269506877) <= 10.0 ** (2 - len(cell))


def test_clockwork_jumps_for_ever(relia):
    model = UNIT.format("{deterministic: {time: 0.3}}", "{deterministic: {time: 0.1}}")
    result = relia("solve", model, "-m availability,expected_failures --t 0.29,0.3,0.4,2.3,2.4")
    assert result["availability"] + result["expected_failures"] == close([1, 0, 1, 0, 1, 0, 1, 1, 6, 6], abs=1e-7)
    assert relia("solve", model, "-m mean_availability,mttf,ttf_variance").rows[0] == {
        "mean_availability": "0.75",
        "mttf": "0.3",
        "ttf_variance": "0",
    }
    assert relia("solve", model, "-m availability").refused("no long-run limit")


def test_two_fixed_times_cannot_tie(relia):
    model = "down: [b]\ntransitions: {a -> b: {deterministic: {time: 1}}, a -> c: {deterministic: {time: 60 min}}}\n"
    assert relia("solve", model).refused("same fixed time")


def test_independent_components_use_the_same_solver(relia):
    model = "components: {u: {count: 2, failure_rate: 0.05, repair: {deterministic: {time: 8}}}}\nup: u >= 1\n"
    result = relia("solve", model, "-m unavailability,mean_unavailability,mdt --t 8,20,inf")
    down = [1 - fixed_repair(mp.mpf("0.05"), 8, mp.mpf(t)) for t in (8, 20)] + [mp.mpf(2) / 7]
    assert result["unavailability"] == close((q * q for q in down), abs=1e-7)
    assert result["mean_unavailability"][:1] == close([mp.quad(lambda t: mp.expm1(-t / 20) ** 2, [0, 8]) / 8], abs=1e-7)
    assert result["mdt"] == close([4] * 3, 1e-9)
    assert relia("solve", model, "-m mttf")["mttf"] == close([20 - 10 / mp.expm1(-mp.mpf("0.4"))], 1e-9)


def test_shared_crews_with_general_clocks_point_to_simulate(relia):
    assert relia("solve", MODELS / "wearing-bearings.yaml").refused("share repair crews", "relia simulate")


def test_discrete_steps(relia):
    model = "discrete: true\ndown: [b]\ntransitions: {a -> b: 1e-20, b -> a: 0.5}\n"
    result = relia("solve", model, "-m unreliability,unavailability,mttf,ttf_variance,mean_unavailability --t 0,2,1e20")
    assert result["unreliability"] == close([0, 2e-20, 1 - math.exp(-1)])
    assert result["unavailability"] + result["mean_unavailability"] == close([0, 1.5e-20, 2e-20, 0, 0.5e-20, 2e-20])
    assert result["mttf"][:1] + result["ttf_variance"][:1] == close([1e20, 1e40])


def test_a_periodic_discrete_chain_gives_its_time_average(relia):
    result = relia(
        "solve", "discrete: true\ndown: [b]\ntransitions: {a -> b: 1, b -> a: 1}\n", "-m availability --t 7,8,inf"
    )
    assert result["availability"] == [0, 1, 0.5] and "averages" in result.err


def test_bad_discrete_input(relia):
    model = "discrete: true\ndown: [b]\ntransitions:\n  a -> b: 0.7\n  a -> c: 0.4\n"
    assert relia("solve", model).refused("m.yaml:5", "sum to 1.1")
    assert relia("solve", MODELS / "machine-steps.yaml", "--t 0:2:0.5").refused("fractional time (0.5)")


def test_forty_nearly_fixed_cycles(relia):
    model = UNIT.format(0.5, "{deterministic: {time: 100}}")
    times = [1030, 4085]
    result = relia("solve", model, "-m availability --t 1030,4085")
    assert result["availability"] == close((fixed_repair(mp.mpf("0.5"), 100, mp.mpf(t)) for t in times), 1e-8)


def test_a_year_of_age_replacement(relia):
    """Against generating functions on lattices of 1, 1/2 and 1/4 h, extrapolated to a step of 0."""
    measures = ["unavailability", "failure_frequency", "mean_unavailability", "expected_failures"]
    result = relia("solve", MODELS / "age-replacement-cycles.yaml", "--t 8760 -m", ",".join(measures))
    expected = [5.7131791955e-03, 2.5765145200e-04, 5.3465703293e-03, 2.0703091197e00]
    assert [result[measure][0] for measure in measures] == close(expected, 5e-8)  # eight digits are printed


@pytest.mark.parametrize("law", ["{deterministic: {time: 1e152}}", "{lognormal: {mu: 0, sigma: 17}}"])
def test_a_mean_that_the_integrals_cut_short_is_refused(law):
    model = loads(UNIT.format(law, 1))
    with pytest.raises(Unsolvable, match="too long to integrate"):
        _ = SemiMarkovProcess(build(model.system, bind(model))).long_run


def test_a_long_tail_that_does_not_show_leaves_the_mean(relia):
    result = relia("solve", UNIT.format("{lognormal: {mu: 0, sigma: 12}}", 1), "-m mttf")
    assert result["mttf"] == close([math.exp(72)], 1e-9)


def test_a_fixed_time_whose_square_overflows(relia):
    result = relia("solve", UNIT.format("{deterministic: {time: 1e200}}", 1), "-m availability --t 1")
    assert result["availability"] == close([1], 1e-9)


def test_a_named_clock_whose_tail_lies_beyond_the_integrals_has_no_mean(relia):
    model = "clocks: {c: {lognormal: {mu: 0, sigma: 17}}}\ndown: [z]\n"
    model += "transitions: {a -> b: 1, a -> z: {clock: c}, b -> z: {clock: c}}\n"
    assert relia("solve", model, "-m mttf").refused("too long to integrate")


def test_a_count_far_in_a_lognormal_tail_has_only_its_certain_digits(relia):
    model = UNIT.format("{lognormal: {mu: 0, sigma: 0.3}}", 1)
    counts = relia("solve", model, "-m expected_failures --t 0.004,0.03")["expected_failures"]
    assert counts == [0, pytest.approx(float(mp.ncdf(mp.log(0.03) / 0.3)), rel=1e-7, abs=0)]
