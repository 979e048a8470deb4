"""Lines that a faulty job adds to an export, of kinds that have set no limit."""

import numpy as np
import pandas as pd

from .added_lines import NEW, crossed, drawn, like, moved, newest, obscure, of_some, reassigned, spread, tonight
from .nights import DAY


def reminders(export, share, rng):
    """Some users' last item comes again on each of four weekly reminders."""
    last = of_some(export, "user", share, rng).drop_duplicates("user", keep="last")
    return pd.concat(moved(export, last, 7 * DAY * week) for week in range(1, 5))


def shared_devices(export, share, rng):
    """Recent lines also go to whoever was active just before."""
    lines = newest(export, share)
    others = lines.user.where(lines.user != lines.user.shift(-1)).shift().ffill().bfill().astype(int)
    return moved(export, lines.assign(user=others), rng.integers(600, size=len(lines)))


def wrong_warehouse(export, share, rng):
    """Lines of another period's assortment, for today's users, over the last fortnight."""
    lines = drawn(export[: len(export) // 3], 3 * share, rng)
    return spread(export, lines.assign(user=rng.choice(newest(export, 0.1).user, len(lines))), 14, rng)


def influencers(export, count, rng):
    """Each of many new accounts takes half of one of five known users' items."""
    models = [export[export.user == user] for user in rng.choice(export.user.unique(), 5)]
    lines = pd.concat(drawn(models[k % 5], 0.5, rng).assign(user=NEW + k) for k in range(count))
    return spread(export, lines, 2, rng)


def series(export, share, rng):
    """Each recent line brings the other items of its group of five."""
    lines, known = of_some(newest(export, share), "user", 0.3, rng), export["item"].unique()
    lines = pd.concat(lines.assign(item=lines["item"] // 5 * 5 + k) for k in range(5))
    return lines[lines["item"].isin(known)]


# name: (strengths, the lines that it adds)
UNSEEN = {
    "reminders as purchases": ((0.1, 0.8), reminders),
    "shared devices": ((0.02, 0.2), shared_devices),
    "another season's warehouse file": ((0.01, 0.1), wrong_warehouse),
    "followers inherit a list": ((20, 200), influencers),
    "a series for each of its parts": ((0.02, 0.2), series),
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
    "a moderator opens each new line": (
        (0.01, 0.1),
        lambda f, s, r: moved(f, (some := newest(f, s)).assign(user=r.choice(r.choice(f.user, 6), len(some))), 1800),
    ),
    "a restore of deleted lines under today's date": (
        (0.02, 0.2),
        lambda f, s, r: tonight(f, reassigned(f, of_some(f, "item", s, r), r, "item")),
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
    "a seller buys their own items": (
        (5, 60),
        lambda f, s, r: spread(f, crossed(f, NEW + np.arange(s), obscure(f, 8, r), r), 10, r),
    ),
    "anonymous visitors, one id for each hour": (
        (0.03, 0.3),
        lambda f, s, r: (some := drawn(f, s, r)).assign(user=NEW + some.timestamp // 3600),
    ),
    "the last digit of the user is dropped and filled again": (
        (0.02, 0.2),
        lambda f, s, r: (some := newest(f, s)).assign(user=some.user // 10 * 10 + r.integers(10, size=len(some))),
    ),
    "a supplier's successor codes, applied to the past": (
        (0.02, 0.2),
        lambda f, s, r: moved(f, (some := of_some(f, "item", s, r)).assign(item=NEW + some["item"] // 2), DAY),
    ),
}
