"""A fit from nothing: choose what is not given, then finish on all the data."""

from dataclasses import replace
from typing import Any

from ..data.ingest import Dataset
from ..matrix.observed import ObservedMatrix
from ..options import NONCONVEX, FitOptions
from ..progress import log
from ..store.fitted import Fitted
from .journal import Solution
from .loop import Trainer
from .problem import cell_keys, hold_out, holdout_share, penalty_of, pose
from .record import assemble, factorization
from .surface import solve_at
from .tuning import choose, held_out_summary

_CHEAP = 2_000_000  # Up to this many entries, λ_max is recorded even where the fit does not need it.


def needs_tuning(options: FitOptions) -> bool:
    return options.lambda_ == "auto" or (options.penalty in NONCONVEX and not (options.gamma or options.p))


def with_delta(matrix: ObservedMatrix, delta: float | None) -> ObservedMatrix:
    """Set the Huber width, given in the data's units."""
    return replace(matrix, delta=delta / matrix.centering.unit) if delta else matrix


def more_data_factor(options: FitOptions, kept: ObservedMatrix, whole: ObservedMatrix) -> float:
    """Return how λ grows from the kept entries to all: as the noise's singular values do."""
    share = max(kept.survey.entries, 1) / whole.survey.entries
    return share**-0.5 if options.penalty == "nuclear" else 1.0


def fit(trainer: Trainer, given: FitOptions, dataset: Dataset, measured: bool = False) -> Fitted:
    """Train a model. ``measured`` asks for a held-out error and a shadow even where nothing is to be chosen."""
    options, whole = trainer.options, dataset.matrix
    if not (measured or needs_tuning(options)):
        whole = pose(whole, options, rough=whole.survey.entries > _CHEAP)
        solution = solve_at(trainer, whole, float(options.lambda_), options.gamma or options.p)
        top = trainer.lambda_max(whole, solution.estimate) if whole.survey.entries <= _CHEAP else None
        return assemble(trainer, given, dataset, whole, trainer.finished(whole, solution), lambda_max=top)

    share = holdout_share(whole.survey.entries)
    whole, kept = hold_out(whole, cell_keys(dataset, options.seed), 0, share)
    whole, kept = pose(whole, options), pose(kept, options)
    baseline = trainer.errors(kept, kept.zero())
    best: Solution | None
    if needs_tuning(options):
        choice = choose(trainer, kept, baseline)
        best, strength, shape, path = choice.best, choice.strength, choice.shape, choice.path
    else:
        strength, shape, path = float(options.lambda_), options.gamma or options.p, []
        best = trainer.scored(kept, trainer.finished(kept, solve_at(trainer, kept, strength, shape)))

    if best is None:
        top = trainer.lambda_max(whole)
        log.info("The offsets alone predict best." if baseline[0].sum() else "Too few entries to hold any out.")
        penalty = penalty_of(options, whole, strength if options.loss == "lp" else top, shape)
        if not penalty.convex and options.loss != "lp":
            penalty = penalty.with_cutoff(top / whole.centering.unit / whole.density, 1 / whole.density)
        solution = trainer.offsets_only(whole, penalty)
        best = trainer.scored(kept, trainer.offsets_only(kept, penalty))
    else:
        strength *= more_data_factor(options, kept, whole) if options.lambda_ == "auto" else 1
        posed, whole = whole, with_delta(whole, best.notes["delta"])
        penalty = penalty_of(options, whole, strength, shape)
        solution = trainer.finished(whole, trainer.solve(whole, penalty, [best], grow=penalty.convex))
        top = trainer.lambda_max(posed, solution.estimate)
    extra = {"lambda_max": top, "path": path, "tuned_on": whole.survey.entries if options.lambda_ == "auto" else None}
    return with_holdout(trainer, given, dataset, (whole, solution), (kept, best), baseline, share, **extra)


def with_holdout(
    trainer: Trainer,
    given: FitOptions,
    dataset: Dataset,
    main: tuple[ObservedMatrix, Solution],
    shadow: tuple[ObservedMatrix, Solution],
    baseline: Any,
    share: float,
    **extra: Any,
) -> Fitted:
    """Assemble a model with its scored twin on the kept entries."""
    notes = shadow[1].notes
    summary = held_out_summary(notes["errors"], baseline)
    fitted = assemble(
        trainer, given, dataset, *main, held_out=summary, held_spread=notes["spread"], holdout_share=share, **extra
    )
    return replace(fitted, shadow=factorization(trainer.options, *shadow))
