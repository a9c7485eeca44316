"""The features of a model, and the scope of a method.

A method must never answer for a model of which it has overlooked a part. So each declares a `Scope`: the features that
it supports. A model with any other feature is refused, with the reason.

That holds for features to come, too. A key or a discipline that this module does not know is a feature under its own
name, and no scope has it until someone claims it.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from enum import StrEnum
from typing import Any

import numpy as np

from exactq.errors import ModelError, NotApplicableError
from exactq.laws.fitting import fit_moments
from exactq.laws.law import Law
from exactq.laws.markovian import MarkovianArrivals
from exactq.laws.phase_type import PhaseType
from exactq.models.queue import LawOfN, Queue
from exactq.models.slotted import SlottedQueue


class Feature(StrEnum):
    """Something that a model has, and that a method may or may not support.

    Every model has one discipline. In continuous time, it also has a capacity or has none. The value of each member is
    the words that a refusal uses for it.

    See Also
    --------
    Scope : The features that one method supports.

    Examples
    --------
    >>> from exactq.toolkit import Feature
    >>> print(f"it does not cover {Feature.GENERAL_SERVICE}")
    it does not cover a service law without phases
    """

    FCFS = "fcfs"
    PRIORITY = "priority"
    PREEMPTIVE = "preemptive"
    GLOBAL_FCFS = "global-fcfs"
    INDIVIDUAL_QUEUES = "individual-queues"

    CAPACITY = "a capacity"
    NO_CAPACITY = "no capacity"
    SEVERAL_SERVERS = "several servers"
    CLASSES = "classes"
    CLASS_LAWS = "a service law for each class"

    ARRIVAL_PHASES = "arrivals with several phases"
    CORRELATED_ARRIVALS = "correlated arrivals"
    GENERAL_ARRIVALS = "an arrival law without phases"
    GENERAL_SERVICE = "a service law without phases"

    ARRIVAL_FACTOR = "an arrival factor"
    SERVICE_FACTOR = "a service factor"
    ARRIVAL_OF_N = "an arrival law that depends on n"
    SERVICE_OF_N = "a service law that depends on n"

    PATIENCE = "a patience"
    CLASS_PATIENCE = "a patience for each class"
    GENERAL_PATIENCE = "a patience that is not exponential"
    SPEEDS = "speeds"
    POPULATION = "a population"
    GENERAL_SOURCES = "a population whose arrival law is not exponential"
    INFINITE_SERVERS = "infinitely many servers"
    PROFILE = "an arrival profile"


DISCIPLINES = (Feature.FCFS, Feature.PRIORITY, Feature.PREEMPTIVE, Feature.GLOBAL_FCFS, Feature.INDIVIDUAL_QUEUES)

# The keys that `features_of` accounts for.
_MODEL_KEYS = frozenset(
    {"arrival", "service", "servers", "capacity", "classes", "discipline"}
    | {"arrival_factor", "service_factor", "arrivals_per_slot", "patience", "speeds", "population", "arrival_profile"}
)
_CLASS_KEYS = frozenset({"name", "share", "service", "rate", "patience"})

_WITHOUT_PHASES = frozenset({Feature.GENERAL_ARRIVALS, Feature.GENERAL_SERVICE})
# A population implies a capacity, which the user may never have written.
_MOST_TELLING = frozenset({Feature.PROFILE, Feature.POPULATION})
_USABLE_STATES = 2000  # in a level, with which every method that takes phases has an answer within seconds

_REASONS: dict[str, str] = {
    Feature.CAPACITY: "it is for an unlimited buffer, and this model has a capacity",
    Feature.NO_CAPACITY: "it needs a capacity, and this model has none",
    Feature.CORRELATED_ARRIVALS: "it is for independent times between arrivals, which a 'map' does not have",
    Feature.PROFILE: "it is for steady arrivals, and this model has an arrival profile",
    Feature.SERVICE_OF_N: "it needs one service law, and this one is a function of n",
}


def features_of(model: Queue | SlottedQueue) -> list[str]:
    """The discipline comes first, and then any keys that are not known here."""
    features = [model.discipline, *_unknown_keys(model, _MODEL_KEYS)]
    for customer_class in model.classes:
        features += _unknown_keys(customer_class, _CLASS_KEYS)
    if isinstance(model, Queue):
        features += [feature for feature, present in _queue_features(model).items() if present]
    return features


def _unknown_keys(record: Any, known: frozenset[str]) -> Iterator[str]:
    """Those that are not left at their default."""
    for key in fields(record):
        if key.name not in known:
            default: Any = key.default if key.default_factory is MISSING else key.default_factory()
            value = getattr(record, key.name)
            if type(value) is not type(default) or not np.array_equal(value, default):
                yield key.name


def _queue_features(model: Queue) -> dict[Feature, bool]:
    arrival = _one_law(model.arrival)
    services = _services_in_use(model)
    markovian = isinstance(arrival, MarkovianArrivals)
    with_phases = isinstance(arrival, PhaseType | MarkovianArrivals)
    patiences = [law for share, law in zip(model.shares, model.patiences, strict=True) if share]
    return {
        Feature.CAPACITY: model.capacity is not None,
        Feature.NO_CAPACITY: model.capacity is None,
        Feature.SEVERAL_SERVERS: model.servers != 1,
        Feature.CLASSES: bool(model.classes),
        Feature.CLASS_LAWS: services.count(services[0]) < len(services),
        Feature.ARRIVAL_PHASES: with_phases and arrival.phases > 1,
        Feature.CORRELATED_ARRIVALS: markovian and np.linalg.matrix_rank(arrival.d1) > 1,
        Feature.GENERAL_ARRIVALS: not with_phases,
        Feature.GENERAL_SERVICE: not all(isinstance(_one_law(law), PhaseType) for law in services),
        Feature.ARRIVAL_FACTOR: model.arrival_factor is not None,
        Feature.SERVICE_FACTOR: model.service_factor is not None,
        Feature.ARRIVAL_OF_N: callable(model.arrival),
        Feature.SERVICE_OF_N: any(map(callable, services)),
        Feature.PATIENCE: any(model.patiences),
        Feature.CLASS_PATIENCE: patiences.count(patiences[0]) < len(patiences),
        Feature.GENERAL_PATIENCE: not all(law is None or is_exponential(law) for law in model.patiences),
        Feature.SPEEDS: model.speeds is not None and set(model.speeds) != {1.0},
        Feature.POPULATION: model.population is not None,
        Feature.GENERAL_SOURCES: model.population is not None and not is_exponential(arrival),
        Feature.INFINITE_SERVERS: model.servers == math.inf,
        Feature.PROFILE: model.arrival_profile is not None,
    }


def is_exponential(law: object) -> bool:
    """However it is written: a law with one phase is."""
    return getattr(law, "phases", None) == 1


def _services_in_use(model: Queue) -> list[LawOfN]:
    return [law for share, law in zip(model.shares, model.services, strict=True) if share]


def _one_law(law: LawOfN) -> Any:
    """A function of n has as many phases for every n, so any of its laws can stand for it."""
    return law if isinstance(law, Law) else law(1)


@dataclass(frozen=True)
class Scope:
    """The features that a method supports, in any combination.

    `Scope.of(*features)` makes one, and `and_also` and `but_not` give a wider or a narrower one. `require(model)`
    raises NotApplicableError, with the reason, if the model has any other feature.

    Parameters
    ----------
    features : frozenset of Feature
        Those that are supported.
    reasons : mapping, optional
        For a feature that is not, words for the refusal that are better than the default.

    Examples
    --------
    >>> import exactq
    >>> from exactq.toolkit import Feature, Scope
    >>> one_server = Scope.of(Feature.FCFS, Feature.NO_CAPACITY)
    >>> one_server.require(exactq.kendall("M/E2/1", load=0.5))
    >>> try:
    ...     one_server.require(exactq.kendall("M/E2/1/5", load=0.5))
    ... except exactq.NotApplicableError as error:
    ...     print(error)
    it is for an unlimited buffer, and this model has a capacity
    """

    features: frozenset[str]
    reasons: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, *features: str) -> "Scope":
        return cls(frozenset(features))

    def and_also(self, *features: str) -> "Scope":
        return Scope(self.features | set(features), self.reasons)

    def but_not(self, *features: str, because: str | None = None) -> "Scope":
        reasons = dict.fromkeys(features, because) if because else {}
        return Scope(self.features - set(features), {**self.reasons, **reasons})

    def covers(self, features: Sequence[str]) -> bool:
        return self.features.issuperset(features)

    def lacks(self, features: Sequence[str]) -> list[str]:
        """Those of a model's features that it does not support, with the best one to name in a refusal first."""
        lacking = [feature for feature in features if feature not in self.features]
        return sorted(lacking, key=lambda feature: feature not in _MOST_TELLING)

    def require(self, model: Queue | SlottedQueue) -> None:
        """Raises NotApplicableError unless it supports all the model's features."""
        if lacking := self.lacks(features_of(model)):
            raise self.refusal(model, lacking[0])

    def refusal(self, model: Queue | SlottedQueue, feature: str, needer: str = "this method") -> NotApplicableError:
        """The `needer` is what needs phases, if those are lacking."""
        reason = self.reasons.get(feature) or _REASONS.get(feature) or self._reason(model, feature, needer)
        features = features_of(model)
        if _WITHOUT_PHASES.intersection(features):
            # The other remedies lead to a chain, which such a law would still rule out.
            reason, _, _ = reason.partition("; ")
        if isinstance(model, Queue) and _WITHOUT_PHASES.issuperset(self.lacks(features)):
            reason += self._fit_if_usable(model)
        return NotApplicableError(reason)

    def _fit_if_usable(self, model: Queue) -> str:
        """A law that hardly varies needs many phases, and a deterministic one has no fit at all."""
        if model.servers == math.inf:
            return ""
        if self.lacks([Feature.ARRIVAL_PHASES]) and Feature.GENERAL_ARRIVALS in features_of(model):
            return ""
        try:
            arrival_phases = _phases_after_a_fit(model.arrival)
            service_phases = sum(map(_phases_after_a_fit, dict.fromkeys(_services_in_use(model))))
        except ModelError:
            return ""
        states = arrival_phases * math.comb(model.servers + service_phases - 1, model.servers)
        if states > _USABLE_STATES:
            return ""
        return '; give each law without phases by its mean and scv, with kind = "fit"'

    def _reason(self, model: Queue | SlottedQueue, feature: str, needer: str) -> str:
        if feature == model.discipline:
            covered = " or ".join(f"'{name}'" for name in DISCIPLINES if name in self.features)
            return f"it is for the discipline {covered}, and this model's is '{feature}'"
        if isinstance(model, Queue) and feature == Feature.GENERAL_ARRIVALS:
            return _needs_phases("arrival", [model.arrival], needer)
        if isinstance(model, Queue) and feature == Feature.GENERAL_SERVICE:
            return _needs_phases("service", _services_in_use(model), needer)
        if isinstance(feature, Feature):
            return f"it does not cover {feature}"
        return f"it does not cover the key '{feature}', which this model sets"


def _needs_phases(key: str, laws: list[LawOfN], needer: str) -> str:
    general = next(law for law in map(_one_law, laws) if not isinstance(law, PhaseType))
    return f"the {key} law is {type(general).__name__.lower()}, and {needer} needs one with phases"


def _phases_after_a_fit(given: LawOfN) -> int:
    law = _one_law(given)
    return law.phases if hasattr(law, "phases") else fit_moments(law.mean, scv=law.scv).phases


# Laws with phases, in a queue with none of the kinds below. It has no discipline, which each method adds.
WITH_PHASES = Scope.of(
    Feature.CAPACITY,
    Feature.NO_CAPACITY,
    Feature.SEVERAL_SERVERS,
    Feature.CLASSES,
    Feature.CLASS_LAWS,
    Feature.ARRIVAL_PHASES,
    Feature.CORRELATED_ARRIVALS,
    Feature.ARRIVAL_FACTOR,
    Feature.SERVICE_FACTOR,
    Feature.ARRIVAL_OF_N,
    Feature.SERVICE_OF_N,
)

# All that a Markov chain is built for.
ANY_CHAIN = WITH_PHASES.and_also(
    Feature.PATIENCE, Feature.CLASS_PATIENCE, Feature.SPEEDS, Feature.POPULATION, Feature.GENERAL_SOURCES
)

# The M/G/c priority queue with one service law, as in Al Hanbali et al.
MGC_PRIORITY = Scope.of(
    Feature.PRIORITY, Feature.NO_CAPACITY, Feature.SEVERAL_SERVERS, Feature.CLASSES, Feature.GENERAL_SERVICE
).but_not(
    Feature.CLASS_LAWS,
    Feature.ARRIVAL_PHASES,
    Feature.GENERAL_ARRIVALS,
    because="under priority it needs Poisson arrivals and one service law for all classes",
)

# The M/G/1 queue with classes, as in Boxma & Takine.
MG1 = Scope.of(Feature.FCFS, Feature.NO_CAPACITY, Feature.CLASSES, Feature.CLASS_LAWS, Feature.GENERAL_SERVICE).but_not(
    Feature.CAPACITY,
    Feature.SEVERAL_SERVERS,
    Feature.ARRIVAL_PHASES,
    Feature.GENERAL_ARRIVALS,
    because="the formula is for Poisson arrivals, one FCFS server and no capacity",
)
