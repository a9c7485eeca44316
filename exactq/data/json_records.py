"""The records of a JSON file, as the rows of a table.

A file may hold a record on each line, as traces do; or a list of records; or one object with such a list in it. A
nested key becomes a column such as usage.total_ms, and a key that is missing or null an empty cell.

The standard `json` module reads one record at a time, so the file is never held whole. `pandas.read_json` takes
numbers for dates by the names of their keys.
"""

import json
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import Any, NamedTuple

from exactq.data.cells import NumberedRow, Row, StoredNumber, counted, row_error
from exactq.errors import ModelError

_START = re.compile(
    r"""\s* ( (```|//|\#) .* \n \s* )*+    # a Markdown fence, or comments
    ( \{ \s* ["}]
    | \[ \s* ( \{ \s* ["}] | "[^"]*" \s* , | -?\d+(\.\d+)?([eE][+-]?\d+)? \s* , )
    )""",
    re.VERBOSE,
)
_BETWEEN_RECORDS = re.compile(r"[\s,]*")
_STARTS_OF_OTHER_LINES = ("`", "/", "#")  # a fence, or a comment
_NUMBERS_AS_WRITTEN = json.JSONDecoder(parse_float=StoredNumber, parse_int=StoredNumber, parse_constant=str)

_LONGEST_RECORD = 10_000_000  # characters. Beyond it, a bracket is more likely to be left open
_TEXT_THAT_SHOWS_THE_KEYS = 1_000_000  # characters: thousands of records
_DEEPEST_KEY = 8
_MOST_KEYS = 1_000  # with more, they are data and not names
_KEY_OF_A_BARE_VALUE = "value"

Keys = tuple[str, ...]  # from the record down to a value


class _Record(NamedTuple):
    number: int  # its line, or its place in a list
    content: Any
    length: int  # of its text


def is_json(start_of_text: str) -> bool:
    return bool(_START.match(start_of_text))


class JsonTable:
    """The columns are the keys of the first records."""

    def __init__(self, texts: Iterator[str], source: str) -> None:
        self._scanner = _Scanner(texts, source)
        self.notes: list[str] = []  # complete once all rows are taken
        records = _unwrapped(self._scanner.records())
        top = _top_records(records)
        keys = dict.fromkeys(keys for record in top for keys in _keys_in(record.content, ()))
        if len(keys) > _MOST_KEYS:
            raise ModelError(f"{source}: has more than {_MOST_KEYS:,} keys; write a record for each row")
        self._columns = list(keys)
        self._needed = list(enumerate(self._columns))
        self._records = chain(top, records)

    @property
    def names(self) -> Row:
        return tuple(".".join(keys) or _KEY_OF_A_BARE_VALUE for keys in self._columns)

    def narrow_to(self, places: Collection[int]) -> None:
        """The other cells of later rows are left empty, which saves most of the time."""
        self._needed = [(place, self._columns[place]) for place in places]

    def rows(self) -> Iterator[NumberedRow]:
        for number, content, _ in self._records:
            cells = [""] * len(self._columns)
            for place, keys in self._needed:
                cells[place] = _cell_under(keys, content)
            yield number, tuple(cells)
        if self._scanner.comments:
            self.notes.append(f"skipped {counted(self._scanner.comments, 'comment')}")


def _top_records(records: Iterable[_Record]) -> list[_Record]:
    top = []
    characters = 0
    for record in records:
        top.append(record)
        characters += record.length
        if characters > _TEXT_THAT_SHOWS_THE_KEYS:
            break
    return top


def _keys_in(content: Any, above: Keys) -> Iterator[Keys]:
    if not isinstance(content, dict) or len(above) == _DEEPEST_KEY:
        yield above
        return
    for key, value in content.items():
        yield from _keys_in(value, (*above, key))


def _cell_under(keys: Keys, content: Any) -> str:
    for key in keys:
        content = content.get(key) if isinstance(content, dict) else None
    if isinstance(content, StoredNumber):
        return content
    if isinstance(content, str):
        return content.strip()
    if isinstance(content, dict | list):
        return "{...}" if isinstance(content, dict) else "[...]"
    return "" if content is None else json.dumps(content)


def _unwrapped(records: Iterator[_Record]) -> Iterator[_Record]:
    """A lone object with one list in it, as in {"calls": [...]}, stands for that list."""
    first = next(records, None)
    second = next(records, None)
    if first and not second and isinstance(first.content, dict):
        lists = [value for value in first.content.values() if isinstance(value, list) and value]
        if len(lists) == 1:
            return (_Record(number, content, 0) for number, content in enumerate(lists[0], 1))
    return chain(filter(None, [first, second]), records)


class _Scanner:
    """Finds the records in text that comes in blocks, whose ends fall anywhere."""

    def __init__(self, texts: Iterator[str], source: str) -> None:
        self._texts = texts
        self._source = source
        self._text = ""
        self._position = 0
        self._line = 1  # at the position
        self.comments = 0

    def records(self) -> Iterator[_Record]:
        if self._next_character() == "[":
            yield from self._records_of_a_list()
        else:
            while self._next_character():
                yield self._record(self._line)

    def _records_of_a_list(self) -> Iterator[_Record]:
        self._position += 1
        number = 0
        while (character := self._next_character()) != "]":
            if not character:
                raise self._error(self._line, "the list is not closed, so the file may be cut short")
            number += 1
            yield self._record(number)
        self._position += 1
        if self._next_character():
            raise self._error(self._line, "more follows the end of the list")

    def _next_character(self) -> str:
        """Moves to it, past what parts the records. It is empty at the end of the file."""
        while True:
            between = _BETWEEN_RECORDS.match(self._text, self._position)
            assert between is not None
            character = self._text[between.end() : between.end() + 1]
            self._move_to(between.end())
            if character in _STARTS_OF_OTHER_LINES:
                self._skip_line(is_comment=character != "`")
            elif character or not self._read_more():
                return character

    def _skip_line(self, is_comment: bool) -> None:
        while (end := self._text.find("\n", self._position)) < 0 and self._read_more():
            pass
        self._move_to(end if end >= 0 else len(self._text))
        self.comments += is_comment

    def _record(self, number: int) -> _Record:
        while True:
            start = self._position
            try:
                content, end = _NUMBERS_AS_WRITTEN.raw_decode(self._text, start)
            except RecursionError:
                raise self._error(self._line, "it is nested too deeply") from None
            except json.JSONDecodeError as error:
                if not self._read_more():
                    raise self._error(self._line, error.msg.removesuffix(" at").lower()) from None
                continue
            may_be_cut = isinstance(content, StoredNumber) and len(self._text) - end <= len("e+")
            if not may_be_cut or not self._read_more():
                self._move_to(end)
                return _Record(number, content, end - start)

    def _move_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _read_more(self) -> bool:
        """At least as much as is left unread, so that a long record is not tried too often."""
        unread = self._text[self._position :]
        if len(unread) > _LONGEST_RECORD:
            cause = f"it does not end within {_LONGEST_RECORD:,} characters"
            raise row_error(self._source, self._line, f"{cause}; correct it, or write a record on each line")
        more = ""
        for text in self._texts:
            more += text
            if len(more) > len(unread):
                break
        if more:
            self._text = unread + more
            self._position = 0
        return bool(more)

    def _error(self, line: int, cause: str) -> ModelError:
        return row_error(self._source, line, f"is not valid JSON ({cause}); correct or delete it")
