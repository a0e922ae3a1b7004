"""Limits on input size. They lie well above real use, and turn a mistake into a quick refusal."""

from jaxstaff.common.errors import InputError

CELLS = "cells (series × days × slots)"
LIMITS = {
    "unpacked bytes": 4 * 2**30,
    "rows": 100_000_000,
    "columns": 100_000,
    "series": 1_000_000,
    "slots a day": 1440,
    "years": 30,
    CELLS: 500_000_000,
}
SPLIT = "Split the input, or store it as Parquet, which is read a part at a time."


def check(name: str, size: float, mend: str) -> None:
    """Refuse a `size` past the limit `name`."""
    if size > LIMITS[name]:
        raise InputError(f"The input is past the limit of {LIMITS[name]:,} {name}. {mend}")
