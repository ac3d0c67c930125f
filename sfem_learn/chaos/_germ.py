"""The independent variables in which an expansion is a polynomial."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats, constant_columns
from ..distributions._joint import Block, JointLaw
from ..distributions._law import Law
from ..distributions._marginal import Marginal
from ..distributions._nataf import Nataf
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
        for block in self.normalised:
            Z[:, block.components] = block.law.to_normal(X[:, block.columns])
        for variable in self.scaled:
            Z[:, variable.component] = (X[:, variable.column] - variable.centre) / variable.scale
        return Z

    @property
    def max_degrees(self) -> list[int]:
        return [family.max_degree for family in self.families]


def germ_of_law(law: JointLaw, degree: int) -> Germ:
    """Use polynomials in a bounded variable itself, and in the normal scores of all else.

    Both choices converge for every output of finite variance, which polynomials in a
    heavy-tailed variable, such as a lognormal one, do not.
    """
    families, scaled, normalised = [hermite(degree)] * law.n_components, [], []
    for leaf in law.leaves():
        bounded = {j: m for j, m in _independent_marginals(leaf.law).items() if m.bounded}
        if len(bounded) < leaf.law.n_components:
            normalised.append(leaf)
        for j, marginal in bounded.items():
            if marginal.is_uniform:
                scale = (marginal.high - marginal.low) / 2
                centre, family = marginal.low + scale, legendre(degree)
            else:
                centre, scale, family = _standardised(*marginal.quadrature()[1:], degree)
            families[leaf.components.start + j] = family
            scaled.append(
                Variable(leaf.columns.start + j, leaf.components.start + j, centre, scale)
            )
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


def _independent_marginals(law: Law) -> dict[int, Marginal]:
    if isinstance(law, Nataf):
        return {j: law.marginals[j] for j in np.flatnonzero(~law.dependent).tolist()}
    return {0: law} if isinstance(law, Marginal) else {}


def _standardised(values: Floats, weights: Floats, degree: int) -> tuple[float, float, Family]:
    centre = float(weights @ values)
    scale = float(np.sqrt(weights @ (values - centre) ** 2))
    return centre, scale, discrete((values - centre) / scale, weights, degree)
