"""What a model keeps for ``--ranking blend``, besides its factors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..kernels.arguments import Neighbours
from ..kernels.blend import Columns

_FEW_EVENTS = 0.3


def popularity_inputs(counts: np.ndarray) -> np.ndarray:
    return np.log1p(counts / _FEW_EVENTS)


@dataclass(frozen=True)
class Blend:
    """``histories`` give a row's with ``of_rows``: from memory, or from a model's parts.

    A cell's score is its inputs times the ``weights``, or times the ``repeat_weights`` in lists that may have what a
    row has had. With no such weights, those lists are in the order of the factors.
    """

    histories: Any
    columns: Columns
    weights: np.ndarray | None = None
    repeat_weights: np.ndarray | None = None

    def weights_for(self, repeats: bool) -> np.ndarray | None:
        return self.repeat_weights if repeats else self.weights

    @cached_property
    def usual_popularity(self) -> np.ndarray:
        """The inputs of a column with no events. No weight was learned on one, so it counts as an average column."""
        popularity = self.columns.popularity
        return popularity[popularity[:, 0] > 0].mean(0)

    def with_columns(self, indices: np.ndarray, new: np.ndarray, counts: np.ndarray) -> "Blend":
        """Return the blend of ``indices`` that include all the old columns. Those at ``new`` have recent ``counts``."""
        places = np.flatnonzero(indices >= 0).astype(np.int32)[np.argsort(indices[indices >= 0])]
        alike, following = (
            Neighbours(places[table.columns[indices]], table.weights[indices] * (indices >= 0)[:, None])
            for table in self.columns[:2]
        )
        popularity, head_start, trend = (array[indices] for array in self.columns[2:])
        popularity[indices < 0], head_start[indices < 0], trend[indices < 0] = 0, 0, 1
        popularity[new], trend[new] = popularity_inputs(counts)[:, None], 1
        histories = self.histories.of_rows(np.arange(self.histories.rows))
        histories = histories._replace(columns=places[histories.columns])
        return replace(self, histories=histories, columns=Columns(alike, following, popularity, head_start, trend))
