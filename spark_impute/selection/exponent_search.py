"""Chooses the power of a row's number of entries in its penalty."""

from dataclasses import dataclass, replace

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.observed import ObservedMatrix
from ..matrix.sharded_array import summed
from ..progress import log
from ..solvers.base import Problem
from ..solving.trainer import Trainer
from .search import Choice, Hint, Search

_STEP, _LEAST_GAIN = 0.25, 0.001
_CHANCE = 0.3  # Over the root of the held-out entries, this is the gain that one of two close models has by chance.
_LEAST_HELD_OUT = 5000  # Entries. Fewer cannot show so small a gain.


@dataclass(frozen=True)
class ExponentSearch:
    """After another ``search`` has chosen λ, moves the exponent up, or else down, for as long as that helps."""

    search: Search

    def choose(self, trainer: Trainer, training: ObservedMatrix, baseline: np.ndarray, hint: Hint | None) -> Choice:
        choice, metric = self.search.choose(trainer, training, baseline, hint), trainer.metric
        if (
            hint
            or training.context.table
            or baseline[0].sum() < _LEAST_HELD_OUT
            or not (choice.best and choice.strength)
        ):
            return choice
        first, skew = choice.strength, _skew(training)
        worth_a_step = 1 - max(_LEAST_GAIN, _CHANCE / np.sum(baseline[0]) ** 0.5)
        least = metric.score(choice.best.notes.errors) - choice.gain_between
        for step in (_STEP, -_STEP):
            theta, score = training.theta + step, least
            while 0 <= theta <= 1:
                assert choice.best
                matrix, strength = replace(training, theta=theta), first * np.exp((training.theta - theta) * skew / 4)
                problem = Problem(matrix, trainer.penalty(matrix, strength, None), rough=True, grow=False)
                solution = trainer.validate(matrix, trainer.solve(problem, [choice.best]))
                score = metric.score(solution.notes.errors)
                log.info("Weighting %g, λ = %.4g: held-out RMSE %.5g.", theta, strength, score * matrix.centering.unit)
                if score > least * worth_a_step:
                    break
                choice, least, theta = replace(choice, best=solution, strength=strength), score, theta + step
            if choice.strength != first or score < least / worth_a_step:
                break
        return choice


def _skew(matrix: ObservedMatrix) -> float:
    """Return the logarithm of how much busier than the mean a typical entry's row and column are, together.

    A step in the exponent multiplies that entry's penalty by a power of it. The best λ makes up for about half of that.
    """
    logs = (np.log(matrix.masses(side) / matrix.mean_masses[side]) for side in (ROWS, COLUMNS))
    return (
        sum(float(summed(np.dot, *pair)) for pair in zip(matrix.stats.counts, logs, strict=True)) / matrix.stats.entries
    )
