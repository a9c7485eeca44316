"""Units of time."""

import math

from exactq import checks

SECONDS_IN = {
    "nanoseconds": 1e-9,
    "microseconds": 1e-6,
    "milliseconds": 1e-3,
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
}
HOUR = 3600  # seconds
DAY = 24 * HOUR
WEEK = 7 * DAY
DIGITS_OF_A_SECOND = 6  # dates are read to the microsecond

# The words that stand for a unit, in an option or in the name of a column.
UNIT_OF_WORD = {
    word: unit
    for unit, short_forms in {
        "nanoseconds": "ns nanos",
        "microseconds": "us μs micros",
        "milliseconds": "ms msec millis",
        "seconds": "s sec secs sek sekunden",
        "minutes": "min mins minuten",
        "hours": "h hr hrs std stunden",
        "days": "d tage",
    }.items()
    for word in (unit, unit.removesuffix("s"), *short_forms.split())
}


def checked_unit(field: str, word: object) -> str:
    if isinstance(word, str) and word.strip().casefold() in UNIT_OF_WORD:
        return UNIT_OF_WORD[word.strip().casefold()]
    return checks.choice(field, word, SECONDS_IN)


def length_in_words(seconds: float, digits: int = 6) -> str:
    """In the largest unit that it fills, such as "5 minutes"."""
    filled = [unit for unit, length in SECONDS_IN.items() if length <= seconds]
    unit = filled[-1] if filled else "seconds"
    number = seconds / SECONDS_IN[unit]
    return f"{number:.{digits}g} {unit.removesuffix('s') if math.isclose(number, 1) else unit}"
