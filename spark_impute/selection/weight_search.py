"""Chooses what a cell with no event counts, under implicit feedback."""

from dataclasses import dataclass, replace

import numpy as np

from ..matrix.events import EventMatrix
from ..matrix.observed import ObservedMatrix
from ..progress import log
from ..solvers.base import Problem
from ..solving.trainer import Trainer
from .search import Choice, Hint, Search, parabola_minimum, path_point

_STEP, _MOST_STEPS, _WORTH_A_STEP = 2.5, 4, 1.003


@dataclass(frozen=True)
class WeightSearch:
    """After another ``search`` has chosen λ, moves the weight up and down for as long as that helps."""

    search: Search

    def choose(self, trainer: Trainer, training: ObservedMatrix, baseline: np.ndarray, hint: Hint | None) -> Choice:
        choice, metric = self.search.choose(trainer, training, baseline, hint), trainer.metric
        if choice.best is None or not metric.can_tune(baseline):
            return choice
        assert isinstance(training, EventMatrix)
        best, at, tried, scores = choice.best, 0, list(choice.tried), {0: metric.score(choice.best.notes.errors)}

        def setting(step: float) -> tuple[float, float]:
            """Return the weight and λ so many steps from the first guess. A tuned λ keeps its share of λ_max."""
            weight = training.unseen_weight * _STEP**step
            growth = (training.confidence + weight) / (training.confidence + training.unseen_weight)
            return weight, (choice.strength or 0.0) * (growth if trainer.options.lambda_ == "auto" else 1)

        while untried := [step for step in (at + 1, at - 1) if step not in scores and abs(step) <= _MOST_STEPS]:
            weight, strength = setting(step := untried[0])
            matrix = replace(training, unseen_weight=weight)
            problem = Problem(matrix, trainer.penalty(matrix, strength, None), rough=True)
            solution = trainer.validate(matrix, trainer.solve(problem, [best]))
            tried.append(path_point(trainer, solution.notes))
            log.info("Unseen weight %.3g, λ = %.4g: held-out NDCG %.5g.", weight, strength, tried[-1].held_out_ndcg)
            scores[step] = metric.score(solution.notes.errors)
            if scores[step] * _WORTH_A_STEP < scores[at]:
                best, at = solution, step
        between = parabola_minimum(*(scores[at + k] for k in (-1, 0, 1))) if abs(at) < _MOST_STEPS else 0
        weight, strength = setting(at + between)
        return Choice(best, strength, None, tried, weight)
