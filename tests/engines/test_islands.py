"""A system that is taken apart has the values of its one whole chain, and of closed forms where that is too large."""

import math
from fractions import Fraction
from pathlib import Path

import mpmath
import numpy as np
import pytest
import random_systems
from pytest import approx

from reliacli import loads
from reliacli.engines.chains import ChainEngine
from reliacli.engines.islands import regime
from reliacli.engines.islands.engine import IslandEngine
from reliacli.engines.islands.signals import Signal
from reliacli.engines.protocol import Problem
from reliacli.engines.quantity import (
    ALIVE,
    DENSITY,
    DOWN,
    MEAN_LIFE,
    RELIABILITY,
    UP,
    Frequency,
    Kind,
    Probability,
    Quantity,
    RewardRate,
    StateSet,
)
from reliacli.errors import Declined
from reliacli.model.expressions.scope import bind

SUBJECTS = [Probability(DOWN), Probability(UP), Frequency(DOWN), Probability(StateSet("some", True))]
OF_SYSTEM = [
    Quantity(kind, subject)
    for kind in (Kind.AT, Kind.MEAN, Kind.TOTAL, Kind.STEADY)
    for subject in [*SUBJECTS, RewardRate("earned")]
]
OF_LIFE = [RELIABILITY, RELIABILITY.complement, DENSITY, MEAN_LIFE, Quantity(Kind.LIFE_VARIANCE, Probability(ALIVE))]
STEADY_DOWN = Quantity(Kind.STEADY, Probability(DOWN))


def problem_of(text, times=(math.inf,)):
    model = loads(text)
    return Problem(model.system, bind(model), np.array(times, float))


def assert_as_one_chain(text, times, families=(OF_SYSTEM, OF_LIFE)):
    problem = problem_of(text, times)
    for quantities in families:
        whole, apart = (engine(problem).solve(quantities).values for engine in (ChainEngine, IslandEngine))
        for quantity in quantities:
            allowed = (whole[quantity].error + apart[quantity].error).max()
            assert apart[quantity].value == approx(whole[quantity].value, rel=1e-11, abs=allowed), quantity


@pytest.mark.parametrize("seed", range(30))
def test_random_components(seed):
    assert_as_one_chain(random_systems.of_components(seed), [0, 1e-9, 1, 40, 1e6])


@pytest.mark.parametrize("seed", range(12))
def test_random_rules_with_events(seed):
    assert_as_one_chain(random_systems.of_rules(seed), [0, 0.01, 6, 12.3, 40])


@pytest.mark.parametrize("seed", range(2))
def test_millions_of_cycles(seed):
    totals = [Quantity(Kind.TOTAL, subject) for subject in SUBJECTS[:3]]
    assert_as_one_chain(random_systems.of_rules(seed, periods=(2, 4)), [3e4 + 0.7, 1e8], [totals])


def units_under_test(periods):
    """Units in parallel, each with hidden failures and a test of its own."""
    names = [f"x{index}" for index in range(len(periods))]
    lines = ["variables: {" + ", ".join(f"{name}: {{max: 1}}" for name in names) + "}", "rules:"]
    lines += [f"  - {{when: not {name}, rate: 0.01, set: {{{name}: 1}}}}" for name in names]
    lines += ["events:"]
    lines += [f"  test_{x}: {{every: {every}, moves: [{{set: {{{x}: 0}}}}]}}" for x, every in zip(names, periods)]
    return "\n".join([*lines, f"down: {' and '.join(names)}", ""])


def average_of_product(periods):
    """By exact integration over each leg of the common period."""
    periods = [Fraction(str(period)) for period in periods]
    common = Fraction(math.lcm(*(x.numerator for x in periods)), math.gcd(*(x.denominator for x in periods)))
    cuts = sorted({index * period for period in periods for index in range(int(common / period) + 1)})
    nodes, weights = np.polynomial.legendre.leggauss(12)
    total = 0.0
    for begin, end in zip(cuts, cuts[1:]):
        half = float(end - begin) / 2
        ages = np.array([float(begin % period) + half * (nodes + 1) for period in periods])
        total += half * weights @ (-np.expm1(-0.01 * ages)).prod(0)
    return total / float(common)


@pytest.mark.parametrize("periods", [(12, 12), (3, 12), (7, 11, 13), (1.5, 10, 4)])
def test_calendars_are_averaged_together(periods):
    value = IslandEngine(problem_of(units_under_test(periods))).solve([STEADY_DOWN]).values[STEADY_DOWN]
    assert value.value.item() == approx(average_of_product(periods), rel=1e-11, abs=0)
    assert not value.error.any()


@pytest.mark.parametrize("periods", [(7, 11), (10, 10.1), (1.01, 9.7), (7, 11, 13), (12, 12, 13.1)])
def test_the_bound_for_drifting_calendars_holds(periods, monkeypatch):
    monkeypatch.setattr(regime, "CYCLE_LEGS", 5)
    value = IslandEngine(problem_of(units_under_test(periods))).solve([STEADY_DOWN]).values[STEADY_DOWN]
    true = average_of_product(periods)
    assert 0 < abs(value.value.item() - true) <= value.error.item() < 0.2 * true


def pairs_in_series(count):
    lines = [f"  p{i}: {{count: 2, active: 1, failure_rate: {i + 1}e-4, repair_rate: 0.1}}" for i in range(count)]
    return "\n".join(["components:", *lines, "up: " + " and ".join(f"p{i}" for i in range(count)), ""])


def test_sixty_standby_pairs(relia):
    with mpmath.workdps(20):
        rates, repair = [mpmath.mpf(i + 1) / 10_000 for i in range(60)], mpmath.mpf("0.1")

        def survival(rate, time):
            middle = rate + repair / 2
            slow, fast = (middle + sign * mpmath.sqrt(middle**2 - rate**2) for sign in (-1, 1))
            return (fast * mpmath.exp(-slow * time) - slow * mpmath.exp(-fast * time)) / (fast - slow)

        def reliability(time):
            return mpmath.fprod(survival(rate, time) for rate in rates)

        life = mpmath.quad(reliability, [0, 30, 300, 1500, 6000], method="gauss-legendre", maxdegree=4)
        ratios = [rate / repair for rate in rates]
        availability = mpmath.fprod((1 + x) / (1 + x + x**2 / 2) for x in ratios)
        expected = [1 - availability, reliability(100), life]
    result = relia("solve", pairs_in_series(60), "-m unavailability,reliability,mttf --t 100,inf")
    found = [result["unavailability"][1], result["reliability"][0], result["mttf"][0]]
    assert found == approx([float(x) for x in expected], rel=1e-11, abs=0)


def test_a_sweep_through_a_rate_of_zero(relia):
    text = pairs_in_series(8).replace("failure_rate: 1e-4, repair_rate: 0.1", "failure_rate: a, repair_rate: b")
    text = "parameters: {a: 1, b: 1}\n" + text
    asked = "-m unavailability,reliability,mttf,expected_failures --t 50"
    swept = relia("solve", text, asked, "--sweep a=0,0.01 --sweep b=0,0.1")
    for row in swept.rows:
        (alone,) = relia("solve", text, asked, f"--set a={row['a']} --set b={row['b']}").rows
        assert [float(row[key]) for key in alone] == approx([float(x) for x in alone.values()], rel=1e-11, abs=0)


def test_a_billion_like_units(relia):
    text = "components: {cell: {count: 1e9, failure_rate: 1e-12, repair_rate: 1e-3}}\ndown: failed(cell) >= 30\n"
    with mpmath.workdps(50):
        n, q = 10**9, 1 / mpmath.mpf(10**9 + 1)
        masses = [mpmath.binomial(n, k) * q**k * (1 - q) ** (n - k) for k in range(29, 120)]
        expected = [mpmath.fsum(masses[1:]), masses[0] * (n - 29) * mpmath.mpf("1e-12")]
    result = relia("solve", text, "-m unavailability,failure_frequency")
    assert result["unavailability"] + result["failure_frequency"] == approx(
        [float(x) for x in expected], rel=1e-11, abs=0
    )


def test_a_shortfall_of_unlike_capacities(relia):
    sizes = [3 + 7 * index % 23 for index in range(60)]
    lines = [f"  g{index}: {{unreliability: 0.0{1 + index % 9}}}" for index in range(60)]
    capacity = " + ".join(f"{size}*g{index}" for index, size in enumerate(sizes))
    rest = [f"blocks: {{supply: {capacity}}}", "down: supply < 400", "rewards: {short: 'max(400 - supply, 0)'}", ""]
    chances = {0: Fraction(1)}
    for index, size in enumerate(sizes):
        out = Fraction(1 + index % 9, 100)
        sums = chances.keys() | {total + size for total in chances}
        chances = {total: chances.get(total, 0) * out + chances.get(total - size, 0) * (1 - out) for total in sums}
    short = {400 - total: chance for total, chance in chances.items() if total < 400}
    result = relia("solve", "\n".join(["components:", *lines, *rest]), "-m unavailability,reward:short")
    assert result["unavailability"] == approx([float(sum(short.values()))], rel=1e-11, abs=0)
    assert result["reward:short"] == approx([float(sum(x * p for x, p in short.items()))], rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("file", "options", "expected", "tolerance"),
    [
        (
            "standby-30.yaml",
            "-m unavailability,failure_frequency,mdt",
            {
                "unavailability": 3.3990580929768217e-05,
                "failure_frequency": 2.615396212183091e-06,
                "mdt": 12.99634096410808,
            },
            1e-10,
        ),
        (
            "standby-30.yaml",
            "-m unavailability,reliability,mttf --t 10,1yr,30yr",
            {"unavailability": 3.3990580929768217e-05, "reliability": 0.5034470021733007, "mttf": 382924.02281954867},
            1e-10,
        ),
        ("sites-12.yaml", "-m unavailability", {"unavailability": 0.03527043424968567}, 1e-10),
        (
            "chassis.yaml",
            "-m unavailability,failure_frequency,mttf",
            {
                "unavailability": 2.8385077177649037e-05,
                "failure_frequency": 8.209086486418715e-06,
                "mttf": 122036.1901350397,
            },
            1e-10,
        ),
        (
            "fleet.yaml",
            "-m unreliability --t 10yr --set arrays=1000000",
            {"unreliability": 0.0002787281932900667},
            1e-10,
        ),
        ("big-vote.yaml", "-m unreliability", {"unreliability": 1.568733839283853e-06}, 1e-09),
        ("thirteen-pairs.yaml", "-m reliability --t 30yr", {"reliability": 0.002026161957647597}, 1e-10),
        ("hipps-rules.yaml", "-m mean_unavailability", {"mean_unavailability": 0.0032672913839112746}, 1e-07),
    ],
)
def test_independently_computed_systems(relia, file, options, expected, tolerance):
    result = relia("solve", Path(__file__).parent / "systems" / file, options)
    assert {name: result[name][-1] for name in expected} == approx(expected, rel=tolerance, abs=0)


@pytest.mark.parametrize(
    ("life", "quantity"),
    [
        ("life: {weibull: {shape: 0.012, scale: 1}}", MEAN_LIFE),
        ("life: {lognormal: {mu: 0, sigma: 14}}", Quantity(Kind.LIFE_VARIANCE, Probability(ALIVE))),
        ("failure_rate: 1e-152", MEAN_LIFE),
        ("failure_rate: 1e-152", Quantity(Kind.TOTAL, Probability(UP))),
    ],
)
def test_an_integral_that_outlasts_the_latest_time_is_declined(life, quantity):
    problem = problem_of(f"components:\n  A: {{{life}}}\n  B: {{failure_rate: 1}}\nup: A or B")
    with pytest.raises(Declined, match="still add to the result"):
        IslandEngine(problem).solve([quantity])


def test_a_heavy_tail_that_ends_in_time_is_integrated():
    problem = problem_of("components:\n  A: {life: {lognormal: {mu: 0, sigma: 12}}}\nup: A")
    assert IslandEngine(problem).solve([MEAN_LIFE]).values[MEAN_LIFE].value == approx(math.exp(72), rel=1e-9, abs=0)


def value_apart(text, quantity, time=math.inf):
    return IslandEngine(problem_of(text, [time])).solve([quantity]).values[quantity].value.item()


FAILURES = Quantity(Kind.TOTAL, Frequency(DOWN))
RISES = "{when: x == 0, clock: c, set: {x: 1}}"
FALLS = "{when: y == 1, clock: d, set: {y: 0}}"


@pytest.mark.parametrize(
    ("rules", "down", "failures"),
    [
        ((RISES, FALLS), "x == 1 or y == 0", 1),
        ((RISES, FALLS), "x == 1 and y == 0", 1),
        ((RISES, FALLS), "x == 1 and y == 1", 1),
        ((FALLS, RISES), "x == 1 and y == 1", 0),
    ],
)
def test_fixed_times_of_separate_islands_end_in_the_order_of_their_rules(rules, down, failures):
    text = f"""
        variables: {{x: {{max: 1}}, y: {{max: 1, initial: 1}}}}
        clocks: {{c: {{deterministic: {{time: 10}}}}, d: {{deterministic: {{time: 10}}}}}}
        rules: [{", ".join(rules)}]
        down: {down}
    """
    assert value_apart(text, FAILURES, 15) == approx(failures, abs=1e-9)


def test_an_event_between_the_members_of_an_island_keeps_its_place():
    """The outage of b at 10 h comes before the test of c, and so meets its hidden failure."""
    text = """
        components:
          a: {failure_rate: 1e-3}
          b: {model: {down: [d], transitions: {u -> d: 0}, events: {outage: {every: 10, moves: {u: d}}}}}
          c: {lambda_du: "0.05*(a >= 0)", tests: 10}
        up: b or c
    """
    assert value_apart(text, FAILURES, 10) == approx(-math.expm1(-0.5), rel=1e-11, abs=0)


def copies_under_an_event(count, moves, down):
    return f"""
        models:
          unit:
            initial: {{u: 0.75, d: 0.25}}
            down: [d]
            transitions: {{u -> d: 0}}
            events: {{test: {{every: 10, moves: {moves}}}}}
        components: {{a: {{model: unit, count: {count}}}}}
        down: {down}
    """


@pytest.mark.parametrize(
    ("moves", "down", "failures"),
    [
        ("{u: d, d: u}", "a == 0", 0.75**2),
        ("{u: {d: 1e-20}, d: u}", "a == 0", (0.75e-20) ** 2),
        ("{u: {d: 0.5}}", "a == 1", 0.75**2 / 2),
    ],
)
def test_an_event_moves_like_copies_together(moves, down, failures):
    assert value_apart(copies_under_an_event(2, moves, down), FAILURES, 15) == approx(failures, rel=1e-11, abs=0)


def test_an_event_that_moves_many_copies_both_ways_is_declined():
    with pytest.raises(Declined, match="both fails and restores"):
        value_apart(copies_under_an_event(40, "{u: d, d: u}", "a == 0"), FAILURES, 15)


def test_the_short_time_in_which_very_many_units_cross_a_threshold_is_found():
    text = "components: {a: {count: 1e9, failure_rate: 1e-3}}\nup: a >= 5e8"
    assert value_apart(text, FAILURES, 3000) == approx(1, rel=1e-9, abs=0)


def test_a_short_window_among_many_cycles_is_found():
    text = """
        components:
          a: {unreliability: "if(t > 50400 and t < 50448, 0.5, 0)"}
          b: {lambda_du: 1e-3, tests: 24}
        up: a or b
    """
    downtime = 0.5 * 2 * (24 + math.expm1(-0.024) / 1e-3)
    assert value_apart(text, Quantity(Kind.TOTAL, Probability(DOWN)), 1e5) == approx(downtime, rel=1e-11, abs=0)
    assert IslandEngine(problem_of(text, [1e5])).objection([FAILURES]) is None  # though its one chain is small


@pytest.mark.parametrize(("other", "failures"), [("repair_rate: 1", math.inf), ("repair_rate: 0", 1)])
def test_failures_too_rare_for_a_double_still_recur(other, failures):
    pool = f"{{count: 200, needed: 1, failure_rate: 1e-3, {other}}}"
    assert value_apart(f"components: {{a: {pool}}}", FAILURES) == approx(failures, rel=1e-11, abs=0)


def test_a_renewing_unit_beside_tests_is_not_integrated_to_the_noise_of_its_first_instants(monkeypatch):
    text = """
        components:
          a: {life: {erlang: {stages: 3, rate: 0.01}}, repair_rate: 0.1}
          b: {lambda_du: 1e-3, tests: 24}
          c: {life: {weibull: {shape: 1, scale: 1000}}}
        up: a and c or b
    """
    stages = "{model: {down: [d], transitions: {u -> v: 0.01, v -> w: 0.01, w -> d: 0.01, d -> u: 0.1}}}"
    markov = text.replace("{life: {erlang: {stages: 3, rate: 0.01}}, repair_rate: 0.1}", stages)
    markov = markov.replace("life: {weibull: {shape: 1, scale: 1000}}", "failure_rate: 1e-3")
    downtime = Quantity(Kind.TOTAL, Probability(DOWN))
    whole = ChainEngine(problem_of(markov, [100])).solve([downtime]).values[downtime].value.item()
    points = []
    values = Signal._values
    monkeypatch.setattr(Signal, "_values", lambda signal, when: points.append(when.size) or values(signal, when))
    assert value_apart(text, downtime, 100) == approx(whole, rel=1e-8, abs=0)
    assert sum(points) < 500_000


AGEING_WITH_EVENT = """
    models:
      unit: {down: [d], transitions: {u -> d: 0, safe -> d: 0, d -> u: 1e-30}, events: {e: EVENT}}
    components: {a: {model: unit}, b: {failure_rate: 2*t}, c: {failure_rate: 1}}
    up: (a or b) and c
"""


def test_an_ageing_group_has_the_value_after_an_event_at_its_instant():
    text = AGEING_WITH_EVENT.replace("EVENT", "{every: 1, moves: {u: {d: 0.5}}}")
    assert value_apart(text, RELIABILITY, 1) == approx((1 + 1 / math.e) / 2 / math.e, rel=1e-8, abs=0)


def test_an_ageing_group_that_may_never_fail_is_not_followed_through_all_its_events():
    with pytest.raises(Declined, match="may never fail"):
        value_apart(AGEING_WITH_EVENT.replace("EVENT", "{every: 1, moves: {u: {safe: 0.5, d: 0.5}}}"), MEAN_LIFE)
