"""A fitted law over its data: the density, where the bulk shows, and the tail on a log scale.

A `Fit` keeps the data only as its cdf at some of the observed times. Both panels are drawn from that. Counts per
interval are drawn beside Poisson ones instead, and a profile gets a panel of its own above the law's.
"""

import os
from typing import TYPE_CHECKING

import numpy as np

from exactq import Fit
from experiments.output.plots import checked_picture_path, new_figure, save
from experiments.output.style import PALETTE

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Chosen by eye.
_BULK = 0.98  # the share of the data under the density, so that a few long times do not squeeze the rest
_BINS = 30
_POINTS = 200  # of the law's curve
_MOST_INTERVALS = 2000  # that are drawn one by one
_POISSON_BAND = 2  # standard deviations

# Rates per second are hard to picture. Each period has a handier unit, and so many of it.
_RATE_UNITS = {"hour": ("minute", 60), "day": ("hour", 24), "week": ("hour", 168)}

# Evenly spaced from the period's start to its end.
_CLOCK_MARKS = {
    "hour": [f":{minute % 60:02}" for minute in range(0, 61, 10)],
    "day": [f"{hour:02}:00" for hour in range(0, 25, 3)],
    "week": ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun", ""],
}

_ROUNDING = 1e-9  # a cdf that is nearer than this to 1 has no tail left
_AS_GOOD_AS_ZERO = 1e-100  # of the mean. The density in a narrower bin could overflow
_TINY = 1e-300  # stands for zero on the log scale


def draw_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    """Draws a fitted law over its data.

    The picture shows the density and the tail, or for counts their law and their course. With an arrival profile it
    also shows the rate over the period.

    Parameters
    ----------
    fit : exactq.Fit
        What `exactq.fit` returned.
    path : str or os.PathLike
        Of a PNG, PDF, SVG or JPEG file.

    Raises
    ------
    ModelError
        If the file is of another kind, or cannot be written.

    Examples
    --------
    >>> import exactq, experiments
    >>> times = exactq.Lognormal(mean=3, scv=1.5).sample(2000, seed=1)
    >>> experiments.draw_fit(exactq.fit(times), "fit.png")
    """
    target = checked_picture_path(path)
    if fit.arrival_profile is None:
        figure = new_figure(10, 3.8)
        panels = figure.subplot_mosaic([["left", "right"]])
    else:
        figure = new_figure(10, 7)
        panels = figure.subplot_mosaic([["rate", "rate"], ["left", "right"]])
        _draw_profile(panels["rate"], fit)
    if fit.intervals is None:
        _draw_density(panels["left"], fit)
        _draw_tail(panels["right"], fit)
    else:
        _draw_law_of_counts(panels["left"], fit)
        _draw_counts(panels["right"], fit)
    save(figure, target)


def _name_of_values(fit: Fit) -> str:
    return "gap" if fit.from_timestamps else "duration"


def _time_label(fit: Fit) -> str:
    return f"{_name_of_values(fit)} t" + (f" ({fit.unit})" if fit.unit else "")


def _title(words: str, fit: Fit) -> str:
    return words if fit.arrival_profile is None else f"{words}, with the profile taken out"


def _draw_density(axes: "Axes", fit: Fit) -> None:
    times, cdf = fit.sample_cdf.T
    first_positive = np.argmax(times > _AS_GOOD_AS_ZERO * fit.sample_mean)
    last_of_bulk = np.clip(np.searchsorted(cdf, _BULK), first_positive, len(times) - 1)
    end_of_bulk = times[last_of_bulk]

    # Bins end at observed times, where the cdf is known; so rounded data shows no false gaps.
    even_ends = np.linspace(0, end_of_bulk, _BINS + 1)[1:]
    last_in_bin = np.searchsorted(times, even_ends, side="right") - 1
    last_in_bin = np.unique(np.maximum(last_in_bin, first_positive))
    edges = np.append(0, times[last_in_bin])
    shares = np.diff(cdf[last_in_bin], prepend=0)
    axes.stairs(shares / np.diff(edges), edges, fill=True, color="0.8", label="data")

    grid = np.linspace(0, end_of_bulk, _POINTS)
    midpoints = (grid[1:] + grid[:-1]) / 2
    density = np.diff(fit.law.cdf(grid)) / np.diff(grid)
    axes.plot(midpoints, density, color=PALETTE[0], label=f"{fit.law.phases}-phase law, by {fit.method}")
    axes.set(xlabel=_time_label(fit), ylabel="density", title=_title("Density", fit))
    axes.legend(frameon=False)


def _draw_tail(axes: "Axes", fit: Fit) -> None:
    times, cdf = fit.sample_cdf.T
    has_tail = cdf < 1 - _ROUNDING
    observed_tail = 1 - cdf[has_tail]
    axes.plot(times[has_tail], observed_tail, ".", color="0.6")

    grid = np.linspace(0, times[-1], _POINTS)
    axes.plot(grid, np.maximum(1 - fit.law.cdf(grid), _TINY), color=PALETTE[0])
    a_decade_below_the_data = observed_tail.min(initial=1) / 10
    name = _name_of_values(fit)
    axes.set(xlabel=_time_label(fit), ylabel=f"P({name} > t)", title=_title("Tail", fit))
    axes.set(yscale="log", ylim=(a_decade_below_the_data, 1.5))


def _draw_profile(axes: "Axes", fit: Fit) -> None:
    assert fit.arrival_profile and fit.period and fit.rate_spread is not None
    period = fit.period
    per, times_in_period = _RATE_UNITS[period.name] if period.name else ("unit of time", period.length)
    scale = period.length / times_in_period
    rates = scale * np.array(fit.arrival_profile.factors) / fit.law.mean
    low, high = scale * fit.rate_spread.T
    edges = np.linspace(0, period.length, period.slices + 1)

    if np.any(high > low):
        label = f"data: the middle 80% of the {period.name or 'period'}s"
        axes.stairs(high, edges, baseline=low, fill=True, color="0.85", label=label)
    axes.stairs(rates, edges, baseline=None, color=PALETTE[0], linewidth=1.8, label="profile")
    axes.axhline(rates.mean(), color="0.4", linestyle=":", label="mean")
    axes.set(xlim=(0, period.length), ylim=(0, 1.2 * max(high.max(), rates.max())))
    axes.set(ylabel=f"arrivals per {per}", title=f"Rate over the {period.name or 'period'}")
    axes.legend(frameon=False, ncols=3, loc="upper right")
    if period.name and period.on_wall_clock:
        marks = _CLOCK_MARKS[period.name]
        alignment = "left" if period.name == "week" else "center"  # a day's name stands at its start
        axes.set_xticks(np.linspace(0, period.length, len(marks)), marks, horizontalalignment=alignment)
        axes.grid(axis="x", color="0.9")
        axes.set_axisbelow(True)
    else:
        axes.set(xlabel=f"time in the period, from {period.start}")


def _draw_law_of_counts(axes: "Axes", fit: Fit) -> None:
    assert fit.intervals
    counts = fit.intervals.counts
    expected = fit.intervals.expected
    least = max(0, int(min(counts.min(), expected.min() - 3 * np.sqrt(expected.min()))))
    greatest = int(max(counts.max(), expected.max() + 3 * np.sqrt(expected.max())))
    width = 1 + (greatest - least) // _BINS
    last_in_bin = np.arange(least - 1, greatest + width, width)
    edges = last_in_bin + 1 / 2

    axes.hist(counts, edges.tolist(), density=True, color="0.8", label="data")
    poisson = np.diff(fit.intervals.poisson_cdf(last_in_bin)) / width
    axes.plot((edges[1:] + edges[:-1]) / 2, poisson, ".-", color=PALETTE[0], label="Poisson arrivals")
    axes.set(xlabel="arrivals in an interval", ylabel="probability", title="Counts")
    axes.legend(frameon=False)


def _draw_counts(axes: "Axes", fit: Fit) -> None:
    assert fit.intervals
    every = 1 + len(fit.intervals.counts) // _MOST_INTERVALS
    numbers = np.arange(1, len(fit.intervals.counts) + 1)[::every]
    expected = fit.intervals.expected[::every]
    band = _POISSON_BAND * np.sqrt(expected)
    label = f"Poisson arrivals, ± {_POISSON_BAND} standard deviations"
    low = np.maximum(expected - band, 0)
    axes.fill_between(numbers, low, expected + band, step="mid", color=PALETTE[0], alpha=0.3, lw=0, label=label)
    axes.plot(numbers, fit.intervals.counts[::every], ".", color="0.3", markersize=3)
    axes.set(xlabel="interval, in the log's order", ylabel="arrivals", title="Counts over time")
    axes.set_ylim(0, 1.15 * axes.get_ylim()[1])
    axes.legend(frameon=False, loc="upper right")
