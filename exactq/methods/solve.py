"""`solve` and `forecast`, as users call them."""

from exactq import checks
from exactq.errors import SolveError
from exactq.methods.auto import solve_automatically
from exactq.methods.equivalents import as_solution_of
from exactq.methods.expansion.method import at_order
from exactq.methods.method import Cost, Settings, settings_for
from exactq.methods.registry import METHODS, Choice
from exactq.methods.remedies import with_remedies
from exactq.methods.running import forecasts, run, too_large
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.progress import Progress
from exactq.solutions.solution import Solution


def forecast(
    model: Queue | SlottedQueue, *, tolerance: float | None = None, memory_limit: int | None = None
) -> dict[str, Cost]:
    """The states, bytes and rough seconds of each exact method that applies, in the order that "auto" tries them.

    That is the quickest first. But a formula that lacks some measures counts as two seconds slower.
    """
    return forecasts(Choice(checked_model(model)), settings_for(tolerance, memory_limit)).costs


def solve(
    model: Queue | SlottedQueue,
    method: str = "auto",
    *,
    tolerance: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Solution:
    """The exact steady state, to a relative accuracy of `tolerance`. With an arrival profile it is the periodic one.

    "auto" tries the methods that fit in `memory_limit` bytes (by default three quarters of the machine's), in the
    order of their forecast time. `progress` shows a line on a terminal during long solves.

    A tolerance that is given is strict: a SolveError is raised rather than an answer that misses it. Without one it is
    1e-8, except where only the expansion can solve the model. That then gives the best accuracy that about ten seconds'
    work allows, and never less than 1e-4; `details["tolerance"]` says what it met, if that is short of 1e-8.

    For the expansion, a tolerance covers the mean number in the system, and the probabilities of waiting, loss and
    abandonment; those below 0.01 it holds to an absolute `tolerance` / 100.
    `Solution.error_of` tells the error of any other number. With a profile, all small probabilities are right only in
    absolute terms, and either method may settle for less than 1e-8 if no tolerance is given (see docs/time.md).
    """
    method = checks.choice("method", method, ("auto", *METHODS))
    with Progress("solving", progress) as report:
        settings = settings_for(tolerance, memory_limit, threads, report)
        choice = Choice(checked_model(model))
        try:
            if method == "auto":
                return solve_automatically(choice, settings, progress)
            return _solve_by_name(method, choice, settings)
        except SolveError as error:
            raise with_remedies(error, method, choice, settings) from None


def _solve_by_name(name: str, choice: Choice, settings: Settings) -> Solution:
    if name not in choice.methods:
        raise choice.refusal(name)
    method = choice.methods[name]
    if not method.adaptive and method.cost(choice.model, settings).memory > settings.memory:
        raise too_large(name, forecasts(choice, settings), choice.model, settings.memory)
    return run(name, choice, settings)


def solve_at_order(model: Queue, order: int) -> Solution:
    """The expansion at one order. `error_estimate` is that of rounding, and leaves out the terms that are missing."""
    order = checks.count("order", order, 0)
    choice = Choice(checked_model(model))
    if "expansion" not in choice.methods:
        raise choice.refusal("expansion")
    assert isinstance(choice.equivalent, Queue)
    return as_solution_of(model, at_order(choice.equivalent, order))
