"""Building blocks of the page. Text is escaped here, and nowhere else is markup made from it."""

from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from itertools import count

from jaxstaff.charts.style import Chart, on_one_scale, svg

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Page:
    """An HTML page, written from top to bottom."""

    def __init__(self, title: str) -> None:
        self.title, self.parts, self.numbers = title, [f"<h1>{escape(title)}</h1>"], count()

    def heading(self, text: str, level: int = 2) -> None:
        self.parts.append(f"<h{level}>{escape(text)}</h{level}>")

    def text(self, text: str, kind: str = "") -> None:
        self.parts.append(f'<p class="{kind}">{escape(text)}</p>')

    def items(self, lines: Iterable[str], kind: str = "") -> None:
        self.parts.append(f'<ul class="{kind}">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>')

    def cards(self, cards: Iterable[tuple[str, str, str]]) -> None:
        """Headline figures, each a label, a value and a note."""
        cells = (
            f"<div><span>{escape(label)}</span><b>{escape(value)}</b><small>{escape(note)}</small></div>"
            for label, value, note in cards
        )
        self.parts.append(f'<div class="cards">{"".join(cells)}</div>')

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1) -> None:
        """A table whose first `words` columns are text, and the rest numbers."""

        def row(cells: Sequence[str], tag: str) -> str:
            kinds = [' class="words"'] * words + [""] * len(cells)
            return (
                "<tr>"
                + "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for cell, kind in zip(cells, kinds, strict=False))
                + "</tr>"
            )

        body = "".join(row(cells, "td") for cells in rows)
        self.parts.append(
            f'<div class="scroll"><table><thead>{row(header, "th")}</thead><tbody>{body}</tbody></table></div>'
        )

    def charts(self, charts: Sequence[Chart], description: str, *, shared: bool = False, wide: bool = False) -> None:
        """Charts side by side as the width allows, or each `wide` on its own row. `shared` gives them one scale."""
        charts = on_one_scale(charts) if shared else charts
        drawn = (
            f'<figure role="img" aria-label="{escape(description)}">'
            f"{svg(chart, str(next(self.numbers)), wide)}</figure>"
            for chart in charts
        )
        self.parts.append(f'<div class="charts{" wide" * wide}">{"".join(drawn)}</div>')

    def render(self) -> str:
        style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>{escape(self.title)}</title><style>{style}</style></head>\n<body><main>\n"
            + "\n".join(self.parts)
            + "\n</main></body></html>\n"
        )
