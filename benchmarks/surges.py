"""Nights on which an export only gains lines: surges DATA_FOLDER [PART...] [--seen].

The parts are honest, lasting, young, late, seen, unseen and drawn. The last three are kinds of damage.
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

from .added_lines import NEW, of_some
from .common import line
from .drawn_lines import drawn_kinds
from .false_lines import SEEN
from .honest_lines import SURGES, UNSEEN_SURGES
from .lists import news
from .nights import DAY, history
from .unseen_lines import UNSEEN

SETS = (
    "Retail",
    "Retail, no times",
    "MovieLens as events",
    "MovieLens",
    "Jester",
    "ratings, no times",
    "Beauty",
    "news",
)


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
    if name == "news":
        frame = news(days=240, users=3000, a_day=10, events=200_000, life=7).rename(columns={"time": "timestamp"})
        frame = frame.sort_values("timestamp", kind="stable", ignore_index=True)
        return frame.assign(night=(frame.timestamp // DAY).factorize()[0])
    frame = history(name.split()[0].rstrip(","), folder, seed).reset_index(drop=True)
    return (frame.drop(columns="rating") if "events" in name else frame).assign(night=frame.index * 300 // len(frame))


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


def honest(shop, kinds):
    """Real nights, with a surge, a holiday or a missed week on about half. Each surge stays in the export."""
    shop.update(shop.export())
    surges = [(kind, strength) for kind, (strengths, _) in kinds.items() for strength in strengths]
    plan = [*surges, *[("a missed week", 7), ("a holiday", 0)] * 2, *[("usual", 1)] * 24]
    for night, k in enumerate(shop.rng.permutation(len(plan))):
        kind, strength = plan[k]
        shop.night += 1 if kind in kinds else strength
        if kind in kinds:
            lines = kinds[kind][1](shop.lines[shop.lines.night <= shop.night], strength, shop.rng)
            shop.extra.append(
                lines.assign(**{side: lines[side] * (1 + night * (lines[side] >= NEW)) for side in ("user", "item")})
            )
        elif not strength:
            shop.extra.append(shop.lines[shop.lines.night == shop.night + 1][:15])
        result = shop.update(shop.export())
        yield {"kind": f"{kind}, {strength}", "refused": isinstance(result, Exception) and str(result)}


def lasting(shop, kinds):
    """Each surge goes on for five nights, with other new users on each, after a week of usual ones."""
    for _ in range(7):
        shop.night += 1
        shop.update(shop.export())
    first = shop.night
    for kind, (strengths, surge) in kinds.items():
        store, added = shop.copy(), []
        for shop.night in range(first + 1, first + 6):
            lines = surge(shop.export(), strengths[0], shop.rng)
            added.append(lines.assign(user=lines.user * (1 + len(added) * (lines.user >= NEW))))
            result = shop.update(shop.export(*added), store)
            yield {"kind": kind, "refused": isinstance(result, Exception) and str(result)}


def young(shop, _):
    """A store's first 25 updates, begun when it had almost nothing. Some stores update only every few nights."""
    shop.night, step = int(shop.rng.integers(2, 12)), int(shop.rng.choice([1, 1, 3, 7]))
    shop.update(shop.export())
    for _ in range(25):
        shop.night += step
        result = shop.update(shop.export())
        yield {"kind": f"night {shop.night}, by {step}", "refused": isinstance(result, Exception) and str(result)}


def late(shop, _):
    """Real nights, but the lines of some users or items come from a source that is slow, or that joins with no past."""
    side, share, start = shop.rng.choice(["user", "item"]), shop.rng.choice([0.05, 0.2, 0.5]), shop.night
    nights = of_some(shop.lines, side, share, shop.rng).night
    ways = {
        "three nights late": nights + 3,
        "weekly": nights + -nights % 7,
        "down for nine nights": nights.mask(nights.between(start, start + 8), start + 9),
        "new": nights.where(nights > start + 7, np.iinfo(nights.dtype).max),
    }
    shop.lines.loc[nights.index, "night"] = ways[way := shop.rng.choice(list(ways))]
    shop.update(shop.export())
    for _ in range(16):
        shop.night += 1
        result = shop.update(shop.export())
        yield {"kind": f"{share:.0%} of the {side}s, {way}", "refused": isinstance(result, Exception) and str(result)}


def damaged(shop, kinds):
    """A damaged night after a short or a long history, and the mended export on the night after."""
    for _ in range(shop.rng.choice([2, 8])):
        shop.update(shop.export())
        shop.night += 1
    clean = shop.update(shop.export(), shop.copy(), force=True)
    for kind, (strengths, damage) in kinds.items():
        for strength in strengths:
            result = shop.update(shop.export(damage(shop.export(), strength, shop.rng)), store := shop.copy())
            night = {"kind": f"{kind}, {strength}", "refused": isinstance(result, Exception) and str(result)}
            if not night["refused"]:
                night["cost"] = shop.cost(result, clean)
                shop.night += (later := int(shop.rng.integers(2)))
                night["stuck"] = isinstance(mended := shop.update(shop.export(), store), Exception) and str(mended)
                shop.night -= later
            yield night


def play(folder, part, case):
    logging.getLogger("spark_impute").setLevel(logging.ERROR)
    scene, kinds = {
        "seen surges": (honest, SURGES),
        "all surges": (honest, SURGES | UNSEEN_SURGES),
        "lasting surges": (lasting, SURGES | UNSEEN_SURGES),
        "young stores": (young, {}),
        "late sources": (late, {}),
        "seen kinds": (damaged, SEEN),
        "unseen kinds": (damaged, UNSEEN),
        "drawn kinds": (damaged, drawn_kinds(40, np.random.default_rng(case[1]))),
    }[part]
    with tempfile.TemporaryDirectory() as place:
        return [night | {"case": case} for night in scene(Shop(place, folder, *case), kinds)]


def report_honest(runs, title="honest nights"):
    refused = [night for run in runs for night in run if night["refused"]]
    in_a_row = (len(list(same)) * on for run in runs for on, same in itertools.groupby(bool(n["refused"]) for n in run))
    for night in refused:
        print(night["case"], night["kind"], night["refused"][:170], file=sys.stderr)
    line(title, sum(map(len, runs)), "refused", len(refused), "most in a row", max(in_a_row))


def report_damaged(title, runs):
    for name in SETS:
        nights = [night for run in runs for night in run if night["case"][0] == name]
        served = [night for night in nights if not night["refused"]]
        harmful, stuck = [n for n in served if n["cost"] > 1], [n for n in served if n["stuck"]]
        for night in harmful + stuck:
            print(night["case"], night["kind"], f"{night['cost']:.1f}", str(night["stuck"])[:150], file=sys.stderr)
        line(title, name, len(nights), "served", len(served), "harmful", len(harmful), "mended but refused", len(stuck))


def main(folder, *words):
    seen = "--seen" in words
    parts = set(words) - {"--seen"} or {"honest", "lasting", "young", "late", "seen", "unseen", "drawn"}
    cases = [
        (name, first + k) for first in ((0,) if seen else range(130000, 130500, 100)) for k, name in enumerate(SETS)
    ]
    cases = [case for k, case in enumerate(cases) if case[0] != "Beauty" or k < len(SETS)]  # It is the slowest by far.
    more_days = [("Retail", seed) for seed in range(130500, 132500, 100)]  # Some of its days are far more fragile.
    with ProcessPoolExecutor(2) as pool:
        if "honest" in parts:
            report_honest(list(pool.map(partial(play, folder, "seen surges" if seen else "all surges"), cases)))
        if "lasting" in parts:
            runs = pool.map(
                partial(play, folder, "lasting surges"), [c for c in cases[: len(SETS)] if c[0] != "Beauty"]
            )
            report_honest([run[k : k + 5] for run in runs for k in range(0, len(run), 5)], "lasting surges")
        if "young" in parts:
            runs = list(pool.map(partial(play, folder, "young stores"), cases))
            for name in SETS:
                report_honest([run for run in runs if run[0]["case"][0] == name], f"young stores, {name}")
        if "late" in parts:
            runs = pool.map(partial(play, folder, "late sources"), [c for c in cases + more_days if c[0] != "Beauty"])
            report_honest(list(runs), "late sources")
        for part, wanted, played in (
            ("seen kinds", "seen" in parts, cases[: len(SETS)]),
            ("unseen kinds", "unseen" in parts and not seen, cases + more_days),
            ("drawn kinds", "drawn" in parts and not seen, cases + more_days),
        ):
            if wanted:
                report_damaged(part, list(pool.map(partial(play, folder, part), played)))


if __name__ == "__main__":
    main(*sys.argv[1:])
