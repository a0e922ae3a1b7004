"""The rolling trial: dated plans for real series, each week planned before it came."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from jaxstaff.common import notices
from jaxstaff.workflows.evaluate.backtest import backtest
from jaxstaff.workflows.options.setting import Setting

_MEAN = "mean"


def trial(
    *, cases: Sequence[Mapping[str, Any]], targets: Sequence[Mapping[str, Any]], **options: Any
) -> Iterator[dict[str, Any]]:
    """`jaxstaff.backtest` of each case at each target, then each rule's mean miss over the cases.

    Args:
        cases: each one's `name`, and its own options: the `data`, the `test` days, the `service` time and so on.
        targets: each is a `delay` or a `service_level`.
        options: those that all cases share.
    """
    rows = [row for case in cases for target in targets for row in _rows(target, **options | dict(case))]
    yield from rows
    means = pl.DataFrame(rows).group_by("target", "rule", maintain_order=True).agg(pl.col("miss").mean())
    for row in means.iter_rows(named=True):
        yield {"case": _MEAN} | row


def _rows(target: Mapping[str, Any], *, name: str, **options: Any) -> Iterator[dict[str, Any]]:
    targets = Setting.of(target).targets
    column, wanted = "delay_probability", targets.delay
    if targets.service_level is not None:
        column, wanted = "service_level", targets.service_level
    label = " ".join(str(value) for value in target.values())
    notices.inform(f"Trial: {name} at {label}.")
    for rule, achieved, hours in backtest(**options, **target).table.select("rule", column, "agent_hours").iter_rows():
        yield {
            "case": name,
            "target": label,
            "rule": rule,
            "achieved": achieved,
            "miss": abs(achieved - wanted),
            "agent_hours": hours,
        }
