import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from spark_impute.model import ranking
from tests.support import EXACT, dense, low_rank, ratings


@pytest.fixture(scope="module")
def fitted():
    frame = ratings()
    model = si.fit(frame[:7000], max_rank=5)
    scores = pd.DataFrame(model.row_factors @ model.column_factors.T, model.row_ids, model.column_ids)
    return model, frame[:7000], frame[7000:], scores


def best(scores, train, user, k):
    return scores.loc[user].drop(train["item"][train.user == user]).nlargest(k).index.tolist()


def test_recommendations_are_the_brute_force_top(fitted, engine, monkeypatch):
    monkeypatch.setattr(ranking, "_TILE", (7, 11))
    model, train, _, scores = fitted
    found = model.recommend(k=4, exclude=train, min_count=1, engine=engine).to_pandas()
    expected = {user: best(scores, train, user, 4) for user in model.row_ids}
    assert found.groupby("row").column.agg(list).to_dict() == {user: top for user, top in expected.items() if top}
    np.testing.assert_allclose(found.prediction, model.predict(found.row, found.column))


def test_some_rows_unknown_rows_and_rare_columns(fitted):
    model, train, _, scores = fitted
    found = model.recommend([5, 99_999], k=1000, min_count=60).to_pandas()
    common = set(train["item"].value_counts().loc[lambda counts: counts >= 60].index)
    assert found.column[found.row == 5].tolist() == scores.loc[5, list(common)].nlargest(1000).index.tolist()
    assert set(found.column[found.row == 99_999]) == common
    lucky = pd.concat([train, pd.DataFrame({"user": range(1, 4), "item": 777, "rating": 50.0})])
    model = si.fit(lucky, lambda_=1000)
    assert 777 in model.recommend(9, 3, min_count=1)["column"].to_pylist()
    assert 777 not in model.recommend(9, 3)["column"].to_pylist()


def test_similar_is_the_cosine_of_the_factors(fitted):
    model = fitted[0]
    factors = model.column_factors[:, :-2] / np.linalg.norm(model.column_factors[:, :-2], axis=1, keepdims=True)
    cosines = pd.Series(factors @ factors[2], model.column_ids).drop(3).nlargest(5)
    found = model.similar(3, 5, min_count=1)
    assert found["similar"].to_pylist() == cosines.index.tolist()
    np.testing.assert_allclose(found["similarity"], cosines, atol=1e-5)
    with pytest.raises(si.InputError, match="no column 'x'"):
        model.similar("x")


def test_precision_and_recall(fitted, engine):
    model, train, test, scores = fitted
    liked = test[(test.rating >= 4) & test.user.isin(model.row_ids)].groupby("user")["item"].agg(set)
    hits = np.array([len(items & set(best(scores, train, user, 5))) for user, items in liked.items()])
    found = model.evaluate(test, top_k=5, exclude=train, relevant=4, min_count=1, engine=engine)
    assert (found["precision_at_k"], found["recall_at_k"]) == pytest.approx(
        (hits.mean() / 5, np.mean(hits / liked.map(len)))
    )


@pytest.mark.parametrize(
    "options",
    [
        {"classic": False},
        {},
        {"center": "both", "scale": "both"},
        {"classic": False, "center": "columns", "scale": "columns"},
        {"classic": False, "penalty": "mcp", "gamma": 50},
        {"classic": False, "loss": "huber"},
    ],
)
def test_folding_in_a_training_row_gives_its_own_predictions(options):
    observed = low_rank(seen=np.linspace(0.3, 0.9, 60)[:, None])[0] + 2
    model = si.fit(observed, lambda_=2, **EXACT | options)
    np.testing.assert_allclose(dense(model.fold_in(observed[:7])), dense(model)[:7], atol=1e-3)


def test_one_new_row_from_a_mapping(fitted):
    model = fitted[0]
    generous, harsh = (model.fold_in({1: value, 2: value, 3: value, "unknown": 1}) for value in (5, 1))
    assert generous.predict(0, model.column_ids).mean() > harsh.predict(0, model.column_ids).mean() + 0.5
