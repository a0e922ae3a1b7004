"""The exports that are known by their fields. To add one, declare a `Format` and list it here."""

from collections.abc import Sequence

from jaxstaff.tables.formats import amazon, asterisk, avaya, schedulers, threecx, tickets, twilio
from jaxstaff.tables.formats.declaration import Fields, Format, Row

FORMATS = (
    asterisk.QUEUE_LOG,
    asterisk.CALL_RECORDS,
    threecx.CALL_REPORT,
    threecx.CALL_RECORDS,
    twilio.CALLS,
    amazon.CONTACTS,
    avaya.INTERVAL_REPORT,
    avaya.CALL_RECORDS,
    schedulers.VOLUMES,
    tickets.TICKETS,
)


def recognise(columns: Sequence[str]) -> Format | None:
    """The first format whose marks are all among the columns."""
    fields = Fields(columns[:400])
    return next((known for known in FORMATS if all(mark in fields for mark in known.marks)), None)


def names_for(rows: Sequence[Row]) -> list[str] | None:
    """The fields' names for the first rows of a file without a header, if a format is written so."""
    layouts = (layout for known in FORMATS for layout in known.headless)
    return next((layout.names for layout in layouts if layout.fits(rows)), None)
