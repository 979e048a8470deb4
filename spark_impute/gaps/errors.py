"""A fill's error, as the hidden cells show it: by its kind of gap, its depth in that, its column and its row."""

from typing import Any, NamedTuple

import numpy as np

from .kinds import DEPTHS, KINDS, Hidden

_PRIOR_COPIES = 2, 4, 12  # With so many copies of gaps, a depth's, a column's and a row's factor are half believed.
_MOST_OF_A_ROW = 20  # One far value says little about the rest of its row.


class Variances(NamedTuple):
    """A fill's variance is the product of those of its kind of gap, its depth in that kind, its column and its row."""

    kinds: np.ndarray
    depths: np.ndarray
    columns: np.ndarray
    rows: np.ndarray

    @classmethod
    def unknown(cls, shape: tuple[int, ...]) -> "Variances":
        return cls(np.zeros(len(KINDS)), np.ones(len(KINDS) * DEPTHS), np.ones(shape[1]), np.ones(shape[0]))

    def at(
        self, kinds: np.ndarray, depths: np.ndarray | int, columns: Any = slice(None), rows: Any = None
    ) -> np.ndarray:
        """Return the variances of some cells. With no ``rows``, those are new."""
        return (
            self.kinds[kinds]
            * self.depths[kinds * DEPTHS + depths]
            * self.columns[columns]
            * (1 if rows is None else self.rows[rows])
        )


def variances_of(
    errors: np.ndarray, cells: Hidden, depths: np.ndarray, shape: tuple[int, ...]
) -> tuple[Variances, np.ndarray]:
    """Return the variances, and each hidden cell's as the other copies of gaps would have it."""
    squares = errors**2 + 1e-24
    of_kinds = by_kind(squares, cells.kinds)
    unseen, factors = of_kinds[cells.kinds], []
    sides = (cells.kinds * DEPTHS + depths, len(KINDS) * DEPTHS), (cells.columns, shape[1]), (cells.rows, shape[0])
    for (owners, size), prior, most in zip(sides, _PRIOR_COPIES, (None, None, _MOST_OF_A_ROW), strict=True):
        _, first, groups, sizes = np.unique(cells.copies * size + owners, True, True, True)
        ratios = (np.bincount(groups, squares / unseen) / sizes).clip(0, most)
        sums, counts = np.bincount(owners[first], ratios, size), np.bincount(owners[first], minlength=size)
        unseen = unseen * _factor(sums[owners] - ratios[groups], counts[owners] - 1, prior)
        factors.append(_factor(sums, counts, prior))
    return Variances(of_kinds, *factors), unseen


def _factor(sums: np.ndarray, counts: np.ndarray, prior: float) -> np.ndarray:
    return ((np.maximum(sums, 0) + 0.3) / (counts + 0.3)) ** (counts / (counts + prior))


def by_kind(terms: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """Return the terms' mean for each kind of gap. A kind that could not be copied gets the largest."""
    counts = np.bincount(kinds, minlength=len(KINDS))
    means = np.bincount(kinds, terms, len(KINDS)) / np.maximum(counts, 1)
    return np.where(counts > 0, means, means.max())
