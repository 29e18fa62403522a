"""Whatever a parser is given, the outcome is a result or our own error. The runner lets any other exception through."""

import re
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st
from oracles import MODELS, UNIT

WORDS = [
    *"0 1 2 -1 0.5 1e-3 1e300 1e-320 1e999 1e30 007 inf nan mu lambda t h yr FIT x10 log3".split(),
    *"% + - * / ^ ** ( ) , : < >= == = ! . ² ⁻".split(),
    *(
        "and",
        "or",
        "not",
        "if(",
        "min(",
        "exp(",
        "log(",
        "sqrt(",
        "floor(",
        "failed(",
        "atleast(",
        "connected(",
        " ",
        "λ",
        "—",
        "\\",
    ),
]
PHRASES = st.lists(st.sampled_from(WORDS) | st.text(max_size=2), max_size=9).map("".join)
YAML_WORDS = [
    *WORDS,
    *"[ ] { } [] {} ~ &a *a << ? | > # \" ' -> -- --- !x".split(),
    "\n",
    "\n  ",
    "\t",
    ": ",
    "- ",
    "",
    "{a: b}",
    "[a, b]",
]
QUICK = [
    re.sub(r"(?m)\s*#.*|^tables:[\s\S]*", "", (MODELS / f"{name}.yaml").read_text(encoding="utf-8"))
    for name in (
        "unit",
        "notes-bridge",
        "notes-voting",
        "disk-array",
        "standby-pumps",
        "safety-1oo2",
        "machine-steps",
        "verma-reddy-components",
        "wearing-bearings",
        "pandey-kalra-general",
        "notes-reduction",
    )
]
TREE = """<opsa-mef><define-fault-tree name="f"><define-gate name="g"><atleast min="1"><basic-event name="a"/>
<not><house-event name="h"/></not></atleast></define-gate></define-fault-tree>
<define-house-event name="h"><constant value="true"/>
</define-house-event><define-parameter name="p"><div><float value="0.1"/><int value="2"/></div></define-parameter>
<define-basic-event name="a"><exponential><parameter name="p"/>
<system-mission-time/></exponential></define-basic-event></opsa-mef>"""
DATA = ["time,status,count\n1.5,F,1\n3,F,2\n9,S,1\n", "start;end;failures\n0;1,5;3\n1,5;4;2\n4;;1\n", "4\n5\n7\n"]


@st.composite
def mutated(draw, samples, words):
    tokens = re.findall(r"[\w.]+|\s+|.", draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, len(tokens) - 1))
        tokens[place : place + draw(st.integers(0, 2))] = [draw(st.sampled_from(words) | st.sampled_from(tokens))]
    return "".join(tokens)


def survives(outcome):
    return (outcome.code == 0 and outcome.out) or (outcome.code == 2 and outcome.err and not outcome.out)


@given(PHRASES)
def test_expressions(relia, text):
    assert survives(relia("solve", UNIT, [f"--set=mu={text}"]))


@given(PHRASES, st.sampled_from(["--t=", "--sweep=mu="]))
def test_grids(relia, text, option):
    assert survives(relia("solve", UNIT, "-m availability,mttf", [option + text]))


@given(mutated(QUICK, YAML_WORDS), st.sampled_from(["solve", "check", "states", "cuts", "importance", "solve --t 2"]))
def test_models(relia, text, command):
    assert survives(relia(command, text + "\n", "--max-states 2000"))


@given(st.binary(max_size=40), st.sampled_from(["solve", "fit"]))
def test_bytes(relia, data, command):
    Path("file").write_bytes(data)
    assert survives(relia(command, "file"))


@given(
    mutated(DATA, [*WORDS, "\n", ";", "\t", '"', "", "time", "end", "censored"]), st.sampled_from(["fit", "lifetable"])
)
def test_data(relia, text, command):
    assert survives(relia(command, text + "\n"))


@given(mutated([TREE], [*WORDS[:12], "", "<or/>", "<not/>", "xor", "gate", "event", "&x;", "<label/>", "neg"]))
def test_open_psa(relia, text):
    assert survives(relia("solve", text + "\n", "--t 1"))
