"""The options that say how a log is read, whatever is wanted from it."""

from typing import NamedTuple

from exactq import checks
from exactq.data.conditions import Condition, conditions_of
from exactq.data.units import SECONDS_IN, checked_unit


class Reading(NamedTuple):
    """None stands for an option that was not given. `read_durations` describes each."""

    unit: str | None = None
    numbers_in: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    sheet: str | None = None
    where: tuple[Condition, ...] = ()
    skip_empty: bool = False

    @property
    def unit_of_times(self) -> str:
        return self.unit or "seconds"

    @property
    def seconds_in_unit(self) -> float:
        return SECONDS_IN[self.unit_of_times]


def checked_reading(**options: object) -> Reading:
    given = {name: value for name, value in checks.table(options, Reading._fields).items() if value is not None}
    return Reading(
        unit=checked_unit("unit", given["unit"]) if "unit" in given else None,
        numbers_in=checked_unit("numbers_in", given["numbers_in"]) if "numbers_in" in given else None,
        decimal=checks.choice("decimal", given["decimal"], [".", ","]) if given.get("decimal") else None,
        day_first=bool(given["day_first"]) if "day_first" in given else None,
        sheet=str(given["sheet"]) if "sheet" in given else None,
        where=conditions_of(given.get("where", ())),
        skip_empty=checks.flag("skip_empty", given.get("skip_empty", False)),
    )
