"""A published number beside ours, with a verdict."""

from decimal import Decimal
from typing import NamedTuple

RULE = """\
Every verdict follows one rule, fixed before the runs. Take the gap between our number and the published one, or the
amount by which ours breaks a published bound. Subtract half a unit of the last printed digit (nothing, for a bound)
and our 95% sampling interval. What is left **matches** if it is at most 10% of the published number, is **close** if
at most 30%, and otherwise **differs**. A share of cases above 50% is judged by its complement, so that 99% against
95% counts as 1% against 5%."""

COLUMNS = ("paper", "item", "quantity", "published", "ours", "reference", "cases", "verdict")


class Score(NamedTuple):
    paper: str
    item: str
    quantity: str
    published: str
    ours: float | None
    reference: str
    cases: int
    verdict: str
    half_width: float


def verdict(published: str, ours: float, half_width: float, is_share: bool) -> str:
    """`published` is as printed: "4.20", "<0.1" or ">30"."""
    printed = Decimal(published.lstrip("<>"))
    value = float(printed)
    if published[0] in "<>":
        gap = ours - value if published[0] == "<" else value - ours
    else:
        gap = abs(ours - value) - 10.0 ** int(printed.as_tuple().exponent) / 2
    scale = min(value, 100 - value) if is_share else value
    return "matches" if gap - half_width <= 0.1 * scale else "close" if gap - half_width <= 0.3 * scale else "differs"
