"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, reassigned, spread, tonight
from .nights import DAY


def on_the_hour(export, share, rng):
    """Recent lines once more, each with the item of another line of its hour."""
    lines = newest(export, share)
    return lines.assign(item=lines.groupby(lines.timestamp // 3600)["item"].transform(rng.permutation))


def onboarding(export, share, rng):
    """The newest accounts are given eight starter items, at the time of their first line."""
    firsts, items = newest(export.drop_duplicates("user"), share), rng.choice(export["item"], 8)
    return pd.concat(firsts.assign(item=item) for item in items)


def follows(export, share, rng):
    """Pairs of users, from a table of who follows whom."""
    lines = drawn(export, share, rng)
    return lines.assign(item=rng.choice(export.user, len(lines)))


def top_lists(export, count, rng):
    """Each of some accounts holds the hundred best sellers of a recent night."""
    nights = (export[export.night == night] for night in export.night.unique()[-count:])
    tops = (lines[lines["item"].isin(lines["item"].value_counts().index[:100])] for lines in nights)
    return pd.concat(lines.drop_duplicates("item").assign(user=NEW + k) for k, lines in enumerate(tops))


# name: (strengths, the lines that it adds)
UNSEEN = {
    "a join on the hour": ((0.02, 0.2), on_the_hour),
    "starter items for new accounts": ((0.05, 0.5), onboarding),
    "a table of followers": ((0.02, 0.2), follows),
    "best-seller lists as users": ((5, 50), top_lists),
    "a shard is read twice": ((16, 2), lambda f, s, r: f[f.user % s == r.integers(s)]),
    "negative ids for deleted items": (
        (0.03, 0.3),
        lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=-1 - some["item"]),
    ),
    "colleagues share their orders": (
        (0.02, 0.2),
        lambda f, s, r: pd.concat([reassigned(f, newest(f, s / 2), r) for _ in range(2)]),
    ),
    "invoices, a month after the order": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + 30 * DAY),
    ),
    "a trade fair's scanner": (
        (0.01, 0.1),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=NEW + r.integers(n // 10, size=n),
            item=r.choice(obscure(f, f["item"].nunique() // 10, r), n),
        ),
    ),
    "an old system's lines, with no times": (
        (0.03, 0.3),
        lambda f, s, r: reassigned(f, f[: round(s * len(f))], r).assign(timestamp=0),
    ),
    "spare parts from the repair shop": (
        (0.01, 0.1),
        lambda f, s, r: moved(f, (some := drawn(f, s, r)).assign(item=NEW + some["item"] // 3), 20 * DAY),
    ),
    "a mobile app resends its backlog": (
        (0.02, 0.2),
        lambda f, s, r: spread(f, of_some(newest(f, 0.5), "user", 2 * s, r), 2, r),
    ),
    "comparison tables as views": (
        (0.01, 0.1),
        lambda f, s, r: pd.concat((some := newest(f, s)).assign(item=r.choice(f["item"], len(some))) for _ in range(3)),
    ),
    "support staff log in as customers": (
        (0.02, 0.2),
        lambda f, s, r: spread(f, crossed(f, of_some(f, "user", s, r).user.unique(), r.choice(f["item"], 6), r), 14, r),
    ),
    "users hashed into buckets": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + some.user * 7919 % 256),
    ),
    "a cancelled campaign's coupons": (
        (0.1, 0.8),
        lambda f, s, r: tonight(
            f, (some := of_some(f, "user", s, r).drop_duplicates("user")).assign(item=NEW + some.user % 4)
        ),
    ),
    "a franchise with its own user numbers": (
        (0.02, 0.2),
        lambda f, s, r: moved(
            f,
            (some := drawn(newest(f, 2 * s), 0.5, r)).assign(user=np.sort(f.user.unique())[some.user.factorize()[0]]),
            -3600,
        ),
    ),
    "an accessibility checker": (
        (1, 10),
        lambda f, s, r: spread(f, crossed(f, r.choice(f.user.unique(), s), newest(f, 0.05)["item"].unique(), r), 1, r),
    ),
    "a reversed mapping of item codes": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=f["item"].max() - some["item"]),
    ),
    "trial accounts, cloned from a template": (
        (20, 300),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(s), r.choice(newest(f, 0.1)["item"], 25), r), 7, r),
    ),
}
