"""Which rows to keep: those that `--where` asks for, and those that are not outbound or internal."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from jaxstaff.common import notices
from jaxstaff.common.errors import InputError, NoArrivalsError
from jaxstaff.tables import account
from jaxstaff.tables.names import has, says_only, vocabulary
from jaxstaff.tables.sheet import Sheet, by_value

_DIRECTION = vocabulary("direction dir richtung sens direccion direcao direzione sentido richting")
_KIND = vocabulary("type kind method typ tipo io out outbound")
_WAYS = {
    "internal": r"^(intern(al|e|o|a)?|local|intercom|extension)\b",
    "outbound": r"^(o|out|dial+ed|placed|trunking-terminating)$|\b(outbound|outgoing|ausgehend|abgehend|sortant"
    r"|saliente|salida|saida|uscita|uitgaand)",
    "inbound": r"^(i|in|missed|received|trunking-originating)$|\b(inbound|incoming|eingehend|ankommend|entrant"
    r"|entrada|entrata|inkomend)",
}


class Condition(NamedTuple):
    """A column, and the values that it must have, or must not have if `negated`."""

    column: str
    values: list[str]
    negated: bool


def conditions(where: Any) -> list[Condition]:
    """The conditions in texts such as `queue=sales,billing` and `type!=test`, or in a mapping of columns to values."""
    if where is None:
        return []
    if isinstance(where, Mapping):
        listed = {name: value if isinstance(value, list | tuple | set) else [value] for name, value in where.items()}
        return [Condition(name, [str(value) for value in values], False) for name, values in listed.items()]
    found = []
    for text in where if isinstance(where, list | tuple) else [where]:
        for part in re.split(r"(?:[,;]|\s+and\s+)(?=(?:(?!\sand\s)[^,;=])+=)", str(text)):
            match = re.fullmatch(r"\s*([^=<>]+?)\s*(!=|==?)(.*)", part)
            if match is None:
                raise InputError(f"--where {text!r} is not a condition; write it like queue=sales or type!=test,spam.")
            found.append(Condition(match[1], [value.strip(" '\"") for value in match[3].split(",")], match[2] == "!="))
    return found


def matching(sheet: Sheet, where: Any) -> Sheet:
    """The rows that meet every condition. Values match in any letter case, and an empty one matches a blank."""
    for condition in conditions(where):
        (column,) = sheet.named([condition.column], "--where")
        held = _plain(sheet.frame[column])
        wanted = _plain(pl.Series(condition.values))
        # A value may have a comma in it.
        whole = _plain(pl.Series([", ".join(condition.values), ",".join(condition.values)]))
        hit = held.is_in([*wanted, *whole])
        known = notices.some(sheet.frame[column].drop_nulls().unique(maintain_order=True).to_list(), 8)
        keep = ~hit if condition.negated else hit
        if not keep.any():
            raise InputError(f"--where keeps no row of {sheet.title}; its column {column!r} holds {known}.")
        if not held.is_in(whole.to_list()).any():
            for value in wanted.filter(~wanted.is_in(held.unique().to_list())):
                notices.warn(f"--where: no row has {value!r} in column {column!r}, which holds {known}.")
        notices.inform(f"--where left out {account.plural((~keep).sum(), 'row')} by their {column!r}.")
        account.left_out((~keep).sum(), "not matching --where")
        sheet = sheet.keep(keep)
    return sheet


def _plain(values: pl.Series) -> pl.Series:
    text = values.cast(pl.String).str.normalize("NFC").str.to_lowercase().str.strip_chars()
    return text.str.replace(r"^(\d+)\.0$", "$1").fill_null("")


def directions(sheet: Sheet, chosen: Sequence[str]) -> pl.Series | None:
    """Each row's `inbound`, `outbound` or `internal`, or null; the series has the name of the column that says so.

    None if no column does, or if it is among those `chosen` by the user, who then decides what counts.
    """
    named = [name for name in sheet.frame.columns if has(name, _DIRECTION)]
    named += [name for name in sheet.frame.columns if has(name, _KIND) and name not in named]
    for name in named:
        if sheet.frame[name].dtype != pl.String or sheet.frame[name].n_unique() > 30:
            continue
        ways = by_value(sheet.frame[name], _ways)["way"].alias(name)
        # A column of types in which "internal" is one among others is not about direction.
        if ways.count() <= sheet.frame[name].count() / 2 or not (has(name, _DIRECTION) or (ways != "internal").any()):
            continue
        flags = [flag for flag in sheet.frame.columns if says_only(flag, vocabulary("internal"), vocabulary("is"))]
        if {name, *flags} & set(chosen):
            return None
        for flag in flags:
            ways = ways.set(_plain(sheet.frame[flag]).is_in(["1", "true", "yes"]), "internal")
        return ways
    return None


def _ways(text: pl.Series) -> pl.DataFrame:
    # A call that is `Inbound/Outbound` came in and was passed on.
    text = text.str.replace(r"/.*", "")
    plain = pl.first().str.normalize("NFKD").str.replace_all(r"\p{M}", "").str.to_lowercase().str.replace_all("_", " ")
    ways = (pl.when(plain.str.contains(pattern)).then(pl.lit(way)) for way, pattern in _WAYS.items())
    return text.to_frame().select(way=pl.coalesce(ways))


def arriving(sheet: Sheet, ways: pl.Series, column: str, noun: str) -> pl.Series:
    """Which of the calls or rows with these directions are arrivals. Says how many are not."""
    outbound, internal = ((ways == way).fill_null(False) for way in ("outbound", "internal"))
    if outbound.all():
        value = sheet.frame[column].drop_nulls().mode().sort()[0]
        raise NoArrivalsError(
            f"Every {noun} in {sheet.title} is outbound, so none is an arrival. "
            f"To count them all the same, give --where '{column}={value}'."
        )
    if (outbound | internal).all():
        notices.warn(f"No {noun} in {sheet.title} comes from outside, so the internal ones count as the arrivals.")
        internal = internal & False
    found = {"outbound": int(outbound.sum()), "internal": int(internal.sum())}
    for way, number in found.items():
        account.left_out(number, f"{way} calls")
    if said := " and ".join(account.plural(number, f"{way} {noun}") for way, number in found.items() if number):
        notices.warn(f"Left out {said}, which are not arrivals. --where with the column {column!r} chooses otherwise.")
    return ~(outbound | internal)
