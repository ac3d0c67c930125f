"""Gaussian fields from a kernel, and perhaps measurements."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Floats
from .._checks import listed
from .._warn import warn
from ..distributions._correlation import Conversion, check_correlation, labelled
from ._anatomy import checked_kernel, length_metric, without_white
from ._covariance import Covariance
from ._elements import average_probes, element_extents, mapping_losses, warn_if_coarse
from ._exponential import exponential_spectrum
from ._gaussian import Gaussian, Moments, known_mapping
from ._kriging import Kriging
from ._nystrom import Eigenproblem
from ._prior import InversePearson, Prior
from ._probes import Probes, tagged
from ._quantity import Quantity
from ._readings import Readings
from ._sites import Sites
from ._spectrum import Spectrum, Truncation


def field_prior(
    kernel: Any, quantities: Sequence[Quantity], correlation: Any, of_field: bool
) -> Prior:
    """Return the latent covariance that gives the stated correlations."""
    kernel = checked_kernel(kernel, quantities[0].sites.points)
    if without_white(kernel) is None:
        raise ValueError(f"kernel = {kernel!r} is white noise, which has no modes.")
    names = [str(quantity.name) for quantity in quantities]
    if (correlation is None) != (len(quantities) == 1):
        raise ValueError(
            "correlation is between several fields, given as a dict in marginal. "
            + (f"Give it for {listed(names)}, as 0 if they are independent." if names[1:] else "")
        )
    marginals = [quantity.marginal for quantity in quantities if quantity.marginal is not None]
    if not marginals:
        return Prior(kernel, unit=False)
    matrix = np.ones((1, 1))
    if correlation is not None:
        matrix = check_correlation(labelled(correlation, names)[0], len(names))
    labels = [quantity.label("marginal") for quantity in quantities]
    conversion = Conversion(marginals, labels, "pearson", "Truncate it.")
    gaussian = conversion.gaussian(matrix)
    if not of_field:
        return Prior(kernel, True, gaussian)
    for quantity, marginal in zip(quantities, marginals, strict=True):
        if quantity.mean is not None and marginal.bounded:
            raise ValueError(
                f"kernel_of = 'field' needs a marginal of one shape everywhere, and "
                f"{quantity.label('mean')} reshapes one that has two bounds. Use 'latent'."
            )
    pairs = itertools.product(range(len(names)), repeat=2)
    links = {(f, g): InversePearson(conversion.pearson(f, g)) for f, g in pairs}
    return Prior(kernel, True, matrix, links)


def gaussian_of_kernel(
    prior: Prior, sites: Sites, truncation: Truncation, readings: Readings | None, verbose: bool
) -> Gaussian:
    metric, probes = length_metric(prior.kernel, sites.points), Probes(sites.points)
    prior.check_definite(probes.of_fields(prior.n_fields).points)
    if sites.mesh is not None:
        extents = element_extents(sites.mesh, metric)
        warn_if_coarse(sites, extents)
        if sites.location == "average":
            probes = average_probes(sites.mesh, extents)
    covariance = Covariance(prior) if readings is None else _conditioned(prior, readings)
    covariance, prior = replace(covariance, verbose=verbose), covariance.prior
    all_probes, weights = probes.of_fields(prior.n_fields), np.tile(sites.weights, prior.n_fields)
    before = covariance.prior_variance(all_probes)
    variance = before if readings is None else covariance.variance(all_probes)
    _check_variance(before, variance, readings is not None)

    if readings is None and prior.links is None:
        single = replace(covariance, prior=replace(prior, cross=np.ones((1, 1))))
        own = _single(single, sites, probes, _per_field(truncation, prior), variance, metric)
        spectrum = _shared(own, prior.cross)
    else:
        noise = 0 if readings is None else 1e-12 * float(weights @ before)
        total = float(weights @ variance)
        problem = Eigenproblem(covariance, all_probes, weights, truncation, total, noise)
        spectrum = problem.solve(metric)

    mapping = partial(known_mapping, np.nan)
    if sites.location == "average":
        masses = all_probes.spread(weights[:, None])[:, 0]
        kept = (weights @ before) / (masses @ prior.variance(all_probes.points))
        mapping = partial(known_mapping, float(1 - kept))
    elif sites.mesh is not None:
        mapping = partial(mapping_losses, sites, partial(prior.between, 0, 0))
    moments = covariance.mean(all_probes), variance
    return Gaussian(spectrum.oriented(), moments, partial(_moments_at, covariance), mapping)


def _conditioned(prior: Prior, readings: Readings) -> Covariance:
    """White noise in the kernel is, as in scikit-learn, an error of the readings."""
    smooth = replace(prior, kernel=without_white(prior.kernel))
    points = tagged(readings.points, readings.fields, prior.n_fields)
    whole, own = (p.kernel.diag(readings.points) for p in (prior, smooth))
    white = whole / own - 1 if prior.unit else whole - own
    matrix = Covariance(smooth).matrix(Probes(points))
    matrix[np.diag_indices_from(matrix)] += readings.noise + white
    kriging = Kriging(matrix, readings.values)
    return Covariance(smooth, points[kriging.kept], kriging)


def _check_variance(before: Floats, after: Floats, measured: bool) -> None:
    if not before.any():
        raise ValueError("The kernel does not give a positive variance at any point.")
    if not after.any():
        raise ValueError("The measurements leave nothing random in the field.")
    if measured and np.all(after >= 0.999 * before):
        warn(
            "The measurements hardly change the field: they lie far from its points, or are very "
            "noisy. Check their coordinates and units."
        )


def _per_field(truncation: Truncation, prior: Prior) -> Truncation:
    if truncation.count is None:
        return truncation
    if truncation.count % prior.n_fields:
        raise ValueError(
            f"n_components = {truncation.count} counts the modes of all {prior.n_fields} fields, "
            f"which share their shapes, so it must be a multiple of {prior.n_fields}."
        )
    return replace(truncation, count=truncation.count // prior.n_fields)


def _single(
    covariance: Covariance,
    sites: Sites,
    probes: Probes,
    truncation: Truncation,
    variance: Floats,
    metric: Floats,
) -> Spectrum:
    if sites.location != "average":
        exact = exponential_spectrum(covariance.prior.kernel, variance[0], sites, truncation)
        if exact is not None:
            return exact
    total = float(sites.weights @ variance[: len(probes)])
    return Eigenproblem(covariance, probes, sites.weights, truncation, total, 0).solve(metric)


def _shared(spectrum: Spectrum, cross: Floats) -> Spectrum:
    """Give every field the same shapes, so that truncation keeps their correlation at a point."""
    if len(cross) == 1:
        return spectrum
    strengths, axes = np.linalg.eigh(cross)
    values = np.outer(spectrum.eigenvalues, strengths).ravel()
    order = np.argsort(-values, kind="stable")
    factors = (axes * np.sqrt(strengths)).T[order % len(cross)]
    return spectrum.mixed(values[order], order // len(cross), factors)


def _moments_at(covariance: Covariance, points: Floats) -> Moments:
    probes = Probes(points).of_fields(covariance.prior.n_fields)
    return covariance.mean(probes), covariance.variance(probes)
