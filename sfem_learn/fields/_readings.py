"""A user's measurements, as readings of the Gaussian fields."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from .._arrays import Floats, Ints
from .._checks import check_floats, listed
from .._warn import warn
from ._errors import Errors
from ._quantity import Quantity
from ._sites import check_points

MAX_READINGS = 5_000


@dataclass(frozen=True, eq=False)
class Readings:
    """``(m, dim)`` points, the number of each one's field, and their values in runs."""

    points: Floats
    fields: Ints
    parts: Sequence[Errors]

    def alone(
        self, mean: Floats | float = 0, variance: Floats | float = 1
    ) -> tuple[Floats, Floats]:
        """Return the scores and their errors' variances, given this much else about each score."""
        edges = np.cumsum([len(part.values) for part in self.parts])[:-1]
        priors = (np.split(np.broadcast_to(x, len(self.points)), edges) for x in (mean, variance))
        pairs = [p.equivalent(*prior) for p, *prior in zip(self.parts, *priors, strict=True)]
        values, noise = np.hstack(pairs)
        return values, noise

    def together(self, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Return the same for scores of this joint law, letting the readings inform each other."""
        variance = np.maximum(np.diag(covariance), 1e-12)
        values, noise = self.alone(mean, variance)
        if not any(part.noise.any() and part.translation.marginal for part in self.parts):
            return values, noise
        for _ in range(50):
            factor = linalg.cholesky(covariance + np.diag(noise + 1e-9 * variance), lower=True)
            root = linalg.lapack.dtrtri(factor, lower=True)[0]
            left = 1 / np.sum(root**2, axis=0)  # of each reading, given the others
            expected = values - left * (root.T @ (root @ (values - mean)))
            doubt = np.maximum(left - noise, 1e-9 * variance)
            fresh, error = self.alone(expected, doubt)
            # How far each score's posterior would move, in its own standard deviations.
            old, new = doubt / (doubt + noise), doubt / (doubt + error)
            moves = (new * (fresh - expected) - old * (values - expected)) / np.sqrt(doubt)
            if (change := max(np.abs(moves).max(), np.abs(new - old).max())) < 1e-3:
                return fresh, error
            share = np.divide(noise, noise + error, out=np.ones(len(noise)), where=noise > 0)
            values, noise = values + share * (fresh - values), 2 * share * error  # half a step
        if change > 0.05:
            warn(
                "The measurements' noise is so large, for this marginal, that the conditioned "
                "field is far from a mapped Gaussian one. Its mean and spread are rough."
            )
        return values, noise


def latent_readings(measurements: Any, quantities: Sequence[Quantity]) -> Readings | None:
    """Take a list of ``(points, values, noise)``. Several fields' values come in a dict."""
    if measurements is None:
        return None
    if not isinstance(measurements, Sequence) or not all(
        isinstance(item, tuple) and len(item) == 3 for item in measurements
    ):
        raise TypeError("measurements must be a list of (points, values, noise); see condition.")
    names, places, fields, parts = [quantity.name for quantity in quantities], [], [], []
    for given, values, noise in measurements:
        points = check_points("points", given, quantities[0].sites.points.shape[1])
        by_name = _by_name(values, names)
        noises = {key: noise[key] for key in _keys(noise)} or dict.fromkeys(by_name, noise)
        if set(noises) != set(by_name):
            raise ValueError(f"noise names {listed(noises)}, but values has {listed(by_name)}.")
        for name, own in by_name.items():
            places.append(points)
            fields += [names.index(name)] * len(points)
            parts.append(_checked(quantities[fields[-1]], points, own, noises[name]))
    if len(fields) > MAX_READINGS:
        raise ValueError(
            f"There are {len(fields):,} measurements and the limit is {MAX_READINGS:,}. Thin them "
            "out: readings far closer than the correlation length add little."
        )
    if parts:
        _check_near(np.vstack(places), quantities[0].sites.points)
    return Readings(np.vstack(places), np.array(fields), parts) if parts else None


def _check_near(points: Floats, sites: Floats) -> None:
    """Some may well lie beside the domain. If most do, a sign or the order of the axes is wrong."""
    low, high = sites.min(axis=0), sites.max(axis=0)
    slack = (high - low) * max(0.1, len(sites) ** (-1 / len(low))) + 1e-9 * np.max(high - low)
    outside = ((points < low - slack) | (points > high + slack)).any(axis=1)
    if outside.mean() > 0.5:
        warn(
            f"{outside.sum()} of the {len(points)} measurements lie outside the field's points, "
            f"which span {low.round(6).tolist()} to {high.round(6).tolist()}. Check their signs, "
            "units and the order of the axes."
        )


def _keys(table: Any) -> list[str]:
    """Return the names in a dict, a DataFrame or a Series."""
    return [key for key in getattr(table, "keys", list)() if isinstance(key, str)]


def _by_name(values: Any, names: list[str | None]) -> dict[Any, Any]:
    keys = _keys(values)
    if len(names) == 1 and (not keys or np.ndim(values) == 1):
        return {names[0]: values}
    if names == [None]:
        raise TypeError("values must be a flat array, one value for each point.")
    if not keys or not set(keys) <= set(names):
        raise ValueError(f"values must be a dict with some of the fields' names, {listed(names)}.")
    return {key: values[key] for key in keys}


def _checked(quantity: Quantity, points: Floats, values: Any, noise: Any) -> Errors:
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
    marginal, translation = quantity.marginal, quantity.translation(points)
    low, high = (-np.inf, np.inf) if marginal is None else (marginal.low, marginal.high)
    least, most = values - 5 * noise, values + 5 * noise
    if len(rows := np.flatnonzero(~((low < most) & (least < high)))):
        raise ValueError(
            f"{label} holds {values[rows[0]]:g}, but must lie strictly between {low:g} and "
            f"{high:g}, up to its noise. Leave out or correct rows {listed(rows)}."
        )
    if marginal is not None:
        quantity.check_scores(label, values, np.clip(0, *map(translation.to_latent, (least, most))))
    return Errors(translation, values, noise + 0 * values)
