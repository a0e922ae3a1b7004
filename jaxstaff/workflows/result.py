"""What every command's function returns."""

from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A command's main table, and the warnings that bear on it."""

    table: pl.DataFrame
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"{type(self).__name__}\n{self.table}"
