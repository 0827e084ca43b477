"""Where a file's table starts, what its columns are called, and what each holds."""

import itertools
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from simqueue.model import InvalidInputError, checks
from simqueue.reading.numbers import is_count, is_missing, readings
from simqueue.reading.sources import TICKET, Source, clean
from simqueue.reading.spellings import spelling_of

_SAMPLE_ROWS, _SAMPLE_CELLS = 2000, 50_000
_HEADER_ROWS = 40
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_TOTAL_WORDS = r"totals?|totale|totaal|sum|summe|somme|suma|gesamt\w*|insgesamt|average|mean|overall"
_TOTAL = re.compile(rf"\W*(grand |sub-?)?({_TOTAL_WORDS})\b", re.IGNORECASE)
_DAMAGED = re.compile(
    r"-?inf(inity)?|#[a-z/0]+[!?]|(about|approx\.?|ca\.?|[<>~≈]=?)? ?-?\d\S*", re.IGNORECASE
)


def key(name: str) -> str:
    """A name without its case, padding and accents, and with any separator between words as one space."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name).casefold() if not unicodedata.combining(c)
    )
    return " ".join(re.split(r"[\s_-]+", letters)).strip().removeprefix("# ")


def is_comment(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    return first.startswith(("#", "//")) and not (
        is_missing(first) or is_damaged(first) or TICKET.fullmatch(first)
    )


def is_damaged(cell: str) -> bool:
    """Whether text is a value gone wrong, such as 12a, <5 or #DIV/0!, and so no heading or footnote."""
    return bool(_DAMAGED.fullmatch(cell))


def is_total(cells: list[str]) -> bool:
    return any(map(_TOTAL.match, cells))


def kind_of(cell: str) -> str:
    """One of "number", "date" (with or without a time), "clock", "text", or "" for a missing value."""
    if is_missing(cell):
        return ""
    if readings(cell):
        return "number"
    spelling = spelling_of(cell)
    return "text" if spelling is None else "date" if spelling.dates else "clock"


@dataclass(frozen=True)
class Column:
    index: int
    names: tuple[str, ...]
    """Its cell in the header row, then in the other rows above the data."""
    kind: str
    sample: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.names[0] if self.names and self.names[0] else f"column {self.index + 1}"

    @property
    def holds_counts(self) -> bool:
        """Mostly whole numbers; a stray fraction must lead to an error, not to another column."""
        whole = sum(any(is_count(abs(value)) for value in readings(cell)) for cell in self.sample)
        return self.kind == "number" and 2 * whole >= len(self.sample)


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    header: list[str]
    first_line: int
    above: list[int]
    """The lines of the titles and comments that were passed over."""

    @property
    def width(self) -> int:
        """How many fields a row should have: as many as the header, or else as most rows."""
        named = [column.index for column in self.columns if any(column.names)]
        most = max(len(column.sample) for column in self.columns)
        return 1 + max(named or [column.index for column in self.columns if 2 * len(column.sample) > most])

    def find(self, name: str, flag: str) -> Column:
        """The column of this name, or at this position counted from 1."""
        for same in (
            lambda c: c.names[:1] == (name,),
            lambda c: key(c.name) == key(name),
            lambda c: key(name) in map(key, c.names),
        ):
            found = list(filter(same, self.columns))
            if len(found) > 1:
                places = " or ".join(f"{flag} {column.index + 1}" for column in found)
                raise InvalidInputError(
                    f"{len(found)} columns are called {name!r}; choose by position, with {places}"
                )
            if found:
                return found[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.columns):
            return self.columns[int(name) - 1]
        names = [column.name for column in self.columns]
        hint = checks.suggestion(name, names)
        raise InvalidInputError(f"{flag}: there is no column {name!r}; the file has {listed(names)}{hint}")


def listed(names: list[str]) -> str:
    quoted = [repr(name) for name in names]
    return ", ".join(quoted if len(names) <= 20 else [*quoted[:14], "...", *quoted[-2:]])


def find_layout(source: Source, wanted: list[str]) -> Layout:
    """`wanted` has the column names that the user gave, which help to spot a header made of numbers."""
    rows, cells = [], 0
    for line, raw in itertools.islice(((n, r) for n, r in source.rows() if any(map(clean, r))), _SAMPLE_ROWS):
        rows.append((line, [clean(cell) for cell in raw]))
        if (cells := cells + len(raw)) > _SAMPLE_CELLS and len(rows) > _HEADER_ROWS:
            break
    table = [
        (line, row) for line, row in rows if not is_comment(row) and not row[0].lower().startswith("sep=")
    ]
    width = max((len(row) for _, row in table), default=0)
    grid = [row + [""] * (width - len(row)) for _, row in table]
    kinds = [[kind_of(cell) for cell in row] for row in grid]
    column_kinds = [_column_kind(list(column)) for column in zip(*kinds, strict=True)]
    start = _first_data_row(grid, kinds, column_kinds, wanted)

    first_line = table[start][0]
    comment = next((row for line, row in rows[::-1] if line < first_line and is_comment(row)), [])
    headings = _headings(grid[:start], grid[start:], comment)
    columns = []
    for index, kind in enumerate(column_kinds):
        body = zip(grid[start:], kinds[start:], strict=True)
        sample = tuple(row[index] for row, found in body if found[index] == kind != "")
        if kind == "number" and len(sample) > 2 and all(map(_COMPACT_DATE.fullmatch, sample)):
            kind = "date"
        names = tuple(row[index] for row in headings if index < len(row))
        columns.append(Column(index, names, kind if sample else "", sample))
    header = headings[0] if headings else []
    named = list(filter(None, header))
    above = [line for line, row in rows if line < first_line and list(filter(None, row)) != named]
    return Layout(columns, header, first_line, above)


def _headings(above: list[list[str]], data: list[list[str]], comment: list[str]) -> list[list[str]]:
    """The rows that may name the columns. The header comes first: the lowest that names the most."""
    filled = [i for i in range(len(data[0])) if 2 * sum(bool(row[i]) for row in data) >= len(data)]
    if comment and sum(map(bool, comment)) >= len(filled):  # "# of calls", or a header as NumPy writes it
        spare_mark = comment[0] == "#" and len(comment) > len(data[0])
        above = [comment[spare_mark:] + [""] * len(data[0]), *above]
    headings = sorted(above, key=lambda row: sum(bool(row[i]) for i in filled))[::-1]
    only_a_title = headings and sum(map(bool, headings[0])) == 1 < len(filled) and headings[0][0]
    return [] if only_a_title else headings


def _column_kind(kinds: list[str]) -> str:
    """The commonest kind of value. Text wins only by a wide margin, since headings and notes are text."""
    counts = Counter(kinds)
    best = max(("date", "number", "clock"), key=counts.__getitem__)
    if counts[best] and counts["text"] <= counts[best] + 8:
        return best
    return "text" if counts["text"] else ""


def _first_data_row(
    grid: list[list[str]], kinds: list[list[str]], column_kinds: list[str], wanted: list[str]
) -> int:
    typed = [index for index, kind in enumerate(column_kinds) if kind not in ("", "text")]
    if not typed:
        raise InvalidInputError("the file has no counts or times in it")
    # A lone date in a title does not make a column of dates.
    dates = [
        i
        for i in typed
        if column_kinds[i] == "date" and 2 * sum(row[i] == "date" for row in kinds) > len(kinds) - 8
    ]
    start = next(n for n, row in enumerate(kinds) if any(row[i] == column_kinds[i] for i in dates or typed))
    # The top row may be a header such as 2024a, so only a missing value makes it data.
    while (
        start
        and (start > 1 or dates or not kinds[0][typed[0]])
        and _is_flawed_data(grid[start - 1], kinds[start - 1], typed, dates)
    ):
        start -= 1
    # Values may also stand above or in the header: a year in a title, or hours as column names.
    names = set(map(key, wanted))
    has_header = any(all(row[i] == "text" for i in typed) for row in kinds[:start])
    for n in range(start, start if has_header else min(start + 8, len(grid) - 1)):
        by_name = names and names <= set(map(key, grid[n])) and n == 0 and "text" in kinds[n]
        in_words = kinds[n].count("text") > 1 and all(kinds[n][i] == "text" for i in typed)
        if by_name or (in_words and any(kinds[n + 1][i] == column_kinds[i] for i in typed)):
            return n + 1
    return start


def _is_flawed_data(cells: list[str], kinds: list[str], typed: list[int], dates: list[int]) -> bool:
    """Whether a row above the first good one is data too: missing values, or a mistyped date."""
    if not dates:
        return all((cells[i] and not kinds[i]) or is_damaged(cells[i]) for i in typed)
    return sum(map(str.isdigit, cells[dates[0]])) > len(cells[dates[0]]) / 2 and "number" in kinds
