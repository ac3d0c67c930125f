"""Kernels for random fields that scikit-learn lacks. They mix freely with its own."""

from ._kernels import Rotated, SeparableExponential, from_scale_of_fluctuation

__all__ = ["Rotated", "SeparableExponential", "from_scale_of_fluctuation"]
