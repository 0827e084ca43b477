"""A finished study, as its figure and the report read it."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from simqueue.runner import tidy
from simqueue.runner.chunks import Digest
from simqueue.runner.schema import AXES
from simqueue.runner.study import Study
from simqueue.validation.rows import OK

STATUSES = (OK, "warning", "undefined", "skipped", "error")


def columns_of(study: Study) -> tuple[str, ...]:
    return (*tidy.COLUMNS, "demand") if study.names_demand else tidy.COLUMNS


@dataclass(frozen=True, eq=False)
class Outcome:
    study: Study
    digest: Digest

    @property
    def rows(self) -> int:
        return sum(self.digest.counts[status] for status in STATUSES)

    @property
    def tally(self) -> str:
        others = [f"{count:,} {status}" for status in STATUSES[1:] if (count := self.digest.counts[status])]
        return f"{self.rows:,} rows" + (f" ({', '.join(others)})" if others else "")

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The rows of the figure's sub-grid. Columns `at_beta`, ... hold the grid's own, unrounded values."""
        frame = self._parse(line for _, line in self.digest.shown)
        positions = [position for position, _ in self.digest.shown]
        at = {position: self.study.coordinates(position) for position in set(positions)}
        for axis in AXES:
            values: list[Any] = [at[position].get(axis) for position in positions]
            if any(axis in product.axes for product in self.study.products):
                frame[f"at_{axis}"] = [getattr(value, "name", value) for value in values]
        return frame

    @cached_property
    def worst(self) -> pd.DataFrame:
        """The row with the largest error, for each method and measure, over the whole CSV."""
        return self._parse(line for _, line in self.digest.worst.values())

    def _parse(self, lines: Iterable[str]) -> pd.DataFrame:
        frame = pd.DataFrame(list(csv.reader(lines)), columns=columns_of(self.study), dtype=object)
        for name in frame.columns.difference(tidy.TEXT_COLUMNS):
            frame[name] = np.array([float(cell or "nan") for cell in frame[name]])
        unescaped = {f"'{label}": label for label in self.study.methods}
        frame["method"] = [unescaped.get(label, label) for label in frame.method]
        return frame
