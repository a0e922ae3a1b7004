"""Shifts for a week of quarter-hours with 300 agents at the peak."""

import numpy as np
import polars as pl

import jaxstaff as js
from benchmarks.timing import Row, once
from jaxstaff.common import units

QUARTER = 900
PEER_SECONDS = 60.0
# Each kind's length, cost and breaks. A break is its length and its window. Times are in quarter-hours.
ALL_BREAKS = {
    "full": (34, 80, [(1, 6, 11), (2, 14, 22), (1, 24, 30)]),
    "six": (26, 63, [(1, 5, 10), (2, 12, 19)]),
    "part": (16, 44, [(1, 6, 11)]),
}
LUNCH_ONLY = {"full": (34, 80, [(2, 14, 22)]), "six": (26, 63, [(2, 12, 19)]), "part": (16, 44, [])}


def week(first, last):
    """Agents of shape (7, quarter-hours from `first` up to `last`), with two peaks a day and a quiet weekend."""
    hour = np.arange(first, last) / 4
    day = 0.08 + np.exp(-(((hour - 10.5) / 2.6) ** 2)) + 0.85 * np.exp(-(((hour - 15.5) / 3.2) ** 2))
    need = np.outer([1, 0.93, 0.9, 0.88, 0.85, 0.55, 0.45], day)
    need *= 1 + 0.03 * np.random.default_rng(0).standard_normal(need.shape)
    return np.ceil(300 * (need / need.max())).astype(int)


def ours(kinds, first, last):
    need = week(first, last)
    table = pl.DataFrame(
        {
            "day": np.repeat(units.WEEKDAYS, last - first),
            "start": [units.clock(QUARTER * quarter) for quarter in range(first, last)] * 7,
            "agents": need.ravel(),
        }
    )
    shifts = [
        {
            "name": name,
            "length": f"{15 * length}m",
            "cost": cost,
            "breaks": [{"length": f"{15 * n}m", "between": f"{15 * a}m-{15 * b}m"} for n, a, b in breaks],
        }
        for name, (length, cost, breaks) in kinds.items()
    ]
    totals = js.schedule(require=table, shifts={"shift": shifts}).totals.row(0, named=True)
    assert totals["short_hours"] == 0
    return totals


def pyworkforce(kinds, first, last):
    """It knows no breaks, so each start and each place of the one break is a shift of its own."""
    from pyworkforce.scheduling import MinRequiredResources

    periods, coverage, costs = last - first, {}, {}
    for name, (length, cost, breaks) in kinds.items():
        pause, opens, closes = breaks[0] if breaks else (0, 0, 0)
        for start in range(periods - length + 1):
            for begins in range(opens, closes - pause + 1):
                working = np.zeros(periods, int)
                working[start : start + length] = 1
                working[start + begins : start + begins + pause] = 0
                coverage[f"{name} {start} {begins}"], costs[f"{name} {start} {begins}"] = working.tolist(), cost
    need = week(first, last).tolist()
    return MinRequiredResources(7, periods, coverage, need, 1000, 1000, costs, PEER_SECONDS).solve()


def described(timing):
    return f"{timing.text}; cost {timing.result['cost']:,.0f}, proven within {timing.result['gap']:.2%}"


def run(device):
    if device != "cpu":
        return
    whole = once(lambda: ours(ALL_BREAKS, 0, 96))
    yield Row("Shifts: a 24-hour week, three kinds with up to three breaks", described(whole), "", "", "")
    own, peer = once(lambda: ours(LUNCH_ONLY, 28, 92)), once(lambda: pyworkforce(LUNCH_ONLY, 28, 92))
    yield Row(
        "Shifts: 07:00 to 23:00, three kinds with up to one break",
        described(own),
        f"pyworkforce, given {PEER_SECONDS:g} s",
        f"{peer.text}; cost {peer.result['cost']:,.0f}, {peer.result['status'].lower()}",
        f"{peer.seconds / own.seconds:.1f}× faster",
    )
