"""The shape of each day: the share of its arrivals in each slot.

A weekday's long-run shape is corrected towards several others: that of like weekdays, a smoother one, the recent
weeks', last year's at this season, and on special days those of earlier ones. How far is a ridge regression on how
each correction would have done in the series' own past, so a noisy series pools and a changing one follows.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxstaff.forecasting.arrays import by_week, delayed, ratio, solve, window_sum
from jaxstaff.forecasting.calendar import SEASONED_WEEKS, WEEK, Calendar

# Half-lives in weeks.
_HALF_LIVES = {"long": 52.0, "recent": 4.0, "latest": 0.7}
_YEAR_WEEKS, _SEASON_WEEKS, _SEASON_YEARS = 52, 3, 3
# The weights are learnt from at most this many weeks.
_TRAINING_WEEKS = 104
_TRAINING_HALF_LIFE = 40.0
# The share of the recent and of the latest correction that lasts a further week.
_RECENT_LASTS, _LATEST_LASTS = 0.95, 0.6
# Pooling and smoothing matter less once a weekday has been seen this often.
_YOUNG = 12.0
# Arrivals added to both sides of a ratio, so that a few of them cannot move a shape.
_FEW = 3.0
# A day whose misfit is beyond this multiple of its neighbours' is unusual.
_UNUSUAL = 2.5
# The independent observations that a day's slots amount to.
_INDEPENDENT = 6.0
_WEIGHT_WIDTH = 0.25
# The prior mean of each correction's weight.
WEIGHTS = {
    "like days": 0.35,
    "like days, tilted": 0.55,
    "smoothed": 0.25,
    "recent": 0.5,
    "recent, own weekday": 0.1,
    "latest": 0.2,
    "season": 0.4,
    "season, at the origin": -0.2,
    "quietest weekday": 0.35,
    "earlier holidays": 0.3,
    "same name": 0.6,
}


class Sums(NamedTuple):
    """Sums over days of the counts in each slot, and of the totals of the days on which the slot was seen."""

    counts: Float[Array, "... slots"]
    totals: Float[Array, "... slots"]


class Shapes(NamedTuple):
    """What is known of the shape at the end of each week.

    Attributes:
        long, recent, latest: each weekday's ordinary days, discounted by the three half-lives.
        season: the ordinary days of earlier years about each week, those ahead included; None in a short history.
        named: the days of each holiday and event so far; None if there are none.
        age: the weeks behind `long`.
        likeness: how much each weekday borrows from each other.
        quietest: the open weekday with the fewest arrivals.
        holidays, events: the calendar's, by week.
    """

    long: Sums
    recent: Sums
    latest: Sums
    season: Sums | None
    named: Sums | None
    age: Float[Array, " weeks"]
    likeness: Float[Array, "7 7"]
    quietest: Int[Array, ""]
    holidays: Float[Array, "all_weeks 7 holidays"]
    events: Float[Array, "all_weeks 7 events"]


class Shares(NamedTuple):
    """The forecast `shares`, the `weights` that the corrections got, and the `trust` in each day of the history."""

    shares: Float[Array, "wanted 7 slots"]
    weights: Float[Array, " corrections"]
    trust: Float[Array, " days"]


def forecast_shares(
    counts: Float[Array, "days slots"],
    usual: Float[Array, "7 slots"],
    trust: Float[Array, " days"],
    special: Bool[Array, " days"],
    calendar: Calendar,
    origins: Int[Array, " wanted"],
    targets: Int[Array, " wanted"],
) -> Shares:
    """Fit the shape of one series, and forecast it.

    Args:
        counts: whole weeks of counts; NaN where missing.
        usual: a rough mean count for each weekday and slot.
        trust: the weight of each day, as far as its total tells.
        special: the days that say little of an ordinary one's shape.
        calendar: these days and those ahead.
        origins: the weeks from whose ends the forecasts are made.
        targets: the week that each forecasts.
    """
    weeks, dtype = len(counts) // WEEK, counts.dtype
    seen, filled = by_week(~jnp.isnan(counts)), by_week(jnp.nan_to_num(counts))
    shares = _normalised(usual)
    totals = ratio(filled.sum(2, keepdims=True), (seen * shares[None]).sum(2, keepdims=True)) * seen
    holidays, events = (by_week(jnp.asarray(marks, dtype)) for marks in (calendar.holidays, calendar.events))
    marks = jnp.concatenate([holidays, events], 2)[:weeks]
    special = by_week(special)
    misfit = _misfit(filled, totals * shares[None])
    typical = _typical(misfit, by_week(trust) * ~special)
    trust = by_week(trust) * jnp.minimum(ratio(_UNUSUAL * typical, misfit, 1.0), 1)
    # A weekday that was always special must still have a shape.
    ordinary = trust * jnp.where(special, 0.02, 1)

    days = Sums(filled * ordinary[..., None], totals * ordinary[..., None])
    long, recent, latest = _discounted(days)
    named = None
    if marks.shape[2]:
        named = Sums(*(jnp.cumsum(jnp.einsum("wdn,wds->wns", marks, part), 0) for part in (filled, totals)))
    volumes = usual.sum(1)
    shapes = Shapes(
        long=long,
        recent=recent,
        latest=latest,
        season=_season(days, len(holidays)) if weeks >= SEASONED_WEEKS else None,
        named=named,
        age=jnp.minimum(jnp.cumsum(ratio(ordinary.sum(1), (volumes > 0).sum())), 2 * _HALF_LIVES["long"]),
        likeness=_likeness(usual, ratio((misfit * ordinary).sum(0), ordinary.sum(0))),
        quietest=jnp.argmin(jnp.where(volumes > 0, volumes, jnp.inf)),
        holidays=holidays,
        events=events,
    )
    # The weights are learnt on forecasts one and two weeks ahead, in turn. One call serves those and the ones wanted.
    trained = np.arange(max(weeks - _TRAINING_WEEKS, 0), weeks)
    before = trained - 1 - (weeks - 1 - trained) % 2
    base, corrections = jax.vmap(_corrections, (None, 0, 0))(
        shapes, jnp.concatenate([np.maximum(before, 0), origins]), jnp.concatenate([trained, targets])
    )
    since, count = trained[0], len(trained)
    known = (before >= 0)[:, None] & long.counts[np.maximum(before, 0)].any(2)
    used = jnp.where(special, 1, trust)[since:] * known
    weights = _weights(base[:count], corrections[:count], Sums(filled[since:], totals[since:]), used)
    return Shares(_normalised(_corrected(base[count:], corrections[count:], weights)), weights, trust.ravel())


def _corrected(base: Array, corrections: Array, weights: Array) -> Array:
    return jnp.maximum(base + (corrections * weights[None, :, None, None]).sum(1), 0.05 * base)


def _normalised(values: Array) -> Array:
    return ratio(values, values.sum(-1, keepdims=True))


def _misfit(counts: Array, expected: Array) -> Array:
    """A day's mean squared departure from its expected counts, on the square-root scale, where Poisson's is 1."""
    open_ = expected > 0
    squares = 4 * (jnp.sqrt(counts + 0.375) - jnp.sqrt(expected + 0.375)) ** 2
    return ratio((squares * open_).sum(-1), open_.sum(-1))


def _typical(misfit: Array, weights: Array) -> Array:
    """The geometric mean of the misfit in the weeks about each, which a lasting change of shape raises."""
    logs = (weights * jnp.log(jnp.maximum(misfit, 1))).sum(1, keepdims=True)
    return jnp.exp(ratio(window_sum(logs, 1), window_sum(weights.sum(1, keepdims=True), 1)))


def _discounted(days: Sums) -> list[Sums]:
    """The running sums under each half-life."""
    stacked = jnp.stack(days, 1)
    keep = 0.5 ** (1 / np.array(list(_HALF_LIVES.values())))[:, None, None, None]
    within_week = jnp.asarray(keep ** (np.arange(WEEK)[::-1, None] / WEEK), stacked.dtype)

    def week(sums: Array, new: Array) -> tuple[Array, Array]:
        # Weeks without data must not wear the sums away.
        sums = jnp.where((new > 0).any(), jnp.asarray(keep, sums.dtype), 1) * sums + within_week * new[None]
        return sums, sums

    sums = lax.scan(week, jnp.zeros((len(keep), *stacked.shape[1:]), stacked.dtype), stacked)[1]
    return [Sums(sums[:, which, 0], sums[:, which, 1]) for which in range(len(keep))]


def _season(days: Sums, weeks: int) -> Sums:
    seasoned = days.totals[: len(days.totals) - SEASONED_WEEKS + 1].any()

    def earlier(part: Array) -> Array:
        years = [delayed(part, _YEAR_WEEKS * year, weeks) for year in range(1, _SEASON_YEARS + 1)]
        return seasoned * window_sum(sum(years[1:], years[0]), _SEASON_WEEKS)

    return Sums(*map(earlier, days))


def _likeness(usual: Array, misfit: Array) -> Array:
    """Near 1 for weekdays whose shapes differ by less than one day differs from the next."""
    volumes, roots = usual.sum(1), jnp.sqrt(_normalised(usual) + 1e-12)
    distance = 4 * ((roots[:, None] - roots[None]) ** 2).sum(2)
    scatter = ratio(jnp.maximum(misfit, 1) * (usual > 0).sum(1), volumes, 1.0)
    return 1 / (1 + (distance / scatter[:, None]) ** 2)


def _smoothed(values: Array, width: float) -> Array:
    """A Gaussian average along the day, with a standard deviation of `width` slots."""
    slot = np.arange(values.shape[-1])
    kernel = np.exp(-0.5 * ((slot[:, None] - slot[None]) / width) ** 2)
    return jnp.matmul(values, jnp.asarray(kernel / kernel.sum(0), values.dtype), precision="highest")


def _corrections(shapes: Shapes, origin: Array, target: Array) -> tuple[Array, Array]:
    """The long-run shares of shape (7, slots) at the end of the week `origin`, and their corrections for `target`."""

    def at(sums: Sums, week: Array) -> Sums:
        return Sums(sums.counts[week], sums.totals[week])

    def pooled(values: Array) -> Array:
        return jnp.matmul(shapes.likeness, values, precision="highest")

    long = at(shapes.long, origin)
    slots = long.counts.shape[1]
    like = ratio(pooled(long.counts), pooled(long.totals))
    base = _normalised(ratio(long.counts, long.totals, like))
    narrow, wide = max(slots / 100, 0.6), max(slots / 24, 1.0)

    def towards(shares: Array) -> Array:
        return jnp.where(shares.sum(-1, keepdims=True) > 0, _normalised(shares) - base, 0)

    def followed(sums: Sums, pool: bool = True) -> Array:
        """The base, times how the days of `sums` departed from it."""
        counts, expected = sums.counts, sums.totals * base
        if pool:
            counts, expected = pooled(counts), pooled(expected)
        if slots > 48:
            counts, expected = _smoothed(counts, narrow), _smoothed(expected, narrow)
        return towards(base * (counts + _FEW) / (expected + _FEW))

    young = jnp.sqrt(_YOUNG / (_YOUNG + shapes.age[origin]))
    later = (target - origin - 1).astype(base.dtype)
    tilt = ratio(_smoothed(base, wide), _smoothed(like, wide))
    recent = at(shapes.recent, origin)
    found = {
        "like days": young * towards(like),
        "like days, tilted": young * towards(like * tilt),
        "smoothed": young * towards(_smoothed(base, narrow) * (like > 0)),
        "recent": _RECENT_LASTS**later * followed(recent),
        "recent, own weekday": _RECENT_LASTS**later * followed(recent, pool=False),
        "latest": _LATEST_LASTS**later * followed(at(shapes.latest, origin)),
    }
    if shapes.season is not None:
        found["season"] = followed(at(shapes.season, target))
        # The recent weeks hold the season that is passing, which this takes out again.
        passing = at(shapes.season, jnp.maximum(origin - _SEASON_WEEKS, 0))
        found["season, at the origin"] = _RECENT_LASTS**later * followed(passing)
    if shapes.named is not None:
        named, holidays = at(shapes.named, origin), shapes.holidays[target]
        marks = jnp.concatenate([holidays, shapes.events[target]], 1)
        holiday = holidays.sum(1, keepdims=True) > 0
        all_holidays = Sums(*(part[: holidays.shape[1]].sum(0, keepdims=True) for part in named))

        def earlier(sums: Sums) -> Array:
            arrivals = sums.counts.sum(1, keepdims=True)
            return arrivals / (arrivals + 5 * slots) * towards(ratio(sums.counts, sums.totals, base) * (like > 0))

        same = Sums(marks @ named.counts, marks @ named.totals)
        fresh = holiday * jnp.where(same.counts.sum(1, keepdims=True) > 0, 0.4, 1)
        found["quietest weekday"] = fresh * towards(base[shapes.quietest][None])
        found["earlier holidays"] = fresh * earlier(all_holidays)
        found["same name"] = earlier(same)
    return base, jnp.stack([found.get(name, jnp.zeros_like(base)) for name in WEIGHTS])


def _weights(base: Array, corrections: Array, days: Sums, used: Array) -> Array:
    """The ridge regression of each week's counts on the corrections as they stood before it."""
    counts, totals = days
    prior = jnp.asarray(list(WEIGHTS.values()), counts.dtype)
    expected = totals * _corrected(base, corrections, prior)
    used *= expected.sum(2) > 0
    precision = 1 / (expected + expected.mean(2, keepdims=True) / 2 + 1e-6)
    squares = (precision * (counts - expected) ** 2).sum(2)
    typical = ratio((used * squares).sum(), used.sum(), 1.0)
    discount = jnp.asarray(0.5 ** (np.arange(len(counts))[::-1, None] / _TRAINING_HALF_LIFE), counts.dtype)
    # A day's variance is taken partly from its own errors, as under Student's t, so that a wild day counts less.
    weight = precision * (_INDEPENDENT * used * discount * ratio(4.0, 3 * typical + squares))[..., None]
    columns = jnp.moveaxis(corrections * totals[:, None], 1, 0).reshape(len(prior), -1)
    weighted = columns * weight.reshape(1, -1)
    ridge = jnp.eye(len(prior), dtype=prior.dtype) / _WEIGHT_WIDTH**2
    normal = jnp.matmul(weighted, columns.T, precision="highest") + ridge
    return prior + solve(normal, (weighted * (counts - expected).reshape(1, -1)).sum(1))
