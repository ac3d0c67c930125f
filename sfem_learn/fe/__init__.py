"""Meshes, and finite element problems whose coefficients and loads may be random."""

from ._elasticity import Elasticity
from ._poisson import Poisson
from ._read import read_mesh

__all__ = ["Elasticity", "Poisson", "read_mesh"]
