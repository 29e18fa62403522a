"""`seek --minimize`, `--maximize` and `--vary t`, against closed forms."""

import math
from pathlib import Path

import mpmath as mp
import pytest
from oracles import close

REPLACEMENT = Path(__file__).parents[2] / "models" / "replacement.yaml"
UNIT = "parameters: {x: 1, rate: 1e-3}\ndown: [b]\ntransitions: {a -> b: rate}\n"
TESTED = "components: {a: {hidden_failure_rate: 1e-5, tests: [{every: 100}]}, b: {failure_rate: 1e-7}}\nup: a and b\n"


def costing(cost):
    return UNIT + f"measures: {{cost: '{cost}', size: x}}\n"


def is_right_as_printed(text, true):
    return abs(float(text) - true) <= 10.0 ** -len(text.partition(".")[2])


def test_the_best_replacement_age(relia):
    def cost(age):
        lasts = mp.exp(-((age / 1000) ** 2.5))
        running = 400 * mp.gammainc(0.4, 0, (age / 1000) ** 2.5)
        return (5 - 4 * lasts) / (running + 10 - 8 * lasts)

    best = mp.findroot(lambda age: mp.diff(cost, age), 500)
    result = relia("seek", REPLACEMENT, "--vary age=50:2000 --minimize cost_rate")
    assert result.text("age") == [mp.nstr(best, 5)] and not result.err
    assert result["cost_rate"] == close([float(cost(best))], 1e-9)


@pytest.mark.parametrize(
    ("cost", "values", "best", "digits", "note"),
    [
        ("1 + ((x - 2)*(x - 70))^2/1e4 + abs(x - 70)/1e5", "0:100", 70, 6, ""),
        ("1 + min((x - 20)^2 + 0.5, 1e6*abs(x - 61.2345))", "0:100", 61.2345, 9, ""),
        ("x/3e-14 + 3e-14/x", "1e-20:1e5", 3e-14, 4, ""),
        ("if(x > 41.3, x, 100)", "0:90", 41.3, 12, "just above"),
        ("if(x >= 41.3, x, 100)", "90:0", 41.3, 15, ""),
        ("1/x", "1:7", 7, 15, "an end of the range"),
        ("1 + 0*x", "1:7", 1, 15, "is flat:"),
        ("max(1, abs(x - 4.5))", "0:9", 4, 15, "from about x = 3.5 to 5.5"),
        ("1 + abs(abs(x - 5) - 2.1)", "9:0", 7.1, 9, "as good at x = 2.9"),
        ("1 + abs(x - 5.2)", "1:9:1", 5, 15, ""),
    ],
)
def test_the_least_of_any_shape(relia, cost, values, best, digits, note):
    result = relia("seek", costing(cost), f"--vary x={values} --minimize cost")
    assert result["x"] == close([best], 10.0**-digits)
    assert note in result.err and bool(note) == bool(result.err)


@pytest.mark.parametrize("kink", [1e-2, 1e-4, 1e-6, 1e-8])
@pytest.mark.parametrize("beside", [0, 1e-6, 1e-4, 1e-3])
def test_a_faint_kink_does_not_mislead_the_fit_of_the_slope(relia, kink, beside):
    model = costing(f"1 + (x - 3.14159265358979)^2 + {kink}*abs(x - 3.14159265358979 - {beside})")
    (text,) = relia("seek", model, "--vary x=0:9 --minimize cost").text("x")
    assert is_right_as_printed(text, math.pi + min(beside, kink / 2))


@pytest.mark.parametrize("power, digits", [(2, 7), (4, 3)])
def test_a_flat_minimum_has_few_digits_and_they_are_right(relia, power, digits):
    (text,) = relia("seek", costing(f"1 + (x - 3.14159265358979)^{power}"), "--vary x=0:9 --minimize cost").text("x")
    assert is_right_as_printed(text, math.pi) and len(text) - 1 == pytest.approx(digits, abs=1)


def test_a_probability_that_rounds_to_one_is_maximised(relia):
    model = "parameters: {x: 1}\ndown: [b]\ntransitions: {a -> b: 1e-25*(x + 7/x), b -> a: 1}\n"
    assert relia("seek", model, "--vary x=1:9 --maximize availability")["x"] == close([math.sqrt(7)], 1e-4)


def test_the_best_that_meets_a_target(relia):
    model = costing("1 + (x - 3)^2")
    held = relia("seek", model, "--vary x=0:9 --minimize cost --target size>=4.25")
    assert (held["x"], held["cost"]) == (close([4.25]), close([2.5625])) and "only just met" in held.err
    assert relia("seek", model, "--vary x=0:9 --minimize cost --target size<8")["x"] == close([3], 1e-5)
    assert relia("seek", model, "--vary x=0:9 --minimize cost --target size>10").refused("size = 9 at", code=1)


def test_the_best_is_in_the_second_of_two_narrow_windows(relia):
    result = relia("seek", costing("1 + ((x - 2.1)*(x - 7.3))^2"), "--vary x=0:9 --maximize size --target cost<=1.0001")
    assert result["x"] == close([4.7 + math.sqrt(2.6**2 + 0.01)], 1e-9)


def test_a_whole_number_for_each_point_of_a_sweep(relia):
    model = (
        "parameters: {n: 1, loss: 1}\ncomponents: {u: {count: n, unreliability: 0.1}}\nup: u >= 1\n"
        "measures: {cost: n + loss*unreliability}\n"
    )
    assert relia("seek", model, "--vary n=1:6 --minimize cost --sweep loss=50,5000")["n"] == [2, 4]


def test_the_time_at_which_a_target_is_just_met(relia):
    assert relia("seek", UNIT, "--vary t=0:1yr --target reliability>=0.9")["t"] == close([-1000 * math.log(0.9)])
    assert relia("seek", UNIT, "--vary t=0:1000:10 --target reliability>=0.9")["t"] == [100]


def test_the_first_tooth_that_reaches_the_bound(relia):
    bound = 1.5e-3
    life = -math.log1p(-bound)
    first = next(n for n in range(100) if 1e-5 * 100 + 1e-7 * 100 * (n + 1) > life + 1e-12)
    result = relia("seek", TESTED, f"--vary t=0:20000 --target unavailability<={bound}")
    assert result["t"] == close([(life + 1e-5 * 100 * first) / (1e-5 + 1e-7)], 1e-9)


@pytest.mark.parametrize(("a", "b"), [(2, 1), (0.036713775896315005, 3.151904472139833e-06)])
def test_the_time_at_which_a_state_is_likeliest(relia, a, b):
    model = f"down: [c]\ntransitions: {{a -> b: {a}, b -> c: {b}}}\n"
    (text,) = relia("seek", model, "--vary t=0:1e8 --maximize p:b").text("t")
    assert is_right_as_printed(text, math.log(a / b) / (a - b)) and len(text) > 5


def test_a_constant_without_a_value_is_varied_even_if_it_is_called_t(relia):
    Path("m.prism").write_text(
        'ctmc\nconst double t;\nmodule m\ns : [0..1];\n[] s=0 -> t : (s\'=1);\nendmodule\nlabel "down" = s=1;\n'
    )
    assert relia("seek m.prism --vary t=0.1:1 --target mttf>=4")["t"] == close([0.25])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--vary x=0:1", "nothing to seek"),
        ("--vary x=0:1 --minimize mttf --maximize mttf", "exclude each other"),
        ("--vary t=0:1 --t 1 --minimize reliability", "Drop --t"),
        ("--vary t=0:1 --maximize mttf", "does not depend on the time"),
        ("--vary t=-1:1 --maximize reliability", "a negative time"),
        ("--vary rate=1:2 --maximize mtf", "unknown measure"),
    ],
)
def test_refusals(relia, options, words):
    assert relia("seek", UNIT, options).refused(words)


@pytest.mark.parametrize("options", ["--target mttf>=2*x", "--t x --target reliability>=0.9"])
def test_neither_the_bound_nor_the_time_reads_what_is_varied(relia, options):
    assert relia("seek", UNIT, "--vary x=1:1000", options).refused("'x', which is itself varied")


@pytest.mark.parametrize(
    ("cost", "target", "place", "there"),
    [
        ("floor(x)", ">2", 3, 3),
        ("floor(x)", "<=2", 3, 2),
        ("floor(x)", ">=2", 2, 2),
        ("max(x, 2.7)", "<=2.7", 2.7, 2.7),
    ],
)
def test_a_plateau_on_the_bound_is_followed_to_where_the_target_changes(relia, cost, target, place, there):
    result = relia("seek", costing(cost), f"--vary x=0.1:9 --target cost{target}")
    assert result["x"] + result["cost"] == close([place, there])
    assert ("2.99999 meets it" in result.err) if target == "<=2" else not result.err


def test_a_plateau_on_the_bound_does_not_exceed_it(relia):
    assert relia("seek", costing("min(x, 2)"), "--vary x=0.1:9 --target cost>2").refused("not met", code=1)


def test_a_jump_over_the_bound_is_no_equality(relia):
    assert "does not hold" in relia("seek", costing("floor(x)"), "--vary x=0.1:9 --target cost==2.5").err


def test_an_answer_that_rounds_over_a_jump_says_so(relia):
    result = relia("seek", costing("if(x <= 2/3, 1, 5)"), "--vary x=0:1 --target cost<=2")
    assert result["x"] == close([2 / 3]) and "0.666666 meets it" in result.err


def test_a_measure_that_overflows_is_not_called_infinite(relia):
    assert relia("solve", costing("exp(1000*x)"), "-m cost").refused("overflows")
