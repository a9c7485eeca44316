"""The test cases of Brandwajn & Begin 2016, section 4."""

from itertools import product
from typing import NamedTuple

import numpy as np

import exactq

SERVERS = (8, 16, 32, 64, 128, 256)
CVS = (0.5, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
BUFFERS = (1.5, 2.0, 2.5, 3.0, 4.0)
# The paper gives no third moment. Ours is m3/(m1·m2) = f · (5/4) · (1 + cv²), and f = 3 was chosen
# for its nearness to the paper's errors on a sample with 8 servers and no limit.
THIRD_MOMENT = 3.0


def four_phase_law(cv: float, mean: float, f: float = THIRD_MOMENT) -> exactq.PhaseType:
    if cv == 0.5:
        return exactq.Erlang(4, mean)
    second = 1 + cv**2
    return exactq.fit_moments(moments=[1, second, f * 1.25 * second**2], phases=4).with_mean(mean)


class Case(NamedTuple):
    servers: int
    capacity: int | None
    load: float
    arrival_cv: float
    service_cv: float

    def __str__(self) -> str:
        buffer = "" if self.capacity is None else f"/{self.capacity}"
        return f"Ph/Ph/{self.servers}{buffer}, cv {self.arrival_cv:g} and {self.service_cv:g}, load {self.load:g}"

    def model(self, f: float = THIRD_MOMENT) -> exactq.Queue:
        return exactq.Queue(
            arrival=four_phase_law(self.arrival_cv, 1 / (self.load * self.servers), f),
            service=four_phase_law(self.service_cv, 1, f),
            servers=self.servers,
            capacity=self.capacity,
        )


def grid(servers: int) -> list[Case]:
    """The 245 unlimited and 2,695 finite cases with so many servers."""
    unlimited = product([None], range(5, 10), CVS, CVS)
    finite = product([int(size * servers) for size in BUFFERS], range(5, 16), CVS, CVS)
    return [Case(servers, capacity, tenths / 10, ca, cs) for capacity, tenths, ca, cs in [*unlimited, *finite]]


def sample(servers: int, unlimited: int, finite: int, seed: int = 2016) -> list[Case]:
    """So many cases of each kind. Each is stratified: evenly spaced in the order of service cv and load."""
    random, chosen = np.random.default_rng([seed, servers]), []
    for count, kind in ((unlimited, True), (finite, False)):
        cases = [case for case in grid(servers) if (case.capacity is None) == kind]
        cases = sorted((cases[i] for i in random.permutation(len(cases))), key=lambda c: (c.service_cv, c.load))
        count = min(count, len(cases))
        chosen += [cases[int(place * len(cases) / count)] for place in np.arange(count) + random.random()]
    return chosen
