"""The report's account of what was read."""

from jaxstaff.report.html import Page
from jaxstaff.tables.counts import Counts
from jaxstaff.tables.summary import account_lines

_MOST_FILES = 10


def section(page: Page, history: Counts | None) -> None:
    """What `jaxstaff read` says of the history, if it came from a file or a frame."""
    if history is None or history._account is None:
        return
    page.heading("What was read")
    read = [("Read", text) for text in history._account.understood[:_MOST_FILES]]
    page.items(f"{heading}: {text}" for heading, text in [*read, *account_lines(history)])
