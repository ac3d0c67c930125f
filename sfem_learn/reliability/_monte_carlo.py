"""Plain Monte Carlo, in chunks."""

import numpy as np
from scipy import special
from tqdm import tqdm

from .._arrays import row_chunks
from ._limit_state import LimitState


def count_failures(g: LimitState, n_samples: int, rng: np.random.Generator, verbose: bool) -> int:
    """Count ``g <= 0``. The samples, and so the count, do not depend on the chunks."""
    failures = 0
    max_rows = max(n_samples // 50, 64) if verbose else None
    with tqdm(total=n_samples, desc="Monte Carlo", unit="run", disable=not verbose) as progress:
        for rows in row_chunks(n_samples, g.law.n_features, max_rows):
            U = rng.standard_normal((rows.stop - rows.start, g.dimension))
            failures += int(np.count_nonzero(g(U) <= 0))
            progress.update(len(U))
    return failures


def binomial_interval(failures: int, n: int, confidence: float) -> tuple[float, float]:
    """Return the Clopper-Pearson interval, whose coverage is never below ``confidence``."""
    tail = (1 - confidence) / 2
    low = special.betaincinv(failures, n - failures + 1, tail) if failures > 0 else 0.0
    high = special.betaincinv(failures + 1, n - failures, 1 - tail) if failures < n else 1.0
    return float(low), float(high)
