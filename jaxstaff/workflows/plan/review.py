"""A forecast checked against its own past, before the default rule staffs it."""

from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.runtime.devices import Local
from jaxstaff.staffing.demand import Correction, Demand, Targets
from jaxstaff.staffing.evidence import Evidence, corrected
from jaxstaff.staffing.hindsight import Bunching
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.batching import over_series
from jaxstaff.workflows.forecast.demands import Batch, batches
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.history.levels import levels_of
from jaxstaff.workflows.options.rules import rule_of
from jaxstaff.workflows.options.setting import Setting
from jaxstaff.workflows.plan.ordinary import without_days
from jaxstaff.workflows.plan.records import bunching_of, dated_evidence, weekly_evidence


@dataclass(frozen=True)
class Review:
    """What a rule staffs, and the evidence that corrects its hedge.

    Attributes:
        forecast: without the quiet days.
        quiet_days: how many those are in each series.
        evidence: of each series; None if nothing is to be corrected.
    """

    forecast: Forecast
    quiet_days: NDArray[np.int64]
    evidence: Evidence | None = None

    def evidence_of(self, batch: Batch) -> Evidence | None:
        """The evidence of the series in `batch`."""
        return jax.tree.map(lambda array: array[batch.rows], self.evidence)

    def batches(self, setting: Setting, local: Local, *, mixed: bool = False) -> list[Batch]:
        """The demand of each fitted series, with the correction for the setting's targets."""
        found = batches(self.forecast, setting, mixed=mixed)
        if self.evidence is None:
            return found
        for place, batch in enumerate(found):
            own = (batch.demand, self.evidence_of(batch))
            correction = over_series(_correction, own, (setting.targets.as_values(),), batch.demand, local, single=True)
            found[place] = batch._replace(demand=replace(batch.demand, correction=correction))
        return found


def _correction(demand: Demand, evidence: Evidence, targets: Targets) -> Correction | None:
    return corrected(demand, evidence, targets).correction


def is_corrected(demand: Demand) -> NDArray[np.bool_]:
    """Which series of a batch's `demand` have a correction that changes anything."""
    if demand.correction is None:
        return np.zeros(len(demand.rates), bool)
    return (np.column_stack(demand.correction) != np.array(Correction())).any(1)


def corrects(forecast: Forecast, setting: Setting, rule: str) -> bool:
    """Whether a plan by `rule` answers to evidence. Unless told to, a named model's weekly plan stays that model's."""
    named = forecast.grid.periodic and len(forecast.method.models) == 1
    wanted = setting.correction == "always" or (setting.correction == "auto" and not named)
    return wanted and "correction" in rule_of(rule).options


def lacks_evidence(forecast: Forecast) -> bool:
    """Whether `forecast` has no past to be checked against."""
    if forecast.grid.periodic:
        return forecast.history is None and not forecast.streamed
    return forecast.past is None


def review(forecast: Forecast, setting: Setting, rule: str) -> Review:
    """The review of `forecast`, which changes nothing under a rule that stays as published, or with no past."""
    if not corrects(forecast, setting, rule) or lacks_evidence(forecast):
        return Review(forecast, np.zeros(len(forecast.series), np.int64))
    if not forecast.streamed:
        return _against(forecast, forecast.history)
    pieces, first = [], 0
    for part in forecast.streamed:
        pieces.append(_against(forecast.select(first, first + len(part.series)), part.reload()))
        first += len(part.series)
    return _joined(forecast, pieces)


def _against(forecast: Forecast, history: Counts | None) -> Review:
    ones = np.ones(len(forecast.series))
    if forecast.past is not None:
        bunching = Bunching(ones, ones) if history is None else bunching_of(history)  # type: ignore[arg-type]
        quiet_days, evidence = np.zeros(len(ones), np.int64), dated_evidence(forecast.past, bunching)
    else:
        assert history is not None
        quiet = levels_of(history).quiet & forecast.fitted[:, None]
        forecast = without_days(forecast, history, quiet)
        quiet_days, evidence = quiet.sum(1), weekly_evidence(forecast, history, quiet)
    if history is not None and history._shaped:
        # Slots that were made from daily totals lack the noise of real ones, and would pass for calm.
        evidence = evidence._replace(weights=0 * evidence.weights)
    return Review(forecast, quiet_days, evidence)


def _joined(forecast: Forecast, pieces: list[Review]) -> Review:
    def stacked(*arrays: Any) -> Any:
        return np.concatenate(arrays)

    names = [name for name, value in vars(forecast).items() if isinstance(value, np.ndarray)]
    arrays = {name: stacked(*(getattr(piece.forecast, name) for piece in pieces)) for name in names}
    return Review(
        replace(forecast, models=pl.concat(piece.forecast.models for piece in pieces), **arrays),
        stacked(*(piece.quiet_days for piece in pieces)),
        jax.tree.map(stacked, *(piece.evidence for piece in pieces)),
    )
