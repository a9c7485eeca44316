"""What the name of a column suggests about its values.

These are rules of thumb, from the English and German names that logs commonly have. They choose among readings that
the values leave open.
"""

import re

from exactq.data.units import UNIT_OF_WORD

_LABEL = re.compile(
    r"""
      (.*[ _])? (id | index | no\.? | nr\.? | number | row)
    | \#
    | (unnamed:[ ]0)?    # the index of a pandas table, which has no name until it is read and saved again
    """,
    re.VERBOSE,
)
_MEASURE = re.compile("dura|dauer|time|zeit|handl|service|length|sec|min|hour|value|gap|arriv|stamp|start")
_MOMENT = re.compile("arriv|stamp|start|ankunft")
_NAME_OF_A_MOMENT = re.compile(
    r"""\b
    ( \w* (stamp | date | datum) | arriv\w* | ankunft\w* | start\w* | begin\w* | datetime | uhrzeit | created | ts
    | at $
    ) \b
    | ^ (time | zeit | t | day | hour | interval | period) $""",
    re.VERBOSE,
)
_LENGTH = re.compile(
    r"""dura | dauer | talk | wait | hold | handl | \bser(vice|[ ]) | length | elapsed | latency | delay | stay
    | gap | between | inter[ ]?arr | \b(los | aht | acw)\b""",
    re.VERBOSE,
)
_END = re.compile(
    r"""end(e|ed)? | (end|out|stop|finish)time | out | exit | left | stop(ped)? | done | closed | finish(ed)?
    | complet(ed|ion) | depart(ure|ed)? | discharged?""",
    re.VERBOSE,
)
_TIME = re.compile(r"time|zeit|gap|between|inter(?!val)|\bsec|minute")
_NO_SERVICE = re.compile(r"wait|queue|\bq\b|delay|patience|gap|between|inter|\b(avg|average|mean|aht)\b")
_THINGS_COUNTED = (
    "(call|arrival|request|visit|visitor|customer|patient|admission|order|ticket|job|event|contact|chat|message)s"
)
_COUNT = re.compile(rf"\b(counts?|n|num|cnt|volume|offered|hits|anzahl|anrufe|{_THINGS_COUNTED})\b")
_RATE = re.compile(rf"\b{_THINGS_COUNTED} (per|in) ")
_SIZE = re.compile("tokens|input|output|prompt|context|content|bytes")
_GAP = re.compile("inter|gap|between")

# Whole words, since "timeout" and "terminated" hold "time" and "min" too.
_PLAIN_NAME = re.compile(
    r"""\b
    ( \w* (duration | dauer | time | zeit | length | stamp | arrival)
    | sec | second | minute | hour | value | gap | start | service | handling
    ) s? \b""",
    re.VERBOSE,
)
_SIGN_OF_A_VALUE = re.compile(r"\d|\b(no|not|out|an?|half|one|few|bad|error|missing|unknown|invalid|failed)\b")
_ROUGH_VALUE = re.compile(
    r"(about|around|approx\w*|roughly|nearly|almost|circa|ca|etwa|ungefähr|(more|less) than)\.? ?\d"
)


def folded(name: str) -> str:
    """The name as it is compared: without letter case and stray spaces."""
    return " ".join(name.casefold().split())


def suggests_label(name: str) -> bool:
    """As "call id" does, whose numbers measure nothing."""
    return bool(_LABEL.fullmatch(folded(name)))


def suggests_measure(name: str) -> bool:
    """As "handling time" and "arrival" do."""
    return bool(_MEASURE.search(folded(name)))


def suggests_timestamps(name: str) -> bool:
    """As "arrival" does, and "interarrival" does not."""
    return bool(_MOMENT.search(folded(name))) and not _GAP.search(folded(name))


def suggests_moment(name: str) -> bool:
    """As "created_at" and "Time" do, and "talk time" and "arrivals" do not."""
    words = " ".join(_words(name))
    return bool(_NAME_OF_A_MOMENT.search(words)) and "arrivals" not in words and not suggests_length(name)


def suggests_date(name: str) -> bool:
    """As "DateTime" does, and "time" does not."""
    return not {"date", "datetime", "datum"}.isdisjoint(_words(name))


def suggests_day(name: str) -> bool:
    return suggests_date(name) or folded(name) in ("day", "tag")


def suggests_length(name: str) -> bool:
    """As "talk time" does, and "service start" does not."""
    words = " ".join(_words(name))
    return bool(_LENGTH.search(words)) and not re.search(r"start|begin|\bend|entry|exit|date|stamp", words)


def suggests_end(name: str) -> bool:
    return any(_END.fullmatch(word) for word in _words(name)) and not suggests_length(name)


def suggests_size(name: str) -> bool:
    """As "input_length" does, which is no length of time."""
    names_a_time = unit_in_name(name) is not None or "time" in folded(name)
    return not names_a_time and any(_SIZE.fullmatch(word) for word in _words(name))


def suggests_time(name: str) -> bool:
    """As "talk", "hold_sec" and "time between calls" do, and "calls per hour" does not."""
    words = " ".join(_words(name))
    return not _RATE.search(words) and bool(suggests_length(name) or unit_in_name(name) or _TIME.search(words))


def suggests_count(name: str) -> bool:
    """As "Calls" and "calls per hour" do, and "time between calls" does not."""
    return bool(_COUNT.search(" ".join(_words(name)))) and not suggests_time(name)


def suggests_other_than_service(name: str) -> bool:
    """As "end", "wait", "input_length" and "mean talk time" do, which may all be named like a time."""
    is_another_time = suggests_end(name) or suggests_moment(name) or _NO_SERVICE.search(" ".join(_words(name)))
    return bool(is_another_time) or suggests_size(name)


def unit_in_name(name: str) -> str | None:
    """As in "duration_ms" and "Stay (days)". The hour in "calls per hour" is none, nor is a lone "d" or "s"."""
    words = _words(name)
    if not words or len(name.strip()) == 1 or _RATE.search(" ".join(words)):
        return None
    return UNIT_OF_WORD.get(words[-1])


def _words(name: str) -> list[str]:
    """Of snake_case and camelCase too."""
    return re.findall(r"[^\W_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_plainly_a_name(name: str) -> bool:
    """As "handling_time" is. "timeout", "no value" and "over 5 minutes" may stand where a value should."""
    words = folded(name).replace("_", " ")
    return bool(_PLAIN_NAME.search(words)) and not _SIGN_OF_A_VALUE.search(words)


def suggests_rough_value(name: str) -> bool:
    """As "about 7.5" does, and "load 0.8" does not."""
    return bool(_ROUGH_VALUE.match(folded(name)))
