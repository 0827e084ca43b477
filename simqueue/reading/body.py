"""The rows below the header: data, and the totals, notes and blank rows among it."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simqueue.model import FloatArray, IntArray, InvalidInputError
from simqueue.reading.layout import Column, Layout, is_comment, is_damaged, is_total, key, kind_of
from simqueue.reading.numbers import parse_counts, readings
from simqueue.reading.sources import Row, Source, clean, clean_column
from simqueue.reading.times import TimeParser, Times

MAX_COUNTS = 10**7
_BLOCK = 20_000
_MAX_ODD_ROWS = 100_000


class _Odd(NamedTuple):
    """A row that is not data, as far as the column that was read can tell."""

    line: int
    cells: list[str]
    value: str


class Body:
    def __init__(self, source: Source, layout: Layout) -> None:
        self._source, self._layout = source, layout
        self._header = [key(name) for name in layout.header if name]
        self._odd: list[_Odd] = []
        self._breaks: list[int] = []  # Lines after which only notes are expected: blank rows and totals.
        self.lines: IntArray | None = None
        """The line of each row of data, once a column has been read."""
        self.left_out: dict[str, list[int]] = defaultdict(list)
        self.notes: list[str] = []
        if layout.above:
            self.left_out["title or comment"] = list(layout.above)

    def times(self, columns: list[Column], order: str | None) -> Times:
        parser, rows, lines = TimeParser(order), self._rows(), []
        while block := list(itertools.islice(rows, _BLOCK)):
            numbers, raw = zip(*block, strict=True)
            cells = [clean_column(raw, column.index) for column in columns]
            read = parser.add(cells, numbers)
            lines.append(np.array(numbers)[read])
            for index in np.flatnonzero(~read):
                value = " ".join(column[index] for column in cells).strip()
                self._set_aside(numbers[index], list(map(clean, raw[index])), value)
        self.lines = np.concatenate(lines)
        if not self.lines.size:
            example = next((f", such as {odd.value!r} on line {odd.line}" for odd in self._odd), "")
            raise InvalidInputError(f"the values of {columns[0].name!r} are not dates or times{example}")
        return parser.finish()

    def finish_events(self) -> None:
        self._settle_odd_rows("is not a date or time", may_be_blank=True)

    def counts(self, columns: list[Column], decimal: str | None) -> FloatArray:
        """A row of counts for each row of data, NaN where one is missing."""
        timed = None if self.lines is None else set(self.lines.tolist())
        width = self._layout.width
        cells: list[str] = []
        lines = []
        for line, raw in self._rows():
            if timed is not None and line not in timed:
                continue
            row = list(map(clean, raw))
            own = [row[column.index] if len(row) > column.index else "" for column in columns]
            if timed is None and not self._is_data(row, own):
                self._set_aside(line, row, next(filter(None, own), ""))
                continue
            if any(row[width:]) and kind_of(next(filter(None, row[width:]))) == "number":
                raise InvalidInputError(
                    f"line {line} has more fields than the table has columns; a count written like 1,234 or "
                    "3,5 needs quotes in a comma-separated file"
                )
            cells += own
            lines.append(line)
            if len(cells) > MAX_COUNTS:
                raise InvalidInputError(f"the file has more than {MAX_COUNTS:,} counts, the limit")
        self.lines = np.array(lines, dtype=np.int64)
        values, note = parse_counts(
            cells, np.repeat(lines, len(columns)).tolist(), decimal, self._source.usual_decimal
        )
        self.notes += filter(None, [note])
        table = values.reshape(-1, len(columns))
        if np.isnan(table).all():
            raise InvalidInputError(
                f"{columns[0].name!r} has no counts; a workbook's formulas need saved values"
            )
        if timed is None:
            table = self._without_bare_total(table)
        total = float(np.nansum(table[:, 0]))
        for odd in self._odd[:]:
            if odd.line > self.lines[-1] and any(total in map(float, readings(cell)) for cell in odd.cells):
                self._odd.remove(odd)
                self._leave_out("total", odd.line)
        self._settle_odd_rows(
            "is not a count" if timed is None else "is not a date or time", may_be_blank=False
        )
        return table

    def numbers(self, column: Column) -> list[float]:
        """The plain numbers in `column`, for the rows whose counts were read."""
        wanted, found = set([] if self.lines is None else self.lines.tolist()), []
        for line, row in self._rows():
            if line in wanted:
                cell = clean(row[column.index]) if len(row) > column.index else ""
                if not (values := readings(cell)):
                    raise InvalidInputError(
                        f"line {line}: {cell!r} in {column.name!r} is not a period's number"
                    )
                found.append(float(max(values)))
        return found

    def _rows(self) -> Iterator[Row]:
        return itertools.dropwhile(lambda row: row[0] < self._layout.first_line, self._source.rows())

    def _is_data(self, row: list[str], own: list[str]) -> bool:
        kinds = [kind_of(cell) for cell in own]
        if "number" in kinds:
            return len(row) == 1 or not (is_total(row) or is_comment(row))
        # Beside other values, or spelled out, a missing count is still a period.
        return (
            not any(kinds)
            and not is_comment(row)
            and (any(own) or any(kind_of(cell) not in ("", "text") for cell in row) or self._is_label(row))
        )

    def _is_label(self, row: list[str]) -> bool:
        first = next(filter(None, row), "")
        return 0 < len(first) < 12 and not is_total(row)

    def _without_bare_total(self, table: FloatArray) -> FloatArray:
        assert self.lines is not None
        others = table[:-1]
        if np.count_nonzero(others > 0) < 5 * table.shape[1] or not np.array_equal(
            np.nansum(others, axis=0), table[-1]
        ):
            return table
        self._leave_out("total", int(self.lines[-1]))
        self.lines = self.lines[:-1]
        return others

    def _set_aside(self, line: int, cells: list[str], value: str) -> None:
        if not any(cells):
            self._leave_out("blank row", line)
        elif is_comment(cells):
            self._leave_out("title or comment", line)
        elif [key(cell) for cell in cells if cell] == self._header:
            self._leave_out("repeated header", line)
        elif is_total(cells):
            self._leave_out("total", line)
        else:
            self._odd.append(_Odd(line, cells, value))
            if len(self._odd) > _MAX_ODD_ROWS:
                first = self._odd[0]
                raise InvalidInputError(
                    f"line {first.line}: cannot read {first.value!r}, nor most rows after it"
                )

    def _leave_out(self, what: str, line: int) -> None:
        self.left_out[what].append(line)
        self._breaks.append(line)

    def _settle_odd_rows(self, defect: str, *, may_be_blank: bool) -> None:
        """Below the data, a row of words is a footnote. Anything else would be lost data: an error."""
        assert self.lines is not None
        last = self.lines[-1]
        gap = min((line for line in self._breaks if line > last), default=np.inf)
        for line, cells, value in self._odd:
            first = next(filter(None, cells))
            worded = sum(map(str.isalpha, first)) > max(2, sum(map(str.isdigit, first)))
            valued = any(kind_of(cell) not in ("", "text") for cell in cells)
            alone = sum(map(bool, cells)) == 1 < len(self._layout.columns)
            if worded and not is_damaged(value) and ((line > last and (line > gap or not valued)) or alone):
                self.left_out["footnote"].append(line)
            elif may_be_blank and not kind_of(value):
                self.left_out["event without a time"].append(line)
            else:
                raise InvalidInputError(f"line {line}: {value[:60]!r} {defect}")
