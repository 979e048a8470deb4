"""Exports that only gain lines: damage is refused, a surge is served, and a repair gets in."""

import contextlib
import re
import shutil
import time

import numpy as np
import pandas as pd
import pytest

import spark_impute as si
from spark_impute.model.reference import Drift
from spark_impute.retraining.gate import candidate
from spark_impute.retraining.gate.failed_check import FailedCheck
from spark_impute.retraining.gate.new_values import NewValues
from spark_impute.selection.trend_search import TrendSettings
from spark_impute.store.versions import open_model
from spark_impute.training import lists
from tests.support import ratings, timed_events

NEW, DAY, FIRST, NIGHT = 10**6, 86_400, 16_000, 200


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    liking = (
        rng.normal(size=(800, 4)) @ rng.normal(size=(4, 300)) + rng.normal(0, 1.5, 300) + rng.gumbel(size=(800, 300))
    )
    user, item = np.nonzero(liking >= np.sort(liking)[:, [-25]])
    frame = pd.DataFrame({"user": user, "item": item}).sample(frac=1, random_state=0, ignore_index=True)
    return frame.assign(timestamp=1_600_000_000 + frame.index * DAY // NIGHT)


@pytest.fixture(scope="module")
def first(log, tmp_path_factory):
    store = tmp_path_factory.mktemp("first") / "store"
    for night in range(-5, 1):
        si.update(store, log[: FIRST + night * NIGHT], max_rank=8, keep=1)
    return store


@pytest.fixture
def store(first, tmp_path):
    return shutil.copytree(first, tmp_path / "store")


@pytest.fixture
def worsen(monkeypatch):
    """Call this to make each candidate seem worse than the current version by some amount."""
    real = {name: getattr(candidate, name) for name in ("by_errors", "by_lists")}

    def by(amount, **more):
        changes = {"drift": Drift("worse", amount), **more}
        for name, compare in real.items():
            monkeypatch.setattr(candidate, name, lambda *given, compare=compare: compare(*given)._replace(**changes))

    return by


def pairs(export, users, items):
    user, item = np.meshgrid(users, items)
    return pd.DataFrame({"user": user.ravel(), "item": item.ravel(), "timestamp": export.timestamp.max()})


def obscure(export):
    return export["item"].value_counts().index[-12:]


def share_in(refusal):
    return float(re.search(r"and (.+?)% are", str(refusal.value))[1]) / 100


DAMAGE = {
    "second item ids": (lambda f: f.assign(item=f["item"] + NEW), "copies of known|new columns|older than"),
    "another shop": (lambda f: f[::3].assign(user=f.user + NEW, item=f["item"] + NEW), "older than"),
    "another shop whose item ids collide with ours": (
        lambda f: f[f.user < 80].assign(user=f.user + NEW, item=(f["item"] + f.user) % 300),
        "new rows unlike ours",
    ),
    "loaded twice": (lambda f: f, "repeat known cells at times"),
    "last week, loaded twice": (lambda f: f[-7 * NIGHT :], "repeat known cells at times"),
    "loaded twice, dated tonight": (lambda f: f.assign(timestamp=f.timestamp.max()), "repeat cells"),
    "one night sent many times": (lambda f: pd.concat([f[-NIGHT:]] * 50), "repeat cells"),
    "a stuck button": (lambda f: pd.concat([f[-NIGHT:]] * 7), "pile more on a cell"),
    "a crowd": (lambda f: pairs(f, NEW + np.arange(60), obscure(f)), "crowd of new rows"),
    "a default item": (lambda f: f.drop_duplicates("user")[::5].assign(item=NEW), "join's default"),
    "lines given to the next user": (lambda f: f[::10].assign(user=(f.user + 1) % 800), "copies of known"),
    "the same, a second later": (
        lambda f: f[::10].assign(user=(f.user + 1) % 800, timestamp=f.timestamp + 1),
        "copies of known",
    ),
    "the same, a day earlier": (
        lambda f: f[::10].assign(user=(f.user + 1) % 800, timestamp=f.timestamp - DAY),
        "worse than|random pairs",
    ),
    "guests as one user": (lambda f: f[::3].assign(user=NEW, timestamp=f.timestamp.max()), "gained more"),
    "impressions": (lambda f: pairs(f, np.arange(40), f["item"].value_counts().index[40:60]), "the same few columns"),
    "a wrong year": (lambda f: f[::100].assign(timestamp=f.timestamp + 365 * DAY), "long after the night's others"),
    "a mailing to all": (lambda f: pairs(f, np.arange(800), obscure(f)[:1]), "join's default"),
    "cookies as users": (lambda f: f[::2].assign(user=NEW + np.arange(len(f) // 2) // 2), "copies of known"),
    "cookies as users, a second later": (
        lambda f: f[::2].assign(user=NEW + np.arange(len(f) // 2) // 2, timestamp=f.timestamp + 1),
        "copies of known",
    ),
    "cookies as users, a day earlier": (
        lambda f: f[::2].assign(user=NEW + np.arange(len(f) // 2) // 2, timestamp=f.timestamp - DAY),
        "nothing in common",
    ),
    "a cross join": (lambda f: pairs(f, np.arange(8), np.arange(300)), "random pairs|gained more"),
}
SURGES = {
    "a launch": lambda f: pairs(f, np.arange(500), [NEW]),
    "a sale": lambda f: pairs(f, np.arange(0, 800, 5), obscure(f)[:4]),
    "a sale of many items": lambda f: pairs(f, np.arange(800), obscure(f)).sample(frac=0.15, random_state=0),
    "a sale of best sellers": lambda f: pairs(f, np.arange(800), f["item"].value_counts().index[10:20]).sample(
        frac=0.12, random_state=0
    ),
    "a promotion of what is popular": lambda f: f[-250:].assign(user=np.arange(250)),
    "a new market": lambda f: (
        f[f.user < 80].sample(frac=0.6, random_state=0).assign(user=f.user + NEW, timestamp=f.timestamp.max())
    ),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_added_damage_is_refused_and_once_served_can_be_repaired(kind, store, log):
    damage, finding = DAMAGE[kind]
    added = damage(log[: FIRST + NIGHT])
    with pytest.raises(si.NotPromotedError, match=f"new-entries: It adds .*({finding}).* For example, row"):
        si.update(store, pd.concat([log[: FIRST + NIGHT], added]))
    for night in (1, 2):
        si.update(store, pd.concat([log[: FIRST + night * NIGHT], added]), force=True, keep=1)
    mended = si.update(store, log[: FIRST + 3 * NIGHT])
    assert mended.manifest["repairs_after"] == 6 and mended.row_ids.max() < NEW
    nights = open_model(store, for_update=True).reference.state.nights
    assert max(night.total for night in nights) < 0.02


@pytest.mark.parametrize("kind", SURGES)
def test_a_surge_is_served_and_so_is_the_night_after(kind, store, log):
    added = SURGES[kind](log[: FIRST + NIGHT])
    for night in (1, 2):
        model = si.update(store, pd.concat([log[: FIRST + night * NIGHT], added]))
    assert model.manifest["version"] == 8 and "repairs_after" not in model.manifest


def test_a_launch_does_not_raise_lambda_as_it_does_lambda_max(log):
    before = (model := si.fit(log[:FIRST], max_rank=4)).manifest
    now = si.update(model, pd.concat([log[:FIRST], *[SURGES["a launch"](log[:FIRST])] * 10])).manifest
    assert now["lambda_max"] > 1.3 * before["lambda_max"] and now["lambda"] < 1.1 * before["lambda"]


@pytest.mark.parametrize(("days", "tunes"), [(0, False), (22, True)])
def test_tuning_waits_while_a_burst_is_held_out(days, tunes, log):
    model, added = si.fit(log[:FIRST], max_rank=4), log[:4400]
    added = added.assign(user=added.user + NEW, timestamp=log.timestamp[FIRST] + np.arange(4400) * days * DAY // 4400)
    model = si.update(model, pd.concat([log[:FIRST], added, log[FIRST::10].assign(timestamp=added.timestamp.max())]))
    assert (model.manifest["tuned_on"] > FIRST) == tunes


def test_late_events_pass_where_columns_come_and_go_and_wrong_ones_do_not(tmp_path):
    log = timed_events(users=1500, items=300, entries=40_000)
    late, recent = log.index % 10 == 0, log[-8000:-1500]
    si.update(store := tmp_path / "store", log[~late][:-500], max_rank=8)
    si.update(shutil.copytree(store, tmp_path / "copy"), log)
    wrong = recent[::16].assign(item=recent["item"] - 2, time=recent.time + 1)
    with pytest.raises(si.NotPromotedError, match="worse than others of their time") as refusal:
        si.update(store, pd.concat([log[~late], wrong]))
    assert share_in(refusal) == pytest.approx(len(wrong) / (~late).sum(), 0.2)


@pytest.mark.parametrize(("end", "refused"), [(FIRST - 400, True), (FIRST - 4000, False)])
def test_a_few_false_lines_are_refused_only_among_those_that_the_trend_rests_on(end, refused, store, log):
    copies = log[end - 110 : end].assign(user=log.user + NEW)
    with pytest.raises(si.NotPromotedError, match="copies of known") if refused else contextlib.nullcontext():
        si.update(store, pd.concat([log[: FIRST + NIGHT], copies]))


@pytest.mark.parametrize(("start", "refused"), [(FIRST - NIGHT, True), (FIRST - NIGHT // 5, False)])
def test_a_launch_cannot_have_begun_long_before_the_last_export_ended(start, refused, store, log):
    launch = log[start : FIRST + NIGHT].assign(item=NEW + log.index[start : FIRST + NIGHT] % 12)
    with pytest.raises(si.NotPromotedError, match="older than the last") if refused else contextlib.nullcontext():
        si.update(store, pd.concat([log[: FIRST + NIGHT], launch]))


@pytest.mark.parametrize("nights", [1, 5])
def test_large_quantities_are_no_piles_where_they_are_usual(nights, tmp_path, log):
    log = log.assign(count=np.random.default_rng(0).lognormal(1.5, 1.3, len(log)).round() + 1)
    for night in range(-nights, 0):
        si.update(tmp_path / "store", log[: FIRST + night * NIGHT], feedback="implicit", max_rank=4)
    assert si.update(tmp_path / "store", log).manifest["version"] == nights + 1


@pytest.fixture
def rated(log):
    return log.assign(rating=(log["item"] % 5 + np.random.default_rng(0).normal(0, 0.7, len(log))).round())


@pytest.mark.parametrize("side", ["user", "item"])
@pytest.mark.parametrize("sampled", [65_536, 4000])
def test_some_ratings_again_under_another_id_are_copies(side, sampled, rated, tmp_path, limits):
    limits(gate_sample=sampled)
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    copies = rated[: FIRST - NIGHT : 5].assign(**{side: rated[side] + 1000 if side == "user" else rated[side] + 5})
    copies = copies.merge(rated[["user", "item"]], how="left", indicator=True).query("_merge == 'left_only'")
    with pytest.raises(si.NotPromotedError, match="are copies of known") as refusal:
        si.update(store, pd.concat([rated[:FIRST], copies.drop(columns="_merge")]))
    assert share_in(refusal) == pytest.approx(len(copies) / FIRST, 0.2)


@pytest.mark.parametrize("seconds", [60, 7200])
def test_copies_under_second_user_ids_need_not_have_the_very_same_times(seconds, rated, tmp_path):
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    copies = rated[: FIRST - NIGHT : 3].assign(user=rated.user + NEW, timestamp=rated.timestamp - seconds)
    with pytest.raises(si.NotPromotedError, match="are copies of known"):
        si.update(store, pd.concat([rated[:FIRST], copies]))


def test_late_ratings_of_busy_days_are_no_copies_where_times_are_dates(rated, tmp_path):
    day = np.where(rated.index < FIRST, rated.index // 8, FIRST // 8 + (rated.index - FIRST) // 800)
    rated = rated.assign(timestamp=(17_000 + day) * DAY)
    si.update(store := tmp_path / "store", rated[(rated.index < FIRST) | (rated.user % 2 == 0)], max_rank=4)
    assert si.update(store, rated).manifest["version"] == 2


@pytest.mark.parametrize(("rise", "gets_in"), [(0.015, True), (0.05, False)])
def test_only_rises_of_the_rmse_that_have_added_up_get_in_on_the_third_night(rise, gets_in, rated, tmp_path, worsen):
    def update(night, rise):
        worsen(rise, margin=0.02)
        return si.update(tmp_path / "store", rated[: FIRST + night * NIGHT], max_rank=4)

    update(0, 0)
    update(1, 0.015)
    for night in (2, 3) if gets_in else (2, 3, 4):
        with pytest.raises(si.NotPromotedError, match="worse-model"):
            update(night, rise)
    if gets_in:
        assert update(4, rise).manifest["version"] == 3


def test_ratings_that_cannot_be_learned_do_not_get_in_with_a_mild_rise(rated, tmp_path, worsen, monkeypatch):
    def update(night):
        return si.update(tmp_path / "store", rated[: FIRST + night * NIGHT], max_rank=4)

    def unlearnable(self, retrained=None, share=1):
        return [FailedCheck("new-entries", "They cannot be learned.")] if retrained else []

    update(0)
    worsen(0.015, margin=0.02)
    update(1)
    monkeypatch.setattr(NewValues, "failures", unlearnable)
    for night, checks in (2, ["worse-model"]), (3, ["worse-model"]), (4, ["worse-model", "new-entries"]):
        with pytest.raises(si.NotPromotedError) as refusal:
            update(night)
        assert list(refusal.value.checks) == checks


def test_a_repair_need_not_match_a_model_that_copies_have_flattered(rated, tmp_path, worsen):
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    copies = rated[: FIRST // 16].assign(user=rated.user + NEW, timestamp=rated.timestamp[FIRST])
    si.update(store, pd.concat([rated[: FIRST + NIGHT], copies[copies.user % 4 == 0]]))
    worsen(0.055)
    with pytest.raises(si.NotPromotedError, match="worse-model"):
        si.update(store, pd.concat([rated[: FIRST + 2 * NIGHT], copies[copies.user % 4 == 0]]))
    assert si.update(store, rated[: FIRST + 2 * NIGHT]).manifest["repairs_after"] == 1


@pytest.mark.parametrize(("rise", "gets_in"), [(0.11, True), (0.13, False)])
def test_a_repair_may_be_worse_by_the_share_that_it_takes_back(rise, gets_in, rated, tmp_path, worsen):
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    copies = rated[:FIRST][lambda f: f.user < 50].sample(frac=0.8, random_state=0)
    copies = copies.assign(user=copies.user + NEW, timestamp=rated.timestamp[FIRST])
    assert (len(copies) + NIGHT) / FIRST == pytest.approx(0.06, abs=0.005)
    si.update(store, pd.concat([rated[: FIRST + NIGHT], copies]))
    worsen(rise)
    with contextlib.nullcontext() if gets_in else pytest.raises(si.NotPromotedError, match="worse-model"):
        assert si.update(store, rated[: FIRST + 2 * NIGHT]).manifest["repairs_after"] == 1


def test_a_new_range_counts_as_a_launch_where_rows_have_few_events(tmp_path, log):
    thin = log[:4000]
    si.update(store := tmp_path / "store", thin)
    added = pairs(thin, np.arange(800), NEW + np.arange(8)).sample(frac=0.3, random_state=0)
    # So small a model has few components, and loses some to the range.
    assert si.update(store, pd.concat([thin, added]), accept="worse-model").manifest["version"] == 2


def test_a_missed_fortnight_is_served_and_its_loss_is_no_repair(store, log):
    si.update(store, log[: FIRST + 14 * NIGHT])
    with pytest.raises(si.NotPromotedError, match="stale-export"):
        si.update(store, log[:FIRST])
    with pytest.raises(si.NotPromotedError, match="lost-entries"):
        si.update(store, log[: FIRST + 15 * NIGHT].sample(frac=0.7, random_state=0))


def test_missed_nights_pass_where_no_event_can_be_foreseen(log, tmp_path, monkeypatch):
    monkeypatch.setattr(lists, "choose_trend", lambda *_: TrendSettings(4, 4, 1.0, 3.0))  # As chance may have it.
    log = log.assign(item=np.random.default_rng(0).integers(300, size=len(log)))
    si.update(store := tmp_path / "store", log[:FIRST], max_rank=8, lambda_=2)
    assert si.update(store, log).manifest["version"] == 2


def test_a_shop_may_reopen_after_months_but_not_in_the_future(store, log):
    def after(days):
        return pd.concat([log[:FIRST], log[FIRST : FIRST + NIGHT].assign(timestamp=log.timestamp + days * DAY)])

    with pytest.raises(si.NotPromotedError, match="dated in the future"):
        si.update(store, after(100 * 365))
    assert si.update(store, after(100)).manifest["version"] == 7


@pytest.mark.parametrize(("days_ahead", "refused"), [(0, True), (50, False)])
def test_next_weeks_dates_are_refused_unless_the_store_is_ahead_of_the_clock_anyway(days_ahead, refused, tmp_path, log):
    log = log.assign(timestamp=log.timestamp - log.timestamp[FIRST] + int(time.time()) + days_ahead * DAY)
    si.update(store := tmp_path / "store", log[:FIRST], max_rank=4)
    with pytest.raises(si.NotPromotedError, match="dated in the future") if refused else contextlib.nullcontext():
        si.update(store, log[: FIRST + 7 * NIGHT])
    assert si.update(store, log[: FIRST + (NIGHT if refused else 8 * NIGHT)]).manifest["version"] == 3 - refused


AHEAD = {
    "pre-orders": lambda f: f[-600:].assign(item=NEW + np.arange(600) % 10),
    "orders again, dated at delivery": lambda f: f[-600 - NIGHT : -NIGHT],
}


@pytest.mark.parametrize("kind", AHEAD)
def test_days_after_the_last_real_one_are_no_missed_nights(kind, store, log):
    export = log[: FIRST + NIGHT]
    added = AHEAD[kind](export).assign(timestamp=export.timestamp.max() + DAY * (1 + np.arange(600) % 10))
    with pytest.raises(si.NotPromotedError, match="would set the trend") as refusal:
        si.update(store, pd.concat([export, added]))
    assert share_in(refusal) == pytest.approx(600 / FIRST, 0.2)


def test_a_quiet_day_after_a_silence_is_refused_and_a_usual_one_is_not(store, log):
    export, later = log[: FIRST + NIGHT], log.timestamp[FIRST + NIGHT] + 20 * DAY
    with pytest.raises(si.NotPromotedError, match="would set the trend"):
        si.update(store, pd.concat([export, export[:60].assign(timestamp=later)]))
    assert (
        si.update(store, pd.concat([export, log[len(export) :][:60].assign(timestamp=later)])).manifest["version"] == 7
    )


@pytest.mark.parametrize("side", ["user", "item"])
def test_most_ratings_of_some_ids_may_not_be_given_again(side, rated, tmp_path):
    si.update(store := tmp_path / "store", export := rated[:FIRST], max_rank=4)
    again = export[export[side] % 10 == 0].assign(rating=4 - export.rating, timestamp=rated.timestamp[FIRST])
    with pytest.raises(si.NotPromotedError, match="rerated"):
        si.update(store, pd.concat([export, again]))


def test_a_night_of_many_second_ratings_can_be_taken_back(rated, tmp_path):
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    again = rated[:FIRST:7].assign(rating=rated.rating + 0.5 * (-1) ** rated.index, timestamp=rated.timestamp[FIRST])
    si.update(store, pd.concat([rated[: FIRST + NIGHT], again]))
    assert si.update(store, rated[: FIRST + 2 * NIGHT]).manifest["repairs_after"] == 1


def test_ratings_that_were_dated_ahead_can_be_taken_back(rated, tmp_path):
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    export = rated[: FIRST + NIGHT]
    ahead = export[-80:].assign(item=NEW + np.arange(80) % 4, timestamp=export.timestamp.max() + 5 * DAY)
    si.update(store, pd.concat([export, ahead]))
    with pytest.raises(si.NotPromotedError, match="stale-export"):
        si.update(store, export[:-100])
    assert si.update(store, export).manifest["repairs_after"] == 1


def test_repeats_do_not_raise_their_own_limit_on_the_second_night(tmp_path, log):
    si.update(tmp_path / "store", log[:FIRST], max_rank=8)
    export = log[: FIRST + NIGHT]
    with pytest.raises(si.NotPromotedError, match="repeat cells"):
        si.update(tmp_path / "store", pd.concat([export, export.assign(timestamp=export.timestamp.max())]))


def test_small_excesses_of_several_kinds_add_up(first, tmp_path, log):
    export = log[: FIRST + NIGHT]
    one_each = export[::70].assign(user=lambda f: NEW + f.index, timestamp=export.timestamp.max())
    repeats = export[::10].assign(timestamp=export.timestamp.max())
    for name, added in {"repeats": repeats, "new rows": one_each}.items():
        si.update(shutil.copytree(first, tmp_path / name), pd.concat([export, added]))
    with pytest.raises(si.NotPromotedError, match="new-entries"):
        si.update(shutil.copytree(first, tmp_path / "both"), pd.concat([export, repeats, one_each]))


@pytest.mark.parametrize("equally_popular", [False, True])
def test_a_tenth_of_the_users_may_come_with_their_histories(equally_popular, tmp_path, log):
    log = log.assign(item=(log["item"] + 30 * (log.user % 10) * equally_popular) % 300)
    si.update(store := tmp_path / "store", log[log.user >= 80], max_rank=8)
    assert si.update(store, log).manifest["version"] == 2


@pytest.mark.parametrize(("lines", "refused"), [(150, False), (4000, True)])
def test_new_rows_may_not_rewrite_the_last_weeks(lines, refused, store, log):
    tenant = log[FIRST - lines : FIRST].assign(user=log.user + NEW, item=log["item"][:lines].to_numpy())
    with pytest.raises(si.NotPromotedError, match="rewrite the trend") if refused else contextlib.nullcontext():
        si.update(store, pd.concat([log[: FIRST + NIGHT], tenant]))


@pytest.mark.parametrize("copied", [False, True])
def test_new_rows_may_lower_the_error_but_not_by_giving_held_out_values_away(copied, tmp_path):
    frame = ratings(600, 600, 40_000, noise=1.0)
    known = frame[frame.user < 300]
    added = known.sample(frac=0.8, random_state=0).assign(user=known.user + NEW) if copied else frame[frame.user >= 300]
    si.update(store := tmp_path / "store", known)
    refusal = pytest.raises(si.NotPromotedError, match="new-entries: .* better than growth explains")
    with refusal if copied else contextlib.nullcontext():
        si.update(store, pd.concat([known, added]))


def test_what_a_window_excuses_of_a_rise_is_no_suspect_gain(tmp_path):
    frame = ratings(900, 300, 60_000, noise=1.0)
    frame["timestamp"] = 1_600_000_000 + np.where(frame.user < 600, frame.index * 100 * DAY // len(frame), 140 * DAY)
    before = si.update(store := tmp_path / "store", frame[frame.user < 600], window=100)
    assert si.update(store, frame).manifest["version"] == before.manifest["version"] + 1


def test_late_events_pass_where_many_cells_are_taken_again(tmp_path, log):
    log = log.assign(item=log["item"].to_numpy()[log.groupby("user").cumcount() % 6])
    log = log.assign(item=(log["item"] + log.user % 20) % 300)
    late = np.random.default_rng(0).random(len(log)) < 0.1
    si.update(store := tmp_path / "store", log[~late], max_rank=8)
    assert si.update(store, log).manifest["version"] == 2


@pytest.mark.parametrize(("every", "gets_in"), [(30, True), (8, False)])
def test_only_a_mild_excess_gets_in_on_its_third_night(every, gets_in, store, log, caplog):
    added = log[:FIRST:every].assign(user=lambda f: NEW + f.index, timestamp=log.timestamp[FIRST])
    added = added.assign(item=np.arange(len(added)) % 300)

    def update(night):
        return si.update(store, pd.concat([log[: FIRST + night * NIGHT], added]))

    for night in (1, 1, 2, 2) if gets_in else (1, 2, 3, 4):  # A run that is tried again is no further night.
        with pytest.raises(si.NotPromotedError, match="new rows of one entry"):
            update(night)
    if gets_in:
        assert update(3).manifest["version"] == 7 and "has lasted" in caplog.text
        assert si.update(store, log[: FIRST + 4 * NIGHT]).manifest["repairs_after"] == 6


def test_a_mild_surge_that_goes_on_gets_in_though_its_nights_add_up(store, log):
    added = log[:FIRST:10].assign(user=lambda f: NEW + f.index, item=np.arange(FIRST // 10) % 300)
    for night in 1, 2, 3:
        export = log[: FIRST + night * NIGHT]
        export = pd.concat([export, added[: 100 + 300 * night].assign(timestamp=export.timestamp.max())])
        with pytest.raises(si.NotPromotedError, match="new rows of one") if night < 3 else contextlib.nullcontext():
            si.update(store, export)


@pytest.mark.parametrize("window", [None, 70])
def test_only_nights_of_mild_refusals_count_towards_the_third(window, store, log, worsen):
    si.update(store, log[:FIRST], window=window, force=True)
    for night, fall in enumerate([0.5, 0.5, 0.05, 0.05, 0.05], 1):
        worsen(fall)
        export = log[: FIRST + night * NIGHT]
        export = export[(export.index < FIRST) | (export.index % 2 == 1)]  # So a window holds less each night.
        with pytest.raises(si.NotPromotedError, match="worse-model") if night < 5 else contextlib.nullcontext():
            si.update(store, export)


@pytest.mark.parametrize(("fall", "stopped_on"), [(0.005, None), (0.02, 4)])
def test_small_falls_of_the_ndcg_fade_and_larger_ones_add_up(fall, stopped_on, store, log, worsen):
    worsen(fall)
    refused = None
    try:
        for night in range(1, 16):
            si.update(store, log[: FIRST + night * NIGHT], keep=1)
    except si.NotPromotedError as error:
        refused = night, "worse-model" in str(error)
    assert refused == (stopped_on and (stopped_on, True))
    if stopped_on:  # Falls that have added up get in on the third night too.
        for night in stopped_on, stopped_on + 1:
            with pytest.raises(si.NotPromotedError, match="worse-model"):
                si.update(store, log[: FIRST + night * NIGHT])
        assert si.update(store, log[: FIRST + (stopped_on + 2) * NIGHT]).manifest["version"] == 6 + stopped_on


@pytest.mark.parametrize(("fall", "gets_in"), [(0.08, True), (0.1, False)])
def test_only_a_mild_fall_of_the_ndcg_gets_in_on_its_third_night(
    fall, gets_in, store, log, worsen, monkeypatch, caplog
):
    worsen(fall)
    for night in (1, 1, 2, 2) if gets_in else (1, 2, 3, 4):
        with pytest.raises(si.NotPromotedError, match="worse-model"):
            si.update(store, log[: FIRST + night * NIGHT])
    if gets_in:
        assert si.update(store, log[: FIRST + 3 * NIGHT]).manifest["version"] == 7 and "has lasted" in caplog.text
        monkeypatch.undo()
        assert si.update(store, log[: FIRST + 4 * NIGHT]).manifest["version"] == 8


@pytest.mark.parametrize(("last", "gets_in"), [(0.14, True), (0.16, False)])
def test_a_mild_fall_may_grow_by_its_limit_on_each_night_that_is_refused(last, gets_in, store, log, worsen):
    for night, fall in enumerate([0.05, 0.11, last], 1):
        worsen(fall)
        with contextlib.nullcontext() if night == 3 and gets_in else pytest.raises(si.NotPromotedError, match="worse"):
            si.update(store, log[: FIRST + night * NIGHT])


def test_a_model_of_rank_0_stays_where_tuning_again_is_worse(log, tmp_path, monkeypatch):
    noise = log.assign(rating=np.random.default_rng(0).normal(log["item"] % 5))
    assert si.update(store := tmp_path / "store", noise[:FIRST]).rank == 0
    real, rises = candidate.by_errors, iter([0.5, 0])
    monkeypatch.setattr(candidate, "by_errors", lambda *given: real(*given)._replace(drift=Drift("worse", next(rises))))
    manifest = si.update(store, noise[: FIRST + NIGHT]).manifest
    assert (manifest["version"], manifest["tuned_on"]) == (2, FIRST)


def test_taking_back_wrong_ratings_of_new_cells_is_a_repair(tmp_path, log):
    rng = np.random.default_rng(0)
    rated = log.assign(rating=log["item"] % 5 + rng.normal(0, 0.5, len(log)))
    wrong = rated[FIRST : FIRST + 1500].assign(rating=lambda f: 4 - f.rating, timestamp=lambda f: f.timestamp + 60)
    si.update(store := tmp_path / "store", rated[:FIRST], max_rank=4)
    si.update(store, pd.concat([rated[: FIRST + 2000], wrong]), accept="new-entries")
    assert si.update(store, rated[: FIRST + 2200]).manifest["repairs_after"] == 1


def test_more_values_of_thin_rows_pass_where_there_is_little_noise(tmp_path):
    rng = np.random.default_rng(0)
    table, draws = rng.normal(size=(900, 8)) @ rng.normal(size=(8, 200)), rng.random((900, 200))
    table, thin = table + rng.normal(0, 0.3, table.shape), np.arange(900)[:, None] >= 700
    for share in 0.04, 0.3:
        user, item = np.nonzero(draws < np.where(thin, share, 0.4))
        model = si.update(tmp_path / "store", pd.DataFrame({"user": user, "item": item, "rating": table[user, item]}))
    assert model.manifest["version"] == 2


def test_a_night_whose_real_lines_were_repeated_among_false_ones_can_be_taken_back(store, log):
    export = log[: FIRST + NIGHT]
    false = log[FIRST + NIGHT :][:700].assign(timestamp=export.timestamp.max())
    si.update(store, pd.concat([export, export[FIRST:], false]))
    with pytest.raises(si.NotPromotedError, match="stale-export"):
        si.update(store, log[:FIRST])
    assert si.update(store, export).manifest["repairs_after"] == 6
