"""Reads TOML and JSON files, however an editor saved them.

Data files are opened here too, and get their encoding alike. The standard codecs decode, and the encoding is taken
from what the file marks: a byte-order mark, the zero bytes of UTF-16, or being valid UTF-8. A detector such as
charset-normalizer is not used. It guesses a code page from the letters, and for a short Western file it often guesses
an Eastern European one, which would silently change the names of classes and columns.
"""

import codecs
import json
import os
import re
import sys
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from exactq import checks, limits
from exactq.errors import ModelError

_BYTE_ORDER_MARKS = (  # UTF-32 first, since its little-endian mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 200  # enough to tell UTF-16 by its zeros
DOS_END_OF_FILE = "\x1a"
BLOCK_BYTES = 2**18  # read at a time

_DEEPEST = 30  # tables and lists within one another; a study needs about 8
_MOST_BITS = 14_000  # Python prints no number of more than 4,300 digits, though TOML reads one in hexadecimal
_HALF_A_CHARACTER = re.compile("[\ud800-\udfff]")  # a surrogate, which JSON can spell alone


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """The path "-" stands for standard input. A failure to read is reported as one to open is."""
    if "\0" in str(path):
        raise ModelError(f"{checks.shown(str(path))}: is not the name of a file; check the path")
    try:
        if path == "-":
            yield sys.stdin.buffer
        else:
            with Path(path).open("rb") as file:
                yield file
    except UnicodeEncodeError:
        raise ModelError(f"{checks.shown(str(path))}: is not the name of a file; check the path") from None
    except OSError as error:
        raise ModelError(f"{path}: cannot be read ({error.strerror}); check the path") from None


def read_up_to(limit: int, file: BinaryIO, source: str) -> bytes:
    """The rest of the file. It is read in blocks, since `read(limit)` would reserve the limit for any file."""
    content = bytearray()
    while block := file.read(BLOCK_BYTES):
        content += block
        if len(content) > limit:
            raise ModelError(f"{source}: is larger than the limit of {limit // 10**6} MB")
    return bytes(content)


def _decode(content: bytes, source: str) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    marked = marked_encoding(content)
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.lstrip("\N{BYTE ORDER MARK}").rstrip(DOS_END_OF_FILE)
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise unknown_encoding(source)


def unknown_encoding(source: str) -> ModelError:
    return ModelError(f"{source}: is not text in a known encoding; save it as UTF-8")


def marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16 with no mark, every other byte of plain text is zero. Half as many leave room for other scripts.
    sample = content[:_SAMPLE_BYTES]
    if sample.count(0) <= len(sample) / 4:
        return None
    zeros_come_first = sample[0::2].count(0) > sample[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The table that a TOML or JSON file holds.

    Parameters
    ----------
    path : str or os.PathLike
        The file, or "-" for standard input. It is JSON if it starts with a brace, or is named so. It may be UTF-8,
        UTF-16 or Windows-1252, and up to 10 MB.

    Returns
    -------
    dict
        Its keys and values.

    Raises
    ------
    ModelError
        If the file cannot be read, is not valid TOML or JSON, or holds no keys.

    Examples
    --------
    >>> from exactq.toolkit import read_document
    >>> with open("grid.toml", "w") as file:
    ...     print("servers = [2, 4]", file=file)
    >>> read_document("grid.toml")
    {'servers': [2, 4]}
    """
    with opened(path) as file:
        content = read_up_to(limits.FILE_BYTES, file, str(path))
    text = _decode(content, str(path))
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a web page
    is_json = text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json"
    language = "JSON" if is_json else "TOML"
    try:
        document = json.loads(text, object_pairs_hook=_without_repeats) if is_json else tomllib.loads(text)
        _check_entry(document, depth=0)
    except ValueError as error:
        raise ModelError(f"{path}: is not valid {language}: {error}") from None
    except RecursionError:
        raise ModelError(f"{path}: is not valid {language}: nested too deeply") from None
    if not isinstance(document, dict) or not document:
        raise ModelError(
            f"{path}: holds no keys; `exactq example` prints a model to start from, or with --study a study"
        )
    return document


def _check_entry(entry: object, depth: int) -> None:
    """Refuses what the parsers accept, but Python could not copy or print later."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(entry, dict | list):
        inner = [*entry, *entry.values()] if isinstance(entry, dict) else entry
        for each in inner:
            _check_entry(each, depth + 1)
    elif isinstance(entry, str) and _HALF_A_CHARACTER.search(entry):
        raise ValueError(f"{checks.shown(entry)} holds half of a character")
    elif isinstance(entry, int) and entry.bit_length() > _MOST_BITS:
        raise ValueError("a number has thousands of digits")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """TOML refuses a repeated key by itself, but JSON would keep the last in silence."""
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {key!r} is given twice")
        result[key] = value
    return result
