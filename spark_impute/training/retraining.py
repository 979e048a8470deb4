"""A fit that starts from an earlier model.

Dhanjal, Gaudel and Clémençon, "Online matrix completion through nuclear norm regularisation".
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..data.ingest import Dataset
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate
from ..options import FitOptions
from ..progress import log
from ..solvers.penalties import Penalty
from ..store.fitted import Fitted
from .fitting import fit, more_data_factor, with_delta, with_holdout
from .loop import Trainer
from .problem import cell_keys, hold_out, holdout_share, penalty_of, pose
from .record import assemble, has_options, stored_options

# With any of these changed, the old λ means something else, or the old shadow has seen the new holdout.
_STRUCTURAL = ("penalty", "gamma", "p", "loss", "delta", "center", "scale", "weighting", "classic", "seed")
_SETTINGS = {"solver": ("svd", "proximal"), "penalty": ("gamma", "p"), "loss": ("delta",)}
_OUTGROWN = 1.5
_SMALL_STEP = 0.15  # As a share of the entries.
_SURPRISE = 1.03


def inherited(previous: Fitted | None, given: Mapping[str, Any]) -> FitOptions:
    """Return the stored options, overridden by the given ones. A changed choice takes its own settings along."""
    if previous is None:
        return FitOptions(**given)
    stored = stored_options(previous.record)
    for choice, settings in _SETTINGS.items():
        if given.get(choice) not in (None, previous.record["options"][choice]):
            stored = {name: value for name, value in stored.items() if name not in settings}
    return FitOptions(**stored | dict(given))


def _is_small_step(given: FitOptions, dataset: Dataset, old: Mapping[str, Any]) -> bool:
    """Whether the problem is almost the earlier one, and nobody has asked for an exact optimum."""
    options = given.resolved()
    usual = options.solver == "als" and options.penalty == "nuclear"
    exact = options.classic or options.certify or given.tol is not None
    same = has_options(old, given)
    return usual and same and not exact and abs(dataset.matrix.survey.entries / old["entries"] - 1) <= _SMALL_STEP


def _may_grow(options: FitOptions, penalty: Penalty, start: Estimate) -> bool:
    return penalty.convex and start.low_rank.rank < min(options.max_rank, *map(len, start.low_rank.factors))


def refit(
    trainer: Trainer, given: FitOptions, dataset: Dataset, previous: Fitted, strength: float | str | None
) -> Fitted:
    """Train on all the current data. ``strength`` is a λ, or "auto", or None to hold λ/λ_max."""
    options, old = trainer.options, previous.record
    changed = [name for name in _STRUCTURAL if getattr(options, name) != old["options"].get(name)]
    # A tuned model of rank 0 sits at λ_max, and holding that ratio would keep it there for ever.
    stuck = strength is None and options.lambda_ == "auto" and not old["rank"]
    if isinstance(strength, str) or changed or stuck:
        log.info("Fitting afresh, since %s.", f"--{changed[0]} has changed" if changed else "λ is to be tuned again")
        return fit(trainer, given, dataset, measured=True)

    lines = [previous.ids[side].lookup(dataset.ids[side].ids) for side in (ROWS, COLUMNS)]
    whole, kept = dataset.matrix, None
    if previous.shadow:
        # The share never grows: that would hold out entries which the shadow has been trained on.
        share = min(old["holdout_share"], holdout_share(whole.survey.entries))
        whole, kept = hold_out(whole, cell_keys(dataset, options.seed), 0, share)
    start, near = previous.model.estimate(*lines), _is_small_step(given, dataset, old)
    whole = pose(whole, options, near=start.centering if near else None)
    top, shape = trainer.lambda_max(whole, start), old["gamma"] or old["p"]
    extra = {"lambda_max": top, "tuned_on": old["tuned_on"] if strength is None else None}
    if extra["tuned_on"] and (growth := whole.survey.entries / extra["tuned_on"]) > _OUTGROWN:
        log.warning("There are %.1f times the entries that λ was tuned on. Run once with --lambda auto.", growth)
    if strength is None:
        power = 0 if options.loss == "lp" else {"rank": 2, "schatten": 2 - (shape or 1)}.get(options.penalty, 1)
        strength = old["lambda"] * (top / old["lambda_max"]) ** power if old["lambda_max"] else old["lambda"]
    whole = with_delta(whole, old["delta"])
    penalty = penalty_of(options, whole, strength, shape)
    solution = trainer.solve(whole, penalty, [start], grow=_may_grow(options, penalty, start), near=near)
    if near and solution.notes["objective"] / whole.survey.entries > _SURPRISE * old["objective"] / old["entries"]:
        # The values have changed more than their number did, and may need components that the start lacked.
        solution, near = trainer.solve(whole, penalty, [solution]), False
    solution = trainer.finished(whole, solution)
    if kept is None or previous.shadow is None:
        return assemble(trainer, given, dataset, whole, solution, **extra)

    start = previous.shadow.estimate(*lines)
    kept = with_delta(pose(kept, options, near=start.centering if near else None), old["delta"])
    penalty = replace(
        penalty,
        strength=strength / more_data_factor(options, kept, whole),
        unit=penalty_of(options, kept, 0, shape).unit,
    )
    shadow = trainer.solve(kept, penalty, [start], rough=True, grow=_may_grow(options, penalty, start), near=near)
    shadow = trainer.scored(kept, trainer.finished(kept, shadow))
    baseline = trainer.errors(kept, kept.zero())
    return with_holdout(trainer, given, dataset, (whole, solution), (kept, shadow), baseline, share, **extra)
