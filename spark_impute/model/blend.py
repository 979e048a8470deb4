"""What a model keeps for ``--ranking blend``, besides its factors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..kernels.arguments import Neighbours
from ..kernels.blend import Columns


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

    def with_columns(self, indices: np.ndarray) -> "Blend":
        """Return the blend of some columns that include all the old ones. A new one, −1, counts as an average one."""
        new = np.flatnonzero(indices >= 0).astype(np.int32)[np.argsort(indices[indices >= 0])]
        alike, following = (
            Neighbours(new[table.columns[indices]], table.weights[indices] * (indices >= 0)[:, None])
            for table in self.columns[:2]
        )
        rest = (np.r_[array, array.mean(0, keepdims=True)][indices] for array in self.columns[2:])
        histories = self.histories.of_rows(np.arange(self.histories.rows))
        histories = histories._replace(columns=new[histories.columns])
        return replace(self, histories=histories, columns=Columns(alike, following, *rest))
