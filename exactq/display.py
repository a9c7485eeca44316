"""Shows an object as a small table, in a terminal or a notebook.

A class derives from `Displayed` and describes itself once, as a `Table` of text. Both the plain and the HTML form are
made from that. The functions here write the numbers for it, with no more digits than are known to hold.
"""

import html
import math
from typing import NamedTuple


class Table(NamedTuple):
    """What a `Displayed` object shows: a title and rows of text.

    Parameters
    ----------
    title : str
        The line above the table.
    header : list of str
        The names of the columns. It may be empty.
    rows : list of list of str
        The cells, with the same number in each row.
    numeric : bool, default True
        Whether the columns after the first are set flush right.

    Examples
    --------
    >>> from exactq.toolkit import Displayed, Table
    >>> class Waits(Displayed):
    ...     def _table(self):
    ...         return Table("Mean waits", ["class", "minutes"], [["urgent", "1.5"], ["routine", "12.0"]])
    >>> Waits()
    Mean waits
      class     minutes
      urgent        1.5
      routine      12.0
    """

    title: str
    header: list[str]  # may be empty
    rows: list[list[str]]
    numeric: bool = True  # whether the columns after the first are set flush right


def number(value: float | None, digits: int = 6) -> str:
    """A number as text for a table.

    Parameters
    ----------
    value : float or None
        The number.
    digits : int, default 6
        The most significant digits to show.

    Returns
    -------
    str
        A dash for None.

    Examples
    --------
    >>> from exactq.toolkit import number
    >>> number(2 / 3), number(2 / 3, digits=2), number(None)
    ('0.666667', '0.67', '-')
    """
    return "-" if value is None else f"{value:.{digits}g}"


def sure_digits(value: float | None, error: float | None, most: int = 6) -> str:
    """A number as text, to the last digit that holds.

    That digit is right to within one unit.

    Parameters
    ----------
    value : float or None
        The number.
    error : float or None
        Its absolute error. With None or 0, all digits hold.
    most : int, default 6
        The most significant digits to show.

    Returns
    -------
    str
        If no digit holds, an upper bound. It is "unknown" if the error is infinite, and a dash if the value is None.

    Examples
    --------
    >>> from exactq.toolkit import sure_digits
    >>> sure_digits(3.14159, error=0.002), sure_digits(1e-12, error=2e-10)
    ('3.14', '< 3e-10')
    """
    if value is None or not error or not math.isfinite(value):
        return number(value, most)
    if not math.isfinite(error):
        return "unknown"
    digits = _digits_that_hold(value, error)
    if digits < 1:
        return f"< {rounded_up(value + error):g}"
    if digits >= most:
        return number(value, most)
    with_final_zeros = f"{value:#.{digits}g}"  # they hold too, but "#" also keeps a point that no digit follows
    return with_final_zeros.replace(".e", "e").removesuffix(".")


def _digits_that_hold(value: float, error: float) -> int:
    """Places are powers of ten. In the last, the error takes up to half a unit, and rounding the other half."""
    if value == 0:
        return 0
    first_place = math.floor(math.log10(abs(value)))
    last_place = math.ceil(math.log10(2 * error))
    return first_place - last_place + 1


def rounded_up(value: float) -> float:
    """The least number of one digit that is not below this positive one."""
    nearest = f"{value:.0e}"
    if float(nearest) >= value:
        return float(nearest)
    digit, power = nearest.split("e")
    return float(f"{int(digit) + 1}e{power}")


class Displayed:
    """Gives `print`, `repr` and a notebook's display to a class that defines `_table`.

    That method takes no arguments and returns a `Table`. Both the plain and the HTML form are made from it.

    Examples
    --------
    >>> from exactq.toolkit import Displayed, Table
    >>> class Staff(Displayed):
    ...     def _table(self):
    ...         return Table("Agents", [], [["day", "12"], ["night", "3"]])
    >>> print(Staff())
    Agents
      day     12
      night    3
    """

    def _table(self) -> Table:
        raise NotImplementedError

    def __str__(self) -> str:
        return _as_text(self._table())

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return _as_html(self._table())


def _is_flush_right(table: Table, column: int) -> bool:
    return table.numeric and column > 0


def _as_text(table: Table) -> str:
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        cells = [
            text.rjust(widths[column]) if _is_flush_right(table, column) else text.ljust(widths[column])
            for column, text in enumerate(row)
        ]
        line = "  " + "   ".join(cells)
        lines.append(line.rstrip())
    return "\n".join(lines)


def _as_html(table: Table) -> str:
    caption = f"<caption>{html.escape(table.title)}</caption>"
    header = _html_row(table, table.header, "th")
    body = "".join(_html_row(table, row, "td") for row in table.rows)
    # These classes keep a notebook from setting text between dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{header}{body}</table>'


def _html_row(table: Table, row: list[str], tag: str) -> str:
    if not row:
        return ""
    cells = []
    for column, text in enumerate(row):
        side = "right" if _is_flush_right(table, column) else "left"
        cells.append(f'<{tag} style="text-align: {side}">{html.escape(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"
