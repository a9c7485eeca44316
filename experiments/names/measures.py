"""Measures by name, as users type them.

A `Measure` says what is measured, such as `mean_wait`, `service_level(1/3)` or `wait_quantile(99%)`. A `Quantity`
also says for whom, as in `premium.mean_wait`, and with an arrival profile it may say when, as in `slices.3.mean_wait`.
Each is parsed from text, and can then be read off any solution.
"""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple, Self

from exactq import ClassSolution, ModelError, Solution
from exactq.toolkit import MEANS, checks
from experiments.names.methods import Model, profile_of

SHARES_WITHIN = ("wait_cdf", "service_level", "response_cdf")  # each takes a time, and gives a share of the customers
QUANTILES = {"wait_quantile": "wait_cdf", "response_quantile": "response_cdf"}  # each with the cdf that it inverts
FUNCTIONS = (*SHARES_WITHIN, *QUANTILES)  # the measures that take a number
RESPONSES = ("mean_response", "response_cdf", "response_quantile")  # over the customers who are served
MOMENTS = ("conditional_wait_mean", "conditional_wait_second_moment")  # as in `conditional_wait_moments`

_CALL = r"(?P<name>[^()]*)\((?P<argument>.*)\)\s*"
# The name of a class may hold any character, dots too. So the split is at the last dot that a measure follows.
_OF_A_CLASS = r"(?P<class>.*)\.\s*(?P<measure>[A-Za-z_]+\s*(?:\([^()]*\))?)\s*"
_CLASS_BY_INDEX = r"classes[.\[](?P<index>\d{1,6})\]?"  # classes.0 or classes[0]
_IN_A_SLICE = r"\s*slices[.\[](?P<index>\d{1,6})\]?\.(?P<rest>.*)"


class Measure(NamedTuple):
    name: str
    argument: float | None = None  # a time, or for a quantile a share

    @classmethod
    def parsed(cls, text: object) -> Self:
        """From `NAME` or `NAME(NUMBER)`."""
        call = re.fullmatch(_CALL, text) if isinstance(text, str) else None
        name = checks.choice("measure", call["name"] if call else text, MEANS + MOMENTS + FUNCTIONS)
        if name not in FUNCTIONS:
            if call:
                raise ModelError(f"measure: write {name} alone")
            return cls(name)
        if not call:
            raise ModelError(f"measure: write {name}(0.9), with a number")
        argument = checks.parsed_number(name, call["argument"])
        if name in QUANTILES and not 0 <= argument < 1:
            raise ModelError(f"{name}: takes a share from 0 to below 1, not {argument:g}")
        return cls(name, argument)

    def __str__(self) -> str:
        return self.name if self.argument is None else f"{self.name}({self.argument:.12g})"

    def of(self, solution: Solution | ClassSolution) -> float | None:
        """Its value in a solution, or in one class of it. None if the method does not give it."""
        if self.name in MOMENTS:
            moments = solution.conditional_wait_moments
            return moments[MOMENTS.index(self.name)] if moments else None
        attribute = getattr(solution, self.name)
        return attribute if self.argument is None else attribute(self.argument)


class Quantity(NamedTuple):
    """A measure of one class, or of all customers if `class_index` is None. With no `slice_index` it is overall."""

    class_index: int | None
    measure: Measure
    slice_index: int | None = None

    @classmethod
    def in_model(cls, text: object, model: Model) -> Self:
        """As `parsed` reads it, after any `slices.K.`."""
        names = [item.name for item in model.classes]
        in_slice = re.fullmatch(_IN_A_SLICE, text) if isinstance(text, str) else None
        if not in_slice or any(str(text).strip().startswith(f"{name}.") for name in names if name != "slices"):
            return cls.parsed(text, names)
        return cls.parsed(in_slice["rest"], names)._replace(slice_index=_slice_index(int(in_slice["index"]), model))

    @classmethod
    def parsed(cls, text: object, names: Sequence[str] = ()) -> Self:
        """From `MEASURE`, `NAME.MEASURE` with one of the classes' `names`, or `classes.K.MEASURE`."""
        parts = re.fullmatch(_OF_A_CLASS, text) if isinstance(text, str) else None
        if not parts:
            return cls(None, Measure.parsed(text))
        return cls(_class_index(parts["class"].strip(), names), Measure.parsed(parts["measure"]))

    def __str__(self) -> str:
        when = "" if self.slice_index is None else f"slices.{self.slice_index}."
        whose = "" if self.class_index is None else f"classes.{self.class_index}."
        return f"{when}{whose}{self.measure}"

    def of(self, solution: Solution) -> float | None:
        if self.slice_index is not None:
            return self._replace(slice_index=None).of(solution.slices[self.slice_index])
        if self.class_index is None:
            return self.measure.of(solution)
        return self.measure.of(solution.classes[self.class_index])

    def half_width(self, solution: Solution) -> float | None:
        """Of its 95% interval, for a simulation. For the expansion, whose accuracy varies, its estimated error."""
        if self.slice_index is not None:
            return self._replace(slice_index=None).half_width(solution.slices[self.slice_index])
        if solution.method == "simulation":
            return solution.half_width(self.of)
        if solution.method == "expansion":
            error = solution.error_of(self.of)
            if error is not None and math.isfinite(error):
                return error
        return None


def _slice_index(index: int, model: Model) -> int:
    profile = profile_of(model)
    if profile is None:
        raise ModelError(f"measure: there is no slice {index}, since the model has no arrival_profile")
    if index >= len(profile.factors):
        raise ModelError(f"measure: there is no slice {index}; they are numbered from 0 to {len(profile.factors) - 1}")
    return index


def _class_index(name: str, names: Sequence[str]) -> int:
    if name in names:
        return names.index(name)
    numbered = re.fullmatch(_CLASS_BY_INDEX, name)
    if numbered and int(numbered["index"]) < len(names):
        return int(numbered["index"])
    raise ModelError(f"measure: there is no class {checks.shown(name)}; {checks.nearest(name, names)}")
