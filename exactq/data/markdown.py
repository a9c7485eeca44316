"""Finds the table in Markdown: one drawn with bars, or any other inside a fence.

The text around it is skipped and counted. A line that is skipped becomes an empty one, so that the others keep their
numbers. Tables that databases print, with rules such as +----+----+, are read in the same way.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from exactq.data.cells import NumberedRow, counted, row_error

_FENCE = re.compile(r" {0,3}(```|~~~)[^`]*")
_RULE = re.compile(r"(?=.*[|+])(?=.*-)[-+|:= \t]+\n?")
_DASHES_OF_A_RULE = re.compile(r"--|:-|-:")  # a lone dash stands for a missing value
_BAR = re.compile(r"(?<!\\)\|")
_EMPHASIS = "*`"


def has_bars(top: list[str]) -> bool:
    return any(_is_rule(line) and "|" in above + line for above, line in pairwise(top))


def has_fence(top: list[str]) -> bool:
    return any(_FENCE.fullmatch(line) for line in top if line.lstrip().startswith(("```", "~~~")))


def _is_rule(line: str) -> bool:
    return line.lstrip()[:1] in "-+|:" and bool(_DASHES_OF_A_RULE.search(line) and _RULE.fullmatch(line))


def rows_between_bars(lines: Iterable[str], notes: list[str]) -> Iterator[NumberedRow]:
    around = 0
    for number, line in enumerate(lines, 1):
        text = line.strip()
        if not text or _is_rule(text) or _FENCE.fullmatch(text):
            continue
        if "|" not in text:
            around += 1
            continue
        cells = _BAR.split(text.removeprefix("|").removesuffix("|"))
        yield number, tuple(_without_emphasis(cell.strip()).replace("\\|", "|") for cell in cells)
    notes += _notes_on_text(around)


def _without_emphasis(cell: str) -> str:
    return cell.strip(_EMPHASIS) if cell[:1] == cell[-1:] else cell


def lines_in_fence(lines: Iterable[str], source: str, notes: list[str]) -> Iterator[str]:
    fences = 0
    around = 0
    for number, line in enumerate(lines, 1):
        is_fence = bool(_FENCE.fullmatch(line))
        fences += is_fence
        if fences > 2:
            raise row_error(source, number, "starts a second fenced block; keep one table in the file")
        is_inside = fences == 1 and not is_fence
        around += not is_inside and not is_fence and bool(line.strip())
        yield line if is_inside else "\n"
    notes += _notes_on_text(around)


def _notes_on_text(lines: int) -> list[str]:
    return [f"skipped {counted(lines, 'line')} of text around the table"] if lines else []
