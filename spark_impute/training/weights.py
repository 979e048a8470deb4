"""Entries with weights: which methods follow them, and their unit."""

from dataclasses import replace

from ..data.ingest import Dataset
from ..errors import InputError
from ..matrix import jobs
from ..matrix.observed import ObservedMatrix
from ..options import FitOptions, flag
from ..progress import log

_NEEDED = {"solver": "als", "loss": "squared", "scale": "none"}
_EXCLUDED = ("nonnegative", "unshrink", "unshrink_core", "certify")


def with_usable_weights(dataset: Dataset, given: FitOptions) -> Dataset:
    """Refuse a method that would ignore the weights. Where λ is tuned, scale them to a mean of 1.

    The search and the offsets' damping take an entry for the unit. A given λ goes with the weights as they are.
    """
    options, matrix = given.resolved(), dataset.matrix
    wrong = [name for name, value in _NEEDED.items() if getattr(options, name) != value]
    wrong += ["validation"] * (given.validation == "newest")
    if wrong := wrong + [name for name in _EXCLUDED if getattr(options, name)] + given.for_gaps:
        raise InputError(f"--weights needs the default solver and loss, and takes no such {flag(wrong[0])}.")
    if dataset.implicit:
        raise InputError("For --weights on events, pass --feedback implicit. For ratings, pass --feedback explicit.")
    if options.lambda_ != "auto" or matrix.mean_weight == 1:
        return dataset
    log.info(
        "The weights are divided by their mean, %.4g, and the λ that is found goes with those.", matrix.mean_weight
    )
    blocks = matrix.blocks.derive(jobs.scaled_weights, 1 / matrix.mean_weight)
    return replace(dataset, matrix=ObservedMatrix.of(blocks, matrix.dtype))
