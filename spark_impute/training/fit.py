"""A fit from nothing: read, split, search, solve and assemble."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ..files import Location
from ..matrix.observed import ObservedMatrix
from ..model.fitted import Fitted
from ..options import GROUPS, split
from ..progress import log
from ..selection.rank_search import say_if_capped
from ..selection.search import Choice, Hint, NoSearch
from ..selection.splits import Split, random
from ..serving.list_quality import warn_if_beaten
from ..solvers.base import Problem
from ..solving.solution import Solution
from .assembly import HoldoutFit, assemble
from .lists import with_lists
from .method import score_of
from .run import Run
from .workspace import ReadNeeds, Workspace, open_workspace


def train(
    data: Any,
    options: Mapping[str, Any],
    validate: Any = None,
    checkpoint: Location | None = None,
    every: float = 60,
    needs: ReadNeeds | None = None,
    with_gaps: Callable[[Workspace, Callable[[], Fitted]], Fitted] | None = None,
) -> Fitted:
    """Read some data and fit it, with a checkpoint ``every`` so many seconds. ``with_gaps`` may add a table's fills."""
    needs = replace(needs or ReadNeeds(), fills_gaps=bool(with_gaps))
    with open_workspace(data, split(options, *GROUPS), validate, needs) as workspace:
        solve = partial(fit, workspace.run(checkpoint, every))
        fitted = workspace.finish(with_gaps(workspace, solve) if with_gaps else solve())
    warn_if_unsettled(fitted)
    warn_if_beaten(score_of(fitted.record), "held-out")
    return fitted


def warn_if_unsettled(fitted: Fitted) -> None:
    if not fitted.record.converged:
        log.warning("Stopped at --max-iter %d, before the fit had settled.", fitted.record.iterations)


def fit(run: Run, for_store: bool = False, hint: Hint | None = None) -> Fitted:
    """Fit data that has been read. A model ``for_store`` is validated even where nothing is to be chosen."""
    method, trainer, options = run.method, run.trainer, run.method.options
    matrix = method.objective.transform(run.dataset.matrix)
    # A sampler's chain on the training entries is most of the burn-in that it needs anyway.
    if (
        isinstance(method.search, NoSearch)
        and not (for_store or method.must_validate)
        and (method.path or options.samples)
    ):
        matrix = trainer.prepare(matrix)
        return with_lists(run, assemble(run, matrix, method.search.solve(trainer, matrix)), matrix, None)

    # Split.
    whole, training, share = method.split(matrix, run.dataset, options.seed)
    whole = trainer.prepare(whole)
    training = trainer.prepare(training, whole=whole)
    baseline = method.metric.sums(training, training.zero())

    # Search.
    searched = trainer.with_settings(training, hint.record) if hint else training
    choice = method.search.choose(trainer, searched, baseline, hint)

    # Solve on all the entries.
    if (best := choice.best) is None:
        enough = method.metric.summary(baseline, baseline)
        log.info("The offsets alone predict best." if enough else "Too few entries to hold any out.")
        solution, best = _offsets_only(run, whole, training, choice)
    else:
        growth = method.path.growth(training, whole) if method.path and options.lambda_ == "auto" else 1
        say_if_capped(trainer, trainer.with_settings(training, best.notes), best)
        whole, solution = _solve(run, whole, choice, growth, rough=False)
        if (for_store or hint) and share and choice.strength != best.notes.lambda_:
            # The search only tried a λ near the chosen one. If later updates had to make up the difference, the gate
            # would take the holdout model's errors on the way for the data's.
            best = trainer.validate(*_solve(run, training, choice, 1, rough=True))

    # Assemble.
    training = trainer.with_settings(training, best.notes) if best.notes.weighting != training.theta else training
    fitted = with_lists(
        run, assemble(run, whole, solution, HoldoutFit(training, best, baseline, share)), whole, training
    )
    if (for_store or hint) and not share:
        fitted = _with_random_holdout(run, fitted, whole, solution)
    return fitted.noting(path=choice.tried, tuned_on=whole.stats.entries if options.lambda_ == "auto" else None)


def solve_held_out(
    run: Run, whole: ObservedMatrix, solution: Solution, split: Split
) -> tuple[ObservedMatrix, HoldoutFit]:
    """Split prepared entries, and fit the training ones from nothing with the settings of a solution on them all."""
    method, trainer, notes = run.method, run.trainer, solution.notes
    whole, training, share = split(whole, run.dataset, method.options.seed)
    training = trainer.with_settings(trainer.prepare(training, whole=whole), notes)
    if method.path is None or notes.lambda_ is None:
        found = trainer.solve(Problem(training, None))
    else:
        penalty = trainer.penalty(training, notes.lambda_ / method.path.growth(training, whole), notes.shape)
        found = (
            method.path.solve_at(trainer, training, penalty) if notes.rank else trainer.offsets_only(training, penalty)
        )
    validated = trainer.validate(training, trainer.finish(training, found))
    return whole, HoldoutFit(training, validated, method.metric.sums(training, training.zero()), share)


def _with_random_holdout(run: Run, fitted: Fitted, whole: ObservedMatrix, solution: Solution) -> Fitted:
    """The gate compares two nights' models on cells that neither has seen, so those must be the same every night."""
    training, validated, _, share = solve_held_out(run, whole, solution, random.split)[1]
    model = run.method.builder.build(training, run.trainer.estimate(training, validated))
    return replace(fitted, holdout_model=model).noting(holdout_share=share)


def _solve(
    run: Run, matrix: ObservedMatrix, choice: Choice, growth: float, rough: bool
) -> tuple[ObservedMatrix, Solution]:
    """Solve with the chosen settings, and λ times ``growth``, from the search's best solution."""
    assert choice.best
    trainer, notes = run.trainer, choice.best.notes
    matrix = trainer.with_settings(matrix, replace(notes, unseen_weight=choice.unseen_weight or notes.unseen_weight))
    penalty = None if choice.strength is None else trainer.penalty(matrix, choice.strength * growth, choice.shape)
    problem = Problem(matrix, penalty, rough, bool(penalty and penalty.convex), sweeps=choice.sweeps)
    return matrix, trainer.finish(matrix, trainer.solve(problem, [choice.best]))


def _offsets_only(
    run: Run, whole: ObservedMatrix, training: ObservedMatrix, choice: Choice
) -> tuple[Solution, Solution]:
    """Return the solutions with no factors: on all the entries, and validated on the training ones."""
    trainer, path = run.trainer, run.method.path
    assert path and choice.strength is not None
    tried = trainer.penalty(whole, choice.strength, choice.shape)
    penalty = path.null_penalty(trainer, whole, trainer.lambda_max(whole), tried)
    return trainer.offsets_only(whole, penalty), trainer.validate(training, trainer.offsets_only(training, penalty))
