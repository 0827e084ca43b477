"""Putting timed counts or events on a regular grid of periods."""

import re
from typing import NamedTuple

import numpy as np

from simqueue.model import FloatArray, IntArray, InvalidInputError
from simqueue.reading.times import DAY, Times

MAX_PERIODS = 10**7

_WEEK = 7 * DAY
_MONDAY = 4 * DAY  # 5 January 1970
_UNITS = {
    "s|secs?|seconds?": 1,
    "m|t|mins?|minutes?": 60,
    "h|hrs?|hours?|hourly": 3600,
    "d|days?|daily": DAY,
    "w|wks?|weeks?|weekly": _WEEK,
}


class Period(NamedTuple):
    """A length in seconds, or else in calendar months."""

    seconds: int = 0
    months: int = 0
    from_monday: bool = False

    @classmethod
    def parse(cls, text: str) -> "Period":
        if match := re.fullmatch(r"(\d{1,6}(?:\.\d+)?)?\s*([A-Za-z]+)", text.strip()):
            count, unit = float(match[1] or 1), match[2]
            if re.fullmatch("M|(?i:mo|months?|monthly)", unit) and count.is_integer() and count:
                return cls(months=int(count))
            for names, seconds in _UNITS.items():
                if re.fullmatch(names, unit.lower()) and (count * seconds).is_integer() and count:
                    return cls(int(count * seconds), from_monday=seconds == _WEEK)
        raise InvalidInputError(
            f"--period must be whole seconds or more, like 30s, 15min, 1h, 1d, 1w or 1month, not {text!r}"
        )

    def __str__(self) -> str:
        if self.months:
            return f"{self.months} month" + "s" * (self.months > 1)
        name, unit = next(
            pair for pair in (("d", DAY), ("h", 3600), ("min", 60), ("s", 1)) if self.seconds % pair[1] == 0
        )
        return f"{self.seconds // unit}{name}"

    def slots(self, times: Times) -> IntArray:
        """Each time's period, counted from that of the earliest."""
        if self.months:
            months = times.wall.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)
            return (months - months.min()) // self.months
        # Days follow the clock on the wall; shorter periods must not repeat or skip when it changes.
        moments = times.instant if self.seconds % DAY else times.wall
        first = moments.min()
        origin = first - ((first - _MONDAY) % _WEEK if self.from_monday else first % DAY)
        slots = (moments - origin) // self.seconds
        return slots - slots.min()

    def start(self, times: Times) -> int:
        """When the period of the earliest time begins."""
        if self.months:
            return int(
                times.wall.min()
                .astype("datetime64[s]")
                .astype("datetime64[M]")
                .astype("datetime64[s]")
                .astype(int)
            )
        first = int((times.instant if self.seconds % DAY else times.wall).min())
        return first - ((first - _MONDAY) % _WEEK if self.from_monday else first % DAY) % self.seconds


class Grid(NamedTuple):
    counts: FloatArray
    """A slot for every period from the first to the last, NaN where there is no count."""
    period: Period | None
    notes: list[str]
    start: int = 0
    """When the first period begins, in seconds since 1970."""


def bin_events(times: Times, period: Period) -> Grid:
    if not times.has_clock and period.seconds % DAY:
        raise InvalidInputError(f"--period {period} needs a time of day; name it in a second --time")
    counts = np.bincount(_checked_slots(times, period)).astype(float)
    empty = int(np.count_nonzero(counts == 0))
    notes = [f"{len(times.wall):,} events; {empty:,} periods without one count as 0"]
    if (longest := int(np.diff(np.flatnonzero(counts)).max(initial=1)) - 1) > max(len(counts) / 2, 10):
        notes.append(f"{longest:,} periods in a row are empty: check for a mistyped date")
    return Grid(counts, period, notes, period.start(times))


def bin_counts(times: Times, counts: FloatArray, lines: IntArray, period: Period | None) -> Grid:
    order = np.argsort(times.instant, kind="stable")
    repeats = np.flatnonzero(np.diff(times.instant[order]) == 0)
    own = _own_period(times)
    if period is None and repeats.size:
        first, second = lines[order[repeats[0] : repeats[0] + 2]]
        raise InvalidInputError(
            f"lines {first} and {second} have the same time. Name a column with the time of day in "
            "a second --time, or give --period to add such rows up"
        )
    if period is None:
        if own is None or (slots := own.slots(times)).max() >= MAX_PERIODS:
            return Grid(counts[order], None, ["the times are irregular, so each row is one period"])
        return _grid(slots, counts, own, [])._replace(
            start=own.start(times) if own.months else int(times.wall.min())
        )
    if own and not _divides(own, period):
        raise InvalidInputError(
            f"the rows are {own} apart, so --period {period} must be a whole multiple of that"
        )
    slots = _checked_slots(times, period)
    notes = [f"{repeats.size:,} rows repeat a time, and are added up"] if repeats.size else []
    rows = np.bincount(slots)
    inner = rows[1:-1][rows[1:-1] > 0]
    if inner.size:
        usual = np.bincount(inner).argmax()
        # A first or last period with fewer rows than any other was cut off by the ends of the file.
        least = inner.min() * (0.9 if period.months else 1)
        cut = [end for end in (0, len(rows) - 1) if rows[end] < least]
        if cut:
            notes.append(f"left out: {len(cut)} incomplete periods at the ends of the file")
            kept = ~np.isin(slots, cut)
            times = times._replace(wall=times.wall[kept], instant=times.instant[kept])
            slots, counts = slots[kept] - slots[kept].min(), counts[kept]
        if (short := np.count_nonzero(inner < usual)) and not period.months:
            notes.append(f"{short:,} periods have fewer than the usual {usual} rows, and sum those they have")
    return _grid(slots, counts, period, notes)._replace(start=period.start(times))


def _grid(slots: IntArray, counts: FloatArray, period: Period, notes: list[str]) -> Grid:
    sums, rows = np.bincount(slots, counts), np.bincount(slots)  # A blank count makes its period's sum NaN.
    if blank := np.count_nonzero(np.isnan(sums)):
        notes.append(f"left out: {blank:,} periods with a blank count")
    if absent := np.count_nonzero(rows == 0):
        notes.append(f"left out: {absent:,} periods that have no row, which are not zeros")
    return Grid(np.where(rows, sums, np.nan), period, notes)


def _checked_slots(times: Times, period: Period) -> IntArray:
    slots = period.slots(times)
    if slots.max() >= MAX_PERIODS:
        span = " to ".join(str(np.datetime64(int(end), "s")) for end in (times.wall.min(), times.wall.max()))
        raise InvalidInputError(
            f"--period {period} makes {slots.max() + 1:,} periods from {span}; the limit is {MAX_PERIODS:,}"
        )
    return slots


def _own_period(times: Times) -> Period | None:
    """The timetable that the rows keep to, if any."""
    daily = not ((times.wall - times.wall[0]) % DAY).any()
    moments = np.unique(times.wall if daily else times.instant)
    gaps = np.diff(moments)
    if not gaps.size:
        return None
    if daily and gaps.min() >= 28 * DAY and np.gcd.reduce(gaps) < 7 * DAY:
        months = np.diff(moments.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64))
        return Period(months=int(np.gcd.reduce(months))) if months.all() else None
    step = int(np.gcd.reduce(gaps))
    return Period(step) if step == gaps.min() else None


def _divides(own: Period, period: Period) -> bool:
    if own.months:
        return period.months > 0 and period.months % own.months == 0
    return (DAY if period.months else period.seconds) % own.seconds == 0
