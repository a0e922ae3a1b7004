"""What a simulation counts, and the measures that follow."""

from typing import Any, NamedTuple


class Tally(NamedTuple):
    """Sums for each slot, which add over slots, days and replications. Times are in hours.

    The first six count customers by the slot of their arrival; the rest integrate over the slot's time.

    Attributes:
        answered: those served within the service level's time.
        stranded: those who never leave, since no server ever comes. Their wait is not in `wait`.
        all_busy: the time with every server busy.
        crowded: the time with more customers than servers.
        present: those in the system at the slot's end. It is counted from the events, not from the others.
    """

    arrived: Any
    waited: Any
    answered: Any
    abandoned: Any
    stranded: Any
    wait: Any
    time: Any
    all_busy: Any
    crowded: Any
    queued: Any
    busy: Any
    staffed: Any
    served: Any
    present: Any


# Each measure is the ratio of two sums.
MEASURES = {
    "delay_probability": ("waited", "arrived"),
    "service_level": ("answered", "arrived"),
    "mean_wait": ("wait", "arrived"),
    "abandonment": ("abandoned", "arrived"),
    "occupancy": ("busy", "staffed"),
    "queue_length": ("queued", "time"),
    "all_busy_probability": ("all_busy", "time"),
    "queue_probability": ("crowded", "time"),
}
