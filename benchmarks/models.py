"""The models on which surrogates are compared, each with the number of runs that it gets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sfem_learn.distributions import beta, gamma, gumbel, lognormal, normal, uniform, weibull
from sfem_learn.estimators import InputSpace
from sfem_learn.problems import sensitivity_problems

N_TEST = 20_000
KNOWN = sensitivity_problems()
ishigami, sobol_g, borehole, wing_weight = (known.model for known in list(KNOWN.values())[:4])


@dataclass(frozen=True)
class Model:
    name: str
    kind: str
    function: Callable
    marginals: list
    n: int
    noise: float = 0.0  # its standard deviation, as a share of the output's

    def runs(self, seed, n=None):
        """Return a Latin hypercube and its outputs."""
        X = InputSpace(self.marginals).fit().sample(n or self.n, random_state=seed)
        return X, self.observe(self.function(X), seed)

    def test(self):
        """Return Monte Carlo points and their outputs, without noise."""
        X = InputSpace(self.marginals).fit().sample(N_TEST, "mc", random_state=10**6)
        return X, self.function(X)

    def observe(self, y, seed):
        return y + self.noise * y.std() * np.random.default_rng(seed).standard_normal(y.shape)


def relative_error(predicted, y):
    return float(np.mean((predicted - y) ** 2) / y.var())


def box(*bounds):
    return [uniform(low, high) for low, high in bounds]


def lognormals(*pairs):
    return [lognormal(mean=mean, cov=cov) for mean, cov in pairs]


def truss(X):
    chords = X[:, 4:] @ [36, 100, 140, 140, 100, 36] / (X[:, 0] * X[:, 2])
    return chords + np.sqrt(2) * X[:, 4:] @ [2, 6, 10, 10, 6, 2] / (X[:, 1] * X[:, 3])


def oscillator(X):
    m, c1, c2, r, force, duration = X.T
    return 3 * r - np.abs(2 * force / (c1 + c2) * np.sin(duration / 2 * np.sqrt((c1 + c2) / m)))


def damped_oscillator(X):
    mp, ms, kp, ks, zp, zs, intensity, capacity = X.T
    p, s, z = np.sqrt(kp / mp), np.sqrt(ks / ms), (zp + zs) / 2
    tuning = 4 * zp * zs * (z**2 + ((p - s) / (p + s)) ** 2) + z**2 * ms / mp
    square = np.pi * intensity * p * (zp * p**3 + zs * s**3) / (s**3 * (p + s) ** 4 * tuning)
    return capacity - 3 * ks * np.sqrt(square)


def contact(X):
    return X[:, 1] * np.maximum(0, X[:, 0] - X[:, 2]) + 0.2 * X[:, 0]


def four_branch(X):
    along, across = X.sum(axis=1) / np.sqrt(2), X[:, 0] - X[:, 1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along), 7 / np.sqrt(2) - np.abs(across))


def friedman(X):
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + X[:, 3:5] @ [10, 5]


def few_of_many(X):
    return X[:, 2] * np.exp(X[:, 11]) + np.sin(2 * X[:, 17] * X[:, 30]) + X[:, 44] ** 3


def random_bar(X):
    """The extension of a bar whose log-stiffness is a series of cosines."""
    k, s = np.arange(1, X.shape[1] + 1), np.linspace(0, 1, 128)
    return np.exp(-(0.4 * X / k) @ np.cos(np.pi * np.outer(k, s) + k[:, None])) @ (1 - s) / len(s)


def corner_peak(X):
    return (1 + X @ np.linspace(0.1, 0.5, X.shape[1])) ** -(X.shape[1] + 1.0)


def waves(X):
    """Additive sines and a dense bilinear form, after Oakley and O'Hagan's function."""
    rng = np.random.default_rng(0)
    linear, sines, cosines = rng.uniform(size=(3, 15)) * np.repeat([0.3, 1, 2.5], 5)
    form = rng.normal(0, 0.3, (15, 15))
    return X @ linear + np.sin(X) @ sines + np.cos(X) @ cosines + np.sum(X @ form * X, axis=1)


def piston(X):
    mass, area, volume, stiffness, pressure, ambient, gas = X.T
    force = pressure * area + 19.62 * mass - stiffness * volume / area
    work = pressure * volume * ambient / gas
    filled = area / (2 * stiffness) * (np.sqrt(force**2 + 4 * stiffness * work) - force)
    return 2 * np.pi * np.sqrt(mass / (stiffness + area**2 * work / filled**2))


def cantilever(X):
    """The tip deflection under two transverse loads."""
    width, depth, modulus, sideways, down = X.T
    return np.hypot(down / depth**2, sideways / width**2) / (modulus * width * depth)


def bearing_capacity(X):
    cohesion, friction, weight, depth, width = X.T
    slope = np.tan(np.radians(friction))
    nq = np.exp(np.pi * slope) * np.tan(np.radians(45 + friction / 2)) ** 2
    return cohesion * (nq - 1) / slope + weight * (depth * nq + width * (nq - 1) * slope)


def robot_arm(X):
    return np.abs(np.sum(X[:, 4:] * np.exp(1j * np.cumsum(X[:, :4], axis=1)), axis=1))


def mode_shift(X):
    """The lowest frequency of a chain of six springs and unit masses."""
    stretch = np.eye(6) - np.eye(6, k=-1)
    return np.sqrt(np.linalg.eigvalsh(np.einsum("ki,nk,kj->nij", stretch, X, stretch))[:, 0])


def weakest_link(X):
    return np.min(X[:, :3] * [1, 1.1, 1.2], axis=1) - X[:, 3]


def yielding(X):
    strain, modulus, strength, hardening = X.T
    return np.minimum(modulus * strain, strength + hardening * (modulus * strain - strength))


def scattered_terms(X):
    rng = np.random.default_rng(1)
    powers = [rng.multinomial(rng.integers(1, 5), np.full(12, 1 / 12)) for _ in range(10)]
    terms = np.prod(X[:, None] ** np.array(powers), axis=2) @ rng.normal(size=10)
    return terms + 0.02 * np.exp(X.mean(axis=1) * 3)


def saturating(X):
    return np.arctan(X @ (0.8 ** np.arange(X.shape[1])) / 2) + 0.1 * X[:, 3] * X[:, 7]


STANDARD = normal(mean=0, std=1)
BOREHOLE, WING = (list(KNOWN[name].inputs.values()) for name in ("borehole_uniform", "wing_weight"))
TRUSS = lognormals((2.1e11, 0.1), (2.1e11, 0.1), (2e-3, 0.1), (1e-3, 0.1))
TRUSS += [gumbel(mean=5e4, cov=0.15)] * 6
OSCILLATOR = [
    normal(mean=mean, cov=cov)
    for mean, cov in [(1, 0.05), (1, 0.1), (0.1, 0.1), (0.5, 0.1), (1, 0.2), (1, 0.2)]
]
DAMPED = lognormals(
    (1.5, 0.1), (0.01, 0.1), (1, 0.2), (0.01, 0.2), (0.05, 0.4), (0.02, 0.5), (100, 0.1), (15, 0.1)
)
CONTACT = [normal(mean=1, std=0.3), lognormal(mean=2, cov=0.2), uniform(0.8, 1.2)]

# The defaults were developed with these models in view.
SEEN = [
    Model("borehole", "smooth", borehole, BOREHOLE, 200),
    Model("wing weight", "smooth", wing_weight, WING, 200),
    Model("truss", "smooth", truss, TRUSS, 200),
    Model("oscillator", "smooth", oscillator, OSCILLATOR, 100),
    Model("corner peak", "smooth", corner_peak, box((0, 1)) * 5, 150),
    Model("waves", "smooth", waves, [STANDARD] * 15, 400),
    Model("Ishigami", "sparse", ishigami, box((-np.pi, np.pi)) * 3, 100),
    Model("Friedman", "sparse", friedman, box((0, 1)) * 10, 120),
    Model("damped oscillator", "resonant", damped_oscillator, DAMPED, 400),
    Model("Sobol' g", "kinked", sobol_g, box((0, 1)) * 8, 300),
    Model("contact", "kinked", contact, CONTACT, 150),
    Model("four branches", "kinked", four_branch, [STANDARD] * 2, 100),
    Model("noisy borehole", "noisy", borehole, BOREHOLE, 200, 0.05),
    Model("noisy Ishigami", "noisy", ishigami, box((-np.pi, np.pi)) * 3, 200, 0.1),
    Model("random bar", "50 inputs", random_bar, [STANDARD] * 50, 300),
    Model("few of many", "50 inputs", few_of_many, box((-1, 1)) * 50, 200),
]

PISTON = box(
    (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (9e4, 1.1e5), (290, 296), (340, 360)
)
CANTILEVER = [
    *lognormals((2.5, 0.05), (3.5, 0.05), (2.9e7, 0.1)),
    normal(mean=500, std=100),
    gumbel(mean=1000, cov=0.15),
]
SOIL = [gamma(mean=15, cov=0.3), beta(4, 4, 22, 40), normal(mean=19, std=1), *box((0.5, 2), (1, 3))]
LINKS = [weibull(mean=10, cov=0.15)] * 3 + [gumbel(mean=4, cov=0.2)]
STEEL = [uniform(0, 3), *lognormals((1, 0.05), (1.4, 0.1)), uniform(0.01, 0.1)]

# These played no part in choosing the defaults.
UNSEEN = [
    Model("piston", "smooth", piston, PISTON, 150),
    Model("cantilever", "smooth", cantilever, CANTILEVER, 60),
    Model("bearing capacity", "smooth", bearing_capacity, SOIL, 80),
    Model("spring chain", "smooth", mode_shift, lognormals((1, 0.25)) * 6, 120),
    Model("robot arm", "smooth", robot_arm, box((0, 2)) * 4 + box((0.2, 1)) * 4, 300),
    Model("scattered terms", "sparse", scattered_terms, box((-1, 1)) * 12, 200),
    Model("weakest link", "kinked", weakest_link, LINKS, 150),
    Model("yielding", "kinked", yielding, STEEL, 100),
    Model("noisy piston", "noisy", piston, PISTON, 150, 0.03),
    Model("saturating", "50 inputs", saturating, [STANDARD] * 50, 250),
]
MODELS = SEEN + UNSEEN
