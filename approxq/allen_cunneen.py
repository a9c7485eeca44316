"""The Allen–Cunneen formula: the M/M/c wait times (ca² + cs²)/2."""

from approxq.scaled_mmc import renewal_laws, scaled_solution
from exactq import Queue, Solution


def solve(model: Queue) -> Solution:
    arrival, service, _ = renewal_laws(model)
    return scaled_solution(model, (arrival.scv + service.scv) / 2, "allen-cunneen")
