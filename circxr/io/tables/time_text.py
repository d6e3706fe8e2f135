"""One time or date as people write it.

dateutil and pandas guess at each cell alone, and fill in what it lacks. These functions report
what the text leaves open, so that a whole column can settle it.
"""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from circxr._advice import Fix
from circxr.io.options import SECONDS_PER_UNIT, UNIT_WORDS
from circxr.io.tables.cells import is_number

DAY_WORDS = ("day", "tag", "jour", "dia", "día", "dag", "giorno", "dzień", "päivä", "gün", "день")
ISO_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"
_CLOCK = re.compile(
    r"(?P<sign>-)?(?P<h>\d{1,5})"
    r"(?:(?P<mark>[:h.])(?P<m>[0-5]\d)(?:[:.](?P<s>[0-5]\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?|h|hrs?|uhr)?"
    r"\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<east>[-+])(?P<zh>[01]?\d)(?::?(?P<zm>[0-5]\d))?)?"
    r"(?:\s+[a-z]{1,3}t|\s*[(\[][a-z][\w/+ -]*[)\]]|\s+[a-z]+/[\w/+-]+)?"  # the zone's name
)
_CIRCADIAN = re.compile(rf"(?:zt|ct)[\s_.]*({_NUMBER}|\d+:[0-5]\d)\s*h?")
_SUFFIXED = re.compile(rf"[tx]?[\s_]*({_NUMBER})[\s_]*([a-z]+)")
_PREFIXED = re.compile(rf"(t|tp|x|time|time ?point|h|hr|hour)[\s_.]*({_NUMBER})")
_DAY = re.compile(rf"(?:{'|'.join(DAY_WORDS)}|d)[\s_.]*(-?\d+)|(-?\d+) days?")
_HALVES = {
    word: half
    for half, words in (
        ("AM", "am a morning vorm vormittag vormittags 上午 午前 오전"),
        ("PM", "pm p afternoon evening nachm nachmittag nachmittags 下午 午後 오후"),
    )
    for word in words.split()
}
# In East Asia the half of the day comes first, and signs follow the hour and the minute.
_EASTERN_CLOCK = re.compile(
    r"(上午|午前|오전|下午|午後|오후)? ?(\d\d?)(?:[时時点시] ?(?:(\d\d?)[分분])?|:([\d:]+))"
)
_DATE_THEN_CLOCK = re.compile(
    r"(.*?\w\.?)(?:,?\s+(?:at\s+|-\s+)?|(?<=\d)[tT_]|(?<=[a-zA-Z]\d{4}):)\+?"
    r"(\d\d?(?::\d\d|[h.]\d\d(?![./-]\d{4})|\s*[aApP]\.?[mM]).*"
    r"|(?:[上下]午|午[前後]|오[전후]).+"
    r"|(?:(?<=[tT_])|(?<=\d{8} ))\d{4}(?:\d\d)?[zZ]?)"
)
_MONTHS = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
)
_SPAN = re.compile(r"(\w*\d[\d:.]*) ?h? ?(?:[-–]|to) ?(\w*\d[\d:.]*) ?h?")
_D, _M, _Y = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[^\W\d_]{3,10})", r"(?P<y>\d{4}|\d\d)"
_SPELT_DATES = (
    re.compile(rf"{_D}[-/. ]*{_M}[-/., ]*{_Y}"),
    re.compile(rf"{_M}[-/. ]*{_D}[-/, ]+{_Y}"),
    re.compile(rf"(?P<y>\d{{4}})[-/. ]{_M}[-/. ]{_D}"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")


class TimeOfDay(NamedTuple):
    """Seconds from midnight, and the seconds east of UTC where the text gives them."""

    seconds: float
    offset: float | None = None


class Date(NamedTuple):
    """A date. If ``settled`` is false, ``month`` and ``day`` are only the first and second."""

    year: int
    month: int
    day: int
    settled: bool = True

    def resolved(self, dayfirst: bool = False) -> datetime.date | None:
        """The day of the calendar, if there is such a day."""
        month, day = (self.day, self.month) if dayfirst and not self.settled else self[1:3]
        try:
            return datetime.date(self.year, month, day)
        except ValueError:
            return None


def _plain(text: str) -> str:
    text = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")
    return text.strip().lower()


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def parse_clock(text: str, *, after_date: bool = False) -> TimeOfDay | None:
    """Read ``8:30``, ``08:30:15``, ``8 pm``, ``8h30`` or ``08:30+01:00``."""
    text = _plain(text)
    if not text.isascii() and (eastern := _EASTERN_CLOCK.fullmatch(text)):
        half, hours, minutes, rest = eastern.groups("")
        text = f"{hours}:{rest or minutes.zfill(2)}{_HALVES.get(half, '').lower()}"
    if after_date:
        text = re.sub(r"^(\d\d)(\d\d)(\d\d)?(?=z?$)", lambda m: ":".join(m.groups("00")), text)
    match = _CLOCK.fullmatch(text)
    if not match or not (match["m"] or match["half"]):
        return None
    if match["mark"] == "." and not (after_date or match["half"] or text.endswith("uhr")):
        return None
    hour = int(match["h"])
    if match["half"]:
        if hour > 23 or (hour > 12 and match["half"] == "a"):
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * int(match["m"] or 0) + _number(match["s"] or "0")
    if after_date and seconds > 86400:
        return None
    offset = 0 if match["utc"] else None
    if match["east"]:
        offset = int(match["east"] + "1") * (3600 * int(match["zh"]) + 60 * int(match["zm"] or 0))
    return TimeOfDay(-seconds if match["sign"] else seconds, offset)


def parse_hours(text: str) -> tuple[float, bool] | None:
    """Read a time without a date, such as ``08:30``, ``ZT4``, ``90 min`` or ``T8``.

    The flag is true if the text gives its unit, and the number is then in hours.
    """
    text = _plain(text)
    if clock := parse_clock(text):  # without a date, 08:00-12:00 is a span and not an offset
        return (clock.seconds / 3600, True) if clock.offset is None else None
    if text in ("noon", "midnight"):
        return 12.0 * (text == "noon"), True
    if match := _CIRCADIAN.fullmatch(text):
        clock = parse_clock(match[1])
        return clock.seconds / 3600 if clock else _number(match[1]), True
    if (match := _SUFFIXED.fullmatch(text)) and match[2] in UNIT_WORDS:
        if re.fullmatch(r"0\d{3}|1\d[03]0|2[0-3][03]0", match[1]) and match[2][0] == "h":
            return int(match[1][:2]) + int(match[1][2:]) / 60, True  # 0830 h
        return _number(match[1]) * SECONDS_PER_UNIT[UNIT_WORDS[match[2]]] / 3600, True
    if match := _PREFIXED.fullmatch(text):
        return _number(match[2]), match[1].startswith("h")
    head, tail = split_stamp(text)
    day = parse_day(head) if tail else None
    if day is not None and (clock := parse_clock(tail)):
        return 24 * day + clock.seconds / 3600, True
    return None


def middles_of_spans(name: str, texts: Iterable[str]) -> list[Fix]:
    """If several of the texts are spans, like 08:00-12:00, the fix that takes their middles."""
    middles = {}
    for match in filter(None, map(_SPAN.fullmatch, texts)):
        start, end = (parse_hours(part) or parse_hours(f"{part} h") for part in match.groups())
        if start and end:
            middles[match[0]] = f"{start[0] + (end[0] - start[0]) % 24 / 2:g} h"
    fix = Fix(
        "They are spans of hours, each to be timed at its middle", {"replace": {name: middles}}
    )
    return [fix] if len(middles) > 2 else []


def parse_half(text: str) -> str | None:
    """Read the half of the day, as "AM" or "PM"."""
    return _HALVES.get(re.sub(r"[.\s]", "", _plain(text)))


def is_clock(text: str) -> bool:
    """Whether the text is a time of day, as ``9h`` and ``ZT9`` need not be."""
    return bool(parse_clock(text)) or _plain(text) in ("noon", "midnight")


def parse_day(text: str, heading: str = "") -> int | None:
    """Read ``Day 2``, ``D2`` or ``2 days``, and ``J2`` under the heading ``jour``."""
    text = _plain(text)
    if text[:1] == heading[:1].lower() != "" and text[1:].isdecimal():
        return int(text[1:])
    match = _DAY.fullmatch(text)
    return int(match[1] or match[2]) if match else None


def split_stamp(text: str) -> tuple[str, str]:
    """A time stamp's date and clock, of which the clock may be ''."""
    match = _DATE_THEN_CLOCK.fullmatch(text)
    return (match[1], match[2]) if match else (text, "")


def parse_date(text: str) -> Date | None:
    """Read ``2024-03-14``, ``20240314``, ``14/03/24``, ``14 Mar 2024`` or ``March 14, 2024``."""
    text = _WEEKDAY.sub("", _plain(text))
    if match := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text) or re.fullmatch(
        r"(\d{4})[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?", text
    ):
        return Date(int(match[1]), int(match[2]), int(match[3]))
    if match := re.fullmatch(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)\.?", text):
        return Date(_year(match[4]), int(match[1]), int(match[3]), settled=False)
    for form in _SPELT_DATES:
        if match := form.fullmatch(text):
            numbered = (pair for names in _MONTHS for pair in enumerate(names.split(), start=1))
            fitting = {number for number, name in numbered if name.startswith(match["m"])}
            if len(fitting) == 1:
                return Date(_year(match["y"]), fitting.pop(), int(match["d"]))
    return None


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) == 4 else year + (2000 if year < 69 else 1900)


def is_stamp(text: str) -> bool:
    """Whether the text is a date, with or without a clock."""
    head, tail = split_stamp(text)
    if "_" in head:  # which spares the search for each of a matrix's thousands of names
        return False
    return bool(parse_date(head)) and (not tail or bool(parse_clock(tail, after_date=True)))


@lru_cache(maxsize=4096)
def is_time(text: str) -> bool:
    """Whether the text can only be a time or a date, as a bare number cannot."""
    return not is_number(text) and (is_stamp(text) or bool((parse_hours(text) or (0, False))[1]))


def is_day(text: str) -> bool:
    """Whether the text can only be a date or the number of a day."""
    return is_stamp(text) or parse_day(text) is not None


@lru_cache(maxsize=4096)
def is_datum(text: str) -> bool:
    """Whether the text is a number, a time or a date, as opposed to a name."""
    return len(text) < 60 and (is_number(text) or is_stamp(text) or bool(parse_hours(text)))
