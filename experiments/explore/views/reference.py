"""The exact answer, as quickly as a page needs it.

`auto` aims at eight digits, and even after an expansion it solves the whole chain for the far tail of a distribution.
The page shows five digits and no such tail. So where the whole chain is slow, the expansion is asked for by name.
"""

from contextlib import suppress

import approxq
import exactq
from exactq import ConvergenceError, Solution, SolveError, TooLargeError
from exactq.toolkit import written
from experiments.names.methods import Model, chain_seconds, profile_of

# In seconds, as forecast.
_INSTANT = 0.1
_EASY_EXPANSION = 3  # a slower one gets the loose tolerance
_LONGEST = 60  # that anyone waits before a page

_TOLERANCE = 1e-6
_LOOSE_TOLERANCE = 1e-4


def exact_solution(model: Model) -> Solution:
    costs = exactq.forecast(model)
    quickest = min(costs.values(), key=lambda cost: cost.seconds, default=None)
    if quickest and quickest.seconds > _LONGEST:
        raise TooLargeError(f"with {written(quickest.states)} states it would take more than a minute to solve")
    chain = chain_seconds(costs)
    if "expansion" in costs and chain > max(_INSTANT, costs["expansion"].seconds) and not profile_of(model):
        is_easy = costs["expansion"].seconds < _EASY_EXPANSION
        with suppress(ConvergenceError):
            return exactq.solve(model, "expansion", tolerance=_TOLERANCE if is_easy else _LOOSE_TOLERANCE)
        if chain > _LONGEST:
            return exactq.solve(model, "expansion")
    return exactq.solve(model)


def approximate_solution(model: Model, method: str, reference: Solution) -> Solution:
    """The three-moment method solves a queue exactly too, so it takes the same short cut as the `reference`."""
    if method == "three-moment" and reference.method == "expansion" and isinstance(reference.error_estimate, float):
        tolerance = _TOLERANCE if reference.error_estimate <= _TOLERANCE else _LOOSE_TOLERANCE
        with suppress(SolveError):
            return approxq.solve(model, method, solver="expansion", tolerance=tolerance)
    return approxq.solve(model, method)
