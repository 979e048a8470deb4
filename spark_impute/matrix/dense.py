"""The driver's work on tall, thin arrays, shared among threads. Sums are in float64, a slice at a time."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..engines.machine import driver_threads
from ..kernels.gather import aligned
from .sharded_array import additive, rowwise

_SLICE = 4096  # With fewer rows, threads mostly wait for the GIL.
_WORTH_A_THREAD = 1 << 20  # Numbers.


def _summed(work: Callable[[slice], Any], tall: np.ndarray) -> Any:
    """Add up a function of each slice of an array's rows."""
    length = len(tall)

    def share(starts: range) -> Any:
        return sum(work(slice(start, start + _SLICE)) for start in starts)

    if length <= _SLICE:
        return work(slice(None))
    threads, starts = min(driver_threads.get(), tall.size // _WORTH_A_THREAD + 1), range(0, max(length, 1), _SLICE)
    if threads < 2:
        return share(starts)
    with ThreadPoolExecutor(threads) as pool:
        return sum(
            pool.map(
                share, (starts[len(starts) * k // threads : len(starts) * (k + 1) // threads] for k in range(threads))
            )
        )


@additive
def cross(left: np.ndarray, right: np.ndarray | None = None, roots: np.ndarray | None = None) -> np.ndarray:
    """Return ``left.T @ right``, or ``left.T @ left``, with each row of ``left`` multiplied by ``roots``."""

    def work(rows: slice) -> np.ndarray:
        first = (left[rows] if roots is None else left[rows] * roots[rows, None]).astype(np.float64)
        return first.T @ (first if right is None else right[rows].astype(np.float64))

    return _summed(work, left)


@additive
def square_sums(tall: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the weighted sum of each column's squares."""
    shares = np.ones(len(tall), tall.dtype) if weights is None else weights
    return _summed(lambda rows: (shares[rows].astype(tall.dtype) @ np.square(tall[rows])).astype(np.float64), tall)


@rowwise
def times(tall: np.ndarray, small: np.ndarray, cancels: bool = False) -> np.ndarray:
    """Return ``tall @ small`` in the precision of ``tall``. Where the sum ``cancels``, it is taken in float64."""
    out, right = aligned(len(tall), small.shape[1], tall.dtype), small.astype(np.float64 if cancels else tall.dtype)
    _summed(lambda rows: len(np.matmul(tall[rows], right, out=out[rows])), tall)
    return out


def stacked(pieces: Sequence[np.ndarray]) -> np.ndarray:
    """Join the blocks' rows of a factor."""
    return np.concatenate(pieces, out=aligned(sum(map(len, pieces)), pieces[0].shape[1], pieces[0].dtype))


def unit_eigh(gram: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the column norms behind a Gram matrix, and its eigenpairs once those are scaled to 1."""
    norms = np.sqrt(np.diag(gram))
    norms = np.where(norms > 0, norms, 1)
    values, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    return norms, np.maximum(values, 0), vectors


def steady_signs(columns: np.ndarray) -> np.ndarray:
    """Return the signs that give each column one direction, whichever of its two a decomposition returned.

    Rounding can decide that choice. Each is turned towards a vector that no symmetry of the data is likely to share.
    """
    return np.where(np.sin(np.arange(1.0, len(columns) + 1)) @ columns < 0, -1, 1).astype(columns.dtype)


def whitening(gram: np.ndarray, dtype: Any) -> np.ndarray:
    """Return the matrix that makes the columns behind a Gram matrix orthonormal, less those that only repeat others."""
    norms, values, vectors = unit_eigh(gram)
    keep = values > max(1e-14, (30 * np.finfo(dtype).eps) ** 2) * len(values)
    scaled = vectors[:, keep] / np.sqrt(values[keep]) / norms[:, None]
    # Where values nearly tie, rounding decides the eigenvectors. Turning back makes the result independent of them.
    return scaled @ vectors.T if keep.all() else scaled * steady_signs(vectors[:, keep])


def orthonormal(tall: np.ndarray) -> np.ndarray:
    """Return an orthonormal basis of the columns. The second round mends what the first one's rounding left."""
    for _ in range(2):
        tall = times(tall, whitening(cross(tall), tall.dtype), cancels=True)
    return tall


def outside(basis: np.ndarray, tall: np.ndarray) -> np.ndarray:
    """Return what is left of some columns outside the span of orthonormal ones."""
    return tall - times(basis, cross(basis, tall)) if basis.shape[1] else tall


def gaussian(rng: np.random.Generator, rows: int, columns: int, dtype: Any) -> np.ndarray:
    """Draw standard normal numbers, the same ones in either precision."""
    return rng.standard_normal((rows, columns), np.float32).astype(dtype, copy=False)
