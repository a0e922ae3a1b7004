"""A forecast and a setting as the `Demand` that the rules take."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.models import Empirical
from jaxstaff.queueing.chats import Chats
from jaxstaff.staffing.demand import Demand
from jaxstaff.tables.counts import Counts
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.fit.models import batch_of_models, choice_of_models, family_key
from jaxstaff.workflows.forecast.contacts import retried_of, warn_of_assumptions
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.forecast.sipp import staffed_rates
from jaxstaff.workflows.history import variation
from jaxstaff.workflows.options.contacts import needs_patience
from jaxstaff.workflows.options.setting import Setting

# The load is followed slot by slot for this many mean service times, within these bounds.
_MEMORY, _FEWEST_LAGS, _MOST_LAGS = 16, 8, 256
_LARGEST_LOAD = 1e8
# The index of dispersion is read over this many mean service times.
_WINDOW = 4


class Batch(NamedTuple):
    """Series whose demands have one structure. Every array has them on its first axis.

    Attributes:
        rows: their positions in the forecast.
        demand: at the mean rates, under which service is predicted and simulated.
        covariance: that of the estimates of each one's model.
        staffed_rates: the rates that a rule staffs for, where `--sipp` chooses others than the mean.
    """

    rows: NDArray[np.intp]
    demand: Demand
    covariance: Floats
    staffed_rates: Floats | None

    @property
    def staffed(self) -> Demand:
        """The demand that a rule is given."""
        return self.demand if self.staffed_rates is None else replace(self.demand, rates=self.staffed_rates)  # type: ignore[arg-type]


def one_of(demand: Demand, place: int) -> Demand:
    """One series' demand out of a batch's."""
    return jax.tree.map(lambda array: array[place], demand)


def batches(forecast: Forecast, setting: Setting, *, mixed: bool = False) -> list[Batch]:
    """The demand of each fitted series. If `mixed`, models of all families share a batch, as a `Choice`."""
    grid, staffed = forecast.grid, staffed_rates(forecast, setting.sipp)
    unknown = np.full(len(forecast.series), np.nan)
    logged = unknown if forecast.service is None else forecast.service.mean(1)
    service, handling = _mean_service(forecast, setting, logged)
    patience = unknown
    if setting.patience is not None:
        patience = _given_or(setting.patience.mean, unknown if forecast.patience is None else forecast.patience)
    _check(forecast, setting, service, logged, patience)
    warn_of_assumptions(forecast, setting)

    chats = None if setting.slowdown is None else Chats.of(setting.slowdown)
    needed = np.nan_to_num(_MEMORY * service * (1 if chats is None else chats.slowdown[-1]) / grid.slot + 2)
    kinds = forecast.models.select(
        family=pl.lit("") if mixed else family_key(pl.col("model")),
        empirical=~np.isnan(logged) & (setting.service_from != "option"),
        patient=~np.isnan(patience),
        lags=np.clip(2 ** np.ceil(np.log2(np.maximum(needed, 1))), _FEWEST_LAGS, _MOST_LAGS).astype(int),
    )
    groups = kinds.with_row_index().filter(forecast.fitted).group_by(kinds.columns, maintain_order=True).agg("index")

    def batch(rows: NDArray[np.intp], is_empirical: bool, patient: bool, lags: int) -> Batch:
        def each(shared: Any) -> Any:
            return jax.tree.map(
                lambda leaf: np.broadcast_to(np.asarray(leaf, np.float64), (len(rows), *np.shape(leaf))), shared
            )

        def own(array: Any) -> Any:
            return None if array is None else array[rows]

        shape = Empirical(own(logged), own(forecast.service) / logged[rows, None]) if is_empirical else None
        demand = Demand(
            model=(choice_of_models if mixed else batch_of_models)(forecast.models[rows], grid.slots),
            rates=own(forecast.rates),
            slot=each(grid.slot),
            service=(shape or each(setting.service)).with_mean(own(service)),
            patience=each(setting.patience).with_mean(own(patience)) if patient else None,
            growth=each(setting.growth),
            observed=own(forecast.observed),
            handling=own(handling),
            drift=own(forecast.drift) * setting.drift,
            arrival_scv=each(1.0),
            closed=grid.closed,
            lags=lags,
            rate_variance=own(forecast.rate_variance),
            periodic=grid.periodic,
            chats=each(chats),
            retried=retried_of(forecast, setting.retry, rows),
        )
        return Batch(rows, demand, own(forecast.covariance), own(staffed))

    return [batch(np.array(rows), *kind) for _, *kind, rows in groups.iter_rows()]


def arrival_scv(forecast: Forecast, batch: Batch, setting: Setting) -> Floats:
    """Each series' variability parameter: as given, or the history's index of dispersion over a few service times."""
    if setting.arrival_scv is not None or setting.arrivals is not None:
        given = setting.arrivals.scv if setting.arrival_scv is None and setting.arrivals else setting.arrival_scv
        return np.full(len(batch.rows), given, np.float64)
    if forecast.history is None:
        raise InputError("This fit keeps no history to measure the variability parameter on; give --arrival-scv.")
    varied, found = variation.variation_of(forecast.history), np.empty(len(batch.rows))
    windows = np.ceil(_WINDOW * batch.demand.service.mean / forecast.grid.slot - 1e-9).astype(int)
    diverging = []
    for window in np.unique(windows):
        rows = batch.rows[windows == window]
        found[windows == window], grows = variation.variability(
            variation.Variation(*(part[rows] for part in varied)), window
        )
        diverging += [forecast.series[row] for row in rows[grows]]
    if diverging:
        notices.warn(
            f"The index of dispersion of series {notices.some(diverging)} does not level off, so no variability "
            "parameter describes it and the rule peakedness may miss. mixed-erlang allows for lasting busy spells."
        )
    return found


def _given_or(given: Any, otherwise: Floats) -> Floats:
    return otherwise if np.isnan(given) else np.full(len(otherwise), float(given))


def _mean_service(forecast: Forecast, setting: Setting, logged: Floats) -> tuple[Floats, Floats]:
    """Each series' mean service time, and each slot's over that."""
    handle = forecast.handle
    if handle is None or not np.isnan(setting.service.mean):
        return _given_or(setting.service.mean, logged), np.ones_like(forecast.rates)
    calls = forecast.rates * (1 if forecast.observed is None else forecast.observed) * ~np.isnan(handle)
    mean = ratio(np.nansum(calls * handle, (1, 2)), calls.sum((1, 2)))
    return mean, np.nan_to_num(handle / mean[:, None, None], nan=1)


def check_service(history: Counts, setting: Setting) -> None:
    """Refuse a setting that leaves the service time to a history without any, before that is fitted or forecast."""
    logged = history._log is not None and not np.isnan(history._log.service).all()
    if np.isnan(setting.service.mean) and history._handle_time is None and not logged:
        raise _needs_service("")


def _needs_service(whose: str) -> InputError:
    return InputError(f"The data give no handle time{whose}; give the mean with --service, such as --service 5m.")


def _check(forecast: Forecast, setting: Setting, service: Floats, logged: Floats, patience: Floats) -> None:
    def names(which: NDArray[np.bool_]) -> str:
        return notices.some([forecast.series[row] for row in np.flatnonzero(forecast.fitted & which)])

    if lacking := names(np.isnan(service)):
        raise _needs_service(f" for series {lacking}" if len(forecast.series) > 1 else "")
    if setting.service_from == "log" and names(np.isnan(logged)):
        raise InputError(
            "--service-dist empirical needs a call log with durations, or empirical:FILE with one duration a line."
        )
    if setting.own_patience and setting.patience is not None and names(np.isnan(patience)):
        raise InputError("--patience-dist needs the mean too, such as --patience 2m.")
    if setting.retry is not None and (lacking := names(np.isnan(patience))):
        raise needs_patience(f" for series {lacking}" if len(forecast.series) > 1 else "")
    if huge := names(forecast.rates.max((1, 2)) * setting.growth * service > _LARGEST_LOAD):
        raise InputError(
            f"The load of series {huge} is past the limit of {_LARGEST_LOAD:,.0f} erlangs; "
            "check --service and --growth."
        )
