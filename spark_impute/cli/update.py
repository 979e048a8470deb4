"""``spark-impute update``."""

from typing import Annotated, Any

import typer

from ..options import CHECKS
from .console import show
from .fit import seconds_between
from .flags import CheckpointEvery, Inputs, Json, StorePath, Validate, training_options
from .summary import fit_result, fit_summary


@training_options
def command(
    store: StorePath,
    inputs: Inputs,
    options: dict[str, Any],
    validate: Validate = None,
    keep: Annotated[int | None, typer.Option(metavar="N", help="Versions to keep. Default: all.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Promote whatever the gate says.")] = False,
    accept: Annotated[
        list[str] | None, typer.Option(metavar="CHECK", help=f"Waive one check: {', '.join(CHECKS)}.")
    ] = None,
    checkpoint_every: CheckpointEvery = None,
    as_json: Json = False,
) -> None:
    """Retrain a store on all the current data; exit 3 if the data or the result is refused."""
    from ..files import Location
    from ..progress import log
    from ..retraining.update import UpdateOptions, update_store
    from ..store.versions import Store

    settings = UpdateOptions.of(keep, accept, force, seconds_between(checkpoint_every))
    outcome = update_store(Store(Location.of(store)), inputs, options, validate, settings)
    record = outcome.fitted.record if outcome.fitted else None
    result = (fit_result(record) if record else {}) | {"promoted": outcome.promoted, "version": outcome.version}
    waived = record.accepted if record and outcome.promoted else None
    result |= {"reasons": outcome.reasons, "checks": outcome.checks, "accepted": waived or []}
    result["repairs_after"] = record.repairs_after if record and outcome.promoted else None
    if record and not outcome.failures:
        state = "promoted" if outcome.promoted else "stays; nothing changed"
        show(as_json, result, fit_summary(record, ("Version", f"{outcome.version} {state}")))
        return
    for reason in outcome.reasons:
        log.warning("Not promoted. %s", reason)
    if flags := " ".join(f"--accept {check}" for check in outcome.checks if check in CHECKS):
        log.warning("If that is as it should be, run again with %s.", flags)
    stays = f"Version {outcome.version} stays" if outcome.version else "The store has no version yet"
    show(as_json, result, f"{stays}: refused by {', '.join(outcome.checks)}.")
    raise typer.Exit(3)
