"""The options of a schedule."""

from typing import Annotated, Any, TypedDict

from jaxstaff.common.units import Share, Span
from jaxstaff.options.declaration import Option, group


@group("Shifts")
class CoverOptions(TypedDict, total=False):
    """Those that `simulate` shares. Its own `--overall` chooses what is printed."""

    shifts: Annotated[Any, Option("FILE", "A TOML file of the shifts that people may work.", path="read")]
    people: Annotated[
        int | str | None,
        Option("N", "Schedule this many people a week for the best service; 40+10 is full-time and part-time."),
    ]
    time_limit: Annotated[Span, Option("30s", "How long to search for each series' schedule.", "30s")]
    gap: Annotated[
        Share | None,
        Option("0.1%", "Search until this near the optimum, or the time limit. Default: 0.5%, or 0 in small cases."),
    ]


@group("Shifts")
class ShiftOptions(CoverOptions, total=False):
    overall: Annotated[bool, Option("", "Have the shifts meet the target over each day, not in every slot.", False)]
    floor: Annotated[
        Share | None,
        Option(
            "60%",
            "With --overall, the least share of a slot's arrivals to serve as the target asks. "
            "Default: twice as many may miss as the target allows.",
        ),
    ]


@group("Shifts")
class RequireOption(TypedDict, total=False):
    require: Annotated[
        Any,
        Option(
            "FILE",
            "Cover this table in place of a plan: the columns start and agents; perhaps date, day, series or group.",
            path="read",
        ),
    ]
