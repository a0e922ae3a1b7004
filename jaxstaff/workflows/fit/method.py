"""How to fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from jaxstaff.common import units
from jaxstaff.common.errors import InputError, choice
from jaxstaff.fitting.descent import OPTIMIZERS, Optimizer
from jaxstaff.options import catalogue
from jaxstaff.options.declaration import filled
from jaxstaff.options.fitting import MethodOptions


@dataclass(frozen=True)
class FitMethod:
    """The options of `MethodOptions`, checked.

    Attributes:
        models: those among which each series' best is chosen.
        likelihood: `reml` or `ml`.
        optimizer: a name or an Optax transformation; None for a transformation that a saved fit could not keep.
    """

    models: tuple[str, ...]
    likelihood: str
    optimizer: "Optimizer | None"
    hours: str | None
    lags: int | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "FitMethod":
        """The method that these options describe. Those of other groups are passed over."""
        options = filled(MethodOptions, given)
        model, optimizer, lags = options["model"], options["optimizer"], options["lags"]
        written = model.split(",") if isinstance(model, str) else list(model)
        named = {choice(name, (*catalogue.MODEL_MODULES, "all"), "--model") for name in written}
        if not named:
            raise InputError("--model names no model.")
        # Optax is slow to import, so its transformations are known by their two functions.
        if not (hasattr(optimizer, "init") and hasattr(optimizer, "update")):
            optimizer = choice(str(optimizer).lower().replace("l-bfgs", "lbfgs"), OPTIMIZERS, "--optimizer")
        return cls(
            tuple(name for name in catalogue.MODEL_MODULES if name in named or "all" in named),
            choice(options["method"], ("reml", "ml"), "--method"),
            optimizer,
            options["fit_hours"],
            None if lags is None else units.whole(lags, "--lags"),
        )

    @property
    def reml(self) -> bool:
        return self.likelihood == "reml"
