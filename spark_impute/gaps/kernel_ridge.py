"""Each column's kernel ridge regression on the others, which finds what a linear model cannot: bends and clusters."""

from typing import NamedTuple

import numpy as np

_ANCHORS = (
    160  # Rows that stand for all, after Williams and Seeger, "Using the Nyström method to speed up kernel machines".
)
_MOST_ROWS = 5000
_WIDTH, _RIDGE = 0.5, 0.5


class Regression(NamedTuple):
    """One column's. Distances weigh the other columns by their ``relevance``.

    The two ``coefficients`` predict the column about its ``mean``, and what the ``linear`` prediction leaves.
    """

    relevance: np.ndarray
    anchors: np.ndarray
    linear: np.ndarray
    mean: float
    coefficients: np.ndarray

    def similarities(self, rows: np.ndarray) -> np.ndarray:
        rows, anchors = rows * self.relevance, self.anchors * self.relevance
        products = 2 * rows @ anchors.T - (rows**2).sum(1)[:, None] - (anchors**2).sum(1)
        return np.exp(np.maximum(products, -30))


class KernelRidge(NamedTuple):
    centers: np.ndarray
    regressions: list[Regression]

    @classmethod
    def fit(cls, completed: np.ndarray, missing: np.ndarray, precision: np.ndarray) -> "KernelRidge":
        """``completed`` is a table as a Gaussian model with that ``precision`` has filled it."""
        centers, regressions = completed.mean(0), []
        order = np.random.default_rng(0).permutation(len(completed))[:_MOST_ROWS]
        table, spreads = completed[order] - centers, np.maximum(completed.std(0), 1e-9)
        correlations = np.abs(table.T @ table) / len(table) / np.outer(spreads, spreads)
        for j, known in enumerate(~missing[order].T):
            linear, rows = -precision[j] / precision[j, j], table[known]
            linear[j] = correlations[j, j] = 0
            shares = sum(part / (part.sum() or 1) for part in (correlations[j], np.abs(linear) * spreads)) / 2
            mean = float(rows[:, j].sum() / max(len(rows), 1))
            regression = Regression(np.sqrt(_WIDTH * shares) / spreads, rows[:_ANCHORS], linear, mean, np.zeros(0))
            near = regression.similarities(rows)
            gram = near.T @ near + _RIDGE * near[:_ANCHORS] + 1e-4 * np.eye(near.shape[1])
            targets = np.c_[rows[:, j] - mean, rows[:, j] - rows @ linear]
            regressions.append(regression._replace(coefficients=np.linalg.solve(gram, near.T @ targets)))
        return cls(centers, regressions)

    def fills(self, completed: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Return two completions: by the kernel alone, and by the kernel on top of the linear model."""
        out = np.array([completed, completed])
        for j, regression in enumerate(self.regressions):
            rows = completed[missing[:, j]] - self.centers
            found = regression.similarities(rows) @ regression.coefficients + self.centers[j]
            out[0, missing[:, j], j] = found[:, 0] + regression.mean
            out[1, missing[:, j], j] = found[:, 1] + rows @ regression.linear
        return out
