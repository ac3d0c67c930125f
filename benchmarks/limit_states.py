"""Limit states beyond the reference problems. Their answers come from closed forms or sampling."""

import numpy as np
from scipy import special, stats
from scipy.stats import norm, qmc

from sfem_learn.distributions import gamma, gumbel, lognormal, normal, uniform, weibull
from sfem_learn.estimators import InputSpace
from sfem_learn.problems import ReliabilityProblem

PLANE = [norm()] * 2


def logs(*pairs):
    return [lognormal(mean=mean, cov=cov) for mean, cov in pairs]


def normals(*pairs):
    return [normal(mean=mean, cov=cov) for mean, cov in pairs]


def least(*values):
    return np.min(values, axis=0)


def shaft(strength, diameter, force, length, torque):
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque)


def portal(m1, m2, m3, m4, m5, h, v):
    sway, beam = m1 + m2 + m4 + m5 - 5 * h, m2 + 2 * m3 + m4 - 5 * v
    return least(sway, beam, m1 + 2 * m3 + 2 * m4 + m5 - 5 * h - 5 * v)


def bearing(c, phi, weight, load):
    t = np.tan(np.radians(phi))
    nq = np.exp(np.pi * t) * np.tan(np.radians(45 + phi / 2)) ** 2
    return c * (nq - 1) / t + weight * nq + 2 * weight * (nq - 1) * t - load


def bar(load, *modes):
    x = (np.arange(40) + 0.5) / 40
    k = np.arange(len(modes))[:, None]
    field = np.transpose(modes) @ (np.cos(np.pi * k * x) / (1 + k**1.5))
    return 2.4 - load * np.mean(np.exp(-0.25 * field) * 2 * x, axis=1)


# These took part in choosing the defaults.
DEVELOPMENT = {
    "shaft": (
        shaft,
        [
            uniform(70, 80),
            norm(39, 0.1),
            gumbel(mean=1500, std=350),
            norm(400, 0.1),
            norm(25e4, 35e3),
        ],
    ),
    "quartic": (lambda a, b: 2.5 - (a - b) / 2**0.5 + 0.375 * (a + b) ** 4, PLANE),
    "spike": (lambda a, b: 2 - b + 256 * a**4, PLANE),
    "three regions": (
        lambda a, b: least(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b),
        PLANE,
    ),
    "island and wedge": (
        lambda a, b: least(
            np.maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4
        ),
        PLANE,
    ),
    "false lead": (lambda a, b: least(8 - a**2 - b, 6 - a / 5 - b), PLANE),
    "late drop": (
        lambda a, b: least(
            np.where(a < 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b < 2, 2.3 - b, 0.5 - 0.1 * b)
        ),
        PLANE,
    ),
    "hidden mode": (
        lambda a, b, c, d, e: least(3.3 - (a + b + c) / 3**0.5, 50 * (3.1 + 0.8 * d - 0.6 * e)),
        [norm()] * 5,
    ),
    "portal frame": (portal, logs(*[(134.9, 0.1)] * 5, (50, 0.3), (40, 0.3))),
    "bearing capacity": (
        bearing,
        [*logs((15, 0.3), (30, 0.08)), norm(18, 1), gumbel(mean=400, cov=0.2)],
    ),
    "fatigue": (
        lambda d, c, s, n: d - n * s**4 / c,
        [*logs((1, 0.3), (1e14, 0.5), (40, 0.15)), weibull(mean=1e6, cov=0.2)],
    ),
    "random bar": (bar, [gumbel(mean=1, cov=0.15)] + [norm()] * 19),
    "far parabola": (lambda a, b, c: 5.9 - a + 0.05 * b**2 - 0.02 * c**2, [norm()] * 3),
    "sphere": (lambda *u: 22 - np.sum(np.square(u), axis=0), [norm()] * 4),
    "brittle bundle": (
        lambda a, b, c, s: np.max(np.sort([a, b, c], axis=0).T * [3, 2, 1], axis=1) - s,
        [weibull(mean=1, cov=0.2)] * 3 + [gamma(mean=1, cov=0.15)],
    ),
    "jump": (lambda a, b, c: 3.4 - a - 0.3 * c - 1.0 * (b > 1), [norm()] * 3),
}


def column(strength, axial, moment, width):
    area, modulus = width * 0.5, width * 0.5**2 / 4
    return 1 - moment / (modulus * strength) - (axial / (area * strength)) ** 2


def slope(c, phi, weight, water, depth):
    angle = np.radians(24)
    normal_stress = (weight - 9.81 * water) * depth * np.cos(angle) ** 2
    driving = weight * depth * np.sin(angle) * np.cos(angle)
    return (c + normal_stress * np.tan(np.radians(phi))) / driving - 1


def wall(weight, phi, friction, surcharge, block):
    active = np.tan(np.radians(45 - phi / 2)) ** 2
    thrust = active * (8 * weight + 4 * surcharge)
    overturning = active * (32 / 3 * weight + 8 * surcharge)
    return least(friction * block / thrust, 0.95 * block / overturning) - 1


def buckling(modulus, inertia, strength, bow, load):
    euler = np.pi**2 * modulus * inertia / 25
    return strength * (1 - load / euler) - load * (200 * (1 - load / euler) + 9e3 * np.abs(bow))


def crack(toughness, stress, size, rate):
    grown = size * np.exp(rate * (stress / 200) ** 2)
    return toughness - 1.12 * stress * np.sqrt(np.pi * grown)


def resonance(mass, stiffness, damping, force):
    ratio = 0.72 * np.sqrt(mass / stiffness)
    return 5 - force / stiffness / np.hypot(1 - ratio**2, 2 * damping * ratio)


def consolidation(load, *modes):
    depth = (np.arange(30) + 0.5) / 30
    k = np.arange(len(modes))[:, None]
    field = np.transpose(modes) @ (np.cos(np.pi * k * depth) / (1 + k))
    return 1.6 - np.mean(np.exp(0.25 * field) * np.log1p(load[:, None] / (0.3 + depth)), axis=1)


# These were written after the defaults were fixed.
HELD_OUT = {
    "short column": (column, [*logs((40, 0.1)), norm(1.6, 0.3), norm(0.3, 0.06), norm(0.3, 0.01)]),
    "infinite slope": (
        slope,
        [*logs((10, 0.3), (33, 0.08)), norm(19, 0.8), stats.beta(2, 5), uniform(2, 4)],
    ),
    "retaining wall": (
        wall,
        [norm(18, 1), norm(33, 2.5), *logs((0.55, 0.1)), gumbel(mean=10, cov=0.3), norm(160, 8)],
    ),
    "imperfect strut": (
        buckling,
        [
            *logs((2.1e5, 0.04), (2e-5, 0.05), (300, 0.07)),
            norm(0, 0.006),
            gumbel(mean=0.5, cov=0.15),
        ],
    ),
    "growing crack": (
        crack,
        [weibull(mean=90, cov=0.12), norm(200, 20), *logs((4e-3, 0.4), (0.6, 0.3))],
    ),
    "near resonance": (resonance, logs((1, 0.08), (1, 0.1), (0.04, 0.3), (1, 0.15))),
    "consolidation": (consolidation, [gumbel(mean=0.8, cov=0.15)] + [norm()] * 11),
    "two loads": (
        lambda r, a, b, g: r - g - np.maximum(a + 0.3 * b, b + 0.3 * a),
        [*logs((10, 0.1)), gumbel(mean=2, cov=0.25), gumbel(mean=1.5, cov=0.4), norm(2, 0.2)],
    ),
    "three in parallel": (
        lambda a, b, c, d: np.max([2.4 - a - d, 2.2 - b - d, 2.6 - c - d], axis=0),
        [norm()] * 4,
    ),
    "ripples": (lambda a, b, c: 3.4 - a + 0.4 * np.sin(3 * b) - 0.1 * c**2, [norm()] * 3),
    "eccentric": (lambda r, a, b: r - np.hypot(a, 1.3 * b), [*logs((6, 0.1)), norm(0.5), norm()]),
    "one in a billion": (lambda r, a, b: r - a * b, logs((5.3, 0.12), (1, 0.2), (1, 0.15))),
}


def _far_parabola():
    nodes, weights = special.roots_hermitenorm(80)
    margins = 5.9 + 0.05 * nodes[:, None] ** 2 - 0.02 * nodes**2
    return weights @ norm.sf(margins) @ weights / (2 * np.pi)


def _one_in_a_billion():
    r, a, b = HELD_OUT["one in a billion"][1]
    spread = np.sqrt(sum(np.log1p(m.var() / m.mean() ** 2) for m in (r, a, b)))
    return norm.sf(np.log(r.median() / a.median() / b.median()) / spread)


EXACT = {"far parabola": _far_parabola, "one in a billion": _one_in_a_billion}


def sampled(function, marginals, rows=2**24):
    """Return Pf from scrambled Sobol' points of a widened normal law, weighted back."""
    inputs, d = InputSpace(marginals).fit(), len(marginals)
    engine, spread, total = qmc.Sobol(d, rng=0), np.sqrt(1 + 12 / d) if d < 12 else 1.1, 0.0
    for _ in range(rows // 2**18):
        U = spread * special.ndtri(engine.random(2**18) + 2.0**-31)
        weights = spread**d * np.exp(-np.sum(U**2, axis=1) / 2 * (1 - spread**-2))
        total += weights @ (function(inputs.inverse_transform(U)) <= 0)
    return total / rows


def problems(table):
    found = {}
    for name, (of_columns, marginals) in table.items():

        def function(X, of_columns=of_columns):
            return of_columns(*X.T)

        inputs = {f"x{j}": marginal for j, marginal in enumerate(marginals)}
        pf = EXACT[name]() if name in EXACT else sampled(function, marginals)
        found[name] = ReliabilityProblem(function, inputs, pf, name)
    return found
