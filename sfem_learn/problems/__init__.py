"""Reference problems with known answers."""

from ._reliability import ReliabilityProblem, reliability_problems
from ._sensitivity import SensitivityProblem, sensitivity_problems

__all__ = [
    "ReliabilityProblem",
    "SensitivityProblem",
    "reliability_problems",
    "sensitivity_problems",
]
