"""How large the error of a fill is: by its kind of gap, its column and its row, as the hidden cells show."""

from typing import NamedTuple

import numpy as np

from .kinds import KINDS, Hidden

_PRIOR_COPIES = 4, 12  # With so many copies of gaps, a column's and a row's factor are half believed.
_MOST_OF_A_ROW = 20  # One far value says little about the rest of its row.


class Variances(NamedTuple):
    """A fill's variance is the product of those of its kind of gap, its column and its row."""

    kinds: np.ndarray
    columns: np.ndarray
    rows: np.ndarray

    def at(self, kinds: np.ndarray, known_rows: bool = True) -> np.ndarray:
        """Return the variances of a table's cells. One that is no gap counts as a scattered one."""
        return self.kinds[np.maximum(kinds, 0)] * self.columns * (self.rows[:, None] if known_rows else 1)


def variances_of(errors: np.ndarray, cells: Hidden, shape: tuple[int, ...]) -> tuple[Variances, np.ndarray]:
    """Return the variances, and each hidden cell's as the other copies of gaps would have it."""
    squares = errors**2 + 1e-24
    of_kinds = by_kind(squares, cells.kinds)
    unseen, factors = of_kinds[cells.kinds], []
    for owners, size, prior, most in zip(
        (cells.columns, cells.rows), shape[::-1], _PRIOR_COPIES, (None, _MOST_OF_A_ROW), strict=True
    ):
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
