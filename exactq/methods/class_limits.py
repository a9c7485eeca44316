"""Where to cut the queue of each class, under a priority with no capacity.

Each has a limit of its own, since the queue of a high class is far shorter than that of a low one. The chain is solved
with low limits first. Its tails show how much the cut costs, and how far each limit must move up.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.chains.as_blocks import QueueChain
from exactq.chains.cuts import longest_queue
from exactq.errors import UnstableError
from exactq.laws.law import Law
from exactq.laws.long_times import long_times
from exactq.markov.stationary import Stationary
from exactq.models.queue import Queue
from exactq.solutions.flows import chances_in_room

# Rules of thumb, which bear on the number of solves and not on the result.
_FIRST_TRY = 1 / 3  # of the likely limit. A small chain is cheap, and shows how fast the tail falls
_LEAST_LIMIT = 6
_FURTHER_FALL = 8  # a logarithm, for the powers of the limit in `Tail.error`
_HEAVIEST_GUESS = 0.99  # at a load, which classes with a patience above may make look higher than it is
_LEAST_PART = 0.1  # added to a class's part, since even a rare one piles up during a long busy period
_MARGIN = 1.1
_MOST_GROWTH = 4

_LONG_ENOUGH_TO_TELL = 128  # a limit, at which a queue that stays near it is taken for unstable
_NEAR_THE_LIMIT = 0.99  # of the probability, in the upper half


def likely_limits(model: Queue, error: float) -> list[int]:
    """For the classes that have arrivals. Each is taken as a queue of its own, on what the higher ones leave."""
    assert isinstance(model.arrival, Law) and model.mixed_service is not None
    variability = (long_times(model.arrival) + long_times(model.mixed_service)) / 2
    fall = _FURTHER_FALL - math.log(error)
    higher_load = 0.0
    limits = []
    for k, load in _loads(model).items():
        arrivals = model.shares[k] / model.arrival.mean
        if (patience := model.patiences[k]) is None:
            # Its queue lasts as long as the work of all down to it does, and has its own part of the customers.
            together = min(higher_load + load, _HEAVIEST_GUESS)
            limit = int(longest_queue(together, 1.0, 0.0, fall * variability) * min(load / together + _LEAST_PART, 1))
        else:
            completions = arrivals / load * max(1 - higher_load, 0)
            with_servers = longest_queue(arrivals, completions, 1 / patience.mean, fall * variability)
            limit = min(with_servers, longest_queue(arrivals, 0.0, 1 / patience.mean, fall))
        limits.append(max(limit, _LEAST_LIMIT))
        higher_load += load
    return limits


def first_limits(model: Queue, error: float) -> list[int]:
    return [max(int(_FIRST_TRY * limit), _LEAST_LIMIT) for limit in likely_limits(model, error)]


def _loads(model: Queue) -> dict[int, float]:
    """Of the classes that have arrivals."""
    assert model.load is not None and model.mixed_service is not None
    per_unit_of_work = model.load / model.mixed_service.mean
    return {k: per_unit_of_work * share * model.services[k].mean for k, share in enumerate(model.shares) if share}


class Tail(NamedTuple):
    """Of the number of one class who wait."""

    chances: Array  # up to its limit

    @property
    def limit(self) -> int:
        return len(self.chances) - 1

    @property
    def error(self) -> float:
        """L · L²p(L) / E[N²], for the limit L: the share of the mean square, if L more were as likely as the limit.

        For a geometric tail that is some 300 times the error in the mean, which leaves room for the lower classes.
        """
        squares = self.chances * np.arange(self.limit + 1) ** 2
        return float(self.limit * squares[-1] / squares.sum()) if squares[-1] else 0.0

    @property
    def stays_near_its_limit(self) -> bool:
        return self.limit >= _LONG_ENOUGH_TO_TELL and self.chances[self.limit // 2 :].sum() > _NEAR_THE_LIMIT

    def needed_for(self, error: float) -> float:
        """The limit, if the tail goes on falling as it does over a late quarter. Infinite if it does not fall.

        The last eighth is left out, since probability piles up at the limit.
        """
        if self.error <= error:
            return self.limit
        late = self.limit * 5 // 8
        later = self.limit * 7 // 8
        with np.errstate(all="ignore"):
            fall = np.log(self.chances[late] / self.chances[later]) / (later - late)
        of_the_error = fall - 2 / self.limit  # the square of the limit grows meanwhile
        return self.limit + math.log(self.error / error) / of_the_error if of_the_error > 0 else math.inf

    def next_limit(self, error: float) -> int:
        more = _MARGIN * (self.needed_for(error) - self.limit)
        return self.limit + int(more and np.clip(more, self.limit // 4 + 1, (_MOST_GROWTH - 1) * self.limit))


def tails_of(chain: QueueChain, stationary: Stationary, limits: list[int]) -> list[Tail]:
    chances = [np.zeros(limit + 1) for limit in limits]
    for counts, of_room in chances_in_room(chain, stationary):
        for k, of_class in enumerate(chances):
            of_class += np.bincount(counts[:, k], of_room, len(of_class))
    return list(map(Tail, chances))


def next_limits(model: Queue, tails: list[Tail], error: float) -> list[int]:
    """Raises UnstableError if a class turns out to be unstable.

    The model could not tell that, where a class with a patience stands above one that has none.
    """
    limits = []
    load_so_far = 0.0
    for (k, load), tail, likely in zip(_loads(model).items(), tails, likely_limits(model, error), strict=True):
        load_so_far += load
        limit = tail.next_limit(error)
        if model.patiences[k] is not None:  # its tail falls ever faster
            limit = min(limit, max(likely, tail.limit * 3 // 2))
        elif load_so_far >= 1 and tail.stays_near_its_limit:
            raise UnstableError(
                f"the queue of class '{model.classes[k].name}' is unstable, since the higher classes leave it too "
                "little of the servers; set a capacity"
            )
        limits.append(limit)
    return limits


def least_limits(model: Queue, tails: list[Tail], error: float) -> list[int]:
    """Half of what the tails ask for. With no patience a tail flattens, so less than that will hardly do."""
    limits = []
    for k, tail in zip(_loads(model), tails, strict=True):
        can_tell = model.patiences[k] is None and tail.limit >= _LONG_ENOUGH_TO_TELL
        # One that does not fall yet is longer than the limit, and needs -log(error) times its length.
        needed = min(tail.needed_for(error), -math.log(error) * tail.limit) if can_tell else 0
        limits.append(max(tail.limit, int(needed / 2)))
    return limits
