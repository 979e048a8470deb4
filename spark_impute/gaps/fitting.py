"""``fit`` on a small, dense table whose gaps or values call for more than a factorization.

The fills become further components of the usual model, so that whatever reads factors predicts them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import thresholds
from ..data.cells.time_labels import label_column, names_time
from ..data.reading.layout import Wide
from ..errors import InputError
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.jobs import Item
from ..matrix.shards import Shards
from ..model.fills import with_fills
from ..model.fitted import Fitted
from ..model.record import GapChoice, HeldOut
from ..options import chosen, flag
from ..solvers.spread import FillWidths
from ..training.time_ids import times_of_ids
from ..training.workspace import Workspace
from .completion import Completion
from .given import fit_options
from .order import order_of
from .table import Table

_LEAST_DENSITY, _LEAST_DENSITY_IF_ASKED = 0.25, 0.02
_USUAL = {"seed", "dtype", "feedback", "clip", "samples", "transform", "order", "period"}


class _Plan(NamedTuple):
    """``numbered`` says whether the rows' ids are integers, whose order may be that of time."""

    names: tuple[list[str], list[str]]
    times: tuple[np.ndarray | None, np.ndarray | None]
    numbered: bool
    options: dict[str, Any]


class _Fills(NamedTuple):
    """``values`` has NaN wherever the table has an entry."""

    values: np.ndarray
    widths: FillWidths | None
    held_out: HeldOut | None
    choice: GapChoice


def table_fills(workspace: Workspace) -> Callable[[Fitted], Fitted]:
    """Fill a table, if validation on its gaps is called for. Return what adds those fills to the usual model."""
    plan, blocks = _plan(workspace), workspace.dataset.matrix.blocks
    # One task gets all the entries, so on Spark they stay with the executors.
    fills = blocks.derive(_cells).collection.shuffle(_to_one, _filled, 1, plan).run(list)[0][0] if plan else None
    if isinstance(fills, InputError):
        raise fills
    return partial(_with_table_fills, fills)


def _with_table_fills(fills: _Fills | None, fitted: Fitted) -> Fitted:
    if fills is None:
        return fitted
    model, record = with_fills(fitted.model, fills.values, fills.widths), fitted.record
    options = replace(record.options, validation="gaps", max_rank=max(record.options.rank_cap, len(model.values)))
    ridge = record.row_problem.ridge + [1e12] * (len(model.values) - record.rank)
    return replace(fitted, model=model).noting(
        rank=len(model.values),
        held_out=fills.held_out,
        gaps=replace(fills.choice, rank=record.rank),
        options=options,
        row_problem=replace(record.row_problem, ridge=ridge),
    )


def _plan(workspace: Workspace) -> _Plan | None:
    """Decide by what the driver knows. Other data than a table pays nothing."""
    given, dataset, limits = workspace.given, workspace.dataset, thresholds.current()
    matrix, asked, options = dataset.matrix, given.for_gaps, chosen(given)
    cells = matrix.shape[ROWS] * matrix.shape[COLUMNS]
    dense = matrix.density >= (_LEAST_DENSITY_IF_ASKED if asked else _LEAST_DENSITY)
    if not (dense and cells <= limits.ordered_table) or isinstance(matrix.blocks, Shards):
        if not asked:
            return None
        raise InputError(
            f"{flag(asked[0])} is for a table of at most {limits.ordered_table:,} cells, of which "
            f"{_LEAST_DENSITY_IF_ASKED:.0%} or more have a value. {dataset.facts.source} has {cells:,}, and "
            f"{matrix.density:.2%} have one. Leave it out."
        )
    usual = all(name in _USUAL or value == "bayes" for name, value in options.items())
    if dataset.implicit or matrix.stats.weights or not (asked or (usual and matrix.stats.entries < cells)):
        return None
    times, wide = (
        times_of_ids(workspace.source, dataset.ids, given),
        workspace.source.sheet.dense or isinstance(workspace.source.layout, Wide),
    )
    timed = any(side is not None for side in times) or (wide and any(map(names_time, workspace.source.sheet.names)))
    if not (asked or timed or (wide and cells <= limits.all_methods)):
        return None
    rows, columns = (list(map(str, ids.ids.to_pylist())) for ids in dataset.ids)
    return _Plan((rows, columns), times, not dataset.ids[ROWS].in_text_order, options | {"engine": "local"})


def _cells(item: Item) -> tuple[np.ndarray, ...]:
    return item[ROWS].cells("all")


def _to_one(cells: tuple[np.ndarray, ...], plan: _Plan) -> list[tuple[np.ndarray, ...]]:
    return [cells]


def _filled(_: int, parts: list[tuple[np.ndarray, ...]], plan: _Plan) -> list[_Fills | InputError | None]:
    values = np.full(tuple(map(len, plan.names)), np.nan)
    for rows, columns, known in parts:
        values[rows, columns] = known
    try:
        return [_fills_of(values, plan)]
    except InputError as error:
        return [error]


def _fills_of(values: np.ndarray, plan: _Plan) -> _Fills | None:
    given, (rows, columns) = fit_options(plan.options), plan.names
    label, times = label_column(columns, values) if plan.times[ROWS] is None else (None, plan.times[ROWS])
    used = np.flatnonzero(
        (np.arange(len(columns)) != label) & (~np.isnan(values).all(0) | (plan.times[COLUMNS] is not None))
    )
    of_columns = None if (of_all := plan.times[COLUMNS]) is None else of_all[used]
    order = order_of(values[:, used], (times, of_columns), given, plan.numbered)
    table = Table.of(values[:, used], np.isnan(values[:, used]), np.ones(len(used), int), order, plan.options)
    skewed = 2 * np.count_nonzero(table.transforms.get("log", 0)) > table.values.shape[1]
    large = values.size > thresholds.current().all_methods
    if not (given.for_gaps or (not table.is_tiny and (order or (not large and (skewed or table.gaps.in_blocks))))):
        return None
    completion, fills, widths = Completion.of(table), np.full(values.shape, np.nan), None
    fills[:, used] = table.restored(np.where(table.wanted, completion.filling.fills, np.nan))
    if completion.validation:
        halves = np.full(np.add(values.shape, 1), 2 * np.nanstd(values[:, used]), np.float32)
        halves[:-1, used] = table.restored(completion.half_widths)
        widths = FillWidths(halves, completion.reaches)
    return _Fills(fills, widths, completion.held_out(), completion.choice([rows, [columns[j] for j in used]]))
