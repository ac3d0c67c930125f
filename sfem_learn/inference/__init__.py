"""Learning from measurements, and distances between the laws that result."""

from ._wasserstein import wasserstein_gaussians, wasserstein_samples

__all__ = ["wasserstein_gaussians", "wasserstein_samples"]
