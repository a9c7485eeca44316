"""`solve`: picks a method, and refuses what does not fit."""

from exactq import checks
from exactq.errors import ConvergenceError, NotApplicableError, SolveError, TooLargeError
from exactq.methods import class_chains, fcfs, mg1, priority, slotted
from exactq.methods.method import Cost, Method, Settings
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.slotted import SlottedQueue
from exactq.runtime.memory import usable_bytes, written, written_bytes
from exactq.runtime.progress import Progress
from exactq.runtime.threads import default_threads
from exactq.solutions.solution import Solution

METHODS = ("sparse", "positions", "levels", "sweeps", "generating-function")
TOLERANCE = 1e-8
_APPROXIMATIONS = {"fcfs": "the approximation 'reduced-state'", "priority": "the approximation 'ava1'"}
_RETRY_SECONDS = 600  # the most that `auto` spends on a second method after the first has failed


def _methods(model: Queue | SlottedQueue) -> dict[str, Method]:
    if model.discipline == "priority":
        return {"levels": priority.METHOD, "sparse": class_chains.PRIORITY}
    if isinstance(model, SlottedQueue):
        return slotted.FORMULA | (slotted.CHAINS if model.discipline == "global-fcfs" else {})
    return fcfs.METHODS | {"positions": class_chains.POSITIONS, "generating-function": mg1.METHOD}


def _costs(model: Queue | SlottedQueue, settings: Settings) -> tuple[dict[str, Cost], dict[str, SolveError]]:
    costs, refusals = {}, {}  # type: dict[str, Cost], dict[str, SolveError]
    for name, method in _methods(model).items():
        try:
            costs[name] = method.cost(model, settings)
        except NotApplicableError as error:
            refusals[name] = error
    return dict(sorted(costs.items(), key=lambda item: item[1].seconds)), refusals


def forecast(
    model: Queue | SlottedQueue, *, tolerance: float = TOLERANCE, memory_limit: int | None = None
) -> dict[str, Cost]:
    """The states, bytes and rough seconds of each exact method that applies, the quickest first."""
    settings = _settings(tolerance, memory_limit, None, Progress("", enabled=False))
    return _costs(checked_model(model), settings)[0]


def _settings(tolerance: float, memory_limit: int | None, threads: int | None, progress: Progress) -> Settings:
    return Settings(
        checks.tolerance("tolerance", tolerance),
        usable_bytes() if memory_limit is None else checks.count("memory_limit", memory_limit),
        default_threads() if threads is None else checks.count("threads", threads, most=1024),
        progress,
    )


def solve(
    model: Queue | SlottedQueue,
    method: str = "auto",
    *,
    tolerance: float = TOLERANCE,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> Solution:
    """The exact steady state, to a relative accuracy of `tolerance`.

    "auto" takes the method with the least forecast time that fits in `memory_limit` bytes (by default three
    quarters of the machine's). `progress` shows a line on a terminal during long solves.

    Raises a SolveError rather than return an answer that misses the tolerance.
    """
    method = checks.choice("method", method, ("auto", *METHODS))
    with Progress("solving", progress) as report:
        settings = _settings(tolerance, memory_limit, threads, report)
        costs, refusals = _costs(checked_model(model), settings)
        if method in refusals or not costs:
            # With a capacity, the first method's reason would be only that it is for none.
            raise refusals.get(method) or refusals["sparse" if model.capacity else "levels"]
        if method != "auto" and method not in costs:
            raise NotApplicableError(f"method '{method}' does not apply to this model; use {' or '.join(costs)}")
        fitting = [name for name, cost in costs.items() if cost.memory <= settings.memory]
        names = fitting if method == "auto" else [name for name in fitting if name == method]
        if not names:
            name = min(costs, key=lambda name: costs[name].memory) if method == "auto" else method
            raise TooLargeError(_too_large(model, name, costs[name], settings.memory, fitting))
        failures: list[SolveError] = []
        for name in names:
            if not failures or costs[name].seconds < _RETRY_SECONDS:
                try:
                    return _run(name, model, settings)
                except (ConvergenceError, TooLargeError) as error:
                    failures.append(error)
        raise failures[0]


def _run(name: str, model: Queue | SlottedQueue, settings: Settings) -> Solution:
    try:
        solution = _methods(model)[name].solve(model, settings)
    except MemoryError:
        raise TooLargeError(f"method '{name}' ran out of memory; close other programs, or approximate") from None
    error = solution.error_estimate
    if error is None or not error <= settings.tolerance:
        raise ConvergenceError(
            f"method '{name}' reached an accuracy of only {error:.1e}, not {settings.tolerance:g}; "
            "loosen the tolerance or use another method"
        )
    return solution


def _too_large(model: Queue | SlottedQueue, name: str, cost: Cost, memory: int, fitting: list[str]) -> str:
    remedy = (
        f"use method {' or '.join(map(repr, fitting))}"
        if fitting
        else (f"no exact method fits; try {_APPROXIMATIONS.get(model.discipline, 'a looser tolerance')}")
    )
    about = "about " if model.capacity is None else ""
    return (
        f"the model has {about}{written(cost.states)} states, for which method '{name}' needs "
        f"{written_bytes(cost.memory)} of memory, and {written_bytes(memory)} may be used; {remedy}"
    )
