"""A fit that starts from an earlier model.

Dhanjal, Gaudel and Clémençon, "Online matrix completion through nuclear norm regularisation".
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..data.ingest import Dataset
from ..matrix.blocks import COLUMNS, ROWS
from ..options import FitOptions
from ..progress import log
from ..store.fitted import Fitted
from .fitting import fit, more_data_factor, with_delta, with_holdout
from .loop import Trainer
from .problem import cell_keys, hold_out, holdout_share, penalty_of, pose
from .record import assemble, stored_options

# With any of these changed, the old λ means something else, or the old shadow has seen the new holdout.
_STRUCTURAL = ("penalty", "gamma", "p", "loss", "delta", "center", "scale", "weighting", "classic", "seed")
_SETTINGS = {"solver": ("svd", "proximal"), "penalty": ("gamma", "p"), "loss": ("delta",)}
_OUTGROWN = 1.5


def inherited(previous: Fitted | None, given: Mapping[str, Any]) -> FitOptions:
    """Return the stored options, overridden by the given ones. A changed choice takes its own settings along."""
    if previous is None:
        return FitOptions(**given)
    stored = stored_options(previous.record)
    for choice, settings in _SETTINGS.items():
        if given.get(choice) not in (None, previous.record["options"][choice]):
            stored = {name: value for name, value in stored.items() if name not in settings}
    return FitOptions(**stored | dict(given))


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
    whole = pose(whole, options)
    start = whole.adopt(previous.model.estimate(*lines))
    top, shape = trainer.lambda_max(whole, start), old["gamma"] or old["p"]
    extra = {"lambda_max": top, "tuned_on": old["tuned_on"] if strength is None else None}
    if extra["tuned_on"] and (growth := whole.survey.entries / extra["tuned_on"]) > _OUTGROWN:
        log.warning("There are %.1f times the entries that λ was tuned on. Run once with --lambda auto.", growth)
    if strength is None:
        power = 0 if options.loss == "lp" else {"rank": 2, "schatten": 2 - (shape or 1)}.get(options.penalty, 1)
        strength = old["lambda"] * (top / old["lambda_max"]) ** power if old["lambda_max"] else old["lambda"]
    whole = with_delta(whole, old["delta"])
    penalty = penalty_of(options, whole, strength, shape)
    grow = penalty.convex and start.low_rank.rank < min(options.max_rank, *whole.shape)
    solution = trainer.finished(whole, trainer.solve(whole, penalty, [start], grow=grow))
    if kept is None or previous.shadow is None:
        return assemble(trainer, given, dataset, whole, solution, **extra)

    kept = with_delta(pose(kept, options), old["delta"])
    penalty = replace(
        penalty,
        strength=strength / more_data_factor(options, kept, whole),
        unit=penalty_of(options, kept, 0, shape).unit,
    )
    shadow = trainer.solve(kept, penalty, [previous.shadow.estimate(*lines)], rough=True, grow=grow)
    shadow = trainer.scored(kept, trainer.finished(kept, shadow))
    baseline = trainer.errors(kept, kept.zero())
    return with_holdout(trainer, given, dataset, (whole, solution), (kept, shadow), baseline, share, **extra)
