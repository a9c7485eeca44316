"""One module for each tab of the page. Each has a function from a `Request` to the blocks that it shows."""

from exactq import ExactqError
from experiments.explore.blocks import Block, Problem, Report, Request, sentence
from experiments.explore.views import compare, expansion, states, sweep

VIEWS = {"compare": compare.view, "sweep": sweep.view, "states": states.view, "expansion": expansion.view}


def blocks_of(request: Request, report: Report = lambda step: None) -> list[Block]:
    """A refusal becomes a sentence."""
    try:
        return VIEWS[request.view](request, report)
    except ExactqError as error:
        return [Problem(sentence(error))]
