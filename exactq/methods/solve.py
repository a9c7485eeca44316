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
    """What each exact method would cost, without solving.

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue.
    tolerance : float, optional
        The accuracy to plan for, as for `solve`. By default 1e-8.
    memory_limit : int, optional
        The bytes that a method may plan for, as for `solve`. Methods that need more are still listed.

    Returns
    -------
    dict
        For the name of each method that applies, a record of its `states`, its `memory` in bytes and its rough
        `seconds`. They are in the order in which "auto" tries them. That is the quickest first, but a formula that
        lacks some measures counts as two seconds slower. It is empty if no method applies.

    Raises
    ------
    ModelError
        If an argument is not valid.

    See Also
    --------
    experiments.explain : The same as a table, with the reason for the choice.

    Examples
    --------
    >>> import exactq
    >>> costs = exactq.forecast(exactq.kendall("M/E4/100/200", load=0.9))
    >>> list(costs)[0]
    'expansion'
    >>> print(f"the whole chain has {costs['sparse'].states:,} states")
    the whole chain has 22,283,226 states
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
    """The exact steady state of a queue. With an arrival profile it is the periodic one.

    Parameters
    ----------
    model : Queue or SlottedQueue
        The queue.
    method : str, default "auto"
        "auto" tries the methods that apply and fit in memory, in the order of their forecast time. The others are
        listed in `METHODS`:

        - "levels": dense elimination, one number in the system after another.
        - "sweeps": compiled Gauss-Seidel iteration, for large chains.
        - "sparse": an LU factorization of the whole generator. It is the plain reference, and also takes priorities and
          preemption.
        - "positions": the classical chain with the class at each place in the queue, for a small capacity.
        - "expansion": the chain in a few leading terms, for many servers and phases. Its error is estimated.
        - "generating-function": transforms for M/G/1 with any service laws, and for slotted time.
        - "formula": special results, such as those for M/D/c, G/M/c, infinitely many servers, and a patience that is
          not exponential.
        - "uniformization": steps through time, for an arrival profile.
    tolerance : float, optional
        The relative accuracy of the mean number in the system, from 1e-14 to 0.1. One that is given is strict: a
        SolveError is raised rather than an answer that misses it. By default it is 1e-8, with the exceptions under
        Notes.
    memory_limit : int, optional
        The bytes that a method may use. By default three quarters of what the machine, container or process has.
    threads : int, optional
        The most threads to use. By default the cores available, or `OMP_NUM_THREADS` if that is lower.
    progress : bool, default True
        Whether to show a line on a terminal during long solves.

    Returns
    -------
    Solution
        Its `method` says which was used, and its `error_of` gives the error of any number.

    Raises
    ------
    ModelError
        If an argument is not valid.
    NotApplicableError
        If the method does not cover the model, or with "auto" none does. The message says what else to try.
    TooLargeError
        If it needs more memory than the limit.
    ConvergenceError
        If the tolerance cannot be met, or solving shows that the queue is unstable.

    See Also
    --------
    forecast : What each method would cost.
    transient : The state at given times after a start.
    simulate : Estimates for any model, with any laws.
    approxq.solve : The published approximations.

    Notes
    -----
    If no tolerance is given and only the expansion can solve the model, it gives the best accuracy that about ten
    seconds' work allows, and never less than 1e-4. `details["tolerance"]` says what it met, if that is short of 1e-8.

    For the expansion, a tolerance also covers the probabilities of waiting, loss and abandonment. Those below 0.01 it
    holds to an absolute `tolerance` / 100.

    With a profile, all small probabilities are right only in absolute terms, and either method may settle for less than
    1e-8 if no tolerance is given (see docs/time.md).

    References
    ----------
    O. J. Boxma and T. Takine (2003), The M/G/1 FIFO queue with several customer classes, SPOR-Report 2003-18, Eindhoven
    University of Technology. For "generating-function" in continuous time.

    H. Bruneel, W. Mélange, B. Steyaert, D. Claeys and J. Walraevens, Effect of global FCFS and relative load
    distribution in two-class queues with dedicated servers. For slotted time.

    A. Jensen (1953), Markoff chains as an aid in the study of Markoff processes, Skandinavisk Aktuarietidskrift 36. For
    "uniformization".

    Examples
    --------
    Eight servers at load 0.9, with services that vary much.

    >>> import exactq
    >>> model = exactq.kendall("M/G/8", load=0.9, service_cv=2)
    >>> solution = exactq.solve(model)
    >>> print(f"{solution.wait_probability:.1%} wait, and the mean wait is {solution.mean_wait:.4f}")
    71.6% wait, and the mean wait is 2.0541

    Another method gives the same digits.

    >>> print(f"{exactq.solve(model, 'sparse').mean_wait:.4f}")
    2.0541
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
    """The expansion at one fixed order, without a check that it has converged.

    Parameters
    ----------
    model : Queue
        Any that the method "expansion" of `exactq.solve` covers in the steady state.
    order : int
        From 0 on. Order 0 keeps one term, and takes the service time as exponential.

    Returns
    -------
    Solution
        Its `error_estimate` is that of rounding, and leaves out the terms that are missing.

    Raises
    ------
    ModelError
        If the order is negative, or not a whole number.
    SolveError
        If the expansion does not cover the model, or has no answer at this order.

    Examples
    --------
    The orders close in on the exact mean wait.

    >>> import exactq
    >>> from exactq.toolkit import solve_at_order
    >>> model = exactq.kendall("M/E3/12", load=0.9)
    >>> [round(solve_at_order(model, order).mean_wait, 4) for order in (0, 2, 4, 8)]
    [0.5334, 0.3638, 0.3637, 0.3637]
    >>> round(exactq.solve(model, "levels").mean_wait, 4)
    0.3637
    """
    order = checks.count("order", order, 0)
    choice = Choice(checked_model(model))
    if "expansion" not in choice.methods:
        raise choice.refusal("expansion")
    assert isinstance(choice.equivalent, Queue)
    return as_solution_of(model, at_order(choice.equivalent, order))
