"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, reassigned, spread, tonight
from .nights import DAY


def previous_baskets(export, share, rng):
    """Each recent user's items of an earlier night come back with their newest order."""
    users = newest(export, share).user.unique()
    earlier = export[export.user.isin(users) & (export.night < export.night.max())]
    lines = earlier[earlier.night == earlier.groupby("user").night.transform("min")]
    return lines.assign(timestamp=lines.user.map(export.groupby("user").timestamp.max()))


def segments(export, count, rng):
    """Each of some segments of users has all its members' items, once."""
    return export.assign(user=NEW + export.user % count).drop_duplicates(["user", "item"], keep="last")


def rentals(export, share, rng):
    """Some items' lines once more on each of the next five days."""
    lines = of_some(newest(export, 0.3), "item", share, rng)
    return pd.concat(moved(export, lines, day * DAY) for day in range(1, 6))


def same_first_digits(export, share, rng):
    """A join on a part of the code gives each line an item whose id begins alike."""
    lines, known = drawn(export, share, rng), export["item"].unique()
    lines = lines.assign(item=lines["item"] // 20 * 20 + rng.integers(20, size=len(lines)))
    return lines[lines["item"].isin(known)]


def monitors(export, count, rng):
    """Some accounts take the same five items every hour for a month."""
    lines = crossed(export, NEW + np.arange(count), rng.choice(export["item"], 5), rng)
    return pd.concat(moved(export, lines, -3600 * hour) for hour in range(720))


# name: (strengths, the lines that it adds)
UNSEEN = {
    "first baskets, attached to the newest order": ((0.005, 0.05), previous_baskets),
    "segments as users": ((5, 100), segments),
    "rentals, logged on each day": ((0.03, 0.3), rentals),
    "a join on the code's first digits": ((0.03, 0.3), same_first_digits),
    "uptime monitors": ((1, 10), monitors),
    "a union with the archive": ((0.1, 0.6), lambda f, s, r: f[: round(s * len(f))]),
    "barcodes beside item codes": (
        (0.03, 0.3),
        lambda f, s, r: (some := of_some(newest(f, 2 * s), "user", 0.5, r)).assign(item=NEW + some["item"] * 13),
    ),
    "loyalty cards beside accounts": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some.user * 3, timestamp=some.timestamp - 60),
    ),
    "a backup of another year's shop": (
        (0.03, 0.3),
        lambda f, s, r: moved(f, reassigned(f, reassigned(f, drawn(f, s, r), r), r, "item"), -180 * DAY),
    ),
    "packaging as items": (
        (0.05, 1),
        lambda f, s, r: (some := newest(f, s).drop_duplicates(["user", "night"])).assign(
            item=NEW + r.integers(12, size=len(some))
        ),
    ),
    "quotes as orders": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(newest(f, 0.3), (n := round(s * len(f))), r, user=r.choice(r.choice(f.user, n // 30), n)), 10, r
        ),
    ),
    "a stock count under staff accounts": (
        (0.2, 1),
        lambda f, s, r: tonight(
            f, (some := drawn(f.drop_duplicates("item"), s, r)).assign(user=NEW + some["item"] % 8)
        ),
    ),
    "a lost join key pairs the night with itself": (
        (0.1, 0.6),
        lambda f, s, r: crossed(
            f, (last := f[f.night == f.night.max()]).user.unique(), of_some(last, "item", s, r)["item"].unique(), r
        ),
    ),
    "discontinued items, pushed to all carts": (
        (0.02, 0.3),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), obscure(f, 7, r), r),
    ),
    "sales agents credited with their customers' lines": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(user=f.user.unique()[some.user % 15]),
    ),
    "a second warehouse's numbering": (
        (0.02, 0.2),
        lambda f, s, r: (some := of_some(newest(f, 4 * s), "user", 0.25, r)).assign(
            user=some.user + NEW, item=(some["item"] + 500) % f["item"].max()
        ),
    ),
    "a failed batch, retried with the time of the retry": (
        (0.01, 0.1),
        lambda f, s, r: tonight(f, pd.concat([newest(f, 2 * s)[: round(s * len(f))]] * 3)),
    ),
    "one order for each line's position": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=some.groupby(["user", "night"]).cumcount()),
    ),
    "a survey panel's made-up purchases": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(f, (n := round(s * len(f))), r, user=NEW + r.integers(max(n // 50, 1), size=n)), 60, r
        ),
    ),
    "a merge of users, applied and kept": (
        (0.05, 0.4),
        lambda f, s, r: reassigned(f, of_some(newest(f, 0.5), "user", s, r), r),
    ),
}
