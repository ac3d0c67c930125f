"""scikit-learn's checks, on every public estimator. None is exempt from any."""

import inspect

import pytest
from scipy.stats import norm
from sklearn.base import BaseEstimator
from sklearn.gaussian_process.kernels import Matern
from sklearn.utils import estimator_checks

from sfem_learn import estimators
from sfem_learn.distributions import ClaytonCopula


def margin(X):
    return 2 - X.sum(axis=1)


# The checks use data of many widths, so these arguments fit any.
REQUIRED = {
    "estimator": estimators.FORM(margin, None),
    "inputs": norm(),
    "limit_state": margin,
    "marginals": norm(),
    "mesh": None,
    "model": margin,
    "posterior": [norm(), norm(0, 2)],
    "transformer": estimators.InputSpace(norm()),
}
QUICK = {
    "AdaptiveReliability": {"max_calls": 4},
    "HybridReliability": {"surrogate": margin, "n_samples": 500},
}


def discover():
    for _, cls in inspect.getmembers(estimators, inspect.isclass):
        if issubclass(cls, BaseEstimator):
            parameters = inspect.signature(cls).parameters.values()
            required = {p.name: REQUIRED[p.name] for p in parameters if p.default is p.empty}
            yield cls(**required, **QUICK.get(cls.__name__, {}))


INSTANCES = [
    *discover(),
    estimators.ForwardModel(margin, norm()),
    estimators.CopulaTransformer(norm(), ClaytonCopula(2)),
    estimators.KLTransformer(None, Matern(0.5)),
    estimators.NatafTransformer(norm(), 0.3, kind="kendall"),
    estimators.PCERegressor(norm(), 2, "lars"),
]

# Their arbitrary data rightly draws warnings of poor fits and of improbable values.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_every_public_class_is_discovered():
    found = {type(instance).__name__ for instance in discover()}
    assert found == {name for name in estimators.__all__ if name[0].isupper()}


@estimator_checks.parametrize_with_checks(INSTANCES)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", INSTANCES, ids=lambda instance: type(instance).__name__)
def test_scikit_learn_checks_of_names_and_output(estimator):
    checks = ["dataframe_column_names_consistency"]
    if hasattr(estimator, "transform"):
        checks += [
            "transformer_get_feature_names_out",
            "transformer_get_feature_names_out_pandas",
            "set_output_transform",
            "set_output_transform_pandas",
            "global_output_transform_pandas",
        ]
    for check in checks:
        getattr(estimator_checks, f"check_{check}")(type(estimator).__name__, estimator)
