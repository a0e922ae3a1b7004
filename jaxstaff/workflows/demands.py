"""A fit and a setting as the `Demand` that the rules take."""

from typing import Any, NamedTuple

import jax
import numpy as np
import polars as pl
from numpy.typing import NDArray

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError
from jaxstaff.models import Empirical
from jaxstaff.staffing.demand import Demand
from jaxstaff.workflows import moving_average, variation
from jaxstaff.workflows.fitted import Fit
from jaxstaff.workflows.parameters import batch_of_models
from jaxstaff.workflows.profiles import Floats, ratio
from jaxstaff.workflows.setting import Setting
from jaxstaff.workflows.sipp import staffed_rates

# The load is followed slot by slot for this many mean service times, within these bounds.
_MEMORY, _FEWEST_LAGS, _MOST_LAGS = 16, 8, 256
_LARGEST_LOAD = 1e8
# The index of dispersion is read over this many mean service times.
_WINDOW = 4


class Batch(NamedTuple):
    """Series whose demands have one structure. Every array of `demand` has them on its first axis.

    Attributes:
        rows: their positions in the fit.
        covariance: that of each one's estimates of α, κ and σ.
    """

    rows: NDArray[np.intp]
    demand: Demand
    covariance: Floats

    def one(self, place: int) -> Demand:
        return jax.tree.map(lambda array: array[place], self.demand)


def batches(fit: Fit, setting: Setting, *, as_staffed: bool = True) -> list[Batch]:
    """The demand of each fitted series. Unless `as_staffed`, it has the plain mean rates."""
    grid, arrays, chosen = fit._profiles.grid, fit._profiles.arrays, fit._chosen
    rates = staffed_rates(fit._profiles, *setting.sipp) if as_staffed else arrays["rates"]
    unknown = np.full(len(chosen), np.nan)
    logged = arrays["service"].mean(1) if "service" in arrays else unknown
    service, handling = _mean_service(fit, setting, logged)
    patience = (
        unknown if setting.patience is None else _given_or(setting.patience.mean, arrays.get("patience", unknown))
    )
    fitted = chosen["best"].to_numpy()
    _check(fit, setting, fitted, service, logged, patience)

    needed = np.nan_to_num(_MEMORY * service / grid.slot + 2)
    kinds = pl.DataFrame(
        {
            "moving": chosen["model"] == moving_average.NAME,
            "empirical": ~np.isnan(logged) & (setting.service_from != "option"),
            "patient": ~np.isnan(patience),
            "lags": np.clip(2 ** np.ceil(np.log2(np.maximum(needed, 1))), _FEWEST_LAGS, _MOST_LAGS).astype(int),
        }
    )
    found = []
    for _, is_empirical, patient, lags, listed in (
        kinds.with_row_index().filter(fitted).group_by(kinds.columns, maintain_order=True).agg("index").iter_rows()
    ):
        rows = np.array(listed)

        def each(shared: Any, rows: NDArray[np.intp] = rows) -> Any:
            return jax.tree.map(
                lambda leaf: np.broadcast_to(np.asarray(leaf, np.float64), (len(rows), *np.shape(leaf))), shared
            )

        shape = (
            Empirical(logged[rows], arrays["service"][rows] / logged[rows, None])
            if is_empirical
            else each(setting.service)
        )
        demand = Demand(
            model=batch_of_models(chosen[rows], grid.slots),
            rates=rates[rows],
            slot=each(grid.slot),
            service=shape.with_mean(service[rows]),
            patience=each(setting.patience).with_mean(patience[rows]) if patient else None,
            growth=each(setting.growth),
            observed=arrays["observed"][rows],
            handling=handling[rows],
            drift=arrays["drift"][rows] * setting.drift,
            arrival_scv=each(1.0),
            closed=grid.closed,
            lags=lags,
        )
        found.append(Batch(rows, demand, fit._covariance[chosen["row"].to_numpy()[rows]].reshape(-1, 3, 3)))
    return found


def arrival_scv(fit: Fit, batch: Batch, setting: Setting) -> Floats:
    """Each series' variability parameter: as given, or the history's index of dispersion over a few service times."""
    if setting.arrival_scv is not None or setting.arrivals is not None:
        given = setting.arrivals.scv if setting.arrival_scv is None and setting.arrivals else setting.arrival_scv
        return np.full(len(batch.rows), given, np.float64)
    if fit._history is None:
        raise InputError("This fit keeps no history to measure the variability parameter on; give --arrival-scv.")
    spread, found = variation.spread_of(fit._history), np.empty(len(batch.rows))
    windows = np.ceil(_WINDOW * batch.demand.service.mean / fit._profiles.grid.slot - 1e-9).astype(int)
    diverging = []
    for window in np.unique(windows):
        rows = batch.rows[windows == window]
        found[windows == window], grows = variation.variability(
            variation.Spread(*(part[rows] for part in spread)), window
        )
        diverging += [fit.series[row] for row in rows[grows]]
    if diverging:
        notices.warn(
            f"The index of dispersion of series {notices.some(diverging)} does not level off, so no variability "
            "parameter "
            "describes it and the rule peakedness may miss. mixed-erlang allows for lasting busy spells."
        )
    return found


def _given_or(given: Any, otherwise: Floats) -> Floats:
    return otherwise if np.isnan(given) else np.full(len(otherwise), float(given))


def _mean_service(fit: Fit, setting: Setting, logged: Floats) -> tuple[Floats, Floats]:
    """Each series' mean service time, and each slot's over that."""
    arrays = fit._profiles.arrays
    if "handle" not in arrays or not np.isnan(setting.service.mean):
        return _given_or(setting.service.mean, logged), np.ones_like(arrays["rates"])
    calls = arrays["rates"] * arrays["observed"] * ~np.isnan(arrays["handle"])
    mean = ratio(np.nansum(calls * arrays["handle"], (1, 2)), calls.sum((1, 2)))
    return mean, np.nan_to_num(arrays["handle"] / mean[:, None, None], nan=1)


def _check(
    fit: Fit, setting: Setting, fitted: NDArray[np.bool_], service: Floats, logged: Floats, patience: Floats
) -> None:
    def names(which: NDArray[np.bool_]) -> str:
        return notices.some([fit.series[row] for row in np.flatnonzero(fitted & which)])

    if lacking := names(np.isnan(service)):
        whose = f" for series {lacking}" if len(fit.series) > 1 else ""
        raise InputError(f"The data give no handle time{whose}; give the mean with --service, such as --service 5m.")
    if setting.service_from == "log" and names(np.isnan(logged)):
        raise InputError(
            "--service-dist empirical needs a call log with durations, or empirical:FILE with one duration a line."
        )
    if setting.own_patience and setting.patience is not None and names(np.isnan(patience)):
        raise InputError("--patience-dist needs the mean too, such as --patience 2m.")
    if huge := names(fit._profiles.arrays["rates"].max((1, 2)) * setting.growth * service > _LARGEST_LOAD):
        raise InputError(
            f"The load of series {huge} is past the limit of {_LARGEST_LOAD:,.0f} erlangs; "
            "check --service and --growth."
        )
