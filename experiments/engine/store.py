"""Results on disk, a line each, so that a run can stop at any moment and resume.

A line is a CRC-32 in hexadecimal, a space, and JSON with the `format`, the job's `key` and its `result`.
"""

import json
import zlib
from pathlib import Path
from typing import Self

from exactq import ModelError
from experiments.engine.jobs import Result

FORMAT = 1


class Store:
    """With no path, results are kept only in memory."""

    def __init__(self, path: Path | None) -> None:
        self.results: dict[str, Result] = {}
        self._file = None
        if path is None:
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b", buffering=0)
        except OSError as error:
            raise ModelError(f"out: {path} cannot be written ({error.strerror}); choose another folder") from None
        content = path.read_bytes()
        for line in content.splitlines():
            check, _, text = line.partition(b" ")
            if text and check == b"%08x" % zlib.crc32(text):  # any other line was cut short or damaged
                record = json.loads(text)
                if record["format"] > FORMAT:
                    self._file.close()
                    raise ModelError(f"out: {path} has format {record['format']}, from a later exactq; upgrade")
                self.results[record["key"]] = record["result"]
        if content and not content.endswith(b"\n"):
            self._file.write(b"\n")

    def add(self, key: str, result: Result) -> None:
        text = json.dumps({"format": FORMAT, "key": key, "result": result}).encode()
        self.results[key] = json.loads(text)["result"]
        if self._file:
            self._file.write(b"%08x %s\n" % (zlib.crc32(text), text))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file:
            self._file.close()
