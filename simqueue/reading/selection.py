"""Which columns to read, and whether a row is a period or an event."""

import re

import numpy as np

from simqueue.model import InvalidInputError
from simqueue.reading.layout import Column, Layout, key, listed
from simqueue.reading.options import ReadOptions
from simqueue.reading.spellings import spelling_of
from simqueue.reading.times import Times

_TIME_NAME = re.compile(r"\b(date|datum|time|timestamp|datetime|epoch)\b")
_INDEX_NAME = re.compile(
    r"|(.* )?(id|index)|row|no\.?|nr\.?|#|t|time|period|hour|day|week|month|year|unnamed: 0"
)
_COUNT_NAME = re.compile(
    r"count|\b(n|num|number|calls|arrivals|demand|orders|quantity|qty|volume|visits|total|anzahl)\b"
)


def wanted_names(options: ReadOptions) -> list[str]:
    return [
        *options.time,
        *(options.count.split(":") if options.count and options.count.count(":") == 1 else []),
    ]


def stated_counts(layout: Layout, text: str) -> list[Column]:
    """`--count NAME`, or `--count FIRST:LAST`. A name may itself hold a colon, as 8:00 does."""
    failure = None
    for parts in [[text], *([text[:at], text[at + 1 :]] for at, mark in enumerate(text) if mark == ":")]:
        try:
            ends = [layout.find(part.strip(), "--count") for part in parts]
        except InvalidInputError as error:
            failure = error if text.count(":") == 1 else failure or error
            continue
        if ends[0].index > ends[-1].index:
            raise InvalidInputError(f"--count {text}: {ends[0].name!r} comes after {ends[-1].name!r}")
        return layout.columns[ends[0].index : ends[-1].index + 1]
    assert failure
    raise failure


def time_columns(layout: Layout, options: ReadOptions, counts: list[Column]) -> list[Column]:
    """The date's column and then the time of day's, as far as the file has them."""
    if len(options.time) > 2:
        raise InvalidInputError("--time takes at most two columns: a date, and a time of day")
    if options.time:
        stated = [layout.find(name, "--time") for name in options.time]
        return sorted(stated, key=lambda column: not holds_dates(column))
    others = [column for column in layout.columns if column not in counts]
    dates = [c for c in others if c.kind == "date" or (holds_dates(c) and _TIME_NAME.search(key(c.name)))]
    clocks = [column for column in others if column.kind == "clock"]
    if not dates:
        dates, clocks = (clocks, []) if options.period else ([], [])
    # A time of day in its own column matters only where dates repeat.
    if (dates and len(set(dates[0].sample)) == len(dates[0].sample)) or any(
        ":" in cell for d in dates[:1] for cell in d.sample
    ):
        clocks = []
    if len(dates) > 1 or (dates and len(clocks) > 1):
        raise InvalidInputError(
            f"several columns hold times: {listed([c.name for c in dates + clocks])}. Choose with --time, "
            "given twice if the date and the time of day are apart"
        )
    return dates + clocks


def holds_dates(column: Column) -> bool:
    """Dates, or numbers written like them: 990201, a spreadsheet's day number, or Unix time."""
    lengths = {len(cell.partition(".")[0]) for cell in column.sample}
    return column.kind == "date" or (
        column.kind == "number" and lengths in ({5}, {6}, {8}, {10}, {12}, {13}, {14})
    )


def is_index(column: Column) -> bool:
    """A running number under a name that says so, which is no count."""
    numbers = [int(cell) for cell in column.sample if cell.isdecimal()]
    unique = 2 < len(set(numbers)) == len(column.sample)
    if not unique or not _INDEX_NAME.fullmatch(key(column.names[0]) if column.names else ""):
        return False
    return any(column.names[:1]) or (column.index == 0 and max(numbers) - min(numbers) == len(numbers) - 1)


def guessed_counts(layout: Layout, used: list[Column], times: Times | None) -> list[Column]:
    """The one column of counts, or none for a log of events."""
    numeric = [column for column in layout.columns if column.kind == "number" and column not in used]
    measured = [column for column in numeric if not is_index(column)] or ([] if times else numeric)
    choices = [column for column in measured if column.holds_counts] or measured
    names = listed([column.name for column in choices])
    if times:
        named = any(_COUNT_NAME.search(key(column.name)) for column in choices)
        pace = _pace(times)
        if (
            not choices
            and pace == "periods"
            and (blank := [c for c in layout.columns if _COUNT_NAME.search(key(c.name)) and c not in used])
        ):
            return blank[:1]  # Reading it reports what is wrong with it.
        if not choices or (pace == "events" and not named):
            return []
        if pace != "periods" and not (pace == "unclear" and named and len(choices) == 1):
            raise InvalidInputError(
                f"a row could be one event (--events), or hold a count in {names} (--count with its name)"
            )
    if not choices:
        raise InvalidInputError("no column holds counts; name one with --count, or a log's times with --time")
    if len(choices) > 1:
        raise InvalidInputError(
            f"several columns could hold the counts: {names}. Choose one with --count, or read a column an "
            "interval with --count FIRST:LAST"
        )
    return choices


def _pace(times: Times) -> str:
    """Gives "periods" if rows keep to a timetable, "events" if they come at odd moments, else "unclear"."""
    gaps = np.diff(np.sort(times.instant)).astype(np.float64)
    if not gaps.size:
        return "unclear"
    usual, round_times = float(np.median(gaps)), not (times.wall % 300).any()
    steady = usual > 0 and np.mean(np.abs(gaps - usual) <= 0.1 * usual) > 0.5
    if gaps.all() and ((round_times and steady) or (usual % 60 == 0 and np.mean(gaps == usual) > 0.5)):
        return "periods"
    return "unclear" if round_times or steady else "events"


def interval_starts(columns: list[Column]) -> list[int] | None:
    """Each column's seconds since midnight, if a header row gives them as times or as hours."""
    for names in zip(*(column.names for column in columns), strict=False):
        found = [
            re.match(r"(\d\d?)(?::(\d\d))?(?::00)?\s*([ap]m)?($|\s*[-–])", name.lower()) for name in names
        ]
        if all(found) and (
            all(map(str.isdecimal, names)) or spelling_of(re.split("[-–]", names[0])[0].strip())
        ):
            hours = [int(m[1]) % 12 + 12 * (m[3] == "pm") if m[3] else int(m[1]) for m in found if m]
            starts = [3600 * hour + 60 * int(m[2] or 0) for hour, m in zip(hours, found, strict=True) if m]
            if starts == sorted(set(starts)) and starts[-1] < 86_400:
                return starts
    return None
