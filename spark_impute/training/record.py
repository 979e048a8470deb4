"""Turns a solution into a model and the record of how it came about."""

from collections.abc import Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..data.ingest import Dataset
from ..matrix.blocks import ROWS
from ..matrix.centering import HUBER
from ..matrix.observed import ObservedMatrix, mean_counts
from ..model.factorization import Factorization
from ..model.folding import RowProblem
from ..options import FitOptions, chosen
from ..solvers.certificate import certify
from ..store.fitted import Fitted
from ..version import __version__
from .journal import Solution
from .loop import Trainer
from .problem import clip_range, penalty_of
from .tuning import shape_keys

_LEAST_SPREAD = 0.0025


def factorization(options: FitOptions, matrix: ObservedMatrix, solution: Solution) -> Factorization:
    return Factorization.of(solution.estimate, matrix.survey.counts, clip_range(options, matrix))


def assemble(
    trainer: Trainer,
    given: FitOptions,
    dataset: Dataset,
    matrix: ObservedMatrix,
    solution: Solution,
    held_spread: float | None = None,
    **extra: Any,
) -> Fitted:
    """Build the model. ``given`` are the options before their defaults were resolved."""
    options, notes, estimate, survey = trainer.options, solution.notes, solution.estimate, matrix.survey
    unit, values = estimate.centering.unit, estimate.low_rank.values
    ridge, delta = penalty_of(options, matrix, notes["lambda"], notes["shape"]).slope(values), matrix.delta
    spread = np.sqrt(2 * notes["loss"] / max(survey.entries, 1))
    if options.loss != "squared":
        spread = max(matrix.robust_spread(estimate), held_spread or 0)
    spread = max(float(spread), _LEAST_SPREAD)
    if options.loss == "lp":
        # New rows get the convex stand-in for this loss, with the ridge of Gaussian factors under this much noise.
        ridge, delta = spread**2 * matrix.shape[ROWS] / values, HUBER * spread
    problem = RowProblem(
        ridge.tolist(),
        matrix.theta,
        mean_counts(survey.counts)[ROWS],
        str(options.center),
        options.scale,
        matrix.refines[ROWS],
        not options.classic,
        None if delta == np.inf else float(delta),
    )
    record = {
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "spark_impute": __version__,
        "rows": matrix.shape[0],
        "columns": matrix.shape[1],
        "entries": survey.entries,
        "rank": estimate.low_rank.rank,
        "lambda": notes["lambda"],
        "lambda_max": None,
        **shape_keys(options, notes["shape"]),
        "delta": notes["delta"],
        "objective": notes["objective"],
        "iterations": len(notes["history"]),
        "converged": notes["converged"],
        "engine": None,
        "seconds": None,
        "held_out": None,
        "residual_spread": spread * unit,
        "options": _as_json(asdict(options)),
        "options_given": _as_json(chosen(given)),
        "data": dataset.facts
        | {"mean": survey.mean, "spread": survey.spread, "lowest": survey.low, "highest": survey.high},
        "path": [],
        "tuned_on": None,
        "history": notes["history"],
        "row_problem": asdict(problem),
    }
    if options.certify:
        record |= _certificate(trainer, matrix, solution)
    return Fitted(dataset.ids, factorization(options, matrix, solution), record | extra)


def _as_json(options: dict[str, Any]) -> dict[str, Any]:
    return {name.rstrip("_"): list(value) if isinstance(value, tuple) else value for name, value in options.items()}


def stored_options(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that a model was given, as arguments."""
    return {"lambda_" if name == "lambda" else name: value for name, value in record["options_given"].items()}


def has_options(record: Mapping[str, Any], given: FitOptions) -> bool:
    """Whether a model was trained with these options, once the defaults are filled in."""
    return given.resolved() == FitOptions(**stored_options(record)).resolved()


def _certificate(trainer: Trainer, matrix: ObservedMatrix, solution: Solution) -> dict[str, Any]:
    unit, notes = matrix.centering.unit, solution.notes
    found = certify(matrix, solution.estimate, notes["lambda"] / unit, trainer.rng())
    gap = found.gap * unit**2 / (notes["objective"] or 1)
    capped = (
        notes["rank"] == trainer.options.max_rank < min(matrix.shape) and found.pressure > 1.01 and notes["converged"]
    )
    sentence = f"The objective is at most {gap:.2g} of itself above the global optimum."
    if capped:
        sentence += (
            f" --max-rank {notes['rank']} is what holds the fit back: the residual still has a component above λ."
            " Raise --max-rank to get closer."
        )
    elif gap > 1e-3:
        sentence += " A smaller --tol or a larger --max-iter would tighten that."
    return {"duality_gap": gap, "limited_by_rank": bool(capped), "certificate": sentence}
