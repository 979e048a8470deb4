"""Is what we knew still there, and unchanged? Harm is a share of the trusted mean squared error."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice

import numpy as np

from ...data.cells.times import DAY, MOST_AHEAD, NEVER, clock, time_text
from ...matrix.blocks import COLUMNS, ROWS, SIDES
from ...progress import log
from ...training.far_values import cell_name
from .baseline_error import ENOUGH, BaselineError
from .export_diff import ExportDiff, same
from .failed_check import SHOWN, FailedCheck, for_example

_LEAST_CELLS, _HARMLESS = 10, 0.01
_MOST_CHANGED_TONIGHT, _MOST_CHANGED, _MOST_RERATED = 0.05, 0.5, 0.25
_MOST_EXCESS = 0.06  # A model averages random damage away, and keeps a tenth to a third of it.
_MOST_NOISE = 0.15  # Of damage that is known to be noise, and so to pull no way.
_MOST_SCATTERED_TONIGHT, _MOST_SCATTERED = 0.03, 0.1
_MOST_MISPLACED = 0.05  # An entry that is lost here may have come back elsewhere, as a wrong one.
_MOST_ROWS, _MOST_IN_ROWS, _MOST_IN_A_RUN = 0.065, 0.12, 0.03
_LEAST_IN_COLUMNS, _MOST_IN_COLUMNS, _COLUMN_HARM = 0.015, 0.06, 0.03
MOST_ROLLED, _LONGEST_SILENCE, _LEAST_IN_WINDOW = 0.2, 0.25, 1 / 3
_SLOW = " over the last versions"
_USE_WINDOW = "If the export holds only recent data, say how recent with --window DAYS."


def failures(diff: ExportDiff, baseline: BaselineError | None) -> list[FailedCheck]:
    """Events have no ``baseline``. One loss tends to bring the others, so only the first is told."""
    changes = _changed_values(diff, baseline) if baseline else _changed_counts(diff)
    stakes = [cold / baseline.noise - 1 for cold in baseline.cold] if baseline else [1.0, 1.0]
    return [*islice(changes, 1), *islice(chain(_times(diff), _losses(diff, stakes)), 1)]


def _share(diff: ExportDiff, marked: np.ndarray) -> float:
    """Return the share of the reference cells that are marked, or 0 if they are too few to mean anything."""
    count = np.count_nonzero(marked)
    return float(count / diff.size) if count >= min(_LEAST_CELLS, 0.2 * diff.size) else 0.0


def _told(check: str, diff: ExportDiff, marked: np.ndarray, finding: str, advice: str = "") -> FailedCheck:
    """Put the amount of the marked cells in a finding's braces, and add a few of them."""
    cells, found = diff.cells, np.flatnonzero(marked)
    moves = np.nan_to_num(np.abs(diff.values - cells.value)[found])
    shown = for_example(
        f"{cell_name(diff.current.ids, cells.row[k], cells.column[k])} was {cells.value[k]:.6g} and is "
        + ("gone" if diff.at[k] < 0 else f"{diff.values[k]:.6g}")
        for k in (found[np.argsort(-moves)] if moves.any() else found[:: -(-len(found) // SHOWN)])
    )
    amount = f"{diff.entries(marked)} entries ({len(found) / diff.size:.1%})"
    return FailedCheck(check, f"{finding.format(amount)}. {shown} {advice}".rstrip())


def _changed_values(diff: ExportDiff, baseline: BaselineError) -> Iterator[FailedCheck]:
    """A few values may change with no later time, as users rate again, if by no more than second opinions differ."""
    moves = np.nan_to_num(diff.values - diff.cells.value) ** 2 / baseline.noise / diff.size
    changed, rerated, harm = diff.changed, diff.rerated, moves[diff.changed].sum()
    share, tonight = _share(diff, changed), _share(diff, changed & ~same(diff.values, diff.cells.seen))
    widespread = tonight > _MOST_CHANGED_TONIGHT or share > _MOST_CHANGED
    excessive = harm - 2 * share > _MOST_EXCESS + 2 * share * baseline.standard_error
    if share and (excessive or (widespread and harm > _HARMLESS) or _are_further_off(diff, baseline)):
        yield _told("changed-values", diff, changed, "The values of {} have changed" + _SLOW * (tonight <= 0.9 * share))
    sides = (np.unique(indices, return_inverse=True)[1] for indices in (diff.cells.row, diff.cells.column))
    wholesale = ((np.bincount(ids, rerated) > np.maximum(np.bincount(ids) / 2, 4))[ids] for ids in sides)
    for marked, limit in (rerated, _MOST_RERATED), (rerated & np.logical_or(*wholesale), 0.02):
        if _share(diff, marked) > limit and moves[marked].sum() > _MOST_EXCESS:
            yield _told("rerated", diff, marked, "{} have a new value and a later time, more than users rate again")


def _are_further_off(diff: ExportDiff, baseline: BaselineError) -> bool:
    """A second opinion is as near as the first to a prediction that has seen neither. A noisier value is not."""
    changed = diff.changed[diff.held]
    new = baseline.capped(diff.values[diff.held][changed] - baseline.predictions[changed])
    rises = (new**2 - baseline.squares[changed]) / baseline.noise
    return len(new) >= ENOUGH and rises.sum() > max(_MOST_NOISE * len(changed), 3 * (rises @ rises) ** 0.5)


def _changed_counts(diff: ExportDiff) -> Iterator[FailedCheck]:
    """Counts may grow. They fall only as events age out, and keep their sign."""
    flipped = diff.changed & (np.sign(diff.values) != np.sign(diff.cells.value))
    if _share(diff, flipped) > _MOST_CHANGED_TONIGHT:
        yield _told("changed-values", diff, flipped, "The counts of {} have changed their sign")
    fallen = diff.changed & (diff.values < diff.cells.value)
    if _share(diff, fallen) > _MOST_RERATED and not (diff.window or diff.oldest.any()):
        yield _told("changed-values", diff, fallen, "The counts of {} have fallen")


def _losses(diff: ExportDiff, stakes: Sequence[float]) -> Iterator[FailedCheck]:
    """``stakes`` are the harm of losing all rows, and all columns."""
    cells, lost, newest = diff.cells, diff.lost, diff.dataset.facts.newest_time
    before, oldest = diff.current.record.data.newest_time, diff.oldest & ~diff.aged
    undone = lost & (cells.time > (newest or NEVER))
    by_accounts = np.all(diff.indices[ROWS][undone] < 0) and len(np.unique(cells.row[undone])) <= 2
    if newest is not None and before is not None and _share(diff, undone) and not by_accounts:
        ends = f"Its newest entry is of {time_text(newest)}, and the current version's of {time_text(before)}."
        yield _told("stale-export", diff, lost, ends + " It has lost {}")
    for side in (ROWS, COLUMNS):
        yield from _rekeyed(diff, stakes[side], side)
    if _share(diff, oldest) > (_MOST_SCATTERED_TONIGHT if (oldest & lost).any() else 1 if diff.window else MOST_ROLLED):
        finding = f"It has lost {{}}, its oldest, up to {time_text(cells.time[oldest].max())}"
        yield _told("lost-entries", diff, oldest, finding, "They were inside --window." if diff.window else _USE_WINDOW)
    # The more a model has learned of each row or column, the more it misses each entry.
    most = min(_MOST_SCATTERED / np.clip(max(stakes), 1, 16) ** 0.5, _MOST_MISPLACED)
    share, tonight = _share(diff, diff.scattered), _share(diff, diff.scattered & ~np.isnan(cells.seen))
    if tonight > _MOST_SCATTERED_TONIGHT or share > most:
        advice = "It may be cut short, or hold only the changes: update needs all the data."
        yield _told("lost-entries", diff, lost, "It has lost {}" + _SLOW * (tonight <= 0.9 * share), advice)
    for side, name in enumerate(SIDES):
        if _too_many_ids(diff, stakes[side], side):
            marked, example = diff.lost_with_id(side), f"Tonight's ids look like {diff.dataset.ids[side].at(0)!r}."
            advice = example * (_share(diff, marked) > 0.5)
            yield _told(f"lost-{name}", diff, marked, f"It has lost whole {name} with {{}}", advice)
    if _share(diff, oldest) > _HARMLESS and not diff.window:
        log.warning("The export has lost its oldest %s entries. %s", diff.entries(oldest), _USE_WINDOW)


def _too_many_ids(diff: ExportDiff, stake: float, side: int) -> bool:
    """Accounts are deleted here and there. A lost partition takes more, and a cut file takes neighbours."""
    share = _share(diff, marked := diff.lost_with_id(side))
    if side == COLUMNS:
        matter = share > _MOST_IN_COLUMNS or (share > _LEAST_IN_COLUMNS and share * stake > _COLUMN_HARM)
        return matter and len(np.unique(diff.cells.column[marked])) > 1
    if share < _MOST_IN_A_RUN / 3:
        return False
    rows = np.unique(diff.cells.row[diff.lost | (diff.at >= 0)])
    gone = np.isin(rows, diff.cells.row[marked])
    runs = np.diff(np.flatnonzero(np.diff(np.r_[0, gone, 0])))[::2]
    # The newest accounts, with the highest ids, are the last that anyone purges.
    longest = max(runs.max(), 3 * runs[-1] * gone[-1])
    many = gone.sum() >= 5 and (gone.mean() > _MOST_ROWS or (runs.max() >= 5 and longest > _MOST_IN_A_RUN * len(rows)))
    return bool(many or (share > _MOST_IN_ROWS and gone.sum() > 1) or share > 0.5)


def _rekeyed(diff: ExportDiff, stake: float, side: int) -> Iterator[FailedCheck]:
    """Find rows or columns that are gone while new ones hold the very same entries."""
    indices, hashes = diff.reference.fingerprints.of(side)
    new_lines, new_hashes = diff.tonight.fingerprints.of(side)
    gone, come = diff.new_indices(side, indices) < 0, diff.old_indices(side, new_lines) < 0
    _, first, second = np.intersect1d(hashes[gone], new_hashes[come], return_indices=True)
    marked = diff.lost & (diff.indices[side] < 0)
    if len(first) >= max(2, 0.05 * np.count_nonzero(gone)) and _share(diff, marked) * max(stake, 1) > _HARMLESS:
        before = diff.current.ids[side].take(indices[gone][first[:SHOWN]]).to_pylist()
        after = diff.dataset.ids[side].take(new_lines[come][second[:SHOWN]]).to_pylist()
        pairs = "; ".join(f"{was!r} is now {now!r}" for was, now in zip(before, after, strict=True))
        finding = f"The {SIDES[side]} of {diff.entries(marked)} entries are lost, and have come back under other ids"
        yield FailedCheck("rekeyed-ids", f"{finding}: {pairs}.")


def _times(diff: ExportDiff) -> Iterator[FailedCheck]:
    """A window hangs on the newest time, so one wrong time can empty it."""
    newest, old, soon = diff.dataset.facts.newest_time, diff.current.record, clock() + MOST_AHEAD
    if not diff.window or newest is None or newest <= (old.data.newest_time or NEVER) or not _share(diff, diff.aged):
        return
    known = np.sort(np.r_[diff.sample.times, diff.cells.time[diff.aged]])
    bulk, entries = int(known[-1 - len(known) // 500]), diff.dataset.matrix.stats.entries
    ending, before = f"The window ends at the newest entry, of {time_text(newest)}", old.data.newest_time or newest
    if before < soon < newest and newest - before > 2 * DAY:
        yield FailedCheck("times", f"{ending}, which is in the future.")
    elif newest - bulk > max(_LONGEST_SILENCE * diff.window, 1) * DAY:
        yield FailedCheck("times", f"{ending}, but nearly all are from {time_text(bulk)} or before. Is it right?")
    elif entries < _LEAST_IN_WINDOW * old.entries and diff.window == old.options.window:
        yield FailedCheck("times", f"{ending}, and holds {entries:,} entries where it held {old.entries:,}.")
