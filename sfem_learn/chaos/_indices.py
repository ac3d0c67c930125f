"""Sets of multi-indices: the degree in each variable of each term."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._arrays import Ints

_SLACK = 1e-9  # keeps a term whose norm is exactly the degree


def count_terms(
    max_degrees: Sequence[int], degree: int, q_norm: float, stop: float = math.inf
) -> int:
    """Count ``multi_indices`` without listing them. A count above ``stop`` may be too low."""
    budget = degree**q_norm + _SLACK
    ways = Counter({0.0: 1})
    for limit in max_degrees:
        extended: Counter[float] = Counter()
        for spent, count in ways.items():
            for k in range(min(limit, degree) + 1):
                if spent + k**q_norm > budget:
                    break
                extended[round(spent + k**q_norm, 12)] += count
        ways = extended
        if ways.total() > stop:
            break
    return ways.total()


def multi_indices(max_degrees: Sequence[int], degree: int, q_norm: float) -> Ints:
    """List every ``k`` with ``Σ k_j^q <= degree^q`` and ``k_j <= max_degrees[j]``.

    The rows go by total degree, so the constant is first, and then by variable.
    """
    budget, spent, steps = degree**q_norm + _SLACK, np.zeros(1), []
    for limit in max_degrees:
        costs = np.arange(min(limit, degree), -1, -1.0) ** q_norm
        parents, choices = np.nonzero(spent[:, None] + costs <= budget)
        spent = spent[parents] + costs[choices]
        steps.append((parents.astype(np.int32), (len(costs) - 1 - choices).astype(np.int16)))
    indices = np.empty((len(spent), len(steps)), dtype=np.int16)
    rows: Ints = np.arange(len(spent))
    for j, (previous, degrees) in reversed(list(enumerate(steps))):
        indices[:, j], rows = degrees[rows], previous[rows]
    return indices[np.argsort(indices.sum(axis=1), kind="stable")]
