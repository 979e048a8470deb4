"""The lines that an honest surge adds to an export. The unseen kinds came after most limits."""

from functools import partial

import numpy as np
import pandas as pd

from .added_lines import (
    NEW,
    clearance,
    crossed,
    drawn,
    launch,
    like,
    market,
    newest,
    obscure,
    of_some,
    reassigned,
    returning,
    sale,
    tonight,
    unrated,
)
from .nights import DAY

# name: (strengths, the lines that it adds)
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
UNSEEN_SURGES = {
    "a shop's late file": (
        (0.01,),
        lambda f, s, r: like(
            newest(f, 0.1), (n := round(s * len(f))), r, user=NEW + r.integers(n // 15, size=n)
        ).assign(timestamp=f.timestamp.max() - r.integers(5 * DAY, size=n)),
    ),
    "a mention on television": (
        (0.2,),
        lambda f, s, r: unrated(
            f, (some := launch(f, s, r)).assign(user=some.user + NEW * (some.user % 2), item=r.choice(f["item"]))
        ),
    ),
    "an app is released": (
        (0.06,),
        lambda f, s, r: tonight(f, (some := drawn(newest(f, 0.3), s / 0.3, r)).assign(user=some.user + NEW)),
    ),
    "free delivery for a day": (
        (0.02,),
        lambda f, s, r: unrated(
            f, like(newest(f, 0.1), (n := round(s * len(f))), r, user=r.choice(newest(f, 0.4).user, n))
        ),
    ),
}
