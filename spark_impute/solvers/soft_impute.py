"""Soft-Impute, and with other thresholds Hard-Impute and NC-Impute.

Mazumder, Hastie and Tibshirani, "Spectral regularization algorithms for learning large incomplete matrices".
"""

from collections.abc import Iterator

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate, LowRank
from ..matrix.observed import ObservedMatrix
from ..matrix.operators import filled
from ..matrix.svd import SVDS, Svd
from .base import Problem, Solver
from .iterate import Iterate, objective
from .penalties import Penalty

_SPARE = 4


class SoftImpute(Solver):
    def iterate(self, problem: Problem, start: Estimate, rng: np.random.Generator, done: int) -> Iterator[Iterate]:
        rank, svd = self.max_rank(problem.matrix), SVDS[str(self.options.svd)]
        return soft_impute(
            problem.matrix, start.truncated(rank), problem.penalty, svd, rank, self.options.proximal, rng
        )

    def driver_bytes(self, rank: int, copies: int) -> tuple[int, int]:
        return (-(-rank // 8) * 8 + 8) * np.dtype(self.options.dtype).itemsize, 12 + copies


def working_rank(rank: int, kept: int, max_rank: int) -> int:
    """Return how many values the next SVD needs: twice as many if all survived, else a few more than survived."""
    return min(max(2 * rank, _SPARE) if kept >= rank else kept + _SPARE, max_rank)


def soft_impute(
    matrix: ObservedMatrix,
    start: Estimate,
    penalty: Penalty,
    svd: Svd,
    max_rank: int,
    proximal: float,
    rng: np.random.Generator,
) -> Iterator[Iterate]:
    """Yield iterates: fill in from the estimate, then threshold the spectrum.

    A step that would raise the objective is taken again, without momentum and then shorter.
    """
    shortest = matrix.safe_step / (1 + proximal)
    # A convex problem has the same fixed points at any step, and sparse data allows far longer ones than 1.
    longest = (1 / matrix.density if penalty.convex or not penalty.strength else 1) / (1 + proximal)
    # That needs singular vectors that are spread out, which rows of very few entries do not give.
    step = max(shortest, min(longest, 0.5 / matrix.density, matrix.stats.entries * matrix.density))
    current = previous = start
    near = start.low_rank.vectors(COLUMNS, matrix.roots)
    value, run, fall = objective(matrix, start, penalty), 0, 1.0
    rank = working_rank(start.low_rank.rank + 1, start.low_rank.rank, max_rank)
    while True:
        point = _extrapolated(current, previous, (run - 1) / (run + 2)) if run > 1 else current
        spectrum = svd(filled(matrix, point, step), rank, near, rng)
        low_rank = LowRank.from_svd(spectrum.vectors, penalty.threshold(spectrum.values, step), matrix.roots)
        candidate, loss = matrix.refine_offsets(current.with_low_rank(low_rank))
        new_value = objective(matrix, candidate, penalty, loss)
        if new_value > value and (run > 1 or step > shortest):
            step, run = max(shortest, step * (0.8 if run > 1 else 0.5)), 0
            continue
        # Momentum can pass through a still point, so the fall before this one has to be small too.
        change = 1.0 if rank <= low_rank.rank < max_rank else fall
        fall = max(value - new_value, 0) / (value or 1)
        if new_value <= value:
            previous, current, value = current, candidate, new_value
            near, run, step = spectrum.vectors[COLUMNS], run + 1, max(shortest, min(longest, step * 1.02))
        rank = working_rank(rank, low_rank.rank, max_rank)
        yield Iterate(current, value, change if new_value <= value else 0.0)


def _extrapolated(current: Estimate, previous: Estimate, momentum: float) -> Estimate:
    """Return current + momentum·(current − previous), which is still of low rank."""
    now, then = current.low_rank.factors, previous.low_rank.factors
    left = np.hstack([now[ROWS], then[ROWS]])
    right = np.hstack([now[COLUMNS] * (1 + momentum), then[COLUMNS] * -momentum])
    return current.with_low_rank(LowRank((left, right), np.ones(left.shape[1])))
