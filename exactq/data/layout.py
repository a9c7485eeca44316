"""Tells a sheet's header, columns of values and rows of totals apart."""

import re
from collections import Counter

from exactq import checks
from exactq.data.sheets import SAMPLE, Sheet
from exactq.data.values import DATE, kind_of
from exactq.errors import ModelError

_NO_VALUE = re.compile(
    r"[-+~<>=≈]* ?(?!\d+(st|nd|rd|th)\b)\d.*|[-+]?(inf(inity)?|nan)|n/?a|null|none|missing|#[A-Z/0!?]+|[-?.]+", re.I
)
_LABEL = re.compile(r"|#|(.*[ _])?(id|index|no\.?|nr\.?|number|row)|unnamed: 0")
MEASURE = re.compile(r".*(dura|dauer|time|zeit|handl|service|length|sec|min|hour|value|gap|arriv|stamp|start).*")
_SUMMARY = re.compile(r"(grand |sub-?)?(total|sum|summe|gesamt|average|mean)s?\b.{0,12}", re.I)
_TOTALS = {"total", "totals", "subtotal", "grand total", "summe", "gesamt"}
_PREAMBLE = 12  # rows that a report may put above its table


def folded(name: str) -> str:
    return " ".join(name.casefold().split())


def summary_row(rows: list[tuple[str, ...]]) -> int | None:
    """Only the last row is judged by words such as "mean", which elsewhere may be a name or a rating."""
    totals = [index for index, row in enumerate(rows) if row[0].lower().rstrip(":") in _TOTALS]
    if 0 < len(totals) < len(rows) / 2:
        return totals[0]
    last = len(rows) > 1 and any(_SUMMARY.fullmatch(cell) and cell not in rows[-2] for cell in rows[-1])
    return len(rows) - 1 if last else None


def refuse_stand_in(
    source: str, table: Sheet, kinds: dict[int, str], names: tuple[str, ...], start: int, chosen: int
) -> None:
    """Ids or dates must not be fitted merely because the column of durations is unreadable."""
    name = folded(names[chosen]) if chosen < len(names) else ""
    if MEASURE.match(name) and kinds[chosen] != DATE:
        return
    for place, other in enumerate(map(folded, names)):
        if place in kinds or _LABEL.fullmatch(other):
            continue
        cells = [row[place] if place < len(row) else "" for row in table.rows[start : start + SAMPLE]]
        numeric = 2 * sum(cell[:1].isdigit() for cell in cells) > len(cells)
        signs = numeric + bool(MEASURE.match(other)) + bool(_LABEL.fullmatch(name)) + (not any(cells))
        if signs >= 2:
            index = next((k for k, cell in enumerate(cells) if not kind_of(cell)), 0)
            raise ModelError(
                f"{source}, row {table.numbers[start + index]}: {checks.shown(cells[index])} under '{names[place]}' "
                "is not a number or a time; correct that column, or choose another with --column"
            )


def column_kinds(table: Sheet) -> dict[int, str]:
    """The columns in which at least half of the rows, clear of any title, hold values of one kind."""
    head = table.rows[:SAMPLE]
    body = head[min(len(head) // 2, 30) :]
    found = Counter((place, kind) for row in body for place, cell in enumerate(row) if (kind := kind_of(cell)))
    return {place: kind for (place, kind), count in sorted(found.items()) if 2 * count >= len(body)}


def header_row(table: Sheet, kinds: dict[int, str], wanted: str | None) -> int | None:
    """Its index among the rows. Above it stands only text, or a short preamble that an empty row closes."""
    for index in range(min(_PREAMBLE, len(table.rows) // 4), 0, -1):
        row, above = table.rows[index], table.rows[:index]
        named = kinds and len(row) > max(kinds) and all(row) and not any(map(_NO_VALUE.fullmatch, row))
        apart = table.numbers[index] > table.numbers[index - 1] + 1 and row not in above
        if named and apart and len(row) > 1 and sum(any(map(kind_of, line)) for line in above) <= 3:
            return index
    texts: list[int] = []
    for index, row in enumerate(table.rows[:SAMPLE]):
        if wanted and wanted in map(folded, row) and not kind_of(wanted):
            return index
        cells = [row[place] if place < len(row) else "" for place in kinds]
        if kinds and [kind_of(cell) for cell in cells] == list(kinds.values()):
            break
        # Under a header, text such as "about 7.5" is a spoilt value, not a second header.
        spoilt = texts and any(re.search(r"(?<![\w.-])\d+[.,]\d+(?![.\d])|^\D* \d+$", cell) for cell in cells)
        if not spoilt and not any(kind_of(cell) or _NO_VALUE.fullmatch(cell) for cell in cells):
            texts.append(index)
    return _likeliest_header(table, texts) if texts else None


def _likeliest_header(table: Sheet, texts: list[int]) -> int:
    filled = [sum(map(bool, table.rows[index])) for index in texts]
    if max(filled) > 1:  # a title fills fewer cells than a header
        widest = [index for index, count in zip(texts, filled, strict=True) if count == max(filled)]
        # Of two header rows, the lower counts if it reads like one; other text there may be a spoilt value.
        known = [k for k in widest if all(MEASURE.match(c) or _LABEL.fullmatch(c) for c in map(folded, table.rows[k]))]
        return known[-1] if known else widest[0]
    # With one column the lowest text is the header, unless it is a stray word right under one such as "duration".
    if len(texts) > 1 and table.numbers[texts[-1]] == table.numbers[texts[-2]] + 1:
        upper, lowest = (folded(table.rows[index][0]) for index in texts[-2:])
        if " " not in upper and MEASURE.match(upper) and not MEASURE.match(lowest):
            return texts[-2]
    return texts[-1]


def column_place(
    table: Sheet, kinds: dict[int, str], names: tuple[str, ...], start: int, column: str | int | None
) -> int:
    labels = [folded(name) for name in names]
    if column is not None:
        wanted = folded(str(column))
        if labels.count(wanted) == 1:
            return labels.index(wanted)
        if wanted in labels:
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
        [p for p in kinds if not (p < len(names) and _LABEL.fullmatch(labels[p]))] if len(kinds) > 1 else list(kinds)
    )
    if len(places) == 1:
        return places[0]
    listed = ", ".join(repr(names[p]) if p < len(names) and names[p] else str(p + 1) for p in kinds)
    comma = ", or use --decimal , if the comma marks decimals" * (table.separator == "," and not names)
    raise ModelError(
        f"column: from row {table.numbers[start]} on, {listed} all hold values; choose one with --column{comma}"
    )
