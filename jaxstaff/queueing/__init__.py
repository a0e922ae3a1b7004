"""Queueing formulas, as kernels that work under `jit`, `vmap` and `grad`. Time is in hours."""

from jaxstaff.queueing.erlang import Performance, erlang_a, erlang_b, erlang_c
from jaxstaff.queueing.gaussian_walk import classical_backlog, robust_backlog, robust_hedge
from jaxstaff.queueing.heavy_traffic import (
    extra_servers,
    garnett,
    garnett_inverse,
    halfin_whitt,
    halfin_whitt_inverse,
    peakedness,
    refined_garnett,
    refined_garnett_inverse,
)
from jaxstaff.queueing.infinite_server import asymptotic_overflow, asymptotic_servers, overflow
from jaxstaff.queueing.load import Load, offered_load
from jaxstaff.queueing.mixed import mixed_erlang
from jaxstaff.queueing.mixed_poisson import Tail, asymptotic_tail, logarithmic_tail, negative_binomial_tail
from jaxstaff.queueing.pollaczek import Backlog, BacklogLaw, backlog, backlog_law, backlog_of, gamma_poisson_log_pgf
from jaxstaff.queueing.roots import backlog_by_roots
from jaxstaff.queueing.status import Status

__all__ = [
    "Backlog",
    "BacklogLaw",
    "Load",
    "Performance",
    "Status",
    "Tail",
    "asymptotic_overflow",
    "asymptotic_servers",
    "asymptotic_tail",
    "backlog",
    "backlog_by_roots",
    "backlog_law",
    "backlog_of",
    "classical_backlog",
    "erlang_a",
    "erlang_b",
    "erlang_c",
    "extra_servers",
    "gamma_poisson_log_pgf",
    "garnett",
    "garnett_inverse",
    "halfin_whitt",
    "halfin_whitt_inverse",
    "logarithmic_tail",
    "mixed_erlang",
    "negative_binomial_tail",
    "offered_load",
    "overflow",
    "peakedness",
    "refined_garnett",
    "refined_garnett_inverse",
    "robust_backlog",
    "robust_hedge",
]
