"""The list of approximations.

A method is a function `(model, *, options) -> Solution` that raises NotApplicableError, with the reason,
for a model that it does not cover.
"""

import inspect
from collections.abc import Callable
from typing import Any

from approxq import allen_cunneen, kulbatzki, reduced_state, reduced_state_iteration, three_moment
from exactq import Queue, Solution
from exactq.toolkit import checked_model, checks

_REGISTRY: dict[str, Callable[..., Solution]] = {
    "reduced-state": reduced_state.solve,
    "reduced-state-iteration": reduced_state_iteration.solve,
    "three-moment": three_moment.solve,
    "allen-cunneen": allen_cunneen.solve,
    "kulbatzki": kulbatzki.solve,
}

METHODS = tuple(_REGISTRY)


def solve(model: Queue, method: str = "reduced-state", **options: Any) -> Solution:
    """The steady state by one of `METHODS`. The default options are those that its paper recommends."""
    function = _REGISTRY[checks.choice("method", method, _REGISTRY)]
    known = list(inspect.signature(function).parameters)[1:]
    return function(checked_model(model), **checks.table(options, known))
