"""Reads TOML and JSON files, however an editor saved them."""

import codecs
import json
import os
import sys
import tomllib
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from exactq import limits
from exactq.errors import ModelError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: str | os.PathLike[str], limit: int = limits.FILE_BYTES) -> bytes:
    try:
        with nullcontext(sys.stdin.buffer) if path == "-" else open(Path(path), "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise ModelError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if len(content) > limit:
        raise ModelError(f"{path}: is larger than the limit of {limit // 10**6} MB")
    return content


def decode(content: bytes, source: str, unmarked: Sequence[str] = ("utf-8", "cp1252")) -> str:
    """Text with plain line ends, from UTF-8, UTF-16, UTF-32 or the Western Windows code page."""
    encodings = [name for mark, name in _MARKS if content.startswith(mark)][:1]
    if not encodings and 4 * content[:200].count(0) > len(
        content[:200]
    ):  # UTF-16 with no mark: every other byte of ASCII is zero
        encodings = ["utf-16-be" if content[:200:2].count(0) > content[1:200:2].count(0) else "utf-16-le"]
    for encoding in encodings or unmarked:
        try:
            text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        return text.replace("\r\n", "\n").replace("\r", "\n")
    raise ModelError(f"{source}: is not text in a known encoding; save it as UTF-8")


def read_document(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The table that a TOML or JSON file holds. The content, not the name, tells which it is."""
    text = decode(read_bytes(path), str(path)).replace("\xa0", " ")  # as pasted from a web page
    is_json = text.lstrip().startswith("{") or Path(path).suffix.lower() == ".json"
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        reason = "nested too deeply" if isinstance(error, RecursionError) else error
        raise ModelError(f"{path}: is not valid {'JSON' if is_json else 'TOML'}: {reason}") from None
    if not isinstance(document, dict) or not document:
        raise ModelError(f"{path}: holds no keys; `exactq example` prints a model to start from")
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if key in result:
            raise ValueError(f"the key {key!r} is given twice")
        result[key] = value
    return result
