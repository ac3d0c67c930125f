"""Existing runs, placed in standard normal space."""

import numpy as np

from .._arrays import Floats, nonfinite_rows
from .._checks import listed
from ..distributions._joint import JointLaw

_BOUND = 8.0  # where a bounded variable is at its bound, to doubles


def located(law: JointLaw, X: Floats) -> Floats:
    """Return the points that give these rows. A field that its modes cannot form is refused."""
    law.check_support(X)
    U = law.to_normal(X)
    clipped, spread = np.clip(U, -_BOUND, _BOUND), law.from_normal(_scatter(law)).std(axis=0)

    def differs(V: Floats) -> np.ndarray:
        return (np.abs(law.from_normal(V) - X) > 0.01 * spread + 1e-5 * np.abs(X)).any(axis=1)

    U = np.where(differs(clipped)[:, None], U, clipped)
    rows = nonfinite_rows(U)
    rows = rows if len(rows) else np.flatnonzero(differs(U))
    if len(rows):
        raise ValueError(
            f"Rows {listed(rows)} of X are not values that inputs can take: they lie too far in a "
            "tail, or hold a field with more detail than its modes have."
        )
    return U


def _scatter(law: JointLaw) -> Floats:
    return np.random.default_rng(0).standard_normal((16, law.n_components))
