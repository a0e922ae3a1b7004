"""The volumes that workforce schedulers such as Calabrio exchange, with no header."""

from jaxstaff.tables.formats.declaration import Format, Headless

_TIME = r".*\d:\d\d.*|\d{12,14}"
_MEASURES = "volume, average talk time, average wrap-up time"
_NUMBERS = dict.fromkeys(_MEASURES.split(", "), r"[\d.,]+")

VOLUMES = Format(
    name="a scheduler's export",
    marks=("skill", "start", "end", "volume", "averagetalktime", "averagewrapuptime"),
    roles={"series": ("skill",)},
    headless=(
        Headless(f"skill, start, end, {_MEASURES}", {"start": _TIME, "end": _TIME, **_NUMBERS}, exact=True),
        Headless(f"skill, date, start, end, {_MEASURES}", {"start": _TIME, "end": _TIME, **_NUMBERS}, exact=True),
    ),
)
