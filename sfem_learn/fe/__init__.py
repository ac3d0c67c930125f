"""Meshes, and finite element problems whose coefficients and loads may be random."""

from ._elasticity import Elasticity
from ._frame import Frame
from ._poisson import Poisson
from ._read import read_mesh
from ._truss import Truss
from ._weak import WeakForm
from ._write import write_mesh

__all__ = ["Elasticity", "Frame", "Poisson", "Truss", "WeakForm", "read_mesh", "write_mesh"]
