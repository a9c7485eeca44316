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
_NO_VALUE = re.compile(r"[-+]?(\d.*|inf(inity)?|nan)|n/?a|null|none|missing|#[A-Z/0!?]+|[-?.]+", re.I)
_LABEL = re.compile(r"|#|(.*[ _])?(id|index|no\.?|nr\.?|number|row)|unnamed: 0")
_MOMENT = re.compile(r"(?!.*(inter|gap|between)).*(arriv|stamp|start|ankunft)")
_SUMMARY = re.compile(r"(grand )?(total|sum|summe|gesamt|average|mean)\b.{0,12}", re.I)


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
    kinds = {place: kind for place, kind in kinds.items() if place < len(names)} or kinds
    start = 0 if header is None else header + 1
    place = _place(table, kinds, names, start, column)
    name = names[place] if place < len(names) else ""
    notes = [f"read '{name}' under row {table.numbers[start - 1]}, and skipped the text above it"] * (start > 1)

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
    if len(table.rows) > start + 1 and any(_SUMMARY.fullmatch(c) and c not in table.rows[-2] for c in table.rows[-1]):
        raise ModelError(f"{path}, row {table.numbers[-1]}: is a total or an average, not a measurement; delete it")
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
    if timestamps and (back := np.flatnonzero(np.diff(values) < 0)).size:
        if kind not in (NUMBER, DATE) and len(back) < len(values) / 2:
            raise ModelError(f"{path}, row {numbers[back[0] + 1]}: the time goes back; sort the rows, or add the dates")
        notes.append(f"sorted the timestamps, which first go back at row {numbers[back[0] + 1]}")
    values = np.diff(np.sort(values)) if timestamps else values
    notes += [f"times are in {unit}"] * (kind != NUMBER)
    return Durations(frozen(values / (1 if kind == NUMBER else scale)), timestamps, tuple(notes))


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def _column_kinds(table: Sheet) -> dict[int, str]:
    """The columns in which at least half of the rows, clear of any title, hold values of one kind."""
    head = table.rows[:SAMPLE]
    body = head[min(len(head) // 2, 30) :]
    found = Counter((place, kind) for row in body for place, cell in enumerate(row) if (kind := kind_of(cell)))
    return {place: kind for (place, kind), count in sorted(found.items()) if 2 * count >= len(body)}


def _header(table: Sheet, kinds: dict[int, str], wanted: str | None) -> int | None:
    """Its index among the rows. Only text may stand above it."""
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
    # A title fills fewer cells than a header. With one column that does not tell, so the lowest text is the header.
    filled = [sum(map(bool, table.rows[index])) for index in texts]
    return None if not texts else texts[-1] if max(filled) == 1 else texts[filled.index(max(filled))]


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
    if len(values) < 10 or (np.diff(values) < 0).any() or values[0] == values[-1]:
        return False
    epoch = values[0] > 1e9 and values[-1] < 1.2 * values[0]
    if epoch or _MOMENT.match(_folded(name)):
        notes.append("the values only rise, and were taken for timestamps; use --durations if they are not")
        return True
    notes.append("the values only rise, and were taken for durations; use --timestamps if they are arrival times")
    return False
