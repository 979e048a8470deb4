"""The one loop, which owns stopping, progress, history and checkpoints for all solvers."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..matrix import jobs
from ..matrix.blocks import ROWS
from ..matrix.estimate import Estimate
from ..matrix.observed import ObservedMatrix
from ..matrix.svd import SVDS
from ..options import FitOptions
from ..progress import advance
from ..serving.scoring import ACTIVITY, activity_groups
from ..solvers import als
from ..solvers.certificate import lambda_max
from ..solvers.following import follow, settled
from ..solvers.iterate import Iterate, objective
from ..solvers.penalties import Penalty
from ..solvers.reveal import has_weak_component, reveal_rank
from ..solvers.robust import robust_completion
from ..solvers.soft_impute import soft_impute
from ..solvers.unshrink import unshrink, unshrink_core
from .journal import Journal, Solution
from .problem import clip_range

_ROUGHER = 10  # How much looser the tolerance is for a fit that is only scored or only a start.
_SCORE_CAP = 3.0


@dataclass
class Trainer:
    """Runs solvers as steps of a journal. The options are resolved ones."""

    options: FitOptions
    journal: Journal = field(default_factory=Journal)

    def rng(self) -> np.random.Generator:
        """Return random numbers that depend on the step alone, so that a resumed fit draws the same."""
        return np.random.default_rng([self.options.seed, self.journal.position])

    def lambda_max(self, matrix: ObservedMatrix, near: Estimate | None = None) -> float:
        """Return λ_max, in the data's units."""
        advance("Finding λ_max")
        # The value is off by about the square of this, unless a random start has yet to find the leading vector.
        tol = 1e-5 if self.options.classic else 0.03 if near is None else 0.05
        return lambda_max(matrix, self.rng(), tol, near) * matrix.centering.unit

    def offsets_only(self, matrix: ObservedMatrix, penalty: Penalty) -> Solution:
        """Return the solution at λ_max, which needs no solver."""
        return self.journal.step(lambda _: self._solution(matrix, matrix.zero(), penalty, [], True))

    def solve(
        self,
        matrix: ObservedMatrix,
        penalty: Penalty,
        starts: Sequence[Solution | Estimate] = (),
        *,
        rough: bool = False,
        grow: bool = True,
        near: bool = False,
    ) -> Solution:
        """Solve from each start, or from zero, and keep the lowest objective. ``grow`` lets ALS add components.

        A ``near`` start solved almost this problem. It keeps its rank while it has a weak component, since a missing
        one would be weaker still, and is then only followed.
        """

        def work(start: Solution | Estimate, resumed: Solution | None) -> Solution:
            if resumed:
                history, following = resumed.notes["history"], resumed.notes.get("following", False)
                return self._converge(matrix, penalty, resumed.estimate, history, rough, False, following)
            first = matrix.adopt(start.estimate if isinstance(start, Solution) else start)
            following = near and (not grow or has_weak_component(matrix, first.low_rank.values, penalty))
            if not following:
                first = matrix.balanced(first)
            return self._converge(matrix, penalty, first, [], rough, grow, following)

        solutions = [self.journal.step(partial(work, start)) for start in starts or [matrix.zero()]]
        return min(solutions, key=lambda solution: solution.notes["objective"])

    def finished(self, matrix: ObservedMatrix, solution: Solution, always_unshrink: bool = False) -> Solution:
        """Unshrink a solution, if the options ask for that."""
        options = self.options
        if not (always_unshrink or options.unshrink or options.unshrink_core):
            return solution
        refit = unshrink_core if options.unshrink_core else unshrink
        return self.amend(solution, lambda estimate: (refit(matrix, estimate), {}))

    def amend(self, solution: Solution, change: Callable[[Estimate], tuple[Estimate, dict[str, Any]]]) -> Solution:
        """Change a solution's estimate or add to its notes, as a step."""

        def work(_: Solution | None) -> Solution:
            estimate, notes = change(solution.estimate)
            return Solution(estimate, solution.notes | notes | {"rank": estimate.low_rank.rank})

        return self.journal.step(work)

    def scored(self, kept: ObservedMatrix, solution: Solution) -> Solution:
        """Note a solution's errors on the entries that were held out."""

        def measure(estimate: Estimate) -> tuple[Estimate, dict[str, Any]]:
            robust = self.options.loss != "squared"
            spread = kept.robust_spread(estimate, "held") if robust else None
            return estimate, {"errors": self.errors(kept, estimate).tolist(), "spread": spread}

        return self.amend(solution, measure)

    def errors(self, kept: ObservedMatrix, estimate: Estimate) -> np.ndarray:
        """Return the sums of ``jobs.prediction_errors`` over the held-out entries."""
        cap = np.inf if self.options.loss == "squared" else _SCORE_CAP
        view, groups = kept.view(estimate, ROWS, "held"), activity_groups(kept.survey.counts[ROWS])
        return np.sum(
            kept.blocks.run(jobs.prediction_errors, view, clip_range(self.options, kept), cap, groups, len(ACTIVITY)), 0
        )

    def _iterates(
        self, matrix: ObservedMatrix, penalty: Penalty, start: Estimate, grow: bool, done: int
    ) -> Iterator[Iterate]:
        options, rank = self.options, min(self.options.max_rank, *matrix.shape)
        if options.loss == "lp":
            top = self.lambda_max(matrix) / matrix.centering.unit or 1.0
            return robust_completion(
                matrix, penalty.strength, penalty.shape, top, SVDS[str(options.svd)], rank, options.seed
            )
        if start.low_rank.rank > rank:
            start = start.with_low_rank(
                start.low_rank.with_values(start.low_rank.values * (np.arange(start.low_rank.rank) < rank))
            )
        if options.solver == "svd":
            return soft_impute(matrix, start, penalty, SVDS[str(options.svd)], rank, options.proximal, self.rng())
        if grow:
            start = als.seeded(matrix, start, penalty, rank, self.rng())
        sweep = als.line_searched_sweep if options.solver == "als" else als.filled_in_sweep
        return als.alternate(matrix, start, penalty, sweep, done)

    def _converge(
        self,
        matrix: ObservedMatrix,
        penalty: Penalty,
        start: Estimate,
        history: list[dict[str, Any]],
        rough: bool,
        grow: bool,
        following: bool,
    ) -> Solution:
        options, lp = self.options, self.options.loss == "lp"
        assert options.tol is not None and options.max_iter is not None
        tol, most = options.tol * (_ROUGHER if rough else 1), options.max_iter
        scale = matrix.centering.unit ** (penalty.shape if lp else 2)
        history = [] if lp else list(history)  # That solver's state is not in a checkpoint.
        began = time.perf_counter() - (history[-1]["seconds"] if history else 0)
        stage = f"{'Trying' if rough else 'Fitting'} λ = {penalty.strength:.4g}"
        # A fall this small is rounding, whatever is left of the objective.
        floor = matrix.survey.entries * float(np.finfo(matrix.dtype).eps) ** 2 * scale
        value = history[-1]["objective"] if history else np.inf
        if following:
            iterates = follow(matrix, start, penalty, rough)
        else:
            iterates = self._iterates(matrix, penalty, start, grow, len(history))
        for last in iterates:
            fall, value = value - last.objective * scale, last.objective * scale
            converged = bool(
                last.unrest <= tol and (last.unrest_decides or (tol > 0 and fall <= max(tol * value, floor)))
            )
            seconds = round(time.perf_counter() - began, 4)
            history.append({"objective": value, "rank": last.estimate.low_rank.rank, "seconds": seconds})
            advance(stage, len(history), most)
            if converged or len(history) >= most:
                break
            if not lp:
                self.journal.progress(Solution(last.estimate, {"history": history, "following": following}))
        if following:
            last = settled(matrix, last, penalty)
        elif options.solver != "svd":
            last = reveal_rank(matrix, last, penalty, rough)
        return self._solution(matrix, last.estimate, penalty, history, converged, last.objective)

    def _solution(
        self,
        matrix: ObservedMatrix,
        estimate: Estimate,
        penalty: Penalty,
        history: list[dict[str, Any]],
        converged: bool,
        value: float | None = None,
    ) -> Solution:
        unit = matrix.centering.unit
        value = objective(matrix, estimate, penalty) if value is None else value
        notes = {
            "lambda": float(penalty.strength),
            "shape": None if np.isnan(penalty.shape) else float(penalty.shape),
            "delta": None if matrix.delta == np.inf else matrix.delta * unit,
            "rank": estimate.low_rank.rank,
            "objective": value * unit ** (penalty.shape if self.options.loss == "lp" else 2),
            "loss": max(value - penalty.total(estimate.low_rank.values) - matrix.offset_penalty(estimate), 0),
            "history": history,
            "converged": converged,
        }
        return Solution(estimate, notes)
