"""Finds the column of durations or timestamps in a file. Nothing is dropped without a note."""

import os
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from exactq import checks
from exactq.arrays import Array, frozen
from exactq.data.sheets import SAMPLE, Sheet, read_sheet
from exactq.data.values import DATE, NUMBER, BadValueError, kind_of, read_column
from exactq.errors import ModelError

UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_NO_VALUE = re.compile(
    r"[-+~<>=≈]* ?(?!\d+(st|nd|rd|th)\b)\d.*|[-+]?(inf(inity)?|nan)|n/?a|null|none|missing|#[A-Z/0!?]+|[-?.]+", re.I
)
_LABEL = re.compile(r"|#|(.*[ _])?(id|index|no\.?|nr\.?|number|row)|unnamed: 0")
_MOMENT = re.compile(r"(?!.*(inter|gap|between)).*(arriv|stamp|start|ankunft)")
_MEASURE = re.compile(r".*(dura|dauer|time|zeit|handl|service|length|sec|min|hour|value|gap|arriv|stamp|start).*")
_SUMMARY = re.compile(r"(grand |sub-?)?(total|sum|summe|gesamt|average|mean)s?\b.{0,12}", re.I)
_TOTALS = {"total", "totals", "subtotal", "grand total", "summe", "gesamt"}
_NO_MEASUREMENT = "is a total or an average, not a measurement; delete it"
_PREAMBLE = 12  # rows that a report may put above its table


@dataclass(frozen=True)
class Durations:
    """`values` are the gaps between arrivals if the file held timestamps. `notes` say what was skipped or assumed."""

    values: Array
    from_timestamps: bool
    notes: tuple[str, ...]


def read_durations(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    timestamps: bool | None = None,
    unit: str = "seconds",
    decimal: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> Durations:
    """One column of a CSV, text or .xlsx file, by its name or its place from 1.

    Dates and h:mm:ss come back in `unit`, and plain numbers as they are. The other options settle what the file
    leaves open.
    """
    scale = UNITS[checks.choice("unit", unit, UNITS)]
    table = read_sheet(path, sheet, decimal and checks.choice("decimal", decimal, [".", ","]))
    kinds = _column_kinds(table)
    if not kinds and column is None:
        if len(table.rows) > 1:
            raise ModelError(
                f"{path}, row {table.numbers[1]}: {checks.shown(table.rows[1][-1])} is not a number or a time, "
                "nor is most of any column"
            )
        raise ModelError(f"{path}: holds no numbers or times")
    header = _header(table, kinds, None if column is None else _folded(str(column)))
    names = () if header is None else table.rows[header]
    if table.separator == " " and len(names) > len(table.rows[-1]):
        names = names[1:] if names[0] == "#" else names  # as numpy.savetxt writes it
        if len(names) > len(table.rows[-1]) and len(table.rows[-1]) > 1 and not str(column).isdecimal():
            raise ModelError(
                f"{path}, row {table.numbers[header or 0]}: has more words than there are columns; "
                "give the column's place, from 1, with --column"
            )
    kinds = {place: kind for place, kind in kinds.items() if place < len(names)} or kinds
    start = 0 if header is None else header + 1
    place = _place(table, kinds, names, start, column)
    name = names[place] if place < len(names) else ""
    notes = [f"read '{name}' under row {table.numbers[start - 1]}, and skipped the text above it"] * (start > 1)
    if column is None and names:
        _refuse_stand_in(str(path), table, kinds, names, start, place)
        notes += [f"read the column '{name}'"] * (not notes and len(names) > 1 and not _MEASURE.match(_folded(name)))

    numbers, cells, width = [], [], len(names) or max(kinds, default=0) + 1
    for number, row in zip(table.numbers[start:], table.rows[start:], strict=True):
        if row == names or (row[0].startswith("# ") and not any(map(kind_of, row))):
            notes.append(f"skipped row {number}, which {'repeats the header' if row == names else 'is a comment'}")
        elif names and any(row[width:]):
            raise ModelError(
                f"{path}, row {number}: has more fields than the header's {width}; "
                f"quote values that contain '{table.separator}'"
            )
        else:
            numbers.append(number)
            cells.append(row[place] if place < len(row) else "")
    if (total := _summary_row(table.rows[start:])) is not None:
        raise ModelError(f"{path}, row {table.numbers[start + total]}: {_NO_MEASUREMENT}")
    if not cells:
        raise ModelError(f"{path}: has a header, but no values under it")
    if empty := table.numbers[-1] - table.numbers[start] + 1 - len(table.numbers[start:]):
        notes.append(f"skipped {empty:,} empty row{'s' * (empty > 1)} among the values")
    try:
        values, kind = read_column(cells, table.separator, decimal, day_first)
        timestamps = _are_timestamps(values, kind, name, timestamps, notes)
        wrong = ~np.isfinite(values) | (values < 0) & (not timestamps)
        if wrong.any():
            raise BadValueError(
                int(np.argmax(wrong)), "is negative or too large, so it is no duration; correct or delete it"
            )
    except BadValueError as error:
        raise ModelError(f"{path}, row {numbers[error.index]}: {checks.shown(cells[error.index])} {error}") from None
    alone = len(values) > 2 and sum(map(bool, table.rows[-1])) == 1 < sum(map(bool, table.rows[-2]))
    if alone and not timestamps and np.isclose(values[-1], values[:-1].sum(), rtol=1e-3):
        raise ModelError(f"{path}, row {numbers[-1]}: {_NO_MEASUREMENT}")
    if timestamps and (back := np.flatnonzero(np.diff(values) < 0)).size:
        if kind not in (NUMBER, DATE) and len(back) < len(values) / 2:
            raise ModelError(f"{path}, row {numbers[back[0] + 1]}: the time goes back; sort the rows, or add the dates")
        notes.append(f"sorted the timestamps, which first go back at row {numbers[back[0] + 1]}")
    values = np.diff(np.sort(values)) if timestamps else values
    notes += [f"times are in {unit}"] * (kind != NUMBER)
    return Durations(frozen(values / (1 if kind == NUMBER else scale)), timestamps, tuple(notes))


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _summary_row(rows: list[tuple[str, ...]]) -> int | None:
    """Only the last row is judged by words such as "mean", which elsewhere may be a name or a rating."""
    totals = [index for index, row in enumerate(rows) if row[0].lower().rstrip(":") in _TOTALS]
    if 0 < len(totals) < len(rows) / 2:
        return totals[0]
    last = len(rows) > 1 and any(_SUMMARY.fullmatch(cell) and cell not in rows[-2] for cell in rows[-1])
    return len(rows) - 1 if last else None


def _refuse_stand_in(
    source: str, table: Sheet, kinds: dict[int, str], names: tuple[str, ...], start: int, chosen: int
) -> None:
    """Ids or dates must not be fitted merely because the column of durations is unreadable."""
    name = _folded(names[chosen]) if chosen < len(names) else ""
    if _MEASURE.match(name) and kinds[chosen] != DATE:
        return
    for place, other in enumerate(map(_folded, names)):
        if place in kinds or _LABEL.fullmatch(other):
            continue
        cells = [row[place] if place < len(row) else "" for row in table.rows[start : start + SAMPLE]]
        numeric = 2 * sum(cell[:1].isdigit() for cell in cells) > len(cells)
        signs = numeric + bool(_MEASURE.match(other)) + bool(_LABEL.fullmatch(name)) + (not any(cells))
        if signs >= 2:
            index = next((k for k, cell in enumerate(cells) if not kind_of(cell)), 0)
            raise ModelError(
                f"{source}, row {table.numbers[start + index]}: {checks.shown(cells[index])} under '{names[place]}' "
                "is not a number or a time; correct that column, or choose another with --column"
            )


def _column_kinds(table: Sheet) -> dict[int, str]:
    """The columns in which at least half of the rows, clear of any title, hold values of one kind."""
    head = table.rows[:SAMPLE]
    body = head[min(len(head) // 2, 30) :]
    found = Counter((place, kind) for row in body for place, cell in enumerate(row) if (kind := kind_of(cell)))
    return {place: kind for (place, kind), count in sorted(found.items()) if 2 * count >= len(body)}


def _header(table: Sheet, kinds: dict[int, str], wanted: str | None) -> int | None:
    """Its index among the rows. Above it stands only text, or a short preamble that an empty row closes."""
    for index in range(min(_PREAMBLE, len(table.rows) // 4), 0, -1):
        row, above = table.rows[index], table.rows[:index]
        named = kinds and len(row) > max(kinds) and all(row) and not any(map(_NO_VALUE.fullmatch, row))
        apart = table.numbers[index] > table.numbers[index - 1] + 1 and row not in above
        if named and apart and len(row) > 1 and sum(any(map(kind_of, line)) for line in above) <= 3:
            return index
    texts: list[int] = []
    for index, row in enumerate(table.rows[:SAMPLE]):
        if wanted and wanted in map(_folded, row) and not kind_of(wanted):
            return index
        cells = [row[place] if place < len(row) else "" for place in kinds]
        if kinds and [kind_of(cell) for cell in cells] == list(kinds.values()):
            break
        # Under a header, text such as "about 7.5" is a spoilt value, not a second header.
        spoilt = texts and any(re.search(r"(?<![\w.-])\d+[.,]\d+(?![.\d])|^\D* \d+$", cell) for cell in cells)
        if not spoilt and not any(kind_of(cell) or _NO_VALUE.fullmatch(cell) for cell in cells):
            texts.append(index)
    filled = [sum(map(bool, table.rows[index])) for index in texts]
    if not texts or max(filled) > 1:  # a title fills fewer cells than a header
        widest = [index for index, count in zip(texts, filled, strict=True) if count == max(filled)]
        # Of two header rows, the lower counts if it reads like one; other text there may be a spoilt value.
        known = [
            k for k in widest if all(_MEASURE.match(c) or _LABEL.fullmatch(c) for c in map(_folded, table.rows[k]))
        ]
        return known[-1] if known else widest[0] if widest else None
    # With one column the lowest text is the header, unless it is a stray word right under one such as "duration".
    upper, lowest = (_folded(table.rows[index][0]) for index in (texts[-2:] * 2)[:2])
    adjacent = table.numbers[texts[-1]] == table.numbers[texts[-2:][0]] + 1
    stray = adjacent and " " not in upper and _MEASURE.match(upper) and not _MEASURE.match(lowest)
    return texts[-2] if stray else texts[-1]


def _place(table: Sheet, kinds: dict[int, str], names: tuple[str, ...], start: int, column: str | int | None) -> int:
    folded = [_folded(name) for name in names]
    if column is not None:
        wanted = _folded(str(column))
        if folded.count(wanted) == 1:
            return folded.index(wanted)
        if wanted in folded:
            raise ModelError(
                f"column: {checks.shown(column)} stands twice in row {table.numbers[start - 1]}; give its place, from 1"
            )
        if wanted.isdecimal() and 1 <= int(wanted[:9]) <= max(map(len, table.rows[:SAMPLE]), default=0):
            return int(wanted) - 1
        hint = (
            checks.nearest(str(column), filter(None, names))
            if names
            else "there is no header, so give its place, from 1"
        )
        raise ModelError(f"column: there is no {checks.shown(column)}; {hint}")
    places = (
        [p for p in kinds if not (p < len(names) and _LABEL.fullmatch(folded[p]))] if len(kinds) > 1 else list(kinds)
    )
    if len(places) == 1:
        return places[0]
    listed = ", ".join(repr(names[p]) if p < len(names) and names[p] else str(p + 1) for p in kinds)
    comma = ", or use --decimal , if the comma marks decimals" * (table.separator == "," and not names)
    raise ModelError(
        f"column: from row {table.numbers[start]} on, {listed} all hold values; choose one with --column{comma}"
    )


def _are_timestamps(values: Array, kind: str, name: str, told: bool | None, notes: list[str]) -> bool:
    if kind == DATE and told is False:
        raise BadValueError(0, "is a date, not a duration; leave out --durations")
    if kind == DATE or told is not None:
        return kind == DATE or bool(told)
    if len(values) < 3 or values.min() == values.max():
        return False
    steps, named = np.diff(values), _MOMENT.match(_folded(name))
    # Independent durations rise at about half of their steps, and at under 0.7 of them in all but the smallest samples.
    ordered = max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.8
    if (values.min() > 1e9 and values.max() < 1.2 * values.min()) or (named and ordered):
        notes.append("the values were taken for timestamps; use --durations if they are not")
        return True
    if named or (len(values) >= 10 and ordered):
        order = "are in order" if ordered else "are in no order"
        notes.append(f"the values {order}, and were taken for durations; use --timestamps if they are arrival times")
    return False
