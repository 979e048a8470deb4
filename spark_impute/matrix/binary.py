"""Values of 0 and 1 under the logistic loss. Offsets and factors add up to the logarithm of the odds."""

from dataclasses import dataclass, fields

import numpy as np

from ..errors import InputError
from ..kernels.arguments import Loss, StepSettings
from .blocks import COLUMNS, ROWS
from .estimate import Estimate, Pair
from .observed import ObservedMatrix

CURVATURE = 0.25  # The loss's largest second derivative.


@dataclass(frozen=True)
class BinaryMatrix(ObservedMatrix):
    @property
    def loss_kind(self) -> Loss:
        return Loss(False, 0.0, logistic=True)

    @property
    def curvature(self) -> float:
        return CURVATURE * self.density

    def component_curvatures(self, factors: Pair) -> np.ndarray:
        return CURVATURE * super().component_curvatures(factors)

    def refine_offsets(self, estimate: Estimate) -> tuple[Estimate, float]:
        """For an estimate of rank 0: take a step on each side's offsets in turn."""
        for side in (side for side in (ROWS, COLUMNS) if self.refines[side]):
            estimate, _ = self.solve_side(side, estimate, np.zeros(0), StepSettings(1))
        return estimate, self.loss(estimate)


def as_binary(matrix: ObservedMatrix) -> BinaryMatrix:
    """A share between 0 and 1 is allowed, as the mean of a repeated cell's values is one."""
    if matrix.stats.low < 0 or matrix.stats.high > 1:
        found = f"from {matrix.stats.low:g} to {matrix.stats.high:g}"
        raise InputError(f"--loss logistic needs values of 0 and 1, and these run {found}. Recode them as 0 and 1.")
    return BinaryMatrix(**{field.name: getattr(matrix, field.name) for field in fields(ObservedMatrix)})
