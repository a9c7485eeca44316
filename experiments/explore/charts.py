"""Small pictures of curves, as SVG.

Each has one panel, so that a narrow window can stack them. The legend is left to the page, where it can wrap. Margins
are fixed, since fitting them to the labels would draw everything twice.
"""

import io
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from exactq.toolkit import Array
from experiments.explore.blocks import LegendEntry, Picture, Pictures
from experiments.output.style import LineStyle
from experiments.output.tables import plot_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INCHES = (4.8, 3.2)  # at which the labels can still be read on a phone
_MARGINS = {"left": 0.175, "right": 0.97, "bottom": 0.15, "top": 0.9}
_MOST_MARKED_POINTS = 40  # more markers would run together
_MOST_POINTS = 500  # of a curve: about one for each pixel
_LEAST_LOG_RANGE = 100  # so that a log scale has at least two powers of ten to label
_MARK = LegendEntry("", "#bbbbbb", "-")

# The probability that a picture of a distribution leaves out, chosen by eye.
_LEFT_OUT_BELOW = 1e-4
_LEFT_OUT_ABOVE = 0.03
_LEFT_OUT_OF_THE_TAIL = 1e-6


class Curve(NamedTuple):
    x: ArrayLike
    y: ArrayLike  # with nan for a gap
    style: LineStyle


class Chart(NamedTuple):
    title: str
    x_label: str
    y_label: str
    curves: Sequence[Curve]
    logarithmic: bool = False
    mark: float | None = None  # where a vertical line stands


def drawn(charts: Sequence[Chart], mark: str = "") -> Pictures:
    """With one legend, in which `mark` explains the vertical line."""
    styles = [curve.style for chart in charts for curve in chart.curves]
    legend = [LegendEntry(style["label"], style["color"], style["linestyle"]) for style in styles]
    if any(chart.mark is not None for chart in charts):
        legend.append(_MARK._replace(label=mark))
    return Pictures([_picture(chart) for chart in charts], list(dict.fromkeys(legend)))


def distribution_chart(
    distributions: Mapping[str, Array], styles: Iterable[LineStyle], servers: float, *, tail: bool = False
) -> Chart:
    """The first distribution is the reference, and sets the range."""
    cumulative = np.cumsum(next(iter(distributions.values())))
    low = int(np.searchsorted(cumulative, _LEFT_OUT_BELOW))
    high = int(np.searchsorted(cumulative, 1 - (_LEFT_OUT_OF_THE_TAIL if tail else _LEFT_OUT_ABOVE)))
    high = max(high, low + 1)
    n = np.unique(np.linspace(low, high, _MOST_POINTS).round().astype(int))
    curves = []
    for distribution, style in zip(distributions.values(), styles, strict=True):
        listed = n[n < len(distribution)]
        curves.append(Curve(listed, distribution[listed], style))
    title = "The tail, on a log scale" if tail else "How many are in the system"
    mark = servers if low <= servers <= high else None
    return Chart(title, "Number in the system, n", "Probability of n", curves, tail, mark)


def _picture(chart: Chart) -> Picture:
    from matplotlib.figure import Figure

    figure = Figure(figsize=_INCHES)
    axes = figure.subplots(gridspec_kw=_MARGINS)
    _draw(axes, chart)
    content = io.BytesIO()
    figure.savefig(content, format="svg")
    return Picture(chart.title, "image/svg+xml", content.getvalue())


def _draw(axes: "Axes", chart: Chart) -> None:
    for curve in chart.curves:
        y = np.asarray(curve.y, dtype=float)
        if chart.logarithmic:
            y = np.where(y > 0, y, np.nan)
        marker = "o" if len(y) <= _MOST_MARKED_POINTS else None
        axes.plot(curve.x, y, **{"marker": marker, "markersize": 3} | curve.style)
    if chart.mark is not None:
        axes.axvline(chart.mark, color=_MARK.colour, linewidth=1.2, zorder=0)
    if chart.logarithmic:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, high / _LEAST_LOG_RANGE), high)
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:.0e}")  # powers of ten would be typeset, which is slow
    else:
        axes.yaxis.set_major_formatter("{x:.4g}")
        axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)  # it also keeps 0 in the picture
    if all(np.issubdtype(np.asarray(curve.x).dtype, np.integer) for curve in chart.curves):
        axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set_title(chart.title, loc="left", fontsize=11, y=1.02)
    axes.set(xlabel=plot_text(chart.x_label), ylabel=chart.y_label)
    axes.grid(axis="y", color="0.93")
    axes.spines[["top", "right"]].set_visible(False)
