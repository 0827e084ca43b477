"""The tidy CSV: floats that round-trip, blanks for NaN, and text that stays text."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from simqueue.validation.rows import OK, PARAMETER_COLUMNS, RESULT_COLUMNS, Row

COLUMNS = ("study", *PARAMETER_COLUMNS, *RESULT_COLUMNS)
TEXT_COLUMNS = ("study", "method", "measure", "status", "demand", "system")

_LONGEST_TEXT = 10_000  # Python's csv module and spreadsheets refuse cells a few times as long.
_FORMULA_MARKS = ("=", "+", "-", "@")


@lru_cache(maxsize=4096)
def text_cell(text: str) -> str:
    """One line, quoted if need be. A spreadsheet takes a leading apostrophe to mean "not a formula"."""
    text = " ".join(text.splitlines()).replace("\0", " ")
    if len(text) > _LONGEST_TEXT:
        text = f"{text[:_LONGEST_TEXT]} ... ({len(text):,} characters in all)"
    if text.lstrip().startswith(_FORMULA_MARKS) or text.startswith("\t"):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',";\t') else text


def plain_text(cell: str) -> str:
    """A cell's text without the apostrophe that `text_cell` puts before a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].lstrip().startswith(_FORMULA_MARKS) else cell


def number_cell(number: float) -> str:
    return str(number) if number == number else ""


def line(cells: Iterable[Any]) -> str:
    return (
        ",".join([text_cell(cell) if isinstance(cell, str) else number_cell(cell) for cell in cells]) + "\n"
    )


def result_lines(
    study: str, parameters: Sequence[float], rows: Iterable[Row], further: Sequence[Any]
) -> list[str]:
    """The lines of one queue. Formatting floats is most of a sweep's overhead, so none is done twice."""
    start = ",".join([text_cell(study), *[f"{number}" if number == number else "" for number in parameters]])
    end = "," + line(further) if further else "\n"
    exacts: dict[float, str] = {}
    lines = []
    for method, measure, value, exact, relative, error, low, high, status in rows:
        if status is not OK or low == low:
            numbers = ",".join(map(number_cell, (value, exact, relative, error, low, high)))
            lines.append(f"{start},{_names(method, measure)},{numbers},{text_cell(status)}{end}")
        elif value is exact:
            lines.append(f"{start},{_names(method, measure)},{(shown := f'{exact}')},{shown},0.0,,,,ok{end}")
        else:
            shown = exacts.get(exact) or exacts.setdefault(exact, f"{exact}")
            lines.append(f"{start},{_names(method, measure)},{value},{shown},{relative},,,,ok{end}")
    return lines


@lru_cache(maxsize=4096)
def _names(method: str, measure: str) -> str:
    return f"{text_cell(method)},{text_cell(measure)}"
