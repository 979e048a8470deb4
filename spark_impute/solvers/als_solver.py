"""softImpute-ALS as a solver: which sweep it takes, how it starts, and how it finds the rank at the end."""

from collections.abc import Iterator

import numpy as np

from ..matrix.estimate import Estimate, LowRank
from . import als, warm_start
from .base import Problem, Solver
from .iterate import Iterate
from .reveal import has_weak_component, reveal_rank

MANY_COMPONENTS = 32


class Als(Solver):
    def start(self, problem: Problem, estimate: Estimate) -> tuple[Problem, Estimate]:
        low_rank = estimate.low_rank
        # A warm start keeps its rank while it has a weak component, since a missing one would be weaker still.
        if problem.warm and (not problem.grow or has_weak_component(problem.matrix, low_rank.values, problem.penalty)):
            return problem, estimate
        if self.options.nonnegative:  # Another program's factors may have any sign.
            a, b = map(np.abs, low_rank.factors)
            estimate = estimate.with_low_rank(LowRank((a, b), low_rank.values))
        return super().start(problem, estimate)

    def iterate(self, problem: Problem, start: Estimate, rng: np.random.Generator, done: int) -> Iterator[Iterate]:
        matrix, penalty, rank = problem.matrix, problem.penalty, self.max_rank(problem.matrix)
        if problem.warm:
            return warm_start.sweeps(matrix, start, penalty, problem.rough)
        start = start.truncated(rank)
        # Many random directions span the leading ones well enough, and for events give better lists by the third sweep.
        at_random = matrix.loss_kind.implicit and rank >= MANY_COMPONENTS and (self.options.max_iter or 0) > 2
        at_random = at_random and not matrix.nonnegative
        overshoots = not problem.sweeps  # A few counted sweeps must be alike, in one solve or in several.
        if at_random and problem.grow and not start.low_rank.rank and self.options.solver == "als":
            return als.from_random(matrix, start, penalty, rank, rng, overshoots)
        start = als.seeded(matrix, start, penalty, rank, rng, not at_random) if problem.grow else start
        sweep = als.line_searched_sweep if self.options.solver == "als" else als.filled_in_sweep
        sweep = als.nonnegative_sweep if matrix.nonnegative else sweep
        return als.alternate(matrix, start, penalty, sweep, done, overshoots)

    def finish(self, problem: Problem, last: Iterate) -> Iterate:
        if problem.warm:
            return warm_start.in_svd_form(problem.matrix, last, problem.penalty)
        return reveal_rank(problem.matrix, last, problem.penalty, problem.rough)

    def driver_bytes(self, rank: int, copies: int) -> tuple[int, int]:
        return -(-rank // 8) * 8 * np.dtype(self.options.dtype).itemsize, 6 + copies
