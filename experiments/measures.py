"""Measures by name, as users type them: `mean_wait`, `wait_cdf(3)`, `wait_quantile(99%)`."""

import re
from typing import Any, NamedTuple, Self

from exactq import ModelError
from exactq.toolkit import MEANS, checks

FUNCTIONS = ("wait_cdf", "wait_quantile")


def parsed_number(field: str, text: str) -> float:
    """A number, or a percentage."""
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        raise ModelError(f"{field}: {checks.shown(text.strip())} is not a number") from None
    return checks.number(field, value / 100 if text.strip().endswith("%") else value)


class Measure(NamedTuple):
    name: str
    argument: float | None = None

    @classmethod
    def parsed(cls, text: Any) -> Self:
        call = re.fullmatch(r"([^()]*)\((.*)\)\s*", text) if isinstance(text, str) else None
        name = checks.choice("measure", call[1] if call else text, MEANS + FUNCTIONS)
        if (name in FUNCTIONS) != bool(call):
            raise ModelError(
                f"measure: write {name}{'(0.9), with a number' if name in FUNCTIONS else ' alone'}"
            )
        argument = parsed_number(name, call[2]) if call else None
        if name == "wait_quantile" and not 0 <= (argument or 0) < 1:
            raise ModelError(f"wait_quantile: takes a share from 0 to below 1, not {argument:g}")
        return cls(name, argument)

    def __str__(self) -> str:
        return self.name if self.argument is None else f"{self.name}({self.argument:.12g})"

    def of(self, solution: Any) -> float | None:
        """Its value in a solution, or in one class of it."""
        value = getattr(solution, self.name)
        return value if self.argument is None else value(self.argument)
