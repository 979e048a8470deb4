"""From chunks to blocks of whole rows and of whole columns, by ids that every task has."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import thresholds
from ..engines.base import Collection
from ..kernels.arguments import Coordinates, Routes
from ..matrix.blocks import COLUMNS, ROWS, Block, balanced_cuts, build_block, index_dtype
from ..matrix.past import Timing, with_past
from .cells.ids import Vocabularies
from .chunks import Chunk, ChunkStats, only


class _Plan(NamedTuple):
    """For each side, the indices at which its blocks are cut and the block of each index; whether repeats add up, and
    whether indices may be narrow.
    """

    ids: Vocabularies
    cuts: Sequence[np.ndarray]
    owners: Sequence[np.ndarray]
    dtype: Any
    add: bool
    narrow: bool
    timing: Timing | None


def _indices(chunk: Chunk, ids: Vocabularies) -> list[np.ndarray]:
    return [ids[side].lookup(chunk.stats.sides[side].ids) for side in (ROWS, COLUMNS)]


def _split(chunks: list[Chunk], plan: _Plan) -> list[Any]:
    """Return, for each block number, its row block's and its column block's packed entries."""
    ids, cuts, owners, _, add, _, timing = plan
    parts: list[tuple[list[Any], list[Any]]] = [([], []) for _ in cuts[ROWS][1:]]
    for chunk in chunks:
        maps = _indices(chunk, ids)
        if any((found < 0).any() for found in maps):
            rows, columns = (found[codes.data] >= 0 for found, codes in zip(maps, chunk.codes, strict=True))
            chunk = only(chunk, rows & columns)
            maps = _indices(chunk, ids)
        for side in (ROWS, COLUMNS):
            buckets = owners[side][maps[side]]
            routes = Routes(buckets, (maps[side] - cuts[side][buckets]).astype(np.int32), maps[1 - side])
            for k, packed in chunk.dealt(side, routes, timed=bool(timing) or not add).items():
                parts[k][side].append(packed)
    return parts


def _build(k: int, parts: list[Any], plan: _Plan) -> list[Block]:
    (ids, cuts, _, dtype, add, narrow, timing), blocks = plan, []
    for side in (ROWS, COLUMNS):
        pieces = [Coordinates(*packed) for part in parts for packed in part[side]]
        nothing = Coordinates(*(np.empty(0, kind) for kind in (np.int32, np.int32, dtype, np.int64)))
        first, end = cuts[side][k : k + 2].tolist()
        kind = index_dtype(len(ids[1 - side])) if narrow else np.int32
        pieces, others = pieces or [nothing], len(ids[1 - side])
        blocks.append(
            with_past(build_block(first, end - first, others, pieces, add, kind), side, others, pieces, timing)
        )
    return blocks


def whole_blocks(
    chunks: Collection,
    stats: ChunkStats,
    ids: Vocabularies,
    count: int,
    dtype: Any,
    add: bool,
    timing: Timing | None = None,
) -> tuple[Collection, int]:
    """Return the blocks, and at least how many entries lay outside the ids."""
    cuts, unknown_ids = [], []
    for vocabulary, id_counts in zip(ids, stats.sides, strict=True):
        counts = np.bincount(vocabulary.lookup(id_counts.ids) + 1, id_counts.counts, len(vocabulary) + 1)
        cuts.append(balanced_cuts(counts[1:], count))
        unknown_ids.append(int(counts[0]))
    owners = [np.repeat(np.arange(count, dtype=np.int32), np.diff(side)) for side in cuts]
    plan = _Plan(ids, cuts, owners, dtype, add, stats.entries >= thresholds.current().narrow_indices, timing)
    return chunks.shuffle(_split, _build, count, plan), max(unknown_ids)
