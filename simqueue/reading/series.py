"""`read_series`: from a file to a count for each period, with an account of how it was read."""

import gc
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from simqueue.model import FloatArray, IntArray, InvalidInputError, checks
from simqueue.reading import selection
from simqueue.reading.body import Body
from simqueue.reading.layout import Column, Layout, find_layout
from simqueue.reading.options import ReadOptions
from simqueue.reading.periods import Grid, Period, bin_counts, bin_events
from simqueue.reading.sources import open_source
from simqueue.reading.spellings import ORDERS
from simqueue.reading.times import DAY, Times

if TYPE_CHECKING:
    import pandas as pd

_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True, eq=False)
class DemandSeries:
    counts: FloatArray
    """A slot for every period, NaN where there is no count."""
    period_seconds: int | None
    account: tuple[str, ...]
    """Which columns were read, how many periods, and what was left out."""
    grid: Grid

    def to_pandas(self) -> "pd.Series":
        import pandas as pd

        period, index = self.grid.period, None
        if period:
            step = f"{period.months}MS" if period.months else str(period).replace("d", "D")
            first = pd.Timestamp(self.grid.start, unit="s")
            index = pd.date_range(first, periods=len(self.counts), freq=step, name="time")
        series = pd.Series(self.counts, index, name="count")
        series.attrs["reading"] = self.account
        return series


def read_counts(path: str | os.PathLike[str], **options: Any) -> "pd.Series":
    """A file's count for each period, NaN where one is missing. The keywords are the flags of `fit`."""
    return read_series(os.fspath(path), ReadOptions(**options)).to_pandas()


def read_series(path: str, options: ReadOptions) -> DemandSeries:
    """`path` is "-" for standard input."""
    # Millions of short-lived rows would otherwise spend two thirds of the time in the cycle collector.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _read(path, options)
    except InvalidInputError as error:
        raise InvalidInputError(f"{'standard input' if path == '-' else path}: {error}") from None
    finally:
        if collecting:
            gc.enable()


def _read(path: str, options: ReadOptions) -> DemandSeries:
    period = None if options.period is None else Period.parse(options.period)
    order = options.date_order and checks.choice("--date-order", options.date_order.lower(), ORDERS)
    decimal = options.decimal and _DECIMALS[checks.choice("--decimal", options.decimal, _DECIMALS)]
    if options.events and options.count:
        raise InvalidInputError("--events counts the rows, so it cannot go with --count")
    source = open_source(path, options)
    layout = find_layout(source, selection.wanted_names(options))
    body = Body(source, layout)

    counted = selection.stated_counts(layout, options.count) if options.count else []
    timed = selection.time_columns(layout, options, counted)
    numbered = _numbering(layout, timed, counted)
    times = body.times(timed, order) if timed and not numbered else None
    if not counted and not options.events:
        counted = selection.guessed_counts(layout, timed + numbered, times)
    if times is None and (period or not counted):
        raise InvalidInputError(
            "--period and a log of events need a column of dates or times; name it with --time"
        )

    if counted:
        table = body.counts(counted, decimal)
        grid = (
            _timed(times, table, body, counted, period) if times else _untimed(table, body, layout, numbered)
        )
    elif times and period:
        body.finish_events()
        grid = bin_events(times, period)
    else:
        raise InvalidInputError(
            "each row looks like one event; say how to count them with --period, such as 1h"
        )

    account = [f"read {_describe(counted, timed or numbered)} ({source.form})"]
    length = f" of {grid.period}" if grid.period else ""
    account.append(f"{np.count_nonzero(~np.isnan(grid.counts)):,} periods{length}")
    account += filter(None, [times and times.note, *body.notes, *grid.notes])
    account += [f"left out: {what}, {_lines(lines)}" for what, lines in body.left_out.items() if lines]
    return DemandSeries(grid.counts, (grid.period and grid.period.seconds) or None, tuple(account), grid)


def _numbering(layout: Layout, timed: list[Column], counted: list[Column]) -> list[Column]:
    """The column that numbers the periods 1, 2, 3 in place of dates, if there is one."""
    if timed:
        return (
            timed
            if len(timed) == 1 and timed[0].kind == "number" and not selection.holds_dates(timed[0])
            else []
        )
    numeric = [column for column in layout.columns if column.kind == "number"]
    found = [column for column in numeric if column not in counted and selection.is_index(column)]
    return found[:1] if len(numeric) > 1 else []


def _untimed(table: FloatArray, body: Body, layout: Layout, numbered: list[Column]) -> Grid:
    assert body.lines is not None
    if numbered:
        table = table[np.argsort(body.numbers(numbered[0]), kind="stable")]
    counts = table.ravel()
    gaps = body.lines[-1] - body.lines[0] + 1 - len(body.lines)
    inner = [line for line in body.left_out.get("blank row", []) if body.lines[0] < line < body.lines[-1]]
    if len(layout.columns) == 1 and len(inner) == gaps < len(counts) / 2:
        # In a lone column a blank row is a blank count, unless the whole file is double-spaced.
        counts = np.insert(counts, np.searchsorted(body.lines, inner), np.nan)
    blank = np.count_nonzero(np.isnan(counts))
    return Grid(counts, None, [f"left out: {blank:,} periods with a blank count"] if blank else [])


def _timed(times: Times, table: FloatArray, body: Body, counted: list[Column], period: Period | None) -> Grid:
    assert body.lines is not None
    lines: IntArray = np.repeat(body.lines, len(counted))
    if len(counted) > 1:
        starts = selection.interval_starts(counted)
        if starts is None:
            if period and period.seconds % DAY and (DAY // 300) % len(counted):
                raise InvalidInputError(
                    f"the header gives no times, and {len(counted)} columns do not divide a day evenly"
                )
            starts = [index * (DAY // len(counted)) for index in range(len(counted))]
            body.notes.append("the header gives no times, so the columns are taken to span the day evenly")
        wall, instant = (np.add.outer(moments, starts).ravel() for moments in times[:2])
        times = times._replace(wall=wall, instant=instant)
    return bin_counts(times, table.ravel(), lines, period)


def _describe(counted: list[Column], timed: list[Column]) -> str:
    if len(counted) > 1:
        what = f"counts from {counted[0].name!r} to {counted[-1].name!r}, row by row"
    else:
        what = f"counts from {counted[0].name!r}" if counted else "one event a row"
    return f"{what}, in the order of {' and '.join(repr(c.name) for c in timed) or 'the file'}"


def _lines(lines: list[int]) -> str:
    more = f" and {len(lines) - 5:,} more" if len(lines) > 5 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, sorted(lines)[:5]))}{more}"
