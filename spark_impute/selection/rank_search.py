"""Tunes a model of events at a low rank, carries the settings up to the full one, and stops that by validation."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..matrix.observed import ObservedMatrix
from ..progress import log
from ..solvers.base import Problem
from ..solvers.reveal import has_weak_component
from ..solving.solution import Solution
from ..solving.trainer import Trainer
from .search import Choice, Hint, Search

_TUNING_RANK, _MOST_HALVINGS = 64, 2
_LEAST_SWEEPS, _MOST_SWEEPS, _WORTH_A_SWEEP = 3, 15, 1.005
_CLEARLY = {"ndcg": 1.03, "rmse": 1.005}


@dataclass(frozen=True)
class RankSearch:
    """Lists are best after a few sweeps from a random start, and lose a little as the objective converges."""

    search: Search

    def choose(self, trainer: Trainer, training: ObservedMatrix, baseline: np.ndarray, hint: Hint | None) -> Choice:
        low, score = (
            replace(trainer.options, max_rank=min(trainer.options.rank_cap, _TUNING_RANK)),
            trainer.metric.score,
        )
        tuner = replace(trainer, options=low, solver=replace(trainer.solver, options=low))
        choice = self.search.choose(tuner, training, baseline, hint)
        if not (choice.best and choice.strength and trainer.metric.can_tune(baseline)):
            return choice
        weight = choice.unseen_weight or choice.best.notes.unseen_weight or 0.0
        found = _stopped_early(tuner, training, choice.strength, weight)
        for _ in range(_MOST_HALVINGS if low.lambda_ == "auto" else 0):  # Stopping early does part of λ's work.
            lighter = _stopped_early(tuner, training, found.strength / 2, weight)
            if lighter.score * _WORTH_A_SWEEP > found.score:
                break
            found = lighter
        if low.rank_cap < trainer.options.rank_cap:
            # The best weight of the unseen cells falls about as the root of the rank rises.
            share = (low.rank_cap / trainer.options.rank_cap) ** 0.5 if low.unseen_weight == "auto" else 1
            found = _stopped_early(trainer, training, found.strength, weight * share)
        if found.score > score(choice.best.notes.errors):
            return choice
        best, _, strength, weight, sweeps = found
        return replace(choice, best=best, strength=strength, unseen_weight=weight, sweeps=sweeps, afresh=True)


class _Stopped(NamedTuple):
    best: Solution
    score: float
    strength: float
    weight: float
    sweeps: int


def _stopped_early(trainer: Trainer, training: ObservedMatrix, strength: float, weight: float) -> _Stopped:
    """Solve from nothing for as long as the validation score improves."""
    matrix, score = trainer.objective.with_settings(training, None, weight), trainer.metric.score
    problem = Problem(matrix, trainer.penalty(matrix, strength, None), rough=True, sweeps=_LEAST_SWEEPS)
    best, sweeps = trainer.validate(matrix, trainer.solve(problem)), _LEAST_SWEEPS
    while sweeps < _MOST_SWEEPS:
        further = trainer.validate(matrix, trainer.solve(replace(problem, grow=False, sweeps=1), [best]))
        if score(further.notes.errors) * _WORTH_A_SWEEP > score(best.notes.errors):
            break
        best, sweeps = further, sweeps + 1
    return _Stopped(best, score(best.notes.errors), strength, weight, sweeps)


def say_if_capped(trainer: Trainer, training: ObservedMatrix, best: Solution) -> None:
    """More components would help if the last quarter of these still does."""
    rank, metric, notes = best.notes.rank, trainer.metric, best.notes
    if (
        not 4 <= rank == trainer.options.rank_cap < min(training.shape)
        or metric.name not in _CLEARLY
        or not notes.lambda_
    ):
        return
    estimate, penalty = trainer.estimate(training, best), trainer.penalty(training, 3 * notes.lambda_, notes.shape)
    if has_weak_component(training, estimate.low_rank.values, penalty) or not metric.can_tune(np.array(notes.errors)):
        return
    loss = metric.score(metric.sums(training, estimate.truncated(rank * 3 // 4))) / (metric.score(notes.errors) or 1)
    if loss > _CLEARLY[metric.name]:
        log.warning(
            "The rank is at its cap of %d, and its last quarter still gains %.1f%%. Try --max-rank %d.",
            rank,
            100 * (loss - 1),
            2 * rank,
        )
