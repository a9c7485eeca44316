"""Pictures of a small chain: its transition diagram, and the pattern of its generator.

Both colour a transition by whether it leads to a higher level, stays in its level, or leads to a lower one.
"""

import math
import os
import textwrap
from collections import Counter
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from experiments.names.methods import Model
from experiments.output.plots import checked_picture_path, new_figure, save
from experiments.output.style import PALETTE
from experiments.output.tables import plot_text
from experiments.teaching.graphs import Chain, State, graph_of, key_to_labels, small_chain, with_class_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from networkx import DiGraph

# More would not be legible.
_MOST_IN_DIAGRAM = 40  # states
_MOST_IN_PATTERN = 20_000  # states
_MOST_RULED_LEVELS = 59

# In inches.
_LEVEL_WIDTH = 1.7
_STATE_HEIGHT = 1.15
_PATTERN_WIDTH = 4

# As matplotlib takes them: areas in points squared, and a length in points.
_NODE_AREA = 1300  # the least
_LABEL_SIZE = 7.5
_LEGEND_MARK_AREA = 50
_LEAST_MARK_AREA = 0.4
_ROW_OF_MARKS = 170  # the length of a full row of the pattern's marks, which leaves gaps between them

# Of a label's text, as multiples of its size.
_LETTER_WIDTH = 0.62
_LINE_HEIGHT = 1.2
_LINE_LETTERS = 8  # after which a label's line is broken
_LONGEST_NAME = 2  # letters. With a longer one, the classes get initials


class _Direction(NamedTuple):
    sign: int  # of the change in level
    name: str
    colour: str
    bend: float  # of its arrows. Those within a level must curve round the states between their ends


_DIRECTIONS = (
    _Direction(1, "up", PALETTE[0], bend=-0.13),
    _Direction(0, "within the level", PALETTE[2], bend=-0.45),
    _Direction(-1, "down", PALETTE[1], bend=-0.13),
)


class _Place(NamedTuple):
    x: float
    y: float


def draw_chain(model: Model, path: str | os.PathLike[str], method: str = "sparse", *, up_to: int | None = None) -> None:
    """Draws the block pattern of a model's generator and, for up to 40 states, the labelled transition diagram.

    Parameters
    ----------
    model : Queue or SlottedQueue
        Its laws must have phases, and it must have no arrival profile.
    path : str or os.PathLike
        Of a PNG, PDF, SVG or JPEG file.
    method : {"sparse", "positions"}, default "sparse"
        Which chain to draw, as for `exactq.generator`.
    up_to : int, optional
        Cuts the chain at so many customers. By default it ends at the capacity, or with none two places into the queue.

    Raises
    ------
    ModelError
        If an argument is not valid, or the file cannot be written.
    SolveError
        If the model has no such chain, or it has over 20,000 states.

    See Also
    --------
    transition_graph : The same chain as a networkx graph.

    Examples
    --------
    >>> import exactq, experiments
    >>> experiments.draw_chain(exactq.kendall("M/E2/1/2", load=0.8), "chain.png")
    """
    target = checked_picture_path(path)
    chain = small_chain(model, method, up_to, _MOST_IN_PATTERN)
    if len(chain.states) <= _MOST_IN_DIAGRAM:
        figure = _figure_with_diagram(chain, [item.name for item in model.classes])
        _, pattern = figure.axes
    else:
        figure = new_figure(6, 6.4)
        pattern = figure.subplots()
    _draw_pattern(pattern, chain)
    legend = figure.legend(*pattern.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    for mark in legend.legend_handles:
        mark.set_sizes([_LEGEND_MARK_AREA])
    save(figure, target)


def _level_sizes(chain: Chain) -> list[int]:
    return list(Counter(state.in_system for state in chain.states).values())


def _figure_with_diagram(chain: Chain, class_names: list[str]) -> "Figure":
    """All nodes are as large as the largest label needs."""
    key = f"States by level: {key_to_labels(chain)}"
    if any(len(name) > _LONGEST_NAME for name in class_names) and not hasattr(chain.states[0], "in_phase"):
        initials = _initials(class_names)
        chain = with_class_names(chain, initials)
        key += "\n" + plot_text(", ".join(f"{initial} = {name}" for name, initial in initials.items()))
    graph = graph_of(chain)
    labels = {state: _broken_lines(label) for state, label in graph.nodes(data="label")}
    node_area = max(_NODE_AREA, *map(_area_around, labels.values()))

    figure = _figure_with_two_panels(_level_sizes(chain), scale=math.sqrt(node_area / _NODE_AREA))
    diagram, _ = figure.axes
    _draw_diagram(diagram, graph, labels, node_area)
    diagram.set_title(key, fontsize=10)
    if max(_level_sizes(chain)) == 1:  # a single row would sink to the bottom
        diagram.set_ylim(0, 1)
    return figure


def _initials(names: list[str]) -> dict[str, str]:
    """If two names begin alike, the classes are lettered in their order instead."""
    initials = [name[0] for name in names]
    if len(set(initials)) < len(names):
        initials = [chr(ord("A") + k) for k in range(len(names))]
    return dict(zip(names, initials, strict=True))


def _broken_lines(label: str) -> list[str]:
    return [part for line in label.split("\n") for part in textwrap.wrap(line, _LINE_LETTERS, break_long_words=False)]


def _area_around(lines: list[str]) -> float:
    """The squared diameter of a circle that holds the corners of each line, which is how matplotlib sizes a node."""
    areas = []
    for k, line in enumerate(lines):
        width = _LETTER_WIDTH * len(line)
        height = _LINE_HEIGHT * (abs(2 * k + 1 - len(lines)) + 1)  # of the band about the middle that it reaches
        areas.append(_LABEL_SIZE**2 * (width**2 + height**2))
    return max(areas)


def _figure_with_two_panels(level_sizes: list[int], scale: float) -> "Figure":
    """The diagram's panel grows with the chain. The figure has a little more room, for the gap and the legend."""
    diagram_width = max(6, scale * _LEVEL_WIDTH * len(level_sizes))
    diagram_height = max(4, scale * _STATE_HEIGHT * max(level_sizes))
    figure = new_figure(diagram_width + (_PATTERN_WIDTH + 0.2), diagram_height + 0.8)
    figure.subplots(1, 2, width_ratios=(diagram_width, _PATTERN_WIDTH))
    return figure


def _draw_pattern(axes: "Axes", chain: Chain) -> None:
    """A mark for each entry of the generator, and a rule between levels."""
    size = len(chain.states)
    rows = chain.generator.row
    columns = chain.generator.col
    levels = np.array([state.in_system for state in chain.states])
    signs = np.sign(levels[columns] - levels[rows])
    area = max(_LEAST_MARK_AREA, (_ROW_OF_MARKS / size) ** 2)
    for direction in _DIRECTIONS:
        own = signs == direction.sign
        axes.scatter(columns[own], rows[own], area, direction.colour, marker="s", label=direction.name, linewidths=0)

    level_sizes = _level_sizes(chain)
    if len(level_sizes) <= _MOST_RULED_LEVELS:
        for first_of_next in accumulate(level_sizes[:-1]):
            axes.axhline(first_of_next - 0.5, color="0.85", linewidth=0.6, zorder=0)
            axes.axvline(first_of_next - 0.5, color="0.85", linewidth=0.6, zorder=0)
    axes.set(xlim=(-0.5, size - 0.5), ylim=(size - 0.5, -0.5), aspect="equal")
    axes.set(title="The generator, in blocks by level", xlabel="to state", ylabel="from state")
    axes.locator_params(integer=True)


def _draw_diagram(axes: "Axes", graph: "DiGraph", labels: dict[State, list[str]], node_area: float) -> None:
    import networkx

    places = _places(graph)
    texts = {state: "\n".join(map(plot_text, lines)) for state, lines in labels.items()}
    networkx.draw_networkx_nodes(graph, places, ax=axes, node_size=node_area, node_color="white", edgecolors="0.3")
    networkx.draw_networkx_labels(graph, places, texts, ax=axes, font_size=_LABEL_SIZE)
    for direction in _DIRECTIONS:
        _draw_arrows(axes, graph, places, direction, node_area)
    axes.set_axis_off()


def _places(graph: "DiGraph") -> dict[State, _Place]:
    """A column for each level. It keeps the generator's order, so that like states line up across levels."""
    places = {}
    for level, states in groupby(graph, key=lambda state: state.in_system):
        column = list(states)
        for k, state in enumerate(column):
            places[state] = _Place(x=level, y=len(column) / 2 - k)
    return places


def _draw_arrows(
    axes: "Axes", graph: "DiGraph", places: dict[State, _Place], direction: _Direction, node_area: float
) -> None:
    import networkx

    rates = {}
    for source, target, rate in graph.edges(data="rate"):
        if np.sign(target.in_system - source.in_system) == direction.sign:
            rates[source, target] = f"{rate:.3g}"
    curve = {"ax": axes, "node_size": node_area, "connectionstyle": f"arc3,rad={direction.bend}"}
    networkx.draw_networkx_edges(graph, places, list(rates), edge_color=direction.colour, **curve)
    networkx.draw_networkx_edge_labels(
        graph,
        places,
        rates,
        label_pos=0.3,  # off the middle, where arrows cross
        font_size=7,
        font_color=direction.colour,
        bbox={"boxstyle": "round,pad=0.1", "color": "white"},
        rotate=False,
        **curve,
    )
