"""Simulated nights of a store, clean and damaged: nights DATA_FOLDER [clean] [damaged] [slow] [cost] [--seen].

``--seen`` takes the seeds and the kinds of damage that the gate's thresholds were set with. The default takes others.
"""

import itertools
import logging
import shutil
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import spark_impute as si
from spark_impute.data.synthetic import ratings

from . import damage
from .common import jester, line, synth, timed
from .retraining import long

DAY, ALLOWED = 86_400, 1.02
SETS = ("MovieLens", "Jester", "ratings", "low noise", "prices")
METHODS = {
    "default": {},
    "svd": {"solver": "svd", "max_rank": 8, "tol": 1e-4},
    "mcp": {"penalty": "mcp", "max_rank": 8},
    "rank": {"penalty": "rank", "max_rank": 4, "tol": 1e-4},
    "huber": {"loss": "huber"},
    "bayes": {"samples": 20, "max_rank": 8},
    "nonnegative": {"nonnegative": True, "max_rank": 8},
    "implicit": {"feedback": "implicit", "max_rank": 16},
    "lp": {"loss": "lp", "penalty": "schatten", "max_rank": 3, "lambda_": 30, "max_iter": 40},
}


def history(name, folder, seed):
    """Return a set's lines in time order. Where it has no times, users join over 1,000 days and stay a while."""
    rng = np.random.default_rng(seed)
    if name == "MovieLens":
        frame = pd.read_csv(Path(folder, "movielens-small", "ratings.csv"))
        return frame.set_axis(["user", "item", "rating", "timestamp"], axis=1).sort_values("timestamp", kind="stable")
    if name == "Jester":
        frame = long(np.fmax(*jester(folder))[rng.choice(5000, 1500, replace=False)])
    elif name == "Beauty":
        frame = pd.read_parquet(Path(folder, "beauty", "train.parquet"), columns=["user", "item"]).astype(int)
    elif name == "low noise":
        user, item = np.divmod(rng.choice(1500 * 400, 100_000, replace=False), 400)
        values = (rng.normal(size=(1500, 4))[user] * rng.normal(size=(400, 4))[item]).sum(1) / 2
        frame = pd.DataFrame({"user": user, "item": item, "rating": 3 + values + rng.normal(0, 0.2, len(user))})
    else:
        frame = pd.concat(train.to_pandas() for train, _ in ratings(2000, 600, 100_000, 8, 0.6, seed=seed))
        frame = frame.astype({"user": int, "item": int, "rating": float})
        if name == "prices":
            frame["rating"] = np.exp(
                frame.rating + rng.normal(0, 0.3, len(frame)) + rng.normal(size=601)[frame["item"]]
            ).round(2)
    joined = rng.uniform(-300, 1000, frame.user.max() + 1)[frame.user]
    days = (joined + rng.exponential(150, len(frame))) % 1000
    return frame.assign(timestamp=(1_500_000_000 + days * DAY).astype(int)).sort_values("timestamp", kind="stable")


class Shop:
    """A source of exports, with every tenth line kept out, and a store of them."""

    def __init__(self, place, folder, case):
        name, method, self.timed, seed = case
        self.rng, self.store = np.random.default_rng([seed, len(name), len(method), self.timed]), Path(place, "store")
        self.options = METHODS[method] | {"seed": seed, "threads": 1}
        frame = history(name, folder, seed).reset_index(drop=True)
        self.lines, self.tests = frame[frame.index % 10 != 9], frame[9::10]
        self.size = round(len(self.lines) * self.rng.uniform(0.45, 0.6))
        self.export = self.lines[: self.size]

    def grow(self, share):
        """Add the next lines, and return a mask of them."""
        before, self.size = self.size, min(round(self.size * (1 + share)), len(self.lines))
        self.export = pd.concat([self.export, self.lines[before : self.size]])
        return np.arange(len(self.export)) >= len(self.export) - (self.size - before)

    def update(self, frame, store=None, **more):
        """Return the model, or else the error."""
        frame = frame if self.timed else frame.drop(columns="timestamp")
        if self.rng.random() < 0.3:
            frame = frame.sample(frac=1, random_state=0).astype({"user": str})
        data = self.store.with_name("export.csv") if self.rng.random() < 0.2 else frame.reset_index(drop=True)
        if isinstance(data, Path):
            frame.to_csv(data, index=False)
        try:
            return si.update(store or self.store, data, keep=1, **self.options, **more)
        except si.NotPromotedError as error:
            return error

    def copy(self, name):
        shutil.rmtree(self.store.with_name(name), ignore_errors=True)
        return shutil.copytree(self.store, self.store.with_name(name))

    def error(self, model):
        return model.evaluate(self.tests[self.tests.index <= self.lines.index[self.size - 1]], threads=1)["rmse"]

    def real_change(self):
        """Do what honest users do in a day."""
        rng, kind = (
            self.rng,
            self.rng.choice(["growth", "busy", "again", "deleted", "quiet"], p=[0.35, 0.05, 0.25, 0.25, 0.1]),
        )
        self.grow({"busy": 0.12, "quiet": 0.0005}.get(kind, rng.uniform(0.004, 0.025)))
        export = self.export
        if kind == "deleted":
            gone = export.user[damage.of_some(export, "user", rng.uniform(0.002, 0.03), rng)]
            self.export = export[~export.user.isin(gone)]
        elif kind == "again":
            again = export[damage.some(export, rng.uniform(0.001, 0.01), rng)].assign(timestamp=export.timestamp.max())
            step = rng.choice([-0.5, -0.25, 0.25, 0.5], len(again)) * np.minimum(
                export.rating.std(), again.rating.abs()
            )
            again["rating"] = (again.rating + step).clip(export.rating.min(), export.rating.max())
            self.export = pd.concat([export, again]).drop_duplicates(["user", "item"], keep="last")
        return kind


def clean(shop, nights, window=False):
    """Yield each night's kind, and its refusal if there was one. A window holds about the first export's span."""
    days = {"window": 0.7 * np.ptp(shop.export.timestamp) / DAY} if window else {}
    shop.update(shop.export, **days)
    for _ in range(nights):
        kind = shop.real_change()
        if window and shop.rng.random() < 0.1:
            kind = "missed nights"
            shop.grow(0.15)
        export = shop.export
        if window and shop.rng.random() < 0.5:
            export = export[export.timestamp > export.timestamp.max() - (days["window"] - 0.5) * DAY]
        result = shop.update(export)
        yield {"kind": kind, "refused": isinstance(result, Exception) and str(result)}


def damaged(shop, group, most):
    """Yield each damaged night's refusal, or else its served RMSE over that of the clean night."""
    shop.update(shop.export)
    shop.grow(0.01)
    shop.update(shop.export)
    new = shop.grow(shop.rng.choice([0.0125, 0.05]))
    reference = shop.error(shop.update(shop.export, shop.copy("clean"), force=True))
    kinds = damage.SUDDEN[group]
    nights = [(kind, strength) for kind, (strengths, _) in kinds.items() for strength in strengths]
    for k in shop.rng.permutation(len(nights))[:most]:
        kind, strength = nights[k]
        result = shop.update(kinds[kind][1](shop.export, new, strength, shop.rng), shop.copy("damaged"))
        refused = isinstance(result, Exception)
        yield {
            "kind": f"{kind}, {strength}",
            "refused": refused and str(result),
            "cost": 1 if refused else shop.error(result) / reference,
        }


def slow(shop, group, nights):
    """Yield, for each kind, the first refusal and the worst cost before it."""
    shop.update(shop.export)
    first, references, news = shop.export, [], []
    clean_store = shop.copy("clean")
    for _ in range(nights):
        new = shop.grow(0.01)
        news.append((shop.export[new], shop.size))
        references.append(shop.error(shop.update(shop.export, clean_store, force=True)))
    for kind, spoil in damage.SLOW[group].items():
        export, store, cost, result = first, shop.copy("damaged"), 1, None
        for (lines, shop.size), reference in zip(news, references, strict=True):
            export = pd.concat([export, lines])
            export = spoil(export, np.arange(len(export)) >= len(export) - len(lines), shop.rng)
            if isinstance(result := shop.update(export, store), Exception):
                break
            cost = max(cost, shop.error(result) / reference)
        yield {"kind": kind, "refused": isinstance(result, Exception) and str(result), "cost": cost}


def play(folder, case, scene):
    logging.getLogger("spark_impute").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as place:
        return [night | {"case": case} for night in scene(Shop(place, folder, case))]


def played(folder, plays):
    with ProcessPoolExecutor(2) as pool:
        return list(pool.map(partial(play, folder), *zip(*plays, strict=True)))


def cases(seed, sets):
    """The default method on each set with and without times, and each other method on each set, with or without."""
    for (k, name), (j, method) in itertools.product(enumerate(sets), enumerate(METHODS)):
        for has_times in (True, False) if method == "default" else ((k + j) % 2 == 0,):
            yield name, method, has_times, seed + k + 10 * j


def show_clean(folder, seed):
    plays = [(case, partial(clean, nights=35 if case[1] == "default" else 16)) for case in cases(seed, SETS)]
    plays += [
        (case, partial(clean, nights=30 if case[1] == "default" else 10, window=True))
        for case in cases(seed + 100, SETS)
        if case[2]
    ]
    runs = played(folder, plays)
    nights = [night for run in runs for night in run]
    for night in nights:
        if night["refused"]:
            print(night["case"], night["kind"], night["refused"][:200], file=sys.stderr)
    longest = max(
        len(list(same)) * refused
        for run in runs
        for refused, same in itertools.groupby(bool(n["refused"]) for n in run)
    )
    line(
        "clean nights",
        len(nights),
        "refused",
        sum(bool(night["refused"]) for night in nights),
        "most in a row",
        longest,
    )


def show_damage(folder, title, plays):
    nights = [night for run in played(folder, plays) for night in run]
    missed = [night for night in nights if night["cost"] > ALLOWED]
    for night in missed:
        print(night["case"], night["kind"], f"{night['cost'] - 1:+.1%}", str(night["refused"])[:30], file=sys.stderr)
    checks = Counter(night["refused"].partition(":")[0] for night in nights if night["refused"])
    worst = f"{max(night['cost'] for night in nights) - 1:+.1%}"
    line(title, len(nights), "refused", checks.total(), "cost over 2%", len(missed), "worst", worst, dict(checks))


def show_cost():
    """Time updates of 10 million ratings or events, and within them everything that the gate adds."""
    from spark_impute.data.sampling import Sampling
    from spark_impute.retraining.gate.gate import Gate

    spent = []

    def clocked(function):
        def call(*arguments):
            seconds, result = timed(lambda: function(*arguments))
            spent.append(seconds)
            return result

        return call

    Sampling.take = clocked(Sampling.take)
    for name in ("__init__", "before_fitting", "after_fitting", "with_reference"):
        setattr(Gate, name, clocked(getattr(Gate, name)))
    frame = pd.read_parquet(synth("10m")[0]).sample(frac=1, random_state=0)
    frame["timestamp"] = 1_500_000_000 + 3 * np.arange(len(frame))
    for name, lines in ("ratings", frame), ("events", frame[["user", "item", "timestamp"]]):
        with tempfile.TemporaryDirectory() as place:
            for night in range(5):
                lines[: len(lines) * (96 + night) // 100].to_parquet(f"{place}/export.parquet", index=False)
                spent.clear()
                seconds, _ = timed(lambda: si.update(f"{place}/store", f"{place}/export.parquet", keep=1))
                line(
                    name,
                    night,
                    "seconds",
                    seconds,
                    "the gate's",
                    sum(spent),
                    "adds",
                    seconds / (seconds - sum(spent)) - 1,
                )


def main(folder, *words):
    seen = "--seen" in words
    parts, seed = set(words) - {"--seen"} or {"clean", "damaged", "slow", "cost"}, 0 if seen else 6000
    if "clean" in parts:
        show_clean(folder, seed)
    # A few giants decide the RMSE of prices, and events have none, so both serve for clean nights alone.
    harmed, groups = (
        [case for case in cases(seed, SETS[:4]) if case[1] != "implicit"],
        ["seen"] if seen else ["seen", "unseen"],
    )
    if "damaged" in parts:
        for title in groups:
            scenes = [partial(damaged, group=title, most=99 if case[1] == "default" else 12) for case in harmed]
            show_damage(folder, f"damaged nights, {title} kinds", list(zip(harmed, scenes, strict=True)))
    if "slow" in parts:
        for title in groups:
            show_damage(
                folder,
                f"slow damage, {title} kinds",
                [(case, partial(slow, group=title, nights=15)) for case in harmed],
            )
    if "cost" in parts:
        show_cost()


if __name__ == "__main__":
    main(*sys.argv[1:])
