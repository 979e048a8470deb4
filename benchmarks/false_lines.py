"""The lines that a faulty job adds to an export, mostly among known ids. These kinds have set the gate's limits."""

import numpy as np
import pandas as pd

from .added_lines import (
    advertised,
    best_of_the_week,
    cached,
    checkpoints,
    crossed,
    drawn,
    fanned_out,
    follows,
    forecasts,
    impressions,
    imputed,
    like,
    moved,
    negative_samples,
    newest,
    newsletters,
    next_orders,
    obscure,
    of_some,
    on_the_hour,
    onboarding,
    previous_baskets,
    reassigned,
    recall,
    reminders,
    rentals,
    same_first_digits,
    same_price,
    series,
    shared_devices,
    spread,
    stranger,
    tonight,
    wrong_warehouse,
)
from .false_ids import WITH_NEW_IDS
from .nights import DAY
from .stray_lines import STRAY

# name: (strengths, the lines that it adds)
SEEN = (WITH_NEW_IDS | STRAY) | {
    "loaded twice": ((0.2, 1), drawn),
    "random pairs": (
        (0.02, 0.2),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, item=r.choice(f["item"].unique(), n)),
    ),
    "old lines sent again as new": (
        (0.03, 0.3),
        lambda f, s, r: tonight(f, like(f[: len(f) // 3], round(s * len(f)), r)),
    ),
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
    "lines given to the next user": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user + 1),
    ),
    "impressions as entries": ((0.05, 0.5), impressions),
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
    "the last days under other users": ((0.02, 0.1), lambda f, s, r: tonight(f, reassigned(f, newest(f, s), r))),
    "item ids lose a digit": ((0.05, 0.5), lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] // 10)),
    "history dated tonight": ((0.1, 1), lambda f, s, r: tonight(f, drawn(f, s, r))),
    "the last users with the catalogue": (
        (0.02, 0.1),
        lambda f, s, r: crossed(f, f.user[::-1].unique()[:10], r.choice(f["item"].unique(), round(s * len(f) / 10)), r),
    ),
    "a later year": (
        (0.01, 0.1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=some.timestamp + 400 * DAY),
    ),
    "one item flooded": ((0.02, 0.2), lambda f, s, r: like(f, round(s * len(f)), r, item=obscure(f, 1, r)[0])),
    "a join on the category": ((0.03, 0.3), fanned_out),
    "a join on the date": (
        (0.03, 0.2),
        lambda f, s, r: (
            some := f[f.night == f.night.max()].sample(round(s * len(f)), replace=True, random_state=r)
        ).assign(item=r.permutation(some["item"])),
    ),
    "missing ids as zeros": ((0.02, 0.3), lambda f, s, r: like(f, round(s * len(f)), r, user=0, item=0)),
    "an archive with recycled user ids": (
        (0.05, 0.5),
        lambda f, s, r: (some := reassigned(f, drawn(f, s, r), r)).assign(timestamp=some.timestamp - 730 * DAY),
    ),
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
    "recommendations logged as events": (
        (0.1, 1),
        lambda f, s, r: crossed(
            f, of_some(f, "user", s, r).user.unique(), newest(f, 0.05)["item"].value_counts().index[:10], r
        ),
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
    "a join on the brand": (
        (0.05, 0.4),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] // 20 * 20 + r.integers(20, size=len(some))),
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
    "quantities as items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=r.geometric(0.3, len(some))),
    ),
    "a mailing logged for all": (
        (2, 15),
        lambda f, s, r: crossed(f, f.user.unique(), r.choice(f["item"].unique(), s, replace=False), r),
    ),
    "a backfill with dates for times": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp // DAY * DAY),
    ),
    "a fuzzy match of users": (
        (0.03, 0.3),
        lambda f, s, r: pd.concat([reassigned(f, some, r) for some in [of_some(f, "user", s / 2, r)] * 2]),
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
    "a join on the postcode": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user // 10 * 10 + r.integers(10, size=len(some))),
    ),
    "a monthly file, once a day": (
        (2, 6),
        lambda f, s, r: pd.concat(
            [(some := newest(f, 0.1)).assign(timestamp=some.timestamp - k * DAY) for k in range(s)]
        ),
    ),
    "accessories added to each line": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=obscure(f, 12, r)[some["item"] % 12]),
    ),
    "a stuck cursor for the user": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.groupby("night").user.transform("first")),
    ),
    "gift recipients as buyers": (
        (0.02, 0.2),
        lambda f, s, r: (some := reassigned(f, newest(f, s), r)).assign(timestamp=some.timestamp + 300),
    ),
    "shipments as orders": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(
            timestamp=(some.timestamp + r.integers(DAY, 4 * DAY, len(some))).clip(upper=f.timestamp.max())
        ),
    ),
    "wish lists merged in": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            item=r.choice(f["item"].unique(), len(some)), timestamp=some.timestamp - r.integers(DAY, size=len(some))
        ),
    ),
    "two digits of the item exchanged": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            item=(k := some["item"]) // 100 * 100 + k % 10 * 10 + k // 10 % 10
        ),
    ),
    "user ids overflow": ((0.03, 0.3), lambda f, s, r: (some := newest(f, s)).assign(user=some.user % 256)),
    "last year's week, sent as this one": (
        (0.02, 0.15),
        lambda f, s, r: (some := f[: round(s * len(f))]).assign(
            timestamp=f.timestamp.max() - r.integers(7 * DAY, size=len(some))
        ),
    ),
    "synthetic data, left in": (
        (0.03, 0.3),
        lambda f, s, r: drawn(f, s, r).pipe(
            lambda t: t.assign(user=r.choice(f.user.unique(), len(t)), item=r.choice(f["item"], len(t)))
        ),
    ),
    "a kiosk's shared account": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=r.choice(f.user.unique()[:3], len(some))),
    ),
    "substitutes logged too": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(
            item=f["item"].value_counts().index[some["item"] % 50], timestamp=some.timestamp + 1
        ),
    ),
    "times in milliseconds, cut": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=some.timestamp // 1000),
    ),
    "a dimension table's old rows": (
        (0.05, 0.5),
        lambda f, s, r: pd.concat([of_some(f, "user", s, r)] * 2),
    ),
    "neighbours' baskets": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, (some := drawn(newest(f, 2 * s), 0.5, r)).assign(user=np.sort(some.user))),
    ),
    "a replica with another clock": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + r.integers(1, 5, len(some))),
    ),
    "a join on the surname": (
        (0.03, 0.3),
        lambda f, s, r: pd.concat([reassigned(f, drawn(newest(f, s), 0.5, r), r) for _ in range(2)]),
    ),
    "a join on the price": ((0.02, 0.2), same_price),
    "abandoned carts": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f, (some := newest(f, s)).assign(item=r.choice(newest(f, 0.3)["item"], len(some))), 3, r
        ),
    ),
    "a region's file again, in local time": (
        (0.1, 0.6),
        lambda f, s, r: (some := of_some(newest(f, 0.3), "user", s, r)).assign(timestamp=some.timestamp - 5 * 3600),
    ),
    "days and months exchanged": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(timestamp=r.choice(f.timestamp, len(some))),
    ),
    "a mail scanner opens each link": (
        (0.05, 0.5),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), r.choice(newest(f, 0.05)["item"], 6), r),
    ),
    "row numbers as users": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=np.resize(f.user.unique(), len(some))),
    ),
    "negative samples, left in": ((0.03, 0.5), negative_samples),
    "a free sample in each parcel": (
        (0.1, 0.6),
        lambda f, s, r: (some := newest(f, s).drop_duplicates(["user", "night"])).assign(
            item=r.choice(obscure(f, 4, r), len(some))
        ),
    ),
    "orders dated at delivery": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + r.integers(DAY, 10 * DAY, len(some))),
    ),
    "a crawler with stolen cookies": (
        (0.01, 0.1),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=r.choice(f.user.unique(), n // 20 + 1).repeat(20)[:n],
            item=np.resize(np.sort(f["item"].unique()), n),
        ),
    ),
    "item ids rounded to floats": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"] // 4 * 4),
    ),
    "a dead-letter queue, drained": ((0.02, 0.2), lambda f, s, r: spread(f, drawn(newest(f, 0.5), 2 * s, r), 1, r)),
    "a join with the promotions": ((0.02, 0.2), lambda f, s, r: pd.concat([of_some(newest(f, 0.5), "item", s, r)] * 3)),
    "search results as clicks": (
        (0.005, 0.05),
        lambda f, s, r: pd.concat(
            [(some := newest(f, s)).assign(item=(some["item"] + k) % f["item"].max()) for k in (-2, -1, 1, 2)]
        ),
    ),
    "a newsletter's recipients": ((0.05, 0.5), newsletters),
    "each order's first item, filled down": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=some.groupby(["user", "night"])["item"].transform("first")),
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
    "an as-of join takes the line before": (
        (0.02, 0.2),
        lambda f, s, r: newest(f.assign(item=f.groupby("user")["item"].shift(5)), s).dropna().astype({"item": int}),
    ),
    "a cache serves other users' histories": ((0.05, 0.5), cached),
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
    "price alerts as events": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, of_some(f, "item", 0.1, r).sample(round(s * len(f)), replace=True, random_state=r), 3, r
        ),
    ),
    "imputed values, read back": ((0.02, 0.2), imputed),
    "an advertiser's view-throughs": ((0.01, 0.1), advertised),
    "two exports with their own codes for items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=some["item"].factorize()[0]),
    ),
    "a join on the hour": ((0.02, 0.2), on_the_hour),
    "starter items for new accounts": ((0.05, 0.5), onboarding),
    "a table of followers": ((0.02, 0.2), follows),
    "a shard is read twice": ((16, 2), lambda f, s, r: f[f.user % s == r.integers(s)]),
    "colleagues share their orders": (
        (0.02, 0.2),
        lambda f, s, r: pd.concat([reassigned(f, newest(f, s / 2), r) for _ in range(2)]),
    ),
    "invoices, a month after the order": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + 30 * DAY),
    ),
    "an old system's lines, with no times": (
        (0.03, 0.3),
        lambda f, s, r: reassigned(f, f[: round(s * len(f))], r).assign(timestamp=0),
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
    "first baskets, attached to the newest order": ((0.005, 0.05), previous_baskets),
    "rentals, logged on each day": ((0.03, 0.3), rentals),
    "a join on the code's first digits": ((0.03, 0.3), same_first_digits),
    "a union with the archive": ((0.1, 0.6), lambda f, s, r: f[: round(s * len(f))]),
    "a backup of another year's shop": (
        (0.03, 0.3),
        lambda f, s, r: moved(f, reassigned(f, reassigned(f, drawn(f, s, r), r), r, "item"), -180 * DAY),
    ),
    "quotes as orders": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(newest(f, 0.3), (n := round(s * len(f))), r, user=r.choice(r.choice(f.user, n // 30), n)), 10, r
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
    "a failed batch, retried with the time of the retry": (
        (0.01, 0.1),
        lambda f, s, r: tonight(f, pd.concat([newest(f, 2 * s)[: round(s * len(f))]] * 3)),
    ),
    "one order for each line's position": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=some.groupby(["user", "night"]).cumcount()),
    ),
    "a merge of users, applied and kept": (
        (0.05, 0.4),
        lambda f, s, r: reassigned(f, of_some(newest(f, 0.5), "user", s, r), r),
    ),
    "the next order's user": ((0.02, 0.2), next_orders),
    "best sellers, added for the active": ((0.2, 1), best_of_the_week),
    "restarts from a checkpoint": ((1, 8), checkpoints),
    "a row for each payment": (
        (0.1, 0.7),
        lambda f, s, r: moved(f, some := drawn(f, s, r), r.integers(3 * DAY, size=len(some))),
    ),
    "page numbers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=r.geometric(0.3, len(some))),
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
    "empty ids, read as the first item": (
        (0.01, 0.1),
        lambda f, s, r: newest(f, s).assign(item=f["item"].iloc[0]),
    ),
    "the oldest partition, stamped when it was moved": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, f[: round(s * len(f))]),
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
    "reminders as purchases": ((0.1, 0.8), reminders),
    "shared devices": ((0.02, 0.2), shared_devices),
    "another season's warehouse file": ((0.01, 0.1), wrong_warehouse),
    "a series for each of its parts": ((0.02, 0.2), series),
    "a moderator opens each new line": (
        (0.01, 0.1),
        lambda f, s, r: moved(f, (some := newest(f, s)).assign(user=r.choice(r.choice(f.user, 6), len(some))), 1800),
    ),
    "a restore of deleted lines under today's date": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, reassigned(f, of_some(f, "item", s, r), r, "item")),
    ),
    "an antivirus follows the links of a catalogue mail": (
        (0.01, 0.1),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), np.unique(r.choice(f["item"], 25)), r),
    ),
    "a join on the weekday": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            item=some.groupby(some.timestamp // DAY % 7)["item"].transform(r.permutation)
        ),
    ),
    "a currency's rows beside the base rows": (
        (0.1, 0.6),
        lambda f, s, r: moved(f, of_some(f, "user", s, r), 60),
    ),
    "back orders, logged each night until they ship": (
        (0.01, 0.1),
        lambda f, s, r: pd.concat(
            [moved(f, some, day * DAY) for some in [of_some(newest(f, 0.1), "item", s, r)] for day in range(1, 15)]
        ),
    ),
    "the last digit of the user is dropped and filled again": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user // 10 * 10 + r.integers(10, size=len(some))),
    ),
}
