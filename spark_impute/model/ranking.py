"""Top-k lists by blocked matrix products. Only one tile of scores exists at a time."""

from dataclasses import dataclass

import numpy as np

from ..kernels.ranking import keep_best
from ..matrix.blocks import COLUMNS
from ..matrix.estimate import Pair
from .factorization import Factorization, gather

_TILE = 128, 2048
_ENOUGH = 5


def default_min_count(counts: np.ndarray, k: int) -> int:
    """Return how many entries a candidate needs: 5, or as many as leave ten times k candidates."""
    return int(np.clip(np.sort(counts)[-min(len(counts), 10 * k)], 1, _ENOUGH))


@dataclass(frozen=True)
class Ranker:
    """Scores ``queries[line] · targets[t]``, where target t is line ``candidates[t]`` of ``size``."""

    queries: np.ndarray
    targets: np.ndarray
    candidates: np.ndarray
    size: int
    with_offset: bool

    @classmethod
    def by_prediction(cls, model: Factorization, side: int, min_count: int) -> "Ranker":
        """Rank the other side for lines of one side. An unknown line gets the order of the offsets."""
        candidates = np.flatnonzero(model.counts[1 - side] >= min_count)
        factor = model.factors[1 - side][candidates]
        targets = np.column_stack([factor, model.offsets[1 - side][candidates].astype(factor.dtype)])
        return cls(model.factors[side], targets, candidates, len(model.counts[1 - side]), True)

    @classmethod
    def by_cosine(cls, model: Factorization, min_count: int) -> "Ranker":
        """Rank columns by the angle between their factors."""
        factor = model.factors[COLUMNS].astype(np.float64)
        norms = np.linalg.norm(factor, axis=1, keepdims=True)
        directions = (factor / np.where(norms > 0, norms, 1)).astype(model.factors[COLUMNS].dtype)
        candidates = np.flatnonzero(model.counts[COLUMNS] >= min_count)
        return cls(directions, directions[candidates], candidates, len(factor), False)

    def top(self, lines: np.ndarray, k: int, excluded: Pair | None = None) -> tuple[np.ndarray, ...]:
        """Return four vectors: the position in ``lines``, the rank from 1, the line ranked there, and its score.

        ``excluded`` holds positions in ``lines``, ascending, and the lines that are no candidates for them.
        """
        k = max(min(k, len(self.targets)), 1)
        scores, best = np.full((len(lines), k), -np.inf, self.targets.dtype), np.zeros((len(lines), k), np.int32)
        owners, banned = excluded or (np.zeros(0, int), np.zeros(0, int))
        target_of = np.full(self.size, -1)
        target_of[self.candidates] = np.arange(len(self.candidates))
        for first in range(0, len(lines), _TILE[0]):
            some = slice(first, first + _TILE[0])
            queries = gather(self.queries, lines[some])
            if self.with_offset:
                queries = np.column_stack([queries, np.ones(len(queries), queries.dtype)])
            mine = slice(*np.searchsorted(owners, [some.start, some.stop]))
            rows, columns = owners[mine] - first, target_of[banned[mine]]
            for start in range(0, len(self.targets), _TILE[1]):
                tile = queries @ self.targets[start : start + _TILE[1]].T
                inside = (columns >= start) & (columns < start + _TILE[1])
                tile[rows[inside], columns[inside] - start] = -np.inf
                keep_best(tile, start, scores[some], best[some])
        positions, ranks = np.nonzero(scores > -np.inf)
        found = self.candidates[best[positions, ranks]].astype(np.int32)
        return positions, ranks.astype(np.int32) + 1, found, scores[positions, ranks]
