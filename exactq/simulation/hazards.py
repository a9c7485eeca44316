"""The rate at which a service ends, given how long it has lasted. At an instant, the throughput is the sum of these.

Counting the completions near an instant would blur it. The hazard rate f(age) / (1 - F(age)) does not, and its mean
over the runs is the rate of completions exactly. It is tabulated, so closely that the interpolation errs by less than
1e-4.
"""

import math
from typing import NamedTuple

import numpy as np

from exactq.arrays import Array
from exactq.laws.general import Gamma, Lognormal
from exactq.laws.law import Law
from exactq.laws.phase_type import Erlang, PhaseType
from exactq.models.queue import Queue
from exactq.simulation.tables import Tables, law_at

_AGES = 2048  # in a table
_SPAN = 1e9  # they run from the mean over this to the mean times this, which at most 1e-9 of the services outlast
_HARDLY_ANY = 1e-9  # a share of the services. Where fewer are left, 1 - F has too few digits
_LEAST_CV = 1e-3  # below it, so few runs find a service near its end that the rate is anyone's guess
_MOST_PHASES = 100  # of a law, and
_MOST_LAWS = 1000  # of a model. With more, the tables would take longer than the runs


class Hazards(NamedTuple):
    """For the services that are drawn whole. Both arrays are empty if the throughput cannot be had."""

    ages: Array  # [law, entry]: rising from 0
    rates: Array  # [law, entry]


def hazards_of(model: Queue, tables: Tables) -> Hazards:
    laws = {
        int(number): law_at(model.services[k], n)
        for (n, k), number in np.ndenumerate(tables.services.laws)
        if number >= 0 and model.shares[k]
    }
    if len(laws) > _MOST_LAWS or not all(map(_has_a_table, laws.values())):
        return Hazards(np.zeros((0, _AGES)), np.zeros((0, _AGES)))
    rows = 1 + max(laws, default=0)
    hazards = Hazards(np.zeros((rows, _AGES)), np.zeros((rows, _AGES)))
    for number, law in laws.items():
        hazards.ages[number], hazards.rates[number] = _table(law)
    return hazards


def highest_rate(model: Queue, tables: Tables, hazards: Hazards) -> float:
    """At which one service can end."""
    of_a_law = max(hazards.rates.max(initial=0), tables.services.phases.leaving.max(initial=0))
    return float(of_a_law * tables.services.speed.max() * max(model.speeds or [1]))


def _has_a_table(law: Law) -> bool:
    """Its density must be bounded, which that of a fixed time is not, nor that of a gamma law with a cv above 1."""
    if isinstance(law, PhaseType):
        return isinstance(law, Erlang) or law.phases <= _MOST_PHASES
    return law.cv >= _LEAST_CV and (isinstance(law, Lognormal) or law.scv <= 1)


def _table(law: Law) -> tuple[Array, Array]:
    """The ages lie closest around the mean. Between two edges, the mean rate is the fall of log(1 - F) per time."""
    if isinstance(law, Erlang):
        law = Gamma(law.mean, 1 / law.phases)  # the same law, whose cdf needs no matrix
    width = min(law.cv, 1)
    reach = math.asinh(math.log(_SPAN) / width)
    edges = law.mean * np.exp(width * np.sinh(np.linspace(-reach, reach, _AGES)))
    ages = np.append(0, (edges[:-1] + edges[1:]) / 2)
    if getattr(law, "phases", None) == 1:
        return ages, np.full(_AGES, 1 / law.mean)

    gone = law.cdf(edges)
    usable = np.count_nonzero(1 - gone > _HARDLY_ANY)
    rates = np.maximum(np.diff(-np.log1p(-gone[:usable])) / np.diff(edges[:usable]), 0)
    return ages, np.pad(np.append(_density_at_zero(law), rates), (0, _AGES - 1 - len(rates)), mode="edge")


def _density_at_zero(law: Law) -> float:
    if isinstance(law, PhaseType):
        return float(law.initial @ law.exit_rates)
    return 1 / law.mean if isinstance(law, Gamma) and law.scv == 1 else 0.0
