"""The Gibbs sampler as a solver: burn-in, the running mean of the draws, and when that is good enough."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from ..matrix.centering import sides
from ..matrix.estimate import Estimate, LowRank
from ..matrix.observed import ObservedMatrix
from ..plain import from_arrays, to_arrays
from . import gibbs, posterior
from .averaging import Average, with_draw
from .base import Problem, Solver
from .gibbs import Chain, SampledMatrix
from .iterate import Iterate

_LEAST_BURN_IN, _SHORT_BURN_IN, _FLAT = 20, 8, 0.003
_LEAST_DRAWS = 8, 4  # To judge the mean by, on small data and on large.
_HOLDOUT_SLACK = 3  # A holdout model is only validated, so it may keep so many times the Monte Carlo error.


class Gibbs(Solver):
    """The chain and the mean of its draws are kept in ``Estimate.state``, which checkpoints save."""

    def prepare(self, matrix: ObservedMatrix) -> ObservedMatrix:
        given: dict[str, Any] = {field.name: getattr(matrix, field.name) for field in fields(ObservedMatrix)}
        return SampledMatrix(**given, offsets=sides(self.options.center), seed=self.options.seed)

    def start(self, problem: Problem, estimate: Estimate) -> tuple[Problem, Estimate]:
        """A chain on other entries goes on, and its mean starts again."""
        matrix: Any = problem.matrix
        chain = from_arrays(Chain, estimate.state, "chain") or gibbs.first_draw(matrix, self.max_rank(matrix))
        return problem, replace(matrix.zero(), state=to_arrays(chain, "chain") | {"losses": np.zeros(0)})

    def iterate(self, problem: Problem, start: Estimate, rng: np.random.Generator, done: int) -> Iterator[Iterate]:
        """Drop draws until the loss stops falling, and average the rest."""
        matrix: Any = problem.matrix
        chain, mean = from_arrays(Chain, start.state, "chain"), from_arrays(Average, start.state, "mean")
        assert chain and start.state and self.options.max_iter
        losses, most = start.state["losses"], self.options.max_iter
        longest_burn_in = most - (self.options.samples or -(-most // 2))
        least = _SHORT_BURN_IN if matrix.is_large else _LEAST_BURN_IN
        while True:
            averaging = mean or _has_mixed(losses, chain.sweeps, least) or len(losses) >= longest_burn_in
            chain, steady = gibbs.sweep(matrix, chain)
            if averaging:
                mean = with_draw(matrix, mean, chain, steady)
            else:
                losses = np.r_[losses, 1 / chain.precision]
            estimate = replace(start, state=to_arrays(chain, "chain") | to_arrays(mean, "mean") | {"losses": losses})
            if mean:
                estimate = estimate.with_low_rank(LowRank((mean.rows.factor, mean.columns.factor), mean.values))
            yield Iterate(estimate, chain.loss, self._change(matrix, mean), change_decides=True)

    def _change(self, matrix: SampledMatrix, mean: Average | None) -> float:
        if mean is None or self.options.samples:
            return 0 if mean and mean.draws == self.options.samples else np.inf
        if mean.draws < _LEAST_DRAWS[matrix.is_large]:
            return np.inf
        return mean.monte_carlo_error / (_HOLDOUT_SLACK if matrix.part == "training" else 1)

    def finish(self, problem: Problem, last: Iterate) -> Iterate:
        matrix: Any = problem.matrix
        state = last.estimate.state
        chain, mean = from_arrays(Chain, state, "chain"), from_arrays(Average, state, "mean")
        assert chain and mean
        estimate, spread, prior = posterior.finished(matrix, chain, mean)
        state = to_arrays(chain, "chain") | to_arrays(prior, "prior") | to_arrays(spread, "spread")
        return replace(last, estimate=replace(estimate, state=state | {"draws": np.array(mean.draws)}))

    def driver_bytes(self, rank: int, copies: int) -> tuple[int, int]:
        return (rank + 8) * np.dtype(self.options.dtype).itemsize, 16


def _has_mixed(losses: np.ndarray, sweeps: int, least: int) -> bool:
    window = least // 4  # Sweeps whose mean loss is compared with that of as many before.
    if len(losses) < window or sweeps < least:
        return False
    continued = sweeps - len(losses) >= least
    earlier = losses[-2 * window : -window]
    return continued or bool(len(earlier) and losses[-window:].mean() > (1 - _FLAT) * earlier.mean())
