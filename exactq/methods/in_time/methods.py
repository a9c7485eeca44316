"""The two methods, and how `auto` chooses between them.

Uniformization on the whole chain has the surer error, so it is taken wherever it is quick. Otherwise the expansion
gets as long as the chain would take, to meet the same tolerance. Where the chain is out of reach, the expansion gives
what it can, as it does in the steady state.
"""

from contextlib import suppress
from dataclasses import replace

from exactq import checks
from exactq.display import rounded_up
from exactq.errors import ConvergenceError, SolveError, TooLargeError
from exactq.methods.expansion.goals import AccuracyFloor, Headline
from exactq.methods.in_time.course import OutOfTimeError
from exactq.methods.in_time.forecast import cost_of, windows_of
from exactq.methods.in_time.orders import COMPARED, Ladder, Orders
from exactq.methods.in_time.period import Period
from exactq.methods.in_time.question import Question
from exactq.methods.method import Cost, Method, Settings
from exactq.models.features import ANY_CHAIN, Feature, features_of
from exactq.models.queue import Queue
from exactq.runtime.threads import blas_threads
from exactq.solutions.solution import Solution

WHOLE_CHAIN = ANY_CHAIN.and_also(
    Feature.FCFS, Feature.PRIORITY, Feature.PREEMPTIVE, Feature.INFINITE_SERVERS, Feature.PROFILE
).but_not(
    Feature.GENERAL_PATIENCE, because="where the queue is not steady, an exact method needs an exponential patience"
)
IN_TERMS = WHOLE_CHAIN.but_not(
    Feature.PRIORITY, Feature.PREEMPTIVE, Feature.CLASS_PATIENCE, Feature.SPEEDS, Feature.GENERAL_SOURCES
).but_not(
    Feature.ARRIVAL_FACTOR,
    Feature.SERVICE_FACTOR,
    Feature.ARRIVAL_OF_N,
    Feature.SERVICE_OF_N,
    because="in time it does not cover rates that depend on n",
)

# Seconds of counted work.
_QUICK = 1.5
_UNASKED = 30.0  # for the expansion's best accuracy, if no tolerance is given
_WORTH_WAITING_FOR = 120.0  # for the chain, rather than settle for less
_AT_MOST = 1200.0

_FLOOR = AccuracyFloor()
_LOOSEST_TOLERANCE = 0.1


def by_uniformization(question: Question, settings: Settings) -> list[Solution]:
    try:
        if cost_of(question, windows_of(question)).seconds > 10 * _AT_MOST:  # even if the forecast is far off
            raise OutOfTimeError
        with blas_threads(1):  # its products are short, and threads would only wait for each other
            answer = question.answer(settings, seconds=_AT_MOST)
    except OutOfTimeError:
        raise TooLargeError("method 'uniformization' would take too long for this queue") from None
    except MemoryError:
        raise TooLargeError("method 'uniformization' ran out of memory; close other programs") from None
    if answer.error <= settings.tolerance:
        return answer.solutions
    if settings.strict or not answer.error <= _FLOOR.tolerance:
        raise ConvergenceError(
            f"method 'uniformization' reached an accuracy of only {answer.error:.1e}, not {settings.tolerance:g}"
            + checks.looser_tolerance(answer.error)
        )
    return _with_tolerance(answer.solutions, answer.error)


def by_expansion(question: Question, settings: Settings, orders: Orders | None = None) -> list[Solution]:
    """To the tolerance if one is given. Otherwise as near to the default as a little work allows, or to the floor."""
    orders = orders or Orders(question, settings)
    if orders.pursue(Headline(settings.tolerance), _AT_MOST if settings.strict else _UNASKED):
        return orders.result()
    if not settings.strict and orders.pursue(_FLOOR, _AT_MOST):
        return _with_tolerance(orders.result(), orders.shortfall(Headline(1.0)))
    raise _refusal(orders, settings)


def _with_tolerance(solutions: list[Solution], met: float) -> list[Solution]:
    return [replace(solution, details={**solution.details, "tolerance": rounded_up(met)}) for solution in solutions]


def _refusal(orders: Orders, settings: Settings) -> SolveError:
    if not orders.has_estimate:
        return orders.too_large or ConvergenceError("the expansion breaks down on this model, or would take too long")
    met = rounded_up(orders.shortfall(Headline(1.0)))
    wanted = settings.tolerance if settings.strict else _FLOOR.tolerance
    remedy = f"; give a tolerance of {met:g}" if met <= _LOOSEST_TOLERANCE else ""
    return ConvergenceError(
        f"the expansion met a tolerance of {met:g} at order {orders.order}, and cannot bring it to {wanted:g}{remedy}"
    )


def automatically(question: Question, settings: Settings) -> list[Solution]:
    has_one_phase = len(question.rates.service_phases) == 1  # the expansion is then the chain itself
    if has_one_phase or not IN_TERMS.covers(features_of(question.model)):
        return by_uniformization(question, settings)
    of_chain = cost_of(question, windows_of(question))
    fits = of_chain.memory <= settings.memory
    if fits and (of_chain.seconds < _QUICK or of_chain.seconds < _cost_in_terms(question, settings).seconds):
        with suppress(TooLargeError):  # the queue may grow longer than was forecast
            return by_uniformization(question, settings)
        return by_expansion(question, settings)

    orders = Orders(question, settings)
    if fits and of_chain.seconds < _WORTH_WAITING_FOR:
        if orders.pursue(Headline(settings.tolerance), 2 * of_chain.seconds):
            return orders.result()
        with suppress(TooLargeError):
            return by_uniformization(question, settings)
    try:
        return by_expansion(question, settings, orders)
    except ConvergenceError as failure:
        if fits and of_chain.seconds >= _WORTH_WAITING_FOR:
            with suppress(TooLargeError):
                return by_uniformization(question, settings)
        raise failure from None


def _cost_in_terms(question: Question, settings: Settings) -> Cost:
    """Up to the order that is likely to meet the tolerance, or as far as it would go unasked."""
    windows = windows_of(question)
    ladder = Ladder(question, settings.tolerance)
    costs: list[Cost] = []
    for order in ladder:
        cost = cost_of(question, windows, order)
        affordable = cost.memory <= settings.memory and (settings.strict or cost.seconds < _UNASKED / 2)
        if len(costs) >= COMPARED - ladder.begins_with_a_leap and (order > ladder.likely_order or not affordable):
            break
        costs.append(cost)
    return costs[-1]._replace(seconds=sum(cost.seconds for cost in costs))


def _cost_of_chain(model: Queue, settings: Settings) -> Cost:
    question = Period(model)
    return cost_of(question, windows_of(question))


# As `solve` and `forecast` see them, for the periodic state.
UNIFORMIZATION = Method(
    cost=_cost_of_chain,
    solve=lambda model, settings: by_uniformization(Period(model), settings)[0],
    adaptive=True,
)
EXPANSION = Method(
    cost=lambda model, settings: _cost_in_terms(Period(model), settings),
    solve=lambda model, settings: by_expansion(Period(model), settings)[0],
    adaptive=True,
)
