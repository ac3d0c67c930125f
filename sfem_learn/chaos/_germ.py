"""The independent variables in which an expansion is a polynomial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Bools, Floats, Ints, constant_columns
from ..distributions._joint import Block, JointLaw
from ..distributions._marginal import Marginal
from ._families import Family, discrete, hermite, legendre


@dataclass(frozen=True, eq=False)
class Variable:
    """A column that is only shifted and scaled."""

    column: int
    component: int
    centre: float
    scale: float


@dataclass(frozen=True, eq=False)
class Germ:
    """A map from rows of inputs to independent variables, and the polynomials of each."""

    families: Sequence[Family]
    scaled: Sequence[Variable]
    normalised: Sequence[Block]

    def __call__(self, X: Floats) -> Floats:
        Z = np.empty((len(X), len(self.families)))
        for variable in self.scaled:
            Z[:, variable.component] = (X[:, variable.column] - variable.centre) / variable.scale
        for block in self.normalised:
            Z[:, block.components] = block.law.to_normal(X[:, block.columns])
        return Z

    @property
    def max_degrees(self) -> list[int]:
        return [family.max_degree for family in self.families]

    def implausible(self, Z: Floats) -> Bools:
        """Flag the normal variables with a value that no design would reach."""
        flags = np.abs(Z).max(axis=0) > 10
        flags[[variable.component for variable in self.scaled]] = False
        return flags


def germ_of_law(law: JointLaw, degree: int) -> Germ:
    """Use polynomials in a bounded variable itself, and in the normal scores of all else.

    Both choices converge for every output of finite variance, which polynomials in a
    heavy-tailed variable, such as a lognormal one, do not.
    """
    families, scaled, normalised = [], [], []
    for leaf in law.leaves():
        marginal = leaf.law
        if not (isinstance(marginal, Marginal) and marginal.bounded):
            normalised.append(leaf)
            families += [hermite(degree)] * leaf.law.n_components
            continue
        if marginal.is_uniform:
            centre, scale = (marginal.high + marginal.low) / 2, (marginal.high - marginal.low) / 2
            families.append(legendre(degree))
        else:
            centre, scale, family = _standardised(*marginal.quadrature()[1:], degree)
            families.append(family)
        scaled.append(Variable(leaf.columns.start, leaf.components.start, centre, scale))
    return Germ(families, scaled, normalised)


def germ_of_data(X: Floats, degree: int) -> Germ:
    """Take each column's own values as its law, and the columns as independent."""
    families, scaled = [], []
    for j, constant in enumerate(constant_columns(X)):
        if constant:
            centre, scale, family = X[0, j], 1.0, hermite(0)
        else:
            values, counts = np.unique(X[:, j], return_counts=True)
            centre, scale, family = _standardised(values, counts / len(X), degree)
        families.append(family)
        scaled.append(Variable(j, j, centre, scale))
    return Germ(families, scaled, [])


def correlated_pairs(Z: Floats) -> Ints:
    """Return the pairs of standardised columns that are correlated beyond chance."""
    correlation = np.triu(Z.T @ Z / len(Z), 1)
    return np.argwhere(np.abs(correlation) > max(0.1, 4.5 / np.sqrt(len(Z))))


def _standardised(values: Floats, weights: Floats, degree: int) -> tuple[float, float, Family]:
    centre = float(weights @ values)
    scale = float(np.sqrt(weights @ (values - centre) ** 2))
    return centre, scale, discrete((values - centre) / scale, weights, degree)
