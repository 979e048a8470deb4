"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, reassigned, spread, tonight
from .nights import DAY


def next_orders(export, share, rng):
    """A window function gives each recent line the user of the following order too."""
    lines = newest(export, share)
    users = lines.user.unique()
    return lines.assign(user=lines.user.map(pd.Series(np.roll(users, -1), users)))


def best_of_the_week(export, share, rng):
    """Those who were active in the last week get its three best sellers."""
    week = export[export.night > export.night.max() - 7]
    return crossed(export, of_some(week, "user", share, rng).user.unique(), week["item"].value_counts().index[:3], rng)


def checkpoints(export, count, rng):
    """A job that restarts writes the same nights again, each time a second later."""
    lines = export[export.night > export.night.max() - 5]
    return pd.concat(lines.assign(timestamp=lines.timestamp + k + 1) for k in range(count))


def demo_accounts(export, count, rng):
    """Each new account is a mixture of two known ones."""
    pairs = (export[export.user.isin(rng.choice(export.user.unique(), 2))] for _ in range(count))
    return spread(export, pd.concat(lines.assign(user=NEW + k) for k, lines in enumerate(pairs)), 3, rng)


def kits(export, share, rng):
    """Some items' lines bring four new parts each."""
    lines = of_some(export, "item", share, rng)
    return pd.concat(lines.assign(item=NEW + 4 * lines["item"] + part) for part in range(4))


# name: (strengths, the lines that it adds)
UNSEEN = {
    "the next order's user": ((0.02, 0.2), next_orders),
    "best sellers, added for the active": ((0.2, 1), best_of_the_week),
    "restarts from a checkpoint": ((1, 8), checkpoints),
    "demo accounts, mixed from real ones": ((10, 150), demo_accounts),
    "kits, split into parts": ((0.01, 0.1), kits),
    "hashed mail addresses beside user ids": (
        (0.05, 0.5),
        lambda f, s, r: moved(f, (some := of_some(f, "user", s, r)).assign(user=NEW + some.user * 17), 2 * 3600),
    ),
    "a test tenant with shuffled items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW, item=r.permutation(some["item"])),
    ),
    "a row for each payment": (
        (0.1, 0.7),
        lambda f, s, r: moved(f, some := drawn(f, s, r), r.integers(3 * DAY, size=len(some))),
    ),
    "page numbers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=r.geometric(0.3, len(some))),
    ),
    "a supplier's own orders": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(of_some(f, "item", 0.05, r), (n := round(s * len(f))), r, user=NEW + r.integers(4, size=n)), 30, r
        ),
    ),
    "colours as separate items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + 3 * some["item"] + r.integers(3, size=len(some))),
    ),
    "consent records as events": (
        (0.1, 0.7),
        lambda f, s, r: of_some(f, "user", s, r).drop_duplicates("user").assign(item=obscure(f, 1, r)[0]),
    ),
    "a prefetching browser": (
        (0.02, 0.2),
        lambda f, s, r: pd.concat(
            (some := of_some(newest(f, s), "user", 0.3, r)).assign(item=some["item"] + step) for step in (1, 2, 3)
        ),
    ),
    "closed accounts, restored under reused ids": (
        (0.02, 0.2),
        lambda f, s, r: reassigned(f, of_some(f[: len(f) // 2], "user", 2 * s, r), r),
    ),
    "a competitor's scraped reviews": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            user=NEW + r.zipf(1.5, len(some)) % 5000, item=np.where(some["item"] % 3, some["item"], some["item"] + NEW)
        ),
    ),
    "an address as the user": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + (some.timestamp // 7200 + some.user % 3) % 10**5),
    ),
    "empty ids, read as the first item": (
        (0.01, 0.1),
        lambda f, s, r: newest(f, s).assign(item=f["item"].iloc[0]),
    ),
    "the oldest partition, stamped when it was moved": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, f[: round(s * len(f))]),
    ),
    "voucher hunters' second accounts": (
        (0.005, 0.05),
        lambda f, s, r: spread(
            f,
            like(f[f["item"].isin(r.choice(f["item"], 12))], (n := round(s * len(f))), r, user=NEW + np.arange(n) // 4),
            5,
            r,
        ),
    ),
    "a model's top lists, written to the log": (
        (0.03, 0.3),
        lambda f, s, r: like(
            f[f["item"].isin(f["item"].value_counts().index[:100])],
            10 * len(users := of_some(f, "user", s, r).user.unique()),
            r,
            user=users.repeat(10),
        ),
    ),
}
