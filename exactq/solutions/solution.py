"""What every method returns: one record of measures for the whole queue, and one for each class.

The means are plain fields. Distributions and the law of the wait can cost more than the solve, so a method leaves only
a way to compute each (see `lazy.py`), and that is done when it is first asked for.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from exactq import checks
from exactq.arrays import Array, frozen
from exactq.display import Displayed, Table
from exactq.errors import ModelError
from exactq.solutions.accuracy import Accuracy, estimated_error, nudged_copies
from exactq.solutions.lazy import Lazy, forced
from exactq.solutions.presentation import means_of, plain, summary_of, table_of, table_of_class
from exactq.solutions.sampling_error import sampling_error
from exactq.solutions.waits.duration import Duration, checked_levels, checked_times
from exactq.solutions.waits.law import ConditionalWait

# Bounds on the argument of `joint_pmf`.
_MOST_COUNTS = 10**6
_LARGEST_COUNT = 10**15  # a float holds it exactly


class Details(Mapping[str, Any]):
    """A mapping that cannot be changed."""

    def __init__(self, /, **values: Any) -> None:
        self._values = {key: Details(**value) if isinstance(value, dict) else value for key, value in values.items()}

    def __getitem__(self, key: str) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Measures(Displayed):
    """The steady state of a queue. A measure that the method cannot give is None.

    The probabilities are shares of all arrivals. One *waits* if its service does not begin on arrival, even if it is
    then lost. A wait is that of an accepted customer: until service or abandonment, and with preemption all its time
    out of service. A response time is that of a customer who is served, and the throughput counts only those.
    """

    mean_in_system: float | None = None
    mean_in_queue: float | None = None
    mean_in_service: float | None = None
    cv_in_system: float | None = None
    throughput: float | None = None
    utilization: float | None = None
    mean_wait: float | None = None
    mean_response: float | None = None
    wait_probability: float | None = None
    loss_probability: float | None = None
    abandonment_probability: float | None = 0.0
    # The sources of the measures that are computed on demand.
    _in_system: Lazy[Array | None] | None = field(default=None, repr=False)
    _in_queue: Lazy[Array | None] | None = field(default=None, repr=False)
    _in_service: Lazy[Array | None] | None = field(default=None, repr=False)
    _wait: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)
    # The share of accepted customers who wait. With preemption it is known only together with the law of the wait.
    _delayed: float | Lazy[float | None] | None = field(default=None, repr=False)
    # The time until a service begins, given that it does, but not at once. It is left out where that is the wait.
    _late_start: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)
    # The share of the served who start late. Where few are served, the probabilities above would not tell it.
    _late: float | None = field(default=None, repr=False)
    _response: Lazy[ConditionalWait | None] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.generic):
                object.__setattr__(self, name, value.item())

    @property
    def distribution(self) -> Array | None:
        """P(n in the system), up to the capacity; with none, until the rest is below 1e-16."""
        return forced(self._in_system)

    @property
    def distribution_in_queue(self) -> Array | None:
        """P(n waiting)."""
        return forced(self._in_queue)

    @property
    def distribution_in_service(self) -> Array | None:
        """P(n in service)."""
        return forced(self._in_service)

    @property
    def conditional_wait_moments(self) -> tuple[float, float] | None:
        """The first and second moment of the wait, given that it is positive. None if it never is."""
        wait = forced(self._wait)
        return None if wait is None else wait.moments

    @property
    def wait_moments(self) -> tuple[float, float] | None:
        """The first and second moment of the wait of an accepted customer, zero waits included."""
        if (wait := self._whole_wait) is None:
            return None
        if not wait.positive:
            return 0.0, 0.0
        if (moments := self.conditional_wait_moments) is None:
            return None
        first, second = moments
        return wait.positive * first, wait.positive * second

    def wait_cdf(self, t: ArrayLike) -> Any:
        """The probability that an accepted customer waits at most t.

        Zero waits are included. A wait lasts until service or abandonment. With preemption, it is all the time out of
        service.

        Parameters
        ----------
        t : array_like
            A time, or an array of them.

        Returns
        -------
        float, numpy.ndarray or None
            In the shape of `t`. None if the method does not give the law of the wait.

        Raises
        ------
        ModelError
            If a time is nan.

        See Also
        --------
        service_level : Over all arrivals, with lost and abandoning customers counting against it.

        Examples
        --------
        In M/M/1 at load 1/2, it is 1 - exp(-t/2)/2.

        >>> import exactq
        >>> solution = exactq.solve(exactq.kendall("M/M/1", load=0.5))
        >>> solution.wait_cdf([0, 2, 10]).round(4).tolist()
        [0.5, 0.8161, 0.9966]
        """
        times = checked_times(t)
        return None if (wait := self._whole_wait) is None else wait.cdf(times)

    def wait_quantile(self, q: ArrayLike) -> Any:
        """The least t with wait_cdf(t) >= q.

        Parameters
        ----------
        q : array_like
            A probability from 0 to 1, or an array of them.

        Returns
        -------
        float, numpy.ndarray or None
            In the shape of `q`. None if the method does not give the law of the wait.

        Raises
        ------
        ModelError
            If `q` is not between 0 and 1.
        ConvergenceError
            If `q` is so near 1 that fewer than 1e-9 of the positive waits exceed the quantile.

        Examples
        --------
        Half of these customers do not wait at all, and one in a hundred waits for almost eight mean services or more.

        >>> import exactq
        >>> solution = exactq.solve(exactq.kendall("M/M/1", load=0.5))
        >>> solution.wait_quantile([0.4, 0.9, 0.99]).round(3).tolist()
        [0.0, 3.219, 7.824]
        """
        levels = checked_levels(q)
        return None if (wait := self._whole_wait) is None else wait.quantile(levels)

    def service_level(self, t: ArrayLike) -> Any:
        """The share of all arrivals whose service begins within t.

        Lost and abandoning customers count against it.

        Parameters
        ----------
        t : array_like
            A time, or an array of them.

        Returns
        -------
        float, numpy.ndarray or None
            In the shape of `t`. None if the method does not give it.

        Raises
        ------
        ModelError
            If a time is nan.

        Examples
        --------
        With no waiting room nobody waits, but a fifth of these arrivals are never served.

        >>> import exactq
        >>> solution = exactq.solve(exactq.kendall("M/M/2/2", arrival_rate=1))
        >>> round(solution.wait_cdf(1), 6), round(solution.service_level(1), 6)
        (1.0, 0.8)
        """
        times = checked_times(t)
        until_service = self._until_service
        within = None if until_service is None else until_service.cdf(times)
        return None if within is None else self._served_share * within

    def response_cdf(self, t: ArrayLike) -> Any:
        """The probability that a customer who is served is in the system for at most t.

        Parameters
        ----------
        t : array_like
            A time, or an array of them.

        Returns
        -------
        float, numpy.ndarray or None
            In the shape of `t`. None if the method does not give the law of the response time.

        Raises
        ------
        ModelError
            If a time is nan.

        Examples
        --------
        In M/M/1 at load 1/2, the response time is exponential with mean 2.

        >>> import exactq
        >>> solution = exactq.solve(exactq.kendall("M/M/1", load=0.5))
        >>> solution.response_cdf([2, 6]).round(4).tolist()
        [0.6321, 0.9502]
        """
        times = checked_times(t)
        return None if self._response is None else Duration(1.0, self._response).cdf(times)

    def response_quantile(self, q: ArrayLike) -> Any:
        """The least t with response_cdf(t) >= q.

        Parameters
        ----------
        q : array_like
            A probability from 0 to 1, or an array of them.

        Returns
        -------
        float, numpy.ndarray or None
            In the shape of `q`. None if the method does not give the law of the response time.

        Raises
        ------
        ModelError
            If `q` is not between 0 and 1.
        ConvergenceError
            If `q` is so near 1 that fewer than 1e-9 of the times exceed the quantile.

        Examples
        --------
        >>> import exactq
        >>> solution = exactq.solve(exactq.kendall("M/M/1", load=0.5))
        >>> solution.response_quantile([0.5, 0.99]).round(3).tolist()  # 2·log(2) and 2·log(100)
        [1.386, 9.21]
        """
        levels = checked_levels(q)
        return None if self._response is None else Duration(1.0, self._response).quantile(levels)

    @property
    def _whole_wait(self) -> Duration | None:
        delayed = self._delayed.value if isinstance(self._delayed, Lazy) else self._delayed
        return None if self._wait is None or delayed is None else Duration(delayed, self._wait)

    @property
    def _served_share(self) -> float:
        """Of all arrivals."""
        return max(1 - (self.loss_probability or 0.0) - (self.abandonment_probability or 0.0), 0.0)

    @property
    def _until_service(self) -> Duration | None:
        """For a customer who is served."""
        if self._late_start is None:
            return None if self.abandonment_probability else self._whole_wait
        if self._late is not None:
            return Duration(self._late, self._late_start)
        if self.wait_probability is None:
            return None
        late = self.wait_probability - (self.loss_probability or 0.0) - (self.abandonment_probability or 0.0)
        return Duration(late / max(self._served_share, late) if late > 0 else 0.0, self._late_start)

    def to_dict(self) -> dict[str, Any]:
        """The measures as plain numbers, lists and None, ready for JSON.

        Returns
        -------
        dict
            Each field by its name, with the three distributions and `conditional_wait_moments`.

        Examples
        --------
        >>> import exactq
        >>> classes = [exactq.CustomerClass("A", rate=0.1), exactq.CustomerClass("B", rate=0.4)]
        >>> solution = exactq.solve(exactq.Queue(servers=1, service=exactq.Exponential(1), classes=classes))
        >>> measures = solution.classes[0].to_dict()
        >>> measures["name"], round(measures["mean_in_system"], 6)
        ('A', 0.2)
        """
        return self._as_plain()

    def _as_plain(self, leaving_out: tuple[str, ...] = ()) -> dict[str, Any]:
        names = [item.name for item in fields(self) if not item.name.startswith("_") and item.name not in leaving_out]
        names += ["conditional_wait_moments", "distribution", "distribution_in_queue", "distribution_in_service"]
        return {name: plain(getattr(self, name)) for name in names}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ClassSolution(Measures):
    """The measures for the customers of one class, as found in `Solution.classes`.

    Each has the meaning that `Solution` gives, with only this class's customers counted. One that the method cannot
    give is None. For an error, ask the whole solution, as in `solution.error_of(lambda s: s.classes[0].mean_wait)`.

    Attributes
    ----------
    name : str
        That of the model's class.
    mean_in_system, mean_in_queue, mean_in_service : float or None
        The mean numbers of this class that are present, waiting and being served.
    cv_in_system : float or None
        The coefficient of variation of its number in the system.
    throughput : float or None
        Its completed services in a unit of time.
    utilization : float or None
        The share of the servers that it holds.
    mean_wait, mean_response : float or None
        The mean wait of its accepted customers, and the mean time in the system of those who are served.
    wait_probability, loss_probability, abandonment_probability : float or None
        The shares of its arrivals that are not served at once, that find the system full, and that give up.
    distribution, distribution_in_queue, distribution_in_service : numpy.ndarray or None
        At index n, the probability that n of this class are present, waiting or being served.
    wait_moments, conditional_wait_moments : tuple of float or None
        The first two moments of its wait, with and without the zero waits.

    Examples
    --------
    >>> import exactq
    >>> classes = [exactq.CustomerClass("urgent", rate=0.2), exactq.CustomerClass("routine", rate=0.6)]
    >>> model = exactq.Queue(servers=1, service=exactq.Exponential(1), classes=classes, discipline="priority")
    >>> for each in exactq.solve(model).classes:
    ...     print(f"{each.name}: mean wait {each.mean_wait:.3f}, {each.wait_cdf(2):.1%} within 2")
    urgent: mean wait 1.000, 83.8% within 2
    routine: mean wait 5.000, 43.8% within 2
    """

    name: str

    def _table(self) -> Table:
        return table_of_class(self)


class Joint(Protocol):
    """The joint law of the classes' numbers: in the system, or only of those who wait."""

    def probability(self, counts: Array, waiting: bool) -> float: ...

    def covariances(self, waiting: bool) -> Array: ...


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(Measures):
    """The measures of a queue, and how they were obtained.

    Every method returns one, whether it is exact, approximate or a simulation. It is immutable, and prints as a table
    with only the digits that hold. A measure that the method cannot give is None. Distributions and the laws of times,
    such as `wait_cdf`, are computed at first use.

    With an arrival profile, the measures are averages over a period. In a transient solution they are those at one
    instant, and the measures of customers are for one who arrives then.

    Attributes
    ----------
    mean_in_system, mean_in_queue, mean_in_service : float or None
        The mean numbers that are present, waiting and being served. Interrupted customers are in the queue.
    cv_in_system : float or None
        The coefficient of variation of the number in the system.
    throughput : float or None
        Completed services in a unit of time.
    utilization : float or None
        The share of the servers that are busy.
    mean_wait : float or None
        Over accepted customers, the time in the queue until service or abandonment. With preemption, all time out of
        service.
    mean_response : float or None
        Over customers who are served, the time in the system.
    wait_probability : float or None
        The share of all arrivals whose service does not begin at once. Those who are lost count too.
    loss_probability : float or None
        The share of all arrivals that find the system full.
    abandonment_probability : float or None
        The share of all arrivals, lost ones included, that run out of patience.
    distribution, distribution_in_queue, distribution_in_service : numpy.ndarray or None
        At index n, the probability that n are present, waiting or being served.
    wait_moments, conditional_wait_moments : tuple of float or None
        The first two moments of the wait, with and without the zero waits.
    classes : tuple of ClassSolution
        The same measures for each class, in the model's order. Empty if it has no classes.
    slices : sequence of Solution
        With an arrival profile, one for each slice. It has time averages over the slice, and customer averages over
        those who arrive in it.
    time : float or None
        When a slice begins, or the instant of a transient solution.
    method : str
        The method that gave it.
    states, iterations : int or None
        The size of the chain that was solved and the number of iterations, if the method has such.
    error_estimate : float, mapping or None
        The numerical relative error in `mean_in_system`. For an approximation it says how well its own equations were
        solved, not how far it is from the exact value. For a simulation it maps each measure to the half-width of its
        95% interval. `error_of` gives the error of any other number.
    details : mapping
        Whatever else the method tells, such as the `order` of an expansion or the `seed` of a simulation.

    Examples
    --------
    >>> import exactq
    >>> solution = exactq.solve(exactq.kendall("M/M/1", load=0.5))
    >>> round(solution.mean_in_system, 6), round(solution.mean_wait, 6)
    (1.0, 1.0)
    >>> solution.distribution[:4].round(6).tolist()
    [0.5, 0.25, 0.125, 0.0625]
    >>> round(solution.wait_quantile(0.99), 3)
    7.824
    """

    classes: tuple[ClassSolution, ...] = ()
    method: str
    states: int | None = None
    iterations: int | None = None
    error_estimate: Any = None
    details: Mapping[str, Any] = field(default_factory=Details)
    time: float | None = None
    slices: Sequence["Solution"] = ()
    _joint: Joint | None = field(default=None, repr=False)
    _runs: Sequence["Solution"] = field(default=(), repr=False)  # the replications of a simulation
    _rivals: Sequence["Solution"] = field(default=(), repr=False)  # and what they cannot rule out
    _accuracy: Accuracy = field(default=Accuracy(), repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "details", Details(**self.details))

    def to_dict(self) -> dict[str, Any]:
        """The solution as plain numbers, lists and None, ready for JSON.

        Returns
        -------
        dict
            Each field by its name, with the three distributions and `conditional_wait_moments`. It has `time` and
            `slices` only where they apply, and of the slices only the means.

        Examples
        --------
        >>> import exactq, json
        >>> solution = exactq.solve(exactq.kendall("M/M/2/2", arrival_rate=1))
        >>> saved = json.loads(json.dumps(solution.to_dict()))
        >>> [round(chance, 6) for chance in saved["distribution"]]
        [0.4, 0.4, 0.2]
        """
        keys = self._as_plain(leaving_out=("time", "slices"))
        if self.time is not None:
            keys["time"] = self.time
        if self.slices:
            keys["slices"] = [means_of(each) for each in self.slices]
        return keys

    def summary(self) -> str:
        """One line on how the solution was obtained.

        Returns
        -------
        str
            The method, and its size and error where it has them. This is the title of the printed table.

        Examples
        --------
        >>> import exactq
        >>> exactq.solve(exactq.kendall("M/E2/4/10", load=0.8), "sparse").summary()  # doctest: +ELLIPSIS
        'method sparse, 45 states, numerical error about ...'
        """
        return summary_of(self)

    def _table(self) -> Table:
        return table_of(self)

    def error_of(self, function: Callable[["Solution"], Any]) -> Any:
        """The estimated absolute numerical error of any number that is taken from the solution.

        For a simulation it is the half-width of the 95% interval. For an approximation it says how well its own
        equations were solved, not how far it is from the exact value.

        Parameters
        ----------
        function : callable
            Takes a solution and gives a number or an array, as `lambda s: s.wait_cdf(3)` does. It is called several
            times, on solutions that differ from this one by their errors.

        Returns
        -------
        float, numpy.ndarray or None
            An array gets an error for each entry. None if the function gives None, or if an approximation has no
            `error_estimate`.

        Raises
        ------
        ModelError
            If `function` cannot be called.

        Examples
        --------
        A loose tolerance leaves an error, which the estimate covers.

        >>> import exactq
        >>> model = exactq.kendall("M/E3/12", load=0.9)
        >>> rough, precise = exactq.solve(model, "expansion", tolerance=1e-3), exactq.solve(model, "levels")
        >>> error = rough.error_of(lambda s: s.wait_cdf(1))
        >>> abs(rough.wait_cdf(1) - precise.wait_cdf(1)) < error < 1e-3
        True
        """
        if not callable(function):
            raise ModelError("function: must be a function of the solution, such as lambda s: s.wait_cdf(3)")
        if self._runs:
            return sampling_error(self, function)
        return None if self.error_estimate is None else estimated_error(self, function)

    @cached_property
    def _nudged(self) -> list["Solution"]:
        return nudged_copies(self)

    def half_width(self, measure: Callable[["Solution"], float | None]) -> float | None:
        """The half-width of the 95% interval of any number from a simulation.

        Parameters
        ----------
        measure : callable
            Takes a solution and gives a number, as `lambda s: s.wait_cdf(3)` does.

        Returns
        -------
        float or None
            None if the solution is not a simulation, or does not have the number.

        See Also
        --------
        error_of : The same for a simulation, and the numerical error for any other solution.

        Examples
        --------
        >>> import exactq
        >>> model = exactq.kendall("M/M/1", load=0.5)
        >>> simulated = exactq.simulate(model, customers=100_000, seed=1)
        >>> print(f"{simulated.wait_cdf(2):.2f}", simulated.half_width(lambda s: s.wait_cdf(2)) < 0.01)
        0.82 True
        >>> print(exactq.solve(model).half_width(lambda s: s.wait_cdf(2)))
        None
        """
        return sampling_error(self, measure)

    def joint_pmf(self, counts: Sequence[int], *, waiting: bool = False) -> float | None:
        """The probability that given numbers of each class are in the system.

        Parameters
        ----------
        counts : sequence of int
            A number for each class, in the model's order. A model with no classes counts as one.
        waiting : bool, default False
            Whether to count only those who wait.

        Returns
        -------
        float or None
            P(counts[k] of class k, for every k). None if the method does not give the joint law.

        Raises
        ------
        ModelError
            Unless there is one whole number, 0 or more, for each class.

        Examples
        --------
        Two are present with probability 1/8, and half of the time they are of different classes.

        >>> import exactq
        >>> classes = [exactq.CustomerClass("A", rate=0.25), exactq.CustomerClass("B", rate=0.25)]
        >>> solution = exactq.solve(exactq.Queue(servers=1, service=exactq.Exponential(1), classes=classes))
        >>> round(solution.joint_pmf([1, 1]), 6)
        0.0625
        """
        listed = checks.items("counts", counts, _MOST_COUNTS)
        classes = max(1, len(self.classes))
        if len(listed) != classes:
            raise ModelError(f"counts: give one for each of the {classes} classes")
        numbers = [checks.count(f"counts[{k}]", n, 0, _LARGEST_COUNT) for k, n in enumerate(listed)]
        if self.classes:
            return None if self._joint is None else float(self._joint.probability(np.array(numbers), waiting))

        (n,) = numbers
        distribution = self.distribution_in_queue if waiting else self.distribution
        if distribution is None:
            return None
        return float(distribution[n]) if n < len(distribution) else 0.0

    def covariances(self, *, waiting: bool = False) -> Array | None:
        """The covariance matrix of the classes' numbers in the system.

        Parameters
        ----------
        waiting : bool, default False
            Whether to count only those who wait.

        Returns
        -------
        numpy.ndarray or None
            A row and a column for each class. None if the model has no classes, or the method does not give the joint
            law.

        Examples
        --------
        Classes that arrive independently still rise and fall together, since they share the queue.

        >>> import exactq
        >>> classes = [exactq.CustomerClass("A", rate=0.25), exactq.CustomerClass("B", rate=0.25)]
        >>> solution = exactq.solve(exactq.Queue(servers=1, service=exactq.Exponential(1), classes=classes))
        >>> solution.covariances().round(6).tolist()
        [[0.75, 0.25], [0.25, 0.75]]
        """
        return None if self._joint is None else frozen(self._joint.covariances(waiting))
