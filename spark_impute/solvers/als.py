"""softImpute-ALS.

Hastie, Mazumder, Lee and Zadeh, "Matrix completion and low-rank SVD via fast alternating least squares".
"""

import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.dense import cross, gaussian, times
from ..matrix.estimate import Estimate, LowRank
from ..matrix.observed import ObservedMatrix
from .iterate import Iterate, objective
from .penalties import Penalty

Sweep = Callable[[ObservedMatrix, Estimate, np.ndarray], tuple[Estimate, float]]

_STEPS = int(os.environ.get("STEPS", 2))
_SEED = float(os.environ.get("SEED", 1))
_GROWTH = 1.25


def line_searched_sweep(matrix: ObservedMatrix, estimate: Estimate, ridge: np.ndarray) -> tuple[Estimate, float]:
    """Take conjugate-gradient steps on each row's own ridge problem, then on each column's."""
    estimate, _ = matrix.solve_lines(ROWS, estimate, ridge, _STEPS)
    estimate, loss = matrix.solve_lines(COLUMNS, estimate, ridge, _STEPS)
    return estimate, loss if matrix.delta == np.inf else matrix.loss(estimate)


def filled_in_sweep(matrix: ObservedMatrix, estimate: Estimate, ridge: np.ndarray) -> tuple[Estimate, float]:
    """Take the paper's step: a ridge regression of the filled-in matrix on one factor, then on the other."""
    current = replace(matrix, centering=estimate.centering)
    for side, multiply in ((ROWS, current.mult_by_xstar), (COLUMNS, current.mult_by_xstar_transpose)):
        other = estimate.low_rank.factors[1 - side]
        squares, rotation = np.linalg.eigh(cross(other))
        solved = times(multiply(*estimate.low_rank.factors, other), rotation)
        diagonal = squares + matrix.roots[side][:, None] ** 2 * ridge
        solved /= np.maximum(diagonal, squares.max(initial=0) * 1e-12 + 1e-30).astype(matrix.dtype)
        estimate = estimate.with_factor(side, times(solved, rotation.T))
    return matrix.refine_offsets(estimate)


def alternate(
    matrix: ObservedMatrix, start: Estimate, penalty: Penalty, sweep: Sweep, seeded: bool
) -> Iterator[Iterate]:
    """Yield sweeps, each brought back into SVD form. A concave penalty enters as its slope at each component."""
    estimate = start
    for count in itertools.count(1):
        before = estimate.low_rank.values
        estimate, loss = sweep(matrix, estimate, penalty.slope(before))
        estimate = estimate.with_low_rank(LowRank.balanced(estimate.low_rank.factors, matrix.roots))
        after = estimate.low_rank.values
        # A seed moves the objective only once it has turned towards the data and grown.
        waking = (seeded and count < 3) or bool(np.any(after > _GROWTH * before[: len(after)]))
        yield Iterate(estimate, objective(matrix, estimate, penalty, loss), float(waking and len(after) > 0))


def seeded(matrix: ObservedMatrix, start: Estimate, penalty: Penalty, rank: int, rng: np.random.Generator) -> Estimate:
    """Give a start ``rank`` live components without changing its matrix.

    ALS cannot revive a component that a larger λ has killed. So weak ones get a large column factor and a small row
    factor, and missing ones a random column factor and a zero row factor.
    """
    (a, b), values = start.low_rank.factors, start.low_rank.values[:rank]
    rows, columns = matrix.shape
    natural = np.sqrt(rows * columns) / rank
    size = _SEED * min(max(penalty.slope(np.array([natural]))[0] / matrix.density, 1e-3 * natural), 100 * natural)
    boost = np.sqrt(np.maximum(size / values, 1)).astype(matrix.dtype)
    fresh = gaussian(rng, columns, rank - len(values), matrix.dtype) * (matrix.survey.counts[COLUMNS] > 0)[:, None]
    fresh *= matrix.dtype.type(np.sqrt(size / np.sum(matrix.roots[COLUMNS].astype(np.float64) ** 2)))
    left = np.zeros((rows, rank), matrix.dtype)
    left[:, : len(values)] = a[:, :rank] / boost
    sizes = np.r_[np.maximum(values, size), np.full(fresh.shape[1], size)]
    return start.with_low_rank(LowRank((left, np.hstack([b[:, :rank] * boost, fresh])), sizes))
