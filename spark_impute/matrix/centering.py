"""Centering and scaling by the method of moments.

Hastie, Mazumder, Lee and Zadeh, "Matrix completion and low-rank SVD via fast alternating least squares", section 9.
"""

from dataclasses import replace

import numpy as np

from ..kernels.arguments import Loss
from ..progress import advance
from . import jobs
from .blocks import COLUMNS, ROWS
from .estimate import Centering, swapped
from .fitting import robust_spread
from .observed import KAPPA, ObservedMatrix
from .sharded_array import additive, zeros

HUBER = 1.345  # In standard deviations; 95% as efficient as the mean on Gaussian data.
_SCALED_HUBER = 2.5
_WELL_OBSERVED = 20
_LEAST_DAMPING = 1e-4


def sides(choice: str | None) -> tuple[bool, bool]:
    """Turn none, rows, columns or both into a flag for each side."""
    return choice in ("rows", "both"), choice in ("columns", "both")


def fit_centering(
    matrix: ObservedMatrix,
    center: tuple[bool, bool],
    scale: tuple[bool, bool],
    *,
    damped: bool,
    robust: bool = False,
    tol: float = 1e-18,
    cycles: int = 200,
    start: Centering | None = None,
    apart: bool = False,
) -> Centering:
    """Cycle through the sides until the rows' means and log mean squares move by less than ``tol``, squared.

    ``damped`` pulls thinly observed rows towards the rest, and ``robust`` gives outliers Huber's weights. The
    offsets begin at those of ``start``. Rows that are ``apart`` share no mean, which would cost small ones digits.
    """
    stats = matrix.stats
    mean = stats.mean if any(center) and not apart else 0.0
    unit = float(np.hypot(stats.spread, stats.mean - mean)) or abs(stats.mean) or 1.0
    centering = replace(Centering.none(stats.counts), mean=mean, unit=unit)
    if start:
        centering = replace(centering, offsets=start.offsets)
    if robust:
        centering = _robust_start(matrix, centering, any(center))
    spread = centering.unit
    if any(scale):
        ones = np.ones(matrix.shape[ROWS]), np.ones(matrix.shape[COLUMNS])
        side = COLUMNS if scale[COLUMNS] else ROWS
        centering = replace(centering, scales=swapped(ones, side, ones[side] * spread), unit=1.0)
    kind = Loss.of((_SCALED_HUBER if any(scale) else HUBER) if robust else None)
    active = [side for side in (COLUMNS, ROWS) if center[side] or scale[side]]
    for cycle in range(cycles if active else 0):
        advance("Centering", cycle)
        moved = 0.0
        for side in active:
            centering, move = fit_side(matrix, centering, side, center[side], scale[side], damped, kind, spread)
            moved += move
        if robust and not any(scale):
            centering = _rescaled(matrix, centering)
        if moved < tol or (len(active) == 1 and not robust and not damped and (cycle > 1 or not apart)):
            break
    return centering


def learned_damping(matrix: ObservedMatrix, noise: float, curvature: float = 1.0) -> tuple[float, float]:
    """Return for each side the ``noise``'s variance over the offsets', by one step of EM from the matrix's damping."""
    found = []
    for counts, offsets, kappa in zip(matrix.stats.counts, matrix.centering.offsets, matrix.damping, strict=True):
        squares, unsure, rows = _offset_sums(offsets / matrix.centering.unit, counts * curvature, kappa).tolist()
        found.append(float(np.clip(noise * rows / (squares + noise * unsure or 1), _LEAST_DAMPING, KAPPA)))
    return found[ROWS], found[COLUMNS]


@additive
def _offset_sums(offsets: np.ndarray, masses: np.ndarray, kappa: float) -> np.ndarray:
    return np.array([offsets @ offsets, np.sum((masses > 0) / (masses + kappa)), np.count_nonzero(masses)])


def _moments(matrix: ObservedMatrix, centering: Centering, side: int, kind: Loss, count: int) -> list[np.ndarray]:
    affines = centering.affine(ROWS, np.float64), centering.affine(COLUMNS, np.float64)
    arguments = side, matrix.part, affines, kind, count
    found = matrix.blocks.sums(side, np.empty((0, count)), jobs.row_moments, *arguments)
    return [found[:, k] for k in range(count)]


def fit_side(
    matrix: ObservedMatrix,
    centering: Centering,
    side: int,
    center: bool,
    scale: bool,
    damped: bool,
    kind: Loss,
    spread: float,
) -> tuple[Centering, float]:
    """Update one side's offsets and scales. Return the result and the mean square of the change."""
    counts = matrix.stats.masses[side]
    seen = np.where(counts > 0, counts, 1) if matrix.stats.weights else np.maximum(counts, 1)
    first, mass, *squares = _moments(matrix, centering, side, kind, 5 if scale else 2)
    prior = matrix.damping[side] * damped * (np.maximum(1 - counts / _WELL_OBSERVED, 0) if centering.scales else 1.0)
    step = zeros(counts)
    if center:
        pull = prior * mass / seen
        if scale and centering.scales:
            # A row in small units must not be dragged towards the mean of rows in large ones.
            pull *= np.minimum(centering.scales[side] / (spread * np.maximum(mass / seen, 1e-100)), 1) ** 2
        offsets = centering.offsets[side]
        step = np.where(counts > 0, first - pull * offsets, 0) / np.where(counts > 0, mass + pull, 1)
        centering = replace(centering, offsets=swapped(centering.offsets, side, offsets + step))
    moved = ((step * mass / seen * centering.affine(side, np.float64)[:, 1]) ** 2).mean()
    if scale and centering.scales:
        cross, square_mass, second = squares
        variances = np.maximum(second - 2 * step * cross + step**2 * square_mass, 0) / seen
        level = np.abs(centering.mean + centering.offsets[side]) * mass / seen
        # Empty, single and constant rows have no spread of their own, and take the typical one.
        known = (counts > center) & (variances > np.maximum((1e-7 * level) ** 2, 1e-14 * second / seen))
        old = np.log(centering.scales[side])
        logs = np.log(variances, out=np.zeros(len(counts)), where=known) / 2
        typical = np.median(logs[known]) if known.any() else np.median(old)
        fallback = np.log(np.maximum(np.exp(typical), 1e-3 * level))
        logs = np.where(known, typical + (logs - typical) * seen / (seen + prior), fallback)
        moved += np.mean((logs - old) ** 2)
        centering = replace(centering, scales=swapped(centering.scales, side, np.exp(logs)))
    return centering, float(moved)


def _rescaled(matrix: ObservedMatrix, centering: Centering) -> Centering:
    """Make the unit the robust spread of the centered values, unless most of them are equal."""
    spread = robust_spread(matrix, replace(matrix, centering=centering).zero())
    return replace(centering, unit=centering.unit * spread) if centering.unit * spread > _floor(matrix) else centering


def _floor(matrix: ObservedMatrix) -> float:
    return 1e-9 * max(matrix.stats.spread, abs(matrix.stats.mean))


def _robust_start(matrix: ObservedMatrix, centering: Centering, locate: bool) -> Centering:
    """Find Huber's location and a robust spread of all values together."""
    centering = _rescaled(matrix, centering)
    for _ in range(12 if locate else 0):
        first, mass = np.sum(_moments(matrix, centering, ROWS, Loss.of(HUBER), 2), 1)
        step = first / mass if mass else 0.0
        if abs(step) < 0.01 * centering.unit:
            break
        centering = _rescaled(matrix, replace(centering, mean=centering.mean + step))
    return centering
