"""softImpute-ALS under the nuclear norm, from the solution of almost the same problem.

Such a start is wrong in two ways. A few lines, new or with many new entries, are far from their solutions, and get
many steps. All lines lag a little along the valleys that alternating creeps through, and get one step that goes
past the minimum.
"""

from collections.abc import Iterator

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.dense import square_sums
from ..matrix.estimate import Estimate
from ..matrix.observed import ObservedMatrix
from .als import RELAXATION
from .iterate import Iterate, objective
from .penalties import Penalty

_MOST_STEPS = 8
_MOST_RELAXATION = 1.9
_SOLVED, _FAR = 0.002, 0.2  # A line's steepness for each entry, as a share of the objective for each entry.
_LENIENCE = 3  # The next update carries on from where this one stops.


def follow(matrix: ObservedMatrix, start: Estimate, penalty: Penalty, rough: bool) -> Iterator[Iterate]:
    """Yield sweeps, whose unrest is the next fall to expect. They stay near the SVD form without being put in it."""
    estimate, ridge = start, penalty.slope(start.low_rank.values)
    relaxation = RELAXATION if rough else _relaxation(matrix, start, ridge)
    # The side with fewer lines has more entries in each, so its new lines can be found without the other side's.
    sides = (ROWS, COLUMNS) if matrix.shape[ROWS] <= matrix.shape[COLUMNS] else (COLUMNS, ROWS)
    value = _bound(matrix, start, ridge, matrix.loss(start))
    while True:
        typical = max(value / max(matrix.survey.entries, 1), 1e-30)
        pace = _MOST_STEPS, relaxation, _SOLVED * typical, 1 / (_FAR * typical)
        for side in sides:
            estimate, loss = matrix.solve_lines(side, estimate, ridge, *pace)
        before, value = (
            value,
            _bound(matrix, estimate, ridge, loss if matrix.delta == np.inf else matrix.loss(estimate)),
        )
        # Over-relaxed sweeps shrink the error by about ω − 1 each, and the falls by its square.
        expected = (before - value) * (relaxation - 1) ** 2
        yield Iterate(estimate, value, expected / (_LENIENCE * value or 1), unrest_decides=True)


def settled(matrix: ObservedMatrix, last: Iterate, penalty: Penalty) -> Iterate:
    """Bring the last sweep into SVD form."""
    loss = last.objective - _bound(matrix, last.estimate, penalty.slope(last.estimate.low_rank.values), 0.0)
    estimate = matrix.balanced(last.estimate)
    return Iterate(estimate, objective(matrix, estimate, penalty, max(loss, 0.0)))


def _relaxation(matrix: ObservedMatrix, start: Estimate, ridge: np.ndarray) -> float:
    """Go further the less the weakest component is shrunk.

    Where the rank's cap cuts through strong components, the last ones turn very slowly towards those left out.
    """
    weakest = start.low_rank.values[-1] * matrix.density
    return float(RELAXATION + (_MOST_RELAXATION - RELAXATION) * weakest / (weakest + ridge[-1]))


def _bound(matrix: ObservedMatrix, estimate: Estimate, ridge: np.ndarray, loss: float) -> float:
    """Return the objective with a ridge on both factors for the nuclear norm, which it equals in SVD form."""
    factors = estimate.low_rank.factors
    squares = sum(square_sums(factor, root**2) for factor, root in zip(factors, matrix.roots, strict=True))
    return loss + matrix.offset_penalty(estimate) + float(ridge @ squares) / 2
