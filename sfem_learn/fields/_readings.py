"""A user's measurements, as readings of the Gaussian fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import Floats, Ints
from .._checks import check_floats, listed
from ._quantity import Quantity
from ._sites import check_points

MAX_READINGS = 5_000


@dataclass(frozen=True, eq=False)
class Readings:
    """``(m, dim)`` points, and for each its field's number, its value and its error's variance."""

    points: Floats
    fields: Ints
    values: Floats
    noise: Floats


def latent_readings(measurements: Any, quantities: Sequence[Quantity]) -> Readings | None:
    """Take a list of ``(points, values, noise)``. Several fields' values come in a dict."""
    if measurements is None:
        return None
    if not isinstance(measurements, Sequence) or not all(
        isinstance(item, tuple) and len(item) == 3 for item in measurements
    ):
        raise TypeError("measurements must be a list of (points, values, noise); see condition.")
    names, parts = [quantity.name for quantity in quantities], []
    for given, values, noise in measurements:
        points = check_points("points", given, quantities[0].sites.points.shape[1])
        by_name = _by_name(values, names)
        noises = noise if isinstance(noise, Mapping) else dict.fromkeys(by_name, noise)
        if not set(noises) <= set(by_name):
            raise ValueError(f"noise names {listed(noises)}, but values has {listed(by_name)}.")
        for name, own in by_name.items():
            field = names.index(name)
            latent = _latent(quantities[field], points, own, noises.get(name, 0))
            parts.append((points, np.full(len(points), field), *latent))
    if (count := sum(len(part[0]) for part in parts)) > MAX_READINGS:
        raise ValueError(
            f"There are {count:,} measurements and the limit is {MAX_READINGS:,}. Thin them out: "
            "readings far closer than the correlation length add little."
        )
    return Readings(*(np.concatenate(c) for c in zip(*parts, strict=True))) if parts else None


def _by_name(values: Any, names: list[str | None]) -> dict[Any, Any]:
    keys = list(getattr(values, "columns", values if isinstance(values, Mapping) else []))
    if not keys and len(names) == 1:
        return {names[0]: values}
    if names == [None]:
        raise TypeError("values must be a flat array, one value for each point.")
    if not keys or not set(keys) <= set(names):
        raise ValueError(f"values must be a dict with some of the fields' names, {listed(names)}.")
    return {key: values[key] for key in keys}


def _latent(quantity: Quantity, points: Floats, values: Any, noise: Any) -> tuple[Floats, Floats]:
    """Return normal scores, and their errors' variances by the map's slope at each value."""
    label = quantity.label("values")
    values = np.atleast_1d(check_floats(label, values, "numbers"))
    noise = check_floats(quantity.label("noise"), noise, "numbers")
    if values.shape != (len(points),):
        raise ValueError(f"{label} has shape {values.shape}, but there are {len(points)} points.")
    if noise.shape not in ((), values.shape) or not np.all((noise >= 0) & (noise < np.inf)):
        raise ValueError(
            f"{quantity.label('noise')} must be a standard deviation, 0 or more, or one for each "
            f"of the {len(points)} values."
        )
    marginal = quantity.marginal
    low, high = (-np.inf, np.inf) if marginal is None else (marginal.low, marginal.high)
    if len(rows := np.flatnonzero(~((low < values) & (values < high)))):
        raise ValueError(
            f"{label} holds {values[rows[0]]:g}, but must lie strictly between {low:g} and "
            f"{high:g}. Leave out or correct rows {listed(rows)}."
        )
    translation = quantity.translation(points)
    scores = translation.to_latent(values)
    if marginal is not None and len(rows := np.flatnonzero(np.abs(scores) > 30)):
        raise ValueError(
            f"{label} holds {values[rows[0]]:g}, which the field all but never takes. Check the "
            f"units, and rows {listed(rows)} for void values."
        )
    return scores, (noise * translation.slope(values)) ** 2
