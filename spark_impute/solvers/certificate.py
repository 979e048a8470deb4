"""The duality gap, which rests on the residual's largest singular value."""

from dataclasses import dataclass

import numpy as np

from ..matrix.blocks import ROWS
from ..matrix.dense import cross, gaussian
from ..matrix.estimate import Estimate
from ..matrix.observed import ObservedMatrix
from ..matrix.operators import gradient
from ..matrix.svd import converged_svd


@dataclass(frozen=True)
class Certificate:
    """How far above the optimum an objective can be, with the offsets held, and the residual's norm over λ."""

    gap: float
    pressure: float


def certify(matrix: ObservedMatrix, estimate: Estimate, strength: float, rng: np.random.Generator) -> Certificate:
    """Scale the residual into a feasible point of the dual problem. ``strength`` is the standardised λ."""
    low_rank, side = estimate.low_rank, int(np.argmin(matrix.shape))
    # Near the optimum, as many values as the rank cluster at λ; a block wider than that sees past the cluster.
    start = np.hstack([low_rank.vectors(side, matrix.roots), gaussian(rng, matrix.shape[side], 8, matrix.dtype)])
    rounding = 30 * np.finfo(matrix.dtype).eps
    operator = gradient(matrix, estimate).stored()
    values, misfits, _ = converged_svd(operator, start, side, low_rank.rank + 2, max(1e-8, rounding), 60)
    # Each value lies within its residual norm of a true one. Too small a norm would make the bound false.
    norm = float(np.sqrt(np.max(values**2 + misfits * values[0] ** 2)) * (1 + rounding))
    scale = min(1.0, strength / norm) if norm else 1.0
    a, b = low_rank.factors
    overlap = np.trace(cross(a, matrix.residual_product(ROWS, estimate, b)))
    penalty = strength * low_rank.values.sum()
    # The objective less the dual bound, with X = R + M multiplied out so that no large terms cancel.
    gap = (1 - scale) ** 2 * matrix.loss(estimate) + penalty - scale * overlap
    return Certificate(float(max(gap, 0) + rounding * penalty), norm / strength if strength else np.inf)
