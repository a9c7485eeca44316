"""Service targets, such as `premium.wait_cdf(3) >= 99.9%`.

A target bounds a quantity on the side from which more servers can help: a wait from above, a throughput from below.
"""

import operator
import re
from typing import NamedTuple, Self

from exactq import ModelError, Queue
from exactq.toolkit import checks
from experiments.names.measures import SHARES_WITHIN, Measure, Quantity

_INEQUALITY = r"(?P<quantity>.+?)(?P<relation>[<>]=?)(?P<bound>[^<>]*)"
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_RISING_WITH_SERVERS = (*SHARES_WITHIN, "throughput")
_NO_MEASURES_OF_SERVICE = ("mean_in_service", "cv_in_system")


class Target(NamedTuple):
    text: str
    class_index: int | None  # None for all customers
    measure: Measure
    relation: str
    bound: float
    slices: tuple[int, ...] = ()  # in each of which it must hold. With none, it is for the whole period
    in_every_slice: bool = False  # whether those are all that have arrivals

    @classmethod
    def parsed(cls, text: str, model: Queue, every_slice: bool = False) -> Self:
        plain = text.replace("≤", "<=").replace("≥", ">=").strip() if isinstance(text, str) else ""
        parts = re.fullmatch(_INEQUALITY, plain)
        if not parts:
            raise ModelError(
                f"target: write [CLASS.]MEASURE <= NUMBER, such as 'mean_wait <= 3.5' or "
                f"'premium.wait_cdf(3) >= 99.9%', not {checks.shown(text)}"
            )
        quantity = Quantity.in_model(parts["quantity"], model)
        _check_that_servers_help(plain, quantity.measure, parts["relation"])
        bound = checks.parsed_number("target", parts["bound"])
        target = cls(plain, quantity.class_index, quantity.measure, parts["relation"], bound)
        if quantity.slice_index is None and not every_slice:
            return target
        slices = _slices_to_meet(quantity, model)
        return target._replace(slices=slices, in_every_slice=quantity.slice_index is None)

    def met_by(self, value: float) -> bool:
        return _RELATIONS[self.relation](value, self.bound)

    def shortfall(self, value: float) -> float:
        """How far the value is on the wrong side of the bound."""
        return self.bound - value if self.relation.startswith(">") else value - self.bound


def slices_with_arrivals(model: Queue) -> tuple[int, ...]:
    profile = model.arrival_profile
    return () if profile is None else tuple(k for k, factor in enumerate(profile.factors) if factor)


def _slices_to_meet(quantity: Quantity, model: Queue) -> tuple[int, ...]:
    slices = slices_with_arrivals(model)
    if not slices:
        raise ModelError("every_slice: this model has no arrival_profile, so it has no slices; leave the option out")
    if quantity.measure.name == "throughput":
        raise ModelError(
            "target: a slice's throughput tells when the work is done, not how well; take a wait or a loss instead"
        )
    if quantity.slice_index is None:
        return slices
    if quantity.slice_index not in slices:
        raise ModelError(f"target: nobody arrives in slice {quantity.slice_index}; choose another")
    return (quantity.slice_index,)


def _check_that_servers_help(text: str, measure: Measure, relation: str) -> None:
    if measure.name in _NO_MEASURES_OF_SERVICE:
        raise ModelError(f"target: {measure.name} is no measure of service; use a wait, a loss or a throughput")
    sign = ">" if measure.name in _RISING_WITH_SERVERS else "<"
    if not relation.startswith(sign):
        raise ModelError(f"target: more servers cannot help '{text}'; a target on {measure.name} takes {sign}=")
