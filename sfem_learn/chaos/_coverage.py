"""Signs that runs do not stand for the law of an expansion, however well it fits them."""

from collections.abc import Iterator, Mapping

import numpy as np

from .._arrays import Bools, Floats, Ints
from .._checks import listed
from ._germ import Germ

_FEWEST_RUNS = 5  # fewer can bunch up by chance


def design_doubts(
    germ: Germ, Z: Floats, groups: Mapping[str, Ints], declared: bool
) -> Iterator[str]:
    """Describe what is wrong with the design ``Z``, for a declared law or for the data's own."""

    def names(flags: Bools) -> str:
        return listed(name for name, own in groups.items() if flags[own].any())

    if not declared:
        correlation = np.abs(Z.T @ Z / len(Z))
        np.fill_diagonal(correlation, 0)
        if (linked := correlation.max(axis=0) > max(0.1, 4.5 / np.sqrt(len(Z)))).any():
            yield (
                f"Columns {names(linked)} of X are correlated, but with inputs=None the mean, the "
                "variance and Sobol' indices take them as independent. Describe them with a "
                "NatafTransformer."
            )
        return
    if len(Z) < _FEWEST_RUNS or not Z.size or min(germ.max_degrees) == 0:
        return
    # The polynomial of degree 1 is the variable with mean 0 and spread 1.
    scores = np.column_stack(
        [family(z, 1)[1] for family, z in zip(germ.families, Z.T, strict=True)]
    )
    strays = (scores.std(axis=0) < 0.1) | (np.abs(scores.mean(axis=0)) > 3)
    strays |= np.abs(scores).max(axis=0) > 20
    moved = 1.0 * (np.abs(scores - np.median(scores, axis=0)) > 1e-6)
    if strays.any():
        yield (
            f"The runs of inputs {names(strays)} do not look like their declared law: they cover "
            "little of it, or lie far out. The mean, the variance and Sobol' indices cannot be "
            "trusted. Check the order of the columns, and the units."
        )
    elif (apart := (moved.T @ moved == 0).any(axis=0)).any():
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
