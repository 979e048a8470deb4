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
from ..matrix.resident import places
from ..matrix.storage import Blocks
from ..model.factorization import Factorization
from ..model.ranking import Exam, Marks, Ranker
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
        np.clip(_PRODUCTS_FOR_EACH_ENTRY * matrix.survey.entries / matrix.shape[COLUMNS], _LEAST_ROWS, _MOST_ROWS)
    )


def _validation_lists(kept: ObservedMatrix) -> Blocks:
    """Gather the held-out events of evenly spaced rows among those that have any."""
    tested = kept.blocks.sums(ROWS, np.empty(0, bool), _held_counts)
    step = int(tested.sum()) // rows_to_rank(kept) + 1
    return kept.blocks.derive(_exam, tested & (places(tested) % step == 0))


def _held_counts(item: Item) -> np.ndarray:
    return item[ROWS].line_counts("held") > 0


def _exam(item: Item, chosen: np.ndarray) -> Exam:
    block = item[ROWS]
    rows, columns, values = block.cells("held", chosen[block.span])
    return Exam.of((rows[values > 0], columns[values > 0]), block.cells("kept", chosen[block.span])[:2])


def _marks(exam: Exam, model: Factorization) -> Marks:
    return exam.marks(Ranker.by_prediction(model, ROWS, np.ones(len(model.counts[COLUMNS]), bool)), DEPTH)


def _sums(exam: Exam, model: Factorization) -> list[float]:
    marks = _marks(exam, model)
    shown = marks.ndcg(K)
    return [len(shown), shown.sum(), shown @ shown, len(exam.relevant[ROWS]), marks.ndcg(DEPTH).sum()]


class Ndcg(Metric):
    name = "ndcg"
    patience = Patience(0.3, 6), Patience(0.01, 2)

    def prepare(self, training: ObservedMatrix) -> ObservedMatrix:
        assert isinstance(training, EventMatrix)
        return replace(training, exams=_validation_lists(training))

    def sums(self, training: ObservedMatrix, estimate: Estimate) -> np.ndarray:
        """Return the number of rows, the sums of their NDCG and its square, the events, and the sum at ``DEPTH``."""
        assert isinstance(training, EventMatrix) and training.exams is not None
        return np.sum(training.exams.run(_sums, self.builder.build(training, estimate)), 0)[None]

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
    exam = Exam.of((relevant[ROWS][mine], relevant[COLUMNS][mine]), (np.searchsorted(tested, rows + origin), columns))
    return np.array([(marks.ndcg(K) + marks.ndcg(DEPTH)) / 2 for marks in (_marks(exam, model) for model in models)])
