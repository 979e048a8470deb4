"""Chooses λ, and the penalty's shape, by going down a path until the validation score turns up."""

from dataclasses import dataclass, replace

import numpy as np

from ..matrix.observed import ObservedMatrix
from ..progress import log
from ..solving.trainer import Trainer
from .paths import RATIO, NuclearPath, PathState, descend
from .search import Choice, Hint, parabola_minimum, path_point

_MOST_STEPS = 30
_LEAST_GAIN = 3e-4  # A smaller share of the score is no improvement.
_UNTUNED_SHARE = 0.15  # Of λ_max, where too little was held out to tune by.


@dataclass(frozen=True)
class PathSearch:
    """It ``interpolates`` between the steps where the score is smooth in λ.

    From ``skips_from`` entries on, it first looks near the λ that the objective expects.
    """

    path: NuclearPath
    interpolates: bool
    skips_from: float

    def choose(self, trainer: Trainer, training: ObservedMatrix, baseline: np.ndarray, hint: Hint | None) -> Choice:
        state, given = self.path.begin(trainer, training, rough=True), trainer.options.lambda_
        if not trainer.metric.can_tune(baseline):
            strength = _UNTUNED_SHARE * state.first if isinstance(given, str) else given
            return replace(self._choose_shape(trainer, training, strength, state), tried=[])
        if not isinstance(given, str):
            return self._choose_shape(trainer, training, given, state)
        lambdas = state.first * RATIO ** np.arange(_MOST_STEPS if state.first and trainer.metric.score(baseline) else 0)
        skipped = int(np.count_nonzero(lambdas * RATIO > self._expected(trainer, training, hint))) - 1
        seen: list[tuple[float, float]] = []
        for first in (skipped, skipped - 2) if hint else (skipped,):
            if first > 0:
                nearby = replace(state, nuclear=hint.start if hint else None)
                choice, at = self._choose_lambda(trainer, training, baseline, lambdas[first:], nearby, seen)
                if at:  # Otherwise the best λ may lie further up.
                    return choice
                seen += [(lambdas[first], trainer.metric.score(choice.best.notes.errors))] if choice.best else []
        return self._choose_lambda(trainer, training, baseline, lambdas, state, seen)[0]

    def _expected(self, trainer: Trainer, training: ObservedMatrix, hint: Hint | None) -> float:
        if hint:
            return self.path.nuclear_lambda(training, trainer.penalty(training, hint.record.lambda_, hint.record.shape))
        return trainer.objective.expected_lambda(training) if training.stats.entries >= self.skips_from else np.inf

    def _choose_shape(self, trainer: Trainer, training: ObservedMatrix, strength: float, state: PathState) -> Choice:
        penalties = (trainer.penalty(training, float(strength), shape) for shape in state.shapes)
        points = [trainer.validate(training, self.path.solve_at(trainer, training, penalty)) for penalty in penalties]
        best = min(points, key=lambda point: trainer.metric.score(point.notes.errors))
        return Choice(best, float(strength), best.notes.shape, [path_point(trainer, point.notes) for point in points])

    def _choose_lambda(
        self,
        trainer: Trainer,
        training: ObservedMatrix,
        baseline: np.ndarray,
        lambdas: np.ndarray,
        state: PathState,
        seen: list[tuple[float, float]],
    ) -> tuple[Choice, int | None]:
        """Return the choice, and the number of the best step.

        The score may be flat while the rank is low, so it does not stop above a λ where a better one has been ``seen``.
        """
        metric = trainer.metric
        start = least = metric.score(baseline)
        best, tried, scores, idle = None, [], [], 0
        for points in descend(trainer, self.path, training, lambdas, state, adapt=True):
            tried += [path_point(trainer, point.notes) for point in points]
            point = min(points, key=lambda point: metric.score(point.notes.errors))
            score, shown = metric.score(point.notes.errors), path_point(trainer, point.notes).held_out(metric.name)
            scores.append(score)
            log.info(
                "λ = %.4g: held-out %s %.5g.",
                point.notes.lambda_,
                metric.name.upper().replace("LOG_LOSS", "log loss"),
                shown,
            )
            idle = 0 if score < least * (1 - _LEAST_GAIN) else idle + 1
            if score < least and (best or not idle) and point.notes.rank:
                best, least = point, score
            patience = metric.patience[least < 0.995 * start]
            better_below = any(lower < lambdas[len(scores) - 1] and its < least for lower, its in seen)
            if (score > least * (1 + patience.rise) or idle >= patience.steps) and not better_below:
                break
        if best is None:
            return Choice(None, state.first, state.shapes[0], tried), None
        strength, at = best.notes.lambda_ or 0.0, scores.index(least)
        between = gain = 0.0
        if self.interpolates and 0 < at < len(scores) - 1:
            between = parabola_minimum(*scores[at - 1 : at + 2])
            gain = (scores[at - 1] - scores[at + 1]) * between / 4
        return Choice(best, strength * RATIO**between, best.notes.shape, tried, gain_between=gain), at
