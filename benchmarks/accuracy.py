"""The forecast's error on real series, beside weekday means, MSTL and Prophet. It prints the tables of the docs.

Each test week runs from a Monday, and is forecast from the data before the previous Monday.

    JAXSTAFF_DATA=FOLDER python -m benchmarks.accuracy
"""

import argparse
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import jaxstaff as js
from benchmarks.forecast import mstl
from jaxstaff.common import notices
from jaxstaff.runtime.devices import Local
from jaxstaff.workflows.fit.method import FitMethod
from jaxstaff.workflows.forecast.dated import dated_in_turn, whole
from jaxstaff.workflows.forecast.special import SpecialDays
from jaxstaff.workflows.forecast.spread import count_quantiles, slot_variances


class Case(NamedTuple):
    file: str
    interval: str
    holidays: str
    first: str
    weeks: int


CASES = {
    "NYC 311": Case("nyc311_2017_hourly.csv", "1h", "US", "2017-07-03", 26),
    "Bank": Case("bank_calls.csv", "30m", "US", "2003-07-07", 16),
    "Technion": Case("technion_bank_1999_6min.csv.gz", "30m", "IL", "1999-07-05", 25),
    "NYC ambulances": Case("nyc_ems_hourly.csv.gz", "1h", "US", "2019-01-07", 51),
    "Application server": Case("app_server_hourly.csv.gz", "1h", "DE", "2018-01-01", 52),
    "Saskatchewan": Case("saskatchewan_http_hourly.csv.gz", "1h", "CA", "1995-09-04", 17),
}
_PROPHET_DAYS, _NOON = 735, 12 * 3600


def between(counts, first, end):
    """The one series' counts on consecutive days; NaN where there are none."""
    values = np.full(((end - first).astype(int), counts.values.shape[2]), np.nan)
    inside = (counts.dates >= first) & (counts.dates < end)
    values[(counts.dates[inside] - first).astype(int)] = counts.values[0, inside]
    return values


def weekday_means(days):
    weeks = days.reshape(-1, 7, days.shape[1])
    return np.nansum(weeks, 0) / np.maximum(np.isfinite(weeks).sum(0), 1)


def by_mstl(counts, origin):
    """On the last 16 weeks. It takes no gaps, so they are filled with the weekday's means."""
    weeks = min(16, (origin - whole(counts).dates[0]).astype(int) // 7)
    days = between(whole(counts), origin - 7 * weeks, origin)
    return mstl(np.where(np.isnan(days), np.tile(weekday_means(days), (weeks, 1)), days), 14)[7:]


def by_prophet(counts, origin):
    """On the last two years, with the holidays, multiplicative seasons, and a daily shape for each kind of day."""
    import pandas as pd
    from prophet import Prophet

    starts = (counts.start + counts.interval * np.arange(counts.values.shape[2])).astype("timedelta64[s]")
    history = between(whole(counts), origin - _PROPHET_DAYS, origin)
    week = weekday_means(history).sum(1)

    def frame(first, days):
        times = (first + np.arange(days))[:, None] + starts
        quiet = np.repeat((week < 0.75 * np.median(week))[np.arange(days) % 7], len(starts))
        return pd.DataFrame({"ds": times.ravel(), "quiet": quiet, "busy": ~quiet})

    model = Prophet(seasonality_mode="multiplicative", daily_seasonality=False, uncertainty_samples=0)
    model.add_country_holidays(counts._holidays)
    for kind in ("quiet", "busy"):
        model.add_seasonality(kind, period=1, fourier_order=8, condition_name=kind)
    model.fit(frame(origin - _PROPHET_DAYS, _PROPHET_DAYS).assign(y=history.ravel()).dropna())
    return model.predict(frame(origin + 7, 7))["yhat"].to_numpy().reshape(7, -1)


def kept(folder, name, method, counts, origins):
    """A peer's forecasts, which take minutes and so may be kept in a folder."""
    path = folder and folder / f"{name}-{method.__name__}-{len(origins)}.npy"
    if path and path.exists():
        return np.load(path)
    found = np.maximum([method(counts, origin) for origin in origins], 0)
    if path:
        np.save(path, found)
    return found


def forecasts(jobs):
    with notices.holding():
        return list(dated_in_turn(jobs, SpecialDays.of({}).beside(jobs[0][0]), FitMethod.of({}), Local()))


def before(counts, origin):
    """The history before a date, with its last holidays."""
    return replace(whole(counts)._select(days=whole(counts).dates < origin), _holidays=counts._holidays)


def error(found, came):
    return np.sqrt(np.nanmean((found - came) ** 2))


def print_row(name, *cells):
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def weeks_ahead(data, every, folder):
    print_row(
        "Case", "jaxstaff", "All weeks", "8 weeks", "MSTL", "Ratio", "In the band", "Weeks", "jaxstaff", "Prophet"
    )
    summary = []
    for name, case in CASES.items():
        counts = js.read(data / case.file, interval=case.interval, holidays=case.holidays)
        origins = np.datetime64(case.first) + 7 * np.arange(-1, case.weeks - 1)
        came = np.stack([between(whole(counts), origin + 7, origin + 14) for origin in origins])
        made = forecasts([(before(counts, origin), origin + np.arange(7, 14)) for origin in origins])
        mean = np.stack([one.rates[0] * one.grid.slot for one in made])
        low, high = count_quantiles((0.05, 0.95), mean, np.stack([slot_variances(one)[0] for one in made]))
        covered = ((low <= came) & (came <= high))[np.isfinite(came) & (mean + came > 0)].mean()
        others = [
            error(np.stack([weekday_means(between(counts, origin - 7 * weeks, origin)) for origin in origins]), came)
            for weeks in (520, 8)
        ]
        others.append(error(kept(folder, name, by_mstl, counts, origins), came))
        some = slice(every // 2, None, every)
        pair = [
            error(found, came[some]) for found in (mean[some], kept(folder, name, by_prophet, counts, origins[some]))
        ]
        summary.append((error(mean, came) / min(others), pair[0] / pair[1], covered))
        cells = [f"{value:.4g}" for value in (error(mean, came), *others)]
        cells += [f"{summary[-1][0]:.2f}", f"{covered:.1%}", str(len(origins[some]))]
        print_row(name, *cells, *(f"{value:.4g}" for value in pair))
    best, prophet, _ = np.exp(np.log(summary).mean(0))
    print(f"Geometric means: {best:.3f} of the best baseline's error, {prophet:.3f} of Prophet's.")
    print(f"The 90% band covers {np.mean(summary, 0)[2]:.1%} on average.")


def within_the_day(data):
    """Each of the bank's last 64 days from the 100 before it, in five-minute slots."""
    counts = whole(js.read(data / "bank_calls.csv", interval="5m", holidays="US"))
    starts, came = counts.start + counts.interval * np.arange(counts.values.shape[2]), counts.values[0, 100:]
    print_row("Forecast", "Whole day", "From 12:00")
    for name, until in (("The evening before", 0), ("At 10:00", 10 * 3600), ("At 12:00", _NOON)):
        jobs = []
        for day in range(100, len(counts.dates)):
            history = counts._select(days=slice(day - 100, day + 1))
            values = history.values.copy()
            values[:, -1, starts >= until] = np.nan
            jobs.append((replace(history, values=values, _holidays="US"), counts.dates[day : day + 1]))
        mean = np.stack([one.rates[0, 0] * one.grid.slot for one in forecasts(jobs)])
        day, late = (np.sqrt(((mean - came)[:, starts >= first] ** 2).mean(1)).mean() for first in (0, _NOON))
        print_row(name, "" if until else f"{day:.2f}", f"{late:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=6, help="Prophet forecasts one test week in this many")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the peers' forecasts between runs")
    arguments = parser.parse_args()
    if "JAXSTAFF_DATA" not in os.environ:
        parser.error("JAXSTAFF_DATA does not name the folder of real arrival data")
    logging.disable(logging.WARNING)
    data = Path(os.environ["JAXSTAFF_DATA"])
    weeks_ahead(data, arguments.every, arguments.keep)
    within_the_day(data)


if __name__ == "__main__":
    main()
