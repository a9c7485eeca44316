"""`transient`, as users call it."""

from numpy.typing import ArrayLike

from exactq import checks
from exactq.errors import NotApplicableError, SolveError
from exactq.methods.in_time import methods
from exactq.methods.in_time.instants import Instants
from exactq.methods.method import settings_for
from exactq.methods.remedies import names_a_remedy
from exactq.models.model import checked_model
from exactq.models.queue import Queue
from exactq.models.starts import checked_start, checked_times
from exactq.runtime.progress import Progress
from exactq.solutions.solution import Solution

_METHODS = {
    "auto": (methods.WHOLE_CHAIN, methods.automatically),
    "uniformization": (methods.WHOLE_CHAIN, methods.by_uniformization),
    "expansion": (methods.IN_TERMS, methods.by_expansion),
}
_SIMULATE = "simulate it (exactq.simulate_transient, or --method simulation)"


def transient(
    model: Queue,
    times: ArrayLike,
    start: int = 0,
    *,
    method: str = "auto",
    tolerance: float | None = None,
    memory_limit: int | None = None,
    threads: int | None = None,
    progress: bool = True,
) -> list[Solution]:
    """The exact state of a queue at given times, with or without an arrival profile.

    Parameters
    ----------
    model : Queue
        Its laws must have phases, and a patience must be exponential.
    times : array_like
        From 0 on, in any order. Time 0 is the start of a profile's first slice.
    start : int, default 0
        The number in the system at time 0. They have just arrived, and the time to the next arrival begins.
    method : {"auto", "uniformization", "expansion"}, default "auto"
        The first takes the quicker of the other two. The steps of uniformization have a bound on their error. That of
        the expansion is estimated, and so is that of skipping to a far time.
    tolerance : float, optional
        For the mean number in the system, relative to the largest that it has been. By default it is 1e-8 if that is
        within reach, and `details["tolerance"]` says what was met if it is not. One that is given is strict.
    memory_limit : int, optional
        The bytes that a method may use. By default three quarters of what the machine, container or process has.
    threads : int, optional
        The most threads to use. By default the cores available, or `OMP_NUM_THREADS` if that is lower.
    progress : bool, default True
        Whether to show a line on a terminal during long solves.

    Returns
    -------
    list of Solution
        One for each of the times. The numbers in the system and the throughput are those at that instant. The
        probabilities, waits and response times are those of a customer who arrives then, even in a slice with the
        factor 0. They can be None if later arrivals bear on that customer, as in a lower class (see docs/time.md).
        `error_estimate` is relative to the mean at the instant, and so can be large once the system has drained.

    Raises
    ------
    ModelError
        If an argument is wrong.
    SolveError
        If the model is of a kind that has no chain, is too large, or misses the tolerance.

    See Also
    --------
    simulate_transient : The same by simulation, for any laws.

    References
    ----------
    A. Jensen (1953), Markoff chains as an aid in the study of Markoff processes, Skandinavisk Aktuarietidskrift 36.

    B. Munsky and M. Khammash (2006), The finite state projection algorithm for the solution of the chemical master
    equation, Journal of Chemical Physics 124. For the bound on the states that are left out.

    Examples
    --------
    Two servers open with ten customers at the door.

    >>> import exactq
    >>> model = exactq.Queue(arrival=exactq.Exponential(1), service=exactq.Erlang(2, mean=1), servers=2)
    >>> for state in exactq.transient(model, [0, 5, 50], start=10):
    ...     print(f"{state.time:2.0f}: {state.mean_in_system:6.3f} present, wait {state.mean_wait:.3f}")
     0: 10.000 present, wait 4.625
     5:  5.580 present, wait 2.192
    50:  1.256 present, wait 0.256
    """
    scope, solve = _METHODS[checks.choice("method", method, _METHODS)]
    if not isinstance(checked_model(model), Queue):
        raise NotApplicableError("a transient state is given only for a queue in continuous time")
    instants = checked_times(times)
    start = checked_start(model, start)
    with Progress("solving", progress) as report:
        settings = settings_for(tolerance, memory_limit, threads, report)
        try:
            scope.require(model)
            return solve(Instants(model, instants, start), settings)
        except SolveError as error:
            raise type(error)(f"{error}{', or ' if names_a_remedy(error) else '; '}{_SIMULATE}") from None
