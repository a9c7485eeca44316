"""What the tests of reading share."""

from pathlib import Path

import openpyxl
import pytest

import exactq
from exactq.data import frames, packed, rows, sheets, text_files

LOGS = Path(__file__).parent / "data" / "logs"


@pytest.fixture(autouse=True, params=["whole", "in pieces"])
def pieces(request, monkeypatch):
    """Every file here is also read as a large one is, in many blocks and batches."""
    if request.param == "in pieces":
        monkeypatch.setattr(sheets, "BLOCK_BYTES", 9)
        monkeypatch.setattr(packed, "BATCH", 2)
        monkeypatch.setattr(frames, "BATCH", 2)
        monkeypatch.setattr(rows, "_ROWS_AT_ONCE", 3)
        monkeypatch.setattr(text_files, "_LINES_AT_ONCE", 2)


def saved(tmp_path, content):
    path = tmp_path / "data"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(tmp_path, content, **options):
    return exactq.read_durations(saved(tmp_path, content), **options)


def workbook(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def has_note(result, words):
    return any(words in note for note in result.notes)
