"""Truncated SVDs of sparse-plus-low-rank matrices.

The randomised forms follow Dhanjal, Gaudel and Clémençon, "Online matrix completion through nuclear norm
regularisation".
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..engines.blas import scipy_linalg
from .blocks import COLUMNS, ROWS
from .dense import cross, gaussian, orthonormal, times, whitening
from .estimate import Pair
from .operators import SparsePlusLowRank

OVERSAMPLING = 8
_POWER = 2


@dataclass(frozen=True)
class Spectrum:
    """Orthonormal vectors and descending values. There are fewer than asked for where the matrix has lower rank."""

    vectors: Pair
    values: np.ndarray

    def leading(self, rank: int) -> "Spectrum":
        return Spectrum((self.vectors[ROWS][:, :rank], self.vectors[COLUMNS][:, :rank]), self.values[:rank])


Svd = Callable[[SparsePlusLowRank, int, np.ndarray, np.random.Generator], Spectrum]
"""Takes a matrix, a rank, right singular vectors near the ones sought, and a source of random numbers."""


def within(operator: SparsePlusLowRank, side: int, basis: np.ndarray) -> Spectrum:
    """Return the SVD of a matrix whose ``side`` is projected on an orthonormal basis."""
    image = operator.product(1 - side, basis)
    squares, rotation = np.linalg.eigh(cross(image))
    least = squares.max(initial=0) * max(1e-15, (10 * np.finfo(image.dtype).eps) ** 2)
    order = np.flatnonzero(squares > max(least, 1e-50))[::-1]
    values = np.sqrt(squares[order])
    vectors, other = times(basis, rotation[:, order]), times(image, rotation[:, order] / values)
    return Spectrum((vectors, other) if side == ROWS else (other, vectors), values)


def _random(operator: SparsePlusLowRank, columns: int, rng: np.random.Generator) -> np.ndarray:
    matrix = operator.matrix
    return gaussian(rng, matrix.shape[COLUMNS], min(columns, *matrix.shape), matrix.dtype)


def _sketch(operator: SparsePlusLowRank, probes: np.ndarray, rank: int) -> Spectrum:
    return within(operator, ROWS, orthonormal(operator.product(ROWS, probes))).leading(rank)


def randomized(operator: SparsePlusLowRank, rank: int, near: np.ndarray, rng: np.random.Generator) -> Spectrum:
    """Sharpen Gaussian probes by power iterations."""
    probes = _random(operator, rank + OVERSAMPLING, rng)
    for _ in range(_POWER):
        probes = orthonormal(operator.product(COLUMNS, orthonormal(operator.product(ROWS, probes))))
    # With the vectors at hand among the probes, the sketch's error cannot undo a solver's progress.
    return _sketch(operator, orthonormal(np.hstack([near, probes])), rank)


def update(operator: SparsePlusLowRank, rank: int, near: np.ndarray, rng: np.random.Generator) -> Spectrum:
    """Probe with the previous vectors and a few random ones: one product each way."""
    if near.shape[1] == 0:
        return randomized(operator, rank, near, rng)
    fresh = _random(operator, max(rank - near.shape[1], 0) + OVERSAMPLING, rng)
    return _sketch(operator, np.hstack([near, fresh]), rank)


def lanczos(operator: SparsePlusLowRank, rank: int, near: np.ndarray, rng: np.random.Generator) -> Spectrum:
    """Converge the vectors with ARPACK: the exact reference."""
    operator, matrix, arpack = operator.stored(), operator.matrix, scipy_linalg("scipy.sparse.linalg")
    side = int(np.argmin(matrix.shape))
    size = matrix.shape[side]
    if size <= 2 * rank + OVERSAMPLING:
        return within(operator, side, np.eye(size, dtype=matrix.dtype)).leading(rank)

    def square(vector: np.ndarray) -> np.ndarray:
        return operator.product(side, operator.product(1 - side, vector.reshape(size, 1)))[:, 0].astype(np.float64)

    start = square(rng.standard_normal(size))
    if not start.any():
        return within(operator, side, np.zeros((size, 0), matrix.dtype))
    tol = np.finfo(matrix.dtype).eps ** 0.6
    _, basis = arpack.eigsh(arpack.LinearOperator((size, size), square, dtype=np.float64), rank, v0=start, tol=tol)
    return within(operator, side, np.ascontiguousarray(basis, matrix.dtype))


SVDS: dict[str, Svd] = {"randomized": randomized, "update": update, "lanczos": lanczos}


def converged_svd(
    operator: SparsePlusLowRank, start: np.ndarray, side: int, wanted: int, tol: float, rounds: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Converge one side's leading singular vectors from a block of starting ones, by LOBPCG on the Gram operator.

    Return the values, which never exceed the true ones; the residual norms relative to the largest squared value,
    of which the first ``wanted`` are below ``tol`` unless the rounds ran out; and the vectors.
    """
    dtype, block = operator.matrix.dtype, start.shape[1]
    known = images = np.zeros((len(start), 0))
    fresh = start.astype(np.float64)
    squares = misfits = np.zeros(0)
    for _ in range(rounds):
        for _ in range(2):
            fresh = fresh - known @ cross(known, fresh)
            fresh = fresh @ whitening(cross(fresh), np.float32)
        if not fresh.shape[1]:
            break
        image = operator.product(side, operator.product(1 - side, fresh.astype(dtype)))
        previous = min(block, known.shape[1])
        known, images = np.hstack([known, fresh]), np.hstack([images, image])
        projected = cross(known, images)
        squares, rotation = np.linalg.eigh(projected + projected.T)
        squares, rotation = np.maximum(squares[::-1][:block] / 2, 0), rotation[:, ::-1][:, :block]
        # Keep the new vectors and what the previous ones add to them: the conjugate direction.
        kept = np.linalg.qr(np.hstack([rotation, np.eye(len(rotation), previous)]))[0]
        known, images = known @ kept, images @ kept
        fresh = images[:, : len(squares)] - known[:, : len(squares)] * squares
        misfits = np.linalg.norm(fresh, axis=0) / (squares[0] or 1)
        if misfits[:wanted].max() <= tol:
            break
        fresh = fresh[:, misfits > np.finfo(dtype).eps]
    return np.sqrt(squares), misfits, known[:, : len(squares)].astype(dtype)
