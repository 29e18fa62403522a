"""With one transition out of the working state, the MTTF is one over its rate."""

import math
from pathlib import Path

import pytest
from oracles import close


def solve(relia, table, keys=""):
    Path("t.csv").write_text(table.replace("|", "\n") + "\n", encoding="utf-8")
    return relia("solve", f"{keys}\ntransitions: t.csv\ndown: [b]\n", "-m mttf")


@pytest.mark.parametrize(
    ("heading", "hours"),
    [
        *[
            (f"rate {unit}", 8760)
            for unit in ("(1/yr)", "per year", "[/a]", "(failures/year)", "(yr^-1)", "(yr⁻¹)", "1/yr")
        ],
        ("rate_per_day", 24),
        ("Rate/d", 24),
        ("annual rate", 8760),
        ("rate [FIT]", 1e9),
        ("rate_fit", 1e9),
        *[(f"rate ({unit})", 1e6) for unit in ("FPMH", "per million hours", "1/10^6 h", "1e-6/h", "x10-6 h-1")],
        ("rate (%/1000 h)", 1e5),
        ("rate (1/h)", 1),
    ],
)
def test_the_unit_in_a_heading_is_used(relia, heading, hours):
    result = solve(relia, f"from,to,{heading}|a,b,2")
    assert result["mttf"] == close([hours / 2]) and not result.err


@pytest.mark.parametrize(
    ("table", "keys", "mttf"),
    [
        ("from,to,rate,unit|a,b,2,1/yr|b,a,1,per hour", "", 4380),
        ("from,to,rate,per|a,b,2,year", "", 4380),
        ("from,to,rate (1/yr)|a,b,1/5", "", 5 * 8760),
        ("from,to,rate (1/yr)|a,b,2/yr", "", 4380),
        ("from,to,rate (1/yr)|a,b,2*k", "parameters: {k: 1/yr}", 4380),
        ("from,to,rate (1/yr)|a,b,2*k", "time_unit: yr\nparameters: {k: 1}", 0.5),
        ("from,to,rate (1/h)|a,b,2", "time_unit: min", 30),
        ("from,to,rate (1e-6 1/h)|a,b,2", "", 5e5),
        ("from,to,rate,unit|a,b,2,10^-6 1/h", "", 5e5),
        ("from,to,rate (1.000e-6/h)|a,b,2", "", 5e5),
        ("from,to,rate (per 106.0 h)|a,b,2", "", 53),
        ("from,to,rate (%/yr)|a,b,2%", "", 50 * 8760),
        ("from,to,rate (%)|a,b,50%", "discrete: true", 2),
        ("from,to,rate (1/yr)|a,b,2*(1 yr)/(6 mo)", "", 2190),
        ("from;to;rate (1/yr)|a;b;if(day, 2, 2)", "phases: {day: 12 h, night: 12 h}", 4380),
        ("from;to;rate (1/yr)|a;b;max(k, 0)", "parameters: {k: 2/yr}", 4380),
        (",from,to,rate,enabled,factor,note|0,a,b,2,yes,1,worn", "", 0.5),
    ],
)
def test_each_rate_is_converted_once(relia, table, keys, mttf):
    result = solve(relia, table, keys)
    assert result["mttf"] == close([mttf]) and not result.err


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("from,to,rate (per shift)|a,b,2", ["t.csv:1", "per shift"]),
        ("from,to,rate (h)|a,b,2", ["not a unit of rate"]),
        ("from,to,rate (1/yr)|a,b,k", ["t.csv:2", "k has no unit"]),
        ("from,to,rate,unit|a,b,2,1/km|b,a,3,1/miles", ["t.csv:3", "per km and per miles"]),
        ("from,to,rate (per 1.000 h)|a,b,2", ["unknown unit"]),
        ("from,to,rate (1/yr),unit|a,b,2,FIT", ["contradicts"]),
        ("from,to,rate,unit|a,b,2,per shift", ["'per shift'"]),
        ("from,to,rate,probability|a,b,2,0.9", ["t.csv:2", "'probability'"]),
        ("from,to,rate,factor|a,b,2,1|b,a,1,3", ["t.csv:3", "'factor'"]),
        ("from,to,rate,enabled|a,b,2,1|b,a,1,0", ["t.csv:3", "'enabled'"]),
        ("from,to,rate,kind|a,b,2,Weibull", ["'kind'"]),
        ("from,to,rate|a,b,2|Total,,2", ["t.csv:3", "empty"]),
    ],
)
def test_what_could_change_a_rate_is_refused(relia, table, words):
    assert solve(relia, table, "parameters: {k: 1}").refused(*words)


def test_what_is_passed_over_is_reported(relia):
    err = solve(relia, "Rates per year|from;to;rate;cost|a;b;1,200;50").err
    assert "read as a title" in err and "'cost' is not used" in err and "'1,200'" in err


@pytest.mark.parametrize(
    "table",
    [
        "from,to,rate (λ)|a,b,2",
        "from,to,rate,error factor|a,b,2,3",
        "from,to,rate,number of failures|a,b,2,14",
        "from,to,rate,based on|a,b,2,handbook",
        "from,to,rate,active component|a,b,2,pump",
        "from,to,rate,when|a,b,2,the pump fails",
    ],
)
def test_a_column_that_describes_a_rate_leaves_it_as_it_is(relia, table):
    result = solve(relia, table)
    assert result["mttf"] == close([0.5]) and "warning" in result.err


def test_a_guard_is_refused(relia):
    assert solve(relia, "from,to,rate,when|a,b,2,k > 1", "parameters: {k: 1}").refused("'when'")


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("from,to,rate,unit|a,b,2,1/yr|b,a,3,", "nothing in 'unit'"),
        ("from;to;rate|a;b;1.000/yr|b;a;0,5", "not as thousands"),
    ],
)
def test_a_rate_with_two_readings_is_reported(relia, table, warning):
    assert warning in solve(relia, table).err


@pytest.mark.parametrize(
    ("table", "keys", "mttf", "warning"),
    [
        ("from,to,rate,unit|a,b,2,1/km|b,a,3,1/h", "", 0.5, "as if km went by at one per h"),
        ("from,to,rate (1/yr)|a,b,1/yr + 3", "", 1 / (3 + 1 / 8760), "only a part of '1/yr + 3'"),
        ("from,to,rate (1/yr)|a,b,k*(1 yr)/(6 mo)", "parameters: {k: 2}", 0.25, "only a part"),
        ("from,to,rate (1/yr)|a,b,k*t", "parameters: {k: 1/h}", (math.pi / 2) ** 0.5, "only a part"),
        ("from,to,rate (per 106 h)|a,b,2", "", 53, "If it means 10^6"),
        ("state (per 106 h),a,b|a,0,2|b,1,0", "", 53, "If it means 10^6"),
        ('from,to,note,rate|a,b,"worn|seal" ,2', "", 0.5, "quotation marks join"),
    ],
)
def test_a_doubtful_table_keeps_its_released_reading_with_a_warning(relia, table, keys, mttf, warning):
    result = solve(relia, table, keys)
    assert result["mttf"] == pytest.approx([mttf], rel=1e-8, abs=0) and warning in result.err


def test_a_step_is_not_both_an_hour_and_a_day(relia):
    assert solve(relia, "from,to,rate,unit|a,b,0.2,1/h|b,a,0.3,1/d", "discrete: true").refused("do not convert")
