"""The rules by name, and which targets and options each can serve."""

from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from typing import Any

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError, choice
from jaxstaff.models import Exponential, Gamma
from jaxstaff.options import catalogue
from jaxstaff.options.catalogue import BASELINE_RULE, DEFAULT_RULE
from jaxstaff.options.declaration import declared
from jaxstaff.options.staffing import TuningOptions
from jaxstaff.staffing.rule import Rule
from jaxstaff.workflows.options import goals
from jaxstaff.workflows.options.contacts import flags_of
from jaxstaff.workflows.options.idle import idle
from jaxstaff.workflows.options.setting import Setting

RULES: dict[str, Rule] = {name: import_module(module).RULE for name, module in catalogue.RULE_MODULES.items()}
# What a plan is called whose hours are spread, with no target to meet. It follows the default rule's formulas.
BUDGET = "budget"
# The options that only some rules read.
_TUNING = (*declared(TuningOptions), "seed")


def rule_of(name: str) -> Rule:
    """The rule behind a plan's `rule`."""
    return RULES[DEFAULT_RULE if name == BUDGET else name]


def checked_rule(written: str, setting: Setting) -> str:
    """The rule's name, if it can serve the setting's targets."""
    if written == BUDGET and setting.budget is not None:
        return BUDGET
    name = choice(written, RULES, "--rule")
    rule, targets = RULES[name], setting.targets
    goals.require(targets)
    others = [goals.FLAGS[target] for target in goals.named(targets) if target not in ("delay", "max_occupancy")]
    if rule.delay_only and (others or targets.delay is None):
        general = [name for name, rule in RULES.items() if not rule.delay_only and name != BASELINE_RULE]
        raise InputError(
            f"The rule {name} staffs for --delay only, and cannot serve "
            f"{' or '.join(others) or '--max-occupancy alone'}. Use --rule {' or '.join(general)}."
        )
    if not rule.contacts and (asked := flags_of(setting.slowdown, setting.retry)):
        able = [name for name, rule in RULES.items() if rule.contacts]
        raise InputError(f"The rule {name} cannot honour {asked}. Use --rule {' or '.join(able)}.")
    if rule.needs_patience_density and isinstance(setting.patience, Gamma) and setting.patience.cv > 1:
        raise InputError(
            f"The rule {name} needs a finite patience density at 0, and a gamma with a CV over 1 has none."
        )
    return name


def warn_of_unread(given: Mapping[str, Any], rules: Sequence[str], *, also_read: Collection[str] = ()) -> None:
    """Warn of each option that was `given` and that none of `rules` reads. The command itself may `also_read` some."""
    read = {*also_read, *(option for name in rules for option in rule_of(name).options)}
    shape = given.get("patience_dist")
    if not (shape is None or isinstance(shape, Exponential) or str(shape).lower().startswith("exponential")):
        for name in rules:
            if "patience_dist" not in rule_of(name).options:
                notices.warn(
                    f"The rule {name} takes patience to be exponential; {_readers('patience_dist')} follows "
                    "--patience-dist."
                )
    for option in _TUNING:
        if option not in read:
            idle(given, [option], f"under {' or '.join(rules)}; it is for {_readers(option)}")


def _readers(option: str) -> str:
    return "--rule " + " or ".join(name for name, rule in RULES.items() if option in rule.options)
