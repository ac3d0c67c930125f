"""Transient response by Newmark's average acceleration, which is stable and does not damp."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._arrays import CHUNK_ENTRIES, Floats, total
from ._affine import Affine
from ._ensemble import Analysis
from ._faults import RunFault
from ._operator import Operator
from ._outputs import Output, Probe
from ._system import System


@dataclass(eq=False)
class Newmark(Analysis):
    """``M u'' + (a M + b K) u' + K u = history(t) f``, from rest under ``initial`` times ``f``.

    Samples of a small problem step together, as one block-diagonal system.
    """

    system: System
    output: Output
    mass: Sequence[Operator]
    damping: tuple[Affine, Affine]
    step: float
    history: Floats
    initial: float

    def __post_init__(self) -> None:
        if self.system.supports_move:
            raise ValueError(
                "A transient problem needs supports that stay at 0. Give ground motion as the "
                "loads of its inertia."
            )
        self.size = len(self.history) * self.output.size
        self.row_size = max(self.size, -(-CHUNK_ENTRIES // self.system.cholesky.stack))

    def __call__(self, X: Floats) -> Floats:
        system, dt, (a, b) = self.system, self.step, (part(X) for part in self.damping)
        stiffness, mass = system.stiffness(X), total([part(X) for part in self.mass])
        K, M = system.pattern.matrix(stiffness), system.pattern.matrix(mass)
        f, read, factorise = system.loads(X), self.output.reader(X), system.cholesky.factorise
        solve = factorise((4 / dt**2 + 2 * a / dt) * mass + (1 + 2 * b / dt) * stiffness)
        u, v, acceleration = np.zeros((3, *f.shape))
        if self.initial:
            u = factorise(stiffness)(self.initial * f[..., None])[..., 0]

        def times(matrix: sparse.csr_array, w: Floats) -> Floats:
            return (matrix @ w.ravel()).reshape(w.shape)

        def forces() -> Floats:
            return times(M, acceleration + a * v) + times(K, u + b * v) - factor * f

        factor = self.history[0]
        if isinstance(self.output, Probe) and self.output.of_forces:
            # Without mass on every unknown, there is none that ties a support to the others.
            with suppress(RunFault):
                acceleration = factorise(mass)(-forces()[..., None])[..., 0]
        result = np.empty((len(X), len(self.history), self.output.size))
        result[:, 0] = read(u, forces, factor)
        for k in range(1, len(self.history)):
            before, factor = factor, self.history[k]
            loads = (before + factor) * f - 2 * times(K, u) + 4 / dt * times(M, v)
            move = solve(loads[..., None])[..., 0]
            gain = 2 * move / dt - 2 * v
            u, v, acceleration = u + move, v + gain, 2 * gain / dt - acceleration
            result[:, k] = read(u, forces, factor)
        return result
