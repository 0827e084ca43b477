"""`compare`: a formula against the exact values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from simqueue.model import InvalidInputError, Measure, System, checked_system, checks
from simqueue.validation.formulas import Formula
from simqueue.validation.methods import built_in_methods, rows_of
from simqueue.validation.rows import PARAMETER_COLUMNS, RESULT_COLUMNS

if TYPE_CHECKING:
    import pandas as pd


def compare(
    formula: Formula | str, queues: Iterable[System] | System, measure: str = "mean", *, rng: Any = None
) -> pd.DataFrame:
    """A row a queue, with the formula's `value`, the `exact` one, their `relative_error` and a `status`.

    `formula` is a function of a queue, or a built-in method's name. Where it raises or gives no finite
    number, the row's `status` says so and the other rows still run. `rng` seeds "simulation".
    """
    methods, measures = {label_of(formula): formula}, [Measure.parse(measure)]
    seed = int(checks.generator(rng).integers(2**63))
    if not isinstance(queues, Iterable):
        queues = [queues]
    systems = [checked_system(system) for system in queues]
    return tidy_frame(
        (*system.parameters, *row)
        for system in systems
        for row in rows_of(system, methods, measures, seed=seed)
    )


def label_of(formula: Formula | str) -> str:
    if isinstance(formula, str):
        return checks.choice("method", formula, built_in_methods())
    if not callable(formula):
        raise InvalidInputError(f"formula must be a function or a method's name, not {checks.shown(formula)}")
    return getattr(formula, "__name__", type(formula).__name__)


def tidy_frame(records: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(records), columns=[*PARAMETER_COLUMNS, *RESULT_COLUMNS])
