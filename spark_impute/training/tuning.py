"""Chooses λ, and γ or p, by the error on held-out entries."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..matrix.observed import ObservedMatrix
from ..options import FitOptions
from ..progress import log
from ..serving.scoring import by_activity
from .journal import Solution
from .loop import Trainer
from .surface import RATIO, shapes_to_try, solve_at, top_of_path, walk

_LEVELS = 30
_GAIN = 3e-4  # A smaller share of the error is no improvement.


@dataclass(frozen=True)
class Choice:
    """The best solution on the kept entries, or None if offsets alone did best, and a line for each one tried."""

    best: Solution | None
    strength: float
    shape: float | None
    path: list[dict[str, Any]]


def score(options: FitOptions, errors: Any) -> float:
    """Return the standardised error that λ is chosen by: an RMSE, or a capped MAE under a robust loss."""
    count, *_, scores = np.sum(errors, 1)
    return float(scores / max(count, 1)) ** (0.5 if options.loss == "squared" else 1)


def held_out_summary(errors: Any, baseline: Any) -> dict[str, Any] | None:
    """Describe the sums of ``Trainer.errors`` for a solution and for the offsets alone."""
    count, squares, sizes, fourths, _ = map(float, np.sum(errors, 1))
    if not count:
        return None
    rmse, mae = (squares / count) ** 0.5, sizes / count
    return {
        "entries": int(count),
        "rmse": rmse,
        "mae": mae,
        "offsets_rmse": float(np.sum(baseline[1]) / count) ** 0.5,
        "offsets_mae": float(np.sum(baseline[2]) / count),
        "rmse_error": (max(fourths / count - rmse**4, 0) / count) ** 0.5 / (2 * rmse or 1),
        "mae_error": (max(rmse**2 - mae**2, 0) / count) ** 0.5,
        "by_activity": by_activity(errors[0], errors[1], baseline[1]),
    }


def shape_keys(options: FitOptions, shape: float | None) -> dict[str, float | None]:
    return {"gamma": None, "p": shape} if options.penalty == "schatten" else {"gamma": shape, "p": None}


def path_line(options: FitOptions, notes: dict[str, Any]) -> dict[str, Any]:
    """Describe a scored solution."""
    count, squares, sizes = map(float, np.sum(notes["errors"], 1)[:3])
    errors = {"held_out_rmse": (squares / count) ** 0.5, "held_out_mae": sizes / count} if count else {}
    line = {"lambda": notes["lambda"], **shape_keys(options, notes["shape"]), "rank": notes["rank"]}
    return line | {"objective": notes["objective"], "held_out_rmse": None, "held_out_mae": None} | errors


def choose(trainer: Trainer, kept: ObservedMatrix, baseline: np.ndarray) -> Choice:
    """Go down from λ_max until the error turns up. With a given λ, choose the shape alone."""
    options, top = trainer.options, top_of_path(trainer, kept)
    shapes = shapes_to_try(options, kept, top)
    if not isinstance(options.lambda_, str):
        points = [trainer.scored(kept, solve_at(trainer, kept, options.lambda_, shape)) for shape in shapes]
        chosen = min(points, key=lambda point: score(options, point.notes["errors"]))
        return Choice(chosen, options.lambda_, chosen.notes["shape"], [path_line(options, p.notes) for p in points])

    start = least = score(options, baseline)
    best, path, errors, idle = None, [], [], 0
    levels = top * RATIO ** np.arange(_LEVELS if top and start else 0)
    for points in walk(trainer, kept, levels, top, shapes, {}, rough=True):
        path += [path_line(options, point.notes) for point in points]
        point = min(points, key=lambda point: score(options, point.notes["errors"]))
        error, line = score(options, point.notes["errors"]), path_line(options, point.notes)
        errors.append(error)
        measure = "rmse" if options.loss == "squared" else "mae"
        log.info("λ = %.4g: held-out %s %.5g.", line["lambda"], measure.upper(), line[f"held_out_{measure}"])
        idle = 0 if error < least * (1 - _GAIN) else idle + 1
        if error < least and (best or not idle) and point.notes["rank"]:
            best, least = point, error
        # Near λ_max the first components can be noise in a few lines, so a small rise there is not yet the turn.
        gaining = least < 0.995 * start
        rise, patience = (0, 2) if gaining else (0.01, 8)
        if options.loss != "squared":
            rise, patience = (0.02, 3) if gaining else (0.5, 12)
        if error > least * (1 + rise) or idle >= patience:
            break
    if best is None:
        return Choice(None, top, shapes[0], path)
    strength, at = best.notes["lambda"], errors.index(least)
    if options.penalty == "nuclear" and options.loss == "squared" and 0 < at < len(errors) - 1:
        # The least of a parabola through the best point and its neighbours.
        before, after = errors[at - 1] - least, errors[at + 1] - least
        strength *= RATIO ** float(np.clip((before - after) / (2 * (before + after) or 1), -0.5, 0.5))
    return Choice(best, strength, best.notes["shape"], path)
