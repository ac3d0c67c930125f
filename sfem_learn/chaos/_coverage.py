"""Signs that runs do not stand for the law of an expansion, however well it fits them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from .._arrays import Bools, Floats, row_chunks
from .._checks import listed
from ._germ import Germ
from ._indices import distinct
from ._series import Series

_FEWEST_RUNS = 5  # fewer can bunch up by chance


def design_doubts(germ: Germ, Z: Floats, sampled: bool = True) -> Iterator[str]:
    """Describe what is wrong with the design ``Z``. A grid, unlike a sample, may reach far out."""
    groups = germ.law.groups()

    def names(flags: Bools) -> str:
        return listed(name for name, own in groups.items() if flags[own].any())

    if not Z.size:
        return
    # The polynomial of degree 1 is the variable with mean 0 and spread 1.
    scores = np.column_stack(
        [f(z, 1)[1] if f.max_degree else 0 * z for f, z in zip(germ.families, Z.T, strict=True)]
    )
    if germ.of_data:
        centred = scores - scores.mean(axis=0)
        centred /= centred.std(axis=0) + 1e-300
        correlation = np.abs(centred.T @ centred / len(Z))
        np.fill_diagonal(correlation, 0)
        if (linked := correlation.max(axis=0) > max(0.1, 4.5 / np.sqrt(len(Z)))).any():
            yield (
                f"Columns {names(linked)} of X are correlated, but with inputs=None the mean, the "
                "variance and Sobol' indices take them as independent. Describe them with a "
                "NatafTransformer."
            )
        return
    if len(Z) < _FEWEST_RUNS:
        return
    strays = np.ptp(scores, axis=0) < 0.1
    if sampled:
        strays = (scores.std(axis=0) < 0.1) | (np.abs(scores.mean(axis=0)) > 3)
        strays |= np.abs(scores).max(axis=0) > 20
    moved = 1.0 * (np.abs(scores - np.median(scores, axis=0)) > 1e-6)
    if strays.any():
        yield (
            f"The runs of inputs {names(strays)} do not look like their declared law: they cover "
            "little of it, or lie far out. The mean, the variance and Sobol' indices cannot be "
            "trusted. Check the order of the columns, and the units."
        )
    elif sampled and (apart := (moved.T @ moved == 0).any(axis=0)).any():
        yield (
            f"No run varies inputs {names(apart)} together, so their interactions are unknown and "
            "taken as zero. Use a design from inputs.sample."
        )


def unseen_variance(variance: Floats, Y: Floats, errors: Floats) -> Floats:
    """Return the share of each output's variance that the runs ``Y`` give no sign of.

    A polynomial that follows a bounded or kinked response well among the runs can swing widely
    beyond them, where Hermite terms have much of their variance. The share is 0 if chance
    explains the gap, or if the fit is so exact that its tails can be believed.
    """
    squares = (Y - Y.mean(axis=0)) ** 2
    seen = squares.mean(axis=0)
    chance = np.maximum(3 * squares.std(axis=0) / np.sqrt(len(Y)), 0.25 * seen)
    doubtful = (variance > seen + chance) & (errors > 1e-6)
    return np.where(doubtful, 1 - seen / np.where(doubtful, variance, 1), 0)


def far_variance(series: Series, errors: Floats) -> Floats:
    """Return the share of each output's variance beyond a normal score of 4.5, if it is notable.

    One run in 150,000 lies there. Unlike ``unseen_variance`` this owes nothing to chance, but it
    sees only terms of high degree in one variable.
    """
    far = np.zeros(len(errors))
    for j, variable in enumerate(series.germ.variables):
        degrees = series.indices[:, j]
        if variable.bounded or series.germ.of_data or degrees.max() < 5:
            continue
        low, high = variable.from_normal(np.array([-4.5, 4.5]))
        nodes, weights = np.hstack([variable.rule(high=low), variable.rule(low=high)])
        values = variable.family(nodes, degrees.max()) * np.sqrt(weights / variable.probability)
        gram, lines = values @ values.T, distinct(np.delete(series.indices, j, axis=1))[1]
        # Terms are orthogonal there too, unless they differ in this variable alone.
        terms = 1 + np.flatnonzero(np.isin(lines[1:], lines[degrees >= 5]))
        member = sparse.csr_array((np.ones(len(terms)), (np.arange(len(terms)), lines[terms])))
        pairs = (member @ member.T).tocoo()
        pairs.data = gram[degrees[terms[pairs.row]], degrees[terms[pairs.col]]]
        for outputs in row_chunks(len(far), len(terms)):
            own = series.coefficients[terms, outputs]
            far[outputs] += np.sum(own * (pairs @ own), axis=0)
    shares = far / np.where(series.variance > 0, series.variance, 1)
    return np.where((shares > 0.05) & (errors > 1e-8), np.minimum(shares, 1), 0)
