"""A replayed log over time: the number in the system against the servers, and below it the waits.

A long log has more customers than a picture has points. Its time is then cut into equal bins, and each shows its
highest value, so that no peak is lost.
"""

import math
import os
from typing import TYPE_CHECKING

import numpy as np

from exactq import Replay
from exactq.toolkit import Array
from experiments.output.plots import checked_picture_path, new_figure, save
from experiments.output.style import PALETTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Chosen by eye.
_BINS = 600
_MOST_DRAWN_SINGLY = 1000  # customers
_LEAST_UNITS_ON_AN_AXIS = 3

_SECONDS_IN = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


def draw_replay(result: Replay, path: str | os.PathLike[str]) -> None:
    """Draws the number in the system and the waits of a replayed log, over time.

    Parameters
    ----------
    result : exactq.Replay
        What `exactq.replay` returned.
    path : path
        Of a PNG, PDF, SVG or JPEG file.

    Raises
    ------
    ModelError
        If the file cannot be written.

    Examples
    --------
    >>> import exactq, experiments, tempfile
    >>> result = exactq.replay(arrival=[0, 1, 2], duration=[4, 4, 4], servers=2)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     experiments.draw_replay(result, f"{folder}/replay.png")
    """
    target = checked_picture_path(path)
    served = ~np.isnan(result.waits)
    order = np.argsort(result.arrivals[served], kind="stable")
    unit, length = _unit_of_the_axis(result)
    arrivals = result.arrivals[served][order] / length
    departures = np.sort(result.departures[served]) / length

    figure = new_figure(10, 5)
    numbers, waits = figure.subplots(2, 1, sharex=True)
    _draw_numbers(numbers, arrivals, departures, result.servers)
    _draw_waits(waits, arrivals, result.waits[served][order], departures[-1])
    numbers.set_title(result.summary(), fontsize="medium")
    waits.set(xlabel=f"{unit} since the first arrival", ylabel=f"wait ({result.unit})" if result.unit else "wait")
    for axes in (numbers, waits):
        axes.set_ylim(bottom=0)
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    save(figure, target)


def _unit_of_the_axis(result: Replay) -> tuple[str, float]:
    """Its name, and its length in the result's unit. A week is hard to see in 604,800 seconds."""
    if result.unit not in _SECONDS_IN:
        return result.unit or "time", 1.0
    lengths = {unit: seconds / _SECONDS_IN[result.unit] for unit, seconds in _SECONDS_IN.items()}
    fitting = [unit for unit, length in lengths.items() if result.span >= _LEAST_UNITS_ON_AN_AXIS * length]
    unit = fitting[-1] if fitting else "seconds"
    return unit, lengths[unit]


def _draw_numbers(axes: "Axes", arrivals: Array, departures: Array, servers: float) -> None:
    from matplotlib.ticker import MaxNLocator

    def in_system(times: Array) -> Array:
        return np.searchsorted(arrivals, times, side="right") - np.searchsorted(departures, times, side="right")

    if len(arrivals) <= _MOST_DRAWN_SINGLY or not departures[-1]:
        edges = np.union1d(arrivals, departures)
        axes.stairs(in_system(edges[:-1]), edges, fill=True, color=PALETTE[0], label="in the system")
    else:
        edges = np.linspace(0, departures[-1], _BINS + 1)
        highest = in_system(edges[:-1])  # within a bin, only an arrival can raise it
        np.maximum.at(highest, _bins_of(arrivals, edges), in_system(arrivals))
        axes.stairs(highest, edges, fill=True, color=PALETTE[0], label="most in the system")
    if math.isfinite(servers):
        axes.axhline(servers, color=PALETTE[1], linestyle="--", label="servers")
    axes.set(ylabel="customers")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))


def _draw_waits(axes: "Axes", arrivals: Array, waits: Array, end: float) -> None:
    if len(arrivals) <= _MOST_DRAWN_SINGLY or not end:
        axes.plot(arrivals, waits, ".", color=PALETTE[0], clip_on=False, label="by time of arrival")
        return
    edges = np.linspace(0, end, _BINS + 1)
    bins = _bins_of(arrivals, edges)
    longest = np.zeros(_BINS)
    np.maximum.at(longest, bins, waits)
    means = np.bincount(bins, waits, _BINS) / np.maximum(np.bincount(bins, minlength=_BINS), 1)
    axes.stairs(longest, edges, fill=True, color="0.75", label="longest")
    axes.stairs(means, edges, fill=True, color=PALETTE[0], label="mean")


def _bins_of(times: Array, edges: Array) -> Array:
    return np.searchsorted(edges[1:-1], times, side="right")
