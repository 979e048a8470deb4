"""λ_max: the largest singular value of what the offsets leave unexplained."""

import numpy as np

from ..progress import advance
from .dense import gaussian
from .estimate import Estimate
from .observed import ObservedMatrix
from .operators import gradient
from .svd import converged_svd


def lambda_max(matrix: ObservedMatrix, rng: np.random.Generator, exact: bool, near: Estimate | None = None) -> float:
    """Return the least standardised λ at which the offsets alone are optimal. ``near`` is a fit to start from."""
    advance("Finding λ_max")
    # The value is off by about the square of this, unless a random start has yet to find the leading vector.
    tol, side = 1e-5 if exact else 0.03 if near is None else 0.05, int(np.argmin(matrix.shape))
    start = gaussian(rng, matrix.shape[side], 8, matrix.dtype)
    if near is not None:
        known = near.low_rank.vectors(side, matrix.roots)[:, :7]
        start[:, : known.shape[1]] = known
    return float(converged_svd(gradient(matrix, matrix.zero()), start, side, 1, tol, 100)[0][0])
