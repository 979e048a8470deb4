"""Ways to make lines for an export, from those that it has."""

import itertools

import numpy as np
import pandas as pd

from .nights import DAY

NEW = 10**7


def like(export, size, rng, **columns):
    """Return lines of tonight that are drawn from the export, but for some columns."""
    lines = export.sample(size, replace=True, random_state=rng)
    return lines.assign(timestamp=export.timestamp.max() - rng.integers(0, 3600, size), **columns)


def drawn(export, share, rng):
    return export.sample(frac=share, random_state=rng)


def newest(export, share):
    return export[-round(share * len(export)) :]


def last_night(export):
    return export[export.night == export.night.max()]


def tonight(export, lines):
    return lines.assign(timestamp=export.timestamp.max())


def reassigned(export, lines, rng, side="user"):
    """Give each user's lines to one other user, or each item's to one other item."""
    ids = export[side].unique()
    return lines.assign(**{side: pd.Series(rng.permutation(ids), ids)[lines[side]].to_numpy()})


def of_some(export, side, share, rng):
    ids = export[side].unique()
    return export[export[side].isin(rng.choice(ids, max(round(share * len(ids)), 1), replace=False))]


def crossed(export, users, items, rng):
    pairs = np.array(list(itertools.product(users, items)))
    return like(export, len(pairs), rng, user=pairs[:, 0], item=pairs[:, 1])


def obscure(export, count, rng):
    counts = export["item"].value_counts()
    return rng.choice(counts.index[len(counts) // 2 :], count, replace=False)


def crowd(export, share, rng):
    lines = crossed(export, NEW + np.arange(round(share * len(export) / 15)), obscure(export, 15, rng), rng)
    return lines.assign(rating=export.rating.max()) if "rating" in export else lines


def stranger(export, share, rng, rows=NEW, columns=NEW):
    """Another shop's history. Where its ids are not new, they collide with ours."""
    other = reassigned(export, of_some(export, "user", share, rng), rng, "item")
    return other.assign(user=other.user + rows, item=other["item"] + columns)


def launch(export, share, rng, items=1):
    takers = of_some(export, "user", share, rng).groupby("user").sample(items, replace=True, random_state=rng)
    return takers.assign(item=NEW + rng.integers(items, size=len(takers)), timestamp=export.timestamp.max())


def sale(export, share, rng):
    """Known users rush for twenty items of any popularity, and rate them as others have."""
    lines = like(export[export["item"].isin(rng.choice(export["item"].unique(), 20))], round(share * len(export)), rng)
    return unrated(export, tonight(export, lines).assign(user=rng.choice(export.user, len(lines))))


def market(export, share, rng, own_items=0.0):
    """New users, with the tastes of some of ours and part of their histories."""
    lines = of_some(export, "user", 3 * share, rng).sample(frac=1 / 3, random_state=rng)
    local = lines["item"] % 100 < 100 * own_items
    return lines.assign(user=lines.user + NEW, item=lines["item"] + NEW * local, timestamp=export.timestamp.max())


def impressions(export, share, rng):
    """What some users were shown, with the lowest rating."""
    users = of_some(export, "user", share, rng).user.unique()
    lines = crossed(export, users, export["item"].value_counts().index[:20], rng)
    return lines.assign(rating=export.rating.min()) if "rating" in export else lines


def fanned_out(export, share, rng):
    """Some items' lines, once more for each of three other items."""
    lines = of_some(export, "item", share / 3, rng)
    return pd.concat([reassigned(export, lines, rng, "item") for _ in range(3)])


def shills(export, share, rng):
    """New accounts push five obscure items, and hide them among fifteen popular ones."""
    users = NEW + np.arange(round(share * len(export) / 20))
    pushed = crossed(export, users, obscure(export, 5, rng), rng)
    pushed = pushed.assign(rating=export.rating.max()) if "rating" in export else pushed
    return pd.concat([pushed, like(export, 15 * len(users), rng, user=users.repeat(15))])


def returning(export, share, rng):
    """The users who have been away longest take what is popular now."""
    dormant = export.user[::-1].unique()[-export.user.nunique() // 3 :]
    size = round(share * len(export))
    return unrated(export, like(newest(export, 0.1), size, rng, user=rng.choice(dormant, size)))


def clearance(export, share, rng):
    """Recent users take some of a tenth of the items, at most a hundred, all obscure."""
    items = obscure(export, min(100, export["item"].nunique() // 10), rng)
    lines = like(export[export["item"].isin(items)], size := round(share * len(export)), rng)
    return unrated(export, tonight(export, lines).assign(user=rng.choice(newest(export, 0.3).user, size)))


def unrated(export, lines):
    """Nobody rates an item again in a surge, though they may buy it again."""
    known = pd.MultiIndex.from_frame(export[["user", "item"]])
    return lines[~pd.MultiIndex.from_frame(lines[["user", "item"]]).isin(known)] if "rating" in export else lines


def negative_samples(export, share, rng):
    lines = drawn(export, share, rng)
    lines = lines.assign(item=rng.choice(export["item"].unique(), len(lines)))
    return lines.assign(rating=export.rating.min()) if "rating" in export else lines


def same_price(export, share, rng):
    """Recent lines once more, each for the item that is next in popularity."""
    ranked, lines = export["item"].value_counts().index, newest(export, share)
    return lines.assign(item=np.roll(ranked, -1)[ranked.get_indexer(lines["item"])])


def spread(export, lines, days, rng):
    """Date lines at random in the export's last days."""
    return lines.assign(timestamp=export.timestamp.max() - rng.integers(days * DAY, size=len(lines)))


def moved(export, lines, seconds):
    return lines.assign(timestamp=(lines.timestamp + seconds).clip(upper=export.timestamp.max()))


def newsletters(export, share, rng):
    """The recipients of three weekly mails, each with the item that it showed."""
    users = of_some(export, "user", share, rng).user.unique()
    mails = (crossed(export, users, [item], rng) for item in rng.choice(export["item"], 3))
    return pd.concat([moved(export, mail, -7 * DAY * week) for week, mail in enumerate(mails)])


def referrals(export, share, rng):
    """New accounts of the last ten days take the same two items, and one other."""
    size = 3 * round(share * len(export) / 3)
    lines, cheap = like(export, size, rng, user=NEW + np.arange(size) // 3), rng.choice(export["item"].unique(), 2)
    items = np.where(np.arange(size) % 3 == 2, lines["item"], np.resize([*cheap, 0], size))
    return moved(export, lines.assign(item=items), -rng.integers(10 * DAY, size=size // 3).repeat(3))


def reseller(export, share, rng):
    """Three new accounts take recent items, on every day of a week."""
    items = newest(export, 0.2)["item"].unique()
    items = rng.choice(items, max(round(share * len(items)), 1), replace=False)
    return pd.concat([moved(export, crossed(export, NEW + np.arange(3), items, rng), -k * DAY) for k in range(7)])


def cached(export, share, rng):
    """Some recent users are all given the history of one of three others."""
    others = rng.choice(export.user, 3)
    users = of_some(newest(export, 0.05), "user", share, rng).user.unique()
    return tonight(export, pd.concat(export[export.user == rng.choice(others)].assign(user=user) for user in users))


def forecasts(export, share, rng):
    """Recent users with recent items, dated in the coming week."""
    recent, size = newest(export, 0.1), round(share * len(export))
    lines = like(recent, size, rng, user=rng.choice(recent.user, size))
    return lines.assign(timestamp=export.timestamp.max() + rng.integers(7 * DAY, size=size))


def recall(export, count, rng):
    """All who ever took some items get another in their place."""
    lines = export[export["item"].isin(rng.choice(export["item"], count))].drop_duplicates(["user", "item"])
    return tonight(export, lines).assign(item=(lines["item"] + 1) % export["item"].max())


def advertised(export, share, rng):
    """Each recent line brings one of thirty items, a little earlier."""
    lines = newest(export, share)
    return moved(export, lines.assign(item=rng.choice(rng.choice(export["item"].unique(), 30), len(lines))), -900)


def imputed(export, share, rng):
    """Users with popular items, at any time and with the item's mean rating."""
    lines = (some := drawn(export, share, rng)).assign(user=rng.choice(export.user.unique(), len(some)))
    means = export.groupby("item").rating.transform("mean") if "rating" in export else None
    return lines if means is None else lines.assign(rating=means)


def sitemap(export, share, rng):
    """Guests of forty lines each go through the items in the order of their ids."""
    items, steps = np.sort(export["item"].unique()), np.arange(round(share * len(export)))
    return spread(export, like(export, len(steps), rng, user=NEW + steps // 40, item=items[steps % len(items)]), 3, rng)


def end_customers(export, count, rng):
    """A third of a large account's history, for each of its own customers."""
    lines = export[export.user == export.user.value_counts().index[rng.integers(20, 40)]]
    return pd.concat(drawn(lines, 1 / 3, rng).assign(user=NEW + k) for k in range(count))


def on_the_hour(export, share, rng):
    """Recent lines once more, each with the item of another line of its hour."""
    lines = newest(export, share)
    return lines.assign(item=lines.groupby(lines.timestamp // 3600)["item"].transform(rng.permutation))


def onboarding(export, share, rng):
    """The newest accounts are given eight starter items, at the time of their first line."""
    firsts, items = newest(export.drop_duplicates("user"), share), rng.choice(export["item"], 8)
    return pd.concat(firsts.assign(item=item) for item in items)


def follows(export, share, rng):
    """Pairs of users, from a table of who follows whom."""
    lines = drawn(export, share, rng)
    return lines.assign(item=rng.choice(export.user, len(lines)))


def top_lists(export, count, rng):
    """Each of some accounts holds the hundred best sellers of a recent night."""
    nights = (export[export.night == night] for night in export.night.unique()[-count:])
    tops = (lines[lines["item"].isin(lines["item"].value_counts().index[:100])] for lines in nights)
    return pd.concat(lines.drop_duplicates("item").assign(user=NEW + k) for k, lines in enumerate(tops))


def previous_baskets(export, share, rng):
    """Each recent user's items of an earlier night come back with their newest order."""
    users = newest(export, share).user.unique()
    earlier = export[export.user.isin(users) & (export.night < export.night.max())]
    lines = earlier[earlier.night == earlier.groupby("user").night.transform("min")]
    return lines.assign(timestamp=lines.user.map(export.groupby("user").timestamp.max()))


def segments(export, count, rng):
    """Each of some segments of users has all its members' items, once."""
    return export.assign(user=NEW + export.user % count).drop_duplicates(["user", "item"], keep="last")


def rentals(export, share, rng):
    """Some items' lines once more on each of the next five days."""
    lines = of_some(newest(export, 0.3), "item", share, rng)
    return pd.concat(moved(export, lines, day * DAY) for day in range(1, 6))


def same_first_digits(export, share, rng):
    """A join on a part of the code gives each line an item whose id begins alike."""
    lines, known = drawn(export, share, rng), export["item"].unique()
    lines = lines.assign(item=lines["item"] // 20 * 20 + rng.integers(20, size=len(lines)))
    return lines[lines["item"].isin(known)]


def monitors(export, count, rng):
    """Some accounts take the same five items every hour for a month."""
    lines = crossed(export, NEW + np.arange(count), rng.choice(export["item"], 5), rng)
    return pd.concat(moved(export, lines, -3600 * hour) for hour in range(720))


def next_orders(export, share, rng):
    """A window function gives each recent line the user of the following order too."""
    lines = newest(export, share)
    users = lines.user.unique()
    return lines.assign(user=lines.user.map(pd.Series(np.roll(users, -1), users)))


def best_of_the_week(export, share, rng):
    """Those who were active in the last week get its three best sellers."""
    week = export[export.night > export.night.max() - 7]
    return crossed(export, of_some(week, "user", share, rng).user.unique(), week["item"].value_counts().index[:3], rng)


def checkpoints(export, count, rng):
    """A job that restarts writes the same nights again, each time a second later."""
    lines = export[export.night > export.night.max() - 5]
    return pd.concat(lines.assign(timestamp=lines.timestamp + k + 1) for k in range(count))


def demo_accounts(export, count, rng):
    """Each new account is a mixture of two known ones."""
    pairs = (export[export.user.isin(rng.choice(export.user.unique(), 2))] for _ in range(count))
    return spread(export, pd.concat(lines.assign(user=NEW + k) for k, lines in enumerate(pairs)), 3, rng)


def kits(export, share, rng):
    """Some items' lines bring four new parts each."""
    lines = of_some(export, "item", share, rng)
    return pd.concat(lines.assign(item=NEW + 4 * lines["item"] + part) for part in range(4))


def reminders(export, share, rng):
    """Some users' last item comes again on each of four weekly reminders."""
    last = of_some(export, "user", share, rng).drop_duplicates("user", keep="last")
    return pd.concat(moved(export, last, 7 * DAY * week) for week in range(1, 5))


def shared_devices(export, share, rng):
    """Recent lines also go to whoever was active just before."""
    lines = newest(export, share)
    others = lines.user.where(lines.user != lines.user.shift(-1)).shift().ffill().bfill().astype(int)
    return moved(export, lines.assign(user=others), rng.integers(600, size=len(lines)))


def wrong_warehouse(export, share, rng):
    """Lines of another period's assortment, for today's users, over the last fortnight."""
    lines = drawn(export[: len(export) // 3], 3 * share, rng)
    return spread(export, lines.assign(user=rng.choice(newest(export, 0.1).user, len(lines))), 14, rng)


def influencers(export, count, rng):
    """Each of many new accounts takes half of one of five known users' items."""
    models = [export[export.user == user] for user in rng.choice(export.user.unique(), 5)]
    lines = pd.concat(drawn(models[k % 5], 0.5, rng).assign(user=NEW + k) for k in range(count))
    return spread(export, lines, 2, rng)


def series(export, share, rng):
    """Each recent line brings the other items of its group of five."""
    lines, known = of_some(newest(export, share), "user", 0.3, rng), export["item"].unique()
    lines = pd.concat(lines.assign(item=lines["item"] // 5 * 5 + k) for k in range(5))
    return lines[lines["item"].isin(known)]
