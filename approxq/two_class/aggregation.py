"""From any number of classes to two: sections 3.1 and 3.2, and Appendix C."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from exactq import CustomerClass, ModelError, NotApplicableError, Queue, Solution, fit_moments
from exactq.toolkit import (
    Array,
    LevelOccupancy,
    Rates,
    Stationary,
    binomial_table,
    checks,
    rates_of,
    solution_from_levels,
    with_approximate_classes,
)

_MOMENTS = {"exact": 0, "two-moments": 2, "three-moments": 3}


@dataclass(frozen=True)
class TwoClasses:
    """A level holds (s, m1): the selected server's phase or "idle", and the other servers with class 1."""

    model: Queue
    rates: Rates
    kept: int  # the model's class that is class 1
    first: Array  # for each s, whether it is a phase of class 1
    details: dict[str, Any]

    @property
    def share(self) -> float:
        return self.model.shares[self.kept]

    def others(self, top: int) -> Array:
        """[n, s]: the other busy servers."""
        busy = np.arange(len(self.first)) < len(self.first) - 1
        return np.maximum(np.minimum(np.arange(top + 1), self.rates.servers)[:, None] - busy, 0)

    def binomial(self, others: Array, mix: Array) -> Array:
        """[..., m1], if each of so many other servers were in a phase drawn from `mix`."""
        return binomial_table(self.rates.servers + 1, float(mix @ self.first[:-1]))[others, :-1]

    def in_groups(self, busy: int) -> Array:
        held = np.minimum(self.first[:, None] + np.arange(self.rates.servers), busy).ravel()
        return np.column_stack([held, busy - held])

    def solution(self, stationary: Stationary, arrival_rates: Array, **fields: Any) -> Solution:
        poisson = replace(self.rates, arrive=arrival_rates[:, None, None], arrival_phases=np.zeros(1))
        fields["details"] = self.details | fields.get("details", {})
        total = solution_from_levels(self.model, poisson, stationary, **fields)
        occupancy = LevelOccupancy(stationary, self.rates.servers, self.in_groups)
        return with_approximate_classes(self.model, total, occupancy, self.kept)


def two_classes(model: Queue, aggregation: str, keep: int | str | None) -> TwoClasses | None:
    """None if one of the two would have no arrivals to speak of. `keep` is a class's name, or its place from 0."""
    moments = _MOMENTS[checks.choice("aggregation", aggregation, _MOMENTS)]
    kept, shares = _kept(model, keep), np.array(model.shares)
    if min(shares[kept], 1 - shares[kept]) < 1e-12:
        return None
    merged, place = model, kept
    if moments:
        rest = [(share, law) for k, (share, law) in enumerate(zip(shares, model.services, strict=True)) if k != kept]
        if any(callable(law) for _, law in rest):
            raise NotApplicableError("aggregation by moments needs service laws that do not depend on n")
        share = sum(share for share, _ in rest)
        try:
            law = fit_moments(moments=[sum(s * law.moment(k + 1) for s, law in rest) / share for k in range(moments)])
        except ModelError:
            raise NotApplicableError("no phase-type law of a usable size has the other classes' moments") from None
        classes = [CustomerClass("kept", shares[kept], model.services[kept]), CustomerClass("rest", share, law)]
        merged, place = model.replace(classes=classes), 0
    rates = rates_of(merged, grouped=False)
    first = np.append(rates.allocation[rates.group, place] > 0, False)
    details = {"kept": model.classes[kept].name, "aggregation": aggregation}
    return TwoClasses(model, rates, kept, first, details)


def _kept(model: Queue, keep: int | str | None) -> int:
    names = [item.name for item in model.classes]
    if keep is None:
        return int(np.flatnonzero(np.array(model.shares) >= 1e-12)[0])
    keep = str(keep) if str(keep) in names else keep  # a name that is a number
    if isinstance(keep, str) and keep not in names:
        raise ModelError(f"keep: there is no class {checks.shown(keep)}; {checks.nearest(keep, names)}")
    kept = names.index(keep) if isinstance(keep, str) else checks.count("keep", keep, 0, len(model.shares) - 1)
    if not model.shares[kept]:
        raise ModelError(f"keep: class '{names[kept]}' has no arrivals; keep another")
    return kept
