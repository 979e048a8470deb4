"""``fit``, ``path`` and ``update``."""

from collections.abc import Callable, Mapping
from typing import Any

from ..errors import InputError, NotPromotedError
from ..files import Location, PathLike
from ..options import GROUPS, checked, number, split
from ..store.fitted import Fitted
from ..store.versions import Store
from ..training import fitting
from ..training.paths import fit_path
from ..training.retraining import refit
from ..training.runs import Run, running, warn_if_unfinished
from ..training.updating import inherit, update_store
from .model import Model


def fit(data: Any, *, validate: Any = None, **options: Any) -> Model:
    """Train a model.

    ``data`` is a path, glob or URI, or a list of them; an Arrow table; a pandas or Spark DataFrame; a SciPy sparse
    matrix; or an array with NaN for the missing cells. ``validate`` is more such data, which is only scored. The
    options are the command line's, with underscores, and ``lambda_`` for ``--lambda``.
    """
    return Model(train(data, options, validate))


def train(
    data: Any, options: Mapping[str, Any], validate: Any, checkpoint: Location | None = None, every: float = 60
) -> Fitted:
    def work(run: Run) -> Fitted:
        return run.stamped(fitting.fit(run.trainer(checkpoint, every), run.given, run.dataset))

    fitted = running(work, data, split(options, *GROUPS), validate)
    warn_if_unfinished(fitted.record)
    return fitted


def path(
    data: Any,
    *,
    steps: int = 12,
    min_ratio: float = 0.02,
    folds: int | None = None,
    validate: Any = None,
    **options: Any,
) -> list[Model]:
    """Fit a model for each of ``steps`` values of λ, from λ_max down to ``min_ratio`` of it, and for each γ or p.

    Each is trained on all the data. Its manifest has ``held_out``, from one holdout or from ``folds``-fold
    cross-validation, and ``best``, which is true for the one with the least such error.
    """
    models: list[Model] = []
    each_point(lambda fitted: models.append(Model(fitted)), data, steps, min_ratio, folds, validate, options)
    return models


def each_point(
    take: Callable[[Fitted], None],
    data: Any,
    steps: int,
    min_ratio: float,
    folds: int | None,
    validate: Any,
    options: Mapping[str, Any],
) -> None:
    groups = split(options, *GROUPS)
    if groups[0].lambda_ != "auto":
        raise InputError("path chooses its own values of λ. Set --steps and --min-ratio, or use fit --lambda.")
    steps = checked("steps", steps, number(1, 1000, whole=True))
    min_ratio = checked("min_ratio", min_ratio, number(0, 1, above=True))
    folds = None if folds is None else checked("folds", folds, number(2, 100, whole=True))

    def work(run: Run) -> None:
        for fitted in fit_path(run.trainer(), run.given, run.dataset, steps, min_ratio, folds):
            take(run.stamped(fitted))

    running(work, data, groups, validate)


def update(
    model: Model | PathLike,
    data: Any,
    *,
    validate: Any = None,
    keep: int | None = None,
    force: bool = False,
    **options: Any,
) -> Model:
    """Retrain on all the current data, from an earlier model and with its options, holding λ/λ_max.

    Given a ``Model``, return the new one. Given the path of a store, which the first call creates, also pass the
    gate and make the result current, or raise ``NotPromotedError``; ``force`` and ``keep`` apply to that case.
    """
    if not isinstance(model, Model):
        keep = None if keep is None else checked("keep", keep, number(1, whole=True))
        outcome = update_store(Store(Location.of(model)), data, options, validate, keep, force, 60)
        if outcome.reasons:
            raise NotPromotedError(" ".join(outcome.reasons))
        return Model(outcome.fitted)
    if keep is not None or force:
        raise InputError("keep and force apply to a store. Pass its path in place of the model.")
    previous, groups = model._fitted, inherit(model._fitted, options)
    strength = groups[0].lambda_ if options.get("lambda_") is not None else None

    def work(run: Run) -> Fitted:
        return run.stamped(refit(run.trainer(), run.given, run.dataset, previous, strength))

    return Model(running(work, data, groups, validate, previous.column_names))
