"""`where`: the conditions that a row must meet.

A cell and a value are compared as a reader would compare them: without letter case and stray spaces, and as numbers if
both are numbers, so that 1 is 1.0. Several values for one column are alternatives. All columns must agree.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from exactq import checks
from exactq.data.cells import NEVER_COMPUTED, UncomputedFormula, is_empty, kind_of
from exactq.data.names import folded
from exactq.errors import ModelError

_WRITTEN = re.compile(r"(?P<column>.+?)(?P<sign>!=|==?)(?P<value>.*)", re.DOTALL)
# 1,000 is left as text, since its comma may mark decimals or thousands.
_NUMBER = re.compile(r"[+-]?(\d{1,40}(\.\d{0,40}|,(?!\d{3}$)\d{1,40})?|\.\d{1,40})(e[+-]?\d{1,3})?")
_CLOCK = re.compile(r"0\d:\d\d(:\d\d)?")
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|\x00")  # a terminal's colours, and the padding of fixed fields
_MIDNIGHT = re.compile(r"(?<=\d)[ t]00:00:00$")  # as a workbook or a DataFrame ends a date

_MOST_CELLS_REMEMBERED = 10_000  # different ones; a column of ids must not fill the memory
_MOST_VALUES_LISTED = 12


class Condition(NamedTuple):
    column: str
    values: tuple[str, ...]
    keeps: bool  # the rows with one of the values; otherwise it leaves them out

    def __str__(self) -> str:
        values = " or ".join(checks.shown(value) for value in self.values)
        return f"{self.column} is {'' if self.keeps else 'not '}{values}"


def conditions_of(where: object) -> tuple[Condition, ...]:
    """From a mapping of columns to values or lists of them, or from texts as the command takes them."""
    if isinstance(where, Mapping):
        return tuple(Condition(str(column), _as_texts(values), keeps=True) for column, values in where.items())
    texts = where if isinstance(where, list | tuple) else [where]
    alternatives: dict[tuple[str, bool], Condition] = {}
    for text in texts:
        condition = _parsed(text)
        key = (folded(condition.column), condition.keeps)
        earlier = alternatives[key].values if key in alternatives else ()
        alternatives[key] = condition._replace(values=earlier + condition.values)
    return tuple(alternatives.values())


def _parsed(text: object) -> Condition:
    written = _WRITTEN.fullmatch(text) if isinstance(text, str) else None
    if not written or written["column"].endswith(("<", ">")):
        raise ModelError(f"where: {checks.shown(text)} is no condition; write COLUMN=VALUE or COLUMN!=VALUE")
    return Condition(written["column"].strip(), (written["value"].strip(),), keeps=written["sign"] != "!=")


def _as_texts(values: object) -> tuple[str, ...]:
    """None and nan stand for an empty cell."""
    several = values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    return tuple("" if not isinstance(value, str) and is_empty(str(value)) else str(value) for value in several)


def _as_compared(text: str) -> str | Decimal:
    word = folded(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)))
    if _NUMBER.fullmatch(word):
        return Decimal(word.replace(",", "."))  # a float would take long ids for the same
    if _CLOCK.fullmatch(word):
        return word[1:]
    return _MIDNIGHT.sub("", word)


class Sieve:
    """Applies a condition to the cells of its column as they go by, and remembers what it saw."""

    def __init__(self, condition: Condition) -> None:
        self.condition = condition
        self._wanted = {_as_compared(value): value for value in condition.values}
        self._unmet = dict(self._wanted)
        self._seen = Counter[str]()
        self._verdicts: dict[str, bool] = {}

    def passes(self, cells: Sequence[str]) -> list[bool]:
        if len(self._seen) < _MOST_CELLS_REMEMBERED:
            self._seen.update(cells)
        if len(self._verdicts) > _MOST_CELLS_REMEMBERED:
            self._verdicts.clear()
        for cell in set(cells).difference(self._verdicts):
            self._verdicts[cell] = self._matches(cell) == self.condition.keeps
        return list(map(self._verdicts.__getitem__, cells))

    def _matches(self, cell: str) -> bool:
        if isinstance(cell, UncomputedFormula):
            raise ModelError(f"where: {checks.shown(str(cell))} under {self.condition.column} {NEVER_COMPUTED}")
        compared = _as_compared(cell)
        if compared not in self._wanted and is_empty(cell):
            compared = ""
        self._unmet.pop(compared, None)
        return compared in self._wanted

    def notes(self) -> list[str]:
        """A value that no row has is likely to be a slip. If that leaves no row, it is refused."""
        if not self._unmet:
            return self._notes_on_near_misses()
        unmet = self.condition._replace(values=tuple(self._unmet.values()), keeps=True)
        if self.condition.keeps and len(self._unmet) == len(self._wanted):
            raise ModelError(f"where: there is no row in which {unmet}; its values are {self._listed()}")
        return [f"there is no row in which {unmet}; its values are {self._listed()}"]

    def _notes_on_near_misses(self) -> list[str]:
        """Such as "Agent." for "agent", which differs in no letter or digit."""
        words = {_letters_of(value) for value in self._wanted.values() if not kind_of(value)} - {""}
        near = [cell for cell in self._seen if _letters_of(cell) in words and _as_compared(cell) not in self._wanted]
        return [f"under {self.condition.column}, {checks.shown(cell)} counted as another value" for cell in near[:1]]

    def _listed(self) -> str:
        commonest = ", ".join(checks.shown(str(cell)) for cell, _ in self._seen.most_common(_MOST_VALUES_LISTED))
        return commonest + (" and others" if len(self._seen) > _MOST_VALUES_LISTED else "")


def _letters_of(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))
