"""Soft-Impute: the nuclear norm."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..kernels.arguments import Pace
from ..matrix.blocks import ROWS
from ..matrix.estimate import Estimate
from ..matrix.line_sample import LineSample, noise_growth
from ..matrix.observed import ObservedMatrix
from ..options import FitOptions
from ..progress import advance
from ..solvers import als
from ..solvers.following import follow, settled
from ..solvers.iterate import Iterate
from ..solvers.penalties import Penalty
from ..solvers.reveal import has_weak_component
from ..solvers.unshrink import unshrink, unshrink_core
from .base import Method
from .steps import Effort, Solution, Steps, Walk

_LARGE = 2_000_000
_ENTRIES_A_COMPONENT = 10  # Of a mean line of the short side, in the sample that gives a start.
_MOST_SHARE = 0.25
_SAMPLE_SWEEPS = 2
_benign_sweep = partial(als.line_searched_sweep, benign=True)


def nuclear(matrix: ObservedMatrix, strength: float) -> Penalty:
    return Penalty("nuclear", strength, unit=matrix.centering.unit)


def nuclear_level(steps: Steps, matrix: ObservedMatrix, level: float, walk: Walk, rough: bool) -> Solution:
    """Solve for the nuclear norm at a level, from the level above."""
    if level >= walk.top:
        solution = steps.offsets_only(matrix, nuclear(matrix, level))
    else:
        solution = steps.solve(matrix, nuclear(matrix, level), [walk.convex] if walk.convex else [], Effort(rough))
    walk.convex = solution
    return solution


class Convex(Method):
    smooth = True
    tuning_copies = 2

    @classmethod
    def takes(cls, options: FitOptions) -> bool:
        return options.penalty == "nuclear"

    def solve_level(self, steps: Steps, matrix: ObservedMatrix, level: float, walk: Walk) -> None:
        walk.line = {None: nuclear_level(steps, matrix, level, walk, walk.rough)}

    @property
    def _plain(self) -> bool:
        options = self.options
        extras = options.nonnegative or options.unshrink or options.unshrink_core
        return options.loss == "squared" and options.solver == "als" and not extras

    @property
    def tunes_on_sample(self) -> bool:
        return self._plain and self.refines_offsets and self.options.feedback == "explicit"

    @property
    def sweep(self) -> als.Sweep:
        return _benign_sweep if self.tunes_on_sample else super().sweep

    def leaves_with_blocks(self, side: int) -> bool:
        return self._plain and self.refines_offsets and not self.options.certify

    def expected_level(self, matrix: ObservedMatrix, top: float) -> float:
        """About half the largest singular value of the values if they were noise. Small data affords the whole walk."""
        if not self.tunes_on_sample or matrix.survey.entries < _LARGE:
            return top
        return matrix.centering.unit * sum(count**0.5 for count in matrix.mean_masses) / 2

    def more_data_factor(self, kept: ObservedMatrix, whole: ObservedMatrix) -> float:
        """λ grows as the noise's singular values do."""
        return (max(kept.survey.entries, 1) / whole.survey.entries) ** -0.5

    def prepared(
        self, matrix: ObservedMatrix, penalty: Penalty, start: Estimate, effort: Effort
    ) -> tuple[Estimate, Effort]:
        """A near start keeps its rank while it has a weak component, since a missing one would be weaker still."""
        if effort.near and (not effort.grow or has_weak_component(matrix, start.low_rank.values, penalty)):
            return start, effort
        return super().prepared(matrix, penalty, start, effort)

    def iterates(
        self, steps: Steps, matrix: ObservedMatrix, penalty: Penalty, start: Estimate, effort: Effort, done: int
    ) -> Iterator[Iterate]:
        if effort.near:
            return follow(matrix, start, penalty, effort.rough)
        if effort.grow and not start.low_rank.rank and (begun := self._begun_on_sample(steps, matrix, penalty)):
            short = 1 - int(np.argmax(matrix.shape))
            return als.alternate(matrix, begun, penalty, partial(_benign_sweep, fitted=short), done)
        return super().iterates(steps, matrix, penalty, start, effort, done)

    def _begun_on_sample(self, steps: Steps, matrix: ObservedMatrix, penalty: Penalty) -> Estimate | None:
        """The first sweeps only find the short side's directions, and on large data a few lines show those as well."""
        rank, keys = self.rank_limit(matrix), matrix.context.keys
        lines = LineSample.giving(matrix, rank, _ENTRIES_A_COMPONENT)
        if not (self.tunes_on_sample and keys and matrix.part == "all" and lines.share <= _MOST_SHARE):
            return None
        advance("Starting on a sample")
        if not (drawn := lines.drawn(matrix, keys(self.options.seed))):
            return None
        sample, rng = self.pose(drawn[0], rough=True), steps.rng()
        own = nuclear(sample, penalty.strength / noise_growth(sample, matrix))
        sweeps = als.alternate(sample, als.seeded(sample, sample.zero(), own, rank, rng), own, self.sweep)
        last = next(itertools.islice(sweeps, _SAMPLE_SWEEPS - 1, None)).estimate
        start = lines.widened(matrix, als.seeded(sample, last, own, rank, rng))
        if lines.side == ROWS:  # A sweep begins with them.
            return start
        return matrix.solve_lines(lines.side, start, penalty.slope(start.low_rank.values), Pace(2))[0]

    def settled(self, matrix: ObservedMatrix, last: Iterate, penalty: Penalty, effort: Effort) -> Iterate:
        return settled(matrix, last, penalty) if effort.near else super().settled(matrix, last, penalty, effort)

    def finished(self, steps: Steps, matrix: ObservedMatrix, solution: Solution) -> Solution:
        if self.options.unshrink or self.options.unshrink_core:
            return steps.refitted(matrix, solution, unshrink if self.options.unshrink else unshrink_core)
        return solution

    @property
    def follows(self) -> bool:
        return self.options.solver == "als"
