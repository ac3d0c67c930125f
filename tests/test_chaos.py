"""Polynomial families, index sets and the greedy path."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import hermite_e, legendre
from numpy.testing import assert_allclose
from sklearn.linear_model import orthogonal_mp

from sfem_learn.chaos import _families
from sfem_learn.chaos._indices import count_terms, multi_indices
from sfem_learn.chaos._pursuit import Paths


@pytest.mark.parametrize(
    ("family", "rule"),
    [(_families.hermite(50), hermite_e.hermegauss), (_families.legendre(50), legendre.leggauss)],
)
def test_families_are_orthonormal(family, rule):
    nodes, weights = rule(51)
    values = family(nodes, 50)
    assert_allclose(values * weights / weights.sum() @ values.T, np.eye(51), atol=1e-12)


def test_the_family_of_a_gauss_rule_is_that_of_its_law():
    nodes, weights = legendre.leggauss(60)
    found = _families.discrete(nodes, weights / 2, 100)
    assert found.max_degree == 59
    assert_allclose(found.b, _families.legendre(59).b, atol=1e-13)


@given(
    limits=st.lists(st.integers(0, 6), min_size=1, max_size=4),
    degree=st.integers(0, 6),
    q=st.sampled_from([0.3, 0.5, 0.75, 1.0]),
)
def test_index_sets_equal_a_filtered_grid(limits, degree, q):
    grid = product(*(range(limit + 1) for limit in limits))
    expected = [k for k in grid if sum(i**q for i in k) ** (1 / q) <= degree + 1e-9]
    found = multi_indices(limits, degree, q)
    assert sorted(map(tuple, found.tolist())) == expected
    assert count_terms(limits, degree, q) == len(expected)
    assert not found[0].any()


def test_each_path_is_scikit_learns_pursuit_on_its_own_runs():
    rng = np.random.default_rng(0)
    basis, y = rng.standard_normal((80, 40)), rng.standard_normal(40)
    basis[0], y = 1, y + 50  # scikit-learn then takes the constant first too
    training = np.array([np.arange(40) % 4 > 0, np.ones(40)])
    paths = Paths(basis, y[:, None], training, 12)
    vectors = np.stack([paths.extend() for _ in range(12)], axis=1)
    terms = basis[paths.terms(12)]
    assert paths.inflation == pytest.approx(1 + np.trace(np.linalg.inv(terms @ terms.T)))
    for rows, own in zip(training > 0, vectors, strict=True):
        columns = basis.T / np.linalg.norm(basis[:, rows], axis=1)
        expected = columns @ orthogonal_mp(columns[rows], y[rows], n_nonzero_coefs=12)
        assert_allclose(own[:, rows] @ y[rows] @ own, expected, atol=1e-10)
