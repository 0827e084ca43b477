"""From a system and some methods, built-in or a user's, to its rows."""

from collections.abc import Sequence

from simqueue.model import Measure, System
from simqueue.validation.readers import SIMULATED_METHODS, Formula, analytic_reader, formula_reader
from simqueue.validation.rows import Reader, Row, measured_rows
from simqueue.validation.simulated import Effort, SimulatedReader


def rows_of(
    system: System, methods: dict[str, str | Formula], measures: Sequence[Measure], effort: Effort, seed: int
) -> list[Row]:
    """`methods` maps each label to a built-in method's name or to a formula."""
    exact = analytic_reader(system, "exact", measures)
    readers: dict[str, Reader] = {}
    for label, method in methods.items():
        if not isinstance(method, str):
            readers[label] = formula_reader(system, method, measures)
        elif method in SIMULATED_METHODS:
            readers[label] = SimulatedReader(system, method, effort, seed)
        else:
            readers[label] = (
                exact
                if method in ("exact", "auto", "pollaczek")
                else analytic_reader(system, method, measures)
            )
    return measured_rows(exact, readers, measures)
