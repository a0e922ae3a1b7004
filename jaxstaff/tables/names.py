"""Column names as whole words."""

import re
import unicodedata
from functools import lru_cache


def vocabulary(text: str) -> frozenset[str]:
    """The words of `text`, to look for in column names."""
    return frozenset(text.split())


# What a name that is run together, such as `callsoffered`, may be made of.
_PARTS = vocabulary(
    "aban abandon abandoned abn acd acw after agent answer answered arrival arrivals at average avg begin call "
    "calls center centre chat chats closed code contact contacts count created date day direction duration end "
    "group handle handled handling hold hour id in inbound incoming interval key length level linked lost max "
    "minutes missed ms name no num number of offered opened out outbound outgoing patients queue rate received "
    "request requests result ring row sec seconds secs service set site skill split stamp start status talk "
    "ticket tickets time total type unique up updated utc visits volume wait waiting wrap "
    "anruf anrufe anzahl dauer gesamt gesprachs volumen"
)
_WHOLE = vocabulary("timestamp datetime skillset wrapup")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, whether spaced, `snake_case`, `CamelCase` or run together, without accents."""
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", plain)
    found = re.findall(r"[^\W_]+|%", spaced.lower())
    return tuple(part for word in found for part in _parted(word) or [word])


def _parted(word: str) -> list[str] | None:
    """The known words that make up the whole of `word`, if any do. `account` holds no `count`."""
    if word in _PARTS or word in _WHOLE:
        return [word]
    if len(word) > 40:
        return None
    for cut in range(len(word) - 2, 1, -1):
        if word[:cut] in _PARTS and (rest := _parted(word[cut:])):
            return [word[:cut], *rest]
    return None


def has(name: str, wanted: frozenset[str]) -> bool:
    """Whether a name has one of the `wanted` words."""
    return not wanted.isdisjoint(words(name))


def says_only(name: str, wanted: frozenset[str], filler: frozenset[str] = frozenset()) -> bool:
    """Whether a name has one of the `wanted` words, and besides those nothing but `filler`."""
    return has(name, wanted) and set(words(name)) <= wanted | filler
