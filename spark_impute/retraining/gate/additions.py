"""Does what was added look like what this store usually gains in a night?

The amount alone proves nothing, since a sale or a missed week multiplies it. So each kind of addition that honest
growth has little of is held against its usual share, and the excess against what would do harm.
"""

from collections.abc import Iterator

import numpy as np

from ...data.cells.times import DAY, MOST_AHEAD, NEVER, clock
from ...matrix.blocks import COLUMNS, ROWS
from ...model.factorization import Factorization, gather
from ...model.reference import Night
from .baseline_error import BaselineError
from .export_diff import MOST_IN_SURGE, ExportDiff, sampled_cell
from .failed_check import MILD, SHOWN, FailedCheck, for_example

_SHORT_HISTORY, _LEAST_CELLS, _LEAST_BLOCK = 5, 20, 10
_SURGE, _BRISK = 5, 0.04  # Times the gain that a column could expect; and a night's growth above which limits widen.
_HARDER = 0.13  # How much harder new events are to foresee than held-out ones.
_SILENCE, _ODD = 30 * DAY, 0x1E3779B97F4A7C15  # The odd number spreads times over the bits of a key.
_NEVER_HONEST = ("copies", "imported", "crowd", "default", "backdated", "postdated")
_IN_TREND, _SURPRISES = (*_NEVER_HONEST, "backfilled", "resent"), ("unforeseen", "obscure")
_IN_NEW_COLUMNS = ("scattered", "apart")  # Expect as large a share there as is alone in its column now (Good–Turing).
# Each kind's harmless share of the store's entries, its usual share of a night's while there is no history, and words.
KINDS = {
    "copies": (0.02, 0.0, "are copies of known entries under other ids"),
    "imported": (0.02, 0.1, "are older than the last export, yet in new columns or in new rows unlike ours"),
    "scattered": (0.02, 0.15, "are in more new columns of known rows than a launch explains"),
    "crowd": (0.002, 0.0, "come from a crowd of new rows that all take the same obscure columns"),
    "block": (0.002, 0.0, "give many known rows the same few columns, as a log of impressions does"),
    "misshapen": (0.02, 0.3, "are in new rows of one entry, or in rows that gained more than others hold"),
    "apart": (0.1, 0.1, "are in new rows that have nothing in common with the known ones"),
    "default": (0.0005, 0.0, "give a column to nearly all rows, or to many in the past, as a join's default does"),
    "unforeseen": (0.004, 0.0, "fit the current model no better than random pairs"),
    "obscure": (0.003, 0.0, "are neither popular nor to their rows' taste, as random pairs are"),
    "backdated": (0.003, 0.0, "are older than the last export, and fit the model worse than others of their time"),
    "postdated": (0.001, 0.0, "are dated in the future, or long after the night's others, and would set the trend"),
    "backfilled": (0.2, 0.0, "are older than the last export and in new rows, enough to rewrite the trend"),
    "best_sellers": (0.0, 0.0, "are older than the last export, and make best sellers of a few columns"),
    "resent": (0.02, 0.0, "repeat known cells at times that the last export already covered"),
    "repeated": (0.15, 0.7, "repeat cells, known ones or tonight's"),
    "piled": (0.02, 0.3, "pile more on a cell in one night than nine in ten cells hold"),
}


def _at_most(scores: np.ndarray) -> float:
    """Return what the mean of some scores may well be."""
    return float((scores := np.r_[scores, 2]).mean() + 2 * scores.std() / len(scores) ** 0.5)


class Additions:
    """What the sampled cells have gained tonight, by kinds and as shares of the store. Events have no ``baseline``."""

    def __init__(self, diff: ExportDiff, baseline: BaselineError | None, export_sizes: list[int]) -> None:
        sample, self._diff, self._baseline, self._events = diff.sample, diff, baseline, baseline is None
        sizes = np.abs(diff.cells.value) if self._events else np.ones(diff.size)
        gained = diff.new * (np.abs(sample.values) if self._events else 1.0)
        gained[diff.at[diff.rerated]] = (diff.values - diff.cells.value)[diff.rerated] * self._events
        self._cells, self._steps = np.flatnonzero(gained), sorted(np.diff(export_sizes) / export_sizes[0]) or [0]
        self._indices = sample.rows[self._cells], sample.columns[self._cells]
        self._old = diff.old[ROWS][self._cells], diff.old[COLUMNS][self._cells]
        # Held-out events are helped by their baskets, so the nights count too; and before any has, other rows' scores.
        (rows, *rest), nights = (a[diff.held] for a in diff.cells[:3]), diff.reference.state.nights
        held, others = ([*map(_at_most, self._surprise(diff.holdout_model, of, *rest))] for of in (rows, rows[::-1]))
        past = [[n.amounts.get(name, 0) / of for name in _SURPRISES] for n in nights if (of := n.amounts.get("judged"))]
        usual = 1.1 * np.median(past or [others[:2] if self._events else [0, 0]], 0)  # Nights vary by a tenth.
        self._missed, self._obscure = np.maximum(usual, np.add(held[:2], _HARDER if self._events else 0.03))
        # Events count one by one, but no cell for more than the busiest known ones, ten usual ones or most others do.
        (usual, large, busiest), gained = np.quantile(np.r_[sizes, 1], [0.5, 0.9, 0.99]), gained[self._cells]
        gained = gained.clip(max=(most := max(busiest, 10 * usual, np.median(np.r_[gained, 0]))))
        repeated = 1 - diff.new[self._cells] * np.minimum(usual / gained, 1)
        piled = 1 - np.minimum(max(large, 2 * usual) / gained, 1)
        expected = sizes @ (sizes != 1) / (sizes.sum() or 1)  # So many late events would fall on known cells by chance.
        resent = (diff.backdated * (~diff.new - expected))[self._cells] * self._events
        self._kinds = self._sorted() | {"resent": resent, "repeated": repeated, "piled": piled}
        shares = gained / (sizes.clip(max=most).sum() or 1)
        self._amounts = {name: max(float(shares @ marks), 0) for name, marks in self._kinds.items()}
        self._added = float(shares @ (1 - repeated))
        self._lone = np.sum(gather(diff.current.model.counts[COLUMNS], diff.cells.column) == 1) / diff.size

    def _sorted(self) -> dict[str, np.ndarray]:
        """Return, for each kind, how far each cell that has gained is of that kind."""
        diff, model, plain, at = self._diff, self._diff.current.model, self._diff.holdout_model, self._cells
        (new_row, new_column), new, late = (indices < 0 for indices in self._old), diff.new[at], diff.backdated[at]
        counts = map(gather, diff.dataset.matrix.stats.counts, self._indices)
        row_gains, gains = np.array([*counts], float) - [*map(gather, model.counts, self._old)]
        surging = np.isin(self._indices[COLUMNS], diff.surging)
        rushed = gains > _SURGE * new.sum() / max(np.sum(1 / gains[new].clip(1)), 1)
        on_sale = surging | (rushed & (rushed.sum() < MOST_IN_SURGE * diff.size))
        large = np.quantile(np.r_[gather(model.counts[ROWS], np.unique(diff.cells.row)), 0], 0.99)
        large *= max(1, 2 * new.sum() / diff.size)
        longest = gather(model.counts[COLUMNS], diff.cells.column).max(initial=0)
        most = np.maximum(np.where(late, 0.1, 0.9) * diff.dataset.matrix.shape[ROWS], longest * ~late)
        scores, untrended = (self._surprise(one, *self._old, diff.sample.values[at]) for one in (model, plain))
        mixed = np.where(late & bool(model.trend), untrended, scores)  # Older events may fit better with no trend.
        surprise, obscure, misfit = min(scores, mixed, key=lambda found: found[0].sum())
        judged = new & ~new_column & ~new_row & (late | ~on_sale)
        among_known = new & late & ~new_row & ((times := diff.sample.times[at]) > diff.cells.time.min(initial=2**62))
        usual = _HARDER + min(_at_most(misfit[judged & ~late]), 1)
        of_false = max(misfit @ among_known / max(among_known.sum(), 1), 1, usual + 0.25)  # The misfit of a false line.
        unfit = np.where(new_column, 1, (misfit - usual) / (of_false - usual)) * self._events
        beyond = judged * (surprise - self._missed)
        tiny = ~on_sale & (row_gains <= diff.current.record.entries / diff.current.record.rows / 10) & self._events
        of_ours = max(2 * self._surprise(plain, np.full_like(diff.cells.row, -1), *diff.cells[1:3])[0].mean() - 1, 0)
        unlike = np.where(new_column, 1, (2 * surprise - 1 - of_ours) * self._events)  # 1 for columns taken at random.
        start = trend.period_start if (trend := diff.current.record.trend) else 2**62
        self._in_trend = (recent := late & (times > start)).sum() / max(late.sum(), 1)
        return {
            "copies": self._copies(),
            "imported": max(late & new_column, late * new_row * unlike, key=np.sum),
            "backfilled": late & new_row & bool(model.trend),
            "scattered": new_column & ~new_row & ~surging,
            "default": (new_column | ~late) & ~new_row & (gains > most) & self._events,
            "apart": new_row * np.where(tiny, 1, unlike),
            "crowd": self._crowd(new_row, gains),
            "block": self._block(rushed & ~new_row & ~new_column & self._events),
            "misshapen": (row_gains > large) | (new_row & (row_gains == 1) & ~on_sale),
            "best_sellers": self._best_sellers(recent, start),
            "postdated": self._postdated(times) if self._events else np.zeros(len(at), bool),
            "judged": judged,
            "unforeseen": judged * surprise,
            "obscure": judged * obscure * self._events,
            "backdated": max(among_known * beyond, among_known * unfit, key=np.sum),
        }

    def _surprise(self, model: Factorization, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Score cells so that those which a model foresees average about a half or less, and random pairs about 1.

        Of events, the first score compares with another column. The second spares popular ones, which anyone may take
        after a promotion. The third compares with another row, so that popularity does not count at all.
        """
        predictions = model.predict(rows, columns)
        if baseline := self._baseline:
            at_random = np.maximum(2 * baseline.expected(model, rows, columns), min(baseline.cold))
            return np.tile(np.minimum(baseline.capped(values - predictions) ** 2 / at_random, 2), (3, 1))
        popularity = model.trend.recent if model.trend else model.counts[COLUMNS]
        drawn = (rng := np.random.default_rng(0)).integers(len(popularity), size=len(rows)).astype(np.int32)
        missed = predictions < model.predict(rows, drawn)
        misfit = np.sign(model.predict(rng.choice(self._diff.reference.cells.row, len(rows)), columns) - predictions)
        return np.array([2 * missed, 2 * (missed & (gather(popularity, columns) <= popularity[drawn])), 1 + misfit])

    def _copies(self) -> np.ndarray:
        """Mark twins, and the cells of new ids that copy a known one. Those that have a fingerprint stand for all."""
        marked = max(self._twins(ROWS, 1), *(self._twins(COLUMNS, step) for step in (1, DAY // 24, DAY)), key=np.sum)
        for side in (ROWS, COLUMNS):
            ids, hashes = self._diff.tonight.fingerprints.of(side)
            copied = (new := self._diff.old_indices(side, ids) < 0) & np.isin(hashes, hashes[~new])
            most = copied.sum() > max(new.sum() / 2, 2)
            marked = np.maximum(marked, (self._old[side] < 0) if most else np.isin(self._indices[side], ids[copied]))
        return marked

    def _twins(self, side: int, step: int) -> np.ndarray:
        """Mark new cells with a known one's value and time, to a ``step``, in their row or column, beyond chance."""
        sample, known, late = self._diff.sample, ~self._diff.new, self._diff.new & self._diff.backdated
        if late.sum() <= _LEAST_CELLS:
            return np.zeros(len(self._cells))
        values = sample.values.view("i8") * (not self._events)
        keys = sample.times // step * _ODD + (sample.rows, sample.columns)[side] + values
        twins = np.bincount(groups := np.unique(keys, return_inverse=True)[1], known)[groups] > known
        start, end = np.quantile(sample.times[late], [0.1, 0.9])
        then, found = known & (start <= sample.times) & (sample.times <= end), np.sum(twins & late)
        by_chance = late.sum() * np.sum(twins & then) / max(then.sum(), 1)
        stands_for = min(1 / sample.share, late.sum() / found) if found > 2 * by_chance + _LEAST_CELLS else 0
        return (twins & late)[self._cells] * stands_for  # Most twins of large data are not in the sample.

    def _crowd(self, new_row: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """An item that is in the news draws known users too, and a new market's users differ among themselves."""
        current, columns = (diff := self._diff).current, np.unique(self._indices[COLUMNS], return_inverse=True)[1]
        by_new_rows = (np.bincount(columns, new_row) > 0.9 * np.bincount(columns))[columns]
        reach = gather(current.model.counts[COLUMNS], self._old[COLUMNS]) / current.record.rows
        rows = max(diff.dataset.matrix.shape[ROWS] - current.record.rows, len(np.unique(self._indices[ROWS][new_row])))
        flooded = by_new_rows & (reach > 0) & (gains > np.maximum(max(rows / 3, 10), _SURGE * rows * reach))
        return flooded & new_row & (len(np.unique(columns[flooded])) > 2 and flooded.sum() > new_row.sum() / 10)

    def _block(self, rushed: np.ndarray) -> np.ndarray:
        """In a sale, most users take one or two of its items. Here one who has any has over half of the others."""
        sizes, columns = (np.unique(indices[rushed], return_counts=True)[1] for indices in self._indices)
        pairs = rushed.sum() * (len(columns) - 1) * self._diff.sample.share
        return rushed & (len(columns) >= _LEAST_BLOCK and sizes @ (sizes - 1) > pairs / 2)

    def _best_sellers(self, late: np.ndarray, start: int) -> np.ndarray:
        """An honest late file is spread over the columns about as the known events since ``start`` are."""
        known = self._diff.indices[COLUMNS][(self._diff.cells.time > start) & (self._diff.at >= 0)]
        columns, before = np.split(np.unique(np.r_[self._indices[COLUMNS], known], False, True)[1], [len(late)])
        gains, had = np.bincount(columns, late)[columns], np.bincount(before, minlength=len(late) + len(known) + 1)
        found = late & (gains > np.maximum(2 * had[columns], 3 + 3 * had.max() * late.sum() / max(len(known), 1)))
        return found & (found.sum() > max(had.max() / 4, late.sum() / 10, 10))

    def _postdated(self, times: np.ndarray) -> np.ndarray:
        """A shop may have been closed since the last export, so only a silence among tonight's entries counts."""
        known = np.sort(self._diff.cells.time[self._diff.cells.time != NEVER])
        if not len(known := known[len(known) // 2 : len(known) - len(known) // 1000]):
            return np.zeros(len(times), bool)
        since, longest = np.sort(times[times > known[-1]]), max(_SILENCE, 2 * np.diff(known).max(initial=0))
        future = now + MOST_AHEAD if known[-1] < (now := clock()) else known[-1] + _SILENCE  # Or bookings.
        idle = self._idle_from(known[-1]) if np.any(self._diff.sample.times >= known[-1] + 2 * DAY) else np.inf
        return times > since[:-1][np.diff(since) > longest].min(initial=min(future, idle))

    def _idle_from(self, end: int) -> float:
        """Find last days, after ``end``, that lack what nearly all have even in a surge: old rows in old columns."""
        order = np.argsort((sample := self._diff.sample).times)
        rows, columns, values, times = (a[order] for a in (sample.rows, sample.columns, sample.values, sample.times))
        born = np.maximum(*(times[first[at]] for _, first, at in (np.unique(k, True, True) for k in (rows, columns))))
        ages, ahead = (times[-1] - times.clip(end - 3 * _SILENCE)) // DAY, times[-1] - end
        ordinary = (times - born > ahead) & (values <= np.median(values))  # A line that is sent again is not.
        sizes, usual = np.bincount(ages)[:-1], np.bincount(ages, ordinary)[:-1]
        if not (past := (np.arange(len(sizes)) > ahead // DAY) & (sizes > 0)).any():
            return np.inf
        idle = usual <= np.median(usual[past]) * np.minimum(sizes / np.median(sizes[past]), 1) / 4
        run, chance = min(np.argmin(np.r_[idle, False]), ahead // DAY), np.mean(np.r_[idle[ahead // DAY + 1 :], True])
        return times[-1] - run * DAY if run > 1 and chance**run < 0.01 else np.inf

    def _excess(self, name: str) -> float:
        """Return how many harmless amounts a kind has over its usual share. They grow with a young store's pace."""
        history, amounts, can_be_honest = self._diff.reference.state.nights, self._amounts, name not in _NEVER_HONEST
        if name == "best_sellers":  # A late source may have its own, so this is mild, and usual once it was let in.
            return 1.5 * (amounts[name] > 2 * max([0, *(night.amounts.get(name, 0) for night in history)]))
        short, sound = len(history) < _SHORT_HISTORY, [night for night in history if not night.odd]
        (harmless, at_first, _), pace = KINDS[name], sorted([0, *(night.total for night in history)])[len(history) // 2]
        pace += (short or pace > _BRISK) * max(self._steps[(n := len(self._steps)) // 4], 0) * (n - 1)  # If refused.
        harmless = max(harmless * (1 + (short and at_first > 0)), min(harmless / _BRISK, 0.5) * pace * can_be_honest)
        if name in _SURPRISES:  # Where the model foresees little, much seems obscure. Thin rows' ratings are harder.
            harmless *= 2 if self._events and name == "unforeseen" else 1  # A promotion draws users of any taste.
            usual = max(self._obscure, 2 * self._missed - 1) if name == "obscure" else self._missed
            allowed = (max(usual, 0.4 * (not self._events)) + 0.1) * amounts["judged"]
        else:
            past = [night.amounts.get(name, 0) / (night.total or 1) for night in sound]
            usual = max(np.quantile(past or [0], 0.75), at_first * short, self._lone * (name in _IN_NEW_COLUMNS))
            share, total = usual + min(usual / 2, 0.15), self._added + amounts["repeated"]
            # Damage must not raise its own limit. But where there are no times to upset, all counts may grow.
            grown = share >= 1 or (name == "repeated" and not self._diff.current.model.trend)
            allowed = share * (total if grown else (total - amounts[name]) / (1 - share))
        # What went on recent nights may come back, with its old times.
        allowed += sum(night.gone for night in history) * (name != "repeated")
        return float(amounts[name] - allowed) / harmless if np.count_nonzero(self._kinds[name]) >= _LEAST_CELLS else 0

    def night(self, odd: bool) -> Night:
        odd, gone = odd or any(self._excess(name) > 0.1 for name in KINDS), self._diff.lost.sum() / self._diff.size
        return Night(self._diff.current.record.version or 0, self._added, float(gone), self._amounts, odd)

    def failures(self, waits: int) -> Iterator[FailedCheck]:
        diff, excesses = self._diff, {name: max(self._excess(name), 0) for name in KINDS}
        name, wrong = max(KINDS, key=lambda kind: min(excesses[kind], 1)), [excesses[kind] for kind in _NEVER_HONEST]
        # The trend rests on few events, and its limits for a day do not stop false ones that are spread over days.
        if (excess := sum(excesses.values()) + (MILD - 1) * self._in_trend * sum(excesses[k] for k in _IN_TREND)) > 1:
            mild, history = bool(excess <= MILD + waits and max(wrong) <= 1), diff.reference.state.nights
            cells = self._cells[self._kinds[name] > 0.5 * self._kinds[name].max()]
            usual = f" A usual night adds {np.median([night.total for night in history]):.1%}." if history else ""
            found = f"It adds {self._added:.1%} to the entries, and {self._amounts[name]:.2%}"
            shown = for_example(sampled_cell(diff.dataset, diff.sample, k) for k in cells[:: len(cells) // SHOWN + 1])
            yield FailedCheck("new-entries", f"{found} {KINDS[name][-1]}.{usual} {shown}", mild)
