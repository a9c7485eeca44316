"""The time that `exactq.replay` takes for a long log, once it is read."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import exactq
import experiments
from experiments.benchmarks.harness import Row, agree, best_time
from experiments.cli.output import duration

_ROWS = 10_000_000
_LOAD = 90.0  # in servers, with an arrival a second
_SERVERS = 100
_UNIX_TIME = 1.7e9  # of the first arrival
_TARGET = "service_level(2) >= 85%"  # Erlang's formula gives 83% for 100 servers, and 86% for 101
_SAMPLING_ERROR = 0.002  # of the mean number in service: about five standard deviations
_MOST_SECONDS = 10  # for one number of servers
_MOST_SECONDS_TO_SEARCH = 20


def long_log() -> Iterator[Row]:
    """Replaying ten million rows

    An M/M/c log with work for 90 servers, as two arrays of Unix times and durations with milliseconds.
    """
    random = np.random.default_rng(0)
    arrivals = np.round(_UNIX_TIME + np.cumsum(random.exponential(1, _ROWS)), 3)
    durations = np.round(random.exponential(_LOAD, _ROWS), 3)
    model = exactq.kendall(f"M/M/{_SERVERS}", arrival_rate=1, service_mean=_LOAD)

    def all_measures() -> dict[str, float]:
        return exactq.replay(None, _SERVERS, arrival=arrivals, duration=durations).to_dict()

    measures, seconds = best_time(all_measures)
    agree("replay", measures["mean_in_service"], _LOAD, _SAMPLING_ERROR)
    yield _row(f"{_SERVERS} servers, with the distributions", seconds, _MOST_SECONDS)

    search = partial(experiments.size_by_replay, None, _TARGET, arrival=arrivals, duration=durations)
    best, seconds = best_time(search)
    agree(_TARGET, best.servers, experiments.size(model, _TARGET).servers, rtol=0)
    yield _row(f"The fewest servers for `{_TARGET}`", seconds, _MOST_SECONDS_TO_SEARCH)


def _row(case: str, seconds: float, most: float) -> Row:
    return Row(case, "", duration(seconds), f"{most} s", met=seconds <= most)
