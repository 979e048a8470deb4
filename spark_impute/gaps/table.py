"""A table to fill: what may be tried on it, and the folds of hidden cells to try it on."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import thresholds
from ..matrix.blocks import COLUMNS
from ..options import FitOptions
from .given import fit_options, is_exact, names_a_method
from .kinds import SCATTERED, Gaps, Hidden, hidden_cells
from .methods import INTERPOLATION, LOW_RANK, LOW_RANK_IN_TIME, methods_for
from .order import Order
from .scaling import UNLIKE, row_sizes, transformable, units_of

_FEWEST_CELLS = 50
_MOST_FOLDS, _CELLS_IN_ALL_FOLDS = 12, 250_000
_ENOUGH_OF_A_COLUMN, _ENOUGH_CELLS, _ENOUGH_COPIES = 200, 3000, 150


@dataclass(frozen=True)
class Table:
    """``values`` are arranged by the ``order``, if there is one. Of their NaN, the ``wanted`` ones are to be filled.

    ``widths`` says how many columns stand for each of the user's: more than one for a category.
    """

    values: np.ndarray
    wanted: np.ndarray
    widths: np.ndarray
    order: Order | None
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls, values: np.ndarray, wanted: np.ndarray, widths: np.ndarray, order: Order | None, options: Mapping[str, Any]
    ) -> "Table":
        if order:
            values, wanted = order.arranged(values), order.arranged(wanted, False)
        return cls(
            values, wanted, np.ones(values.shape[1], int) if order and order.side == COLUMNS else widths, order, options
        )

    def restored(self, arranged: np.ndarray) -> np.ndarray:
        return self.order.restored(arranged) if self.order else arranged

    @cached_property
    def given(self) -> FitOptions:
        return fit_options(self.options)

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def period(self) -> int | None:
        return self.order.period if self.order else None

    @cached_property
    def is_tiny(self) -> bool:
        """Whether there is too little to choose anything by."""
        return bool(np.count_nonzero(self.known) < (_FEWEST_CELLS / 4 if self.order else _FEWEST_CELLS))

    @cached_property
    def is_open(self) -> bool:
        """Whether all methods are tried. Otherwise there is one factorization, which scales the columns itself."""
        large = self.values.size > (
            thresholds.current().ordered_table if self.order else thresholds.current().all_methods
        )
        return not (names_a_method(self.given) or self.is_tiny or large)

    @cached_property
    def methods(self) -> list[str]:
        if self.is_open:
            return methods_for(self.values.shape, bool(self.order), self.period)
        return [LOW_RANK, LOW_RANK_IN_TIME, INTERPOLATION] if self.order else [LOW_RANK]

    @cached_property
    def binary(self) -> np.ndarray:
        """Marks the columns of 0 and 1. Series that were the user's rows count only if all are such."""
        marked = np.all((self.values == 0) | (self.values == 1) | ~self.known, 0)
        return marked & marked.all() if self.order and self.order.side == COLUMNS else marked

    @cached_property
    def transforms(self) -> dict[str, np.ndarray]:
        """The transforms to choose among, each with the columns that it is for."""
        named, nothing = self.given.transform, np.zeros(self.values.shape[1], bool)
        if named == "none" or (named == "auto" and (is_exact(self.given) or self.is_tiny)):
            return {"none": nothing}
        marked = transformable(self.values, self.binary, named, named != "auto")
        if named != "auto":
            return {named: marked}
        if self.order and (marked.any() or row_sizes(self.values.T) is not None):
            marked = ~np.any(self.values <= 0, 0) & ~self.binary | marked  # Series are best kept on one scale.
        return {"none": nothing} | ({"log": marked, "sqrt": marked} if marked.any() else {})

    @property
    def is_plain(self) -> bool:
        """Whether there is nothing to choose but the factorization's own settings."""
        exact = is_exact(self.given) or self.is_tiny or self.values.size > thresholds.current().all_methods
        return self.methods == [LOW_RANK] and list(self.transforms) == ["none"] and (exact or not self.gaps.in_blocks)

    @cached_property
    def fair_units(self) -> np.ndarray:
        """A unit for each cell's error, in which small columns and rows count too. Series of like size share one."""
        sizes = row_sizes(self.values)
        sizes = np.ones((len(self.values), 1)) if sizes is None else sizes[:, None]
        units = units_of(self.values / sizes)
        alike = self.binary.all() or (self.order and np.log(units).std() < UNLIKE)
        return sizes * (np.full(len(units), units.mean()) if alike else units)

    @cached_property
    def _compact_gaps(self) -> Gaps:
        firsts = np.cumsum(self.widths) - self.widths
        gaps = Gaps.of(~self.known[:, firsts], self.wanted[:, firsts], bool(self.order), self.period)
        return Gaps(np.minimum(gaps.kinds, SCATTERED), gaps.axis, 1) if self.given.validation == "random" else gaps

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps(
            np.repeat(self._compact_gaps.kinds, self.widths, 1), self._compact_gaps.axis, self._compact_gaps.period
        )

    @cached_property
    def folds(self) -> list[Hidden]:
        """Hide a little at a time, until each kind of gap has had enough copies, or that would take too long."""
        gaps, firsts = self._compact_gaps, np.cumsum(self.widths) - self.widths
        enough = np.where(gaps.counts > 0, _ENOUGH_COPIES, 0)
        gapped = np.count_nonzero((gaps.kinds == SCATTERED).any(0)) or len(firsts) * (not gaps.counts.any())
        enough[SCATTERED] = min(_ENOUGH_OF_A_COLUMN * gapped, _ENOUGH_CELLS)
        most, found = (
            int(np.clip(_CELLS_IN_ALL_FOLDS / self.values.size, 1 + gaps.in_blocks, _MOST_FOLDS)),
            list[Hidden](),
        )
        for _, fold in zip(
            range(most), hidden_cells(gaps, self.known[:, firsts], np.random.default_rng(self.given.seed)), strict=False
        ):
            enough -= np.bincount(fold.kinds[np.unique(fold.copies, return_index=True)[1]], minlength=len(enough))
            widths = self.widths[fold.columns]
            within = np.arange(widths.sum()) - np.repeat(np.cumsum(widths) - widths, widths)
            rows, columns, kinds, copies = (np.repeat(array, widths) for array in fold)
            found += [Hidden(rows, firsts[columns] + within, kinds, copies)] * bool(len(rows))
            if enough.max() <= 0:
                break
        return found

    def without(self, fold: Hidden) -> np.ndarray:
        rest = self.values.copy()
        rest[fold.rows, fold.columns] = np.nan
        return rest
