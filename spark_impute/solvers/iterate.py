"""What solvers yield."""

from dataclasses import dataclass

from ..matrix.estimate import Estimate
from ..matrix.observed import ObservedMatrix
from .penalties import Penalty


@dataclass(frozen=True)
class Iterate:
    """An estimate and its objective, in standardised units.

    ``unrest`` is a share that must fall below the tolerance too, for when a still objective does not mean the end.
    Where the objective's fall says nothing more, ``unrest_decides`` alone.
    """

    estimate: Estimate
    objective: float
    unrest: float = 0.0
    unrest_decides: bool = False


def objective(matrix: ObservedMatrix, estimate: Estimate, penalty: Penalty, loss: float | None = None) -> float:
    """Return an estimate's objective. Pass its loss where that is known, to save a job."""
    loss = matrix.loss(estimate) if loss is None else loss
    return loss + matrix.offset_penalty(estimate) + penalty.total(estimate.low_rank.values)
