"""Lines that stray into an export from other tables, joins and streams. These kinds have set limits too."""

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


def instalments(export, share, rng):
    """Some items' lines come again with each of three monthly payments."""
    lines = of_some(export, "item", share, rng)
    return pd.concat(moved(export, lines, 30 * DAY * month) for month in range(1, 4))


def heirs(export, share, rng):
    """Some users' lines also go to the account that signed up next."""
    users, lines = export.user.unique(), of_some(export, "user", share, rng)
    return lines.assign(user=lines.user.map(pd.Series(np.roll(users, -1), users)))


def bought_together(export, share, rng):
    """Each recent line brings the item that most often follows its own."""
    pairs = export.assign(following=export["item"].shift(-1).ffill().astype(int)).value_counts(["item", "following"])
    following = pairs.reset_index().drop_duplicates("item").set_index("item").following
    return (lines := newest(export, share)).assign(item=lines["item"].map(following))


def showrooms(export, count, rng):
    """Each of some new accounts holds the same third of the catalogue, with a few gaps."""
    items = of_some(export, "item", 1 / 3, rng)["item"].unique()[:1000]
    return spread(export, drawn(crossed(export, NEW + np.arange(count), items, rng), 0.9, rng), 30, rng)


def favourites(export, share, rng):
    """Some users' own most popular item comes again tonight."""
    lines = of_some(export.assign(size=export.groupby("item").user.transform("size")), "user", share, rng)
    return tonight(export, lines.sort_values("size").drop_duplicates("user", keep="last").drop(columns="size"))


def price_lists(export, count, rng):
    """Tonight's lines come once for each of some price lists, whose number is part of the item's code."""
    return pd.concat((lines := last_night(export)).assign(item=NEW * (k + 1) + lines["item"]) for k in range(count))


def contacts(export, count, rng):
    """The last three nights' lines come once for each of an account's contact persons."""
    lines = export[export.night > export.night.max() - 3]
    return pd.concat(lines.assign(user=NEW * (k + 1) + lines.user) for k in range(count))


def lost_watermark(export, share, rng):
    """A stream reads its newest lines again, and stamps them as it reads."""
    lines = newest(export, share)
    return lines.assign(timestamp=export.timestamp.max() - np.arange(len(lines))[::-1] // 10)


def first_in_category(export, share, rng):
    """Recent lines also count for the best seller of their item's category."""
    ranked, lines = pd.Series(export["item"].value_counts().index), newest(export, share)
    return lines.assign(item=(lines["item"] % 40).map(ranked.groupby(ranked % 40).first()))


# name: (strengths, the lines that it adds)
STRAY = {
    "instalments as purchases": ((0.03, 0.3), instalments),
    "a lagged join on the day of signing up": ((0.03, 0.3), heirs),
    "a panel of what is bought together": ((0.02, 0.2), bought_together),
    "showrooms' displays": ((3, 30), showrooms),
    "a button to buy again, logged when shown": ((0.1, 0.9), favourites),
    "a message bus delivers at least once": (
        (0.05, 0.5),
        lambda f, s, r: moved(f, (some := drawn(f, s, r)), r.integers(1, 300, len(some))),
    ),
    "warranties as items": (
        (0.05, 0.5),
        lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=NEW + some["item"] % 6),
    ),
    "delivery addresses as users": (
        (0.02, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + 3 * some.user + some.night % 3),
    ),
    "a bit of the item id flips": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] ^ 2 ** r.integers(8, size=len(some))),
    ),
    "a file of tomorrow's picking lists": (
        (0.005, 0.05),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + np.arange(len(some)) // 60),
    ),
    "a marketplace's other sellers, under our users": (
        (0.02, 0.2),
        lambda f, s, r: spread(f, (some := drawn(f, s, r)).assign(item=NEW + r.permutation(some["item"])), 14, r),
    ),
    "a debugging session on real accounts": (
        (5, 50),
        lambda f, s, r: spread(f, crossed(f, r.choice(f.user.unique(), s), obscure(f, 30, r), r), 2, r),
    ),
    "a union of two days' partitions, with the user column exchanged": (
        (0.01, 0.1),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user.to_numpy()[::-1]),
    ),
    "an old loyalty scheme's lines, dated at the import": (
        (0.03, 0.3),
        lambda f, s, r: tonight(f, reassigned(f, drawn(f[: len(f) // 2], 2 * s, r), r)),
    ),
    "visitors' first pages, one id each week": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + np.arange(n) // 3, item=r.choice(r.choice(f["item"], 60), n)
        ).pipe(lambda some: spread(f, some, 28, r)),
    ),
    "editions as items, beside the work": (
        (0.02, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + 2 * some["item"] + some.user % 2),
    ),
    "a fraud ring's stolen accounts": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f, drawn(crossed(f, of_some(f, "user", s, r).user.unique(), r.choice(f["item"], 12), r), 0.4, r), 4, r
        ),
    ),
    "a tenant filter is lost for one table": (
        (0.05, 0.5),
        lambda f, s, r: reassigned(f, of_some(f, "user", s, r), r, "item").pipe(
            lambda some: some.assign(user=some.user + NEW * (some.user % 2))
        ),
    ),
    "a snapshot of open orders, appended each week": (
        (0.01, 0.1),
        lambda f, s, r: pd.concat([moved(f, some, 7 * DAY * k) for some in [drawn(f, s, r)] for k in range(1, 9)]),
    ),
    "a join with the price lists": ((1, 4), price_lists),
    "a join with the contact persons": ((1, 4), contacts),
    "a stream loses its watermark": ((0.03, 0.3), lost_watermark),
    "a category's first item, as a fallback": ((0.02, 0.2), first_in_category),
    "credit notes as sales": ((0.02, 0.2), lambda f, s, r: moved(f, drawn(f, s, r), 9 * DAY)),
    "a second region's database, with ids that overlap in part": (
        (0.05, 0.4),
        lambda f, s, r: (some := of_some(f, "user", s, r)).assign(
            user=some.user + f.user.max() // 2, item=some["item"] + f["item"].max() // 2
        ),
    ),
    "serial numbers as items": (
        (0.01, 0.1),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + np.arange(len(some))),
    ),
    "an outbox of sent coupons": (
        (0.05, 0.5),
        lambda f, s, r: spread(
            f, like(f, 3 * len(users := of_some(f, "user", s, r).user.unique()), r, user=users.repeat(3)), 6, r
        ),
    ),
    "pseudonyms beside the real ids, for half a year": (
        (0.1, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + some.user * 7919 % 100_003),
    ),
    "a tester's loop over the newest items": (
        (2, 20),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(s), f["item"].unique()[-100:], r), 2, r),
    ),
    "a forward fill of the item": (
        (0.03, 0.3),
        lambda f, s, r: drawn(f.assign(item=np.roll(f["item"], 25)), s, r),
    ),
    "a partner's reviews, matched by name": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            user=NEW + r.zipf(1.5, len(some)) % 2000, item=np.where(r.random(len(some)) < 0.3, 1, some["item"])
        ),
    ),
    "gift wrap as an item, since last week": (
        (0.2, 0.9),
        lambda f, s, r: drawn(f[f.night > f.night.max() - 7].drop_duplicates(["user", "night"]), s, r).assign(item=NEW),
    ),
    "test items on real accounts": (
        (0.02, 0.3),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), NEW + np.arange(12), r),
    ),
    "an inventory's shelves as users": (
        (1, 8),
        lambda f, s, r: pd.concat(
            tonight(f, (some := f.drop_duplicates("item")).assign(user=NEW * (k + 1) + some["item"] // 30))
            for k in range(s)
        ),
    ),
    "a delayed replica's last month, with ids from its own sequence": (
        (0.03, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user + 17),
    ),
    "recently viewed items, logged at each visit": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, f[f.user.isin(newest(f, s).user)].groupby("user").tail(10)),
    ),
    "a sample of the log, with its times shuffled": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=r.permutation(some.timestamp)),
    ),
    "accounts that were never confirmed": (
        (0.01, 0.1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + np.arange(len(some)) // 2),
    ),
    "tonight's orders, joined with all of tonight's items of their shelf": (
        (10, 40),
        lambda f, s, r: (
            (some := last_night(f).assign(shelf=lambda t: t["item"] // s))
            .drop(columns="item")
            .merge(some[["shelf", "item"]].drop_duplicates())[f.columns]
        ),
    ),
    "a join on the order's size": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(
            item=some.groupby(some.groupby(["user", "night"]).user.transform("size"))["item"].transform(r.permutation)
        ),
    ),
}
