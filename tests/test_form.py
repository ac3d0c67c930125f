import numpy as np
import openturns as ot
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process.kernels import Matern

from sfem_learn.distributions import gumbel, lognormal, uniform
from sfem_learn.estimators import (
    FORM,
    ForwardModel,
    InputSpace,
    KLTransformer,
    NatafTransformer,
    PCERegressor,
)

PLANE = [norm(), norm()]


@pytest.mark.parametrize("correlation", [0, 0.3])
def test_agrees_with_openturns(correlation):
    marginals = [ot.LogNormal(3, 0.15), ot.Normal(2, 0.2), ot.Gumbel(2, 12), ot.Uniform(0.8, 1.2)]
    nataf = NatafTransformer(marginals, correlation).fit()
    copula = ot.NormalCopula(ot.CorrelationMatrix(nataf.gaussian_correlation_.tolist()))
    law = ot.JointDistribution(marginals, copula)
    g = ot.SymbolicFunction(["f", "w", "q", "l"], ["f * w - q * l^2"])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(g, ot.RandomVector(law)), ot.Less(), 0)
    optimiser = ot.AbdoRackwitz()
    for error in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(optimiser, f"setMaximum{error}Error")(1e-10)
    optimiser.setStartingPoint(law.getMean())
    algorithm = ot.FORM(optimiser, event)
    algorithm.run()
    theirs = algorithm.getResult()

    ours = FORM(lambda X: X[:, 0] * X[:, 1] - X[:, 2] * X[:, 3] ** 2, nataf).fit()
    assert ours.converged_
    assert ours.beta_ == pytest.approx(theirs.getHasoferReliabilityIndex(), rel=1e-8)
    assert_allclose(ours.design_point_, theirs.getPhysicalSpaceDesignPoint(), rtol=1e-4)
    assert_allclose(ours.importance_, theirs.getImportanceFactors(theirs.CLASSICAL), atol=1e-4)


@given(beta=st.floats(-9, 9), size=st.integers(1, 30), exponent=st.integers(-12, 12))
def test_a_plane_is_exact_on_either_side_in_any_units(beta, size, exponent):
    alpha = np.arange(1, size + 1) / np.linalg.norm(np.arange(1, size + 1))
    form = FORM(lambda X: 10.0**exponent * (beta - X @ alpha), [norm()] * size).fit()
    assert form.converged_
    assert form.beta_ == pytest.approx(beta, abs=1e-9)
    assert form.pf_ == pytest.approx(norm.sf(beta), rel=1e-8)
    assert_allclose(form.importance_, alpha**2, atol=1e-9)


def test_a_first_order_expansion_in_gaussian_inputs_gives_forms_probability():
    field = KLTransformer(np.linspace(0, 1, 30), Matern(0.3), 5)
    inputs = InputSpace({"field": field, "load": norm(10, 2)}).fit()
    X = inputs.sample(40, random_state=0)
    margin = PCERegressor(inputs, 1, "ols").fit(
        X, 18 - X[:, -1] * np.exp(0.2 * X[:, :-1]).mean(axis=1)
    )
    form = FORM(margin, inputs).fit()
    assert form.pf_ == pytest.approx(norm.cdf(-margin.mean_ / margin.variance_**0.5), rel=1e-9)
    assert list(form.input_names_) == ["field", "load"]
    assert form.importance_[1] == pytest.approx(margin.coef_[-1] ** 2 / margin.variance_)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_parabola_with_scaled_inputs(scale):
    form = FORM(lambda X: 3 - X[:, 1] / scale + 0.1 * (X[:, 0] / scale) ** 2, [norm(0, scale)] * 2)
    assert form.fit().beta_ == pytest.approx(3, abs=1e-8)


@pytest.mark.parametrize("wrapped", [False, True])
def test_a_step_into_nan_is_taken_back_and_counted(wrapped):
    calls = []

    def g(X):
        calls.append(len(X))
        with np.errstate(invalid="ignore"):
            return np.sqrt(X[:, 0]) - 0.2

    form = FORM(ForwardModel(g) if wrapped else g, norm(1, 0.3)).fit()
    assert form.beta_ == pytest.approx(3.2, abs=1e-7)
    assert form.n_calls_ == sum(calls)


def test_no_slope_at_the_origin():
    with pytest.warns(UserWarning, match="several design points"):
        form = FORM(lambda X: 3 - X[:, 0] * X[:, 1], PLANE).fit()
    assert form.beta_ == pytest.approx(6**0.5, abs=1e-7)


def test_a_peak_at_the_origin():
    with pytest.warns(UserWarning, match="several design points"):
        assert FORM(lambda X: 9 - X[:, 0] ** 2, norm()).fit().beta_ == pytest.approx(3, abs=1e-7)


def test_a_saddle_is_not_taken_for_the_design_point():
    with pytest.warns(UserWarning, match="saddle"):
        form = FORM(lambda X: 3 - X[:, 1] - 0.25 * X[:, 0] ** 2, PLANE).fit()
    assert form.beta_ == pytest.approx(8**0.5, abs=1e-7)


def test_a_saddle_between_two_axes():
    with pytest.warns(UserWarning, match="saddle"):
        form = FORM(lambda X: 4 - X[:, 0] - X[:, 1] * X[:, 2], [norm()] * 3).fit()
    assert form.beta_ == pytest.approx(7**0.5, abs=1e-7)


def test_a_slope_that_is_tiny_at_the_median_is_followed():
    capacity, stress = lognormal(mean=1e13, cov=0.6), lognormal(mean=20, cov=0.3)
    form = FORM(lambda X: 1 - 1e3 * X[:, 1] ** 5 / X[:, 0], [capacity, stress]).fit()
    margin = np.log(capacity.median() / 1e3 / stress.median() ** 5)
    assert form.beta_ == pytest.approx(margin / np.sqrt(np.log(1.36) + 25 * np.log(1.09)), abs=1e-7)


def test_strong_curvature_is_pointed_out():
    with pytest.warns(UserWarning, match="strongly curved"):
        FORM(lambda X: 3 - X[:, 0] + 0.1 * np.sum(X[:, 1:] ** 2, axis=1), [norm()] * 10).fit()


def test_a_solver_that_prints_six_digits():
    inputs = [gumbel(mean=10, cov=0.2), lognormal(mean=25, cov=0.1), lognormal(mean=1, cov=0.05)]

    def exact(X):
        return 1 - X[:, 0] / X[:, 1] / X[:, 2]

    def printed(X):
        return 3 - np.array([float(f"{value:.6g}") for value in 3 - exact(X)])

    with pytest.warns(ConvergenceWarning, match="step=1e-2"):
        FORM(printed, inputs).fit()
    form = FORM(printed, inputs, step=1e-2, tol=1e-2).fit()
    assert form.beta_ == pytest.approx(FORM(exact, inputs).fit().beta_, abs=1e-3)


@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (lambda X: 1 + X[:, 0] ** 2, PLANE),
        (lambda X: 2 + np.sin(X[:, 0]), PLANE),
        (lambda X: np.ones(len(X)), PLANE),
        (lambda X: X[:, 0] - 5000, PLANE),
        (lambda X: 2 - X[:, 0], uniform(0, 1)),
        (lambda X: 1 + np.exp(X[:, 0]), PLANE),
    ],
)
def test_no_number_without_a_limit_state(g, inputs):
    with pytest.warns(ConvergenceWarning):
        form = FORM(g, inputs).fit()
    assert not form.converged_
    assert np.isnan([form.pf_, form.beta_, *form.design_point_]).all()


def test_the_iteration_limit(capsys):
    with pytest.warns(ConvergenceWarning, match="max_iter = 1"):
        form = FORM(lambda X: 9 - X[:, 0] - np.exp(X[:, 1]), PLANE, max_iter=1, verbose=True).fit()
    assert (form.converged_, form.n_iter_) == (False, 1)
    assert "FORM: 1" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("form", "message"),
    [
        (FORM(lambda X: X[:, 0] * np.nan, PLANE), "returned NaN"),
        (FORM(lambda X: X[:, 0] + np.inf, PLANE), "infinity"),
        (FORM(lambda X: X, PLANE), "2 values for each row"),
        (FORM(lambda X: X[:, 0] > 3, PLANE), "real numbers"),
        (FORM(lambda X: X.sum(), PLANE), r"shape \(\)"),
        (FORM(PCERegressor(), PLANE), "unfitted PCERegressor"),
        (FORM(np.ravel, [1.0]), "Every input is a constant"),
        (FORM(np.ravel, norm(), step=0), "step = 0"),
    ],
)
def test_bad_limit_states_and_parameters(form, message):
    with pytest.raises((TypeError, ValueError), match=message):
        form.fit()
