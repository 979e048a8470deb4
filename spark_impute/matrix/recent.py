"""The columns' recent counts, which the trend is made of. No row and no single day may take them over."""

from collections.abc import Sequence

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


def day_weights(sizes: np.ndarray) -> np.ndarray:
    """Let no day count for more than twice the median of the 14 days with entries before it, in any kind of event.

    ``sizes[kind, age]`` counts the events of a day. The last weight is for all older days too.
    """
    days, weights = np.flatnonzero(sizes.sum(0)), np.ones(sizes.shape)
    if len(judged := days[:-_COMPARED_DAYS]):
        usual = np.median(sliding_window_view(sizes[:, days[1:]], _COMPARED_DAYS, axis=1), 2)
        most = np.maximum(_MOST_USUAL_DAYS * usual, _LEAST_SHARE * usual.sum(0)).clip(1)
        weights[:, judged] = most / np.maximum(sizes[:, judged], most)
    return weights


def decayed_counts(blocks: Blocks, period: Period) -> np.ndarray:
    """Return the columns' counts as ``kernels.recent.add_decayed`` lays them out."""
    if blocks.sharded_side == COLUMNS:
        first_ages = blocks.fold(_first_ages, np.maximum.reduce)
    else:
        first_ages = blocks.sums(ROWS, np.empty(0, np.float32), _first_ages)
    weights = day_weights(blocks.fold(_day_sizes, added, first_ages)[:, :-1])
    like = np.empty((0, 2, 1 + len(recent.HALF_LIVES)))
    return blocks.sums(COLUMNS, like, _decayed, first_ages, period.days, weights)


def _first_ages(item: Sequence[Block]) -> np.ndarray:
    past = item[ROWS].past
    assert past and past.first_ages is not None
    return past.first_ages


def _events(item: Sequence[Block]) -> DailyEvents:
    past = item[COLUMNS].past
    assert past and past.daily
    return past.daily


def _day_sizes(item: Sequence[Block], first_ages: np.ndarray) -> np.ndarray:
    sizes = np.zeros((recent.KINDS, WEIGHED_DAYS + 1), np.int64)
    recent.add_day_sizes(_events(item), first_ages, sizes)
    return sizes


def _decayed(item: Sequence[Block], first_ages: np.ndarray, period: float, weights: np.ndarray) -> np.ndarray:
    counts = np.zeros((item[COLUMNS].count, 2, 1 + len(recent.HALF_LIVES)))
    recent.add_decayed(_events(item), first_ages, period, weights, counts)
    return counts
