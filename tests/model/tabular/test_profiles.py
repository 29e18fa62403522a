"""A profile whose values are all alike is a constant rate, and the MTTF is one over it."""

from pathlib import Path

import pytest
from oracles import close


def solve(relia, table, keys=""):
    Path("p.csv").write_text(table.replace("|", "\n") + "\n", encoding="utf-8")
    text = f"parameters: {{x: {{profile: p.csv, step: 1 h{keys}}}}}\ntransitions: {{a -> b: x}}\ndown: [b]\n"
    return relia("solve", text, "-m mttf")


@pytest.mark.parametrize(
    "heading",
    [
        "current (A)",
        "temperature (K)",
        "load (2020)",
        "speed (km/h)",
        "daily peak",
        "load_15min",
        "degree days",
        "failure factor (p.u.)",
    ],
)
def test_a_label_leaves_the_values_as_they_are(relia, heading):
    result = solve(relia, f"{heading},remark|2,high|2,")
    assert result["mttf"] == close([0.5]) and not result.err


@pytest.mark.parametrize("heading", ["rate (1/km)", "stops (per shift)", "lambda_FIT", "annual failures", "mttf_years"])
def test_a_unit_that_is_not_applied_is_reported(relia, heading):
    result = solve(relia, f"{heading}|2|2")
    assert result["mttf"] == close([0.5]) and heading in result.err


def test_dates_that_are_not_used_are_reported(relia):
    assert "'date' is not used" in solve(relia, "date,rate|2020-01-01,2|2020-01-05,2", ", column: rate").err


def test_dates_that_agree_with_the_step_need_no_warning(relia):
    result = solve(relia, "date,rate|2020-01-01 23:00,2|2020-01-02 00:00,2|2020-01-02 01:00,2", ", column: rate")
    assert result["mttf"] == close([0.5]) and not result.err


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        ("rate|NA|2|2", "", ["p.csv:2", "gap"]),
        ("#N/A|2|2", "", ["p.csv:1", "gap"]),
        ("rate|1..2|2", "", ["p.csv:2", "not a number"]),
        ("time,rate|0,2|1e99999,2", "", ["p.csv:3", "out of range"]),
        ('rate|2|""|2', "", ["p.csv:3", "gap"]),
    ],
)
def test_what_could_change_a_step_is_refused(relia, table, keys, words):
    assert solve(relia, table, keys).refused(*words)


@pytest.mark.parametrize(
    ("table", "keys", "warning"),
    [
        ('rate|""|2|2', "", "line 2 is empty"),
        ('rate|2|2|""', "", "line 4 is empty"),
        ("rate|5%|2|2", "", "'5%' in line 2 is read as the heading"),
        ("NA|2|2", "", "is read as the heading"),
        ("rate,unit|2,1/yr|2,1/yr", ", column: rate", "units in 'unit' are not applied"),
    ],
)
def test_a_doubtful_profile_keeps_its_released_reading_with_a_warning(relia, table, keys, warning):
    result = solve(relia, table, keys)
    assert result["mttf"] == close([0.5]) and warning in result.err


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        ("time,11kV|0,2|1,2", ""),
        ("time;|0;2|1;2", ""),
        ("95%|2|2", ', column: "95%"'),
        ("hour ending (MST),rate|1,2|2,2", ""),
        ("rate (1/d),unit|48,1/d|48,1/d", ", column: rate"),
    ],
)
def test_a_profile_with_one_reading_gets_no_warning(relia, table, keys):
    result = solve(relia, table, keys)
    assert result["mttf"] == close([0.5]) and not result.err
