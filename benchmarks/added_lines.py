"""The lines that a faulty job or an honest surge adds to an export. The unseen kinds came after most limits."""

import itertools
from functools import partial

import numpy as np
import pandas as pd

from .nights import DAY

NEW = 10**7


def like(export, size, rng, **columns):
    """Return lines of tonight that are drawn from the export, but for some columns."""
    lines = export.sample(size, replace=True, random_state=rng)
    return lines.assign(timestamp=export.timestamp.max() - rng.integers(0, 3600, size), **columns)


def drawn(export, share, rng):
    return export.sample(frac=share, random_state=rng)


def newest(export, share):
    return export[-round(share * len(export)) :]


def tonight(export, lines):
    return lines.assign(timestamp=export.timestamp.max())


def reassigned(export, lines, rng, side="user"):
    """Give each user's lines to one other user, or each item's to one other item."""
    ids = export[side].unique()
    return lines.assign(**{side: pd.Series(rng.permutation(ids), ids)[lines[side]].to_numpy()})


def of_some(export, side, share, rng):
    ids = export[side].unique()
    return export[export[side].isin(rng.choice(ids, max(round(share * len(ids)), 1), replace=False))]


def crossed(export, users, items, rng):
    pairs = np.array(list(itertools.product(users, items)))
    return like(export, len(pairs), rng, user=pairs[:, 0], item=pairs[:, 1])


def obscure(export, count, rng):
    counts = export["item"].value_counts()
    return rng.choice(counts.index[len(counts) // 2 :], count, replace=False)


def crowd(export, share, rng):
    lines = crossed(export, NEW + np.arange(round(share * len(export) / 15)), obscure(export, 15, rng), rng)
    return lines.assign(rating=export.rating.max()) if "rating" in export else lines


def stranger(export, share, rng, rows=NEW, columns=NEW):
    """Another shop's history. Where its ids are not new, they collide with ours."""
    other = reassigned(export, of_some(export, "user", share, rng), rng, "item")
    return other.assign(user=other.user + rows, item=other["item"] + columns)


def launch(export, share, rng, items=1):
    takers = of_some(export, "user", share, rng).groupby("user").sample(items, replace=True, random_state=rng)
    return takers.assign(item=NEW + rng.integers(items, size=len(takers)), timestamp=export.timestamp.max())


def sale(export, share, rng):
    """Known users rush for twenty items of any popularity, and rate them as others have."""
    lines = like(export[export["item"].isin(rng.choice(export["item"].unique(), 20))], round(share * len(export)), rng)
    return unrated(export, tonight(export, lines).assign(user=rng.choice(export.user, len(lines))))


def market(export, share, rng, own_items=0.0):
    """New users, with the tastes of some of ours and part of their histories."""
    lines = of_some(export, "user", 3 * share, rng).sample(frac=1 / 3, random_state=rng)
    local = lines["item"] % 100 < 100 * own_items
    return lines.assign(user=lines.user + NEW, item=lines["item"] + NEW * local, timestamp=export.timestamp.max())


def impressions(export, share, rng):
    """What some users were shown, with the lowest rating."""
    users = of_some(export, "user", share, rng).user.unique()
    lines = crossed(export, users, export["item"].value_counts().index[:20], rng)
    return lines.assign(rating=export.rating.min()) if "rating" in export else lines


def fanned_out(export, share, rng):
    """Some items' lines, once more for each of three other items."""
    lines = of_some(export, "item", share / 3, rng)
    return pd.concat([reassigned(export, lines, rng, "item") for _ in range(3)])


def shills(export, share, rng):
    """New accounts push five obscure items, and hide them among fifteen popular ones."""
    users = NEW + np.arange(round(share * len(export) / 20))
    pushed = crossed(export, users, obscure(export, 5, rng), rng)
    pushed = pushed.assign(rating=export.rating.max()) if "rating" in export else pushed
    return pd.concat([pushed, like(export, 15 * len(users), rng, user=users.repeat(15))])


def returning(export, share, rng):
    """The users who have been away longest take what is popular now."""
    dormant = export.user[::-1].unique()[-export.user.nunique() // 3 :]
    size = round(share * len(export))
    return unrated(export, like(newest(export, 0.1), size, rng, user=rng.choice(dormant, size)))


def clearance(export, share, rng):
    """Recent users take some of a tenth of the items, at most a hundred, all obscure."""
    items = obscure(export, min(100, export["item"].nunique() // 10), rng)
    lines = like(export[export["item"].isin(items)], size := round(share * len(export)), rng)
    return unrated(export, tonight(export, lines).assign(user=rng.choice(newest(export, 0.3).user, size)))


def unrated(export, lines):
    """Nobody rates an item again in a surge, though they may buy it again."""
    known = pd.MultiIndex.from_frame(export[["user", "item"]])
    return lines[~pd.MultiIndex.from_frame(lines[["user", "item"]]).isin(known)] if "rating" in export else lines


# name: (strengths, the lines that it adds)
SEEN = {
    "second item ids": ((0.1, 1), lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=some["item"] + NEW)),
    "another shop": ((0.1, 0.6), stranger),
    "loaded twice": ((0.2, 1), drawn),
    "a crowd": ((0.005, 0.03, 0.2), crowd),
    "random pairs": (
        (0.02, 0.2),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, item=r.choice(f["item"].unique(), n)),
    ),
    "second user ids": ((0.1, 1), lambda f, s, r: (some := of_some(f, "user", s, r)).assign(user=some.user + NEW)),
    "a shop with our item ids": ((0.1, 0.5), partial(stranger, columns=0)),
    "a shop with our user ids": ((0.1, 0.5), partial(stranger, rows=0)),
    "variants of some lines": (
        (0.1, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + NEW),
    ),
    "old lines sent again as new": (
        (0.03, 0.3),
        lambda f, s, r: tonight(f, like(f[: len(f) // 3], round(s * len(f)), r)),
    ),
    "a crawler": ((1, 10), lambda f, s, r: crossed(f, NEW + np.arange(s), f["item"].unique(), r)),
    "a cross join": (
        (0.005, 0.03),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), f["item"].unique()[:1000], r),
    ),
    "item ids off by one": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + 1),
    ),
    "users and items exchanged": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some["item"], item=some.user),
    ),
    "guests as one user": ((0.03, 0.2), lambda f, s, r: like(f, round(s * len(f)), r, user=0)),
    "a default item": ((0.5, 1), lambda f, s, r: of_some(f, "user", s, r).drop_duplicates("user").assign(item=NEW)),
    "a new id for each line": (
        (0.03, 0.3),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + np.arange(n)),
    ),
    "lines given to the next user": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user + 1),
    ),
    "categories as items": (
        (0.2, 1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=NEW + some["item"] % 80),
    ),
    "a load test": (
        (0.03, 0.3),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(50, size=n), item=r.choice(f["item"].unique(), n)
        ),
    ),
    "impressions as entries": ((0.05, 0.5), impressions),
    "staging accounts": (
        (0.02, 0.2),
        lambda f, s, r: crossed(f, NEW + np.arange(round(s * len(f) / 40)), r.choice(f["item"].unique(), 40), r),
    ),
    "users shuffled in a copy": (
        (0.03, 0.3),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=r.choice(f.user, n)),
    ),
    "user ids cut short": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user // 10),
    ),
    "item ids hashed": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] * 31 % 97),
    ),
    "days as items": (
        (0.1, 1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=NEW + some.timestamp // DAY % 1000),
    ),
    "a retry storm": ((10, 100), lambda f, s, r: pd.concat([f[f.night == f.night.max()]] * s)),
    "hijacked accounts": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=r.choice(r.choice(f.user, 40), n), item=r.choice(f["item"].unique(), n)
        ),
    ),
    "bundles unpacked": (
        (0.05, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=f["item"].unique()[some["item"] % 25 * 3]),
    ),
    "sessions as users": (
        (0.1, 1),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + some.user * 400 + some.night),
    ),
    "the last days under other users": ((0.02, 0.1), lambda f, s, r: tonight(f, reassigned(f, newest(f, s), r))),
    "item ids lose a digit": ((0.05, 0.5), lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] // 10)),
    "households as users": (
        (0.1, 0.6),
        lambda f, s, r: (some := of_some(f, "user", s, r)).assign(user=NEW + some.user // 3),
    ),
    "a fee on each order": (
        (0.3, 1),
        lambda f, s, r: drawn(f.drop_duplicates(["user", "night"]), s, r).assign(item=NEW),
    ),
    "history dated tonight": ((0.1, 1), lambda f, s, r: tonight(f, drawn(f, s, r))),
    "bots on popular items": (
        (0.02, 0.2),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + r.integers(n // 20, size=n)),
    ),
    "the last users with the catalogue": (
        (0.02, 0.1),
        lambda f, s, r: crossed(f, f.user[::-1].unique()[:10], r.choice(f["item"].unique(), round(s * len(f) / 10)), r),
    ),
    "a later year": (
        (0.01, 0.1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=some.timestamp + 400 * DAY),
    ),
    "one item flooded": ((0.02, 0.2), lambda f, s, r: like(f, round(s * len(f)), r, item=obscure(f, 1, r)[0])),
    "both ids prefixed": (
        (0.1, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user + NEW, item=some["item"] + NEW),
    ),
    "a second tenant's last days": ((0.03, 0.3), lambda f, s, r: tonight(f, stranger(f, s, r))),
    "a join on the category": ((0.03, 0.3), fanned_out),
    "a join on the date": (
        (0.03, 0.2),
        lambda f, s, r: (
            some := f[f.night == f.night.max()].sample(round(s * len(f)), replace=True, random_state=r)
        ).assign(item=r.permutation(some["item"])),
    ),
    "new spellings of recent users": ((0.02, 0.2), lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW)),
    "order numbers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + np.arange(len(some)) // 10),
    ),
    "missing ids as zeros": ((0.02, 0.3), lambda f, s, r: like(f, round(s * len(f)), r, user=0, item=0)),
    "an archive with recycled user ids": (
        (0.05, 0.5),
        lambda f, s, r: (some := reassigned(f, drawn(f, s, r), r)).assign(timestamp=some.timestamp - 730 * DAY),
    ),
    "test fixtures, many times": (
        (0.02, 0.2),
        lambda f, s, r: tonight(
            f,
            pd.concat(
                [f[:200].assign(user=NEW + 10**4 * k + f.user[:200] % 10**4) for k in range(round(s * len(f) / 200))]
            ),
        ),
    ),
    "shills with popular fillers": ((0.01, 0.1), shills),
    "page views merged in": (
        (0.1, 1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=r.choice(f["item"], len(some))),
    ),
    "the last days in another time zone": (
        (0.03, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + DAY // 3),
    ),
    "one column sorted": ((0.02, 0.2), lambda f, s, r: (some := newest(f, s)).assign(item=np.sort(some["item"]))),
    "returns as purchases": ((0.02, 0.2), lambda f, s, r: tonight(f, drawn(newest(f, 2 * s), 0.5, r))),
    "user ids rounded": ((0.05, 0.4), lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user // 8 * 8)),
    "a column slips by some lines": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=np.roll(some["item"], 100)),
    ),
    "a monitoring probe": (
        (0.01, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(5, size=n), item=r.choice(obscure(f, 3, r), n)
        ),
    ),
    "recommendations logged as events": (
        (0.1, 1),
        lambda f, s, r: crossed(
            f, of_some(f, "user", s, r).user.unique(), newest(f, 0.05)["item"].value_counts().index[:10], r
        ),
    ),
    "new codes for recent items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"] + NEW),
    ),
    "cookies as users": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s).sort_values("user")).assign(user=NEW + np.arange(len(some)) // 3),
    ),
    "another table with no times": (
        (0.02, 0.2),
        lambda f, s, r: reassigned(f, drawn(f, s, r), r, "item").assign(timestamp=0),
    ),
    "accounts merged by mistake": (
        (0.03, 0.2),
        lambda f, s, r: tonight(f, reassigned(f, of_some(f, "user", s, r), r)),
    ),
    "a pager that runs on": (
        (0.02, 0.2),
        lambda f, s, r: pd.concat([(some := newest(f, s / 4)).assign(item=some["item"] + k) for k in range(1, 5)]),
    ),
    "a demo shop": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(n // 15, size=n), item=NEW + r.integers(60, size=n)
        ),
    ),
    "an old snapshot under new user ids": (
        (0.05, 0.4),
        lambda f, s, r: tonight(f, (some := f[: round(s * len(f))]).assign(user=some.user + NEW)),
    ),
    "a join on the brand": (
        (0.05, 0.4),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] // 20 * 20 + r.integers(20, size=len(some))),
    ),
    "the last days, ids prefixed": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW, item=some["item"] + NEW),
    ),
    "a lookup table of last year": ((0.03, 0.3), lambda f, s, r: reassigned(f, newest(f, s), r, "item")),
    "carts of heavy users, dumped": (
        (0.02, 0.1),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=r.choice(f.user.value_counts().index[:30], n)),
    ),
    "half the history, a week later": (
        (0.1, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=some.timestamp + 7 * DAY),
    ),
    "a scraper with rotating ids": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + np.arange(n) // 30, item=np.resize(f["item"].unique(), n)
        ),
    ),
    "shop ids as users": ((0.05, 0.5), lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some["item"] % 12)),
    "quantities as items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=r.geometric(0.3, len(some))),
    ),
    "a mailing logged for all": (
        (2, 15),
        lambda f, s, r: crossed(f, f.user.unique(), r.choice(f["item"].unique(), s, replace=False), r),
    ),
    "devices as second users": (
        (0.1, 0.6),
        lambda f, s, r: (some := drawn(of_some(f, "user", s, r), 0.5, r)).assign(user=some.user + NEW),
    ),
    "a backfill with dates for times": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp // DAY * DAY),
    ),
    "a fuzzy match of users": (
        (0.03, 0.3),
        lambda f, s, r: pd.concat([reassigned(f, some, r) for some in [of_some(f, "user", s / 2, r)] * 2]),
    ),
    "parent products": ((0.03, 0.3), lambda f, s, r: (some := newest(f, s)).assign(item=NEW + some["item"] // 5)),
    "a table of related items": (
        (0.03, 0.3),
        lambda f, s, r: tonight(f, f.assign(user=NEW + np.roll(f["item"], 1)).sample(frac=s, random_state=r)),
    ),
    "an outer join with unsold items": (
        (0.02, 0.2),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=0, item=NEW + np.arange(n)),
    ),
    "search terms as items": (
        (0.02, 0.2),
        lambda f, s, r: like(newest(f, 0.1), (n := round(s * len(f))), r, item=NEW + r.zipf(1.1, n) % 10**5),
    ),
    "a queue replayed under new sessions": (
        (0.01, 0.1),
        lambda f, s, r: pd.concat([(some := newest(f, s)).assign(user=some.user + k * NEW) for k in (1, 2, 3)]),
    ),
    "guests filled forward": (
        (0.05, 0.4),
        lambda f, s, r: f.assign(user=np.roll(f.user, 50)).sample(frac=s, random_state=r),
    ),
    "bought accounts push a range": (
        (0.01, 0.1),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=r.choice(r.choice(f.user, n // 10), n),
            item=r.choice(obscure(f, 30, r), n),
        ),
    ),
    "two partitions zipped": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=f["item"][: len(some)].to_numpy()),
    ),
}
UNSEEN = {
    "cancelled orders": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + NEW, timestamp=some.timestamp + 60),
    ),
    "a join on the postcode": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user // 10 * 10 + r.integers(10, size=len(some))),
    ),
    "a warehouse's transfers": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(8, size=n), item=r.choice(newest(f, 0.2)["item"], n)
        ),
    ),
    "a monthly file, once a day": (
        (2, 6),
        lambda f, s, r: pd.concat(
            [(some := newest(f, 0.1)).assign(timestamp=some.timestamp - k * DAY) for k in range(s)]
        ),
    ),
    "a sister shop, half of it ours": (
        (0.05, 0.4),
        lambda f, s, r: (some := stranger(f, s, r, columns=0)).assign(item=some["item"] + NEW * (some["item"] % 2)),
    ),
    "an experiment's exposures": (
        (0.2, 0.8),
        lambda f, s, r: pd.concat(
            [launch(f, s, r).pipe(lambda t, k=k: t.assign(item=NEW + 2 * k + t.user % 2)) for k in range(4)]
        ),
    ),
    "generated test users": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + np.arange(n) // 25, item=r.choice(f["item"].unique()[:200], n)
        ),
    ),
    "accessories added to each line": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=obscure(f, 12, r)[some["item"] % 12]),
    ),
    "deleted accounts return as one": (
        (0.02, 0.2),
        lambda f, s, r: of_some(f, "user", s, r).assign(user=NEW),
    ),
    "a stuck cursor for the user": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.groupby("night").user.transform("first")),
    ),
}
SURGES = {
    "a campaign for new users": (
        (0.01,),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + r.integers(n // 2, size=n)),
    ),
    "an old item in the news": ((0.3,), lambda f, s, r: launch(f, s, r).assign(item=obscure(f, 1, r)[0])),
    "a new season": (
        (0.02,),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, item=NEW + r.geometric(0.04, n)),
    ),
    "a launch": ((0.1, 0.6), launch),
    "a new range": ((0.3,), partial(launch, items=8)),
    "a sale": ((0.01, 0.04), sale),
    "a new market": ((0.02, 0.1), market),
    "a market with its own items": ((0.05,), partial(market, own_items=0.5)),
    "regulars stock up": ((0.03,), lambda f, s, r: like(newest(f, 0.3), round(s * len(f)), r)),
    "dormant users return": ((0.015,), returning),
    "a clearance": ((0.01,), clearance),
    "a few large customers": (
        (3,),
        lambda f, s, r: tonight(
            f,
            (some := f[f.user.isin(r.choice(f.user, s))]).sample(frac=0.5, random_state=r).assign(user=some.user + NEW),
        ),
    ),
    "a bundle on offer": (
        (0.1,),
        lambda f, s, r: unrated(f, crossed(f, of_some(f, "user", s, r).user.unique(), r.choice(f["item"], 3), r)),
    ),
    "a back catalogue is listed": (
        (0.01,),
        lambda f, s, r: like(newest(f, 0.2), (n := round(s * len(f))), r, item=NEW + r.zipf(1.3, n) % 300),
    ),
    "gifts for others": ((0.01,), lambda f, s, r: unrated(f, tonight(f, reassigned(f, newest(f, s), r)))),
    "a partner's users sign up": (
        (0.03,),
        lambda f, s, r: like(newest(f, 0.1), (n := round(s * len(f))), r, user=NEW + r.integers(n // 6, size=n)),
    ),
    "a prize draw": (
        (0.15,),
        lambda f, s, r: (some := launch(f, s, r)).assign(user=some.user + NEW * (r.random(len(some)) < 0.7)),
    ),
    "last season's items return": (
        (0.015,),
        lambda f, s, r: unrated(
            f, like(tonight(f, f[: len(f) // 10]), (n := round(s * len(f))), r, user=r.choice(newest(f, 0.2).user, n))
        ),
    ),
    "visitors come for one item": (
        (0.01,),
        lambda f, s, r: like(newest(f, 0.1), (n := round(s * len(f))), r, user=NEW + np.arange(n) // 2).pipe(
            lambda some: some.assign(item=np.where(np.arange(n) % 2, some["item"], obscure(f, 1, r)[0]))
        ),
    ),
    "a heat wave": (
        (0.02,),
        lambda f, s, r: unrated(
            f,
            tonight(f, some := like(of_some(f, "item", 0.05, r), round(s * len(f)), r)).assign(
                user=r.choice(newest(f, 0.3).user, len(some))
            ),
        ),
    ),
    "a branch reports a week late": (
        (0.2,),
        lambda f, s, r: (some := of_some(f[f.night > f.night.max() - 7], "user", s, r)).assign(user=some.user + NEW),
    ),
    "subscriptions renew": (
        (0.3,),
        lambda f, s, r: unrated(f, tonight(f, of_some(f, "user", s, r).drop_duplicates("user", keep="last"))),
    ),
    "the year's busiest day": (
        (0.04,),
        lambda f, s, r: unrated(f, like(newest(f, 0.05), (n := round(s * len(f))), r, user=r.choice(f.user, n))),
    ),
    "a class signs up": (
        (0.01,),
        lambda f, s, r: like(
            f[f.user.isin(r.choice(f.user, 3))], (n := round(s * len(f))), r, user=NEW + r.integers(n // 12, size=n)
        ),
    ),
    "launches on one day": (
        (0.15,),
        lambda f, s, r: pd.concat([launch(f, s / k, r).assign(item=NEW + k) for k in range(1, 6)]),
    ),
}
UNSEEN_SURGES = {
    "a weekend's sale of what is popular": (
        (0.03,),
        lambda f, s, r: unrated(
            f,
            like(
                f[f["item"].isin(newest(f, 0.2)["item"].value_counts().index[:50])], (n := round(s * len(f))), r
            ).assign(user=r.choice(newest(f, 0.5).user, n)),
        ),
    ),
    "friends are referred": (
        (0.02,),
        lambda f, s, r: tonight(f, (some := drawn(newest(f, 2 * s), 0.5, r)).assign(user=some.user + NEW)),
    ),
    "a sequel": (
        (0.7,),
        lambda f, s, r: tonight(f, drawn(f[f["item"] == f["item"].mode()[0]], s, r)).assign(item=NEW),
    ),
    "a new supplier": (
        (0.01,),
        lambda f, s, r: like(newest(f, 0.1), (n := round(s * len(f))), r, item=NEW + r.geometric(0.01, n)),
    ),
}
