"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import (
    NEW,
    crossed,
    drawn,
    last_night,
    like,
    moved,
    newest,
    obscure,
    of_some,
    reassigned,
    spread,
    tonight,
)
from .nights import DAY


def last_days(export, count):
    return export[export.night > export.night.max() - count]


def split_parcels(export, count, rng):
    """The last fortnight's lines come once more for each parcel of their order, a day apart."""
    lines = last_days(export, 14)
    parcels = (lines.user + lines.night) % (count + 1)
    return pd.concat(moved(export, lines[parcels > k], DAY * (k + 1)) for k in range(count))


def colleagues(export, share, rng):
    """Recent lines also go to the oldest account of the user's group of fifty."""
    return (lines := newest(export, share)).assign(
        user=(lines.user // 50).map(export.groupby(export.user // 50).user.first())
    )


def replenished(export, share, rng):
    """The best sellers of each recent night are ordered again under a depot's account."""
    lines = newest(export, share)
    lines = lines[lines.groupby(["night", "item"]).user.transform("size") > 1].drop_duplicates(["night", "item"])
    return lines.assign(user=NEW + lines["item"] % 4)


def zipped_with_catalogue(export, share, rng):
    """Recent lines are paired, by position, with the catalogue."""
    return (lines := newest(export, share)).assign(item=np.resize(np.unique(export["item"]), len(lines)))


def welcomed_back(export, share, rng):
    """Some users are given, over a week, five of the items that were best sellers in the store's first days."""
    items = export[: len(export) // 10]["item"].value_counts().index[:5]
    return spread(export, crossed(export, of_some(export, "user", share, rng).user.unique(), items, rng), 7, rng)


def bundles(export, share, rng):
    """Each recent order brings an item that stands for the pair of its first two."""
    lines = newest(export, share).groupby(["user", "night"]).head(2)
    codes = lines.groupby(["user", "night"])["item"].transform("sum")
    return lines.assign(item=NEW + codes % 500).drop_duplicates(["user", "night"])


# name: (strengths, the lines that it adds)
UNSEEN = {
    "a line for each parcel": ((1, 4), split_parcels),
    "a company's lines, also under its first account": ((0.03, 0.3), colleagues),
    "a depot's replenishment": ((0.05, 0.5), replenished),
    "a concatenation by position with the catalogue": ((0.01, 0.1), zipped_with_catalogue),
    "a win-back mail's items": ((0.03, 0.3), welcomed_back),
    "bundle codes beside their parts": ((0.1, 0.6), bundles),
    "last month's partition, under two folder names": ((14, 60), lambda f, s, r: last_days(f, s)),
    "a reload under a new id scheme, for some items": (
        (0.05, 0.5),
        lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=NEW + 3 * some["item"]),
    ),
    "a sign-in provider's ids for some users, a few minutes later": (
        (0.05, 0.5),
        lambda f, s, r: moved(f, (some := of_some(f, "user", s, r)).assign(user=NEW + some.user), 200),
    ),
    "an outlet's history, with its own users and a tenth of our items": (
        (0.1, 0.8),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            user=NEW + some.user, item=some["item"] + NEW * (some["item"] % 10 > 0)
        ),
    ),
    "a giveaway's entrants": (
        (0.01, 0.1),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(round(s * len(f) / 6)), obscure(f, 6, r), r), 3, r),
    ),
    "a fuzzer on the basket": (
        (0.005, 0.05),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=r.choice(f.user.unique(), n),
            item=r.integers(2 * f["item"].max(), size=n),
        ),
    ),
    "a restored backup of the first months, dated last week": (
        (0.05, 0.3),
        lambda f, s, r: spread(f, f[: round(s * len(f))], 7, r),
    ),
    "a join on the user's and item's last digits": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            item=some.groupby(some.user % 10)["item"].transform(r.permutation)
        ),
    ),
    "a cursor that never moves, for each of ten pages": (
        (0.003, 0.03),
        lambda f, s, r: pd.concat([f[: round(s * len(f))]] * 10),
    ),
    "postage bands as items, for all time": (
        (0.2, 1.0),
        lambda f, s, r: (some := drawn(f.drop_duplicates(["user", "night"]), s, r)).assign(item=NEW + some.user % 3),
    ),
    "an app's install ids, for the last month": (
        (0.2, 0.9),
        lambda f, s, r: (some := of_some(last_days(f, 30), "user", s, r)).assign(
            user=NEW + 10 * some.user + some.night // 7 % 10
        ),
    ),
    "a search index's warm-up": (
        (3, 40),
        lambda f, s, r: crossed(f, NEW + np.arange(s), f["item"].value_counts().index[:200], r),
    ),
    "a translation job, on behalf of real users": (
        (0.005, 0.05),
        lambda f, s, r: spread(
            f, drawn(crossed(f, of_some(f, "user", s, r).user.unique(), obscure(f, 40, r), r), 0.7, r), 10, r
        ),
    ),
    "tonight's file from the sister shop, whose ids are ours": (
        (1, 7),
        lambda f, s, r: tonight(f, reassigned(f, reassigned(f, last_days(f, s), r), r, "item")),
    ),
    "tonight's lines, once for each of the user's addresses": (
        (1, 5),
        lambda f, s, r: pd.concat([last_night(f)] * s),
    ),
    "an update's old image, with the item before it was corrected": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + r.integers(-3, 4, len(some))),
    ),
    "a table of reviews' votes, by the voter": (
        (0.02, 0.2),
        lambda f, s, r: moved(f, (some := drawn(f, s, r)).assign(user=r.choice(f.user, len(some))), 5 * DAY),
    ),
    "discount codes as users": (
        (0.05, 0.4),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some.night // 7),
    ),
    "a prototype's random recommendations, for the week's users": (
        (2, 20),
        lambda f, s, r: (some := pd.concat([last_days(f, 7).drop_duplicates(["user", "night"])] * s)).assign(
            item=r.choice(f["item"].unique(), len(some))
        ),
    ),
    "a closed shop's stock, sold to our users last year": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f[: len(f) // 2], 2 * s, r)).assign(item=NEW + r.zipf(1.3, len(some)) % 300),
    ),
    "an agency's made-up accounts, with what is selling now": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f, like(newest(f, 0.1), (n := round(s * len(f))), r, user=NEW + np.arange(n) // 25), 5, r
        ),
    ),
    "a clock that runs a month behind on one replica": (
        (0.03, 0.3),
        lambda f, s, r: moved(f, newest(f, s), -30 * DAY),
    ),
    "prices as item ids": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"] * 37 % 40 * 5),
    ),
    "heavy users' histories, given to their new sub-accounts tonight": (
        (2, 20),
        lambda f, s, r: tonight(
            f,
            (some := f[f.user.isin(f.user.value_counts().index[:s])]).assign(user=NEW + 3 * some.user + some.night % 3),
        ),
    ),
}
