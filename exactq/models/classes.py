"""Classes of customers.

A user gives each class its share of the arrivals, or each a Poisson rate of its own. A model keeps only shares, since
independent Poisson streams are one stream whose customers draw their class.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from exactq import checks, limits
from exactq.errors import ModelError
from exactq.laws.law import Law

_NO_SHARE = 1e-100  # a smaller one is taken for 0: solvers would lose its products to underflow


@dataclass(frozen=True)
class CustomerClass:
    """A class of customers, for the `classes` of a model.

    Give every class of a model a `share`, or every class a `rate`. Nothing is checked until a model is made. The model
    checks its classes, and turns rates into shares.

    Parameters
    ----------
    name : str
        Different for each class of a model.
    share : float, optional
        The probability that an arrival is of this class, independently of all else. Shares sum to 1, and may be 0.
    service : Law or callable, optional
        The law of its service time, or a function from the number in the system to a law. By default the model's.
    rate : float, optional
        A Poisson rate of its own, in place of a share. The model then takes no `arrival`.
    patience : Law, optional
        How long such a customer will wait for its service to begin. By default the model's, if that has one.

    Examples
    --------
    >>> import exactq
    >>> short = exactq.CustomerClass("short", rate=3, service=exactq.Exponential(mean=0.2))
    >>> long = exactq.CustomerClass("long", rate=1, service=exactq.Erlang(2, mean=1))
    >>> model = exactq.Queue(servers=2, classes=[short, long])
    >>> model.shares, model.arrival
    ((0.75, 0.25), Exponential(rate=4.0))
    """

    name: str
    share: float | None = None
    service: Law | Callable[[int], Law] | None = None
    rate: float | None = None
    patience: Law | None = None


class CheckedClasses(NamedTuple):
    classes: tuple[CustomerClass, ...]  # each with a share, and with no rate
    total_rate: float | None  # if they were given by rates


def checked_classes(values: object) -> CheckedClasses:
    if values is None or (isinstance(values, tuple) and not values):
        return CheckedClasses((), None)
    given = [_checked_class(k, item) for k, item in enumerate(checks.items("classes", values, limits.CLASSES))]
    _check_together(given)

    if given[0].rate is None:
        total_rate = None
        shares = _given_shares(given)
    else:
        rates = [item.rate or 0 for item in given]
        total_rate = checks.positive("classes.rate (the total)", math.fsum(rates))
        shares = [rate / total_rate for rate in rates]

    shares = [share if share > _NO_SHARE else 0.0 for share in shares]
    classes = tuple(replace(item, share=share, rate=None) for item, share in zip(given, shares, strict=True))
    return CheckedClasses(classes, total_rate)


def _checked_class(k: int, item: object) -> CustomerClass:
    if not isinstance(item, CustomerClass | Mapping):
        raise ModelError(f"classes[{k}]: must be a table with a name and a share, not {checks.shown(item)}")
    with checks.within(f"classes[{k}]"):
        given = checks.table(item if isinstance(item, Mapping) else vars(item), CustomerClass.__annotations__)
        name = _checked_name(given.get("name", f"class {k + 1}"))
        share = given.get("share")
        rate = given.get("rate")
        if share is not None and rate is not None:
            raise ModelError("rate: give a share or a rate, not both")
        return CustomerClass(
            name=name,
            share=None if share is None else checks.fraction("share", share),
            service=given.get("service"),
            rate=None if rate is None else _checked_rate(rate),
            patience=given.get("patience"),
        )


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not name.strip() or not name.strip().isprintable():
        raise ModelError(f"name: must be one line of text, not {checks.shown(name)}")
    return name.strip()


def _checked_rate(rate: object) -> float:
    """A class may have no arrivals."""
    return 0.0 if checks.number("rate", rate) == 0 else checks.positive("rate", rate)


def _check_together(given: list[CustomerClass]) -> None:
    names = [item.name for item in given]
    for k, item in enumerate(given):
        if item.name in names[:k]:
            raise ModelError(f"classes[{k}].name: {checks.shown(item.name)} is used twice; rename one")
        if (item.rate is None) != (given[0].rate is None):
            raise ModelError(f"classes[{k}]: give every class a share, or every class a rate")


def _given_shares(given: list[CustomerClass]) -> list[float]:
    shares = [item.share for item in given]
    if shares == [None]:  # the only class
        return [1.0]
    if None in shares:
        raise ModelError(f"classes[{shares.index(None)}].share: is missing; give a share or a rate")
    return checks.probabilities("classes.share", shares, limits.CLASSES).tolist()
