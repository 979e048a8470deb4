"""The sampler's prior for one side's rows: a regression on what is known of each, and a covariance about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy  # Its parts load at their first use, which spares the other methods a third of a second.

from ..engines.blas import scipy_linalg
from ..matrix.dense import cross, gaussian, orthonormal, times
from ..matrix.observed import ObservedMatrix
from ..matrix.sampled import pattern_product

_PATTERN_RANK, _POWER = 32, 2
_GROUP_SHAPE, _GROUP_RATE = 1.0, 0.01
_FREEDOMS = np.geomspace(2, 300, 16)
_ENOUGH_ROWS = 2000


@dataclass(frozen=True)
class Design:
    """The features of a side's rows, which are zero for a row with no entries.

    The ``dense`` ones are a constant, the logarithm of the count, and the pattern: the sum of the ``basis`` over a
    row's cells, over the root of their number. The last two are taken less ``centers``, times ``scales``.
    """

    dense: np.ndarray
    sparse: Any
    groups: np.ndarray
    basis: np.ndarray
    centers: np.ndarray
    scales: np.ndarray

    @classmethod
    def of(cls, matrix: ObservedMatrix, side: int, rng: np.random.Generator) -> "Design":
        counts, given = matrix.stats.counts[side], matrix.context.features[side]
        active, (basis, pattern) = counts > 0, _pattern(matrix, side, rng)
        # Which cells a table lacks says little, and a row that is filled later must not depend on it.
        logs = np.log(np.maximum(counts, 1)) * (not matrix.context.table)
        dense = np.column_stack([active, logs, pattern]).astype(matrix.dtype)
        centers = np.r_[0, dense[:, 1:].sum(0, np.float64) / max(active.sum(), 1)]
        dense -= (centers * active[:, None]).astype(matrix.dtype)
        squares = np.square(dense).sum(0, np.float64) / max(active.sum(), 1)
        sizes = np.r_[1, squares[1], np.full(len(squares) - 2, squares[2:].sum())] ** 0.5
        scales = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 1e-4)
        groups = np.r_[np.minimum(np.arange(len(sizes)), 2), 3 + given.groups if given else []].astype(int)
        sparse = (scipy.sparse.diags(active.astype(matrix.dtype)) @ given.matrix).tocsr() if given else None
        return cls(dense * scales.astype(matrix.dtype), sparse, groups, basis, centers, scales)

    def transposed_times(self, tall: np.ndarray) -> np.ndarray:
        first = cross(self.dense, tall)
        return first if self.sparse is None else np.vstack([first, self.sparse.T @ tall.astype(np.float64)])

    def times(self, weights: np.ndarray) -> np.ndarray:
        out = times(self.dense, weights[: self.dense.shape[1]])
        if self.sparse is not None:
            out += self.sparse @ weights[self.dense.shape[1] :].astype(out.dtype)
        return out

    @cached_property
    def gram(self) -> np.ndarray:
        left = self.transposed_times(self.dense)
        if self.sparse is None:
            return left
        sparse = self.sparse.astype(np.float64)
        return np.hstack([left, np.vstack([left[left.shape[1] :].T, (sparse.T @ sparse).toarray()])])


def _pattern(matrix: ObservedMatrix, side: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis for the other side, and each row's place in it: the leading directions of where entries are."""
    weights, other = (
        (np.maximum(matrix.stats.counts[k], 1) ** power).astype(matrix.dtype)[:, None]
        for k, power in ((side, -0.5), (1 - side, -0.25))
    )
    if matrix.context.table:
        return other[:, :0], weights[:, :0]
    basis = gaussian(rng, len(other), min(_PATTERN_RANK, *matrix.shape), matrix.dtype)
    for _ in range(_POWER):
        basis = orthonormal(
            other * pattern_product(matrix, 1 - side, weights**2 * pattern_product(matrix, side, other * basis))
        )
    return other * basis, weights * pattern_product(matrix, side, other * basis)


class Prior(NamedTuple):
    """A row's vector is Gaussian about its features times the ``weights``. Each group of those has a ``ridge``."""

    precision: np.ndarray
    weights: np.ndarray
    ridges: np.ndarray


def draw_prior(design: Design, vectors: np.ndarray, ridges: np.ndarray, rng: np.random.Generator) -> Prior:
    """Draw from the normal-Wishart conditional, and then each group's ridge, so that a useless group fades."""
    active, size = design.dense[:, 0], vectors.shape[1]
    root = np.linalg.cholesky(design.gram + np.diag(ridges[design.groups]))
    whitened = scipy_linalg().solve_triangular(root, design.transposed_times(vectors), lower=True, check_finite=False)
    scatter = np.linalg.cholesky(cross(vectors, roots=active) - whitened.T @ whitened + np.eye(size))
    freedom = np.count_nonzero(active) + size + 1
    bartlett = np.tril(rng.standard_normal((size, size)), -1) + np.diag(
        np.sqrt(rng.chisquare(freedom - np.arange(size)))
    )
    half = np.linalg.solve(scatter.T, bartlett)
    noise = np.linalg.solve(half.T, rng.standard_normal(whitened.shape[::-1])).T
    weights = scipy_linalg().solve_triangular(root.T, whitened + noise, check_finite=False)
    members, squares = np.bincount(design.groups, None, len(ridges)), np.square(weights @ half).sum(1)
    rates = _GROUP_RATE + np.bincount(design.groups, squares, len(ridges)) / 2
    return Prior(half @ half.T, weights, rng.standard_gamma(_GROUP_SHAPE + members * size / 2) / rates)


def likeliest_freedom(counts: np.ndarray, squares: np.ndarray) -> float:
    """Return the ν under which rows with these standardised sums of squared errors are likeliest."""
    some, gammaln = np.flatnonzero(counts), scipy.special.gammaln
    some, half = some[:: len(some) // _ENOUGH_ROWS + 1], _FREEDOMS[:, None] / 2
    sizes, members = np.unique(counts[some], return_counts=True)
    fixed = (half * np.log(half) - gammaln(half) + gammaln(half + sizes / 2)) @ members
    return float(_FREEDOMS[np.argmax(fixed - ((half + counts[some] / 2) * np.log(half + squares[some] / 2)).sum(1))])
