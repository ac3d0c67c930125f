"""Reliability methods side by side."""

from collections.abc import Iterable, Mapping
from typing import Any

from sfem_learn._table import Table

from ._base import is_fitted
from ._reliability import ReliabilityEstimator


def compare_reliability(methods: Iterable[Any] | Mapping[str, Any]) -> Table:
    """Set reliability methods side by side.

    Parameters
    ----------
    methods : list or dict
        Reliability estimators, or a dict from labels to them. Those not yet fitted are fitted in
        place, so that their results stay at hand; fitted ones are not run again.

    Returns
    -------
    Table
        It prints in a terminal and a notebook, and maps "method", "Pf", "beta", "interval" and
        "calls" to lists. ``pandas.DataFrame(dict(table))`` makes a DataFrame of it.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> from sfem_learn.estimators import FORM
    >>> compare_reliability([FORM(lambda X: 3 - X[:, 0], norm())])
    method         Pf   beta  interval  calls
    FORM    1.350e-03  3.000         -      6
    """
    if isinstance(methods, Mapping):
        labelled = [(str(label), method) for label, method in methods.items()]
    elif isinstance(methods, Iterable):
        labelled = [(type(method).__name__, method) for method in methods]
    else:
        raise TypeError(f"methods must be a list of reliability estimators; got {methods!r:.200}.")
    if not labelled:
        raise ValueError("methods is empty.")
    for _, method in labelled:
        if not isinstance(method, ReliabilityEstimator):
            raise TypeError(
                f"{method!r:.200} is not a reliability estimator, such as FORM(g, inputs)."
            )
    fitted = [method if is_fitted(method) else method.fit() for _, method in labelled]
    return Table(
        {
            "method": [label for label, _ in labelled],
            "Pf": [method.pf_ for method in fitted],
            "beta": [method.beta_ for method in fitted],
            "interval": [getattr(method, "pf_interval_", None) for method in fitted],
            "calls": [method.n_calls_ for method in fitted],
        },
        {
            "Pf": "{:.3e}".format,
            "beta": "{:.3f}".format,
            "interval": "[{0[0]:.2e}, {0[1]:.2e}]".format,
            "calls": "{:,}".format,
        },
        [f"{label} did not converge." for label, method in labelled if not method.converged_],
    )
