"""Dates as people write them, and which of them are one day."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from tbs_sim.errors import InputError
from tbs_sim.files.cells import Cell, as_text
from tbs_sim.files.names import without_point
from tbs_sim.model.line import fold

Day = datetime.date | str  # a label, where it is no date
_TIME = re.compile(
    r"(?:^|[ t_,]+)(?:at )?(?P<hour>\d\d?)(?:[:h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?:z|utc|gmt|[ce]es?t)? ?(?P<zone>[+-]\d\d(?::?\d\d)?)?$"
)
_USUAL = re.compile(r"(\d{4}-\d\d-\d\d)[ t](\d\d):(\d\d):(\d\d(?:\.\d+)?)")
_MONTHS = (
    "january januar janvier enero gennaio ocak januari",
    "february februar février febrero febbraio şubat februari",
    "march märz mrz mars marzo mart maret maart",
    "april avril abril aprile nisan",
    "may mai mayo maggio mayis mei",
    "june juni juin junio giugno haziran",
    "july juli juillet julio luglio temmuz",
    "august août agosto ağustos agustus",
    "september septembre septiembre settembre eylül",
    "october oktober octobre octubre ottobre ekim",
    "november novembre noviembre kasim",
    "december dezember décembre diciembre dicembre aralik desember",
)
WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b")
_SPREADSHEET_DAYS = (20_000, 80_000)  # 1954 to 2119
_UNIX_SECONDS = (1e9, 4.2e9)  # 2001 to 2103


class Stamp(NamedTuple):
    """A cell, cut into its date as written and its time of day."""

    date: str
    seconds: float | None = None


@lru_cache(maxsize=1024)
def stamp_of(cell: Cell) -> Stamp:
    text = without_point(as_text(cell)).lower()
    if plain := _USUAL.fullmatch(text):  # a log has a million of them
        return Stamp(plain[1], 3600 * int(plain[2]) + 60 * int(plain[3]) + float(plain[4]))
    if match := _TIME.search(text):
        hour, half = int(match["hour"]), (match["half"] or "")[:1]
        hour = hour % 12 + 12 * (half == "p") if half else hour
        second = float((match["second"] or "0").replace(",", "."))
        return Stamp(text[: match.start()], 3600 * hour + 60 * int(match["minute"] or 0) + second)
    if packed := re.fullmatch(r"((?:19|20)\d{6})t?([012]\d)([0-5]\d)([0-5]\d)?z?", text):
        return Stamp(packed[1], 3600 * int(packed[2]) + 60 * int(packed[3]) + int(packed[4] or 0))
    if re.fullmatch(r"(\d{5}|\d{10}|\d{13})([.,]\d+)?", text):
        return _counted(float(text.replace(",", "."))) or Stamp(text)
    return Stamp(text)


def _counted(number: float) -> Stamp | None:
    """A spreadsheet's count of days, or Unix's of seconds or milliseconds."""
    if _SPREADSHEET_DAYS[0] <= number < _SPREADSHEET_DAYS[1]:
        start, seconds = datetime.date(1899, 12, 30), round(number * 86_400, 2)
    elif _UNIX_SECONDS[0] <= (seconds := number / 1000 if number > _UNIX_SECONDS[1] else number) < _UNIX_SECONDS[1]:
        start = datetime.date(1970, 1, 1)
    else:
        return None
    return Stamp(str(start + datetime.timedelta(seconds // 86_400)), seconds % 86_400 or None)


def is_time(cell: Cell) -> bool:
    return isinstance(cell, str) and not (stamp := stamp_of(cell)).date and stamp.seconds is not None


@lru_cache(maxsize=50_000)
def _readings(text: str) -> dict[str, tuple[int | None, int, int]]:
    """The year (None where it is left out), month and day that the text can mean, by the order of its parts."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\b(of|de)\b", "", WEEKDAY.sub("", fold(text)))
    parts = re.findall(r"\d+|[^\W\d年月日]+", re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", text))
    numbers = [part for part in parts if part.isdecimal() and len(part) <= 4]
    words = [part for part in parts if not part.isdecimal()]
    if len(words) == 1 and len(numbers) == len(parts) - 1 in (1, 2) and (month := _month(words[0])):
        day, year, *_ = (*sorted(numbers, key=lambda number: len(number) > 2), "")
        options = {"sure": (_year(year), month, int(day))}
    elif len(numbers) == len(parts) == 3 and len(numbers[0]) == 4:
        options = {"sure": (_year(numbers[0]), int(numbers[1]), int(numbers[2]))}
    elif len(numbers) == len(parts) == 3 and len(numbers[2]) in (2, 4):
        first, second, year = numbers
        options = {
            "day first": (_year(year), int(second), int(first)),
            "month first": (_year(year), int(first), int(second)),
        }
    else:
        return {}
    return {order: date for order, date in options.items() if _exists(*date)}


def _year(digits: str) -> int | None:
    return int(digits) + 2000 * (len(digits) < 3) if digits else None


def _month(word: str) -> int | None:
    found = {
        at for at, names in enumerate(_MONTHS, 1) if len(word) > 2 and any(n.startswith(word) for n in names.split())
    }
    return found.pop() if len(found) == 1 else None


def _exists(year: int | None, month: int, day: int) -> bool:
    try:
        return bool(datetime.date(year or 2000, month, day))
    except ValueError:
        return False


def is_date(cell: Cell) -> bool:
    """Written as one: a number that could count days is not enough."""
    return (
        isinstance(cell, str)
        and not re.fullmatch(r"[\d.,]+(?<!\.\d{4})", cell)
        and bool(_readings(stamp_of(cell).date))
    )


class Calendar:
    """The days of one column of dates. `01/03/2031` means what the column's other dates show it to mean.

    If none does, and it `matters` or decides which rows are one day, the column is refused.
    """

    def __init__(self, dates: Iterable[str], matters: bool = False) -> None:
        readings = {text: _readings(text) for text in dates}
        named = [text for text, own in readings.items() if not own]
        if named and len(named) < len(readings):
            raise InputError(f"{named[0]!r} stands among dates, and is none; correct it, or remove its rows.")
        shown = {next(iter(own)): text for text, own in readings.items() if len(own) == 1 and "sure" not in own}
        if len(shown) > 1:
            raise InputError(
                f"{shown['day first']!r} has the day first, and {shown['month first']!r} the month; write all dates "
                "one way, such as 2031-03-25."
            )
        open_ones = [text for text, own in readings.items() if len({*own.values()}) > 1 and "." not in text]
        order = next(iter(shown), "day first")  # with points, nobody puts the month first
        self.days = self._days(readings, order)
        self.guessed = open_ones[0] if open_ones and not shown else None
        if self.guessed and (matters or _groups(self.days) != _groups(self._days(readings, "month first"))):
            raise InputError(
                f"{self.guessed!r} could have its day or its month first, and here that matters; write dates as "
                "2031-03-25."
            )

    @staticmethod
    def _days(readings: dict[str, dict[str, tuple[int | None, int, int]]], order: str) -> dict[str, Day]:
        dates = {text: own.get(order) or next(iter(own.values())) for text, own in readings.items() if own}
        years = {year for year, _, _ in dates.values() if year}
        days: dict[str, Day] = {text: fold(text) for text in readings}
        for text, (year, month, day) in dates.items():
            if not year and len(years) > 1:
                raise InputError(f"{text!r} has no year, and the other dates have several; add it.")
            year = year or next(iter(years), None)
            days[text] = (
                datetime.date(year, month, day) if year and _exists(year, month, day) else f"{month:02}-{day:02}"
            )
        return days


def _groups(days: dict[str, Day]) -> list[str]:
    first: dict[Day, str] = {}
    return [first.setdefault(day, text) for text, day in days.items()]
