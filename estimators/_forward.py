"""A solver as an estimator."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

from sklearn.utils import Tags

from sfem_learn._arrays import Floats
from sfem_learn._checks import check_choice
from sfem_learn._columns import as_rows, check_columns, column_names, fit_columns, width
from sfem_learn.distributions._joint import JointLaw
from sfem_learn.fe._binding import bind
from sfem_learn.fe._problem import Problem
from sfem_learn.runs._outcome import ModelRunError
from sfem_learn.runs._parallel import run_batch
from sfem_learn.runs._runners import BatchRunner, RowRunner, Runner
from sfem_learn.runs._tolerance import is_tolerated

from ._base import Estimator
from ._inputs import LawCache
from ._models import as_function
from ._outputs import FieldRegressorMixin, check_outputs


class _State:
    """What changes in ``predict``, which scikit-learn wants kept apart from fitted attributes."""

    def __init__(self) -> None:
        self.n_calls = 0
        self.inputs = LawCache()
        self.bound: tuple[tuple[Any, ...], Runner] | None = None


class ForwardModel(FieldRegressorMixin, Estimator):
    """Run a solver on rows of inputs, in parallel, and count the runs.

    It needs no ``fit``, and can be called like a function.

    Parameters
    ----------
    model : problem, callable or estimator
        A problem from ``sfem_learn.fe``, a function of an array, or anything with ``predict``.
    inputs : optional
        As for ``InputSpace``. It tells a problem which columns carry which name, and puts a
        DataFrame's columns in order. A problem with one input needs none: it takes the whole row.
    n_jobs : int, optional
        The number of worker processes; -1 uses all cores.
    vectorized : bool, default=True
        Whether a function takes ``(n, n_features)`` and returns ``(n,)`` or ``(n, n_outputs)``.
        If False it takes one 1-D row, and returns a number or a 1-D array.
    on_error : {"raise", "nan"}, default="raise"
        A run fails if it raises, or gives NaN or infinity. "raise" finishes the batch and then
        raises ``sfem_learn.runs.ModelRunError``, which holds the other results. "nan" warns and
        returns NaN there. A vectorised call that raises is repeated row by row to find the
        cause, and those runs count too.
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    n_calls_ : int
        The rows run since the last ``fit``, failed ones included.

    Examples
    --------
    >>> deflection = ForwardModel(lambda x: x[0] * x[1] ** 3 / 48, vectorized=False)
    >>> deflection.predict([[6.0, 2.0], [12.0, 4.0]])
    array([ 1., 16.])
    >>> deflection.n_calls_
    2
    """

    def __init__(
        self,
        model: Any,
        inputs: Any = None,
        *,
        n_jobs: int | None = None,
        vectorized: bool = True,
        on_error: str = "raise",
        verbose: bool = False,
    ) -> None:
        self.model = model
        self.inputs = inputs
        self.n_jobs = n_jobs
        self.vectorized = vectorized
        self.on_error = on_error
        self.verbose = verbose

    @property
    def n_calls_(self) -> int:
        return self._state_.n_calls if hasattr(self, "_state_") else 0

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Check the parameters and the data, and set the count of runs to zero. Nothing is run."""
        with self._fitting():
            law = self._law(width(X))
            X = fit_columns(self, X, *_columns_of(law))
            if X is not None and y is not None:
                check_outputs(self, X, y)
            if hasattr(self, "n_features_in_"):
                self._runner(law, self.n_features_in_, self._input_names())
        return self

    def predict(self, X: Any) -> Floats:
        """Run the model.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
        """
        law = self._law(getattr(self, "n_features_in_", None) or width(X))
        n_features, declared = _columns_of(law)
        names = declared or column_names(X) or self._learned_names()
        if hasattr(self, "n_features_in_") and declared is None:
            X = check_columns(self, X)
        X = as_rows(self, X, n_features, declared)
        runner = self._runner(law, X.shape[1], names)
        outcome = run_batch(runner, X, self.n_jobs, bool(self.verbose))
        self._state_.n_calls += outcome.n_calls
        if outcome.errors and is_tolerated(outcome):
            return outcome.values
        if outcome.errors and self.on_error == "nan":
            warnings.warn(outcome.describe_failures(), RuntimeWarning, stacklevel=2)
        elif outcome.errors:
            error = ModelRunError(outcome.describe_failures(), outcome.errors, outcome.values)
            error.add_note(f"The other runs are in this error's results.\n{outcome.traceback}")
            raise error
        return outcome.values

    def __call__(self, X: Any) -> Floats:
        return self.predict(X)

    def _law(self, n_features: int | None) -> JointLaw | None:
        if not hasattr(self, "_state_"):
            self._state_ = _State()
        return None if self.inputs is None else self._state_.inputs.get(self.inputs, n_features)

    def _input_names(self) -> Sequence[str] | None:
        law = self._law(getattr(self, "n_features_in_", None))
        if law is not None and law.names is not None:
            return law.names
        return self._learned_names()

    def _learned_names(self) -> Sequence[str] | None:
        own = getattr(self, "feature_names_in_", getattr(self.model, "feature_names_in_", None))
        return None if own is None else list(own)

    def _runner(self, law: JointLaw | None, n_features: int, names: Sequence[str] | None) -> Runner:
        check_choice("on_error", self.on_error, ("raise", "nan"))
        if isinstance(self.model, Problem):
            key = self.model, law, n_features, None if names is None else tuple(names)
            if self._state_.bound is None or self._state_.bound[0] != key:
                self._state_.bound = key, bind(*key)
            return self._state_.bound[1]
        function = as_function(self.model, names, "model")
        if self.vectorized or hasattr(self.model, "predict"):
            return BatchRunner(function, exhaustive=self.on_error == "nan")
        return RowRunner(function)

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        # It has no target: the model, not y, decides the values and the shape of the output.
        tags.target_tags.required = tags.target_tags.single_output = False
        tags.regressor_tags.poor_score = True
        return tags


def _columns_of(law: JointLaw | None) -> tuple[int | None, Sequence[str] | None]:
    return (None, None) if law is None else (law.n_features, law.names)
