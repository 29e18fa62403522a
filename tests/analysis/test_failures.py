"""`cuts` and `importance` with counted, dependent and tested units, against models that list every unit."""

import itertools
import json
import math

import mpmath as mp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import close

from reliacli import loads
from reliacli.analysis.importance import importance
from reliacli.analysis.sweeps.question import Question
from reliacli.structure.choices import choices

UNITS = ["a[1]", "a[2]", "a[3]", "b[1]", "b[2]", "c"]
COHERENT = {
    "a + b + 2*c >= 4": lambda a, b, c: a + b + 2 * c >= 4,
    "(a >= 2 and c) or (a >= 1 and b >= 2)": lambda a, b, c: (a >= 2 and c) or (a >= 1 and b >= 2),
    "a >= 2 and (b or c)": lambda a, b, c: a >= 2 and (b or c),
    "(c and b) or a >= 3": lambda a, b, c: (c and b) or a >= 3,
    "a and c": lambda a, b, c: a and c,
}
INCOHERENT = {"(a >= 2) != (b == 1) or not c": lambda a, b, c: (a >= 2) != (b == 1) or not c}
TESTED = """
models:
  tested:
    states: [fine, hidden]
    up: [fine]
    transitions: {fine -> hidden: 0.1}
    events: {test: {every: 2, moves: {hidden: fine}}}
components: {v: {model: tested, count: 2}, w: {model: tested}, x: {failure_rate: 1, repair_rate: 99}}
up: (v or w) and x
"""


def is_up(works, failed):
    return bool(works(3 - sum(failed[:3]), 2 - sum(failed[3:5]), 1 - failed[5]))


def minimal(holds):
    subsets = [set(s) for size in range(7) for s in itertools.combinations(range(6), size)]
    found = [s for s in subsets if holds([i in s for i in range(6)])]
    return [s for s in found if not any(other < s for other in found)]


def named(sets):
    return [" ".join(UNITS[i] for i in sorted(s)) for s in sets]


def check_importance(result, works, joint):
    """`joint` has the chance of each pattern of failed units."""
    down = {state: p for state, p in joint.items() if not is_up(works, state)}
    risk = sum(down.values())
    cuts = minimal(lambda failed: not is_up(works, failed))
    for row, unit in zip(result.rows, (0, 3, 5), strict=True):
        chance = [sum(p for state, p in joint.items() if state[unit] == x) for x in (0, 1)]
        working, failed = (sum(p for state, p in down.items() if state[unit] == x) / chance[x] for x in (0, 1))
        expected = [failed - working, (failed - working) * chance[1] / risk, failed / risk]
        assert [float(row[x]) for x in ("birnbaum", "criticality", "raw")] == close(expected, 1e-9, abs=1e-25)
        assert [float(row["rrw"])] == close([risk / working if working else math.inf], 1e-10)
        if works in COHERENT.values():
            through = sum(p for x, p in down.items() if any(unit in s and all(x[i] for i in s) for s in cuts))
            assert [float(row["fussell_vesely"])] == close([through / risk], 1e-10)


@settings(max_examples=15)
@given(
    st.sampled_from(sorted(COHERENT | INCOHERENT)),
    st.lists(st.sampled_from(["0.5", "0.03", "1e-9", "0.999"]), min_size=3, max_size=3),
)
def test_counted_units_match_listed_ones(relia, up, written):
    works = (COHERENT | INCOHERENT)[up]
    parts = (f"{x}: {{count: {n}, unreliability: {q}}}" for x, n, q in zip("abc", (3, 2, 1), written))
    model = f"components: {{{', '.join(parts)}}}\nup: {up}\n"
    chances = [mp.mpf(written["abc".index(unit[0])]) for unit in UNITS]
    states = itertools.product((0, 1), repeat=6)
    joint = {state: mp.fprod(q if x else 1 - q for q, x in zip(chances, state)) for state in states}
    check_importance(relia("importance", model), works, joint)
    if up in INCOHERENT:
        return
    cuts = minimal(lambda failed: not is_up(works, failed))
    paths = minimal(lambda working: is_up(works, [1 - x for x in working]))
    for option, sets, each in (("", cuts, chances), ("--paths", paths, [1 - q for q in chances])):
        listed = relia("cuts", model, option)
        expected = dict(zip(named(sets), (mp.fprod(each[i] for i in s) for s in sets)))
        assert sorted(listed.text("components")) == sorted(expected)
        assert listed["probability"] == close(expected[name] for name in listed.text("components"))
        assert relia("cuts", model, option, "--count --max-order 3")["count"] == [sum(len(s) <= 3 for s in sets)]


@pytest.fixture(scope="module")
def one_fitter():
    """The chain of single units, in which a and c share one crew, and a comes first. Its rates and its long run."""
    states = list(itertools.product((0, 1), repeat=6))
    rates = {}
    for state, unit in itertools.product(states, range(6)):
        waiting = sum(state[:3])
        repair = [mp.mpf(2) / max(waiting, 1)] * 3 + [3, 3, 0 if waiting else 5]
        failure = [mp.mpf("0.1")] * 3 + [mp.mpf("0.2")] * 2 + [mp.mpf("0.3")]
        target = tuple(x ^ (i == unit) for i, x in enumerate(state))
        rates[state, target] = (repair if state[unit] else failure)[unit]
    balance = mp.zeros(64)
    for (source, target), rate in rates.items():
        balance[states.index(target), states.index(source)] += rate
        balance[states.index(source), states.index(source)] -= rate
    balance[0, :] = mp.ones(1, 64)
    return rates, dict(zip(states, mp.lu_solve(balance, mp.eye(64)[:, 0])))


FITTER = """
components:
  a: {count: 3, failure_rate: 0.1, repair_rate: 2, crew: fitter}
  b: {count: 2, failure_rate: 0.2, repair_rate: 3}
  c: {failure_rate: 0.3, repair_rate: 5, crew: fitter}
crews: {fitter: 1}
up: %s
"""


@pytest.mark.parametrize("up", COHERENT | INCOHERENT)
def test_dependent_units_have_conditional_importance(relia, one_fitter, up):
    result = relia("importance", FITTER % up)
    check_importance(result, (COHERENT | INCOHERENT)[up], one_fitter[1])
    assert "conditional probabilities" in result.err


@pytest.mark.parametrize("up", COHERENT)
def test_dependent_sets_have_their_joint_figures(relia, one_fitter, up):
    rates, joint = one_fitter
    cuts = minimal(lambda failed: not is_up(COHERENT[up], failed))
    chances = [sum(p for state, p in joint.items() if all(state[i] for i in s)) for s in cuts]
    rows = {row["components"]: row for row in relia("cuts", FITTER % up).rows}
    assert sorted(rows) == sorted(named(cuts))
    for name, cut, chance in zip(named(cuts), cuts, chances):
        leaving = (joint[x] * r for (x, y), r in rates.items() if all(x[i] for i in cut) > all(y[i] for i in cut))
        frequency = sum(leaving)
        found = [float(rows[name][x]) for x in ("probability", "failure_rate", "duration", "share")]
        assert found == close([chance, frequency / (1 - chance), chance / frequency, chance / sum(chances)])
    paths = minimal(lambda working: is_up(COHERENT[up], [1 - x for x in working]))
    expected = {x: sum(p for y, p in joint.items() if not any(y[i] for i in s)) for x, s in zip(named(paths), paths)}
    listed = relia("cuts", FITTER % up, "--paths")
    assert listed["probability"] == close(expected[name] for name in listed.text("components"))


def hidden(t):
    return -mp.expm1(-t / 10)


def averaged_importance(end, other):
    """Of one unit of v, up to a time within the first interval; `other` is the chance that x is down."""

    def mean(function):
        return mp.quad(function, [0, 0.05, 0.3, end]) / end

    failed = mean(lambda t: hidden(t) * (other(t) + (1 - other(t)) * hidden(t) ** 2)) / mean(hidden)
    working = mean(lambda t: (1 - hidden(t)) * other(t)) / (1 - mean(hidden))
    risk = mean(lambda t: other(t) + (1 - other(t)) * hidden(t) ** 3)
    return [failed - working, mean(lambda t: hidden(t) ** 3) / risk, failed / risk, risk / working]


def test_tested_units_are_averaged_together(relia):
    columns = ("birnbaum", "fussell_vesely", "raw", "rrw")
    result = relia("importance", TESTED)
    assert [result[x][0] for x in columns] == close(averaged_importance(2, lambda t: mp.mpf("0.01")))
    all_three = mp.quad(lambda t: hidden(t) ** 3, [0, 2]) / 2
    assert result["birnbaum"][2:] == close([1 - all_three])
    sets = relia("cuts", TESTED)
    assert sets["probability"] == close([0.01, all_three])
    assert sets["duration"] == close([1 / 99, all_three / (hidden(mp.mpf(2)) ** 3 / 2)])
    assert relia("cuts", TESTED, "--t 5")["probability"][1:] == close([hidden(mp.mpf(1)) ** 3])
    assert relia("importance", TESTED, "--t 5")["birnbaum"][:1] == close([0.99 * hidden(mp.mpf(1)) ** 2])
    mission = importance(Question.parse(loads(TESTED), "1.5"), mean=True)
    expected = averaged_importance(mp.mpf("1.5"), lambda t: -mp.expm1(-100 * t) / 100)
    assert [mission[x][0] for x in columns] == close(expected)


def test_like_sets_are_one_row_for_people(relia):
    model = (
        "components: {valve: {failure_rate: 1, repair_rate: 99}, pump: {count: 4, failure_rate: 1, repair_rate: 9}}\n"
        "up: pump >= 2 and (valve or pump >= 3)\n"
    )
    lines = relia.raw("cuts", model, "--format markdown").out.splitlines()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("| 3")]
    assert [row[1:4] for row in rows] == [["any 3 of pump", "4", "0.001"], ["valve, any 2 of pump", "6", "0.0001"]]
    assert [float(row[-1]) for row in rows] == close([40 / 46, 6 / 46], 1e-5)
    assert len(json.loads(relia.raw("cuts", model, "--format json").out)) == 10
    assert relia.raw("cuts", model, "--require share<0.25").code == 0  # of one set, as in CSV


def test_a_large_vote_is_never_listed(relia):
    model = "components: {a: {count: 20000, reliability: 0.9}}\nup: a >= 17800\n"
    assert relia("cuts", model, "--count").text("count") == [str(math.comb(20000, 2201))]
    assert "any 2201 of a" in relia.raw("cuts", model).out
    assert relia("cuts", model).refused("--format table")
    assert relia("cuts", model, "--count --require count<5").code == 1
    assert relia.raw("cuts", model, "--require sets>5").code == 0
    q = mp.mpf("0.1")
    risk, others = (
        mp.fsum(mp.binomial(n, k) * q**k * (1 - q) ** (n - k) for k in range(least, 2500))
        for n, least in ((20000, 2201), (19999, 2200))
    )
    result = relia("importance", model)
    assert result["birnbaum"] == close([mp.binomial(19999, 2200) * q**2200 * (1 - q) ** 17799])
    assert result["raw"] + result["fussell_vesely"] == close([others / risk, q * others / risk])


def test_a_count_of_very_many_digits_is_written(relia):
    (text,) = relia("cuts", "components: {a: {count: 30000, reliability: 0.9}}\nup: a > 15000\n", "--count").text(
        "count"
    )
    exact = math.comb(30000, 15000)
    assert (len(text), int(text[-50:])) == (int(math.log10(exact)) + 1, exact % 10**50)
    assert choices(10**9, 2500) == math.comb(10**9, 2500)


def test_estimated_errors_are_carried(relia):
    model = "components: {a: {count: 2, failure_rate: 1, repair: {deterministic: {time: 2}}}}\nup: a\n"
    table = importance(Question.parse(loads(model), "1.5"))
    error = table.column("birnbaum").error
    assert 0 < error[0] < 1e-6
    assert abs(table["birnbaum"][0] + math.expm1(-1.5)) <= error[0] + 1e-15  # no repair has ended yet


def test_a_cut_set_is_averaged_over_a_mission_as_a_whole(relia):
    model = "components: {a: {count: 2, needed: 1, failure_rate: 1}, b: {failure_rate: 1}}\n"
    single = 1 + mp.expm1(-1)
    pair = 1 + 2 * mp.expm1(-1) - mp.expm1(-2) / 2
    result = relia("cuts", model, "--t 1 --mean")
    assert result["probability"] == close([single, pair])
    assert result["share"] == close([single / (single + pair), pair / (single + pair)])
    assert relia("cuts", model, "--t 1 --instant")["probability"] == close([-mp.expm1(-1), mp.expm1(-1) ** 2])
    risk = mp.quad(lambda t: 1 - mp.exp(-t) * (1 - mp.expm1(-t) ** 2), [0, 1])
    assert relia("importance", model, "--t 1 --mean")["raw"][1:] == close([1 / risk])


def test_a_unit_of_a_parallel_pair_removes_all_risk_in_the_long_run(relia):
    text = "components: {a: {failure_rate: 0.1, mttr: 1}, b: {failure_rate: 0.1, mttr: 1}}\nup: a or b\n"
    found = relia("importance", text)
    assert found["rrw"] == [math.inf] * 2 and not found.err


def test_a_conditional_whose_joint_probability_underflows_claims_no_digits(relia):
    text = "components: {a: {count: 3, failure_rate: 1e-120, mttr: 1}, b: {failure_rate: 1e-200, mttr: 1}}\n"
    assert "raw has fewer than three" in relia("importance", text + "crews: 1\nup: a and b\n").err
