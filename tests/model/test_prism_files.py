"""PRISM files mean what the PRISM manual says. Expected values are worked out by hand."""

import math
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest
from oracles import MODELS, close

from reliacli import ReliaError, load, loads, solve

UNIT = """ctmc
const double fail = 2;
module unit
  x : [0..1];
  [] x=0 -> fail : (x'=1);
  [mend] x=1 -> 6 : (x'=0);
endmodule
label "down" = x=1;
"""
COOLING = (MODELS / "cooling-loop.prism").read_text(encoding="utf-8")


def values(text, measures, **options):
    table = solve(loads(text), measures, **options)
    return [table[name][0] for name in measures.split(",")]


EXPRESSIONS = {
    "22/7": 22 / 7,
    "12/x/2*5": 10,
    "10-x-2": 5,
    "-x^2": 9,
    "2^x^2": 64,
    "2*x^2": 18,
    "pow(x+1.0, -0.5)": 0.5,
    "x*pow(10, -2)": 0.03,
    "mod(pow(x, 27), 100)": 3**27 % 100,
    "mod(pow(3, 39), 100)": 3**39 % 100,
    "mod(-x-4, 5) + 10*mod(17, x)": 23,
    "log(x+5, 2)": 3,
    "floor(-x/2) + 10*ceil(x/2)": 18,
    "round(-x/2) + 10*round(x/2)": 19,
    "func(max, 1, x, 2) + min(x, .5, 1e1)": 3.5,
    "x=1 ? 10 : x=3 ? 30 : 50": 30,
    "x>1 ? x>5 ? 1 : 2 : 4": 2,
    "!x=4 ? 1 : 2": 1,
    "!b & false ? 1 : 2": 2,
    "b | b & !b ? 1 : 2": 1,
    "!b => b => !b ? 1 : 2": 1,
    "!b <=> b | b ? 1 : 2": 2,
    "!b => b <=> !b ? 1 : 2": 1,
    "x<4 = b ? 1 : 2": 1,
    "x=3 ? 1 : 1/(x-3)": 1,
}


def test_operators_and_functions():
    rewards = "".join(f"rewards true : {text}; endrewards\n" for text in EXPRESSIONS)
    text = f"ctmc module m x : [0..3] init 3; b : bool init true; [] x<3 -> (b'=false); endmodule {rewards}"
    names = ",".join(f"reward:{place + 1}" for place in range(len(EXPRESSIONS)))
    assert values(text, names) == close(EXPRESSIONS.values())


def test_rates_multiply_and_transition_rewards_count_self_loops():
    text = UNIT.replace("ctmc", "stochastic") + (
        "module crew [mend] true -> 0.25 : true + 0.75 : true; [mend] true -> 2 : true; [look] x=0 -> 5 : true;"
        'endmodule rewards "r" [mend] true : 1/x; [look] true : 10; [] true : 100; x=1 : 1000; endrewards'
    )
    assert values(text, "unavailability,reward:r") == close([0.1, 1.8 + 45 + 180 + 100])


def test_a_dtmc_chooses_among_enabled_commands_and_a_deadlock_stays():
    text = """probabilistic global g : [0..3];
    module a [] g=0 -> (g'=1); [go] g=0 -> 0.5 : (g'=2) + 0.5 : true; [go] g=0 -> (g'=3); endmodule
    module b [go] true -> true; [go] g=0 -> true; endmodule
    label "one" = g=1; label "two" = g=2; rewards "go" [go] true : 1; endrewards"""
    assert values(text, "p:one,p:two,total:go", t=[1]) == close([1 / 5, 1 / 5, 4 / 5])
    assert values(text, "p:one,p:two,total:go") == close([1 / 4, 1 / 4, 1])


def test_renaming_is_simultaneous_and_reaches_into_formulas():
    text = """ctmc const double p = 1; const double q = 3; formula idle = x=0; formula free = idle & y=0;
    module a x : [0..1]; [] free -> p : (x'=1); [] !idle -> q : (x'=0); endmodule
    module b = a [x=y, y=x, p=q, q=p] endmodule label "y" = y=1;"""
    assert values(text, "p:y") == close([3 / (1 + 1 / 3 + 3)])


def test_init_names_one_state():
    text = "ctmc const N = 2; module m x : [0..5]; b : bool; c : bool; [] b & !c -> (x'=x-1) & (c'=x=1); endmodule\n"
    assert values(text + "formula f = b & !c; init N+1=x & f endinit", "mttf", down="c") == close([3])
    for condition in ("x=1 & b", "x>1 & b & c", "x=1 & x=2 & b & c"):
        with pytest.raises(ReliaError, match="2:6: init"):
            loads(f"{text}init {condition} endinit")


def test_constants_come_from_options(relia):
    text = UNIT.replace("const double fail = 2;", "const t; const bool hot; const double fail = hot ? 2*t : t;")
    assert relia("solve", text).refused("t, hot", "--set t=VALUE --set hot=VALUE")
    swept = relia("solve", text, "--sweep t=1,3 --set hot=true -m reliability --t 1")
    assert swept["reliability"] == close([math.exp(-2), math.exp(-6)])
    assert relia("solve", text, "--set t=1.5 --set hot=false").refused("t is not a whole number")
    assert relia("solve", text, "--set t=1 --sweep hot=0,2").refused("neither true nor false")
    assert relia("solve", UNIT, "--set fail=8h").refused("m.yaml:5:13", "1/(8h)")


def test_the_default_conditions():
    text = "ctmc module m x : [0..3]; [] x<3 -> (x'=x+1); endmodule "
    up, down, failed = 'label "up" = x<1;', 'label "down" = x>1;', 'label "failed" = x>2;'
    lives = [values(text + labels, "mttf,uptime_to_failure") for labels in (up, up + down, failed, down + failed)]
    assert sum(lives, []) == close([1, 1, 2, 2, 3, 3, 3, 2])


def test_only_what_needs_a_condition_asks_for_one(relia):
    text = UNIT.replace('"down"', '"out"')
    for command in ("solve", "simulate", "formula", "sensitivity", "sil"):
        assert relia(command, text).refused("m.yaml:1:1", "--up", "p:out")
    assert relia("states", text)["probability"] == close([0.75, 0.25, 0.25])
    assert "--up" in relia("check", text).out
    assert '"down"' not in relia.raw("export", text, "--to prism").out


@pytest.mark.parametrize(("words", "unit"), [("Days", "d"), ("the second.", "s"), ("1 min", "min"), ("ms", "h")])
def test_the_unit_of_time_is_read_or_warned_of(words, unit):
    model = loads(f"// the unit of time is {words}\n{UNIT}")
    assert model.time_unit == unit
    assert bool(model.warnings) == (words == "ms")


def test_a_power_of_a_variable_can_be_exported(relia):
    Path("power.sm").write_text(UNIT.replace("6 :", "pow(6, x) :"))
    assert values(relia.raw("export", Path("power.sm"), "--to prism").out, "unavailability") == close([0.25])


def test_a_sub_model_keeps_its_unit_of_time(relia):
    Path("unit.sm").write_text("// the unit of time is min\n" + UNIT.replace("= 2;", "= hot ? 2 : 1; const bool hot;"))
    model = "components: {a: {model: unit.sm, count: 2, set: {hot: true}}}\n"
    assert relia("solve", model, "-m mttf")["mttf"] == close([1 / 240])
    Path("unit.sm").write_text(UNIT.replace('"down"', '"out"'))
    assert relia("solve", "components: {a: {model: unit.sm}}\n").refused("unit.sm:1:1", "m.yaml:1")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ctmc", "mdp", "1:1: a model of type 'mdp'"),
        ("ctmc", "pta", "1:1: a model of type 'pta'"),
        ("ctmc", "", "2:1: .* an mdp"),
        ("label", "system unit endsystem label", r"8:1: 'system \.\.\. endsystem'"),
        ("[0..1]", "int", "4:7: a variable of type 'int'"),
        ("[0..1];", "[0..1]", "4:12: expected ';'"),
        ("[0..1]", "[0..x]", "4:11: the range of x depends on a variable"),
        ("x=0 ->", "x==0 ->", "5:7: .*single ="),
        ("x=0 ->", "x ->", "5:6: the guard .* must be true or false"),
        ("x=0 ->", "x=true ->", "5:6: this operand of ="),
        ("x'=1", "x'=2/2", "5:24: the new value of x must be an integer"),
        ("x'=1", "x'=x+2", "5:24: .* sets x to 2, outside its range 0..1"),
        ("x'=1", "x'=mod(1, x)", "5:24: .* not whole"),
        ("x'=1", "x'=mod(pow(x+3, 39), 2)", "5:24: .* not whole"),
        ("x'=1", "x'=pow(1, x-1)", "5:24: .* not whole"),
        ("(x'=1)", "(x'=1) & (x'=0)", "5:30: the new value of 'x' is given twice"),
        ("fail :", "fial :", "5:13: unknown name 'fial'.*'fail'"),
        ("fail :", "exp(1) :", "5:13: unknown function 'exp'"),
        ("= 2;", "= -2;", "5:13: the rate .* is negative"),
        ("= 2;", "= fail;", "2:21: circular constants"),
        ("= 2;", "= 2; formula f = g; formula g = f;", "2:.* circular formulas"),
        ("double fail = 2", "fail = 0.5", "2:14: the constant fail must be an integer"),
        ("double fail", "double x", "4:3: the name 'x' is given twice"),
        ("label", "module b [] true -> (x'=0); endmodule label", "8:22: .* cannot change 'x'"),
        ("label", "module b = unit [mend=fix] endmodule label", "8:8: .* must rename the variable 'x'"),
        ("label", "rewards [mnd] true : 1; endrewards label", "8:10: no command has the action 'mnd'"),
        ("6 : (x'=0);", "x-2 : (x'=0); endmodule module b [mend] true -> x-3 : true;", "6:17: .* is negative"),
        (
            "6 : (x'=0);",
            "f : (x'=0); endmodule formula f = x-2; const c = -1; module b [mend] true -> c : true;",
            "6:17: .* is negative",
        ),
        ("label", "module b [a] true -> x-1 : true; endmodule rewards [a] true : 1; endrewards label", "8:22: .* neg"),
        ("ctmc\nconst double fail = 2", "dtmc\nconst double fail = 0.9", "5:3: .* do not sum to 1 in the state x = 0"),
    ],
)
def test_a_fault_is_reported_at_its_place(old, new, message):
    with pytest.raises(ReliaError, match=f"(?s)<text>:{message}"):
        solve(loads(UNIT.replace(old, new, 1)), "availability")


@pytest.mark.parametrize(
    ("addition", "what"),
    [
        ("formula f = " + "(" * 1000 + "1" + ")" * 1000 + ";", "levels"),
        ("formula f = " + "!" * 1000 + "true;", "levels"),
        ("formula f = true" + "=true" * 1000 + ";", "levels"),
        ("formula f0 = fail;" + "".join(f"formula f{i + 1} = -f{i};" for i in range(200)), "levels"),
        ("formula f0 = fail;" + "".join(f"formula f{i + 1} = f{i}/f{i};" for i in range(60)), "terms"),
        ("".join(f"module m{i} [a] x=0 -> true; [a] x=1 -> true; endmodule " for i in range(40)), "rules"),
    ],
    ids=range(6),
)
def test_a_file_cannot_explode(addition, what):
    with pytest.raises(ReliaError, match=f"too many {what}"):
        loads(UNIT + addition)


def test_formulas_of_the_state_are_shared_not_copied():
    doubling = "formula f0 = x;" + "".join(f"formula f{i + 1} = max(f{i}, f{i});" for i in range(60))
    assert values(UNIT + doubling, "unavailability", down="f60 == 0") == close([0.75])


@pytest.mark.parametrize("name", ["disk-array", "machine-steps", "pandey-kalra", "server-chassis", "standby-pumps"])
def test_an_export_reads_back(relia, name):
    original = load(MODELS / f"{name}.yaml")
    copy = loads(relia.raw("export", MODELS / f"{name}.yaml", "--to prism").out)
    assert copy.clock_unit == original.clock_unit
    found = []
    for model in (original, copy):
        table = solve(model, ["unavailability", "mttf", *(f"total:{x}" for x in model.system.reward_names)], t=[7])
        found.append([table[column][0] for column in table.names])
    assert found[1] == close(found[0])


def test_an_import_exports(relia):
    copy = relia.raw("export", COOLING, "--to prism").out
    expected = values(COOLING, "mttf,p:degraded,reward:callouts")
    assert values(copy, "mttf,p:group_degraded,reward:reward_callouts") == close(expected)


def mutated(rng):
    words = re.findall(r"""[\w.]+|"\w+"|->|\S""", re.sub("//.*", "", COOLING))
    strays = "dtmc init endinit global bool int true func mod( pow( ^ => <=> ? .. 1e999 1e-999 0 - / \" ' λ".split()
    for _ in range(rng.randint(1, 2)):
        place = rng.randrange(len(words))
        alike = [word for word in words if word.isalnum() == words[place].isalnum()]
        words[place : place + rng.randint(0, 1)] = rng.choice([[], [rng.choice(strays)], [rng.choice(alike)]])
    return " ".join(words)


def test_a_damaged_file_gives_a_result_or_our_own_error():
    solved = 0
    for seed in range(150):
        with suppress(ReliaError):
            assert 0 <= values(mutated(random.Random(seed)), "unavailability")[0] <= 1
            solved += 1
    assert 0 < solved < 150


def test_a_search_keeps_a_whole_constant_whole_and_a_slope_need_not(relia):
    Path("unit.prism").write_text(UNIT.replace("double fail", "int fail"))
    holder = "parameters: {z: 2}\ncomponents: {u: {model: unit.prism, set: {fail: z}}}\n"
    assert relia("seek", holder, "--vary z=2,2.5 --maximize unavailability")["z"] == [2]
    assert relia("sensitivity", holder)["derivative"] == pytest.approx([6 / 8**2], rel=1e-7)
