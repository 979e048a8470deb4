"""Every route to an answer gives that of a dense oracle, whatever the ids look like."""

import pickle

import numpy as np
import pandas as pd
import pytest

import spark_impute as si

ROWS, COLUMNS, K = 90, 25, 4


def make_ids(kind, count, rng):
    """The order of these as text is never their order as numbers."""
    numbers = rng.choice(10 ** rng.integers(3, 10), count, replace=False) // 10 ** rng.integers(0, 3, count)
    numbers = list(dict.fromkeys([*numbers.tolist(), *range(count)]))[:count]
    if kind == "numbers":
        return numbers
    words = {"text": [f"id {k}" for k in numbers], "both": ["guest", "007", f"{numbers[0]}.0"], "digits": []}[kind]
    return [*map(str, numbers[len(words) :]), *words]


def expected_lists(model, frame, rows):
    scores = pd.DataFrame(
        model.row_factors @ model.column_factors.T, map(str, model.row_ids), map(str, model.column_ids)
    )
    unknown = pd.Series(model.predict("nobody", model.column_ids), scores.columns)
    seen = frame.astype(str).groupby("user")["item"].agg(list)
    return {
        row: (scores.loc[row] if row in scores.index else unknown).drop(seen.get(row, [])).nlargest(K).index.tolist()
        for row in map(str, rows)
    }


def lists_in(table):
    frame = table if isinstance(table, pd.DataFrame) else table.to_pandas()
    return frame.astype({"row": str, "column": str}).groupby("row")["column"].agg(list).to_dict()


HERE = [(kind, seed, "local") for kind in ("numbers", "text", "both", "digits") for seed in range(3)]
ON_SPARK = [pytest.param(kind, 0, "spark", marks=pytest.mark.spark) for kind in ("numbers", "both")]


@pytest.mark.parametrize(("kind", "seed", "engine"), HERE + ON_SPARK, indirect=["engine"])
def test_all_routes_agree(kind, seed, engine, cli):
    rng = np.random.default_rng([seed, len(kind)])
    users, items = make_ids(kind, ROWS, rng), make_ids(rng.choice(["numbers", "text", "both"]), COLUMNS, rng)
    cells = [(user, items[j]) for user in users for j in rng.choice(COLUMNS, 12, replace=False)]
    frame = pd.DataFrame(cells, columns=["user", "item"]).assign(rating=rng.normal(size=len(cells)))
    frame.to_csv("seen.csv", index=False)
    model = si.fit(frame, lambda_=1, max_rank=4, clip="none", dtype="float64", engine="local")
    model.save("model")
    how = {"k": K, "min_count": 1, "engine": engine}
    flags = ["-k", K, "--min-count", 1, "--exclude", "seen.csv", "--engine", engine, "--out", "lists.csv"]

    few, many = ([users[k] for k in rng.choice(ROWS - 3, size, replace=False)] for size in (5, 70))
    for rows in [None, few] if engine == "spark" else [None, few, many, few[:1], users[-4:], [*few, 10**11]]:
        expected = expected_lists(model, frame, rows or users)
        cli("recommend", "model", *flags, *(word for row in rows or () for word in ("--row", row)))
        assert lists_in(pd.read_csv("lists.csv", dtype=str)) == expected
        assert lists_in(model.recommend(rows, exclude=frame, **how)) == expected
        for copy in () if engine == "spark" else (si.load("model"), pickle.loads(pickle.dumps(model))):
            assert lists_in(copy.recommend(rows, exclude="seen.csv", **how)) == expected
    for row in few:
        history = frame["item"][frame.user == row].tolist()
        assert lists_in(model.recommend(row, K, exclude=history, min_count=1)) == expected_lists(model, frame, [row])

    at = [pd.Index(ids).get_indexer(frame[name]) for ids, name in ((model.row_ids, "user"), (model.column_ids, "item"))]
    expected = np.sum(model.row_factors[at[0]] * model.column_factors[at[1]], 1)
    cli("predict", "model", "seen.csv", "--out", "predicted.csv", "--engine", engine)
    for found in (
        pd.read_csv("predicted.csv").prediction,
        model.predict(frame.user, frame["item"]),
        si.load("model").predict(frame, engine=engine)["prediction"],
    ):
        np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.fixture
def shop(cli):
    pairs = pd.DataFrame({"user": list("aabbccdd"), "item": ["tea", "jam", "tea", "pie", "jam", "ale", "tea", "docs"]})
    pairs.to_csv("pairs.csv", index=False)
    return si.fit(pairs, max_rank=2)


@pytest.mark.parametrize("word", ["unheard of", "*", ".", "/", "a[1]", "what?", "AC/DC", "https://shop.test/1", "x:y"])
def test_an_unknown_id_is_an_id(shop, word):
    assert shop.recommend("a", exclude=[word]) == shop.recommend("a", exclude=word) == shop.recommend("a")
    assert shop.recommend("a", banned=word) == shop.recommend("a")
    assert shop.fold_in([word]).recommend(0)["column"] == shop.recommend("nobody")["column"]
    assert shop.fold_in([word, "jam"]).recommend(0) == shop.fold_in(["jam"]).recommend(0)


def test_files_are_still_files_and_a_known_id_never_is(shop, tmp_path):
    for paths in "pairs.csv", ["pairs.csv"], ["pa*"], tmp_path / "pairs.csv", f"file://{tmp_path}/pairs.csv":
        assert set(shop.recommend("a", exclude=paths)["column"].to_pylist()) == {"pie", "ale", "docs"}
    with pytest.raises(si.InputError, match="no such file"):
        shop.recommend("a", exclude=["piars.csv"])
    (tmp_path / "docs").mkdir()
    assert set(shop.recommend("a", exclude=["docs"])["column"].to_pylist()) == {"tea", "jam", "pie", "ale"}


def test_ids_that_are_paths_themselves(cli):
    model = si.fit({"user": list("aabb"), "item": ["/home", "/shop", "/home", "/help"]}, max_rank=1)
    assert model.recommend("a", exclude=["/new/page"]) == model.recommend("a")
    with pytest.raises(si.InputError, match="no such file"):
        model.recommend("a", exclude=["seen.csv"])
