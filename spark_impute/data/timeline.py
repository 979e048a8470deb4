"""Finds the period that the newest entries cover, and the days that were unusually busy, from histograms of times."""

import numpy as np

from ..matrix.past import Period
from ..matrix.recent import WEIGHED_DAYS, day_weights
from ..matrix.sharded_array import added
from ..progress import log
from .cells.times import DAY, MOST_AHEAD, NEVER, clock, time_text
from .chunks import Chunk
from .entries import ReadEntries

_SHARE, _MOST_SHARE = 0.05, 1 / 3
_WEEK, _ENOUGH = 7 * DAY, 20_000
_STRAYS = 0.001  # So many times may be wrong, and lie far in the future.
_SILENCE, _MOST_SILENT = 30 * DAY, 0.25  # The second is a share of the time that the newer half covers.
_BINS, _FINE_ENOUGH = 1 << 16, 1 << 13
_BURST = 2 / 3  # The weight of a day with three times the usual events.


def newest_period(entries: ReadEntries) -> Period | None:
    """Return the last week, or the time of the newest 20,000 entries if that is longer, but at most a twentieth of all.

    Entries of one time stay together. If that would leave too few before the period, there is none. Entries count by
    their day's weight, so that a burst does not shrink the period to its own few hours.
    """
    low, high, total = entries.stats.oldest, entries.stats.newest, entries.stats.entries
    if high == NEVER or low == high:
        return None
    while True:
        width = (high - low) // _BINS + 1
        counts = entries.chunks.fold(_histogram, added, low, width)
        bins = np.flatnonzero(counts)
        ends = np.minimum([low + (int(k) + 1) * width - 1 for k in bins], high)
        later = total - np.cumsum(counts[bins])
        # Only the newer half matters. Where stray times have squeezed it into a few bins, look at those alone.
        middle, last = int(np.argmax(later <= total / 2)), int(np.argmax(later <= _STRAYS * total))
        if width == 1 or bins[last] - bins[middle] >= _FINE_ENOUGH:
            break
        low, high = low + int(bins[middle]) * width, int(ends[last])
    end = int(ends[last])
    _warn_of_late_times(entries.source.label, ends[middle : last + 1], later[middle : last + 1])
    sizes = entries.chunks.fold(_histogram, added, end + 1 - _BINS * DAY, DAY)[-2::-1][:WEIGHED_DAYS]
    days = day_weights(sizes[None, None])[0, 0]
    weighed = counts[bins] * np.take(days, (end - low - bins * width) // DAY, mode="clip")
    after = weighed.sum() - np.cumsum(weighed)
    in_a_week = after[max(int(np.searchsorted(ends, end - _WEEK, "right")) - 1, 0)]
    wanted = min(_SHARE * weighed.sum(), max(in_a_week, _ENOUGH))
    possible = np.flatnonzero((later > 0) & (later <= _MOST_SHARE * total) & (ends < end))
    if not len(possible):
        return None
    start = int(ends[possible[np.abs(np.log(after[possible] / wanted)).argmin()]])
    return Period(start, end, bool(days[: (end - start) // DAY + 1].min() < _BURST))


def _warn_of_late_times(label: str, ends: np.ndarray, later: np.ndarray) -> None:
    """Take the times of the newer half of the entries, and how many are ``later`` than each."""
    soon, gaps = clock() + MOST_AHEAD, np.diff(ends)
    if len(gaps) and gaps.max() > max(_SILENCE, _MOST_SILENT * gaps.sum()):
        at = int(gaps.argmax())
        what = f"follow {gaps[at] // DAY:,} days with none, from {time_text(int(ends[at]))} on"
    elif ends[0] < soon < ends[-1]:
        at, what = int(np.searchsorted(ends, soon)) - 1, "are dated in the future"
    else:
        return
    log.warning(
        "%s: %s entries %s. The newest entries set the trend and the held-out score, so mend any wrong times.",
        label,
        f"{later[at]:,}",
        what,
    )


def _histogram(chunks: list[Chunk], low: int, width: int) -> np.ndarray:
    """Times outside the bins count in the first or the last, and an entry with no time is among the oldest."""
    counts = np.zeros(_BINS + 1, np.int64)
    for chunk in chunks:
        times = np.clip(chunk.times.unpack(), low, low + _BINS * width)
        counts += np.bincount((times - low) // width, minlength=_BINS + 1)
        counts[0] += len(chunk.values) - len(times)
    return counts
