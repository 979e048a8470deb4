"""The logistic loss, for values of 0 and 1."""

from dataclasses import replace

import numpy as np

from ..matrix import jobs
from ..matrix.binary import CURVATURE, as_binary
from ..matrix.centering import learned_damping, sides
from ..matrix.estimate import Centering, Estimate
from ..matrix.observed import ObservedMatrix
from .squared import Objective

_MOST_CYCLES, _SETTLED = 30, 1e-4


class Logistic(Objective):
    def prepare(
        self, matrix: ObservedMatrix, rough: bool, near: Centering | None, whole: ObservedMatrix | None
    ) -> ObservedMatrix:
        """Fit the offsets alone, and learn their damping on the way."""
        matrix = as_binary(matrix)
        stats, center = matrix.stats, sides(self.options.center)
        share = (stats.mean * stats.entries + 0.5) / (stats.entries + 1)
        centering = replace(Centering.none(stats.counts), mean=float(np.log(share / (1 - share))) * any(center))
        theta = self.options.weighting or 0.0
        matrix = replace(matrix, centering=centering, theta=theta, refines=center, damping=(1.0, 1.0))
        before = np.inf
        for _ in range(_MOST_CYCLES * any(center)):
            estimate, loss = matrix.refine_offsets(matrix.zero())
            matrix = replace(matrix, centering=estimate.centering)
            matrix = replace(matrix, damping=learned_damping(matrix, 1.0, CURVATURE))
            if abs(before - loss) < _SETTLED * loss:
                break
            before = loss
        return matrix

    def residual_spread(self, matrix: ObservedMatrix, estimate: Estimate, loss: float) -> float:
        """Return the standard deviation of the values about their probabilities."""
        squares = np.sum(
            matrix.blocks.run(jobs.binary_errors, matrix.view(estimate), matrix.stats.counts[0] * 0, 1), 0
        )[1, 0]
        return float(squares / max(matrix.stats.entries, 1)) ** 0.5
