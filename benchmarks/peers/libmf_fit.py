"""Train LIBMF on what damped offsets leave, and print its test RMSE: libmf_fit.py TRAIN TEST RIDGE.

PyPI's LIBMF has no vector code unless it is built for it: see ``benchmarks/in_memory.py``.
"""

import sys

import numpy as np
import pyarrow.parquet as pq
from libmf.mf import MF

(users, items, ratings), (*pairs, tested) = (
    [pq.read_table(file)[name].to_numpy() for name in ("user", "item", "rating")] for file in sys.argv[1:3]
)
entries = np.empty((len(ratings), 3), np.float32)
entries[:, 0], entries[:, 1], entries[:, 2] = users, items, ratings - ratings.mean()
known = (pairs[0] <= users.max()) & (pairs[1] <= items.max())
predictions = np.full(known.sum(), ratings.mean())
for ids, asked in (items, pairs[1]), (users, pairs[0]):
    offsets = np.bincount(ids, entries[:, 2]) / (np.bincount(ids) + 5)
    entries[:, 2] -= offsets[ids]
    predictions += offsets[asked[known]]
ridges = {"lambda_p1": 0, "lambda_q1": 0, "lambda_p2": float(sys.argv[3]), "lambda_q2": float(sys.argv[3])}
peer = MF(k=32, nr_threads=2, nr_iters=20, quiet=True, copy_data=False, **ridges)
peer.fit(entries)
products = np.einsum("ik,ik->i", peer.p_factors()[pairs[0][known]], peer.q_factors()[pairs[1][known]])
predictions = np.clip(predictions + np.nan_to_num(products), tested.min(), tested.max())
print(np.mean((predictions - tested[known]) ** 2) ** 0.5)
