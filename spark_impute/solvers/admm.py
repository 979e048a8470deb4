"""Completion under the lp loss and the Schatten-p penalty, by the alternating direction method.

Nie, Wang, Cai, Huang and Ding, "Robust matrix completion via joint Schatten p-norm and lp-norm minimization".
Off the observed cells the multipliers cancel, which leaves a few numbers for each entry and a low-rank Z.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..engines.base import StateLostError
from ..kernels.shrinkage import power_threshold
from ..matrix import jobs
from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.estimate import Estimate, LowRank
from ..matrix.observed import ObservedMatrix
from ..matrix.operators import SparsePlusLowRank
from ..matrix.spectral_norm import lambda_max
from ..matrix.svd import SVDS, Svd
from ..progress import log
from .base import Problem
from .iterate import Iterate
from .penalties import Penalty
from .soft_impute import SoftImpute, working_rank

_GROWTH = 1.1
_REPLAYS = 5


class _State(NamedTuple):
    """One side's entries, with y kept as y − x, so that every number is of the size of a residual."""

    data: Any
    residual: np.ndarray
    split: np.ndarray
    error: np.ndarray
    error_multiplier: np.ndarray
    rank_multiplier: np.ndarray


def _advance(item: Sequence[Any], views: Sequence[jobs.View], last_mu: float, mu: float, p: float) -> list[Any]:
    """Close the last iteration with the new Z and open the next. Return the SVD's sparse blocks, then the states."""
    blocks, states = [], []
    for view in views:
        old: _State | None = item[2 + view.side] if len(item) > 2 else None
        data = old.data if old else item[view.side]
        residual = jobs.residuals([data, data], view)
        if old:
            on_error = old.error_multiplier + last_mu * (old.error - old.split)
            on_rank = old.rank_multiplier + last_mu * (old.split + residual)
        else:
            on_error = on_rank = np.zeros_like(residual)
        split = ((old.error if old else 0) - residual + (on_error - on_rank) / mu) / 2
        error = np.empty_like(split)
        power_threshold(split - on_error / mu, 1 / mu, p, error)
        blocks.append(data.with_values(view.part, split + residual + on_rank / mu))
        states.append(_State(data, residual, split, error, on_error, on_rank))
    return blocks + states


def _measure(item: Sequence[Any], p: float) -> tuple[float, float]:
    """Return the loss, and the squared distance between the residual and the error that the method allows."""
    state: _State = item[2 + ROWS]
    residual = state.residual.astype(np.float64)
    return float(np.sum(np.abs(residual) ** p)), float(np.sum((residual + state.error) ** 2))


def _iterates(
    matrix: ObservedMatrix, penalty: Penalty, largest: float, svd: Svd, max_rank: int, seed: int
) -> Iterator[Iterate]:
    rng, p = np.random.default_rng(seed), penalty.shape
    estimate, near, rank = matrix.zero(), np.zeros((matrix.shape[COLUMNS], 0), matrix.dtype), min(4, max_rank)
    mu = float(penalty.strength / largest ** (2 - p))

    def advanced(state: Any, estimate: Estimate, last_mu: float, mu: float) -> Any:
        views = [matrix.view(estimate, side) for side in (ROWS, COLUMNS)]
        return state.derive(_advance, views, last_mu, mu, p, recoverable=False)

    state = advanced(matrix.blocks, estimate, mu, mu)
    while True:
        spectrum = svd(SparsePlusLowRank(matrix, state, estimate.low_rank.factors), rank, near, rng)
        low_rank = LowRank.from_svd(spectrum.vectors, penalty.threshold(spectrum.values, 1 / mu), matrix.roots)
        estimate, near = estimate.with_low_rank(low_rank), spectrum.vectors[COLUMNS]
        rank = working_rank(rank, low_rank.rank, max_rank)
        last_mu, mu = mu, min(mu * _GROWTH, 1e18)
        state = advanced(state, estimate, last_mu, mu)
        loss, distance = np.sum(state.run(_measure, p), 0)
        # In float32 the distance ends at a few roundings, and going on from there would only fit those.
        change = max(float(np.sqrt(distance / max(matrix.stats.entries, 1)) - 10 * np.finfo(matrix.dtype).eps), 0.0)
        yield Iterate(estimate, float(loss) + penalty.total(low_rank.values), change, change_decides=True)


class Admm(SoftImpute):
    """Always starts from zero, and needs the memory of Soft-Impute."""

    resumable = False

    def iterate(self, problem: Problem, start: Estimate, rng: np.random.Generator, done: int) -> Iterator[Iterate]:
        """The state depends on every earlier iterate, so when an executor loses part of it, the steps are run again.

        That costs time once, where keeping the lineage would cost memory always.
        """
        matrix, options = problem.matrix, self.options
        largest = (
            lambda_max(matrix, rng, options.classic) or 1.0
        )  # The data's largest singular value sets the first step.
        arguments = matrix, problem.penalty, largest, SVDS[str(options.svd)], self.max_rank(matrix), options.seed
        for _ in range(_REPLAYS):
            try:
                for iterate in itertools.islice(_iterates(*arguments), done, None):
                    done += 1
                    yield iterate
            except StateLostError:
                log.warning("An executor lost its part of the solver's state; replaying %d iterations.", done)
        raise RuntimeError("Executors keep losing the solver's state. Raise spark.locality.wait, or use --loss huber.")
