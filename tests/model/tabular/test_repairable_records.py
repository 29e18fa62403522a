"""Records that are not plain lives: repairable systems, exposures and late entry."""

from math import log
from pathlib import Path

import pytest
from oracles import close
from scipy import stats

# The example of a rising rate of failures in the `reliability` package.
GAPS = "104|131|1597|59|4|503|157|6|118|173|114|62|101|216|106|140|1|102|3|393|96|232|89|61|37|293|7|165|87|99"
FLEET = "id,time,status|A,100,1|A,300,1|A,600,0|B,250,1|B,600,0|C,600,0"
EXPOSED = "exposure (d),failures|1000,3|500,0"


def write(data):
    Path("d.csv").write_text(data.replace("|", "\n") + "\n", encoding="utf-8")


def run(relia, data, options="--dist exponential", command="fit"):
    write(data)
    return relia(f"{command} d.csv {options}")


def solve(relia, data, keys=""):
    write(data)
    model = f"parameters: {{r: {{data: d.csv, {keys}}}}}\ncomponents: {{a: {{failure_rate: r}}}}\nup: a\n"
    return relia("solve", model, "-m mttf")


@pytest.mark.parametrize("heading", ["", "TBF (h)|", "interarrival|", "Times between failures|hours|"])
def test_the_published_trend_is_found(relia, heading):
    result = run(relia, heading + GAPS, "--dist power-law")
    assert round(result["estimate"][0], 3) == 1.588 and round(result["laplace_u"][0], 3) == 2.409
    assert "U = 2.409" in run(relia, heading + GAPS).err


def test_every_use_of_a_life_warns_of_a_trend(relia):
    data = f"TBF|{GAPS}"
    for result in (run(relia, data, "--dist weibull"), run(relia, data, "", "lifetable"), solve(relia, data)):
        assert "ever more often" in result.err and "if the rows" not in result.err


def test_lives_draw_no_warning(relia):
    ordered = "|".join(sorted(GAPS.split("|"), key=int))
    assert "Laplace" not in run(relia, ordered).err
    assert "Laplace" not in run(relia, GAPS, "--dist exponential --times lives").err
    assert "Laplace" not in solve(relia, GAPS, "times: lives").err
    assert run(relia, ordered, "--dist power-law").refused("--times ages", "--times between")
    assert "sorted" in run(relia, f"TBF|{ordered}").err


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (FLEET, ""),
        ("truck,hours,event|B,600,0|A,300,1|C,600,0|A,600,0|A,100,1|B,250,1", ""),
        ("id,failure no,TBF,status|A,1,100,1|B,1,250,1|A,2,200,1|A,3,300,0|B,2,350,0|C,1,600,0", ""),
        ("id,time,status|A,100,1|A,200,1|A,300,0|B,250,1|B,350,0|C,600,0", "--times between"),
        ("id,start,stop,event|A,0,100,1|A,100,300,1|A,300,600,0|B,0,250,1|B,250,600,0|C,0,600,0", ""),
    ],
)
def test_a_fleet_in_each_form(relia, data, options):
    assert run(relia, data, f"--dist power-law {options}")["estimate"] == close([3 / log(6 * 2 * 2.4), 600])


@pytest.mark.parametrize(
    ("data", "options", "time", "freedom"),
    [
        (FLEET, "", 1800, 8),
        ("TBF,status|50,1|20,1|25,1|5,0", "", 100, 8),
        ("10|40|100", "--times ages", 100, 6),
        (EXPOSED, "", 1500, 8),
        ("unit,hours,failures|A,1000,3|B,500,0", "--times exposure", 1500, 8),
    ],
)
def test_a_constant_rate_has_exact_limits(relia, data, options, time, freedom):
    result = run(relia, data, f"--dist exponential {options}")
    assert result["estimate"] == close([3 / time])
    assert result["lower"] == close([stats.chi2.ppf(0.025, 6) / (2 * time)])
    assert result["upper"] == close([stats.chi2.ppf(0.975, freedom) / (2 * time)])


def test_an_exposure_has_a_poisson_likelihood(relia):
    assert run(relia, EXPOSED, "")["log_likelihood"] == close([stats.poisson.logpmf([3, 0], [2, 1]).sum()])
    assert run(relia, "exposure,failures|1000,0")["upper"] == close([stats.expon.isf(0.025) / 1000])
    assert solve(relia, EXPOSED)["mttf"] == close([500 * 24])
    assert "differ" in run(relia, "exposure,failures|1000,30|1000,3").err
    assert "fit" in run(relia, EXPOSED, "", "lifetable").err
    assert "only a constant rate" in run(relia, EXPOSED, "--dist weibull").err


@pytest.mark.parametrize(
    "data",
    [
        "entry,time,status|24,100,1|0,60,0",
        "start,stop,event|24,100,1|0,60,0",
        "entry age (d),exit age (h),status|1,100,1|,60,0",
        "id,start,stop,event|A,24,50,0|A,50,100,1|B,0,60,0",
    ],
)
def test_late_entry_shortens_the_time_at_risk(relia, data):
    assert run(relia, data)["estimate"] == close([1 / 136])
    assert solve(relia, data)["mttf"] == close([136])


def test_a_unit_is_not_at_risk_before_its_entry(relia):
    result = run(relia, "entry,time,status|0,10,1|0,30,1|20,40,0|20,50,0", "", "lifetable")
    assert result["reliability"][:2] == close([1 / 2, 1 / 3])


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ("entry,time|5,10|25,20|7,30", "", ["d.csv:3", "before its entry"]),
        ("entry,time|5,10|20,20", "", ["d.csv:3", "no later"]),
        ("id,entry,time,status|A,5,10,1|A,5,30,0", "", ["from age 0"]),
        ("entry,time|5,10|n/a,20|7,30", "", ["d.csv:3", "entry"]),
        ("exposure,failures|5,|10,", "", ["d.csv:2", "empty"]),
        ("exposure,failures|0,1|10,1", "", ["d.csv:2", "no exposure"]),
        ("id,time,status|A,10,0|A,30,1", "--times ages", ["d.csv:2", "ends the observation"]),
        ("id,time|A,10|,50|A,30", "--times ages", ["d.csv:3", "no 'id'"]),
        ("10|30", "--times age", ["'ages'"]),
        ("time,count|10,2|30,1", "--times between", ["no count"]),
    ],
)
def test_records_that_contradict_their_kind_are_refused(relia, data, options, words):
    assert run(relia, data, options).refused(*words)


def test_the_power_law_is_drawn(relia):
    pytest.importorskip("matplotlib")
    run(relia, FLEET, "--dist power-law --plot p.svg")
    assert "cumulative failures" in Path("p.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("heading", ["model id,time", "batch id,time", "supplier,time", "id,life"])
def test_sorted_lives_of_kinds_of_unit_stay_lives(relia, heading):
    data = f"{heading},status|A,10,1|A,20,1|A,30,1|A,40,0|B,15,1|B,25,1|B,35,1|B,45,0"
    assert run(relia, data)["estimate"] == close([6 / 220])


def test_a_row_without_an_id_leaves_the_rows_as_lives(relia):
    assert run(relia, "id,time|A,10|A,20|A,50|A,70|,30|B,5|B,60|B,80")["estimate"] == close([8 / 325])


def test_ages_belong_to_the_serial_number_and_not_to_the_model(relia):
    data = "model id,serial,time|M,A,100|M,A,300|M,B,250|M,B,400"
    assert run(relia, data, "--dist exponential --times ages")["estimate"] == close([4 / 700])


def test_a_doubtful_heading_is_not_read_silently(relia):
    assert "head it 'entry'" in run(relia, "time,T0|1000,25|800,40|350,60").err
    assert "If it is the exposure" in run(relia, "operating hours,failures|1000,1|2000,2|3500,1").err


def test_ages_at_failure_come_before_what_may_be_an_exposure(relia):
    data = "time,failures,total time|100,1,300|200,2,500"
    result = run(relia, data)
    assert result["estimate"] == close([3 / 500]) and "--times exposure" in result.err
    assert run(relia, data, "--dist exponential --times exposure")["estimate"] == close([3 / 800])


def test_intervals_come_before_the_dates_beside_them(relia):
    data = "installed,removed,start,end|2020-01-01,2020-03-01,0,100|2020-01-05,2020-05-05,100,"
    assert run(relia, data)["estimate"] == close([log(2) / 100], rel=1e-6)


def test_a_model_id_in_a_log_names_no_asset(relia):
    data = "model id,installed,failed|A,2020-01-01,2020-01-21|A,2020-01-05,2020-02-04"
    assert run(relia, data)["estimate"] == close([2 / (50 * 24)])


@pytest.mark.parametrize(
    ("rows", "differ"),
    [("100000,10|1000,8", True), ("100000,10|1000,1", False), ("100,9" + "|100,0" * 30, True), ("1,1|1,0|1,2", False)],
)
def test_a_short_exposure_with_many_failures_is_reported(relia, rows, differ):
    assert ("differ" in run(relia, f"exposure,failures|{rows}").err) == differ


def test_the_power_law_drops_only_the_doubt_about_lives(relia):
    Path("a life of its own.csv").write_text("Pump 7\ntime\n50\n20\n70\n10\n40\n")
    assert "read as a title" in relia.raw(["fit", "a life of its own.csv", "--dist", "power-law"]).err
