"""Every column of failure records is used, refused or reported. A constant rate is failures over total time."""

from pathlib import Path

import pytest
from oracles import close

from reliacli.model.tabular.failure_records.records import read_records


def fit(relia, data, *options):
    Path("d.csv").write_text(data.replace("|", "\n") + "\n", encoding="utf-8")
    return relia("fit d.csv --dist exponential", list(options))


def mttf(relia, data, keys=""):
    Path("d.csv").write_text(data.replace("|", "\n") + "\n", encoding="utf-8")
    model = f"parameters: {{r: {{data: d.csv, {keys}}}}}\ncomponents: {{a: {{failure_rate: r}}}}\nup: a\n"
    return relia("solve", model, "-m mttf")


@pytest.mark.parametrize(
    "data",
    [
        '"","time","status"|"1",10,1|"2",30,1|"3",60,0',
        '"time" "status"|"1" 10 1|"2" 30 1|"3" 60 0',
        ",time,status|0,10,True|1,30,True|2,60,False",
        "Unnamed: 0,T,group,E|0,10,a,1|1,30,b,1|2,60,c,0",
        "distance,status|10,1|30,1|60,0",
        "Field trial|stress,status|10,1|30,1|60,0",
        "time,age,status|10,71,1|30,64,1|60,58,0",
        "futime,fustat,age,rx|10,1,72,1|30,1,64,2|60,0,58,1",
        "time_days,failed?|10,y|30,y|60,n",
        "left,right,qty|10,10,1|30,30,1|30,-1,2",
        "left,right,qty|10,10,1|30,30,1|20,NA,1|20,inf,1|20,,1",
        "x,c,n|10,0,1|30,0,1|30,1,2",
        "failures,right_censored|10,60|30,",
        "event time,censor code,number of events|10,F,1|30,F,1|30,C,2",
        "category,time,quantity|F,10,1|F,30,1|C,30,2",
        "Number in State,State F or S,State End Time,Subset ID|1,F,10,A|1,F,30,A|2,S,30,B",
        "Hours,Censor,Freq|10,F,1|30,F,1|30,C,2",
        "miles,mode,event|10,Mode1,Failure|30,Mode2,Failure|60,Censored,Right-Censored",
        "time,failure_mode|10,wear|30,crack|60,censored",
        "time,status,number|10,1,1|30,1,1|30,0,2",
        "number,time,status|1,10,1|2,30,1|3,60,0",
        "time,status,units|10,1,1|30,1,1|30,0,2",
        "time,status,censor|10,1,0|30,1,0|60,0,1",
        "serial,cycles,result|1001,10,fail|1002,30,fail|1003,60,pass",
        "days,age,status|10,70,F|30,60,F|60,50,S",
        "time,status,failures|10,F,1|30,F,1|60,S,0",
        "time,quantity failed,quantity suspended|10,1,0|30,1,2",
        ",0|0,40.5|1,59.5",
        "time,is_censored|10,0|30,0|60,1",
        "time,failures|10,F|30,F|60,S",
        "time,number failed,number censored|10,1,0|30,1,2",
        "entry,time,status|0,10,1|0,30,1|0,60,0",
        "time,unit,status|10,h,F|30,hours,F|2.5,d,S",
        "start (d),end (h)|1.25,30|0.41666666666666667,10|2.5,",
        "time,status,damage|10,F,total|30,F,partial|60,S,total",
    ],
)
def test_ordinary_files_open(relia, data):
    assert fit(relia, data)["estimate"] == close([2 / 100])


@pytest.mark.parametrize(
    "data",
    [
        "km,status|10,1|30,1|60,0",
        "km,days,state,number|10,4,F,1|30,5,F,1|30,9,S,2",
        "km,failures,censored|10,1,0|30,1,2",
    ],
)
def test_choosing_the_times_keeps_status_and_counts(relia, data):
    assert fit(relia, data, "--column", "km")["estimate"] == close([2 / 100])


def test_a_plain_status_is_about_failures_and_not_repairs(relia):
    log = "time to failure,repair time,status|10,1,F|30,3,F|60,,S"
    assert fit(relia, log, "--column", "time to failure")["estimate"] == close([2 / 100])
    assert fit(relia, log, "--column", "repair time")["estimate"] == close([2 / 4])
    assert fit(relia, log.replace(",,", ",4,"), "--column", "repair time")["estimate"] == close([3 / 8])
    log = "time to failure,repair time,repair status|10,1,1|30,3,0"
    assert fit(relia, log, "--column", "repair time")["estimate"] == close([1 / 4])
    assert fit(relia, log, "--column", "time to failure")["estimate"] == close([2 / 40])


def test_left_censoring_is_an_interval_from_zero(relia):
    expected = fit(relia, "start,end,count|0,10,2|30,,5")["estimate"]
    assert fit(relia, "years,event,count|10,left-censored,2|30,right-censored,5")["estimate"] == close(expected)
    assert fit(relia, "left,right,qty|NA,10,2|30,NA,5")["estimate"] == close(expected)


@pytest.mark.parametrize(
    ("heading", "failure", "survivor"),
    [
        ("censor", 0, 1),
        ("cens", 1, 0),
        ("status", 2, 1),
        ("flag", 0, 1),
        ("c", 1, 0),
        ("status", "T", "F"),
        ("end by", "wear", "running"),
    ],
)
def test_an_unclear_code_is_asked_about_and_the_answer_is_used(relia, heading, failure, survivor):
    data = f"time,{heading}|10,{failure}|30,{failure}|60,{survivor}"
    asked = fit(relia, data)
    assert asked.refused(f"--failed '{heading}=VALUE'") and "Did you mean" not in asked.err
    assert fit(relia, data, "--failed", f"{heading}={failure}")["estimate"] == close([2 / 100])
    assert mttf(relia, data, f"failed: '{heading}={failure}'")["mttf"] == close([50])


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("unit,time|A,10|B,20|Total,30", ["d.csv:4", "Total"]),
        ("unit,time|A,10|B,21|Mean:,16|Std dev,7", ["d.csv:4", "Mean"]),
        ("site,time|A,10|A,20|A total,30|B,5", ["d.csv:4", "A total"]),
        ("unit,time|A,10|B,20|C,5|,35", ["d.csv:5", "sums up"]),
        ("time,status,weight|10,1,1|20,0,4", ["'weight'", "'count'"]),
        ("time,status,No. of pumps|10,F,1|30,F,2|30,S,7", ["'count'"]),
        ("time,remark|10,|60,still running", ["'remark'", "--failed"]),
        ("time,status,k|10,1,1|15,1,1|20,0,400", ["'k'", "'count'"]),
        ("time,status,censored|10,1,1|20,0,1", ["d.csv:2", "differ"]),
        ("time,mode|10,wear|20,censored|30,", ["--failed"]),
        ("km,days,status|10,2,1|20,3,0", ["'km'", "'days'", "--column"]),
        ("time (h),unit|10,d|20,d", ["contradicts"]),
        ("time,unit|10,km|20,h", ["do not convert"]),
        ("time,unit|10,h|20,shifts", ["d.csv:3", "'shifts'"]),
    ],
)
def test_what_could_change_the_answer_is_refused(relia, data, words):
    assert fit(relia, data).refused(*words)


@pytest.mark.parametrize(
    ("data", "rate", "words", "remedy", "mended"),
    [
        ("time,failures|10,1|20,0|30,1", 2 / 40, "--failed 'failures=1'", ["--failed", "failures=1"], 2 / 60),
        ("time;status|1,200;F|800;S", 1 / 801.2, "'1,200'", ["--decimal", "point"], 1 / 2000),
        ("time,mode|10,wear|20,|30,crack", 3 / 60, "--failed", ["--failed", "mode=wear,crack"], 2 / 60),
    ],
)
def test_an_ambiguous_file_is_read_with_a_warning_whose_remedy_works(relia, data, rate, words, remedy, mended):
    result = fit(relia, data)
    assert result["estimate"] == close([rate]) and words in result.err
    assert fit(relia, data, *remedy)["estimate"] == close([mended])


def test_a_repeated_unit_is_reported(relia):
    assert "'id' repeats" in fit(relia, "id,time,status|A,10,1|A,30,0|B,20,1").err
    assert "repeats" not in fit(relia, "id,time,status|A,10,1|C,30,0|B,20,1").err


@pytest.mark.parametrize(
    ("heading", "keys", "hours"),
    [
        ("Time (1000 h)", "", 1000),
        ("Time [10³ h]", "", 1000),
        ("thousands of hours", "", 1000),
        ("Hours (x1000)", "", 1000),
        ("Time (x1000)", "unit: d", 24000),
        ("time_days", "", 24),
        ("timeDays", "", 24),
        ("time.in.weeks", "", 168),
        ("Days to failure", "", 24),
        ("time / min", "", 1 / 60),
        ("life (y)", "", 8760),
        ("time (ms)", "", 1 / 3.6e6),
        ("time (d)", "unit: days", 24),
        ("time (shifts)", "unit: 8 h", 8),
        ("time (km)", "unit: km", 1),
    ],
)
def test_a_model_converts_the_unit_of_a_heading(relia, heading, keys, hours):
    result = mttf(relia, f"{heading}|10|20", keys)
    assert result["mttf"] == close([15 * hours]) and not result.err


def test_a_title_gives_no_unit(relia):
    result = mttf(relia, "Test of 3 days|10|20")
    assert result["mttf"] == close([15]) and "read as a title" in result.err


def test_a_model_takes_no_other_unit_for_hours_in_silence(relia):
    assert mttf(relia, "time (shifts)|10|20").refused("'shifts'", "unit:")
    assert mttf(relia, "time (d)|10|20", "unit: h").refused("contradicts")
    assert mttf(relia, "km|10|20", "unit: h").refused("contradicts")
    assert "unit: cycles" in mttf(relia, "cycles,status|10,1|20,0").err


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (">100|2|3", ["d.csv:1", "survivor"]),
        ('time,note|1,"worn|2,b|3,"bent|4,d', ["d.csv:2", "not closed"]),
        ('time,status|"10|20",F|5,F', ["'10 20'"]),
    ],
)
def test_no_record_is_lost_in_a_title_or_between_quotation_marks(relia, data, words):
    assert fit(relia, data).refused(*words)


@pytest.mark.parametrize(
    ("data", "options", "warning"),
    [
        ("12 h|2|3", [], "if it is a value, write the number alone"),
        ("time|,15|,27", [], "read as a margin"),
        ("time|,15|27", [], "read as its decimal mark"),
        ("time,current (A)|1,3|4,5", [], "is not used"),
        ("3 pumps|2|3", [], "read as a title"),
        ('time,note|1,worn|2,"|3,"|4,bent', [], "quotation marks join"),
        ("time,status|1,1|2,1.0|3,0", ["--failed", "status=1"], "'1.0' in 'status' is read as a survivor"),
        ("time,status|1,died|2,left|3,ok", ["--failed", "status=died"], "read as left-censored"),
    ],
)
def test_a_doubtful_reading_is_reported(relia, data, options, warning):
    assert warning in fit(relia, data, *options).err


@pytest.mark.parametrize(
    "data",
    ["time,event,status|2,1,left|1,1,F|3,0,S", "time,mode|2,left censored|1,wear|3,censored"],
)
def test_a_left_censored_failure_stays_one(tmp_path, data):
    (tmp_path / "d.csv").write_text(data.replace("|", "\n"))
    assert read_records(tmp_path / "d.csv", None, None).sample.lower.tolist() == [0, 1, 3]


@pytest.mark.parametrize(
    ("data", "hours"),
    [
        ("time|,5|2,5|3", 2),
        (",1.5|,2.5", 2),
        ("time|,1.5|,2.5", 2),
        ("hours (A)|1|3", 2),
        ("hours (2020)|1|3", 2),
        ("time (2)|1|3", 2),
        ("time (10,000 h)|1|3", 2e4),
    ],
)
def test_a_mark_beside_a_number_does_not_scale_it(relia, data, hours):
    assert mttf(relia, data)["mttf"] == close([hours])


@pytest.mark.parametrize("heading", ["time (1.000 h)", "time (1,5 h)", "time (2,500 h)"])
def test_a_model_asks_for_a_unit_with_two_readings(relia, heading):
    assert mttf(relia, f'"{heading}",status|1,F|3,F').refused("not a known unit")


@pytest.mark.parametrize(("heading", "hours"), [("time 8 h", 8), ("time (106 h)", 106), ("time (A)", 8760)])
def test_a_doubtful_unit_keeps_its_released_reading_with_a_warning(relia, heading, hours):
    result = mttf(relia, f"{heading}|1|3")
    assert result["mttf"] == close([2 * hours]) and f"in the heading '{heading}'" in result.err
