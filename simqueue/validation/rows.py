"""Tidy rows: one system, one method and one measure each. A failure becomes a row's `status`."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from simqueue.model import Measure, Parameters, SimqueueError
from simqueue.model.results import relative_error

NAN = math.nan
OK = "ok"


class Row(NamedTuple):
    method: str
    measure: str
    value: float = NAN
    exact: float = NAN
    relative_error: float = NAN
    standard_error: float = NAN
    ci_low: float = NAN
    ci_high: float = NAN
    status: str = OK


PARAMETER_COLUMNS, RESULT_COLUMNS = Parameters._fields, Row._fields


class Reading(NamedTuple):
    """A value with an interval or a remark. `exact` is set where it is not the system's exact value."""

    value: float = NAN
    standard_error: float = NAN
    low: float = NAN
    high: float = NAN
    status: str = OK
    exact: float | None = None


Reader = Callable[[Measure], float | Reading | None]
"""One method on one system. None means that the method has nothing to say about this measure."""


def failure(error: BaseException) -> str:
    """A one-line status for an exception."""
    text = str(error) if isinstance(error, SimqueueError) else f"{type(error).__name__}: {error}"
    return "error: " + " ".join(text.split())


def failed_rows(labels: Sequence[str], measures: Sequence[Measure], error: BaseException) -> list[Row]:
    status = failure(error)
    return [Row(label, measure.name, status=status) for label in labels for measure in measures]


def measured_rows(exact: Reader, readers: dict[str, Reader], measures: Sequence[Measure]) -> list[Row]:
    truths, rows = _read_all(exact, measures), []
    for label, reader in readers.items():
        readings = truths if reader is exact else _read_all(reader, measures)
        for measure, reading, truth in zip(measures, readings, truths, strict=True):
            if type(reading) is float and type(truth) is float and truth and math.isfinite(reading):
                # The usual row, kept short because a sweep makes millions.
                rows.append(Row(label, measure.name, reading, truth, reading / truth - 1))
            elif reading is not None:
                rows.append(_full_row(label, measure, reading, truth))
    return rows


def _full_row(label: str, measure: Measure, reading: float | Reading, truth: float | Reading | None) -> Row:
    value, error, low, high, status, exact = reading if isinstance(reading, Reading) else Reading(reading)
    if exact is None:
        exact = truth if isinstance(truth, float) else NAN
    relative = relative_error(value, exact)
    if not status.startswith(("error", "skipped")):
        if isinstance(truth, Reading):
            status = truth.status.replace("error:", "error: no exact value:", 1)
        elif not math.isfinite(value):
            status = f"error: the formula gave {value}"
        elif math.isnan(relative):
            status = "undefined: the exact value is 0"
    return Row(label, measure.name, value, exact, relative, error, low, high, status)


def _read_all(reader: Reader, measures: Sequence[Measure]) -> list[float | Reading | None]:
    readings: list[float | Reading | None] = []
    for measure in measures:
        try:
            readings.append(reader(measure))
        except SimqueueError as error:
            readings.append(Reading(status=failure(error)))
    return readings
