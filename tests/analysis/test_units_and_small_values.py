"""A value means the same with a unit as without, and keeps its digits however small it is."""

import math

import pytest

UNIT = "parameters: {lam: 1e-3}\ncomponents: {A: {failure_rate: lam, repair_rate: 1}}\nup: A\n"
DAYS = "time_unit: d\nparameters: {limit: LIMIT}\ncomponents: {A: {failure_rate: 1e-4, repair_rate: 1}}\nup: A\n"


def test_a_range_narrower_than_a_double_is_refused(relia):
    assert "too close" in relia("seek", UNIT, "--vary lam=1-1e-20:1 --target unavailability<=0.5").err


def test_a_bound_held_in_days_is_not_taken_for_hours(relia):
    options = "-m annual_downtime --require annual_downtime<=limit"
    assert "another unit" in relia("solve", DAYS.replace("LIMIT", "12 h"), options).err
    assert "not met" in relia("solve", DAYS.replace("LIMIT", "0.5"), options).err


def test_a_rate_of_zero_per_year_leaves_a_long_run(relia):
    text = "components: {A: {lambda_du: 1e-6, tests: 1 yr}, B: {lambda_du: 0/yr}}\nup: A and B\n"
    exact = 1 + math.expm1(-0.00876) / 0.00876
    assert relia("solve", text, "-m pfd_avg")["pfd_avg"] == pytest.approx([exact], rel=1e-9, abs=0)


def test_a_slow_rate_per_year_gets_the_start_up_warning(relia):
    text = "components: {A: {failure_rate: 1/yr, repair_rate: 1/yr}}\nup: A\n"
    assert "too short for A" in relia("simulate", text, "-m availability --horizon 100 --runs 20").err


@pytest.mark.parametrize("formula", ["1 - exp(-q)", "1 - (1 - q)^1", "1 - 1/(1 + q)", "log(1 + q)"])
def test_an_interval_keeps_its_digits_through_a_difference_from_one(relia, formula):
    text = "parameters: {q: {value: 1e-18, error_factor: 3}}\ncomponents: {A: {unreliability: CHANCE}}\nup: A\n"
    options = "-m unreliability --interval 0.9 --runs 300"
    plain, found = (relia("solve", text.replace("CHANCE", chance), options) for chance in ("q", formula))
    for column in ("unreliability_lower", "unreliability_upper"):
        assert found[column] == pytest.approx(plain[column], rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "unit",
    ["failure_rate: 1 - exp(-x)", "failure_rate: 1 - 1/(1 + x)", "failure_rate: 1 + x + c", "reliability: 1/(1 + x)"],
)
def test_a_study_keeps_its_digits_through_a_difference_from_one(relia, unit):
    """The estimate of a rate from n times has the mean n/(n - 1) times the rate."""
    text = f"parameters: {{x: 1e-20/h, c: -1}}\ncomponents: {{A: {{{unit}}}}}\n"
    result = relia("study", text, "-m unreliability --t 1 --estimate x --n 5 --runs 400")
    assert abs(result["mean"][0] - 1.25e-20) < 4 * result["mean_se"][0] < 2e-21


@pytest.mark.parametrize(
    ("command", "columns"),
    [("solve --interval 0.5", ["gap_lower", "gap_upper"]), ("study --estimate x --n 5", ["true", "mean"])],
)
def test_figures_from_draws_carry_the_error_of_their_measure(relia, command, columns):
    """The gap is the mean down time, 1/0.37, whatever is drawn."""
    text = (
        "parameters: {x: {value: 1e-8, error_factor: 3}}\ntransitions: {a -> b: x, b -> a: 0.37}\ndown: [b]\n"
        "measures: {gap: mtbf - mut}\n"
    )
    name, options = command.split(" ", 1)
    result = relia(name, text, options, "-m gap --runs 100")
    assert [result[column] for column in columns] == [[2.7], [2.7]]
    assert f"{columns[1]} has fewer than three certain digits" in result.err


def test_a_study_near_one_shows_the_distance_from_it(relia):
    shown = relia.raw("study", UNIT, "--set lam=1e-20/h --estimate lam --n 5 --runs 100").out
    assert "1 - 1.00e-20" in shown and shown.count("1 - ") == 2


def test_a_study_whose_estimates_are_far_above_the_truth_has_standard_errors(relia):
    """One run outweighs all the others, and then a mean equals its standard error."""
    result = relia("study", UNIT, "-m reliability --t 5e5 --estimate lam --n 10 --runs 100")
    assert result["mse"][0] > 0 and result["mse_se"] == pytest.approx(result["mse"], rel=1e-3, abs=0)


def test_a_path_near_one_shows_only_the_certain_digits_of_its_distance(relia):
    """Those are the digits of the unit's unavailability, which is (0.5/100)^12 and is known to about 1 %."""
    text = "components: {A: {life: {weibull: {shape: 12, scale: 100}}, repair: {deterministic: {time: 1}}}}\n"
    assert relia.raw("cuts", text, "--paths --t 0.5,3").out.count("1 - 2.4e-28") == 1


def test_an_approximate_availability_keeps_its_distance_from_one(relia):
    text = "components: {A: {failure_rate: 1e-10, mttr: 1, count: 2, needed: 1}}\n"
    result = relia("solve", text, "--approximate -m availability --require availability<1-1e-19")
    assert result.refused("it is 1 - 1e-20", code=1)


@pytest.mark.parametrize("rise", [1e-13, 1e-8])
def test_a_root_of_a_nearly_flat_measure_has_only_its_certain_digits(relia, rise):
    text = "parameters: {q: 0}\ncomponents: {A: {unreliability: 0.1}, B: {unreliability: q}}\n"
    (cell,) = relia("seek", text, f"--vary q=0:1 --target unreliability<=0.1+{rise}").text("q")
    assert set(cell.partition("e")[0]) == {"1", "."}  # of the root, rise/0.9
    assert float(cell) == pytest.approx(rise / 0.9, rel=1e-15 / rise * 2, abs=0)


def test_seek_quotes_a_miss_near_one_and_warns_of_an_underflow(relia):
    missed = relia("seek", UNIT, "--vary lam=1e-20:1e-19 --target availability>=1-1e-25")
    assert missed.refused("the best is availability = 1 - 1e-20 at", code=1)
    assert "shown as 0" in relia("seek", UNIT, "--vary lam=1,66 --t 10 --minimize reliability").err


def test_verify_shows_only_the_certain_digits_of_what_it_computed(relia):
    text = (
        "transitions: {a -> b: 1e-8, b -> a: 0.37}\ndown: [b]\nmeasures: {gap: mtbf - mut}\n"
        "tables: {T: {run: solve -m gap, printed: {gap: [2.7]}}}\n"
    )
    assert relia("verify", text).text("computed") == ["2.7"]


SOMETIMES_DOWN = "parameters: {a: 1, b: 1}\ndown: [y]\ntransitions: {x -> y: a/99, y -> x: b}\n"  # 87.6 h a year
ALL_BUT_PERFECT = "parameters: {n: 40}\ncomponents: {p: {count: n, failure_rate: 1e-9, repair_rate: 1}}\nup: p\n"


@pytest.mark.parametrize("bound", ["7.3h/mo", "14.4min/d", "7.3/mo", "87.6h/yr", "87.6h", "80h/yr+7.6h/yr"])
def test_a_downtime_may_be_bounded_over_any_period(relia, bound):
    assert relia("solve", SOMETIMES_DOWN, f"-m annual_downtime --require annual_downtime=={bound}").code == 0


@pytest.mark.parametrize("required", ["mttf>=1/h", "failure_rate<=1h", "expected_failures<=0.5/yr"])
def test_a_bound_of_another_dimension_is_refused(relia, required):
    assert relia("solve", SOMETIMES_DOWN, "--t 1 -m mttf --require", required).refused("but the bound is")


def test_a_frequency_below_the_range_is_not_said_to_be_none(relia):
    swept = relia("solve", ALL_BUT_PERFECT, "-m mdt,risk_reduction --sweep n=2,40")
    assert "failure frequency is below 1e-280" in swept.err and "pfd_avg is below" in swept.err
    assert "does not" not in swept.err
    assert relia("solve", ALL_BUT_PERFECT, "-m mut").refused("is below 1e-280")
    assert "passed over" in relia("seek", ALL_BUT_PERFECT, "--vary n=2,40 --maximize mut").err


def test_a_repeated_value_in_a_sweep_loses_no_figure(relia):
    shown = relia.raw("solve", SOMETIMES_DOWN, "-m mttf --sweep a=1,1,3,9 --sweep b=1,2").out.split()
    assert [shown.count(life) for life in ("99", "33", "11")] == [4, 2, 2]


def test_a_life_beyond_the_range_in_one_row_is_not_said_not_to_exist(relia):
    warnings = relia("solve", ALL_BUT_PERFECT, "--sweep n=2,40").err
    assert "exceeds 1e300" in warnings and "does not exist" not in warnings


def test_a_bound_on_a_parameter_of_a_sub_model_is_read_in_its_unit(relia):
    part = "{time_unit: d, parameters: {x: 1/d}, transitions: {u -> d: x}, down: [d]}"
    result = relia("solve", f"components: {{s: {{model: {part}}}}}\n", "-m mttf --sweep s.x=1,2 --require s.x<=1.5/d")
    assert result.refused("it is 2 at s.x = 2", code=1)
