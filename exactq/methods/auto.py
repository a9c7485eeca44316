"""How `solve` picks a method when it is given none.

The methods are of two kinds. Those on the whole chain, and the formulas, give every probability to a relative
tolerance. The expansion reaches much further, but is right only in absolute terms unless it is pushed. So where a
chain fits in memory, `auto` holds the expansion to the chain's standard and takes whichever is quicker. Where none
does, the expansion gives what it can.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

from exactq.errors import ConvergenceError, NotApplicableError, SolveError, TooLargeError
from exactq.methods.equivalents import as_solution_of
from exactq.methods.expansion.backed import shortcut
from exactq.methods.expansion.method import SETTING_UP
from exactq.methods.in_time import methods as in_time
from exactq.methods.in_time.period import Period
from exactq.methods.method import Cost, Settings, with_enough_room
from exactq.methods.registry import Choice
from exactq.methods.remedies import names_a_remedy
from exactq.methods.running import forecasts, run, too_large
from exactq.models.queue import Queue
from exactq.runtime.progress import Progress
from exactq.solutions.lazy import Lazy
from exactq.solutions.solution import Solution

_RETRY_SECONDS = 600  # the most that is spent on a second method after the first has failed


def solve_automatically(choice: Choice, settings: Settings, progress: bool) -> Solution:
    if "uniformization" in choice.methods:
        assert isinstance(choice.model, Queue)
        return in_time.automatically(Period(choice.model), settings)[0]
    if _is_tiny(choice, settings):
        with suppress(ConvergenceError):
            return run("levels", choice, settings)
    known = forecasts(choice, settings)
    costs = known.costs
    if not costs:
        raise known.beyond_limits[0] if known.beyond_limits else choice.refusal()
    fitting = known.fitting(settings.memory)
    chains = {name: costs[name] for name in fitting if name != "expansion"}

    if chains and fitting[0] == "expansion":
        assert isinstance(choice.equivalent, Queue) and isinstance(choice.model, Queue)
        by_chain = Lazy(_by_chain_on_demand, chains, choice.equivalent, settings.quietly(), progress)
        by_expansion = partial(shortcut, choice.equivalent, by_chain=by_chain, seconds=costs[fitting[1]].seconds)
        if quickly := with_enough_room(by_expansion, settings):
            return as_solution_of(choice.model, quickly)
    if chains:
        try:
            return _first_that_works(chains, choice, settings)
        except (ConvergenceError, TooLargeError) as failure:
            if "expansion" not in costs:
                raise
            return _by_expansion_after(failure, choice, settings)
    if "expansion" in costs:
        return run("expansion", choice, settings)
    smallest = min(costs, key=lambda name: costs[name].memory)
    raise too_large(smallest, known, choice.model, settings.memory)


def _by_expansion_after(failure: SolveError, choice: Choice, settings: Settings) -> Solution:
    """If that fails too, a chain's remedy is the better one, since a chain gives more digits."""
    try:
        return run("expansion", choice, settings)
    except ConvergenceError:
        if names_a_remedy(failure):
            raise failure from None
        raise


def _is_tiny(choice: Choice, settings: Settings) -> bool:
    """Whether `levels` would be done before the other methods are even forecast."""
    if "levels" not in choice.methods:
        return False
    try:
        cost = choice.methods["levels"].cost(choice.model, settings)
    except NotApplicableError:
        return False
    return cost.seconds < SETTING_UP and cost.memory <= settings.memory


def _first_that_works(costs: dict[str, Cost], choice: Choice, settings: Settings) -> Solution:
    failures: list[SolveError] = []
    for name, cost in costs.items():
        if not failures or cost.seconds < _RETRY_SECONDS:
            try:
                return run(name, choice, settings)
            except (ConvergenceError, TooLargeError) as error:
                failures.append(error)
    raise failures[0]


def _by_chain_on_demand(costs: dict[str, Cost], model: Queue, settings: Settings, progress: bool) -> Solution | None:
    with Progress("solving the whole chain", progress) as report, suppress(ConvergenceError, TooLargeError):
        return _first_that_works(costs, Choice(model), replace(settings, report=report))
    return None
