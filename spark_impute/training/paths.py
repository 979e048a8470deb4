"""A model and its held-out error for each λ, from one ingest."""

from collections.abc import Iterator

import numpy as np

from ..data.ingest import Dataset
from ..options import FitOptions
from ..store.fitted import Fitted
from .fitting import with_delta
from .loop import Trainer
from .problem import cell_keys, hold_out, holdout_share, pose
from .record import assemble
from .surface import shapes_to_try, top_of_path, walk
from .tuning import held_out_summary, score


def fit_path(
    trainer: Trainer, given: FitOptions, dataset: Dataset, steps: int, min_ratio: float, folds: int | None
) -> Iterator[Fitted]:
    """Score a grid on each fold, or on one holdout, then yield its models on all the data."""
    options, keys = trainer.options, cell_keys(dataset, trainer.options.seed)
    whole = pose(dataset.matrix, options)
    top = top_of_path(trainer, whole)
    levels, shapes = (top * np.geomspace(1, min_ratio, steps)).tolist(), shapes_to_try(options, whole, top)
    cuts = np.linspace(0, 1, folds + 1) if folds else np.array([0, holdout_share(whole.survey.entries)])
    strengths: dict[tuple[float, float | None], float] = {}
    errors, baselines = [], []
    for low, high in zip(cuts[:-1], cuts[1:], strict=True):
        whole, kept = hold_out(whole, keys, float(low), float(high))
        # On a path the Huber width stays the same, so that each model is the one that was scored.
        kept = with_delta(pose(kept, options), whole.delta * whole.centering.unit)
        baselines.append(trainer.errors(kept, kept.zero()))
        fold = walk(trainer, kept, levels, top, shapes, strengths, rough=False, adapt=False)
        errors.append([point.notes["errors"] for points in fold for point in points])
    sums, baseline = np.sum(errors, 0), np.sum(baselines, 0)
    best = int(np.argmin([score(options, point) for point in sums]))
    solutions = (
        point for points in walk(trainer, whole, levels, top, shapes, strengths, rough=False) for point in points
    )
    for k, solution in enumerate(solutions):
        held_out = held_out_summary(sums[k], baseline)
        yield assemble(trainer, given, dataset, whole, solution, lambda_max=top, held_out=held_out, best=k == best)
