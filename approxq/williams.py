"""Williams's method (1980): while all c servers are busy, they act as one that is c times as fast."""

from approxq.priority.moments import class_moments, fast_server_busy, fast_server_wait
from approxq.priority.solution import loads_of, solution_from_moments
from exactq import Queue, Solution
from exactq.toolkit import common_service


def solve(model: Queue) -> Solution:
    given = (common_service(model), model.servers, loads_of(model))
    return solution_from_moments(model, class_moments(fast_server_wait, fast_server_busy, *given, False), "williams")
