"""Checking the shifts that would cover a plan, in place of the plan itself.

The solver is slow to import, so it is imported only when there are shifts.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxstaff.common.errors import InputError
from jaxstaff.options.catalogue import DEFAULT_RULE
from jaxstaff.options.declaration import declared
from jaxstaff.options.scheduling import ShiftOptions
from jaxstaff.runtime.devices import Local
from jaxstaff.workflows.forecast.result import Forecast
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.setting import Setting

if TYPE_CHECKING:
    from jaxstaff.workflows.schedule.planned import Staffed
    from jaxstaff.workflows.schedule.terms import Terms


def terms_of(options: Mapping[str, Any], rules: Sequence[str] = ()) -> "Terms | None":
    """The terms of the shifts among `options`, if there are any, for the plans of these `rules`."""
    if options.get("shifts") is None:
        idle(options, declared(ShiftOptions), "without --shifts")
        return None
    from jaxstaff.workflows.schedule.terms import Terms

    terms = Terms.of(options)
    if terms.overall and DEFAULT_RULE not in rules:
        raise InputError(f"--overall staffs by the formulas of {DEFAULT_RULE}, which --rule must then include.")
    return terms


def on_shifts(
    forecast: Forecast, agents: np.ndarray, setting: Setting, rule: str, terms: "Terms", local: Local
) -> "Staffed":
    """The schedule of the `agents` that `rule` plans for one series. Only the default rule's can be overall."""
    from jaxstaff.workflows.schedule.planned import staff_by_shifts

    own = terms if rule == DEFAULT_RULE else replace(terms, overall=False, floor=None)
    return staff_by_shifts(forecast, agents, setting, rule, own, local)
