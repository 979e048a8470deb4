"""Twenty updates of a store, each with 5% more data, beside cold automatic fits: retraining DATA_FOLDER."""

import sys
import tempfile

import numpy as np
import scipy.sparse

import spark_impute as si

from .common import line, movielens
from .papers import growing_sequence


def in_steps(size):
    return [round(size / 1.05**k) for k in range(20, -1, -1)]


def movielens_in_time(folder):
    train, test = movielens(folder)
    train = train.sort_values("timestamp", kind="stable")
    for size in in_steps(len(train)):
        yield train[:size], test[test.timestamp <= train.timestamp.iloc[size - 1]]


def paper_in_steps():
    """The paper's own steps add up to a quarter at once, so its entries arrive here in its order, 5% at a time."""
    sequence = list(growing_sequence())
    train, sizes = sequence[-1][0], [part.nnz for part, _ in sequence]
    arrival = np.random.default_rng(0).random(train.nnz)
    for part, _ in sequence:
        arrival += ~np.isin(train.row * 1500 + train.col, part.row * 1500 + part.col)
    order = np.argsort(arrival)
    for size in in_steps(len(order)):
        some, tests = order[:size], sequence[max(np.searchsorted(sizes, size, "right") - 1, 0)][1]
        yield scipy.sparse.coo_array((train.data[some], (train.row[some], train.col[some]))), tests


def follow(name, steps, **options):
    with tempfile.TemporaryDirectory() as store:
        for k, (train, test) in enumerate(steps):
            warm = si.update(store, train, keep=1, **options)
            if k in (1, 5, 10, 20):
                cold = si.fit(train, **options)
                seconds, errors = (
                    [get(model) for model in (warm, cold)]
                    for get in (lambda m: m.manifest["solve_seconds"], lambda m: m.evaluate(test)["rmse"])
                )
                line(
                    name,
                    k,
                    *seconds,
                    seconds[0] / seconds[1],
                    *errors,
                    f"{errors[0] / errors[1] - 1:+.2%}",
                    warm.lambda_,
                    cold.lambda_,
                )


if __name__ == "__main__":
    line("set", "update", "seconds", "cold seconds", "ratio", "RMSE", "cold RMSE", "excess", "λ", "cold λ")
    follow("MovieLens", movielens_in_time(sys.argv[1]))
    follow("paper", paper_in_steps())
    follow("paper, rank 50", paper_in_steps(), max_rank=50)
