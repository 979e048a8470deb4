"""The driver's work on tall, thin arrays. Sums are in float64, a slice at a time."""

from typing import Any

import numpy as np

_SLICE = 2048


def cross(left: np.ndarray, right: np.ndarray | None = None, roots: np.ndarray | None = None) -> np.ndarray:
    """Return ``left.T @ right``, or ``left.T @ left``, with each row of both multiplied by ``roots``."""
    total = np.zeros((left.shape[1], (left if right is None else right).shape[1]))
    for start in range(0, len(left), _SLICE):
        rows = slice(start, start + _SLICE)
        first = left[rows].astype(np.float64)
        if roots is not None:
            first *= roots[rows, None] if right is None else np.square(roots[rows, None], dtype=np.float64)
        total += first.T @ (first if right is None else right[rows].astype(np.float64))
    return total


def times(tall: np.ndarray, small: np.ndarray) -> np.ndarray:
    """Return ``tall @ small`` in the precision of ``tall``."""
    return tall @ small.astype(tall.dtype)


def unit_eigh(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the column norms behind a Gram matrix, and its eigenpairs once those are scaled to 1."""
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1)
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    return norms, np.maximum(values, 0), vectors


def whitening(gram: np.ndarray, dtype: Any) -> np.ndarray:
    """Return the matrix that makes the columns behind a Gram matrix orthonormal, less those that only repeat others."""
    norms, values, vectors = unit_eigh(gram)
    keep = values > max(1e-14, (30 * np.finfo(dtype).eps) ** 2) * len(values)
    return vectors[:, keep] / np.sqrt(values[keep]) / norms[:, None]


def orthonormal(tall: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the columns. The second round mends what the first one's rounding left."""
    for _ in range(2):
        tall = times(tall, whitening(cross(tall), tall.dtype))
    return tall


def gaussian(rng: np.random.Generator, rows: int, columns: int, dtype: Any) -> np.ndarray:
    """Draw standard normal numbers, the same ones in either precision."""
    return rng.standard_normal((rows, columns), np.float32).astype(dtype, copy=False)
