"""A failed check, with its reason."""

from dataclasses import dataclass

SHOWN = 3  # Cells in a message.


@dataclass(frozen=True)
class FailedCheck:
    """``check`` is one of ``options.CHECKS``, or "overtaken", which cannot be waived."""

    check: str
    reason: str

    def __str__(self) -> str:
        return f"{self.check}: {self.reason}"
