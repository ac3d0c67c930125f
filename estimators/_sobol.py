"""Sobol' indices."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sfem_learn._arrays import Floats
from sfem_learn._checks import listed
from sfem_learn._table import Table
from sfem_learn.chaos._coverage import POOR_ERROR
from sfem_learn.chaos._expansion import Expansion
from sfem_learn.sensitivity._piecewise import PiecewiseShares
from sfem_learn.sensitivity._sobol import VarianceShares, regrouped

from ._base import Estimator, is_fitted
from ._chaos import ChaosRegressor
from ._galerkin import StochasticGalerkin
from ._inputs import declare
from ._pce import PCERegressor


class SobolAnalyzer(Estimator):
    """Each input's share of the output's variance, from a polynomial chaos expansion.

    The first-order index is ``Var E[y | x_i] / Var y``. The total index adds every interaction
    with ``x_i``. Both follow from the coefficients, so no model is run. An entry of a dict of
    inputs, such as a field or a block of correlated variables, counts as one input.

    It warns if the expansion's error over the inputs' law may pass 5 % of an output's variance.

    Parameters
    ----------
    model : PCERegressor, MultiElementPCERegressor or Expansion, optional
        A fitted one for ``fit()``. ``fit(X, y)`` fits a clone of it, or a default one.
    inputs : optional
        As for ``InputSpace``; for ``fit(X, y)``, where it replaces the model's own.
    groups : dict, optional
        From a name to inputs, by name or position, that count as one. The other inputs follow.

    Attributes
    ----------
    input_names_ : ndarray of str
    first_order_, total_order_ : ndarray of shape (n_inputs,) or (n_outputs, n_inputs)
    second_order_ : ndarray of shape (n_inputs, n_inputs) or (n_outputs, n_inputs, n_inputs)
        The interaction of each pair alone. It is symmetric, with a zero diagonal.
    constant_outputs_ : ndarray of bool, of shape (n_outputs,)
        The outputs that do not vary, whose indices are NaN.
    surrogate_
        The model that was read, or fitted.

    Examples
    --------
    >>> from sfem_learn.distributions import normal
    >>> from sfem_learn.estimators import InputSpace, PCERegressor
    >>> inputs = InputSpace({"a": normal(mean=0, std=1), "b": normal(mean=1, std=1)}).fit()
    >>> X = inputs.sample(20, random_state=0)
    >>> pce = PCERegressor(inputs).fit(X, X[:, 0] * X[:, 1])
    >>> SobolAnalyzer(pce).fit().summary()
    input  first order   total
    a           0.5000  1.0000
    b           0.0000  0.5000
    """

    def __init__(self, model: Any = None, inputs: Any = None, *, groups: Any = None) -> None:
        self.model = model
        self.inputs = inputs
        self.groups = groups

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Compute the indices of the fitted model, or of a surrogate fitted to these runs.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), optional
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), optional
        """
        with self._fitting():
            self.surrogate_ = self._surrogate(X, y)
            expansion = getattr(self.surrogate_, "expansion_", self.surrogate_)
            self._analyse(expansion)
        for doubt in self._doubts(expansion):
            warnings.warn(doubt, stacklevel=2)
        return self

    def _analyse(self, expansion: Expansion) -> None:
        pieces, groups = expansion._pieces, regrouped(expansion._groups(), self.groups)
        self.n_features_in_ = pieces.germ.law.n_features
        if (names := expansion._input_names()) is not None:
            self.feature_names_in_ = np.array(names, dtype=object)
        self.input_names_ = np.array(list(groups), dtype=object)
        self._shares_: VarianceShares | PiecewiseShares
        if len(pieces.series) == 1:
            self._shares_ = VarianceShares(pieces.series[0], list(groups.values()))
        else:
            self._shares_ = PiecewiseShares(pieces, list(groups.values()))
        self._outputs_ = 0 if expansion._scalar else slice(None)
        self.first_order_ = self._shares_.first_order()[self._outputs_]
        self.total_order_ = self._shares_.total_order()[self._outputs_]
        self.constant_outputs_ = self._shares_.constant & (expansion._errors == 0)

    @property
    def second_order_(self) -> Floats:
        # Computed on request: for a field it is as large as the mesh times the inputs squared.
        check_is_fitted(self)
        return self._shares_.second_order()[self._outputs_]

    def summary(self) -> Table:
        """Return the indices as a table. Several outputs are averaged, weighted by variance."""
        check_is_fitted(self)
        first, total, notes = self.first_order_, self.total_order_, []
        if first.ndim == 2:
            variance, varying = self._shares_.variance, ~self._shares_.constant
            weights = variance[varying] / variance[varying].sum()
            first, total = (
                weights @ indices[varying] if varying.any() else indices[0]
                for indices in (first, total)
            )
            notes = [f"Averaged over {len(variance)} outputs, weighted by their variance."]
        columns = {"input": self.input_names_, "first order": first, "total": total}
        formats = dict.fromkeys(["first order", "total"], "{:.4f}".format)
        return Table({name: values.tolist() for name, values in columns.items()}, formats, notes)

    def _surrogate(self, X: Any, y: Any) -> Any:
        model = PCERegressor() if self.model is None else self.model
        if not isinstance(model, ChaosRegressor | StochasticGalerkin | Expansion):
            raise TypeError(
                "model must be a PCERegressor, a MultiElementPCERegressor or an Expansion; got "
                f"{model!r:.200}. For any other model, run it on inputs.sample(n) and use "
                "SobolAnalyzer(inputs=inputs).fit(X, y)."
            )
        if X is not None or y is not None:
            if isinstance(model, Expansion):
                raise ValueError("An Expansion cannot be fitted again: call fit() with no runs.")
            changes = {} if self.inputs is None else {"inputs": self.inputs}
            return clone(model).set_params(**changes).fit(X, y)
        if not isinstance(model, Expansion) and not is_fitted(model):
            raise ValueError(
                f"fit() needs a fitted {type(model).__name__} as model; else use fit(X, y)."
            )
        own = getattr(model, "expansion_", model)._pieces.germ.law
        if self.inputs is not None and not own.agrees_with(declare(self.inputs, own.n_features)):
            raise ValueError(
                "inputs differs from the model's own, for which its indices hold. Leave it "
                "out, or fit an expansion with these inputs."
            )
        return model

    def _doubts(self, expansion: Expansion) -> list[str]:
        doubts = []
        if correlated := expansion._pieces.germ.law.decorrelated():
            doubts.append(
                f"Inputs {listed(correlated)} are correlated. The indices named u_... are those of "
                "the decorrelated variables, which depend on the inputs' order. For one index of "
                "the whole block, make its transformer an entry of a dict."
            )
        poor = np.flatnonzero(~(expansion._errors <= POOR_ERROR))
        if len(poor):
            which = "" if expansion._scalar else f" for outputs {listed(poor)}"
            doubts.append(
                f"The expansion is too poor to trust its indices{which}: its estimated error "
                f"is {expansion._errors[poor].max():.2g} of the variance. Add runs."
            )
        if self.constant_outputs_.all():
            doubts.append("The output is constant, so its indices are undefined (NaN).")
        return doubts

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
