"""What serving asks of a fitted model: predictions for cells, and lists for rows."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .blending import BlendScorer
from .factorization import Factorization
from .ranking import Lister, Ranker


class Scorer(Protocol):
    """Rows and columns are given as indices, with −1 for an unknown id."""

    def predict(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the score of each cell."""

    def ranker(self, side: int, allowed: np.ndarray) -> Lister:
        """Return what lists the best of the ``allowed`` columns for rows, or for ``COLUMNS`` the reverse."""

    def of_listed(self, rows: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """Return the predictions of cells that were listed for rows, given the ranker's scores."""


@dataclass(frozen=True)
class FactorScorer:
    """Scores a cell by its offsets and the dot product of its factors."""

    model: Factorization

    def predict(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self.model.predict(rows, columns)

    def ranker(self, side: int, allowed: np.ndarray) -> Ranker:
        return Ranker.by_prediction(self.model, side, allowed)

    def of_listed(self, rows: np.ndarray, columns: np.ndarray, scores: np.ndarray) -> np.ndarray:
        return self.model.predict(rows, columns)


def scorer_of(model: Factorization, repeats: bool = True) -> Scorer:
    """Return the scorer for lists that may have ``repeats`` of what a row has had, or for those that do not."""
    weights = model.blend.weights_for(repeats) if model.blend else None
    return FactorScorer(model) if weights is None else BlendScorer(model, weights)
