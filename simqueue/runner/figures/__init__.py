"""A study's figure. Each kind is a function from the rows to a figure, and whether it shows them all."""

import textwrap

from matplotlib.figure import Figure

from simqueue.runner.figures import coverage, curves, heat_map, limit
from simqueue.runner.outcome import Outcome
from simqueue.runner.study import Study
from simqueue.style import literal, new_figure
from simqueue.validation.methods import EXACT_NAMES

_KINDS = {
    "error": curves.errors,
    "value": curves.values,
    "ratio": curves.ratios,
    "map": heat_map.draw,
    "limit": limit.draw,
    "coverage": coverage.draw,
}


def kind_of(study: Study) -> str:
    only_exact = all(method in EXACT_NAMES for method in study.methods)
    return study.spec.figure.kind or ("value" if only_exact else "error")


def draw(outcome: Outcome) -> tuple[Figure, bool]:
    study, frame = outcome.study, outcome.frame
    drawable = frame[frame.value.notna() & frame[f"at_{study.x_axis}"].notna()] if len(frame) else frame
    if drawable.empty:
        figure, whole = new_figure(6, 2), True
        figure.text(0.5, 0.4, "No row has a value; the CSV's status column says why.", ha="center")
    else:
        figure, whole = _KINDS[kind_of(study)](study, drawable)
    width = int(9 * figure.get_figwidth())
    figure.suptitle(literal(textwrap.fill(study.title, width, max_lines=3)), fontweight="bold")
    return figure, whole and len(frame) == outcome.rows
