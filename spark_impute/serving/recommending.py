"""Top-k lists by id, and how good they are."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from ..data.cells.arrays import from_numpy
from ..data.cells.ids import Vocabulary
from ..data.ingest import rows_of
from ..data.reading.layout import Long
from ..data.reading.source import Source
from ..engines.base import Collection, Engine
from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS, Block
from ..model.fitted import Fitted, Predictor
from ..model.ranking import Ranker, ValidationLists, default_min_count, listable
from ..model.record import ListQuality
from ..options import checked, number
from ..progress import log
from .unknown_ids import id_example

_WHOLE = number(1, whole=True)
_OUTPUT_LINES = 1 << 19
_EXCLUDED_VALUE = -1e69  # Tells excluded cells from test values in one DataFrame.
_EXCLUDED = -1e6  # Stays negative when averaged with the marks of repeats in the test data.


@dataclass(frozen=True)
class Listing:
    """How long lists are, and which columns they may have."""

    k: int
    allowed: np.ndarray

    @classmethod
    def of(cls, fitted: Fitted, k: Any, min_count: Any = None, candidates: Any = None, banned: Any = None) -> "Listing":
        """``candidates`` and ``banned`` are indices. Rare columns are passed over only among ratings at large."""
        k, counts = checked("k", k, _WHOLE), fitted.model.counts[COLUMNS]
        allowed = np.full(len(counts), candidates is None)
        if candidates is not None:
            allowed[candidates] = True
        if banned is not None:
            allowed[banned] = False
        if min_count is not None:
            return cls(k, allowed & (counts >= checked("min_count", min_count, _WHOLE)))
        rare = candidates is None and not fitted.record.implicit
        return cls(k, allowed & listable(fitted.model, COLUMNS, default_min_count(counts[allowed], k) if rare else 1))


def list_schema(fitted: Predictor, rows: Vocabulary) -> pa.Schema:
    columns = fitted.ids[COLUMNS].type
    return pa.schema([("row", rows.type), ("rank", pa.int32()), ("column", columns), ("prediction", pa.float64())])


def list_table(fitted: Predictor, ids: pa.Array | None, indices: np.ndarray, top: tuple[np.ndarray, ...]) -> pa.Table:
    """Turn what ``Ranker.top`` found for some rows into a table. Known rows need no ``ids``."""
    positions, ranks, found, _ = top
    rows = indices[positions]
    owners = fitted.ids[ROWS].take(rows) if ids is None else ids.take(from_numpy(positions))
    columns = [
        owners,
        from_numpy(ranks),
        fitted.ids[COLUMNS].take(found),
        from_numpy(fitted.scorer.predict(rows, found)),
    ]
    return pa.Table.from_arrays(columns, ["row", "rank", "column", "prediction"])


def _sorted_cells(block: Block) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    rows, columns, values = block.cells("all")
    order = np.argsort(rows, kind="stable")
    return rows[order], columns[order], values[order]


def row_items(rows: Vocabulary, fitted: Predictor, engine: Engine, exclude: Source | None) -> Collection:
    """Share out some rows: each item is a list of one block, which holds the cells to leave out."""
    if exclude:
        blocks = engine.slots * (1 + exclude.size // 4_000_000)
        return rows_of(exclude, engine, np.float32, (rows, fitted.ids[COLUMNS]), blocks)
    cuts = np.linspace(0, len(rows), min(len(rows), engine.slots * (1 + len(rows) // 20_000)) + 1).astype(int).tolist()
    nothing, start = np.zeros(0, np.int32), np.zeros(1, np.int64)
    return engine.scatter(
        [[Block(a, b - a, nothing, start, start[1:], nothing, nothing)] for a, b in zip(cuts, cuts[1:], strict=False)]
    )


def lists(item: Sequence[Block], fitted: Predictor, rows: Vocabulary, listing: Listing) -> Iterator[pa.Table]:
    """Yield the top-k lists of a block's rows, best first."""
    block, k = item[ROWS], listing.k
    ranker, (owners, banned, _) = fitted.scorer.ranker(ROWS, listing.allowed), _sorted_cells(block)
    step = max(_OUTPUT_LINES // min(k, len(fitted.ids[COLUMNS])), 1)
    for first in range(block.first, block.first + block.count, step):
        ids = rows.take(np.arange(first, min(first + step, block.first + block.count), dtype=np.int32))
        indices, mine = fitted.ids[ROWS].lookup(ids), slice(*np.searchsorted(owners, [first, first + step]))
        yield list_table(fitted, ids, indices, ranker.top(indices, k, (owners[mine] - first, banned[mine])))


def similar_schema(fitted: Predictor) -> pa.Schema:
    kind = fitted.ids[COLUMNS].type
    return pa.schema([("column", kind), ("rank", pa.int32()), ("similar", kind), ("similarity", pa.float64())])


def column_indices(fitted: Predictor, columns: pa.Array | None) -> np.ndarray:
    """Return the indices of some columns, or of all, for ``similar``."""
    if not len(fitted.model.values):
        raise InputError("This model has rank 0, so no column is like another. Fit it with a smaller --lambda.")
    if columns is None:
        return np.arange(len(fitted.ids[COLUMNS]), dtype=np.int32)
    indices = fitted.ids[COLUMNS].lookup(columns)
    if (indices < 0).any():
        raise InputError(f"The model has no column {columns[int(indices.argmin())].as_py()!r}.")
    return indices


def similar(indices: np.ndarray, fitted: Predictor, listing: Listing) -> Iterator[pa.Table]:
    """Yield each column's nearest others, by the cosine of their factors."""
    ids, ranker = fitted.ids[COLUMNS], Ranker.by_cosine(fitted.model, listing.allowed)
    positions, ranks, found, scores = ranker.top(indices, listing.k, (np.arange(len(indices)), indices))
    columns = [
        ids.take(indices[positions]),
        from_numpy(ranks),
        ids.take(found),
        from_numpy(np.clip(scores, -1, 1).astype(float)),
    ]
    yield pa.Table.from_arrays(columns, schema=similar_schema(fitted))


def _mark_excluded(values: np.ndarray) -> np.ndarray:
    return np.full(len(values), _EXCLUDED)


def _marking(source: Source, mark: Callable[[np.ndarray], np.ndarray]) -> Source:
    return replace(source, portions=[replace(portion, relabel=mark) for portion in source.portions])


def _together(test: Source, exclude: Source) -> Source:
    if test.frame is None and exclude.frame is None:
        return replace(test, portions=test.portions + exclude.portions)
    if test.frame is None or exclude.frame is None or not isinstance(test.layout, Long):
        raise InputError("The test data and what is excluded must both be long Spark DataFrames or tables, or neither.")
    value = "c2" if test.layout.value is not None else "1"
    tested = test.frame.selectExpr("c0", "c1", f"CAST({value} AS DOUBLE) AS c2")
    frame = tested.union(exclude.frame.selectExpr("c0", "c1", f"CAST({_EXCLUDED_VALUE} AS DOUBLE)"))
    mark = partial(_mark_either, test.portions[0].relabel)
    portion = replace(
        test.portions[0], layout=Long(0, 1, 2), names=["row", "column", "value"], relabel=mark, valid_range=None
    )
    return replace(test, frame=frame, portions=[portion])


def _mark_either(mark: Any, values: np.ndarray) -> np.ndarray:
    return np.where(values == _EXCLUDED_VALUE, _EXCLUDED, mark(values))


def _list_sums(item: Sequence[Block], fitted: Predictor, listing: Listing) -> tuple[np.ndarray, np.ndarray]:
    """Return the number of rows and the sums of their measures, and the columns that were listed."""
    rows, columns, marks = item[ROWS].cells("all")
    lists, k = (
        ValidationLists.of((rows[marks > 0], columns[marks > 0]), (rows[marks < 0], columns[marks < 0])),
        listing.k,
    )
    ranker = fitted.scorer.ranker(ROWS, listing.allowed)
    listed, popular = lists.hits_of(ranker, k), lists.hits_of(ranker.by_popularity(fitted.model.counts[COLUMNS]), k)
    measures = listed.hits / k, listed.hits / listed.wanted, listed.ndcg(k), listed.ndcg(k) ** 2, popular.ndcg(k)
    return np.array([len(lists.rows), *(measure.sum() for measure in measures)]), listed.listed


def list_quality(
    fitted: Fitted, test: Source, exclude: Source | None, engine: Engine, listing: Listing, relevant: float | None
) -> ListQuality:
    """Measure the lists by the test values in known cells that are at least ``relevant``, or else above 0."""
    # Both go into the same blocks: relevant entries as 1, other test entries as 0, excluded ones as negative.
    mark = partial(np.less, 0) if relevant is None else partial(np.less_equal, relevant)
    # Marking is lost on a second opening, so only the caller may open these again.
    marked = _marking(replace(test, unsplit=None), mark)
    both = _together(marked, _marking(exclude, _mark_excluded)) if exclude else marked
    blocks = rows_of(both, engine, np.float64, fitted.ids)
    sums, listed = zip(*blocks.run(_list_sums, fitted.light(), listing), strict=True)
    rows = int(np.sum(sums, 0)[0])
    if not rows:
        way_out = f"Do its ids match? {id_example(fitted, ROWS)}" if relevant is None else "See --relevant."
        log.warning("%s has no relevant entry that could be recommended. %s", test.label, way_out)
    precision, recall, ndcg, squares, popular = (np.sum(sums, 0)[1:] / max(rows, 1)).tolist()
    error, coverage = (
        (max(squares - ndcg**2, 0) / max(rows, 1)) ** 0.5,
        len(np.unique(np.concatenate(listed))) / len(listing.allowed),
    )
    return ListQuality(listing.k, relevant, rows, precision, recall, ndcg, error, popular, coverage)
