import math

import mpmath as mp
from hypothesis import given
from hypothesis import strategies as st
from oracles import MODELS, UNIT, close, discounted, finite, generator, listed, long_run, transient

from reliacli import loads, solve

RATES = st.builds("{}e{}".format, st.integers(1, 9), st.integers(-9, 3))


@st.composite
def chains(draw):
    size = draw(st.integers(2, 6))
    pairs = [(i, j) for i in range(size) for j in range(size) if i != j]
    rates = {(i, i + 1): draw(RATES) for i in range(size - 1) if draw(st.integers(0, 5))}
    rates |= draw(st.dictionaries(st.sampled_from(pairs), RATES, min_size=1, max_size=2 * size))
    return rates, draw(st.sets(st.integers(1, size - 1), min_size=1, max_size=2)), size


@given(
    chains(), st.lists(st.sampled_from(["1e-6", "0.37", "12", "4e3", "7e7", "3e12", "1e23"]), min_size=1, max_size=2)
)
def test_measures_over_time_match_mpmath(chain, times):
    rates, down, size = chain
    up = [i for i in range(size) if i not in down]
    names = (
        "availability unavailability mean_unavailability failure_frequency "
        "expected_failures reliability unreliability density"
    )
    table = solve(loads(listed(*chain)), names.split(), t=times)
    failing = [
        sum(mp.mpf(rate) for (i, j), rate in rates.items() if i == k and j in down and k in up) for k in range(size)
    ]
    for row, time in enumerate(times):
        (now, sums), (life, _) = transient(generator(rates, size), time), transient(generator(rates, size, down), time)
        expected = [
            sum(now[i] for i in up),
            sum(now[i] for i in down),
            sum(sums[i] for i in down) / mp.mpf(time),
            mp.fdot(now, failing),
            mp.fdot(sums, failing),
            sum(life[i] for i in up),
            sum(life[i] for i in down),
            mp.fdot(life, failing),
        ]
        assert [table[name][row] for name in names.split()] == close(expected, abs=1e-100)


@given(chains())
def test_long_run_and_life_match_mpmath(chain):
    rates, down, size = chain
    table = solve(loads(listed(*chain)), "unavailability,availability,mttf,ttf_variance")
    shares, life = long_run(generator(rates, size)), generator(rates, size, down)
    mean, square = (sum(x for i, x in enumerate(discounted(life, power)) if i not in down) for power in (1, 2))
    variance = 2 * square - mean**2 if mean < 1e60 else mp.inf
    expected = [
        sum(shares[i] for i in down),
        sum(x for i, x in enumerate(shares) if i not in down),
        finite(mean * 1e20) / 1e20,
        variance,
    ]
    assert [table[name][0] for name in table.names] == close(expected)


def test_a_defective_chain_keeps_every_digit_from_its_first_instant_to_its_last(relia):
    stages, times = 40, ["0.01", "1", "40", "300"]
    model = listed({(i, i + 1): 1 for i in range(stages)}, [stages], stages + 1)
    result = relia("solve", model, "-m unreliability,reliability,mttf,ttf_variance --t", ",".join(times))
    assert result["unreliability"] == close(mp.gammainc(stages, 0, mp.mpf(t), regularized=True) for t in times)
    assert result["reliability"] == close(mp.gammainc(stages, mp.mpf(t), regularized=True) for t in times)
    assert result["mttf"] + result["ttf_variance"] == close([stages] * 8)


def test_five_hundred_states_of_like_units_follow_the_binomial(relia):
    units, times = 499, ["0.003", "2", "1e23"]
    rates = {(i, i + 1): f"{units - i}e-3" for i in range(units)} | {(i, i - 1): i for i in range(1, units + 1)}
    result = relia(
        "solve", listed(rates, range(25, units + 1), units + 1), "-m unavailability --t", ",".join(times) + ",inf"
    )
    chances = [-mp.expm1(-mp.mpf("1.001") * mp.mpf(t)) / 1001 for t in (*times, "inf")]
    assert result["unavailability"] == close(mp.betainc(25, units - 24, 0, q, regularized=True) for q in chances)


def test_stationary_ratios_beyond_the_range_of_a_double(relia):
    units = 1500  # the first state has probability 2^-1500
    rates = {(i, i + 1): units - i for i in range(units)} | {(i, i - 1): i for i in range(1, units + 1)}
    result = relia("solve", listed(rates, range(1000, units + 1), units + 1), "-m unavailability")
    assert result["unavailability"] == close(
        [sum(mp.binomial(units, k) for k in range(1000, units + 1)) / mp.mpf(2) ** units]
    )


def test_a_ring_goes_round(relia):
    result = relia("solve", listed({(0, 1): 1, (1, 2): 1, (2, 0): 1}, [1, 2], 3), "-m availability --t 0,2.5,1e23,inf")
    at = (1 + 2 * math.exp(-3.75) * math.cos(2.5 * math.sqrt(3) / 2)) / 3
    assert result["availability"] == close([1, at, 1 / 3, 1 / 3])


def test_the_hazard_outlasts_the_reliability(relia):
    result = relia("solve", MODELS / "notes-like-units.yaml", "-m hazard,reliability --t 1e9,1e23,inf")
    total, product = mp.mpf("0.53"), 2 * mp.mpf("0.01") ** 2
    assert result["hazard"] == close([(total - mp.sqrt(total**2 - 4 * product)) / 2] * 3)
    assert result["reliability"] == [0, 0, 0] and "range of floating point" in result.err
    erlang = relia("solve", listed({(0, 1): 1, (1, 2): 1}, [2], 3), "-m hazard --t 5000,inf")
    assert erlang["hazard"] == close([5000 / 5001, 1])


def test_a_sweep_through_zero_changes_the_structure(relia):
    result = relia("solve", UNIT, "-m availability,mttf,mdt --sweep lambda=0,1 --sweep mu=0,4")
    assert result["availability"] == [1, 1, 0, 0.8]
    assert result["mttf"] == [math.inf, math.inf, 1, 1]
    assert result["mdt"] == close([math.nan, math.nan, math.inf, 0.25]) and "mdt is left empty" in result.err


def test_a_measure_that_exists_nowhere_is_refused(relia):
    assert relia("solve", UNIT, "-m mdt --set lambda=0").refused("mdt does not exist")


def test_a_mean_time_that_overflows_is_not_called_infinite(relia):
    rates = {(i, i + 1): "1e-100" for i in range(5)} | {(i, i - 1): 1 for i in range(1, 5)}
    assert relia("solve", listed(rates, [5], 6), "-m mttf").refused("range of floating point")


def test_totals_and_rewards_in_the_long_run(relia):
    model = listed({(0, 1): 2, (1, 0): 3, (1, 2): 1}, [1, 2], 3, "rewards: {gain: {0: 5, 1: -2}, rent: {2: 1}}")
    result = relia("solve", model, "-m total:gain,total:rent,expected_failures,reward:rent")
    assert [result[name][0] for name in result.rows[0]] == close([5 * 2 - 2 * 1, math.inf, 4, 1])


def test_a_start_in_a_failed_state_is_a_life_of_zero(relia):
    model = "initial: {a: 0.25, b: 0.75}\ndown: [b]\ntransitions: {a -> b: 2, b -> a: 1}\n"
    result = relia("solve", model, "-m reliability,mttf --t 0")
    assert result["reliability"] + result["mttf"] == [0.25, 0.125]


def test_the_figures_computed_for_the_papers(relia):
    life = relia("solve", MODELS / "pandey-kalra.yaml", "-m uptime_to_failure,mttf,ttf_variance")
    assert [float(x) for x in life.rows[0].values()] == close([8.64864864864865, 22.181240063593005, 526.6718767771794])
    text = relia("solve", MODELS / "pandey-kalra-text.yaml", "-m availability --t 7,inf")
    assert text["availability"] == close([0.38641, 0.34958], abs=5e-6)
    temraz = relia("solve", MODELS / "temraz.yaml", "-m mttf --sweep repair=0,1")
    assert temraz["mttf"] == close([250.56132408416093, 567.4715415510665])


def test_states_agree_with_solve_and_cover_what_is_never_revisited(relia):
    model = "states: [a, b, c, lost]\ndown: [c]\ngroups: {both: [a, b]}\ntransitions: {a -> b: 4, b -> c: 2}\n"
    result = relia("states", model)
    assert result["probability"] == [0, 0, 1, 0, 0]
    assert result["duration"] == close([0.25, 0.5, math.inf, math.nan, 0.75])
    assert relia("states", model, "--t 1")["probability"][:2] == close(
        [math.exp(-4), 2 * (math.exp(-2) - math.exp(-4))]
    )
