"""Entries reach their blocks whole, however their line numbers are packed on the way."""

import numpy as np
import pyarrow as pa
import pytest
import scipy.sparse

from spark_impute.data.formats import memory
from spark_impute.data.ingest import ingest
from spark_impute.data.reading.source import open_source
from spark_impute.engines.local import LocalEngine
from spark_impute.options import FitOptions, ReadOptions, RunOptions
from spark_impute.training.placement import Placement


@pytest.mark.parametrize("sharded", [False, True])
@pytest.mark.parametrize("order", ["row", "column", "time"])
def test_blocks_hold_each_cells_latest_value(order, sharded, monkeypatch):
    monkeypatch.setattr(memory, "BATCH", 90_001)
    rng, size = np.random.default_rng(0), 400_000
    given = {
        "row": rng.integers(0, 150_000, size),
        "column": rng.integers(0, 300, size),
        "value": rng.integers(1, 11, size) / 2,
        "time": 1_600_000_000 + rng.permutation(size),
    }
    rows, columns = (np.unique(given[name], return_inverse=True)[1] for name in ("row", "column"))
    newest_first = np.argsort(-given["time"])
    latest = newest_first[np.unique((rows * 300 + columns)[newest_first], return_index=True)[1]]
    assert len(latest) < size
    expected = scipy.sparse.csr_array((given["value"][latest], (rows[latest], columns[latest])))

    engine = LocalEngine(2)
    engine.least_long_side = 1000 if sharded else None
    table = pa.table(given).take(np.argsort(given[order], kind="stable"))
    source = open_source(table, ReadOptions(columns=tuple(given)))
    room = Placement(FitOptions(), RunOptions(), engine, None, False)
    items = ingest(source, engine, np.float32, blocks=2, room=room).matrix.blocks.run(lambda item: item)
    engine.close()

    origins = np.cumsum([0, *(item[0].count * sharded for item in items)])
    for side in (0, 1):
        cells = []
        for item, origin in zip(items, origins, strict=False):
            own, others, values = item[side].cells("all")
            i, j = (others, own) if side else (own, others)
            cells.append((i + origin, j, values))
        i, j, values = map(np.concatenate, zip(*cells, strict=True))
        assert len(values) == len(latest)
        assert (scipy.sparse.csr_array((values, (i, j))) != expected).nnz == 0
