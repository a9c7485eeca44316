"""Writes a date that has words in it, such as "Mon, 3 Mar 2025 9:17 GMT", in digits.

`strptime` knows the months of only the present locale, and dateutil fills in whatever a text leaves out. Here a date
must have its day, month and year. The names are those of English, German, French and Spanish.
"""

import re
from functools import lru_cache

_NAMES_OF_MONTHS = (
    "january jan januar jänner jän janvier janv enero ene",
    "february feb februar février févr fév febrero",
    "march mar märz mär mrz mars marzo",
    "april apr avril avr abril abr",
    "may mai mayo",
    "june jun juni juin junio",
    "july jul juli juillet juil julio",
    "august aug août agosto ago",
    "september sep sept septembre septiembre",
    "october oct oktober okt octobre octubre",
    "november nov novembre noviembre",
    "december dec dezember dez décembre déc diciembre dic",
)
_MONTHS = {name: month for month, names in enumerate(_NAMES_OF_MONTHS, 1) for name in names.split()}
_NAMES_OF_WEEKDAYS = """
    monday tuesday wednesday thursday friday saturday sunday mon tue tues wed thu thur thurs fri sat sun
    montag dienstag mittwoch donnerstag freitag samstag sonntag mo di mi do fr sa so
    lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes miércoles jueves viernes sábado domingo
"""
_WEEKDAY = re.compile(rf"({'|'.join(_NAMES_OF_WEEKDAYS.split())})\.?,? +")

# In hours ahead of UTC. Some have a second meaning elsewhere, but a gap hangs only on the step from winter to summer.
_ZONES = {"utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3}
_ZONES |= {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_NAMED_ZONE = re.compile(rf"(?<=[\d m])(?P<name>{'|'.join(_ZONES)})$")
_NAME_BESIDE_OFFSET = re.compile(r"(?:gmt|utc)?([+-]\d\d:?\d\d)(?: [a-z]{3,4}| \(.*\))?$")  # as Go and JavaScript write

_DAY = r"(?P<day>\d\d?) (st|nd|rd|th|er)?"
_MONTH = r"(?P<month>[^\W\d]{3,10}) \.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_TIME = r"( (,?[ ]+ (at[ ]|um[ ])? | [:t]) (?P<time>\d\d?:.*) )?"
_FORMS = [
    re.compile(form, re.VERBOSE)
    for form in (
        rf"{_DAY} \.? [-/ ]? (de[ ])? {_MONTH} ,? [-/ ]? (de[ ])? {_YEAR} {_TIME}",  # 3 March 2025, 03-Mar-25
        rf"{_MONTH} [-/ ]+ {_DAY} (,[ ]? | [-/ ]) {_YEAR} {_TIME}",  # March 3, 2025
        rf"(?P<year>\d{{4}}) [-/ ] {_MONTH} [-/ ] {_DAY} {_TIME}",  # 2025-Mar-03
        rf"{_MONTH} [ ]+ {_DAY} [ ] (?P<time>\d\d?:.*) [ ] (?P<year>\d{{4}})",  # Mar  3 09:17:39 2025
    )
]
_WITHOUT_MARKS = re.compile(r"(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d.*)")  # 20250303T091739Z

_CLOCK = re.compile(r"(?<![\d+-])\d\d?:\d\d(:\d\d([.,]\d+)?)?")
_ANY_TIME = "0:00:00"

_LONGEST_DATE = 80  # characters
_FIRST_YEAR_OF_TWO_DIGITS = 1969  # as in `strptime`


def in_digits(cell: str) -> str:
    """Any other text comes back as no date either."""
    if len(cell) > _LONGEST_DATE:
        return cell
    clock = _CLOCK.search(cell)
    if not clock:
        return _in_digits(cell)
    # The dates of one day differ only in their time, so the rest is looked up and not worked out again.
    return _in_digits(cell[: clock.start()] + _ANY_TIME + cell[clock.end() :]).replace(_ANY_TIME, clock[0], 1)


@lru_cache(maxsize=1024)
def _in_digits(cell: str) -> str:
    text = cell.lower().replace("a.m.", "am").replace("p.m.", "pm").removesuffix(" uhr")
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    for form in _FORMS:
        if (date := form.fullmatch(text)) and date["month"] in _MONTHS:
            text = f"{_full_year(date['year'])}-{_MONTHS[date['month']]:02}-{date['day']:0>2} {date['time'] or ''}"
            break
    else:
        text = _WITHOUT_MARKS.sub(r"\1-\2-\3 \4:\5:\6", text)
    return _with_offset(text.rstrip()).upper()


def _full_year(year: str) -> str:
    if len(year) > 2:
        return year
    return str(_FIRST_YEAR_OF_TWO_DIGITS + (int(year) - _FIRST_YEAR_OF_TWO_DIGITS) % 100)


def _with_offset(text: str) -> str:
    if offset := _NAME_BESIDE_OFFSET.search(text):
        return text[: offset.start()] + offset[1]
    if zone := _NAMED_ZONE.search(text):
        return f"{text[: zone.start()]}{_ZONES[zone['name']]:+03}:00"
    return text
