"""Values that depend freely on the time, against closed forms."""

import math

import numpy as np
import pytest
import yaml

from reliacli.analysis.solve import solve
from reliacli.analysis.sweeps.question import Question
from reliacli.errors import ReliaError, Unsolvable
from reliacli.markov.varying.marching import March, Piece, StageSolver, Tolerance
from reliacli.model.readers.loading import load


def unit(rate, **more):
    return {"transitions": {"a -> b": rate}, "down": ["b"], **more}


def pair(up, rate="1e-3"):
    return {"components": {"x": {"count": 2, "failure_rate": rate}}, "up": up}


def figure(tmp_path, model, measure, time):
    path = tmp_path / "model.yaml"
    path.write_text(yaml.safe_dump(model, sort_keys=False))
    table = solve(Question.parse(load(str(path)), time), [measure])
    return next(column.values[0] for column in table.columns if column.name == measure)


TESTED = {"test": {"every": 10, "moves": {"b": "a"}}}
STIFF = {"transitions": {"a -> c": 1e6, "c -> a": 1e6, "a -> b": "1e-12*t", "c -> b": "1e-12*t"}, "down": ["b"]}
FEW_LIVE_LONG = {"transitions": {"a -> b": "2*t", "a -> c": 1e-20, "c -> b": 1e-9}, "down": ["b"]}
WORKS = math.exp(-0.1)
CASES = {
    "infinite at 0": (unit("0.2*t^-0.8"), "reliability", "32", math.exp(-2)),
    "infinite later": (unit("if(t > 1/3, 0.5*(t - 1/3)^-0.5, 0)"), "reliability", "1", math.exp(-((2 / 3) ** 0.5))),
    "infinite in a unit": (pair("x", "0.5/sqrt(t)"), "unreliability", "4", math.expm1(-2) ** 2),
    "tiny": (pair("x", "2e-15*t"), "unavailability", "1", 1e-30),
    "tiny survival": (unit("2*t"), "reliability", "9", math.exp(-81)),
    "window": (unit("if(t > 5000 and t < 5000.001, 1000, 0)"), "reliability", "1e5", math.exp(-1)),
    "bump": (unit("exp(-(t - 5000)^2)"), "reliability", "1e5", math.exp(-(math.pi**0.5))),
    "sawtooth": (unit("0.01*(t - 10*floor(t/10))"), "reliability", "35", math.exp(-1.625)),
    "stiff": (STIFF, "mttf", None, (math.pi / 2e-12) ** 0.5),
    "variance": (unit("2*t"), "ttf_variance", None, 1 - math.pi / 4),
    "hazard": (unit("2*t"), "hazard", "3", 6),
    "heavy tail": (unit("3/(1 + t)"), "mttf", None, 0.5),
    "all but endless": (unit("if(t < 1, 1, 1e-20)"), "mttf", None, 1e20 / math.e),
    "few last long": (unit("if(t < 1, 60, 1e-24)"), "mttf", None, 1 / 60 + 1e24 * math.exp(-60)),
    "endless": (unit("exp(-t)"), "mttf", None, math.inf),
    "slow, not endless": (unit("3e-36*t^2"), "mttf", None, 1e12 * math.gamma(4 / 3)),
    "slow later": (unit("if(t < 7, 2*t, 2e-15)"), "mttf", None, math.pi**0.5 / 2 + 5e14 * math.exp(-49)),
    "few live long": (FEW_LIVE_LONG, "ttf_variance", None, 1 - math.pi / 4 + 1e-2 * math.pi**0.5),
    "crossing": (pair("x >= if(t > 100, 2, 1)"), "expected_failures", "200", 1 - WORKS**4),
    "condition": (pair("x >= if(t >= 100, 2, 1)"), "reliability", "100", WORKS**2),
    "eased condition": (pair("x >= if(t < 100, 2, 0)"), "mttf", None, math.inf),
    "failure stays": (pair("x >= if(t < 100, 2, 0)"), "reliability", "200", WORKS**2),
    "events": (unit("0.002*t", events=TESTED), "availability", "25", math.exp(-0.225)),
    "phases": (unit("day*t", phases={"day": 1, "night": 1}), "reliability", "3.5", math.exp(-3)),
    "reward": (unit(1, rewards={"cost": {"a": "t"}}), "total:cost", "2", 1 - 3 * math.exp(-2)),
    "discrete": (unit("t/(t + 1)", discrete=True), "mttf", None, math.e - 1),
}


@pytest.mark.parametrize("case", CASES)
def test_closed_forms(tmp_path, case):
    model, measure, time, expected = CASES[case]
    assert figure(tmp_path, model, measure, time) == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_rate_that_dips_below_zero_says_when(tmp_path):
    with pytest.raises(ReliaError, match=r"is negative .* after t = 499\.999"):
        figure(tmp_path, unit("1e-9*((t - 500)^2 - 1e-6)"), "reliability", "1000")


def test_there_is_no_long_run(tmp_path):
    with pytest.raises(Unsolvable, match="no long run"):
        figure(tmp_path, unit("t"), "availability", None)


@pytest.mark.parametrize("shape", [0.2, 1.5, 4])
@pytest.mark.parametrize("relative", [1e-3, 1e-9])
def test_the_error_estimate_covers_the_true_error(shape, relative):
    def sample(times):
        return shape * times[:, None] ** (shape - 1) * [2, 1], np.empty((len(times), 3, 0))

    march = March(StageSolver(3, np.array([0, 1]), np.array([1, 2])), np.eye(3)[0], 0, Tolerance(relative, 1e-22))
    list(march.through(Piece(2.0, sample, 1e-280, 2.0)))
    works = math.exp(-(2**shape))
    assert (np.abs(march.values - [works**2, 2 * works * (1 - works), (1 - works) ** 2]) <= march.errors).all()


@pytest.mark.parametrize(("measure", "expected"), [("unavailability", -math.expm1(-4e-8)), ("mttf", 25 * math.pi**0.5)])
def test_independent_units_share_no_chain(tmp_path, measure, expected):
    model = {"components": {name: {"count": 10_000, "failure_rate": "2e-8*t"} for name in "abcd"}}
    assert figure(tmp_path, model, measure, "0.01") == pytest.approx(expected, rel=1e-8, abs=0)


def test_a_condition_holds_at_the_instant_at_which_the_terms_of_its_sum_are_equal(relia):
    model = "components: {a: {count: 4, failure_rate: 0.05, repair_rate: 0.1}}\nup: 10*a >= 5 + t\n"
    all_failed = (-math.expm1(-0.15 * 5) / 3) ** 4
    assert relia("solve", model, "-m unavailability --t 5")["unavailability"] == pytest.approx([all_failed], 1e-8, 0)


def test_a_repair_time_may_read_the_time_itself(relia):
    model = "components: {a: {failure_rate: 0.01, repair_time: 'if(t > 5, 96, 24)'}}\n"
    assert relia("solve", model)["mttf"] == pytest.approx([100], 1e-8, 0)
    assert relia("solve", model, "-m mdt").refused("no long run")


@pytest.mark.parametrize("power", [1.2, 3.0])
def test_a_heavy_tail_of_independent_units_is_not_cut_off(tmp_path, power):
    model = {"components": {"x": {"count": 40, "needed": 1, "failure_rate": f"{power}/(1 + t)"}}}
    longest_of_pareto_lives = math.gamma(1 - 1 / power) * math.gamma(41) / math.gamma(41 - 1 / power) - 1
    assert figure(tmp_path, model, "mttf", None) == pytest.approx(longest_of_pareto_lives, rel=1e-8, abs=0)


def test_the_error_covers_a_hazard_that_is_spent_before_the_first_step():
    piece = Piece(1.0, lambda t: (0.001 * t[:, None] ** -0.999, np.empty((len(t), 2, 0))), 1e-280, 1.0)
    march = March(StageSolver(2, np.array([0]), np.array([1])), np.array([1.0, 0.0]), 0, Tolerance(1e-9, 1e-22))
    list(march.through(piece))
    assert abs(march.values[0] - math.exp(-1)) <= march.errors[0]
