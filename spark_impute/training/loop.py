"""The one loop, which owns stopping, progress, history and checkpoints for all methods."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..matrix.estimate import Estimate
from ..matrix.observed import ObservedMatrix
from ..matrix.resident import Resident, zeros
from ..matrix.sharded_ridge import FROM_NOTHING
from ..methods import Method
from ..methods.steps import Effort, Notes, Refit, Solution
from ..model.record import Iteration
from ..options import FitOptions
from ..progress import advance
from ..solvers.iterate import Iterate, objective
from ..solvers.penalties import Penalty
from .journal import Journal

_ROUGHER = 10  # How much looser the tolerance is for a rough solve.
_FULL_EFFORT = Effort()


@dataclass
class Trainer:
    """Runs a method's solves as steps of a journal."""

    method: Method
    journal: Journal = field(default_factory=Journal)

    @property
    def options(self) -> FitOptions:
        return self.method.options

    def rng(self) -> np.random.Generator:
        """Return random numbers that depend on the step alone, so that a resumed fit draws the same."""
        return np.random.default_rng([self.options.seed, self.journal.position])

    def offsets_only(self, matrix: ObservedMatrix, penalty: Penalty) -> Solution:
        """Return the solution at λ_max, which needs no solver."""

        def work(_: Solution | None) -> Solution:
            zero = matrix.zero()
            return self._solution(matrix, Iterate(zero, objective(matrix, zero, penalty)), penalty, [], True)

        return self.journal.step(work)

    def solve(
        self,
        matrix: ObservedMatrix,
        penalty: Penalty,
        starts: Sequence[Solution | Estimate] = (),
        effort: Effort = _FULL_EFFORT,
    ) -> Solution:
        """Solve from each start, or from zero, and keep the lowest objective."""

        def work(start: Solution | Estimate, resumed: Solution | None) -> Solution:
            if resumed:
                rest = Effort(effort.rough, grow=False, near=resumed.notes.following)
                return self._converge(
                    matrix, penalty, self.revived(matrix, resumed).estimate, rest, list(resumed.notes.history)
                )
            first = matrix.adopt(self.revived(matrix, start).estimate if isinstance(start, Solution) else start)
            first, needed = self.method.prepared(matrix, penalty, first, effort)
            return self._converge(matrix, penalty, first, needed, [])

        solutions = [self.journal.step(partial(work, start)) for start in starts or [matrix.zero()]]
        return min(solutions, key=lambda solution: solution.notes.objective)

    def revived(self, matrix: ObservedMatrix, solution: Solution) -> Solution:
        """Bring a checkpoint's long side back to its blocks, or solve for it again if it was left out."""
        estimate, notes = solution.estimate, solution.notes
        for side, offsets in enumerate(estimate.centering.offsets):
            if len(offsets.shape) > 1:
                blank = zeros(matrix.survey.counts[side], matrix.dtype, notes.rank)
                estimate = matrix.adopt(
                    estimate.with_factor(side, blank).with_offsets(side, matrix.centering.offsets[side])
                )
                if notes.rank:
                    ridge = self.method.penalty(matrix, notes.lambda_, notes.shape).slope(estimate.low_rank.values)
                    estimate = matrix.balanced(matrix.solve_lines(side, estimate, ridge, FROM_NOTHING)[0])
                return Solution(estimate, notes)
            if isinstance(lines := matrix.survey.counts[side], Resident) and not isinstance(offsets, Resident):
                estimate = estimate.with_factor(side, lines.home.sharing(estimate.low_rank.factors[side]))
                return Solution(estimate.with_offsets(side, lines.home.sharing(offsets)), notes)
        return solution

    def finished(self, matrix: ObservedMatrix, solution: Solution) -> Solution:
        return self.method.finished(self, matrix, solution)

    def refitted(self, matrix: ObservedMatrix, solution: Solution, refit: Refit) -> Solution:
        """Change a solution's estimate, as a step."""

        def change() -> Solution:
            estimate = refit(matrix, solution.estimate)
            return Solution(estimate, replace(solution.notes, rank=estimate.low_rank.rank))

        return self._whole_step(change)

    def scored(self, kept: ObservedMatrix, solution: Solution) -> Solution:
        """Note a solution's errors on the entries that were held out."""

        def measure() -> Solution:
            estimate, method = solution.estimate, self.method
            errors, spread = method.errors(kept, estimate).tolist(), method.held_spread(kept, estimate)
            return Solution(estimate, replace(solution.notes, errors=errors, spread=spread))

        return self._whole_step(measure)

    def _whole_step(self, work: Callable[[], Solution]) -> Solution:
        return self.journal.step(lambda _: work())

    def _converge(
        self, matrix: ObservedMatrix, penalty: Penalty, start: Estimate, effort: Effort, history: list[Iteration]
    ) -> Solution:
        options, method = self.options, self.method
        assert options.tol is not None and options.max_iter is not None
        tol, most = options.tol * (_ROUGHER if effort.rough else 1), options.max_iter
        scale = method.objective_unit(matrix)
        began = time.perf_counter() - (history[-1].seconds if history else 0)
        stage = f"{'Trying' if effort.rough else 'Fitting'} λ = {penalty.strength:.4g}"
        # A fall this small is rounding, whatever is left of the objective.
        floor = matrix.survey.entries * float(np.finfo(matrix.dtype).eps) ** 2 * scale
        value = history[-1].objective if history else np.inf
        for last in method.iterates(self, matrix, penalty, start, effort, len(history)):
            fall, value = value - last.objective * scale, last.objective * scale
            converged = bool(
                last.unrest <= tol and (last.unrest_decides or (tol > 0 and fall <= max(tol * value, floor)))
            )
            history.append(Iteration(value, last.estimate.low_rank.rank, round(time.perf_counter() - began, 4)))
            advance(stage, len(history), most)
            if converged or len(history) >= most:
                break
            if method.resumable:
                notes = replace(self._notes(matrix, last, penalty), history=history, following=effort.near)
                self.journal.progress(Solution(last.estimate, notes))
        return self._solution(matrix, method.settled(matrix, last, penalty, effort), penalty, history, converged)

    def _notes(self, matrix: ObservedMatrix, last: Iterate, penalty: Penalty) -> Notes:
        shape = None if np.isnan(penalty.shape) else float(penalty.shape)
        value = last.objective * self.method.objective_unit(matrix)
        notes = Notes(float(penalty.strength), shape, matrix.delta, last.estimate.low_rank.rank, value)
        return replace(notes, unseen_weight=matrix.loss_kind.unseen_weight or None)

    def _solution(
        self, matrix: ObservedMatrix, last: Iterate, penalty: Penalty, history: list[Iteration], converged: bool
    ) -> Solution:
        estimate = last.estimate
        loss = max(last.objective - penalty.total(estimate.low_rank.values) - matrix.offset_penalty(estimate), 0)
        notes = replace(self._notes(matrix, last, penalty), loss=loss, history=history, converged=converged)
        return Solution(estimate, notes)
