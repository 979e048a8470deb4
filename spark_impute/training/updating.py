"""Scheduled retraining of a store."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..options import GROUPS, FitOptions, declared, split
from ..progress import log
from ..store import model_files
from ..store.fitted import Fitted
from ..store.versions import Store, number_of
from .fitting import fit
from .gate import objections
from .record import has_options
from .retraining import inherited, refit
from .runs import Run, running


@dataclass(frozen=True)
class Outcome:
    """The model that a run ended with, and the current version afterwards. ``reasons`` say why it was refused."""

    fitted: Fitted
    version: int | None
    promoted: bool
    reasons: list[str] = field(default_factory=list)


def inherit(previous: Fitted | None, given: Mapping[str, Any]) -> list[Any]:
    """Return the three groups of options, with the stored ones where none are given."""
    _, read, where = split(given, *GROUPS)
    return [inherited(previous, {k: v for k, v in given.items() if k in declared(FitOptions)}), read, where]


def _is_repeat(record: Mapping[str, Any], run: Run, strength: float | str | None) -> bool:
    """Whether a run would only make a version again."""
    tuned = bool(record["path"]) or not record["rank"]
    return (
        record["data"].get("fingerprint") == run.fingerprint()
        and has_options(record, run.given)
        and (strength != "auto" or tuned)
    )


def update_store(
    store: Store, data: Any, given: Mapping[str, Any], validate: Any, keep: int | None, force: bool, every: float
) -> Outcome:
    """Retrain, and promote the result if it passes the gate."""
    split(given, *GROUPS)
    store.check(may_be_new=True)
    with store.locked():
        name = store.current()
        current = model_files.load(store.folder / name, with_shadow=True) if name else None
        version, checkpoint = number_of(name) if name else None, store.folder / ".checkpoint"
        options = inherit(current, given)
        strength = options[0].lambda_ if given.get("lambda_") is not None else None

        def work(run: Run) -> Outcome:
            run.fingerprint()
            if current and _is_repeat(current.record, run, strength):
                log.info("The data and options are unchanged, so version %s stays.", version)
                return Outcome(current, version, False)
            trainer = run.trainer(checkpoint, every, [name, strength])
            if not current:
                return Outcome(run.stamped(fit(trainer, run.given, run.dataset, measured=True)), version, True)
            candidate = run.stamped(refit(trainer, run.given, run.dataset, current, strength))
            reasons = objections(candidate, current, run.source, run.validation, run.engine)
            for withdrawn in filter(store.is_withdrawn, store.names()):
                if _is_repeat(model_files.checked_manifest(store.folder / withdrawn), run, strength):
                    reasons.append(
                        f"Version {number_of(withdrawn)} had the same data and options, and was rolled back."
                    )
            if force and reasons:
                log.warning("Promoting by force. %s", " ".join(reasons))
                candidate.record["forced_past"] = reasons
            return Outcome(candidate, version, force or not reasons, [] if force else reasons)

        outcome = running(work, data, options, validate, current.column_names if current else ())
        if outcome.promoted:
            stored = store.promote(outcome.fitted, name)
            if stored:
                outcome = Outcome(stored, stored.record["version"], True)
            else:
                outcome = Outcome(
                    outcome.fitted, number_of(store.current() or "v0"), False, ["Another run changed the store first."]
                )
        checkpoint.remove()
        if not outcome.reasons:
            store.prune(keep)
        return outcome
