"""Checks of what became of the witnesses. Harm is a share of the trusted mean squared error."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.cells.times import DAY, NEVER, time_text
from ..matrix.blocks import COLUMNS, ROWS
from ..model.witnesses import Prints
from ..progress import log
from ..training.far_values import cell_name
from .hearing import Hearing, differs
from .objection import SHOWN, Objection
from .yardstick import ENOUGH, Yardstick

_LEAST_CELLS = 10
_HARMLESS = 0.01
_MOST_CHANGED_TONIGHT, _MOST_CHANGED = 0.05, 0.5
_MOST_EXCESS = 0.06  # A model averages random damage away, and keeps a tenth to a third of it.
_MOST_NOISE = 0.15  # Of damage that is known to be noise, and so to pull no way.
_MOST_RERATED = 0.25
_MOST_SCATTERED_TONIGHT, _MOST_SCATTERED = 0.03, 0.1
_MOST_MISPLACED = 0.05  # An entry that is lost here may have come back elsewhere, as a wrong one.
_MOST_ROWS, _MOST_IN_ROWS, _MOST_IN_A_RUN = 0.065, 0.12, 0.03
_LEAST_IN_COLUMNS, _MOST_IN_COLUMNS, _COLUMN_HARM = 0.015, 0.06, 0.03
MOST_ROLLED = 0.2
_LONGEST_SILENCE, _LEAST_IN_WINDOW = 0.25, 1 / 3
_NAMES = ("rows", "columns")
_USE_WINDOW = "If the export holds only recent data, say how recent with --window DAYS."


def _share(hearing: Hearing, marked: np.ndarray) -> float:
    """Return the share of the witnesses that are marked, or 0 if they are too few to mean anything."""
    count = np.count_nonzero(marked)
    return count / hearing.size if count >= min(_LEAST_CELLS, 0.2 * hearing.size) else 0.0


def _amount(hearing: Hearing, marked: np.ndarray) -> str:
    return f"{hearing.entries(marked)} entries ({np.count_nonzero(marked) / hearing.size:.1%})"


def _examples(hearing: Hearing, marked: np.ndarray) -> str:
    cells, found = hearing.cells, np.flatnonzero(marked)
    moves = np.nan_to_num(np.abs(hearing.values - cells.value)[found])
    chosen = found[np.argsort(-moves)[:SHOWN]] if moves.any() else found[:: -(-len(found) // SHOWN)]
    shown = (
        f"{cell_name(hearing.current.ids, cells.row[k], cells.column[k])} was {cells.value[k]:.6g} and is "
        + ("gone" if hearing.at[k] < 0 else f"{hearing.values[k]:.6g}")
        for k in chosen
    )
    return f"For example, {'; '.join(shown)}."


def changed_values(hearing: Hearing, yardstick: Yardstick) -> Iterator[Objection]:
    """A few values may change with no later time, as users rate again, if by no more than second opinions differ."""
    moves = np.nan_to_num(hearing.values - hearing.cells.value) ** 2 / yardstick.noise / hearing.size
    changed, rerated = hearing.changed, hearing.rerated
    share, tonight = _share(hearing, changed), _share(hearing, changed & differs(hearing.values, hearing.cells.seen))
    harm = moves[changed].sum()
    widespread = tonight > _MOST_CHANGED_TONIGHT or share > _MOST_CHANGED
    excessive = harm - 2 * share > _MOST_EXCESS + 2 * share * yardstick.doubt or _are_further_off(hearing, yardstick)
    if share and (excessive or (widespread and harm > _HARMLESS)):
        since = "" if tonight > 0.9 * share else " over the last versions"
        yield Objection(
            "changed-values",
            f"The values of {_amount(hearing, changed)} have changed{since}. {_examples(hearing, changed)}",
        )
        return
    rows = np.unique(hearing.cells.row, return_inverse=True)[1]
    changed_counts, all_ = np.bincount(rows[rerated], minlength=rows.max(initial=0) + 1)[rows], np.bincount(rows)[rows]
    wholesale = rerated & (changed_counts >= 5) & (changed_counts > 0.8 * all_)
    for marked, limit in (rerated, _MOST_RERATED), (wholesale, 0.02):
        if _share(hearing, marked) > limit and moves[marked].sum() > _MOST_EXCESS:
            reason = f"{_amount(hearing, marked)} have a new value and a later time, more than users rate again."
            yield Objection("rerated", f"{reason} {_examples(hearing, marked)}")
            return


def _are_further_off(hearing: Hearing, yardstick: Yardstick) -> bool:
    """A second opinion is as near as the first to a prediction that has seen neither. A noisier value is not."""
    changed = hearing.changed[yardstick.held]
    if np.count_nonzero(changed) < ENOUGH:
        return False
    new = yardstick.capped(hearing.values[yardstick.held][changed] - yardstick.predictions[changed])
    rises = (new**2 - yardstick.squares[changed]) / yardstick.noise
    return bool(rises.sum() > max(_MOST_NOISE * len(changed), 3 * (rises @ rises) ** 0.5))


def changed_counts(hearing: Hearing) -> Iterator[Objection]:
    """Counts may grow. They fall only as events age out, and keep their sign."""
    before, now = hearing.cells.value, hearing.values
    flipped = (hearing.at >= 0) & (np.sign(now) != np.sign(before))
    ageing = hearing.window or hearing.oldest.any()
    fallen = differs(now, before) & (now < before) & (not ageing)
    for marked, limit, verb in (
        (flipped, _MOST_CHANGED_TONIGHT, "changed their sign"),
        (fallen, _MOST_RERATED, "fallen"),
    ):
        if _share(hearing, marked) > limit:
            yield Objection(
                "changed-values", f"The counts of {_amount(hearing, marked)} have {verb}. {_examples(hearing, marked)}"
            )
            return


def losses(hearing: Hearing, stakes: Sequence[float], prints: Prints) -> Iterator[Objection]:
    """Yield the ways in which entries have gone. Only the first is worth telling, as it tends to bring the others.

    ``stakes`` are the harm of losing all rows, and all columns.
    """
    cells, lost, newest = hearing.cells, hearing.lost, hearing.dataset.facts.newest_time
    before, oldest = hearing.current.record.data.newest_time, hearing.oldest & ~hearing.aged
    if newest is not None and before is not None and _share(hearing, undone := lost & (cells.time > newest)):
        by_accounts = np.count_nonzero(undone & (hearing.lines[ROWS] < 0)) == np.count_nonzero(undone)
        if not by_accounts or len(np.unique(cells.row[undone])) > 2:
            reason = f"Its newest entry is of {time_text(newest)}, and the current version's of {time_text(before)}."
            yield Objection(
                "stale-export", f"{reason} It has lost {_amount(hearing, lost)}. {_examples(hearing, undone)}"
            )
    for side in (ROWS, COLUMNS):
        yield from _rekeyed(hearing, stakes[side], prints, side)
    if _share(hearing, oldest) > (_MOST_SCATTERED_TONIGHT if (oldest & lost).any() else MOST_ROLLED) and (
        (oldest & lost).any() or not hearing.window
    ):
        way_out = "They were still inside --window." if hearing.window else _USE_WINDOW
        reason = f"It has lost {_amount(hearing, oldest)}, its oldest, up to {time_text(cells.time[oldest].max())}."
        yield Objection("lost-entries", f"{reason} {_examples(hearing, oldest)} {way_out}")
    # The more a model has learned of each line, the more it misses each entry.
    scattered, most = hearing.scattered, min(_MOST_SCATTERED / np.clip(max(stakes), 1, 16) ** 0.5, _MOST_MISPLACED)
    tonight = _share(hearing, scattered & ~np.isnan(cells.seen))
    if tonight > _MOST_SCATTERED_TONIGHT or _share(hearing, scattered) > most:
        since = "" if tonight > 0.9 * _share(hearing, scattered) else " over the last versions"
        advice = "It may be cut short, or hold only the changes: update needs all the data."
        yield Objection(
            "lost-entries", f"It has lost {_amount(hearing, lost)}{since}. {_examples(hearing, scattered)} {advice}"
        )
    for side in (ROWS, COLUMNS):
        if _too_many_lines(hearing, stakes[side], side):
            marked, example = hearing.lost_with_line(side), hearing.dataset.ids[side].at(0)
            reason = f"It has lost whole {_NAMES[side]} with {_amount(hearing, marked)}. {_examples(hearing, marked)}"
            if _share(hearing, marked) > 0.5:
                reason += f" Tonight's ids look like {example!r}."
            yield Objection(f"lost-{_NAMES[side]}", reason)
    if _share(hearing, oldest) > _HARMLESS and not hearing.window:
        log.warning("The export has lost %s, its oldest. %s", _amount(hearing, oldest), _USE_WINDOW)


def _too_many_lines(hearing: Hearing, stake: float, side: int) -> bool:
    """Accounts are deleted here and there. A lost partition takes more, and a cut file takes neighbours."""
    marked = hearing.lost_with_line(side)
    share = _share(hearing, marked)
    if side == COLUMNS:
        harm = share * stake
        several = len(np.unique(hearing.cells.column[marked])) > 1
        return several and (share > _MOST_IN_COLUMNS or (share > _LEAST_IN_COLUMNS and harm > _COLUMN_HARM))
    if share < _MOST_IN_A_RUN / 3:
        return False
    rows = np.unique(hearing.cells.row[~hearing.aged & ~hearing.rolled])
    gone = np.isin(rows, hearing.cells.row[marked])
    edges = np.flatnonzero(np.diff(np.r_[0, gone, 0]))
    runs = edges[1::2] - edges[::2]
    # The newest accounts, with the highest ids, are the last that anyone purges.
    longest = max(runs.max(), 3 * runs[-1] * gone[-1])
    many = gone.sum() >= 5 and (gone.mean() > _MOST_ROWS or (runs.max() >= 5 and longest > _MOST_IN_A_RUN * len(rows)))
    return bool(many or (share > _MOST_IN_ROWS and gone.sum() > 1) or share > 0.5)


def _rekeyed(hearing: Hearing, stake: float, tonight: Prints, side: int) -> Iterator[Objection]:
    """Find lines that are gone while new ones hold the very same entries."""
    old = hearing.witnesses.prints
    lines, hashes = old.line[old.side == side], old.hash[old.side == side]
    new_lines, new_hashes = tonight.line[tonight.side == side], tonight.hash[tonight.side == side]
    gone, come = hearing.successors(side, lines) < 0, hearing.forerunners(side, new_lines) < 0
    _, first, second = np.intersect1d(hashes[gone], new_hashes[come], return_indices=True)
    marked = hearing.lost & (hearing.lines[side] < 0)
    harm = _share(hearing, marked) * max(stake, 1)
    if len(first) >= max(2, 0.05 * np.count_nonzero(gone)) and harm > _HARMLESS:
        before = hearing.current.ids[side].take(lines[gone][first[:SHOWN]]).to_pylist()
        after = hearing.dataset.ids[side].take(new_lines[come][second[:SHOWN]]).to_pylist()
        pairs = "; ".join(f"{was!r} is now {now!r}" for was, now in zip(before, after, strict=True))
        reason = (
            f"The {_NAMES[side]} of {_amount(hearing, marked)} are lost, and have come back under other ids: {pairs}."
        )
        yield Objection("rekeyed-ids", reason)


def times(hearing: Hearing) -> Iterator[Objection]:
    """A window hangs on the newest time, so one wrong time can empty it."""
    newest, old = hearing.dataset.facts.newest_time, hearing.current.record
    if (
        not hearing.window
        or newest is None
        or newest <= (old.data.newest_time or NEVER)
        or not _share(hearing, hearing.aged)
    ):
        return
    known = np.sort(np.r_[hearing.sample.times, hearing.cells.time[hearing.aged]])
    bulk, entries = int(known[-1 - min(len(known) // 500, len(known) - 1)]), hearing.dataset.matrix.survey.entries
    ending = f"The window ends at the newest entry, of {time_text(newest)}"
    if (
        newest > time.time() * 1e6 + 2 * DAY
        and newest - (old.data.newest_time or newest) > 2 * DAY > (old.data.newest_time or 0) - time.time() * 1e6
    ):
        yield Objection("times", f"{ending}, which is in the future.")
    elif newest - bulk > max(_LONGEST_SILENCE * hearing.window, 1) * DAY:
        yield Objection("times", f"{ending}, but nearly all are from {time_text(bulk)} or before. Is that time right?")
    elif entries < _LEAST_IN_WINDOW * old.entries and hearing.window == old.options.window:
        yield Objection("times", f"{ending}, and holds {entries:,} entries where it held {old.entries:,}.")
