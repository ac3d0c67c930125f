"""Displays. Each holds its numbers, and draws them with ``plot(ax=)``."""

from ._field import FieldDisplay
from ._sobol import SobolDisplay

__all__ = ["FieldDisplay", "SobolDisplay"]
