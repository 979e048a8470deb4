"""Where a fit takes place: an open engine with the data ingested, checkpoints and the clock."""

import contextlib
import json
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any, TypeVar

from ..data.catalogue import names_in, resolved
from ..data.ingest import Dataset, ingest
from ..data.reading.layout import Long, Wanted
from ..data.reading.source import Source, open_source, reading
from ..data.sampling import keys_of
from ..engines.base import Engine
from ..engines.local import LocalEngine
from ..engines.session import open_engine, session_first
from ..errors import InputError
from ..files import Location
from ..matrix.context import Context
from ..methods import method_of
from ..model.fitted import Fitted
from ..model.record import Errors, ListQuality
from ..options import FitOptions, ReadOptions, remembered
from ..plain import to_plain
from ..progress import log
from ..serving.recommending import Listing, list_quality
from ..serving.scoring import evaluate
from ..store.parts import parts_of
from ..version import __version__
from .doubts import doubt_ids, doubt_values
from .far_values import SKIP_THEM, far_values
from .holdout import fingerprint
from .journal import Journal
from .limits import check_precision, hint_at_counts
from .loop import Trainer
from .placement import Placement
from .side_information import descriptions, given_features, recorded, with_features

T = TypeVar("T")
_WANTED = {"auto": Wanted.EITHER, "explicit": Wanted.VALUES, "implicit": Wanted.EVENTS}


@dataclass
class Workspace:
    """Ingested data on an open engine."""

    given: FitOptions
    read: ReadOptions
    engine: Engine
    source: Source
    validation: Source | None
    dataset: Dataset
    placement: Placement
    exits: contextlib.ExitStack
    began: float
    ingested: float
    _fingerprint: str | None = None

    def fingerprint(self) -> str:
        """Return the data's fingerprint."""
        self._fingerprint = self._fingerprint or fingerprint(self.dataset.matrix, self.dataset)
        return self._fingerprint

    def reads(self, fitted: Fitted | None) -> None:
        """Let executors read a model's parts, if it has any, for as long as the engine is open."""
        for parts in parts_of(fitted) if fitted and not isinstance(self.engine, LocalEngine) else ():
            parts.engine = self.engine
            self.exits.callback(setattr, parts, "engine", None)

    def start_solving(self) -> None:
        """Leave what has been done since ingest out of the time for solving."""
        self.ingested = time.perf_counter()

    def trainer(self, checkpoint: Location | None = None, every: float = 60, start: Any = None) -> Trainer:
        """Return a trainer. A checkpoint is tied to the data, the options, the release and ``start``."""
        options = self.given.resolved()
        if checkpoint and self.dataset.implicit:
            self.fingerprint()  # Now, before the counts are turned into confidences.
        known = [asdict(options), __version__, start]
        journal = Journal(checkpoint, lambda: json.dumps([self.fingerprint(), *known]), every)
        return Trainer(method_of(options), journal)

    def validated(self, fitted: Fitted) -> Errors | ListQuality | None:
        """Score a model on the validation data: by its errors, or else by lists that leave the training cells out."""
        if self.validation is None:
            return None
        if not self.dataset.implicit:
            return evaluate(fitted, self.validation, self.engine)
        return list_quality(fitted, self.validation, self.source, self.engine, Listing.of(fitted, 10), None)

    def stamped(self, fitted: Fitted) -> Fitted:
        """Add the engine, the times and the validation error to a model's record, and take it off the engine."""
        solve_seconds, fitted = round(time.perf_counter() - self.ingested, 3), self.placement.stowed(fitted)
        self.reads(fitted)
        return fitted.noting(
            engine=self.engine.name,
            reading=to_plain(remembered(self.read)) or None,
            data=replace(fitted.record.data, fingerprint=self._fingerprint),
            solve_seconds=solve_seconds,
            validation=self.validated(fitted),
            seconds=round(time.perf_counter() - self.began, 3),
        )


@dataclass(frozen=True)
class Intake:
    """How to take data in, beyond its options.

    ``expected`` are the column names of an earlier model's data, ``whole_shape`` keeps a matrix's empty lines, and
    ``sample_seed`` asks for a sample for the gate. Otherwise far values get a warning, unless they are ``harmless``.
    Where the kind of feedback is ``settled``, the data's looks have no say in it. A ``table`` has a unit for
    each column. Work that needs both sides on the driver asks for the ``whole``, which ``nightly`` work gets in one
    process: its gate then samples from all the ids. A ``draft`` is a folder for parts.
    """

    expected: Sequence[str] = ()
    whole_shape: bool = False
    sample_seed: int | None = None
    harmless: bool = False
    settled: bool = False
    table: bool = False
    whole: bool = False
    nightly: bool = False
    draft: Location | None = None


@contextlib.contextmanager
def _opened(
    data: Any, validate: Any, options: Sequence[Any], intake: Intake, split: bool, session: Any
) -> Iterator[Workspace]:
    given, read, where = options
    began, filled = time.perf_counter(), given.resolved()
    feedback = filled.feedback if intake.settled else given.given_feedback()
    source = open_source(data, read, _WANTED[feedback], intake.expected, split)
    validation = None if validate is None else open_source(validate, read, _WANTED[feedback], source.role_names, split)
    described = descriptions(given_features(given), source.role_names, read, session)
    frames = [found.frame for found in (source, validation) if found and found.frame is not None]
    with open_engine(where, frames[0] if frames else None, source.size) as engine, contextlib.ExitStack() as exits:
        whole = intake.whole or intake.table or (intake.nightly and engine.in_driver)
        placement = Placement(given, where, engine, intake.draft, whole)
        dataset = ingest(
            source,
            engine,
            given.dtype,
            blocks=where.blocks,
            room=placement,
            whole_shape=intake.whole_shape,
            window=given.window,
            sample_seed=intake.sample_seed,
            feedback=feedback,
            more_ids=[own and own.distinct for own in described],
        )
        dataset = replace(
            dataset, matrix=replace(dataset.matrix, context=Context(intake.table, partial(keys_of, dataset.ids)))
        )
        dataset, given = with_features(dataset, described), recorded(given)
        if dataset.implicit:
            given = replace(given, feedback="implicit")
        else:
            check_precision(dataset.matrix, source.label)
            if validation and validation.is_event_log:
                raise InputError(f"{validation.label} has no values to validate by. Name them with --columns.")
        if feedback == "auto" and not dataset.implicit and not source.sheet.dense and isinstance(source.layout, Long):
            hint_at_counts(dataset.matrix, source.label)
        shape = " × ".join(f"{size:,}" for size in dataset.matrix.shape)
        log.info(
            "Read %s entries, %s, in %.1f s.", f"{dataset.matrix.survey.entries:,}", shape, time.perf_counter() - began
        )
        doubt_ids(dataset, source)
        if not (intake.harmless or dataset.implicit):
            doubt_values(dataset, source)
            if not (dataset.sample or read.valid_range) and (far := far_values(dataset.matrix)):
                log.warning("%s If that is a mistake, %s.", far.describe(dataset, source, engine), SKIP_THEM)
        yield Workspace(given, read, engine, source, validation, dataset, placement, exits, began, time.perf_counter())


def working_on(
    work: Callable[[Workspace], T],
    data: Any,
    options: Sequence[Any],
    validate: Any = None,
    intake: Intake | None = None,
) -> T:
    """Ingest some data and work on it. Options that make no sense are refused before anything is read."""

    options[0].resolved()
    with session_first(options[2], any(map(names_in, [data, validate, *given_features(options[0])]))) as session:
        inputs = resolved(data, session), resolved(validate, session)

        def attempt(split: bool) -> T:
            with _opened(*inputs, options, intake or Intake(), split, session) as space:
                return work(space)

        return reading(attempt)
