"""Finds the column of durations or timestamps in a file. Nothing is dropped without a note."""

import os
import re
from dataclasses import dataclass

import numpy as np

from exactq import checks
from exactq.arrays import Array, frozen
from exactq.data.layout import MEASURE, column_kinds, column_place, folded, header_row, refuse_stand_in, summary_row
from exactq.data.sheets import read_sheet
from exactq.data.values import DATE, NUMBER, BadValueError, kind_of, read_column
from exactq.errors import ModelError

UNITS = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}
_MOMENT = re.compile(r"(?!.*(inter|gap|between)).*(arriv|stamp|start|ankunft)")
_NO_MEASUREMENT = "is a total or an average, not a measurement; delete it"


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
    kinds = column_kinds(table)
    if not kinds and column is None:
        if len(table.rows) > 1:
            raise ModelError(
                f"{path}, row {table.numbers[1]}: {checks.shown(table.rows[1][-1])} is not a number or a time, "
                "nor is most of any column"
            )
        raise ModelError(f"{path}: holds no numbers or times")
    header = header_row(table, kinds, None if column is None else folded(str(column)))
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
    place = column_place(table, kinds, names, start, column)
    name = names[place] if place < len(names) else ""
    notes = [f"read '{name}' under row {table.numbers[start - 1]}, and skipped the text above it"] * (start > 1)
    if column is None and names:
        refuse_stand_in(str(path), table, kinds, names, start, place)
        notes += [f"read the column '{name}'"] * (not notes and len(names) > 1 and not MEASURE.match(folded(name)))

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
    if (total := summary_row(table.rows[start:])) is not None:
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


def _are_timestamps(values: Array, kind: str, name: str, told: bool | None, notes: list[str]) -> bool:
    if kind == DATE and told is False:
        raise BadValueError(0, "is a date, not a duration; leave out --durations")
    if kind == DATE or told is not None:
        return kind == DATE or bool(told)
    if len(values) < 3 or values.min() == values.max():
        return False
    steps, named = np.diff(values), _MOMENT.match(folded(name))
    # Independent durations rise at about half of their steps.
    ordered = max((steps >= 0).mean(), (steps <= 0).mean()) >= 0.8
    if (values.min() > 1e9 and values.max() < 1.2 * values.min()) or (named and ordered):
        notes.append("the values were taken for timestamps; use --durations if they are not")
        return True
    if named or (len(values) >= 10 and ordered):
        order = "are in order" if ordered else "are in no order"
        notes.append(f"the values {order}, and were taken for durations; use --timestamps if they are arrival times")
    return False
