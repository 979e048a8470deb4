"""Puts a method together from its parts. This is the one place where options choose among them."""

from dataclasses import dataclass

import numpy as np

from .. import thresholds
from ..matrix.blocks import ROWS
from ..metrics.base import Metric
from ..metrics.errors import CappedMae, LogLoss, Rmse, RmseAndCoverage
from ..metrics.lists import Ndcg
from ..model.builders import FactorBuilder, ImplicitBuilder, LogisticBuilder, LpBuilder, PosteriorBuilder
from ..model.record import Record, Score
from ..objectives.huber import Huber
from ..objectives.implicit import Implicit
from ..objectives.logistic import Logistic
from ..objectives.lp import Lp
from ..objectives.squared import Objective
from ..options import PENALTIES, FitOptions
from ..selection.exponent_search import ExponentSearch
from ..selection.path_search import PathSearch
from ..selection.paths import ConcavePath, LpPath, NuclearPath, RankPath
from ..selection.rank_search import RankSearch
from ..selection.sample_search import SampleSearch
from ..selection.search import NoSearch, Search
from ..selection.splits import Split, split_named
from ..selection.weight_search import WeightSearch
from ..solvers.admm import Admm
from ..solvers.als_solver import MANY_COMPONENTS, Als
from ..solvers.base import Solver
from ..solvers.gibbs_solver import Gibbs
from ..solvers.penalties import Penalty, penalty_named
from ..solvers.soft_impute import SoftImpute
from ..solving.journal import Journal
from ..solving.trainer import Trainer

# For each kind of loss: its objective, what builds its model, and its metric.
_LOSSES: dict[str, tuple[type[Objective], type[FactorBuilder], type[Metric]]] = {
    "squared": (Objective, FactorBuilder, Rmse),
    "huber": (Huber, FactorBuilder, CappedMae),
    "lp": (Lp, LpBuilder, CappedMae),
    "logistic": (Logistic, LogisticBuilder, LogLoss),
    "implicit": (Implicit, ImplicitBuilder, Ndcg),
    "posterior": (Objective, PosteriorBuilder, RmseAndCoverage),
}
_SOLVERS: dict[str, type[Solver]] = {"als": Als, "als-em": Als, "svd": SoftImpute, "bayes": Gibbs}
_PATHS = {"nuclear": NuclearPath, "rank": RankPath}


@dataclass(frozen=True)
class Method:
    """The parts of a fit. A sampler has no ``path``, and ``shardable`` has the sides whose factor may be sharded.

    If it ``rescales``, the validation entries also choose a multiplier for each component.
    """

    options: FitOptions
    objective: Objective
    penalty_type: type[Penalty]
    solver: Solver
    split: Split
    path: NuclearPath | None
    search: Search
    metric: Metric
    builder: FactorBuilder
    shardable: tuple[int, ...]
    rescales: bool

    @property
    def must_validate(self) -> bool:
        """Whether something besides the solver's settings is chosen on held-out entries."""
        trended = self.options.feedback == "implicit" and self.options.trend == "auto"
        return self.options.ranking == "blend" or (trended and self.options.validation == "newest")

    @property
    def validates(self) -> bool:
        """Whether any entries are held out. A sampler's chain on the rest is most of the burn-in that it needs."""
        return not isinstance(self.search, NoSearch) or self.must_validate or not (self.path or self.options.samples)

    def trainer(self, journal: Journal) -> Trainer:
        return Trainer(self.options, self.objective, self.penalty_type, self.solver, self.metric, journal)


def method_of(options: FitOptions, given: FitOptions | None = None) -> Method:
    """Return the method of some resolved options. Some defaults are searched further, unless they were ``given``."""
    sampled, implicit, lp = options.solver == "bayes", options.feedback == "implicit", options.loss == "lp"
    objective_type, builder_type, metric_type = _LOSSES[
        "posterior" if sampled else "implicit" if implicit else options.loss
    ]
    objective = objective_type(
        options, refines_offsets=options.scale == "none" and not (options.classic or sampled or lp)
    )
    path = None if sampled else LpPath() if lp else _PATHS.get(options.penalty, ConcavePath)()
    extras = options.nonnegative or options.unshrink or options.unshrink_core
    plain_als = (options.solver, options.penalty, options.loss) == ("als", "nuclear", "squared") and not extras
    default = plain_als and objective.refines_offsets and not implicit
    plain_logistic = (options.solver, options.penalty, options.loss) == ("als", "nuclear", "logistic")
    # Validating lists ranks all the columns for a row, so it needs the columns in one place.
    shardable = (ROWS,) if implicit and plain_als else (0, 1) if default else ()
    return Method(
        options=options,
        objective=objective,
        penalty_type=penalty_named(options.penalty),
        solver=(Admm if lp else _SOLVERS[str(options.solver)])(options),
        split=split_named("random" if options.validation == "gaps" else options.validation),
        path=path,
        search=_search(options, path, objective, default, given or options),
        metric=metric_type(builder := builder_type(options)),
        builder=builder,
        shardable=() if options.certify else shardable,
        rescales=(default or plain_logistic) and options.lambda_ == "auto" and not _wants_optimum(given or options),
    )


def _wants_optimum(given: FitOptions) -> bool:
    return given.classic or given.nonnegative or given.certify or given.tol is not None


def _search(
    options: FitOptions, path: NuclearPath | None, objective: Objective, default: bool, given: FitOptions
) -> Search:
    implicit = options.feedback == "implicit"
    open_shape = PENALTIES[options.penalty] and not (options.gamma or options.p)
    open_weight = implicit and options.unseen_weight == "auto"
    if path is None or not (options.lambda_ == "auto" or open_shape or open_weight):
        return NoSearch(path)
    skips_from = 0 if implicit else thresholds.current().skip_top_of_path if default else np.inf
    search: Search = PathSearch(path, options.penalty == "nuclear" and not objective.robust, skips_from)
    exact = _wants_optimum(given)
    if default:
        search = ExponentSearch(search) if given.weighting is None else search
        return SampleSearch(search, exact) if options.validation == "random" else search
    search = WeightSearch(search) if open_weight else search
    return RankSearch(search) if implicit and options.rank_cap >= MANY_COMPONENTS and not exact else search


def score_of(record: Record) -> Score | None:
    """Return a model's held-out score, by its method's metric."""
    return record.held_out.score(method_of(record.options).metric.name) if record.held_out else None
