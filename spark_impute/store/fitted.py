"""A model with its ids and its record."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.ids import Vocabulary
from ..matrix.blocks import COLUMNS, ROWS
from ..model.factorization import Factorization


@dataclass(frozen=True)
class Fitted:
    """``shadow`` is a twin that never saw the held-out entries, from which the next retraining measures its error."""

    ids: tuple[Vocabulary, Vocabulary]
    model: Factorization
    record: dict[str, Any]
    shadow: Factorization | None = None

    @property
    def column_names(self) -> list[str]:
        """The names of the training data's row, column, value and time columns, where it had such."""
        return self.record["data"]["column_names"]

    def light(self) -> "Fitted":
        """Leave out what executors do not need."""
        return Fitted(self.ids, self.model, {})

    def lines(self, rows: pa.Array, columns: pa.Array) -> tuple[np.ndarray, np.ndarray]:
        return self.ids[ROWS].lookup(rows), self.ids[COLUMNS].lookup(columns)

    def predict(self, rows: pa.Array, columns: pa.Array) -> np.ndarray:
        return self.model.predict(*self.lines(rows, columns))
