"""Long sums from a sample of their terms."""

import numpy as np
import pytest
from pytest import approx

from reliacli.stats.summation import partial_sums


@pytest.mark.parametrize("decay", [3.0, 1e-2, 1e-6, 1e-13])
def test_a_geometric_series_from_few_of_its_terms(decay):
    visited = []

    def terms(indices):
        visited.extend(indices)
        return np.exp(-decay * np.array([indices], float))

    ends = [0, 1, 47, 1000, 10**9]
    assert partial_sums(terms, ends, 1e-13)[0] == approx(
        np.expm1(-decay * np.array(ends)) / np.expm1(-decay), rel=1e-12
    )
    assert len(visited) < 2000


def test_terms_that_are_not_smooth_are_all_visited():
    values = np.random.default_rng(1).random((2, 5000))
    assert partial_sums(lambda indices: values[:, indices], [5000], 1e-13)[:, 0] == approx(
        values.sum(1), rel=1e-13, abs=0
    )


def test_an_undefined_term_ends_the_search():
    values = np.ones((1, 200))
    values[0, 20] = np.nan
    before, after = partial_sums(lambda indices: values[:, indices], [10, 200], 1e-13)[0]
    assert before == 10 and np.isnan(after)
