"""Amazon Connect's contact records, as its contact search exports them."""

import polars as pl

from jaxstaff.tables.formats.declaration import Fields, Format

_TALK, _HOLD, _WRAP = "agentinteractionduration", "customerholdduration", "(acw|aftercontactwork)duration"


def _columns(fields: Fields) -> dict[str, pl.Expr]:
    """A transfer or a callback is a contact of its own, which names the initial one if that field was exported."""
    direction = (
        pl.when(fields.matches("initiationmethod", "outbound|agent.reply"))
        .then(pl.lit("outbound"))
        .when(fields.matches("initiationmethod", "transfer|callback|disconnect|monitor"))
        .then(pl.lit("internal"))
        .otherwise(pl.lit("inbound"))
    )
    return {"call": pl.coalesce(fields["initialcontactid"], fields["contactid"]), "direction": direction}


CONTACTS = Format(
    name="Amazon Connect contact records",
    marks=("contactid", "initiationtimestamp", "initiationmethod"),
    roles={
        "time": ("initiationtimestamp",),
        "count": ("none",),
        "call_id": ("call",),
        # The contact's own duration has the menus and the queue in it.
        "handle_time": (f"{_TALK} + {_HOLD} + {_WRAP}", f"{_TALK} + {_WRAP}", _TALK, "none"),
    },
    derive=_columns,
)
