"""From a file's bytes to rows of cells with their line numbers: delimited text, or a workbook."""

import codecs
import csv
import io
import itertools
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from simqueue.encoding import guessed_code_page, marked_encoding
from simqueue.model import InvalidInputError
from simqueue.reading.numbers import is_missing, readings
from simqueue.reading.options import ReadOptions
from simqueue.reading.spellings import spelling_of

MAX_BYTES = 2**31
MAX_LINES = 3 * 10**7
_SNIFFED_LINES = 400

Row = tuple[int, list[str]]

TICKET = re.compile(r"#[A-Za-z-]*\d+")
"""An identifier such as #A-17, which starts like a comment but is data."""

_PADDING = " \t\r\n\u00a0\u2009\u202f\u3000\u200b\u200e\u200f\ufeff\x1a\x00"
_DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", "  ": "spaces", " ": "spaces"}


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterator[Row]]
    """Starts from the top at each call. Cells are raw; `clean` trims one."""
    form: str
    usual_decimal: str = "."


def clean(cell: str) -> str:
    cell = cell.strip(_PADDING)
    if cell[:1] in "'=":  # A spreadsheet's ways to keep a value as text: '12 and ="12".
        cell = cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")
    return cell


def clean_column(rows: Sequence[list[str]], index: int) -> list[str]:
    cells = [row[index].strip(_PADDING) if len(row) > index else "" for row in rows]
    joined = "".join(cells)
    return list(map(clean, cells)) if "'" in joined or "=" in joined else cells


def open_source(path: str, options: ReadOptions) -> Source:
    data = _read(path)
    if data.startswith(b"PK\x03\x04"):
        from simqueue.reading.workbook import read_sheet

        name, rows = read_sheet(data, options.sheet)
        return Source(lambda: enumerate(rows, 1), f"sheet {name!r}")
    if options.sheet:
        raise InvalidInputError("--sheet is for an xlsx workbook, and this is a text file")
    encoding = options.encoding or marked_encoding(data) or guessed_code_page(data)
    try:
        head = list(itertools.islice(_lines(data[: 2**20], encoding, errors="replace"), _SNIFFED_LINES))
    except LookupError:
        raise InvalidInputError(f"unknown --encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    if re.search(r"[\x00-\x08]", "".join(head).rstrip("\x00")):
        raise InvalidInputError(
            "this is not text or an xlsx workbook; save it as CSV or xlsx, or unpack it first"
        )
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_LINES:
        raise InvalidInputError(f"the file has more than {MAX_LINES:,} lines, the limit")
    delimiter = _delimiter(head)
    form = f"{codecs.lookup(encoding).name}, {_DELIMITERS.get(delimiter, 'one column')}"
    return Source(lambda: _text_rows(data, encoding, delimiter), form, "," if delimiter == ";" else ".")


def _read(path: str) -> bytes:
    too_large = InvalidInputError(f"the file is larger than {MAX_BYTES // 2**30} GiB, the limit")
    try:
        if path != "-" and Path(path).stat().st_size > MAX_BYTES:
            raise too_large
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
            data = io.BytesIO()
            while block := file.read(2**24):
                if data.write(block) and data.tell() > MAX_BYTES:
                    raise too_large
    except OSError as error:
        raise InvalidInputError(f"cannot read it: {error.strerror}") from None
    return data.getvalue()


def _lines(data: bytes, encoding: str, errors: str = "strict") -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(data), encoding, errors, newline="")


def _text_rows(data: bytes, encoding: str, delimiter: str) -> Iterator[Row]:
    try:
        yield from _split(_lines(data, encoding), delimiter)
    except UnicodeError:
        raise InvalidInputError(
            f"the text is not valid {encoding}; name its encoding with --encoding"
        ) from None


def _split(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter == "":
        yield from enumerate(([line.strip(_PADDING).strip('"')] for line in lines), 1)
    elif delimiter == "  ":
        yield from enumerate((re.split(r"\s{2,}", line.strip()) for line in lines), 1)
    else:
        # A quote in a comment must not swallow the lines after it.
        lines = (line.replace('"', "") if line[:1] == "#" else line for line in lines)
        reader = csv.reader(
            map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True
        )
        start = 1
        try:
            for cells in reader:
                if reader.line_num > start + 1:
                    _check_quotes(start, cells, delimiter)
                yield start, cells
                start = reader.line_num + 1
        except csv.Error as error:
            raise InvalidInputError(f"line {start}: {error}; is a quote left open?") from None


def _check_quotes(line: int, cells: list[str], delimiter: str) -> None:
    """A cell may span lines, but not lines that are rows of data."""
    for cell in cells:
        inner = cell.splitlines()[1:]
        starts = [clean(text.partition(delimiter)[0]) for text in inner if delimiter in text]
        if len(starts) > max(1, len(inner) / 2) and all(map(_is_value, starts)):
            raise InvalidInputError(
                f"line {line}: a quote opens here and swallows the {len(inner)} rows after it"
            )


def _is_value(cell: str) -> bool:
    return bool(readings(cell) or spelling_of(cell))


def _delimiter(head: list[str]) -> str:
    """The delimiter that splits the most lines into values; "" for a single column."""
    if head and (stated := re.match(r'"?sep=(.)', head[0].lstrip("\ufeff"), re.IGNORECASE)):
        return stated[1]
    lines = [line for line in head if line.strip(_PADDING) and (line[0] != "#" or TICKET.match(line))]
    single = [clean(cells[0]) for _, cells in _split(lines, "")]
    whole = [index for index, cell in enumerate(single) if _is_value(cell) and not is_missing(cell)]
    best, most = "", len(whole)
    for delimiter in _DELIMITERS:
        try:
            rows = [list(map(clean, cells)) for _, cells in _split(lines, delimiter)]
        except InvalidInputError:
            rows = [list(map(clean, line.split(delimiter))) for line in lines]
        split = [cells for cells in rows if len(cells) > 1 and any(map(_is_value, cells))]
        # 1,234 may be one count or two columns: a split heading, or a running number in front, means two.
        heading = rows[whole[0] - 1] if whole and 0 < whole[0] <= len(rows) else []
        headed = len(split) > 0 and len(heading) == len(split[0]) and delimiter != " "
        counting = len(split) > 2 and all(cells[0].isdecimal() for cells in split)
        counting = counting and {int(b[0]) - int(a[0]) for a, b in itertools.pairwise(split)} == {1}
        if not best and len(split) == most > 0 and (headed or counting):
            best = delimiter
        # A later delimiter has to do clearly better, since titles and decimals hold commas and spaces.
        elif len(split) > (1.5 * most if best else most):
            best, most = delimiter, len(split)
    return best
