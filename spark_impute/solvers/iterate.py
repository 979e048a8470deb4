"""What solvers yield."""

from dataclasses import dataclass

from ..matrix.estimate import Estimate
from ..matrix.fitting import offset_penalty
from ..matrix.observed import ObservedMatrix
from .penalties import Penalty


@dataclass(frozen=True)
class Iterate:
    """An estimate and its objective, in standardised units.

    ``change`` is the solver's own measure of how far it is from converging. It must fall below the tolerance, as must
    the objective's decrease, unless ``change_decides`` alone. Unless it is ``resumable``, the solver carries on from
    more than the estimate.
    """

    estimate: Estimate
    objective: float
    change: float = 0.0
    change_decides: bool = False
    resumable: bool = True


def objective(matrix: ObservedMatrix, estimate: Estimate, penalty: Penalty, loss: float | None = None) -> float:
    """Return an estimate's objective. Pass its loss where that is known, to save a job."""
    loss = matrix.loss(estimate) if loss is None else loss
    return loss + offset_penalty(matrix, estimate) + penalty.total(estimate.low_rank.values)
