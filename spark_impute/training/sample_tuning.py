"""Chooses λ on a sample of the long side's lines, where the short side has far more entries than it needs."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..engines.machine import release_memory
from ..kernels.arguments import Pace
from ..matrix.estimate import Estimate, Pair
from ..matrix.line_sample import LineSample, noise_growth
from ..matrix.observed import ObservedMatrix
from ..methods.steps import Choice, Effort
from ..progress import log
from .holdout import hold_out, holdout_share
from .loop import Trainer
from .tuning import choose

_ENTRIES_A_COMPONENT = 20  # Of a mean line of the short side, in the sample.
_MOST_SHARE = 0.4  # A larger sample would save too little.


def chosen_on_sample(trainer: Trainer, kept: ObservedMatrix, keys: Pair) -> Choice | None:
    """Return the choice with its solution on all the kept entries, or None if a sample will not do."""
    method = trainer.method
    lines = LineSample.giving(kept, method.rank_limit(kept), _ENTRIES_A_COMPONENT)
    if not method.tunes_on_sample or lines.share > _MOST_SHARE or not (drawn := lines.drawn(kept, keys)):
        return None
    sample, own_keys = drawn
    del drawn
    log.info("Tuning on %s of the %ss, with all their entries.", f"{lines.share:.0%}", ("row", "column")[lines.side])
    # Fewer entries have a larger share held out, which takes in all that the whole matrix holds out.
    sample = method.pose(hold_out(sample, own_keys, 0, holdout_share(sample.survey.entries))[1], rough=True)
    choice = choose(trainer, sample, method.errors(sample, sample.zero()))
    if choice.best is None:
        return None
    growth = noise_growth(sample, kept)
    del sample
    release_memory()
    penalty = method.penalty(kept, choice.strength * growth, choice.shape)
    start = trainer.refitted(kept, choice.best, partial(_widened, lines, choice.strength * growth))
    best = trainer.scored(kept, trainer.solve(kept, penalty, [start], Effort(rough=True)))
    return Choice(
        best, penalty.strength, choice.shape, [replace(own, lambda_=own.lambda_ * growth) for own in choice.path]
    )


def _widened(lines: LineSample, strength: float, matrix: ObservedMatrix, estimate: Estimate) -> Estimate:
    """Solve for all the long side's lines, given the short side as the sample left it."""
    ridge = np.full(estimate.low_rank.rank, strength / matrix.centering.unit)
    return matrix.solve_lines(lines.side, lines.widened(matrix, estimate), ridge, Pace(3))[0]
