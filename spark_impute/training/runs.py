"""One run, from an input to a model: the engine, ingest, checkpoints and the clock."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, TypeVar

from ..data.ingest import Dataset, ingest
from ..data.source import Source, open_source, reading
from ..engines.base import Engine
from ..engines.session import open_engine
from ..files import Location
from ..options import FitOptions, ReadOptions, RunOptions
from ..progress import log
from ..serving.scoring import evaluate
from ..store.fitted import Fitted
from ..version import __version__
from .journal import Journal
from .loop import Trainer
from .problem import check_precision, check_shape, fingerprint

T = TypeVar("T")


@dataclass
class Run:
    """Ingested data on an open engine."""

    given: FitOptions
    engine: Engine
    source: Source
    validation: Source | None
    dataset: Dataset
    began: float
    ingested: float

    def fingerprint(self) -> str:
        """Return the data's fingerprint."""
        if "fingerprint" not in self.dataset.facts:
            self.dataset.facts["fingerprint"] = fingerprint(self.dataset.matrix, self.dataset)
        return self.dataset.facts["fingerprint"]

    def trainer(self, checkpoint: Location | None = None, every: float = 60, start: Any = None) -> Trainer:
        """Return a trainer. A checkpoint is tied to the data, the options, the release and ``start``."""
        options = self.given.resolved()
        known = [asdict(options), __version__, start]
        return Trainer(options, Journal(checkpoint, lambda: json.dumps([self.fingerprint(), *known]), every))

    def stamped(self, fitted: Fitted) -> Fitted:
        """Add the engine, the times and the validation error to a model's record."""
        now = time.perf_counter()
        record = fitted.record | {"engine": self.engine.name, "solve_seconds": round(now - self.ingested, 3)}
        if self.validation:
            record["validation"] = evaluate(fitted, self.validation, self.engine)
        return replace(fitted, record=record | {"seconds": round(time.perf_counter() - self.began, 3)})


@contextlib.contextmanager
def _opened(
    data: Any, validate: Any, options: Sequence[Any], expected: Sequence[str], whole_shape: bool, split: bool
) -> Iterator[Run]:
    given, read, where = options
    began, resolved = time.perf_counter(), given.resolved()
    source = open_source(data, read, expected=expected, split=split)
    validation = None if validate is None else open_source(validate, read, expected=source.role_names, split=split)
    frames = [found.frame for found in (source, validation) if found and found.frame is not None]
    with open_engine(where, frames[0] if frames else None, source.size) as engine:
        limit = partial(check_shape, resolved, engine)
        dataset = ingest(
            source, engine, resolved.dtype, blocks=where.blocks, check_shape=limit, whole_shape=whole_shape
        )
        check_precision(dataset.matrix, source.label)
        shape = " × ".join(f"{size:,}" for size in dataset.matrix.shape)
        log.info(
            "Read %s entries, %s, in %.1f s.", f"{dataset.matrix.survey.entries:,}", shape, time.perf_counter() - began
        )
        yield Run(given, engine, source, validation, dataset, began, time.perf_counter())


def running(
    work: Callable[[Run], T],
    data: Any,
    options: tuple[FitOptions, ReadOptions, RunOptions] | Sequence[Any],
    validate: Any = None,
    expected: Sequence[str] = (),
    whole_shape: bool = False,
) -> T:
    """Ingest some data and work on it. Options that make no sense are refused before anything is read."""

    def attempt(split: bool) -> T:
        with _opened(data, validate, options, expected, whole_shape, split) as run:
            return work(run)

    return reading(attempt)


def warn_if_unfinished(record: Mapping[str, Any]) -> None:
    if not record["converged"]:
        log.warning("Stopped at --max-iter %d, before the objective had settled.", record["iterations"])
