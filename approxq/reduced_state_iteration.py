"""The reduced state exactly as Brandwajn & Begin 2016 give it: equations (2) to (4), and their sweep."""

from approxq.selected_server.iteration import iterate
from exactq import Queue, Solution
from exactq.toolkit import checks, rates_of, solution_from_levels


def solve(
    model: Queue,
    *,
    epsilon: float = 1e-8,
    delta: float = 1e-11,
    tolerance: float | None = 1e-8,
    max_iterations: int | None = None,
) -> Solution:
    """`epsilon` and `delta` are the paper's. With `tolerance=None` its rule alone ends the iteration."""
    epsilon, delta = checks.tolerance("epsilon", epsilon), checks.tolerance("delta", delta)
    tolerance = None if tolerance is None else checks.tolerance("tolerance", tolerance)
    most = None if max_iterations is None else checks.count("max_iterations", max_iterations)
    rates = rates_of(model)
    from approxq.selected_server.sweep_2016 import Sweep2016

    stationary, by_rule = iterate(Sweep2016(rates, delta), epsilon, tolerance, most)
    details = {"paper_iterations": by_rule, "n_tilde": None if rates.top else stationary.top}
    error = stationary.error + (0 if rates.top else delta / (1 - rates.tail_ratio))
    return solution_from_levels(
        model, rates, stationary, method="reduced-state-iteration", details=details, error_estimate=error
    )
