"""A model with its ids and its record."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa

from ..data.cells.ids import Vocabulary
from ..data.cells.ranges import ResidentIds
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate, Pair, swapped
from ..matrix.pieces import Pieces, kept
from .factorization import Factorization
from .record import Record
from .witnesses import Witnesses

T = TypeVar("T")
_MEMO_SIZE = 8
_NO_LINES = np.zeros(0, np.int32)


class Memo:
    """Keeps the last few things worked out from a model's columns, which the models of folded-in rows share."""

    def __init__(self) -> None:
        self._lock, self._kept = threading.Lock(), dict[Hashable, Any]()

    def get(self, key: Hashable, work: Callable[[], T]) -> T:
        if (found := self._kept.get(key)) is None:
            found = work()
            with self._lock:
                self._kept = dict([*self._kept.items(), (key, found)][-_MEMO_SIZE:])
        return found


@dataclass(frozen=True)
class Predictor:
    """All that an executor needs of a model."""

    ids: tuple[Vocabulary, Vocabulary]
    model: Factorization

    def lines(self, rows: pa.Array, columns: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        return self.ids[ROWS].lookup(rows), self.ids[COLUMNS].lookup(columns)

    def predict(self, rows: pa.Array, columns: pa.Array) -> np.ndarray:
        return self.model.predict(*self.lines(rows, columns))

    def estimate_for(self, ids: tuple[Vocabulary, Vocabulary]) -> Estimate:
        """Return the lines of other data as a solver sees them. Resident ones are looked up where they are."""
        sharded = next((side for side, new in enumerate(ids) if isinstance(new, ResidentIds)), None)
        indices = (_NO_LINES if side == sharded else self.ids[side].lookup(ids[side].ids) for side in (ROWS, COLUMNS))
        estimate = self.model.estimate(*indices)
        if sharded is None:
            return estimate
        new: Any = ids[sharded]
        found = kept(Pieces(_one_side, Predictor(self.ids, self.model), sharded, new.vocabularies))
        likes = estimate.low_rank.factors[sharded], estimate.centering.offsets[sharded]
        factor, offsets = (new.home.holding(found.part(k), like) for k, like in enumerate(likes))
        return estimate.with_factor(sharded, factor).with_offsets(sharded, offsets)


def _one_side(predictor: Predictor, side: int, ids: Vocabulary) -> Pair:
    lines = swapped((_NO_LINES, _NO_LINES), side, predictor.ids[side].lookup(ids.ids))
    estimate = predictor.model.estimate(*lines)
    return estimate.low_rank.factors[side], estimate.centering.offsets[side]


@dataclass(frozen=True)
class Fitted(Predictor):
    """``shadow`` is a twin that never saw the held-out entries, from which the next retraining measures its error."""

    record: Record
    shadow: Factorization | None = None
    witnesses: Witnesses | None = None
    memo: Memo = field(default_factory=Memo, compare=False, repr=False)

    @property
    def column_names(self) -> list[str]:
        """The names of the training data's row, column, value and time columns, where it had such."""
        return self.record.data.column_names

    def light(self) -> Predictor:
        return Predictor(self.ids, replace(self.model, newcomers=None) if self.model.newcomers else self.model)

    def twin(self) -> Predictor | None:
        return Predictor(self.ids, self.shadow) if self.shadow else None

    def noting(self, **changes: Any) -> "Fitted":
        """Return the same model with some of its record's fields replaced."""
        return replace(self, record=replace(self.record, **changes))
