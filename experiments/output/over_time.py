"""Measures over time, as several methods give them: through the slices of a period, or at some instants.

There is a panel for each measure, and above them one for the arrival rate if that varies. A slice's value is an average
over it, so it is drawn as a step. A simulation has a band for its 95% intervals.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from exactq import ArrivalProfile, Law, Queue, Solution
from exactq.toolkit import Array
from experiments.names.measures import Measure, Quantity
from experiments.output.plots import legend_below, new_figure, save
from experiments.output.style import PALETTE, LineStyle, method_style
from experiments.output.tables import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, Sequence[Solution]]  # by method: the slices, or the instants in rising order

# In inches.
_WIDTH = 10
_PANEL_HEIGHT = 1.9
_MARGINS = 0.8  # for the time axis and the legend

_MOST_MARKED_POINTS = 40  # more markers would run together
_MOST_STEPS = 20_000  # of the arrival rate: ten for each pixel
_HEADROOM = 3  # times the reference's highest value. An approximation that goes higher leaves the panel
_BAND_OPACITY = 0.25
_SATURATION: LineStyle = {"color": "0.4", "linewidth": 1, "linestyle": ":", "label": "what the servers can take"}


def draw_slices(curves: Curves, model: Queue, measures: Sequence[Measure], path: Path) -> None:
    """The first curve is the reference, and sets the scale. Slices in which a method has no answer are shaded."""
    profile = model.arrival_profile
    assert profile is not None
    edges = profile.slice_length * np.arange(len(profile.factors) + 1)
    _draw(curves, model, measures, edges, path, marks=_marks_of_period(edges))


def _marks_of_period(edges: Array) -> Array | None:
    """At each day of a week, or every three hours of a day, if the number of slices suggests one of those."""
    slices = len(edges) - 1
    if slices % 7 == 0:
        return edges[:: slices // 7]
    return edges[:: slices // 8] if slices % 24 == 0 else None


def draw_instants(curves: Curves, model: Queue, measures: Sequence[Measure], path: Path) -> None:
    first = next(iter(curves.values()))
    _draw(curves, model, measures, np.array([solution.time for solution in first]), path)


def usual_measures(model: Queue) -> list[Measure]:
    """How many are there, and what that does to a customer."""
    if model.servers == math.inf and model.capacity is None:
        return [Measure("mean_in_system")]
    names = ["mean_in_system"]
    if model.servers < (model.capacity or math.inf):
        names += ["wait_probability", "mean_wait"]
    if model.capacity is not None and model.capacity < (model.population or math.inf):
        names.append("loss_probability")
    if any(model.patiences):
        names.append("abandonment_probability")
    return [Measure(name) for name in names]


def _draw(
    curves: Curves, model: Queue, measures: Sequence[Measure], times: Array, path: Path, marks: Array | None = None
) -> None:
    rows = len(measures) + (model.arrival_profile is not None)
    figure = new_figure(_WIDTH, _PANEL_HEIGHT * rows + _MARGINS)
    panels = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    if model.arrival_profile is not None:
        _draw_arrival_rate(panels[0], model, model.arrival_profile, times)
    for axes, measure in zip(panels[rows - len(measures) :], measures, strict=True):
        _draw_measure(axes, curves, model, measure, times)
    panels[-1].set_xlabel("time")
    if marks is not None:
        panels[-1].set_xticks(marks)
    if times[-1] > times[0]:
        panels[-1].set_xlim(times[0], times[-1])
    legend_below(figure, panels)
    save(figure, path)


def _draw_arrival_rate(axes: "Axes", model: Queue, profile: ArrivalProfile, times: Array) -> None:
    """If the rate depends on n as well, only the profile's factor is drawn."""
    first, last = (int(time // profile.slice_length) for time in (times[0], times[-1]))
    slices = np.unique(np.floor(np.linspace(first, last, _MOST_STEPS)))
    heights = np.array(profile.factors)[(slices % len(profile.factors)).astype(int)]
    title = "arrival factor"
    plain_rate = 1.0
    if isinstance(model.arrival, Law) and model.arrival_factor is None and model.population is None:
        title = "arrival rate"
        plain_rate = 1 / model.arrival.mean
    heights = plain_rate * heights
    axes.stairs(heights, profile.slice_length * np.append(slices, last + 1.0), fill=True, color="0.8")
    if model.load and not model.state_dependent:
        saturating_rate = plain_rate * profile.mean_factor / model.load
        if saturating_rate < _HEADROOM * heights.max():
            axes.axhline(saturating_rate, **_SATURATION)
    axes.set_title(title, loc="left", fontsize=10)


def _draw_measure(axes: "Axes", curves: Curves, model: Queue, measure: Measure, times: Array) -> None:
    """A single method leaves room for its classes."""
    highest = []
    for method, solutions in curves.items():
        layer = 1 if method == "simulation" else 2  # so that it does not hide the exact curve
        style = method_style(method) | {"zorder": layer}
        highest.append(_draw_curve(axes, solutions, Quantity(None, measure), times, style))
        _shade_unanswered(axes, solutions, times, method)
        for k, item in enumerate(model.classes if len(curves) == 1 else ()):
            style = {"color": PALETTE[k % len(PALETTE)], "linewidth": 1.2, "label": plot_text(f"class {item.name}")}
            highest[0] = max(highest[0], _draw_curve(axes, solutions, Quantity(k, measure), times, style))
    if measure.name == "mean_in_system" and model.servers < _HEADROOM * highest[0]:
        axes.axhline(model.servers, **_SATURATION)
    top = _HEADROOM * highest[0]
    is_cut = 0 < top < max(highest)
    axes.set_ylim(0, top if is_cut else None)
    if is_cut:
        axes.set_title(f"cut off: the highest value is {max(highest):.3g}", loc="right", fontsize=8)
    axes.set_title(str(measure), loc="left", fontsize=10)


def _draw_curve(
    axes: "Axes", solutions: Sequence[Solution], quantity: Quantity, times: Array, style: LineStyle
) -> float:
    """Returns its highest value. There is a gap wherever it has none."""
    values = np.array([quantity.of(solution) for solution in solutions], dtype=float)
    widths = np.array([solution.half_width(quantity.of) for solution in solutions], dtype=float)
    known = np.isfinite(values)
    if not known.any():
        return 0.0
    highest = float(values[known].max())
    marker = "o" if len(times) <= _MOST_MARKED_POINTS else None
    if len(times) > len(values):  # they are the edges of slices
        times = np.repeat(times, 2)[1:-1]
        values = np.repeat(values, 2)
        widths = np.repeat(widths, 2)
        marker = None
    axes.plot(times, values, marker=marker, markersize=3, **style)
    if np.isfinite(widths).any():
        band = {"color": style["color"], "alpha": _BAND_OPACITY, "linewidth": 0}
        axes.fill_between(times, values - widths, values + widths, **band)
    return highest


def _shade_unanswered(axes: "Axes", solutions: Sequence[Solution], edges: Array, method: str) -> None:
    unanswered = np.array([solution.mean_in_system is None for solution in solutions])
    if unanswered.any():
        axes.fill_between(
            np.repeat(edges, 2)[1:-1],
            np.repeat(unanswered, 2),
            transform=axes.get_xaxis_transform(),  # so that 1 is the top of the panel
            color=method_style(method)["color"],
            alpha=_BAND_OPACITY / 2,
            linewidth=0,
            label=f"{method} is infinite",
        )
