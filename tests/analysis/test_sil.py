"""`sil` and the sawtooth, against closed forms."""

import math
from pathlib import Path

import numpy as np
import pytest
from oracles import MODELS

from reliacli.analysis.safety.sawtooth import UNAVAILABILITY_CURVE, sawtooth
from reliacli.analysis.sweeps.question import Question
from reliacli.model.readers.loading import load

SERIES = """
parameters: {T: 1000, safe: 1e-6}
components:
  a: {lambda_du: 1e-6, lambda_s: safe, mttr: 1e-9, tests: T}
  b: {vote: 1oo2, lambda_du: 1e-5, tests: 1000}
"""
HIDDEN = "components:\n  a: {count: 2, needed: 1, lambda_du: 1e-6, tests: %s}\n"


def near(values, tolerance=1e-8):
    return pytest.approx(values, rel=tolerance, abs=0, nan_ok=True)


def survival(x):
    """The mean of exp(-u) over [0, x]."""
    return -math.expm1(-x) / x


def test_each_component_and_their_series(relia):
    result = relia("sil", SERIES)
    exact = [1 - survival(1e-3), 1 - 2 * survival(0.01) + survival(0.02), 1 - 2 * survival(0.011) + survival(0.021)]
    assert result.text("component") == ["a", "b", "system"]
    assert result.text("vote") == ["1oo1", "1oo2", ""]
    assert result["pfd_avg"] == near(exact)
    assert result["share"] == near([x / exact[-1] for x in exact])
    assert result["annex_b"] == near([5e-4, 1e-4 / 3, 5e-4 + 1e-4 / 3])
    assert result.text("sil") == ["3", "4", "3"]
    assert "revealed" in result.err and "architectural" in result.err


def test_a_sweep_reaches_each_row_that_reads_it(relia):
    assert relia("sil", SERIES, "--sweep T=1000,2000")["pfd_avg"][::3] == near([1 - survival(x) for x in (1e-3, 2e-3)])
    assert relia("sil", SERIES, "--sweep safe=1e-6,2e-6")["spurious_trip_rate"][::3] == near([1e-6, 2e-6])


def test_a_requirement_is_about_the_system(relia):
    model = "components: {a: {unreliability: 0.02}, b: {unreliability: 0.02}}\nup: a or b\n"
    result = relia("sil", model, "--require sil>=3 --require pfd_avg<1e-3 --require risk_reduction>2000")
    assert result.text("sil") == ["1", "1", "3"]
    assert result.text("share") == ["", "", "1"]
    assert relia("sil", model, "--require sil>=4").refused("component = system", code=1)
    assert relia("sil", model, "--high-demand").refused("fixed probability")


@pytest.mark.parametrize(("chance", "level"), [(0.5, 0), (0.1, 0), (1e-3, 2), (0.9999999e-3, 3), (1e-9, 4)])
def test_band_edges(relia, chance, level):
    assert relia("sil", f"components:\n  a: {{unreliability: {chance}}}\n")["sil"] == [level, level]


def test_the_bands_of_pfh_are_per_hour(relia):
    model = "time_unit: yr\ncomponents: {a: {lambda_du: 50 FIT, tests: 1 yr}}\n"
    assert relia("sil", model, "--high-demand")["sil"] == [3, 3]


@pytest.mark.parametrize(
    ("tests", "options", "interval"),
    [
        ("[{every: 100, coverage: 60%}, {every: 1000}]", "", 460),
        ("[{every: 2000, coverage: 60%}, {every: 1000}]", "", 1000),
        ("[{every: 100, coverage: 60%}]", "--t 1000", 460),
        ("1000", "--t 1500", math.nan),
        ("[{every: 1000, stagger: true}]", "", math.nan),
    ],
)
def test_where_annex_b_applies(relia, tests, options, interval):
    assert relia("sil", HIDDEN % tests, options)["annex_b"] == near([(1e-6 * interval) ** 2 / 3] * 2)


def test_a_vote_that_only_up_states(relia):
    result = relia("sil", "components: {a: {count: 2, lambda_du: 1e-6, tests: 1000}}\nup: a >= 1\n")
    assert result.text("vote") == ["1oo2", ""]
    assert result["annex_b"] == near([1e-6 / 3] * 2)


def test_a_shared_crew_stays_in_the_rows(relia):
    result = relia("sil", "crews: 1\ncomponents: {a: {mttf: 1, mttr: 1}, b: {mttf: 1, mttr: 1}}\n")
    assert sum(result["pfd_avg"][:2]) == near(1.2)  # none, one and two are down for 1, 2 and 2 fifths of the time
    assert result.text("annex_b") == ["", "", ""]


def test_what_stays_failed_needs_a_mission(relia):
    assert relia("sil", HIDDEN % "[{every: 100, coverage: 60%}]").refused("--t")
    assert relia("sil", "components:\n  a: {failure_rate: 1e-6}\n", "--high-demand").refused("--t")


def test_other_forms_have_the_system_alone(relia):
    assert relia("sil", MODELS / "unit.yaml").text("component") == ["system"]


def traced(tests, times):
    Path("m.yaml").write_text(HIDDEN % tests)
    return sawtooth(Question.parse(load("m.yaml"), times), [UNAVAILABILITY_CURVE], True).traces[0]


def test_the_picture_has_both_sides_of_every_test(relia):
    trace = traced("700", "0:3000:1000")
    values = trace.columns[0].values
    drops = np.flatnonzero(np.diff(values) < 0)
    assert trace.times[drops] == near([700, 1400, 2100, 2800])
    assert values[drops] == near([math.expm1(-7e-4) ** 2] * 4)
    assert not values[drops + 1].any()


def test_staggered_tests_take_turns_in_the_picture(relia):
    trace = traced("[{every: 1000, stagger: true}]", "1900")
    assert trace.times[np.flatnonzero(np.diff(trace.columns[0].values) < 0)] == near([500, 1000, 1500])


def test_very_many_tests_are_sampled_and_keep_their_peak(relia):
    trace = traced("[{every: 10, coverage: 50%}, {every: 70000}]", "0,100000")
    assert trace.is_dense and len(trace.times) < 4000
    assert trace.columns[0].values.max() == near(math.expm1(-0.5e-6 * 70010) ** 2, 1e-3)


def test_the_picture_names_the_average_and_the_bands(relia):
    assert len(relia("sil", SERIES, "--plot s.svg").rows) == 3
    assert all(words in Path("s.svg").read_text() for words in ("SIL 3", "long-run average = 0.000533"))


def test_a_mission_of_no_length_has_no_annex_b(relia):
    result = relia("sil", "components: {A: {lambda_du: 1e-6, tests: 1 yr}}\n", "--t 0,1yr")
    assert result.text("annex_b")[:2] == ["", ""]
    assert result["annex_b"][2] == pytest.approx(1e-6 * 8760 / 2, rel=1e-12, abs=0)


def test_a_component_stops_failing_while_the_whole_system_is_down(relia):
    text = "components:\n  a: {failure_rate: 0.1, mttr: 2}\n  b: {failure_rate: 0.2, mttr: 3}\nsuspend_when_down: true"
    result = relia("sil", text)
    assert result["pfd_avg"] == near([0.2 / 1.8, 0.6 / 1.8, 0.8 / 1.8])
    assert result["pfh"] == near([0.1 / 1.8, 0.2 / 1.8, 0.3 / 1.8])


def test_the_measures_of_the_model_change_no_figure(relia):
    text = "components: {a: {failure_rate: 1e-6, mttr: 8}}\ngroups: {idle: a < 1}\n"
    text += "measures: {pfh: 8760*mean_failure_frequency, loss: 2*p:idle}"
    result = relia("sil", text, "--high-demand")
    assert result["pfh"] == near([1e-6 / (1 + 8e-6)] * 2)
    assert result.text("sil") == ["2", "2"]


def test_a_mission_of_no_length_is_drawn_as_bars(relia):
    assert relia("sil", "components: {a: {unreliability: 0.2}}\n", "--t 0 --plot s.svg")["pfd_avg"] == near([0.2] * 2)
    assert "system" in Path("s.svg").read_text()


def test_a_function_that_is_bypassed_is_no_series(relia):
    text = "parameters: {bypass: 0}\ncomponents: {a: {lambda_du: 1e-6, tests: 1000}}\ndown: a < 1 or bypass\n"
    assert relia("sil", text, "--t 1000 --sweep bypass=0,1")["annex_b"] == near([5e-4, 5e-4, 5e-4, math.nan])


def test_the_vote_of_a_billion_units_is_found_without_listing_them(relia):
    text = "components: {a: {count: 1e9, needed: 1e9 - 2, failure_rate: 1e-12, mttr: 1}}\n"
    result = relia("sil", text)
    assert result.text("vote")[0] == "999999998oo1000000000"
    assert result["annex_b"] == near([1e-9] * 2)
