"""The rows of a text or Excel file, as text."""

import csv
import datetime
import io
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from exactq import checks, limits
from exactq.data.values import Stored, kind_of
from exactq.errors import ModelError
from exactq.models.documents import decode, read_bytes

SAMPLE = 200  # rows from which the layout is told


class Sheet(NamedTuple):
    """Only the rows that hold something."""

    numbers: list[int]  # as an editor or a spreadsheet counts them
    rows: list[tuple[str, ...]]
    separator: str


def read_sheet(path: str | os.PathLike[str], sheet: str | None, decimal: str | None) -> Sheet:
    content = read_bytes(path, limits.DATA_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ModelError(f"{path}: is an old or encrypted Excel file; save it as .xlsx or CSV")
    if content.startswith(b"PK\x03\x04"):
        rows = [(number, tuple(row)) for number, row in _workbook_rows(content, str(path), sheet) if any(row)]
        return Sheet([number for number, _ in rows], [row for _, row in rows], "")
    # Text in another code page differs only in letters, which no value has.
    text = decode(content, str(path), ("utf-8", "cp1252", "latin-1"))
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0xFEFF: None, 0x200B: None})
    declared = re.match(r'"?sep=(.)"?\n', text)  # Excel's own marker
    text = text[declared.end() - 1 :] if declared else text
    separator = declared[1] if declared else _separator(text, decimal)
    if separator == " ":
        return _filled(enumerate(map(str.split, text.split("\n")), 1), separator)
    return _filled(_text_rows(text, separator, str(path)), separator)


def _text_rows(text: str, separator: str, source: str) -> Iterator[tuple[int, list[str]]]:
    reader, last = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True), 0
    try:
        for row in reader:
            inner = [line for cell in row for line in cell.split("\n")[1:-1]] if reader.line_num > last + 1 else ()
            if any(kind_of(part.strip()) for line in inner for part in re.split("[,;|\t]", line)):
                raise csv.Error("a quotation mark is not closed, so it swallows the rows that follow")
            yield last + 1, row
            last = reader.line_num
    except csv.Error as error:
        raise ModelError(f"{source}, row {last + 1}: cannot be read: {error}") from None


def _filled(numbered: Any, separator: str) -> Sheet:
    sheet = Sheet([], [], separator)
    for number, row in numbered:
        cells = tuple(map(str.strip, row))
        if any(cells):
            sheet.numbers.append(number)
            sheet.rows.append(cells)
    return sheet


def _separator(text: str, decimal: str | None) -> str:
    """The empty string for a single column."""
    lines = [line.strip(" ") for line in text[:200_000].split("\n") if line.strip()][:SAMPLE]
    body = lines[len(lines) // 2 :]  # clear of any title
    for separator in "\t;|,":
        widths = [len(row) for row in csv.reader((line[:10_000] for line in body), delimiter=separator)]
        if not widths or Counter(widths).most_common(1)[0][0] == 1:
            continue
        if separator == "," and all(
            re.fullmatch(r"-?[\d.]*\d(,[\d.]+)*(e[+-]?\d+)?|.*:\d\d,\d+|[^,]*", line, re.I) for line in body
        ):
            # "1,5" is two columns, or one number. A header with no comma, or a row with none, tells.
            start = next((k for k, line in enumerate(lines) if kind_of(line)), 0)
            if (
                decimal == ","
                or (start and "," not in re.sub('".*?"', "", lines[start - 1]))
                or (not start and any("," not in line for line in body))
            ):
                return ""
        return separator
    spaced = sum(len(parts := line.split()) > 1 and not kind_of(line) and any(map(kind_of, parts)) for line in body)
    return " " if spaced > len(body) / 2 and all(len(line.split()) == len(body[0].split()) for line in body) else ""


def _workbook_rows(content: bytes, source: str, wanted: str | None) -> list[tuple[int, list[str]]]:
    import openpyxl

    try:
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        sheets = {}
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record them wrongly
            if wanted is None or page.title.strip().lower() == wanted.strip().lower():
                rows = [[_text(value) for value in row] for row in page.iter_rows(values_only=True)]
                sheets[page.title] = list(enumerate(rows, 1))
    except Exception as error:  # a damaged archive fails in many ways
        raise ModelError(f"{source}: is no readable .xlsx file ({error}); save it again, or as CSV") from None
    if not sheets:
        raise ModelError(f"sheet: there is no {checks.shown(wanted)}; {checks.nearest(wanted or '', book.sheetnames)}")
    with_values = [name for name, rows in sheets.items() if any(kind_of(c) for _, row in rows[:SAMPLE] for c in row)]
    if len(with_values) > 1:
        raise ModelError(f"sheet: {source} has values in {', '.join(with_values)}; choose one with --sheet")
    return sheets[(with_values or list(sheets))[0]]


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.year == 1900:  # a duration of a day or more, in a time format
        value -= datetime.datetime(1899, 12, 31)
    return "" if value is None else Stored(value) if type(value) in (int, float) else str(value).strip()
