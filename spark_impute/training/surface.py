"""Walks down from λ_max with warm starts, and at each λ from the nuclear norm to ever more concave penalties."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..matrix.centering import HUBER
from ..matrix.observed import ObservedMatrix
from ..options import FitOptions
from ..solvers.freedom import calibrated
from ..solvers.penalties import Penalty
from .journal import Solution
from .loop import Trainer
from .problem import penalty_of

RATIO = 0.65
_LEAST_DELTA = 1e-5


def shapes_to_try(options: FitOptions, matrix: ObservedMatrix, top: float) -> list[float | None]:
    """Return the given γ or p, or some to choose among, least concave first. ``top`` is λ_max.

    A penalty's concavity counts against the loss's curvature, which is the density.
    """
    if options.gamma or options.p:
        return [options.gamma or options.p]
    grids: dict[str, list[float | None]] = {
        "mcp": [gamma / matrix.density for gamma in (30, 8, 3, 1.5)],
        "scad": [1 + gamma / matrix.density for gamma in (30, 8, 3, 1.5)],
        "log": [gamma * matrix.density / (top or 1) for gamma in (0.3, 3, 30)],
        "schatten": [0.9, 0.6, 0.3],
    }
    return grids.get(options.penalty, [None])


def top_of_path(trainer: Trainer, matrix: ObservedMatrix) -> float:
    """Return λ_max; under the lp loss, the λ at which a rank-one fit costs about what it explains."""
    if trainer.options.loss != "lp":
        return trainer.lambda_max(matrix)
    return matrix.survey.entries / float(np.prod(matrix.shape, dtype=float)) ** ((trainer.options.p or 1) / 2)


def nuclear(matrix: ObservedMatrix, strength: float) -> Penalty:
    return Penalty("nuclear", strength, unit=matrix.centering.unit)


def walk(
    trainer: Trainer,
    matrix: ObservedMatrix,
    levels: Iterable[float],
    top: float,
    shapes: list[float | None],
    strengths: dict[tuple[float, float | None], float],
    rough: bool,
    adapt: bool = True,
) -> Iterator[list[Solution]]:
    """For each level, which is the nuclear norm's λ, yield a solution for each shape.

    ``strengths`` holds each point's own λ, and is filled in where it lacks one. With held-out entries, the
    solutions are scored, and with ``adapt`` an automatic Huber width follows the held-out residuals down.
    """
    options, scoring = trainer.options, matrix.part == "kept"
    convex: Solution | None = None
    line: dict[float | None, Solution] = {}
    for level in levels:
        if options.loss == "lp":
            line = {
                shape: trainer.solve(matrix, penalty_of(options, matrix, level, shape), rough=rough) for shape in shapes
            }
        else:
            penalty = nuclear(matrix, level)
            starts = [convex] if convex else []
            only_a_start = rough or options.penalty != "nuclear"
            convex = (
                trainer.offsets_only(matrix, penalty)
                if level >= top
                else trainer.solve(matrix, penalty, starts, rough=only_a_start)
            )
            line = (
                {None: convex}
                if options.penalty == "nuclear"
                else _across(trainer, matrix, convex, line, shapes, strengths, rough)
            )
        points = [trainer.finished(matrix, solution) for solution in line.values()]
        points = [trainer.scored(matrix, point) for point in points] if scoring else points
        yield points
        if scoring and adapt and options.loss == "huber" and not options.delta:
            spread = min(point.notes["spread"] for point in points) or 1
            matrix = replace(matrix, delta=min(matrix.delta, max(HUBER * spread, matrix.delta * RATIO, _LEAST_DELTA)))


def _across(
    trainer: Trainer,
    matrix: ObservedMatrix,
    convex: Solution,
    above: dict[float | None, Solution],
    shapes: list[float | None],
    strengths: dict[tuple[float, float | None], float],
    rough: bool,
) -> dict[float | None, Solution]:
    """Solve for each shape from both its neighbours: the less concave one, and its own at the level above."""
    options, level, unit = trainer.options, convex.notes["lambda"], matrix.centering.unit
    noise = np.sqrt(2 * convex.notes["loss"] / matrix.shape[0] / matrix.shape[1])
    beside, line = trainer.finished(matrix, convex, always_unshrink=options.penalty == "rank"), {}
    for shape in shapes:
        if (level, shape) not in strengths:
            # The hard threshold only keeps or drops what its start has, so its cutoff stays the nuclear one.
            bulk = 0 if options.penalty == "rank" else noise
            penalty = calibrated(
                penalty_of(options, matrix, 1, shape), level / unit, matrix.shape, bulk, matrix.density
            )
            strengths[level, shape] = penalty.strength
        starts = [beside, *([above[shape]] if shape in above and above[shape].notes["rank"] else [])]
        penalty = penalty_of(options, matrix, strengths[level, shape], shape)
        line[shape] = beside = trainer.solve(matrix, penalty, starts, rough=rough, grow=False)
    return line


def solve_at(trainer: Trainer, matrix: ObservedMatrix, strength: float, shape: float | None) -> Solution:
    """Solve at one λ. A concave penalty starts from the nuclear norm's solution with the same cutoff."""
    options, penalty = trainer.options, penalty_of(trainer.options, matrix, strength, shape)
    if penalty.convex or options.loss == "lp":
        return trainer.solve(matrix, penalty)
    level = penalty.cutoff(1 / matrix.density) * matrix.density * matrix.centering.unit
    start: list[Solution] = []
    # With no cutoff to match, go down until the rank is used up.
    for step in [level] if level else trainer.lambda_max(matrix) * RATIO ** np.arange(1, 17):
        start = [trainer.solve(matrix, nuclear(matrix, step), start, rough=True)]
        if start[0].notes["rank"] >= min(options.max_rank, *matrix.shape):
            break
    return trainer.solve(matrix, penalty, [trainer.finished(matrix, start[0], options.penalty == "rank")], grow=False)
