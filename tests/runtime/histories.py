"""Data sets whose series differ in their days and hours, so that a part alone would settle another calendar."""

import numpy as np
import polars as pl

from tests.support import centre, long_frame


def call_log(weeks=6):
    """Two seven-day queues, a weekday one with shorter hours, and a quiet one that begins late."""
    rng, days = np.random.default_rng(0), np.datetime64("2025-03-03") + np.arange(7 * weeks)
    weekdays = days[np.is_busday(days)]
    queues = {
        "sales": (days, 8, 14, 150),
        "support": (days, 8, 14, 90),
        "billing": (weekdays, 9, 12, 60),
        "returns": (weekdays[3:], 10, 12, 3),
    }
    frames = []
    for name, (open_on, opens, closes, daily) in queues.items():
        day = np.repeat(open_on, rng.poisson(daily * rng.gamma(30, 1 / 30, len(open_on))))
        times = day + (3600e3 * rng.uniform(opens, closes, len(day))).astype("timedelta64[ms]")
        frames.append(pl.DataFrame({"queue": name, "time": times, "duration": rng.lognormal(5.5, 0.6, len(day))}))
    # The export stops in mid-day, which only the busy queues show.
    return pl.concat(frames).filter(pl.col("time") < days[-1] + np.timedelta64(11 * 60, "m").astype("m8[ms]"))


def ragged_counts():
    """Interval counts of four queues: a whole one, one without weekends, one that opens late, and a new one."""
    name, time = pl.col("series"), pl.col("time")
    return long_frame(centre(4)).filter(
        (name != "queue 1") | (time.dt.weekday() <= 5),
        (name != "queue 2") | (time.dt.hour() > 8),
        (name != "queue 3") | (time.dt.ordinal_day() > 75),
    )
