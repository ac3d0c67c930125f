"""Running a model on many rows."""

from ._outcome import ModelRunError

__all__ = ["ModelRunError"]
