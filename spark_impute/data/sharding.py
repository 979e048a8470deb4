"""From chunks to shards: the long side's ids are cut into ranges, and no process sees all of them."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ..engines.base import Collection
from ..kernels.arguments import Coordinates, Routes
from ..matrix.blocks import ROWS, Block, balanced_cuts, build_block, build_shard
from ..matrix.past import Timing, with_past
from ..matrix.pieces import Pieces, each
from ..matrix.sharded_array import ShardLayout, by_owner
from ..matrix.shards import Shards
from .cells.arrays import compute, from_numpy, to_numpy
from .cells.ids import IdCounts, Vocabulary, encode, has_text_ids
from .cells.ranges import RangedIds, Ranges, ShardedIds
from .chunks import Chunk
from .entries import ReadEntries
from .packing import Packed, narrowed, renumbered


class _Plan(NamedTuple):
    """With ``known`` ids for the long side, the ranges are of their indices."""

    side: int
    ranges: Ranges
    short: Vocabulary
    dtype: Any
    add: bool
    known: RangedIds | None = None
    timing: Timing | None = None


class _Part(NamedTuple):
    """A chunk's entries in one range. ``codes`` are positions in ``ids``."""

    ids: pa.Array
    codes: Packed
    others: Packed
    values: Packed
    times: Packed


def ranges_of(id_counts: IdCounts, typed: bool, count: int) -> Ranges:
    """Cut the ids into at most ``count`` ranges of equal work, by a sample of them."""
    text_order = id_counts.text_order or has_text_ids(id_counts.ids)
    kind = Ranges(
        pa.nulls(0, pa.string() if text_order else pa.int64()), pa.string() if text_order or typed else pa.int64()
    )
    distinct, codes = encode(kind.comparable(id_counts.ids))
    order = compute("array_sort_indices", distinct.ids)
    counts = np.bincount(codes, id_counts.counts)[to_numpy(order)]
    cuts = balanced_cuts(counts, min(count, len(counts)))
    return Ranges(distinct.ids.take(order).take(from_numpy(np.unique(cuts[cuts < len(counts)])[1:])), kind.type)


def _split(chunks: list[Chunk], plan: _Plan) -> list[list[_Part]]:
    side, ranges, short, _, add, known, timing = plan
    parts: list[list[_Part]] = [[] for _ in range(len(ranges.bounds) + 1)]
    for chunk in chunks:
        sides = chunk.stats.sides
        ids = from_numpy(known.lookup(sides[side].ids)) if known else sides[side].ids
        owners, ids = ranges.owners(ids), ranges.comparable(ids)
        order, spans = by_owner(owners)
        places = np.empty(len(order), np.int32)
        for span in spans.values():
            places[order[span]] = np.arange(span.stop - span.start)
        routes = Routes(owners.astype(np.int32), places, short.lookup(sides[1 - side].ids))
        for k, packed in chunk.dealt(side, routes, timed=bool(timing) or not add).items():
            parts[k].append(_Part(ids.take(from_numpy(order[spans[k]])), *packed))
    return parts


def _coordinates(parts: list[_Part], indices: np.ndarray) -> list[Coordinates]:
    """Number some parts' entries, given the index of each of their ids in turn. The rest stays packed."""
    starts = np.cumsum([0, *(len(part.ids) for part in parts)])
    return [
        Coordinates(renumbered(part.codes, narrowed(indices[start:end])), *part[2:])  # type: ignore[arg-type]
        for part, start, end in zip(parts, starts, starts[1:], strict=False)
    ]


def _shard(number: int, bundles: list[list[_Part]], plan: _Plan) -> tuple[int, pa.Array, list[Block]]:
    parts = [part for bundle in bundles for part in bundle]
    distinct, codes = encode(pa.concat_arrays([part.ids for part in parts]))
    order = compute("array_sort_indices", distinct.ids)
    pieces = _coordinates(parts, np.argsort(to_numpy(order)).astype(np.int32)[codes])
    blocks = build_shard(plan.side, len(order), len(plan.short), pieces, plan.add)
    turned = [piece._replace(rows=piece.others, others=piece.rows) for piece in pieces]
    blocks = [
        with_past(block, side, blocks[1 - side].count, pieces if side == plan.side else turned, plan.timing)
        for side, block in enumerate(blocks)
    ]
    return number, distinct.ids.take(order).cast(plan.ranges.type), blocks


def sharded(entries: ReadEntries, side: int, ranges: Ranges, short: Vocabulary) -> tuple[Shards, ShardedIds]:
    """Build a shard for each range, each of which must have an id."""
    plan = _Plan(side, ranges, short, entries.dtype, entries.implicit, timing=entries.timing)
    built = Pieces(entries.chunks.shuffle(_split, _shard, len(ranges.bounds) + 1, plan))
    cuts = np.cumsum([0, *each(len, built.part(1))])
    engine = entries.engine
    layout = ShardLayout(
        built.part(0), cuts, engine.in_driver, engine.slots, engine.slots if engine.on_one_machine else 1
    )
    return Shards(built.part(2), layout, side), ShardedIds(ranges, layout, built.part(1))


def _row_block(number: int, bundles: list[list[_Part]], plan: _Plan) -> list[Block]:
    assert plan.known
    parts, (first, end) = [part for bundle in bundles for part in bundle], plan.known.cuts[number : number + 2].tolist()
    indices = np.concatenate([np.zeros(0, np.int64), *(to_numpy(part.ids) for part in parts)]) - first
    pieces = [Coordinates(*(np.empty(0, kind) for kind in (np.int32, np.int32, plan.dtype, np.int64)))]
    for packed in _coordinates(parts, indices.astype(np.int32)):
        piece = Coordinates(*map(np.asarray, packed))
        known = (piece.rows >= 0) & (piece.others >= 0)
        pieces.append(Coordinates(*(array[known[: len(array)]] for array in piece)))
    return [build_block(first, end - first, len(plan.short), pieces)]


def row_blocks(chunks: Collection, rows: RangedIds, columns: Vocabulary, dtype: Any, add: bool) -> Collection:
    """Build a row block alone for each range of some given ids. Entries outside them are left out."""
    ranges = Ranges(from_numpy(rows.cuts[1:-1].astype(np.int64)), pa.int64())
    return chunks.shuffle(_split, _row_block, len(rows.cuts) - 1, _Plan(ROWS, ranges, columns, dtype, add, rows))
