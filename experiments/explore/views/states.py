"""The number of states in each description, and the chain itself when it is small."""

import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path

from exactq import SolveError
from exactq.toolkit import written
from experiments.explore.blocks import Block, Cell, Picture, Pictures, Report, Request, Step, Table, Text, sentence
from experiments.names.methods import Model
from experiments.teaching.diagrams import draw_chain
from experiments.teaching.explanation import Explanation, explain
from experiments.teaching.graphs import small_chain

_DESCRIPTIONS = {
    "positions": Cell("Queue positions", "exact: the class of the customer at each place"),
    "counts": Cell("Server counts", "exact: how many servers are in each phase"),
    "reduced": Cell("Reduced state", "approximate: the phase of one server"),
}
_MOST_DRAWN = 3000  # states. More would take over a second, and their marks would run together
_MOST_IN_DIAGRAM = 40  # as `draw_chain` has it
_LEGIBLE_SCALE = 0.4  # of a picture at 200 dots an inch, which leaves its smallest print 8 pixels high
_SIZE_IN_PNG = slice(16, 20)  # the bytes that hold the width


def view(request: Request, report: Report) -> list[Block]:
    model = request.settings.model()
    report(Step("Counting the states"))
    explanation = explain(model)
    report(Step("Drawing the chain", done=0.5))
    return [*_counts(explanation), *_chain(model)]


def _counts(explanation: Explanation) -> Iterator[Block]:
    rows = [[_DESCRIPTIONS[name], Cell(written(count))] for name, count in explanation.states.items() if count]
    if rows:
        yield Text("A queue is solved as a Markov chain. The more that a state remembers, the more states there are.")
        yield Table(f"With up to {explanation.up_to:,} customers in the system", ["Description", "States"], rows)
    if explanation.states["positions"] and explanation.states["positions"] == explanation.states["counts"]:
        yield Text("With one class the first two are the same. Add a second class to see them part.")


def _chain(model: Model) -> Iterator[Block]:
    try:
        chain = small_chain(model, "sparse", None, _MOST_DRAWN)
    except SolveError as error:
        yield Text(sentence(error))
        return
    size = len(chain.states)
    drawn = f"Up to {chain.states[-1].in_system:,} customers, the chain that is drawn below has {size:,} states."
    if size <= _MOST_IN_DIAGRAM:
        yield Text(f"{drawn} Each circle is a state, and each column a level: a number n in the system.")
    else:
        yield Text(
            f"{drawn} Each mark is a transition. To see the states themselves, bring them down to "
            f"{_MOST_IN_DIAGRAM}: try two servers, cvs near 1, and a small capacity."
        )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "chain.png"
        draw_chain(model, path)
        content = path.read_bytes()
    (width,) = struct.unpack(">I", content[_SIZE_IN_PNG])
    least_width = round(_LEGIBLE_SCALE * width) if size <= _MOST_IN_DIAGRAM else 0
    yield Pictures([Picture("The chain", "image/png", content, least_width)])
