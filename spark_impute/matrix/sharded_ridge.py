"""The line-searched step of ALS on shards. It takes the same steps as on whole blocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..kernels import ridge
from ..kernels.arguments import Loss, StepSettings
from ..kernels.gather import padded
from . import jobs
from .dense import square_sums
from .pieces import Pieces, each, persisted
from .sharded_array import ShardLayout, added, zeros
from .storage import Blocks, LazyLoss, RidgeStep

FROM_NOTHING = StepSettings(64, enough=1e-7)


def solve_long(items: Pieces, layout: ShardLayout, step: RidgeStep) -> tuple[Any, Any, LazyLoss]:
    """Solve the long side where it is. A lost piece is solved again from zero, so no sweep needs an earlier one."""
    view, penalty = step.view, step.preconditioned()
    solved = persisted(
        Pieces(_solved, items, view, step.offsets, penalty, step.loss, step.settings),
        Pieces(_solved, items, step.blank_view(), zeros(penalty.row_weights), penalty, step.loss, FROM_NOTHING),
    )
    factor, new_offsets = (
        layout.holding(solved.part(k), like)
        for k, like in enumerate([np.empty((0, view.other.rank), view.other.dtype), np.empty(0)])
    )
    return factor, new_offsets, lambda: sum(each(float, solved.part(2)))


def _solved(*args: Any) -> tuple[np.ndarray, np.ndarray, float]:
    factor, offsets, loss = jobs.solve_side(*args)
    return np.ascontiguousarray(factor), offsets, loss


def solve_short(shards: Blocks, step: RidgeStep) -> tuple[np.ndarray, np.ndarray, LazyLoss]:
    """Solve the short side. Each pass over the entries is a job, and the driver does the arithmetic between them."""
    view, offsets, penalty, kind, settings, other_counts, entries, _ = step
    shares = other_counts / entries
    factor, offsets = padded(view.factor, view.other.dtype), offsets.astype(np.float64)
    search = jobs.new_search(factor)
    loss, search.descent[:], search.start[:], squares = shards.fold(_gradient, added, view, shares, kind)
    penalty = jobs.block_ridge(penalty._replace(mean_squares=squares), slice(None), factor.dtype, factor.shape[1])
    light = replace(view, factor=view.factor[:0], block_affine=view.block_affine[:0])
    for taken in range(settings.steps):
        ridge.aim(factor, offsets, penalty, settings, search, taken)
        # An array is sent once for as long as it lives, so one that changes goes as a copy.
        moves = search.direction.copy(), search.offset_direction.copy(), search.left.copy()
        search.sums[:], search.curved[:] = shards.fold(_curvature, added, light, kind, *moves)
        loss += ridge.advance(factor, offsets, penalty, search)
        if not search.left.any():
            break
    return (
        np.ascontiguousarray(factor[:, : view.other.rank]),
        offsets,
        lambda: loss if kind.implicit else max(loss, 0.0),
    )


def _gradient(item: jobs.Item, view: jobs.View, shares: np.ndarray, kind: Loss) -> tuple[Any, ...]:
    return *jobs.gradient(item, view, kind), square_sums(view.other.array, shares)


def _curvature(
    item: jobs.Item, view: jobs.View, kind: Loss, direction: np.ndarray, offset_direction: np.ndarray, left: np.ndarray
) -> tuple[np.ndarray, Any]:
    block, sums = item[view.side], np.zeros((len(left), 2))
    weights, curved = np.abs(block.values if kind.implicit else block.values[:0]), np.zeros_like(direction)
    moves = padded(direction, direction.dtype), offset_direction
    ridge.curvature_pass(block.runs(view.part), view.other.get(), weights, *moves, curved, sums, left)
    return sums, curved if left.max() > 1 else 0
