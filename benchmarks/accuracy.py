"""Test RMSE on real data with no flags, and with MC+: accuracy DATA_FOLDER."""

import sys

import spark_impute as si

from .common import jester, line, movielens, timed

if __name__ == "__main__":
    line("set", "fit", "test RMSE", "rank", "seconds")
    for name, (train, test) in {"MovieLens small": movielens(sys.argv[1]), "Jester": jester(sys.argv[1])}.items():
        for label, options in {"offsets alone": {"lambda_": 1e9}, "default": {}, "MC+": {"penalty": "mcp"}}.items():
            seconds, model = timed(lambda: si.fit(train, **options))
            line(name, label, f"{model.evaluate(test)['rmse']:.4f}", model.rank, seconds)
