"""What a version stores of its data, to compare the next export with. The fields' names are stored keys."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np


class Cells(NamedTuple):
    """Sampled cells by indices, with the ``value`` that is trusted and its ``time``.

    ``seen`` is what this version trained on, or NaN if the cell was gone. Where that is not the trusted value,
    ``doubted`` counts the versions for which it has been the same. A cell that a recent ``night`` has added or changed
    has that night's parent, and its ``earlier`` value or NaN. Any other has night 0.
    """

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray
    time: np.ndarray
    seen: np.ndarray
    doubted: np.ndarray
    night: np.ndarray
    earlier: np.ndarray

    @classmethod
    def trusted(cls, rows: np.ndarray, columns: np.ndarray, values: np.ndarray, times: np.ndarray) -> "Cells":
        doubted, night = np.zeros(len(rows), np.int16), np.zeros(len(rows), np.int32)
        return cls(rows, columns, values, times, values, doubted, night, values)


class Fingerprints(NamedTuple):
    """Sampled rows and columns, each with a hash of its entries that ignores its own id."""

    side: np.ndarray
    line: np.ndarray
    hash: np.ndarray

    def of(self, side: int) -> tuple[np.ndarray, np.ndarray]:
        return self.line[self.side == side], self.hash[self.side == side]


@dataclass(frozen=True)
class Drift:
    """Cumulative drift over some nights: the sum of a statistic, its variance, and the harm so far."""

    name: str
    total: float = 0.0
    variance: float = 0.0
    cells: int = 0
    harm: float = 0.0

    def __add__(self, other: "Drift") -> "Drift":
        sums = self.total + other.total, self.variance + other.variance, self.cells + other.cells
        return Drift(self.name, *sums, self.harm + other.harm)


@dataclass(frozen=True)
class Night:
    """What an export ``added`` to its ``parent`` version and what was ``gone``, as shares of that version's entries.

    ``amounts`` has the shares of some kinds of additions. An ``odd`` night had more of one than usual.
    """

    parent: int
    added: float
    gone: float
    amounts: dict[str, float]
    odd: bool

    @property
    def total(self) -> float:
        return self.added + self.amounts.get("repeated", 0)


@dataclass(frozen=True)
class ReferenceState:
    """The cells are those that draw less than ``share`` under ``seed``."""

    share: float
    seed: int
    streaks: list[Drift] = field(default_factory=list)
    nights: list[Night] = field(default_factory=list)


@dataclass(frozen=True)
class ReferenceSample:
    cells: Cells
    fingerprints: Fingerprints
    state: ReferenceState
