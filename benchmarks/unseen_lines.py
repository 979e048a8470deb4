"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, newest, obscure, of_some, reassigned, spread, stranger
from .nights import DAY


def moved(export, lines, seconds):
    return lines.assign(timestamp=(lines.timestamp + seconds).clip(upper=export.timestamp.max()))


def newsletters(export, share, rng):
    """The recipients of three weekly mails, each with the item that it showed."""
    users = of_some(export, "user", share, rng).user.unique()
    mails = (crossed(export, users, [item], rng) for item in rng.choice(export["item"], 3))
    return pd.concat([moved(export, mail, -7 * DAY * week) for week, mail in enumerate(mails)])


def referrals(export, share, rng):
    """New accounts of the last ten days take the same two items, and one other."""
    size = 3 * round(share * len(export) / 3)
    lines, cheap = like(export, size, rng, user=NEW + np.arange(size) // 3), rng.choice(export["item"].unique(), 2)
    items = np.where(np.arange(size) % 3 == 2, lines["item"], np.resize([*cheap, 0], size))
    return moved(export, lines.assign(item=items), -rng.integers(10 * DAY, size=size // 3).repeat(3))


def reseller(export, share, rng):
    """Three new accounts take recent items, on every day of a week."""
    items = newest(export, 0.2)["item"].unique()
    items = rng.choice(items, max(round(share * len(items)), 1), replace=False)
    return pd.concat([moved(export, crossed(export, NEW + np.arange(3), items, rng), -k * DAY) for k in range(7)])


# name: (strengths, the lines that it adds)
UNSEEN = {
    "a join with the promotions": ((0.02, 0.2), lambda f, s, r: pd.concat([of_some(newest(f, 0.5), "item", s, r)] * 3)),
    "search results as clicks": (
        (0.005, 0.05),
        lambda f, s, r: pd.concat(
            [(some := newest(f, s)).assign(item=(some["item"] + k) % f["item"].max()) for k in (-2, -1, 1, 2)]
        ),
    ),
    "an anonymised copy": (
        (0.03, 0.3),
        lambda f, s, r: moved(
            f,
            (some := of_some(f, "user", s, r)).assign(user=some.user + NEW),
            r.integers(-3 * DAY, 3 * DAY, len(some)),
        ),
    ),
    "a newsletter's recipients": ((0.05, 0.5), newsletters),
    "each order's first item, filled down": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=some.groupby(["user", "night"])["item"].transform("first")),
    ),
    "reviews from a partner's site": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            user=NEW + r.integers(len(some) // 3, size=len(some)), timestamp=some.timestamp // DAY * DAY
        ),
    ),
    "a reseller's stock feed": ((0.05, 0.5), reseller),
    "pickers as buyers": (
        (0.02, 0.2),
        lambda f, s, r: moved(f, (some := newest(f, s)).assign(user=NEW + some["item"] % 12), 7200),
    ),
    "pre-orders, dated at release": (
        (0.005, 0.05),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            item=NEW + (k := r.integers(20, size=n)),
            user=r.choice(newest(f, 0.3).user, n),
        ).assign(timestamp=f.timestamp.max() + (1 + k) * DAY),
    ),
    "autoplay": (
        (0.02, 0.2),
        lambda f, s, r: moved(
            f, (some := newest(f, s)).assign(item=np.resize(some["item"].value_counts().index[:10], len(some))), 300
        ),
    ),
    "a change log's before and after": (
        (0.03, 0.3),
        lambda f, s, r: moved(f, some := drawn(f, s, r), r.exponential(10 * DAY, len(some)).astype(int)),
    ),
    "another country's weekend": ((0.01, 0.1), lambda f, s, r: spread(f, stranger(f, s, r, rows=0, columns=0), 2, r)),
    "referral fraud": ((0.01, 0.1), referrals),
    "a weekly summary, merged in": (
        (0.05, 0.5),
        lambda f, s, r: (
            (some := newest(f, s))
            .assign(timestamp=some.timestamp // (7 * DAY) * 7 * DAY)
            .drop_duplicates(["user", "item", "timestamp"])
        ),
    ),
    "favourites, synced each day": (
        (0.1, 1),
        lambda f, s, r: pd.concat(
            [
                (some := of_some(f, "user", s, r).drop_duplicates("user")).assign(timestamp=f.timestamp.max()),
                *(some.assign(timestamp=f.timestamp.max() - k * DAY) for k in range(1, 5)),
            ]
        ),
    ),
    "a test harness on real accounts": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f,
            like(
                f,
                (n := round(s * len(f))),
                r,
                user=r.choice(r.choice(f.user.unique(), 30), n),
                item=r.choice(f["item"].unique(), n),
            ),
            14,
            r,
        ),
    ),
    "a lookalike audience, written back": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f, (some := drawn(of_some(f, "user", 2 * s, r), 0.5, r)).assign(user=some.user + NEW), 5, r
        ),
    ),
    "item ids lose their prefix": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"] % max(f["item"].nunique() // 3, 1)),
    ),
    "a call centre's agents pick the wrong account": (
        (0.01, 0.1),
        lambda f, s, r: moved(f, reassigned(f, of_some(newest(f, 0.2), "user", 5 * s, r), r), 600),
    ),
    "write-offs as sales": (
        (0.005, 0.05),
        lambda f, s, r: spread(
            f,
            like(
                f,
                (n := round(s * len(f))),
                r,
                user=r.choice(f.user.value_counts().index[:5], n),
                item=r.choice(obscure(f, f["item"].nunique() // 10, r), n),
            ),
            7,
            r,
        ),
    ),
}
