"""What a plan says of its correction, and of a history that trends."""

import numpy as np
import polars as pl

from jaxstaff.common import notices
from jaxstaff.workflows.history.levels import trend_of
from jaxstaff.workflows.plan.result import Plan
from jaxstaff.workflows.plan.review import corrects, lacks_evidence

# The series whose trends are sought at once.
_AT_ONCE = 512


def remark_on_correction(plan: Plan) -> None:
    """Say which series were corrected, and by how many agent-hours."""
    forecast = plan.forecast
    if corrects(forecast, plan._setting, plan.rule) and forecast.grid.periodic and lacks_evidence(forecast):
        notices.warn(
            "This saved fit keeps no history, so the hedge is not checked against it. Plan from the data for that."
        )
    changed = plan.totals.filter("corrected")
    if changed.is_empty():
        return
    added, hours, quiet = changed.select(pl.col("correction_hours", "agent_hours", "quiet_days").sum()).row(0)
    evidence = "the history" if forecast.grid.periodic else "the errors of past forecasts"
    whose = f" in {len(changed):,} of {len(plan.totals):,} series" if len(plan.totals) > 1 else ""
    days = f", leaving out {quiet:,} unusually quiet day{'s' * (quiet > 1)}" if quiet else ""
    effect = "The predicted service follows it, and the agent-hours are unchanged."
    if added:
        verb = "adds" if added > 0 else "saves"
        effect = f"That {verb} {abs(added):,.1f} agent-hours ({added / (hours - added):+.1%})."
    notices.warn(
        f"The hedge is corrected by {evidence}{whose}{days}. {effect} --correction none gives the model's own plan."
    )


def remark_on_trend(plan: Plan) -> None:
    """Warn that an average week lags a history that trends."""
    history = plan.forecast.history
    if not plan.forecast.grid.periodic or history is None or history.dates is None:
        return
    count = len(history.series)
    trends = np.concatenate([trend_of(history._select(slice(at, at + _AT_ONCE))) for at in range(0, count, _AT_ONCE)])
    if not trends.any():
        return
    row = int(np.abs(trends).argmax())
    gap = f"{abs(trends[row]):.0%} {'above' if trends[row] > 0 else 'below'} the average that this plan repeats"
    if count == 1:
        said = f"The history trends: by its end the volume is {gap}."
    else:
        said = f"{np.count_nonzero(trends):,} of {count:,} series trend: by its end, {history.series[row]} is {gap}."
    notices.warn(f"{said} --ahead 4w plans real dates, and follows the trend.")
