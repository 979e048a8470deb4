"""The trend: each column's factor times a power of how its recent share of the events compares with its usual one."""

from typing import NamedTuple

import numpy as np

_PRIOR = 0.1  # Recent events that every column is given, so that a rare one's share is not taken from nothing.
_SCALES = 1e-6, 1e6  # A factor is divided by its scale again, to fold rows in and to update.


class Trend(NamedTuple):
    """A model's column factors include their ``scale``. ``recent`` are the counts that order "recently popular"."""

    scale: np.ndarray
    recent: np.ndarray


def trend_scale(counts: np.ndarray, decayed: np.ndarray, power: float) -> np.ndarray:
    """Return the scales, which average 1 over the recent events."""
    if not (power and decayed.any()):
        return np.ones(len(counts))
    scale = ((decayed + _PRIOR) / (counts + _PRIOR * counts.sum() / decayed.sum())) ** power
    return np.clip(scale * decayed.sum() / (decayed @ scale), *_SCALES)


def recent_counts(counts: np.ndarray, decayed: np.ndarray) -> np.ndarray:
    """Columns whose decayed counts have faded to nothing keep the order of their plain ones."""
    return decayed + 1e-6 * counts / max(counts.max(), 1)
