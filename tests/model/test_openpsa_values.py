"""The stochastic layer and the common-cause groups of Open-PSA, against closed forms."""

import math
import pickle
from pathlib import Path

import pytest
from oracles import close

import reliacli

T = "<system-mission-time/>"
A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
P = '<parameter name="p"/>'


def x(tag, *args):
    inside = "".join(arg if isinstance(arg, str) else f'<float value="{arg}"/>' for arg in args)
    return f"<{tag}>{inside}</{tag.split()[0]}>"


def define(kind, name, *body):
    return x(f'define-{kind} name="{name}"', *body) + "\n"


def tree(top, *definitions):
    Path("tree.xml").write_text(x("opsa-mef", "\n", define("gate", "top", top), *definitions))
    return "tree.xml"


def event(probability, *definitions):
    return tree(A, define("basic-event", "a", probability), *definitions)


def group(model, distribution, *factors):
    body = x("members", A, B, C), x("distribution", distribution), x("factors", *(x("factor", f) for f in factors))
    return x(f'define-CCF-group name="g" model="{model}"', *body)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        *((x(f, 0.6), getattr(math, f)(0.6)) for f in ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "tanh")),
        (x("sub", x("cosh", 1e-15), 1), 5e-31),
        (x("sub", 1, x("cos", 1e-15)), 5e-31),
        (x("div", x("mod", 17, 5), x("pi"), x("log10", 1000)), 2 / math.pi / 3),
        (x("pow", x("mean", 0.1, 0.2, 0.6), x("ceil", 1.2)), 0.09),
        (x("switch", x("case", x("df", 1, 1), 0.1), x("case", x("and", x("leq", 1, 1), 2), 0.2), 0.3), 0.2),
        (x("lognormal-deviate", -5, 1), math.exp(-4.5)),
        (x("mul", x("beta-deviate", 1, 3), x("gamma-deviate", 2, 0.1), x("uniform-deviate", 1, 2)), 0.075),
        (x("histogram", 0, x("bin", 1, 0.1), x("bin", 4, 0.5)), 0.4),
        (x("histogram", 0, x("bin", 0.2, 3), x("bin", 0.8, 1)), 0.2),
    ],
)
def test_an_expression(relia, expression, value):
    assert relia("solve", event(expression), "-m unavailability")["unavailability"] == close([value])


@pytest.mark.parametrize(
    ("top", "value"),
    [(x("imply", A, B), 0.92), (x("iff", A, B), 0.74), (x('cardinality min="1" max="2"', A, B, C), 1 - 0.504 - 0.006)],
)
def test_a_connective(relia, top, value):
    events = (define("basic-event", name, chance) for name, chance in zip("abc", (0.1, 0.2, 0.3)))
    assert relia("solve", tree(top, *events), "-m unavailability")["unavailability"] == close([value])


SAWTOOTH_MEAN = 1 + math.expm1(-0.1) / 0.1
LASTING_TEST = x("periodic-test", 1e-3, 2e-3, 0, 100, 50, 0.1, 10, 0, 1, 0, T)
LASTING_UP = -math.expm1(-0.05) / 1e-3 + 0.9 * math.exp(-0.07) * -math.expm1(-0.04) / 1e-3
REPAIRED_UP = math.exp(-0.11) - math.expm1(-0.1) * 0.5 / 0.499 * (math.exp(-0.01) - math.exp(-5))


@pytest.mark.parametrize("as_formula", [False, True])
@pytest.mark.parametrize(
    ("built_in", "measure", "time", "value"),
    [
        (x("sub", 1, x("exp", x("mul", x("neg", 1e-32), T))), "unavailability", 100, 1e-30),
        (x("exponential", 1e-32, T), "mean_unavailability", 100, 5e-31),
        (x("GLM", 0.5, 0.01, 0.03, T), "unavailability", 25, 0.25 + 0.25 / math.e),
        (x("Weibull", 1e16, 2, 90, T), "unavailability", 100, 1e-30),
        (x("Weibull", 1e16, 2, 90, T), "mean_unavailability", 100, 1e-30 / 30),
        (x("periodic-test", 1e-3, 100, 0, T), "unavailability", 300, -math.expm1(-0.1)),
        (x("periodic-test", 1e-3, 100, 0, T), "mean_unavailability", 300, SAWTOOTH_MEAN),
        (x("periodic-test", 1e-3, 0.5, 100, 100, T), "availability", 110, REPAIRED_UP),
        (x("periodic-test", 1e-32, 10, 100, 100, T), "unavailability", 200, 1e-30),
        (LASTING_TEST, "mean_availability", 100, LASTING_UP / 100),
    ],
)
def test_a_built_in_as_a_unit_and_as_a_formula(relia, built_in, measure, time, value, as_formula):
    file = event(x("mul", 1, P) if as_formula else P, define("parameter", "p", built_in))
    assert relia("solve", file, f"-m {measure} --t {time}")[measure] == close([value])


def test_a_unit_is_available_in_its_test_or_is_not(relia):
    file = event(x("periodic-test", 1e-3, 2e-3, 0, 100, 50, 0.1, 10, 0.5, 1, 0, T))
    assert relia("solve", file, "--t 55").refused("availability in the test of a is neither true nor false")


UNTESTED = x("periodic-test", 1e-3, 1, 1000, 1000, T)
BRIEFLY = x("gt", x("mul", T, x("sub", 874, T)), 190968)  # from 436 to 438
# For some hours after the test at 900, between the repair and the next failures.
DIP = x("lt", x("periodic-test", 1e-3, 1, 1000, 900, T), 0.01)


def time_in_the_dip():
    from scipy.optimize import brentq

    def excess(s):
        kept = math.exp(-0.9)
        return 0.99 - kept * math.exp(-s / 1000) - (1 - kept) * (math.exp(-s / 1000) - math.exp(-s)) / 0.999

    return brentq(excess, 7, 100) - brentq(excess, 0, 7)


@pytest.mark.parametrize(
    ("formula", "mean"),
    [
        (x("add", UNTESTED, x("ite", BRIEFLY, 0.5, 0)), lambda: 1 / math.e + 0.001),
        (x("ite", x("and", x("gt", T, 900), DIP), 0.5, 0), lambda: time_in_the_dip() / 2000),
        (x("ite", x("gt", x("sin", x("div", T, 500)), 0.9999), 0.5, 0), lambda: 0.5 * math.acos(0.9999)),
    ],
)
def test_a_short_window_of_a_periodic_formula_counts_in_its_mean(relia, formula, mean):
    assert relia("solve", event(formula), "-m mean_unavailability --t 1000")["mean_unavailability"] == close([mean()])


def test_a_unit_has_a_life_and_a_formula_has_none(relia):
    assert relia("solve", event(x("Weibull", 100, 1, 30, T)), "-m mttf")["mttf"] == close([130])
    file = event(x("div", T, 1000))
    assert relia("solve", file).refused("tree.xml:3", "--t")
    assert relia("solve", file, "--t 2000").refused("tree.xml:3", "outside [0, 1]", "t = 2000")
    assert relia("solve", file, "--t 1 -m failure_frequency").refused("how often")
    assert relia("solve", file, "--t 1 -m reliability").refused("first fails")


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("MGL", (0.2, 0.5), (0.8, 0.05, 0.1)),
        ("alpha-factor", (0.7, 0.2, 0.1), (0.5, 0.2 / 1.4, 0.3 / 1.4)),
        ("phi-factor", (0.7, 0.2, 0.1), (0.7, 0.2, 0.1)),
        ("beta-factor", (0.2,), (0.8, 0, 0.2)),
    ],
)
def test_a_group_in_series(relia, model, factors, shares):
    file = tree(x("or", A, B, C), group(model, x("exponential", 1e-3, T), *factors))
    up = math.prod((1 + share * math.expm1(-0.1)) ** sets for share, sets in zip(shares, (3, 3, 1)))
    assert relia("solve", file, "-m availability --t 100")["availability"] == close([up])


def test_common_events_are_named_by_their_members(relia):
    result = relia("cuts", tree(x("and", A, B, C), group("beta-factor", 0.1, 0.2)))
    assert result["probability"] == close([0.02, 0.08**3])
    assert "g[a+b+c]" in result.out


def test_a_parameter_is_drawn_once_for_all(relia):
    rate = define("parameter", "p", x("uniform-deviate", 0, 1e-20))
    file = tree(x("and", A, B), rate, *(define("basic-event", name, x("exponential", P, 1)) for name in "ab"))
    result = relia("solve", file, "-m unavailability --interval 0.5 --runs 1000")
    assert result["unavailability_upper"] == pytest.approx([0.75e-20**2], rel=0.1, abs=0)


@pytest.mark.parametrize(
    ("deviate", "upper_quartile"),
    [
        (x("lognormal-deviate", 1e-3, 2, 0.75), 2e-3 * math.exp(-((math.log(2) / 0.67449) ** 2) / 2)),
        (x("normal-deviate", 0.5, 0.1), 0.567449),
        (x("gamma-deviate", 1, 0.01), 0.01 * math.log(4)),
        (x("beta-deviate", 2, 1), math.sqrt(0.75)),
        (x("histogram", 0, x("bin", 4, 0.1), x("bin", 5, 0.5)), 0.1),
        (x("histogram", 0, x("bin", 0.2, 2), x("bin", 0.8, 2)), 0.5),
        (x("normal-deviate", x("uniform-deviate", 0.1, 0.5), 1e-9), 0.4),
    ],
)
def test_the_draws_of_a_deviate(relia, deviate, upper_quartile):
    result = relia("solve", event(deviate), "-m unavailability --interval 0.5 --runs 4000")
    assert result["unavailability_upper"] == pytest.approx([upper_quartile], rel=0.06, abs=0)


def test_a_second_file_has_its_own_encoding_and_lines(relia):
    file = tree('<basic-event name="насос"/>')
    data = '<?xml version="1.0" encoding="KOI8-R"?>\n' + x("opsa-mef", define("basic-event", "насос", 0.25))
    Path("data.xml").write_bytes(data.encode("koi8-r"))
    assert relia("solve", file).refused("tree.xml:2", "--with")
    assert relia("solve", file, "--with data.xml -m unavailability")["unavailability"] == close([0.25])
    Path("data.xml").write_text(x("opsa-mef", "\n", define("basic-event", "насос")), "utf-8")
    assert relia("solve", file, "--with data.xml").refused("data.xml:2", "no probability")
    assert relia("cuts", file, "--with data.xml")["order"] == [1]


def with_p(value, *definitions, top=A):
    return tree(top, *definitions, define("parameter", "p", value))


WEIBULL = define("basic-event", "a", x("Weibull", P, 2, 0, 10))
SHARED = group("beta-factor", P, 0.5)


@pytest.mark.parametrize(
    ("definition", "good", "bad", "complaint"),
    [
        (WEIBULL, 100, -100, "the scale of a is zero or negative"),
        (SHARED, 0.1, 1.5, "the distribution of g is outside"),
        (group("phi-factor", 0.1, 0.7, 0.2, P), 0.1, 0.5, "the sum of the factors of g is not 1"),
        (define("basic-event", "a", x("add", 0.5, x("exponential", P, 1))), 0.1, -0.1, "rate of a is negative"),
        (define("basic-event", "a", x("lognormal-deviate", -5, P)), 1, -1, "sigma of the <lognormal-deviate>"),
        (define("basic-event", "a", x("periodic-test", 1, 1, 1, 9, 5, 0, P, 0, 1, 0, T)), 1, 9, "must end before"),
    ],
)
def test_a_range_holds_however_a_parameter_is_changed(relia, definition, good, bad, complaint):
    file = with_p(good, definition)
    assert relia("check", file, f"--set p={bad}").refused(complaint)
    assert relia("check", file, f"--sweep p={good},{bad}").refused(complaint, f"when p = {bad}")
    assert relia("check", f"components: {{u: {{model: {file}, set: {{p: {bad}}}}}}}\n").refused(complaint)
    with pytest.raises(reliacli.ReliaError, match="negative|outside|not 1|1 or more"):
        reliacli.solve(pickle.loads(pickle.dumps(reliacli.load(file))), parameters={"p": bad}, t=1)


def test_a_search_and_a_slope_stay_in_the_range(relia):
    file = with_p(1, SHARED)
    assert relia("seek", file, "--vary p=0.5,1,1.5 --maximize unavailability")["p"] == [1]
    assert relia("sensitivity", file)["derivative"] == pytest.approx([0.5], rel=1e-7)  # of 1 - (1 - p/2)^2


def test_a_search_does_not_start_from_the_value_in_the_file(relia):
    file = with_p(0.1, group("phi-factor", 0.1, '<parameter name="q"/>', 0, P), define("parameter", "q", 0.9))
    assert relia("seek", file, "--set q=0.5 --vary p=0.4,0.5,0.6 --maximize unavailability")["p"] == [0.5]


def test_draws_stay_in_the_range(relia):
    result = relia("solve", with_p(x("uniform-deviate", 0, 1.8), SHARED), "-m unavailability --interval 0.5 --runs 100")
    assert result["unavailability_upper"] == close([0.75])
    file = with_p(x("normal-deviate", 100, 100), WEIBULL)
    assert relia("solve", file, "--interval 0.5 --runs 100").refused("the scale of a")


def test_a_range_holds_at_the_times_that_are_asked_for(relia):
    file = tree(A, group("beta-factor", x("div", T, 10), 0.5))
    assert relia("solve", file, "--t 10 -m unavailability")["unavailability"] == close([0.75])
    assert relia("solve", file, "--t 10,15").refused("the distribution of g", "at t = 15")


def test_a_range_binds_only_in_the_branch_that_is_chosen(relia):
    file = with_p(100, define("basic-event", "a", x("ite", x("gt", P, -5), x("Weibull", P, 2, 0, 10), 0.25)))
    assert relia("solve", file, "--set p=-9 -m unavailability")["unavailability"] == close([0.25])
    assert relia("solve", file, "--sweep p=-9,-1").refused("the scale of a", "when p = -1")


@pytest.mark.parametrize(
    ("formula", "measure", "value"),
    [
        (x("exponential", 1e-78, 2), "unavailability", 2e-78),
        (x("exponential", x("div", 1e-70, 3), 1), "unavailability", 1e-70 / 3),
        (x("exponential", 200, 1), "availability", math.exp(-200)),
        (x("exponential", 1000, 1), "unavailability", 1),
        (x("GLM", 0, 1e-90, 1e-90, 3), "unavailability", 3e-90),
        (x("Weibull", 1e50, 3, 0, 10), "unavailability", 1e-147),
        (x("periodic-test", 1e-150, 10, 10, 25), "unavailability", 5e-150),
        (x("periodic-test", 1e-150, 0, 10, 10, 25), "unavailability", 25e-150),
        (x("sinh", 1e-99), "unavailability", 1e-99),
        (x("mul", 0.5, x("exponential", 1e-99, T)), "unavailability", 1e-99),
        (x("exponential", 50, x("mul", T, T)), "availability", math.exp(-200)),
        (x("sub", 1, x("mul", P, P)), "unavailability", 2e-99),
        (x("sub", 1, x("div", x("pow", P, 5), x("add", 1, 1e-99))), "unavailability", 6e-99),
        (x("sub", 1, x("mul", 3, x("div", 1, 3))), "unavailability", 0),
    ],
)
def test_a_difference_from_one_keeps_its_digits(relia, formula, measure, value):
    file = event(formula, define("parameter", "p", x("exp", -1e-99)))
    assert relia("solve", file, "--t 2 -m", measure)[measure] == pytest.approx([value], rel=1e-13, abs=0)


def test_a_chance_too_small_to_hold_does_not_bar_the_model(relia):
    file = event(x("add", 0.25, x("Weibull", 1e50, 5, 0, 1)))
    assert relia("solve", file, "-m unavailability")["unavailability"] == [0.25]
    assert relia("solve", event(x("Weibull", 1e50, 5, 0, 1)), "-m availability")["availability"] == [1]
