"""The batched forecast, beside statsforecast's MSTL."""

import numpy as np

import jaxstaff as js
from benchmarks.timing import Row, paired

SERIES, WEEKS, AHEAD, SLOTS = 1000, 16, 2, 24
_SAMPLE = 8


def wandering(series, seed=0):
    """Hourly counts with a daily shape, a weekday effect and a level that wanders, for the history and after it."""
    rng, days = np.random.default_rng(seed), 7 * (WEEKS + AHEAD)

    def uniform(low, high):
        return rng.uniform(low, high, (series, 1, 1))

    shape = 0.15 + np.exp(-(((np.arange(SLOTS) - uniform(10, 15)) / uniform(3, 6)) ** 2))
    weekday = np.where(np.arange(days)[:, None] % 7 < 5, 1, uniform(0.3, 1))
    level = np.exp(rng.normal(0, 0.01, (series, days, 1)).cumsum(1) + rng.normal(0, 0.05, (series, days, 1)))
    return rng.poisson(np.exp(uniform(np.log(20), np.log(1000))) * shape * weekday * level).astype(float)


def mstl(history, days):
    """MSTL's forecast of `days` days after a history of shape (days, slots), with daily and weekly seasons."""
    from statsforecast.models import MSTL

    slots = history.shape[1]
    return MSTL([slots, 7 * slots]).forecast(history.ravel(), days * slots)["mean"].reshape(days, slots)


def run(device):
    history, later = np.split(wandering(SERIES), [7 * WEEKS], 1)
    counts = js.Counts.from_array(
        history, "1h", dates=np.datetime64("2025-01-06") + np.arange(7 * WEEKS), profile="weekday"
    )
    mstl(history[0], 1)

    def forecast():
        made = js.forecast(counts, ahead=f"{AHEAD}w", device=device)
        assert made.table["sd"].null_count() == 0
        return made.rates

    ours, peer = paired(forecast, lambda: [mstl(days, 7 * AHEAD) for days in history[:_SAMPLE]])
    found = ours.result[:_SAMPLE]
    own, other = (np.sqrt(np.mean((np.asarray(guess) - later[:_SAMPLE]) ** 2)) for guess in (found, peer.result))
    assert own < other
    theirs = peer.times(SERIES / _SAMPLE)
    speed = theirs.seconds / ours.seconds
    yield Row(
        f"`js.forecast`, {SERIES:,} hourly series of {WEEKS} weeks, with the arrival models and `sd`",
        ours.text,
        f"statsforecast's MSTL, timed on {_SAMPLE}",
        theirs.text,
        f"{speed:.0f} times as fast, {speed * theirs.cores / ours.cores:.0f} a core",
        ours.first,
    )
