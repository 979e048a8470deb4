"""Events that come in baskets: usual nights and a slow source's get in, and late best sellers do not."""

import numpy as np
import pandas as pd
import pytest

import spark_impute as si

START, DAY, FIRST = 1_600_000_000, 86_400, 70


@pytest.fixture(scope="module")
def orders():
    """Each order has eight items of one shelf, and so gives a held-out one away. One in three is of the user's own."""
    rng = np.random.default_rng(0)
    order, user = np.arange(2700).repeat(8), rng.integers(900, size=2700)
    shelf = np.where(rng.random(2700) < 1 / 3, user // 30, rng.integers(30, size=2700))
    item = 20 * shelf[order] + rng.random((2700, 20)).argsort()[:, :8].ravel()
    return pd.DataFrame({"user": user[order], "item": item, "timestamp": START + order * DAY // 30})


def until(orders, night):
    return orders[orders.timestamp < START + night * DAY]


@pytest.mark.parametrize("first", [20, FIRST])
def test_usual_nights_pass_though_held_out_events_are_far_easier_to_foresee(first, orders, tmp_path):
    for night in range(first, first + 6):
        model = si.update(tmp_path / "store", until(orders, night), keep=1)
    assert model.manifest["version"] == 6


def test_a_source_that_reports_once_a_week_gets_in(orders, tmp_path):
    slow, quick = orders[orders.user % 2 == 0], orders[orders.user % 2 == 1]
    for night in range(FIRST, FIRST + 8):
        model = si.update(tmp_path / "store", pd.concat([until(quick, night), until(slow, night // 7 * 7)]), keep=1)
    assert model.manifest["version"] == 8


def test_late_best_sellers_are_refused_for_two_nights_and_usual_from_then_on(orders, tmp_path):
    def update(night, *items):
        late = until(orders, FIRST).drop_duplicates("timestamp")[-90:-50]
        return si.update(tmp_path / "store", pd.concat([until(orders, night), *(late.assign(item=k) for k in items)]))

    update(FIRST)
    for night in (1, 2):
        with pytest.raises(si.NotPromotedError, match="make best sellers of a few columns.* column 7 "):
            update(FIRST + night, 7)
    assert update(FIRST + 3, 7).manifest["version"] == 2
    assert update(FIRST + 4, 7, 8).manifest["version"] == 3
