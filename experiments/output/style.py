"""One look for every figure.

A method has the same colour and line wherever it is drawn. Styles are keyword arguments for matplotlib's `plot`.
"""

import zlib
from typing import Any, NamedTuple

LineStyle = dict[str, Any]  # matplotlib's keywords, whose values have many types

# The palette of Okabe & Ito, which readers with any common colour blindness can tell apart.
_BLUE = "#0072B2"
_VERMILION = "#D55E00"
_GREEN = "#009E73"
_PURPLE = "#CC79A7"
_ORANGE = "#E69F00"
_SKY_BLUE = "#56B4E9"
_BLACK = "#000000"
_COLOURS = (_BLUE, _VERMILION, _GREEN, _PURPLE, _ORANGE, _SKY_BLUE)
PALETTE = (*_COLOURS, _BLACK)

_GREY = "#777777"
_DASHES = ("-", "--", "-.", ":")


class _Line(NamedTuple):
    colour: str
    dashes: str


class _InPrint(NamedTuple):
    marker: str
    words: str


_LINES = {
    "exact": _Line(_BLACK, "-"),
    "simulation": _Line(_GREY, "-"),
    "reduced-state": _Line(_BLUE, "--"),
    "reduced-state-iteration": _Line(_VERMILION, ":"),
    "three-moment": _Line(_GREEN, "-."),
    "allen-cunneen": _Line(_PURPLE, "--"),
    "kulbatzki": _Line(_ORANGE, "-."),
    "low-order": _Line(_SKY_BLUE, ":"),
    "erlang-a": _Line(_VERMILION, "--"),
    "ava1": _Line(_BLUE, "-."),
    "ava2": _Line(_VERMILION, "--"),
    "williams": _Line(_GREEN, ":"),
    "proportional-split": _Line(_SKY_BLUE, "--"),
    "pointwise-stationary": _Line(_VERMILION, "--"),
}
_IN_PRINT = {
    "exact": _InPrint("*", "Exact"),
    "simulation": _InPrint("X", "Simulation"),
    "reduced-state": _InPrint("o", "Reduced state, flow conserved"),
    "reduced-state-iteration": _InPrint("s", "Reduced state, as printed"),
    "three-moment": _InPrint("^", "Three-moment fit"),
    "allen-cunneen": _InPrint("D", "Allen–Cunneen"),
    "kulbatzki": _InPrint("v", "Kulbatzki (unchecked)"),
    "low-order": _InPrint("P", "Expansion at order 4"),
    "ava1": _InPrint("o", "AVA1"),
    "ava2": _InPrint("s", "AVA2"),
    "williams": _InPrint("^", "Williams"),
}

# How a number from a paper is drawn beside ours.
PUBLISHED: LineStyle = {
    "color": "black",
    "linestyle": "none",
    "marker": "x",
    "markersize": 8,
    "markeredgewidth": 1.6,
    "zorder": 5,
    "clip_on": False,
    "label": "Published",
}
PUBLISHED_BOUND: LineStyle = {
    "color": "black",
    "linewidth": 0.9,
    "linestyle": (0, (6, 3)),
    "label": "Published bound",
}


def method_style(method: str) -> LineStyle:
    """The colour and line of a method, the same in every figure. One that is not listed gets its own."""
    line = _LINES.get(method) or _line_from_name(method)
    return {"color": line.colour, "linestyle": line.dashes, "linewidth": 1.8, "label": method}


def _line_from_name(name: str) -> _Line:
    code = zlib.crc32(name.encode())  # unlike `hash`, it is the same in every run
    rest, colour = divmod(code, len(_COLOURS))
    return _Line(_COLOURS[colour], _DASHES[rest % len(_DASHES)])


def print_style(method: str) -> LineStyle:
    """For the papers' figures: the method is named in words, and a marker tells it apart in black and white."""
    in_print = _IN_PRINT[method]
    return method_style(method) | {"label": in_print.words, "marker": in_print.marker, "markersize": 4.5}
