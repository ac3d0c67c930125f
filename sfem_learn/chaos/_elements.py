"""Expansions on elements: their fits, and where more runs would help them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from tqdm import tqdm

from .._arrays import Floats, Ints
from .._threads import one_thread
from ._fit import Runs
from ._germ import Germ, independent_columns
from ._regression import Regression, regress
from ._runs import Standardised, guides
from ._search import CLIMB_DEGREE, Settings
from ._tree import Box, given_tree, grown_tree


@dataclass(frozen=True, eq=False)
class Partition:
    """The fit and the runs of each element, and each output's errors, relative to ``scale²``."""

    fits: Sequence[Regression]
    rows: Sequence[Ints]
    scale: Floats
    errors: Floats
    law_errors: Floats


@one_thread()
def find_tree(
    germs: Sequence[Germ],
    X: Floats,
    Y: Floats,
    weights: Floats,
    degree: int | None,
    breaks: Mapping[int, Floats] | None,
    max_elements: int,
) -> Box:
    """Return the best tree among the germs. ``breaks`` are physical values, by component."""
    some = guides(Standardised(Y, weights).Y)
    degree, trees = CLIMB_DEGREE if degree is None else degree, []
    for germ in reversed(germs):
        runs = Runs(germ, germ(X), some if some.size else np.zeros((len(X), 1)), weights)
        if breaks is None:
            trees.append(grown_tree(runs, degree, max_elements))
        else:
            trees.append(given_tree(runs, degree, _in_germ(germ, breaks)))
            _check_runs(trees[-1])
    return min(trees, key=lambda tree: max(tree.error, 1e-24))


def fit_elements(
    tree: Box, X: Floats, Y: Floats, weights: Floats, degree: int | None, verbose: bool
) -> Partition:
    """Fit each element with the best of the solvers. Only least squares chose the cuts."""
    scale, leaves, fits = Standardised(Y, weights).scale, tree.leaves(), []
    errors, law_errors = np.zeros((2, Y.shape[1]))
    for leaf in tqdm(leaves, "elements", disable=not verbose, leave=False):
        own = leaf.runs.weights
        fits.append(regress([leaf.germ], X[leaf.rows], Y[leaf.rows], own, Settings(degree)))
        share = leaf.germ.probability * (fits[-1].scale / np.where(scale > 0, scale, 1)) ** 2
        errors += share * fits[-1].errors
        law_errors += share * fits[-1].law_errors
    gaps = (scale > 0) * sum(box.gap_error for box in tree.boxes())
    return Partition(fits, [leaf.rows for leaf in leaves], scale, errors + gaps, law_errors + gaps)


def undivided(tree: Box) -> Box:
    return Box(tree.whole, tree.rows, tree.germ, tree.degree)


def box_bounds(germ: Germ) -> dict[str, tuple[float, float]]:
    """Name the variables that a box cuts, with physical bounds where they are inputs."""
    columns, scores = germ.law.column_names(), germ.law.component_names()
    inputs = {j: (column, law) for j, column, law in independent_columns(germ.law)}
    bounds = {}
    for j in germ.cut:
        variable = germ.variables[j]
        name, ends = scores[j], np.array([variable.low, variable.high])
        if j in inputs:
            name, law = columns[inputs[j][0]], inputs[j][1]
            if variable.column is None:
                ends = np.where(np.isinf(ends), ends, law.from_normal(ends))
            ends = np.clip(ends, law.low, law.high)
        bounds[name] = (float(ends[0]), float(ends[1]))
    return bounds


def next_runs(tree: Box, n: int, rng: np.random.Generator) -> Floats:
    """Share ``n`` new rows among elements, and gaps that hide a jump, by their errors."""
    d = len(tree.germ.variables)
    points: list[Floats] = []
    gaps = [box for box in tree.boxes() if box.gap_error > 0.01 * tree.error]
    for box in sorted(gaps, key=lambda box: -box.gap_error):
        # Runs across a gap narrow it by their number, which soon outweighs its share of the error.
        count = min(math.ceil(7 * box.gap_error / tree.error), math.ceil(n / 2) - len(points))
        Z = box.germ.from_normal(rng.standard_normal((count, d)))
        Z[:, box.j] = np.linspace(*box.gap, count + 2)[1:-1]
        points.extend(Z)

    leaves = tree.leaves()
    needs = np.sqrt([min(leaf.own_error, 1) + 1e-300 for leaf in leaves])
    # A quarter follows the law itself, to come upon what no element yet suspects.
    shares = 0.75 * needs / needs.sum() + 0.25 * np.array(
        [leaf.germ.probability for leaf in leaves]
    )
    steps = (np.arange(n - len(points)) + rng.uniform()) / max(n - len(points), 1)
    owners = np.searchsorted(np.cumsum(shares / shares.sum())[:-1], steps)
    for leaf, count in zip(leaves, np.bincount(owners, minlength=len(leaves)), strict=True):
        if count:
            Z = leaf.germ.from_normal(rng.standard_normal((20 * count, d)))
            unsure = leaf.fit.spread(Z)
            points.extend(Z[rng.choice(len(Z), count, replace=False, p=unsure / unsure.sum())])
    return tree.germ.rows(np.array(points))


def _in_germ(germ: Germ, breaks: Mapping[int, Floats]) -> dict[int, Floats]:
    laws = {j: law for j, _, law in independent_columns(germ.law)}
    return {
        j: laws[j].to_normal(values) if germ.variables[j].column is None else values
        for j, values in breaks.items()
    }


def _check_runs(tree: Box) -> None:
    for leaf in tree.leaves():
        if len(leaf.rows) < 3:
            raise ValueError(
                f"The element {box_bounds(leaf.germ)} has {len(leaf.rows)} runs, and needs at "
                "least 3. Add runs there, or drop a breakpoint."
            )
