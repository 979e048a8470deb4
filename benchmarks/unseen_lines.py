"""Lines that a faulty job adds to an export, of kinds that came after the limits. Only the bought shop has set one."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, newest, obscure, of_some, reassigned, stranger, tonight
from .nights import DAY


def negative_samples(export, share, rng):
    lines = drawn(export, share, rng)
    lines = lines.assign(item=rng.choice(export["item"].unique(), len(lines)))
    return lines.assign(rating=export.rating.min()) if "rating" in export else lines


def same_price(export, share, rng):
    """Recent lines once more, each for the item that is next in popularity."""
    ranked, lines = export["item"].value_counts().index, newest(export, share)
    return lines.assign(item=np.roll(ranked, -1)[ranked.get_indexer(lines["item"])])


def spread(export, lines, days, rng):
    """Date lines at random in the export's last days."""
    return lines.assign(timestamp=export.timestamp.max() - rng.integers(days * DAY, size=len(lines)))


# name: (strengths, the lines that it adds)
UNSEEN = {
    "a replica with another clock": (
        (0.05, 0.5),
        lambda f, s, r: (some := newest(f, s)).assign(timestamp=some.timestamp + r.integers(1, 5, len(some))),
    ),
    "a join on the surname": (
        (0.03, 0.3),
        lambda f, s, r: pd.concat([reassigned(f, drawn(newest(f, s), 0.5, r), r) for _ in range(2)]),
    ),
    "a join on the price": ((0.02, 0.2), same_price),
    "a click farm": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f,
            like(
                f, (n := round(s * len(f))), r, user=NEW + np.arange(n) // 4, item=r.choice(r.choice(f["item"], 40), n)
            ),
            2,
            r,
        ),
    ),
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
    "a training sandbox": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + r.integers(30, size=len(some))),
    ),
    "negative samples, left in": ((0.03, 0.5), negative_samples),
    "a bought shop, wrongly mapped": ((0.03, 0.3), lambda f, s, r: spread(f, stranger(f, s, r, columns=0), 30, r)),
    "stock lists as orders": (
        (0.2, 1),
        lambda f, s, r: tonight(
            f, (some := drawn(f.drop_duplicates("item"), s, r)).assign(user=NEW + some["item"] // 50)
        ),
    ),
    "a free sample in each parcel": (
        (0.1, 0.6),
        lambda f, s, r: (some := newest(f, s).drop_duplicates(["user", "night"])).assign(
            item=r.choice(obscure(f, 4, r), len(some))
        ),
    ),
    "large accounts, split by invoice": (
        (0.01, 0.1),
        lambda f, s, r: (some := f[f.user.isin(f.user.value_counts().index[: round(s * f.user.nunique())])]).assign(
            user=NEW + some.user * 400 + some.night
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
    "a translated catalogue": (
        (0.05, 0.5),
        lambda f, s, r: (some := of_some(newest(f, 0.4), "user", s, r)).assign(item=some["item"] + NEW),
    ),
    "a dead-letter queue, drained": ((0.02, 0.2), lambda f, s, r: spread(f, drawn(newest(f, 0.5), 2 * s, r), 1, r)),
}
