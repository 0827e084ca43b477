"""Labels, scales, panels and the legend, shared by every kind of figure."""

import re
import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from simqueue.runner.grid import spread
from simqueue.runner.study import Study
from simqueue.style import literal, method_style, new_figure
from simqueue.validation.methods import built_in_methods

MAX_PANELS = 6

_SYMBOLS = {
    "beta": r"$\beta$",
    "delta": r"$\delta$",
    "a": "$a$",
    "b": "$b$",
    "rho": r"$\rho$",
    "capacity": "$s$",
}
_AXIS_WORDS = {
    "beta": "Hedge",
    "delta": "Exponent",
    "a": "Shape",
    "b": "Scale",
    "rho": "Load",
    "capacity": "Capacity",
}
_MEASURES = {
    "mean": "E $Q$",
    "variance": "Var $Q$",
    "std": "Std $Q$",
    "p_empty": "P($Q=0$)",
    "p_backlog": "P($Q>0$)",
    "scaled_mean": r"E $Q/\sigma$",
    "scaled_variance": r"Var $Q/\sigma^2$",
    "kolmogorov": "Kolmogorov distance",
    "relaxation": "Periods to within 1% of E $Q$",
    "hedge": r"Hedge $\beta$",
    "sigma": r"Spread $\sigma$",
}


def measure_label(name: str) -> str:
    return _MEASURES.get(name.removeprefix("coverage:"), literal(name))


def axis_label(axis: str) -> str:
    return f"{_AXIS_WORDS[axis]} {_SYMBOLS[axis]}"


def value_label(axis: str, value: Any) -> str:
    if isinstance(value, str):
        return literal(textwrap.fill(value, 34, max_lines=3))
    digits, _, power = f"{value:g}".partition("e")
    if power:
        digits = ("" if digits == "1" else digits + r"$\times$") + f"$10^{{{int(power)}}}$"
    return f"{_SYMBOLS[axis]} = {digits}"


def style_of(study: Study, method: str) -> dict[str, Any]:
    others = [label for label in study.methods if label not in built_in_methods()]
    return method_style(method, others.index(method) if method in others else 0)


def slices(frame: pd.DataFrame, *used: str | None) -> tuple[list[tuple[str, pd.DataFrame]], bool]:
    """The rows for each combination of the axes not `used`, labelled; and whether those are all."""
    columns = [
        c for c in frame if c.startswith("at_") and c[3:] not in used and frame[c].nunique(dropna=False) > 1
    ]
    if not columns:
        return [("", frame)], True
    groups = [
        (", ".join(value_label(c[3:], v) for c, v in zip(columns, key, strict=True) if pd.notna(v)), rows)
        for key, rows in frame.groupby(columns, sort=False, dropna=False)
    ]
    return [groups[index] for index in spread(len(groups), MAX_PANELS)], len(groups) <= MAX_PANELS


def panels(rows: int, columns: int, **sharing: Any) -> tuple[Figure, Any]:
    figure = new_figure(max(5.6, 0.8 + 2.9 * columns), max(4.0, 1.3 + 2.2 * rows))
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)
    return figure, axes


def set_scale(axis: Any, name: str, values: Any) -> None:
    """Logarithmic where the values span a wide range, and logit for a load that nears 1."""
    low, high = np.nanmin(values), np.nanmax(values)
    set_ = axis.axes.set_xscale if axis is axis.axes.xaxis else axis.axes.set_yscale
    if name == "rho" and 0.98 < high < 1 and low < high:
        set_("logit")
        ticks = [t for t in (0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999, 0.999999) if low <= t <= high]
        axis.set_ticks(ticks if len(ticks) > 1 else [low, high])
        axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(ticker.NullLocator())
    elif low > 0 and high / low >= 30:
        set_("log")


def label_row(ax: Axes, text: str) -> None:
    ax.annotate(text, (1.03, 0.5), xycoords="axes fraction", rotation=-90, va="center")


def add_legend(figure: Figure) -> None:
    """One legend, below the panels, so that it covers no data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
    if entries:
        columns = int(
            figure.get_figwidth()
            / (0.75 + 0.075 * max(len(re.sub(r"\\[a-z]+|[$_]", "", e)) + 1 for e in entries))
        )
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=max(1, columns), frameon=False
        )


def error_bars(ax: Axes, x: Any, y: Any, low: Any, high: Any, label: str, style: dict[str, Any]) -> None:
    reach = np.maximum([y - low, high - y], 0)
    pale = to_rgba(style["color"], 0.45)
    ax.errorbar(x, y, reach, linestyle="", markersize=3.5, elinewidth=0.8, ecolor=pale, label=label, **style)
