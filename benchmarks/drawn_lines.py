"""Kinds of damage that nobody has picked: which lines are taken, and what becomes of their ids and times, by lot."""

from functools import partial

from .added_lines import NEW, drawn, moved, newest, of_some, reassigned, spread, tonight
from .nights import DAY

LINES = {
    "any lines": drawn,
    "the newest lines": lambda f, s, r: newest(f, s),
    "the oldest lines": lambda f, s, r: f[: round(s * len(f))],
    "some users' lines": lambda f, s, r: of_some(f, "user", s, r),
    "some items' lines": lambda f, s, r: of_some(f, "item", s, r),
}
IDS = {
    "the same": lambda f, lines, side, r: lines[side],
    "second": lambda f, lines, side, r: lines[side] + NEW,
    "other": lambda f, lines, side, r: reassigned(f, lines, r, side)[side],
    "shuffled": lambda f, lines, side, r: r.permutation(lines[side]),
    "random": lambda f, lines, side, r: r.choice(f[side].unique(), len(lines)),
    "ten known": lambda f, lines, side, r: r.choice(r.choice(f[side].unique(), 10), len(lines)),
    "ten new": lambda f, lines, side, r: NEW + r.integers(10, size=len(lines)),
    "split": lambda f, lines, side, r: NEW + 4 * lines[side] + r.integers(4, size=len(lines)),
    "many new": lambda f, lines, side, r: NEW + r.integers(len(lines) // 5 + 1, size=len(lines)),
}
TIMES = {
    "at their times": lambda f, lines, r: lines,
    "tonight": lambda f, lines, r: tonight(f, lines),
    "in the last week": lambda f, lines, r: spread(f, lines, 7, r),
    "up to three days later": lambda f, lines, r: moved(f, lines, r.integers(3 * DAY, size=len(lines))),
}


def _damage(taken, users, items, times, export, share, rng):
    lines = LINES[taken](export, share, rng)
    ids = {side: IDS[how](export, lines, side, rng) for side, how in (("user", users), ("item", items))}
    return TIMES[times](export, lines.assign(**ids), rng)


def drawn_kinds(count, rng):
    """A side keeps its ids a third of the time. The lines are 1 to 60% of the export, evenly on a logarithmic scale."""
    ids, kinds = [*IDS, *["the same"] * 3], {}
    while len(kinds) < count:
        kind = [str(rng.choice(list(ways))) for ways in (LINES, ids, ids, TIMES)]
        share = round(0.01 * 60 ** rng.random(), 3)
        kinds["{} with {} users and {} items, {}".format(*kind)] = (share,), partial(_damage, *kind)
    return kinds
