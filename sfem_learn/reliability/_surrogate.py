"""What active learning asks of a surrogate, and what surrogates of the components say together."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Bools, Floats, Ints, row_chunks
from ._limit_state import combined

_LEAST_STD = 1e-9


class Surrogate(ABC):
    """A fit to one component. It predicts a warped value, of order 1 and of the same sign."""

    @abstractmethod
    def predict(self, U: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation."""

    @abstractmethod
    def covariance(self, U: Floats) -> Floats:
        """Return a matrix that has the correlations of the errors."""

    @abstractmethod
    def warped(self, g: Floats) -> Floats: ...

    @abstractmethod
    def unwarped(self, y: Floats) -> Floats: ...


Learner = Callable[[Floats, Floats, Any], Surrogate]  # from points, values and the last fit


def typical(g: Floats) -> float:
    """Return a positive scale of some values, which a few huge ones do not move."""
    spread = 1.5 * float(np.median(np.abs(g - np.median(g))))
    return max(spread, float(np.ptp(g)) * 1e-6) if spread else float(np.abs(g).max()) or 1.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """The ``(n, n_components)`` warped means and standard deviations of a system."""

    means: Floats
    stds: Floats
    system: str | None

    def shifted(self, *shifts: float) -> Floats:
        """Return a column of the system's values for each shift, in standard deviations."""
        return np.column_stack([combined(self.means + k * self.stds, self.system) for k in shifts])

    @property
    def scores(self) -> Floats:
        """By how many standard deviations each point is safe."""
        return combined(self.means / self.stds, self.system)

    @property
    def governing(self) -> Ints:
        """The component that has that score."""
        return np.argmax(self.means / self.stds == self.scores[:, None], axis=1)

    def __getitem__(self, rows: Any) -> "Prediction":
        return Prediction(self.means[rows], self.stds[rows], self.system)


@dataclass(frozen=True, eq=False)
class Forecast:
    """Surrogates of the components, with their errors widened by ``inflation``.

    Of the runs ``U``, the ``broken`` ones gave no value. Nothing counts as surely safe where the
    nearest run is one of them.
    """

    models: Sequence[Surrogate]
    system: str | None
    inflation: float
    U: Floats
    broken: Bools

    def __call__(self, U: Floats) -> Prediction:
        means, stds = np.transpose([model.predict(U) for model in self.models], (1, 2, 0))
        stds = self.inflation * np.maximum(stds, _LEAST_STD)
        for rows in row_chunks(len(U), len(self.U)) if self.broken.any() else ():
            unknown = self.broken[cdist(U[rows], self.U).argmin(axis=1)]
            stds[rows] = np.maximum(stds[rows], unknown[:, None] * means[rows])
        return Prediction(means, stds, self.system)

    def values(self, U: Floats) -> tuple[Floats, Floats]:
        """Return the system's value in the user's units, and half of the range of one std."""
        found = self(U)
        low, middle, high = (
            combined(self._each("unwarped", found.means + k * found.stds), self.system)
            for k in (-1, 0, 1)
        )
        return middle, (high - low) / 2

    def warped(self, values: Floats) -> Floats:
        return self._each("warped", values)

    def correlation(self, U: Floats, governing: Ints) -> Floats:
        """Return that of the errors of the governing components, taken as independent."""
        result = np.zeros((len(U), len(U)))
        for k in np.unique(governing):
            own = governing == k
            K = self.models[k].covariance(U[own])
            roots = np.sqrt(np.maximum(np.diag(K), 1e-200))
            result[np.ix_(own, own)] = np.clip(K / roots / roots[:, None], -1, 1)
        np.fill_diagonal(result, 1)
        return result

    def _each(self, method: str, values: Floats) -> Floats:
        pairs = zip(self.models, values.T, strict=True)
        return np.column_stack([getattr(model, method)(column) for model, column in pairs])
