"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, spread, tonight
from .nights import DAY


def cached(export, share, rng):
    """Some recent users are all given the history of one of three others."""
    others = rng.choice(export.user, 3)
    users = of_some(newest(export, 0.05), "user", share, rng).user.unique()
    return tonight(export, pd.concat(export[export.user == rng.choice(others)].assign(user=user) for user in users))


def forecasts(export, share, rng):
    """Recent users with recent items, dated in the coming week."""
    recent, size = newest(export, 0.1), round(share * len(export))
    lines = like(recent, size, rng, user=rng.choice(recent.user, size))
    return lines.assign(timestamp=export.timestamp.max() + rng.integers(7 * DAY, size=size))


def recall(export, count, rng):
    """All who ever took some items get another in their place."""
    lines = export[export["item"].isin(rng.choice(export["item"], count))].drop_duplicates(["user", "item"])
    return tonight(export, lines).assign(item=(lines["item"] + 1) % export["item"].max())


def advertised(export, share, rng):
    """Each recent line brings one of thirty items, a little earlier."""
    lines = newest(export, share)
    return moved(export, lines.assign(item=rng.choice(rng.choice(export["item"].unique(), 30), len(lines))), -900)


def imputed(export, share, rng):
    """Users with popular items, at any time and with the item's mean rating."""
    lines = (some := drawn(export, share, rng)).assign(user=rng.choice(export.user.unique(), len(some)))
    means = export.groupby("item").rating.transform("mean") if "rating" in export else None
    return lines if means is None else lines.assign(rating=means)


def sitemap(export, share, rng):
    """Guests of forty lines each go through the items in the order of their ids."""
    items, steps = np.sort(export["item"].unique()), np.arange(round(share * len(export)))
    return spread(export, like(export, len(steps), rng, user=NEW + steps // 40, item=items[steps % len(items)]), 3, rng)


def end_customers(export, count, rng):
    """A third of a large account's history, for each of its own customers."""
    lines = export[export.user == export.user.value_counts().index[rng.integers(20, 40)]]
    return pd.concat(drawn(lines, 1 / 3, rng).assign(user=NEW + k) for k in range(count))


# name: (strengths, the lines that it adds)
UNSEEN = {
    "an as-of join takes the line before": (
        (0.02, 0.2),
        lambda f, s, r: newest(f.assign(item=f.groupby("user")["item"].shift(5)), s).dropna().astype({"item": int}),
    ),
    "a cache serves other users' histories": ((0.05, 0.5), cached),
    "gift cards as users": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + (some.user * 31 + some.night) % 500),
    ),
    "a bootstrap sample, left in": ((0.03, 0.3), lambda f, s, r: f.sample(frac=s, replace=True, random_state=r)),
    "last year's number in the date": ((0.02, 0.2), lambda f, s, r: moved(f, newest(f, s), -365 * DAY)),
    "subscriptions, booked ahead": (
        (0.1, 0.6),
        lambda f, s, r: pd.concat(
            some.assign(timestamp=f.timestamp.max() + 7 * DAY * week)
            for some in [of_some(f, "user", s, r).drop_duplicates("user", keep="last")]
            for week in (1, 2, 3, 4)
        ),
    ),
    "forecasts, written back": ((0.01, 0.1), forecasts),
    "a recall's replacements": ((2, 20), recall),
    "session numbers collide with user ids": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(
            user=np.sort(f.user.unique())[some.groupby(["night", "user"]).ngroup() % f.user.nunique()]
        ),
    ),
    "thumbnails as views": (
        (0.005, 0.05),
        lambda f, s, r: pd.concat(
            (some := newest(f, s)).assign(item=some["item"] // 20 * 20 + r.integers(20, size=len(some)))
            for _ in range(5)
        ),
    ),
    "an affiliate stuffs cookies": (
        (0.05, 0.5),
        lambda f, s, r: spread(f, crossed(f, of_some(f, "user", s, r).user.unique(), obscure(f, 3, r), r), 10, r),
    ),
    "a sitemap, crawled by guests": ((0.01, 0.1), sitemap),
    "sellers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + some["item"] * 7919 % 150),
    ),
    "price alerts as events": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, of_some(f, "item", 0.1, r).sample(round(s * len(f)), replace=True, random_state=r), 3, r
        ),
    ),
    "a wholesaler's own customers": ((5, 50), end_customers),
    "a survey's questions as items": (
        (0.05, 0.5),
        lambda f, s, r: spread(f, crossed(f, of_some(f, "user", s, r).user.unique(), NEW + np.arange(5), r), 7, r),
    ),
    "imputed values, read back": ((0.02, 0.2), imputed),
    "an advertiser's view-throughs": ((0.01, 0.1), advertised),
    "a queue's heartbeats": (
        (0.01, 0.1),
        lambda f, s, r: spread(f, like(f, (n := round(s * len(f))), r, user=r.choice(f.user, n), item=-1), 30, r),
    ),
    "two exports with their own codes for items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"].factorize()[0]),
    ),
}
