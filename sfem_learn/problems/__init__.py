"""Reference problems with known answers."""

from ._reliability import ReliabilityProblem, reliability_problems

__all__ = ["ReliabilityProblem", "reliability_problems"]
