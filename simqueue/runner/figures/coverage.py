"""How often intervals cover the exact value: a panel a measure, and a point a system."""

import pandas as pd
from matplotlib.figure import Figure

from simqueue.runner.figures import layout
from simqueue.runner.grid import spread
from simqueue.runner.study import Study
from simqueue.style import literal

_BAND = 0.925, 0.975
_MAX_SYSTEMS = 30


def draw(study: Study, frame: pd.DataFrame) -> tuple[Figure, bool]:
    columns = [column for column in frame if column.startswith("at_") and frame[column].nunique() > 1]
    names = [
        ", ".join(layout.value_label(c[3:], row[c]) for c in columns if pd.notna(row[c]))
        + (", Gaussian walk" if pd.isna(row.capacity) else "")
        for _, row in frame.iterrows()
    ]
    systems = list(dict.fromkeys(names))
    places = {systems[index]: place for place, index in enumerate(spread(len(systems), _MAX_SYSTEMS))}
    frame = frame.assign(place=[places.get(name) for name in names]).dropna(subset="place")
    measures = frame.measure.unique()
    figure, axes = layout.panels(1, min(len(measures), layout.MAX_PANELS), sharex=True, sharey=True)
    figure.set_size_inches(3 + 1.9 * axes.size, 2 + 0.24 * len(places))
    for ax, measure in zip(axes.flat, measures, strict=False):
        ax.axvspan(*_BAND, color="0.92", zorder=0, label="92.5% to 97.5%")
        ax.axvline(0.95, color="0.3", linewidth=0.8)
        for method, rows in frame[frame.measure == measure].groupby("method", sort=False):
            reach = [rows.value - rows.ci_low, rows.ci_high - rows.value]
            style = layout.style_of(study, method) | {"linestyle": "", "markersize": 3.5, "elinewidth": 0.7}
            ax.errorbar(rows.value, rows.place, xerr=reach, label=literal(method), **style)
        ax.set(title=layout.measure_label(measure), xlabel="Coverage")
    axes[0, 0].set_yticks(range(len(places)), list(places))
    axes[0, 0].invert_yaxis()
    layout.add_legend(figure)
    return figure, len(systems) == len(places) and len(measures) == axes.size
