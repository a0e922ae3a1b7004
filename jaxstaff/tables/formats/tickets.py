"""Ticket exports, such as those of Zendesk, Freshdesk, Jira and ServiceNow."""

from jaxstaff.tables.formats.declaration import Format

_TICKET = "(ticket|case|incident)(id|no|number|key)?|issuekey"
_OPENED = "(ticket|date|datetime)?(opened|created|creation)(at|on|time|datetime|timestamp)?(utc)?|syscreated(on|at)"
_PAPERWORK = "subject|summary|shortdescription|assignee|assignmentgroup|requester|(solved|resolved)(at|time)?"

# A ticket's status is not a caller's outcome, and the time until it is resolved is not work.
TICKETS = Format(
    name="a ticket export",
    marks=(f"{_TICKET}|{_PAPERWORK}", _OPENED, f"{_TICKET}|id|number|key"),
    roles={
        "count": ("none",),
        "call_id": (_TICKET, "number|key", "id"),
        "wait": ("none",),
        "outcome": ("none",),
    },
)
