"""The fewest servers with which a log itself meets service targets.

Under FCFS, a further server makes no customer's wait longer. So the waits, the response times and the log's span all
fall as servers are added, and a target on any of them could be found by bisection. But a time average is a total over
the span, and a moment of the positive waits is a total over their number. Both parts of such a ratio fall, so the ratio
itself may rise and fall: three jobs of one hour that come together use 1, 2 and 3 servers to 100%, 75% and 100%.

One search serves for both kinds. Between two numbers of servers, no ratio is below the total at the larger number over
the divisor at the smaller. A range in which even that misses a target is passed over, and any other is halved. Where
every target is of the first kind, that is bisection.

With a capacity nothing need fall, since a further server can admit a long job that would have been lost. Every number
is then tried.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import exactq
from exactq import ModelError, Replay
from experiments.names.measures import MOMENTS, Measure
from experiments.sizing.reach import UnreachableTargetError
from experiments.sizing.targets import Target
from experiments.sizing.trials import Sizing

_OVER_THE_SPAN = ("mean_in_system", "mean_in_queue", "utilization")
_ROUNDING = 1e-15  # relative. A value so near its bound equals it: 99.9 / 100 is a little above 0.999
_MARGIN = 1 - 1e-12  # keeps a lower bound one, despite the rounding of long sums
_MOST_SERVERS = 10**15  # a float holds it exactly
_ON_THE_LONGEST_WAIT = r"\s*longest_wait\b"


def size_by_replay(
    log: Any = None, targets: Sequence[str] | str = (), *, capacity: int | None = None, **reading: Any
) -> Sizing:
    """The fewest servers with which `exactq.replay` of a log meets all targets.

    Parameters
    ----------
    log : path or pandas.DataFrame, optional
        As for `exactq.replay`.
    targets : str or sequence of str
        At least one, as for `size`, such as "service_level(20) >= 80%". "longest_wait <= 60" is one too.
    capacity : int, optional
        The most customers in the system. It stays the same for every number of servers.
    **reading
        `arrival`, `duration` or `end`, and the other options of `exactq.replay`.

    Returns
    -------
    Sizing
        Its `solution` is the `exactq.Replay` with that many `servers`, and `one_fewer` shows what is then missed.

    Raises
    ------
    ModelError
        If the log or a target cannot be read.
    UnreachableTargetError
        If no number of servers meets the targets.

    Examples
    --------
    >>> import experiments
    >>> best = experiments.size_by_replay(arrival=[0, 1, 2], duration=[4, 4, 4], targets="longest_wait <= 3")
    >>> best.servers, best.values, best.one_fewer.values
    (2, {'longest_wait <= 3': 2.0}, {'longest_wait <= 3': 6.0})
    """
    goals = [_parsed(text) for text in ([targets] if isinstance(targets, str) else targets)]
    if not goals:
        raise ModelError("target: give at least one, such as 'mean_wait <= 3.5'")
    if "servers" in reading:
        raise ModelError("servers: is what the targets decide; leave it out")
    with_one = exactq.replay(log, 1, capacity=capacity, **reading)
    search = _Search(with_one, goals)
    servers = search.fewest_servers() if with_one.capacity is None else search.first_up_to(with_one.capacity)
    best = search.reported(servers)
    return best if servers == 1 else replace(best, one_fewer=search.reported(servers - 1))


def _parsed(text: str) -> Target:
    """As for a model with one class. Only a log has a longest wait, which is bounded just as the mean is."""
    one_class = exactq.kendall("M/M/1", load=0.5)
    longest = re.match(_ON_THE_LONGEST_WAIT, text) if isinstance(text, str) else None
    if not longest:
        return Target.parsed(text, one_class)
    try:
        on_the_mean = Target.parsed("mean_wait" + text[longest.end() :], one_class)
    except ModelError as error:
        raise ModelError(str(error).replace("mean_wait", "longest_wait")) from None
    return on_the_mean._replace(text=on_the_mean.text.replace("mean", "longest"), measure=Measure("longest_wait"))


def _value(goal: Target, result: Replay) -> float:
    value = goal.measure.of(result)
    if value is not None:
        return value
    if goal.measure.name in MOMENTS:  # nobody waits
        return 0.0
    raise ModelError(f"target: the log takes no time, so it has no {goal.measure}; check its columns")


def _meets(goal: Target, value: float) -> bool:
    return goal.met_by(goal.bound if math.isclose(value, goal.bound, rel_tol=_ROUNDING) else value)


class _Outcome(NamedTuple):
    """What the search keeps of a replay, which may be large."""

    values: dict[Target, float]
    span: float
    wait_probability: float

    @property
    def missed(self) -> list[Target]:
        return [goal for goal, value in self.values.items() if not _meets(goal, value)]


def _best_between(goal: Target, fewer: _Outcome, more: _Outcome) -> float:
    """No number of servers between those of the two outcomes gives a better value."""
    value = more.values[goal]
    if goal.measure.name in _OVER_THE_SPAN and more.span < fewer.span:
        return _MARGIN * value * more.span / fewer.span
    if goal.measure.name in MOMENTS and more.wait_probability < fewer.wait_probability:
        return _MARGIN * value * more.wait_probability / fewer.wait_probability
    return value


@dataclass
class _Search:
    with_one: Replay
    goals: list[Target]
    _outcomes: dict[int, _Outcome] = field(default_factory=dict)  # by servers, so that none is replayed twice
    _latest: dict[bool, Replay] = field(default_factory=dict)  # that missed, and that did not: as a rule, the two shown

    def fewest_servers(self) -> int:
        """Looks up to the offered load, and then in ranges that double, from the usual margin of its square root."""
        if not self._outcome(1).missed:
            return 1
        too_few = 1
        more = max(2, self._offered_load())
        step = math.ceil(math.sqrt(more))
        while (servers := self._first_between(too_few, more)) is None:
            self._refuse_if_more_cannot_help(more)
            too_few = more
            more += step
            step *= 2
        return servers

    def first_up_to(self, capacity: int) -> int:
        for servers in range(1, capacity + 1):
            if not self._outcome(servers).missed:
                return servers
            self._refuse_if_more_cannot_help(servers)
        raise self._unreachable(self._outcome(capacity).missed[0], capacity, f"up to the capacity of {capacity:,}")

    def reported(self, servers: int) -> Sizing:
        outcome = self._outcome(servers)
        values = {goal.text: value for goal, value in outcome.values.items()}
        return Sizing(servers, 0.0, self._replay(servers), values, tuple(goal.text for goal in outcome.missed))

    def _first_between(self, too_few: int, more: int) -> int | None:
        """The first number above `too_few`, and up to `more`, that meets all targets."""
        if more == too_few + 1:
            return None if self._outcome(more).missed else more
        ends = (self._outcome(too_few), self._outcome(more))
        if not all(_meets(goal, _best_between(goal, *ends)) for goal in self.goals):
            return None
        middle = (too_few + more) // 2
        return self._first_between(too_few, middle) or self._first_between(middle, more)

    def _refuse_if_more_cannot_help(self, servers: int) -> None:
        """Once nobody waits, further servers change only the utilization."""
        outcome = self._outcome(servers)
        if outcome.wait_probability > 0:
            return
        for goal in outcome.missed:
            if goal.measure.name != "utilization" or goal.bound <= 0 or 2 * servers > _MOST_SERVERS:
                raise self._unreachable(goal, servers, "with any number of servers")

    def _unreachable(self, goal: Target, servers: int, scope: str) -> UnreachableTargetError:
        outcome = self._outcome(servers)
        met_with_fewer = any(goal not in other.missed for other in self._outcomes.values())
        together = " together with the other targets" if met_with_fewer else ""
        at_its_limit = not outcome.wait_probability and goal.measure.name != "utilization"
        where = "when nobody waits" if at_its_limit else f"with {servers:,} servers"
        return UnreachableTargetError(
            f"'{goal.text}' cannot be met{together} {scope}: {goal.measure} is {outcome.values[goal]:.6g} {where}; "
            "loosen the target"
        )

    def _offered_load(self) -> int:
        """Roughly. It is only where the search starts."""
        work = (self.with_one.mean_in_service or 0.0) * self.with_one.span
        last_arrival = float(self.with_one.arrivals.max())
        return math.ceil(min(work / last_arrival, self.with_one.customers)) if last_arrival else 1

    def _replay(self, servers: int) -> Replay:
        kept = [result for result in (self.with_one, *self._latest.values()) if result.servers == servers]
        return kept[0] if kept else self.with_one.with_servers(servers)

    def _outcome(self, servers: int) -> _Outcome:
        if servers not in self._outcomes:
            result = self._replay(servers)
            values = {goal: _value(goal, result) for goal in self.goals}
            self._outcomes[servers] = _Outcome(values, result.span, result.wait_probability or 0.0)
            self._latest[bool(self._outcomes[servers].missed)] = result
        return self._outcomes[servers]
