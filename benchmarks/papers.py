"""The papers' experiments: papers [simulations] [huge] [solvers] [online] [nonconvex] [robust]."""

import logging
import sys

import numpy as np
import scipy.sparse

import spark_impute as si

from .common import IMAGES, dense, figure, line, timed

CLASSIC = {"classic": True, "dtype": "float64"}


def gaussian_model(shape, rank, seen, snr, seed):
    """Return a matrix with holes and the noiseless whole. ``snr`` is a ratio of standard deviations."""
    rng = np.random.default_rng(seed)
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    return np.where(rng.random(shape) < seen, truth + rng.normal(0, truth.std() / snr, shape), np.nan), truth


def test_error(model, observed, truth):
    """The squared error on the missing cells, as a share of their squared size."""
    missing = np.isnan(observed)
    return float(np.sum((dense(model, truth.shape) - truth)[missing] ** 2) / np.sum(truth[missing] ** 2))


def simulations(repeats=3):
    """Soft-Impute's three 100 × 100 simulations: the least test error, and the rank there."""
    page, axes = figure(3)
    for one, (name, rank, seen, snr) in zip(
        axes, (("a", 10, 0.5, 1), ("b", 6, 0.5, 1), ("c", 5, 0.2, 10)), strict=True
    ):
        curves = {"Soft-Impute": [], "unshrunk": [], "Hard-Impute": []}
        for seed in range(repeats):
            observed, truth = gaussian_model((100, 100), rank, seen, snr, seed)
            shares = np.geomspace(0.97, 0.2 if snr == 1 else 0.01, 24) * np.linalg.norm(np.nan_to_num(observed), 2)
            soft = [{"lambda_": share, "max_rank": 50} for share in shares]
            hard = [{"penalty": "rank", "lambda_": 0, "max_rank": k, "max_iter": 150} for k in range(1, rank + 6)]
            for label, grid in zip(curves, (soft, [s | {"unshrink": True} for s in soft], hard), strict=True):
                models = [si.fit(observed, svd="update", tol=1e-5, **options, **CLASSIC) for options in grid]
                curves[label].append([(model.rank, test_error(model, observed, truth)) for model in models])
        for label, runs in curves.items():
            ranks, errors = np.mean(runs, 0).T
            one.plot(ranks, errors, ".-", label=label)
            line(name, label, errors.min(), round(ranks[errors.argmin()], 1))
        one.axvline(rank, color="grey", linestyle=":")
        one.set(
            xlabel="rank", ylabel="test error", ylim=(0, 1.1), title=f"{name}: rank {rank}, SNR {snr}, {seen:.0%} seen"
        )
    axes[2].legend(frameon=False)
    page.savefig(IMAGES / "simulations.png", dpi=100)


def huge():
    """Soft-Impute on 10⁶ × 10⁶ with 10⁵ entries, true rank 15 and SNR 1, at a λ with 80 singular values above it."""
    rng, side = np.random.default_rng(0), 10**6
    cells = rng.integers(0, side, (2, 10**5))
    left, right = (rng.standard_normal((side, 15), np.float32)[lines] for lines in cells)
    values = np.einsum("ik,ik->i", left, right) + rng.normal(0, 15**0.5, 10**5)
    data = {"row": cells[0], "column": cells[1], "value": values}
    # Nearly every entry is alone in its row and column, so the singular values are nearly the entries' sizes.
    strength = np.sort(np.abs(values))[-81]
    for solver in ("svd", "als"):
        seconds, model = timed(
            lambda: si.fit(data, lambda_=strength, max_rank=80, solver=solver, classic=True, tol=1e-7)
        )
        line(solver, f"{model.shape} with entries", model.rank, f"{model.manifest['objective']:.1f}", seconds)


def solvers():
    """Seconds to come within 0.01% of the optimum, on a simulation of the softImpute-ALS paper and on a sparser one."""
    page, axes = figure(2)
    for one, (shape, rank, seen, share) in zip(
        axes, (((1200, 900), 100, 0.2, 0.62), ((6000, 3000), 10, 0.02, 0.5)), strict=True
    ):
        observed, _ = gaussian_model(shape, rank, seen, 3, 0)
        strength = share * si.svd(observed, 1, tol=1e-4).d[0]
        options = {"lambda_": strength, "max_rank": rank + 20, "tol": 1e-8, "max_iter": 400} | CLASSIC
        models = {solver: si.fit(observed, solver=solver, **options).manifest for solver in ("svd", "als-em", "als")}
        least = min(model["objective"] for model in models.values())
        for solver, model in models.items():
            seconds, excess = np.array(
                [(step["seconds"], step["objective"] / least - 1) for step in model["history"]]
            ).T
            one.loglog(seconds[excess > 1e-7], excess[excess > 1e-7], label=solver)
            line(
                shape,
                solver,
                model["rank"],
                seconds[excess < 1e-4][0] if excess[-1] < 1e-4 else f"over {seconds[-1]:.1f}",
            )
        one.set(
            xlabel="seconds",
            ylabel="objective above the optimum, relative",
            title=f"{shape[0]} × {shape[1]}, {seen:.0%} seen",
        )
    axes[0].legend(frameon=False)
    page.savefig(IMAGES / "solvers.png", dpi=100)


def growing_sequence():
    """Yield the online paper's 20 training and test sets: 5000 × 1000 filling up, then growing to 10000 × 1500."""
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.normal(size=(size, 50)))[0] for size in (10_000, 1500))
    rows, columns = np.nonzero((draws := rng.random((10_000, 1500), np.float32)) < 0.1)
    values = np.einsum("ik,ik->i", (left * rng.random(50))[rows], right[columns])
    values, draws = values / values.std() + rng.normal(0, 0.1, len(rows)), draws[rows, columns]
    training = rng.random(len(rows)) < 0.5
    steps = [(5000, 1000, seen) for seen in np.linspace(0.03, 0.1, 10)] + [
        (5000 + 500 * k, 1000 + 50 * k, 0.1) for k in range(1, 11)
    ]
    for height, width, seen in steps:
        present = (rows < height) & (columns < width) & (draws < seen)
        yield [
            scipy.sparse.coo_array((values[use], (rows[use], columns[use])), (height, width))
            for use in (present & training, present & ~training)
        ]


def online():
    """The update SVD against Lanczos, on every third matrix of the growing sequence, each started from the last."""
    sequence, results = list(growing_sequence())[1::3], {}
    for svd in ("update", "lanczos"):
        options, seconds, errors, model = (
            {"svd": svd, "max_rank": 50, "tol": 1e-5, "center": "rows", "classic": True},
            0,
            [],
            None,
        )
        for train, test in sequence:
            model = (
                si.update(model, train)
                if model
                else si.fit(train, lambda_=0.2 * si.svd(train, 1, tol=1e-3).d[0], **options)
            )
            seconds += model.manifest["history"][-1]["seconds"]
            errors.append(model.evaluate(test)["rmse"])
        results[svd] = seconds, np.array(errors)
        line(svd, seconds, *errors)
    (ours, our_errors), (exact, exact_errors) = results.values()
    line(
        "speed ratio, and the largest and last RMSE excess",
        exact / ours,
        np.max(our_errors - exact_errors),
        our_errors[-1] - exact_errors[-1],
    )


def nonconvex():
    """MC+ against the nuclear norm, both tuned on a holdout: 800 × 400, rank 10, a tenth seen."""
    for snr in (5, 1):
        observed, truth = gaussian_model((800, 400), 10, 0.1, snr, 0)
        for penalty in ("nuclear", "mcp"):
            seconds, model = timed(lambda: si.fit(observed, penalty=penalty, max_rank=50, classic=True, tol=1e-5))
            line(f"SNR {snr}", penalty, test_error(model, observed, truth), model.rank, seconds)


def robust():
    """Table I of the Schatten-p paper, at rank 10, then its middle case with a tenth of gross outliers."""

    def case(side, entries):
        rng, truth = np.random.default_rng(side), gaussian_model((side, side), 10, 1, 1, 0)[1]
        return np.where(rng.permutation(side * side).reshape(side, side) < entries, truth, np.nan), truth

    def run(label, observed, truth, **options):
        seconds, model = timed(lambda: si.fit(observed, **options))
        error = np.linalg.norm(dense(model, truth.shape) - truth) / np.linalg.norm(truth)
        line(label, float(error), model.lambda_, model.rank, model.manifest["iterations"], seconds)

    lp = {"loss": "lp", "penalty": "schatten"}
    for side, entries in ((100, 5666), (200, 15_665), (500, 49_471)):
        run(f"{side} × {side}", *case(side, entries), lambda_=1, p=0.1, **lp, **CLASSIC)
    (observed, truth), rng = case(200, 15_665), np.random.default_rng(1)
    observed += (rng.random(truth.shape) < 0.1) * rng.uniform(-50, 50, truth.shape)
    for label, options in {"lp": lp, "lp, classic": lp | CLASSIC, "huber": {"loss": "huber"}, "squared": {}}.items():
        run(f"outliers, {label}", observed, truth, **options)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for section in sys.argv[1:] or ["simulations", "huge", "solvers", "online", "nonconvex", "robust"]:
        print(f"\n{globals()[section].__doc__}")
        globals()[section]()
