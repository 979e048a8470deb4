"""Degrees of freedom of a spectral threshold, and the grid of penalties that they calibrate."""

from collections.abc import Callable

import numpy as np

from .penalties.base import Penalty, with_cutoff
from .penalties.nuclear import Nuclear

_NODES = 120


def degrees_of_freedom(
    threshold: Callable[[np.ndarray], np.ndarray], values: np.ndarray, shape: tuple[int, int]
) -> float:
    """Return the divergence of a continuous threshold at a matrix with these distinct, positive singular values."""
    shrunk, nudge = threshold(values), 1e-6 * values
    slopes = (threshold(values + nudge) - threshold(values - nudge)) / (2 * nudge)
    gaps = values[:, None] ** 2 - values**2
    np.fill_diagonal(gaps, np.inf)
    return float(
        slopes.sum() + abs(shape[0] - shape[1]) * (shrunk / values).sum() + 2 * (values * shrunk @ (1 / gaps)).sum()
    )


def noise_values(shape: tuple[int, int], noise: float, count: int) -> np.ndarray:
    """Return evenly spaced quantiles of a Gaussian matrix's singular values, by the Marchenko-Pastur law."""
    ratio = min(shape) / max(shape)
    edges = np.linspace(1 - np.sqrt(ratio), 1 + np.sqrt(ratio), 2001)
    x = (edges[1:] + edges[:-1]) / 2
    mass = np.r_[0, np.cumsum(np.sqrt((edges[-1] ** 2 - x**2) * (x**2 - edges[0] ** 2)) / x)]
    return np.interp((np.arange(count) + 0.5) / count, mass / mass[-1], edges) * noise * np.sqrt(max(shape))


def noise_freedom(threshold: Callable[[np.ndarray], np.ndarray], shape: tuple[int, int], noise: float) -> float:
    """Return the degrees of freedom per cell on a large matrix of pure noise."""
    small = _NODES, round(_NODES * max(shape) / min(shape))
    return degrees_of_freedom(threshold, noise_values(shape, noise, _NODES), small) / small[0] / small[1]


def calibrated(penalty: Penalty, soft: float, shape: tuple[int, int], noise: float, density: float) -> Penalty:
    """Return the penalty at the strength that spends as many degrees of freedom on noise as a soft threshold.

    On a share ``density`` of the cells the loss curves that much less, so a threshold acts as with a step of
    1/density. Above the noise's largest singular value both spend none, and the cutoffs are made equal instead.
    """
    step = 1 / density

    def freedom(candidate: Penalty) -> float:
        return noise_freedom(lambda values: candidate.threshold(values, step), shape, noise * step)

    edge = noise * (np.sqrt(shape[0]) + np.sqrt(shape[1]))
    low, high = soft * step, edge * step
    if low < high:
        target = freedom(Nuclear(soft))
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if freedom(with_cutoff(penalty, middle, step)) > target else (low, middle)
    return with_cutoff(penalty, low, step)
