"""The default surrogate: the Bayesian expansion's prior and a Matérn residual, of warped values."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, row_chunks
from ..chaos._evidence import Evidence, minimise, noise_of, penalty
from ..chaos._features import polynomials
from ..chaos._fit import Runs
from ..chaos._germ import Germ
from ..chaos._posterior import Posterior
from ..chaos._prior import covariance
from ._residual import Residual
from ._surrogate import Surrogate, typical
from ._warp import Warp

MAX_RUNS, _MAX_DIMENSION = 2000, 300
_DEGREE = 4
_GROWTH = 1.2  # of the runs, after which learning also starts from scratch
_EFFORT = 1e8  # variables times runs squared times steps, for each fit


@dataclass(frozen=True, eq=False)
class ProcessLearner:
    germ: Germ
    place: Callable[[Floats], Floats]

    def __post_init__(self) -> None:
        if (d := len(self.germ.variables)) > _MAX_DIMENSION:
            raise ValueError(
                f"The inputs have {d} standard normal variables, and the default surrogate takes "
                f"at most {_MAX_DIMENSION}. Keep fewer modes, or use SubsetSimulation."
            )

    def __call__(self, U: Floats, g: Floats, earlier: "Process | None") -> "Process":
        return Process(self.germ, self.place, U, g, earlier)


class Process(Surrogate):
    """A Gaussian process in the variables of a germ, which ``place`` gives for rows of ``U``.

    Its parameters maximise their posterior density, starting from those of the ``earlier`` one.
    """

    def __init__(
        self,
        germ: Germ,
        place: Callable[[Floats], Floats],
        U: Floats,
        g: Floats,
        earlier: "Process | None",
    ) -> None:
        Z = place(U)
        self.germ, self.place, self.points, self.unit = (
            germ,
            place,
            germ.standardised(Z),
            typical(g),
        )
        loss = _Loss(germ, Z, g / self.unit)
        self.x = self._learn(loss, earlier)
        own, self.residual, self.warp = loss.split(self.x)
        self.prior, self.noise = loss.evidence.prior(own), noise_of(own)
        self.tables, y = self.prior.tables(Z), self.warped(g)
        self.posterior = Posterior(self._cross(Z)[1], np.full(len(y), self.noise))
        self.weights, self.level = self.posterior.weights(y), float(self.posterior.level @ y)
        self.scale = float(y @ self.weights) / max(len(y) - 3, 1)

    def _learn(self, loss: "_Loss", earlier: "Process | None") -> Floats:
        n, d = self.points.shape
        steps = int(np.clip(_EFFORT / (d * n * n), 10, 40))
        self.restarted: int = earlier.restarted if earlier else 0
        found = []
        if earlier:
            found.append(
                minimise(loss, earlier.x + loss.start / 10 - loss.centre / 10, loss.steps, steps)
            )
        if n >= _GROWTH * self.restarted or not found[0][1] < 1e9:
            found.append(minimise(loss, loss.start, loss.steps, 3 * steps))
            self.restarted = n
        return min(found, key=lambda pair: pair[1])[0]

    def warped(self, g: Floats) -> Floats:
        return self.warp(g / self.unit)

    def unwarped(self, y: Floats) -> Floats:
        return self.unit * self.warp.inverse(y)

    def predict(self, U: Floats) -> tuple[Floats, Floats]:
        mean, variance = np.empty((2, len(U)))
        for rows in row_chunks(len(U), 16 * len(self.points)):
            tables, k = self._cross(self.place(U[rows]))
            own = np.prod([np.einsum("mn,mn->n", table, table) for table in tables], axis=0)
            mean[rows] = self.level + k @ self.weights
            variance[rows] = self.posterior.variances(own + self.residual.variance, k)
        return mean, np.sqrt(max(self.scale, 0) * (variance + self.noise))

    def covariance(self, U: Floats) -> Floats:
        Z, posterior = self.place(U), self.posterior
        (tables, k), points = self._cross(Z), self.germ.standardised(Z)
        white, level = k @ posterior.whitener.T, k @ posterior.level
        K = covariance(tables, tables) + self.residual(points, points) - white @ white.T
        K += posterior.level_variance - level - level[:, None]
        K.flat[:: len(K) + 1] += self.noise
        return K

    def _cross(self, Z: Floats) -> tuple[list[Floats], Floats]:
        """Return the prior's tables at ``Z``, and the covariances with the runs."""
        tables = self.prior.tables(Z)
        k = covariance(tables, self.tables)
        k += self.residual(self.germ.standardised(Z), self.points)
        return tables, k


class _Loss:
    """Minus the log posterior density of the parameters of the prior, the residual and the warp."""

    def __init__(self, germ: Germ, Z: Floats, g: Floats) -> None:
        features = [polynomials(variable, _DEGREE, _DEGREE) for variable in germ.variables]
        self.evidence = Evidence(Runs(germ, Z, g[:, None], np.ones(len(g))), features)
        self.g, self.median, self.points = g, float(np.median(g)), germ.standardised(Z)
        self.first = len(self.evidence.steps)
        rough = Residual.start(Z.shape[1], np.random.default_rng(len(g)))
        self.steps = np.r_[self.evidence.steps, np.ones(len(rough)), 0.5, 0.5]
        self.centre = np.zeros(len(self.steps))
        self.centre[0] = -3  # a solver has little noise, and a kink must not pass for it
        self.start = self.centre + np.r_[np.zeros(self.first), rough, 0, 0]

    def split(self, x: Floats) -> tuple[Floats, Residual, Warp]:
        return x[: self.first], Residual(x[self.first : -2]), self._warp(x[-2:])

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        own, residual, warp = self.split(x)
        (K, smooth), (R, rough) = self.evidence.covariance(own), residual.covariance(self.points)
        y = warp(self.g)[:, None]
        posterior = Posterior(K + R, np.full(len(y), noise_of(own)))
        W, a = posterior.sensitivity(y), posterior.weights(y)[:, 0]
        by_y = (len(y) - 1) * a / (a @ y[:, 0])

        def linearised(shift: Floats) -> float:
            other = self._warp(x[-2:] + shift)
            return float(by_y @ other(self.g)) - self._stretch(other)

        by_warp = [(linearised(h) - linearised(-h)) / 2e-4 for h in 1e-4 * np.eye(2)]
        cost, slopes = penalty(x - self.centre)
        gradient = np.r_[smooth(W.copy()), rough(W), by_warp] + slopes
        return posterior.loss(y) - self._stretch(warp) + cost, gradient

    def _warp(self, x: Floats) -> Warp:
        # The likelihood is unbounded where the width vanishes and the centre meets a run.
        return Warp(self.median + 3 * x[0], 0.1 + math.exp(min(1.5 * (1 + x[1]), 12)))

    def _stretch(self, warp: Warp) -> float:
        """Return the log Jacobian, of all values but the one that the unknown constant takes."""
        return float(warp.log_slope(self.g).mean()) * (len(self.g) - 1)
