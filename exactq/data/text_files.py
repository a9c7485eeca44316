"""Splits a text file into rows of cells, a block at a time, so that the file is never held whole.

The standard `csv` module splits the rows that may have quotes. `pandas.read_csv` does not tell on which line a row
stood, and when every row has one field too many, as with unquoted decimal commas, it shifts the columns in silence.

The separator is found here, since commas and spaces also stand inside values. `csv.Sniffer` and CleverCSV do not know
a value when they see one: they split a single column of timestamps at the space, or one of 1,5 and 2,5 at the comma.
"""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice, repeat

from exactq.data import markdown
from exactq.data.cells import SAMPLE, NumberedRow, Row, holds_value, kind_of, row_error
from exactq.data.units import UNIT_OF_WORD
from exactq.errors import ModelError
from exactq.models.documents import DOS_END_OF_FILE, marked_encoding, unknown_encoding

# A byte that is not UTF-8 is decoded as a surrogate, and then taken for a letter of the Western Windows code page.
# Text in another code page has wrong letters, but its values are right.
_WINDOWS_LETTERS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SURROGATE = re.compile("[\udc80-\udcff]")
_LOOKALIKES = {"\N{MINUS SIGN}": "-", "\N{ZERO WIDTH SPACE}": "", "\N{BYTE ORDER MARK}": ""}
_LONGEST_LINE = 10_000_000  # characters. A file with no line ends is no table, and must not fill the memory

_LINES_AT_ONCE = 250

_SEPARATORS = "\t;|,"  # the comma last, since it may also stand inside a value
_NEVER_IN_TEXT = "\x1f"  # `csv` needs a separator even for a single column
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=([^"\n])"?\n')

# The separator is told from so many characters. The second bound keeps a field below the limit of `csv`.
_SAMPLE_OF_TEXT = 200_000
_SAMPLE_OF_LINE = 10_000

_WORD = re.compile(
    r"""
      \[ ([^\[\]]{1,80}) \] (?!\S)    # as a server's log has its date
    | " ([^"]*) " (?!\S)
    | ( \d\d?:\d\d\S* (?:[ ][AP]M\b)? (?:[ ][+-]\d\d:?\d\d(?!\S))?    # without PM or its zone, a time would be another
      | \S+ )
    """,
    re.VERBOSE | re.IGNORECASE,
)
_LINE_OF_A_LOGGER = re.compile(r"\[?[\d/.-]+[ T]\d\d:\d\d:\d\d,\d{3}\]? \D")  # whose comma marks milliseconds

_ONE_CELL = re.compile(
    r"""
      -? [\d.]* \d (,[\d.]+)* (e[+-]?\d+)?    # a number with commas
    | .* :\d\d ,\d+                           # a time with a decimal comma
    | [^,]*                                   # no comma at all
    """,
    re.VERBOSE | re.IGNORECASE,
)


def split_text(
    texts: Iterator[str], source: str, decimal: str | None, notes: list[str]
) -> tuple[str, Iterator[NumberedRow]]:
    """The separator, which is empty for a single column; and each row, after the number of its first line."""
    lines = _lines(texts, source)
    top = _top_lines(lines)
    if markdown.has_bars(top):
        return "|", markdown.rows_between_bars(chain(top, lines), notes)
    if markdown.has_fence(top):
        lines = markdown.lines_in_fence(chain(top, lines), source, notes)
        top = _top_lines(lines)
    if top and (declared := _EXCEL_SEPARATOR_LINE.match(top[0])):
        separator = declared[1]
        top[0] = "\n"  # an empty line stays, so that the others keep their numbers
    else:
        separator = _find_separator(top, decimal)
    lines = chain(top, lines)
    if separator == " ":
        return separator, enumerate(map(_words, lines), 1)
    return separator, chain.from_iterable(_batches_of_rows(lines, separator or _NEVER_IN_TEXT, source))


def decoded(blocks: Iterator[bytes], source: str) -> Iterator[str]:
    """Blocks of text, with plain line ends."""
    first = next(blocks, b"")
    if marked := marked_encoding(first):
        letters = codecs.getincrementaldecoder(marked)()
    else:
        letters = codecs.getincrementaldecoder("utf-8")("surrogateescape")
    decoder = io.IncrementalNewlineDecoder(letters, translate=True)
    try:
        for block in chain([first], blocks):
            yield _with_windows_letters(decoder.decode(block))
        yield _with_windows_letters(decoder.decode(b"", final=True))
    except UnicodeError:
        raise unknown_encoding(source) from None


def _with_windows_letters(text: str) -> str:
    return text if text.isascii() or not _SURROGATE.search(text) else text.translate(_WINDOWS_LETTERS)


def _lines(texts: Iterable[str], source: str) -> Iterator[str]:
    """Each with its line end, which `csv` needs for a quoted cell of several lines."""
    unfinished = ""
    for text in texts:
        finished, line_end, unfinished = (unfinished + text).rpartition("\n")
        yield from io.StringIO(_plain(finished + line_end))
        if len(unfinished) > _LONGEST_LINE:
            raise ModelError(f"{source}: has a line of more than {_LONGEST_LINE:,} characters, so it is no table")
    yield _plain(unfinished).rstrip(DOS_END_OF_FILE)


def _plain(text: str) -> str:
    if text.isascii():
        return text
    # NFKC gives plain spaces for those that do not break, and plain digits for wide ones.
    text = unicodedata.normalize("NFKC", text)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    return text


def _top_lines(lines: Iterator[str]) -> list[str]:
    """Takes the lines from which the separator is told."""
    top = []
    characters = 0
    for line in lines:
        top.append(line)
        characters += len(line)
        if characters > _SAMPLE_OF_TEXT:
            break
    return top


def _batches_of_rows(lines: Iterator[str], separator: str, source: str) -> Iterator[Iterator[NumberedRow]]:
    """Up to the first quotation mark each line is a row, which spares a step of Python for each."""
    first_line = 1
    while some := list(islice(lines, _LINES_AT_ONCE)):
        text = "".join(some)
        if '"' in text:
            yield _quoted_rows(chain(some, lines), first_line, separator, source)
            return
        rows: Iterator[Iterable[str]] = map(str.split, text.removesuffix("\n").split("\n"), repeat(separator))
        if _may_have_padding(text, separator):
            rows = map(map, repeat(str.strip), rows)
        yield enumerate(map(tuple, rows), first_line)
        first_line += len(some)


def _may_have_padding(text: str, separator: str) -> bool:
    at_an_edge = f" {separator}" in text or f"{separator} " in text or " \n" in text or "\n " in text
    other_spaces = not text.replace("\n", "").replace(separator, "").isprintable()
    return at_an_edge or other_spaces or text.startswith(" ") or text.endswith(" ")


def _quoted_rows(lines: Iterable[str], first_line: int, separator: str, source: str) -> Iterator[NumberedRow]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    lines_above = first_line - 1
    try:
        for cells in reader:
            last_line = lines_above + reader.line_num
            if last_line > first_line and any(map(_swallows_rows, cells)):
                raise csv.Error("a quotation mark is not closed, so it swallows the rows that follow")
            yield first_line, tuple(map(str.strip, cells))
            first_line = last_line + 1
    except csv.Error as error:
        raise row_error(source, first_line, f"cannot be read: {error}") from None


def _words(line: str) -> Row:
    return tuple(map("".join, _WORD.findall(line)) if ":" in line else line.split())


def _swallows_rows(cell: str) -> bool:
    """A quoted remark may run over several lines, but none of those inside it looks like a row with a value."""
    for line in cell.split("\n")[1:-1]:
        parts = re.split(f"[{_SEPARATORS}]", line)
        if holds_value([part.strip() for part in parts]):
            return True
    return False


def _find_separator(top: list[str], decimal: str | None) -> str:
    filled_lines = [line[:_SAMPLE_OF_LINE].strip(" \n") for line in top if line.strip()]
    lines = filled_lines[:SAMPLE]
    body = lines[len(lines) // 2 :]  # clear of any title
    if not body:
        return ""
    if _LINE_OF_A_LOGGER.match(lines[0]) and _LINE_OF_A_LOGGER.match(body[0]):
        return " "
    for separator in _SEPARATORS:
        if _usual_width(body, separator) == 1:
            continue
        if separator == "," and _commas_are_inside_values(lines, body, decimal):
            return ""
        return separator
    return " " if _is_parted_by_spaces(body) else ""


def _usual_width(lines: list[str], separator: str) -> int:
    # Line by line, so that a quotation mark that is left open cannot join them.
    widths = Counter(len(next(csv.reader([line], delimiter=separator))) for line in lines)
    return widths.most_common(1)[0][0]


def _commas_are_inside_values(lines: list[str], body: list[str], decimal: str | None) -> bool:
    """The line 1,5 is two columns, or one number. A header with no comma tells, or else a row with none."""
    if not all(_ONE_CELL.fullmatch(line) for line in body):
        return False
    if decimal == ",":
        return True
    first_value = next((index for index, line in enumerate(lines) if kind_of(line)), 0)
    if first_value > 0:
        header_outside_quotes = re.sub('".*?"', "", lines[first_value - 1])
        return "," not in header_outside_quotes
    return any("," not in line for line in body)


def _is_parted_by_spaces(lines: list[str]) -> bool:
    """Most lines hold a value without being one, as a date with a time is.

    If their numbers of words differ, that value must come first. And 5 min beside 30 s is a value with its unit.
    """
    lines = [line for line in lines if not line.startswith("#")]
    parted = [words for line in lines if len(words := _words(line)) > 1 and holds_value(words) and not kind_of(line)]
    units = {word for words in parted for word in map(str.lower, words) if _may_be_a_unit(word, words)}
    is_ragged = len({len(_words(line)) for line in lines}) > 1
    if len(units) > 1 or (units and is_ragged):
        return False
    if is_ragged:
        parted = [words for words in parted if kind_of(words[0])]
    return len(parted) > len(lines) / 2


def _may_be_a_unit(word: str, words: Row) -> bool:
    return word in UNIT_OF_WORD and all(kind_of(other) or other.lower() in UNIT_OF_WORD for other in words)
