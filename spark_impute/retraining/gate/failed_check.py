"""A failed check, with its reason."""

from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

SHOWN = 3  # Cells in a message.
MILD = 3  # Times a limit.


class FailedCheck(NamedTuple):
    """``check`` is one of ``options.CHECKS``, or "overtaken", which cannot be waived. A ``mild`` one may be honest."""

    check: str
    reason: str
    mild: bool = False

    def __str__(self) -> str:
        return f"{self.check}: {self.reason}"


def for_example(cells: Iterable[str]) -> str:
    return f"For example, {'; '.join(islice(cells, SHOWN))}."
