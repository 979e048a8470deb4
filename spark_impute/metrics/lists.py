"""The NDCG of top-ten lists on held-out events, over a bounded sample of rows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate, Pair
from ..matrix.events import EventMatrix
from ..matrix.jobs import Item
from ..matrix.observed import ObservedMatrix
from ..matrix.sharded_array import places
from ..matrix.storage import Blocks
from ..model.factorization import Factorization
from ..model.ranking import Hits, Ranker, ValidationLists
from ..model.record import HeldOutLists
from .base import Metric, Patience

K = 10
DEPTH = 50  # Ten places have too few hits to tune by alone.
_LEAST_TO_TUNE = 30  # Rows.
_LEAST_ROWS, _MOST_ROWS = 2000, 20_000
_PRODUCTS_FOR_EACH_ENTRY = 8  # Of a row with a column, which cost about a twentieth of what a sweep does for an entry.


def rows_to_rank(matrix: ObservedMatrix) -> int:
    """Return how many rows' lists cost under half a sweep, within bounds."""
    return int(
        np.clip(_PRODUCTS_FOR_EACH_ENTRY * matrix.stats.entries / matrix.shape[COLUMNS], _LEAST_ROWS, _MOST_ROWS)
    )


def _validation_lists(training: ObservedMatrix) -> Blocks:
    """Gather the held-out events of evenly spaced rows among those that have any."""
    tested = training.blocks.sums(ROWS, np.empty(0, bool), _held_counts)
    step = int(tested.sum()) // rows_to_rank(training) + 1
    return training.blocks.derive(_lists_of, tested & (places(tested) % step == 0))


def _held_counts(item: Item) -> np.ndarray:
    return item[ROWS].row_counts("validation") > 0


def _lists_of(item: Item, chosen: np.ndarray) -> ValidationLists:
    block = item[ROWS]
    rows, columns, values = block.cells("validation", chosen[block.span])
    return ValidationLists.of((rows[values > 0], columns[values > 0]), block.cells("training", chosen[block.span])[:2])


def _hits(lists: ValidationLists, model: Factorization) -> Hits:
    return lists.hits_of(Ranker.by_prediction(model, ROWS, np.ones(len(model.counts[COLUMNS]), bool)), DEPTH)


def _sums(lists: ValidationLists, model: Factorization) -> list[float]:
    hits = _hits(lists, model)
    shown = hits.ndcg(K)
    return [len(shown), shown.sum(), shown @ shown, len(lists.relevant[ROWS]), hits.ndcg(DEPTH).sum()]


class Ndcg(Metric):
    name = "ndcg"
    patience = Patience(0.3, 6), Patience(0.01, 2)

    def prepare(self, training: ObservedMatrix) -> ObservedMatrix:
        assert isinstance(training, EventMatrix)
        return replace(training, validation_lists=_validation_lists(training))

    def sums(self, training: ObservedMatrix, estimate: Estimate) -> np.ndarray:
        """Return the number of rows, the sums of their NDCG and its square, the events, and the sum at ``DEPTH``."""
        assert isinstance(training, EventMatrix) and training.validation_lists is not None
        return np.sum(training.validation_lists.run(_sums, self.builder.build(training, estimate)), 0)[None]

    def score(self, sums: Any) -> float:
        """Return the reciprocal of the mean of the two NDCGs, or 0 if there are no rows."""
        rows, shown, *_, deep = map(float, sums[0])
        return 2 * rows / (shown + deep + 1e-6)

    def summary(self, sums: Any, baseline: Any) -> HeldOutLists | None:
        rows, total, squares, entries, _ = map(float, sums[0])
        if not rows:
            return None
        error = (max(squares / rows - (total / rows) ** 2, 0) / rows) ** 0.5
        return HeldOutLists(int(entries), int(rows), K, total / rows, float(baseline[0][1]) / rows, error)

    def can_tune(self, baseline: Any) -> bool:
        return bool(baseline[0][0] >= _LEAST_TO_TUNE)


def compared(
    item: Item, origin: int, tested: np.ndarray, relevant: Pair, models: Sequence[Factorization]
) -> np.ndarray:
    """Return each model's score in each of some ``tested`` rows, with its cells left out that are not ``relevant``.

    The models have only those rows, and the relevant cells number them so.
    """
    block = item[ROWS]
    among = np.isin(np.arange(block.count) + block.first + origin, tested)
    mine = np.isin(tested[relevant[ROWS]], np.flatnonzero(among) + block.first + origin)
    rows, columns, _ = block.cells("all", among)
    lists = ValidationLists.of(
        (relevant[ROWS][mine], relevant[COLUMNS][mine]), (np.searchsorted(tested, rows + origin), columns)
    )
    return np.array([(hits.ndcg(K) + hits.ndcg(DEPTH)) / 2 for hits in (_hits(lists, model) for model in models)])
