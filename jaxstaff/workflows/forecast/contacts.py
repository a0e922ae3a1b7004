"""What chats and retries need of a forecast, and what is then assumed of its history."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jaxstaff.common import notices, units
from jaxstaff.staffing.retried import Retried
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.history.abandonment import usual_abandonment
from jaxstaff.workflows.options.contacts import Retry
from jaxstaff.workflows.options.setting import Setting

# The formulas take a slot to be served like that in which its retries abandoned, which is fair for this many hours.
_PROMPT = 1.0


def with_abandonment(forecast: Forecast, history: Counts | None) -> Forecast:
    """`forecast` with the abandonment of `history`, if that is a call log with outcomes."""
    return forecast if history is None else replace(forecast, abandonment=usual_abandonment(history, forecast.grid))


def retried_of(forecast: Forecast, retry: Retry | None, rows: NDArray[np.intp]) -> Retried | None:
    """The retries of these series. None if there are none, or if nothing tells how many the history holds."""
    if retry is None or not is_netted(forecast, retry):
        return None
    known = forecast.abandonment if retry.past_abandonment is None else retry.past_abandonment
    abandonment = np.broadcast_to(np.asarray(known, np.float64), forecast.rates.shape)[rows]
    return Retried(np.full(len(rows), retry.share), np.full(len(rows), retry.after), abandonment)  # type: ignore[arg-type]


def is_netted(forecast: Forecast, retry: Retry) -> bool:
    """Whether it is known how many abandoned in the history."""
    return retry.past_abandonment is not None or forecast.abandonment is not None


def assumed_of_retries(forecast: Forecast, retry: Retry) -> str:
    """How the history's own retries are treated."""
    if retry.past_abandonment == 0:
        return "The history is taken to hold first attempts only, and the retries that the staffing causes are added."
    if not is_netted(forecast, retry):
        return (
            "The history already holds its retries, and does not show how many. They are taken to be as many as the "
            "plan would cause, so the plan adds none."
        )
    who = "those who abandoned in the log"
    if retry.past_abandonment is not None:
        who = f"the {100 * retry.past_abandonment:g}% who abandoned"
    return (
        f"The history already holds its retries: {100 * retry.share:g}% of {who}, {_spelled(retry)} later. They are "
        "netted out, and those that the staffing causes are added."
    )


def warn_of_assumptions(forecast: Forecast, setting: Setting) -> None:
    """Say what is assumed so that neither a slowdown nor a retry counts twice."""
    if setting.slowdown is not None and setting.slowdown[-1] != 1 and np.isnan(setting.service.mean):
        notices.warn(
            "The data's handle times are taken as those of a chat that is alone. If they were measured with several "
            "open, they hold the slowdown already: give the time of a lone chat as --service."
        )
    if (retry := setting.retry) is None:
        return
    if not is_netted(forecast, retry):
        timing = " --retry-after then matters only to a simulation." * ("retry_after" in setting.written)
        notices.warn(
            f"{assumed_of_retries(forecast, retry)}{timing} To net them out, give the share that abandoned, such as "
            "--past-abandonment 8%, or 0 if these are first attempts."
        )
        return
    notices.warn(assumed_of_retries(forecast, retry))
    if retry.after > max(_PROMPT, forecast.grid.slot):
        notices.warn(
            f"The formulas are rough in single slots when retries come {_spelled(retry)} later. A simulation times "
            "them exactly."
        )


def _spelled(retry: Retry) -> str:
    return units.spell(retry.after * units.HOUR)
