"""Learns the blend's weights by softmax regression over each validation row's candidates."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..matrix.blocks import COLUMNS, ROWS
from ..matrix.jobs import Item
from ..matrix.observed import ObservedMatrix
from ..matrix.past import training_histories
from ..matrix.sharded_array import added, origin
from ..metrics.lists import DEPTH, hit_sums, list_sums, lists_of, rows_to_validate
from ..model import blending
from ..model.blend import Blend
from ..model.factorization import Factorization
from ..model.ranking import ValidationLists

_MOST_ROWS = 4000
_FOLDS, _RIDGE = 5, 1.0
_MOST_STEPS, _SETTLED = 25, 1e-4
_ROWS_AT_ONCE = 128


class _Examples(NamedTuple):
    """Each row's candidates, their inputs, its hits among them as shares of 1, and its fold."""

    lists: ValidationLists
    columns: np.ndarray
    inputs: np.ndarray
    targets: np.ndarray
    folds: np.ndarray
    of_factors: np.ndarray


class Learned(NamedTuple):
    """The weights, and the sums of the lists of the blend and of the factors, for rows that did not set the weights."""

    weights: np.ndarray
    of_blend: np.ndarray
    of_factors: np.ndarray


def learn(training: ObservedMatrix, model: Factorization, blend: Blend, newest: bool, repeats: bool) -> Learned:
    """``model`` and ``blend`` have seen only the training entries. ``repeats`` lets lists have what a row has had."""
    chosen, first = rows_to_validate(training, _MOST_ROWS, newest, repeats), origin(training.stats.counts[ROWS])
    examples = training.blocks.derive(_examples, chosen, first, model, blend, newest, repeats)
    weights = trusted = np.zeros(blending.input_count(blend))
    least, step = np.inf, weights
    for _ in range(_MOST_STEPS):
        losses, gradients, hessians = examples.fold(_derivatives, added, weights)
        loss = losses + _RIDGE / 2 * weights @ weights
        if loss > least:  # Newton's step went too far.
            weights = trusted + (step := step / 2)
            continue
        gradient, hessian = gradients.sum(0) + _RIDGE * weights, hessians.sum(0) + _RIDGE * np.eye(len(weights))
        least, trusted, step = loss, weights, -np.linalg.solve(hessian, gradient)
        # One more step without a fold's rows gives about the weights that the other folds would have learned.
        without = trusted - np.linalg.solve(hessian - hessians, (gradient - gradients)[..., None])[..., 0]
        if -gradient @ step < _SETTLED * loss:
            break
        weights = trusted + step
    of_blend, of_factors = examples.fold(_sums, added, without.astype(np.float32))
    return Learned(trusted.astype(np.float32), of_blend, of_factors)


def _examples(
    item: Item, chosen: np.ndarray, first: int, model: Factorization, blend: Blend, newest: bool, repeats: bool
) -> _Examples:
    lists, block = lists_of(item, chosen, repeats), item[ROWS]
    histories = training_histories(item, newest)
    # The block's rows keep their numbers among all rows, and those before them have no history.
    histories = histories._replace(pointers=np.r_[np.zeros(block.first, np.int64), histories.pointers])
    blended, allowed = replace(model, blend=replace(blend, histories=histories)), model.counts[COLUMNS] > 0
    shape = len(lists.rows), min(blending.CANDIDATES, len(allowed))
    columns, inputs = np.empty(shape, np.int32), np.empty((*shape, blending.input_count(blend)), np.float32)
    for some, found, their_inputs in blending.candidates(blended, lists.rows, allowed, lists.excluded):
        columns[some], inputs[some] = found, their_inputs
    hits = lists.are_relevant(np.arange(shape[0]).repeat(shape[1]), columns.ravel()).reshape(shape)
    targets = (hits / np.maximum(hits.sum(1, keepdims=True), 1)).astype(np.float32)
    return _Examples(lists, columns, inputs, targets, (lists.rows + first) % _FOLDS, list_sums(lists, model))


def _derivatives(examples: _Examples, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the loss, and each fold's gradient and Hessian. A row with no hit among its candidates has none."""
    size, useful = len(weights), examples.targets.any(1)
    loss, gradients, hessians = 0.0, np.zeros((_FOLDS, size)), np.zeros((_FOLDS, size, size))
    for fold in range(_FOLDS):
        rows = np.flatnonzero(useful & (examples.folds == fold))
        for some in np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE)):
            inputs, targets = examples.inputs[some], examples.targets[some]
            scores = np.where(examples.columns[some] < 0, np.float32(-1e4), inputs @ weights.astype(np.float32))
            scores -= scores.max(1, keepdims=True)
            shares = np.exp(scores)
            totals = shares.sum(1, keepdims=True)
            shares /= totals
            loss += float(np.log(totals).sum(dtype=np.float64) - np.sum(targets * scores, dtype=np.float64))
            inputs -= shares[:, None] @ inputs
            gradients[fold] -= (targets[:, None] @ inputs).sum((0, 1), np.float64)
            inputs *= np.sqrt(shares)[..., None]
            hessians[fold] += inputs.reshape(-1, size).T @ inputs.reshape(-1, size)
    return loss, gradients, hessians


def _sums(examples: _Examples, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    scores = (examples.inputs @ weights[examples.folds][..., None])[..., 0]
    hits = examples.lists.hits_among(blending.best(examples.columns, scores, DEPTH))
    return hit_sums(hits), examples.of_factors
