"""A young store grows by leaps, and its model knows little. Its honest nights pass, and its damaged ones do not."""

import contextlib

import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from tests.support import low_noise, ratings

NEW = 10**6


def grown(store, frame, sizes):
    return [si.update(store, frame[:size]).manifest["version"] for size in sizes]


def test_a_model_of_very_few_entries_is_no_judge_of_the_next(tmp_path):
    assert grown(tmp_path, low_noise(600, 300, 10, 30_000), [1000, 1400, 1960, 2740, 3840]) == [1, 2, 3, 4, 5]


def test_where_many_columns_have_one_entry_many_new_ones_are_expected(tmp_path):
    frame, rng = ratings(entries=6000), np.random.default_rng(0)
    frame["item"] = np.where(rng.random(len(frame)) < 0.45, NEW + frame.index, frame["item"])
    assert grown(tmp_path, frame, [3000, 4500]) == [1, 2]


@pytest.mark.parametrize(("night", "refused"), [(1500, False), (50, True)])
def test_one_very_large_row_is_unusual_only_beside_small_nights(night, refused, tmp_path):
    frame = ratings(400, 600, 15_000, noise=1.0)
    grown(tmp_path, frame, range(12_000 - 6 * night, 12_001, night))
    means = frame.groupby("item").rating.mean().reset_index()[:500]
    with pytest.raises(si.NotPromotedError, match="gained more than others") if refused else contextlib.nullcontext():
        si.update(tmp_path, pd.concat([frame[: 12_000 + night], means.assign(user=NEW)]))


@pytest.mark.parametrize(("others", "refused"), [(60, False), (10, True)])
def test_new_rows_are_a_crowd_only_if_the_obscure_columns_are_much_of_what_they_take(others, refused, tmp_path):
    frame = ratings(330, 200, 30_000)
    rare = (
        frame.groupby("user", as_index=False).rating.mean().merge(pd.Series(NEW + np.arange(4), name="item"), "cross")
    )
    si.update(tmp_path, known := pd.concat([frame[frame.user < 300], rare[rare.user < 10]]))
    new = pd.concat([frame[frame.user >= 300].groupby("user").head(others), rare[rare.user >= 300]])
    with pytest.raises(si.NotPromotedError, match="a crowd") if refused else contextlib.nullcontext():
        si.update(tmp_path, pd.concat([known, new]))


DAMAGE = {
    "second ids": lambda known, new: known.assign(item=known["item"] + NEW),
    "shuffled values": lambda known, new: new.assign(rating=new.rating.to_numpy()[::-1]),
    "loaded under second rows": lambda known, new: known.assign(user=known.user + NEW),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_damage_is_still_refused(kind, tmp_path):
    frame = ratings(entries=12_000)
    grown(tmp_path, frame, [3000, 4200, 5900, 8200])
    with pytest.raises(si.NotPromotedError, match="new-entries"):
        si.update(tmp_path, pd.concat([frame[:8200], DAMAGE[kind](frame[:8200], frame[8200:])]))


def served(store, exports):
    def passes(export):
        with contextlib.suppress(si.NotPromotedError):
            return bool(si.update(store, export))
        return False

    return [passes(export) for export in exports]


def by_column():
    """Each night's entries are in columns of its own, as those of news are."""
    return ratings(300, 600, 30_000).sort_values("item", ignore_index=True)


@pytest.mark.parametrize("tries", [1, 2])
def test_exports_that_keep_growing_are_not_refused_for_good(tries, tmp_path):
    frame, sizes = by_column(), np.repeat(range(6000, 21_000, 3000), tries)
    first, second, *later = served(tmp_path, (frame[:size] for size in [3000, *sizes]))
    assert first
    assert not second
    assert any(later)


@pytest.mark.parametrize("before", [[3030], [1500], [4500, 7000, 5000, 4000]], ids=["usual", "short", "up and down"])
def test_one_leap_is_no_steady_growth(before, tmp_path):
    frame = by_column()
    served(tmp_path, (frame[:size] for size in [3000, *before]))
    assert not any(served(tmp_path, (frame[:size] for size in range(9000, 9180, 30))))
