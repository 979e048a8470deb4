"""The model that users hold."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.arrays import from_numpy
from ..data.ids import from_python
from ..data.layout import Long
from ..data.source import open_source
from ..engines.session import context_of, is_spark_frame
from ..errors import InputError
from ..files import Location, PathLike
from ..matrix.blocks import COLUMNS, ROWS
from ..options import ReadOptions, split
from ..serving.frames import with_predictions
from ..store import model_files
from ..store.fitted import Fitted
from . import using


class Model:
    """A completed matrix. Get one from ``fit``, ``load``, ``path`` or ``update``.

    Methods that read data take the same kinds as ``fit``, and its options for reading and for the engine.
    """

    def __init__(self, fitted: Fitted) -> None:
        self._fitted = fitted

    def __repr__(self) -> str:
        return f"Model({self.shape[ROWS]:,} × {self.shape[COLUMNS]:,}, rank {self.rank}, λ = {self.lambda_:.4g})"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self._fitted.ids[ROWS]), len(self._fitted.ids[COLUMNS])

    @property
    def rank(self) -> int:
        return len(self._fitted.model.values)

    @property
    def lambda_(self) -> float:
        return self._fitted.record["lambda"]

    @property
    def singular_values(self) -> np.ndarray:
        """Those of the low-rank term as the penalty sees it: after scaling and weighting."""
        return self._fitted.model.values.copy()

    @property
    def row_ids(self) -> np.ndarray:
        return self._fitted.ids[ROWS].ids.to_numpy(zero_copy_only=False)

    @property
    def column_ids(self) -> np.ndarray:
        return self._fitted.ids[COLUMNS].ids.to_numpy(zero_copy_only=False)

    @property
    def row_factors(self) -> np.ndarray:
        """A line for each of ``row_ids``. Its product with a column's is the unclipped prediction, offsets included."""
        return self._fitted.model.joined_factor(ROWS)

    @property
    def column_factors(self) -> np.ndarray:
        """A line for each of ``column_ids``, with two more columns than the rank, like ``row_factors``."""
        return self._fitted.model.joined_factor(COLUMNS)

    @property
    def manifest(self) -> dict[str, Any]:
        """What ``inspect`` prints: options, data, errors and history."""
        return copy.deepcopy(model_files.manifest_of(self._fitted))

    def predict(self, rows: Any, columns: Any = None, **options: Any) -> Any:
        """Return an array with a prediction for each pair of ids. A single id goes with all of the other side's.

        Given only data with pairs in it, return its columns and ``prediction``: as a Spark DataFrame for one of
        those, and else as an Arrow table. Unknown ids are predicted from the offsets that are known.
        """
        if columns is None and is_spark_frame(rows):
            source = open_source(rows, split(options, ReadOptions)[0], False, self._fitted.column_names)
            if not isinstance(source.layout, Long):
                raise InputError("The DataFrame must have a pair a line.")
            shared = context_of(rows).broadcast(self._fitted.light())
            row, column = source.sheet.names[:2]
            return with_predictions(rows, shared, row, column, "prediction", "double", "offsets")
        if columns is None:
            return using.predict(self._fitted, rows, None, options)
        split(options)
        lines = self._fitted.lines(from_python(rows), from_python(columns))
        if len(lines[ROWS]) != len(lines[COLUMNS]) and 1 not in map(len, lines):
            raise InputError(f"There are {len(lines[ROWS])} row ids but {len(lines[COLUMNS])} column ids.")
        return self._fitted.model.predict(*(side.copy() for side in np.broadcast_arrays(*lines)))

    def evaluate(
        self,
        test: Any,
        *,
        top_k: int | None = None,
        exclude: Any = None,
        relevant: float | None = None,
        min_count: int | None = None,
        **options: Any,
    ) -> dict[str, Any]:
        """Return ``rmse``, ``mae``, ``nmae``, ``entries``, ``unknown_rows`` and ``unknown_columns``.

        ``top_k`` adds ``precision_at_k`` and ``recall_at_k`` of ``recommend``'s lists. A test entry is a hit if its
        value is at least ``relevant``, by default the training mean.
        """
        return using.evaluate(self._fitted, test, options, top_k, exclude, relevant, min_count)

    def recommend(
        self, rows: Any = None, k: int = 10, *, exclude: Any = None, min_count: int | None = None, **options: Any
    ) -> pa.Table:
        """Return the best ``k`` columns for some rows, or all, as a table of row, rank, column and prediction.

        Cells in ``exclude`` are left out, and so are columns with fewer than ``min_count`` training entries.
        """
        return using.recommend(
            self._fitted, None if rows is None else from_python(rows), k, exclude, min_count, None, options
        )

    def similar(self, columns: Any = None, k: int = 10, *, min_count: int | None = None) -> pa.Table:
        """Return the ``k`` nearest others for some columns, or all: column, rank, similar and cosine similarity."""
        return using.similar(
            self._fitted, None if columns is None else from_python(columns), k, min_count, None, {"engine": "local"}
        )

    def fold_in(self, entries: Any, **options: Any) -> "Model":
        """Return a model of new rows, fitted against these columns with no retraining.

        ``entries`` is data with any number of rows, or a mapping from column ids to values for one, whose id is 0.
        """
        if isinstance(entries, Mapping) and all(np.ndim(value) == 0 for value in entries.values()):
            cells = {"column": from_python(list(entries)), "value": from_python(list(entries.values()))}
            entries = pa.table({"row": from_numpy(np.zeros(len(entries), np.int64)), **cells})
        return Model(using.folded(self._fitted, entries, options))

    def outliers(self, data: Any, *, threshold: float | None = None, **options: Any) -> pa.Table:
        """Return the entries whose residual passes ``threshold``, by default four times the residuals' spread."""
        return using.list_outliers(self._fitted, data, threshold, None, options)

    def save(self, path: PathLike) -> None:
        """Write the model as a folder, which appears whole or not at all and replaces nothing but a model."""
        model_files.save(self._fitted, Location.of(path))


def load(path: PathLike) -> Model:
    """Read a model, or the current version of a store."""
    return Model(using.opened(path))
