"""What solvers do with an estimate on a matrix, besides its products and its ridge step."""

from dataclasses import replace

import numpy as np

from ..kernels.arguments import Ridge, StepSettings
from . import jobs
from .blocks import COLUMNS, ROWS, Part
from .estimate import Estimate, LowRank
from .observed import ObservedMatrix
from .storage import Blocks


def with_delta(matrix: ObservedMatrix, delta: float | None) -> ObservedMatrix:
    return replace(matrix, huber_width=delta / matrix.centering.unit) if delta else matrix


def balanced(matrix: ObservedMatrix, estimate: Estimate) -> Estimate:
    """Bring an estimate into SVD form, or as near to it as ``nonnegative`` factors allow."""
    balance = LowRank.evened if matrix.nonnegative else LowRank.balanced
    return estimate.with_low_rank(balance(estimate.low_rank.factors, matrix.roots))


def adopt(matrix: ObservedMatrix, estimate: Estimate) -> Estimate:
    """Restate an estimate from related data, such as a part of these entries. That leaves the SVD form."""
    mine, theirs = matrix.centering, estimate.centering
    offsets = [(theirs if matrix.refines[side] else mine).offsets[side] for side in (ROWS, COLUMNS)]
    if any(matrix.refines):
        side = COLUMNS if matrix.refines[COLUMNS] else ROWS
        offsets[side] = offsets[side] + (theirs.mean - mine.mean) * (matrix.stats.counts[side] > 0)
    ratio = theirs.unit / mine.unit
    a, b = (np.multiply(factor, ratio**0.5, dtype=matrix.dtype) for factor in estimate.low_rank.factors)
    low_rank = LowRank((a, b), estimate.low_rank.values * ratio)
    return Estimate(low_rank, replace(mine, offsets=(offsets[ROWS], offsets[COLUMNS])), estimate.state)


def residual_blocks(matrix: ObservedMatrix, estimate: Estimate) -> Blocks:
    """Store R, for many products with it."""
    return matrix.blocks.derive(jobs.residual_blocks, [matrix.view(estimate, side) for side in (ROWS, COLUMNS)])


def offset_penalty(matrix: ObservedMatrix, estimate: Estimate) -> float:
    """Return the refined offsets' part of the objective."""
    refined = (side for side in (ROWS, COLUMNS) if matrix.refines[side])
    return sum(matrix.damping[side] / 2 * estimate.centering.squares[side] for side in refined)


def solve_nonnegative(
    matrix: ObservedMatrix, side: int, estimate: Estimate, ridge: np.ndarray, settings: StepSettings
) -> Estimate:
    """Solve each row's ridge problem with its factor at or above zero."""
    factor, other, unit = *(estimate.low_rank.factors[k] for k in (side, 1 - side)), estimate.centering.unit
    everywhere, prepared, rank = matrix.shared_gram(other), estimate, len(ridge)
    if refines := matrix.refines[side]:
        # The offset becomes one more coordinate, against a column of ones.
        offsets, ridge = estimate.centering.offsets[side], np.r_[ridge, 0]
        prepared = estimate.with_factor(side, np.c_[factor, offsets / unit]).with_offsets(side, np.zeros_like(offsets))
        prepared = prepared.with_factor(1 - side, np.c_[other, np.ones(len(other))])
    penalty = Ridge(matrix.weights[side], ridge, ridge * 0, ridge * 0, refines, matrix.damping[side])
    arguments = matrix.view(prepared, side), penalty, everywhere, matrix.loss_kind, settings
    solved = np.concatenate(matrix.blocks.run(jobs.solve_nonnegative, *arguments))
    estimate = estimate.with_factor(side, np.ascontiguousarray(solved[:, :rank]))
    return estimate.with_offsets(side, solved[:, rank].astype(np.float64) * unit) if refines else estimate


def robust_spread(matrix: ObservedMatrix, estimate: Estimate, part: Part | None = None) -> float:
    """Estimate the standard deviation of the standardised residuals from their median size."""
    counts = np.sum(matrix.blocks.run(jobs.size_histogram, matrix.view(estimate, ROWS, part)), 0)
    ends, half = np.cumsum(counts), counts.sum() / 2
    median = int(np.searchsorted(ends, half))
    low, high = jobs.bin_edges([median, median + 1]).tolist()
    return 1.4826 * (high - (high - low) * (ends[median] - half) / counts[median]) if median and half else 0.0
