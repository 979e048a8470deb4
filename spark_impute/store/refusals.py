"""The nights on which a store's update was refused."""

import json
from dataclasses import dataclass

from ..errors import InputError
from ..files import Location
from ..plain import from_plain, to_plain
from ..progress import log

_FILE = ".refusals.json"
_MOST = 500


@dataclass(frozen=True)
class Refusal:
    """``version`` is the one that stayed, if there was one. It is ``mild`` if all its failed checks were."""

    created: str
    version: int | None
    entries: int
    checks: list[str]
    reasons: list[str]
    mild: bool = False


def refusals(store: Location) -> list[Refusal]:
    """Return them, oldest first. They are only a history, so a damaged file is none."""
    try:
        return [from_plain(Refusal, night) for night in json.loads((store / _FILE).read())]
    except (InputError, ValueError, TypeError, KeyError):
        return []


def note_refusal(store: Location, refusal: Refusal) -> None:
    try:
        (store / _FILE).write(json.dumps(to_plain([*refusals(store), refusal][-_MOST:]), indent=1).encode())
    except OSError as error:
        log.warning("Could not note the refusal in %s: %s", store, error)
