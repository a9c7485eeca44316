"""`replay`: what a log's own customers would have met with a given number of servers."""

from typing import Any

from exactq.errors import ModelError
from exactq.traces.result import Replay, checked_size, replayed
from exactq.traces.sequences import source_of_sequences
from exactq.traces.sources import source_of_table


def replay(
    log: Any = None,
    servers: int | str | None = None,
    *,
    arrival: Any = None,
    duration: Any = None,
    end: Any = None,
    capacity: int | None = None,
    **reading: Any,
) -> Replay:
    """Runs a log through equal servers, first come, first served, from an empty system.

    Nothing is fitted, so rush hours, bursts and long jobs count just as they came. That makes it the check on any
    model of the log. A departure goes before an arrival at the same instant, and equal arrival times keep their order.

    Parameters
    ----------
    log : path or pandas.DataFrame, optional
        A row for each customer, in any order. Leave it out to give the times themselves.
    servers : int or "inf"
        The number of servers. It must be given.
    arrival : str, int or sequence
        When each customer came: a column of the log, by its name, its place from 1, or "Day+Time". With no log, a
        sequence of numbers or datetimes. A column may be left out if only one could be meant.
    duration, end : str, int or sequence
        One of the two: how long each service took, or when it ended. An end stands for the end minus the arrival.
    capacity : int, optional
        The most customers in the system, those in service included. One who finds it full is lost.
    **reading
        `unit` is that of the results, "seconds" by default. Plain numbers beside dates or timedeltas are taken to be
        in it, unless `numbers_in` or the column's name gives theirs. A log also takes `where`, `skip_empty`,
        `decimal`, `day_first` and `sheet`, as in `read_durations`.

    Returns
    -------
    Replay
        It has the measures of a `Solution`, and each customer's wait. Time averages are from the first arrival to the
        last departure. Its `notes` say what was skipped or assumed.

    Raises
    ------
    ModelError
        If the log cannot be read, or a time is missing or negative.

    See Also
    --------
    experiments.size_by_replay : The fewest servers with which a log meets targets, such as "mean_wait <= 20".
    experiments.draw_replay : The number in the system and the waits, over time.

    Examples
    --------
    >>> import exactq
    >>> result = exactq.replay(arrival=[0, 0.1, 0.3, 0.3], duration=[0.1, 0.2, 0.5, 1], servers=1)
    >>> result.waits.tolist(), result.service_level(0.2)
    ([0.0, 0.0, 0.0, 0.5], 0.75)

    >>> import pandas as pd
    >>> calls = pd.DataFrame({"came": ["2025-03-03 09:00", "2025-03-03 09:02"], "talk": ["0:05:00", "0:01:30"]})
    >>> exactq.replay(calls, 1, arrival="came", duration="talk", unit="minutes").longest_wait
    3.0
    """
    size = checked_size(servers, capacity)
    if log is None:
        return replayed(source_of_sequences(arrival, duration, end, reading), size)
    if isinstance(log, list | tuple) or getattr(log, "ndim", 2) != 2:
        raise ModelError("log: must be a file or a DataFrame; give sequences as arrival=... and duration=...")
    for field, column in {"arrival": arrival, "duration": duration, "end": end}.items():
        if column is not None and hasattr(column, "__len__") and not isinstance(column, str):
            raise ModelError(f"{field}: must name a column of the log; to give the times themselves, leave the log out")
    return replayed(source_of_table(log, arrival, duration, end, reading), size)
