"""
What makes a fibrous tissue's stiffness vary?
=============================================

Collagen fibres stiffen a soft matrix along their own direction. By the rule of mixtures, with the
fourth power of the angle's cosine, the modulus depends on their fraction and their angle.
"""

import matplotlib.pyplot as plt
import numpy as np

from sfem_learn.distributions import beta, lognormal, normal
from sfem_learn.estimators import InputSpace, PCERegressor, SobolAnalyzer
from sfem_learn.plotting import MainEffectDisplay, SobolDisplay


def modulus(X):
    fraction, angle, fibre = X.T
    return 2 * (1 - fraction) + fraction * fibre * np.cos(np.radians(angle)) ** 4


marginals = {
    "fraction": beta(8, 12),
    "angle": normal(mean=15, std=12),
    "fibre": lognormal(mean=300, cov=0.15),
}
inputs = InputSpace(marginals).fit()
X = inputs.sample(80, random_state=0)
pce = PCERegressor(inputs).fit(X, modulus(X))
sobol = SobolAnalyzer(pce).fit()
print(sobol.summary())

# %%
# The cosines of a normal angle have known means.
m, s = np.radians([15, 12])
aligned = 3 / 8 + np.cos(2 * m) * np.exp(-2 * s**2) / 2 + np.cos(4 * m) * np.exp(-8 * s**2) / 8
exact = 2 * 0.6 + 0.4 * 300 * aligned
print(f"Mean modulus: {pce.mean_:.3f} MPa, exact {exact:.3f}")

# %%
_, (bars, *curves) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
SobolDisplay.from_estimator(sobol, ax=bars)
MainEffectDisplay.from_estimator(pce, ["fraction", "angle"], axes=curves)
curves[0].set_ylabel("mean modulus (MPa)")
curves[1].sharey(curves[0])
plt.show()
