"""The two sparse solvers, and the choice of the states at which their excursions end."""

import math

import numpy as np
import pytest
from known_chains import birth_death, birth_death_stationary, from_matrix, independent_units, product_form
from oracles import close

from reliacli.markov.steady.attempts import level_bounds
from reliacli.markov.steady.excursions import Trapped, likeliest_state, metastable_states
from reliacli.markov.steady.factorisation import Factorisation, exact_sums
from reliacli.markov.steady.gauss_seidel import GaussSeidel, extrapolated

STATE_0 = np.array([0])


def gauss_seidel(transitions, tolerance, most_sweeps=2000):
    inflow = transitions.inflow_matrix()
    return GaussSeidel(inflow, transitions.outflow()[0], STATE_0, level_bounds(transitions), most_sweeps, tolerance)


def sparse_lu(transitions, tolerance):
    no_leak = np.zeros(transitions.size)
    return Factorisation(transitions.inflow_matrix(), transitions.outflow()[0], no_leak, STATE_0, tolerance)


def excursion(solver, transitions):
    """Per unit of time in state 0, the time in each other state: the ratio of their stationary probabilities."""
    return solver.solve(transitions.inflow_matrix()[:, [0]].toarray())[:, 0]


@pytest.mark.parametrize("method", [gauss_seidel, sparse_lu])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-7, 1e-12])
def test_every_entry_is_within_the_stated_error(method, tolerance):
    pairs = [(0.5, 1), (0.3, 0.7), (1e-3, 2), (1e-12, 1), (1e-20, 3), (0.2, 5)]
    transitions, down = independent_units(pairs)
    exact = product_form(pairs, down)
    solver = method(transitions, tolerance)
    found = excursion(solver, transitions)
    assert found[0] == 0
    assert list(found[1:]) == close(exact[1:] / exact[0], solver.error)
    assert solver.error < tolerance


def test_a_geometric_series_is_summed_from_two_terms():
    first = np.array([[1.0], [1e-100]])
    assert list(extrapolated(1.9 * first, 0.9 * first, first, 1e-12)[:, 0]) == close([10, 1e-99], 1e-13)


@pytest.mark.parametrize("ratios", [[0.5, 0.6], [0.5, 1.0]])
def test_no_sum_is_given_while_the_ratios_differ_even_in_a_tiny_entry(ratios):
    first = np.array([[1.0], [1e-100]])
    second = first * np.array(ratios)[:, None]
    assert extrapolated(first + second, second, first, 1e-6) is None


@pytest.mark.parametrize("method", [gauss_seidel, sparse_lu])
def test_a_solver_says_where_it_is_trapped(method):
    transitions = birth_death([1, 1, 1, 1], [1, 1, 1e-15, 1])
    with pytest.raises(Trapped) as trap:
        excursion(method(transitions, 1e-9), transitions)
    assert trap.value.state in (3, 4)


def test_a_pivot_that_cancels_traps_lu_at_no_known_state():
    with pytest.raises(Trapped) as trap:
        sparse_lu(birth_death([1, 1], [1e-30, 1]), 1e-9)
    assert trap.value.state is None


def test_refinement_recovers_the_digits_that_lu_loses():
    births = [0.3] * 40
    deaths = [0.17] * 40
    transitions = birth_death(births, deaths)
    exact = birth_death_stationary(births, deaths)
    ratios = [each / exact[0] for each in exact[1:]]
    assert list(excursion(sparse_lu(transitions, 1), transitions)[1:]) != close(ratios, 1e-10)
    assert list(excursion(sparse_lu(transitions, 1e-10), transitions)[1:]) == close(ratios, 1e-13)


def test_sums_that_cancel_are_exact():
    random = np.random.default_rng(2)
    index = np.tile(random.integers(0, 20, 200), 2)
    terms = random.random(200) * 10.0 ** (10 * index[:200] - 100)
    terms = np.append(terms, -terms * (1 + 1e-13 * random.random(200)))
    assert list(exact_sums(index, terms, 20)) == close((math.fsum(terms[index == k]) for k in range(20)), 1e-14)


def test_the_levels_of_independent_units_are_the_numbers_failed():
    transitions, _ = independent_units([(1, 1)] * 5)
    assert list(np.diff(level_bounds(transitions))) == [math.comb(5, k) for k in range(6)]


def test_the_likeliest_state_of_a_reversible_chain():
    transitions = birth_death([7.5] * 20, range(1, 21))  # Poisson, with a mode of 7
    assert (
        likeliest_state(transitions.inflow_matrix(), transitions.outflow()[0], transitions.earliest_predecessors) == 7
    )


def test_each_fast_cycle_is_a_metastable_set_unless_it_leaks_faster():
    rates = np.full((5, 5), 1e-6) * (1 - np.eye(5))
    rates[[0, 1, 2, 3, 4], [1, 0, 3, 4, 3]] = 1
    inflow = from_matrix(rates).inflow_matrix()
    assert list(metastable_states(inflow, np.zeros(5))) == [0, 3]
    assert list(metastable_states(inflow, np.array([0, 2, 0, 0, 0]))) == [3]
