"""The memory and the time that `exactq.fit` takes for a large file."""

import json
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from exactq.toolkit import Array
from experiments.benchmarks.harness import MB, Row, agree

_ROWS = 10_000_000
_ROWS_AT_ONCE = 100_000
_COLUMN_BYTES = 8 * _ROWS  # as floats
_MEAN = 100.0  # seconds
_SAMPLING_ERROR = 0.002  # of the mean: six standard deviations

# The process reports its own peak. `ru_maxrss` would start at its parent's, and only Linux has this file.
_FIT = """
import json, pathlib, re, sys, exactq
mean = exactq.fit(sys.argv[1], **json.loads(sys.argv[2])).sample_mean
print(mean, re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
"""
_KILOBYTE = 1024


class _Case(NamedTuple):
    name: str
    lines_of: Callable[[Array], list[str]]
    options: dict[str, Any]
    most_columns: int  # of floats, that may be held at once


def _cases() -> list[_Case]:
    """Durations are held with a sorted copy, and a block of text. Gaps are held with the times too."""
    return [
        _Case("Durations", _durations, {}, 3),
        _Case("Timestamps, among five columns", _wide_log, {}, 4),
        _Case("A date and a time, with `where`", _calls, {"column": "1+2", "where": "4=answered"}, 4),
        _Case("The same, to an end in a third column", _calls, {"column": "1+2", "end": 3, "where": "4=answered"}, 4),
    ]


def fit_memory() -> Iterator[Row]:
    """The memory of `fit` on ten million rows

    The peak resident memory of a new process, on Linux, beyond that for a short file of the same kind.
    """
    with TemporaryDirectory() as folder:
        path = Path(folder) / "data.csv"
        for case in _cases():
            _write(path, case.lines_of, _ROWS_AT_ONCE // 10)
            least = _fit(path, case.options).peak
            _write(path, case.lines_of, _ROWS)
            run = _fit(path, case.options)
            agree(case.name, run.mean, _MEAN, _SAMPLING_ERROR)
            peak = run.peak - least
            most = case.most_columns * _COLUMN_BYTES
            sizes = f"file {path.stat().st_size / MB:.0f} MB, column {_COLUMN_BYTES / MB:.0f} MB"
            measured = f"{peak / MB:.0f} MB, in {run.seconds:.0f} s"
            yield Row(case.name, sizes, measured, f"{most / MB:.0f} MB", met=peak <= most)


def _write(path: Path, lines_of: Callable[[Array], list[str]], rows: int) -> None:
    arrivals = np.cumsum(np.random.default_rng(0).exponential(_MEAN, rows))
    with path.open("w") as file:
        for block in np.split(arrivals, max(1, rows // _ROWS_AT_ONCE)):
            file.writelines(lines_of(block))


def _durations(arrivals: Array) -> list[str]:
    return [f"{gap:.3f}\n" for gap in np.diff(arrivals).tolist()]


def _wide_log(arrivals: Array) -> list[str]:
    moments = (1000 * arrivals).astype("datetime64[ms]")
    return [f"sales,{moment},agent Smith,answered,nothing to remark\n" for moment in np.datetime_as_string(moments)]


def _calls(arrivals: Array) -> list[str]:
    """Each ends as the next one comes."""
    moments = np.datetime_as_string(arrivals.astype("datetime64[s]")).tolist()
    return [f"{start.replace('T', ',')},{end},answered\n" for start, end in pairwise(moments)]


class _Run(NamedTuple):
    mean: float
    peak: int  # bytes
    seconds: float


def _fit(path: Path, options: dict[str, Any]) -> _Run:
    start = time.perf_counter()
    command = [sys.executable, "-c", _FIT, str(path), json.dumps(options)]
    mean, kilobytes = subprocess.run(command, capture_output=True, check=True, text=True).stdout.split()
    return _Run(float(mean), int(kilobytes) * _KILOBYTE, time.perf_counter() - start)
