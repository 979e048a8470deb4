"""The squared loss, from which the other objectives differ in a few ways each."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..matrix.centering import fit_centering, learned_damping, sides
from ..matrix.estimate import Centering, Estimate
from ..matrix.fitting import robust_spread
from ..matrix.observed import KAPPA, ObservedMatrix
from ..matrix.sharded_array import summed
from ..matrix.spectral_norm import lambda_max
from ..options import FitOptions

_MOSTLY, _DAMPING_ROUNDS = 0.75, 4


@dataclass(frozen=True)
class Objective:
    """With ``refines_offsets``, the solver goes on to improve the offsets that ``prepare`` finds."""

    options: FitOptions
    refines_offsets: bool

    robust: ClassVar[bool] = False
    """Whether outliers must not sway the centering, the validation or the residuals' spread."""

    def transform(self, matrix: ObservedMatrix) -> ObservedMatrix:
        """Turn the values that were read into those that are fitted. This is done once, and may reuse the blocks."""
        return matrix

    def prepare(
        self, matrix: ObservedMatrix, rough: bool, near: Centering | None, whole: ObservedMatrix | None
    ) -> ObservedMatrix:
        """Center, scale and weight.

        Where the solver refines the offsets, ``rough`` ones will do, and those of a ``near`` fit are a start. For a
        matrix of training entries, ``whole`` is the prepared matrix of all the entries.
        """
        options, center, scale = self.options, sides(self.options.center), sides(self.options.scale)
        tol, cycles, start = 1e-5, 30, None
        if options.classic and not self.robust:
            tol, cycles = 1e-18 if options.dtype == "float64" else 1e-12, 500
        elif self.refines_offsets and not self.robust and (rough or near):
            cycles, start = 1, near
        elif self.refines_offsets and not self.robust and whole:
            start = whole.centering  # They converge to the same, and soon.
        # One column's mean and spread say nothing of another's in other units, however few values that has.
        apart = matrix.context.table and options.center == options.scale == "columns" and not options.classic
        if apart and whole:
            centering = whole.centering
        else:
            how: dict[str, Any] = {"damped": not (options.classic or apart), "robust": self.robust, "apart": apart}
            centering = fit_centering(matrix, center, scale, tol=tol, cycles=cycles, start=start, **how)
            if self.refines_offsets and not self.robust and any(center):
                matrix, centering = _with_damping(replace(matrix, centering=centering), center, tol, cycles, whole)
        refines, theta = center if self.refines_offsets else (False, False), options.weighting or 0.0
        return replace(matrix, centering=centering, theta=theta, refines=refines, nonnegative=options.nonnegative)

    def with_settings(self, matrix: ObservedMatrix, delta: float | None, unseen_weight: float | None) -> ObservedMatrix:
        """Give a prepared matrix the settings of the loss that an earlier fit chose."""
        return matrix

    def adapt(self, matrix: ObservedMatrix, spread: float) -> ObservedMatrix:
        """Return the problem for a search's next λ, given the spread of the validation residuals at the last one."""
        return matrix

    def lambda_max(self, matrix: ObservedMatrix, rng: np.random.Generator, near: Estimate | None) -> float:
        """Return λ_max, in the data's units."""
        return lambda_max(matrix, rng, self.options.classic, near) * matrix.centering.unit

    def expected_lambda(self, matrix: ObservedMatrix) -> float:
        """Guess the best λ: about half the largest singular value that the values would have if they were noise."""
        return matrix.centering.unit * sum(count**0.5 for count in matrix.mean_masses) / 2

    def unit(self, matrix: ObservedMatrix) -> float:
        """Return what a standardised objective is multiplied by to give the data's units."""
        return matrix.centering.unit**2

    def residual_spread(self, matrix: ObservedMatrix, estimate: Estimate, loss: float) -> float:
        """Return the standard deviation of the standardised residuals."""
        return (
            robust_spread(matrix, estimate) if self.robust else float(np.sqrt(2 * loss / max(matrix.stats.entries, 1)))
        )


def _with_damping(
    matrix: ObservedMatrix, center: tuple[bool, bool], tol: float, cycles: int, whole: ObservedMatrix | None
) -> tuple[ObservedMatrix, Centering]:
    """Learn the damping where the offsets explain most of the variance, as in panels. Ratings keep the usual one.

    Deciding so takes no pass over the entries, so ratings pay nothing.
    """
    centering, stats = matrix.centering, matrix.stats
    explained = sum(
        float(summed(np.dot, (counts + 2 * KAPPA) * offsets, offsets))
        for counts, offsets in zip(stats.counts, centering.offsets, strict=True)
    )
    if whole.damping == matrix.damping if whole else explained <= _MOSTLY * stats.entries * centering.unit**2:
        return matrix, centering
    for _ in range(1 if whole else _DAMPING_ROUNDS):
        noise = 2 * matrix.loss(matrix.zero()) / max(stats.entries, 1)
        matrix = replace(matrix, damping=whole.damping if whole else learned_damping(matrix, noise))
        centering = fit_centering(
            matrix, center, (False, False), damped=True, tol=tol * noise, cycles=cycles, start=centering
        )
        matrix = replace(matrix, centering=centering)
    return matrix, centering
