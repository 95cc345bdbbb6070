"""Feature selection for scikit-learn, by a genetic algorithm."""

import itertools
import math
import numbers
from typing import Any

import numpy as np

try:
    from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
    from sklearn.feature_selection import SelectorMixin
    from sklearn.metrics import check_scoring
    from sklearn.model_selection import BaseCrossValidator, check_cv, cross_val_score
    from sklearn.utils import Tags, check_random_state, get_tags, indexable
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "jaxga.sklearn needs scikit-learn 1.6 or later: install jaxga's extra, "
        '`pip install ".[sklearn]"`, or `pip install --upgrade scikit-learn`'
    ) from error

from collections.abc import Callable, Iterable

import numpy.typing as npt

from jaxga._jax.checks import check_count
from jaxga._utils.machine import usable_cores
from jaxga.blackbox.optimize import within_calls
from jaxga.problems.python.calling import FitnessFn
from jaxga.problems.python.problem import python_problem

Fold = tuple[np.ndarray, np.ndarray]

TIE_BREAK = 1e-12
"""The share of its score that a subset loses for having all features, so that fewer win a tie."""


class FeatureSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):
    """Select the features on which an estimator has the best cross-validated score.

    All subsets are scored on the same folds, and of equals the smaller wins. If the budget covers
    every subset, all are tried.

    Args:
        estimator: Any supervised or unsupervised estimator. It is cloned for each fit.
        scoring: As for `cross_val_score`.
        cv: As for `cross_val_score`.
        max_features: The most features to select: a number, or a share of them.
        evaluations: The most subsets to score. Each costs a fit for every fold.
        random_state: Seeds the search.
        n_jobs: How many processes score subsets; -1 is one for each core.
        verbose: Whether to show a line of progress.

    Attributes:
        support_: bool[n_features_in_], the selected features.
        best_score_: Their mean score. It was selected for, so it overstates that on new data.
        n_subsets_: How many subsets were scored.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        scoring: str | Callable[..., float] | None = None,
        cv: int | BaseCrossValidator | Iterable[Fold] | None = 5,
        max_features: int | float | None = None,
        evaluations: int = 1000,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator, self.scoring, self.cv = estimator, scoring, cv
        self.max_features, self.evaluations = max_features, evaluations
        self.random_state, self.n_jobs, self.verbose = random_state, n_jobs, verbose

    def fit(
        self, X: Any, y: npt.ArrayLike | None = None, groups: npt.ArrayLike | None = None
    ) -> "FeatureSelector":
        """Search for the best subset. `groups` goes to the splitter."""
        if hasattr(X, "iloc"):  # a frame keeps its names and dtypes, for the estimator
            validate_data(self, X, skip_check_array=True)
        else:
            X = validate_data(self, X, accept_sparse="csc", ensure_all_finite=False, dtype=None)
        X, y, groups = indexable(X, y, groups)
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        score = _scorer(
            self.estimator,
            X,
            y,
            list(splitter.split(X, y, groups)),
            check_scoring(self.estimator, self.scoring),
        )
        self.support_, value, self.n_subsets_ = self._search(score, self.n_features_in_)
        share = TIE_BREAK * self.support_.mean()
        self.best_score_ = value / (1 - math.copysign(share, value))
        return self

    def _search(self, score: FitnessFn, n: int) -> tuple[np.ndarray, float, int]:
        most, budget = self._most(n), check_count("evaluations", self.evaluations, 2)
        jobs = 1 if self.n_jobs is None else self.n_jobs
        workers = max(1, usable_cores() + 1 + jobs) if jobs < 0 else check_count("n_jobs", jobs)
        totals = itertools.accumulate(math.comb(n, size) for size in range(1, most + 1))
        if any(total > budget for total in totals):
            seed = check_random_state(self.random_state).randint(2**31 - 1)
            problem = python_problem(score, n, workers=workers, num_ones=(1, most))
            best = within_calls(problem, budget, seed, bool(self.verbose))
            return best.solution, best.value, best.result.calls or 0
        chosen = (x for size in range(1, most + 1) for x in itertools.combinations(range(n), size))
        subsets = np.array([np.isin(np.arange(n), subset) for subset in chosen])
        values = np.asarray(python_problem(score, n, workers=workers).evaluate(subsets).value)  # type: ignore[arg-type]
        if np.isnan(values).all():
            raise ValueError("the score is NaN for every subset of features")
        return subsets[np.nanargmax(values)], float(np.nanmax(values)), len(subsets)

    def _most(self, n: int) -> int:
        most = n if self.max_features is None else self.max_features
        if isinstance(most, numbers.Real) and not isinstance(most, numbers.Integral) and most <= 1:
            if not most > 0:
                raise ValueError(f"max_features ({most}) must be a count, or a share above 0")
            return max(1, int(most * n + 1e-9))
        return min(n, check_count("max_features", most))

    def _get_support_mask(self) -> np.ndarray:
        check_is_fitted(self)
        return self.support_

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags.allow_nan = inner.input_tags.allow_nan
        tags.input_tags.sparse = inner.input_tags.sparse
        return tags


def _scorer(
    estimator: BaseEstimator,
    X: Any,
    y: npt.ArrayLike | None,
    folds: list[Fold],
    scoring: str | Callable[..., float] | None,
) -> FitnessFn:
    def score(chosen: np.ndarray) -> float:
        columns = np.flatnonzero(chosen)
        subset = X.iloc[:, columns] if hasattr(X, "iloc") else X[:, columns]
        options = {"cv": folds, "scoring": scoring, "error_score": "raise"}
        mean = float(cross_val_score(estimator, subset, y, **options).mean())
        return mean * (1 - math.copysign(TIE_BREAK * chosen.mean(), mean))

    return score
