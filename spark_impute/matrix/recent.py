"""The columns' recent counts, which the trend is made of. No row, day or rush of a day may take them over."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..kernels import recent
from ..kernels.arguments import DailyEvents
from .blocks import COLUMNS, ROWS, Block
from .past import Period
from .sharded_array import added
from .storage import Blocks

WEIGHED_DAYS = 1000
_MOST_USUAL_DAYS, _COMPARED_DAYS = 2, 14
_LEAST_SHARE = 0.1  # Of a usual day, which a kind of event may count for even if there usually is none.
# So many columns are counted day by day: those with the busiest days, of which one this old counts for half.
_WATCHED, _OLD_DAY = 4096, 30


class ColumnCounts(NamedTuple):
    """Each column's plain count and its decayed ones, and the age of its first event in the half-lives' unit."""

    counts: np.ndarray
    ages: np.ndarray


class DecayedCounts(NamedTuple):
    """The counts as of the period's start and of its end, and the share of its events in rushes."""

    before: ColumnCounts
    now: ColumnCounts
    rushed: float


def day_weights(sizes: np.ndarray) -> np.ndarray:
    """Let no day count for more than twice the median of the 14 days with entries before it, in any kind of event.

    ``sizes[stage, kind, age]`` counts the events of a day. The last weight is for all older days too. A limit scales
    all the events under it alike. So each stage has its own, and a flood in other columns takes nothing from a launch.
    """
    days, weights = np.flatnonzero(sizes.sum((0, 1))), np.ones(sizes.shape)
    if len(judged := days[:-_COMPARED_DAYS]):
        usual = np.median(sliding_window_view(sizes[..., days[1:]], _COMPARED_DAYS, axis=-1), -1)
        usual[0] = usual.sum(0)  # A sale may draw all business to old columns.
        most = np.maximum(_MOST_USUAL_DAYS * usual, _LEAST_SHARE * usual[0].sum(0)).clip(1)
        # Columns that are less than a day old have yet to show that they last, so they get no least share.
        most[2:, :, 0] = (_MOST_USUAL_DAYS * usual[2:, :, 0]).clip(1)
        weights[..., judged] = most / np.maximum(sizes[..., judged], most)
        # A rush on old columns that has lasted is taken for real, and keeps its share of the day.
        lasted = weights[0][:, days[1 : len(judged) + 1]] < 1
        weights[1:, :, judged] = np.minimum(weights[1:, :, judged], np.where(lasted, weights[0][:, judged], 1))
    return weights


def rush_weights(sizes: np.ndarray) -> np.ndarray:
    """Let no column's day count for more than its day before, or than the busiest column's on a usual day.

    ``sizes[column, age]`` counts the events of a day. So a rush counts in full only once it has lasted.
    """
    days, weights = np.flatnonzero(sizes.sum(0)), np.ones(sizes.shape, np.float32)
    if len(judged := days[:-_COMPARED_DAYS]):
        usual = np.median(sliding_window_view(sizes.max(0)[days[1:]], _COMPARED_DAYS), 1)
        most = np.maximum(sizes[:, days[1 : len(judged) + 1]], usual)
        weights[:, judged] = most / np.maximum(sizes[:, judged], most)
    return weights


def new_row_weights(older: np.ndarray, new: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Let ``new`` rows count in a column's day only as far as ``older`` ones take the column too.

    Both are ``[column, age]``, and ``sizes`` is ``[kind, age]``. The limit widens with the usual ratio of new
    rows' events to the others, so that it vanishes where most rows are new, as sessions are.
    """
    days, weights = np.flatnonzero(sizes.sum(0)), np.ones(new.shape, np.float32)
    if len(judged := days[:-_COMPARED_DAYS]):
        usual = sliding_window_view(sizes[:, days[1:]], _COMPARED_DAYS, axis=1)
        of_new = usual[recent.OF_NEW_ROW]
        ratio = np.median(of_new / (usual.sum(0) - of_new).clip(1), 1).astype(np.float32)
        most = (1 + ratio) * (older[:, judged].astype(np.float32) + ratio)
        weights[:, judged] = (most / new[:, judged].clip(1).astype(np.float32)).clip(max=1)
    return weights


def decayed_counts(blocks: Blocks, columns: int, period: Period, unit: float) -> DecayedCounts:
    """Count the events of blocks whose columns are not sharded. The half-lives are multiples of ``unit`` days."""
    row_ages = blocks.sums(ROWS, np.empty(0, np.float32), _row_ages)
    ages = blocks.fold(_column_ages, np.maximum.reduce, columns)
    sizes = (by_stage := blocks.fold(_day_sizes, added, row_ages, ages)).sum(0)
    days = min(int(np.flatnonzero(sizes.sum(0)).max(initial=0)) + 1, WEIGHED_DAYS)
    # Over shards of rows this is an upper bound, which serves as well.
    peaks = blocks.sums(COLUMNS, np.empty(0), _busiest_days, 1 / (_OLD_DAY + np.arange(days)))
    watched = np.argsort(-peaks, kind="stable")[:_WATCHED]
    older, new = blocks.fold(_column_days, added, row_ages, _slots(watched, columns), len(watched), days)
    rush, held = rush_weights(by_day := older + new), np.s_[:, : min(int(np.ceil(period.days)), days)]
    column_weights = np.array([rush, rush * new_row_weights(older, new, sizes[:, :days])])
    limited = column_weights.min((0, 2)) < 1
    weights = day_weights(by_stage[..., :days]), _slots(watched[limited], columns), column_weights.compress(limited, 1)
    like = np.empty((0, 2, 1 + len(recent.HALF_LIVES)))
    counts = blocks.sums(COLUMNS, like, _decayed, row_ages, ages, period.days, unit, *weights)
    return DecayedCounts(
        ColumnCounts(counts[:, 0], (ages - period.days).clip(0) / unit),
        ColumnCounts(counts[:, 1], ages / unit),
        float(np.sum(by_day[held] * (1 - rush[held])) / max(sizes[held].sum(), 1)),
    )


def _slots(columns: np.ndarray, count: int) -> np.ndarray:
    slots = np.full(count, -1, np.int32)
    slots[columns] = np.arange(len(columns))
    return slots


def _row_ages(item: Sequence[Block]) -> np.ndarray:
    past = item[ROWS].past
    assert past and past.first_ages is not None
    return past.first_ages


def _events(item: Sequence[Block]) -> DailyEvents:
    past = item[COLUMNS].past
    assert past and past.daily
    return past.daily


def _day_sizes(item: Sequence[Block], row_ages: np.ndarray, column_ages: np.ndarray) -> np.ndarray:
    sizes = np.zeros((recent.STAGES, recent.KINDS, WEIGHED_DAYS + 1), np.int64)
    recent.add_day_sizes(_events(item), row_ages, column_ages[item[COLUMNS].span], sizes)
    return sizes


def _column_ages(item: Sequence[Block], count: int) -> np.ndarray:
    pointers, _, _, ages = _events(item)
    oldest, taken = np.zeros(count, np.float32), np.diff(pointers) > 0
    oldest[item[COLUMNS].span][taken] = np.maximum.reduceat(ages[: pointers[-1]], pointers[:-1][taken])
    return oldest


def _busiest_days(item: Sequence[Block], weights: np.ndarray) -> np.ndarray:
    peaks = np.zeros(item[COLUMNS].count)
    recent.busiest_days(_events(item), weights, peaks)
    return peaks


def _column_days(item: Sequence[Block], row_ages: np.ndarray, slots: np.ndarray, count: int, days: int) -> np.ndarray:
    sizes = np.zeros((2, count, days + 1), np.int32)
    recent.add_column_days(_events(item), row_ages, slots[item[COLUMNS].span], sizes)
    return sizes[:, :, :-1]


def _decayed(
    item: Sequence[Block],
    row_ages: np.ndarray,
    column_ages: np.ndarray,
    period: float,
    unit: float,
    weights: np.ndarray,
    slots: np.ndarray,
    column_weights: np.ndarray,
) -> np.ndarray:
    counts = np.zeros((item[COLUMNS].count, 2, 1 + len(recent.HALF_LIVES)))
    slots, column_ages = slots[item[COLUMNS].span], column_ages[item[COLUMNS].span]
    recent.add_decayed(_events(item), row_ages, column_ages, period, unit, weights, slots, column_weights, counts)
    return counts
