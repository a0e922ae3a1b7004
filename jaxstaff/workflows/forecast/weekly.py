"""The simplest forecast: the history's average week, or day, for ever."""

from typing import Any

import numpy as np

from jaxstaff.common import notices
from jaxstaff.workflows.base.arrays import Floats, ratio
from jaxstaff.workflows.fit.profiles import Profiles
from jaxstaff.workflows.fit.result import Fit
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.history.quiet import borrow_strength


def weekly(fit: Fit) -> Forecast:
    """The forecast in which each slot keeps its mean rate, or borrows from others where that is mostly noise."""
    profiles, chosen = fit._profiles, fit._chosen
    arrays: dict[str, Any] = _with_borrowed_rates(profiles)
    seen = arrays["observed"] > 0
    return Forecast(
        series=profiles.series,
        grid=profiles.grid,
        models=chosen.drop("row"),
        covariance=fit._covariance[chosen["row"].to_numpy()].reshape(-1, 3, 3),
        # A day on which a series has no data at all is not planned.
        listed=np.broadcast_to(seen.any(2, keepdims=True), seen.shape),
        method=fit._method,
        history=fit._history,
        streamed=fit._streamed,
        fit=fit,
        notices=fit.notices,
        **arrays,
    )


def _with_borrowed_rates(profiles: Profiles) -> dict[str, Floats]:
    arrays, slot = dict(profiles.arrays), profiles.grid.slot
    given, plain = arrays.pop("open", None), arrays["rates"]
    # The user's own shape is not to be smoothed.
    if arrays.pop("shaped", None) is not None:
        return arrays
    means = plain * slot
    found = borrow_strength(means, arrays["observed"], None if given is None else given > 0)
    changed = np.abs(found.means - means) > 0
    if not changed.any():
        return arrays
    rates = np.where(changed, found.means / slot, plain)
    for name in {"lowest", "highest"} & set(arrays):
        arrays[name] = np.where(changed, ratio(arrays[name], plain, 1) * rates, arrays[name])
    quiet = [profiles.series[row] for row in np.flatnonzero(changed.any((1, 2)))]
    opened = given is None and (changed & (plain == 0)).any()
    notices.inform(
        f"In series {notices.some(quiet)}, slots with few arrivals borrow their rates from other slots and weekdays."
        + " Slots that may be empty by chance are staffed; --open gives the opening hours." * bool(opened)
    )
    return arrays | {"rates": rates, "observed": found.days}
