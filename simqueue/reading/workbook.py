"""One sheet of an xlsx workbook as rows of text."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from typing import Any

from simqueue.model import InvalidInputError, checks

MAX_UNPACKED_BYTES = 2**29
_MAX_CELLS = 3 * 10**7


def read_sheet(data: bytes, wanted: str | None) -> tuple[str, list[list[str]]]:
    import openpyxl

    try:
        if (
            sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > MAX_UNPACKED_BYTES
        ):
            raise InvalidInputError(
                f"the workbook unpacks to more than {MAX_UNPACKED_BYTES // 2**20} MiB, the limit"
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            sheet = _choose(
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets, wanted
            )
            rows, cells = [], 0
            for values in sheet.iter_rows(values_only=True):
                rows.append([_text(value) for value in values])
                if (cells := cells + len(values) + 1) > _MAX_CELLS:
                    raise InvalidInputError(f"the sheet has more than {_MAX_CELLS:,} cells, the limit")
            return sheet.title, rows
    except InvalidInputError:
        raise
    except Exception as error:  # A damaged archive surfaces as any of a dozen types.
        raise InvalidInputError(
            f"this is not a readable xlsx workbook ({error}); save it as xlsx or CSV"
        ) from None


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs record a wrong size, which would cut the sheet short.
    if wanted is not None:
        named = {sheet.title.strip().casefold(): sheet for sheet in sheets}
        return named[checks.choice("--sheet", wanted.strip().casefold(), named)]
    filled = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_data(sheet)]
    if len(filled) > 1:
        raise InvalidInputError(
            f"several sheets hold data: {', '.join(s.title for s in filled)}. Choose one with --sheet"
        )
    return (filled or sheets)[0]


def _holds_data(sheet: Any) -> bool:
    rows = itertools.islice(sheet.iter_rows(values_only=True), 100)
    return sum(any(_text(value)[:1].isdigit() for value in values) for values in rows) >= 2


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):  # Stored as a fraction of a day, noon may be 11:59:59.999.
        text = (value + datetime.timedelta(milliseconds=5)).isoformat(" ", "seconds")
        return text.removesuffix(" 00:00:00")
    if isinstance(value, float):  # A fourth decimal shows that 1.234 is no grouped thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{value:.15g}")
    return "" if value is None else str(value)
