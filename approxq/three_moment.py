"""The exact solution for the smallest phase-type service law with the same three moments."""

from dataclasses import replace

import exactq
from exactq import Law, ModelError, NotApplicableError, PhaseType, Queue, Solution
from exactq.toolkit import checks, written

_STATES = 3_000_000  # beyond this, a law that has not become smaller makes no shortcut


def solve(model: Queue, *, tolerance: float = 1e-8) -> Solution:
    service, tolerance = model.service, checks.tolerance("tolerance", tolerance)
    if not isinstance(service, Law):
        raise NotApplicableError("it needs one service law, and this one is a function of n")
    try:
        fitted = exactq.fit_moments(moments=[service.moment(k) for k in (1, 2, 3)])
    except ModelError:
        raise NotApplicableError(
            "no phase-type law of a usable size has this service law's three moments"
        ) from None
    smaller = isinstance(service, PhaseType) and fitted.phases < service.phases
    reduced = model.replace(service=fitted)
    costs = exactq.forecast(reduced, tolerance=tolerance)
    if (
        costs
        and not smaller
        and fitted.phases > 2
        and (states := next(iter(costs.values())).states) > _STATES
    ):
        raise NotApplicableError(
            f"the service law needs {fitted.phases} phases even for three moments, "
            f"and with {model.servers} servers that is {written(states)} states"
        )
    solution = exactq.solve(reduced, tolerance=tolerance)
    return replace(
        solution, method="three-moment", details={"phases": fitted.phases, "solved_by": solution.method}
    )
