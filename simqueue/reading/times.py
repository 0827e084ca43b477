"""Turning columns of dates and times into seconds, a block of rows at a time and without guessing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simqueue.model import IntArray, InvalidInputError
from simqueue.reading.spellings import ORDERS, Span, Spelling, spelling_of

DAY = 86_400
ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_INVALID = np.iinfo(np.int32).min
_WIDEST = 64
_SPREADSHEET_1970 = 25_569
_HASH = np.random.default_rng(0).integers(1, 2**63, _WIDEST, dtype=np.uint64)


class Times(NamedTuple):
    wall: IntArray
    """Seconds since 1970 on the clock as written."""
    instant: IntArray
    """The same in one time zone throughout, that of the earliest row."""
    has_clock: bool
    note: str


class _Block(NamedTuple):
    days: NDArray[np.int32]
    """A row for each of ORDERS; _INVALID where the cell is no date in that order."""
    seconds: IntArray
    zones: IntArray
    read: NDArray[np.bool_]


class TimeParser:
    """Whether the day or the month comes first is settled only once every row has been seen."""

    def __init__(self, order: str | None) -> None:
        self._order = order
        self._blocks: list[tuple[NDArray[np.int32], IntArray, NDArray[np.int32]]] = []
        self._faults: dict[str, tuple[int, str]] = {}
        self._disputes: dict[tuple[str, str], tuple[int, str]] = {}
        self._has_clock = self._year_last = False
        self._zoned: set[bool] = set()

    def add(self, columns: list[list[str]], lines: Sequence[int]) -> NDArray[np.bool_]:
        """Take one block: the date's column, and the time of day's if apart. Returns the rows understood."""
        first, *rest = (self._parse(column, hours=bool(index)) for index, column in enumerate(columns))
        days, seconds, zones, read = first
        for other in rest:
            days = np.where(other.days == _INVALID, _INVALID, days)
            seconds, zones, read = other.seconds, zones + other.zones, read & other.read

        def example(rows: NDArray[np.bool_]) -> tuple[int, str]:
            index = int(np.argmax(rows))
            return lines[index], " ".join(column[index] for column in columns)

        for index, order in enumerate(ORDERS):
            if order not in self._faults and (wrong := read & (days[index] == _INVALID)).any():
                self._faults[order] = example(wrong)
            for other_index, other_order in enumerate(ORDERS[:index]):
                if (differs := read & (days[index] != days[other_index])).any():
                    self._disputes.setdefault((other_order, order), example(differs))
        self._blocks.append((days[:, read], seconds[read], zones[read].astype(np.int32)))
        return read

    def finish(self) -> Times:
        order = self._settle_order()
        if len(self._zoned) > 1:
            raise InvalidInputError(
                "some times have a time zone and some have none, so they cannot be ordered"
            )
        wall = np.concatenate([days[ORDERS.index(order)] * np.int64(DAY) + s for days, s, _ in self._blocks])
        zones = np.concatenate([block[2] for block in self._blocks])
        instant = wall - zones + zones[np.argmin(wall)] if zones.any() else wall
        return Times(
            wall, instant, self._has_clock, f"dates are {ORDER_NAMES[order]}" if self._disputes else ""
        )

    def _settle_order(self) -> str:
        allowed = [self._order] if self._order else list(ORDERS)
        fitting = [order for order in allowed if order not in self._faults]
        if not fitting:
            line, cell = max(self._faults[order] for order in allowed)
            others = " in the form of the rows before it" if self._disputes else ""
            raise InvalidInputError(f"line {line}: {cell!r} is not a valid date or time{others}")
        if self._year_last and len(fitting) > 1 and "ymd" in fitting:
            fitting.remove("ymd")
        for (one, other), (line, cell) in self._disputes.items():
            if one in fitting and other in fitting:
                choices = " or ".join(f"{ORDER_NAMES[order]} (--date-order {order})" for order in fitting)
                raise InvalidInputError(f"line {line}: the date {cell!r} could be {choices}")
        return fitting[0]

    def _parse(self, cells: list[str], *, hours: bool) -> _Block:
        """Cells of one shape have their fields in the same places, so each shape is read in one go."""
        count = len(cells)
        width = min(max(map(len, cells)), _WIDEST) or 1
        codes = np.array(cells, dtype=f"U{width}").view(np.uint32).reshape(count, width)
        shapes = np.where((codes >= 48) & (codes <= 57), np.uint32(48), codes) @ _HASH[:width]
        by_shape = np.argsort(shapes, kind="stable")
        block = _Block(
            np.zeros((3, count), np.int32), np.zeros(count, int), np.zeros(count, int), np.zeros(count, bool)
        )
        for rows in np.split(by_shape, np.flatnonzero(np.diff(shapes[by_shape])) + 1):
            cell, digits = cells[rows[0]], codes[rows]
            if not hours and (moments := _counted_moments(cell, digits)) is not None:
                block.days[:, rows], block.seconds[rows] = np.divmod(moments, DAY)
                block.read[rows] = True
                self._has_clock |= bool(block.seconds[rows].any())
                continue
            spelling = _bare_hour(cell) if hours and re.fullmatch("[0-9]{1,2}", cell) else spelling_of(cell)
            if spelling is None or (hours and not spelling.clock):
                continue
            block.seconds[rows], block.zones[rows], valid = _clock(digits, spelling)
            for index, order in enumerate(ORDERS):
                days = _days(digits, spelling, order) if spelling.dates and not hours else 0
                block.days[index, rows] = np.where(valid, days, _INVALID)
            block.read[rows] = True
            if spelling.clock:
                self._has_clock = True
                self._zoned.add(spelling.zoned)
            self._year_last |= spelling.year_last
        return block


def _bare_hour(cell: str) -> Spelling:
    return Spelling({}, 0, {"hour": (0, len(cell))}, "", 1, False, False)


def _counted_moments(cell: str, codes: NDArray[np.uint32]) -> IntArray | None:
    """Seconds since 1970, for a shape that is Unix time or a spreadsheet's count of days."""
    if re.fullmatch(r"[0-9]{10}([0-9]{3}|\.[0-9]+)?", cell):
        return _field(codes, (0, 10))
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", cell):
        decimals = min(max(len(cell) - 6, 0), 12)
        seconds = np.floor(_field(codes, (6, 6 + decimals)) / 10**decimals * DAY + 0.05).astype(np.int64)
        return (_field(codes, (0, 5)) - _SPREADSHEET_1970) * DAY + seconds
    return None


def _field(codes: NDArray[np.uint32], span: Span) -> IntArray:
    return (codes[:, slice(*span)] - 48) @ 10 ** np.arange(span[1] - span[0])[::-1]


def _clock(codes: NDArray[np.uint32], spelling: Spelling) -> tuple[IntArray, IntArray, NDArray[np.bool_]]:
    hour, minute, second, zone_hour, zone_minute = (
        _field(codes, spelling.clock.get(key, (0, 0)))
        for key in ("hour", "minute", "second", "zone_hour", "zone_minute")
    )
    valid = (minute < 60) & (second <= 60)
    if spelling.half:
        valid &= hour <= 12
        hour = hour % 12 + 12 * (spelling.half == "p")
    seconds = 3600 * hour + 60 * minute + np.minimum(second, 59)
    return seconds, spelling.zone_sign * (3600 * zone_hour + 60 * zone_minute), valid & (seconds <= DAY)


def _days(codes: NDArray[np.uint32], spelling: Spelling, order: str) -> IntArray | int:
    if order not in spelling.dates:
        return _INVALID
    spans = spelling.dates[order]
    year = _field(codes, spans["y"])
    if spans["y"][1] - spans["y"][0] == 2:
        year += np.where(year < 69, 2000, 1900)  # POSIX's rule
    month = _field(codes, spans["m"]) if "m" in spans else np.int64(spelling.month)
    day = _field(codes, spans["d"]) if "d" in spans else np.int64(1)
    months = (12 * (year - 1970) + month - 1).astype("datetime64[M]")
    first, following = ((months + shift).astype("datetime64[D]").astype(int) for shift in (0, 1))
    valid = (
        (month >= 1)
        & (month <= 12)
        & (day >= 1)
        & (day <= following - first)
        & (year >= 1500)
        & (year < 2500)
    )
    return np.where(valid, first + day - 1, _INVALID)
