"""Nights on which an export only gains lines: surges DATA_FOLDER [honest] [damaged] [--seen].

``--seen`` takes the seeds and the kinds that the gate's limits were set with. The default takes other seeds, and all.
"""

import itertools
import logging
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import spark_impute as si

from .common import line
from .nights import DAY, history

NEW = 10**7
SETS = ("Retail", "Retail, no times", "MovieLens as events", "MovieLens", "Jester", "ratings, no times")


def lines_of(name, folder, seed):
    """Return a set's lines in time order, with the night of each."""
    if name.startswith("Retail"):
        log = pd.read_parquet(Path(folder, "retail", "invoices.parquet")).query("CustomerID > 0 and Quantity > 0")
        times = pd.to_datetime(log.InvoiceDate).astype("datetime64[s]").astype(int)
        frame = pd.DataFrame(
            {"user": log.CustomerID.astype(int), "item": log.StockCode.factorize()[0], "timestamp": times}
        )
        frame = frame.sort_values("timestamp", kind="stable")
        return frame.assign(night=(frame.timestamp // DAY).factorize()[0]).reset_index(drop=True)
    frame = history(name.split()[0].rstrip(","), folder, seed).reset_index(drop=True)
    return (frame.drop(columns="rating") if "events" in name else frame).assign(night=frame.index * 300 // len(frame))


def like(export, size, rng, **columns):
    """Return lines of tonight that are drawn from the export, but for some columns."""
    drawn = export.sample(size, replace=True, random_state=rng)
    return drawn.assign(timestamp=export.timestamp.max() - rng.integers(0, 3600, size), **columns)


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
    other = of_some(export, "user", share, rng)
    items = pd.Series(rng.permutation(export["item"].unique()), export["item"].unique())
    return other.assign(user=other.user + rows, item=items[other["item"]].to_numpy() + columns)


def launch(export, share, rng, items=1):
    takers = of_some(export, "user", share, rng).groupby("user").sample(items, replace=True, random_state=rng)
    return takers.assign(item=NEW + rng.integers(items, size=len(takers)), timestamp=export.timestamp.max())


def sale(export, share, rng):
    """Known users rush for twenty items of any popularity, and rate them as others have."""
    lines = like(export[export["item"].isin(rng.choice(export["item"].unique(), 20))], round(share * len(export)), rng)
    lines = lines.assign(user=rng.choice(export.user, len(lines)), timestamp=export.timestamp.max())
    known = pd.MultiIndex.from_frame(export[["user", "item"]])
    return lines[~pd.MultiIndex.from_frame(lines[["user", "item"]]).isin(known)] if "rating" in export else lines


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


# name: (strengths, the lines that it adds)
SEEN = {
    "second item ids": ((0.1, 1), lambda f, s, r: (some := of_some(f, "item", s, r)).assign(item=some["item"] + NEW)),
    "another shop": ((0.1, 0.6), stranger),
    "loaded twice": ((0.2, 1), lambda f, s, r: f.sample(frac=s, random_state=r)),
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
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(item=some["item"] + NEW),
    ),
    "old lines sent again as new": ((0.03, 0.3), lambda f, s, r: like(f[: len(f) // 3], round(s * len(f)), r)),
    "a crawler": ((1, 10), lambda f, s, r: crossed(f, NEW + np.arange(s), f["item"].unique(), r)),
    "a cross join": (
        (0.005, 0.03),
        lambda f, s, r: crossed(f, of_some(f, "user", s, r).user.unique(), f["item"].unique()[:1000], r),
    ),
    "item ids off by one": (
        (0.05, 0.5),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(item=some["item"] + 1),
    ),
    "users and items exchanged": (
        (0.05, 0.5),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(user=some["item"], item=some.user),
    ),
    "guests as one user": ((0.03, 0.2), lambda f, s, r: like(f, round(s * len(f)), r, user=0)),
    "a default item": ((0.5, 1), lambda f, s, r: of_some(f, "user", s, r).drop_duplicates("user").assign(item=NEW)),
    "a new id for each line": (
        (0.03, 0.3),
        lambda f, s, r: like(f, (n := round(s * len(f))), r, user=NEW + np.arange(n)),
    ),
    "lines given to the next user": (
        (0.05, 0.5),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(user=some.user + 1),
    ),
    "categories as items": (
        (0.2, 1),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(item=NEW + some["item"] % 80),
    ),
    "a load test": (
        (0.03, 0.3),
        lambda f, s, r: like(
            f, (n := round(s * len(f))), r, user=NEW + r.integers(50, size=n), item=r.choice(f["item"].unique(), n)
        ),
    ),
}
UNSEEN = {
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
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(user=some.user // 10),
    ),
    "item ids hashed": (
        (0.05, 0.5),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(item=some["item"] * 31 % 97),
    ),
    "days as items": (
        (0.1, 1),
        lambda f, s, r: (some := f.sample(frac=s, random_state=r)).assign(item=NEW + some.timestamp // DAY % 1000),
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
        lambda f, s, r: (some := f[-round(s * len(f)) :]).assign(item=f["item"].unique()[some["item"] % 25 * 3]),
    ),
    "sessions as users": (
        (0.1, 1),
        lambda f, s, r: (some := f[-round(s * len(f)) :]).assign(user=NEW + some.user * 400 + some.night),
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
}


class Shop:
    """Every tenth rating is kept out to test on. Events are tested on the week after."""

    def __init__(self, place, folder, name, seed):
        self.rng, self.store, self.seed = np.random.default_rng([seed, len(name)]), Path(place, "store"), seed
        self.lines, self.timed = lines_of(name, folder, seed), "no times" not in name
        self.night, self.extra = int(self.lines.night.max() * self.rng.uniform(0.35, 0.7)), []
        self.tests = self.lines[9::10] if "rating" in self.lines else None
        self.lines = self.lines if self.tests is None else self.lines.drop(self.tests.index)

    def export(self, *more):
        return pd.concat([self.lines[self.lines.night <= self.night], *self.extra, *more], ignore_index=True)

    def update(self, export, store=None, **more):
        """Return the model, or else the error."""
        export = export.drop(columns=["night"] if self.timed else ["night", "timestamp"])
        try:
            return si.update(store or self.store, export, keep=1, seed=self.seed, threads=1, **more)
        except si.NotPromotedError as error:
            return error

    def copy(self):
        shutil.rmtree(self.store.with_name("copy"), ignore_errors=True)
        return shutil.copytree(self.store, self.store.with_name("copy"))

    def cost(self, model, clean):
        """Return the harm as a share of what is allowed: 2% of the RMSE, or 5% of the NDCG."""
        if self.tests is not None:
            tests = self.tests[self.tests.night <= self.night].iloc[:, :3]
            return (model.evaluate(tests)["rmse"] / clean.evaluate(tests)["rmse"] - 1) / 0.02
        week = self.lines[self.lines.night.between(self.night + 1, self.night + 14)][["user", "item"]]
        now, then = (m.evaluate(week, exclude=self.export()[["user", "item"]])["ndcg_at_k"] for m in (model, clean))
        return (1 - now / then) / 0.05


def honest(shop):
    """Real nights, with a surge, a holiday or a missed week on one in three. Each surge stays in the export."""
    shop.update(shop.export())
    surges = [(kind, strength) for kind, (strengths, _) in SURGES.items() for strength in strengths]
    plan = [*surges, *[("a missed week", 7), ("a holiday", 0)] * 2, *[("usual", 1)] * 24]
    for night, k in enumerate(shop.rng.permutation(len(plan))):
        kind, strength = plan[k]
        shop.night += 1 if kind in SURGES else strength
        if kind in SURGES:
            lines = SURGES[kind][1](shop.lines[shop.lines.night <= shop.night], strength, shop.rng)
            shop.extra.append(
                lines.assign(**{side: lines[side] * (1 + night * (lines[side] >= NEW)) for side in ("user", "item")})
            )
        elif not strength:
            shop.extra.append(shop.lines[shop.lines.night == shop.night + 1][:15])
        result = shop.update(shop.export())
        yield {"kind": f"{kind}, {strength}", "refused": isinstance(result, Exception) and str(result)}


def damaged(shop, group):
    """A damaged night after a short or a long history, and the mended export on the night after."""
    for _ in range(shop.rng.choice([2, 8])):
        shop.update(shop.export())
        shop.night += 1
    clean = shop.update(shop.export(), shop.copy(), force=True)
    for kind, (strengths, damage) in {"seen": SEEN, "unseen": UNSEEN}[group].items():
        for strength in strengths:
            result = shop.update(shop.export(damage(shop.export(), strength, shop.rng)), store := shop.copy())
            night = {"kind": f"{kind}, {strength}", "refused": isinstance(result, Exception) and str(result)}
            if not night["refused"]:
                night["cost"] = shop.cost(result, clean)
                shop.night += (later := int(shop.rng.integers(2)))
                night["stuck"] = isinstance(mended := shop.update(shop.export(), store), Exception) and str(mended)
                shop.night -= later
            yield night


def play(folder, scene, case):
    logging.getLogger("spark_impute").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as place:
        return [night | {"case": case} for night in scene(Shop(place, folder, *case))]


def main(folder, *words):
    seen, parts = "--seen" in words, set(words) - {"--seen"} or {"honest", "damaged"}
    cases = [(name, k + (0 if seen else 4200)) for k, name in enumerate(SETS)]
    with ProcessPoolExecutor(2) as pool:
        if "honest" in parts:
            runs = list(pool.map(partial(play, folder, honest), cases))
            refused = [night for run in runs for night in run if night["refused"]]
            in_a_row = (
                len(list(same)) * on for run in runs for on, same in itertools.groupby(bool(n["refused"]) for n in run)
            )
            for night in refused:
                print(night["case"], night["kind"], night["refused"][:170], file=sys.stderr)
            line("honest nights", sum(map(len, runs)), "refused", len(refused), "most in a row", max(in_a_row))
        for title in ["seen", "unseen"][: ("damaged" in parts) * (2 - seen)]:
            nights = [
                night for run in pool.map(partial(play, folder, partial(damaged, group=title)), cases) for night in run
            ]
            served = [night for night in nights if not night["refused"]]
            harmful, stuck = [n for n in served if n["cost"] > 1], [n for n in served if n["stuck"]]
            for night in harmful + stuck:
                print(night["case"], night["kind"], f"{night['cost']:.1f}", str(night["stuck"])[:150], file=sys.stderr)
            line(
                f"{title} kinds",
                len(nights),
                "served",
                len(served),
                "harmful",
                len(harmful),
                "mended but refused",
                len(stuck),
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
