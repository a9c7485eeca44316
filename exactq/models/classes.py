"""Classes of customers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from exactq import checks, limits
from exactq.errors import ModelError
from exactq.laws.law import Law

_NO_SHARE = 1e-100  # a smaller one is taken for 0: solvers would lose its products to underflow


@dataclass(frozen=True)
class CustomerClass:
    """A class has a `share` of the arrivals, or a Poisson `rate` of its own.

    With no `service` it takes the model's. A model checks its classes, and turns rates into shares.
    """

    name: str
    share: float | None = None
    service: Law | Callable[[int], Law] | None = None
    rate: float | None = None


def checked_classes(values: Any) -> tuple[tuple[CustomerClass, ...], float | None]:
    """The classes with their shares, and the total rate if they were given by rates."""
    if values is None or (isinstance(values, tuple) and not values):
        return (), None
    given = [_checked(k, item) for k, item in enumerate(checks.items("classes", values, limits.CLASSES))]
    names = [item.name for item in given]
    for k, item in enumerate(given):
        if item.name in names[:k]:
            raise ModelError(f"classes[{k}].name: {checks.shown(item.name)} is used twice; rename one")
        if (item.rate is None) != (given[0].rate is None):
            raise ModelError(f"classes[{k}]: give every class a share, or every class a rate")
    if given[0].rate is None:
        shares = [1.0 if item.share is None and len(given) == 1 else item.share for item in given]
        if None in shares:
            raise ModelError(f"classes[{shares.index(None)}].share: is missing; give a share or a rate")
        total, shares = None, checks.probabilities("classes.share", shares, limits.CLASSES).tolist()
    else:
        total = checks.positive("classes.rate (the total)", math.fsum(item.rate or 0 for item in given))
        shares = [(item.rate or 0) / total for item in given]
    return tuple(
        replace(item, share=s if s and s > _NO_SHARE else 0.0, rate=None) for item, s in zip(given, shares, strict=True)
    ), total


def _checked(k: int, item: Any) -> CustomerClass:
    if not isinstance(item, CustomerClass | Mapping):
        raise ModelError(f"classes[{k}]: must be a table with a name and a share, not {checks.shown(item)}")
    with checks.within(f"classes[{k}]"):
        given = checks.table(item if isinstance(item, Mapping) else vars(item), CustomerClass.__annotations__)
        name, share, rate = given.get("name", f"class {k + 1}"), given.get("share"), given.get("rate")
        if not isinstance(name, str) or not name.strip() or not name.strip().isprintable():
            raise ModelError(f"name: must be one line of text, not {checks.shown(name)}")
        if share is not None and rate is not None:
            raise ModelError("rate: give a share or a rate, not both")
        return CustomerClass(
            name.strip(),
            None if share is None else checks.fraction("share", share),
            given.get("service"),
            None if rate is None else checks.number("rate", rate) and checks.positive("rate", rate),
        )
