"""Running a model on many rows: external programs, failed runs, and stores of runs."""

from ._external import ExternalSolver
from ._outcome import ModelRunError
from ._store import RunStore

__all__ = ["ExternalSolver", "ModelRunError", "RunStore"]
