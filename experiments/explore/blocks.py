"""What a view is made of. All text in these records is plain, and the page escapes it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from experiments.explore.settings import Settings


class Text(NamedTuple):
    words: str


class Problem(NamedTuple):
    """Why there is nothing, or less than usual, to show."""

    words: str


class Notes(NamedTuple):
    """A list that is folded away until it is asked for."""

    title: str
    lines: Sequence[str]


class Cell(NamedTuple):
    words: str
    aside: str = ""  # in smaller print


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


class Picture(NamedTuple):
    description: str
    media_type: str
    content: bytes
    least_width: int = 0  # in pixels, at which it can still be read. A narrower window scrolls


class LegendEntry(NamedTuple):
    label: str
    colour: str
    dashes: str  # as matplotlib writes them


class Pictures(NamedTuple):
    """Side by side in a wide window, and one below the other in a narrow one."""

    pictures: Sequence[Picture]
    legend: Sequence[LegendEntry] = ()


Block = Text | Problem | Notes | Table | Pictures


class Request(NamedTuple):
    view: str
    settings: Settings
    swept: str = "load"  # the key of the control that a sweep moves
    measure: str = "mean_in_system"  # that a sweep shows


class Step(NamedTuple):
    """How far the work has come."""

    doing: str
    done: float = 0  # from 0 to 1


Report = Callable[[Step], None]  # a view calls it before each solve. It raises if the view is no longer wanted


def sentence(message: object) -> str:
    """One of exactq's messages, with a capital and a full stop."""
    text = " ".join(str(message).split()).removesuffix(".")
    return f"{text[:1].upper()}{text[1:]}."
