"""The closed-form staffing rules, as kernels from `Demand` and `Targets` to fractional agents.

They work under `jit`, `vmap`, `grad` and `jacfwd`. Time is in hours. A target that cannot be met gives NaN.
"""

from jaxstaff.queueing.chats import Chats
from jaxstaff.staffing.demand import Demand, Targets
from jaxstaff.staffing.retried import Retried
from jaxstaff.staffing.rules.basic_alpha import basic_alpha
from jaxstaff.staffing.rules.erlang import erlang
from jaxstaff.staffing.rules.mixed_erlang import mixed_erlang
from jaxstaff.staffing.rules.offered_load import offered_load
from jaxstaff.staffing.rules.peakedness import peakedness
from jaxstaff.staffing.rules.sqrt import sqrt

__all__ = [
    "Chats",
    "Demand",
    "Retried",
    "Targets",
    "basic_alpha",
    "erlang",
    "mixed_erlang",
    "offered_load",
    "peakedness",
    "sqrt",
]
