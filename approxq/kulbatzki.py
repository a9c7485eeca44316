"""Kulbatzki's formula: Allen–Cunneen with ca^(2.775 - 0.75ρ) in place of ca².

Brandwajn & Begin 2016 use it without printing it. This form has not been checked against their source.
"""

from approxq.scaled_mmc import renewal_laws, scaled_solution
from exactq import NotApplicableError, Queue, Solution


def solve(model: Queue) -> Solution:
    arrival, service, load = renewal_laws(model)
    if arrival.cv <= 1 + 1e-12:
        raise NotApplicableError(f"it is offered only for an arrival cv above 1, and here that is {arrival.cv:.3g}")
    return scaled_solution(model, (arrival.cv ** (2.775 - 0.75 * load) + service.scv) / 2, "kulbatzki")
