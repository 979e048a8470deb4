"""From arrays in memory to factors, on two threads, to reach cmfrec's test RMSE. Needs: pip install cmfrec."""

import numpy as np
import pyarrow.parquet as pq
import scipy.sparse
from cmfrec import CMF

import spark_impute as si

from .common import line, rmse, synth, timed

if __name__ == "__main__":
    (users, items, values), test = (
        [column.to_numpy() for column in pq.read_table(file).columns] for file in synth("10m")
    )
    matrix = scipy.sparse.coo_matrix((values, (users, items)))
    quick = {"use_float": True, "use_cg": True, "finalize_chol": False, "precompute_for_predictions": False}
    peer = CMF(k=32, niter=10, lambda_=0.04, scale_lam=True, nthreads=2, verbose=False, **quick)
    theirs, _ = timed(lambda: peer.fit(matrix))
    target = rmse(np.clip(peer.predict(*test[:2]), 0.5, 5), test[2])
    line("run", "sweeps", "test RMSE", "seconds", "times cmfrec's speed")
    line("cmfrec", 10, target, theirs, 1)
    for sweeps in range(1, 30):
        ours, model = timed(lambda: si.fit(matrix, lambda_=18, max_iter=sweeps, tol=0, threads=2))
        if (error := rmse(model.predict(*test[:2]), test[2])) <= target:
            break
    line("spark-impute", sweeps, error, ours, theirs / ours)
