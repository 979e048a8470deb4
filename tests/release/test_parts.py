"""Stores in format 2 still open and carry on. Running this module wrote them."""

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


if __name__ == "__main__":
    from spark_impute.engines.local import LocalEngine
    from spark_impute.training import placement
    from tests.support import ratings

    LocalEngine.least_long_side, LocalEngine.in_driver, placement.ORDINARY = 100, False, 200
    FOLDER.mkdir()
    frame = ratings(300, 20, 2000)[["user", "item", "rating"]]
    frame.assign(user="u" + frame.user.astype(str)).to_parquet(FOLDER / "ratings.parquet", index=False)
    common = {"lambda_": 2, "max_rank": 2, "blocks": 2}
    found = {
        name: answers(si.update(FOLDER / name, entries(name)[:1950], **common, **options), name)
        for name, (_, options) in STORES.items()
    }
    (FOLDER / "expected.json").write_text(json.dumps(found) + "\n")
