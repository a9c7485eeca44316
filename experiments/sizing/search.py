"""The fewest servers that meet service targets.

In most queues each further server helps every measure. The search then starts at the offered load, moves up or down in
growing steps until the verdict changes, and bisects the last step.

Where a server can also do harm, the targets that it always helps give a lower bound. From there the search moves up to
the first number that meets a missed target, and so on until none is missed. Such a target is tried at every number up
to 50, and beyond that on a grid that is finest where measures bend: at the offered load, and where the speeds change.
Wherever its value turns between points of the grid, the turning point is sought too. So the answer is right unless a
measure turns twice within two steps. Laws that depend on n can do anything, and are tried at every number.

With an arrival profile a trial solves a whole period, and the more slowly the nearer it is to the stability limit. So
the search starts from a guess, and interpolates in place of bisecting (`guess.py`).
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from exactq import ConvergenceError, ModelError, NotApplicableError, SolveError, TooLargeError
from exactq.toolkit import UnstableError, limits, sure_digits
from experiments.names.methods import EXACT
from experiments.sizing.family import Family, ModelSource
from experiments.sizing.guess import next_guess, stand_in
from experiments.sizing.reach import (
    DEPEND_ON_THE_SERVICE,
    UnreachableTargetError,
    refuse_if_out_of_reach,
    servers_for_the_work,
)
from experiments.sizing.targets import Target
from experiments.sizing.trends import each_server_helps
from experiments.sizing.trials import Sizing, Trial
from experiments.sizing.upgrades import check_upgradable

_EDGE_TOLERANCE = 0.01  # at the very edge of stability, a rough answer is enough to see a miss
_NOBODY_WAITS = 1e-12  # a chance of waiting below which more servers change no digit of a response time or a mean

_TRIED_ONE_BY_ONE = 50  # servers. With so few, a measure can turn from one number to the next
_GRID_FINENESS = 4  # a step of the grid is the distance to the nearest bend over this
_NOISE = 3  # a turn is real if it is deeper than so many estimated errors


def size(
    model: ModelSource,
    targets: Sequence[str] | str,
    method: str = "exact",
    *,
    upgrade: bool = False,
    keep_waiting_room: bool = False,
    every_slice: bool = False,
    **options: Any,
) -> Sizing:
    """The fewest servers that meet all targets.

    With speeds, c servers are the first c in the list, and the last speed repeats beyond its end.

    Parameters
    ----------
    model : Queue, dict or path
        The queue, or a model file, or a dictionary of its keys. In the last two, the servers may be too few or left
        out.
    targets : str or sequence of str
        Bounds on measures, such as "mean_wait <= 2", or "premium.wait_cdf(3) >= 99.9%" for one class. With an arrival
        profile they are for the averages over a period, and one such as "slices.9.mean_wait <= 2" is for that slice
        alone.
    method : str, default "exact"
        How each trial is solved: "exact", "simulation", or one of `exactq.METHODS` or `approxq.METHODS`.
    upgrade : bool, default False
        Whether also to try serving a share of the second of two priority classes with the first.
    keep_waiting_room : bool, default False
        Whether the capacity moves with the servers, so that the waiting places stay the same. Otherwise a capacity
        stays as it is, unless the model has no waiting room.
    every_slice : bool, default False
        With an arrival profile, whether each slice that has arrivals must meet the targets.
    **options
        They go to the method. Unless they give a `tolerance`, a model with many servers is solved only as accurately as
        the targets need.

    Returns
    -------
    Sizing
        The `servers`, their `solution`, and in `one_fewer` what would be missed with one fewer.

    Raises
    ------
    ModelError
        If the model, a target or an option is not valid.
    UnreachableTargetError
        If no number of servers meets the targets.
    SolveError
        If the method has no answer for a number of servers that matters.

    See Also
    --------
    size_by_replay : The same for a log, with no model.

    Examples
    --------
    Ten calls a minute last three minutes on average, and 80% of them are to be answered within 20 seconds.

    >>> import exactq, experiments
    >>> model = exactq.kendall("M/M/40", arrival_rate=10, service_mean=3)
    >>> best = experiments.size(model, "service_level(1/3) >= 80%")
    >>> print(f"{best.servers} agents answer {best.solution.service_level(1 / 3):.1%} in time")
    35 agents answer 83.7% in time
    """
    family = Family.of(model, keep_waiting_room)
    texts = [targets] if isinstance(targets, str) else targets
    goals = [Target.parsed(text, family.queue, every_slice) for text in texts]
    if not goals:
        raise ModelError("target: give at least one, such as 'mean_wait <= 3.5'")
    if upgrade:
        check_upgradable(family.queue)
    if family.fewest_servers > limits.SERVERS:
        raise ModelError(f"servers: the queue is unstable even with the limit of {limits.SERVERS:,}; set a capacity")
    for goal in goals:
        refuse_if_out_of_reach(goal, family)

    search = _Search(family, goals, method, options, may_upgrade=upgrade)
    servers = search.fewest_servers()
    best = search.reported(servers)
    if servers == 1:
        return best
    return replace(best, one_fewer=search.reported(servers - 1))


class _Bracket(NamedTuple):
    """Two numbers of servers. The answer is above the first, and at most the second."""

    too_few: int
    enough: int


@dataclass
class _Search:
    family: Family
    goals: list[Target]
    method: str
    options: dict[str, Any]
    may_upgrade: bool
    _results: dict[int, Sizing] = field(default_factory=dict)  # by servers, so that none is solved twice

    def fewest_servers(self) -> int:
        always_helped = [goal for goal in self.goals if each_server_helps(goal, self.family)]
        if always_helped == self.goals:
            if self.family.queue.arrival_profile is not None:
                return self._home_in()
            return self._bisect(self._bracket(self.family.servers_for_the_load))
        servers = self._for(always_helped).fewest_servers() if always_helped else self.family.fewest_servers
        if not self.may_upgrade and self.method in (*EXACT, "simulation"):  # an approximation need not conserve work
            servers = max(servers, min(servers_for_the_work(self.goals, self.family), self.family.most_servers))
        while missed := self._result(servers).missed:
            if self.may_upgrade or self.family.depends_on_n:  # an upgrade trades one target against another
                self._refuse_if_last(servers)
                servers += 1
            else:
                goal = self._furthest_from_met(missed, servers)
                servers = self._for([goal])._next_that_meets(servers)
        return servers

    def reported(self, servers: int) -> Sizing:
        """The result for the user, who wants more digits than the search did."""
        result = self._result(servers)
        if result.solution is None:
            return result
        trial = self._trial(servers)
        with suppress(ConvergenceError):
            result = trial.in_full(result)
        return trial.with_worst_slices(result)

    def _for(self, goals: list[Target]) -> "_Search":
        """The search for some of the targets. It has its own results, since a trial stops at the first sure miss."""
        return self if goals == self.goals else replace(self, goals=goals, _results={})

    def _furthest_from_met(self, missed: Sequence[str], servers: int) -> Target:
        """In units of its error, so that it is surely missed."""
        result = self._result(servers)
        goals = [goal for goal in self.goals if goal.text in missed]
        if result.solution is None:
            return goals[0]
        return max(goals, key=lambda goal: self._shortfall(goal, servers) - _NOISE * result.errors.get(goal.text, 0))

    def _bracket(self, start: int) -> _Bracket:
        family = self.family
        start = min(family.most_servers, max(family.fewest_servers, start))
        return self._climb(start) if self._result(start).missed else self._descend(start)

    def _climb(self, too_few: int) -> _Bracket:
        step = 1
        while True:
            self._refuse_if_last(too_few)
            servers = min(self.family.most_servers, too_few + step)
            if not self._result(servers).missed:
                return _Bracket(too_few, enough=servers)
            too_few = servers
            step += 1 + step // 3  # slower than doubling, since a solution costs much more with each server

    def _descend(self, enough: int) -> _Bracket:
        """It does not leap to one server, since an overloaded queue can have a far longer chain."""
        step = 1
        while True:
            servers = max(self.family.fewest_servers - 1, enough - step)
            if self._result(servers).missed:
                return _Bracket(servers, enough)
            enough = servers
            step *= 2

    def _bisect(self, bracket: _Bracket) -> int:
        too_few, enough = bracket
        while enough - too_few > 1:
            middle = (too_few + enough) // 2
            if self._result(middle).missed:
                too_few = middle
            else:
                enough = middle
        return enough

    def _home_in(self) -> int:
        """The answer lies above `too_few`, and is at most `enough`. Each trial moves one of them."""
        too_few = self.family.fewest_servers - 1
        enough = None
        servers = max(too_few + 1, min(self._first_guess(), self.family.most_servers))
        tried = []
        while True:
            tried.append(self._result(servers))
            if not tried[-1].missed:
                enough = servers
            else:
                too_few = servers
            if enough is None:
                self._refuse_if_last(servers)
            if enough == too_few + 1:
                return too_few + 1
            servers = next_guess(self.goals, self.family, tried, too_few, enough)

    def _first_guess(self) -> int:
        quick = stand_in(self.family)
        if quick is None:
            return self.family.servers_for_the_load
        search = _Search(quick.family, self.goals, "pointwise-stationary", {}, may_upgrade=False)
        peak = min(quick.servers_for_the_peak, self.family.most_servers)
        try:
            return search._bisect(search._bracket(peak))
        except SolveError:
            return peak

    def _next_that_meets(self, start: int) -> int:
        """The least number above `start` that meets the only target, whose value may rise and fall."""
        before = last = start
        self._refuse_if_last(start)
        for servers in self._grid(start):
            if not self._result(servers).missed:
                return self._bisect(_Bracket(last, enough=servers))
            if self._turns(before, last, servers):
                best = self._turning_point(before, last, servers)
                if not self._result(best).missed:
                    return self._bisect(_Bracket(before, enough=best))
            self._refuse_if_last(servers)
            before = last
            last = servers
        raise AssertionError("the grid ends at the most servers, which are the last")

    def _grid(self, start: int) -> Iterator[int]:
        family = self.family
        speeds = family.speeds
        changes_of_speed = [k for k in range(1, len(speeds)) if speeds[k] != speeds[k - 1]]
        bends = [start, family.servers_for_the_load, family.most_servers, *changes_of_speed]
        servers = start
        while servers < family.most_servers:
            nearest = min(abs(servers - bend) for bend in bends)
            servers += 1 if servers < _TRIED_ONE_BY_ONE else max(1, nearest // _GRID_FINENESS)
            yield servers

    def _turns(self, left: int, middle: int, right: int) -> bool:
        """Whether the only target comes nearest to being met in the middle, by more than its error."""
        (goal,) = self.goals
        if left == middle or self._result(left).solution is None:
            return False
        ends = [self._shortfall(goal, left), self._shortfall(goal, right)]
        least = self._shortfall(goal, middle)
        return least <= min(ends) and max(ends) - least > _NOISE * self._result(middle).errors.get(goal.text, 0)

    def _turning_point(self, left: int, best: int, right: int) -> int:
        """Halves the wider side of the best number so far, until both its neighbours are known to be no better."""
        (goal,) = self.goals
        while right - left > 2 and self._result(best).missed:
            probe = (left + best) // 2 if best - left > right - best else (best + right) // 2
            lower, upper = sorted([probe, best])
            if self._shortfall(goal, lower) <= self._shortfall(goal, upper):
                best = lower
                right = upper
            else:
                best = upper
                left = lower
        return best

    def _shortfall(self, goal: Target, servers: int) -> float:
        return goal.shortfall(self._result(servers).values[goal.text])

    def _result(self, servers: int) -> Sizing:
        if servers not in self._results:
            self._results[servers] = self._solve(servers)
        return self._results[servers]

    def _solve(self, servers: int) -> Sizing:
        every_target = tuple(goal.text for goal in self.goals)
        unstable = Sizing(servers, upgrade=0.0, solution=None, values={}, missed=every_target)
        if servers < self.family.fewest_servers:
            return unstable
        trial = self._trial(servers)
        try:
            return trial.with_best_upgrade() if self.may_upgrade else trial.at(0.0)
        except UnstableError:
            return unstable
        except (NotApplicableError, TooLargeError) as error:
            raise type(error)(f"with {servers} server{'s' * (servers > 1)}, {error}") from None
        except ConvergenceError:
            if servers == self.family.fewest_servers and self.method != "simulation":
                rough = replace(trial, options=self.options | {"tolerance": _EDGE_TOLERANCE}).at(0.0)
                if rough.missed:
                    return rough
            raise

    def _trial(self, servers: int) -> Trial:
        return Trial(self.family.with_servers(servers), self.goals, self.method, self.options)

    def _refuse_if_last(self, servers: int) -> None:
        """For a number that misses the targets: raises if there is no greater one, or none that would do better."""
        result = self._result(servers)
        missed = [goal for goal in self.goals if goal.text in result.missed]
        if servers == self.family.most_servers:
            misses = [f"'{goal.text}' has {self._shown(goal, servers)}{self._nearer(goal, servers)}" for goal in missed]
            raise UnreachableTargetError(
                f"the targets cannot be met: even with {servers} servers, {', '.join(misses)}{self._why_no_more()}"
            )
        wait_probability = None if result.solution is None else result.solution.wait_probability
        for goal in missed:
            if wait_probability is not None and _has_settled(goal, wait_probability):
                raise UnreachableTargetError(
                    f"the targets cannot be met with any number of servers: in '{goal.text}', the value only tends "
                    f"to {self._shown(goal, servers)}{self._nearer(goal, servers)}"
                )

    def _shown(self, goal: Target, servers: int) -> str:
        result = self._result(servers)
        return sure_digits(result.values[goal.text], result.errors.get(goal.text))

    def _nearer(self, goal: Target, last: int) -> str:
        """The part of a message that tells if fewer servers came nearer than the last number."""
        stable = [servers for servers, result in self._results.items() if result.solution is not None]
        best = min(stable, key=lambda servers: self._shortfall(goal, servers))
        gain = self._shortfall(goal, last) - self._shortfall(goal, best)
        is_real = gain > _NOISE * self._result(best).errors.get(goal.text, 0)
        if not is_real or self._shown(goal, best) == self._shown(goal, last):
            return ""
        return f" (and is {self._shown(goal, best)} with {best})"

    def _why_no_more(self) -> str:
        if self.family.most_servers != self.family.fixed_capacity:
            return ""
        if self.family.depends_on_n:
            return "; the capacity allows no more"
        return "; the capacity allows no more, unless the waiting room is kept instead (--keep-waiting-room)"


def _has_settled(goal: Target, wait_probability: float) -> bool:
    """Whether more servers would leave its value as it is. They would stay idle, which only the utilization shows."""
    if goal.measure.name in DEPEND_ON_THE_SERVICE:
        return wait_probability < _NOBODY_WAITS
    return wait_probability == 0 and goal.measure.name != "utilization"
