"""Renewal and Markov-modulated arrivals from their written form."""

from typing import Any

import numpy as np

from jaxstaff.common import units
from jaxstaff.common.errors import InputError
from jaxstaff.models import MarkovModulated, Renewal
from jaxstaff.models.processes import UnitProcess
from jaxstaff.workflows.options.distributions import distribution


def process_of(written: Any) -> UnitProcess:
    """A renewal process from its gaps' distribution, or `mmpp:` and a matrix.

    The matrix has its rows between slashes. Its diagonal holds each state's arrival rate, and the rest the
    rates of moving: `mmpp:3,2,0/1,1,1.5/0,1,0.333`.
    """
    # SciPy is slow to import, and a plan does not need it.
    from scipy.sparse.csgraph import connected_components

    if isinstance(written, UnitProcess):
        return written
    name, _, rows = str(written).partition(":")
    if name.lower() != "mmpp":
        process = Renewal(distribution(written, 1.0, "--arrivals"))
        if not np.isfinite(process.scv):
            raise InputError(f"--arrivals {written} has gaps of infinite variance; give a coefficient of variation.")
        return process
    listed = [
        [units.number(entry, "Each rate in --arrivals mmpp") for entry in row.split(",")] for row in rows.split("/")
    ]
    if any(len(row) != len(listed) for row in listed):
        raise InputError("--arrivals mmpp needs a square matrix, with commas in a row and slashes between rows.")
    rates = np.diag(listed)
    moves = np.array(listed) - np.diag(rates)
    if not rates.any() or connected_components(moves > 0, connection="strong")[0] > 1:
        raise InputError("In --arrivals mmpp, some state must have arrivals, and each must lead to every other.")
    return MarkovModulated(moves - np.diag(moves.sum(1)), rates)  # type: ignore[arg-type]
