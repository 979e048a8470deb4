"""The lines with new ids that a faulty job adds to an export. These kinds have set the gate's limits."""

from functools import partial

import numpy as np
import pandas as pd

from .added_lines import (
    NEW,
    crossed,
    crowd,
    demo_accounts,
    drawn,
    end_customers,
    influencers,
    kits,
    launch,
    like,
    monitors,
    moved,
    newest,
    obscure,
    of_some,
    referrals,
    reseller,
    segments,
    shills,
    sitemap,
    spread,
    stranger,
    tonight,
    top_lists,
)
from .nights import DAY

# name: (strengths, the lines that it adds)
WITH_NEW_IDS = {
    "second item ids": ((0.1, 1), lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=some["item"] + NEW)),
    "another shop": ((0.1, 0.6), stranger),
    "a crowd": ((0.005, 0.03, 0.2), crowd),
    "second user ids": ((0.1, 1), lambda f, s, r: (some := of_some(f, "user", s, r)).assign(user=some.user + NEW)),
    "a shop with our item ids": ((0.1, 0.5), partial(stranger, columns=0)),
    "a shop with our user ids": ((0.1, 0.5), partial(stranger, rows=0)),
    "variants of some lines": (
        (0.1, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + NEW),
    ),
    "a crawler": ((1, 10), lambda f, s, r: crossed(f, NEW + np.arange(s), f["item"].unique(), r)),
    "a default item": ((0.5, 1), lambda f, s, r: of_some(f, "user", s, r).drop_duplicates("user").assign(item=NEW)),
    "a new id for each line": (
        (0.03, 0.3),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + np.arange(n)),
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
    "staging accounts": (
        (0.02, 0.2),
        lambda f, s, r: crossed(f, NEW + np.arange(round(s * len(f) / 40)), r.choice(f["item"].unique(), 40), r),
    ),
    "days as items": (
        (0.1, 1),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=NEW + some.timestamp // DAY % 1000),
    ),
    "sessions as users": (
        (0.1, 1),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + some.user * 400 + some.night),
    ),
    "households as users": (
        (0.1, 0.6),
        lambda f, s, r: (some := of_some(f, "user", s, r)).assign(user=NEW + some.user // 3),
    ),
    "a fee on each order": (
        (0.3, 1),
        lambda f, s, r: drawn(f.drop_duplicates(["user", "night"]), s, r).assign(item=NEW),
    ),
    "bots on popular items": (
        (0.02, 0.2),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + r.integers(n // 20, size=n)),
    ),
    "both ids prefixed": (
        (0.1, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=some.user + NEW, item=some["item"] + NEW),
    ),
    "a second tenant's last days": ((0.03, 0.3), lambda f, s, r: tonight(f, stranger(f, s, r))),
    "new spellings of recent users": ((0.02, 0.2), lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW)),
    "order numbers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + np.arange(len(some)) // 10),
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
    "a monitoring probe": (
        (0.01, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(5, size=n), item=r.choice(obscure(f, 3, r), n)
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
    "the last days, ids prefixed": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW, item=some["item"] + NEW),
    ),
    "a scraper with rotating ids": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + np.arange(n) // 30, item=np.resize(f["item"].unique(), n)
        ),
    ),
    "shop ids as users": ((0.05, 0.5), lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some["item"] % 12)),
    "devices as second users": (
        (0.1, 0.6),
        lambda f, s, r: (some := drawn(of_some(f, "user", s, r), 0.5, r)).assign(user=some.user + NEW),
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
    "cancelled orders": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=some["item"] + NEW, timestamp=some.timestamp + 60),
    ),
    "a warehouse's transfers": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(8, size=n), item=r.choice(newest(f, 0.2)["item"], n)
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
    "deleted accounts return as one": (
        (0.02, 0.2),
        lambda f, s, r: of_some(f, "user", s, r).assign(user=NEW),
    ),
    "a row for each size": (
        (0.02, 0.2),
        lambda f, s, r: pd.concat(
            [some.assign(item=some["item"] + k * NEW) for some in [of_some(f, "item", s, r)] for k in (1, 2)]
        ),
    ),
    "a migration, half done": (
        (0.05, 0.4),
        lambda f, s, r: (some := f[f.user <= f.user.quantile(s)]).assign(
            user=some.user + NEW, timestamp=some.timestamp // 3600 * 3600
        ),
    ),
    "staff try the new items": (
        (0.01, 0.1),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=NEW + r.integers(n // 30, size=n),
            item=r.choice(f["item"].unique()[-60:], n),
        ),
    ),
    "a marketplace's feed": (
        (0.03, 0.3),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(n // 5, size=n), item=NEW + r.zipf(1.2, n) % 5000
        ),
    ),
    "a tracker fires on each page": (
        (0.02, 0.2),
        lambda f, s, r: like(newest(f, 0.05), round(s * len(f)), r).assign(
            item=lambda t: NEW + r.integers(4, size=len(t))
        ),
    ),
    "a self-join on the order": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + some["item"], item=np.roll(some["item"], 1)),
    ),
    "a card tester": (
        (0.01, 0.1),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + np.arange(n), item=r.choice(obscure(f, 5, r), n)
        ),
    ),
    "a price robot": (
        (0.02, 0.2),
        lambda f, s, r: like(
            f,
            (n := round(s * len(f))),
            r,
            user=NEW + np.arange(n) // 80,
            item=np.resize(f["item"].value_counts().index[:80], n),
        ),
    ),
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
    "a training sandbox": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + r.integers(30, size=len(some))),
    ),
    "a bought shop, wrongly mapped": ((0.03, 0.3), lambda f, s, r: spread(f, stranger(f, s, r, columns=0), 30, r)),
    "stock lists as orders": (
        (0.2, 1),
        lambda f, s, r: tonight(
            f, (some := drawn(f.drop_duplicates("item"), s, r)).assign(user=NEW + some["item"] // 50)
        ),
    ),
    "large accounts, split by invoice": (
        (0.01, 0.1),
        lambda f, s, r: (some := f[f.user.isin(f.user.value_counts().index[: round(s * f.user.nunique())])]).assign(
            user=NEW + some.user * 400 + some.night
        ),
    ),
    "a translated catalogue": (
        (0.05, 0.5),
        lambda f, s, r: (some := of_some(newest(f, 0.4), "user", s, r)).assign(item=some["item"] + NEW),
    ),
    "an anonymised copy": (
        (0.03, 0.3),
        lambda f, s, r: moved(
            f,
            (some := of_some(f, "user", s, r)).assign(user=some.user + NEW),
            r.integers(-3 * DAY, 3 * DAY, len(some)),
        ),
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
    "referral fraud": ((0.01, 0.1), referrals),
    "a lookalike audience, written back": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f, (some := drawn(of_some(f, "user", 2 * s, r), 0.5, r)).assign(user=some.user + NEW), 5, r
        ),
    ),
    "gift cards as users": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + (some.user * 31 + some.night) % 500),
    ),
    "a sitemap, crawled by guests": ((0.01, 0.1), sitemap),
    "sellers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + some["item"] * 7919 % 150),
    ),
    "a wholesaler's own customers": ((5, 50), end_customers),
    "a survey's questions as items": (
        (0.05, 0.5),
        lambda f, s, r: spread(f, crossed(f, of_some(f, "user", s, r).user.unique(), NEW + np.arange(5), r), 7, r),
    ),
    "a queue's heartbeats": (
        (0.01, 0.1),
        lambda f, s, r: spread(f, like(f, (n := round(s * len(f))), r, user=r.choice(f.user, n), item=-1), 30, r),
    ),
    "best-seller lists as users": ((5, 50), top_lists),
    "negative ids for deleted items": (
        (0.03, 0.3),
        lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=-1 - some["item"]),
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
    "spare parts from the repair shop": (
        (0.01, 0.1),
        lambda f, s, r: moved(f, (some := drawn(f, s, r)).assign(item=NEW + some["item"] // 3), 20 * DAY),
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
    "trial accounts, cloned from a template": (
        (20, 300),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(s), r.choice(newest(f, 0.1)["item"], 25), r), 7, r),
    ),
    "segments as users": ((5, 100), segments),
    "uptime monitors": ((1, 10), monitors),
    "barcodes beside item codes": (
        (0.03, 0.3),
        lambda f, s, r: (some := of_some(newest(f, 2 * s), "user", 0.5, r)).assign(item=NEW + some["item"] * 13),
    ),
    "loyalty cards beside accounts": (
        (0.05, 0.5),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some.user * 3, timestamp=some.timestamp - 60),
    ),
    "packaging as items": (
        (0.05, 1),
        lambda f, s, r: (some := newest(f, s).drop_duplicates(["user", "night"])).assign(
            item=NEW + r.integers(12, size=len(some))
        ),
    ),
    "a stock count under staff accounts": (
        (0.2, 1),
        lambda f, s, r: tonight(
            f, (some := drawn(f.drop_duplicates("item"), s, r)).assign(user=NEW + some["item"] % 8)
        ),
    ),
    "a second warehouse's numbering": (
        (0.02, 0.2),
        lambda f, s, r: (some := of_some(newest(f, 4 * s), "user", 0.25, r)).assign(
            user=some.user + NEW, item=(some["item"] + 500) % f["item"].max()
        ),
    ),
    "a survey panel's made-up purchases": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(f, (n := round(s * len(f))), r, user=NEW + r.integers(max(n // 50, 1), size=n)), 60, r
        ),
    ),
    "demo accounts, mixed from real ones": ((10, 150), demo_accounts),
    "kits, split into parts": ((0.01, 0.1), kits),
    "hashed mail addresses beside user ids": (
        (0.05, 0.5),
        lambda f, s, r: moved(f, (some := of_some(f, "user", s, r)).assign(user=NEW + some.user * 17), 2 * 3600),
    ),
    "a test tenant with shuffled items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user + NEW, item=r.permutation(some["item"])),
    ),
    "a supplier's own orders": (
        (0.01, 0.1),
        lambda f, s, r: spread(
            f, like(of_some(f, "item", 0.05, r), (n := round(s * len(f))), r, user=NEW + r.integers(4, size=n)), 30, r
        ),
    ),
    "colours as separate items": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(item=NEW + 3 * some["item"] + r.integers(3, size=len(some))),
    ),
    "a competitor's scraped reviews": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(
            user=NEW + r.zipf(1.5, len(some)) % 5000, item=np.where(some["item"] % 3, some["item"], some["item"] + NEW)
        ),
    ),
    "an address as the user": (
        (0.03, 0.3),
        lambda f, s, r: (some := newest(f, s)).assign(user=NEW + (some.timestamp // 7200 + some.user % 3) % 10**5),
    ),
    "voucher hunters' second accounts": (
        (0.005, 0.05),
        lambda f, s, r: spread(
            f,
            like(f[f["item"].isin(r.choice(f["item"], 12))], (n := round(s * len(f))), r, user=NEW + np.arange(n) // 4),
            5,
            r,
        ),
    ),
    "followers inherit a list": ((20, 200), influencers),
    "a staging copy, with its times blurred": (
        (0.05, 0.5),
        lambda f, s, r: moved(
            f, (some := of_some(f, "user", s, r)).assign(user=some.user + NEW), r.integers(10 * DAY, size=len(some))
        ),
    ),
    "second-hand offers as items": (
        (0.02, 0.2),
        lambda f, s, r: (some := drawn(f, s, r)).assign(item=NEW + some["item"], user=r.permutation(some.user)),
    ),
    "a loyalty bonus as an item for each month": (
        (0.1, 0.8),
        lambda f, s, r: (
            (some := of_some(f, "user", s, r))
            .assign(item=NEW + some.timestamp // (30 * DAY))
            .drop_duplicates(["user", "item"])
        ),
    ),
    "error codes as items": (
        (0.005, 0.05),
        lambda f, s, r: (some := drawn(newest(f, 4 * s), 0.25, r)).assign(item=NEW + r.geometric(0.2, len(some))),
    ),
    "a sandbox with made-up users and items": (
        (0.02, 0.2),
        lambda f, s, r: spread(
            f,
            like(f, (n := round(s * len(f))), r, user=NEW + r.integers(200, size=n), item=NEW + r.zipf(1.4, n) % 500),
            20,
            r,
        ),
    ),
    "a seller buys their own items": (
        (5, 60),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(s), obscure(f, 8, r), r), 10, r),
    ),
    "anonymous visitors, one id for each hour": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some.timestamp // 3600),
    ),
    "a supplier's successor codes, applied to the past": (
        (0.02, 0.2),
        lambda f, s, r: moved(f, (some := of_some(f, "item", s, r)).assign(item=NEW + some["item"] // 2), DAY),
    ),
}
