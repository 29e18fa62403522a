import io
import math
import unicodedata
from pathlib import Path

import pytest
from oracles import UNIT, close

BASE = (
    "parameters: {lambda: 1, mu: 3}\n"
    "states: [working, failed]\n"
    "up: [working]\n"
    "transitions:\n"
    "  working -> failed: lambda\n"
    "  failed -> working: mu\n"
)
ACCENTED = BASE.replace("working", "activé").replace("mu", "μ")


def test_an_error_points_at_its_cause(relia):
    result = relia("solve", BASE.replace(": lambda\n", ": 2*lamda\n"))
    assert result.err == (
        "m.yaml:5:24: unknown name 'lamda' in the rate of working -> failed\n"
        "  5 |   working -> failed: 2*lamda\n"
        "    |                        ^^^^^\n"
        "Did you mean 'lambda'?\n"
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("-> failed", "-> faild", ["m.yaml:5:14", "unknown state 'faild'", "'failed'"]),
        ("-> failed", "<-> failed", ["m.yaml:5", "not a transition", "each direction"]),
        ("-> failed", "->> failed", ["m.yaml:5", "not a transition"]),
        ("up:", "upp:", ["m.yaml:3:1", "unknown key 'upp'", "'up'"]),
        ("mu: 3", "mu: -3", ["m.yaml:6", "negative"]),
        ("mu: 3", "mu: 1/0", ["m.yaml:6", "not a finite number"]),
        ("mu: 3", "mu: 1e-400", ["m.yaml:6", "below 1e-200"]),
        ("mu: 3", "mu: 9^9^9", ["not a finite number"]),
        ("mu: 3", "mu: 3, mu: 4", ["m.yaml:1", "duplicate key 'mu'"]),
        ("mu\n", "mu\n  working->failed: 1\n", ["m.yaml:7", "duplicate transition", "line 5"]),
        ("1, mu: 3", "mu, mu: lambda", ["m.yaml:1", "circular parameters"]),
        ("mu: 3", "mu: 3, t: 1", ["'t' is reserved"]),
        ("up:", "initial: {working: 0.5, failed: 0.4}\nup:", ["m.yaml:3", "sum to 0.9"]),
        ("up:", "down: [working, failed]\nup:", ["m.yaml:3", "both up and down"]),
        ("up: [working]\n", "", ["which states are up"]),
        ("[working, failed]", "[working, failed, working]", ["duplicate state"]),
        ("up:", "crews: 1\nup:", ["'crews' has no place"]),
        ("up:", "time_unit: hourz\nup:", ["unknown unit of time"]),
        (": mu\n", ": 20 h\n", ["is a time, not a rate", "1/(20 h)"]),
        (": mu\n", ":\n", ["m.yaml:6", "is empty"]),
        (": mu\n", ": {weibul: {shape: 1}}\n", ["'weibull'"]),
        (": mu\n", ": {weibull: {shape: 0, scale: 1}}\n", ["shape", "above zero"]),
        (": mu\n", ": __import__('os').system('true')\n", ["unknown function"]),
        (": mu\n", ": !!python/object/apply:os.system [true]\n", ["tags"]),
        (": mu\n", ": 0,05\n", ["comma in a number", "0.05"]),
        (": mu\n", ": max(0,05)\n", ["comma in a number"]),
        ("mu: 3", "mu: 0,05", ["comma in the number 0,05"]),
        ("mu: 3", "mu: max(1, 2)", ["unquoted comma", "quotes"]),
        (": mu\n", ": 2mu\n", ["no operator", "2*mu"]),
        ("  working ->", "\tworking ->", ["m.yaml:5", "tab", "spaces"]),
        ("[working]", "[working", ["not valid YAML"]),
        ("up:", "---\nup:", ["second YAML document"]),
        ("up:", "name: \x01\nup:", ["m.yaml:3", "control character"]),
        (": mu\n", ": " + "(" * 100 + "1" + ")" * 100 + "\n", ["too many levels"]),
        ("up:", "name: " + "[" * 100 + "\nup:", ["too many levels of nesting"]),
        ("up:", "name: &a [*a]\nup:", ["unknown alias"]),
    ],
)
def test_each_fault_has_its_message(relia, old, new, words):
    assert old in BASE and relia("solve", BASE.replace(old, new)).refused(*words)


def test_aliases_cannot_explode(relia):
    bomb = "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}' if i else 'x'] * 9)}]\n" for i in range(12))
    assert relia("solve", bomb).refused("aliases are expanded")


def test_files_that_cannot_be_read(relia):
    Path("empty.yaml").write_text("# only a comment\n")
    assert relia("solve empty.yaml").refused("empty.yaml", "is empty")
    assert relia("solve emty.yaml").refused("no such file", "'empty.yaml'")
    assert relia("solve .").refused("cannot be read")


def test_only_one_sweep_point_is_at_fault(relia):
    assert relia("solve", BASE, "--sweep mu=1,0,-1,2").refused("negative", "when mu = -1")


def test_an_unreachable_state_is_a_warning(relia):
    result = relia("solve", BASE.replace("failed]", "failed, spare]"), "-m availability")
    assert result["availability"] == [0.75] and "warning: m.yaml:2:27: the state 'spare' is unreachable" in result.err


def test_scalars_stay_text(relia):
    names = ["on", "no", "00", "010", "1e3", "null", "~", "1:10:1"]
    moves = "".join(f"  {a} -> {b}: 1\n" for a, b in zip(names, names[1:] + names[:1]))
    assert relia("states", f"states: [{', '.join(names)}]\nup: [on, 010]\ntransitions:\n{moves}").text("state") == names


def test_anchors_and_merge_keys(relia):
    model = (
        "components:\n  A: &like {failure_rate: 1, repair_rate: 3}\n  B: {<<: *like, failure_rate: 3}\nup: A and B\n"
    )
    assert relia("solve", model, "-m availability")["availability"] == [0.75 * 0.5]


def test_three_forms_of_transitions(relia):
    head = BASE.partition("transitions")[0]
    Path("moves.csv").write_text("Rates\nFrom;To;Rate\nworking;failed;0,5\n\nfailed;working;mu/2\n", encoding="utf-16")
    rows = "[{from: working, to: failed, rate: 1}, {from: failed, to: working, rate: mu}]"
    for transitions in ("moves.csv", rows):
        assert relia("solve", f"{head}transitions: {transitions}\n", "-m availability")["availability"] == [0.75]
    Path("moves.csv").write_text("from,to,rate\nworking,failed,1\nfailed,workin,1\n")
    assert relia("solve", f"{head}transitions: moves.csv\n").refused("moves.csv:3", "'working'")


@pytest.mark.parametrize(
    "data",
    [
        *(ACCENTED.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ACCENTED.replace("μ", "µ").encode("cp1252"),
        ACCENTED.replace("\n", "\r\n").encode(),
        ACCENTED.replace("->", "→").encode(),
        ACCENTED.replace(": μ\n", ": µ\n").replace(" ", "\u00a0").encode(),
        ACCENTED.replace("[activé]", unicodedata.normalize("NFD", "[activé]")).encode(),
        ACCENTED.replace("μ: 3", "μ: 7 − 2×2").encode(),
        ACCENTED.replace("μ: 3", "μ: 3E3·10⁻³").replace("lambda: 1", "lambda: .5/50%").encode(),
    ],
)
def test_models_as_people_save_them(relia, data):
    Path("saved.yaml").write_bytes(data)
    assert (
        relia("solve saved.yaml -m p:activé --set µ=3")["p:activé"]
        == relia("solve saved.yaml -m p:activé")["p:activé"]
        == [0.75]
    )


def test_standard_input(relia, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(BASE.encode())))
    assert relia("solve - -m availability")["availability"] == [0.75]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("2 + 3*4^2/8", 8),
        ("-2^2 + 2**3**2", 508),
        ("12/2/3*4", 8),
        ("if(1 < 2 <= 2 and not 0, 5, 1/0)", 5),
        ("min(3, 2 min*60) + max(1, abs(-4)) + floor(2.5) + ceil(0.1)", 9),
        ("floor(3*(1/3)) + (1 - 1/3 - 1/3 - 1/3 == 0)", 2),
        ("sqrt(exp(log(16)))", 4),
        ("1 - 0.999999999999", 1e-12),
        ("1 - exp(-1e-20)", 1e-20),
        ("1/(20 h)", 0.05),
        ("0.05/yr", 0.05 / 8760),
        ("50 FIT", 5e-8),
        ("1/(10^2 days)", 1 / 2400),
        ("d/(2 d)", 7 / 48),
        ("gamma", 14),
    ],
)
def test_expressions(relia, expression, value):
    model = f'parameters: {{gamma: 2*d, d: 7}}\ndown: [b]\ntransitions:\n  a -> b: "{expression}"\n'
    assert relia("solve", model, "-m hazard --t 0")["hazard"] == close([value], 1e-15)


def test_units_convert_to_the_time_unit(relia):
    model = "time_unit: years\ndown: [b]\ntransitions: {a -> b: 1000 FIT, b -> a: 1/(1 wk)}\n"
    result = relia("solve", model, "-m mttf,mdt,annual_downtime --t 4380h")
    assert [float(x) for x in result.rows[0].values()] == close([0.5, 1e6 / 8760, 168 / 8760, 8760 * 168 / (1e6 + 168)])


def test_derived_parameters_follow_set_and_sweep(relia):
    model = BASE.replace("mu: 3", "mu: k*lambda, k: 3")
    assert relia("solve", model, "-m availability --set lambda=5 --sweep k=1,4")["availability"] == [0.5, 0.8]


@pytest.mark.parametrize(
    ("grid", "times"),
    [
        ("0:7:0.2", [i / 5 for i in range(36)]),
        ("0:1:1/3", [0, 1 / 3, 2 / 3, 1]),
        ("0:10:4,1d,inf", [0, 4, 8, 24, float("inf")]),
        ("1e-2:100:x10", [0.01, 0.1, 1, 10, 100]),
        ("1:1e6:log3", [1, 1000, 1e6]),
        ("0:2/mu:1/mu", [0, 10, 20]),
    ],
)
def test_grids(relia, grid, times):
    assert relia("solve", UNIT, "-m availability --t", grid)["t"] == times


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--t 0:10:0", ["step is zero"]),
        ("--t 10:0:1", ["away from the stop"]),
        ("--t 0:10", ["start, a stop and a step"]),
        ("--t 0:10:1yr", ["its own unit"]),
        ("--t 0:inf:1", ["cannot reach inf"]),
        ("--t -1", ["negative time"]),
        ("--t 0:1e9:1", ["too many grid points"]),
        ("--t 1/mu --sweep mu=1,2", ["itself varied"]),
        ("--sweep mu=1:1e4:1 --sweep lambda=1:1e4:1", ["too many sweep points"]),
        ("--sweep mu=1 --sweep mu=2", ["twice"]),
        ("--sweep mu=0,05", ["comma in a number"]),
        ("--set mu", ["name=value"]),
        ("--set mu=1 --sweep mu=2", ["both set and swept"]),
        ("--set lamda=1", ["'lambda'"]),
        ("-m availabilty", ["'availability'"]),
        ("-m p:faild", ["'failed'"]),
    ],
)
def test_bad_options(relia, options, words):
    assert relia("solve", UNIT, options).refused(*words)


NETWORK = (
    "components: {a: {reliability: 0.9}, b: {reliability: 0.8}}\nlinks: {a: s -- t, b: LINK}\nup: connected(s, t)\n"
)


@pytest.mark.parametrize("link", ["s <--> t", "s --- t", "t <-- s", "s ->> t"])
def test_no_part_of_an_arrow_becomes_part_of_a_node(relia, link):
    assert relia("solve", NETWORK.replace("LINK", link)).refused("m.yaml:2", "not a link")


def test_a_node_may_begin_with_a_sign_of_an_arrow(relia):
    result = relia("solve", NETWORK.replace("s -- t", "s---5V").replace("LINK", "-5V -- t"), "-m unavailability")
    assert result["unavailability"] == close([0.28]) and "the nodes 's' and '-5V'" in result.err


@pytest.mark.parametrize(("up", "down"), [("T<", "hot"), ("cool", "> 50")])
def test_a_state_may_have_a_sign_of_an_arrow(relia, up, down):
    text = f"down: ['{down}']\ntransitions: {{'{up}->{down}': 4}}\n"
    result = relia("solve", text, "-m mttf")
    assert result["mttf"] == close([0.25]) and f"from '{up}' to '{down}'" in result.err
    assert not relia("solve", text.replace("->", " -> "), "-m mttf").err


@pytest.mark.parametrize("link", ["t <-> s", "s ---> t", "t—s"])
def test_the_arrows_of_links(relia, link):
    assert relia("solve", NETWORK.replace("LINK", link), "-m unavailability")["unavailability"] == close([0.02])


@pytest.mark.parametrize(
    ("key", "meant"), [("rate", "failure_rate"), ("lambda", "failure_rate"), ("mu", "repair_rate")]
)
def test_a_key_is_suggested_by_its_meaning(relia, key, meant):
    assert relia("solve", f"components: {{a: {{{key}: 1}}}}\n").refused(f"Did you mean '{meant}'?")


def test_a_list_that_is_left_blank_is_a_warning(relia):
    assert "m.yaml:3:1: 'down' names no state" in relia("check", BASE.replace("up: [working]", "down:")).err
    assert "hits nothing" in relia("check", "components: {a: {mttf: 1}}\nshocks: {s: {rate: 1, hits: }}\n").err


def test_a_merge_key_may_be_an_alias(relia):
    model = "name: &key <<\n*key : {down: b}\ntransitions: {a -> b: 1, b -> a: 3}\n"
    assert relia("solve", model, "-m unavailability")["unavailability"] == close([0.25])


def test_trips_may_read_the_time(relia):
    model = "components: {a: {lambda_s: 0.01}}\ntrips: tripped(a) and t > 5\n"
    once_at_most = -math.expm1(-0.1) / 10
    assert relia("solve", model, "-m spurious_trip_rate --t 10")["spurious_trip_rate"] == close([once_at_most])
