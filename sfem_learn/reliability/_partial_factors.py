"""Partial factors: the ratios of a design point to characteristic values."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._checks import check_number, listed
from .._table import Table
from ..distributions._dependent import Dependent
from ..distributions._joint import JointLaw
from ..distributions._marginal import Marginal
from ._form import Analysis


def partial_factors(law: JointLaw, found: Analysis, characteristic: Any) -> Table:
    """A load is a variable that is above its median in the direction of failure."""
    given, names, point = (
        {} if characteristic is None else characteristic,
        law.column_names(),
        found.points[0],
    )
    if not isinstance(given, Mapping):
        raise TypeError(f"characteristic must be a dict of values by name; got {given!r:.200}.")
    scalars = {names[column]: (column, marginal) for column, marginal in _scalars(law)}
    if unknown := [name for name in given if name not in scalars]:
        raise ValueError(f"characteristic has {listed(unknown)}; the inputs are {listed(scalars)}.")
    design, median, toward = law.from_normal(
        np.array([point.u, 0 * point.u, found.sign * point.alpha])
    )
    table: dict[str, list[Any]] = {
        key: [] for key in ("input", "role", "characteristic", "design", "factor")
    }
    for name, (j, marginal) in scalars.items():
        if name in given:
            value = check_number(f"characteristic[{name!r}]", given[name])
        else:
            value = float(marginal.frozen.mean())
        # Of a negative variable, such as a downward force, it is the size that counts.
        is_load = (toward[j] > median[j]) == (value >= 0)
        ratio = float(design[j]) / value if value else 0.0
        factor = None if not ratio > 0 else ratio if is_load else 1 / ratio
        row = name, "load" if is_load else "resistance", value, float(design[j]), factor
        for column, cell in zip(table.values(), row, strict=True):
            column.append(cell)
    return Table(
        table,
        {"characteristic": "{:.5g}".format, "design": "{:.5g}".format, "factor": "{:.3f}".format},
    )


def _scalars(law: JointLaw) -> Iterator[tuple[int, Marginal]]:
    for leaf in law.leaves():
        if isinstance(leaf.law, Dependent):
            yield from enumerate(leaf.law.marginals, leaf.columns.start)
        elif isinstance(leaf.law, Marginal):
            yield leaf.columns.start, leaf.law
