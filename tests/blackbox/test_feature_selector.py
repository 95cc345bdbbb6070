import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

import jaxga

RANDOM = np.random.default_rng(0)
X = pd.DataFrame(RANDOM.normal(size=(60, 10)), columns=list("abcdefghij"))
Y = 3 * X.c - 2 * X.h


def selector(estimator=None, **options):
    options = {"cv": 2, "max_features": 3, "evaluations": 120, "random_state": 0} | options
    return jaxga.sklearn.FeatureSelector(estimator or Ridge(), **options)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_passes_scikit_learn_s_own_checks():
    assert len(check_estimator(selector(max_features=1, evaluations=1000))) > 40


def test_it_keeps_names_and_its_budget_and_scores_every_subset_on_the_same_folds():
    fitted = []

    class Watched(LinearRegression):
        def fit(self, X, y):
            fitted.append(tuple(X.index))
            return super().fit(X, y)

    shuffling = ShuffleSplit(2, random_state=np.random.RandomState(0))
    found = selector(Watched(), cv=shuffling).fit(X, Y)
    assert found.get_feature_names_out().tolist() == ["c", "h"]
    assert (len(set(fitted)), len(fitted)) == (2, 2 * found.n_subsets_)
    assert 100 < found.n_subsets_ <= 120


@pytest.mark.slow
def test_groups_sparse_input_and_workers_give_the_same_subset():
    groups, folds = np.arange(60) % 4, GroupKFold(2)
    dense = selector(cv=folds).fit(X, Y, groups=groups)
    other = selector(cv=folds, n_jobs=2).fit(sparse.coo_matrix(X), Y, groups=groups)
    assert dense.support_.tolist() == other.support_.tolist()
    score = cross_val_score(Ridge(), dense.transform(X), Y, groups=groups, cv=folds).mean()
    assert dense.best_score_ == pytest.approx(score, rel=1e-14)
    assert sparse.issparse(other.transform(sparse.csr_matrix(X)))


def test_it_works_in_a_pipeline_a_grid_search_and_a_pickle():
    grid = {"featureselector__max_features": [1, 0.2]}
    search = GridSearchCV(make_pipeline(selector(), Ridge()), grid, cv=2).fit(X, Y)
    again = pickle.loads(pickle.dumps(search.best_estimator_))
    assert again[0].get_feature_names_out().tolist() == ["c", "h"]
    assert again.score(X, Y) > 0.99


def names(found):
    return "".join(found.get_feature_names_out())


def test_least_fixed_and_grouped_features_are_kept_to():
    assert len(names(selector(min_features=3).fit(X, Y))) == 3
    assert names(selector(fixed_features=["a"]).fit(X, Y)) == "ach"
    assert names(selector(feature_groups=[["c", "j"]]).fit(X, Y)) == "chj"
    with pytest.raises(ValueError, match="fixed_features holds 'z'"):
        selector(fixed_features=["z"]).fit(X, Y)
    with pytest.raises(ValueError, match="below min_features"):
        selector(min_features=4).fit(X, Y)


def test_weights_reach_the_estimator_and_with_routing_the_scorer():
    is_odd = np.arange(60) % 2
    y = np.where(is_odd, X.a, 9 * X.b)
    with config_context(enable_metadata_routing=True):
        ridge = Ridge().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        for weights, name in (is_odd, "a"), (1 - is_odd, "b"):
            assert names(selector(ridge, max_features=1).fit(X, y, sample_weight=weights)) == name


def test_a_subset_that_cannot_be_fitted_ranks_last_and_the_smaller_of_equals_wins():
    class Picky(Ridge):
        def fit(self, X, y):
            return super().fit(X, None if "c" in X else y)

    with pytest.warns(UserWarning, match="1 of 10 subsets could not be scored"):
        assert names(selector(Picky(), max_features=1).fit(X, Y)) != "c"
    assert selector(scoring=lambda *_: 0.0, max_features=2).fit(X, Y).support_.sum() == 1
