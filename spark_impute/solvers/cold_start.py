"""Cold start for rows or columns with no entries, by their features. Counts would read them as unpopular."""

from typing import NamedTuple

import numpy as np
import scipy

from ..engines.blas import scipy_linalg
from ..matrix.context import Features

_FOLDS = 5
_STRENGTHS = np.geomspace(1e-2, 1e3, 8)


class ColdStart(NamedTuple):
    """A constant and then the features, times ``weights``, give a row's vector. ``variance`` is what that misses."""

    weights: np.ndarray
    variance: float


def cold_start(
    features: Features, ridges: np.ndarray, vectors: np.ndarray, shares: np.ndarray, moments: np.ndarray
) -> ColdStart:
    """Regress the rows' vectors on their features, with each group's ridge times a strength that is cross-validated."""
    used = np.flatnonzero(features.described & (shares > 0))
    weights = shares[used] * len(used) / (shares[used].sum() or 1)
    design = scipy.sparse.hstack([np.ones((len(used), 1)), features.matrix[used]], "csr", np.float64)
    design, targets = scipy.sparse.diags(weights**0.5) @ design, vectors[used] * weights[:, None] ** 0.5
    parts = [(design[k::_FOLDS], targets[k::_FOLDS]) for k in range(_FOLDS)]
    grams, pulls = (
        [(design.T @ design).toarray() for design, _ in parts],
        [design.T @ target for design, target in parts],
    )
    gram, pull = np.sum(grams, 0), np.sum(pulls, 0)

    def solved(gram: np.ndarray, pull: np.ndarray, strength: float) -> np.ndarray:
        ridge = np.r_[1e-6, strength * ridges[features.groups] + 1e-6]
        return scipy_linalg().cho_solve(scipy_linalg().cho_factor(gram + np.diag(ridge)), pull)

    def error(strength: float) -> float:
        misses = (
            target - design @ solved(gram - grams[k], pull - pulls[k], strength)
            for k, (design, target) in enumerate(parts)
        )
        return sum(float(np.sum(miss @ moments * miss)) for miss in misses) / max(len(used), 1)

    variance, strength = min((error(strength), strength) for strength in _STRENGTHS)
    return ColdStart(solved(gram, pull, strength), variance)
