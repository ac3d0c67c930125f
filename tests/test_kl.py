import numpy as np
import pytest
import skfem
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.gaussian_process.kernels import RBF, Matern, WhiteKernel

from sfem_learn.distributions import lognormal, uniform
from sfem_learn.estimators import KLTransformer

EXPONENTIAL = Matern(1.0, nu=0.5)
# The roots of the transcendental equation for exp(-|s - t|) on [0, 1].
SPECTRUM = np.array([0.7388108, 0.1380038, 0.0450885, 0.0213289, 0.0122789])


def eigenvalues(mesh, kernel, count=5, **options):
    return KLTransformer(mesh, kernel, count, **options).fit().eigenvalues_


@pytest.mark.parametrize("location", ["nodes", "centroids"])
@pytest.mark.parametrize("grading", [1, 2])
def test_exponential_spectrum_converges_at_second_order(location, grading):
    coarse, fine = (
        eigenvalues(
            skfem.MeshLine(np.linspace(0, 1, n + 1) ** grading), EXPONENTIAL, location=location
        )
        for n in (300, 600)
    )
    assert_allclose(fine, SPECTRUM, atol=2e-6)
    assert_allclose((4 * fine - coarse) / 3, SPECTRUM, atol=6e-8)  # the table's rounding


@pytest.mark.parametrize("kind", [skfem.MeshTri, skfem.MeshQuad, "points", "quadratic"])
def test_a_separable_kernel_has_the_products_of_its_spectra_on_a_graded_mesh(kind):
    line = eigenvalues(np.linspace(0, 1, 1000), RBF(0.5))
    expected = 2 * np.sort(np.outer(line, line).ravel())[::-1][:6]  # with repeated values
    x = np.linspace(0, 1, 41) ** 1.5
    if kind == "points":
        mesh = skfem.MeshTri.init_tensor(2 * x, x).p.T
    elif kind == "quadratic":
        mesh = skfem.MeshTri2.from_mesh(skfem.MeshTri.init_tensor(2 * x[::2], x[::2]))
    else:
        mesh = kind.init_tensor(2 * x, x)
    assert_allclose(eigenvalues(mesh, RBF([1.0, 0.5]), 6), expected, rtol=0.015)


def test_points_on_a_line_in_space_with_repeats():
    s = np.random.default_rng(0).permutation(np.linspace(0, 1, 200))
    borehole = np.r_[s, s[:20]][:, None] * [0.6, 0, 0.8] + [5e5, 6e6, 0]
    assert_allclose(eigenvalues(borehole, EXPONENTIAL), eigenvalues(s, EXPONENTIAL), rtol=1e-7)


@pytest.mark.parametrize("mesh", [skfem.MeshTet().refined(1), skfem.MeshHex().refined(1)])
def test_all_modes_give_back_the_kernel(mesh):
    kernel = 4 * Matern([1, 0.5, 2], nu=1.5)
    kl = KLTransformer(mesh, kernel, mesh.p.shape[1]).fit()
    root = kl.inverse_transform(np.eye(kl.n_components_))
    assert_allclose(root.T @ root, kernel(mesh.p.T), atol=1e-12)
    assert kl.eigenvalues_.sum() == pytest.approx(4)


@given(fraction=st.floats(0.05, 0.999), n=st.sampled_from([40, 700]))
def test_a_fraction_keeps_the_fewest_modes_that_reach_it(fraction, n):
    ratios = (
        KLTransformer(np.linspace(0, 1, n), Matern(0.05), fraction).fit().explained_variance_ratio_
    )
    assert ratios[:-1].sum() < fraction <= ratios.sum()


def test_both_eigensolvers_give_the_same_modes_and_signs():
    x = np.linspace(0, 1, 600)
    few, many = (KLTransformer(x, EXPONENTIAL, count).fit() for count in (5, 100))
    assert_allclose(few.components_, many.components_[:5], atol=1e-9)


def test_a_lognormal_field_has_its_marginal_whatever_the_kernels_variance():
    marginal, x = lognormal(mean=50e6, cov=0.3), np.linspace(0, 1, 12)
    kl = KLTransformer(x, 7 * EXPONENTIAL, 12, marginal).fit()
    X = kl.sample(4096, "sobol", 0)
    assert_allclose(X.mean(axis=0), 50e6, rtol=2e-3)
    assert_allclose(X.std(axis=0), 15e6, rtol=1e-2)
    assert_allclose(np.corrcoef(np.log(X).T), EXPONENTIAL(x[:, None]), atol=5e-3)


@pytest.mark.parametrize(
    "marginal", [None, lognormal(mean=1, cov=1), uniform(0.8, 1.2), stats.beta(5, 5)]
)
@given(seed=st.integers(0, 999))
def test_round_trip_stays_in_bounds(marginal, seed):
    kl = KLTransformer(skfem.MeshTri().refined(2), RBF(0.4), 6, marginal, "centroids").fit()
    U = np.random.default_rng(seed).uniform(-2, 2, (4, 6))
    assert_allclose(kl.transform(kl.inverse_transform(U)), U, atol=1e-9)
    low, high = (marginal or stats.norm()).support()
    extreme = kl.inverse_transform(20 * U)
    assert ((low <= extreme) & (extreme <= high)).all()


def test_modes_below_round_off_are_not_kept():
    with pytest.warns(UserWarning, match="above round-off"):
        kl = KLTransformer(np.linspace(0, 1, 50), RBF(2.0), 40).fit()
    assert_allclose(
        kl.transform(kl.inverse_transform(np.eye(kl.n_components_))),
        np.eye(kl.n_components_),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n_components": 11}, "10 points"),
        ({"n_components": 1.5}, "n_components = 1.5 must be a fraction"),
        ({"n_components": 0}, "at least 1"),
        ({"location": "centroids"}, "needs a mesh"),
        ({"location": "edges"}, "location = 'edges'"),
        ({"mesh": np.zeros((2, 10))}, "a point a row"),
        ({"mesh": [0, np.nan]}, "NaN"),
        ({"mesh": "site.msh"}, "read_mesh"),
        ({"mesh": None}, "give a mesh"),
        ({"mesh": np.linspace(0, 1, 20_001)}, "the limit is 20,000"),
        ({"kernel": None}, "scikit-learn kernel"),
        ({"kernel": RBF(-1.0)}, "length_scale = -1"),
        ({"kernel": RBF([1, 2])}, "dimensions"),
        ({"kernel": RBF() + WhiteKernel(1.0)}, "only 0.5000"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        KLTransformer(**{"mesh": np.linspace(0, 1, 10), "kernel": RBF()} | changes).fit()


def test_points_that_are_left_without_variance_are_named():
    s = np.linspace(0, 1, 101)
    with pytest.warns(UserWarning, match="under half of it at points"):
        KLTransformer(np.c_[10 * s, 0.4 * s * (1 - s)], Matern(1.0)).fit()
