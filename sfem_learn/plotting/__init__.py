"""Displays. Each holds its numbers, and draws them with ``plot(ax=)``."""

from ._convergence import ConvergenceDisplay
from ._field import FieldDisplay
from ._importance import ImportanceDisplay
from ._limit_state import LimitStateDisplay
from ._sobol import SobolDisplay

__all__ = [
    "ConvergenceDisplay",
    "FieldDisplay",
    "ImportanceDisplay",
    "LimitStateDisplay",
    "SobolDisplay",
]
