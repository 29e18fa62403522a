import math
from pathlib import Path

import pytest
from oracles import close

TREE = """<?xml version="1.0"?>
<opsa-mef>
<define-fault-tree name="cooling">
<define-gate name="top"><label>No cooling</label>
<or><gate name="vote"/><and><house-event name="night"/><not><basic-event name="a"/></not>
<event name="pump-1"/></and></or></define-gate>
<define-gate name="vote"><atleast min="2"><basic-event name="a"/><basic-event name="b"/>
<xor><basic-event name="a"/><basic-event name="c"/></xor></atleast></define-gate>
</define-fault-tree>
<model-data>
<define-house-event name="night"><constant value="false"/></define-house-event>
<define-parameter name="q"><float value="0.1"/></define-parameter>
<define-basic-event name="a"><parameter name="q"/></define-basic-event>
<define-basic-event name="b"><mul><parameter name="q"/><int value="2"/></mul></define-basic-event>
<define-basic-event name="c"><exponential><float value="1e-3"/><float value="100"/></exponential></define-basic-event>
<define-basic-event name="pump-1"><exponential><float value="0.01"/><system-mission-time/></exponential>
</define-basic-event>
</model-data>
</opsa-mef>
"""
C = -math.expm1(-0.1)
VOTE = 0.1 * (1 - 0.8 * C) + 0.9 * 0.2 * C


def solve(relia, text, options="", name="tree.xml"):
    Path("tree.xml").write_text(text)
    return relia("solve", name, "-m unavailability", options)


def test_a_tree_with_every_element(relia):
    result = solve(relia, TREE, "--t 50 --sweep night=0,1")
    assert result["unavailability"] == close([VOTE, VOTE + 0.9 * (1 - 0.2 * C) * -math.expm1(-0.5)])


def test_another_gate_as_the_top(relia):
    two = TREE.replace('<gate name="vote"/>', "")
    assert solve(relia, two).refused("2 top gates", "tree.xml#top")
    assert solve(relia, two, name="tree.xml#vote")["unavailability"] == close([VOTE])


def test_a_very_deep_tree(relia):
    gates = "".join(
        f'<define-gate name="g{i}"><or><basic-event name="e{i}"/><gate name="g{i + 1}"/></or></define-gate>'
        for i in range(2000)
    )
    events = "".join(
        f'<define-basic-event name="e{i}"><float value="1e-20"/></define-basic-event>' for i in range(2000)
    )
    text = f'<opsa-mef>{gates}<define-gate name="g2000"><constant value="false"/></define-gate>{events}</opsa-mef>'
    assert solve(relia, text)["unavailability"] == close([2e-17])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<model-data>", '<define-event-tree name="x"/><model-data>', ["tree.xml:10", "<define-event-tree>"]),
        ("<model-data>", '<define-alignment name="x"/><model-data>', ["<define-alignment>"]),
        ("<model-data>", '<define-substitution name="x"/><model-data>', ["<define-substitution>"]),
        ('<float value="0.1"/>', "<lognormal-deviate/>", ["tree.xml:12", "<lognormal-deviate>"]),
        ("xor>", "inhibit>", ["<inhibit>"]),
        ('name="q">', 'name="q" unit="years-1">', ["years-1"]),
        ('<gate name="vote"/>', '<gate name="vot"/>', ["tree.xml:5", "undefined gate 'vot'", "'vote'"]),
        ('<basic-event name="b"/>', '<gate name="top"/>', ["circular gates"]),
        ('min="2"', 'min="4"', ["4 of 3"]),
        ('value="0.1"', 'value="1.1"', ["tree.xml:13", "outside [0, 1]"]),
        ('<define-basic-event name="b">', '<define-basic-event name="a">', ["defined twice"]),
        ('<constant value="false"/>', '<float value="0.5"/>', ["tree.xml:11", "neither true nor false", "basic event"]),
        ('<basic-event name="b"/>', '<basic-event name="b"><event name="c"/></basic-event>', ["cannot hold <event>"]),
        ('<float value="100"/>', '<float value="-100"/>', ["tree.xml:15", "mission time of c is negative"]),
        ("<model-data>", '<model-data><define-gate name="vote" role="private"/>', ["'vote' is defined twice"]),
        ('"vote"', '"a:failed"', ["'a:failed' cannot name an event"]),
        ("</or>", "", ["not valid XML"]),
        ("<opsa-mef>", '<!DOCTYPE x [<!ENTITY e SYSTEM "beside.txt">]><opsa-mef>', ["DOCTYPE"]),
    ],
)
def test_what_would_change_the_answer_is_refused(relia, old, new, words):
    assert old in TREE and solve(relia, TREE.replace(old, new)).refused(*words)


TRAINS = """<opsa-mef><define-fault-tree name="FT">
<define-gate name="top"><and><gate name="A.lost"/><basic-event name="FT.B.pump"/></and></define-gate>
<define-component name="A" role="private"><define-basic-event name="pump"><float value="0.1"/></define-basic-event>
<define-gate name="lost"><basic-event name="pump"/></define-gate></define-component>
<define-component name="B" role="private"><define-basic-event name="pump"><float value="0.3"/></define-basic-event>
</define-component></define-fault-tree></opsa-mef>
"""


def test_a_path_leads_to_its_own_event_or_is_refused(relia):
    assert solve(relia, TRAINS)["unavailability"] == close([0.03])
    assert solve(relia, TRAINS.replace("FT.B.pump", "C.pump")).refused("tree.xml:2", "undefined basic-event 'C.pump'")
    assert solve(relia, TRAINS.replace("FT.B.pump", "pump")).refused("tree.xml:2", "FT.A.pump or FT.B.pump")


@pytest.mark.parametrize("element", ['<parameter name="q"', "<system-mission-time", '<float value="100"'])
def test_a_unit_is_never_passed_over(relia, element):
    assert solve(relia, TREE.replace(element, f'{element} unit="years"')).refused('unit="years"')


def test_a_house_event_is_true_or_false(relia):
    at_night = VOTE + 0.9 * (1 - 0.2 * C) * -math.expm1(-0.5)
    assert solve(relia, TREE, "--t 50 --set night=true")["unavailability"] == close([at_night])
    assert solve(relia, TREE, "--t 50 --set night=2").refused("neither true nor false")
    minus_one = TREE.replace('<constant value="false"/>', '<int value="-1"/>')
    assert solve(relia, minus_one, "--t 50")["unavailability"] == close([at_night])


@pytest.mark.parametrize("old", ['"vote"', '"b"'])
def test_a_name_may_end_as_relias_own_do(relia, old):
    assert solve(relia, TREE.replace(old, '"fan:failed"'), "--t 50")["unavailability"] == close([VOTE])


def test_a_weibull_is_zero_before_its_life_begins(relia):
    weibull = "<Weibull>" + "".join(f'<float value="{x}"/>' for x in (100, 2, 0, -5)) + "</Weibull>"
    text = TREE.replace('<exponential><float value="1e-3"/><float value="100"/></exponential>', weibull)
    assert solve(relia, text, "--t 50")["unavailability"] == close([0.1])


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ('<constant value="false"/>', "true", "tree.xml:11:1: the text inside <define-house-event>"),
        ('<gate name="vote"/>', '<gate name="vote"><note/></gate>', "the <note> inside <gate> is not read"),
        ("<or>", '<or min="2">', "tree.xml:5:1: the attribute 'min' of <or>"),
    ],
)
def test_what_is_not_read_gets_a_warning(relia, old, new, warning):
    assert not solve(relia, TREE, "--t 50").err
    assert warning in solve(relia, TREE.replace(old, new), "--t 50").err


def test_a_parameter_keeps_clear_of_the_names_of_events(relia):
    text = TREE.replace('"q"', '"a"').replace('"night"', '"a.value"')
    assert solve(relia, text, "--t 50")["unavailability"] == close([VOTE])
