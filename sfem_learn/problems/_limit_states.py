"""The limit states of the reference problems, on ``(n, n_features)`` physical values."""

import math

import numpy as np

from .._arrays import Floats

_ROOT2 = math.sqrt(2)


def rp8(X: Floats) -> Floats:
    return X @ np.array([1.0, 2, 2, 1, -5, -5])


def rp22(X: Floats) -> Floats:
    a, b = X.T
    return 2.5 - (a + b) / _ROOT2 + (a - b) ** 2 / 10


def rp25(X: Floats) -> Floats:
    a, b = X.T
    return np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32)


def rp28(X: Floats) -> Floats:
    return X.prod(axis=1) - 146.14


def rp33(X: Floats) -> Floats:
    return np.minimum(3 * math.sqrt(3) - X.sum(axis=1), 3 - X[:, 2])


def rp53(X: Floats) -> Floats:
    a, b = X.T
    return np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20


def rp54(X: Floats) -> Floats:
    return X.sum(axis=1) - 8.951


def rp55(X: Floats) -> Floats:
    apart = np.abs(X[:, 0] - X[:, 1])
    return np.minimum(0.2 + 0.6 * apart**4 - apart / _ROOT2, 5 / _ROOT2 - 2.2 - apart)


def rp63(X: Floats) -> Floats:
    return np.sum(X[:, 1:] ** 2, axis=1) / 10 - X[:, 0] - 4.5


def rp75(X: Floats) -> Floats:
    return 3 - X.prod(axis=1)


def rp107(X: Floats) -> Floats:
    return 5 * math.sqrt(10) - X.sum(axis=1)


def rp111(X: Floats) -> Floats:
    return 12.5 - np.abs(X.prod(axis=1))


def four_branch(X: Floats) -> Floats:
    along, across = np.abs(X.sum(axis=1)), np.abs(X[:, 0] - X[:, 1])
    return np.minimum(3 + across**2 / 10 - along / _ROOT2, 7 / _ROOT2 - across)


def resistance_less_load(X: Floats) -> Floats:
    return X[:, 0] - X[:, 1]


def truss(X: Floats, limit: float) -> Floats:
    """The allowed deflection less that at midspan, by virtual work in chords and diagonals."""
    loads, (chords, diagonals) = X[:, 4:], (X[:, :2] * X[:, 2:4]).T
    bending = loads @ np.array([36.0, 100, 140, 140, 100, 36]) / chords
    shear = _ROOT2 * loads @ np.array([2.0, 6, 10, 10, 6, 2]) / diagonals
    return limit - bending - shear


def oscillator(X: Floats) -> Floats:
    """Three times the yield displacement, less the peak after a rectangular pulse."""
    mass, first, second, yield_point, force, duration = X.T
    stiffness = first + second
    peak = 2 * force / stiffness * np.sin(np.sqrt(stiffness / mass) * duration / 2)
    return 3 * yield_point - np.abs(peak)


def damped_oscillator(X: Floats) -> Floats:
    """The capacity of a secondary spring, less three times its r.m.s. force under white noise."""
    mp, ms, kp, ks, zeta_p, zeta_s, intensity, capacity = X.T
    wp, ws, zeta = np.sqrt(kp / mp), np.sqrt(ks / ms), (zeta_p + zeta_s) / 2
    detuning = (wp - ws) / (wp + ws)
    coupling = 4 * zeta_p * zeta_s * (zeta**2 + detuning**2) + zeta**2 * ms / mp
    power = math.pi * intensity * wp * (zeta_p * wp**3 + zeta_s * ws**3)
    return capacity - 3 * ks * np.sqrt(power / (ws**3 * (wp + ws) ** 4 * coupling))
