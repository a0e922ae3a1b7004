"""Backtests of real data at several targets."""

from collections.abc import Iterator, Sequence
from typing import Any

from jaxstaff.workflows.evaluate.backtest import backtest


def case_study(*, targets: Sequence[float], **options: Any) -> Iterator[dict[str, Any]]:
    """`jaxstaff.backtest` with these `options`, once for each delay target."""
    for target in targets:
        table = backtest(delay=target, **options).table
        for row in table.select("rule", "delay_probability", "slot_error", "agent_hours").iter_rows(named=True):
            yield {"target": target} | row
