"""SoftImputer beside scikit-learn's imputers, with a fifth of each table hidden: tables [DATA_FOLDER].

The error is the RMSE in each column's standard deviations. KNNImputer gets standardised columns, which it needs.
"""

import sys
import warnings

import numpy as np
from sklearn import datasets
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

from spark_impute.sklearn import SoftImputer

from .common import jester, line, rmse, timed


def tables():
    for name in ("iris", "wine", "diabetes", "breast_cancer", "digits"):
        table = getattr(datasets, f"load_{name}")().data
        hidden = np.random.default_rng(0).random(table.shape) < 0.2
        yield name, np.where(hidden, np.nan, table), np.where(hidden, table, np.nan)
    if sys.argv[1:]:
        yield "Jester", *jester(sys.argv[1])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    SoftImputer().fit_transform(np.random.default_rng(0).normal(size=(50, 3)))  # Loads the kernels.
    trees = ExtraTreesRegressor(50, min_samples_leaf=2, max_features=0.5, n_jobs=-1, random_state=0)
    names = "SoftImputer", "KNN", "Iterative", "extra trees"
    line("table", *(f"{name} {what}" for name in names for what in ("error", "seconds")))
    for name, train, test in tables():
        spread, hidden, cells = np.nanstd(np.fmax(train, test), 0), ~np.isnan(test), []
        spread[spread == 0] = 1
        for imputer, unit in (
            (SoftImputer(), 1),
            (KNNImputer(n_neighbors=10), spread),
            (IterativeImputer(random_state=0), 1),
            (IterativeImputer(trees, max_iter=4, random_state=0), 1),
        ):
            seconds, filled = timed(lambda: imputer.fit_transform(train / unit) * unit)
            cells += [f"{rmse((filled / spread)[hidden], (test / spread)[hidden]):.3f}", f"{seconds:.2f}"]
        line(f"{name}, {len(train)} × {train.shape[1]}", *cells)
