"""Stores in format 2 still open and carry on."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from tests.support import FIXTURES

FOLDER = FIXTURES / "format-2"
STORES = {
    "tall": (["user", "item", "rating"], {}),
    "wide": (["item", "user", "rating"], {}),
    "events": (["user", "item"], {"unseen_weight": 0.3}),
}
every_store = pytest.mark.parametrize("name", STORES)


def entries(name):
    frame = pd.read_parquet(FOLDER / "ratings.parquet")[STORES[name][0]]
    return frame.set_axis(["row", "column", "value"][: frame.shape[1]], axis=1)


def answers(model, name):
    rows, columns = (entries(name)[side][::300].tolist() for side in ("row", "column"))
    return {
        "predictions": model.predict(rows, columns).tolist(),
        "lists": model.recommend(rows[:2], k=3)["prediction"].to_pylist(),
        "fold_in": model.fold_in(dict.fromkeys(columns[:3], 4.0)).predict(0, columns[3:]).tolist(),
    }


@every_store
def test_a_store_in_parts_opens_and_carries_on(name, tmp_path):
    store = shutil.copytree(FOLDER / name, tmp_path / "store")
    model, expected = si.load(store), json.loads((FOLDER / "expected.json").read_text())[name]
    assert model.manifest["format_version"] == 2
    for question, answer in answers(model, name).items():
        np.testing.assert_allclose(answer, expected[question], rtol=1e-5, atol=1e-6, err_msg=question)
    assert si.update(store, entries(name)).manifest["version"] == 2
