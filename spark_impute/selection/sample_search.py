"""Chooses λ on a sample of the long side, where the short side has far more entries than it needs.

Say that the rows are the long side. The sample is then some of the rows, with all their entries.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import thresholds
from ..engines.machine import release_memory
from ..kernels.arguments import StepSettings
from ..matrix.estimate import Estimate, LowRank, swapped
from ..matrix.fitting import adopt
from ..matrix.observed import ObservedMatrix
from ..matrix.sharded_array import zeros
from ..progress import log
from ..solvers.base import Problem
from ..solving.solution import Solution
from ..solving.trainer import Trainer
from .search import Choice, Hint, Search
from .splits.base import hold_out, holdout_share

_QUICK_SWEEPS = 2
_WORTH_A_SWEEP = 1.005  # Each gains a fifth of the one before or less, and one on all the entries is still to come.


@dataclass(frozen=True)
class SampleSearch:
    """Runs another ``search`` on the sample, or on all the training entries where a sample will not do.

    Unless the fit is to be ``exact``, it ends once the validation error has settled, if that is soon.
    """

    search: Search
    exact: bool

    def choose(self, trainer: Trainer, training: ObservedMatrix, baseline: np.ndarray, hint: Hint | None) -> Choice:
        side = int(np.argmax(training.shape))
        sample = None if hint else _sample(trainer, training, side)
        choice = sample and self.search.choose(trainer, sample, trainer.metric.sums(sample, sample.zero()), None)
        if not (sample and choice and choice.best) or choice.strength is None:
            return self.search.choose(trainer, training, baseline, hint)
        # The best λ grows as the noise's largest singular value does.
        growth = float(np.sqrt(training.mean_masses).sum() / np.sqrt(sample.mean_masses).sum())
        del sample
        release_memory()
        training = trainer.with_settings(training, choice.best.notes)
        penalty = trainer.penalty(training, choice.strength * growth, choice.shape)
        start = trainer.refit(training, choice.best, partial(_widened, side, penalty.strength))
        best, settled = self._solve(trainer, Problem(training, penalty, rough=True), start)
        tried = [replace(point, lambda_=point.lambda_ * growth) for point in choice.tried]
        return Choice(best, penalty.strength, choice.shape, tried, sweeps=1 if settled else None)

    def _solve(self, trainer: Trainer, problem: Problem, start: Solution) -> tuple[Solution, bool]:
        """Return a validated solution on all the training entries, and whether a sweep no longer improves that."""
        best, score = trainer.validate(problem.matrix, start), trainer.metric.score
        for _ in range(0 if self.exact else _QUICK_SWEEPS):
            last, best = best, trainer.validate(problem.matrix, trainer.solve(replace(problem, sweeps=1), [best]))
            if score(best.notes.errors) * _WORTH_A_SWEEP > score(last.notes.errors):
                return best, True
        return trainer.validate(problem.matrix, trainer.solve(problem, [best])), False


def _sample(trainer: Trainer, matrix: ObservedMatrix, side: int) -> ObservedMatrix | None:
    """Choose by the ids' hashes. Return the sample's training entries, or None if it is too large or too small."""
    limits, rank = thresholds.current(), trainer.solver.max_rank(matrix)
    wanted = max(limits.sample_entries_per_component * rank * matrix.shape[1 - side], limits.sample_entries)
    if (share := wanted / max(matrix.stats.entries, 1)) > limits.max_sample_share:
        return None
    assert matrix.context.keys
    keys = matrix.context.keys(trainer.options.seed)
    blocks, sampled_keys = matrix.blocks.subset(side, keys[side] < share * 2.0**64, keys[side])
    sample = ObservedMatrix.of(blocks, matrix.dtype)
    if min(sample.shape) < rank:
        return None
    log.info("Tuning on %s of the %ss, with all their entries.", f"{share:.0%}", ("row", "column")[side])
    # Fewer entries have a larger share held out, which takes in all that the whole matrix holds out.
    holdout = hold_out(sample, swapped(keys, side, sampled_keys), 0, holdout_share(sample.stats.entries))
    return trainer.prepare(holdout.training, rough=True)


def _widened(side: int, strength: float, matrix: ObservedMatrix, estimate: Estimate) -> Estimate:
    """Solve for all of the long side, given the short side as the sample left it, and then for the short side."""
    factors = estimate.low_rank.factors
    growth = (matrix.shape[side] / max(len(factors[side]), 1)) ** 0.5
    short = factors[1 - side] * factors[1 - side].dtype.type(growth**0.5)
    estimate = estimate.with_low_rank(LowRank((short, short), estimate.low_rank.values * growth))
    estimate = adopt(matrix, estimate.with_offsets(side, matrix.centering.offsets[side]))
    estimate = estimate.with_factor(side, zeros(matrix.stats.counts[side], short.dtype, short.shape[1]))
    ridge = np.full(short.shape[1], strength / matrix.centering.unit)
    estimate = matrix.solve_side(side, estimate, ridge, StepSettings(3))[0]
    return matrix.solve_side(1 - side, estimate, ridge, StepSettings(2))[0]
