"""What serving asks of a fitted model: predictions for cells, and lists for rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .factorization import Factorization
from .ranking import Ranker


class Scorer(Protocol):
    """Rows and columns are given as indices, with −1 for an unknown id."""

    def predict(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the score of each cell."""

    def ranker(self, side: int, allowed: np.ndarray) -> Ranker:
        """Return what lists the best of the ``allowed`` columns for rows, or for ``COLUMNS`` the reverse."""


@dataclass(frozen=True)
class FactorScorer:
    """Scores a cell by its offsets and the dot product of its factors."""

    model: Factorization

    def predict(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.model.predict(rows, columns)

    def ranker(self, side: int, allowed: np.ndarray) -> Ranker:
        return Ranker.by_prediction(self.model, side, allowed)
