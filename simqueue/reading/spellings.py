"""The spellings of dates and times. A cell's shape, its text with each digit as 0, locates its fields."""

import re
from dataclasses import dataclass
from functools import lru_cache

Span = tuple[int, int]
ORDERS = ("dmy", "mdy", "ymd")

_MONTHS = (
    "january januar janvier janv enero ene jänner",
    "february februar février févr febrero",
    "march märz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre déc diciembre dic",
)
_MONTH_OF = {name: n for n, names in enumerate(_MONTHS, 1) for name in [names[:3], *names.split()]}

_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_CLOCK = re.compile(
    r"(?:^|(?:,?\s+(?:at\s+)?|t|_))(?P<hour>00?)(?::(?P<minute>00)(?::(?P<second>00)(?:[.,]0+)?)?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<utc>z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hour>00)(?::?(?P<zone_minute>00))?)?$"
)
_BASIC_CLOCK = re.compile(r"(?<=^0{8})[t ]?(?P<hour>00)(?P<minute>00)(?P<second>00)?(?P<utc>z)?$")
_NAME, _DAY, _YEAR = r"(?P<name>[^\W\d_]+)\.?", r"(?P<d>00?)(?:st|nd|rd|th|\.)?", r"(?P<y>0000|00)"
_PLAIN_DATES = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>0000)[-/. 年]\s?(?P<m>00?)[-/. 月]\s?(?P<d>00?)[.日]?",
        r"(?P<y>0000)(?P<m>00)(?P<d>00)",
        rf"(?P<d>00?)\.\s?(?P<m>00?)\.\s?{_YEAR}",  # Dots go with the day first.
        rf"{_DAY}[-/ ]?{_NAME}[-/, ]*{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}[-/, ]+{_YEAR}",
        rf"(?P<y>0000)[-/ ]{_NAME}[-/ ](?P<d>00?)",
        r"(?P<y>0000)[-/](?P<m>00)",
        r"(?P<m>00?)/(?P<y>0000)",
        rf"{_NAME}[-/ ](?P<y>0000)",
    )
]
_ORDERED_DATES = [re.compile(r"(00?)[-/](00?)[-/](0000|00?)"), re.compile(r"(00)(00)(00)")]
_DIGITS = str.maketrans("123456789", "000000000")


@dataclass(frozen=True)
class Spelling:
    dates: dict[str, dict[str, Span]]
    """For each order that this shape allows, where y, m and d are. Empty for a time of day alone."""
    month: int
    """From a month's name, or 0."""
    clock: dict[str, Span]
    half: str
    zone_sign: int
    zoned: bool
    year_last: bool
    """Like 01/02/03 with slashes, which is year-first only if nothing else fits."""


def spelling_of(cell: str) -> Spelling | None:
    return _spelling(cell.lower().translate(_DIGITS)) if len(cell) < 64 else None


@lru_cache(maxsize=4096)
def _spelling(shape: str) -> Spelling | None:
    start = weekday.end() if (weekday := _WEEKDAY.match(shape)) else 0
    clock = _CLOCK.search(shape) or _BASIC_CLOCK.search(shape)
    end = clock.start() if clock else len(shape)
    dates: dict[str, dict[str, Span]] = {}
    month = 0
    if match := next(filter(None, (p.fullmatch(shape, start, end) for p in _PLAIN_DATES)), None):
        if "name" in match.re.groupindex and not (month := _MONTH_OF.get(match["name"], 0)):
            return None
        fields = {key: match.span(key) for key in "ymd" if key in match.re.groupindex}
        dates = {order: fields.copy() for order in ORDERS}
    elif match := next(filter(None, (p.fullmatch(shape, start, end) for p in _ORDERED_DATES)), None):
        spans = [match.span(group) for group in (1, 2, 3)]
        fits = [
            order
            for order in ORDERS
            if len(match[order.index("y") + 1]) > 1 and len(match[order.index("d") + 1]) < 4
        ]
        dates = {order: dict(zip(order, spans, strict=True)) for order in fits}
    if not dates and (end or not clock):
        return None
    parts = {key: text for key, text in clock.groupdict().items() if text} if clock else {}
    return Spelling(
        dates,
        month,
        {key: clock.span(key) for key, text in parts.items() if clock and text[0] == "0"},
        parts.get("half", ""),
        -1 if parts.get("sign") == "-" else 1,
        "utc" in parts or "sign" in parts,
        "/" in shape,
    )
