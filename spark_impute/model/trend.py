"""The trend: each column's factor times a power of how its recent share of the events compares with its usual one."""

from typing import NamedTuple

import numpy as np

_PRIOR = 0.1  # Recent events that every column is given, so that a rare one's share is not taken from nothing.
_SCALES = 1e-6, 1e6  # A factor is divided by its scale again, to fold rows in and to update.


class Trend(NamedTuple):
    """A model's column factors include their ``scale``. ``recent`` are the counts that order "recently popular"."""

    scale: np.ndarray
    recent: np.ndarray


def trend_scale(counts: np.ndarray, half_life: int, power: float) -> np.ndarray:
    """Return the scales, which average 1 over the recent events.

    ``counts[column]`` has the plain count and then ever more quickly decayed ones, of which ``half_life`` picks one.
    Its ratio is averaged with that of the next longer half-life, so that a few events of one day move it less.
    """
    plain, decayed = counts[:, 0], counts[:, half_life]
    if not (power and decayed.any()):
        return np.ones(len(counts))
    scale = (_rise(plain, decayed) * _rise(plain, counts[:, half_life - 1])) ** (power / 2)
    return np.clip(scale * decayed.sum() / (decayed @ scale), *_SCALES)


def _rise(plain: np.ndarray, decayed: np.ndarray) -> np.ndarray:
    """Return each column's share of the recent events over its share of all."""
    return (decayed + _PRIOR) / (plain * decayed.sum() / plain.sum() + _PRIOR)


def recent_counts(counts: np.ndarray, decayed: np.ndarray) -> np.ndarray:
    """Columns whose decayed counts have faded to nothing keep the order of their plain ones."""
    return decayed + 1e-6 * counts / max(counts.max(), 1)
