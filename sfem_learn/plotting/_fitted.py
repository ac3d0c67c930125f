"""What a display reads from an estimator."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from .._arrays import Floats
from .._checks import check_choice, check_count


def results(estimator: Any, *names: str) -> list[Any]:
    check_is_fitted(estimator)
    for name in names:
        if not hasattr(estimator, name):
            raise TypeError(f"This display needs {name}, which {type(estimator).__name__} lacks.")
    return [getattr(estimator, name) for name in names]


def shares(analyzer: Any, kind: str, output: int | None) -> tuple[Floats, Floats]:
    """Return indices and their intervals: of one output, or else aggregated over all."""
    indices, confidence = results(analyzer, "_indices_", "_confidence_")
    values, intervals = indices.get(kind, confidence, aggregated=output is None)
    row = checked_output(output or 0, len(values))
    return values[row], intervals[row]


def checked_output(output: int, n_outputs: int) -> int:
    if not -n_outputs <= (output := check_count("output", output, -(2**62))) < n_outputs:
        raise ValueError(f"output = {output}, but there are {n_outputs} outputs.")
    return output


def of_each_output(analyzer: Any, kind: str) -> tuple[Floats, Floats, list[str]]:
    """Return ``(n_outputs, n_inputs)`` indices, their intervals, and the inputs' names."""
    name = {"first": "first_order_", "total": "total_order_", "shapley": "effects_"}
    attribute = name[check_choice("kind", kind, name)]
    values, intervals, names = results(analyzer, attribute, f"{attribute}interval_", "input_names_")
    if values.ndim != 2:
        raise ValueError("This display needs an analysis of many outputs; it has one.")
    return values, intervals, list(names)


def panels(n: int, axes: Sequence[Axes] | None, aspect: float, sharey: bool = False) -> list[Axes]:
    """Return the given axes, or ``n`` new ones in rows of up to three."""
    if axes is not None:
        if len(axes) != n:
            raise ValueError(f"axes has {len(axes)} items, for {n} inputs.")
        return list(axes)
    rows, columns = -(-n // 3), min(n, 3)
    size = 3.8 * columns, (2.6 * aspect + 0.8) * rows
    grid = plt.subplots(
        rows, columns, figsize=size, sharey=sharey, squeeze=False, layout="constrained"
    )[1]
    for spare in grid.flat[n:]:
        spare.remove()
    return list(grid.flat[:n])
