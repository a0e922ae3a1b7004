"""How each row of a call log ended."""

from collections.abc import Sequence

import polars as pl

from jaxstaff.common import notices
from jaxstaff.tables.layout import columns
from jaxstaff.tables.names import has, vocabulary
from jaxstaff.tables.sheet import Sheet, by_value

SERVED, ABANDONED, UNSERVED, WAITING, PHANTOM = "served", "abandoned", "unserved", "waiting", "phantom"

_NAMES = vocabulary("outcome status result disposition state event ergebnis estado statut resultado")
_FLAGS = {SERVED: vocabulary("answered handled served"), ABANDONED: vocabulary("abandoned abandon missed lost")}
# The first that matches decides. An unserved caller was turned away or sent elsewhere, and did not lose patience.
_SPELLINGS = {
    PHANTOM: r"^(phantom|test)$",
    WAITING: r"^(waiting|queued|in queue)$",
    ABANDONED: r"\b(hang|hung|aband|lost|missed|reneg|no.?answer|unanswered|not.?answered|dropped|cancel|verpasst"
    r"|unbeantwortet"
    r"|perdid|manqu|nicht (angenommen|beantwortet)|no (contest|atend)|non r.pond)",
    UNSERVED: r"\b(busy|failed|congest|voice.?mail|blocked|rejected|declined|timeout|timed.out|overflow|besetzt)"
    r"|^(menu|ivr|forwarded)$",
    SERVED: r"\b(agent|answer|handled|served|complete|connect|resolved|success|accepted|transfer|angenommen"
    r"|beantwortet|contest|atendid|r.pondu)|^ok$",
}
_YES, _NO = ["1", "1.0", "true", "yes", "y"], ["0", "0.0", "false", "no", "n"]


def outcome_column(sheet: Sheet, names: Sequence[str]) -> str | None:
    """The column whose values best say which calls were answered and which were not."""
    best, best_score = None, (False, 0.0)
    for name in names:
        named = has(name, _NAMES | _FLAGS[SERVED] | _FLAGS[ABANDONED]) and not has(name, columns.LENGTH)
        if not named or not 0 < sheet.frame[name].drop_nulls().n_unique() < 50:
            continue
        states = _states(sheet, name)
        known = states.count() / len(states)
        score = (bool((states == ABANDONED).any()), known)
        if (score[0] or known > 0.5) and score > best_score:
            best, best_score = name, score
    return best


def read_outcomes(sheet: Sheet, column: str) -> pl.Series:
    """Each row's state; null where it is blank or not understood."""
    states = _states(sheet, column)
    unknown = sheet.frame[column].filter(states.is_null()).drop_nulls().cast(pl.String).str.to_lowercase()
    if len(unknown):
        notices.warn(
            f"The outcomes {notices.some(unknown.unique().sort().to_list())} in column {column!r} are "
            "neither answered nor abandoned. Those calls count as arrivals, and not as abandoned."
        )
    return states


def _states(sheet: Sheet, column: str) -> pl.Series:
    def convert(values: pl.Series) -> pl.DataFrame:
        text = values.str.normalize("NFKC").str.to_lowercase().str.replace_all("_", " ").to_frame("text")
        word = pl.col("text")
        flag = next((state for state, said in _FLAGS.items() if has(column, said)), None)
        if flag and text["text"].is_in(_YES + _NO).all():
            other = SERVED if flag == ABANDONED else ABANDONED
            return text.select(state=pl.when(word.is_in(_YES)).then(pl.lit(flag)).otherwise(pl.lit(other)))
        states = (pl.when(word.str.contains(pattern)).then(pl.lit(state)) for state, pattern in _SPELLINGS.items())
        return text.select(state=pl.coalesce(states))

    return by_value(sheet.frame[column].cast(pl.String), convert)["state"]
