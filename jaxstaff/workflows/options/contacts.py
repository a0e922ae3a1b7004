"""Concurrent chats and retries as users write them."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxstaff.common import notices, units
from jaxstaff.common.errors import InputError
from jaxstaff.options.declaration import filled
from jaxstaff.options.staffing import HistoryRetryOptions
from jaxstaff.workflows.options.idle import idle

_MOST_CHATS, _MOST_SLOWDOWN, _LONGEST_DELAY = 16, 100, 24


class Retry(NamedTuple):
    """Callers who abandon and call again, perhaps repeatedly.

    Attributes:
        share: of those who abandon.
        after: the hours from abandoning to calling again.
        past_abandonment: the share of the history's arrivals that abandoned, if the user gave it.
    """

    share: float
    after: float
    past_abandonment: float | None = None


def slowdown_of(given: Mapping[str, Any]) -> tuple[float, ...] | None:
    """The factor on the handle time for each number of open chats. None is one customer at a time."""
    concurrency, written = given.get("concurrency"), given.get("slowdown")
    chats = 1 if concurrency is None else units.whole(concurrency, "--concurrency", 1, _MOST_CHATS)
    factors = (1.0,) * chats if written is None else _factors(written)
    if len(factors) != chats:
        held = "--concurrency is not given" if concurrency is None else f"--concurrency is {chats}"
        raise InputError(
            f"--slowdown has {len(factors)} factor{'s' * (len(factors) != 1)}, and {held}. "
            "Give one for each number of open chats, such as --concurrency 3 --slowdown 1,1.25,1.6."
        )
    if any(later < earlier for earlier, later in pairwise(factors)):
        raise InputError(
            "--slowdown gives factors on the handle time, which cannot fall as more chats are open: "
            "write 1,1.25 if two chats each take a quarter longer."
        )
    finished = np.arange(1, chats + 1) / factors
    if finished[-1] < finished.max() * (1 - 1e-9):
        best = int(finished.argmax()) + 1
        notices.warn(
            f"At this --slowdown an agent finishes fewer chats with {chats} open than with {best}, so a full team can "
            f"stay swamped for long, and the formulas are rougher. Try --concurrency {best}."
        )
    return None if factors == (1.0,) else factors


def _factors(written: Any) -> tuple[float, ...]:
    listed = written.split(",") if isinstance(written, str) else np.ravel(np.array(written, object))
    return tuple(
        units.number(units.percent(factor), "Each factor of --slowdown", 1 / _MOST_SLOWDOWN, _MOST_SLOWDOWN)
        for factor in listed
    )


def retry_of(given: Mapping[str, Any]) -> Retry | None:
    """The retries that these options describe. None is that nobody calls again."""
    options = filled(HistoryRetryOptions, given)
    after = units.hours(options["retry_after"], "--retry-after")
    if after > _LONGEST_DELAY:
        raise InputError(f"--retry-after must be at most {_LONGEST_DELAY}h, not {options['retry_after']}.")
    past = options["past_abandonment"]
    past = None if past is None else units.share(past, "--past-abandonment", zero=True)
    if options["retry"] is None or not (share := units.share(options["retry"], "--retry", zero=True)):
        idle(given, ["retry_after", "past_abandonment"], "unless some callers --retry")
        return None
    return Retry(share, after, past)


def flags_of(slowdown: tuple[float, ...] | None, retry: Retry | None) -> str:
    """The flags that asked for these, for a message. It is empty if there are neither."""
    chats = [] if slowdown is None else ["--concurrency" if len(slowdown) > 1 else "--slowdown"]
    return " or ".join(chats + ["--retry"] * (retry is not None))


def needs_patience(whose: str = "") -> InputError:
    """The error for retries where nobody abandons."""
    return InputError(f"--retry needs --patience{whose}, since without it nobody abandons.")
