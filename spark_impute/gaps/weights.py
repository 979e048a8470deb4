"""Weighs several methods' predictions of hidden cells, after Breiman, "Stacked regressions"."""

import numpy as np

from ..engines.blas import scipy_linalg
from ..matrix.jobs import probabilities
from .kinds import KINDS, Hidden

_PARTS = 5
_LEAST_WEIGHT, _FAR = 0.02, 2
_NEWTON_STEPS, _PRIOR_CELLS = 25, 2.0


def stacking_weights(errors: np.ndarray, copies: int) -> np.ndarray:
    """Return weights that sum to 1 and make the least squared error. Few ``copies`` of gaps make them more even."""
    from scipy.optimize import nnls

    # A few values that no method foresees must not decide.
    typical = np.median(np.abs(errors), 1) + 1e-300
    limit = _FAR * np.quantile(typical, 0.95)
    errors = errors * (limit / np.maximum(typical, limit))[:, None]
    gram = errors.T @ errors / max(len(errors), 1)
    sizes = np.sqrt(np.maximum(np.diag(gram), 1e-16 * gram.max() + 1e-300))
    root = scipy_linalg().cholesky(gram / np.outer(sizes, sizes) + (0.5 / max(copies, 1) + 1e-6) * np.eye(len(gram)))
    weights = nnls(root, scipy_linalg().solve_triangular(root, sizes.min() / sizes, trans="T"))[0] / sizes
    # A method far worse than the best may get a tiny weight, which is not worth its time.
    weights *= weights >= _LEAST_WEIGHT * weights.sum()
    return weights / weights.sum()


def stacked(errors: np.ndarray, cells: Hidden) -> tuple[np.ndarray, np.ndarray]:
    """Return weights for each kind of gap, and for each cell those that were learned without its part of the cells."""

    def weights_of(among: np.ndarray) -> np.ndarray:
        among = among if among.any() else np.ones(len(among), bool)
        return stacking_weights(errors[among], len(np.unique(cells.copies[among])))

    if errors.shape[1] == 1:
        return np.ones((len(KINDS), 1)), np.ones(errors.shape)
    unseen, parts = np.empty(errors.shape), cells.copies % _PARTS
    for kind in np.unique(cells.kinds):
        for part in range(_PARTS):
            unseen[(cells.kinds == kind) & (parts == part)] = weights_of((cells.kinds == kind) & (parts != part))
    return np.array([weights_of(cells.kinds == kind) for kind in range(len(KINDS))]), unseen


def binary_inputs(fills: np.ndarray, shares: np.ndarray, logistic: np.ndarray | None) -> np.ndarray:
    """Turn linear fills of 0 and 1, the columns' ``shares`` of 1, and logistic probabilities into log odds."""
    shares = np.clip(shares, 0.01, 0.99)
    odds = [np.clip(fills, 0.02, 0.98), shares, *([] if logistic is None else [logistic])]
    return np.stack(
        [*(np.log(p / (1 - p)) for p in odds), np.clip((fills - shares) / (shares * (1 - shares)), -8, 8)], -1
    )


def logistic_weights(inputs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Regress the values on ``binary_inputs``, with a ridge towards the first input alone."""
    prior = np.eye(inputs.shape[1])[0]
    weights = np.zeros(len(prior))
    for _ in range(_NEWTON_STEPS):
        p = probabilities(inputs @ weights)
        gradient = inputs.T @ (p - values) + _PRIOR_CELLS * (weights - prior)
        weights -= np.linalg.solve((inputs.T * p * (1 - p)) @ inputs + _PRIOR_CELLS * np.eye(len(prior)), gradient)
    return weights
