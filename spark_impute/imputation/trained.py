"""Fills other rows in the way that was chosen for a training table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..data.cells.time_labels import label_column, places_of
from ..engines.blas import one_blas_thread
from ..gaps.order import Order
from ..gaps.recipe import Recipe
from ..gaps.table import Table
from ..matrix.blocks import COLUMNS, ROWS
from .draws import with_drawn_errors
from .filler import Filler
from .imputation import Imputation, Labels


@dataclass(frozen=True)
class Trained:
    imputation: Imputation

    def frozen(self) -> dict[str, Any]:
        """Return plain values, which any later release can read."""
        own = self.imputation
        return {
            "values": own.values,
            "labels": tuple(own.labels),
            "options": dict(own.table.options),
            "recipe": own.filling.recipe._asdict(),
        }

    @classmethod
    def thawed(cls, state: dict[str, Any], filler: Filler) -> "Trained":
        values = state["values"]
        imputation = Imputation.of(values, np.isnan(values), Labels(*state["labels"]), filler, state["options"])
        return cls(replace(imputation, recipe=Recipe(**state["recipe"])))

    def filled(self, values: np.ndarray, labels: Labels, seed: int | None) -> np.ndarray:
        """With a ``seed``, draw plausible values."""
        own = self.imputation
        with one_blas_thread():
            if own.filling.goes_row_by_row and not own.table.gaps.in_blocks:
                return own.decoded(own.filling.fills_of_new(self._numbers(values)), values)
            both = own if np.array_equal(values, own.values, equal_nan=True) else self._beside_training(values, labels)
            return (both.filled() if seed is None else with_drawn_errors(both, seed))[-len(values) :]

    def _numbers(self, values: np.ndarray) -> np.ndarray:
        filler = self.imputation.filler
        return filler.coded(values)[:, np.repeat(self.imputation.used, filler.widths)]

    def _beside_training(self, values: np.ndarray, labels: Labels) -> Imputation:
        """Put new rows after the training ones, or by their times, where they replace those of the same time."""
        own, order, kept = self.imputation, self.imputation.table.order, np.ones(len(self.imputation.values), bool)
        if order and order.side == ROWS:
            old, new = _times(own.values, own.labels), _times(values, labels)
            if old is None or new is None:
                places = np.r_[order.places, order.places.max() + 1 + np.arange(len(values))]
            else:
                kept = ~np.isin(old, new)
                places = places_of(np.r_[old[kept], new])
            order = Order(ROWS, places, order.period if places.max() + 1 >= 2 * (order.period or 0) else None)
        both = np.r_[own.values[kept], values]
        numbers = self._numbers(both)
        table = Table.of(numbers, np.isnan(numbers), own.filler.widths[own.used], order, own.table.options)
        recipe = own.filling.recipe
        if order and order.side == COLUMNS:  # The new rows are new series.
            *of_gaps, series, times = recipe.variances
            transformed = np.r_[recipe.transformed, np.full(len(values), recipe.transformed.all())]
            recipe = recipe._replace(
                transformed=transformed, variances=(*of_gaps, np.r_[series, np.ones(len(values))], times)
            )
        return replace(own, values=both, wanted=np.isnan(both), table=table, recipe=recipe)


def _times(values: np.ndarray, labels: Labels) -> np.ndarray | None:
    return label_column(labels.names, values)[1] if labels.times[ROWS] is None else labels.times[ROWS]
