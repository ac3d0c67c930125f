import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from sfem_learn.distributions import gumbel, lognormal, uniform, weibull
from sfem_learn.estimators import InputSpace, NatafTransformer

MARGINALS = [lognormal(mean=2, cov=0.5), gumbel(mean=5, cov=0.3), weibull(mean=1, cov=0.4)]
CORRELATION = np.array([[1, 0.6, -0.3], [0.6, 1, 0], [-0.3, 0, 1]])


def gaussian(marginals, correlation, **options):
    return NatafTransformer(marginals, correlation, **options).fit().gaussian_correlation_[0, 1]


@given(s=st.floats(0.05, 2), t=st.floats(0.05, 2), rho=st.floats(-0.9999, 0.9999))
def test_lognormal_pairs_have_a_closed_form(s, t, rho):
    pearson = np.expm1(rho * s * t) / np.sqrt(np.expm1(s**2) * np.expm1(t**2))
    assert gaussian([stats.lognorm(s), stats.lognorm(t)], pearson) == pytest.approx(rho, abs=1e-9)


def test_uniform_pairs_have_a_closed_form():
    assert gaussian([uniform(0, 1), uniform(3, 9)], 0.7) == pytest.approx(
        2 * np.sin(0.7 * np.pi / 6), abs=1e-12
    )


def test_pearson_correlation_by_independent_quadrature():
    u, w = np.polynomial.hermite_e.hermegauss(40)
    U = np.stack(np.meshgrid(u, u), axis=-1).reshape(-1, 2)
    X = NatafTransformer(MARGINALS[1:], -0.6).fit().inverse_transform(U)
    covariance = np.cov(X.T, aweights=np.outer(w, w).ravel(), bias=True)
    assert covariance[0, 1] / np.sqrt(np.diag(covariance).prod()) == pytest.approx(-0.6, abs=1e-10)


@pytest.mark.parametrize("kind", ["spearman", "kendall"])
def test_rank_correlations_agree_with_openturns(kind):
    convert = getattr(ot.NormalCopula, f"GetCorrelationFrom{kind.title()}Correlation")
    expected = convert(ot.CorrelationMatrix([[1, 0.4], [0.4, 1]]))[0, 1]
    assert gaussian(MARGINALS[:2], 0.4, kind=kind) == pytest.approx(expected, abs=1e-14)


def test_map_agrees_with_openturns():
    marginals = [ot.LogNormal(0, 0.5), ot.Gumbel(1, 5), ot.Uniform(0, 2)]
    nataf = NatafTransformer(marginals, CORRELATION).fit()
    copula = ot.NormalCopula(ot.CorrelationMatrix(nataf.gaussian_correlation_.tolist()))
    X = nataf.sample(50, random_state=0)
    expected = ot.JointDistribution(marginals, copula).getIsoProbabilisticTransformation()(X)
    assert_allclose(nataf.transform(X), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("size", "correlation", "message"),
    [
        (2, -0.5, r"correlation\[0, 1\] = -0.5 cannot be reached.*\[-0.367879, 1\]"),
        (3, -0.3, "not positive definite"),
        (2, 1, "not positive definite"),
        (2, 1.2, r"not in \[-1, 1\]"),
        (2, np.nan, r"not in \[-1, 1\]"),
        (2, [[1, 0.2], [0.3, 1]], "symmetric"),
        (2, [[0.5, 0.2], [0.2, 1]], "diagonal"),
        (3, np.eye(2), "3 marginals"),
        (2, None, r"fit\(X\)"),
    ],
)
def test_impossible_correlations(size, correlation, message):
    with pytest.raises(ValueError, match=message):
        NatafTransformer([stats.lognorm(1)] * size, correlation).fit()


def test_pearson_needs_a_variance():
    with pytest.raises(ValueError, match=r"marginals\[1\] has no finite variance"):
        gaussian([stats.norm(), stats.cauchy()], 0.3)


def test_correlation_is_learned_also_inside_a_dict():
    true = NatafTransformer(MARGINALS, CORRELATION).fit()
    X = true.sample(4096, "sobol", 0)
    learned = NatafTransformer(MARGINALS).fit(X)
    assert_allclose(learned.gaussian_correlation_, true.gaussian_correlation_, atol=3e-3)
    rows = np.column_stack([np.ones(len(X)), X])
    nested = InputSpace({"k": 1, "block": NatafTransformer(MARGINALS)}).fit(rows)
    assert_allclose(nested.transform(rows), learned.transform(X))


def test_a_reading_on_a_bound_does_not_spoil_the_learned_correlation():
    true = NatafTransformer([uniform(0, 1)] * 2, 0.8).fit()
    X = true.sample(256, "sobol", 0)
    X[X[:, 0].argmin(), 0] = 0
    learned = NatafTransformer(true.marginals).fit(X)
    assert_allclose(learned.gaussian_correlation_, true.gaussian_correlation_, atol=0.02)


def test_a_labelled_correlation_is_matched_by_name():
    frame = pd.DataFrame(CORRELATION, index=list("abc"), columns=list("abc"))
    marginals = dict(zip("abc", MARGINALS, strict=True))
    expected = NatafTransformer(MARGINALS, CORRELATION).fit().gaussian_correlation_
    for shuffled in (frame.iloc[::-1, ::-1], frame.iloc[:, ::-1]):
        assert_allclose(NatafTransformer(marginals, shuffled).fit().gaussian_correlation_, expected)


def test_one_marginal_needs_a_width():
    assert NatafTransformer(stats.norm(), CORRELATION).fit().n_components_ == 3
    with pytest.raises(ValueError, match="how many inputs"):
        NatafTransformer(stats.norm(), 0.5).fit()
