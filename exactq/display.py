"""Shows an object as a small table, in a terminal or a notebook."""

import html
from typing import NamedTuple


class Table(NamedTuple):
    title: str
    header: list[str]  # may be empty
    rows: list[list[str]]
    numeric: bool = True  # whether the columns after the first are set flush right


def number(value: float | None, digits: int = 6) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


class Displayed:
    def _table(self) -> Table:
        raise NotImplementedError

    def __str__(self) -> str:
        title, header, rows, numeric = self._table()
        rows = [header, *rows] if header else rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        cells = [
            [(str.rjust if k and numeric else str.ljust)(text, widths[k]) for k, text in enumerate(row)] for row in rows
        ]
        return "\n".join([title, *(f"  {'   '.join(row)}".rstrip() for row in cells)])

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        title, header, rows, numeric = self._table()

        def line(row: list[str], tag: str) -> str:
            sides = ["right" if k and numeric else "left" for k in range(len(row))]
            cells = (
                f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>'
                for text, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>" if row else ""

        body = line(header, "th") + "".join(line(row, "td") for row in rows)
        return f'<table class="tex2jax_ignore mathjax_ignore"><caption>{html.escape(title)}</caption>{body}</table>'
