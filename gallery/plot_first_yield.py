"""
When does a pipe first yield?
=============================

A thick pipe under pressure yields where von Mises' stress is largest. The hybrid method screens a
Monte Carlo sample with a surrogate, and leaves only the doubtful points to the solver.
"""

import matplotlib.pyplot as plt
import numpy as np
import skfem

from sfem_learn.distributions import gumbel, lognormal, uniform
from sfem_learn.estimators import ForwardModel, HybridReliability, MonteCarlo, compare_reliability
from sfem_learn.fe import Elasticity
from sfem_learn.plotting import FieldDisplay

grid = skfem.MeshQuad2.from_mesh(
    skfem.MeshQuad.init_tensor(np.geomspace(0.1, 0.2, 17), np.linspace(0, np.pi / 2, 13))
)
radius, angle = grid.doflocs
mesh = skfem.MeshQuad2(radius * np.array([np.cos(angle), np.sin(angle)]), grid.t)
pipe = Elasticity(
    mesh, 210e3, "poisson", plane="strain",
    fixed={lambda x: x[0] < 1e-9: (0, None), lambda x: x[1] < 1e-9: (None, 0)},
    pressure={lambda x: np.hypot(*x) < 0.1001: "pressure"},
)  # fmt: skip
inputs = {
    "pressure": gumbel(mean=100, cov=0.12),
    "poisson": uniform(0.25, 0.35),
    "strength": lognormal(mean=355, cov=0.07),
}
stress = ForwardModel(pipe.von_mises(), inputs)
hybrid = HybridReliability(
    lambda X: X[:, 2] - stress(X).max(axis=1), inputs, n_samples=200_000, random_state=0
)


# %%
# Lamé's solution gives the stress at the bore, so plain Monte Carlo can check this.
def by_lame(X):
    return X[:, 2] - X[:, 0] * np.sqrt(48 + (1 - 2 * X[:, 1]) ** 2) / 3


lame = MonteCarlo(by_lame, inputs, 2_000_000, random_state=1)
print(compare_reliability({"hybrid, on the mesh": hybrid.fit(), "Monte Carlo, Lamé": lame.fit()}))

# %%
display = FieldDisplay(mesh, stress([[100, 0.3, 355]])[0], label="von Mises' stress (MPa)")
display.plot(plt.subplots(layout="constrained")[1], cmap="inferno")
display.ax_.set(title=f"At 100 MPa. P(yield) = {hybrid.pf_:.1e}", xlabel="m", ylabel="m")
plt.show()
