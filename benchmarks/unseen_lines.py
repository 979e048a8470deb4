"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, reassigned, spread, tonight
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


# name: (strengths, the lines that it adds)
UNSEEN = {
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
    "a join on the order's size": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(
            item=some.groupby(some.groupby(["user", "night"]).user.transform("size"))["item"].transform(r.permutation)
        ),
    ),
}
